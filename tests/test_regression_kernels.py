"""The methods `coordinate`, `collapsed` and `laplace`, against quadrature. Each check also refuses a nearby law."""

from pathlib import Path

import numpy as np
import pytest
import scipy.io
import scipy.sparse
import scipy.special
from support import INF, mean_and_error, problem, refusal, result, run, sample, worst_gap, worst_z

SHAPE, RATE = 6, 1.5
LAMBDA = {"prior": "gamma", "shape": SHAPE, "rate": RATE}
SIGMA = {"prior": "inverse-gamma", "shape": 3, "scale": 2}
# The nearby law's penalty is this many times as strong.
TOO_STRONG = 1.08

# Each g on two coefficients, with its value.
PENALTIES = {
    "l1": ({"kind": "l1", "lambda": [0.7, 1.5]}, lambda a, b: 0.7 * abs(a) + 1.5 * abs(b)),
    "group": ({"kind": "group-lasso", "lambda": 1.5, "groups": [1, 1]}, lambda a, b: 1.5 * np.hypot(a, b)),
    "net": ({"kind": "elastic-net", "l1": 2, "l2": 6}, lambda a, b: 2 * (abs(a) + abs(b)) + 3 * (a * a + b * b)),
    "signed": (
        {"kind": "l1", "lambda": 1, "lower": [0, -INF], "upper": [INF, 0]},
        lambda a, b: np.where((a > 0) & (b < 0), a - b, 1e9),
    ),
    "box": (
        {"kind": "box", "lower": [0, -INF]},
        lambda a, b: np.where(a > 0, 0 * b, 1e9),
    ),
    "zero": ({"kind": "zero"}, lambda a, b: 0 * (a + b)),
}


def stretched_axis(reach, count):
    """Midpoints that crowd about 0, which is a cell's edge, and the logarithms of their cells' widths."""
    even = np.arcsinh(5 * reach) * (2 * (np.arange(count) + 0.5) / count - 1)
    return np.sinh(even) / 5, np.log(np.cosh(even))


def moments(log_weights, variables):
    """The means and standard deviations of variables that are each given as a mean and a variance at every node."""
    weights = scipy.special.softmax(log_weights)
    mean = np.array([(weights * centre).sum() for centre, _ in variables])
    square = np.array([(weights * (centre**2 + variance)).sum() for centre, variance in variables])
    return mean, np.sqrt(square - mean**2)


def with_penalty(log_weights, variables, value, has_lambda):
    """`moments` under the penalty of two coefficients. An unknown lambda is gamma given them, and integrates out."""
    if not has_lambda:
        return moments(log_weights - value, variables)
    shape, rate = SHAPE + 2, RATE + value
    return moments(log_weights - shape * np.log(rate), [*variables, (shape / rate, shape / rate**2)])


def sparse_file(design):
    scipy.io.mmwrite("design.mtx", scipy.sparse.coo_array(design))
    return "design.mtx"


