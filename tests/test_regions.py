"""Degenerate, thin and unbounded regions, and laws as users write them, against independent truth."""

import json
import re
from pathlib import Path

import numpy as np
import pytest
import scipy.io
import scipy.optimize
import scipy.sparse
import scipy.special
import scipy.stats
from hidden import hide
from support import BUILD, EXAMPLES, INF, STANDARD, problem, refusal, result, run, sample, worst_gap, worst_z

ORTHANT = {"kind": "orthant"}
FLUXES = EXAMPLES / "fluxes"
KERNELS = ["billiard", "coordinate-hit-and-run"]


def equal(matrix, level=0):
    return {"matrix": matrix, "lower": level, "upper": level}


def box(lower, upper):
    return {"kind": "box", "lower": lower, "upper": upper}


def reported(path, *flags, seed=1):
    """The draws, and the dimension and the number of fixed coordinates that the note gives."""
    found = result("sample", path, "--seed", seed, "--output", "sampled.npy", *flags)
    assert found["warnings"] == []
    sizes = re.search(r"has (\d+) dimensions?, with (\d+) of", found["note"])
    return np.load("sampled.npy"), tuple(map(int, sizes.groups()))


def assert_equalities_hold(draws, matrix, level=0):
    points = draws.reshape(-1, draws.shape[-1]).T
    assert (abs(matrix @ points - level) <= 1e-9 * (abs(matrix) @ abs(points))).all()


def birkhoff(size):
    return np.vstack([np.kron(np.eye(size), np.ones(size)), np.kron(np.ones(size), np.eye(size))])


@pytest.mark.parametrize("is_rotated", [False, True], ids=["permuted", "rotated"])
def test_a_hidden_simplex_is_recovered(is_rotated):
    for seed in [*range(25), 118, 159, 171]:
        hidden = hide(seed, is_rotated)
        draws, (dimension, _) = reported(problem(**hidden.keys), "--draws", 10_000)
        shares, (mean, sd) = hidden.shares(draws), hidden.moments()
        assert dimension == hidden.dimension, seed
        assert worst_z(shares, mean, sd) < 5 < worst_z(shares, mean, 1.06 * sd), seed


@pytest.mark.parametrize("is_rotated", [False, True], ids=["permuted", "rotated"])
def test_a_hidden_simplex_has_its_volume(is_rotated):
    for seed in range(6):
        hidden = hide(seed, is_rotated)
        found = result("evidence", problem(**hidden.keys), "--seed", 1)
        assert abs(found["log_normalizer"] - hidden.log_volume) < 0.05, seed


@pytest.mark.parametrize("method", KERNELS)
def test_the_simplex_is_dirichlet(method):
    draws = sample(problem(g=ORTHANT, constraints=equal(np.ones(30), 1)), "--draws", 20_000, "--method", method)
    law = scipy.stats.beta(1, 29)
    assert worst_z(draws, law.mean(), law.std()) < 4.5 < worst_z(draws, law.mean(), 1.03 * law.std())
    assert_equalities_hold(draws, np.ones((1, 30)), 1)


@pytest.mark.parametrize(
    ("constraints", "truth"),
    [
        ({"matrix": np.ones(20), "upper": 1}, -scipy.special.gammaln(21)),
        (equal(np.ones(21), 1), np.log(21) / 2 - scipy.special.gammaln(21)),
        # Beck and Pixton (2003).
        (equal(birkhoff(4), 1), np.log(176 / 2835)),
    ],
    ids=["corner", "simplex", "birkhoff"],
)
def test_known_volumes(constraints, truth):
    found = result("evidence", problem(g=ORTHANT, constraints=constraints), "--seed", 1)
    assert abs(found["log_normalizer"] - truth) < 0.05 and found["warnings"] == []


# On the triangle x + y + z = 1, beside a dead end. Each is f, g and their sum.
TRIANGLE = equal([[1, 1, 1, 1, 0], [0, 0, 0, 1, 1]], [1, 0])
COUPLED = np.eye(5) * 20 + 10 * np.outer([1, -1, 0, 1, 0], [1, -1, 0, 1, 0])
LAWS = {
    "tilt": ({"kind": "exponential", "tilt": [6, 0, -2, 9, 0]}, ORTHANT, lambda x: x @ [-6, 0, 2, 0, 0]),
    "measured": (
        {"kind": "gaussian", "mean": 0.6, "precision": [100, 0, 0, 1, 0]},
        ORTHANT,
        lambda x: 50 * (x[:, 0] - 0.6) ** 2,
    ),
    "coupled": ({"kind": "gaussian", "precision": COUPLED}, ORTHANT, lambda x: np.sum(x @ COUPLED * x, 1) / 2),
    "l1": ({"kind": "uniform"}, {"kind": "l1", "lambda": [8, 0, 3, 1, 1], "lower": 0}, lambda x: x @ [8, 0, 3, 0, 0]),
    "poisson": (
        {"kind": "poisson", "design": [[4, -2, 0, 1, 0]], "response": 9},
        ORTHANT,
        lambda x: np.exp(x @ [4, -2, 0, 0, 0]) - 9 * x @ [4, -2, 0, 0, 0],
    ),
}


