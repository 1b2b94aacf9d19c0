"""Truncated normal and Student laws without a chain: independent draws, probabilities and moments."""

import signal
import time

import csample
import numpy as np
import pytest
from normal_truth import at_random, log_mass, of_chain, of_factor
from scipy import special, stats
from support import problem, refusal, result, sample, worst_gap

pytestmark = pytest.mark.filterwarnings("error::csample.SamplingWarning")
INF = np.inf
LOADINGS = np.array([0.8, 0.7, -0.6, 0.5, 0.75, 0.4])


def equicorrelated(dim, rho):
    return rho + (1 - rho) * np.eye(dim)


def marginal_cdf(lower, upper, i, df, points):
    """P(x_i <= t | box) at each point t."""
    whole = of_factor(LOADINGS, lower, upper, df).log_probability
    cut = [of_factor(LOADINGS, lower, np.where(np.arange(6) == i, t, upper), df).log_probability for t in points]
    return np.exp(np.array(cut) - whole)


def kolmogorov(x, cdf):
    """The statistic, times the root of the count, at 23 quantiles out to both tails. 1.95 is the 0.1% point."""
    shares = np.r_[0.001, 0.01, np.linspace(0.05, 0.95, 19), 0.99, 0.999]
    return np.abs(cdf(np.quantile(x, shares)) - shares).max() * len(x) ** 0.5


BOXES = {
    "orthant": (np.zeros(6), np.full(6, INF)),
    "tail": (np.array([5, 6, -INF, 4, 5, 7.0]), np.array([INF, INF, -4, INF, INF, INF])),
    "mixed": (np.array([-1, 0.5, 2, -INF, 0, -INF]), np.array([1, 0.5001, 3, -1, INF, INF])),
}


@pytest.mark.parametrize("way", ["one law", "rows"])
@pytest.mark.parametrize("df", [None, 4])
@pytest.mark.parametrize("box", BOXES)
def test_independent_draws_have_their_marginals_and_no_memory(box, df, way):
    lower, upper = BOXES[box]
    count, law = 60_000, of_factor(LOADINGS, lower, upper, df).law
    given = {"size": count, "independent": True} if way == "one law" else {"mean": np.zeros((count, 6))}
    x = csample.truncated_normal(**law, **given, seed=1)
    assert x.shape == (count, 6) and (lower <= x).all() and (x <= upper).all()
    for i in 0, 2, 5:
        assert kolmogorov(x[:, i], lambda t, i=i: marginal_cdf(lower, upper, i, df, t)) < 1.95
    narrower = np.median(x[:, 0]) + 0.95 * (x[:, 0] - np.median(x[:, 0]))
    assert kolmogorov(narrower, lambda t: marginal_cdf(lower, upper, 0, df, t)) > 1.95
    ranks = stats.zscore(stats.rankdata(x, axis=0))
    for lag in 1, 2, 8, 64:
        assert np.abs((ranks[lag:] * ranks[:-lag]).mean(0)).max() * count**0.5 < 4


@pytest.mark.parametrize("depth", [10, 38, 1e3, 1e6])
def test_draws_keep_their_digits_far_in_a_tail(depth):
    x = csample.truncated_normal([-depth, 0], equicorrelated(2, 0.5), [0, -INF], size=50_000, independent=True, seed=1)

    def cdf(t):
        return 1 - np.exp(-t * (depth + t / 2)) * special.erfcx((depth + t) / 2**0.5) / special.erfcx(depth / 2**0.5)

    assert stats.kstest(1.04 * x[:, 0], cdf).pvalue < 1e-3 < stats.kstest(x[:, 0], cdf).pvalue
    assert stats.kstest(x[:, 1] - (x[:, 0] + depth) / 2, stats.norm(0, 0.75**0.5).cdf).pvalue > 1e-3


def test_a_narrow_box_under_a_vague_law_is_uniform():
    x = csample.truncated_normal(5e9, 1e20 * equicorrelated(3, 0.5), 0, 1e-8, 20_000, independent=True, seed=1)
    assert len(np.unique(x)) == x.size and stats.kstest(x.ravel(), stats.uniform(0, 1e-8).cdf).pvalue > 1e-3


def test_equal_bounds_condition_the_law():
    law = {"cov": equicorrelated(2, 0.6), "lower": [3, -INF], "upper": [3, INF]}
    for df, truth in (None, stats.norm(1.8, 0.8)), (4, stats.t(5, 1.8, 0.8 * (13 / 5) ** 0.5)):
        x = csample.truncated_normal(**law, df=df, size=50_000, independent=True, seed=1)
        assert (x[:, 0] == 3).all() and stats.kstest(x[:, 1], truth.cdf).pvalue > 1e-3
        found = csample.normal_moments(**law, df=df, seed=1)
        assert found.probability == 0 and found.covariance[1, 1] == pytest.approx(truth.var(), rel=0.01)


