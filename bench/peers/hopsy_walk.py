"""hopsy on a model that cobra ships. It runs in an environment of its own, which has both packages.

Usage: hopsy_walk.py export MODEL FOLDER             writes the model as a problem file
       hopsy_walk.py round MODEL FOLDER              simplifies and rounds it, and prints the CPU seconds
       hopsy_walk.py PROPOSAL DRAWS THIN FOLDER      samples the rounded polytope, and prints the CPU seconds
"""

import sys
import time
from pathlib import Path

import cobra
import hopsy
import numpy as np
import scipy.io
import scipy.sparse

PROBLEM = """names = "reactions.txt"

[g]
kind = "box"
lower = "lower.npy"
upper = "upper.npy"

[constraints]
matrix = "stoichiometry.mtx"
names = "metabolites.txt"
lower = 0
upper = 0
"""


def load(name: str) -> cobra.Model:
    return cobra.io.read_sbml_model(str(Path(cobra.__file__).parent / f"data/{name}.xml.gz"))


def export(model: cobra.Model, folder: Path) -> None:
    scipy.io.mmwrite(
        folder / "stoichiometry.mtx", scipy.sparse.coo_array(cobra.util.create_stoichiometric_matrix(model))
    )
    np.save(folder / "lower.npy", np.array([reaction.lower_bound for reaction in model.reactions], dtype=float))
    np.save(folder / "upper.npy", np.array([reaction.upper_bound for reaction in model.reactions], dtype=float))
    (folder / "reactions.txt").write_text("".join(f"{reaction.id}\n" for reaction in model.reactions))
    (folder / "metabolites.txt").write_text("".join(f"{metabolite.id}\n" for metabolite in model.metabolites))
    (folder / "problem.toml").write_text(PROBLEM)


def round_polytope(model: cobra.Model, folder: Path) -> float:
    """By PolyRound, at its default settings."""
    stoichiometry = cobra.util.create_stoichiometric_matrix(model)
    lower, upper = np.array([reaction.bounds for reaction in model.reactions], dtype=float).T
    axes = np.eye(len(lower))
    before = time.process_time()
    problem = hopsy.Problem(np.vstack([axes, -axes]), np.r_[upper, -lower])
    problem = hopsy.add_equality_constraints(problem, stoichiometry, np.zeros(len(stoichiometry)))
    # Adding the equalities has simplified it.
    problem = hopsy.round(problem, simplify=False)
    start = hopsy.compute_chebyshev_center(problem)
    seconds = time.process_time() - before
    parts = {"a": problem.A, "b": problem.b, "transformation": problem.transformation, "shift": problem.shift}
    np.savez(folder / "rounded.npz", start=start, **parts)
    return seconds


def sample(proposal: str, draws: int, thin: int, folder: Path) -> float:
    """`thin` counts sweeps of coordinate hit-and-run, or billiard flights."""
    saved = dict(np.load(folder / "rounded.npz"))
    dim = saved["a"].shape[1]
    # Given the transformation, hopsy maps every step back to fluxes, which costs 400 coordinate steps on iJO1366.
    problem = hopsy.Problem(saved["a"], saved["b"])
    before = time.process_time()
    chain = hopsy.MarkovChain(problem, getattr(hopsy, proposal), starting_point=saved["start"])
    if "Billiard" in proposal:
        # The default length, 1, is far too short. On iJO1366 this beats it, and a quarter or all of the dimension.
        chain.proposal.stepsize = np.sqrt(dim)
    steps = thin * dim if "Coordinate" in proposal else thin
    rounded = hopsy.sample(chain, hopsy.RandomNumberGenerator(1), n_samples=draws, thinning=steps)[1][0]
    fluxes = rounded @ saved["transformation"].T + saved["shift"]
    seconds = time.process_time() - before
    np.save(folder / "hopsy.npy", fluxes)
    return seconds


if __name__ == "__main__":
    match sys.argv[1:]:
        case ["export", name, place]:
            export(load(name), Path(place))
        case ["round", name, place]:
            print(round_polytope(load(name), Path(place)))
        case [name, count, steps, place]:
            print(sample(name, int(count), int(steps), Path(place)))