@pytest.mark.parametrize(
    ("law", "method"),
    [(law, method) for law in LAWS for method in ("auto", "billiard")]
    + [("tilt", KERNELS[1]), ("measured", KERNELS[1]), ("coupled", "hamiltonian"), ("poisson", "hamiltonian")],
)
def test_each_law_on_a_reduced_region_matches_quadrature(law, method):
    f, g, energy = LAWS[law]
    nodes, weights = np.polynomial.legendre.leggauss(60)
    u, v = (grid.ravel() for grid in np.meshgrid((nodes + 1) / 2, (nodes + 1) / 2))
    points = np.column_stack([u, (1 - u) * v, (1 - u) * (1 - v), 0 * u, 0 * u])
    mass = np.outer(weights, weights).ravel() / 4 * (1 - u) * np.exp(-energy(points)) * 3**0.5
    mean = np.average(points[:, :3], 0, mass)
    sd = np.average((points[:, :3] - mean) ** 2, 0, mass) ** 0.5

    path = problem(f=f, g=g, constraints=TRIANGLE)
    draws, sizes = reported(path, "--draws", 40_000, "--method", method)
    assert sizes == (2, 2) and (draws[..., 3:] == 0).all() and draws.min() >= 0
    assert worst_z(draws[..., :3], mean, sd) < 4.5 < worst_z(draws[..., :3], mean, 1.03 * sd)
    if method == "auto":
        constant = 0.18 if law == "measured" else 0
        assert abs(result("evidence", path, "--seed", 1)["log_normalizer"] + constant - np.log(mass.sum())) < 0.045
        assert -0.01 < result("mode", path)["energy"] - constant - energy(points).min() < 1e-7


def test_kinks_and_an_unbounded_region():
    # x = -2y on the flat, so the penalty is 3|y|.
    path = problem(g={"kind": "l1", "lambda": 1}, constraints=equal([1, 2]))
    draws = sample(path, "--draws", 40_000, "--method", "billiard")
    sd = np.array([2, 1]) * 2**0.5 / 3
    assert worst_z(draws, 0, sd) < 4.5 < worst_z(draws, 0, 1.04 * sd)


@pytest.mark.parametrize("width", [1e-4, 1e-8, 1e-11])
def test_a_thin_slab_under_a_gaussian(width):
    path = problem(f=STANDARD, constraints={"matrix": [0.6, 0.8], "lower": 1, "upper": 1 + width})
    assert result("sample", path, "--seed", 1, "--draws", 5000, "--output", "x.npy")["warnings"] == []
    turned = (np.load("x.npy") @ [[0.6, 0.8], [0.8, -0.6]] - [1, 0]) / [width, 1]
    assert worst_z(turned, [0.5, 0], [12**-0.5, 1]) < 4.5 < worst_z(turned, [0.5, 0], [1.05 * 12**-0.5, 1])


@pytest.mark.parametrize("huge", [1e9, 1e15, 1e20, 1e30, 1e308, INF])
def test_huge_bounds_are_as_good_as_none(huge):
    path = problem(g=box([1, -huge, 0], [4, huge, huge]), constraints=equal([[1, -1, 0], [0, 2, -1]]))
    draws, sizes = reported(path, "--draws", 5000)
    assert sizes == (1, 0) and worst_z(draws / [1, 1, 2], 2.5, 0.75**0.5) < 4.5
    assert_equalities_hold(draws, np.array([[1, -1, 0], [0, 2, -1]]))


def test_huge_numbers_that_are_the_problems_units_count():
    draws = sample(problem(g=box(0, [1e23, 1e24]), constraints=equal([1, 1], 6e23)), "--draws", 5000)
    assert worst_z(draws / 1e23, [0.5, 5.5], 12**-0.5) < 4.5


def test_a_single_point_is_an_answer():
    path = problem(f=STANDARD, g=box(0, 1), constraints={"matrix": [[1, 1, 0], [0, 1, -1]], "lower": [2, 1]})
    draws, sizes = reported(path)
    assert sizes == (0, 3) and (draws == [1, 1, 0]).all()
    assert result("mode", path)["mode"] == [1, 1, 0] and result("evidence", path)["log_normalizer"] == -1


