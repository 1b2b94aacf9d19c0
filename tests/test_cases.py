"""Hard inputs: each file in `cases` says in its first lines what it must give."""

import json
import re

import numpy as np
import pytest
import scipy.stats
from support import INF, ROOT, problem, refusal, run, sample, worst_z

CASES = sorted((ROOT / "tests/cases").glob("*.toml"))
METHODS = ["composite", "proximal", "gibbs", "hamiltonian", "scale-mixture", "hit-and-run", "rejection"]
REGRESSION_METHODS = ["coordinate", "collapsed", "laplace"]

NO_MIXTURE = {"scale-mixture": "`scale_mixture`"}
TINY_BOX = NO_MIXTURE | {"rejection": "gives up"}
NO_BOX = dict.fromkeys(["hit-and-run", "rejection"], "in a box or an orthant")
# The methods that must refuse each case that has a law, with the reason. Every other method must sample it.
REFUSALS = {
    "fixed-coordinate": TINY_BOX,
    "flat-direction-in-box": dict.fromkeys(["scale-mixture", "collapsed", "laplace"], "`scale_mixture`")
    | {"composite": "strongly convex", "rejection": "positive definite"},
    "group-plain": NO_BOX,
    "group-threshold": NO_BOX,
    "l1-crushing": NO_BOX,
    "l1-plain": NO_BOX,
    "nearly-singular": TINY_BOX | {"composite": "L/mu"},
    "tail-100-to-101": TINY_BOX,
    "tail-38": TINY_BOX,
    "tail-left-13": TINY_BOX,
    "tail-million": TINY_BOX,
    "unequal-variances": NO_MIXTURE | {"composite": "L/mu"},
}


def test_every_listed_case_exists():
    assert set(REFUSALS) < {case.stem for case in CASES}


@pytest.mark.parametrize("method", ["auto", *METHODS, *REGRESSION_METHODS])
@pytest.mark.parametrize("case", CASES, ids=lambda path: path.stem)
def test_each_case_is_right_or_refused(case, method):
    text = case.read_text()
    flags = [
        "--method",
        method,
        "--draws",
        {"composite": 1000, "proximal": 200_000, "coordinate": 200_000}.get(method, 20_000),
    ]

    def cause():
        # The message starts with the file's path, which may hold the very word that is sought.
        return refusal("sample", case, *flags, "--seed", 1).replace(str(case), "")

    if method in REGRESSION_METHODS and 'kind = "gaussian"' in text and "Expect mean" in text:
        message = cause()
        assert "`linear_predictor`" in message and "would work" in message
    elif expected := re.search("message that matches: (.*)", text):
        assert re.search(expected[1], cause())
    elif reason := REFUSALS[case.stem].get(method):
        message = cause()
        assert reason in message and "would work" in message
    else:
        mean, sd = (np.array(json.loads(re.search(f"Expect {name}: (.*)", text)[1])) for name in ("mean", "sd"))
        found = sample(case, *flags).reshape(-1, len(mean))
        slack = 2 if method == "composite" else 1
        assert (abs(found.mean(0) - mean) <= 0.04 * slack * sd).all()
        assert (abs(found.std(0) - sd) <= 0.05 * slack * sd).all()


ORACLES = {
    "box": lambda unit: {"kind": "box", "lower": [-unit, 0.5 * unit], "upper": [INF, unit]},
    "l1": lambda unit: {"kind": "l1", "lambda": 2 / unit},
    "elastic-net": lambda unit: {"kind": "elastic-net", "l1": 1 / unit, "l2": unit**-2, "lower": -unit},
    "group-lasso": lambda unit: {"kind": "group-lasso", "lambda": 2 / unit, "groups": [1, 1]},
}


@pytest.mark.parametrize("unit", [1e-150, 1e150])
@pytest.mark.parametrize("oracle", ORACLES)
@pytest.mark.parametrize("method", ["auto", "gibbs", "hamiltonian", "proximal"])
def test_the_law_is_the_same_at_any_scale(method, oracle, unit):
    def draws(unit, *flags):
        f = {"kind": "gaussian", "mean": [unit, 0.0], "covariance": np.array([[1, 0.9], [0.9, 1]]) * unit**2}
        return sample(problem(f=f, g=ORACLES[oracle](unit)), *flags) / unit

    plain = draws(1.0, "--draws", 200_000)
    assert worst_z(draws(unit, "--draws", 10_000, "--method", method), plain.mean((0, 1)), plain.std((0, 1))) < 5.5


