"""The synthetic problems, from formulas and fixed seeds."""

import shutil
from pathlib import Path

import numpy as np
import scipy.io
import scipy.sparse
import scipy.stats
from peers.lasso import Lasso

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


def with_labels(design: np.ndarray | scipy.sparse.sparray, rng: np.random.Generator, scale: float) -> Lasso:
    """Labels from Laplace coefficients of this scale, under the prior that `csample regress` gives lambda."""
    scores = design @ rng.laplace(0, scale, design.shape[1])
    labels = scores - scores.mean() + rng.logistic(size=len(scores)) > 1
    return Lasso(design, labels.astype(float), shape=4.0, rate=2.0)


def words(rows: int, cols: int, per_row: int) -> Lasso:
    """A sparse logistic regression on counts of words, whose frequencies follow the Zipf-Mandelbrot law."""
    rng = np.random.default_rng(1)
    frequencies = 1 / (np.arange(cols) + 50)
    places = np.repeat(np.arange(rows), per_row), rng.choice(cols, rows * per_row, p=frequencies / frequencies.sum())
    counts = scipy.sparse.csc_array((np.ones(rows * per_row), places), shape=(rows, cols))
    return with_labels(counts, rng, scale=per_row**-0.5 * 1.5)


def survey(rows: int) -> Lasso:
    """A tall logistic regression on 4 correlated numbers and 8 factors of 13 levels, each rarer than the last."""
    rng = np.random.default_rng(1)
    trait = rng.standard_normal((rows, 1))
    numbers = 0.6 * trait + 0.8 * rng.standard_normal((rows, 4))
    quantiles = scipy.stats.norm.sf(0.6 * trait + 0.8 * rng.standard_normal((rows, 8)))
    levels = np.minimum(np.log(quantiles) // np.log(0.6), 12)
    indicators = (levels[:, :, None] == np.arange(1, 13)).reshape(rows, -1)
    return with_labels(np.column_stack([numbers, indicators]), rng, scale=0.5)


def genes(rows: int, cols: int, is_logistic: bool = False) -> Lasso:
    """A wide regression on independent normal columns."""
    rng = np.random.default_rng(1)
    design = rng.standard_normal((rows, cols))
    if is_logistic:
        return with_labels(design, rng, scale=cols**-0.5)
    response = design @ rng.laplace(0, cols**-0.5, cols) + rng.standard_normal(rows)
    return Lasso(design, response, shape=2.0, rate=1 / cols, noise=(3.0, 2.0))


def write(lasso: Lasso, folder: Path) -> Path:
    """Writes the problem file and its data."""
    folder.mkdir(parents=True, exist_ok=True)
    if scipy.sparse.issparse(lasso.design):
        name = "design.mtx"
        scipy.io.mmwrite(folder / name, lasso.design)
    else:
        name = "design.npy"
        np.save(folder / name, lasso.design)
    np.save(folder / "response.npy", lasso.response)
    kind = "least-squares" if lasso.noise else "logistic"
    text = f'[f]\nkind = "{kind}"\ndesign = "{name}"\nresponse = "response.npy"\nintercept = true\n\n'
    text += f'[g]\nkind = "l1"\n\n[lambda]\nprior = "gamma"\nshape = {lasso.shape}\nrate = {lasso.rate}\n'
    if lasso.noise:
        shape, scale = lasso.noise
        text += f'squared = true\n\n[sigma]\nprior = "inverse-gamma"\nshape = {shape}\nscale = {scale}\n'
    path = folder / "problem.toml"
    path.write_text(text)
    return path


def ratings(folder: Path, family: str, rows: int, levels: int) -> Path:
    """Five predictors, and two crossed factors that share these levels."""
    rng = np.random.default_rng(1)
    design, codes = rng.normal(size=(rows, 5)), rng.integers(levels // 2, size=(2, rows))
    scores = design @ np.linspace(-0.3, 0.3, 5) + sum(0.5 * rng.normal(size=levels // 2)[own] for own in codes)
    response = rng.poisson(np.exp(scores)) if family == "poisson" else scores + rng.normal(size=rows)
    folder.mkdir(parents=True, exist_ok=True)
    np.savetxt(
        folder / "data.csv", np.c_[design, codes.T, response], "%.6g", ",", header="a,b,c,d,e,user,item,y", comments=""
    )
    noise = "" if family == "poisson" else '[sigma]\nprior = "jeffreys"\n'
    (folder / "problem.toml").write_text(
        f'[f]\nkind = "{family}"\ntable = "data.csv"\nresponse = "y"\nintercept = true\nrandom = ["user", "item"]\n'
        + "df = 4\n" * (family == "student-t")
        + noise
    )
    return folder / "problem.toml"
