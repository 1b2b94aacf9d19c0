"""Bayesian regressions."""

import os
from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np

from . import _native
from ._errors import InputError, warn
from ._fit import OF_ROWS, Fit, column_name
from ._frames import column_of, columns_of, is_table, level_name
from ._problem import run
from ._progress import Progress
from ._rgo import Rgo
from ._values import Seed, Value, check_order, key, parameters, value

__all__ = ["Fit", "regress"]

# Each of these is a column's name, or an array.
ROLES = ("response", *OF_ROWS, "censored")
# Each of these is a list of NAME=NUMBER, or a dict.
PAIRS = ("prior_parameters", "family_parameters", "lower", "upper")
# The program's switches, and the keywords that say the opposite.
NEGATED = {"intercept": "no_intercept", "standardize": "no_standardize"}


def regress(data: Any, response: Any, *, seed: Seed = None, progress: Progress = None, **choices: Any) -> Fit:
    """Fits what `csample regress` fits: by default the Bayesian lasso, with the noise and the penalty unknown.

    `data` is a DataFrame, a mapping of columns or a table's path, with the name of its `response`; or a dense or
    sparse design, with the response as an array. Text and categories become indicators against their first level.

    The keywords are the program's flags: `family`, `df`, `quantile`, `dispersion`, `levels`; `prior`, `lambda_`, `l2`,
    `sigma`, each of the last three a number, "learn" or a prior such as "half-t(3, 1)"; `groups`, `unpenalized`,
    `intercept`, `standardize`; `random`, such as ["site", "x|site"], and `random_sd`; `lower` and `upper`, as dicts;
    `predictors`, `exclude`, `categorical`, `drop_missing`; `offset`, `exposure`, `weights`, `trials`, `censored`, each
    a column's name or an array; and the options of `sample`. `groups` may be a dict or a Series from each predictor's
    name to its group, and `names` names a design's columns. `prior` may be any kind of g, with a dict of
    `prior_parameters`, or an `Rgo` on the penalised columns; `family` any kind of f, with `family_parameters`.
    """
    given = {key(name): entry for name, entry in choices.items() if entry is not None}
    for keyword, switch in NEGATED.items():
        if keyword in given:
            given[switch] = not given.pop(keyword)
    given["response"] = response
    arrays = {role: given.pop(role) for role in ROLES if np.ndim(given.get(role, 0)) > 0}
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
        columns = columns_of(data) + [(column_name(role), column_of(entry, role)) for role, entry in arrays.items()]
        problem = _native.Problem.of_frame(columns, chosen | {role: column_name(role) for role in arrays})
    else:
        for role in set(ROLES) & set(chosen):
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
    if name in PAIRS and hasattr(given, "items"):
        spelt = key if name.endswith("parameters") else str
        return [f"{spelt(own)}={' '.join(map(str, np.ravel(numbers)))}" for own, numbers in given.items()]
    if name == "levels" and not isinstance(given, str):
        return [level_name(level) for level in given]
    if value_name.endswith("..."):
        is_many = isinstance(given, Iterable) and not isinstance(given, str)
        return [str(word) for word in (given if is_many else [given])]
    return str(given) if isinstance(given, str) or value_name == "NAME" else value(given, name)
