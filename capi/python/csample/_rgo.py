"""The non-smooth part g."""

import math
from collections.abc import Callable, Iterable, Sequence
from typing import Any

from numpy.typing import ArrayLike

from . import _native
from ._errors import InputError
from ._functions import Functions
from ._random import Rng
from ._replay import Replayable, all_kept
from ._values import Axes, Doubles, Value, axes_of, check_order, count, parameters, vector


class Rgo(Replayable):
    """The convex part g: a kind's name with its parameters, or its restricted Gaussian oracle.

        Rgo("l1", dim, lambda_=2.0)
        Rgo("normal", dim, sd="site_sd ~ half-t(3, 1)")
        Rgo(lambda variance, v, rng: rng.truncated_normal(v, variance**0.5, 0), dim)

    The oracle returns an exact draw from exp(-|x - v|^2 / (2 variance) - g(x)). It takes these keywords:

    - `value(x)`, `subgradient(x)`, `prox(variances, v)`, `scale_mixture(x, rng)`.
    - `lower`, `upper`: a box that holds g's domain. `flat`: g is constant within it.
    - `indicator`: the value is 0 on a convex set, and infinite outside it. `first_hit`: as for `from_set`.
    - `blocks`: each coordinate's block, from 0, with `draw_block(block, variance, v, rng)`.
    - `homogeneity`: the k for which g(cx) = c^k g(x).
    - `user_data`, `thread_safe`: for numba `cfunc`s and ctypes pointers, which have the signatures of csample.h.

    A g with no oracle comes from `from_function`, `from_set` or `from_term`.
    """

    _LABELS = ("_axes",)
    _functions: Functions | None = None

    def __init__(self, source: str | Callable[..., Any], /, dim: int | None = None, **keywords: Any) -> None:
        self._labelled: list[str] = []
        self._axes: Axes = axes_of(keywords)
        if isinstance(source, str):
            check_order(keywords)
            self._labelled = _native.labelled(True, source)
            given = all_kept(parameters(keywords, self._labelled))
            self._native = _native.Rgo.of_kind(source, None if dim is None else count(dim, "dim"), given)
        else:
            given = keywords | all_kept(_bounds(keywords.get("lower"), keywords.get("upper")))
            self._native, self._functions = _of_functions(_required(source, "draw"), count(dim, "dim"), **given)
        self._made_by("Rgo", source, dim, **given)

    @classmethod
    def _of(cls, native: _native.Rgo) -> "Rgo":
        g = cls.__new__(cls)
        g._native = native
        g._labelled = []
        g._axes = []
        return g

    @classmethod
    def from_term(
        cls,
        term: Callable[..., Any],
        dim: int,
        *,
        lower: ArrayLike | None = None,
        upper: ArrayLike | None = None,
        homogeneity: float | None = None,
        scale_mixture: Callable[..., Any] | None = None,
        user_data: Any = None,
        thread_safe: bool = False,
    ) -> "Rgo":
        """g(x) = sum of h_i(x_i), with an exact oracle. `term(i, x)` returns the convex h_i's value and a slope.

        `scale_mixture(x, rng)` draws the precisions of all the coordinates, if g is a scale mixture of Gaussians.
        """
        given = {"term": _required(term, "term"), "scale_mixture": scale_mixture}
        functions = Functions(given, user_data, thread_safe)
        bounds = all_kept(_bounds(lower, upper))
        g = cls._of(_native.Rgo.of_term(functions, count(dim, "dim"), bounds, homogeneity))
        g._functions = functions
        g._axes = axes_of({"lower": lower, "upper": upper})
        others = {"homogeneity": homogeneity, "user_data": user_data, "thread_safe": thread_safe}
        return g._made_by("Rgo.from_term", term, dim, scale_mixture=scale_mixture, **bounds, **others)

    @classmethod
    def from_function(cls, value: Callable[..., Any], dim: int, **keywords: Any) -> "Rgo":
        """A convex g with no oracle, from its `value(x)`, which is infinite outside its domain.

        It needs `subgradient(x)` or `prox(variances, v)`, and takes an oracle's other keywords too.
        """
        if not any(map(keywords.get, ("subgradient", "prox", "indicator"))):
            raise InputError("subgradient: is needed, or else prox; for a set, use Rgo.from_set")
        return cls._without_oracle("from_function", [value], dim, keywords, value=_required(value, "value"))

    @classmethod
    def from_set(cls, dim: int, **keywords: Any) -> "Rgo":
        """The indicator of a convex set, from `contains(x)`, or `project(v)`, which returns its nearest point, or both.

        `first_hit(x, step)` saves a search at each bounce. For an `x` inside and an `x + step` outside, it returns the
        time at which `x + time * step` leaves the set, and an outward normal there.
        """
        _required(keywords.get("contains") or keywords.get("project"), "contains or project")
        return cls._without_oracle("from_set", [], dim, keywords)

    @classmethod
    def _without_oracle(cls, maker: str, first: list[Any], dim: int, keywords: dict[str, Any], **more: Any) -> "Rgo":
        given = keywords | all_kept(_bounds(keywords.get("lower"), keywords.get("upper")))
        native, functions = _of_functions(None, count(dim, "dim"), **given, **more)
        g = cls._of(native)
        g._functions = functions
        g._axes = axes_of(keywords)
        return g._made_by(f"Rgo.{maker}", *first, dim, **given)

    @classmethod
    def product(cls, dim: int, parts: Iterable[tuple[Iterable[int], "Rgo"]]) -> "Rgo":
        """A sum of oracles on separate coordinates, as in `[([0, 1], g), ([4], h)]`. The others are free."""
        blocks = [([count(index, "coordinates") for index in coordinates], g) for coordinates, g in parts]
        native = _native.Rgo.product(count(dim, "dim"), [(coordinates, g._native) for coordinates, g in blocks])
        return cls._of(native)._made_by("Rgo.product", dim, blocks)

    def _derived(self, name: str, argument: float | list[float]) -> "Rgo":
        return self._of(getattr(self._native, name)(argument))._made_by(f"Rgo.{name}", self, argument)

    def translated(self, shift: ArrayLike) -> "Rgo":
        """g(x - shift)."""
        return self._derived("translated", vector(shift, "shift").tolist())

    def scaled(self, scale: float) -> "Rgo":
        """g(x / scale)."""
        return self._derived("scaled", scale)

    def tilted(self, tilt: ArrayLike) -> "Rgo":
        """g(x) + tilt'x."""
        return self._derived("tilted", vector(tilt, "tilt").tolist())

    def with_quadratic(self, weight: float) -> "Rgo":
        """g(x) + weight |x|^2 / 2."""
        return self._derived("with_quadratic", weight)

    @property
    def dim(self) -> int:
        """The number of coordinates."""
        return self._native.dim

    def draw(self, variance: float, v: ArrayLike, rng: Rng) -> Doubles:
        """One draw from exp(-|x - v|^2 / (2 variance) - g(x))."""
        if not isinstance(rng, Rng):
            raise InputError(f"rng: must be a csample.Rng, but is a {type(rng).__name__}")
        return self._native.draw(variance, vector(v, "v"), rng._native)

    def check(self) -> None:
        """Runs the conformance battery, and raises if it finds a fault. It is meant for a handful of coordinates."""
        self._native.check()

    def __repr__(self) -> str:
        return f"<Rgo on {self.dim} coordinates>"


