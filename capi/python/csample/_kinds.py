"""The kinds of f and g that have names."""

import os
from typing import NamedTuple

from . import _native


class Kind(NamedTuple):
    """`role` is "f" or "g"."""

    role: str
    name: str
    help: str
    parameters: list[str]


def kinds() -> list[Kind]:
    """Every kind, built in or loaded."""
    return [Kind(*kind) for kind in _native.kinds()]


def load_plugin(path: str | os.PathLike[str]) -> None:
    """Adds the kinds of a plugin's shared library, for the whole process."""
    _native.load_plugin(path)
