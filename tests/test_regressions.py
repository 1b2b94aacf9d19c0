"""Regressions with unknown noise and penalty, and `regress`, against independent truth."""

from pathlib import Path

import numpy as np
import pytest
import scipy.special
import scipy.stats
from support import DIABETES, EXAMPLES, INF, STANDARD, problem, refusal, result, run, sample, worst_gap, worst_z

COLUMN, RESPONSE = (
    np.array([1.0, -0.5, 2, 0.3, -1.2, 0.8, 1.5, -2]),
    np.array([1.2, 0.4, 1.1, -0.6, -1.5, 1, 0.2, -0.7]),
)
LINE = {"kind": "least-squares", "design": COLUMN[:, None], "response": RESPONSE}


def test_park_and_casellas_interval():
    draws = sample(EXAMPLES / "park-casella/problem.toml", "--draws", 50_000)
    np.testing.assert_allclose(np.quantile(draws[..., -1], [0.5, 0.025, 0.975]), [0.279, 0.139, 0.486], atol=0.01)
    assert abs(np.median(draws[..., -2]) - 54.36) < 0.03


def moments(axes, log_density):
    grid = np.meshgrid(*axes, indexing="ij", sparse=True)
    weights = scipy.special.softmax(log_density(*grid))
    mean = np.array([(weights * axis).sum() for axis in grid])
    return mean, np.sqrt([(weights * axis**2).sum() for axis in grid] - mean**2)


def midpoints(low, high, count):
    return low + (high - low) * (np.arange(count) + 0.5) / count


def likelihood(beta, sigma):
    misfit = RESPONSE @ RESPONSE - 2 * beta * (COLUMN @ RESPONSE) + beta**2 * (COLUMN @ COLUMN)
    return -8 * np.log(sigma) - misfit / (2 * sigma**2)


@pytest.mark.parametrize("method", ["auto", "gibbs", "hamiltonian", "proximal"])
@pytest.mark.parametrize(
    ("g", "is_scaled", "prior"),
    [
        ({"kind": "l1", "lambda": 3}, True, lambda b, s: -3 * abs(b) / s - np.log(s)),
        ({"kind": "l1", "lambda": 3}, False, lambda b, s: -3 * abs(b)),
        (
            {"kind": "elastic-net", "l1": 2, "l2": 5},
            True,
            lambda b, s: -2 * abs(b) / s - 2.5 * (b / s) ** 2 - np.log(s),
        ),
        ({"kind": "l1", "lambda": 3, "lower": 0}, True, lambda b, s: np.where(b > 0, -3 * b / s - np.log(s), -INF)),
        ({"kind": "l1", "lambda": 3, "upper": 0.5}, False, lambda b, s: np.where(b < 0.5, -3 * abs(b), -INF)),
    ],
)
def test_unknown_sigma_matches_quadrature(g, is_scaled, prior, method):
    sigma = {"prior": "inverse-gamma", "shape": 3, "scale": 1, "scale_penalty": is_scaled}
    if method == "gibbs" and "upper" in g:
        # A bound other than 0 would move with sigma, so the Hessian cannot be kept.
        message = refusal("sample", problem(f=LINE, g=g, sigma=sigma), "--method", method)
        assert "`gibbs` needs a quadratic f; `auto` or `proximal` or `hamiltonian` would work" in message
        return
    draws = sample(problem(f=LINE, g=g, sigma=sigma), "--draws", 40_000, "--method", method)
    axes = midpoints(-3, 3, 1200), midpoints(0, 6, 1200)
    truth = moments(axes, lambda b, s: likelihood(b, s) + prior(b, s) - 7 * np.log(s) - 1 / s**2)
    wrong = moments(axes, lambda b, s: likelihood(b, s) + prior(b, s) - 6 * np.log(s) - 1 / s**2)
    assert worst_z(draws, *truth) < 4.5 < worst_z(draws, *wrong)


