"""Ill-conditioned regressions, heavy tails and improper posteriors, against closed forms and quadrature."""

from pathlib import Path

import numpy as np
import pytest
import scipy.special
import scipy.stats
from support import INF, problem, refusal, result, run, sample, worst_z


def spectra(rows, columns):
    """Smooth curves far from 0 with a little noise, and a response."""
    rng = np.random.default_rng(1)
    waves = np.cos(np.outer(np.arange(4), np.linspace(0, 2, columns)))
    design = 1000 + 300 * rng.standard_normal((rows, 4)) @ waves + rng.standard_normal((rows, columns))
    return design, 3 * rng.standard_normal(rows)


def least_squares(design, response, **keys):
    return {"kind": "least-squares", "design": design, "response": response} | keys


def quiet_sample(path, *flags):
    assert result("sample", path, "--seed", 1, "--output", "quiet.npy", *flags)["warnings"] == []
    return np.load("quiet.npy")


@pytest.mark.parametrize("intercept", [False, True])
@pytest.mark.parametrize(("sigma", "ridge"), [(0.01, 1e-6), (0.1, 0.01), (1, 1e-2)])
@pytest.mark.parametrize("shape", [(10, 140), (10, 30), (20, 30)])
def test_a_wide_design_under_a_vague_ridge(shape, sigma, ridge, intercept):
    design, response = spectra(*shape)
    draws = quiet_sample(problem(f=least_squares(design, response, sigma=sigma, ridge=ridge, intercept=intercept)))
    # The posterior is that of a least-squares fit to the data and to a row for each ridge, which QR solves stably.
    prior = ridge**0.5 * np.eye(shape[1] + intercept)[intercept * 1 :]
    stacked = np.vstack([np.column_stack([np.ones((shape[0], intercept * 1)), design]) / sigma, prior])
    q, r = np.linalg.qr(stacked)
    white = draws @ r.T - q[: shape[0]].T @ response / sigma
    assert worst_z(white, 0, 1) < 5.5 < worst_z(white, 0, 1.1)


@pytest.mark.parametrize("intercept", [False, True])
@pytest.mark.parametrize("penalty", [1e-3, 0.1])
def test_a_wide_design_under_a_weak_penalty(penalty, intercept):
    design, response = spectra(10, 140)
    f = least_squares(design, response, sigma=0.01, intercept=intercept)
    draws = quiet_sample(problem(f=f, g={"kind": "l1", "lambda": penalty}))
    beta = draws[..., intercept * 1 :]
    assert worst_z((beta @ design.T + intercept * draws[..., :1] - response) / 0.01, 0, 1) < 5
    # The fit is nothing beside the prior's scale, so the penalty is gamma, of the null space's dimension.
    shape = 130 + intercept
    assert worst_z(penalty * abs(beta).sum(2, keepdims=True), shape, shape**0.5) < 4.5


def test_scale_mixture_refuses_a_penalty_that_it_cannot_resolve():
    path = problem(f=least_squares(*spectra(10, 140), sigma=0.01), g={"kind": "l1", "lambda": 1e-3})
    assert "so weak a penalty" in refusal("sample", path, "--method", "scale-mixture", "--seed", 1)


@pytest.mark.parametrize("method", ["auto", "scale-mixture", "hamiltonian"])
def test_a_cubic_in_calendar_years_is_a_student_t(method):
    years = np.repeat(np.arange(2011.0, 2021), 2)
    centred = np.vander(years - 2015, 4, increasing=True)
    response = centred @ [60, 2, -0.5, 0.05] + np.random.default_rng(1).standard_normal(20)
    table = np.column_stack([years, years**2, years**3, response])
    np.savetxt("years.csv", table, delimiter=",", header="a,b,c,y", comments="")
    flags = ["--method", method, "--seed", 1, "--draws", 50_000, "--output", "t.npy"]
    run("regress", "years.csv", "--response", "y", "--prior", "flat", *flags)
    fit, squares = np.linalg.lstsq(centred, response)[:2]
    sd = (squares[0] / 14 * np.linalg.inv(centred.T @ centred)[3, 3]) ** 0.5
    cubic = np.load("t.npy")[..., 3:4]
    assert worst_z(cubic, fit[3], sd) < 4.5 < worst_z(cubic, fit[3], 1.1 * sd)


def test_a_bounded_intercept_is_a_truncated_normal():
    column = np.linspace(1, 5, 12)
    response = 2 * column + np.random.default_rng(1).standard_normal(12)
    g = {"kind": "product", "blocks": [{"kind": "orthant", "coordinates": ["intercept"]}]}
    f = least_squares(column[:, None], response, sigma=1, intercept=True)
    design = np.column_stack([np.ones(12), column])
    mean, sd = np.linalg.lstsq(design, response)[0][0], np.linalg.inv(design.T @ design)[0, 0] ** 0.5
    law = scipy.stats.truncnorm(-mean / sd, INF, mean, sd)
    assert worst_z(sample(problem(f=f, g=g), "--draws", 10_000)[..., :1], law.mean(), law.std()) < 4.5


