"""The horseshoe's modes, which differ in the column that carries a signal."""

import itertools

import csample
import numpy as np
import pytest
from scipy import special
from support import mean_and_error, problem, result, sample

RESPONSES = {
    "least-squares": lambda scores, rng: scores + rng.normal(size=len(scores)),
    "student-t": lambda scores, rng: scores + rng.standard_t(4, len(scores)),
    "poisson": lambda scores, rng: rng.poisson(np.exp(1 + scores / 4)),
    "logistic": lambda scores, rng: 1.0 * (scores > rng.logistic(size=len(scores))),
    "ordinal": lambda scores, rng: np.digitize(scores + rng.logistic(size=len(scores)), [-1, 1]),
    "multinomial": lambda scores, rng: np.digitize(scores + rng.logistic(size=len(scores)), [-1, 1]),
}


@pytest.mark.parametrize("family", RESPONSES)
def test_chains_cross_between_twin_columns(family):
    rng = np.random.default_rng(1)
    design = rng.normal(size=(60, 20))
    design[:, 1] = design[:, 0]
    fit = csample.regress(design, RESPONSES[family](3 * design[:, 0], rng), family=family, prior="horseshoe", seed=1)
    suffix = ":2" * (family == "multinomial")
    first, second = fit[f"x[1]{suffix}"], fit[f"x[2]{suffix}"]
    assert abs((first > second).mean(axis=1) - 0.5).max() < 0.08
    assert np.median(abs(first - second)) > 0.6 * np.median(first + second)


def test_a_copy_is_found_far_away_in_a_wide_design():
    rng = np.random.default_rng(1)
    design = rng.normal(size=(50, 5000))
    design[:, -1] = -design[:, 0]
    f = {"kind": "least-squares", "sigma": 1, "design": design, "response": 5 * design[:, 0] + rng.normal(size=50)}
    path = problem(f=f, g={"kind": "horseshoe", "scale": 1e-5})
    draws = sample(path, "--draws", 200, "--chains", 2)
    leads = abs(draws[..., 0]) > abs(draws[..., -1])
    assert np.median(draws[..., 0] - draws[..., -1]) > 4 and (leads[:, 1:] != leads[:, :-1]).mean(axis=1).min() > 0.2


def exact_moments(design, y, scales):
    """The means and mean squares of x, by quadrature over the logarithms of the local scales."""
    logs = np.array(list(itertools.product(np.arange(-11, 12, 0.4), repeat=3)))
    variances = (scales * np.exp(logs)) ** 2
    covariances = np.linalg.inv(design.T @ design + np.eye(3) / variances[:, None])
    means = covariances @ (design.T @ y)
    evidence = np.linalg.slogdet(covariances)[1] - np.log(variances).sum(1) + means @ (design.T @ y)
    weights = special.softmax(0.5 * evidence - np.log(np.cosh(logs)).sum(1))
    return weights @ np.hstack([means, means**2 + np.einsum("kii->ki", covariances)])


@pytest.mark.parametrize("method", ["blocked", "gibbs"])
def test_modes_have_their_exact_weights_and_not_those_under_a_slightly_wider_prior(method):
    # The middle column is like both others, which are not alike. The norms, signs and scales all differ.
    rng = np.random.default_rng(1)
    plane = np.linalg.qr(rng.normal(size=(12, 3)))[0]
    design = plane @ np.array([[1, 1, 1], [-0.3, 0, 0.3], [0, 0.05, 0]]) * [2, -3, 5]
    y, scales = 5.5 * plane[:, 0], np.array([0.03, 0.01, 0.02])
    path = problem(
        f={"kind": "least-squares", "sigma": 1, "design": design, "response": y},
        g={"kind": "horseshoe", "scale": scales},
    )
    assert "exchanges" in ", ".join(result("sample", path, "--method", method)["updates"])

    draws = sample(path, "--method", method, "--draws", 50_000)
    found, error = mean_and_error(np.concatenate([draws, draws**2], axis=2))
    right, wrong = (abs((found - exact_moments(design, y, scales * [1, width, 1])) / error).max() for width in (1, 1.1))
    assert right < 4.5 < wrong