def _bounds(lower: ArrayLike | None, upper: ArrayLike | None) -> dict[str, Value]:
    return {"lower": -math.inf, "upper": math.inf} | parameters({"lower": lower, "upper": upper})


def _required(function: object, name: str) -> object:
    if function is None:
        raise InputError(f"{name}: must be a function, but is None")
    return function


def _of_functions(
    draw: object,
    dim: int,
    /,
    *,
    value: Callable[..., Any] | None = None,
    subgradient: Callable[..., Any] | None = None,
    prox: Callable[..., Any] | None = None,
    scale_mixture: Callable[..., Any] | None = None,
    contains: Callable[..., Any] | None = None,
    project: Callable[..., Any] | None = None,
    first_hit: Callable[..., Any] | None = None,
    lower: ArrayLike | None = None,
    upper: ArrayLike | None = None,
    flat: bool = False,
    indicator: bool = False,
    blocks: Sequence[int] | None = None,
    draw_block: Callable[..., Any] | None = None,
    homogeneity: float | None = None,
    user_data: Any = None,
    thread_safe: bool = False,
) -> tuple[_native.Rgo, Functions]:
    if draw is not None and (blocks is None) != (draw_block is None):
        raise InputError("blocks: goes together with draw_block")
    abilities = {
        "draw": draw,
        "value": value,
        "subgradient": subgradient,
        "prox": prox,
        "scale_mixture": scale_mixture,
        "draw_block": draw_block,
        "contains": contains,
        "project": project,
        "first_hit": first_hit,
    }
    functions = Functions(abilities, user_data, thread_safe)
    labels = None if blocks is None else [count(label, "blocks") for label in blocks]
    declared = _bounds(lower, upper), bool(flat), bool(indicator), labels, homogeneity
    return _native.Rgo.of_functions(functions, dim, *declared), functions
