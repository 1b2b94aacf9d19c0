"""What the regression baselines share: the problem, and the Laplace prior as a scale mixture."""

from dataclasses import dataclass
from typing import Any

import numba
import numpy as np


@dataclass
class Lasso:
    """A regression with a flat intercept, and a gamma prior on lambda (logistic) or on its square (linear)."""

    design: Any  # dense or sparse
    response: np.ndarray
    shape: float
    rate: float
    noise: tuple[float, float] | None = None  # the shape and scale of sigma^2's inverse-gamma prior; None if logistic

    @property
    def dim(self) -> int:
        """The intercept, the coefficients, any sigma, and lambda."""
        return self.design.shape[1] + (3 if self.noise else 2)


@numba.njit
def seed_numba(seed: int) -> None:
    np.random.seed(seed)


@numba.njit
def mixing_variance(magnitude: float) -> float:
    """The variance behind a standard Laplace variable, given its magnitude.

    Its inverse is inverse Gaussian. The two roots of Michael, Schucany and Haas's draw have the product magnitude^2.
    """
    noise = abs(np.random.standard_normal())
    larger = (noise + np.sqrt(noise**2 + 4 * magnitude)) ** 2 / 4
    is_larger = np.random.random() < larger / (larger + magnitude)
    return larger if is_larger else magnitude**2 / larger


def logistic_loss(scores: np.ndarray, labels: np.ndarray) -> float:
    return np.maximum(scores, 0).sum() + np.log1p(np.exp(-np.abs(scores))).sum() - labels @ scores
