"""Any convex g: the built-in sets and norms, and a user's own with no oracle."""

import json
import pickle
import warnings
from pathlib import Path

import csample
import numpy as np
import pytest
from scipy import special, stats
from support import ROOT, STANDARD, compile_plugin, problem, refusal, result, run, sample, worst_gap, worst_z

pytestmark = pytest.mark.filterwarnings("error::csample.SamplingWarning")
norm = np.linalg.norm
RNG = np.random.default_rng(22)
DESIGN = RNG.normal(size=(30, 4)) * [0.1, 1, 3, 1]
RESPONSE = DESIGN @ [10, -1, 0, 0.5] + RNG.normal(size=30)
SQUARES = {"kind": "least-squares", "design": DESIGN, "response": RESPONSE}
CORRELATED = csample.Potential("gaussian", mean=[1, -0.5, 0.3], covariance=0.7 ** np.abs(np.c_[:3] - np.r_[:3]))


def assert_same_law(expected, found):
    centre = found.mean((0, 1))
    assert worst_gap(expected, found) < 4.5 < worst_gap(expected, centre + 1.12 * (found - centre))


@pytest.mark.parametrize("dim", [1, 2, 10, 200])
@pytest.mark.parametrize("radius", [1e-6, 1, 1e6])
def test_a_uniform_ball_has_its_radius_law(dim, radius):
    lengths = norm(sample(problem(dim=dim, g={"kind": "ball", "radius": radius}), "--draws", 3000), axis=2) / radius
    uniform = lengths[..., None] ** dim
    assert lengths.max() <= 1 + 1e-15 and worst_z(uniform, 0.5, 12**-0.5) < 4.5 < worst_z(0.95 * uniform, 0.5, 12**-0.5)


@pytest.mark.parametrize("dim", [2, 10, 100])
def test_a_cone_with_a_lid_is_uniform(dim):
    lid = {"matrix": [np.eye(dim)[0]], "upper": 1}
    draws = sample(problem(g={"kind": "second-order-cone"}, constraints=lid), "--draws", 3000)
    uniform = np.stack([draws[..., 0] ** dim, (norm(draws[..., 1:], axis=2) / draws[..., 0]) ** (dim - 1)], axis=2)
    assert worst_z(uniform, 0.5, 12**-0.5) < 4.5 < worst_z(0.95 * uniform, 0.5, 12**-0.5)


@pytest.mark.parametrize("distance", [0, 30, 300])
def test_a_ball_far_in_a_tail_matches_its_oracle(distance):
    g, v, rng = csample.Rgo("ball", 5, radius=1), np.r_[distance, np.zeros(4)], csample.Rng(1)
    exact = np.reshape([g.draw(1, v, rng) for _ in range(16_000)], (4, -1, 5))
    assert_same_law(
        exact, csample.sample(csample.Potential("gaussian", mean=v, precision=1), g, draws=4000, seed=1).draws
    )


@pytest.mark.parametrize("seed", range(1, 7))
def test_a_triangle_tunes_from_any_seed(seed):
    path = problem(g={"kind": "second-order-cone"}, constraints={"matrix": [[1, 0]], "upper": 1})
    assert min(variable["ess_bulk"] for variable in result("sample", path, "--seed", seed)["variables"]) > 600


def test_a_mode_in_a_corner_of_the_set_does_not_hold_the_chain():
    design = np.random.default_rng(1).normal(size=(15, 60))
    f = {"kind": "least-squares", "design": design, "response": design[:, :3] @ [3, -2, 1], "sigma": 1}
    found = result("sample", problem(f=f, g={"kind": "l1-ball", "radius": 5}), "--seed", 1)
    assert min(variable["ess_bulk"] for variable in found["variables"]) > 600


def test_walds_law_in_python():
    rng = csample.Rng(1)
    for mean, law in (0.5, stats.invgauss(0.25, scale=2)), (np.inf, stats.levy(scale=2)):
        draws = rng.wald(mean, 2, 100_000)
        assert stats.kstest(1.03 * draws, law.cdf).pvalue < 1e-3 < stats.kstest(draws, law.cdf).pvalue


def test_volumes_and_probabilities():
    def log_normalizer(**keys):
        return result("evidence", problem(**keys), "--seed", 1)

    volumes = {"l1-ball": 5 * np.log(2) - special.gammaln(6), "ball": 2.5 * np.log(np.pi) - special.gammaln(3.5)}
    for kind, volume in volumes.items():
        assert log_normalizer(dim=5, g={"kind": kind, "radius": 1})["log_normalizer"] == pytest.approx(volume, abs=0.05)
    found = log_normalizer(dim=5, g={"kind": "simplex"})["log_normalizer"]
    assert found == pytest.approx(np.log(5) / 2 - special.gammaln(5), abs=0.05)
    found = log_normalizer(dim=6, f=STANDARD, g={"kind": "ball", "radius": 1})["log_probability"]
    assert found == pytest.approx(stats.chi2.logcdf(1, 6), abs=0.05)


