"""The linear lasso by Gibbs sweeps, with a move of lambda and sigma that carries the coefficients along.

The move proposes the pair from the marginal of the ridge model whose prior has the lasso's variance, and holds the
coefficients' standard scores under that model. Its Metropolis test sees only the ratio of the two priors.
"""

from typing import NamedTuple

import numba
import numpy as np

from peers.lasso import Lasso, mixing_variance, seed_numba

WARMUP = 100
SLICE_WIDTH = 4.0  # in log lambda; wider than the marginal, so that proposals are nearly independent
LAPLACE_VARIANCE = 2.0


class Ridge(NamedTuple):
    """The ridge model along the eigenvectors of X X', with the intercept integrated out."""

    eigenvalues: np.ndarray
    response: np.ndarray
    noise_shape: float  # with the rows' part
    noise_scale: float  # with the part of the response that no coefficient can fit
    shape: float
    rate: float


@numba.njit(fastmath=True)
def sweep(
    columns: np.ndarray, norms: np.ndarray, beta: np.ndarray, residual: np.ndarray, penalty: float, sigma: float
) -> None:
    for j, column in enumerate(columns):
        prior = penalty**2 / mixing_variance(abs(beta[j]) * penalty / sigma)
        slope = -prior * beta[j]
        for i in range(len(column)):
            slope += column[i] * residual[i]
        variance = 1 / (norms[j] + prior)
        move = variance * slope + sigma * np.sqrt(variance) * np.random.standard_normal()
        beta[j] += move
        for i in range(len(column)):
            residual[i] -= move * column[i]


@numba.njit(fastmath=True)
def marginal(ridge: Ridge, log_penalty: float) -> tuple[float, float]:
    """The log density of log lambda, and the scale of sigma^2 given it."""
    square = np.exp(2 * log_penalty)
    noise_shares = square / (square + LAPLACE_VARIANCE * ridge.eigenvalues)
    scale = ridge.noise_scale + (noise_shares * ridge.response**2).sum() / 2
    prior = 2 * ridge.shape * log_penalty - ridge.rate * square
    return prior + np.log(noise_shares).sum() / 2 - ridge.noise_shape * np.log(scale), scale


@numba.njit
def propose(ridge: Ridge, penalty: float) -> tuple[float, float]:
    """A slice step of lambda, which is reversible for its marginal, and then sigma given it."""
    start = np.log(penalty)
    level = marginal(ridge, start)[0] - np.random.exponential()
    left = start - SLICE_WIDTH * np.random.random()
    right = left + SLICE_WIDTH
    while True:
        point = np.random.uniform(left, right)
        density, scale = marginal(ridge, point)
        if density > level:
            return np.exp(point), np.sqrt(scale / np.random.gamma(ridge.noise_shape, 1.0))
        if point < start:
            left = point
        else:
            right = point


@numba.njit
def redraw_scales(ridge: Ridge, beta: np.ndarray, misfit: float, penalty: float, sigma: float) -> tuple[float, float]:
    """Given beta: sigma with lambda / sigma held, which is conjugate but for lambda's prior, and then lambda."""
    ratio = penalty / sigma
    for _ in range(4):
        new_sigma = np.sqrt(misfit / np.random.gamma(ridge.noise_shape - ridge.shape, 1.0))
        if np.random.exponential() > ridge.rate * ratio**2 * (new_sigma**2 - sigma**2):
            sigma = new_sigma
        new_ratio = np.random.gamma(len(beta) + 2 * ridge.shape, 1 / np.abs(beta).sum())
        if np.random.exponential() > ridge.rate * sigma**2 * (new_ratio**2 - ratio**2):
            ratio = new_ratio
    return ratio * sigma, sigma


def excess(standard: np.ndarray) -> float:
    """The lasso's energy less the ridge's, at coefficients in the prior's units."""
    return np.abs(standard).sum() - standard @ standard / (2 * LAPLACE_VARIANCE)


def sample(lasso: Lasso, draws: int, thin: int, seed: int) -> np.ndarray:
    assert lasso.noise
    rng = np.random.default_rng(seed)
    seed_numba(seed)
    rows, cols = lasso.design.shape
    centres, level = lasso.design.mean(0), lasso.response.mean()
    x, y = lasso.design - centres, lasso.response - level
    columns, norms = x.T.astype(np.float32, order="C"), (x**2).sum(0)  # floats halve the time of a pass
    eigenvalues, axes = np.linalg.eigh(x @ x.T)
    is_kept = eigenvalues > 1e-10 * eigenvalues[-1]
    eigenvalues, axes = eigenvalues[is_kept], np.ascontiguousarray(axes[:, is_kept])
    rotated = y @ axes
    noise_shape = lasso.noise[0] + (rows - 1) / 2
    noise_scale = lasso.noise[1] + (y @ y - rotated @ rotated) / 2
    ridge = Ridge(eigenvalues, rotated, noise_shape, noise_scale, lasso.shape, lasso.rate)

    penalty, sigma = propose(ridge, np.sqrt(LAPLACE_VARIANCE * norms.sum() / rows))
    beta = rng.laplace(0, sigma / penalty, cols)
    residual, out = y - x @ beta, np.empty((draws, lasso.dim))
    for step in range(-WARMUP, draws * thin):
        sweep(columns, norms, beta, residual, penalty, sigma)
        penalty, sigma = redraw_scales(ridge, beta, lasso.noise[1] + residual @ residual / 2, penalty, sigma)

        # Along an axis the ridge model's fit is N(share * response, share * sigma^2). Off them beta has its prior.
        new_penalty, new_sigma = propose(ridge, penalty)
        share = eigenvalues / (eigenvalues + penalty**2 / LAPLACE_VARIANCE)
        new_share = eigenvalues / (eigenvalues + new_penalty**2 / LAPLACE_VARIANCE)
        fit = rotated - residual @ axes
        new_fit = new_share * rotated + (fit - share * rotated) * np.sqrt(new_share / share) * new_sigma / sigma
        growth = (new_sigma / new_penalty) / (sigma / penalty)
        dual = axes @ ((new_fit - growth * fit) / eigenvalues)
        new_beta = growth * beta + columns @ dual.astype(np.float32)
        if rng.exponential() > excess(new_beta * new_penalty / new_sigma) - excess(beta * penalty / sigma):
            beta, residual = new_beta, y - axes @ new_fit
            penalty, sigma = new_penalty, new_sigma

        if step >= 0 and step % thin == 0:
            row = out[step // thin]
            row[0] = rng.normal(level - centres @ beta, sigma / np.sqrt(rows))
            row[1:-2], row[-2], row[-1] = beta, sigma, penalty
    return out
