"""Writes this example's synthetic picture: a disc and two bars, blurred and under noise."""

from pathlib import Path

import numpy as np
import scipy.ndimage

HERE = Path(__file__).parent
SHAPE, NOISE = (40, 56), 0.02

row, column = np.indices(SHAPE)
picture = 0.1 + 0.8 * (np.hypot(row - 20, column - 17) < 11)
picture[6:34, 35:39] = 0.6
picture[12:28, 43:50] = 1.0
kernel = np.outer([1, 4, 6, 4, 1], [1, 4, 6, 4, 1]) / 256
blurred = scipy.ndimage.convolve(picture, kernel, mode="reflect")

np.savetxt(HERE / "kernel.csv", kernel, "%.8f", ",")
np.savetxt(HERE / "blurred.csv", blurred + NOISE * np.random.default_rng(1).standard_normal(SHAPE), "%.3f", ",")
