"""Writes this example's synthetic files: a Gaussian process on 100 knots, given 12 noisy points of a rising curve."""

from pathlib import Path

import numpy as np

HERE = Path(__file__).parent
KNOTS, NOISE, LENGTH = 100, 0.15, 0.3

grid = np.linspace(0, 1, KNOTS)
reach = np.sqrt(5) * np.abs(grid[:, None] - grid) / LENGTH
prior = (1 + reach + reach**2 / 3) * np.exp(-reach) + 1e-8 * np.eye(KNOTS)  # Matern 5/2
seen = np.arange(4, KNOTS, 8)
observed = np.tanh(8 * (grid[seen] - 0.5)) + NOISE * np.random.default_rng(1).standard_normal(len(seen))
gain = np.linalg.solve(prior[np.ix_(seen, seen)] + NOISE**2 * np.eye(len(seen)), prior[seen]).T
covariance = prior - gain @ prior[seen]

np.savetxt(HERE / "mean.csv", gain @ observed)
np.save(HERE / "covariance.npy", (covariance + covariance.T) / 2)
steps = "".join(f"{i} {i} -1\n{i} {i + 1} 1\n" for i in range(1, KNOTS))
header = f"%%MatrixMarket matrix coordinate integer general\n{KNOTS - 1} {KNOTS} {2 * (KNOTS - 1)}\n"
(HERE / "differences.mtx").write_text(header + steps)
