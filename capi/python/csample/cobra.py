"""Flux sampling for COBRApy's metabolic models."""

import math
from typing import Any

import numpy as np

from ._errors import InputError, optional, warn
from ._potential import Potential
from ._problem import Problem, run
from ._progress import Progress
from ._result import Result
from ._rgo import Rgo
from ._values import Entries, Seed, count

__all__ = ["flux_problem", "sample"]

# Under this many draws for each chain, R-hat and the ESS say little.
FEWEST_TO_DIAGNOSE = 250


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

    The arguments are those of `cobra.sampling.sample`, whose methods "optgp" and "achr" mean "auto" here. The draws are
    spaced by the measured autocorrelation already, so `thinning` can stay 1. `processes` caps the threads.
    """
    total = count(n, "n", least=1)
    chains = min(count(chains, "chains", least=1), total)
    draws = -(-total // chains)
    options = {"thin": thinning, "threads": processes, "seed": seed, "chains": chains, "draws": draws, **options}
    options["method"] = "auto" if method in ("optgp", "achr") else method
    samples = run(flux_problem(model)._native, progress, options)
    warn(Result(samples, []).warnings if draws >= FEWEST_TO_DIAGNOSE else samples.run_warnings)
    reactions = [reaction.id for reaction in model.reactions]
    fluxes = samples.values().reshape(-1, samples.shape[2])[:total, : len(reactions)]
    return optional("pandas", "csample.cobra.sample").DataFrame(fluxes, columns=reactions)


def flux_problem(model: Any) -> Problem:
    """The uniform law on the model's fluxes, under its bounds, mass balances and added constraints.

    Variables that were added to the model's solver follow the fluxes.
    """
    if not (hasattr(model, "reactions") and hasattr(model, "solver")):
        raise InputError(f"model: must be a cobra.Model, but is a {type(model).__name__}")
    model.solver.update()
    places = {}
    for place, reaction in enumerate(model.reactions):
        places[reaction.forward_variable.name] = places[reaction.reverse_variable.name] = place
    added = [variable for variable in model.variables if variable.name not in places]
    for place, variable in enumerate(added, len(model.reactions)):
        if variable.type != "continuous":
            raise InputError(f"model: the variable `{variable.name}` is {variable.type}, but must be continuous")
        places[variable.name] = place
    names = [reaction.id for reaction in model.reactions] + [variable.name for variable in added]
    lower, upper = _ends([reaction.bounds for reaction in model.reactions] + [(own.lb, own.ub) for own in added])
    return Problem(
        Potential("uniform", len(names)),
        Rgo("box", len(names), lower=lower, upper=upper),
        names=names,
        constraints=_constraints(model, places, len(names)),
    )


def _ends(pairs: list[tuple[float | None, float | None]]) -> tuple[list[float], list[float]]:
    lower = [-math.inf if low is None else low for low, _ in pairs]
    upper = [math.inf if high is None else high for _, high in pairs]
    return lower, upper


def _constraints(model: Any, places: dict[str, int], dim: int) -> dict[str, Any] | None:
    rows = list(model.constraints)
    if not rows:
        return None
    entries = [(i, j, entry) for i, row in enumerate(rows) for j, entry in _coefficients(model, row, places).items()]
    i, j, values = np.reshape(entries, (-1, 3)).T
    lower, upper = _ends([(row.lb, row.ub) for row in rows])
    matrix = Entries((len(rows), dim), i, j, values)
    return {"matrix": matrix, "lower": lower, "upper": upper, "names": [row.name for row in rows]}


def _coefficients(model: Any, row: Any, places: dict[str, int]) -> dict[int, float]:
    """A constraint on the net fluxes. The solver writes each flux as a forward part less a reverse one."""
    if not row.is_Linear:
        raise InputError(f"model: the constraint `{row.name}` is not linear")
    given = {own.name: float(entry) for own, entry in row.get_linear_coefficients(row.variables).items()}
    found = {}
    for name, entry in given.items():
        place = places[name]
        if place >= len(model.reactions):
            found[place] = entry
            continue
        reaction = model.reactions[place]
        forward = given.get(reaction.forward_variable.name, 0.0)
        reverse = given.get(reaction.reverse_variable.name, 0.0)
        if reaction.lower_bound < 0 < reaction.upper_bound and forward != -reverse:
            cause = f"is not linear in the flux of `{reaction.id}`; write it with the reaction's flux_expression"
            raise InputError(f"model: the constraint `{row.name}` {cause}")
        found[place] = forward if reaction.upper_bound > 0 else -reverse
    return found