def test_constraints_serve_draws_probabilities_and_moments():
    ordered = {"matrix": np.diff(np.eye(5), axis=0), "lower": 0}
    x = csample.truncated_normal(0, 1, constraints=ordered, size=50_000, independent=True, seed=1)
    assert (np.diff(x) >= -1e-12).all()
    for k in range(5):
        assert stats.kstest(stats.norm.cdf(x[:, k]), stats.beta(k + 1, 5 - k).cdf).pvalue > 1e-3
    found = csample.normal_moments(0, 1, constraints=ordered, seed=1)
    assert found.probability == pytest.approx(1 / 120, rel=4e-3) and found.mean[4] == pytest.approx(1.16296, abs=4e-3)
    # With the bounds there are more walls than dimensions.
    found = csample.normal_probability(0, 1, lower=0, constraints=ordered, df=3, seed=1)
    assert found.probability == pytest.approx(1 / 120 / 32, rel=4e-3)


def test_each_row_has_its_own_law_and_size_repeats_the_batch():
    mean, lower = np.array([[0, 0], [5, -5], [-40, 1.0]]), np.array([[0, -INF], [-INF, -4], [0, 0]])
    x = csample.truncated_normal(mean, [1, 4], lower, size=20_000, seed=1)
    truth = stats.truncnorm((lower - mean) / [1, 2], INF, mean, [1, 2])
    assert x.shape == (20_000, 3, 2) and stats.kstest(truth.cdf(x).ravel(), "uniform").pvalue > 1e-3
    found = csample.normal_moments(mean, [1, 4], lower, seed=1)
    np.testing.assert_allclose(found.log_probability, log_mass((lower - mean) / [1, 2], INF).sum(1), atol=1e-7)
    np.testing.assert_allclose(found.mean, truth.mean(), atol=1e-6)


def test_a_hopeless_call_is_refused_with_the_remedy_and_a_chain_serves():
    law = {"cov": 0.9 ** np.abs(np.c_[:1500] - np.r_[:1500]), "lower": 0}
    with pytest.raises(csample.InputError, match="out of reach: about one proposal in .* a Markov chain"):
        csample.truncated_normal(**law, size=1000, independent=True, seed=1)
    assert csample.truncated_normal(**law, size=3, seed=1).min() >= 0


def test_two_standard_errors_cover_the_truth():
    rng, scores = np.random.default_rng(23), []
    for seed in range(1000):
        _, known = at_random(rng, (4, 5, 6, 8, 10, 15, 25))
        found = csample.normal_probability(**known.law, rtol=3e-3, seed=seed)
        assert found.standard_error <= 3e-3
        scores.append(abs(found.log_probability - known.log_probability) / found.standard_error)
    scores = np.array(scores)
    # An error that was stated at a third of its size would not pass.
    assert np.mean(3 * scores < 2) < 0.9 < np.mean(scores < 2) and np.mean(scores < 4) > 0.99


def test_three_dimensions_need_no_random_numbers():
    rng = np.random.default_rng(3)
    for _ in range(100):
        name, known = at_random(rng, (1, 2, 3))
        first, second = (csample.normal_probability(**known.law, seed=seed) for seed in (1, 2))
        assert first == second and first.log_probability == pytest.approx(known.log_probability, abs=1e-6), name
    for rho in -0.999999, -0.9, 0.999999:
        found = csample.normal_probability(0, equicorrelated(2, rho), 0)
        assert found.probability == pytest.approx(0.25 + np.arcsin(rho) / (2 * np.pi), rel=1e-5)


@pytest.mark.parametrize(
    ("dim", "published"),
    [(2, 0.01489), (3, 0.001077), (5, 2.451e-6), (10, 8.556e-15), (20, 1.7796e-38), (50, 2.1364e-153)],
)
def test_botevs_first_example(dim, published):
    found = csample.normal_probability(precision=0.5 * np.eye(dim) + 0.5, lower=0.5, upper=1, rtol=2e-4, seed=1)
    assert found.probability == pytest.approx(published, rel=3e-3, abs=0)


@pytest.mark.parametrize(("dim", "published"), [(2, 0.09121), (3, 0.02307), (100, 2.384e-61), (250, 1.357e-152)])
def test_botevs_second_example(dim, published):
    gaps = np.abs(np.c_[:dim] - np.r_[:dim])
    found = csample.normal_probability(precision=0.5**gaps * (gaps <= dim / 2), lower=0, upper=1, seed=1)
    assert found.probability == pytest.approx(published, rel=0.012, abs=0)


