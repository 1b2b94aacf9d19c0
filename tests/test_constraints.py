"""Draws and modes under linear constraints, against independent truth."""

import numpy as np
import pytest
import scipy.io
import scipy.optimize
import scipy.sparse
import scipy.special
import scipy.stats
from support import INF, STANDARD, problem, refusal, result, sample, worst_gap, worst_z


@pytest.mark.parametrize("is_sparse", [False, True])
def test_increasing_coordinates_match_order_statistics(is_sparse):
    steps = np.diff(np.eye(25), axis=0)
    scipy.io.mmwrite("steps.mtx", scipy.sparse.coo_array(steps))
    constraints = {"matrix": "steps.mtx" if is_sparse else steps, "lower": 0}
    draws = sample(problem(f=STANDARD, g={"kind": "l1", "lambda": 2}, constraints=constraints), "--draws", 10_000)
    rng = np.random.default_rng(1)
    sizes = scipy.stats.truncnorm(2, INF).rvs((200_000, 25), random_state=rng) - 2
    truth = np.sort(sizes * rng.choice([-1, 1], sizes.shape))
    assert (np.diff(draws) >= 0).all()
    assert (abs(draws.mean((0, 1)) - truth.mean(0)) < 0.06 * truth.std(0)).all()
    np.testing.assert_allclose(draws.std((0, 1)), truth.std(0), rtol=0.06)


def test_a_flat_law_on_the_simplex_is_dirichlet_despite_repeated_rows():
    constraints = {"matrix": [[1, 1, 1, 1], [2, 2, 2, 2], [1, 1, 1, 1]], "lower": [1, 2, 0], "upper": [1, 2, 1]}
    path = problem(f=STANDARD | {"precision": 0}, g={"kind": "orthant"}, constraints=constraints)
    draws = sample(path, "--draws", 20_000)
    assert abs(draws.sum(2) - 1).max() < 1e-12 and draws.min() >= 0 and worst_z(draws, 0.25, (3 / 80) ** 0.5) < 4.5
    assert abs(result("evidence", path, "--seed", 1)["log_normalizer"] - np.log(2 / 6)) < 0.045


