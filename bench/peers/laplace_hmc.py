"""The tall logistic lasso by Hamiltonian Monte Carlo, whose mass matrix is the Hessian at the mode.

Newton's method, under the ridge prior of the lasso's variance, finds both with no pilot. Products are sparse.
"""

import numpy as np
import scipy.linalg
import scipy.sparse as sp

from peers.lasso import Lasso, logistic_loss

NEWTON_STEPS = 8
WARMUP = 100
TARGET_ACCEPTANCE = 0.75


def chances(scores: np.ndarray) -> np.ndarray:
    return 1 / (1 + np.exp(-scores))


def approximate(x: sp.csc_array, lasso: Lasso) -> tuple[np.ndarray, np.ndarray]:
    """The mode, and R such that R R' is the covariance. Lambda follows MacKay's update."""
    is_penalised = np.arange(x.shape[1]) > 0
    beta, precision = np.zeros(x.shape[1]), (lasso.shape / lasso.rate) ** 2 / 2
    for _ in range(NEWTON_STEPS):
        fitted, ridge = chances(x @ beta), precision * is_penalised
        hessian = (x.T @ x.multiply((fitted * (1 - fitted))[:, None])).toarray() + np.diag(ridge)
        covariance = scipy.linalg.inv(hessian)
        beta += covariance @ (x.T @ (lasso.response - fitted) - ridge * beta)
        precision = (is_penalised.sum() - ridge @ covariance.diagonal()) / (beta[1:] @ beta[1:])
    return beta, np.linalg.cholesky(covariance)


def sample(lasso: Lasso, draws: int, thin: int, seed: int) -> np.ndarray:
    rng = np.random.default_rng(seed)
    (rows, cols), labels = lasso.design.shape, lasso.response
    x = sp.csc_array(sp.hstack([np.ones((rows, 1)), sp.csc_array(lasso.design)]))
    transposed, is_penalised = x.T, np.arange(cols + 1) > 0
    mode, root = approximate(x, lasso)

    beta = mode + root @ rng.standard_normal(cols + 1)
    scores = x @ beta
    loss, slope = logistic_loss(scores, labels), transposed @ (chances(scores) - labels)
    step_size, out = cols**-0.25, np.empty((draws, lasso.dim))
    for step in range(-WARMUP, draws * thin):
        penalty = rng.gamma(lasso.shape + cols) / (lasso.rate + np.abs(beta[1:]).sum())
        rates = penalty * is_penalised

        # About a quarter of the Gaussian's period, after which a draw is independent of the last.
        duration = np.pi / 2 * rng.uniform(0.75, 1.25)
        leaps = int(np.ceil(duration / step_size))
        length = duration / leaps
        point, new_slope, momentum = beta, slope, rng.standard_normal(cols + 1)
        energy = loss + rates @ np.abs(beta) + momentum @ momentum / 2
        for leap in range(leaps):
            momentum -= (length if leap else length / 2) * ((new_slope + rates * np.sign(point)) @ root)
            point = point + length * (root @ momentum)
            scores = x @ point
            new_slope = transposed @ (chances(scores) - labels)
        momentum -= length / 2 * ((new_slope + rates * np.sign(point)) @ root)
        new_loss = logistic_loss(scores, labels)
        error = new_loss + rates @ np.abs(point) + momentum @ momentum / 2 - energy
        if rng.exponential() > error:
            beta, loss, slope = point, new_loss, new_slope

        if step < 0:
            gain = (WARMUP + step + 10) ** -0.5
            step_size *= np.exp(gain * (np.exp(-max(error, 0)) - TARGET_ACCEPTANCE))
        elif step % thin == 0:
            out[step // thin] = np.append(beta, penalty)
    return out
