"""Exact Hamiltonian Monte Carlo for a Gaussian with walls @ x >= 0 (Pakman and Paninski 2014), compiled with numba.

It is `harmonic` for general walls: whitened coordinates, and travel times uniform on (pi/8, pi/2).
"""

import numba
import numpy as np


@numba.njit
def sample(
    mean: np.ndarray, covariance: np.ndarray, walls: np.ndarray, start: np.ndarray, draws: int, thin: int, seed: int
) -> np.ndarray:
    np.random.seed(seed)
    root = np.ascontiguousarray(np.linalg.cholesky(covariance))
    normals, gaps = walls @ root, walls @ mean
    z, out = np.linalg.solve(root, start - mean), np.empty((draws, len(mean)))
    for step in range(-50, draws * thin):
        v, left = np.random.standard_normal(len(mean)), np.random.uniform(np.pi / 8, np.pi / 2)
        while left > 0:
            speed, place, when, wall = normals @ v, normals @ z, left, -1
            for i in range(len(gaps)):
                reach = np.sqrt(speed[i] ** 2 + place[i] ** 2)
                if reach > abs(gaps[i]):
                    hit = np.arccos(-gaps[i] / reach) + np.arctan2(speed[i], place[i])
                    if hit < when:
                        when, wall = hit, i
            z, v = z * np.cos(when) + v * np.sin(when), v * np.cos(when) - z * np.sin(when)
            left -= when
            if wall >= 0:
                v -= 2 * (normals[wall] @ v) / (normals[wall] @ normals[wall]) * normals[wall]
        if step >= 0 and step % thin == 0:
            out[step // thin] = mean + root @ z
    return out
