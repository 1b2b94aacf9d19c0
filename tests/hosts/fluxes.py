"""Samples COBRApy's models. It runs in the environment that has cobra."""

import warnings

import cobra
import csample
import csample.cobra
import numpy as np

warnings.simplefilter("error", csample.SamplingWarning)

# A source feeds two sinks, one of them written backwards. So (left, -right) is uniform on a triangle.
model = cobra.Model()
pool = cobra.Metabolite("pool")
for name, entry, bounds in ("source", 1, (0, 3)), ("left", -1, (0, 9)), ("right", 1, (-9, 0)):
    reaction = cobra.Reaction(name, lower_bound=bounds[0], upper_bound=bounds[1])
    reaction.add_metabolites({pool: entry})
    model.add_reactions([reaction])
fluxes = csample.cobra.sample(model, 40_001, seed=1)
assert fluxes.shape == (40_001, 3) and list(fluxes) == ["source", "left", "right"]
assert np.allclose(fluxes.mean(), [2, 1, -1], atol=0.03), fluxes.mean()

# An added constraint halves the triangle, whose corners are then (0, 0), (3, 0) and (1.5, 1.5).
model.add_cons_vars(
    model.problem.Constraint(model.reactions.left.flux_expression + model.reactions.right.flux_expression, lb=0)
)
fluxes = csample.cobra.sample(model, 40_000, method="optgp", seed=1)
assert np.allclose(fluxes.mean(), [2, 1.5, -0.5], atol=0.03), fluxes.mean()

# The E. coli core model, which comes with cobra, has 24 dimensions and blocked reactions.
core = cobra.io.load_model("textbook")
fluxes = csample.cobra.sample(core, 4000, seed=1)
assert np.abs(cobra.util.create_stoichiometric_matrix(core) @ fluxes.T.to_numpy()).max() < 1e-7
lower, upper = np.transpose([reaction.bounds for reaction in core.reactions])
assert ((lower <= fluxes) & (fluxes <= upper)).all(axis=None)
assert np.linalg.matrix_rank(fluxes - fluxes.mean(), tol=1e-5) == 24
print("passed")
