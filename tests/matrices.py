"""The operators' matrices, made independently."""

import numpy as np
import scipy.ndimage

EDGES = {"periodic": "wrap", "zero": "constant", "reflect": "reflect"}


def matrix_of(apply, shape):
    units = np.eye(np.prod(shape))
    return np.column_stack([apply(unit.reshape(shape)) for unit in units])


def convolution_matrix(kernel, shape, boundary):
    return matrix_of(lambda x: scipy.ndimage.convolve(x, np.array(kernel), mode=EDGES[boundary]).ravel(), shape)


def difference_matrix(shape, order=1):
    return matrix_of(lambda x: np.concatenate([np.diff(x, order, axis).ravel() for axis in range(x.ndim)]), shape)


def regression_law(design, response, sigma, prior):
    """The mean and the standard deviations, under a Gaussian prior of this precision."""
    covariance = np.linalg.inv(design.T @ design / sigma**2 + prior)
    return covariance @ design.T @ response / sigma**2, np.sqrt(np.diag(covariance))


def correlated(side, rng):
    root = rng.normal(size=(side, 2 * side))
    return root @ root.T / (2 * side) + 0.3 * np.eye(side)
