"""How well the default prior on lambda predicts, beside the intercept alone and the prior that ignores crowding."""

import json

import numpy as np
from measure import PROGRAM, WORK, table, timed

NEW_ROWS = 600
DATA_SETS = 12
UNCORRECTED = {"logistic": "gamma(4,2)", "gaussian": "gamma(2,0.5)"}
# The standard deviation of the true scores, and the columns that carry them.
SIGNALS = {"None": (0.0, 1), "Weak": (0.55, 2), "Strong": (2.0, 5)}


def loss(family: str, means: np.ndarray, response: np.ndarray) -> float:
    return float(np.mean((response - means) ** 2 if family == "gaussian" else -np.log(abs(1 - response - means))))


def losses(family: str, rows: int, cols: int, signal: tuple[float, int], seed: int) -> list[float]:
    """On new rows: of the intercept alone, of the default, and of the uncorrected prior."""
    rng = np.random.default_rng(seed)
    design = rng.normal(size=(rows + NEW_ROWS, cols))
    scores = design[:, : signal[1]].sum(axis=1) * signal[0] / signal[1] ** 0.5
    response = (
        scores + rng.normal(size=len(scores))
        if family == "gaussian"
        else 1.0 * (scores > rng.logistic(size=len(scores)))
    )
    header = ",".join([*(f"v{j}" for j in range(cols)), "y"])
    fitted, new = WORK / "fitted.csv", WORK / "new.csv"
    for path, part in zip([fitted, new], np.split(np.c_[design, response], [rows]), strict=True):
        np.savetxt(path, part, "%.5g", ",", header=header, comments="")
    found = [loss(family, response[:rows].mean(), response[rows:])]
    for prior in "learn", UNCORRECTED[family]:
        flags = ["--family", family, "--lambda", prior, "--predict", new, "--draws", 100, "--seed", 1, "--json"]
        predictions = json.loads(timed(PROGRAM, "regress", fitted, "--response", "y", *flags)[0])["predictions"]
        found.append(loss(family, np.array([row["mean"] for row in predictions]), response[rows:]))
    return found


def cell(family: str, rows: int, cols: int, signal: tuple[float, int]) -> str:
    alone, default, uncorrected = np.mean(
        [losses(family, rows, cols, signal, seed) for seed in range(DATA_SETS)], axis=0
    )
    return f"{default / alone:.2f} ({uncorrected / alone:.2f})"


if __name__ == "__main__":
    WORK.mkdir(parents=True, exist_ok=True)
    lines = [
        [f"`{family}`, {rows} × {cols}", *(cell(family, rows, cols, signal) for signal in SIGNALS.values())]
        for family in UNCORRECTED
        for rows, cols in [(30, 5), (100, 30), (80, 120), (100, 500)]
    ]
    table("defaults", ["Design", *(f"Signal: {name.lower()}" for name in SIGNALS)], lines)