def test_large_problems():
    assert csample.normal_probability(0, equicorrelated(500, 0.5), 0, rtol=0.01, seed=1).probability == pytest.approx(
        1 / 501, rel=0.04
    )
    known = of_chain(0.5, np.zeros(1000), np.full(1000, INF), np.random.default_rng(1).permutation(1000))
    found = csample.normal_probability(**known.law, rtol=0.02, seed=1)
    assert known.log_probability < -350 and 0 < found.standard_error <= 0.02
    assert abs(found.log_probability - known.log_probability) < 4 * found.standard_error


@pytest.mark.parametrize("df", [None, 5])
@pytest.mark.parametrize("limit", [3, 4, 6])
def test_the_complement_keeps_its_digits_near_one(limit, df):
    known = of_factor(LOADINGS, np.full(6, -limit - 1.0), np.full(6, float(limit)), df)
    for seed in range(5):
        found = csample.normal_probability(**known.law, seed=seed).log_probability
        assert found == pytest.approx(known.log_probability, rel=0.04, abs=0)


def test_singular_covariances():
    opposite, centred = equicorrelated(2, -1), np.eye(5) - 1 / 5
    for cov, lower in (opposite, 0), (opposite, 1), (centred[:3, :3] - 2 / 15, 0), (centred, 0), (np.diag([1, 0]), 0.1):
        assert csample.normal_probability(0, cov, lower, seed=1).probability < 1e-9
    assert csample.normal_probability(0, opposite, [-1, -2]).probability == pytest.approx(
        stats.norm.cdf(2) - stats.norm.cdf(-1)
    )
    # The first of five is the largest.
    contrasts = np.r_[np.c_[np.ones(4), -np.eye(4)], [np.r_[4, -np.ones(4)]]]
    assert csample.normal_probability(0, contrasts @ contrasts.T, 0, seed=1).probability == pytest.approx(0.2, rel=4e-3)
    # A small simplex, on which the density is nearly constant.
    volume = 0.05**4 * 5**0.5 / 24 / (2 * np.pi) ** 2
    assert csample.normal_probability(0, centred, -0.01, seed=1).probability == pytest.approx(volume, rel=6e-3)
    x, chain = (
        csample.truncated_normal(0, centred, -0.6, size=(2, 20_000), seed=1, method=method)
        for method in ("tilting", "hamiltonian")
    )
    assert np.abs(x.sum(2)).max() < 1e-12 and worst_gap(chain, x) < 4.5 < worst_gap(chain, 1.05 * x)


@pytest.mark.parametrize("df", [None, 6])
@pytest.mark.parametrize("box", BOXES)
def test_moments_match_draws_and_the_gradient_matches_differences(box, df):
    lower, upper = BOXES[box]
    law = of_factor(LOADINGS, lower, upper, df).law
    found = csample.normal_moments(**law, seed=1)
    x = csample.truncated_normal(**law, size=400_000, independent=True, seed=1)
    sd = x.std(0)
    assert np.abs((found.mean - x.mean(0)) / sd).max() < 0.008
    assert np.abs((found.covariance - np.cov(x.T)) / np.outer(sd, sd)).max() < 0.03

    def truth(shift):
        return of_factor(LOADINGS, lower - shift, upper - shift, df).log_probability

    np.testing.assert_allclose(found.gradient, [(truth(h) - truth(-h)) / 2e-4 for h in 1e-4 * np.eye(6)], atol=0.01)


@pytest.mark.parametrize(
    ("dim", "keywords"), [(3, {}), (6, {}), (6, {"df": 5}), (70, {"reorder": False, "rtol": 0.01})]
)
def test_a_fixed_seed_gives_a_smooth_function(dim, keywords):
    """The path passes a tie among the variables, changes in the number of points, and the turn to the complement."""

    def at(t):
        cov = equicorrelated(dim, 0.4 + 0.05 * t)
        return csample.normal_probability(t * np.linspace(0.8, 1.2, dim), cov, 0, seed=1, **keywords).log_probability

    found = np.array([at(t) for t in np.arange(-500, 2000) / 500 * (1 if dim < 10 else 0.05)])
    # A jump of a twentieth of the tolerance would make a third difference twice as large as this.
    assert np.abs(np.diff(found, 3)).max() < 0.05 * keywords.get("rtol", 1e-3)


def test_threads_change_no_result():
    law = {"cov": equicorrelated(30, 0.5), "lower": 0, "seed": 1}
    means = np.random.default_rng(1).normal(size=(20_000, 30))
    jobs = [
        lambda threads: csample.truncated_normal(**law, size=100_000, threads=threads),
        lambda threads: csample.truncated_normal(means, **law, threads=threads),
        lambda threads: csample.normal_probability(**law, rtol=3e-5, threads=threads).log_probability,
        lambda threads: csample.normal_probability(means[:300], **law, threads=threads).log_probability,
    ]
    for job in jobs:
        assert np.array_equal(job(1), job(3))


