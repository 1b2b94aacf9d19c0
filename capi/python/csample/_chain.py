"""The stateful chain."""

from collections.abc import Callable
from functools import partial
from typing import Any, Literal, Self

from numpy.typing import ArrayLike

from . import _native
from ._errors import InputError, warn
from ._potential import Potential
from ._problem import Source, problem_of
from ._rgo import Rgo
from ._values import Doubles, Seed, Value, axes_of, check_axes, count, is_operator, parameters, settings, vector


class Chain:
    """One warmed-up chain for your own Gibbs loop. It takes what `sample` takes.

    Each step leaves the current law exactly invariant. A change keeps the position and the tuning, and one that fails
    changes nothing.
    """

    def __init__(
        self, f: Source, g: Rgo | None = None, *, constraints: Any = None, seed: Seed = None, **options: Any
    ) -> None:
        problem = problem_of(f, g, constraints)
        self._native = _native.Chain(problem._native, settings({"seed": seed, **options}))
        self._names = problem._call[2].get("names") or []
        # What holds the user's functions, by the part of the law that calls them.
        _, parts, additions = problem._call
        self._held: dict[object, dict[str, Any]] = {"additions": additions}
        self._held |= {name: {"whole": part} for name, part in zip("fg", parts, strict=False)}
        self._labelled = [] if g is None else g._labelled
        warn(self._native.warnings())

    def step(self, steps: int = 1) -> Doubles:
        """Takes this many steps, and returns the position."""
        self._native.step(count(steps, "steps"))
        return self._native.position()

    @property
    def position(self) -> Doubles:
        """A copy of the position. Assign a point of positive density to move there."""
        return self._native.position()

    @position.setter
    def position(self, x: ArrayLike) -> None:
        self._native.set_position(vector(x, "position"))

    def update(self, part: Literal["f", "g"], /, **changes: Any) -> Self:
        """Changes parameters of "f" or "g", as in `update("f", mean=m)`. New bounds must hold the position."""
        if part not in ("f", "g"):
            raise InputError(f'part: is {part!r:.60}, but must be "f" or "g"')
        return self._change(part, partial(self._native.set, part == "g"), changes)

    def _change(self, part: object, change: Callable[[dict[str, Value]], None], changes: dict[str, Any]) -> Self:
        if axes := axes_of(changes):
            check_axes([("the coordinates", self._names), *axes])
        given = parameters(changes, self._labelled if part == "g" else ())
        change(given)
        self._held.setdefault(part, {}).update({name: entry for name, entry in given.items() if is_operator(entry)})
        return self

    def update_penalty(self, place: int, /, **changes: Any) -> Self:
        """Changes parameters of one of the penalties, counted from 0, as in `update_penalty(0, lambda_=2)`."""
        return self._change(place, partial(self._native.set_penalty, count(place, "place")), changes)

    def update_constraints(self, **changes: Any) -> Self:
        """Changes the constraints' `lower`, `upper` or `matrix`. The new ones must hold the position."""
        return self._change("constraints", self._native.set_constraints, changes)

    def replace(self, f: Potential | None = None, g: Rgo | None = None) -> Self:
        """Replaces f, g or both."""
        if not (isinstance(f, Potential | None) and isinstance(g, Rgo | None)):
            raise InputError("replace: takes a Potential as f, and an Rgo as g")
        self._native.replace(None if f is None else f._native, None if g is None else g._native)
        self._held |= {name: {"whole": part} for name, part in (("f", f), ("g", g)) if part is not None}
        if g is not None:
            self._labelled = g._labelled
        return self

    def refresh(self) -> Self:
        """Tells the chain that the data behind your own f, g or operator have changed."""
        self._native.refresh()
        return self

    def check(self) -> None:
        """Warns of any reason to doubt the steps so far, and raises if the chain is stuck."""
        warn(self._native.warnings())

    def save(self) -> bytes:
        """The chain's state, without its problem."""
        return self._native.save()

    def restore(self, saved: bytes) -> bool:
        """Takes up a saved state. Returns whether the chain, being made alike, goes on exactly as the saved one did."""
        return self._native.restore(bytes(saved))

    def __repr__(self) -> str:
        return f"<Chain of {len(self.position)} variables>"
