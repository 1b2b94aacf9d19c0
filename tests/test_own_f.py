"""A user's own f, which is known by its values and gradients alone."""

import warnings

import csample
import numba
import numpy as np
import pytest
from scipy import special, stats
from support import worst_gap, worst_z

pytestmark = pytest.mark.filterwarnings("error::csample.SamplingWarning", "ignore::RuntimeWarning")
SIGNATURE = "intc(voidptr, uintp, CPointer(float64), CPointer(float64), CPointer(float64))"
POSITIVE = csample.Rgo("orthant", 2)
ORACLE_ALONE = csample.Rgo(lambda variance, v, rng: rng.truncated_normal(v, variance**0.5, lower=0), 2)


def skewed(x, shape=1.5):
    """x1 is gamma(shape), and x2 given x1 is gamma(3) with the rate 1 + x1."""
    value = x[0] - (shape - 1) * np.log(x[0]) + (1 + x[0]) * x[1] - 2 * np.log(x[1]) - 3 * np.log1p(x[0])
    return value, np.array([1 - (shape - 1) / x[0] + x[1] - 3 / (1 + x[0]), 1 + x[0] - 2 / x[1]])


def ridge(x, shift=0.5):
    """Nearly a Gaussian, with a correlation of 0.9."""
    y = [x[0] - shift, x[1] - 0.5]
    value = (y[0] ** 2 + y[1] ** 2 - 1.8 * y[0] * y[1]) / 0.38 + 0.02 * x[0] ** 4
    return value, np.array([(y[0] - 0.9 * y[1]) / 0.19 + 0.08 * x[0] ** 3, (y[1] - 0.9 * y[0]) / 0.19])


def unwarned(*parts, **options):
    with warnings.catch_warnings(action="ignore", category=csample.SamplingWarning):
        return csample.sample(*parts, **options)


def on_a_grid(f):
    """The points of a fine grid, and their probabilities."""
    grid = np.reshape(np.meshgrid(*[np.geomspace(1e-5, 60, 1200)] * 2, indexing="ij"), (2, -1))
    return grid.T, special.softmax(np.log(grid[0] * grid[1]) - f(grid)[0])


def by_quadrature(f):
    points, weights = on_a_grid(f)
    mean = weights @ points
    return mean, np.sqrt(weights @ points**2 - mean**2)


KERNELS = {
    "log or logit map": (POSITIVE, skewed, lambda x: skewed(x, 1.58)),
    "quadratic fit": (ORACLE_ALONE, ridge, lambda x: ridge(x, 0.56)),
}


@pytest.mark.parametrize("kernel", KERNELS)
def test_each_kernel_matches_quadrature_and_a_slightly_wrong_one_does_not(kernel):
    g, *laws = KERNELS[kernel]
    right, wrong = (unwarned(csample.Potential(f, 2), g, draws=5000, seed=1) for f in laws)
    truth = by_quadrature(laws[0])
    assert kernel in repr(right)
    assert worst_z(right.draws, *truth) < 4.5 < worst_z(wrong.draws, *truth)


@pytest.mark.parametrize("kernel", KERNELS)
def test_each_kernel_keeps_exact_draws_exact(kernel):
    """Geweke's comparison for a law that stands still: a few steps from independent draws leave their law as it is."""
    g, f, _ = KERNELS[kernel]
    points, weights = on_a_grid(f)
    starts, fresh = points[np.random.default_rng(1).choice(len(points), (2, 4000), p=weights)]
    options = {"init": starts, "chains": len(starts), "draws": 1, "thin": 3, "warmup": 0, "seed": 1}
    ends = unwarned(csample.Potential(f, 2), g, **options).draws[:, 0]
    assert np.corrcoef(ends[:, 0], starts[:, 0])[0, 1] < 0.5
    assert stats.ks_2samp(ends, fresh).pvalue.min() > 1e-3 > stats.ks_2samp(1.15 * ends, fresh).pvalue.min()


def test_an_oracle_alone_serves_an_f_that_no_quadratic_fits():
    draws = unwarned(csample.Potential(skewed, 2), ORACLE_ALONE, draws=3000, seed=1).draws
    assert worst_z(draws, *by_quadrature(skewed)) < 4.5


