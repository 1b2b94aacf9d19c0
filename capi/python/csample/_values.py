"""Python's values in the plain forms that the compiled module reads."""

import dataclasses
import functools
import numbers
import operator
import weakref
from collections.abc import Callable, Collection, Mapping
from typing import Any, Protocol

import numpy as np
from numpy.typing import NDArray

from . import _native
from ._errors import InputError

Doubles = NDArray[np.float64]
Indices = NDArray[np.uintp]


class HasOperator(Protocol):
    _operator: _native.Operator


# A sparse matrix is (rows, columns, i, j, entries).
Value = float | str | Doubles | tuple[int, int, Indices, Indices, Doubles] | _native.Matrix | HasOperator
# The labels along each axis of some pandas arrays, with their parameters' names.
Axes = list[tuple[str, list[Any]]]
Seed = int | np.integer[Any] | np.random.Generator | np.random.RandomState | np.random.SeedSequence | None

REAL_KINDS = "biuf"
SEEDS = 2**64


@dataclasses.dataclass
class Entries:
    """A sparse matrix with the face of SciPy's COO format, so that SciPy is not needed. Pickles name it."""

    shape: tuple[int, int]
    row: NDArray[Any]
    col: NDArray[Any]
    data: Doubles
    ndim = 2

    def tocoo(self) -> "Entries":
        return self


def doubles(given: object, name: str) -> Doubles:
    """An array of real numbers of any type, as doubles. Text, dates and complex numbers are refused."""
    if type(given) is np.ndarray and given.dtype == np.float64:
        return given if given.flags.aligned else given.copy()
    if np.ma.is_masked(given):
        raise InputError(f"{name}: has masked entries")
    try:
        array = np.asarray(given)
    except ValueError:
        raise InputError(f"{name}: has rows of different lengths") from None
    if array.dtype == object:
        for entry in array.flat:
            if not is_real(entry):
                raise InputError(f"{name}: must hold real numbers, but holds {entry!r:.60}")
    elif array.dtype.kind not in REAL_KINDS:
        raise InputError(f"{name}: must hold real numbers, but has the type {array.dtype}")
    return array.astype(np.float64)


def is_real(entry: object) -> bool:
    # A Decimal is a Number, but neither Real nor Complex.
    is_decimal = isinstance(entry, numbers.Number) and not isinstance(entry, numbers.Complex)
    return is_decimal or isinstance(entry, numbers.Real | np.bool_)


def vector(given: object, name: str) -> Doubles:
    array = doubles(given, name)
    if array.ndim > 1:
        raise InputError(f"{name}: must be a vector, but has the shape {array.shape}")
    return np.ascontiguousarray(array)


def returned(given: object, name: str) -> Doubles:
    """What a user's function returned, as a vector. A row or a column serves."""
    return vector(doubles(given, name).squeeze(), name)


def is_sparse(given: object) -> bool:
    return hasattr(given, "tocoo")


def is_operator(given: object) -> bool:
    return isinstance(getattr(given, "_operator", None), _native.Operator) or hasattr(given, "matvec")


class Keeper:
    """Holds functions, and lends the compiled module weak references to them.

    The collector cannot see into that module, and so could not free an object whose own methods it held.
    """

    def __init__(self) -> None:
        self._held: list[Callable[..., Any]] = []

    def lend(self, function: Callable[..., Any]) -> Callable[..., Any]:
        self._held.append(functools.partial(function))
        return weakref.proxy(self._held[-1])


class _LinearOperator:
    """SciPy's. One without `rmatvec` must be symmetric, as a precision is."""

    def __init__(self, given: Any, name: str) -> None:
        self._source = given, name
        self._keeper = Keeper()
        rows, columns = given.shape
        transposed, remark = given.rmatvec, ""
        try:
            transposed(np.zeros(rows))
        except NotImplementedError:
            if rows != columns:
                raise InputError(f"{name}: needs rmatvec, the product with its transpose") from None
            transposed, remark = given.matvec, "has no rmatvec, so it was taken to be symmetric: "
        products = self._keeper.lend(given.matvec), self._keeper.lend(transposed)
        try:
            self._operator = _native.Operator.of_functions((rows, columns), products, None, None, None, None)
        except InputError as error:
            raise InputError(f"{name}: {remark}{error}") from None

    def __reduce__(self) -> tuple[Any, ...]:
        return operator.getitem, (self._source, 0)