def ball_hit(x, step):
    along = x @ step
    time = (np.sqrt(along**2 + (step @ step) * max(1 - x @ x, 0)) - along) / (step @ step)
    return time, x + time * step


def inside(x):
    return x @ x <= 1


def max_slope(x):
    return 2 * np.sign(x) * (np.arange(3) == np.abs(x).argmax())


def max_prox(variances, v):
    sizes = np.sort(np.abs(v))[::-1]
    limit = max(np.max((sizes.cumsum() - 2 * variances[0]) / np.r_[1:4]), 0)
    return np.clip(v, -limit, limit)


BALL, MAX_NORM = csample.Rgo("ball", 3, radius=1), csample.Rgo("max-norm", 3, lambda_=2)
OWN = {
    "contains": (BALL, csample.Rgo.from_set(3, contains=inside)),
    "project": (BALL, csample.Rgo.from_set(3, project=lambda v: v / max(1, norm(v)))),
    "first hit": (BALL, csample.Rgo.from_set(3, contains=inside, first_hit=ball_hit)),
    "wall": (BALL, csample.Rgo.from_function(lambda x: 0 if inside(x) else np.inf, 3, subgradient=np.zeros_like)),
    "subgradient": (MAX_NORM, csample.Rgo.from_function(lambda x: 2 * np.abs(x).max(), 3, subgradient=max_slope)),
    "prox": (MAX_NORM, csample.Rgo.from_function(lambda x: 2 * np.abs(x).max(), 3, prox=max_prox)),
}


@pytest.mark.parametrize("place", ["g", "penalty"])
@pytest.mark.parametrize("name", OWN)
def test_an_own_g_with_no_oracle_has_the_built_ins_law(name, place):
    def draws(g, count):
        parts = {"g": g} if place == "g" else {"penalties": [csample.Penalty(np.tri(3), g)]}
        return csample.sample(csample.Problem(CORRELATED, **parts), draws=count, seed=count).draws

    built_in, own = OWN[name]
    own.check()
    assert_same_law(draws(built_in, 20_000), draws(own, 1500))


@pytest.mark.parametrize("name", ["project", "subgradient"])
def test_an_own_f_is_evaluated_only_within_an_own_g(name):
    built_in, own = OWN[name]

    def f(x):
        assert name != "project" or x @ x <= 1 + 1e-12
        return (x - 1) @ (x - 1) / 2, x - 1

    expected = csample.sample(csample.Potential("gaussian", 3, mean=1, precision=1), built_in, draws=20_000, seed=1)
    assert_same_law(expected.draws, csample.sample(csample.Potential(f, 3), own, draws=1500, seed=2).draws)


def test_a_chain_on_a_ball_passes_gewekes_test():
    """x is uniform on a ball, and y given x is N(x, 0.3)."""
    rng = np.random.default_rng(1)
    for slip, is_right in (1, True), (1.25, False):
        chain = csample.Chain(csample.Potential("gaussian", 3, precision=1 / 0.3), BALL, seed=1)
        draws = []
        for _ in range(40_000):
            chain.update("f", mean=chain.position + slip * 0.3**0.5 * rng.normal(size=3))
            draws.append(chain.step())
        assert (worst_z(np.array([draws]), 0, 0.2**0.5) < 4) == is_right


def test_a_set_far_from_the_origin_needs_a_projection_or_a_start():
    f, g = csample.Potential("uniform", 2), csample.Rgo.from_set(2, contains=lambda x: inside(x - 1000))
    with pytest.raises(csample.SamplingError, match="give `init`"):
        csample.sample(f, g)
    assert worst_z(csample.sample(f, g, init=[1000, 1000], seed=1).draws, 1000, 0.5) < 4.5


def test_a_g_with_no_oracle_pickles_and_says_what_it_lacks():
    g = pickle.loads(pickle.dumps(OWN["first hit"][1]))
    with pytest.raises(csample.CSampleError, match="no oracle"):
        g.draw(1, np.zeros(3), csample.Rng(1))
    for method in "proximal", "gibbs", "composite":
        with pytest.raises(csample.CSampleError, match="needs an oracle.*`hamiltonian` would work"):
            csample.sample(CORRELATED, g, method=method)
    with pytest.raises(csample.InputError, match="subgradient"):
        csample.Rgo.from_function(norm, 3)