@pytest.mark.parametrize("method", ["gibbs", "scale-mixture", "hamiltonian", "coordinate", "collapsed"])
@pytest.mark.parametrize("power", [1, 2])
@pytest.mark.parametrize("is_scaled", [True, False])
def test_unknown_sigma_and_lambda_match_quadrature(is_scaled, power, method):
    sigma = {"prior": "jeffreys", "scale_penalty": is_scaled}
    penalty = {"prior": "gamma", "shape": 2, "rate": 1.5, "squared": power == 2}
    draws = sample(
        problem(f=LINE, g={"kind": "l1"}, sigma=sigma, lambda_=penalty), "--draws", 20_000, "--method", method
    )

    def log_density(b, s, lam):
        rate = lam / s**is_scaled
        return (
            likelihood(b, s)
            - np.log(s)
            + np.log(rate)
            - rate * abs(b)
            + (2 * power - 1) * np.log(lam)
            - 1.5 * lam**power
        )

    assert (
        worst_z(draws, *moments((midpoints(-4, 4, 320), midpoints(0, 10, 200), midpoints(0, 14, 200)), log_density))
        < 4.5
    )


JEFFREYS, GAMMA = {"prior": "jeffreys"}, {"prior": "gamma", "shape": 1, "rate": 1}
WIDE, EXACT = LINE | {"design": [[1, 2, 3], [0, 1, 5]], "response": [1, 2]}, LINE | {"response": 2 * COLUMN}
LASSO = {"kind": "l1", "lambda": 1}


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"f": WIDE, "g": LASSO, "sigma": JEFFREYS | {"scale_penalty": False}}, "improper"),
        ({"f": EXACT, "sigma": JEFFREYS}, "improper"),
        ({"f": EXACT, "g": LASSO, "sigma": JEFFREYS, "lambda": GAMMA}, "improper"),
        ({"f": LINE | {"response": 3, "intercept": True}, "g": LASSO, "sigma": JEFFREYS}, "improper"),
        ({"f": LINE | {"sigma": 1}, "g": LASSO, "lambda": GAMMA | {"rate": 0}}, "improper"),
        ({"f": LINE, "g": LASSO | {"lower": 1}, "sigma": JEFFREYS}, "normaliser"),
        ({"f": LINE | {"sigma": 1}, "g": {"kind": "elastic-net", "l1": 1, "l2": 1}, "lambda": GAMMA}, "needs g to be"),
        ({"f": LINE | {"sigma": 1}, "sigma": JEFFREYS}, "together with a prior"),
        ({"f": STANDARD, "dim": 1, "sigma": JEFFREYS}, "least-squares"),
    ],
)
def test_a_combination_without_a_posterior_is_refused(keys, message):
    assert message in refusal("sample", problem(**keys))


def test_a_scaled_penalty_makes_a_wide_design_proper():
    assert sample(problem(f=WIDE, g=LASSO, sigma=JEFFREYS, lambda_=GAMMA)).shape[2] == 5


FAMILIES = {
    "least-squares": lambda scores, sigma, rng: scores + sigma * rng.standard_normal(len(scores)),
    "logistic": lambda scores, _, rng: rng.binomial(1, scipy.special.expit(scores)),
    "probit": lambda scores, _, rng: rng.binomial(1, scipy.special.ndtr(scores)),
    "poisson": lambda scores, _, rng: rng.poisson(np.exp(scores)),
}


@pytest.mark.parametrize("oracle", ["l1", "group-lasso"])
@pytest.mark.parametrize("family", FAMILIES)
def test_simulation_based_calibration(family, oracle):
    """Talts, Betancourt, Simpson, Vehtari and Gelman (2018): the truth's rank among the draws is uniform."""
    rng, ranks, narrow_ranks = np.random.default_rng(1), [], []
    design, has_sigma = 0.7 * rng.standard_normal((12, 3)), family == "least-squares"
    for seed in range(300):
        lam, sigma = rng.gamma(8, 1 / 3), rng.gamma(3, 1 / 2) ** -0.5 if has_sigma else 1
        direction = rng.standard_normal(3)
        beta = rng.laplace(size=3) if oracle == "l1" else rng.gamma(3) * direction / np.linalg.norm(direction)
        beta *= sigma / lam
        keys = {
            "f": {"kind": family, "design": design, "response": FAMILIES[family](design @ beta, sigma, rng)},
            "g": {"kind": oracle} | ({} if oracle == "l1" else {"groups": 1}),
            "lambda": {"prior": "gamma", "shape": 8, "rate": 3},
        } | ({"sigma": {"prior": "inverse-gamma", "shape": 3, "scale": 2}} if has_sigma else {})
        draws = sample(problem(**keys), "--chains", 1, "--draws", 199, "--thin", 3, seed=seed)[0]
        truth, jitter = [*beta, *[sigma] * has_sigma, lam], rng.random()
        ranks.append(((draws < truth).sum(0) + jitter) / 200)
        narrow_ranks.append(((0.7 * draws + 0.3 * draws.mean(0) < truth).sum(0) + jitter) / 200)

    def least_p(ranks):
        squares = (scipy.special.ndtri(ranks) ** 2).sum(0)
        return min(*scipy.stats.kstest(ranks, "uniform").pvalue, *scipy.stats.chi2(len(ranks)).sf(squares))

    assert least_p(np.array(ranks)) > 2e-4 > least_p(np.array(narrow_ranks))


