"""Features combine, and a law has one meaning however it is written."""

import json
import re
import tempfile
from pathlib import Path

import numpy as np
import pytest
import scipy.io
import scipy.optimize
import scipy.sparse
from crossing import CONVEX_AXES, Crossing, names
from support import INF, PROGRAM, STANDARD, problem, result, run, sample, shell, worst_z

SEED = 19
with tempfile.TemporaryDirectory() as scratch:
    NAMES = list(dict.fromkeys(names(SEED, 80, Path(scratch)) + names(SEED, 50, Path(scratch), CONVEX_AXES)))


@pytest.mark.parametrize("name", NAMES)
def test_a_crossing_of_features_is_right_and_silent(name):
    crossing = Crossing(name, SEED, Path.cwd())
    path, choice = problem(**crossing.file), crossing.choice
    if choice.command == "mode":
        done = run("mode", path, "--json")
        mode = np.array(json.loads(done.stdout)["mode"])
        right, wrong = crossing.z_of_mode(mode), crossing.z_of_mode(mode + 0.3)
    elif choice.command == "evidence":
        done = run("evidence", path, "--json", "--seed", SEED)
        found = json.loads(done.stdout)
        right = crossing.z_of_evidence(found)
        wrong = crossing.z_of_evidence(found | {"log_normalizer": found["log_normalizer"] + 0.15})
    else:
        is_large = (choice.f, choice.design) == ("squares", "operator")
        done = run("sample", path, "--seed", SEED, "--draws", 2000 if is_large else 8000, "--output", "x.npy")
        draws = np.load("x.npy")
        # A narrower law stays within the walls, so only its moments give it away.
        narrower = draws + 0.12 * (draws.mean((0, 1)) - draws)
        right, wrong = crossing.z_of_draws(draws), crossing.z_of_draws(narrower)
    assert right < 5 < wrong
    assert "warning" not in done.stderr


def verdict(path):
    """What a run says of the law itself."""
    done = shell("sh", "-c", f'"$0" sample {path} --seed 1 --draws 50 --json; true', PROGRAM)
    return sorted(set(re.findall("improper|no finite mean|no finite variance|error", done.stderr)))


APART = np.array([[1.0, -2], [0.5, -1], [0.7, 1], [1, 2]])
TALL = np.random.default_rng(1).normal(size=(3, 2))
L1 = {"kind": "l1"}


def gamma(shape):
    return {"prior": "gamma", "shape": shape, "rate": 1}


