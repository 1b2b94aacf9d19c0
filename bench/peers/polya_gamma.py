"""The sparse logistic lasso by coordinate Gibbs given Polya-Gamma weights (Polson, Scott and Windle 2013).

A sweep costs the non-zeros. Lambda is drawn given beta, and moved again given lambda * beta.
"""

import math

import numba
import numpy as np
import scipy.sparse as sp

from peers.lasso import Lasso, logistic_loss, mixing_variance, seed_numba

WARMUP = 300
JOIN = 0.64  # where the envelope passes from an inverse Gaussian to an exponential


@numba.njit(fastmath=True)
def left_proposal(tilt: float) -> float:
    """An inverse Gaussian of mean 1 / tilt and shape 1, given that it is under JOIN."""
    while tilt < 1 / JOIN:
        # The inverse root of the untilted variable is a normal's tail.
        root = np.sqrt(1 / JOIN + 2 * np.random.exponential())
        if np.random.random() * root * np.sqrt(JOIN) < np.exp(-0.5 * (tilt / root) ** 2):
            return 1 / root**2
    x = JOIN
    while x >= JOIN:
        x = 1 / mixing_variance(tilt)
    return x


@numba.njit(fastmath=True)
def polya_gamma(score: float) -> float:
    """PG(1, score), by rejection with an alternating series."""
    tilt = abs(score) / 2
    decay, growth, width = (np.pi**2 / 4 + tilt**2) / 2, np.exp(tilt), np.sqrt(2 * JOIN)
    right_mass = np.pi / 2 * np.exp(-decay * JOIN) / decay
    left_mass = math.erfc((1 - tilt * JOIN) / width) / growth + math.erfc((1 + tilt * JOIN) / width) * growth
    while True:
        if np.random.random() * (left_mass + right_mass) < right_mass:
            x = JOIN + np.random.exponential() / decay
            exponent = np.pi**2 * x / 2
        else:
            x = left_proposal(tilt)
            exponent = 2 / x
        # The density over the envelope is the sum of (-1)^k (2k + 1) exp(-k (k + 1) exponent).
        # The exponent is over 3, so three terms are right to a double's precision, and the sum is over 0.99.
        uniform = np.random.random()
        if uniform < 0.99 or uniform < 1 - 3 * np.exp(-2 * exponent) + 5 * np.exp(-6 * exponent):
            return x / 4


@numba.njit(fastmath=True)
def sweep(matrix: tuple, labels: np.ndarray, beta: np.ndarray, scores: np.ndarray, penalty: float) -> None:
    """The first column is the intercept's."""
    starts, rows, values = matrix
    weights = np.array([polya_gamma(score) for score in scores])
    residual = labels - 0.5 - weights * scores
    for j in range(len(beta)):
        prior = penalty**2 / mixing_variance(penalty * abs(beta[j])) if j else 0.0
        slope, curvature = -prior * beta[j], prior
        entries = range(starts[j], starts[j + 1])
        for k in entries:
            slope += values[k] * residual[rows[k]]
            curvature += values[k] * values[k] * weights[rows[k]]
        move = (slope + np.sqrt(curvature) * np.random.standard_normal()) / curvature
        beta[j] += move
        for k in entries:
            residual[rows[k]] -= move * values[k] * weights[rows[k]]
    scores[:] = (labels - 0.5 - residual) / weights


def sample(lasso: Lasso, draws: int, thin: int, seed: int) -> np.ndarray:
    rng = np.random.default_rng(seed)
    seed_numba(seed)
    (rows, cols), labels = lasso.design.shape, lasso.response
    x = sp.csc_array(sp.hstack([np.ones((rows, 1)), lasso.design]))
    matrix = x.indptr.astype(np.uint32), x.indices.astype(np.uint32), x.data
    beta, penalty = rng.laplace(0, 0.1, cols + 1), lasso.shape / lasso.rate
    scores, out = x @ beta, np.empty((draws, lasso.dim))
    for step in range(-WARMUP, draws * thin):
        sweep(matrix, labels, beta, scores, penalty)
        penalty = rng.gamma(lasso.shape + cols) / (lasso.rate + np.abs(beta[1:]).sum())

        factor = np.exp(rng.normal(0, 2.4 / np.sqrt(cols)))
        new_scores = beta[0] + (scores - beta[0]) / factor
        prior_rise = lasso.rate * penalty * (factor - 1) - lasso.shape * np.log(factor)
        if rng.exponential() > prior_rise + logistic_loss(new_scores, labels) - logistic_loss(scores, labels):
            scores = new_scores
            penalty *= factor
            beta[1:] /= factor

        if step >= 0 and step % thin == 0:
            out[step // thin] = np.append(beta, penalty)
    return out
