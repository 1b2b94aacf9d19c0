"""Writes this example's synthetic signal: four levels, under noise."""

from pathlib import Path

import numpy as np

NOISE = 0.4
signal = np.repeat([0.0, 2.0, 0.8, -1.0], [80, 50, 110, 60])
np.savetxt(Path(__file__).parent / "signal.csv", signal + NOISE * np.random.default_rng(1).standard_normal(300), "%.4f")
