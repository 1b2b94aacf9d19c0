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


def routes(count):
    """Free reversible fluxes, each between -1 and 1."""
    model = cobra.Model("routes")
    model.add_reactions([cobra.Reaction(f"r{k}", lower_bound=-1, upper_bound=1) for k in range(count)])
    return model


# A bound on a solver's variable holds, and a helper that restricts no flux leaves the law as it is.
model = routes(1)
model.reactions.r0.reverse_variable.ub = 0.5
ceiling = model.problem.Variable("ceiling", lb=0, ub=1)
model.add_cons_vars([ceiling, model.problem.Constraint(ceiling - model.reactions.r0.flux_expression, lb=0)])
fluxes = csample.cobra.sample(model, 20_000, method="chrr", seed=1)
assert fluxes.r0.min() >= -0.5 and abs(fluxes.r0.mean() - 0.25) < 0.015, fluxes.mean()

# In the unit l1 ball, the sum of the sizes has the mean d / (d + 1). The larger ball has too many faces to list.
for count in 3, 9:
    for has_helpers in False, True:
        model = routes(count)
        sizes = [reaction.forward_variable + reaction.reverse_variable for reaction in model.reactions]
        if has_helpers:
            sizes = [model.problem.Variable(f"size{k}", lb=0) for k in range(count)]
            pairs = zip(sizes, (reaction.flux_expression for reaction in model.reactions), strict=True)
            above = [model.problem.Constraint(size + side * flux, lb=0) for size, flux in pairs for side in (1, -1)]
            model.add_cons_vars([*sizes, *above])
        model.add_cons_vars(model.problem.Constraint(sum(sizes), lb=0, ub=1))
        total = csample.cobra.sample(model, 8000, seed=1).abs().sum(axis=1)
        assert total.max() <= 1 and abs(total.mean() - count / (count + 1)) < 0.03 / count, total.mean()

budget = sum(reaction.forward_variable + reaction.reverse_variable for reaction in core.reactions)
core.add_cons_vars(core.problem.Constraint(budget, ub=600))
total = csample.cobra.sample(core, 1000, seed=1).abs().sum(axis=1)
assert 550 < total.mean() < total.max() <= 600, total.describe()
print("passed")
