"""Unknown noise and penalty, `regress`, linear constraints and the evidence, against independent truth."""

from pathlib import Path

import numpy as np
import pytest
import scipy.integrate
import scipy.io
import scipy.optimize
import scipy.sparse
import scipy.special
import scipy.stats
from support import DIABETES, EXAMPLES, problem, refusal, result, run, sample, worst_gap, worst_z

INF = float("inf")
STANDARD = {"kind": "gaussian", "precision": 1}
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


@pytest.mark.parametrize("method", ["auto", "hamiltonian", "proximal"])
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
    draws = sample(problem(f=LINE, g=g, sigma=sigma), "--draws", 40_000, "--method", method)
    axes = midpoints(-3, 3, 1200), midpoints(0, 6, 1200)
    truth = moments(axes, lambda b, s: likelihood(b, s) + prior(b, s) - 7 * np.log(s) - 1 / s**2)
    wrong = moments(axes, lambda b, s: likelihood(b, s) + prior(b, s) - 6 * np.log(s) - 1 / s**2)
    assert worst_z(draws, *truth) < 4.5 < worst_z(draws, *wrong)


@pytest.mark.parametrize("method", ["gibbs", "scale-mixture", "hamiltonian"])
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
    keys = {"f": {"kind": "logistic", "design": [[1, 2], [1, -1], [0.5, 1]], "response": [1, 0, 0]}, "g": LASSO}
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
        ({"matrix": [[1, -1], [-1, 1]], "lower": 0}, "empty interior"),
        ({"matrix": [[1, 1, 1]]}, "must have 2 columns"),
    ],
)
def test_an_empty_region_is_named(constraints, message):
    found = refusal("sample", problem(dim=2, f=STANDARD, g={"kind": "orthant"}, constraints=constraints))
    assert "[constraints]" in found and message in found


def evidence(seed=1, **keys):
    return result("evidence", problem(**keys), "--seed", seed)


@pytest.mark.parametrize(("dim", "truth"), [(10, -32.391), (50, -351.536)])
def test_botevs_probabilities(dim, truth):
    found = evidence(f=STANDARD | {"precision": (np.eye(dim) + 1) / 2}, g={"kind": "box", "lower": 0.5, "upper": 1})
    assert abs(found["log_probability"] - truth) < 0.05 and found["standard_error"] <= 0.01


@pytest.mark.parametrize("dim", [2, 30, 100])
def test_the_orthant_at_correlation_one_half(dim):
    found = evidence(f={"kind": "gaussian", "covariance": (np.eye(dim) + 1) / 2}, g={"kind": "orthant"})
    assert abs(found["log_probability"] + np.log(dim + 1)) < 0.05


def log_integral(function):
    return np.log(scipy.integrate.quad(function, 0, 30)[0])


def test_normalisers_match_quadrature():
    lasso = evidence(dim=20, f=STANDARD | {"mean": 1}, g={"kind": "l1", "lambda": 3})
    each = log_integral(lambda x: np.exp(-3 * x) * (np.exp(-((x - 1) ** 2) / 2) + np.exp(-((x + 1) ** 2) / 2)))
    assert abs(lasso["log_normalizer"] - 20 * each) < 0.045 and "log_probability" not in lasso
    group = evidence(dim=3, f=STANDARD, g={"kind": "group-lasso", "lambda": 2, "groups": 1})
    assert abs(group["log_normalizer"] - log_integral(lambda r: 4 * np.pi * r**2 * np.exp(-(r**2) / 2 - 2 * r))) < 0.045
    poisson = evidence(f={"kind": "poisson", "design": [[1]], "response": 4})
    assert abs(poisson["log_normalizer"] - np.log(6)) < 0.045


def test_the_measure_under_fixed_coordinates_and_equalities():
    g = {"kind": "box", "lower": [2, 0, -INF], "upper": [2, INF, INF]}
    found = evidence(f=STANDARD, g=g, constraints={"matrix": [0, 1, -1], "lower": 0, "upper": 0})
    assert abs(found["log_probability"] - np.log(0.5)) < 0.045
    assert abs(found["log_normalizer"] - (np.log(np.pi / 2) / 2 - 2)) < 0.045
    assert evidence(dim=1, f=STANDARD, g={"kind": "box", "lower": 2, "upper": 2})["log_normalizer"] == -2


def test_the_stated_errors_are_the_real_ones():
    path = problem(f=STANDARD, constraints={"matrix": np.diff(np.eye(12), axis=0), "lower": 0})
    runs = [result("evidence", path, "--seed", seed, "--error", 0.02) for seed in range(100)]
    z = np.array([(found["log_probability"] + scipy.special.gammaln(13)) / found["standard_error"] for found in runs])
    assert abs(z.mean()) < 0.4 and 0.75 < z.std() < 1.3


def test_a_very_close_fit_keeps_its_noise():
    column = np.linspace(0, 40, 100) ** 1.1
    f = LINE | {"design": column[:, None], "response": np.round(1.8 * column + 32, 7), "intercept": True}
    assert abs(np.median(sample(problem(f=f, sigma=JEFFREYS))[..., -1]) / (1e-7 / 12**0.5) - 1) < 0.2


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


def test_jeffreys_prior_is_proper_where_bounds_forbid_an_exact_fit():
    f, sigma = LINE | {"design": np.eye(2), "response": [5, 5]}, JEFFREYS | {"scale_penalty": False}
    assert sample(problem(f=f, g={"kind": "box", "lower": 0, "upper": 1}, sigma=sigma))[..., -1].min() > 1
    assert "improper" in refusal("sample", problem(f=f, g={"kind": "box", "lower": 0, "upper": 9}, sigma=sigma))


def test_a_row_that_ties_a_penalised_coordinate_to_a_free_one_is_refused():
    f, g = WIDE | {"sigma": 1}, LASSO | {"lambda": [1, 0, 1]}
    assert "ties" in refusal("sample", problem(f=f, g=g, lambda_=GAMMA, constraints={"matrix": [1, -1, 0], "lower": 0}))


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
        best = scipy.optimize.minimize(energy, np.zeros(6), bounds=[(0, None)] * 6, constraints=region, tol=1e-11)
        assert (rows @ found["mode"] < upper + 1e-7).all()
        assert not best.success or abs(found["energy"] - best.fun) < 1e-4 * (1 + abs(best.fun))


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


def test_regress_mixes_with_more_columns_than_rows():
    rng = np.random.default_rng(1)
    design = rng.standard_normal((20, 100))
    table = np.column_stack([design, 3 * design[:, 0] + rng.standard_normal(20)])
    np.savetxt("wide.csv", table, delimiter=",", header=",".join(f"c{j}" for j in range(101)), comments="")
    assert result("regress", "wide.csv", "--response", "c100", "--seed", 1)["warnings"] == []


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


def test_a_mode_whose_interior_start_lies_at_the_origin():
    for upper in np.linspace(0.1, 3, 30):
        f = STANDARD | {"mean": [5, -5, 1], "precision": 30}
        found = result("mode", problem(f=f, constraints={"matrix": [1, -1, 0], "upper": upper}))
        np.testing.assert_allclose(found["mode"], [upper / 2, -upper / 2, 1], atol=1e-7)
