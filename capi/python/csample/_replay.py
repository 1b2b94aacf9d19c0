"""Pickling an f, a g, an operator or a problem as the public call that made it."""

import importlib
import operator
from typing import Any, Self

import numpy as np

from . import _native
from ._errors import InputError
from ._values import Entries

# The version of the pickled call.
VERSION = 1


class Replayable:
    """The record also keeps alive the user's functions, of which the compiled module has only weak references."""

    _call: tuple[str, tuple[Any, ...], dict[str, Any]]
    # The attributes that the call's plain values do not bring back.
    _LABELS: tuple[str, ...] = ()

    def _made_by(self, maker: str, /, *arguments: Any, **keywords: Any) -> Self:
        """`maker` is a name in the package, such as "Rgo.from_term"."""
        self._call = maker, arguments, keywords
        return self

    def __getstate__(self) -> dict[str, Any]:
        labels = {name: getattr(self, name) for name in self._LABELS}
        return {"version": VERSION, "call": _plain(self._call), "labels": labels}

    def __setstate__(self, state: dict[str, Any]) -> None:
        if state["version"] > VERSION:
            raise InputError(f"the pickled {type(self).__name__} comes from a later release of csample")
        maker, arguments, keywords = state["call"]
        made = operator.attrgetter(maker)(importlib.import_module("csample"))(*arguments, **keywords)
        vars(self).update(vars(made), **state["labels"])

    def __copy__(self) -> Self:
        twin = object.__new__(type(self))
        vars(twin).update(vars(self))
        return twin


def _plain(given: Any) -> Any:
    """With each of the library's matrices as an array, or as its entries."""
    if isinstance(given, _native.Matrix):
        shape, parts = given.parts()
        if len(parts) == 1:
            return parts[0].reshape(shape, order="F")
        return Entries(shape, *parts)
    if type(given) is dict:
        return {name: _plain(entry) for name, entry in given.items()}
    return type(given)(map(_plain, given)) if type(given) in (list, tuple) else given


def kept(value: Any, name: str) -> Any:
    """A parameter that later changes to the user's array do not reach."""
    if isinstance(value, tuple) or (isinstance(value, np.ndarray) and value.ndim == 2):
        return _native.Matrix(value, name)
    return value.copy() if isinstance(value, np.ndarray) else value


def all_kept(values: dict[str, Any]) -> dict[str, Any]:
    return {name: kept(value, name) for name, value in values.items()}
