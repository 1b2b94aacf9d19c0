"""Terms h(Dx), against quadrature and closed forms."""

import numpy as np
import pytest
import scipy.optimize
import scipy.sparse
import scipy.special
from matrices import convolution_matrix, difference_matrix
from support import INF, mean_and_error, problem, refusal, result, run, sample, worst_gap, worst_z

METHODS = ["auto", "gibbs", "scale-mixture", "leapfrog"]
Y = np.array([0.4, 1.5, 2.6])
NOISY = {"kind": "least-squares", "design": np.eye(3), "response": Y, "sigma": 1}
FUSED = {"matrix": {"differences": 1}, "kind": "l1", "lambda": 1.5}


def quadrature(energy, lower=(-5, -5, -5), upper=(8, 8, 8), points=130):
    """The means and standard deviations by the midpoint rule. `energy` gets an array for each coordinate."""
    axes = [low + (high - low) * (np.arange(points) + 0.5) / points for low, high in zip(lower, upper, strict=True)]
    x = np.stack(np.meshgrid(*axes, indexing="ij")).reshape(len(axes), -1)
    weights = scipy.special.softmax(-energy(x))
    mean = x @ weights
    return mean, np.sqrt((x - mean[:, None]) ** 2 @ weights)


def misfit(x):
    return ((x - Y[:, None]) ** 2).sum(0) / 2


def variation(x, order=1):
    return abs(np.diff(x, order, axis=0)).sum(0)


def is_within(draws, truth, share=0.02):
    flat = draws.reshape(-1, draws.shape[2])
    return np.allclose([flat.mean(0), flat.std(0)], truth, rtol=share, atol=0)


@pytest.mark.parametrize("method", METHODS)
def test_a_bounded_fused_lasso_matches_quadrature(method):
    file = problem(f=NOISY, g={"kind": "box", "lower": [1, -INF, -INF]}, penalties=[FUSED])
    draws = sample(file, "--draws", 40_000, "--method", method)
    assert is_within(draws, quadrature(lambda x: misfit(x) + 1.5 * variation(x), lower=(1, -5, -5)))
    assert not is_within(draws, quadrature(lambda x: misfit(x) + 1.2 * variation(x), lower=(1, -5, -5)))


CASES = {
    "sparse fused": ({"g": {"kind": "l1", "lambda": 0.4}}, lambda x: 1.5 * variation(x) + 0.4 * abs(x).sum(0)),
    "trend": ({"penalties": [FUSED | {"matrix": {"differences": 2}}]}, lambda x: 1.5 * variation(x, 2)),
    "two terms": (
        {"penalties": [FUSED, {"matrix": [[1, 0, -2]], "kind": "l1", "lambda": 0.5}]},
        lambda x: 1.5 * variation(x) + 0.5 * abs(x[0] - 2 * x[2]),
    ),
    "group": (
        {"penalties": [FUSED | {"kind": "group-lasso", "groups": [0, 0]}]},
        lambda x: 1.5 * np.hypot(*np.diff(x, axis=0)),
    ),
}


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("case", CASES)
def test_penalties_match_quadrature(case, method):
    keys, energy = CASES[case]
    draws = sample(problem(**{"f": NOISY, "penalties": [FUSED]} | keys), "--draws", 100_000, "--method", method)
    assert is_within(draws, quadrature(lambda x: misfit(x) + energy(x)), 0.012)
    assert not is_within(draws, quadrature(lambda x: misfit(x) + 0.8 * energy(x)), 0.012)


def test_a_penalty_beside_constraints_matches_quadrature():
    monotone = {"matrix": {"differences": 1}, "kind": "orthant"}
    rows = {"matrix": difference_matrix((3,)), "lower": 0}
    # In the first coordinate and the two steps, the region is a box.
    axes = np.meshgrid(np.arange(-4, 6, 0.08), *[np.arange(0.02, 5, 0.04)] * 2)
    x = np.cumsum(np.stack(axes).reshape(3, -1), axis=0)
    weights = scipy.special.softmax(-misfit(x) - 1.5 * variation(x))
    truth = x @ weights, np.sqrt(x**2 @ weights - (x @ weights) ** 2)
    for keys in {"penalties": [FUSED, monotone]}, {"penalties": [FUSED], "constraints": rows}:
        draws = sample(problem(f=NOISY, **keys), "--draws", 30_000)
        assert draws.shape[2] == 3 and (np.diff(draws) >= -1e-12).all()
        assert is_within(draws, truth) and not is_within(1.04 * draws, truth)


