"""Chains share passes, vector lanes and calls of f, and each still makes the draws that it makes alone."""

import csample
import numpy as np
import pytest
from support import INF, problem, result, run, sample

SCALES = {"g": {"kind": "l1"}, "sigma": {"prior": "jeffreys"}, "lambda_": {"prior": "gamma", "shape": 2, "rate": 0.1}}
LASSO = {"g": {"kind": "l1", "lambda": 3}}


def regression(rows, cols, entries="doubles"):
    rng = np.random.default_rng(1)
    design = {
        "doubles": lambda: rng.normal(size=(rows, cols)),
        "genotypes": lambda: rng.binomial(2, 0.2, (rows, cols)),
        "collinear": lambda: rng.normal(size=(rows, rows)) * 0.7 ** np.arange(rows) @ rng.normal(size=(rows, cols)),
    }[entries]()
    np.save("design.npy", design.astype(float))
    response = design[:, :3].sum(1) + rng.normal(size=rows)
    return {"f": {"kind": "least-squares", "design": "design.npy", "response": response, "intercept": True}}


def with_sigma(keys):
    return {"f": keys["f"] | {"sigma": 1}}


def polytope(rows, dim):
    np.save("rows.npy", np.random.default_rng(1).normal(size=(rows, dim)))
    return {"constraints": {"matrix": "rows.npy", "upper": 1}}


SIMPLEX = {"g": {"kind": "orthant"}, "constraints": {"matrix": np.ones((1, 30)), "lower": 1, "upper": 1}}
PULL = {"f": {"kind": "gaussian", "mean": 0.1, "precision": 50}}
PROBLEMS = {
    "sweeps": ("coordinate", lambda: regression(40, 70) | SCALES),
    "sweeps of genotypes": ("coordinate", lambda: regression(110, 1000, "genotypes") | SCALES),
    "a block by iteration": ("collapsed", lambda: regression(45, 1100) | SCALES),
    "a block by a factor": ("collapsed", lambda: regression(40, 100, "collinear") | SCALES),
    "a wide mixture": ("scale-mixture", lambda: with_sigma(regression(45, 1100)) | LASSO),
    "a small mixture": ("scale-mixture", lambda: with_sigma(regression(40, 9)) | LASSO),
    "chords": ("coordinate-hit-and-run", lambda: SIMPLEX),
    "weighted chords": ("coordinate-hit-and-run", lambda: SIMPLEX | PULL),
    "flights among few walls": ("billiard", lambda: polytope(40, 6)),
    "flights among thousands": ("billiard", lambda: polytope(4000, 12)),
    "flights with kicks": ("billiard", lambda: polytope(40, 6) | PULL),
    "repeated steps": ("auto", lambda: polytope(300, 60)),
}


@pytest.mark.parametrize("name", PROBLEMS)
def test_a_chain_is_the_same_alone_in_any_group_and_across_a_checkpoint(name):
    method, keys = PROBLEMS[name]
    path = problem(**keys())

    def draws(chains, *flags):
        return sample(path, "--method", method, "--draws", 80, "--chains", chains, *flags)

    together = draws(7, "--threads", 1)
    assert len(np.unique(together[:, -1, -1])) == 7
    assert np.array_equal(draws(4, "--threads", 2), together[:4])
    assert np.array_equal(draws(3, "--threads", 1, "--first-chain", 2), together[1:4])
    for chain in 1, 4, 7:
        assert np.array_equal(draws(1, "--first-chain", chain)[0], together[chain - 1])
    words = ["sample", path, "--method", method, "--seed", 1, "--chains", 7, "--quiet", "--checkpoint", "saved"]
    run(*words, "--draws", 33, "--threads", 7, "--output", "part.npy")
    run(*words, "--draws", 80, "--threads", 1, "--output", "resumed.npy", "--resume")
    assert np.array_equal(np.load("resumed.npy"), together)


def test_thousands_of_walls_in_few_dimensions_leave_the_walk_its_speed_and_its_law():
    """The polygon of 6,000 sides is a disc, to a part in ten million."""
    angles = np.linspace(0, 2 * np.pi, 6000, endpoint=False)
    np.save("rows.npy", np.column_stack([np.cos(angles), np.sin(angles)]))
    path = problem(constraints={"matrix": "rows.npy", "upper": 1})
    squares = (sample(path, "--method", "billiard", "--draws", 2500) ** 2).sum(2)
    assert abs(squares.mean() - 1 / 2) < 0.015 and abs(squares.var() - 1 / 12) < 0.004
    found = result("sample", problem(**polytope(6000, 20)), "--seed", 1, "--draws", 500)
    assert found["method"] == "billiard" and not found["warnings"]


def quartic(x):
    return (x * x * x * x).sum(-1) / 4, x * x * x


def test_a_batch_gets_a_point_of_each_chain_and_changes_no_draw():
    counts = []

    def batch(points):
        counts.append(len(points))
        return quartic(points)

    def draws(**keywords):
        return csample.sample(csample.Potential(quartic, 3, **keywords), csample.Rgo("orthant", 3), seed=1).draws

    assert np.array_equal(draws(batch=batch), draws())
    assert max(counts) == 4 and np.mean(counts) > 3.5


@pytest.mark.parametrize(
    ("batch", "error", "message"),
    [
        (lambda points: (quartic(points)[0] + 1, quartic(points)[1]), csample.InputError, "batch: differs from f"),
        (lambda points: (quartic(points)[0], quartic(points)[1].T), csample.InputError, "batch: differs from f"),
        (lambda points: (quartic(points)[0][:2], quartic(points)[1]), ValueError, "batch's values"),
        (lambda points: 1 / 0, ZeroDivisionError, "division"),
    ],
)
def test_a_wrong_or_failing_batch_stops_the_run(batch, error, message):
    with pytest.raises(error, match=message):
        csample.sample(csample.Potential(quartic, 3, batch=batch), csample.Rgo("box", 3, lower=-INF), seed=1)


@pytest.mark.parametrize("g", [{"kind": "l1"}, {"kind": "group-lasso", "groups": [1, 2]}])
def test_a_penalty_whose_precisions_overflow_is_left_to_another_method(g):
    path = problem(dim=2, f={"kind": "gaussian", "precision": 1}, g=g | {"lambda": 1e150})
    assert np.abs(1e150 * sample(path, "--draws", 5000)).mean() == pytest.approx(1, rel=0.05)
