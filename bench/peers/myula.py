"""MYULA (Durmus, Moulines and Pereyra 2018): Langevin steps on a smoothed penalty, with no Metropolis test.

The law is that of two pixels: exp(-|x - y|^2 / (2 sigma^2) - penalty |x2 - x1|). The penalty's prox is exact.
"""

import numba
import numpy as np


@numba.njit
def sample(y: np.ndarray, sigma: float, penalty: float, shrink: float, steps: int, seed: int) -> np.ndarray:
    """The paper's advice is a smoothing of 1/L and a step of at most 1/(4L). `shrink` multiplies both."""
    np.random.seed(seed)
    smoothing = shrink * sigma**2
    step = smoothing / 4
    x = y.copy()
    draws = np.empty((steps, 2))
    for k in range(steps):
        # The slope of the Moreau envelope along x2.
        pull = min(max((x[1] - x[0]) / (2 * smoothing), -penalty), penalty)
        for j in range(2):
            slope = (x[j] - y[j]) / sigma**2 + (2 * j - 1) * pull
            x[j] += np.sqrt(2 * step) * np.random.standard_normal() - step * slope
        draws[k] = x
    return draws
