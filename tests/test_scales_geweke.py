"""Each family, and each move of several scales, by Geweke's (2004) joint-distribution test.

The method is that of `test_regression_geweke`. An intercept or a cut has a flat prior, for which a wide uniform one
stands in. Only data that rule out its ends are kept, and a choice among data changes no posterior.
"""

from dataclasses import dataclass, replace

import numpy as np
import pytest
import scipy.stats
from families import NOISY, keys_of, log_likelihood, respond
from support import problem, result, sample

REPLICATES = 200
# A wrong program has each scale's prior this many times as wide, or its design this many times as large.
TOO_WIDE = 1.35
TOO_LARGE = 1.25
WRONG_REPLICATES = 150
SHAPE = 9.0
SIGMA = {"prior": "inverse-gamma", "shape": 4, "scale": 3}
FLAT_REACH = 12
# Of each scale's gamma prior.
MEANS = {"lambda": 2.5, "l1": 2.0, "l2": 4.0, "sd": 0.5, "scale": 0.15, "dispersion": 3.0}
# Each block's kind of g, and its unknown parameters.
KINDS = {
    "lasso": ("l1", ["lambda"]),
    "positive": ("l1", ["lambda"]),
    "group": ("group-lasso", ["lambda"]),
    "net": ("elastic-net", ["l1", "l2"]),
    "horseshoe": ("horseshoe", ["scale"]),
    "ridge": ("normal", ["sd"]),
    "levels": ("normal", ["sd"]),
    "nested": ("normal", ["sd"]),
    "slopes": ("normal", ["sd"]),
}