def test_composite_refuses_poisson_for_want_of_a_global_l():
    f = {"kind": "poisson", "design": [[1]], "response": 2, "ridge": 1}
    assert "smoothness" in refusal("sample", problem(f=f), "--method", "composite")


def test_standardize_gives_the_datas_own_units():
    rng = np.random.default_rng(1)
    design = rng.standard_normal((30, 2)) * [1000, 0.01] + [5000, -3]
    f = {"kind": "least-squares", "design": design, "response": rng.standard_normal(30), "sigma": 1, "intercept": True}
    shared = {"constraints": {"matrix": [1e5, 1], "lower": 3}}
    g = {"kind": "l1", "lambda": 4, "upper": [INF, 7]}
    standardised = sample(problem(f=f | {"standardize": True}, g=g, **shared), "--draws", 20_000)
    assert standardised[..., 2].max() <= 7 and (standardised[..., 1:] @ [1e5, 1]).min() >= 3
    evidence = result("evidence", "problem.toml", "--seed", 1)["log_normalizer"]
    by_hand = sample(problem(f=f, g=g | {"lambda": 4 * design.std(0)}, **shared), "--draws", 20_000)
    assert worst_gap(standardised, by_hand) < 4.5
    assert abs(result("evidence", "problem.toml", "--seed", 1)["log_normalizer"] - evidence) < 0.06


@pytest.mark.parametrize("flags", ["", "--prior group-lasso", "--prior ridge --sigma 54", "--lambda 5 --no-intercept"])
def test_regress_is_the_problem_file_that_it_prints(flags):
    words = ["regress", DIABETES.parent / "data.csv", "--response", "y", *flags.split()]
    Path("printed.toml").write_text(run(*words, "--print-problem").stdout)
    summary = result(*words, "--seed", 1)
    assert summary == result("sample", "printed.toml", "--seed", 1)
    assert 480 < next(variable["mean"] for variable in summary["variables"] if variable["name"] == "bmi") < 560


def test_regress_takes_two_words_for_a_logistic_response():
    Path("data.csv").write_text("x,y\n1,no\n2,yes\n3,no\n4,yes\n")
    assert 'kind = "logistic"' in run("regress", "data.csv", "--response", "y", "--print-problem").stdout
    assert "count" in refusal("regress", DIABETES.parent / "data.csv", "--response", "y", "--family", "poisson")


def test_a_very_close_fit_keeps_its_noise():
    column = np.linspace(0, 40, 100) ** 1.1
    f = LINE | {"design": column[:, None], "response": np.round(1.8 * column + 32, 7), "intercept": True}
    assert abs(np.median(sample(problem(f=f, sigma=JEFFREYS))[..., -1]) / (1e-7 / 12**0.5) - 1) < 0.2


def test_jeffreys_prior_is_proper_where_bounds_forbid_an_exact_fit():
    f, sigma = LINE | {"design": np.eye(2), "response": [5, 5]}, JEFFREYS | {"scale_penalty": False}
    assert sample(problem(f=f, g={"kind": "box", "lower": 0, "upper": 1}, sigma=sigma))[..., -1].min() > 1
    assert "improper" in refusal("sample", problem(f=f, g={"kind": "box", "lower": 0, "upper": 9}, sigma=sigma))


def test_a_row_that_ties_a_penalised_coordinate_to_a_free_one_must_make_a_cone():
    def path(lower):
        f, g = WIDE | {"sigma": 1}, LASSO | {"lambda": [1, 0, 1]}
        return problem(f=f, g=g, lambda_=GAMMA, constraints={"matrix": [1, -1, 0], "lower": lower})

    assert (sample(path(0)) @ [1, -1, 0, 0]).min() >= 0
    assert "normaliser" in refusal("sample", path(1))


