"""The set of a COBRApy model's net fluxes, as its solver defines it."""

import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ._errors import InputError
from ._potential import Potential
from ._problem import Problem
from ._projection import CONSTANT, Affine, System, add
from ._rgo import Rgo
from ._values import Doubles, Entries

# A cap on the fluxes' sizes has a face for each pattern of their signs. Up to this many are written out.
MAX_FACES = 256
# More are found from the draws that break the cap, this many at a time.
FACES_AT_A_TIME = 150

Row = tuple[str, Affine, float, float]


def _bounds(owner: Any) -> tuple[float, float]:
    return -math.inf if owner.lb is None else owner.lb, math.inf if owner.ub is None else owner.ub


class FluxSet:
    """`rows` are linear. `caps` are convex constraints with too many faces, of which `rows` hold only some."""

    def __init__(self, model: Any) -> None:
        if not (hasattr(model, "reactions") and hasattr(model, "solver")):
            raise InputError(f"model: must be a cobra.Model, but is a {type(model).__name__}")
        model.solver.update()
        self.names: list[str] = [reaction.id for reaction in model.reactions]
        self.bounds: list[tuple[float, float]] = []
        self.rows: list[Row] = []
        self._system = System(len(self.names))
        # Each of the solver's variables, in the net fluxes and the helpers.
        self._forms: dict[str, Affine] = {}
        # The reverse parts of the fluxes, with their reactions.
        self._reverse_parts: dict[int, Any] = {}
        self._read_variables(model)
        for constraint in model.constraints:
            self._read_constraint(constraint)
        self._project()

    def _add_helper(self, variable: Any) -> int:
        self.names.append(variable.name)
        self.bounds.append(_bounds(variable))
        self._forms[variable.name] = {len(self.names) - 1: 1}
        return len(self.names) - 1

    def _read_variables(self, model: Any) -> None:
        """The solver writes each flux as a forward part less a reverse one, each with bounds of its own."""
        parts = [(reaction.forward_variable, reaction.reverse_variable) for reaction in model.reactions]
        for forward, reverse in (map(_bounds, pair) for pair in parts):
            self.bounds.append((forward[0] - reverse[1], forward[1] - reverse[0]))
        for flux, (forward, reverse) in enumerate(parts):
            if reverse.lb == reverse.ub:
                self._forms[reverse.name] = add({}, reverse.lb, {CONSTANT: 1})
            elif forward.lb == forward.ub:
                self._forms[reverse.name] = add({flux: -1}, forward.lb, {CONSTANT: 1})
            else:
                self._reverse_parts[self._add_helper(reverse)] = model.reactions[flux]
            self._forms[forward.name] = add(self._forms[reverse.name], 1, {flux: 1})
        for variable in model.variables:
            if variable.type != "continuous":
                raise InputError(f"model: the variable `{variable.name}` is {variable.type}, but must be continuous")
            if variable.name not in self._forms:
                self._add_helper(variable)

    def _read_constraint(self, constraint: Any) -> None:
        if not constraint.is_Linear:
            raise InputError(f"model: the constraint `{constraint.name}` is not linear")
        form: Affine = {}
        for variable, entry in constraint.get_linear_coefficients(constraint.variables).items():
            form = add(form, float(entry), self._forms[variable.name])
        if self._system.helpers_in(form):
            self._system.add_row(constraint.name, form, *_bounds(constraint))
        else:
            self._add_row(constraint.name, form, *_bounds(constraint))

    def _add_row(self, name: str, form: Affine, lower: float, upper: float) -> None:
        linear = dict(form)
        constant = linear.pop(CONSTANT, 0.0)
        self.rows.append((name, linear, lower - constant, upper - constant))

    def _project(self) -> None:
        system = self._system
        system.inequalities = [row for row in system.inequalities if not self._is_loose(row.linear)]
        self._refuse_floors()
        forms = [form for _, form in system.equalities] + [row.linear for row in system.inequalities]
        used = {helper for form in forms for helper in system.helpers_in(form)}
        for helper in sorted(used):
            system.add_row(self.names[helper], {helper: 1}, *self.bounds[helper])
            if helper in self._reverse_parts:
                forward = self._reverse_parts[helper].forward_variable
                system.add_row(forward.name, self._forms[forward.name], *_bounds(forward))
        system.substitute()
        for helper in sorted(used - set(system.definitions)):
            system.eliminate(helper, self.names[helper])

        for name, form in system.equalities:
            self._add_row(name, form, 0, 0)
        binding = [row for row in system.inequalities if not row.is_implied(self.bounds)]
        self.caps = [row for row in binding if row.count_faces() > MAX_FACES]
        for row in binding:
            for face in row.faces() if row.count_faces() <= MAX_FACES else ():
                self._add_row(row.name, face, -math.inf, 0)
        self._keep_defined_variables()

    def _refuse_floors(self) -> None:
        """A flux's two parts can grow together, so a row that holds its size from below does not do what it says."""
        system = self._system
        rows = [(row.name, row.linear, False) for row in system.inequalities]
        rows += [(name, form, True) for name, form in system.equalities]
        for name, form, is_equality in rows:
            helpers = system.helpers_in(form)
            defines_variable = is_equality and any(helper not in self._reverse_parts for helper in helpers)
            for helper in helpers:
                if helper in self._reverse_parts and not defines_variable and (is_equality or form[helper] < 0):
                    flux = self._reverse_parts[helper].id
                    cause = f"is not linear in the flux of `{flux}`, nor a cap on it; write it with its flux_expression"
                    raise InputError(f"model: the constraint `{name}` {cause}")

    def _is_loose(self, form: Affine) -> bool:
        """Whether form <= 0 throughout the bounds, where a forward part has those of the solver."""
        own = dict(form)
        largest = own.pop(CONSTANT, 0.0)
        for helper, reaction in self._reverse_parts.items():
            if helper in own:
                forward = reaction.forward_variable
                flux = next(place for place in self._forms[forward.name] if place != helper)
                if entry := own.get(flux):
                    largest += entry * _bounds(forward)[entry > 0]
                    own = add(own, -entry, self._forms[forward.name])
        return largest + sum(entry * self.bounds[j][entry > 0] for j, entry in own.items()) <= 0

    def _keep_defined_variables(self) -> None:
        """A variable that the fluxes determine cannot tilt their law, so it follows them."""
        system, names = self._system, self.names
        self.names, self.bounds = names[: system.kept], self.bounds[: system.kept]
        for helper, form in sorted(system.definitions.items()):
            if helper not in self._reverse_parts and not system.helpers_in(form):
                self._add_row(names[helper], add(form, -1, {len(self.names): 1}), 0, 0)
                self.names.append(names[helper])
                self.bounds.append((-math.inf, math.inf))

    def problem(self) -> Problem:
        """The uniform law within the bounds and the rows."""
        dim = len(self.names)
        constraints = None
        if self.rows:
            names, forms, lower, upper = zip(*self.rows, strict=True)
            entries = [(i, j, entry) for i, form in enumerate(forms) for j, entry in form.items()]
            matrix = Entries((len(forms), dim), *np.reshape(entries, (-1, 3)).T)
            constraints = {"matrix": matrix, "lower": lower, "upper": upper, "names": names}
        lower, upper = zip(*self.bounds, strict=True)
        g = Rgo("box", dim, lower=lower, upper=upper)
        return Problem(Potential("uniform", dim), g, names=self.names, constraints=constraints)

    def holds(self, points: Doubles) -> NDArray[np.bool_]:
        """Whether each point is under the caps."""
        return np.all([np.ones(len(points), bool), *(cap.at(points)[0] <= 0 for cap in self.caps)], axis=0)

    def cut_off(self, points: Doubles) -> None:
        """Adds the faces that these points break most."""
        for cap in self.caps:
            values, choices = cap.at(points)
            broken = np.flatnonzero(values > 0)
            worst_first = dict.fromkeys(map(tuple, choices[broken[np.argsort(-values[broken])]]))
            for choice in list(worst_first)[:FACES_AT_A_TIME]:
                self._add_row(cap.name, cap.face(choice), -math.inf, 0)
