"""Normalisers and probabilities, against closed forms, quadrature and published values."""

import numpy as np
import pytest
import scipy.integrate
import scipy.special
from support import INF, STANDARD, problem, result


def evidence(seed=1, **keys):
    return result("evidence", problem(**keys), "--seed", seed)


@pytest.mark.parametrize(("dim", "truth"), [(10, -32.391), (50, -351.536)])
def test_botevs_probabilities(dim, truth):
    found = evidence(f=STANDARD | {"precision": (np.eye(dim) + 1) / 2}, g={"kind": "box", "lower": 0.5, "upper": 1})
    assert abs(found["log_probability"] - truth) < 0.05 and found["standard_error"] <= 0.01


@pytest.mark.parametrize("dim", [2, 30, 100])
def test_the_orthant_at_correlation_one_half(dim):
    found = evidence(f={"kind": "gaussian", "covariance": (np.eye(dim) + 1) / 2}, g={"kind": "orthant"})
    assert abs(found["log_probability"] + np.log(dim + 1)) < 0.05


def log_integral(function):
    return np.log(scipy.integrate.quad(function, 0, 30)[0])


def test_normalisers_match_quadrature():
    lasso = evidence(dim=20, f=STANDARD | {"mean": 1}, g={"kind": "l1", "lambda": 3})
    each = log_integral(lambda x: np.exp(-3 * x) * (np.exp(-((x - 1) ** 2) / 2) + np.exp(-((x + 1) ** 2) / 2)))
    assert abs(lasso["log_normalizer"] - 20 * each) < 0.045 and "log_probability" not in lasso
    group = evidence(dim=3, f=STANDARD, g={"kind": "group-lasso", "lambda": 2, "groups": 1})
    assert abs(group["log_normalizer"] - log_integral(lambda r: 4 * np.pi * r**2 * np.exp(-(r**2) / 2 - 2 * r))) < 0.045
    poisson = evidence(f={"kind": "poisson", "design": [[1]], "response": 4})
    assert abs(poisson["log_normalizer"] - np.log(6)) < 0.045


def test_the_measure_under_fixed_coordinates_and_equalities():
    g = {"kind": "box", "lower": [2, 0, -INF], "upper": [2, INF, INF]}
    found = evidence(f=STANDARD, g=g, constraints={"matrix": [0, 1, -1], "lower": 0, "upper": 0})
    assert abs(found["log_probability"] - np.log(0.5)) < 0.045
    assert abs(found["log_normalizer"] - (np.log(np.pi / 2) / 2 - 2)) < 0.045
    assert evidence(dim=1, f=STANDARD, g={"kind": "box", "lower": 2, "upper": 2})["log_normalizer"] == -2


def test_the_stated_errors_are_the_real_ones():
    path = problem(f=STANDARD, constraints={"matrix": np.diff(np.eye(12), axis=0), "lower": 0})
    runs = [result("evidence", path, "--seed", seed, "--error", 0.02) for seed in range(100)]
    z = np.array([(found["log_probability"] + scipy.special.gammaln(13)) / found["standard_error"] for found in runs])
    assert abs(z.mean()) < 0.4 and 0.75 < z.std() < 1.3