@pytest.mark.parametrize("kind", ["logistic", "probit"])
def test_separable_data_under_an_unknown_penalty(kind):
    def path(response, shape):
        f = {"kind": kind, "design": COLUMN[:, None], "response": 1 * response, "intercept": True}
        return problem(f=f, g={"kind": "l1"}, lambda_=GAMMA | {"shape": shape, "squared": False})

    def warnings(*model):
        return " ".join(result("sample", path(*model), "--seed", 1)["warnings"])

    assert "separable" in refusal("sample", path(COLUMN > 0.5, 1))
    assert "no finite variance" in warnings(COLUMN > 0.5, 3)
    assert "separable" not in warnings(COLUMN > 0.5, 4) + warnings(RESPONSE > 0, 1)


@pytest.mark.parametrize("scale_penalty", [True, False])
def test_sigma_and_lambda_among_many_coefficients(scale_penalty):
    """Under an identity design the coefficients integrate out one by one."""
    response = np.random.default_rng(1).laplace(size=40) * 1.5
    f = {"kind": "least-squares", "design": np.eye(40, 60), "response": response}
    sigma = {"prior": "inverse-gamma", "shape": 3, "scale": 2, "scale_penalty": scale_penalty}
    lambda_ = {"prior": "gamma", "shape": 3, "rate": 2}
    draws = sample(problem(f=f, g={"kind": "l1"}, sigma=sigma, lambda_=lambda_), "--draws", 20_000)[..., -2:]

    def log_density(sigma, penalty, shape=3):
        weight = penalty / sigma if scale_penalty else penalty
        sides = [
            [side * weight * y + scipy.special.log_ndtr(-side * y / sigma - weight * sigma) for y in response]
            for side in (1, -1)
        ]
        marginal = np.logaddexp(*sides).sum(0) + 40 * (np.log(weight) + 0.5 * (weight * sigma) ** 2)
        return marginal - 7 * np.log(sigma) - 2 / sigma**2 + (shape - 1) * np.log(penalty) - 2 * penalty

    axes = [midpoints(0, 4, 200), midpoints(0, 10, 400)]
    assert worst_z(draws, *moments(axes, log_density)) < 4.5
    assert worst_z(draws, *moments(axes, lambda *point: log_density(*point, shape=3.3))) > 4.5


def regress_wide(is_binary, *flags):
    rng = np.random.default_rng(1)
    design = rng.standard_normal((20, 100))
    signal = 3 * design[:, 0] + rng.standard_normal(20)
    table = np.column_stack([design, signal > 0 if is_binary else signal])
    np.savetxt("wide.csv", table, delimiter=",", header=",".join(f"c{j}" for j in range(101)), comments="")
    return result("regress", "wide.csv", "--response", "c100", "--seed", 1, *flags)


def test_regress_mixes_with_more_columns_than_rows():
    assert regress_wide(False, "--draws", 2000)["warnings"] == []


@pytest.mark.parametrize("is_binary", [False, True])
def test_hamiltonian_keeps_moving_where_lambda_is_large(is_binary):
    regress_wide(is_binary, "--method", "hamiltonian", "--draws", 5000, "--output", "draws.npy")
    draws = np.load("draws.npy")
    # The moves of sigma and lambda keep the ratios of coefficients, so only a trajectory changes them.
    ratios, penalty = draws[..., 2] / draws[..., 3], draws[:, 1:, -1]
    moved = ~np.isclose(ratios[:, 1:], ratios[:, :-1], rtol=1e-9)
    assert moved[penalty > np.quantile(penalty, 0.95)].mean() > 0.45


def test_a_binary_response_with_an_intercept_and_an_unknown_penalty():
    outcomes = 1 * (RESPONSE > 0.3)
    f = {"kind": "logistic", "design": COLUMN[:, None], "response": outcomes, "intercept": True}
    draws = sample(problem(f=f, g={"kind": "l1"}, lambda_={"prior": "gamma", "shape": 4, "rate": 2}), "--draws", 20_000)

    def log_density(intercept, beta, penalty, power=4):
        fit = sum(
            y * (intercept + beta * x) - np.logaddexp(0, intercept + beta * x)
            for x, y in zip(COLUMN, outcomes, strict=True)
        )
        return fit + power * np.log(penalty) - penalty * (2 + abs(beta))

    axes = [midpoints(-8, 8, 80), midpoints(-4, 10, 560), midpoints(0, 12, 150)]
    assert worst_z(draws, *moments(axes, log_density)) < 4.5
    assert worst_z(draws, *moments(axes, lambda *point: log_density(*point, power=3.8))) > 4.5