@pytest.mark.parametrize("method", ["scale-mixture", "leapfrog"])
def test_a_penalty_on_a_logistic_regression_matches_quadrature(method):
    rng = np.random.default_rng(1)
    design, response = rng.normal(size=(30, 3)), rng.integers(2, size=30)
    signed = design * (2 * response - 1)[:, None]
    file = problem(f={"kind": "logistic", "design": design, "response": response}, penalties=[FUSED])

    def law(weight):
        def energy(x):
            return weight * variation(x) - scipy.special.log_expit(signed @ x).sum(0)

        return quadrature(energy, [-4.5] * 3, [2.5] * 3, 120)

    draws = sample(file, "--draws", 40_000, "--method", method)
    assert worst_z(draws, *law(1.5)) < 4.5 < worst_z(draws, *law(1.2))


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("where", ["table", "term"])
def test_an_unknown_lambda_matches_quadrature(where, method):
    prior = {"prior": "gamma", "shape": 3, "rate": 2}
    term = {"matrix": {"differences": 1}, "kind": "l1"}
    keys = {"penalties": [term], "lambda": prior} if where == "table" else {"penalties": [term | {"lambda": prior}]}
    draws = sample(problem(f=NOISY, **keys), "--draws", 60_000, "--method", method)

    # The prior's normaliser is lambda to the power of D's rank.
    def law(rank):
        return quadrature(lambda x: misfit(x) + (3 + rank) * np.log(2 + variation(x)))

    assert is_within(draws[:, :, :3], law(2), 0.012) and not is_within(draws[:, :, :3], law(3), 0.012)
    expected = 5 / (2 + abs(np.diff(draws[:, :, :3])).sum(2, keepdims=True))
    gap, error = mean_and_error(draws[:, :, 3:] - expected)
    assert abs(gap) < 4.5 * error


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("scale_penalty", [False, True])
def test_an_unknown_sigma_matches_quadrature(scale_penalty, method):
    sigma = {"prior": "inverse-gamma", "shape": 4, "scale": 3, "scale_penalty": scale_penalty}
    f = {"kind": "least-squares", "design": np.eye(2), "response": Y[::2]}
    draws = sample(problem(f=f, penalties=[FUSED], sigma=sigma), "--draws", 100_000, "--method", method)

    def law(power):
        def energy(z):
            x, s = z[:2], z[2]
            penalty = 1.5 * variation(x) / s + np.log(s) if scale_penalty else 1.5 * variation(x)
            return (((x - Y[::2, None]) ** 2).sum(0) / 2 + 3) / s**2 + power * np.log(s) + penalty

        return quadrature(energy, (-7, -6, 0.2), (9, 10, 6), 160)

    assert is_within(draws, law(11), 0.015) and not is_within(draws, law(12), 0.015)


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ({"penalties": [{"matrix": {"differences": 1}, "kind": "elastic-net", "l1": 1, "l2": 1}]}, "normaliser"),
        ({"g": {"kind": "box", "upper": 1}}, "normaliser"),
    ],
    ids=["two degrees", "a box"],
)
def test_a_lambda_whose_normaliser_is_unknown_is_refused(keys, words):
    prior = {"prior": "gamma", "shape": 3, "rate": 2}
    assert words in refusal("sample", problem(**{"f": NOISY, "penalties": [FUSED], "lambda": prior} | keys))


def deblurring(kind, shape=(12, 18), **keys):
    rng = np.random.default_rng(2)
    kernel = np.array([[0.1, 0.1, 0], [0.1, 0.5, 0.1], [0, 0.05, 0.05]])
    blur = convolution_matrix(kernel, shape, "reflect")
    response = blur @ (np.indices(shape).sum(0) > 14).ravel() + 0.3 * rng.normal(size=blur.shape[0])
    f = {"kind": "least-squares", "response": response, "sigma": 0.3}
    design = {"convolution": kernel, "shape": shape, "boundary": "reflect"}
    term = {"matrix": {"differences": 1, "shape": shape}, "kind": kind, "lambda": 2}
    return problem(f=f | {"design": design}, penalties=[term], **keys), blur, response