def test_a_start_on_steep_ground_under_constraints():
    def f(x):
        return np.sum(np.exp(4 * x) - 20 * x), 4 * np.exp(4 * x) - 20

    rows = {"matrix": [[1, -1, 0], [0, 1, -1]], "lower": 0}
    g = csample.Rgo("orthant", 3)
    near, far = (
        csample.sample(csample.Potential(f, 3), g, constraints=rows, init=x, seed=1) for x in (None, [30, 29, 1])
    )
    assert worst_gap(near.draws, far.draws) < 4.5


@pytest.mark.parametrize(("slip", "is_right"), [(0, True), (0.1, False)])
def test_a_mapped_and_refined_chain_passes_gewekes_test(slip, is_right):
    """Rates with gamma(2) priors and one Poisson count each. The counts are drawn afresh between steps."""
    rng, counts = np.random.default_rng(1), np.ones(2)

    def f(x):
        return 2 * x.sum() - (counts + 1 + slip) @ np.log(x), 2 - (counts + 1 + slip) / x

    chain = csample.Chain(csample.Potential(f, 2), POSITIVE, seed=1)
    draws = []
    for _ in range(40_000):
        counts[:] = rng.poisson(chain.position)
        draws.append(chain.refresh().step())
    assert (worst_z(np.array([draws]), 2, 2**0.5) < 4) == is_right


@numba.cfunc(SIGNATURE)
def funnel(user, dim, x, value, gradient):
    precision, squares = np.exp(-x[0]), 0.0
    for i in range(1, dim):
        squares += x[i] ** 2
        gradient[i] = precision * x[i]
    value[0] = x[0] ** 2 / 18 + (precision * squares + (dim - 1) * x[0]) / 2
    gradient[0] = x[0] / 9 + (dim - 1 - precision * squares) / 2
    return 0


@pytest.mark.parametrize("seed", [1, 2, 3])
def test_neals_funnel_has_its_log_scale_or_a_warning_of_divergences(seed):
    result = unwarned(csample.Potential(funnel, 10, thread_safe=True), draws=12_000, seed=seed)
    assert worst_z(result.draws[..., :1], 0, 3) < 4.5 or "divergences" in " ".join(result.warnings)


@pytest.mark.parametrize("init", [None, [0.98, 0.01, 0.01, 0], [1 / 3, 1 / 3, 1 / 3, 0.5]])
@pytest.mark.parametrize("as_rows", [False, True])
def test_f_is_evaluated_in_the_interior_alone(init, as_rows):
    """Dirichlet(2, 3, 4) beside an exponential that is cut at 1."""
    powers, strays = np.array([1, 2, 3, 0]), []

    def terms(rows, x):
        if x.min() <= 0 or len(x) == 4 and (abs(x[:3].sum() - 1) > 1e-7 or x[3] >= 1):
            strays.append(x)
        return x * (rows == 3) - powers[rows] * np.log(x), (rows == 3) - powers[rows] / x

    def whole(x):
        losses, slopes = terms(np.arange(4), x)
        return losses.sum(), slopes

    f = csample.Potential.from_rows(terms, design=np.eye(4)) if as_rows else csample.Potential(whole, 4)
    g = csample.Rgo("box", 4, lower=0, upper=[np.inf] * 3 + [1])
    draws = csample.sample(f, g, constraints={"matrix": [1, 1, 1, 0], "lower": 1, "upper": 1}, init=init, seed=1).draws
    mean, variance = np.transpose([*(stats.beta.stats(a, 9 - a) for a in (2, 3, 4)), stats.truncexpon.stats(1)])
    assert strays == [] and worst_z(draws, mean, variance**0.5) < 4.5


@pytest.mark.parametrize("init", [None, 1e-9, 0.999])
def test_a_density_with_poles_on_its_walls(init):
    f = csample.Potential(lambda x: (0.6 * np.log(x[0]) + 0.3 * np.log1p(-x[0]), 0.6 / x - 0.3 / (1 - x)), 1)
    draws = csample.sample(f, csample.Rgo("box", 1, lower=0, upper=1), init=init, draws=4000, seed=1).draws
    assert worst_z(draws, stats.beta.mean(0.4, 0.7), stats.beta.std(0.4, 0.7)) < 4.5


