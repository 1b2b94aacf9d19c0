"""A stateful chain follows every change to its law, whatever else the law has."""

import csample
import numpy as np
import pytest
from support import worst_gap

RNG = np.random.default_rng(1)
DESIGN = RNG.normal(size=(15, 3))
FIRST, SECOND = (DESIGN @ slopes + RNG.normal(size=15) for slopes in ([1, 0, -1], [0, 2, 1]))
PRIORS = {"sigma": {"shape": 3, "scale": 2}, "lambda_": {"shape": 3, "rate": 2}}
STEPS = np.diff(np.eye(3), axis=0)


def squares(response, design=DESIGN):
    return csample.Potential("least-squares", design=design, response=response, sigma=1)


def lasso(weights=1):
    return csample.Rgo("l1", 3, lambda_=weights)


def assert_follows(chain, before, after):
    steps = np.array([chain.step(3) for _ in range(12_000)]).reshape(4, -1, len(chain.position))
    old, new = (csample.sample(law, draws=5000, seed=2).draws for law in (before, after))
    assert worst_gap(new, steps) < 4.5 < worst_gap(old, steps)


@pytest.mark.parametrize("keys", [{}, {"intercept": True, "standardize": True}], ids=["plain", "standardised"])
def test_a_new_response_under_priors(keys):
    before, after = (csample.Problem(squares(y), lasso(), **PRIORS, **keys) for y in (FIRST, SECOND))
    assert_follows(csample.Chain(before, seed=1).update("f", response=SECOND), before, after)


def test_a_replaced_f_and_g_under_priors():
    before = csample.Problem(squares(FIRST), lasso(), **PRIORS)
    after = csample.Problem(squares(SECOND), lasso([5, 0, 1]), **PRIORS)
    chain = csample.Chain(before, seed=1).replace(squares(SECOND), lasso([5, 0, 1]))
    assert_follows(chain.refresh(), before, after)


@pytest.mark.parametrize(
    "keys", [{}, {"constraints": {"matrix": [[1, 1, 1]], "upper": 5}}], ids=["free", "in a region"]
)
def test_a_new_weight_of_a_penalty(keys):
    before, after = (
        csample.Problem(squares(FIRST), penalties=[csample.Penalty(STEPS, "l1", lambda_=weight)], **keys)
        for weight in (1, 8)
    )
    assert_follows(csample.Chain(before, seed=1).update_penalty(0, lambda_=8), before, after)


def test_new_levels_of_the_constraints():
    before, after = (
        csample.Problem(squares(SECOND), constraints={"matrix": [[1, 1, 1]], "upper": level}) for level in (1, 3)
    )
    chain = csample.Chain(before, seed=1).update_constraints(upper=3)
    assert_follows(chain, before, after)
    position = chain.position
    with pytest.raises(csample.InputError, match="excludes the chain's position"):
        chain.update_constraints(upper=-50)
    assert np.array_equal(chain.position, position) and chain.step(100).sum() > 1


@pytest.mark.parametrize(("dim", "has_columns"), [(5, False), (300, False), (300, True)])
def test_refresh_takes_up_the_data_behind_an_operator(dim, has_columns):
    factor = [1.0]
    columns = {"column": lambda j: ([j], factor), "column_entries": 1} if has_columns else {}
    design = csample.Operator((dim, dim), lambda x: factor[0] * x, lambda x: factor[0] * x, **columns)
    chain = csample.Chain(squares(np.full(dim, 4.0), design), csample.Rgo("zero", dim), seed=1)
    factor[0] = 2.0
    chain.refresh().step(100)
    steps = np.array([chain.step() for _ in range(100_000 // dim)])
    assert abs(steps.mean() - 2) < 0.03 and abs(steps.std() - 0.5) < 0.03
