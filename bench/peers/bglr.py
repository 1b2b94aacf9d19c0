"""The R package BGLR (Perez and de los Campos 2014): its wheat data, and its Bayesian lasso, model "BL"."""

from pathlib import Path

import numpy as np
from measure import ROOT, Sampler, timed

from peers.lasso import Lasso

RSCRIPT = ROOT / "target/bglr/bin/Rscript"
WARMUP = 500  # BGLR's default

EXPORT = """
data(wheat, package = "BGLR")
writeBin(as.numeric(cbind(wheat.Y[, 1], wheat.X)), "wheat.f64")
cat(nrow(wheat.X))
"""
# Its sigma^2 is scaled inverse chi-squared: df0 and S0 are twice the inverse gamma's shape and scale.
FIT = """
a <- as.list(setNames(as.numeric(commandArgs(TRUE)), c("rows", "steps", "thin", "shape", "rate", "df0", "S0")))
cells <- matrix(readBin("cells.f64", "double", file.size("cells.f64") / 8), a$rows)
term <- list(X = cells[, -1], model = "BL", type = "gamma", shape = a$shape, rate = a$rate, saveEffects = TRUE)
library(BGLR)
set.seed(1)
cost <- system.time(BGLR(cells[, 1], ETA = list(term), nIter = a$steps, burnIn = 0, thin = a$thin,
                         df0 = a$df0, S0 = a$S0, verbose = FALSE))
cat("", cost[["user.self"]] + cost[["sys.self"]])
"""


def wheat(folder: Path) -> Lasso:
    """Yield in the first environment, from 1,279 markers of 599 lines (Crossa et al. 2010), under BGLR's priors."""
    folder.mkdir(parents=True, exist_ok=True)
    rows = int(timed(RSCRIPT, "-e", EXPORT, cwd=folder)[0])
    cells = np.fromfile(folder / "wheat.f64").reshape(-1, rows).T
    design, response = np.ascontiguousarray(cells[:, 1:]), cells[:, 0].copy()
    # The defaults put each prior's mode where the markers explain half of the variance.
    shape, degrees = 1.1, 5
    rate = (shape - 1) / (2 * design.var(0).sum())
    return Lasso(design, response, shape, rate, noise=(degrees / 2, response.var(ddof=1) * (degrees + 2) / 4))


def sampler(lasso: Lasso, folder: Path) -> Sampler:
    """It is given centred columns, on which it mixes best, and is timed inside R."""
    assert lasso.noise
    (rows, cols), centres = lasso.design.shape, lasso.design.mean(0)
    np.column_stack([lasso.response, lasso.design - centres]).T.tofile(folder / "cells.f64")
    priors = [lasso.shape, lasso.rate, 2 * lasso.noise[0], 2 * lasso.noise[1]]

    def run(draws: int, thin: int) -> tuple[np.ndarray, float]:
        printed = timed(RSCRIPT, "-e", FIT, rows, WARMUP + draws * thin, thin, *priors, cwd=folder)[0]
        beta = np.fromfile(folder / "ETA_1_b.bin")[2:].reshape(-1, cols)[-draws:]  # after its two dimensions
        mean, variance, penalty = (
            np.loadtxt(folder / f"{name}.dat")[-draws:] for name in ("mu", "varE", "ETA_1_lambda")
        )
        return np.column_stack([mean - beta @ centres, beta, np.sqrt(variance), penalty]), float(printed.split()[-1])

    return run
