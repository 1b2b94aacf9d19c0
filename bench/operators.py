"""How deblurring scales with the pixels, and MYULA's bias beside csample's. Usage: operators.py [TABLE...]"""

import sys
from pathlib import Path

import numpy as np
import scipy.ndimage
import scipy.special
import score
from measure import WORK, csample, table
from peers import myula
from scaling import peak_memory, step_seconds

# Each has ten times the pixels of the one before.
SIDES = [51, 162, 512]
NOISE, PENALTY = 0.02, 15.0
# The most pixels that are updated in timing one size.
UPDATES = 10**7
DRAWS = 2_000_000


def deblurring(side: int) -> Path:
    folder = WORK / f"deblurring-{side}"
    folder.mkdir(parents=True, exist_ok=True)
    picture = (np.indices((side, side)) // 12).sum(0) % 2.0
    kernel = np.full((5, 5), 1 / 25)
    noise = NOISE * np.random.default_rng(1).standard_normal(picture.shape)
    np.save(folder / "kernel.npy", kernel)
    np.save(folder / "y.npy", scipy.ndimage.convolve(picture, kernel, mode="wrap") + noise)
    (folder / "problem.toml").write_text(
        f"shape = [{side}, {side}]\n"
        f'[f]\nkind = "least-squares"\ndesign = {{convolution = "kernel.npy"}}\nresponse = "y.npy"\nsigma = {NOISE}\n'
        f'[[penalties]]\nmatrix = {{differences = 1}}\nkind = "l1"\nlambda = {PENALTY}\n'
    )
    return folder / "problem.toml"


def pixels() -> None:
    rows = []
    last = None
    for side in SIDES:
        problem = deblurring(side)
        costs = 1e3 * step_seconds(problem, "gibbs", 10 * UPDATES // side**2), peak_memory(problem)
        growths = [""] * 2 if last is None else [f" ({now / then:.1f}×)" for now, then in zip(costs, last, strict=True)]
        rows.append([f"{side} × {side}", f"{costs[0]:.3g} ms{growths[0]}", f"{costs[1]:.0f} MiB{growths[1]}"])
        last = costs
    table("pixels", ["Pixels", "Time for a sweep", "Peak memory"], rows)


def bias() -> None:
    """The step between two pixels, whose law is an integral in one dimension."""
    y, sigma, penalty = np.array([0.0, 1.0]), 0.5, 4.0
    grid = np.linspace(-6, 7, 130_001)
    weights = scipy.special.softmax(-((grid - 1) ** 2) / (4 * sigma**2) - penalty * abs(grid))
    mean = grid @ weights
    sd = np.sqrt((grid - mean) ** 2 @ weights)
    problem = WORK / "two-pixels.toml"
    problem.write_text(
        f'f = {{kind = "gaussian", mean = {y.tolist()}, covariance = {sigma**2}}}\n'
        f'penalties = [{{matrix = {{differences = 1}}, kind = "l1", lambda = {penalty}}}]\n'
    )
    runs = {
        "csample": csample(problem, chains=1)(DRAWS, 1)[0],
        "MYULA, as its paper advises": myula.sample(y, sigma, penalty, 1.0, DRAWS, 1),
        "MYULA, with a tenth of that smoothing and step": myula.sample(y, sigma, penalty, 0.1, DRAWS, 1),
    }
    rows = [["Quadrature", f"{mean:.4f}", f"{sd:.4f}", ""]]
    for name, draws in runs.items():
        steps = np.diff(draws)
        errors = (
            f"{steps.mean():.4f} ({steps.mean() / mean - 1:+.1%})",
            f"{steps.std():.4f} ({steps.std() / sd - 1:+.1%})",
        )
        rows.append([name, *errors, f"{score.moments(steps)[:, 4].min():,.0f}"])
    table("myula", ["Sampler", "The step's mean", "Its standard deviation", "ESS"], rows)


if __name__ == "__main__":
    WORK.mkdir(parents=True, exist_ok=True)
    tables = {"pixels": pixels, "bias": bias}
    for name in sys.argv[1:] or tables:
        tables[name]()