def test_thirds_typed_with_ten_digits_agree():
    rows = {"matrix": [[1, 1, 1], [0.3333333333, 0.3333333333, 0.3333333333]], "lower": [1, 1 / 3], "upper": [1, INF]}
    assert reported(problem(g=ORTHANT, constraints=rows))[1] == (2, 0)


@pytest.mark.parametrize(
    ("rows", "clash"),
    [
        (
            {"matrix": [[1, 1, 0], [0, 0, 1], [2, 2, 0]], "lower": [1, 0, -INF], "upper": [INF, 5, 1]},
            "row 1 (a) and row 3 (c)",
        ),
        (equal([[1, 1, 0], [0, 1, 1], [2, 2, 0]], [1, 1, 3]), "row 1 (a) and row 3 (c)"),
        (
            equal([[1, -1, 0], [0, 1, -1], [0, 0, 0]], [6, 5, 0]),
            "row 1 (a) and row 2 (b), with the lower bound of w and the upper bound of u",
        ),
        (equal([[1, 1, 0], [0, 0, 2], [0, 0, 0]], [1, 30, 0]), "row 2 (b), with the upper bound of w"),
        (equal([[1, 1, 0], [0, 0, 1], [0, 0, 0]], 1), "row 3 (c)"),
    ],
)
def test_an_empty_region_names_just_what_clashes(rows, clash):
    path = problem(names=["u", "v", "w"], g=box(0, 10), constraints=rows | {"names": ["a", "b", "c"]})
    assert refusal("sample", path).strip().endswith(f"[constraints]: the region is empty: no point satisfies {clash}")


@pytest.mark.parametrize("command", ["sample", "mode", "evidence"])
@pytest.mark.parametrize(
    ("keys", "direction"),
    [
        ({"g": box(0, [INF, INF, 1]), "constraints": equal([1, -2, 0])}, r"x\[1\] by \+1 and x\[2\] by \+0.5,"),
        ({"g": box(0, [1e20, 1e30, 1]), "constraints": equal([1, -2, 0])}, r"x\[1\] by \+1 and x\[2\] by \+0.5,"),
        ({"names": ["a", "b"], "constraints": {"matrix": [1, 1], "lower": 0, "upper": 1}}, "a by .1 and b by .1,"),
        ({"g": box([0, -INF], 1)}, r"x\[2\] by -1,"),
        ({"f": {"kind": "exponential", "tilt": [-1, 3]}, "g": ORTHANT, "constraints": equal([1, -2])}, r"by \+0.5,"),
    ],
)
def test_an_unbounded_region_is_improper_along_a_named_direction(keys, direction, command):
    assert re.search(f"improper.*{direction}", refusal(command, problem(**keys)))


@pytest.mark.parametrize("rows", [{}, {"constraints": equal([1, -1])}], ids=["free", "tied"])
def test_a_tilt_can_hold_an_unbounded_region(rows):
    draws = sample(problem(f={"kind": "exponential", "tilt": [-1, -3]}, g=ORTHANT, **rows), "--draws", 10_000)
    mean = np.array([0.25, 0.25] if rows else [1, 1 / 3])
    assert worst_z(draws, mean, mean) < 4.5 < worst_z(draws, 1.04 * mean, mean)


def test_a_tilt_that_outweighs_its_penalty_is_improper():
    keys = {"g": {"kind": "l1", "lambda": 1}, "constraints": equal([1, -1])}
    assert "improper" in refusal("sample", problem(f={"kind": "exponential", "tilt": [3, 0]}, **keys), "--seed", 1)
    draws = sample(problem(f={"kind": "exponential", "tilt": [1, 0]}, **keys), "--draws", 10_000)
    assert worst_z(draws, 2 / 3, 10**0.5 / 3) < 4.5


@pytest.mark.parametrize("flags", [[], ["--plugin", BUILD / "libcsample_plugin_gaussian.so"]], ids=["linked", "loaded"])
@pytest.mark.parametrize("as_file", [False, True])
def test_a_vector_is_a_diagonal_and_a_zero_variance_fixes(as_file, flags):
    np.savetxt("variances.csv", [4, 0, 0.25])
    f = {"kind": "gaussian", "mean": 1, "covariance": "variances.csv" if as_file else [4, 0, 0.25]}
    draws, sizes = reported(problem(f=f), *flags)
    assert sizes == (2, 1) and (draws[..., 1] == 1).all() and worst_z(draws[..., ::2], 1, [2, 0.5]) < 4.5


