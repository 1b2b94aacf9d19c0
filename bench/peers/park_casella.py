"""Park and Casella's (2008) scale-mixture Gibbs sampler with unknown sigma and lambda, compiled with numba."""

import numba
import numpy as np


@numba.njit
def sample(
    design: np.ndarray, y: np.ndarray, shape: float, rate: float, draws: int, thin: int, seed: int
) -> np.ndarray:
    """Draws of the intercept, the coefficients, sigma and lambda, for centred data."""
    np.random.seed(seed)
    n, d = design.shape
    gram, linear, total = design.T @ design, design.T @ y, y @ y
    beta, precisions, out = np.empty(d), np.ones(d), np.empty((draws, d + 3))
    variance, squared_penalty = total / n, 1.0
    for step in range(-200, draws * thin):
        factor, sigma = np.linalg.cholesky(gram + np.diag(precisions)), np.sqrt(variance)
        misfit = total
        for i in range(d):
            rest = linear[i]
            for j in range(i):
                rest -= factor[i, j] * beta[j]
            beta[i] = rest / factor[i, i]
            misfit -= beta[i] ** 2
        for i in range(d):
            noise = sigma * np.random.standard_normal()
            beta[i] += noise
            misfit += noise**2
        for i in range(d - 1, -1, -1):
            beta[i] /= factor[i, i]
            for j in range(i):
                beta[j] -= factor[i, j] * beta[i]
        variance, spread = misfit / 2 / np.random.gamma((n - 1 + d) / 2, 1.0), 0.0
        for i in range(d):
            precisions[i] = np.random.wald(np.sqrt(squared_penalty * variance) / abs(beta[i]), squared_penalty)
            spread += 0.5 / precisions[i]
        squared_penalty = np.random.gamma(d + shape, 1 / (spread + rate))
        if step >= 0 and step % thin == 0:
            row = out[step // thin]
            row[0], row[1 : d + 1] = np.sqrt(variance / n) * np.random.standard_normal(), beta
            row[d + 1], row[d + 2] = np.sqrt(variance), np.sqrt(squared_penalty)
    return out