def pixel_norms(x):
    """The length of each pixel's gradient, for pictures in the last two axes."""
    down = np.diff(x, axis=-2, append=x[..., -1:, :])
    across = np.diff(x, axis=-1, append=x[..., -1:])
    return np.hypot(down, across)


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("kind", ["l1", "group-lasso"])
def test_total_variation_keeps_the_virial_identity(kind, method):
    """E[x'grad U] is the dimension, and a penalty of degree 1 is its own share of that."""
    file, blur, response = deblurring(kind)
    x = sample(file, "--draws", 3000, "--method", method)
    centred = x - response.mean()
    smooth = ((centred @ blur.T) * (x @ blur.T - response)).sum(2) / 0.09
    lengths = abs(x @ difference_matrix((12, 18)).T) if kind == "l1" else pixel_norms(x.reshape(4, -1, 12, 18))
    penalty = 2 * lengths.reshape(4, 3000, -1).sum(2)
    mean, error = mean_and_error(np.stack([smooth + penalty, smooth + 1.02 * penalty], 2))
    assert abs(mean[0] - 216) < 4.5 * error[0] and abs(mean[1] - 216) > 4.5 * error[1]


def test_the_methods_agree_on_a_positive_picture():
    file = deblurring("l1", g={"kind": "orthant"})[0]
    first, *others = (sample(file, "--draws", 3000, "--method", method) for method in METHODS[1:])
    assert all(worst_gap(first, other) < 5.2 < worst_gap(1.03 * first, other) for other in others)


def mode_of(file):
    return np.array(result("mode", file)["mode"])


def test_the_mode_of_a_fused_lasso_solves_its_dual():
    response = np.repeat([0, 2, 1], 80) + 0.5 * np.random.default_rng(3).normal(size=240)
    steps = difference_matrix((240,))
    dual = scipy.optimize.lsq_linear(steps.T, response, bounds=(-1.5, 1.5), method="bvls", max_iter=10**5).x
    file = problem(f={"kind": "gaussian", "mean": response, "precision": 1}, penalties=[FUSED])
    assert mode_of(file) == pytest.approx(response - steps.T @ dual, abs=1e-4)


def test_the_mode_keeps_bounds_and_constraints():
    bounded = problem(f=NOISY, g={"kind": "box", "upper": 1.2}, penalties=[FUSED | {"lambda": 0.3}])
    assert mode_of(bounded) == pytest.approx([0.7, 1.2, 1.2], abs=1e-4)
    rows = {"matrix": [[1, 1, 1]], "upper": 1.5}
    constrained = problem(f=NOISY, constraints=rows, penalties=[FUSED | {"lambda": 0.3}])
    assert mode_of(constrained) == pytest.approx([-0.3, 0.5, 1.3], abs=1e-4)


@pytest.mark.parametrize("size", [3, 300])
def test_a_level_that_nothing_holds_is_refused_as_improper(size):
    assert "improper" in refusal("sample", problem(dim=size, penalties=[FUSED]))
    edges = {"convolution": [1, -1], "shape": [size]}
    f = {"kind": "least-squares", "design": edges, "response": np.ones(size), "sigma": 1}
    assert "improper" in refusal("sample", problem(f=f, penalties=[FUSED]))


def test_a_sparse_file_is_the_same_penalty_as_the_operator():
    scipy.sparse.save_npz("steps.npz", scipy.sparse.csr_matrix(difference_matrix((3,))))
    first = sample(problem(f=NOISY, penalties=[FUSED | {"matrix": "steps.npz"}]), "--draws", 30_000)
    second = sample(problem(f=NOISY, penalties=[FUSED]), "--draws", 30_000, seed=2)
    assert worst_gap(first, second) < 4.5 < worst_gap(1.02 * first, second)


@pytest.mark.parametrize(
    ("term", "words"),
    [
        ({"kind": "l1", "lambda": 1}, "matrix"),
        (FUSED | {"matrix": [[1, -1]]}, "matrix"),
        (FUSED | {"lambda": [1, 2, 3]}, "lambda"),
        (FUSED | {"kind": "l2"}, "l2"),
        (FUSED | {"lamda": 1}, "lamda"),
    ],
    ids=str,
)
def test_a_bad_term_is_refused_by_name(term, words):
    message = refusal("sample", problem(f=NOISY, penalties=[FUSED, term]))
    assert "term 2" in message and words in message