@pytest.mark.parametrize("method", ["coordinate", "collapsed"])
@pytest.mark.parametrize(
    ("penalty", "sigma", "has_lambda", "layout"),
    [
        ("l1", "scaled", True, "free columns"),
        ("l1", "unscaled", True, "intercept"),
        ("l1", "known", True, "sparse"),
        ("l1", "known", False, "free columns"),
        ("l1", "unscaled", False, "sparse"),
        ("l1", "scaled", True, "one row"),
        ("group", "scaled", True, "intercept"),
        ("group", "unscaled", True, "one row"),
        ("net", "scaled", False, "intercept"),
        ("net", "unscaled", False, "free columns"),
    ],
)
def test_least_squares_on_two_penalised_columns(penalty, sigma, has_lambda, layout, method):
    rng = np.random.default_rng(1)
    rows = 1 if layout == "one row" else 9
    design = 0.5 + rng.standard_normal((rows, 1)) + 0.5 * rng.standard_normal((rows, 2))
    response = design @ [0.8, -0.2] + rng.standard_normal(rows)
    g, value = PENALTIES[penalty]
    has_intercept = layout in ("intercept", "free columns")
    extra = 1 + design[:, :1] + rng.standard_normal((rows, 2)) if layout == "free columns" else np.zeros((rows, 0))
    free = np.column_stack([np.ones((rows, 1 * has_intercept)), extra])
    if layout == "sparse":
        design[::3, 0] = 0
    f = {"kind": "least-squares", "response": response, "intercept": has_intercept}
    f["design"] = sparse_file(design) if layout == "sparse" else np.column_stack([extra, design])
    keys = {"g": {"kind": "product", "blocks": [g | {"coordinates": [3, 4]}]} if extra.size else g}
    if sigma == "known":
        f["sigma"] = 0.8
    else:
        keys["sigma"] = SIGMA | {"scale_penalty": sigma == "scaled"}
    if has_lambda:
        keys["lambda"] = LAMBDA
    draws = sample(problem(f=f, **keys), "--method", method, "--draws", 25_000)

    # The free coefficients are Gaussian given the rest, about their least-squares fit.
    axis, log_widths = stretched_axis(12, 140)
    a, b, s = np.meshgrid(axis, axis, [0.8] if sigma == "known" else np.geomspace(0.25, 15, 30), sparse=True)
    both = np.column_stack([response, design])
    fits = np.linalg.pinv(free) @ both
    left = both - free @ fits
    log_weights = np.add.outer(log_widths, log_widths)[..., None]
    log_weights = log_weights - sum((y - a * u - b * v) ** 2 for y, u, v in left) / (2 * s**2)
    unit = s if sigma == "scaled" else np.ones(1)
    log_weights -= (rows - free.shape[1] + 2 * SIGMA["shape"]) * np.log(s) + SIGMA["scale"] / s**2 + 2 * np.log(unit)
    spreads = np.diag(np.linalg.inv(free.T @ free))
    variables = [(y - a * u - b * v, spread * s**2) for (y, u, v), spread in zip(fits, spreads, strict=True)]
    variables += [(a, 0), (b, 0), *[(s, 0)] * (sigma != "known")]

    def z(strength):
        return worst_z(draws, *with_penalty(log_weights, variables, strength * value(a / unit, b / unit), has_lambda))

    assert z(1) < 4.5 < z(TOO_STRONG)


LOG_LIKELIHOODS = {
    "logistic": lambda score, y: scipy.special.log_expit((2 * y - 1) * score),
    "probit": lambda score, y: scipy.special.log_ndtr((2 * y - 1) * score),
    "poisson": lambda score, y: y * score - np.exp(np.minimum(score, 100)),
}
# The distinct rows of each design, and how often each occurs.
LAYOUTS = {
    "dense": ([[1.2, 0.8], [-0.7, -1], [0.3, -0.4], [2, 1.1]], [4, 4, 3, 3]),
    "collinear": ([[1, -2], [-0.5, 1], [0.2, -0.4]], [4, 5, 5]),
    # Under `standardize` these mostly hold one value, which the intercept takes up.
    "indicators": ([[0, 0], [1, 0], [0, 1], [1, 1]], [17, 3, 3, 1]),
}
ALL = ["coordinate", "collapsed", "laplace"]


@pytest.mark.parametrize(
    ("family", "layout", "penalty", "has_lambda", "ridge", "methods"),
    [
        ("logistic", "indicators", "l1", True, 0, ALL),
        ("logistic", "collinear", "group", True, 0, ALL),
        ("logistic", "dense", "zero", False, 2, ALL),
        ("logistic", "dense", "signed", True, 0, ["coordinate"]),
        ("probit", "dense", "l1", True, 0, ALL),
        ("probit", "indicators", "net", False, 0, ALL),
        ("probit", "collinear", "box", False, 2, ["coordinate"]),
        ("probit", "dense", "l1", True, 2, ["coordinate", "laplace"]),
        ("poisson", "indicators", "group", True, 0, ALL),
        ("poisson", "collinear", "l1", False, 1, ALL),
        ("poisson", "indicators", "signed", True, 0, ["coordinate"]),
    ],
    ids=lambda value: "" if isinstance(value, list) else None,
)
def test_a_row_loss_on_two_columns_and_an_intercept(family, layout, penalty, has_lambda, ridge, methods):
    design = np.repeat(*LAYOUTS[layout], axis=0).astype(float)
    response = np.resize([0, 2, 1, 0, 3] if family == "poisson" else [0, 1, 1, 0, 1], len(design))
    is_standardised = layout == "indicators"
    g, value = PENALTIES[penalty]
    f = {"kind": family, "design": design, "response": response, "ridge": ridge}
    f |= {"intercept": True, "standardize": is_standardised}
    path = problem(f=f, g=g, **({"lambda": LAMBDA} if has_lambda else {}))

    # The grid is over the coefficients that the penalty sees, and the score of the mean row.
    axis, log_widths = stretched_axis(7, 130)
    a, b, level = np.meshgrid(axis, axis, np.linspace(-3.5, 4, 46), sparse=True)
    centre = design.mean(0)
    sds = design.std(0) if is_standardised else np.ones(2)
    log_weights = np.add.outer(log_widths, log_widths)[..., None]
    rows, counts = np.unique(np.column_stack([(design - centre) / sds, response]), axis=0, return_counts=True)
    for (u, v, y), count in zip(rows, counts, strict=True):
        log_weights = log_weights + count * LOG_LIKELIHOODS[family](level + a * u + b * v, y)
    slopes = a / sds[0], b / sds[1]
    variables = [(level - centre[0] * slopes[0] - centre[1] * slopes[1], 0), (slopes[0], 0), (slopes[1], 0)]

    def truth(strength):
        ridged = log_weights - 0.5 * strength * ridge * (a * a + b * b)
        return with_penalty(ridged, variables, strength * value(a, b), has_lambda)

    right, wrong = truth(1), truth(TOO_STRONG)
    for method in methods:
        draws = sample(path, "--method", method, "--draws", 30_000)
        assert worst_z(draws, *right) < 4.5 < worst_z(draws, *wrong), method


