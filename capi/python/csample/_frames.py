"""Tables, as the library's typed columns."""

import datetime
from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ._errors import InputError
from ._values import REAL_KINDS, Doubles, is_real

# Words come with each row's place among them, and with whether they are plain text, which the library reads as it reads
# a file's, or else levels in a declared order. A gap is NaN, or the place -1.
Column = Doubles | tuple[list[str], NDArray[np.int64], bool]


def is_table(given: Any) -> bool:
    """A table of pandas, Polars or Arrow, a mapping of columns, or a structured array."""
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
        return [level_name(level) for level in categorical.categories], np.array(categorical.codes, np.int64), False
    if (declared := _declared_levels(entries)) is not None:
        return *_coded(*declared), False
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
    return *_coded((), (None if gap else entry for entry, gap in zip(array, is_gap, strict=True))), True


def _declared_levels(entries: Any) -> tuple[list[Any], list[Any]] | None:
    """The levels and the entries of an Arrow dictionary or of a Polars Enum."""
    array = getattr(entries, "array", entries)
    if hasattr(getattr(array, "dtype", None), "pyarrow_dtype"):
        entries = array.__arrow_array__()
    if hasattr(getattr(entries, "type", None), "index_type"):
        chunks = getattr(entries, "chunks", [entries])
        return [level for chunk in chunks for level in chunk.dictionary.to_pylist()], entries.to_pylist()
    # Polars's other type, Categorical, declares no order: it sorts as text does.
    if type(getattr(entries, "dtype", None)).__name__ == "Enum":
        return entries.dtype.categories.to_list(), entries.to_list()
    return None


def _coded(levels: Iterable[Any], entries: Iterable[Any]) -> tuple[list[str], NDArray[np.int64]]:
    """The levels' names, then those of any further entries; and each entry's place among them."""
    places: dict[str, int] = {}

    def place(entry: Any) -> int:
        return -1 if _is_gap(entry) else places.setdefault(level_name(entry), len(places))

    for level in levels:
        place(level)
    codes = np.fromiter(map(place, entries), np.int64)
    return list(places), codes


def level_name(level: Any) -> str:
    """A number has the name that the library gives it, so that 2, 2.0 and a category of either are one level."""
    if isinstance(level, bytes):
        return level.decode()
    if isinstance(level, float | np.floating):
        return np.format_float_positional(float(level) + 0.0, trim="-")
    if isinstance(level, np.timedelta64 | datetime.timedelta):
        # As a file has a duration, so that the library sees a time in it.
        minutes, seconds = divmod(float(level / np.timedelta64(1, "s")), 60)
        return f"{minutes // 60:02.0f}:{minutes % 60:02.0f}:{seconds:09.6f}"
    return str(level)


def _is_gap(entry: Any) -> bool:
    """None; NaN and NaT, which differ from themselves; or pandas' NA, which cannot say."""
    try:
        return entry is None or bool(entry != entry)
    except TypeError:
        return True
