"""A user's functions: Python callables, or the addresses of compiled ones."""

import ctypes
from collections.abc import Callable
from typing import Any

import numpy as np

from ._errors import InputError
from ._random import Rng
from ._values import Keeper

# The arguments of each ability in csample.h. All return an int.
SIGNATURES = {
    "value_and_gradient": "void*, size_t, double*, double*, double*",
    "batch": "void*, size_t, size_t, double*, double*, double*",
    "curvature": "void*, size_t, double*, double*",
    "row_loss": "void*, size_t, uint32_t*, double*, double*, double*",
    "draw": "void*, size_t, double, double*, void*, double*",
    "term": "void*, size_t, double, double*, double*",
    "value": "void*, size_t, double*, double*",
    "prox": "void*, size_t, double*, double*, double*",
    "subgradient": "void*, size_t, double*, double*",
    "scale_mixture": "void*, size_t, double*, void*, double*",
    "contains": "void*, size_t, double*, double*",
    "project": "void*, size_t, double*, double*",
    "first_hit": "void*, size_t, double*, double*, double*, double*",
    "draw_block": "void*, size_t, size_t, void*, double*, void*, double*",
}
# These abilities get a random stream as their last argument.
RANDOM = {"draw", "scale_mixture", "draw_block"}
POINTEES = {"double*": ctypes.c_double, "uint32_t*": ctypes.c_uint32}


class Functions:
    """The functions of one f or g by their abilities' names. `owners` must outlive the compiled ones' addresses."""

    def __init__(self, given: dict[str, Any], user_data: Any, thread_safe: bool) -> None:
        entries = {name: _entry(name, function) for name, function in given.items() if function is not None}
        self._keeper = Keeper()
        self.table = {name: self._keeper.lend(entry) if callable(entry) else entry for name, entry in entries.items()}
        self.owners = [given[name] for name, entry in entries.items() if not callable(entry)], user_data
        self.user_data = _address_of(user_data)
        self.thread_safe = thread_safe
        if thread_safe and any(map(callable, self.table.values())):
            raise InputError("thread_safe: needs compiled functions; Python ones run on the calling thread")


def _entry(name: str, function: Any) -> int | Callable[..., Any]:
    # numba's cfunc has its pointer in `ctypes`.
    pointer = getattr(function, "ctypes", function)
    if isinstance(pointer, ctypes._CFuncPtr):  # type: ignore[attr-defined]
        _check_signature(name, pointer)
        address = ctypes.cast(pointer, ctypes.c_void_p).value
        if not address:
            raise InputError(f"{name}: is a NULL pointer")
        return address
    if not callable(function):
        raise InputError(f"{name}: must be a function, but is a {type(function).__name__}")
    if name in RANDOM:
        return lambda *arguments: function(*arguments[:-1], Rng._lent(arguments[-1]))
    return function


def _check_signature(name: str, pointer: Any) -> None:
    """A function from a library has no `argtypes` unless they are set, and is then taken on trust."""
    wanted = SIGNATURES[name].split(", ")
    declared = pointer.argtypes
    fits = declared is None or (len(declared) == len(wanted) and all(map(_fits, declared, wanted)))
    if not fits or pointer.restype not in (ctypes.c_int, ctypes.c_int32, ctypes.c_int64):
        raise InputError(f"{name}: a compiled function must have the signature int({SIGNATURES[name]})")


def _fits(declared: Any, wanted: str) -> bool:
    if wanted == "double":
        return declared is ctypes.c_double
    if wanted == "size_t":
        return declared in (ctypes.c_size_t, ctypes.c_ssize_t)
    if issubclass(declared, ctypes._Pointer):
        return wanted == "void*" or declared._type_ is POINTEES[wanted]
    return issubclass(declared, ctypes.c_void_p)


def _address_of(user_data: Any) -> int:
    if user_data is None:
        return 0
    if isinstance(user_data, np.ndarray):
        if not user_data.flags.c_contiguous:
            raise InputError("user_data: must be contiguous in C's order")
        return int(user_data.ctypes.data)
    if isinstance(user_data, ctypes.c_void_p | ctypes._Pointer):
        return ctypes.cast(user_data, ctypes.c_void_p).value or 0
    try:
        return ctypes.addressof(user_data)
    except TypeError:
        raise InputError("user_data: must be a NumPy array, or a ctypes object or pointer") from None
