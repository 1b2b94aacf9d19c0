"""The crossing of features, with every family, with the horseshoe, and with parts that have scales of their own."""

from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from crossing import AXES, EXTRAS, RATE, SHAPE, Array, Crossing, Table
from families import NOISY, keys_of, log_likelihood, respond
from scipy import special

FAMILIES = {
    "squares": "least-squares",
    "student": "student-t",
    "negbin": "negative-binomial",
    **{name: name for name in ("censored", "quantile", "share", "ordinal", "multinomial", "probit", "poisson")},
}
OWN = ("ownL1", "ownNet", "ownNormal", "horseshoe", "fixedHorseshoe", "two", "random")
SCALED_AXES = (
    ("sample",),
    ("squares", *FAMILIES),
    ("dense", "sparse"),
    ("zero", "orthant", "l1", "enet", "group", *OWN, "horseshoe"),
    ("free", "free", "free", "inequality", "equality", "truncating"),
    ("noD", "noD", "noD", "l1D", "ownL1D"),
    ("known", "scaled", "unscaled"),
    AXES[7],
)
ROWS = 24
NECK = 0.2  # About the sd of a coefficient under the data alone.
HALF_T = {"prior": "half-t", "df": 6, "scale": 0.7}
GAMMA = {"prior": "gamma", "shape": SHAPE, "rate": RATE}


def prior_energy(prior: Table, log: Array) -> Array:
    """Of a scale's logarithm."""
    if prior is GAMMA:
        return RATE * np.exp(log) - SHAPE * log
    return 0.5 * (prior["df"] + 1) * np.log1p(np.exp(2 * log) / prior["scale"] ** 2 / prior["df"]) - log


class Part(NamedTuple):
    """A prior on rows.x, with the places of its own scales."""

    kind: str
    rows: Array
    scales: list[int]

    def energy(self, x: Array, own: Array, sigma: Any, rank: int) -> Array:
        u, first = x @ self.rows.T / np.c_[sigma], own[:, self.scales[0]] if self.scales else 0.5
        if self.kind == "l1":
            return first * np.abs(u).sum(axis=1) + rank * np.log(sigma / first)
        if self.kind == "elastic-net":
            second = own[:, self.scales[1]]
            log_mass = np.log(special.erfcx(first / np.sqrt(2 * second)) / np.sqrt(second))
            return first * np.abs(u).sum(axis=1) + 0.5 * second * (u**2).sum(axis=1) + rank * (log_mass + np.log(sigma))
        half = 0.5 * (u / np.c_[first]) ** 2
        if self.kind == "horseshoe":
            near = half.clip(1e-200, 500)
            half = np.log(half.clip(500) / 500) - near - np.log(special.exp1(near))
        return half.sum(axis=1) + rank * np.log(sigma * first)