def test_the_cap_on_work_warns():
    with pytest.warns(csample.SamplingWarning, match="cap on work"):
        assert csample.normal_probability(0, equicorrelated(20, 0.5), 0, rtol=1e-9, max_work=0.01).standard_error > 1e-9


@pytest.mark.parametrize("rows", [1, 50])
def test_an_interrupt_stops_a_long_estimate(rows):
    before = signal.signal(signal.SIGALRM, signal.default_int_handler)
    began = time.monotonic()
    signal.setitimer(signal.ITIMER_REAL, 0.3)
    with pytest.raises(KeyboardInterrupt):
        csample.normal_probability(np.zeros((rows, 20)), equicorrelated(20, 0.5), 0, rtol=1e-9)
    signal.signal(signal.SIGALRM, before)
    assert time.monotonic() - began < 5


@pytest.mark.parametrize("call", [csample.normal_probability, csample.normal_moments, csample.truncated_normal])
@pytest.mark.parametrize(
    ("given", "cause"),
    [
        ({"cov": [[1, 1, 1], [1, 1, 0], [1, 0, 1]]}, "covariance: is not positive definite"),
        ({"cov": [[0, 0.1], [0.1, 1]]}, "covariance: is not positive definite"),
        ({"cov": [[1, 2], [2, 1]], "lower": -9}, "covariance: is not positive definite"),
        ({"cov": [[1, 0.5], [0, 1]]}, "not symmetric"),
        ({"cov": [[1, np.nan], [np.nan, 1]]}, "covariance"),
        ({"df": 0.5}, "df: is 0.5"),
        ({"df": np.nan}, "df"),
        ({"mean": np.zeros((3, 2)), "lower": np.zeros((4, 2))}, "lower: has 4 rows, but `mean` has 3"),
        ({"mean": [[0, 0], [0, INF]]}, "mean: row 2, column 2"),
        ({"upper": [[1, 1], [-1, 1]]}, "lower: row 2, column 1"),
        ({"lower": [0, np.nan]}, "lower"),
        ({"constraints": {"matrix": [[1, 1]], "lowr": 0}}, "lowr"),
    ],
)
def test_bad_input_is_named(call, given, cause):
    with pytest.raises(csample.InputError, match=cause):
        call(**{"cov": np.eye(2), "lower": 0} | given)


def test_tilting_is_one_more_method_in_the_race():
    keys = {"f": {"kind": "gaussian", "covariance": equicorrelated(8, 0.95), "mean": -2}, "g": {"kind": "orthant"}}
    assert result("sample", problem(**keys), "--seed", 1)["method"] == "tilting"
    path = problem(**keys, constraints={"matrix": [np.r_[1, -1, np.zeros(6)]], "lower": 0.1})
    tilted, chain = (sample(path, "--method", method, "--draws", 10_000) for method in ("tilting", "hamiltonian"))
    assert worst_gap(chain, tilted) < 4.5 < worst_gap(chain, 1.03 * tilted)
    assert len(np.unique(tilted[..., 0])) == 40_000
    assert "needs a Gaussian" in refusal(
        "sample", problem(f=keys["f"], g={"kind": "l1", "lambda": 1}), "--method", "tilting"
    )


def test_evidence_uses_tilting():
    path = problem(f={"kind": "gaussian", "covariance": equicorrelated(3, 0.5)}, g={"kind": "orthant"})
    found = result("evidence", path)
    assert found["log_probability"] == pytest.approx(np.log(0.25), abs=1e-6)
    assert found["log_normalizer"] == pytest.approx(np.log(0.25 * (2 * np.pi) ** 1.5 * 0.5**0.5), abs=1e-6)


def test_a_variance_that_the_points_cannot_reach_is_warned_of():
    with pytest.warns(csample.SamplingWarning, match="too low"):
        csample.normal_moments(0, 1, 0, df=2.1)
    found = csample.normal_moments(0, 1, 0, df=2.5)
    assert found.covariance.item() + found.mean.item() ** 2 == pytest.approx(5, rel=1e-4)


@pytest.mark.parametrize("seed", range(8))
def test_many_more_constraints_than_coordinates_are_no_negative_eigenvalue(seed):
    rng = np.random.default_rng(seed)
    matrix = rng.normal(size=(200, 50))
    found = csample.normal_probability(0, 1, constraints={"matrix": matrix, "upper": 17}, rtol=0.02, seed=1)
    share = (rng.normal(size=(20_000, 50)) @ matrix.T <= 17).all(1).mean()
    assert found.probability == pytest.approx(share, rel=0.12)
