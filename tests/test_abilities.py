"""A user's own f and g get what the built-ins get, whatever they and their parameters are called."""

import re

import numpy as np
import pytest
from built import build_host
from support import BUILD, INF, ROOT, compile_plugin, problem, refusal, result, sample, shell, worst_gap

RNG = np.random.default_rng(1)
DESIGN = RNG.normal(size=(12, 3)) * [0.3, 1, 4] + [1, 0, -2]
RESPONSE = DESIGN @ [1, 0.5, 0] + RNG.normal(size=12)
SQUARES = {"kind": "least-squares", "design": DESIGN, "response": RESPONSE}
BINARY = {"design": DESIGN, "response": [0, 1, 1, 0, 1, 0, 0, 1, 1, 1, 0, 0]}
COUNTS = {"design": DESIGN, "response": np.arange(12) % 4}
JEFFREYS = {"prior": "jeffreys"}
GAMMA = {"prior": "gamma", "shape": 2, "rate": 0.5}
LASSO = {"kind": "l1", "lambda": 2}

FAMILIES = ["orthant", "l1", "group_lasso", "elastic_net", "sets", "norms", "gaussian", "regression", "shrinkage"]
SETTINGS = {
    "plain": set(),
    "intercept": {"intercept"},
    "standardize": {"standardize"},
    "sigma": {"sigma"},
    "lambda": {"lambda"},
    "all": {"intercept", "standardize", "sigma", "lambda"},
}
# Each case has its role, its table, and the keys that it must be refused under.
CASES = {
    "zero": ("g", {"kind": "zero"}, {"lambda"}),
    "orthant": ("g", {"kind": "orthant", "signs": [1, -1, 0]}, {"lambda"}),
    "box": ("g", {"kind": "box", "lower": [0.2, -1, -INF], "upper": [1, INF, 0.1]}, {"lambda"}),
    "cone": ("g", {"kind": "box", "lower": [0, -INF, 0], "upper": [INF, 0, INF]}, {"lambda"}),
    "l1": ("g", {"kind": "l1", "lambda": [2, 0, 1]}, set()),
    "positive-l1": ("g", LASSO | {"lower": 0}, set()),
    "bounded-l1": ("g", LASSO | {"upper": 0.5}, {"sigma", "lambda"}),
    "group-lasso": ("g", {"kind": "group-lasso", "groups": ["a", "b", "a"], "lambda": [2, 1]}, set()),
    "elastic-net": ("g", {"kind": "elastic-net", "l1": 2, "l2": [1, 3, 0.5]}, {"lambda"}),
    "sparse-group-lasso": ("g", {"kind": "sparse-group-lasso", "groups": ["a", "b", "a"], "lambda": 2, "l1": 1}, set()),
    "max-norm": ("g", {"kind": "max-norm", "lambda": 2}, set()),
    "sorted-l1": ("g", {"kind": "sorted-l1", "lambda": [3, 2, 1]}, set()),
    "ball": ("g", {"kind": "ball", "radius": 1}, {"lambda"}),
    "l1-ball": ("g", {"kind": "l1-ball", "radius": 1}, {"lambda"}),
    "simplex": ("g", {"kind": "simplex"}, {"lambda"}),
    "second-order-cone": ("g", {"kind": "second-order-cone"}, {"lambda"}),
    "normal": ("g", {"kind": "normal", "sd": [1, 2, 0.5]}, set()),
    "horseshoe": ("g", {"kind": "horseshoe", "scale": 0.5}, {"lambda"}),
    "own-sd": ("g", {"kind": "normal", "sd": GAMMA | {"name": "sd"}}, {"lambda"}),
    "censored": ("f", SQUARES | {"censored": np.arange(12) % 3 - 1}, set()),
    "student-t": ("f", SQUARES | {"kind": "student-t", "df": 4}, set()),
    "quantile": ("f", SQUARES | {"kind": "quantile", "quantile": 0.3}, set()),
    "negative-binomial": (
        "f",
        COUNTS | {"kind": "negative-binomial", "dispersion": GAMMA | {"name": "phi"}},
        {"sigma"},
    ),
    "gaussian": ("f", {"kind": "gaussian", "mean": [1, 0, -1], "precision": 2}, {"intercept", "standardize", "sigma"}),
    "uniform": ("f", {"kind": "uniform"}, {"intercept", "standardize", "sigma"}),
    "exponential": ("f", {"kind": "exponential", "tilt": [-0.5, -1, 0]}, {"intercept", "standardize", "sigma"}),
    "least-squares": ("f", SQUARES, set()),
    "logistic": ("f", {"kind": "logistic", "ridge": 0.5} | BINARY, {"sigma"}),
    "probit": ("f", {"kind": "probit"} | BINARY, {"sigma"}),
    "poisson": ("f", COUNTS | {"kind": "poisson"}, {"sigma"}),
}