class ScaledCrossing(Crossing):
    """A point holds each score's coefficients, any cuts, and the logarithms of sigma, lambda and the other scales."""

    proposal_df = 2.5

    def __init__(self, name: str, seed: int, folder: Path) -> None:
        self.parts: list[Part] = []
        self.priors: list[Table] = []
        super().__init__(name, seed, folder)
        if self.choice.f == "multinomial":
            self.repeat_for_the_last_class()
        if self.choice.f == "ordinal":
            self.walls.append((np.diff(np.eye(len(self.origin))[-2:], axis=0)[0], 0.0))

    @staticmethod
    def is_regression(f: str) -> bool:
        return True

    @staticmethod
    def has_noise(f: str) -> bool:
        return FAMILIES[f] in NOISY

    def make_pick(self) -> Array:
        c = self.choice
        self.dim = 2 if c.f == "multinomial" else 3
        self.width = self.dim + ("intercept" in c.extras)
        size = {"multinomial": 2 * self.width, "ordinal": self.width + 2}.get(c.f, self.width)
        return np.eye(size)[self.width - self.dim : self.width]

    def count_unknowns(self) -> int:
        return super().count_unknowns() + len(self.priors)

    def own(self, prior: Table) -> Table:
        self.priors.append(prior)
        return prior | {"name": f"scale{len(self.priors)}"}

    def make_f(self) -> Table:
        c, family = self.choice, FAMILIES[self.choice.f]
        design = ((0.3 + self.normal(ROWS, self.dim)) * self.uniform(0.4, 1.2, self.dim)).round(2)
        if c.g == "random":
            design[:, -2:] = np.eye(2)[np.arange(ROWS) % 2]
        self.weights = self.uniform(0.5, 2, ROWS) if "weights" in c.extras else np.ones(ROWS)
        self.offset = self.uniform(-0.6, 0.6, ROWS) if "offset" in c.extras else np.zeros(ROWS)
        scores = design @ self.uniform(-0.4, 0.6, self.dim) + self.offset
        scores = np.c_[scores, -scores] if family == "multinomial" else scores
        y, self.sides = respond(family, scores, self.rng, 0.8, np.array([-0.7, 0.7]))
        self.y = y.round(2)
        if "standardize" in c.extras:
            self.standard = np.sqrt(np.diag(np.cov(design.T, aweights=self.weights, ddof=0)))[:, None] * self.pick
        self.design = design @ self.pick
        self.design[:, 0] += "intercept" in c.extras

        table = keys_of(family) | {"design": self.stored("A", design), "response": self.y}
        table |= {key: getattr(self, key) if key in EXTRAS[2:] else True for key in EXTRAS if key in c.extras}
        table |= {"sigma": 0.8} if family in NOISY and c.sigma == "known" else {}
        table |= {"dispersion": self.own(GAMMA)} if c.f == "negbin" else {}
        return table | ({} if self.sides is None else {"censored": self.sides})

    def make_g(self, kind: str, rows: Array, bounded: Array) -> Table:
        last = len(rows) - 1
        if kind == "two":
            return self.make_product([("ownNormal", [0]), ("ownL1", list(range(1, last + 1)))], rows, bounded)
        if kind == "random":
            return self.make_product([("ownNormal", [last - 1, last]), ("l1", [0])][:last], rows, bounded)
        if kind not in OWN:
            return super().make_g(kind, rows, bounded)
        name, priors = {
            "ownL1": ("l1", {"lambda": GAMMA}),
            "ownNet": ("elastic-net", {"l1": GAMMA, "l2": GAMMA}),
            "ownNormal": ("normal", {"sd": HALF_T}),
            "horseshoe": ("horseshoe", {"scale": HALF_T}),
            "fixedHorseshoe": ("horseshoe", {}),
        }[kind]
        self.parts.append(Part(name, rows, [len(self.priors) + k for k in range(len(priors))]))
        return {"kind": name} | ({key: self.own(prior) for key, prior in priors.items()} or {"scale": 0.5})

    def make_constraints(self) -> Table:
        """A cone, or a wall off the origin that cuts the joint prior."""
        if self.choice.constraints != "truncating":
            self.is_scaled = True
            return super().make_constraints()
        row = self.uniform(0.5, 1.5, self.dim) * (-1) ** np.arange(self.dim)
        self.walls.append((-row @ self.pick, -0.3))
        return {"matrix": row[None], "upper": 0.3, "truncate_prior": True}

    def repeat_for_the_last_class(self) -> None:
        def later(rows: Array) -> Array:
            return np.roll(rows, self.width, axis=-1)

        self.norms += [(later(rows), *rest) for rows, *rest in self.norms]
        self.walls += [(later(row), bound) for row, bound in self.walls]
        self.parts += [part._replace(rows=later(part.rows)) for part in self.parts]
        for row, level in list(self.equalities):
            self.add_equality(later(row), level)
        self.penalised = np.vstack([self.penalised, later(self.penalised)])
        self.rank = self.rank_of(self.penalised)

    def rank_of(self, rows: Array) -> int:
        return int(np.linalg.matrix_rank(rows @ self.axes, tol=1e-9))

    def is_well_defined(self) -> bool:
        """Whether the prior's normaliser is known, which needs each scale to have its coordinates to itself."""
        c = self.choice
        if c.f == "ordinal" and "intercept" in c.extras or c.f in ("ordinal", "multinomial") and len(set(self.y)) < 3:
            return False
        if c.lam == "lambda" and (self.parts or c.g == "enet" or self.rank == 0):
            return False
        if c.penalty != "noD" and (c.g in OWN or c.penalty == "ownL1D" and c.g not in ("zero", "orthant")):
            return False
        if c.g == "orthant" and c.penalty != "noD" and self.rank_of(self.normal_rows()) < len(self.axes.T):
            return False
        is_cone = c.constraints in ("inequality", "equality")
        return not (is_cone and (c.g in ("two", "random", "ownNet") or c.penalty != "noD"))

    def normal_rows(self) -> Array:
        """The penalised rows, and the coordinates that are no predictor's."""
        others = np.eye(len(self.origin))[~self.pick.any(axis=0)]
        return np.vstack([self.penalised, others, *(part.rows for part in self.parts)])

    def f(self, x: Array, sigma: Any) -> Array:
        """With its normaliser, but for the power of sigma that `energy` adds for a sum of squares."""
        family, scores = FAMILIES[self.choice.f], (x @ self.design.T + self.offset).clip(-200, 200)
        if family == "multinomial":
            scores = np.stack([scores, x @ np.roll(self.design, self.width, axis=1).T + self.offset], axis=-1)
        scale, weights = self.dispersion if family == "negative-binomial" else np.c_[sigma], self.weights
        if family in ("least-squares", "censored"):
            scale, weights = scale / np.sqrt(weights), np.ones(ROWS)
        fit = log_likelihood(family, self.y, scores, scale, x[:, -2:], self.sides)
        return -np.nan_to_num(fit, nan=-1e9).clip(-1e9) @ weights - ROWS * np.log(sigma)

    def energy(self, point: Array, blur: float = 0.0) -> Array:
        size = len(self.origin)
        shared, logs = np.split(point, [size + super().count_unknowns()], axis=1)
        self.dispersion = np.exp(logs[:, :1])
        sigma = np.exp(point[:, size]) if self.choice.sigma == "scaled" else 1.0
        of_parts = (part.energy(point[:, :size], np.exp(logs), sigma, self.rank_of(part.rows)) for part in self.parts)
        return super().energy(shared) + sum(of_parts) + sum(map(prior_energy, self.priors, logs.T))

    def warp(self, points: Array) -> Any:
        """Coefficients shrink with a small sd, so that the proposal enters the funnel's neck."""
        size, log_jacobian = len(self.origin), 0.0
        for part in self.parts:
            if part.kind in ("normal", "horseshoe") and part.scales:
                sd = np.exp(points[:, size + super().count_unknowns() + part.scales[0]])
                share = sd / np.hypot(sd, NECK)
                points[:, np.flatnonzero(part.rows.any(axis=0))] *= share[:, None]
                log_jacobian += self.rank_of(part.rows) * np.log(share)
        return log_jacobian