class Orthogonal:
    """A lasso whose first columns are orthogonal and whose others are zero, so that they integrate out one by one."""

    def __init__(self, lengths, shape, signal):
        rng = np.random.default_rng(1)
        self.lengths = lengths
        self.design = np.zeros(shape)
        self.design[np.diag_indices(len(lengths))] = lengths
        self.response = self.design @ rng.laplace(scale=signal, size=shape[1]) + rng.standard_normal(shape[0])

    def rotated(self):
        """An f of the same law, on a dense design."""
        rotation = np.linalg.qr(np.random.default_rng(2).standard_normal((len(self.design),) * 2))[0]
        np.save("design.npy", rotation @ self.design)
        return {"kind": "least-squares", "design": "design.npy", "response": rotation @ self.response}

    def log_weights(self, sigma, penalty, prior, is_scaled=True):
        """The log density of (log sigma, log lambda)."""
        total = -2 * SIGMA["shape"] * np.log(sigma) - SIGMA["scale"] / sigma**2
        total = total + prior["shape"] * np.log(penalty) - prior["rate"] * penalty
        for y, length in zip(self.response, self.lengths, strict=False):
            rate = penalty / length / sigma**is_scaled
            sides = [side * rate * y + scipy.special.log_ndtr(-side * y / sigma - rate * sigma) for side in (1, -1)]
            total += np.logaddexp(*sides) + np.log(rate) + 0.5 * (rate * sigma) ** 2
        noise = self.response[len(self.lengths) :]
        return total - len(noise) * np.log(sigma) - noise @ noise / (2 * sigma**2)

    def check(self, draws, is_scaled):
        sigma, penalty = np.meshgrid(np.geomspace(0.3, 4, 90), np.geomspace(0.2, 25, 70), sparse=True)
        log_weights = self.log_weights(sigma, penalty, LAMBDA, is_scaled)
        variables = [(sigma, 0), (penalty, 0)]
        assert worst_z(draws[..., -2:], *moments(log_weights, variables)) < 4.5
        # The shape of lambda's prior is larger by a half.
        assert worst_z(draws[..., -2:], *moments(log_weights + 0.5 * np.log(penalty), variables)) > 4.5


@pytest.mark.parametrize("method", ["coordinate", "collapsed"])
@pytest.mark.parametrize("is_scaled", [True, False])
@pytest.mark.parametrize("shape", [(30, 50), (45, 30)])
def test_the_scales_among_columns_of_which_many_are_weak(shape, is_scaled, method):
    model = Orthogonal(np.geomspace(10, 0.05, 30), shape, signal=0.3)
    path = problem(f=model.rotated(), g={"kind": "l1"}, sigma=SIGMA | {"scale_penalty": is_scaled}, lambda_=LAMBDA)
    model.check(sample(path, "--method", method, "--draws", 8000), is_scaled)


@pytest.mark.parametrize("is_scaled", [True, False])
def test_the_scales_of_a_sparse_design_that_is_too_large_for_a_spectrum(is_scaled):
    model = Orthogonal(np.geomspace(10, 0.05, 60), (390, 400), signal=0.3)
    f = {"kind": "least-squares", "design": sparse_file(model.design), "response": model.response}
    path = problem(f=f, g={"kind": "l1"}, sigma=SIGMA | {"scale_penalty": is_scaled}, lambda_=LAMBDA)
    assert "too large" in refusal("sample", path, "--method", "collapsed")
    model.check(sample(path, "--method", "coordinate", "--draws", 2500, "--thin", 8), is_scaled)


