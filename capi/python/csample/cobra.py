"""Flux sampling for COBRApy's metabolic models."""

import math
from typing import Any

import numpy as np

from ._errors import InputError, optional, warn
from ._fluxes import FluxSet
from ._problem import Problem, run
from ._progress import Progress
from ._result import Result
from ._values import Doubles, Seed, count, seed_of

__all__ = ["flux_problem", "sample"]

# Under this many draws for each chain, R-hat and the ESS say little.
FEWEST_TO_DIAGNOSE = 250
# The names that cobra gives its own samplers.
COBRA_METHODS = "optgp", "achr", "chrr"
# The search for a cap's faces ends when this share of a pilot's draws meet the caps, or after so many pilots.
GOOD_SHARE = 0.3
MAX_PILOTS = 15
PILOT_DRAWS = 1000
# Under this share, rejection would take too long.
LEAST_SHARE = 0.01


def sample(
    model: Any,
    n: int,
    method: str = "auto",
    thinning: int = 1,
    processes: int | None = None,
    seed: Seed = None,
    *,
    chains: int = 4,
    progress: Progress = None,
    **options: Any,
) -> Any:
    """A DataFrame of `n` flux vectors, uniform on the model's steady states, with a column for each reaction.

    The arguments are those of `cobra.sampling.sample`, whose methods all mean "auto" here. The draws are
    spaced by the measured autocorrelation already, so `thinning` can stay 1. `processes` caps the threads.
    """
    total = count(n, "n", least=1)
    chains = min(count(chains, "chains", least=1), total)
    draws = -(-total // chains)
    options = {"thin": thinning, "threads": processes, "seed": seed, "chains": chains, "draws": draws, **options}
    options["method"] = "auto" if method in COBRA_METHODS else method
    fluxes = FluxSet(model)
    found = (_under_caps if fluxes.caps else _draws)(fluxes, progress, options)
    reactions = [reaction.id for reaction in model.reactions]
    return optional("pandas", "csample.cobra.sample").DataFrame(found[:total, : len(reactions)], columns=reactions)


def flux_problem(model: Any) -> Problem:
    """The uniform law on the model's fluxes, under its bounds, mass balances and added constraints.

    A variable that was added to the solver follows the fluxes if they determine it. Any other is eliminated.
    """
    fluxes = FluxSet(model)
    for cap in fluxes.caps:
        raise InputError(f"model: the constraint `{cap.name}` has too many faces for one problem; use `sample`")
    return fluxes.problem()


def _draws(fluxes: FluxSet, progress: Progress, options: dict[str, Any]) -> Doubles:
    """Chain after chain."""
    samples = run(fluxes.problem()._native, progress, options)
    warn(Result(samples, []).warnings if options["draws"] >= FEWEST_TO_DIAGNOSE else samples.run_warnings)
    return samples.values().reshape(-1, samples.shape[2])


def _under_caps(fluxes: FluxSet, progress: Progress, options: dict[str, Any]) -> Doubles:
    """Uniform draws of a larger polytope are uniform where they meet the caps. Pilots find faces until enough do."""
    rng = np.random.default_rng(seed_of(options["seed"], options.pop("rng", None)))
    share = 0.0
    for _ in range(MAX_PILOTS):
        pilot = run(fluxes.problem()._native, progress, {"chains": 1, "draws": PILOT_DRAWS, "seed": rng})
        points = pilot.values().reshape(PILOT_DRAWS, -1)
        share = float(fluxes.holds(points).mean())
        if share >= GOOD_SHARE:
            break
        fluxes.cut_off(points)
    if share < LEAST_SHARE:
        cause = "caps the sizes of too many reversible fluxes; give some of them a direction"
        raise InputError(f"model: the constraint `{fluxes.caps[0].name}` {cause}")
    # Each batch has twice the draws that it should need.
    batch = options | {"draws": math.ceil(2 * options["draws"] / share), "seed": rng}
    needed = options["chains"] * options["draws"]
    kept = np.empty((0, len(fluxes.names)))
    while len(kept) < needed:
        points = _draws(fluxes, progress, batch)
        kept = np.vstack([kept, points[fluxes.holds(points)]])
    return kept[np.linspace(0, len(kept) - 1, needed).astype(int)]
