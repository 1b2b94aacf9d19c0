"""The library's random streams."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from . import _native
from ._values import Doubles, count, doubles

Size = int | tuple[int, ...] | None


def shape_of(size: Size) -> tuple[int, ...]:
    if size is None:
        return ()
    return tuple(count(length, "size") for length in (size if isinstance(size, tuple | list) else (size,)))


def _draw(draw: Callable[[int], Doubles], size: Size, *parameters: ArrayLike) -> Any:
    shape = np.broadcast_shapes(*map(np.shape, parameters)) if size is None else shape_of(size)
    return draw(math.prod(shape)).reshape(shape)[()]


class Rng:
    """One of a seed's streams. An oracle is lent one, and must take all its randomness from it for a seed to repeat.

    The methods take their arguments as those of `numpy.random.Generator` do.
    """

    def __init__(self, seed: int, stream: int = 0) -> None:
        self._native = _native.Rng(count(seed, "seed"), count(stream, "stream"))

    @classmethod
    def _lent(cls, native: _native.Rng) -> "Rng":
        rng = cls.__new__(cls)
        rng._native = native
        return rng

    def random(self, size: Size = None) -> Any:
        """Uniform on the open interval (0, 1)."""
        return _draw(self._native.uniform, size)

    def uniform(self, low: Any = 0.0, high: Any = 1.0, size: Size = None) -> Any:
        return low + np.subtract(high, low) * _draw(self._native.uniform, size, low, high)

    def standard_normal(self, size: Size = None) -> Any:
        return _draw(self._native.normal, size)

    def normal(self, loc: Any = 0.0, scale: Any = 1.0, size: Size = None) -> Any:
        return loc + np.multiply(scale, _draw(self._native.normal, size, loc, scale))

    def exponential(self, scale: Any = 1.0, size: Size = None) -> Any:
        return np.multiply(scale, _draw(self._native.exponential, size, scale))

    def wald(self, mean: Any, scale: Any, size: Size = None) -> Any:
        """The inverse Gaussian law, which a lasso's precisions have. The mean may be infinite."""
        # Michael, Schucany and Haas (1976), in a form that does not cancel.
        ratio, spread = np.divide(scale, mean), _draw(self._native.normal, size, mean, scale) ** 2 / 2
        root = ratio + spread + np.sqrt(spread * (spread + 2 * ratio))
        is_smaller = _draw(self._native.uniform, size, mean, scale) * (root + ratio) <= root
        return np.divide(scale, np.where(is_smaller, root, ratio**2 / root))[()]

    def truncated_normal(
        self, mean: ArrayLike, sd: ArrayLike, lower: ArrayLike = -math.inf, upper: ArrayLike = math.inf
    ) -> Any:
        """Normals restricted to [lower, upper], exact in any tail. The arguments broadcast."""
        named = {"mean": mean, "sd": sd, "lower": lower, "upper": upper}
        columns = [doubles(entry, name) for name, entry in named.items()]
        laws = np.empty((*np.broadcast(*columns).shape, len(columns)))
        for place, column in enumerate(columns):
            laws[..., place] = column
        return self._native.truncated_normal(laws).reshape(laws.shape[:-1])[()]
