"""Operators, penalties and running moments in Python."""

import gc
import pickle
from pathlib import Path

import csample
import numpy as np
import pandas as pd
import pytest
from csample import InputError, Operator, Penalty, Potential, Problem, Rgo
from matrices import convolution_matrix, correlated, difference_matrix, regression_law
from scipy.sparse.linalg import LinearOperator, aslinearoperator
from support import problem, sample, worst_gap, worst_z

SIZE = 210
ECHO = np.eye(SIZE) + 0.6 * np.eye(SIZE, k=-1)
Y = np.random.default_rng(1).normal(size=SIZE)


def echo_column(j):
    return ([j, j + 1], [1, 0.6]) if j + 1 < SIZE else ([j], [1])


def echo(**abilities):
    return Operator((SIZE, SIZE), ECHO.dot, ECHO.T.dot, **abilities)


@pytest.mark.parametrize(
    ("make", "method"),
    [(lambda: aslinearoperator(ECHO), "auto"), (lambda: echo(column=echo_column, column_entries=2), "gibbs")],
    ids=["scipy", "columns"],
)
def test_your_own_operator_has_the_law_of_its_matrix(make, method):
    f = Potential("least-squares", design=make(), response=Y, sigma=1)
    gc.collect()
    draws = csample.sample(f, draws=3000, method=method, seed=1).draws
    mean, sd = regression_law(ECHO, Y, 1, 0)
    assert worst_z(draws, mean, sd) < 5.2 < worst_z(draws, mean, 1.04 * sd)


def test_a_symmetric_operator_needs_no_transpose_and_a_covariance_takes_a_solve():
    variances = np.linspace(1, 3, SIZE)
    precision = LinearOperator((SIZE, SIZE), lambda x: x / variances)
    covariance = Operator((SIZE, SIZE), variances.__mul__, variances.__mul__, solve=precision.matvec)
    for spread in {"precision": precision}, {"cov": covariance}:
        draws = csample.truncated_normal(size=(1, 8000), seed=1, **spread)
        assert worst_z(draws, 0, variances**0.5) < 6 < worst_z(draws, 0, 1.05 * variances**0.5)


def test_mistakes_in_an_operator_are_named():
    with pytest.raises(InputError, match="transpose does not match"):
        Operator((SIZE, SIZE), ECHO.dot, ECHO.dot)
    with pytest.raises(InputError, match="columns do not match"):
        echo(column=lambda j: ([j], [1]), column_entries=1)
    with pytest.raises(InputError, match="design: has no rmatvec"):
        Potential("least-squares", design=LinearOperator((SIZE, SIZE), ECHO.dot), response=Y, sigma=1)
    with pytest.raises(ZeroDivisionError):
        Operator((2, 2), lambda x: 1 // 0, lambda x: x)


def test_the_built_in_operators_are_their_matrices():
    rng = np.random.default_rng(2)
    kernel, x, factors = rng.normal(size=(2, 3)).T, rng.normal(size=20), [correlated(4, rng), rng.normal(size=(3, 5))]
    assert csample.convolution(kernel, (4, 5), "zero") @ x == pytest.approx(
        convolution_matrix(kernel, (4, 5), "zero") @ x
    )
    assert csample.differences((4, 5), 2) @ x == pytest.approx(difference_matrix((4, 5), 2) @ x)
    assert csample.kronecker(*factors) @ x == pytest.approx(np.kron(*factors) @ x)


def fused(h="l1", **keywords):
    return Problem(
        Potential("gaussian", mean=Y[:6], precision=1), penalties=Penalty(csample.differences(6), h, **keywords)
    )


def test_a_penalty_gives_the_programs_draws_and_may_be_your_own():
    term = {"matrix": {"differences": 1}, "kind": "l1", "lambda": 2}
    wanted = sample(problem(f={"kind": "gaussian", "mean": Y[:6], "precision": 1}, penalties=[term]), "--draws", 2000)
    found = csample.sample(fused(lambda_=2), draws=2000, seed=1)
    assert np.array_equal(found.draws, wanted)
    found.write_report("line.html")
    assert "<polygon" in Path("line.html").read_text()
    own = fused(Rgo.from_term(lambda i, x: (2 * abs(x), 2.0 if x > 0 else -2.0), 5))
    gc.collect()
    draws = csample.sample(own, draws=1000, seed=2).draws
    assert worst_gap(draws, wanted) < 4.5 < worst_gap(1.2 * draws, wanted)


def test_running_moments_are_those_of_the_draws():
    moments = pickle.loads(pickle.dumps(csample.sample_moments(fused(lambda_=2), seed=1)))
    whole = csample.sample(fused(lambda_=2), seed=1)
    assert moments.summary()[["mean", "sd"]].to_numpy() == pytest.approx(whole.summary()[["mean", "sd"]].to_numpy())
    assert moments.names == whole.names and "x[6]" in repr(moments)


def test_labels_in_another_order_are_refused_across_the_parts():
    f = Potential("gaussian", mean=pd.Series([1.0, 2.0], index=["a", "b"]), precision=1)
    swapped = pd.DataFrame([[1.0, 0.0]], columns=["b", "a"])
    for parts in (
        {"g": Rgo("box", lower=swapped.iloc[0])},
        {"constraints": {"matrix": swapped, "lower": 0}},
        {"penalties": [Penalty(swapped, "l1", lambda_=1)]},
    ):
        with pytest.raises(InputError, match="another order"):
            Problem(f, **parts)
    with pytest.raises(csample.CSampleError, match="cap"):
        Problem(f, Rgo("orthant", 2), constraints={"matrix": [[1, 1]], "upper": -1, "names": ["cap"]})
