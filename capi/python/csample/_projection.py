"""The shadow of a polytope on some of its variables, by substitution and Fourier-Motzkin elimination.

A law that is uniform in helper variables too would favour the points that leave them most room. So they are eliminated.
"""

import dataclasses
import itertools
import math
from collections.abc import Iterable, Iterator

import numpy as np

from ._errors import InputError
from ._values import Doubles

# The coefficient of each variable, and under CONSTANT the constant term.
Affine = dict[int, float]
CONSTANT = -1
# An elimination may multiply the rows. It gives up past this many.
MAX_ROWS = 5000
# A sum below this share of its terms has cancelled.
CANCELLED = 1e-12


def add(first: Affine, factor: float, second: Affine) -> Affine:
    """first + factor * second."""
    total = dict(first)
    for variable, entry in second.items():
        total[variable] = total.get(variable, 0.0) + factor * entry
        if abs(total[variable]) <= CANCELLED * abs(factor * entry):
            del total[variable]
    return total


def evaluate(form: Affine, points: Doubles) -> Doubles:
    terms = (entry * points[:, variable] for variable, entry in form.items() if variable != CONSTANT)
    return sum(terms, np.full(len(points), form.get(CONSTANT, 0.0)))


@dataclasses.dataclass
class Inequality:
    """linear + the sum of the maximum of each list of forms <= 0. The lists hold no helper."""

    name: str
    linear: Affine
    maxima: list[list[Affine]] = dataclasses.field(default_factory=list)

    def plus(self, factor: float, other: "Inequality") -> "Inequality":
        """For a positive factor."""
        scaled = [[add({}, factor, form) for form in forms] for forms in other.maxima]
        return Inequality(self.name, add(self.linear, factor, other.linear), self.maxima + scaled)

    def count_faces(self) -> int:
        return math.prod(map(len, self.maxima))

    def face(self, choices: Iterable[int]) -> Affine:
        """The linear inequality that takes one form of each maximum."""
        total = self.linear
        for forms, choice in zip(self.maxima, choices, strict=True):
            total = add(total, 1, forms[choice])
        return total

    def faces(self) -> Iterator[Affine]:
        return map(self.face, itertools.product(*(range(len(forms)) for forms in self.maxima)))

    def at(self, points: Doubles) -> tuple[Doubles, Doubles]:
        """Each point's value, and its choices for the face that gives it."""
        each = [np.array([evaluate(form, points) for form in forms]) for forms in self.maxima]
        value = evaluate(self.linear, points) + sum(values.max(axis=0) for values in each)
        return value, np.transpose([values.argmax(axis=0) for values in each])

    def is_implied(self, bounds: list[tuple[float, float]]) -> bool:
        """Whether it holds throughout a box."""

        def largest(form: Affine) -> float:
            return sum(entry * (1 if j == CONSTANT else bounds[j][entry > 0]) for j, entry in form.items())

        return largest(self.linear) + sum(max(map(largest, forms)) for forms in self.maxima) <= 0


class System:
    """Equalities form = 0 and inequalities, of which the variables from `kept` on are helpers."""

    def __init__(self, kept: int) -> None:
        self.kept = kept
        self.equalities: list[tuple[str, Affine]] = []
        self.inequalities: list[Inequality] = []
        # The helpers that the equalities gave, in terms of the others.
        self.definitions: dict[int, Affine] = {}

    def add_row(self, name: str, form: Affine, lower: float, upper: float) -> None:
        if lower == upper:
            self.equalities.append((name, add(form, -lower, {CONSTANT: 1})))
            return
        for side, bound in (-1, lower), (1, upper):
            if math.isfinite(bound):
                self.inequalities.append(Inequality(name, add(add({}, side, form), -side * bound, {CONSTANT: 1})))

    def helpers_in(self, form: Affine) -> list[int]:
        return [variable for variable in form if variable >= self.kept]

    def substitute(self) -> None:
        """Solves each equality that holds a helper for one of them."""
        pending, self.equalities = self.equalities, []
        while pending:
            name, form = pending.pop()
            if not self.helpers_in(form):
                self.equalities.append((name, form))
                continue
            helper = max(self.helpers_in(form), key=lambda variable: abs(form[variable]))  # noqa: B023
            self.definitions[helper] = {helper: 1}
            pending = [(label, _without(helper, other, form)) for label, other in pending]
            self.definitions = {key: _without(helper, other, form) for key, other in self.definitions.items()}
            for row in self.inequalities:
                row.linear = _without(helper, row.linear, form)

    def eliminate(self, helper: int, name: str) -> None:
        """The helper exists where each of its lower bounds is under each of its upper ones."""
        lowers = [row for row in self.inequalities if row.linear.get(helper, 0) < 0]
        uppers = [row for row in self.inequalities if row.linear.get(helper, 0) > 0]
        self.inequalities = [row for row in self.inequalities if helper not in row.linear]
        if len(lowers) > 1 and all(self.helpers_in(row.linear) == [helper] and not row.maxima for row in lowers):
            # It may as well be the largest of its lower bounds, so the rows do not multiply.
            forms = [add({helper: 1}, -1 / row.linear[helper], row.linear) for row in lowers]
            lowers = [Inequality(name, {helper: -1}, [forms])]
        if len(lowers) * len(uppers) > MAX_ROWS:
            cause = "is not fixed by the fluxes, and is in too many constraints to eliminate; write them in the fluxes"
            raise InputError(f"model: the variable `{name}` {cause}")
        for upper, lower in itertools.product(uppers, lowers):
            self.inequalities.append(upper.plus(-upper.linear[helper] / lower.linear[helper], lower))


def _without(variable: int, form: Affine, zero: Affine) -> Affine:
    """The same form where `zero` is 0, without the variable."""
    return add(form, -form[variable] / zero[variable], zero) if variable in form else form
