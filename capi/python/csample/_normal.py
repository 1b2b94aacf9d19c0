"""The truncated multivariate normal law, and Student's."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from . import _native
from ._errors import InputError, warn
from ._problem import read_constraints
from ._progress import Progress, reporter
from ._random import Size, shape_of
from ._values import Doubles, Seed, Value, axes_of, check_axes, count, seed_of, settings, value

_NOT_OPTIONS = frozenset({"draws", "chains", "target_ess"})


@dataclass(frozen=True)
class NormalProbability:
    """A region's log probability and the standard error of that: floats, or for a batch arrays."""

    log_probability: Any
    standard_error: Any

    @property
    def probability(self) -> Any:
        return np.exp(self.log_probability)


@dataclass(frozen=True)
class NormalMoments(NormalProbability):
    """The truncated law's mean and covariance, and the log probability's gradient in the mean before truncation."""

    mean: Doubles
    covariance: Doubles
    gradient: Doubles


def _law(given: dict[str, Any], constraints: Any) -> tuple[_native.Normal, object]:
    """The law, and what must outlive its use, since it holds a user's functions only weakly."""
    if given["cov"] is None and given["precision"] is None:
        raise InputError("cov: is needed, or else precision")
    check_axes(axes_of(given) + (axes_of(constraints) if isinstance(constraints, Mapping) else []))
    law = {
        "covariance" if name == "cov" else name: _value(entry, name)
        for name, entry in given.items()
        if entry is not None
    }
    rows = read_constraints(constraints)[0]
    return _native.Normal(law, rows), (law, rows)


def _value(entry: Any, name: str) -> Value:
    # The library reads a matrix by rows faster than NumPy would turn it.
    is_plain = type(entry) is np.ndarray and entry.dtype == np.float64 and 0 < entry.ndim < 3 and entry.size > 0
    return entry if is_plain and entry.flags.carray else value(entry, name)


def truncated_normal(
    mean: ArrayLike | None = None,
    cov: Any = None,
    lower: ArrayLike | None = None,
    upper: ArrayLike | None = None,
    size: Size = None,
    *,
    df: float | None = None,
    independent: bool = False,
    precision: Any = None,
    constraints: Any = None,
    seed: Seed = None,
    progress: Progress = None,
    **options: Any,
) -> Doubles:
    """Draws from N(mean, cov) within lower <= x <= upper, as an array of shape (*size, d).

    `cov`, or else `precision`, is a dense or sparse matrix, an operator, a vector for a diagonal one, or a number for a
    multiple of the identity. One number serves for every entry of a vector, and None is no bound. `constraints` and
    the options are as for `sample`. With `df` the law is Student's, and `cov` is its scale matrix.

    A mean or a bound of shape (n, d) gives a law for each row, and the draws the shape (*size, n, d).

    Each draw has the truncated law. With `independent`, `df` or rows they are exactly independent, or the call is
    refused at once. Otherwise they may come from one Markov chain, whose neighbours are mildly correlated.
    """
    for fixed in _NOT_OPTIONS.intersection(options):
        raise InputError(f"{fixed}: is not an option here, where `size` gives the number of draws; use csample.sample")
    law, _held = _law(
        {"mean": mean, "cov": cov, "precision": precision, "lower": lower, "upper": upper, "df": df}, constraints
    )
    shape = shape_of(size)
    with reporter(progress) as report:
        (values,), warnings = law.draws(
            count(math.prod(shape), "size"), bool(independent), settings({"seed": seed, **options}), report
        )
    warn(warnings)
    return values.reshape(*shape, *law.shape)


def normal_probability(
    mean: ArrayLike | None = None,
    cov: Any = None,
    lower: ArrayLike | None = None,
    upper: ArrayLike | None = None,
    *,
    df: float | None = None,
    rtol: float = 1e-3,
    seed: Seed = None,
    precision: Any = None,
    constraints: Any = None,
    reorder: bool = True,
    max_work: float = 60.0,
    threads: int | None = None,
) -> NormalProbability:
    """The probability of lower <= x <= upper and any `constraints`, to the relative standard error `rtol`.

    The law, or the batch of laws, is as for `truncated_normal`. With a fixed `seed` the result is smooth in the
    parameters, unless a hard problem is reordered for speed; `reorder=False` forbids that. `max_work` caps each row's
    work, in units of about a second.
    """
    law, _held = _law(
        {"mean": mean, "cov": cov, "precision": precision, "lower": lower, "upper": upper, "df": df}, constraints
    )
    return NormalProbability(*_estimates(law, False, seed, rtol, max_work, reorder, threads))


def normal_moments(
    mean: ArrayLike | None = None,
    cov: Any = None,
    lower: ArrayLike | None = None,
    upper: ArrayLike | None = None,
    *,
    df: float | None = None,
    rtol: float = 1e-3,
    seed: Seed = None,
    precision: Any = None,
    constraints: Any = None,
    reorder: bool = True,
    max_work: float = 60.0,
    threads: int | None = None,
) -> NormalMoments:
    """What `normal_probability` gives, with the moments and the gradient. Their errors are about `rtol` deviations."""
    law, _held = _law(
        {"mean": mean, "cov": cov, "precision": precision, "lower": lower, "upper": upper, "df": df}, constraints
    )
    log_probability, error, first, second, gradient = _estimates(law, True, seed, rtol, max_work, reorder, threads)
    shape = law.shape
    return NormalMoments(
        log_probability, error, first.reshape(shape), second.reshape(*shape, -1), gradient.reshape(shape)
    )


def _estimates(
    law: _native.Normal, moments: bool, seed: Seed, rtol: float, max_work: float, reorder: bool, threads: int | None
) -> list[Any]:
    most = None if threads is None else count(threads, "threads", 1)
    vectors, warnings = law.estimates(moments, (seed_of(seed), rtol, max_work, bool(reorder), most))
    warn(warnings)
    return [*vectors] if len(law.shape) > 1 else [vectors[0].item(), vectors[1].item(), *vectors[2:]]