@pytest.mark.parametrize(
    ("storage", "is_centred"), [("genotypes", True), ("genotypes", False), ("bytes", True), ("floats", False)]
)
def test_sweeps_over_a_packed_design_agree_with_block_draws(storage, is_centred):
    rng = np.random.default_rng(1)
    shape = 101, 1003
    design = {
        "genotypes": rng.binomial(2, 0.1, shape),
        "bytes": rng.binomial(9, 0.1, shape),
        "floats": rng.standard_normal(shape).astype(np.float32),
    }[storage]
    np.save("design.npy", design.astype(float))
    response = design[:, :3] @ [1, -1, 0.5] + rng.standard_normal(shape[0])
    f = {"kind": "least-squares", "design": "design.npy", "response": response}
    f |= {"intercept": is_centred, "standardize": is_centred}
    path = problem(f=f, g={"kind": "l1"}, sigma=SIGMA, lambda_=LAMBDA | {"shape": 30, "rate": 0.5})

    def summaries(*flags):
        """The first and last coefficients, the scales, and the first fitted values."""
        draws = sample(path, "--draws", 750, *flags)
        fits = draws[..., 1 * is_centred : -2] @ design[:5].T + is_centred * draws[..., :1]
        return np.concatenate([draws[..., :4], draws[..., -4:], fits], axis=2)

    swept, blocked = summaries("--method", "coordinate", "--thin", 3), summaries("--method", "collapsed")
    assert worst_gap(swept, blocked) < 4.5 < worst_gap(swept, 1.06 * blocked)


@pytest.mark.parametrize("method", ["auto", *ALL])
@pytest.mark.parametrize(("weight", "stand_in"), [(1e170, 1e4), (1e-15, 1e-4)])
def test_an_extreme_weight_leaves_the_other_coefficient_right(weight, stand_in, method):
    """A milder weight also holds the first coefficient at 0, or leaves it free. A kernel may refuse the extreme."""
    f = {"kind": "logistic", "design": [[1, 2], [0, 1], [1, -1], [2, 0.5], [1, 1]], "response": [1, 0, 0, 1, 1]}
    mild = sample(problem(f=f, g={"kind": "l1", "lambda": [stand_in, 1]}, lambda_=LAMBDA), "--draws", 20_000)
    path = problem(f=f, g={"kind": "l1", "lambda": [weight, 1]}, lambda_=LAMBDA)
    if (weight > 1e60 and method != "auto") or (weight < 1e-12 and method == "collapsed"):
        assert "would work" in refusal("sample", path, "--method", method)
        return
    extreme = sample(path, "--method", method, "--draws", 20_000, seed=2)
    assert abs(extreme[..., 0]).max() < 100 / weight
    assert worst_gap(extreme[..., 1:], mild[..., 1:]) < 4.5 < worst_gap(extreme[..., 1:], 1.03 * mild[..., 1:])


def vague_problem(rate):
    """A clear signal under a vague prior, which adds a mode where the coefficients vanish. Also that mode's mass."""
    model = Orthogonal(np.full(4, 10.0), (24, 4), signal=0.3)
    prior = {"prior": "gamma", "shape": 2, "rate": rate}
    sigma, penalty = np.meshgrid(np.geomspace(0.3, 30, 120), np.geomspace(1e-3, 30 / rate, 300), sparse=True)
    weights = scipy.special.softmax(model.log_weights(sigma, penalty, prior))
    return problem(f=model.rotated(), g={"kind": "l1"}, sigma=SIGMA, lambda_=prior), (
        weights * (penalty > VALLEY)
    ).sum()


# The lambda that parts the two modes, and rates of its prior at which one and both of them matter.
VALLEY = 30
ONE_MODE, TWO_MODES = 1e-2, 1e-5


@pytest.mark.parametrize("method", ["auto", "coordinate", "collapsed", "gibbs", "hamiltonian"])
def test_chains_start_in_the_mode_that_holds_the_mass(method):
    path, mass = vague_problem(ONE_MODE)
    assert mass < 1e-4
    summary = result("sample", path, "--method", method, "--seed", 1, "--output", "draws.npy")
    assert (np.load("draws.npy")[..., -1] > VALLEY).mean() < 0.005
    assert "modes" not in " ".join(summary["warnings"])


@pytest.mark.parametrize("method", ["auto", "coordinate", "collapsed"])
def test_two_modes_are_weighed_rightly(method):
    path, mass = vague_problem(TWO_MODES)
    assert 0.15 < mass < 0.85
    share, error = mean_and_error(sample(path, "--method", method, "--draws", 20_000)[..., -1:] > VALLEY)
    assert abs(share - mass) < 4.5 * error < abs(share - 1.1 * mass)


