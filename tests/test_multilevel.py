"""Normal parts with unknown sds, against quadrature. Given the scales, the model is Gaussian and has a closed form."""

import itertools

import numpy as np
import pytest
from scipy import special
from support import mean_and_error, problem, result, sample

ROWS = 24
SHAPE, RATE = 4.0, 8.0
GRID = np.linspace(-3.2, 1.2, 24)
NOISE = {"prior": "inverse-gamma", "shape": 4, "scale": 3, "scale_penalty": False}


def columns_of(part, rng):
    kind, count = part
    if kind == "dense":
        return rng.normal(size=(ROWS, count)) * 3 / count**0.5
    return np.eye(count)[np.arange(ROWS) * count // ROWS if kind == "nested" else rng.permutation(ROWS) % count]


def exact_moments(blocks, y, rate):
    """The means, and then the mean squares, of the intercept, each block's first coefficient, the log scales and the
    first row's residual.
    """
    weights, moments = [], []
    for logs in itertools.product(GRID + 0.6, GRID, GRID):
        sigma, *sds = np.exp(logs)
        covariance = sigma**2 * np.eye(ROWS) + sum(sd**2 * a @ a.T for sd, a in zip(sds, blocks, strict=True))
        inverse = np.linalg.inv(covariance)
        total = inverse.sum()
        projection = inverse - np.outer(inverse.sum(1), inverse.sum(1)) / total
        prior = SHAPE * sum(logs[1:]) - rate * sum(sds) - 2 * NOISE["shape"] * logs[0] - NOISE["scale"] / sigma**2
        weights.append(prior - 0.5 * (np.linalg.slogdet(covariance)[1] + np.log(total) + y @ projection @ y))
        links = [sd**2 * a[:, 0] for sd, a in zip(sds, blocks, strict=True)]
        means = np.r_[inverse.sum(1) @ y / total, [link @ projection @ y for link in links], logs]
        means = np.r_[means, sigma**2 * projection[0] @ y]
        variances = np.r_[1 / total, [sd**2 - link @ projection @ link for sd, link in zip(sds, links, strict=True)]]
        moments.append(np.r_[means, means**2 + np.r_[variances, 0, 0, 0, sigma**2 - sigma**4 * projection[0, 0]]])
    return special.softmax(weights) @ moments


@pytest.mark.parametrize(
    ("parts", "method", "update"),
    [
        ([("crossed", 8), ("crossed", 5)], "blocked", "levels integrated out"),
        ([("nested", 3), ("nested", 12)], "blocked", "shifts between"),
        ([("dense", 12), ("dense", 9)], "blocked", "x integrated out"),
        ([("dense", 70), ("crossed", 6)], "blocked", "rows' covariance"),
        ([("dense", 50), ("dense", 30)], "blocked", "rows' covariance"),
        ([("nested", 3), ("nested", 12)], "gibbs", "carried along"),
    ],
    ids=str,
)
def test_draws_have_the_exact_moments_and_not_those_under_a_slightly_wider_prior(parts, method, update):
    rng = np.random.default_rng(1)
    blocks = [columns_of(part, rng) for part in parts]
    design, sizes = np.hstack(blocks), [block.shape[1] for block in blocks]
    y = design @ rng.normal(0, 0.5, sum(sizes)) + rng.normal(size=ROWS)
    sds = [{"prior": "gamma", "shape": SHAPE, "rate": RATE, "name": name} for name in "ab"]
    coordinates = np.split(np.arange(sum(sizes)) + 1, sizes[:1])
    g = [{"coordinates": own, "kind": "normal", "sd": sd} for own, sd in zip(coordinates, sds, strict=True)]
    f = {"kind": "least-squares", "design": design, "response": y, "intercept": True}
    path = problem(f=f, g={"kind": "product", "blocks": g}, sigma=NOISE)
    assert update in ", ".join(result("sample", path, "--method", method)["updates"])

    draws = sample(path, "--method", method, "--draws", 40_000)
    residual = y[0] - draws[..., :-3] @ np.r_[1, design[0]]
    values = np.dstack([draws[..., [0, 1, 1 + sizes[0]]], np.log(draws[..., -3:]), residual])
    found, error = mean_and_error(np.concatenate([values, values**2], axis=2))
    right, wrong = (abs((found - exact_moments(blocks, y, rate)) / error).max() for rate in (RATE, 0.96 * RATE))
    assert right < 4.5 < wrong