def inverse_gamma(shape, scale=1, **keys):
    return {"prior": "inverse-gamma", "shape": shape, "scale": scale} | keys


def moments(axes, log_density):
    grid = np.meshgrid(*axes, indexing="ij", sparse=True)
    weights = scipy.special.softmax(log_density(*grid))
    mean = np.array([(weights * axis).sum() for axis in grid])
    return mean, np.sqrt([(weights * axis**2).sum() for axis in grid] - mean**2)


@pytest.mark.parametrize("is_scaled", [True, False])
@pytest.mark.parametrize("shape", [(15, 3), (8, 30)])
def test_a_ridge_beside_an_unknown_sigma(shape, is_scaled):
    """The coefficients and the flat intercept integrate out, which leaves a law of sigma alone."""
    rng = np.random.default_rng(1)
    design, response = rng.standard_normal(shape), 5 + 3 * rng.standard_normal(shape[0])
    f = least_squares(design, response, ridge=4, intercept=True)
    draws = sample(problem(f=f, sigma=inverse_gamma(4, 9, scale_penalty=is_scaled)), "--draws", 10_000)
    contrasts = np.linalg.qr(np.ones((shape[0], 1)), mode="complete")[0][:, 1:].T
    spectrum, axes = np.linalg.eigh(contrasts @ design @ design.T @ contrasts.T / 4)
    rotated = axes.T @ contrasts @ response

    def truth(power):
        def log_density(s):
            variances = s[:, None] ** 2 + spectrum * s[:, None] ** (2 * is_scaled)
            return -0.5 * (np.log(variances) + rotated**2 / variances).sum(1) - power * np.log(s) - 9 / s**2

        return moments([np.linspace(0.05, 30, 6000)], log_density)

    assert worst_z(draws[..., -1:], *truth(9)) < 4.5 < worst_z(draws[..., -1:], *truth(8))


@pytest.mark.parametrize("is_scaled", [True, False])
def test_a_ridge_and_a_lasso_on_one_coordinate_scale_once(is_scaled):
    column, response = np.array([1, -0.5, 2, 0.3, -1.2]), np.array([2.2, 0.4, 3.1, -0.6, -1.5])
    f = least_squares(column[:, None], response, ridge=3)
    sigma = inverse_gamma(3, scale_penalty=is_scaled)
    draws = sample(problem(f=f, g={"kind": "l1", "lambda": 2}, sigma=sigma), "--draws", 20_000)

    def truth(power):
        def log_density(b, s):
            misfit = sum((y - b * x) ** 2 for x, y in zip(column, response, strict=True))
            unit = s**is_scaled
            prior = -2 * abs(b) / unit - 1.5 * (b / unit) ** 2 - np.log(unit)
            return prior - (misfit / 2 + 1) / s**2 - power * np.log(s)

        return moments([np.linspace(-5, 6, 1101), np.linspace(0.05, 10, 1000)], log_density)

    assert worst_z(draws, *truth(12)) < 4.5 < worst_z(draws, *truth(11))


def verdict(**keys):
    """Which moments the program says are missing."""
    path = problem(**keys)
    try:
        warnings = " ".join(result("sample", path, "--seed", 1, "--draws", 200)["warnings"])
    except AssertionError:
        assert "improper" in refusal("sample", path, "--seed", 1)
        return "improper"
    return "no mean" if "no finite mean" in warnings else "no variance" if "no finite variance" in warnings else "fine"


POSITIVE = least_squares(0.2 + np.random.default_rng(1).random((4, 9)), [3, 1, 4, 2])
JEFFREYS = {"prior": "jeffreys"}
ORTHANT = {"kind": "orthant"}


def first_rows(count):
    return least_squares(np.vander(np.arange(count * 1.0), 2), np.cos(np.arange(count)))


@pytest.mark.parametrize(
    ("keys", "expected"),
    [
        # The index is rows + 2·shape − flat dimensions.
        ({"f": POSITIVE, "g": ORTHANT, "sigma": inverse_gamma(2.5)}, "improper"),
        ({"f": POSITIVE, "g": ORTHANT, "sigma": inverse_gamma(3.5)}, "no variance"),
        ({"f": POSITIVE, "g": ORTHANT, "sigma": inverse_gamma(4)}, "fine"),
        ({"f": POSITIVE, "g": {"kind": "box", "lower": 1}, "sigma": inverse_gamma(2, scale_penalty=False)}, "improper"),
        ({"f": POSITIVE, "g": {"kind": "box", "lower": 0, "upper": 1}, "sigma": inverse_gamma(1)}, "fine"),
        (
            {"f": POSITIVE, "g": ORTHANT, "sigma": inverse_gamma(1), "constraints": {"matrix": [1] * 9, "upper": 5}},
            "fine",
        ),
        ({"f": POSITIVE | {"ridge": 1}, "sigma": JEFFREYS}, "fine"),
        ({"f": POSITIVE | {"ridge": 1}, "sigma": JEFFREYS | {"scale_penalty": False}}, "improper"),
        ({"f": first_rows(3), "sigma": JEFFREYS}, "no mean"),
        ({"f": first_rows(4), "sigma": JEFFREYS}, "no variance"),
        ({"f": first_rows(5), "sigma": JEFFREYS}, "fine"),
        ({"f": first_rows(1), "g": {"kind": "l1", "lambda": 1}, "sigma": inverse_gamma(0.1)}, "no variance"),
        ({"f": first_rows(1), "g": {"kind": "l1", "lambda": 1}, "sigma": inverse_gamma(1e-3, 1e-3)}, "no variance"),
    ],
)
def test_the_tail_of_a_large_sigma(keys, expected):
    assert verdict(**keys) == expected