def test_a_method_that_cannot_cross_between_two_modes_says_so():
    path, _ = vague_problem(TWO_MODES)
    assert "modes" in " ".join(result("sample", path, "--method", "gibbs", "--seed", 1)["warnings"])


@pytest.mark.parametrize(
    ("family", "shape", "method"),
    [
        ("least-squares", (12, 30), "auto"),
        ("least-squares", (12, 30), "coordinate"),
        ("least-squares", (12, 30), "collapsed"),
        ("least-squares", (390, 400), "coordinate"),
        *[("logistic", (40, 20), method) for method in ["auto", *ALL]],
    ],
)
def test_a_resumed_run_gives_the_same_draws_on_any_threads(family, shape, method):
    rng = np.random.default_rng(1)
    design = rng.standard_normal(shape) * (rng.random(shape) < 4 / shape[1])
    f = {"kind": family, "design": sparse_file(design), "response": rng.integers(2, size=shape[0]), "intercept": True}
    path = problem(f=f, g={"kind": "l1"}, lambda_=LAMBDA, **({"sigma": SIGMA} if family == "least-squares" else {}))
    words = ["sample", path, "--method", method, "--seed", 1, "--quiet"]
    run(*words, "--draws", 200, "--output", "whole.npy", "--threads", 3)
    run(*words, "--draws", 37, "--checkpoint", "saved", "--output", "part.npy")
    run(*words, "--draws", 200, "--checkpoint", "saved", "--resume", "--output", "resumed.npy", "--threads", 1)
    assert Path("resumed.npy").read_bytes() == Path("whole.npy").read_bytes()


def test_over_relaxed_steps_across_collinear_columns_match_quadrature():
    """Long columns are nearly Gaussian, so their steps overshoot."""
    rows = np.array([[1.0, 0.9], [1.0, 1.2], [-1.0, -1.0]])
    ones, count = np.array([230, 250, 160]), 400
    response = (np.arange(count) < ones[:, None]).ravel().astype(float)
    f = {"kind": "logistic", "design": np.repeat(rows, count, axis=0), "response": response}
    draws = sample(problem(f=f, g={"kind": "l1", "lambda": 8}), "--method", "coordinate", "--draws", 15_000)
    a, b = np.meshgrid(*[np.linspace(-3, 3, 601)] * 2, sparse=True)
    fit = sum(
        y * (u * a + v * b) - count * np.logaddexp(0, u * a + v * b) for (u, v), y in zip(rows, ones, strict=True)
    )

    def z(weight):
        return worst_z(draws, *moments(fit - weight * (abs(a) + abs(b)), [(a, 0), (b, 0)]))

    assert z(8) < 4.5 < z(8 * TOO_STRONG)


@pytest.mark.parametrize(
    ("family", "shape", "method"),
    [
        ("least-squares", (500, 6000), "coordinate"),
        ("least-squares", (60, 3000), "collapsed"),
        ("logistic", (60, 3000), "collapsed"),
        ("logistic", (100_000, 30), "laplace"),
    ],
)
def test_one_large_chain_gives_the_same_draws_on_several_threads(family, shape, method):
    rng = np.random.default_rng(1)
    design = rng.binomial(1, np.resize([0.05, 0.5, 0.5], shape[1]), shape).astype(np.uint8)
    np.save("design.npy", design)
    np.save("response.npy", rng.binomial(1, 0.3 + 0.4 * design[:, 1]))
    f = {"kind": family, "design": "design.npy", "response": "response.npy", "intercept": True}
    path = problem(f=f, g={"kind": "l1"}, lambda_=LAMBDA, **({"sigma": SIGMA} if family == "least-squares" else {}))
    for threads in (1, 3):
        flags = ["--chains", 1, "--draws", 20, "--threads", threads, "--output", f"{threads}.npy"]
        run("sample", path, "--method", method, "--seed", 1, "--quiet", *flags)
    assert Path("1.npy").read_bytes() == Path("3.npy").read_bytes()


@pytest.mark.parametrize("method", ["coordinate", "collapsed"])
def test_a_design_that_says_nothing_leaves_lambda_its_prior(method):
    rng = np.random.default_rng(1)
    f = {
        "kind": "least-squares",
        "design": 1e-10 * rng.normal(size=(20, 5)),
        "response": rng.normal(size=20),
        "sigma": 1,
    }
    path = problem(f=f, g={"kind": "l1"}, lambda_=LAMBDA | {"shape": 5, "rate": 5})
    draws = sample(path, "--method", method, "--draws", 5000)[..., -1:]
    assert worst_z(draws, 1, 5**-0.5) < 4.5 < worst_z(draws, 1.04, 5**-0.5)
