"""Tables, as the library's columns of numbers or of levels."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ._errors import InputError
from ._values import REAL_KINDS, Doubles, is_real

# Levels come as their names, and each row's place among them. A gap is NaN, or the place -1.
Column = Doubles | tuple[list[str], NDArray[np.int64]]


def is_table(given: Any) -> bool:
    """A DataFrame of pandas or Polars, a mapping of columns, or a structured array."""
    has_fields = isinstance(given, np.ndarray) and given.dtype.names is not None
    return has_fields or isinstance(given, Mapping) or hasattr(given, "columns")


def columns_of(table: Any) -> list[tuple[str, Column]]:
    if isinstance(table, Mapping) or hasattr(table, "iloc"):
        pairs = list(table.items())
    else:
        names = table.dtype.names if isinstance(table, np.ndarray) else getattr(table, "column_names", table.columns)
        pairs = [(name, table[name]) for name in names]
    return [(str(name), column_of(entries, str(name))) for name, entries in pairs]


def column_of(entries: Any, name: str) -> Column:
    categorical = getattr(entries, "array", entries)
    if hasattr(categorical, "categories") and hasattr(categorical, "codes"):
        return [level_name(level) for level in categorical.categories], np.array(categorical.codes, np.int64)
    # NumPy would turn the numbers and the gaps in a list with text into text.
    array = np.array(entries, object) if isinstance(entries, list | tuple) else np.asarray(entries)
    if array.ndim != 1:
        raise InputError(f"column `{name}`: must be a vector, but has the shape {array.shape}")
    if array.dtype.kind == "c":
        raise InputError(f"column `{name}`: holds complex numbers")
    is_masked = np.ma.getmaskarray(entries) if np.ma.isMaskedArray(entries) else np.zeros(len(array), bool)
    if array.dtype.kind in REAL_KINDS:
        return np.where(is_masked, np.nan, array).astype(np.float64)
    is_gap = is_masked | np.array([_is_gap(entry) for entry in array], bool)
    present = array[~is_gap]
    if array.dtype == object and all(map(is_real, present)):
        numbers = np.full(len(array), np.nan)
        numbers[~is_gap] = present
        return numbers
    words = [level_name(entry) for entry in present]
    levels = sorted(set(words), key=lambda word: (word.lower(), word))
    places = {level: place for place, level in enumerate(levels)}
    codes = np.full(len(array), -1, np.int64)
    codes[~is_gap] = [places[word] for word in words]
    return levels, codes


def level_name(level: Any) -> str:
    """A number has the name that the library gives it, so that 2, 2.0 and a category of either are one level."""
    if isinstance(level, bytes):
        return level.decode()
    if isinstance(level, float | np.floating):
        return np.format_float_positional(float(level) + 0.0, trim="-")
    return str(level)


def _is_gap(entry: Any) -> bool:
    """None; NaN and NaT, which differ from themselves; or pandas' NA, which cannot say."""
    try:
        return entry is None or bool(entry != entry)
    except TypeError:
        return True
