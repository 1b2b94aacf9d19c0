"""The synthetic problems, from formulas and fixed seeds."""

import shutil
from pathlib import Path

import numpy as np
import scipy.io
import scipy.sparse
import scipy.stats

ORTHANT = Path(__file__).parent / "suite/orthant-500/problem.toml"


def orthant(folder: Path, dim: int, seed: int, is_centred: bool = False) -> Path:
    """The paper's family: a dense Gaussian with L = 5 and condition number 10, on a random orthant."""
    rng = np.random.default_rng(seed)
    axes = scipy.stats.ortho_group.rvs(dim, random_state=rng)
    precision = (axes * np.linspace(0.5, 5, dim)) @ axes.T
    folder.mkdir(parents=True, exist_ok=True)
    np.save(folder / "precision.npy", (precision + precision.T) / 2)
    np.savetxt(folder / "mean.csv", np.zeros(dim) if is_centred else rng.uniform(-0.5, 0.5, dim))
    np.savetxt(folder / "signs.csv", rng.choice([-1, 1], dim), fmt="%d")
    return Path(shutil.copy(ORTHANT, folder))


def blur(dim: int) -> scipy.sparse.dia_array:
    weights = [0.0111, 0.1353, 0.6065, 1, 0.6065, 0.1353, 0.0111]
    return scipy.sparse.diags_array(weights, offsets=range(-3, 4), shape=(dim, dim))


def suite(folder: Path) -> Path:
    """Copies the suite to `folder`, and completes it."""
    shutil.copytree(ORTHANT.parent.parent, folder, dirs_exist_ok=True)
    orthant(folder / "orthant-500", 500, seed=500)
    grid = np.linspace(0, 1, 200)
    reach = np.sqrt(5) * np.abs(grid[:, None] - grid) / 0.2
    np.save(folder / "bounded-gp-200/covariance.npy", (1 + reach + reach**2 / 3) * np.exp(-reach) + 1e-6 * np.eye(200))
    np.save(folder / "equicorrelated-400/covariance.npy", 0.9 + 0.1 * np.eye(400))
    scipy.io.mmwrite(folder / "deconvolution-10000/blur.mtx", blur(10_000), symmetry="symmetric")
    return folder


def regression(folder: Path, kind: str, rows: int, cols: int) -> Path:
    """A "sparse" deconvolution, a "wide" lasso or a "tall" logistic lasso."""
    rng = np.random.default_rng(1)
    folder.mkdir(parents=True, exist_ok=True)
    if kind == "sparse":
        design, name = blur(cols), "design.mtx"
        scipy.io.mmwrite(folder / name, design, symmetry="symmetric")
        response = design @ (rng.exponential(size=cols) * (rng.random(cols) < 0.02)) + 0.1 * rng.standard_normal(rows)
    else:
        design, name = rng.standard_normal((rows, cols)), "design.npy"
        np.save(folder / name, design)
        response = design[:, :8] @ np.linspace(-1, 1, 8) + rng.logistic(size=rows)
    np.save(folder / "response.npy", response > 0 if kind == "tall" else response)
    f, g = {
        "sparse": ('kind = "least-squares"\nsigma = 0.1', "lambda = 10.0\nlower = 0.0"),
        "wide": ('kind = "least-squares"\nsigma = 1.8', "lambda = 20.0"),
        "tall": ('kind = "logistic"', "lambda = 1.0"),
    }[kind]
    path = folder / "problem.toml"
    path.write_text(f'[f]\n{f}\ndesign = "{name}"\nresponse = "response.npy"\n\n[g]\nkind = "l1"\n{g}\n')
    return path