LEVELS = np.repeat(np.eye(3)[:, 1:], 4, axis=0)
OVERLAPPING = [0, 1, 0, 1, 1, 0, 0, 1]


def by_level(kind, response):
    return {"kind": kind, "design": LEVELS, "response": response, "intercept": True}


@pytest.mark.parametrize(
    ("f", "shape", "expected"),
    [
        # The index is shape + penalised dimensions − the dimensions along which f never rises.
        (by_level("logistic", [0, 1, 0, 1] + [1] * 8), 1, "no mean"),
        (by_level("probit", [0, 1, 0, 1] + [1] * 8), 2, "no variance"),
        (by_level("logistic", [0, 1, 0, 1] + [1] * 8), 2.5, "fine"),
        (by_level("logistic", OVERLAPPING + [0] * 4), 1, "no variance"),
        (by_level("logistic", OVERLAPPING + [0] * 4), 1.5, "fine"),
        (by_level("logistic", OVERLAPPING + [0, 0, 0, 1]), 0.5, "fine"),
        (by_level("poisson", [3, 0, 2, 1] + [0] * 8), 1, "no mean"),
        (by_level("poisson", [0] * 4 + [2] * 8), 0.5, "no variance"),
        (by_level("poisson", [3, 0, 2, 1] + [0] * 8) | {"ridge": 1}, 1, "fine"),
        (by_level("poisson", [3, 0, 2, 1] * 3), 0.5, "fine"),
        (least_squares([[1, 1], [2, 2]], [1, 3], sigma=1), 0.5, "no variance"),
        (least_squares([[1, 1], [2, 3]], [1, 3], sigma=1), 0.5, "fine"),
    ],
)
def test_the_tail_of_a_small_lambda(f, shape, expected):
    assert verdict(f=f, g={"kind": "l1"}, lambda_={"prior": "gamma", "shape": shape, "rate": 1}) == expected


def test_a_bound_that_blocks_the_separation_leaves_a_variance():
    keys = {"f": by_level("logistic", OVERLAPPING + [0] * 4), "lambda_": {"prior": "gamma", "shape": 1, "rate": 1}}
    assert verdict(g={"kind": "l1", "lower": [-INF, 0]}, **keys) == "fine"
    assert verdict(g={"kind": "l1", "upper": [INF, 0]}, **keys) == "no variance"


def test_a_level_of_zero_counts_is_improper_under_a_flat_prior():
    Path("counts.csv").write_text("site,y\nnorth,2\nnorth,0\nsouth,4\nsouth,1\nwest,0\nwest,0\n")
    assert "improper" in refusal("regress", "counts.csv", "--response", "y", "--family", "poisson", "--prior", "flat")


@pytest.mark.parametrize("fault", [None, "shifted", "stuck"])
def test_warnings_allow_for_the_number_of_variables(fault):
    values = np.random.default_rng(1).standard_normal((4, 1000, 3000))
    # An autocorrelation time of 4.
    for t in range(1, 1000):
        values[:, t] = 0.6 * values[:, t - 1] + 0.8 * values[:, t]
    if fault == "shifted":
        values[0, :, 7] += 0.7
    if fault == "stuck":
        values[0, :, 7] = values[0, 0, 7]
    np.save("many.npy", values)
    summary = result("summary", "many.npy")
    assert sum(variable["rhat"] > 1.01 for variable in summary["variables"]) > 5
    if fault:
        assert "for 1 of 3000" in summary["warnings"][0] and "x[8]" in summary["warnings"][0]
    else:
        assert summary["warnings"] == []


@pytest.mark.parametrize(("penalty", "is_lost"), [(1e-9, False), (1e-15, True), (1e-17, True)])
def test_fitted_values_that_are_lost_to_rounding_are_refused(penalty, is_lost):
    rng = np.random.default_rng(1)
    f = {"kind": "least-squares", "design": rng.normal(size=(8, 30)), "response": rng.normal(size=8), "sigma": 1}
    path = problem(f=f, g={"kind": "l1", "lambda": penalty})
    done = run("sample", path, "--method", "collapsed", "--seed", 1, status=2 if is_lost else 0)
    assert ("rounding" in done.stderr) == is_lost