@pytest.fixture(scope="module")
def renaming(tmp_path_factory):
    """The flags that load every built-in again as a C plugin, under other names."""
    folder = tmp_path_factory.mktemp("renamed")
    flags = []
    for family in FAMILIES:
        original = f'-DORIGINAL="{BUILD}/libcsample_plugin_{family}.so"'
        flags += ["--plugin", compile_plugin(ROOT / "tests/plugins/renamed.c", folder / f"{family}.so", original)]
    return flags


def renamed(table):
    parameters = {f"my_{key}": value for key, value in table.items() if key not in ("kind", "intercept", "standardize")}
    switches = {key: table[key] for key in ("intercept", "standardize") if key in table}
    return {"kind": f"my-{table['kind']}"} | parameters | switches


def model(role, table, setting):
    """The keys of a problem file: this f or g, in a lasso's place, under a setting."""
    keys = {"f": SQUARES, "g": LASSO} | {role: table}
    if table["kind"] in ("uniform", "exponential"):
        # The bound keeps a falling tilt proper, however small lambda is.
        keys |= {"dim": 3, "g": LASSO | {"lower": 0}}
    keys["f"] = keys["f"] | dict.fromkeys(sorted(setting & {"intercept", "standardize"}), True)
    if "sigma" in setting:
        keys["sigma"] = JEFFREYS
    elif keys["f"]["kind"] in ("least-squares", "student-t", "quantile"):
        keys["f"]["sigma"] = 0.8
    if "lambda" in setting:
        keys["lambda"] = GAMMA
    return keys


def same_refusal(keys, role, renaming):
    """The built-in's message, which the renamed kind must give too, but for the names."""
    expected = refusal("sample", problem(**keys))
    found = refusal("sample", problem(**keys | {role: renamed(keys[role])}), *renaming)
    assert re.sub("my[-_]", "", found) == expected
    return expected


def test_the_cases_cover_every_built_in_and_the_renamed_have_the_same_abilities(renaming):
    built_in = {kind["kind"]: kind["abilities"] for kind in result("list")["kinds"]}
    # A plugin cannot have more coordinates than its design has columns.
    del built_in["ordinal"], built_in["multinomial"]
    assert set(built_in) == {table["kind"] for _, table, _ in CASES.values()}
    loaded = {kind["kind"]: kind["abilities"] for kind in result("list", *renaming)["kinds"]}
    assert {name: loaded[f"my-{name}"] for name in built_in} == built_in


@pytest.mark.parametrize("setting", SETTINGS)
@pytest.mark.parametrize("case", CASES)
def test_a_renamed_built_in_gives_the_same_draws_and_refusals(case, setting, renaming):
    role, table, refused_under = CASES[case]
    keys = model(role, table, SETTINGS[setting])
    if refused_under & SETTINGS[setting]:
        same_refusal(keys, role, renaming)
        return
    expected = sample(problem(**keys), "--draws", 50)
    found = sample(problem(**keys | {role: renamed(keys[role])}), "--draws", 50, *renaming)
    np.testing.assert_array_equal(found, expected)


