"""The smooth part f."""

import math
from collections.abc import Callable, Mapping
from typing import Any

from numpy.typing import ArrayLike

from . import _native
from ._errors import InputError
from ._functions import Functions
from ._replay import Replayable, all_kept
from ._values import Doubles, axes_of, check_order, count, names_of, parameters, vector

# The keywords of a function that hold parameters.
FORMS = ("quadratic", "linear_predictor")


class Potential(Replayable):
    """The smooth part f: a kind's name with its parameters, or a function.

        Potential("gaussian", mean=m, covariance=S)
        Potential(lambda x: (value, gradient), dim)

    A value of infinity means zero density. A function takes these keywords:

    - `smoothness`, `strong_convexity`: bounds on the Hessian's eigenvalues. `cost`: multiplications in a call.
    - `batch(points)`: the values and the gradients, with a row for each point. A run's chains share its calls.
    - `curvature(x)`: the Hessian's diagonal.
    - `quadratic=dict(hessian=Q, linear=b)`: declares that f is x'Qx/2 - b'x.
    - `linear_predictor=dict(design=A, ...)`, `row_loss`: declare that f is what `from_rows` would make of them.
    - `user_data`, `thread_safe`: for numba `cfunc`s and ctypes pointers, which have the signatures of csample.h.
    """

    _LABELS = ("_names", "_axes")

    def __init__(self, source: str | Callable[..., Any], /, dim: int | None = None, **keywords: Any) -> None:
        self._names: list[str] | None = None
        self._axes = axes_of(keywords)
        if isinstance(source, str):
            check_order(keywords)
            given = all_kept(parameters(keywords, _native.labelled(False, source)))
            self._native = _native.Potential.of_kind(source, None if dim is None else count(dim, "dim"), given)
            self._names = names_of(keywords, self.dim)
        else:
            forms = {name: keywords[name] for name in FORMS if keywords.get(name) is not None}
            given = keywords | {name: all_kept(parameters(form)) for name, form in forms.items()}
            self._native, self._functions = _of_function(source, count(dim, "dim"), **given)
        self._made_by("Potential", source, dim, **given)

    @classmethod
    def from_rows(
        cls,
        row_loss: Callable[..., Any] | None = None,
        *,
        design: Any,
        user_data: Any = None,
        thread_safe: bool = False,
        **keywords: Any,
    ) -> "Potential":
        """A regression's f, which takes an intercept, standardisation and priors.

        `row_loss(rows, scores)` returns the convex losses of those rows at those scores, and their derivatives.
        Without it f is least squares, with `response` and `sigma`. Either takes a `ridge`.
        """
        shape = design.shape if hasattr(design, "shape") else (len(design), len(design[0]))
        if len(shape) != 2:
            raise InputError(f"design: must be a matrix, but has the shape {shape}")
        predictor = {"design": design, **keywords}
        check_order(predictor)
        f = cls.__new__(cls)
        given = all_kept(parameters(predictor))
        compiled: dict[str, Any] = {"user_data": user_data, "thread_safe": thread_safe}
        f._native, f._functions = _of_function(None, shape[1], linear_predictor=given, row_loss=row_loss, **compiled)
        f._names = names_of(predictor, f.dim)
        f._axes = axes_of(predictor)
        return f._made_by("Potential.from_rows", row_loss, **given, **compiled)

    @property
    def dim(self) -> int:
        """The number of coordinates."""
        return self._native.dim

    def __call__(self, x: ArrayLike) -> tuple[float, Doubles]:
        """The value and the gradient."""
        return self._native.evaluate(vector(x, "x"))

    def check(self) -> None:
        """Runs the conformance battery, and raises if it finds a fault, such as a wrong gradient."""
        self._native.check()

    def __repr__(self) -> str:
        return f"<Potential on {self.dim} coordinates>"


def _of_function(
    function: Callable[..., Any] | None,
    dim: int,
    *,
    smoothness: float = math.nan,
    strong_convexity: float = math.nan,
    cost: float = math.nan,
    batch: Callable[..., Any] | None = None,
    curvature: Callable[..., Any] | None = None,
    quadratic: Mapping[str, Any] | None = None,
    linear_predictor: Mapping[str, Any] | None = None,
    row_loss: Callable[..., Any] | None = None,
    user_data: Any = None,
    thread_safe: bool = False,
) -> tuple[_native.Potential, Functions]:
    if linear_predictor is None and row_loss is not None:
        raise InputError("row_loss: needs linear_predictor")
    if linear_predictor is None and function is None:
        raise InputError("f: must be a kind's name or a function, but is None")
    abilities = {"value_and_gradient": function, "batch": batch, "curvature": curvature, "row_loss": row_loss}
    functions = Functions(abilities, user_data, thread_safe)
    constants = smoothness, strong_convexity, cost
    return _native.Potential.of_functions(functions, dim, constants, quadratic, linear_predictor), functions
