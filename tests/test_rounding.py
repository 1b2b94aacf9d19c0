"""Anywhere in the range of a double, a run gives right draws, names rounding, or refuses. It never panics."""

import json
import subprocess

import numpy as np
import pytest
from support import INF, PROGRAM, STANDARD, problem, result, sample, worst_gap, worst_z

DESIGN = np.random.default_rng(1).normal(size=(12, 3)).round(2)
RESPONSE = (DESIGN @ [1, -0.5, 0] + np.random.default_rng(2).normal(size=12)).round(2)
SIGMA = {"prior": "inverse-gamma", "shape": 3, "scale": 2}
LAMBDA = {"prior": "gamma", "shape": 4, "rate": 2}


def draws_unless_told(path, *flags):
    """`None` if the run refuses or warns."""
    words = [PROGRAM, "sample", path, "--seed", 1, "--draws", 4000, "--json", "--output", "x.npy", *flags]
    done = subprocess.run(list(map(str, words)), capture_output=True, text=True, timeout=60)
    assert done.returncode in (0, 1, 2) and "panicked" not in done.stderr, done.stderr
    return np.load("x.npy") if done.returncode == 0 and not json.loads(done.stdout)["warnings"] else None


def shifted(size):
    """Each law is a standard one, but for a shift or a scale of this size, with the way back and the true moments."""
    half = (2 / np.pi) ** 0.5, (1 - 2 / np.pi) ** 0.5
    return {
        "mean": ({"f": STANDARD | {"mean": [size, 0]}}, lambda x: x - [size, 0], (0, 1)),
        "wall at the mean": (
            {"f": STANDARD | {"mean": size}, "dim": 2, "g": {"kind": "box", "lower": size}},
            lambda x: x - size,
            half,
        ),
        "row": ({"f": STANDARD, "constraints": {"matrix": [[size, 0], [0, 1 / size]], "lower": 0}}, lambda x: x, half),
        "weight": ({"dim": 2, "g": {"kind": "l1", "lambda": size}}, lambda x: x * size, (0, 2**0.5)),
        "group weight": (
            {"g": {"kind": "group-lasso", "groups": [1, 1], "lambda": size}},
            lambda x: x * size,
            (0, 3**0.5),
        ),
        "penalty's row": (
            {"penalties": [{"matrix": size * np.eye(2), "kind": "l1", "lambda": 1}]},
            lambda x: x * size,
            (0, 2**0.5),
        ),
        "tilt": (
            {"f": {"kind": "exponential", "tilt": [-size, -size]}, "g": {"kind": "orthant"}},
            lambda x: x * size,
            (1, 1),
        ),
        "simplex": (
            {"g": {"kind": "orthant"}, "constraints": {"matrix": [[1, 1]], "upper": size}},
            lambda x: x / size,
            (1 / 3, 18**-0.5),
        ),
    }


@pytest.mark.parametrize("size", [1e-300, 1e-160, 1e-30, 1e-9, 1e9, 1e14, 1e17, 1e30, 1e160, 1e300])
@pytest.mark.parametrize("kind", shifted(1))
def test_a_law_at_any_scale_is_right_or_says_that_it_is_not(kind, size):
    keys, back, moments = shifted(size)[kind]
    draws = draws_unless_told(problem(**keys))
    if 1e-10 < size < 1e10:
        assert draws is not None
    if draws is not None:
        assert worst_z(back(draws), *moments) < 5


@pytest.mark.parametrize("method", ["auto", "coordinate", "collapsed", "gibbs", "hamiltonian"])
@pytest.mark.parametrize("mean", [1e5, 2e8, 1e11])
def test_a_column_far_from_zero_beside_a_constant_one(mean, method):
    def path(mean):
        f = {"kind": "least-squares", "design": np.c_[np.ones(12), DESIGN + [mean, 0, 0]], "response": RESPONSE}
        return problem(f=f, g={"kind": "l1", "lambda": [0, 1, 1, 1]}, sigma=SIGMA)

    truth = sample(path(0), "--draws", 20_000)[..., 1:]
    draws = draws_unless_told(path(mean), "--method", method)
    assert draws is not None or method in ("gibbs", "hamiltonian") or mean > 1e10
    if draws is not None:
        assert worst_gap(truth, draws[..., 1:]) < 5 < worst_gap(truth, 1.15 * draws[..., 1:])


@pytest.mark.parametrize("size", [1e6, 1e9, 1e12])
def test_a_huge_column_under_an_unknown_lambda(size):
    def path(size):
        f = {"kind": "least-squares", "design": DESIGN * [size, 1, 1], "response": RESPONSE}
        return problem(f=f, g={"kind": "l1"}, sigma=SIGMA, lambda_=LAMBDA)

    # The prior is flat beside so large a column, whatever its size.
    truth = sample(path(1e3), "--draws", 20_000) * [1e3, 1, 1, 1, 1]
    draws = sample(path(size), "--draws", 10_000, seed=2) * [size, 1, 1, 1, 1]
    assert worst_gap(truth, draws) < 5 < worst_gap(truth, 1.08 * draws)


def test_a_singular_precision_within_bounds():
    """min(x) ~ Exp(2) and |x1 - x2| ~ Exp(3)."""
    penalty = {"matrix": [[1, -1]], "kind": "l1", "lambda": 2}
    path = problem(f={"kind": "exponential", "tilt": [-1, -1]}, g={"kind": "orthant"}, penalties=[penalty])
    draws = sample(path, "--method", "scale-mixture", "--draws", 40_000)
    assert worst_z(draws, 2 / 3, 3**-0.5) < 4.5 < worst_z(draws, 2 / 3, 1.06 * 3**-0.5)


@pytest.mark.parametrize("seed", ["1", "6"])
def test_a_wall_far_from_the_mean_is_named(seed):
    path = problem(f=STANDARD, constraints={"matrix": [[1, 1]], "lower": 1e9, "upper": INF})
    words = [PROGRAM, "sample", path, "--draws", "100000", "--seed", seed]
    done = subprocess.run(words, capture_output=True, text=True, timeout=60)
    assert done.returncode == 2 and "rounding" in done.stderr


@pytest.mark.parametrize("seed", [1, 2, 3])
def test_a_wide_logistic_regression_does_not_doubt_its_own_gradient(seed):
    np.save("design.npy", np.random.default_rng(seed).normal(size=(20, 1000)))
    f = {"kind": "logistic", "design": "design.npy", "response": np.arange(20) % 2, "intercept": True}
    found = result("sample", problem(f=f, g={"kind": "l1"}, lambda_=LAMBDA), "--seed", 1, "--draws", 20)
    assert "gradient" not in " ".join(found["warnings"])
