"""Generated laws whose f is known only by its values and gradients, which JAX works out."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np

jax.config.update("jax_enable_x64", True)


@dataclass
class Law:
    f: Callable[[Any], Any]
    dim: int
    # The first coordinates are positive, or with `is_simplex` all are, and sum to 1.
    positive: int = 0
    is_simplex: bool = False
    l1: float = 0.0


def normal(y: Any, mean: Any, sd: Any) -> Any:
    z = (y - mean) / sd
    return jnp.sum(z * z / 2 + jnp.log(sd))


def hierarchy(rng: np.random.Generator, is_centred: bool) -> Law:
    """Twelve noisy group means about a common one, with an unknown spread."""
    y = 2 + rng.normal(0, 1.5, 12) + rng.normal(0, 1, 12)

    def f(x: Any) -> Any:
        spread, mean, effects = x[0], x[1], x[2:]
        priors = normal(spread, 0, 3) + normal(mean, 0, 5)
        if is_centred:
            return priors + normal(effects, mean, spread) + normal(y, effects, 1)
        return priors + normal(effects, 0, 1) + normal(y, mean + spread * effects, 1)

    return Law(f, 14, positive=1)


def growth_curve(rng: np.random.Generator) -> Law:
    """A logistic curve with an unknown ceiling, rate, midpoint and noise."""
    times = np.linspace(0, 10, 30)
    y = 8 / (1 + np.exp(-0.9 * (times - 6))) + rng.normal(0, 0.5, 30)

    def f(x: Any) -> Any:
        return normal(y, x[0] * jax.nn.sigmoid(x[1] * (times - x[3])), x[2]) + normal(x, 0, 10)

    return Law(f, 4, positive=3)


def spectrum(rng: np.random.Generator) -> Law:
    """Poisson counts of a few blurred lines, whose strengths are not negative."""
    channels = np.arange(80)
    blur = np.exp(-((channels[:, None] - channels[::2]) ** 2) / 8)
    counts = rng.poisson(blur @ (40 * (rng.random(40) < 0.2)) + 2)

    def f(x: Any) -> Any:
        rate = blur @ x + 2
        return jnp.sum(rate - counts * jnp.log(rate)) + jnp.sum(x) / 20

    return Law(f, 40, positive=40)


def robust_lasso(rng: np.random.Generator) -> Law:
    """Student's errors under the lasso, on columns that are alike."""
    design = np.cumsum(rng.normal(size=(120, 30)), axis=1) / 4
    y = design[:, ::10] @ [1, -1, 1] + rng.standard_t(4, 120)
    return Law(lambda x: 2.5 * jnp.sum(jnp.log1p((y - design @ x) ** 2 / 4)), 30, l1=3.0)


def unmixing(rng: np.random.Generator) -> Law:
    """The shares of fifteen sources, of which three are present."""
    sources = rng.random((60, 15))
    y = sources[:, :3] @ [0.5, 0.3, 0.2] + rng.normal(0, 0.05, 60)
    return Law(lambda x: normal(y, sources @ x, 0.05), 15, positive=15, is_simplex=True)


LAWS: dict[str, Callable[[np.random.Generator], Law]] = {
    "non-centred": lambda rng: hierarchy(rng, is_centred=False),
    "centred": lambda rng: hierarchy(rng, is_centred=True),
    "growth-curve": growth_curve,
    "spectrum": spectrum,
    "robust-lasso": robust_lasso,
    "unmixing": unmixing,
}
