"""A whole problem, and the calls that start from one."""

import dataclasses
import os
from collections.abc import Iterable, Mapping
from typing import Any

from . import _native
from ._errors import InputError, warn
from ._operator import Penalty
from ._potential import Potential
from ._progress import Progress, reporter
from ._replay import Replayable, all_kept
from ._result import Moments, Result
from ._rgo import Rgo
from ._values import Doubles, Seed, Value, axes_of, check_axes, check_order, parameters, seed_of, settings, vector


class Problem(Replayable):
    """The law proportional to exp(-f - g), with what a problem file can add to it. With no g, g is 0.

    - `constraints=dict(matrix=A, lower=l, upper=u)`, or a `scipy.optimize.LinearConstraint`, restricts it.
    - `penalties=[Penalty(D, "l1", lambda_=2), ...]` adds terms h(Dx).
    - `sigma="jeffreys"` or `dict(shape=a, scale=b, scale_penalty=True)` makes the noise unknown.
    - `lambda_=dict(shape=a, rate=b, squared=False)` puts an unknown factor on g and on the penalties.
    - `intercept` and `standardize` need an f that is a regression. So do `offset`, which is added to each row's score,
      and `weights`, which multiply each row's loss.

    It can be pickled if the functions in it can.
    """

    def __init__(
        self,
        f: Potential,
        g: Rgo | None = None,
        *,
        names: Iterable[str] | None = None,
        intercept: bool = False,
        standardize: bool = False,
        constraints: Any = None,
        penalties: Penalty | Iterable[Penalty] = (),
        sigma: str | Mapping[str, Any] | None = None,
        lambda_: Mapping[str, Any] | None = None,
        offset: Any = None,
        weights: Any = None,
    ) -> None:
        check_parts(f, g)
        g = Rgo("zero", f.dim) if g is None else g
        rows, row_names = read_constraints(constraints)
        terms = _penalties(penalties)
        labels = f._names if names is None else [str(name) for name in names]
        axes = [("f", f._names or []), *g._axes, *(axis for term in terms for axis in term._axes)]
        axes += axes_of(constraints) if isinstance(constraints, Mapping) else []
        check_axes([("the coordinates", labels or []), *axes])
        of_rows = {"offset": offset, "weights": weights}
        check_axes([*f._axes, *axes_of(of_rows)])
        of_rows = {name: None if row is None else vector(row, name).copy() for name, row in of_rows.items()}
        additions = {
            **of_rows,
            "names": labels,
            "intercept": bool(intercept),
            "standardize": bool(standardize),
            "constraints": rows,
            "row_names": row_names,
            "penalties": [term._native for term in terms],
            "sigma": _sigma_prior(sigma),
            "lambda": None if lambda_ is None else _prior("lambda_", lambda_, "rate", "squared", False),
        }
        self._native = _native.Problem(f._native, g._native, additions)
        self._made_by(
            "Problem",
            f,
            g,
            names=labels,
            intercept=intercept,
            standardize=standardize,
            constraints=None if rows is None else rows | {"names": row_names},
            penalties=terms,
            sigma=dict(sigma) if isinstance(sigma, Mapping) else sigma,
            lambda_=None if lambda_ is None else dict(lambda_),
            **of_rows,
        )

    @classmethod
    def load(cls, path: str | os.PathLike[str]) -> "Problem":
        """Reads a problem file."""
        problem = cls.__new__(cls)
        problem._native = _native.Problem.load(path)
        return problem._made_by("Problem.load", os.path.abspath(path))

    def __getstate__(self) -> dict[str, Any]:
        is_loaded = self._call[0] == "Problem.load"
        return super().__getstate__() | {"digest": self._native.digest() if is_loaded else None}

    def __setstate__(self, state: dict[str, Any]) -> None:
        super().__setstate__(state)
        if state["digest"] is not None and state["digest"] != self._native.digest():
            raise InputError(f"{self._call[1][0]}: has changed since the problem was pickled")

    @property
    def names(self) -> list[str]:
        """The names of a draw's variables."""
        return self._native.names

    def __repr__(self) -> str:
        return f"<Problem of {len(self.names)} variables>"


Source = Problem | Potential | str | os.PathLike[str]


def check_parts(f: object, g: object) -> None:
    if not isinstance(f, Potential):
        raise InputError(f"f: must be a csample.Potential, but is a {type(f).__name__}")
    if not isinstance(g, Rgo | None):
        raise InputError(f"g: must be a csample.Rgo, but is a {type(g).__name__}")