@pytest.mark.parametrize("method", ["auto", "proximal"])
def test_constraints_beside_a_logistic_lasso_match_dropping_draws(method):
    keys = {
        "f": {"kind": "logistic", "design": [[1, 2], [1, -1], [0.5, 1]], "response": [1, 0, 0]},
        "g": {"kind": "l1", "lambda": 1},
    }
    free = sample(problem(**keys), "--draws", 100_000).reshape(-1, 2)
    kept = free[(free @ [1, 1] >= -1) & (free @ [1, 1] <= 0.5) & (free @ [1, -2] <= 0)]
    constraints = {"matrix": [[1, 1], [1, -2]], "lower": [-1, -INF], "upper": [0.5, 0]}
    draws = sample(problem(**keys, constraints=constraints), "--draws", 20_000, "--method", method)
    assert worst_gap(draws, kept[None, : len(kept) // 100 * 100].reshape(4, -1, 2)) < 4.5


@pytest.mark.parametrize("depth", [0, 40, 1e4])
def test_a_wall_at_any_depth_and_its_mode(depth):
    path = problem(f=STANDARD, constraints={"matrix": [0.6, 0.8], "lower": depth})
    along, across = np.moveaxis(sample(path, "--draws", 5000) @ [[0.6, 0.8], [0.8, -0.6]], 2, 0)
    excess = (2 / np.pi) ** 0.5 / scipy.special.erfcx(depth / 2**0.5) - depth
    assert along.min() >= depth and abs(np.mean(along - depth) / excess - 1) < 0.06 and abs(across.std() - 1) < 0.04
    np.testing.assert_allclose(result("mode", path)["mode"], [0.6 * depth, 0.8 * depth], rtol=1e-7, atol=1e-7)


@pytest.mark.parametrize(
    ("constraints", "message"),
    [
        ({"matrix": [[1, 1], [1, 1]], "lower": [1, -INF], "upper": [INF, 0]}, "region is empty"),
        ({"matrix": [[1, 1], [2, 2]], "lower": [1, 3], "upper": [1, 3]}, "region is empty"),
        ({"matrix": [[1, 1]], "upper": -1}, "region is empty"),
        ({"matrix": [[1, 1]], "lower": 2, "upper": 1}, "region is empty"),
        ({"matrix": [[1, 1, 1]]}, "must have 2 columns"),
    ],
)
def test_an_empty_region_is_named(constraints, message):
    found = refusal("sample", problem(dim=2, f=STANDARD, g={"kind": "orthant"}, constraints=constraints))
    assert "[constraints]" in found and message in found


@pytest.mark.parametrize("keys", [{"g": {"kind": "box", "lower": 0.4}}, {"constraints": {"matrix": [1], "lower": 0.4}}])
def test_poisson_on_unscaled_years_pressed_to_a_bound(keys):
    years, counts = np.array([1990.0, 2000, 2010]), [100, 200, 400]
    path = problem(f={"kind": "poisson", "design": years[:, None], "response": counts, "intercept": True}, **keys)
    intercept = np.log(700) - scipy.special.logsumexp(0.4 * years)
    np.testing.assert_allclose(result("mode", path)["mode"], [intercept, 0.4], rtol=1e-6)
    assert result("sample", path, "--seed", 1)["warnings"] == []


def test_rows_count_whatever_the_coordinates_units():
    constraints = {"matrix": [[1e6, 1e-6, 0], [1e6, -1e-6, 0]], "lower": 0, "upper": 0}
    draws = sample(problem(f=STANDARD | {"precision": np.diag([1e12, 1e-12, 1])}, constraints=constraints))
    assert abs(draws[..., 1]).max() < 1e-6 and abs(draws[..., 2].std() - 1) < 0.05


@pytest.mark.parametrize("precision", [1e-12, 1e-24])
def test_a_simplex_under_a_vague_gaussian(precision):
    constraints = {"matrix": [1, 1, 1], "lower": 1, "upper": 1}
    path = problem(f=STANDARD | {"precision": precision}, g={"kind": "orthant"}, constraints=constraints)
    np.testing.assert_allclose(result("mode", path)["mode"], 1 / 3, rtol=1e-6)
    assert worst_z(sample(path), 1 / 3, 18**-0.5) < 4.5


@pytest.mark.parametrize(
    ("g", "constraints"),
    [
        ({"kind": "orthant", "signs": [1, 1, 1, 0]}, {"matrix": [[1, 1, 1, 0], [1, 1, 0, 0]], "lower": 1, "upper": 1}),
        (
            {"kind": "box", "lower": [0.1, 0.2, 0.3, -INF], "upper": [0.1, 0.2, 0.3, INF]},
            {"matrix": [1, 1, -1, 0], "lower": 0, "upper": 0},
        ),
        ({"kind": "box", "lower": [0, 0, 0, -INF], "upper": [1e-12, 1, 1, INF]}, {"matrix": [0, 1, 1, 0], "upper": 1}),
        ({"kind": "zero"}, {"matrix": [1, 1, 0, 0], "lower": 1, "upper": 1 + 1e-5}),
        ({"kind": "zero"}, {"matrix": [1, 1, 0, 0], "lower": 1e6}),
    ],
)
def test_a_tight_region_leaves_a_free_coordinate_free(g, constraints):
    draws = sample(problem(f=STANDARD, g=g, constraints=constraints), "--draws", 5000)
    assert worst_z(draws[..., 3:], 0, 1) < 4.5 and abs(draws[..., 3].std() - 1) < 0.05


@pytest.mark.parametrize("kind", ["least-squares", "logistic", "poisson"])
def test_constrained_modes_match_another_solver(kind):
    rng = np.random.default_rng(2)
    for _ in range(40):
        design, rows = rng.standard_normal((15, 3)), rng.standard_normal((rng.integers(1, 4), 3))
        response, upper = 1.0 * (rng.random(15) < scipy.special.expit(design[:, 0])), rng.uniform(-0.5, 0.5, len(rows))
        f = {"kind": kind, "design": design, "response": response} | ({"sigma": 1} if kind == "least-squares" else {})
        found = result(
            "mode", problem(f=f, g={"kind": "l1", "lambda": 1}, constraints={"matrix": rows, "upper": upper})
        )

        def energy(parts, design=design, response=response):
            scores = design @ (parts[:3] - parts[3:])
            if kind == "least-squares":
                return parts.sum() + 0.5 * ((scores - response) ** 2).sum()
            return (
                parts.sum()
                + (np.exp(scores) if kind == "poisson" else np.logaddexp(0, scores)).sum()
                - response @ scores
            )

        region = scipy.optimize.LinearConstraint(np.hstack([rows, -rows]), ub=upper)
        # SLSQP may fail to confirm a tight tolerance, and is then asked for less.
        solutions = (
            scipy.optimize.minimize(energy, np.zeros(6), bounds=[(0, None)] * 6, constraints=region, tol=tolerance)
            for tolerance in (1e-11, 1e-9, 1e-7)
        )
        best = next(solution for solution in solutions if solution.success)
        assert (rows @ found["mode"] < upper + 1e-7).all()
        assert abs(found["energy"] - best.fun) < 1e-4 * (1 + abs(best.fun))


def test_a_mode_whose_interior_start_lies_at_the_origin():
    for upper in np.linspace(0.1, 3, 30):
        f = STANDARD | {"mean": [5, -5, 1], "precision": 30}
        found = result("mode", problem(f=f, constraints={"matrix": [1, -1, 0], "upper": upper}))
        np.testing.assert_allclose(found["mode"], [upper / 2, -upper / 2, 1], atol=1e-7)
