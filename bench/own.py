"""Gradients for each effective draw of a user's own f, beside nutpie's NUTS. Run `make packages` first."""

import sys
import warnings
from collections.abc import Callable
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
import nutpie
import score
from measure import ROOT, table
from nutpie.compiled_pyfunc import from_pyfunc
from own_laws import LAWS, Law

sys.path.insert(0, str(ROOT / "target/packages/python"))
import csample  # noqa: E402

SEED = 1


class Counter:
    def __init__(self, energy: Callable[[Any], Any]) -> None:
        self.compiled = jax.jit(jax.value_and_grad(energy))
        self.calls = 0

    def __call__(self, x: np.ndarray) -> tuple[float, np.ndarray]:
        self.calls += 1
        value, gradient = self.compiled(x)
        return float(value), np.array(gradient)


def constrained(law: Law, u: Any) -> tuple[Any, Any]:
    """x and the log Jacobian, under the maps that a user of NUTS would write."""
    if law.is_simplex:
        logs = jax.nn.log_softmax(jnp.append(u, -jnp.sum(u)))
        return jnp.exp(logs), jnp.sum(logs)
    return jnp.concatenate([jnp.exp(u[: law.positive]), u[law.positive :]]), jnp.sum(u[: law.positive])


def by_nuts(law: Law, is_low_rank: bool) -> tuple[np.ndarray, int]:
    def log_density(u: Any) -> Any:
        x, jacobian = constrained(law, u)
        return jacobian - law.f(x) - law.l1 * jnp.sum(jnp.abs(x))

    counter, dim = Counter(log_density), law.dim - law.is_simplex
    model = from_pyfunc(dim, lambda: counter, lambda *_: lambda u: {"u": u}, [np.dtype(float)], [(dim,)], ["u"])
    trace = nutpie.sample(
        model, chains=4, draws=1000, cores=1, seed=SEED, progress_bar=False, low_rank_modified_mass_matrix=is_low_rank
    )
    free = trace.posterior["u"].values.reshape(-1, dim)
    return np.array(jax.vmap(lambda u: constrained(law, u)[0])(free)), counter.calls


def by_csample(law: Law) -> tuple[np.ndarray, int]:
    counter = Counter(law.f)
    signs = np.arange(law.dim) < law.positive
    g = csample.Rgo("l1", law.dim, lambda_=law.l1) if law.l1 else csample.Rgo("orthant", law.dim, signs=signs)
    total = {"matrix": np.ones(law.dim), "lower": 1, "upper": 1} if law.is_simplex else None
    result = csample.sample(csample.Potential(counter, law.dim), g, constraints=total, seed=SEED)
    return result.draws.reshape(-1, law.dim), counter.calls


def scored(law: Law, run: tuple[np.ndarray, int]) -> tuple[float, np.ndarray]:
    """The gradients for an effective draw, and the moments. A simplex's sum does not move, so a share is left out."""
    draws, calls = run
    found = score.moments(draws[:, law.is_simplex :])
    return calls / found[:, 4].min(), found


def race(name: str) -> list[str]:
    law = LAWS[name](np.random.default_rng(SEED))
    theirs, reference = min((scored(law, by_nuts(law, low)) for low in (False, True)), key=lambda run: run[0])
    ours, found = scored(law, by_csample(law))
    ratio = f"{theirs / ours:.1f}×" + (", lost" if ours > theirs else "")
    return [
        f"`{name}`",
        f"{theirs:.1f}",
        f"{ours:.1f}",
        ratio,
        f"{score.worst_z(found, score.as_reference(reference)):.1f}",
    ]


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    table("own", ["Law", "NUTS", "csample", "Ratio", "Worst z"], [race(name) for name in LAWS])