def value(given: Any, name: str) -> Value:
    if type(given) is float or type(given) is _native.Matrix:
        return given
    if type(given) is int:
        return float(given)
    if isinstance(given, str) and ("(" in given or given == "jeffreys"):
        return given
    if is_operator(given):
        return _LinearOperator(given, name) if hasattr(given, "matvec") else given
    if is_sparse(given):
        if given.ndim != 2:
            return value(given.toarray(), name)
        entries = given.tocoo()
        rows, columns = entries.shape
        return rows, columns, entries.row.astype(np.uintp), entries.col.astype(np.uintp), vector(entries.data, name)
    array = doubles(given, name)
    if array.ndim == 0:
        return float(array)
    if array.ndim > 2:
        raise InputError(f"{name}: must be a number, a vector or a matrix, but has the shape {array.shape}")
    if array.size == 0:
        raise InputError(f"{name}: is empty")
    return np.asfortranarray(array)


def key(keyword: str) -> str:
    """`lambda_` is the library's `lambda`."""
    return keyword.removesuffix("_")


def parameters(given: Mapping[str, Any], labelled: Collection[str] = ()) -> dict[str, Value]:
    """Named parameters. None leaves one out. Those that are `labelled` may hold labels of any type."""
    found: dict[str, Value] = {}
    for keyword, entry in given.items():
        name = key(keyword)
        if entry is not None:
            found[name] = value(_numbered(entry) if name in labelled else entry, name)
    return found


def _numbered(labels: Any) -> Any:
    if isinstance(labels, Mapping):
        raise InputError("groups: must be a list with a label for each coordinate; only `regress` takes them by name")
    if np.ndim(labels) != 1 or np.asarray(labels).dtype.kind in REAL_KINDS:
        return labels
    places: dict[object, int] = {}
    return [places.setdefault(label, len(places)) for label in labels]


def count(given: Any, name: str, least: int = 0) -> int:
    try:
        number = operator.index(given)
    except TypeError:
        raise InputError(f"{name}: is {given!r:.60}, but must be a whole number") from None
    if not least <= number < SEEDS:
        raise InputError(f"{name}: is {number}, but must be at least {least}, and under 2**64")
    return number


def seed_of(seed: Seed, rng: Seed = None) -> int | None:
    """A whole number is the program's `--seed`. A generator gives one, and moves on."""
    if seed is not None and rng is not None:
        raise InputError("rng: cannot be given together with seed")
    source = rng if seed is None else seed
    if source is None:
        return None
    # The usual generator gives the same number this way, in a tenth of the time.
    if type(source) is np.random.Generator and type(source.bit_generator) is np.random.PCG64:
        return int(source.bit_generator.random_raw())
    if isinstance(source, np.random.RandomState):
        return int(source.randint(SEEDS, dtype=np.uint64))
    if isinstance(source, np.random.Generator | np.random.SeedSequence | np.random.BitGenerator):
        return int(np.random.default_rng(source).integers(SEEDS, dtype=np.uint64))
    return count(source, "seed")


def settings(given: Mapping[str, Any]) -> dict[str, str | Value]:
    """A run's options. Text keeps all 64 bits of a seed."""
    others = dict(given)
    seed = seed_of(others.pop("seed", None), others.pop("rng", None))
    others["seed"] = None if seed is None else str(seed)
    return {
        key(name): entry if isinstance(entry, str) else value(entry, name)
        for name, entry in others.items()
        if entry is not None
    }


def labels_of(given: Any) -> list[Any] | None:
    """A DataFrame's columns, or a Series' index."""
    if not hasattr(given, "iloc"):
        return None
    return list(given.columns if given.ndim == 2 else given.index)


def axes_of(given: Mapping[str, Any]) -> Axes:
    return [(name, list(axis)) for name, entry in given.items() if hasattr(entry, "iloc") for axis in entry.axes]


def check_axes(axes: Axes) -> None:
    """Arrays pair up by position, so those of one length that share labels must have the same ones, in one order."""
    seen: dict[frozenset[Any], tuple[str, list[Any]]] = {}
    for name, labels in axes:
        own = frozenset(labels)
        for others, (first, order) in seen.items():
            if own == others and order != labels:
                raise InputError(f"{name}: has the labels of {first} in another order; reindex it")
            # Numbers may only count the rows.
            shares_names = len(order) == len(labels) and any(isinstance(label, str) for label in own & others)
            if shares_names and not own <= others:
                odd = next(label for label in labels if label not in others)
                raise InputError(f"{name}: has the label {odd!r:.60}, which {first} lacks; rename it")
        seen.setdefault(own, (name, labels))


def check_order(given: Mapping[str, Any]) -> None:
    check_axes(axes_of(given))


def names_of(given: Mapping[str, Any], dim: int) -> list[str] | None:
    """The coordinates' names, if a DataFrame or else a Series among the parameters has them."""
    widest_first = sorted(given.values(), key=lambda entry: -getattr(entry, "ndim", 0))
    for labels in map(labels_of, widest_first):
        if labels is not None and len(labels) == dim and all(isinstance(label, str) for label in labels):
            return labels
    return None
