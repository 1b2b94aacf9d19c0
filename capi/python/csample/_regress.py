"""Bayesian regressions."""

import os
from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np

from . import _native
from ._errors import InputError, optional, warn
from ._frames import column_of, columns_of, is_table
from ._problem import run
from ._progress import Progress
from ._result import Result
from ._rgo import Rgo
from ._values import Doubles, Seed, Value, check_order, key, parameters, value

# These say something of each row. Each is a column's name, or an array.
OF_ROWS = ("offset", "exposure", "weights", "trials")
# The program's switches, and the keywords that say the opposite.
NEGATED = {"intercept": "no_intercept", "standardize": "no_standardize"}


class Fit(Result):
    """A regression's draws, which can predict new rows. `family` names its likelihood."""

    def __init__(self, samples: _native.Samples, problem: _native.Problem, arrays: list[str]) -> None:
        super().__init__(samples, problem.notes)
        self.family: str = problem.family
        self._fitted: str = problem.fitted()
        self._arrays = arrays

    def predictions(self, new: Any, level: float = 0.9, **of_rows: Any) -> dict[str, Doubles]:
        """The columns of `predict`, as NumPy arrays."""
        for name in set(of_rows) - set(OF_ROWS):
            raise InputError(f"{name}: is none of {', '.join(OF_ROWS)}")
        for name in {"offset", "exposure"} & set(self._arrays) - set(of_rows):
            raise InputError(f"{name}: is needed for the new rows, since the fit had one")
        check_order({"new": new, **of_rows})
        if not is_table(new):
            return self._samples().predict_data(self._fitted, parameters({"design": new, **of_rows}), level)
        for name in set(of_rows) - set(self._arrays):
            raise InputError(f"{name}: was not an array in the fit; give it as the column that the fit named")
        columns = columns_of(new) + [(_own(name), column_of(entry, name)) for name, entry in of_rows.items()]
        return self._samples().predict_frame(self._fitted, columns, level)

    def predict(self, new: Any, level: float = 0.9, **of_rows: Any) -> Any:
        """A DataFrame with a row for each new one.

        `mean` and `sd` are the response's. `lower` and `upper` hold it with probability `level`, and `mean_lower` and
        `mean_upper` hold its expected value. An `offset`, `exposure`, `weights` or `trials` that was an array in the
        fit is an array here.
        """
        index = new.index if hasattr(new, "iloc") else None
        return optional("pandas", "predict()").DataFrame(self.predictions(new, level, **of_rows), index=index)


def _own(role: str) -> str:
    """The name of the column that an array becomes."""
    return f"({role})"


def regress(data: Any, response: Any, *, seed: Seed = None, progress: Progress = None, **choices: Any) -> Fit:
    """Fits what `csample regress` fits: by default the Bayesian lasso, with the noise and the penalty unknown.

    `data` is a DataFrame, a mapping of columns or a table's path, with the name of its `response`; or a dense or
    sparse design, with the response as an array. Text and categories become indicators against their first level.

    The keywords are the program's flags: `family`, `prior`, `lambda_`, `l2`, `groups`, `sigma`, `unpenalized`,
    `intercept`, `standardize`; `predictors`, `exclude`, `categorical`, `drop_missing`; `offset`, `exposure`,
    `weights`, `trials`, each a column's name or an array; and the options of `sample`. `groups` may be a dict or a
    Series from each predictor's name to its group, and `names` names a design's columns. `prior` may be any kind of
    g, with a dict of `prior_parameters`, or an `Rgo` on the penalised columns.
    """
    given = {key(name): entry for name, entry in choices.items() if entry is not None}
    for keyword, switch in NEGATED.items():
        if keyword in given:
            given[switch] = not given.pop(keyword)
    given["response"] = response
    arrays = {role: given.pop(role) for role in ("response", *OF_ROWS) if np.ndim(given.get(role, 0)) > 0}
    check_order({"data": data, **arrays})
    known = _native.regression_choices() | {"names": "A,B,...", "group_members": "A,B,..."}
    if (members := _members(given.get("groups"))) is not None:
        given["group_members"], given["groups"] = list(members), list(members.values())
    if "names" in given and (is_table(data) or isinstance(data, str | os.PathLike)):
        raise InputError("names: is for a design; a table's columns have their own")
    chosen = {name: _choice(given.pop(name), name, known[name]) for name in list(given) if name in known}
    if isinstance(data, str | os.PathLike):
        for role in arrays:
            raise InputError(f"{role}: must be a column's name, since the data are in a file")
        problem = _native.Problem.of_table(data, chosen)
    elif is_table(data):
        if getattr(response, "name", None) in list(getattr(data, "columns", ())) and "predictors" not in chosen:
            raise InputError(f"response: is the column `{response.name}`, which would predict itself; give its name")
        columns = columns_of(data) + [(_own(role), column_of(entry, role)) for role, entry in arrays.items()]
        problem = _native.Problem.of_frame(columns, chosen | {role: _own(role) for role in arrays})
    else:
        for role in {"response", *OF_ROWS} & set(chosen):
            raise InputError(f"{role}: must be an array, since the design's columns have no names")
        problem = _native.Problem.of_data(parameters({"design": data, **arrays}), chosen)
    fit = Fit(run(problem, progress, {"seed": seed, **given}), problem, [role for role in arrays if role in OF_ROWS])
    warn(fit.warnings)
    return fit


def _members(groups: Any) -> dict[str, Any] | None:
    """Each predictor's group, if the groups are given by name: from predictor to group, or from group to predictors."""
    is_named_series = hasattr(groups, "iloc") and any(isinstance(label, str) for label in groups.index)
    if not (isinstance(groups, Mapping) or is_named_series):
        return None
    members: dict[str, Any] = {}
    for name, entry in groups.items():
        is_list = isinstance(entry, Iterable) and not isinstance(entry, str)
        for member, group in [(member, name) for member in entry] if is_list else [(name, entry)]:
            if members.setdefault(str(member), group) != group:
                raise InputError(f"groups: puts `{member}` in two groups")
    return members


def _choice(given: Any, name: str, value_name: str) -> str | Value | list[str] | _native.Rgo:
    """`value_name` is what the flag's help calls its value."""
    if name == "prior" and isinstance(given, Rgo):
        return given._native
    if name == "prior_parameters" and isinstance(given, Mapping):
        return [f"{key(own)}={' '.join(map(str, np.ravel(numbers)))}" for own, numbers in given.items()]
    if value_name.endswith("..."):
        is_many = isinstance(given, Iterable) and not isinstance(given, str)
        return [str(word) for word in (given if is_many else [given])]
    return str(given) if isinstance(given, str) or value_name == "NAME" else value(given, name)