@pytest.mark.parametrize("init", [None, [1e4, -1e4], [0.0, 0.0]])
def test_a_narrow_law_far_from_its_start(init):
    centre, sd = np.array([50, -3]), np.array([1e-3, 2])

    def f(x):
        z = (x - centre) / sd
        return np.sqrt(1 + z**2).sum(), z / np.sqrt(1 + z**2) / sd

    draws = csample.sample(csample.Potential(f, 2), init=init, draws=2000, seed=1).draws
    assert worst_z(draws, centre, sd * np.sqrt(special.kv(2, 1) / special.kv(1, 1))) < 4.5


def test_nan_is_a_rejection_which_is_named_only_beside_the_mass():
    def cut_at(edge):
        return csample.Potential(lambda x: (x @ x / 2 if x[0] < edge else np.nan, x), 1)

    assert worst_z(csample.sample(cut_at(12), seed=1).draws, 0, 1) < 4.5
    with pytest.warns(csample.SamplingWarning, match=r"NaN at \d+ proposals"):
        draws = csample.sample(cut_at(1), seed=1).draws
    assert worst_z(draws, stats.truncnorm.mean(-np.inf, 1), stats.truncnorm.std(-np.inf, 1)) < 4.5
    with pytest.raises(csample.SamplingError, match="NaN"):
        csample.sample(cut_at(-np.inf))


def test_a_gradient_that_is_added_into_starts_from_zero():
    @numba.cfunc(SIGNATURE)
    def adding(user, dim, x, value, gradient):
        value[0] = x[0] ** 2 / 2
        gradient[0] += x[0]
        return 0

    assert worst_z(csample.sample(csample.Potential(adding, 1), seed=1).draws, 0, 1) < 4.5


def test_a_plateau_is_left_or_named():
    def valid_near(centre):
        return csample.Potential(
            lambda x: ((x[0] - centre) ** 2 / 2, x - centre) if abs(x[0] - centre) < 6 else (1e18, [0]), 1
        )

    assert worst_z(csample.sample(valid_near(50), seed=1).draws, 50, 1) < 4.5
    with pytest.raises((csample.CSampleError, csample.SamplingWarning), match="huge constant"):
        csample.sample(valid_near(1e9), seed=1)


def test_a_row_loss_that_is_not_convex_finds_its_heavy_mode():
    y = np.r_[np.zeros(4), 20 + np.linspace(-1, 1, 12)]

    def cauchy(rows, scores):
        return np.log1p((scores - y[rows]) ** 2), 2 * (scores - y[rows]) / (1 + (scores - y[rows]) ** 2)

    f = csample.Potential.from_rows(cauchy, design=np.ones((16, 1)))
    assert csample.sample(f, seed=1).draws.mean() == pytest.approx(20, abs=0.1)
    assert "not convex" in unwarned(f, csample.Rgo("l1", 1, lambda_=0.01), method="coordinate", seed=1).warnings[0]


@pytest.mark.parametrize("factor", [1e-3, 1e3])
def test_a_chain_follows_a_law_that_narrows_or_widens(factor):
    sd = np.ones(3)
    chain = csample.Chain(csample.Potential(lambda x: (np.sum((x / sd) ** 4) / 4, x**3 / sd**4), 3), seed=1)
    sd *= factor
    chain.refresh().step(600)
    draws = np.array([[chain.step() for _ in range(3000)]])
    assert worst_z(draws, 0, factor * np.sqrt(2 * special.gamma(0.75) / special.gamma(0.25))) < 4.5


def test_the_default_run_passes_its_diagnostics_in_few_gradients():
    calls = []

    def quartic(x):
        calls.append(1)
        return np.sum(x**4) / 4, x**3

    results = [unwarned(csample.Potential(quartic, 2), POSITIVE, seed=seed) for seed in range(20)]
    assert sum(bool(result.warnings) for result in results) <= 1 and len(calls) < 20 * 30_000
