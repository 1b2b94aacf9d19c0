"""Operators in place of matrices, and penalties on them."""

from collections.abc import Callable, Iterable
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from . import _native
from ._errors import InputError
from ._replay import Replayable, all_kept, kept
from ._rgo import Rgo
from ._values import Doubles, Indices, Keeper, axes_of, count, doubles, parameters, returned, value, vector

Product = Callable[[Doubles], ArrayLike]
Column = Callable[[int], tuple[ArrayLike, ArrayLike]]


class Operator(Replayable):
    """A linear map, which may stand wherever a design, a precision, a covariance or a penalty's matrix does.

    So may a SciPy `LinearOperator`. The two products are enough, and are checked against each other. It may have:

    - `column(j)`: the rows and the values of at most `column_entries` entries. Short columns open `gibbs`.
    - `diagonal`: that of a square operator.
    - `solve(x)`: the inverse's product, which a large covariance needs.
    - `rank`: spares an unknown lambda the elimination that finds a large penalty's rank.
    """

    def __init__(
        self,
        shape: tuple[int, int],
        multiply: Product,
        multiply_transposed: Product,
        *,
        column: Column | None = None,
        column_entries: int | None = None,
        diagonal: ArrayLike | None = None,
        solve: Product | None = None,
        rank: int | None = None,
    ) -> None:
        sides = _sides(shape)
        if len(sides) != 2:
            raise InputError(f"shape: is {shape!r:.60}, but must be (rows, columns)")
        self._keeper = Keeper()
        lend = self._keeper.lend
        entries = None if diagonal is None else vector(diagonal, "diagonal").tolist()
        self._operator = _native.Operator.of_functions(
            (sides[0], sides[1]),
            (lend(multiply), lend(multiply_transposed)),
            None if column is None else (lend(_plain_column(column)), count(column_entries, "column_entries", 1)),
            entries,
            None if solve is None else lend(solve),
            None if rank is None else count(rank, "rank"),
        )
        others = {"column": column, "column_entries": column_entries, "diagonal": entries, "solve": solve, "rank": rank}
        self._made_by("Operator", sides, multiply, multiply_transposed, **others)

    @classmethod
    def _of(cls, native: _native.Operator) -> "Operator":
        operator = cls.__new__(cls)
        operator._operator = native
        return operator

    @classmethod
    def of_kind(cls, kind: str, columns: int, /, **keywords: Any) -> "Operator":
        """A plugin's operator."""
        given = all_kept(parameters(keywords))
        native = _native.Operator.of_kind(kind, count(columns, "columns", 1), given)
        return cls._of(native)._made_by("Operator.of_kind", kind, columns, **given)

    @property
    def shape(self) -> tuple[int, int]:
        """The numbers of rows and of columns."""
        return self._operator.shape

    def __matmul__(self, x: ArrayLike) -> Doubles:
        return self._operator.multiply(vector(x, "x"))

    def __repr__(self) -> str:
        return f"<Operator of {self.shape[0]} rows and {self.shape[1]} columns>"


def _plain_column(column: Column) -> Callable[[int], tuple[Indices, Doubles]]:
    def plain(j: int) -> tuple[Indices, Doubles]:
        rows, entries = (returned(part, "column").ravel() for part in column(j))
        if len(rows) != len(entries) or np.any((rows < 0) | (rows != np.round(rows))):
            raise InputError("column: must return whole row numbers from 0, and as many values")
        return rows.astype(np.uintp), entries

    return plain


def _sides(shape: int | Iterable[int]) -> list[int]:
    return [count(side, "shape", 1) for side in (shape if isinstance(shape, Iterable) else [shape])]


def kronecker(*factors: Any) -> Operator:
    """What `numpy.kron` would make of these matrices."""
    given = [kept(value(factor, "kronecker"), "kronecker") for factor in factors]
    return Operator._of(_native.Operator.kronecker(given))._made_by("kronecker", *given)


def convolution(kernel: ArrayLike, shape: int | Iterable[int], boundary: str = "periodic") -> Operator:
    """The convolution of a picture, as `ravel()` orders it, with a centred kernel of one to three axes.

    `boundary` is "periodic", "zero" or "reflect".
    """
    array = np.atleast_1d(doubles(kernel, "kernel"))
    sides = _sides(shape)
    native = _native.Operator.convolution(array.ravel(), array.shape, sides, boundary)
    return Operator._of(native)._made_by("convolution", array.copy(), sides, boundary)


def differences(shape: int | Iterable[int], order: int = 1) -> Operator:
    """The differences of this order along each of a picture's axes in turn, without wrapping round."""
    sides = _sides(shape)
    return Operator._of(_native.Operator.differences(count(order, "order"), sides))._made_by(
        "differences", sides, order
    )


class Penalty(Replayable):
    """A term h(matrix @ x) of the energy. h is a kind of g with its parameters, or an `Rgo`.

    Penalty(differences(image.shape), "l1", lambda_=15)
    """

    _LABELS = ("_axes",)

    def __init__(self, matrix: Any, h: str | Rgo, /, **keywords: Any) -> None:
        self._axes = axes_of({"a penalty's matrix": matrix, **keywords})
        term: _native.Rgo | tuple[str, Any]
        given = {}
        if isinstance(h, str):
            given = all_kept(parameters(keywords, _native.labelled(True, h)))
            term = h, given
        elif isinstance(h, Rgo) and not keywords:
            term = h._native
        else:
            raise InputError("h: must be a kind's name with its parameters, or a csample.Rgo alone")
        self._native = kept(value(matrix, "matrix"), "matrix"), term
        self._made_by("Penalty", self._native[0], h, **given)
