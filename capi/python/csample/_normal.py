"""The truncated multivariate normal law."""

import math
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ._errors import InputError, warn
from ._potential import Potential
from ._problem import Problem, run
from ._progress import Progress
from ._random import Size, shape_of
from ._rgo import Rgo
from ._values import Doubles, Entries, Seed, check_order, doubles, is_operator, is_sparse


def truncated_normal(
    mean: ArrayLike | None = None,
    cov: Any = None,
    lower: ArrayLike | None = None,
    upper: ArrayLike | None = None,
    size: Size = None,
    *,
    precision: Any = None,
    constraints: Any = None,
    seed: Seed = None,
    progress: Progress = None,
    **options: Any,
) -> Doubles:
    """Draws from N(mean, cov) within lower <= x <= upper, as an array of shape (*size, d).

    `cov`, or else `precision`, is a dense or sparse matrix, an operator, a vector for a diagonal one, or a number for a
    multiple of the identity. One number serves for every entry of a vector, and None is no bound. `constraints` and
    the options are as for `sample`.

    Each draw has the truncated law. They come from one Markov chain, so neighbours are mildly correlated: `thin`
    spaces them further, `method="rejection"` makes them independent, and `sample` gives diagnostics.
    """
    for fixed in {"draws", "chains", "target_ess"} & set(options):
        raise InputError(f"{fixed}: is not an option here, where `size` gives the number of draws; use csample.sample")
    if cov is None and precision is None:
        raise InputError("cov: is needed, or else precision")
    given = {"mean": mean, "cov": cov, "precision": precision, "lower": lower, "upper": upper}
    check_order(given)
    arrays = {name: _array(entry, name) for name, entry in given.items() if entry is not None}
    dim = next((array.shape[0] for array in arrays.values() if array.shape), 1)
    covariance, precision = (_square(arrays.get(name)) for name in ("cov", "precision"))
    f = Potential("gaussian", dim, mean=arrays.get("mean"), covariance=covariance, precision=precision)
    g = Rgo("box", dim, lower=arrays.get("lower"), upper=arrays.get("upper"))
    problem = Problem(f, g, constraints=constraints)
    shape = shape_of(size)
    if 0 in shape:
        return np.empty((*shape, dim))
    samples = run(problem._native, progress, {"draws": math.prod(shape), "chains": 1, "seed": seed, **options})
    warn(samples.run_warnings)
    return samples.values().reshape(*shape, dim)


def _array(given: Any, name: str) -> Any:
    return given if is_sparse(given) or is_operator(given) else doubles(given, name)


def _square(array: Any) -> Any:
    if not isinstance(array, np.ndarray) or array.ndim != 1:
        return array
    places = np.arange(len(array))
    return Entries((len(array), len(array)), places, places, array)
