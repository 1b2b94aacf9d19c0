"""The regression kernels, by Geweke's (2004) joint-distribution test.

Scales and coefficients that are drawn from the prior are a draw from the posterior of the data that they then generate.
Exact steps from there keep the joint law, so no statistic of the state and the data drifts on average.
"""

from dataclasses import dataclass

import numpy as np
import pytest
import scipy.io
import scipy.sparse
import scipy.special
import scipy.stats
from support import problem, sample

REPLICATES = 90
# The wrong prior has a penalty this many times as strong. It shows in fewer replicates.
TOO_STRONG = 1.3
WRONG_REPLICATES = 45
LAMBDA = {"prior": "gamma", "shape": 8, "rate": 3}
SIGMA = {"prior": "inverse-gamma", "shape": 4, "scale": 3}
GROUP_SIZE = 3


@dataclass
class Model:
    family: str
    shape: tuple[int, int]
    penalty: str
    has_lambda: bool = True
    # "known", or unknown with a penalty that is "scaled" by it or "unscaled".
    sigma: str = "known"
    # The share of the design's entries that are not zero. Under 1 it is a sparse file.
    density: float = 1
    # A Gaussian prior's precision, in place of a penalty.
    ridge: float = 0

    def __str__(self):
        return "-".join(map(str, [self.family, *self.shape, self.penalty, self.has_lambda, self.sigma, self.density]))

    def design(self, rng):
        rows, columns = self.shape
        design = rng.standard_normal((rows, 1)) + rng.standard_normal(self.shape)
        design *= (rng.random(self.shape) < self.density) / np.sqrt(columns * self.density)
        return design if self.family == "poisson" else 2 * design

    def weights(self):
        weights = np.linspace(0.7, 1.5, self.shape[1])
        return weights if self.has_lambda else 2 * weights

    def g(self, strength):
        weights = strength * self.weights()
        groups = np.arange(len(weights)) // GROUP_SIZE
        return {
            "l1": {"kind": "l1", "lambda": weights},
            "positive": {"kind": "l1", "lambda": weights, "lower": 0},
            "group": {"kind": "group-lasso", "lambda": weights[::GROUP_SIZE], "groups": groups},
            "net": {"kind": "elastic-net", "l1": weights, "l2": 4 * strength**2},
            "none": {"kind": "zero"},
        }[self.penalty]

    def draw_coefficients(self, rng):
        """From the prior at a sigma and lambda of 1."""
        weights = self.weights()
        signs = rng.choice([-1, 1], len(weights))
        if self.penalty == "none":
            return rng.standard_normal(len(weights)) / self.ridge**0.5
        if self.penalty == "net":
            return signs * scipy.stats.truncnorm.rvs(weights / 2, np.inf, -weights / 4, 0.5, random_state=rng)
        if self.penalty == "group":
            directions = rng.standard_normal((len(weights) // GROUP_SIZE, GROUP_SIZE))
            lengths = rng.gamma(GROUP_SIZE, 1 / weights[::GROUP_SIZE])
            return (directions * (lengths / np.linalg.norm(directions, axis=1))[:, None]).ravel()
        return rng.exponential(1 / weights) * (1 if self.penalty == "positive" else signs)

    def unit(self, sigma, penalty):
        return (sigma if self.sigma == "scaled" else 1) / penalty


def respond(family, scores, sigma, rng):
    if family == "least-squares":
        return scores + sigma * rng.standard_normal(len(scores))
    if family == "poisson":
        return rng.poisson(np.exp(scores))
    return rng.binomial(1, scipy.special.expit(scores) if family == "logistic" else scipy.special.ndtr(scores))


def misfit(family, scores, sigma, response):
    """Each row's negative log likelihood, less a constant."""
    if family == "least-squares":
        return 0.5 * ((response - scores) / sigma) ** 2
    if family == "poisson":
        return np.exp(scores) - response * scores + scipy.special.gammaln(response + 1)
    log_chance = scipy.special.log_expit if family == "logistic" else scipy.special.log_ndtr
    return -log_chance((2 * response - 1) * scores)


def statistics(model, design, response, states):
    """Their means over the states, which are rows of the coefficients and then the unknown scales."""
    beta, scales = np.split(states, [model.shape[1]], axis=1)
    sigma = 1 if model.sigma == "known" else scales[:, :1]
    penalty = scales[:, -1:] if model.has_lambda else 1
    standard = beta / model.unit(sigma, penalty)
    scores = beta @ design.T
    columns = [
        np.log(scales),
        np.log(scales) ** 2,
        np.tanh(standard[:, :2]),
        np.log(abs(standard).mean(1)),
        np.log((standard**2).mean(1)),
        np.tanh(abs(standard)).mean(1),
        np.log((scores**2).mean(1)),
        np.log(misfit(model.family, scores, sigma, response).mean(1)),
    ]
    return np.column_stack(columns).mean(0)


def worst_drift(model, method, replicates, strength=1.0):
    """The largest mean change of a statistic, in standard errors. The program's penalty is times `strength`."""
    rng = np.random.default_rng(1)
    design = model.design(rng)
    f = {"kind": model.family, "design": "design.npy", "ridge": model.ridge * strength**2}
    np.save("design.npy", design)
    if model.density < 1:
        scipy.io.mmwrite("design.mtx", scipy.sparse.coo_array(design))
        f["design"] = "design.mtx"
    keys = {"g": model.g(strength)}
    if model.sigma != "known":
        keys["sigma"] = SIGMA | {"scale_penalty": model.sigma == "scaled"}
    elif model.family == "least-squares":
        f["sigma"] = 1
    if model.has_lambda:
        keys["lambda"] = LAMBDA

    drifts = []
    for seed in range(replicates):
        sigma = 1 if model.sigma == "known" else rng.gamma(SIGMA["shape"], 1 / SIGMA["scale"]) ** -0.5
        penalty = rng.gamma(LAMBDA["shape"], 1 / LAMBDA["rate"]) if model.has_lambda else 1
        beta = model.unit(sigma, penalty) * model.draw_coefficients(rng)
        response = respond(model.family, design @ beta, sigma, rng)
        start = np.array([[*beta, *[sigma] * (model.sigma != "known"), *[penalty] * model.has_lambda]])
        np.save("start.npy", start)
        flags = ["--method", method, "--init", "start.npy", "--warmup", 0, "--draws", 6, "--threads", 1]
        ends = sample(problem(f=f | {"response": response}, **keys), *flags, seed=seed)[:, -1]
        drifts.append(statistics(model, design, response, ends) - statistics(model, design, response, start))
    return abs(scipy.stats.ttest_1samp(drifts, 0).statistic).max()


WIDE, TALL = (12, 36), (45, 30)
CASES = [
    ("coordinate", Model("least-squares", WIDE, "l1", sigma="scaled")),
    ("coordinate", Model("least-squares", TALL, "group", sigma="unscaled")),
    ("coordinate", Model("least-squares", WIDE, "net", has_lambda=False, sigma="unscaled", density=0.3)),
    # Too large for a spectrum, so lambda moves by rescaling.
    ("coordinate", Model("least-squares", (380, 390), "l1", sigma="scaled", density=0.003)),
    ("collapsed", Model("least-squares", WIDE, "group", sigma="scaled")),
    ("collapsed", Model("least-squares", TALL, "l1")),
    ("collapsed", Model("least-squares", WIDE, "net", has_lambda=False, sigma="scaled")),
    ("coordinate", Model("logistic", TALL, "l1", density=0.15)),
    ("coordinate", Model("probit", WIDE, "positive")),
    ("coordinate", Model("poisson", WIDE, "group")),
    ("collapsed", Model("logistic", WIDE, "l1")),
    ("collapsed", Model("probit", WIDE, "group")),
    ("collapsed", Model("poisson", WIDE, "none", has_lambda=False, ridge=3)),
    ("laplace", Model("logistic", TALL, "group")),
    ("laplace", Model("probit", TALL, "net", has_lambda=False)),
    ("laplace", Model("poisson", TALL, "l1", density=0.15)),
]


@pytest.mark.parametrize(("method", "model"), CASES, ids=str)
def test_steps_keep_the_joint_law_and_those_under_a_stronger_penalty_do_not(method, model):
    assert worst_drift(model, method, REPLICATES) < 4.5 < worst_drift(model, method, WRONG_REPLICATES, TOO_STRONG)
