"""Writes a root R of the made-up covariance of six assets' yearly returns, so that a portfolio x has the risk |Rx|."""

from pathlib import Path

import numpy as np

VOLATILITIES = np.array([0.04, 0.07, 0.16, 0.22, 0.18, 0.15])
# Each asset's correlation with two independent factors: the stock market, and interest rates.
LOADINGS = np.array([[-0.1, 0.9], [0.4, 0.7], [0.9, 0.0], [0.8, 0.0], [0.6, 0.3], [0.0, 0.2]])

correlations = LOADINGS @ LOADINGS.T
np.fill_diagonal(correlations, 1)
root = np.linalg.cholesky(correlations).T * VOLATILITIES
np.savetxt(Path(__file__).parent / "risk.csv", root, "%.5f", ",")