WIDE = {"kind": "least-squares", "design": DESIGN[:2], "response": RESPONSE[:2]}
SEPARABLE = {"kind": "logistic", "design": DESIGN, "response": (DESIGN[:, 1] > 0).astype(int)}


@pytest.mark.parametrize("role", ["f", "g"])
@pytest.mark.parametrize(
    "keys",
    [
        {"f": WIDE | {"sigma": 1}, "g": {"kind": "l1", "lambda": 0}},
        {"f": WIDE, "g": LASSO, "sigma": JEFFREYS | {"scale_penalty": False}},
        {"f": SEPARABLE, "g": {"kind": "orthant"}},
        {"f": SEPARABLE | {"intercept": True}, "g": LASSO, "lambda": GAMMA | {"shape": 1}},
    ],
    ids=["flat-direction", "exact-fit", "separable", "separable-under-lambda"],
)
def test_a_renamed_built_in_is_found_improper(keys, role, renaming):
    assert "improper" in same_refusal(keys, role, renaming)


def test_a_prior_fills_in_a_renamed_scale(renaming):
    priors = {"sigma": JEFFREYS, "lambda": GAMMA}
    expected = sample(problem(f=SQUARES, g={"kind": "l1"}, **priors), "--draws", 50)
    found = sample(problem(f=renamed(SQUARES), g={"kind": "my-l1"}, **priors), "--draws", 50, *renaming)
    np.testing.assert_array_equal(found, expected)


@pytest.mark.parametrize(
    ("setting", "low", "high"),
    [({"standardize"}, 0.2, 1), ({"intercept", "standardize"}, 0.2, 1), ({"sigma"}, 0, INF), ({"sigma"}, 0.2, 1)],
    ids=["standardize", "intercept-and-standardize", "cone-under-sigma", "box-under-sigma"],
)
def test_a_box_of_three_abilities_gives_the_built_ins_law(setting, low, high):
    plugin = compile_plugin(ROOT / "tests/plugins/interval.c", "interval.so")
    own = model("g", {"kind": "interval", "low": low, "high": high}, setting)
    built_in = model("g", {"kind": "box", "lower": low, "upper": high}, setting)
    found = sample(problem(**own), "--plugin", plugin, "--draws", 40_000)
    expected = sample(problem(**built_in), "--draws", 40_000, seed=2)
    centre = expected.mean((0, 1))
    assert worst_gap(expected, found) < 4.5 < worst_gap(expected, centre + 1.05 * (found - centre))


@pytest.mark.parametrize("route", ["term", "oracle", "regression"])
def test_a_lasso_from_c_matches_the_problem_file(route, tmp_path):
    np.concatenate([DESIGN.ravel(), RESPONSE]).tofile("data.f64")
    shell(build_host("lasso", tmp_path), route)
    found = np.load("c.npy")
    keys = model("g", {"kind": "l1"}, SETTINGS["all"])
    expected = sample(problem(**keys), "--draws", 10_000)
    other_prior = sample(problem(**keys | {"lambda": GAMMA | {"shape": 2.2}}), "--draws", 10_000)
    assert worst_gap(expected, found) < 4.5 < worst_gap(other_prior, found)


@pytest.mark.parametrize("method", ["gibbs", "hamiltonian", "proximal", "scale-mixture"])
def test_the_general_methods_match_the_regression_kernels_beside_an_intercept(method):
    """A user's g may leave only these. They start from modes that were weighed with the intercept integrated out."""
    keys = model("g", {"kind": "l1"}, SETTINGS["all"])
    found = sample(problem(**keys), "--draws", 10_000, "--method", method, seed=2)
    expected = sample(problem(**keys), "--draws", 10_000, "--method", "collapsed")
    other_prior = sample(problem(**keys | {"lambda": GAMMA | {"shape": 2.5}}), "--draws", 10_000)
    assert worst_gap(expected, found) < 4.5 < worst_gap(other_prior, found)