def read_constraints(given: Any) -> tuple[dict[str, Value] | None, list[str] | None]:
    if given is None:
        return None, None
    if hasattr(given, "lb"):
        given = {"matrix": given.A, "lower": given.lb, "upper": given.ub}
    if not isinstance(given, Mapping):
        raise InputError("constraints: must be dict(matrix=A, lower=l, upper=u), or a LinearConstraint")
    rows = dict(given)
    names = rows.pop("names", None)
    check_order(rows)
    return all_kept(parameters(rows)), None if names is None else [str(name) for name in names]


def _penalties(given: Penalty | Iterable[Penalty]) -> list[Penalty]:
    terms = list(given) if isinstance(given, Iterable) else [given]
    if not all(isinstance(term, Penalty) for term in terms):
        raise InputError("penalties: must be a list of csample.Penalty")
    return terms


def _sigma_prior(given: str | Mapping[str, Any] | None) -> tuple[float, float, bool] | None:
    if given is None:
        return None
    # Jeffreys' prior is the inverse-gamma's limit.
    prior = {"shape": 0, "scale": 0} if isinstance(given, str) and given == "jeffreys" else given
    return _prior("sigma", prior, "scale", "scale_penalty", True)


def _prior(name: str, given: object, second: str, switch: str, default: bool) -> tuple[float, float, bool]:
    if not isinstance(given, Mapping) or set(given) - {switch} != {"shape", second}:
        raise InputError(f"{name}: is {given!r:.60}, but must be dict(shape=..., {second}=..., {switch}={default})")
    return float(given["shape"]), float(given[second]), bool(given.get(switch, default))


def problem_of(source: Source, g: Rgo | None, constraints: Any = None) -> Problem:
    if not isinstance(source, Problem | str | os.PathLike):
        return Problem(source, g, constraints=constraints)
    if g is not None or constraints is not None:
        raise InputError(f"{'constraints' if g is None else 'g'}: cannot be given together with a whole problem")
    return source if isinstance(source, Problem) else Problem.load(source)


def run(problem: _native.Problem, progress: Progress, options: Mapping[str, Any]) -> _native.Samples:
    with reporter(progress) as report:
        return problem.sample(settings(options), report)


def sample(
    f: Source,
    g: Rgo | None = None,
    *,
    constraints: Any = None,
    draws: int = 1000,
    chains: int = 4,
    seed: Seed = None,
    progress: Progress = None,
    **options: Any,
) -> Result:
    """Draws from f and g, from a `Problem`, or from the problem file at a path.

    `seed`, or `rng`, is a whole number or a NumPy generator. The other options are the program's flags, such as
    `method`, `thin`, `threads`, `target_ess` and `init`. `progress` is True, False or a function of (done, total);
    by default a long run shows its progress at a terminal and in a notebook.
    """
    problem = problem_of(f, g, constraints)
    samples = run(problem._native, progress, {"draws": draws, "chains": chains, "seed": seed, **options})
    result = Result(samples, problem._native.notes)
    result._grid = problem._native.grid
    warn(result.warnings)
    return result


def sample_moments(
    f: Source,
    g: Rgo | None = None,
    *,
    constraints: Any = None,
    draws: int = 1000,
    chains: int = 4,
    seed: Seed = None,
    progress: Progress = None,
    **options: Any,
) -> Moments:
    """As `sample`, but it keeps running means, variances and quantiles, so memory does not grow with the draws."""
    problem = problem_of(f, g, constraints)
    given = settings({"draws": draws, "chains": chains, "seed": seed, **options})
    with reporter(progress) as report:
        fields = problem._native.sample_moments(given, report)
    moments = Moments(fields, problem._native.notes)
    warn(moments.warnings)
    return moments


def mode(f: Source, g: Rgo | None = None, *, constraints: Any = None) -> Doubles:
    """The minimiser of f + g."""
    problem = problem_of(f, g, constraints)
    return problem._native.mode()


@dataclasses.dataclass(frozen=True)
class Evidence:
    """The log of the integral of exp(-f - g); for a Gaussian f and a flat g, also the region's log probability."""

    log_normalizer: float
    standard_error: float
    log_probability: float | None
    seed: int
    warnings: list[str]


def evidence(
    f: Source,
    g: Rgo | None = None,
    *,
    constraints: Any = None,
    error: float = 0.01,
    max_work: float = 60.0,
    seed: Seed = None,
    rng: Seed = None,
) -> Evidence:
    """Estimates the normaliser until its standard error is `error`, or about `max_work` seconds' work is spent."""
    problem = problem_of(f, g, constraints)
    found = Evidence(**problem._native.evidence(seed_of(seed, rng), error, max_work))
    warn(found.warnings)
    return found