@pytest.mark.parametrize(
    ("keys", "cause"),
    [
        ({"dim": 3, "g": {"kind": "ball", "radius": 0}}, "radius"),
        ({"dim": 3, "g": {"kind": "sorted-l1", "lambda": [1, 2, 0]}}, "not convex"),
        ({"dim": 3, "g": {"kind": "second-order-cone"}}, "improper"),
        (
            {"dim": 3, "g": {"kind": "product", "blocks": [{"coordinates": [1, 2], "kind": "ball", "radius": 1}]}},
            "improper",
        ),
        ({"dim": 2, "g": {"kind": "simplex"}, "constraints": {"matrix": [[1, 1]], "lower": 2}}, "empty"),
        (
            {
                "f": SQUARES | {"sigma": 1},
                "g": {"kind": "ball", "radius": 1},
                "lambda": {"prior": "gamma", "shape": 2, "rate": 1},
            },
            "no cone",
        ),
    ],
)
def test_refusals(keys, cause):
    assert cause in refusal("sample", problem(**keys))


def test_sets_that_do_not_meet_are_named():
    path = problem(g={"kind": "ball", "radius": 1}, constraints={"matrix": [[1, 1]], "lower": 2})
    assert "no interior in common" in run("sample", path, status=1).stderr


def disc_oracle(variance, v, rng):
    while not inside(x := v + variance**0.5 * rng.standard_normal(2)):
        pass
    return x


@pytest.mark.parametrize("value", [None, lambda x: 0 if inside(x) else np.inf])
@pytest.mark.parametrize("place", ["g", "block", "penalty"])
def test_a_disc_that_is_declared_flat_is_refused(place, value):
    g = csample.Rgo(disc_oracle, 2, value=value, flat=True, lower=-1, upper=1)
    parts = {
        "g": lambda: {"g": g},
        "block": lambda: {"g": csample.Rgo.product(2, [([0, 1], g)])},
        "penalty": lambda: {"penalties": [csample.Penalty(np.eye(2), g)]},
    }
    with pytest.raises(csample.InputError, match="flat"):
        csample.sample(csample.Problem(csample.Potential("gaussian", 2, precision=1), **parts[place]()))


def test_wrong_declarations_are_found():
    sloping = csample.Rgo.from_function(lambda x: x[0] + 2 if inside(x) else np.inf, 3, indicator=True)
    with pytest.raises(csample.InputError, match="indicator"):
        csample.sample(CORRELATED, sloping)
    wrong = {
        "convex": csample.Rgo.from_set(3, contains=lambda x: np.abs(x).min() <= 0.2 and inside(x)),
        "elsewhere": csample.Rgo.from_set(3, contains=inside, first_hit=lambda x, step: ball_hit(x, 1.01 * step)),
        "precisions": csample.Rgo.from_function(
            lambda x: np.abs(x).sum(), 3, subgradient=np.sign, scale_mixture=lambda x, rng: rng.wald(1.1 / np.abs(x), 1)
        ),
        "plane": csample.Rgo.from_set(3, contains=inside, first_hit=lambda x, step: (ball_hit(x, step)[0], step)),
    }
    for cause, g in wrong.items():
        with pytest.raises(csample.CSampleError, match=cause):
            g.check()


@pytest.mark.parametrize("dim", [20, 400, 700])
@pytest.mark.parametrize("is_level", [False, True])
def test_level_directions_are_counted_at_any_size_or_refused(dim, is_level):
    def image(x):
        return x[::2] - x[1::2] if is_level else x

    def slope(x):
        return np.outer(np.sign(image(x)), [1, -1]).ravel() if is_level else np.sign(x)

    def build():
        g = csample.Rgo.from_function(lambda x: np.abs(image(x)).sum(), dim, subgradient=slope)
        return csample.Problem(csample.Potential("gaussian", dim, precision=1), g, lambda_={"shape": 2, "rate": 1})

    if is_level and dim > 600:
        with pytest.raises(csample.CSampleError, match="`blocks`"):
            build()
        return
    # Given x, lambda is gamma with the shape 2 + rank, and the rate 1 + g(x).
    with warnings.catch_warnings(action="ignore"):
        draws = csample.sample(build(), draws=50, chains=1, seed=1).draws[0]
    shapes = [draw[-1] * (1 + np.abs(image(draw[:-1])).sum()) for draw in draws]
    assert np.mean(shapes) == pytest.approx(2 + dim / (1 + is_level), rel=0.15)