@pytest.mark.parametrize("g", [{"kind": "box"}, {"kind": "l1", "lambda": 3}, {"kind": "elastic-net", "l1": 3, "l2": 1}])
@pytest.mark.parametrize("kind", ["gaussian", "logistic"])
def test_hairline_fixed_and_far_coordinates_beside_a_free_one(kind, g):
    bounds = {"lower": [5, 1, 1e6, -INF], "upper": [5 + 1e-12, 1, INF, INF]}
    f = {"precision": 1} if kind == "gaussian" else {"design": np.zeros((1, 4)), "response": 1, "ridge": 1}
    draws = sample(problem(f={"kind": kind} | f, g=g | bounds), "--draws", 10_000)
    assert (draws >= bounds["lower"]).all() and (draws <= bounds["upper"]).all()
    assert abs(np.mean(draws[..., 0] - 5) / 1e-12 - 0.5) < 0.02
    assert abs(np.mean(draws[..., 2] - 1e6) * 1e6 * (1 + g.get("l2", 0)) - 1) < 0.05
    assert draws[..., 3].std() > 0.3


@pytest.mark.parametrize("g", [{"kind": "l1"}, {"kind": "group-lasso", "groups": [1, 2]}])
def test_a_penalty_holds_a_coordinate_that_f_ignores(g):
    f = {"kind": "least-squares", "design": [[1, 0]], "response": 0, "sigma": 1}
    draws = sample(problem(f=f, g=g | {"lambda": [0, 1e-3]}), "--draws", 20_000)
    assert worst_z(draws, 0, [1, 2**0.5 * 1e3]) < 4.5


FLAT = {"kind": "least-squares", "design": [[1, -1]], "response": 1, "sigma": 1}
APART = {"design": [[1, -2], [1, -1], [1, 1], [1, 2]], "response": [0, 0, 1, 1]}
TOUCHING = {"design": [[1, -2], [1, 0], [1, 0], [1, 2]], "response": [0, 0, 1, 1]}
WIDE = np.random.default_rng(1).random((3, 200))


@pytest.mark.parametrize(
    ("f", "g", "is_proper"),
    [
        (FLAT, {"kind": "zero"}, False),
        (FLAT, {"kind": "orthant"}, False),
        (FLAT, {"kind": "orthant", "signs": [1, -1]}, True),
        (FLAT, {"kind": "l1", "lambda": [0, 1]}, True),
        (FLAT, {"kind": "group-lasso", "lambda": 0, "groups": [1, 1]}, False),
        (FLAT | {"design": WIDE}, {"kind": "orthant"}, True),
        (FLAT | {"design": WIDE - 0.5}, {"kind": "orthant"}, False),
        ({"kind": "gaussian", "precision": [[1, 0], [0, 0]]}, {"kind": "box", "lower": 0}, False),
        ({"kind": "logistic"} | APART, {"kind": "zero"}, False),
        ({"kind": "probit"} | APART, {"kind": "orthant"}, False),
        ({"kind": "logistic"} | TOUCHING, {"kind": "zero"}, False),
        ({"kind": "logistic"} | APART, {"kind": "orthant", "signs": [0, -1]}, True),
        ({"kind": "logistic"} | APART, {"kind": "l1", "lambda": [0, 1]}, True),
        ({"kind": "logistic"} | APART | {"response": 1}, {"kind": "l1", "lambda": [0, 1]}, False),
        ({"kind": "logistic"} | APART | {"response": [0, 1, 0, 1]}, {"kind": "zero"}, True),
        ({"kind": "poisson", "design": [[1, 0], [1, 1]], "response": [3, 0]}, {"kind": "zero"}, False),
        ({"kind": "poisson", "design": [[1, 0], [1, 1]], "response": [3, 1]}, {"kind": "zero"}, True),
    ],
)
def test_an_improper_law_is_refused_by_name_and_its_proper_neighbour_is_not(f, g, is_proper):
    done = run("sample", problem(f=f, g=g), "--draws", 20, "--seed", 1, status=0 if is_proper else 2)
    assert ("improper" in done.stderr) != is_proper


def test_a_matrix_that_is_asymmetric_only_by_rounding_is_accepted():
    f = {"kind": "gaussian", "covariance": [[1, 0.3333333], [0.3333334, 1]]}
    assert worst_z(sample(problem(f=f)), 0, 1) < 4.5


@pytest.mark.parametrize("method", ["rejection", "hit-and-run"])
def test_the_baselines_match_the_truncated_normal_and_not_a_wider_one(method):
    lower, upper = np.array([0, -1, -INF]), np.array([INF, 0.5, 1])
    path = problem(f={"kind": "gaussian", "precision": 1}, g={"kind": "box", "lower": lower, "upper": upper})
    draws, law = sample(path, "--method", method, "--draws", 100_000), scipy.stats.truncnorm(lower, upper)
    assert worst_z(draws, law.mean(), law.std()) < 4.5 < worst_z(draws, law.mean(), 1.02 * law.std())