def spellings(design, rows):
    """A design as a dense matrix, a sparse one and an operator. Zero rows keep the operator from being written out."""
    scipy.io.mmwrite("design.mtx", scipy.sparse.coo_matrix(design))
    np.save("first.npy", np.eye(rows // len(design), 1))
    return [design, "design.mtx", {"kronecker": ["first.npy", design]}]


@pytest.mark.parametrize(
    ("f", "priors", "expected"),
    [
        (
            {"kind": "logistic", "design": APART, "response": [0, 0, 1, 1], "intercept": True},
            {"lambda_": gamma(1)},
            ["error", "improper"],
        ),
        (
            {"kind": "logistic", "design": APART, "response": [0, 0, 1, 1]},
            {"lambda_": gamma(0.8)},
            ["no finite mean", "no finite variance"],
        ),
        (
            {"kind": "logistic", "design": APART, "response": [0, 0, 1, 1]},
            {"lambda_": gamma(1.8)},
            ["no finite variance"],
        ),
        ({"kind": "logistic", "design": APART, "response": [0, 0, 1, 1]}, {"lambda_": gamma(6)}, []),
        (
            {"kind": "least-squares", "design": TALL[:2], "response": [1, 2]},
            {"sigma": {"prior": "jeffreys", "scale_penalty": False}},
            ["error", "improper"],
        ),
        (
            {"kind": "least-squares", "design": TALL[:2], "response": [1, 2]},
            {"sigma": {"prior": "jeffreys"}},
            ["no finite variance"],
        ),
    ],
)
def test_a_lasso_meets_the_same_checks_as_g_and_as_a_penalty(f, priors, expected):
    weight = {} if "lambda_" in priors else {"lambda": 1}
    assert verdict(problem(f=f, g=L1 | weight, **priors)) == expected
    assert verdict(problem(f=f, penalties=[{"matrix": np.eye(2)} | L1 | weight], **priors)) == expected


@pytest.mark.parametrize(
    ("response", "keys", "expected"),
    [
        ([0, 0, 1, 1], {}, ["error", "improper"]),
        ([0, 0, 1, 1], {"g": L1, "lambda_": gamma(6)}, []),
        ([0, 1, 0, 1], {}, []),
    ],
)
def test_a_design_meets_the_same_checks_dense_sparse_or_as_an_operator(response, keys, expected):
    rows = 24_000
    np.save("padded.npy", np.r_[response, np.zeros(rows - len(response))])
    for design in spellings(APART, rows):
        f = {"kind": "logistic", "design": design, "response": "padded.npy" if isinstance(design, dict) else response}
        assert verdict(problem(f=f, **keys)) == expected


def regression(kind, rows, cols, density=1.0, **keys):
    rng = np.random.default_rng(1)
    design = rng.normal(size=(rows, cols)) * (rng.random((rows, cols)) < density)
    scores = design[:, :3].sum(1) + rng.normal(size=rows)
    np.save("response.npy", scores if kind == "least-squares" else 1.0 * (scores > 0))
    np.save("design.npy", design)
    scipy.io.mmwrite("design.mtx", scipy.sparse.coo_matrix(design[: rows if density < 1 else 1]))
    return {"kind": kind, "design": "design.mtx" if density < 1 else "design.npy", "response": "response.npy"} | keys


def coupled(dim, correlation):
    return (1 - correlation) * np.eye(dim) + correlation


def signal(length):
    return {"kind": "gaussian", "mean": np.random.default_rng(1).normal(size=length).round(2), "precision": 1}


SCALES = {"g": L1, "sigma": {"prior": "jeffreys"}, "lambda_": gamma(2)}
STEPS = {"matrix": {"differences": 1}, "kind": "l1", "lambda": 30}
STRUCTURES = {
    "independent box": ("gibbs", lambda: {"dim": 500, "f": STANDARD, "g": {"kind": "box", "lower": 0, "upper": 0.1}}),
    "small orthant": (
        "tilting",
        lambda: {"f": {"kind": "gaussian", "covariance": coupled(20, 0.99)}, "g": {"kind": "orthant"}},
    ),
    "small lasso": (
        "scale-mixture",
        lambda: {"f": regression("least-squares", 60, 10, sigma=1), "g": L1 | {"lambda": 5}},
    ),
    "correlated orthant": (
        "hamiltonian",
        lambda: {"f": {"kind": "gaussian", "covariance": coupled(300, 0.99)}, "g": {"kind": "orthant"}},
    ),
    "small logistic": ("hamiltonian", lambda: {"f": regression("logistic", 60, 5), "g": L1 | {"lambda": 1}}),
    "tall lasso": ("coordinate", lambda: {"f": regression("least-squares", 500, 40), **SCALES}),
    "wide lasso": ("collapsed", lambda: {"f": regression("least-squares", 20, 400), **SCALES}),
    "tall logistic": ("laplace", lambda: {"f": regression("logistic", 2000, 10), "g": L1, "lambda_": gamma(4)}),
    "wide logistic": ("collapsed", lambda: {"f": regression("logistic", 20, 400), "g": L1, "lambda_": gamma(4)}),
    "sparse logistic": (
        "coordinate",
        lambda: {"f": regression("logistic", 3000, 1500, 0.003), "g": L1, "lambda_": gamma(4)},
    ),
    "simplex": (
        "coordinate-hit-and-run",
        lambda: {"g": {"kind": "orthant"}, "constraints": {"matrix": np.ones((1, 200)), "lower": 1, "upper": 1}},
    ),
    "polytope": (
        "billiard",
        lambda: {"constraints": {"matrix": np.random.default_rng(1).normal(size=(60, 20)), "lower": -1, "upper": 1}},
    ),
    "strong fused lasso": ("scale-mixture", lambda: {"f": signal(400), "penalties": [STEPS]}),
    "weak fused lasso": (
        "gibbs",
        lambda: {"shape": [30, 30], "f": signal(900), "penalties": [STEPS | {"lambda": 0.2}]},
    ),
    "kronecker orthant": (
        "hamiltonian",
        lambda: {
            "f": {"kind": "gaussian", "mean": 3, "covariance": {"kronecker": [coupled(20, 0.99)] * 2}},
            "g": {"kind": "orthant"},
        },
    ),
}


@pytest.mark.parametrize("structure", STRUCTURES)
def test_auto_takes_the_method_that_suits_the_structure(structure):
    method, keys = STRUCTURES[structure]
    found = result("sample", problem(**keys()), "--seed", 1, "--draws", 10)
    assert found["method"] == method and found["note"] and found["updates"]


@pytest.mark.parametrize("size", [1e-12, 1e-6, 1, 1e9])
def test_a_linear_programs_mode_does_not_depend_on_the_scale_of_its_costs(size):
    rows, upper, costs = np.array([[1.0, 0], [0, 2], [3, 2]]), [400, 1200, 1800], np.array([3.0, 5])
    best = scipy.optimize.linprog(-costs, rows, upper)
    f = {"kind": "exponential", "tilt": size * costs}
    found = result("mode", problem(f=f, g={"kind": "orthant"}, constraints={"matrix": rows, "upper": upper}))
    np.testing.assert_allclose(found["mode"], best.x, rtol=1e-6)


@pytest.mark.parametrize("start", ["0", "-30,0,0", "20,1,-1"])
def test_a_start_far_from_a_narrow_law_serves(start):
    rng = np.random.default_rng(1)
    design = rng.normal(size=(40, 2))
    f = {
        "kind": "poisson",
        "design": design,
        "response": rng.poisson(np.exp(6 + 0.3 * design[:, 0])),
        "intercept": True,
    }
    path = problem(f=f, g=L1, lambda_=gamma(2))
    found = sample(path, "--draws", 20_000)[..., :3]
    assert worst_z(sample(path, f"--init={start}", seed=2)[..., :3], found.mean((0, 1)), found.std((0, 1))) < 5


def test_a_linear_f_under_hamiltonian_motion():
    keys = {"g": {"kind": "orthant"}, "constraints": {"matrix": [[-1, 1]], "lower": 0, "upper": INF}}
    draws = sample(
        problem(f={"kind": "exponential", "tilt": [-1, -1]}, **keys), "--method", "hamiltonian", "--draws", 40_000
    )
    sd = np.array([0.5, 1.25**0.5])
    assert worst_z(draws, [0.5, 1.5], sd) < 4.5 < worst_z(draws, [0.5, 1.5], 1.06 * sd)


def test_the_mode_of_a_picture_under_isotropic_total_variation():
    rng = np.random.default_rng(1)
    noisy = np.kron(rng.random((4, 4)), np.ones((16, 16))) + rng.normal(0, 0.1, (64, 64))

    def differences(x):
        return np.stack([np.diff(x, axis=0, append=x[-1:]), np.diff(x, axis=1, append=x[:, -1:])])

    # Projected gradients on the dual (Chambolle 2004) bound the least energy from below.
    dual, x = np.zeros((2, 64, 64)), noisy
    for _ in range(5000):
        dual += 24 * differences(x)
        dual /= np.maximum(1, np.hypot(*dual) / 10)
        x = noisy + (np.diff(dual[0], axis=0, prepend=0) + np.diff(dual[1], axis=1, prepend=0)) / 100
    bound = 50 * ((x - noisy) ** 2).sum() + (dual * differences(x)).sum()
    np.save("noisy.npy", noisy.ravel())
    f, penalty = (
        {"kind": "gaussian", "mean": "noisy.npy", "precision": 100},
        STEPS | {"kind": "group-lasso", "lambda": 10},
    )
    assert 0 < result("mode", problem(shape=[64, 64], f=f, penalties=[penalty]))["energy"] - bound < 0.1


@pytest.mark.parametrize("seed", [1, 2, 4])
def test_coordinates_that_only_a_penalty_holds_stay_tied_to_its_rows(seed):
    rng = np.random.default_rng(seed)
    matrix, wall = rng.normal(size=(4, 4)) + np.eye(4), rng.normal(size=(1, 4))
    penalty = {"matrix": matrix, "kind": "group-lasso", "groups": [1, 1, 2, 2], "lambda": 1}
    path = problem(dim=4, penalties=[penalty], constraints={"matrix": wall, "upper": 0}, lambda_=gamma(6))
    draws = sample(path, "--draws", 5000, seed=seed)
    # The wall halves a symmetric law, so each group's length times lambda stays gamma(2, 1).
    rows = (draws[..., :4] @ matrix.T).reshape(4, -1, 2, 2)
    lengths = np.linalg.norm(rows, axis=3) * draws[..., 4:]
    assert worst_z(lengths, 2, 2**0.5) < 4.5 < worst_z(1.05 * lengths, 2, 2**0.5)