@dataclass
class Block:
    prior: str
    size: int
    is_half_t: bool = False
    is_alike: bool = False

    def columns(self, rows, rng):
        """`nested` levels are runs of rows, so that the finer ones lie within the coarser."""
        if self.is_alike:
            shared = rng.standard_normal((rows, 1)) + 0.3 * rng.standard_normal((rows, self.size))
            return shared * rng.choice([-1, 0.5, 2], self.size)
        if self.prior not in ("levels", "nested", "slopes"):
            return (rng.standard_normal((rows, 1)) + rng.standard_normal((rows, self.size))) / self.size**0.5
        levels = np.arange(rows) * self.size // rows
        indicators = np.eye(self.size)[levels if self.prior == "nested" else rng.permutation(levels)]
        return indicators * (rng.standard_normal((rows, 1)) if self.prior == "slopes" else 1)

    def prior_of(self, key, width):
        mean = MEANS[key] * width
        if self.is_half_t:
            return {"prior": "half-t", "df": 5, "scale": mean}
        return {"prior": "gamma", "shape": SHAPE, "rate": SHAPE / mean}

    def table(self, place, width):
        kind, keys = KINDS[self.prior]
        others = {"positive": {"lower": 0}, "group": {"groups": np.arange(self.size) // 2}}.get(self.prior, {})
        return {"kind": kind, **others} | {key: self.prior_of(key, width) | {"name": f"{key}{place}"} for key in keys}

    def draw_scale(self, key, rng):
        return MEANS[key] * (abs(rng.standard_t(5)) if self.is_half_t else rng.gamma(SHAPE) / SHAPE)

    def draw(self, scales, rng):
        """Coefficients from the prior at a sigma of 1."""
        signs = rng.choice([-1, 1], self.size)
        if self.prior == "net":
            l1, root = scales[0], scales[1] ** 0.5
            return signs * scipy.stats.truncnorm.rvs(
                l1 / root, np.inf, -l1 / root**2, 1 / root, self.size, random_state=rng
            )
        if self.prior == "group":
            angles = rng.uniform(0, 2 * np.pi, self.size // 2)
            return (rng.gamma(2, 1 / scales[0], len(angles)) * [np.cos(angles), np.sin(angles)]).T.ravel()
        if KINDS[self.prior][0] == "l1":
            return rng.exponential(1 / scales[0], self.size) * (1 if self.prior == "positive" else signs)
        local = rng.standard_cauchy(self.size) if self.prior == "horseshoe" else 1
        return scales[0] * local * rng.standard_normal(self.size)


@dataclass
class Model:
    family: str
    blocks: list[Block]
    # A phrase of the update that the case is for.
    update: str
    method: str = "auto"
    rows: int = 36
    scales_penalty: bool = False
    # Whether the wrong program errs in its likelihood, and not in the priors of its scales.
    tests_family: bool = False

    def __str__(self):
        return "-".join([self.family, *(f"{block.prior}{block.size}" for block in self.blocks), self.method])

    @property
    def scores(self):
        return 2 if self.family == "multinomial" else 1

    def file(self, design, y, sides, error):
        width = 1 if self.tests_family or not error else TOO_WIDE
        f = keys_of(self.family) | {"design": design, "response": y, "intercept": self.family != "ordinal"}
        # A share stands for four trials.
        f |= {"weights": np.full(len(y), 4)} if self.family == "share" else {}

        f |= {} if sides is None else {"censored": sides}
        if self.family == "negative-binomial":
            f["dispersion"] = Block("", 0).prior_of("dispersion", 1)
        ends = np.cumsum([block.size for block in self.blocks])
        blocks = [
            {"coordinates": np.arange(end - block.size, end) + 1, **block.table(place, width)}
            for place, (block, end) in enumerate(zip(self.blocks, ends, strict=True))
        ]
        noise = {"sigma": SIGMA | {"scale_penalty": self.scales_penalty}} if self.family in NOISY else {}
        return problem(f=f, g={"kind": "product", "blocks": blocks}, **noise)

    def draw_state(self, rng):
        """From the prior, in the order of a draw."""
        of_f = [rng.gamma(SIGMA["shape"], 1 / SIGMA["scale"]) ** -0.5] * (self.family in NOISY)
        of_f += [Block("", 0).draw_scale("dispersion", rng)] * (self.family == "negative-binomial")
        scales = [[block.draw_scale(key, rng) for key in KINDS[block.prior][1]] for block in self.blocks]
        x = []
        for _ in range(self.scores):
            x += [rng.uniform(-FLAT_REACH, FLAT_REACH, int(self.family != "ordinal"))]
            unit = of_f[0] if self.scales_penalty else 1
            x += [unit * block.draw(own, rng) for block, own in zip(self.blocks, scales, strict=True)]
        cuts = np.sort(rng.uniform(-FLAT_REACH, FLAT_REACH, 2 * (self.family == "ordinal")))
        return np.concatenate([*x, cuts, of_f, *scales])

    def read(self, design, states):
        """The coefficients of the first score, the scores, the cuts and the scales."""
        first = int(self.family != "ordinal")
        size = self.scores * (first + design.shape[1])
        x, cuts, scales = np.split(states, [size, size + 2 * (1 - first)], axis=1)
        x = x.reshape(len(x), self.scores, -1)
        scores = (x[..., first:] @ design.T + first * x[..., :1]).swapaxes(1, 2)
        return x[:, 0, first:], scores if self.scores > 1 else scores[..., 0], cuts, scales

    def is_central(self, y, sides):
        if self.family in ("ordinal", "multinomial"):
            return np.bincount(y.astype(int), minlength=3).min() >= 4
        if self.family in ("logistic", "probit", "share"):
            return 0.2 < y.mean() < 0.8
        if self.family in NOISY:
            return abs(np.median(y)) < 3 and (sides is None or (sides == 0).sum() > 8)
        return 1 <= np.median(y) < 10 and y.max() < 1e4

    def draw_joint(self, design, rng):
        while True:
            state = self.draw_state(rng)[None]
            _, scores, cuts, scales = self.read(design, state)
            if self.family not in NOISY and abs(scores).max() > 30:
                continue
            y, sides = respond(self.family, scores[0], rng, scales[0, 0], cuts[0])
            if self.is_central(y, sides):
                return state, y, sides

    def statistics(self, design, y, sides, states):
        beta, scores, cuts, scales = self.read(design, states)
        fit = log_likelihood(self.family, y, scores, scales[:, :1], cuts, sides).mean(1)
        columns = [np.log(scales), np.log(scales) ** 2, cuts, np.tanh(states[:, :2]), fit]
        for own in np.split(beta, np.cumsum([block.size for block in self.blocks])[:-1], axis=1):
            columns += [np.log(abs(own)).mean(1), np.log((own**2).mean(1)), np.tanh(own.mean(1)) ** 2]
        return np.column_stack(columns).mean(0)


def worst_drift(model, replicates, error=False):
    """The largest mean change of a statistic, in standard errors."""
    rng = np.random.default_rng(1)
    design = np.hstack([block.columns(model.rows, rng) for block in model.blocks])
    np.save("design.npy", design * (TOO_LARGE if error and model.tests_family else 1))
    drifts = []
    for seed in range(replicates):
        start, y, sides = model.draw_joint(design, rng)
        np.save("start.npy", start)
        path = model.file("design.npy", y, sides, error)
        if seed == 0:
            assert model.update in ", ".join(result("sample", path, "--method", model.method, "--draws", 10)["updates"])
        flags = ["--method", model.method, "--init", "start.npy", "--warmup", 0, "--draws", 6, "--threads", 1]
        ends = sample(path, *flags, seed=seed)[:, -1]
        drifts.append(model.statistics(design, y, sides, ends) - model.statistics(design, y, sides, start))
    return abs(scipy.stats.ttest_1samp(drifts, 0).statistic).max()


GROUPED = [Block("lasso", 4), Block("levels", 6)]
FAMILIES = [
    Model("student-t", GROUPED, "a precision for each row", scales_penalty=True),
    Model("quantile", GROUPED, "a precision for each row"),
    Model("censored", GROUPED, "a precision for each row", scales_penalty=True),
    Model("negative-binomial", GROUPED, "dispersion"),
    Model("share", GROUPED, "given x", "laplace"),
    Model("share", GROUPED, "a precision for each row", "blocked"),
    Model("probit", GROUPED, "a precision for each row", "blocked"),
    Model("ordinal", GROUPED, "shifts between"),
    Model("multinomial", [Block("lasso", 4), Block("levels", 3)], "given x"),
]
MOVES = [
    Model("least-squares", [Block("levels", 9), Block("levels", 4), Block("slopes", 6)], "levels integrated out"),
    Model("least-squares", [Block("nested", 3), Block("nested", 12, True)], "shifts between", scales_penalty=True),
    Model("least-squares", [Block("horseshoe", 30)], "x integrated out", rows=12, scales_penalty=True),
    Model("least-squares", [Block("horseshoe", 6), Block("levels", 6)], "levels integrated out"),
    Model("least-squares", [Block("net", 12), Block("group", 8)], "x integrated out", rows=15, scales_penalty=True),
    Model("least-squares", [Block("positive", 6), Block("ridge", 6)], "carried along", scales_penalty=True),
    Model("student-t", [Block("horseshoe", 70)], "rows' covariance"),
    Model(
        "least-squares", [Block("horseshoe", 70), Block("levels", 4)], "rows' covariance", rows=20, scales_penalty=True
    ),
    Model("least-squares", [Block("net", 40), Block("lasso", 30)], "rows' covariance", rows=20),
    Model("logistic", [Block("horseshoe", 70)], "rows' covariance", "blocked"),
    Model("least-squares", [Block("net", 5), Block("horseshoe", 5)], "carried along", "gibbs", scales_penalty=True),
    Model("least-squares", [Block("positive", 5), Block("levels", 5)], "carried along", "hamiltonian"),
    Model("logistic", [Block("horseshoe", 8), Block("levels", 9)], "stretch of the signals", "coordinate"),
    Model("least-squares", [Block("horseshoe", 9, is_alike=True)], "exchanges", scales_penalty=True),
    Model("poisson", [Block("group", 4), Block("nested", 3), Block("nested", 9)], "shifts between", "laplace"),
]


@pytest.mark.parametrize(
    "model", [*(replace(model, tests_family=True, rows=300) for model in FAMILIES), *MOVES], ids=str
)
def test_steps_keep_the_joint_law_and_those_of_a_slightly_wrong_model_do_not(model):
    assert worst_drift(model, REPLICATES) < 4.5 < worst_drift(model, WRONG_REPLICATES, error=True)