def test_a_singular_covariance_gives_its_law_on_its_range():
    rng = np.random.default_rng(1)
    root, mean = rng.normal(size=(6, 3)) * 10.0 ** rng.integers(-4, 5, (6, 1)), rng.normal(size=6)
    lower = np.r_[mean[:2], [-INF] * 4]
    path = problem(f={"kind": "gaussian", "mean": mean, "covariance": root @ root.T}, g=box(lower, INF))
    draws, sizes = reported(path, "--draws", 10_000)
    free = mean + rng.normal(size=(400_000, 3)) @ root.T
    is_kept = (free >= lower).all(1)
    kept = free[is_kept][:20_000].reshape(4, -1, 6)
    assert sizes == (3, 0) and worst_gap(kept, draws) < 4.5 < worst_gap(kept, mean + 1.06 * (draws - mean))
    sds = np.linalg.norm(root, axis=1)
    assert np.linalg.svd((draws[0] - mean) / sds, compute_uv=False)[3] < 1e-9
    assert abs(result("evidence", path, "--seed", 1)["log_probability"] - np.log(is_kept.mean())) < 0.05
    assert (abs(result("mode", path)["mode"] - mean) < 1e-4 * sds).all()


def test_a_smooth_process_matches_rejection():
    knots = np.linspace(0, 1, 40)
    covariance, steps = np.exp(-(np.subtract.outer(knots, knots) ** 2)), np.diff(np.eye(40), axis=0)
    path = problem(f={"kind": "gaussian", "covariance": covariance}, constraints={"matrix": steps, "lower": 0})
    free = np.random.default_rng(1).multivariate_normal(np.zeros(40), covariance, 150_000, method="eigh")
    kept = free[(np.diff(free) > 0).all(1)][:20_000].reshape(4, -1, 40)
    draws = reported(path, "--draws", 5000)[0]
    assert (np.diff(draws) >= 0).all() and worst_gap(kept, draws) < 4.5 < worst_gap(kept, 1.05 * draws)


def test_an_indefinite_covariance_is_still_refused():
    f = {"kind": "gaussian", "covariance": [[1, 1.001], [1.001, 1]]}
    assert "negative eigenvalue" in refusal("sample", problem(f=f))


def test_names_come_from_files():
    Path("names.txt").write_bytes('\ufeffglucose\r\n"2,3-butanediol"\r\n\r\n'.encode())
    rows = equal([1, 1], 1)
    found = result("sample", problem(names="names.txt", g=ORTHANT, constraints=rows))
    assert [variable["name"] for variable in found["variables"]] == ["glucose", "2,3-butanediol"]
    assert "[constraints]: names" in refusal("sample", problem(g=ORTHANT, constraints=rows | {"names": "names.txt"}))


def test_a_large_sparse_region_stays_sparse():
    scipy.io.mmwrite("sum.mtx", scipy.sparse.coo_array(np.ones((1, 30_000))))
    draws = sample(problem(g=ORTHANT, constraints=equal("sum.mtx", 30_000)), "--draws", 20, "--chains", 1)
    assert scipy.stats.kstest(draws[0, -1], "expon").pvalue > 1e-3


def test_the_flux_example_matches_flux_variability_analysis():
    matrix = scipy.io.mmread(FLUXES / "stoichiometry.mtx").toarray()
    bounds = np.column_stack([np.loadtxt(FLUXES / f"{side}.csv") for side in ("lower", "upper")])
    zeros = np.zeros(len(matrix))

    def least(costs):
        return scipy.optimize.linprog(costs, A_eq=matrix, b_eq=zeros, bounds=bounds).fun

    low, high = np.array([(least(axis), -least(-axis)) for axis in np.eye(len(bounds))]).T
    moves = high - low > 1e-9
    draws, sizes = reported(FLUXES / "problem.toml")
    assert sizes == (moves.sum() - np.linalg.matrix_rank(matrix[:, moves]), (~moves).sum())
    assert ((np.ptp(draws, axis=(0, 1)) > 0) == moves).all()
    assert (draws >= bounds[:, 0]).all() and (draws <= bounds[:, 1]).all()
    assert_equalities_hold(draws, matrix)
    tilt = np.loadtxt(FLUXES / "growth.csv")
    assert abs(json.loads(run("mode", FLUXES / "growth.toml", "--json").stdout)["energy"] - least(-tilt)) < 1e-6


@pytest.mark.parametrize("method", KERNELS)
def test_a_checkpoint_resumes_exactly(method):
    flags = [problem(f=LAWS["tilt"][0], g=ORTHANT, constraints=TRIANGLE), "--method", method]
    sample(*flags, "--draws", 30, "--checkpoint", "saved")
    assert np.array_equal(sample(*flags, "--checkpoint", "saved", "--resume"), sample(*flags))