@pytest.mark.parametrize("kind", [{"kind": "ball", "radius": 2}, {"kind": "simplex", "total": 2}])
def test_a_set_stays_in_the_datas_units_under_standardize(kind):
    def draws(seed, **more):
        f = SQUARES | {"intercept": True} | more
        return sample(problem(f=f, g=kind, sigma={"prior": "jeffreys"}), "--draws", 4000, seed=seed)

    assert_same_law(draws(1), draws(2, standardize=True))


def test_walls_that_cannot_stay_in_the_datas_units_are_refused():
    with pytest.raises(csample.CSampleError, match="indicator"):
        csample.regress(DESIGN[:, :3], RESPONSE, prior=OWN["wall"][1])


def test_any_g_is_a_prior():
    def fit(seed, **choices):
        return csample.regress(DESIGN, RESPONSE, seed=seed, draws=2000, **choices)

    def precisions(x, rng):
        return rng.wald(1 / np.abs(x), 1)

    lasso = fit(1)
    own = csample.Rgo.from_term(lambda i, x: (abs(x), np.sign(x)), 4, homogeneity=1, scale_mixture=precisions)
    for prior in own, "sorted-l1":
        assert_same_law(lasso.draws, fit(2, prior=prior).draws)
    assert fit(2, prior=own).method == lasso.method
    assert_same_law(fit(1, lambda_=3).draws, fit(2, prior=own, lambda_=3).draws)
    within = fit(1, prior="l1-ball", prior_parameters={"radius": 2})
    assert "lambda" not in within.names and 1.9 < np.abs(within.draws[..., 1:5]).sum(axis=2).max() <= 2 + 1e-9
    with pytest.raises(csample.InputError, match="3 coordinates, but the design has 4"):
        fit(1, prior=BALL)


def test_the_templates():
    ellipse, lasso = (
        compile_plugin(ROOT / f"templates/c-{name}/{name}.c", f"{name}.so") for name in ("ellipse", "lasso")
    )
    for plugin in ellipse, lasso:
        assert result("check-plugin", plugin)["passed"]
    draws = sample(problem(g={"kind": "ellipse", "axes": [100, 0.01, 1]}), "--plugin", ellipse, "--draws", 3000)
    assert worst_z(draws, 0, np.array([100, 0.01, 1]) / 5**0.5) < 4.5

    np.savetxt("data.csv", np.c_[RESPONSE, DESIGN], delimiter=",", header="y,a,b,c,d", comments="")
    words = ["regress", "data.csv", "--response", "y", "--plugin", lasso]
    for seed, prior in enumerate(["lasso", "own-lasso"]):
        run(*words, "--prior", prior, "--seed", seed, "--draws", 4000, "--output", f"{prior}.npy")
    assert_same_law(np.load("lasso.npy"), np.load("own-lasso.npy"))
    Path("own.toml").write_text(run(*words, "--prior", "own-lasso", "--print-problem").stdout)
    assert np.array_equal(sample("own.toml", "--plugin", lasso, "--draws", 4000), np.load("own-lasso.npy"))


@pytest.mark.parametrize(
    ("fault", "check"), [("OWN_GENERATOR", "repeat with their stream"), ("SHARED_BUFFER", "threads")]
)
def test_check_plugin_finds_hidden_state(fault, check):
    plugin = compile_plugin(ROOT / "tests/plugins/faulty.c", "faulty.so", f"-DFAULT={fault}")
    failures = [line for line in run("check-plugin", plugin, status=1).stdout.splitlines() if "FAIL" in line]
    assert len(failures) == 1 and check in failures[0]


@pytest.mark.parametrize("place", ["penalty 1", "block 1 of [g]"])
def test_check_plugin_checks_a_kind_wherever_the_problem_uses_it(place):
    plugin = compile_plugin(ROOT / "tests/plugins/faulty.c", "faulty.so", "-DFAULT=PROX")
    keys = {
        "penalty 1": {"penalties": [{"matrix": [[1, 1]], "kind": "nothing"}]},
        "block 1 of [g]": {"g": {"kind": "product", "blocks": [{"coordinates": [2], "kind": "nothing"}]}},
    }
    path = problem(dim=2, f=STANDARD, **keys[place])
    verdicts = json.loads(run("check-plugin", plugin, "--problem", path, "--json", status=1).stdout)["kinds"]
    failed = [verdict["kind"] for verdict in verdicts if any(check["failure"] for check in verdict["checks"])]
    assert f"[g] nothing, in {place}" in failed
    assert verdicts[-1]["kind"].startswith("[f] bowl, which the problem does not use") and verdicts[-1]["skipped"]