@pytest.mark.parametrize("method", METHODS[1:])
def test_a_checkpoint_resumes_with_the_same_draws(method):
    file = deblurring("l1")[0]
    whole = sample(file, "--draws", 60, "--method", method)
    words = ["sample", file, "--seed", 1, "--method", method, "--checkpoint", "run.checkpoint", "--output", "x.npy"]
    run(*words, "--draws", 25)
    run(*words, "--draws", 60, "--resume")
    assert np.array_equal(np.load("x.npy"), whole)


def trend(size, order, penalty, level=0, **f):
    """A problem file, its response, and an orthonormal basis of the polynomials that the penalty leaves free."""
    t = np.linspace(-1, 1, size)
    response = level + np.sin(3 * t) + 0.3 * np.random.default_rng(4).normal(size=size)
    f = f or {"kind": "gaussian", "mean": response, "covariance": 0.09}
    term = {"matrix": {"differences": order}, "kind": "l1", "lambda": penalty}
    return problem(f=f, penalties=[term]), response, np.linalg.qr(np.vander(t, order))[0]


@pytest.mark.parametrize(("order", "penalty", "level"), [(3, 1e5, 1e4), (3, 1e7, 0), (2, 1e4, 1e4), (4, 1e7, 20)])
def test_a_strong_trend_filter_leaves_its_polynomials_to_the_data(order, penalty, level):
    file, response, free = trend(600, order, penalty, level)
    scores = (sample(file) - response) @ free / 0.3
    assert worst_z(scores, 0, 1) < 4.5 < worst_z(scores, 0, 1.1)
    assert abs(scores).max() < 5.5


def test_a_trend_filter_on_counts_mixes_and_balances_its_polynomials():
    counts = np.random.default_rng(5).poisson(np.exp(2 + np.sin(np.linspace(0, 6, 300))))
    file, _, free = trend(300, 2, 500, kind="poisson", design={"convolution": [1]}, response=counts)
    found = result("sample", file, "--seed", 1, "--output", "x.npy")
    assert found["warnings"] == []
    # Along a free direction the energy's slope has the mean 0, and the variance of its mean curvature.
    rates = np.exp(np.load("x.npy"))
    slopes, sd = (rates - counts) @ free, np.sqrt(rates.mean((0, 1)) @ free**2)
    assert worst_z(slopes, 0, sd) < 4.5 < worst_z(slopes, 0, 1.1 * sd)


@pytest.mark.parametrize(("size", "order", "penalty"), [(200, 3, 1e4), (1000, 3, 1e5), (500, 2, 300)])
def test_the_mode_of_a_trend_filter_has_no_duality_gap(size, order, penalty):
    file, response, _ = trend(size, order, penalty)
    x = mode_of(file)
    energy = ((x - response) ** 2).sum() / 0.18 + penalty * abs(np.diff(x, order)).sum()
    # The multipliers are the residual, summed as often as the order. Any within the penalty give a lower bound.
    dual = (response - x) / 0.09
    for _ in range(order):
        dual = -np.cumsum(dual)[:-1]
    force = (-1) ** order * np.diff(np.pad(dual * min(1, penalty / abs(dual).max()), order), order)
    assert energy - (force @ response - 0.045 * force @ force) < 0.02


def test_a_penalty_on_a_line_beside_a_picture_gets_a_note():
    f = {"kind": "least-squares", "design": {"convolution": [[1.0]]}, "response": np.ones((3, 4)), "sigma": 1}
    assert "give the term's matrix `shape = [3, 4]`" in run("mode", problem(f=f, penalties=[FUSED])).stderr
    assert run("mode", problem(f=f, shape=[3, 4], penalties=[FUSED])).stderr == ""


@pytest.mark.parametrize("order", [1, 2])
def test_an_unknown_lambda_mixes_over_many_rows_and_keeps_its_prior_where_the_data_say_nothing(order):
    f = {"kind": "gaussian", "mean": np.zeros(200), "covariance": 1e4}
    term = {"matrix": {"differences": order}, "kind": "l1", "lambda": {"prior": "gamma", "shape": 5, "rate": 1e-4}}
    found = result("sample", problem(f=f, penalties=[term]), "--seed", 1, "--draws", 3000, "--output", "x.npy")
    assert found["warnings"] == []
    penalties = 1e-4 * np.load("x.npy")[:, :, -1:]
    assert worst_z(penalties, 5, 5**0.5) < 4.5 < worst_z(1.1 * penalties, 5, 5**0.5)
