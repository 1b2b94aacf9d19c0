"""Small problems that cross the features, each beside its law as NumPy sees it.

A name joins one entry of each axis. Draws and evidence are judged by importance sampling, and a mode by its energy.
"""

import itertools
import zlib
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from scipy import io, linalg, optimize, sparse, special, stats

Array = np.ndarray
Table = dict[str, Any]
MODE_ERROR = 2e-4
SAMPLES = 160_000
BATCHES = 20
SHAPE, RATE = 6.0, 4.0  # Of the gamma priors on lambda and on 1/sigma^2.
REGRESSIONS = ("squares", "logistic", "probit", "poisson")
EXTRAS = ("intercept", "standardize", "weights", "offset")
AXES = (  # A repeated entry is picked more often.
    ("sample", "sample", "sample", "mode", "evidence"),
    ("gaussian", "uniform", "squares", *REGRESSIONS),
    ("dense", "sparse", "operator"),
    ("zero", "orthant", "box", "l1", "enet", "group", "product"),
    ("free", "free", "inequality", "equality"),
    ("noD", "noD", "l1D", "groupD"),
    ("known", "scaled", "unscaled"),
    ("known", "lambda"),
)
SETS = {"ball": "ball", "l1ball": "l1-ball", "simplex": "simplex", "cone": "second-order-cone"}
NORMS = {"max": "max-norm", "sorted": "sorted-l1", "sgl": "sparse-group-lasso"}
# The same, with those kinds as g, as blocks beside a lasso, and as penalties.
CONVEX_AXES = (
    *AXES[:3],
    ("zero", "orthant", *SETS, *NORMS, *(f"{kind}Block" for kind in SETS | NORMS)),
    AXES[4],
    ("noD", "noD", "noD", "l1D", *(f"{kind}D" for kind in SETS | NORMS if kind != "simplex")),
    *AXES[6:],
)
KINDS = {"squares": "least-squares", "enet": "elastic-net", "group": "group-lasso", **SETS, **NORMS}


def signs_of(count: int) -> Array:
    return np.array(list(itertools.product((-1, 1), repeat=count)))


class Choice(NamedTuple):
    command: str
    f: str
    design: str
    g: str
    constraints: str
    penalty: str
    sigma: str
    lam: str
    extras: str


class Crossing:
    """A problem file, and the same law as NumPy sees it. A point holds the intercept first, if there is one."""

    proposal_df = 4.0

    def __init__(self, name: str, seed: int, folder: Path) -> None:
        self.choice = c = Choice(*name.split("-"))
        self.rng, self.folder = np.random.default_rng([seed, zlib.crc32(name.encode())]), folder
        self.dim = int(self.rng.integers(3 if c.g == "product" or "Block" in c.g or c.g == "simplex" else 2, 5))
        self.pick = self.make_pick()  # From a point to its predictors.
        self.standard = self.pick  # From a point to what penalties act on.
        self.norms: list[tuple[Array, float, float]] = []  # (M, a, b) is a |Mx| + b |Mx|^2 / 2.
        self.walls: list[tuple[Array, float]] = []  # (row, b) is row.x >= b.
        self.sorted: list[tuple[Array, Array]] = []  # (M, w) is the sum of w times the sorted |Mx|.
        self.cones: list[tuple[Array, float, Array]] = []  # (row, b, M) is row.x + b >= |Mx|.
        self.equalities: list[tuple[Array, float]] = []
        self.origin, self.axes = np.zeros(self.pick.shape[1]), np.eye(self.pick.shape[1])  # Of the equality's flat.
        self.file: Table = {"dim": self.dim, "f": self.make_f(), "g": self.make_g(c.g, self.standard, self.pick)}
        if c.penalty != "noD":
            general = self.normal(self.dim + int(self.rng.integers(-1, 2)), self.dim)
            matrix = np.diff(np.eye(self.dim), axis=0) if c.design == "operator" else general
            written = {"differences": 1} if c.design == "operator" else self.stored("D", matrix)
            self.file["penalties"] = [
                {"matrix": written, **self.make_g(c.penalty[:-1], matrix @ self.standard, matrix @ self.pick)}
            ]
        self.is_scaled = c.lam == "lambda" or c.sigma == "scaled" and bool(self.norms or self.sorted)
        if c.constraints != "free":
            self.file["constraints"] = self.make_constraints()
        if c.sigma != "known":
            self.file["sigma"] = {
                "prior": "inverse-gamma",
                "shape": SHAPE,
                "scale": RATE,
                "scale_penalty": c.sigma == "scaled",
            }
        if c.lam == "lambda":
            self.file["lambda"] = {"prior": "gamma", "shape": SHAPE, "rate": RATE}
        self.penalised = np.vstack([0 * self.origin, *(matrix for matrix, *_ in self.norms + self.sorted)])
        self.rank = np.linalg.matrix_rank(self.penalised @ self.axes, tol=1e-9)

    @staticmethod
    def is_regression(f: str) -> bool:
        return f in REGRESSIONS

    @staticmethod
    def has_noise(f: str) -> bool:
        return f == "squares"

    def make_pick(self) -> Array:
        return np.eye(self.dim + ("intercept" in self.choice.extras))[-self.dim :]

    def count_unknowns(self) -> int:
        return (self.choice.sigma != "known") + (self.choice.lam == "lambda")

    def normal(self, *shape: int) -> Array:
        return self.rng.normal(size=shape).round(2)

    def uniform(self, low: float, high: float, count: int) -> Array:
        return self.rng.uniform(low, high, count).round(2)

    def stored(self, name: str, values: Array) -> Any:
        if values.ndim == 2 and self.choice.design == "sparse":
            io.mmwrite(self.folder / f"{name}.mtx", sparse.coo_matrix(values))
            return f"{name}.mtx"
        if values.size > 200:
            np.save(self.folder / f"{name}.npy", values)
            return f"{name}.npy"
        return values

    def make_f(self) -> Table:
        c, dim = self.choice, self.dim
        if c.f == "uniform":
            return {"kind": "uniform"}
        if c.f == "gaussian":
            roots = [self.normal(n, n) for n in ((2, 2) if dim == 4 else (dim, 1))]
            factors = [(root @ root.T + 0.4 * np.eye(len(root))).round(4) for root in roots]
            self.mean, self.precision = self.normal(dim), np.kron(*factors)
            precision = {"kronecker": factors} if c.design == "operator" else self.stored("Q", self.precision)
            return {"kind": "gaussian", "mean": self.mean, "precision": precision}
        design = (0.3 + self.normal(18, dim) * (self.rng.random((18, dim)) < 0.8)) * self.uniform(0.3, 1.5, dim)
        design = design.round(2) * (np.abs(design) > 0.2)
        if c.f in ("logistic", "probit"):
            design[9:] = design[:9]  # With opposite outcomes on most twins, the data are not separable.
        written = self.stored("A", design)
        if c.design == "operator":  # csample writes out an operator of up to 40,000 entries.
            copies = np.full((2400 // dim, 1), 0.04) if c.f == "squares" else np.ones((1, 1))
            design, written = np.kron(copies, design), {"kronecker": [self.stored("C", copies), design]}
        rows = len(design)
        self.weights = self.uniform(0.3, 2.5, rows) if "weights" in c.extras else np.ones(rows)
        self.offset = self.uniform(-0.6, 0.6, rows) if "offset" in c.extras else np.zeros(rows)
        scores = design @ self.uniform(-0.5, 0.8, dim) + self.offset
        self.y = scores.round(2) + self.normal(rows) if c.f == "squares" else 1.0 * (scores + self.normal(rows) > 0)
        if c.f == "poisson":
            self.y = self.rng.poisson(np.exp(scores)) + 1.0 * (np.arange(rows) < 9)
        elif c.f != "squares":
            self.y[9:16] = 1 - self.y[:7]
        if "standardize" in c.extras:
            self.standard = np.sqrt(np.diag(np.cov(design.T, aweights=self.weights, ddof=0)))[:, None] * self.pick
        self.design = design @ self.pick + (1 - self.pick.sum(axis=0))
        table = {"kind": KINDS.get(c.f, c.f), "design": written, "response": self.stored("y", self.y)}
        table |= {
            key: self.stored(key, getattr(self, key)) if key in EXTRAS[2:] else True
            for key in EXTRAS
            if key in c.extras
        }
        return table | ({"sigma": 0.8} if c.f == "squares" and c.sigma == "known" else {})

    def make_g(self, kind: str, rows: Array, bounded: Array) -> Table:
        """A g whose penalty acts on rows.x, and whose bounds act on bounded.x."""
        count, table = len(rows), {"kind": KINDS.get(kind, kind)}
        first, second = self.uniform(0.5, 3, count), self.uniform(0.5, 3, count) * (kind == "enet")
        if kind == "product":
            parts = [("orthant", [count - 1]), ("group", [0, 1]), ("l1", [2])][: count - 1]
            return self.make_product(parts, rows, bounded)
        if kind.endswith("Block"):
            parts = [(kind.removesuffix("Block"), list(range(1, count))), ("l1", [0])]
            return self.make_product(parts, rows, bounded)
        if kind in SETS:
            return table | self.make_set(kind, bounded)
        if kind in ("max", "sorted"):
            weights = np.sort(first)[::-1] * (np.arange(count) == 0 if kind == "max" else 1)
            self.sorted.append((rows, weights))
            return table | {"lambda": weights[0] if kind == "max" else weights}
        if kind == "sgl":
            return self.make_g("group", rows, bounded) | table | {"l1": self.make_g("l1", rows, bounded)["lambda"]}
        if kind in ("orthant", "box"):
            lower = self.uniform(-0.6, 0.1, count) * (kind == "box")
            self.walls += [
                *zip(bounded, lower, strict=False),
                *(zip(-bounded, -first, strict=False) if kind == "box" else ()),
            ]
            return table | ({"lower": lower, "upper": first} if kind == "box" else {})
        if kind == "group":
            groups = np.arange(count) // 2
            self.norms += [(rows[groups == k], first[k], 0.0) for k in range(groups[-1] + 1)]
            return table | {"groups": groups + 1, "lambda": first[: groups[-1] + 1]}
        if kind != "zero":
            self.norms += zip(rows[:, None], first, second, strict=False)
        return table | {"zero": {}, "l1": {"lambda": first}, "enet": {"l1": first, "l2": second}}[kind]

    def make_product(self, parts: list[tuple[str, list[int]]], rows: Array, bounded: Array) -> Table:
        blocks = [
            {"coordinates": [j + 1 for j in block], **self.make_g(part, rows[block], bounded[block])}
            for part, block in parts
        ]
        return {"kind": "product", "blocks": blocks}

    def make_set(self, kind: str, rows: Array) -> Table:
        size = float(self.uniform(0.6, 2, 1)[0])
        if kind == "ball":
            self.cones.append((0 * rows[0], size, rows))
        elif kind == "cone":
            self.cones.append((rows[0], 0.0, rows[1:]))
        elif kind == "l1ball":
            self.walls += [(signs @ rows, -size) for signs in signs_of(len(rows))]
        else:
            self.walls += [(row, 0.0) for row in rows]
            self.add_equality(rows.sum(axis=0), size)
        return {"cone": {}, "simplex": {"total": size}}.get(kind, {"radius": size})

    def add_equality(self, row: Array, level: float) -> None:
        self.equalities.append((row, level))
        rows, levels = map(np.array, zip(*self.equalities, strict=True))
        self.origin, self.axes = np.linalg.pinv(rows) @ levels, linalg.null_space(rows)

    def make_constraints(self) -> Table:
        """A cone where a prior scales the penalty, and otherwise a weighted sum at or under 1.2."""
        row, level = self.uniform(0.5, 1.5, self.dim), 0.0 if self.is_scaled else 1.2
        if self.is_scaled:
            row[0], row[2:] = -row[0], row[2:] * (self.choice.g != "product")
        table = {"matrix": self.stored("E", row[None]), "upper": level}
        if self.choice.constraints == "inequality":
            self.walls.append((-row @ self.pick, -level))
            return table
        self.add_equality(row @ self.pick, level)
        return table | {"lower": level}

    def is_well_defined(self) -> bool:
        """Whether the posterior is proper, and a scaled prior's normaliser is a power of its scale."""
        c = self.choice
        if c.lam == "lambda" and (c.g == "enet" or self.rank == 0):
            return False
        if (
            c.g == "box"
            and c.constraints == "equality"
            and self.file["g"]["upper"] @ (self.pick @ self.origin) < 1.05 * self.origin @ self.origin
        ):
            return False  # The box does not reach the equality's flat, or barely.
        if c.g not in AXES[3] or c.penalty not in AXES[5]:
            points = self.origin + np.random.default_rng(1).normal(size=(4000, self.axes.shape[1])) @ self.axes.T / 2
            if self.axes.shape[1] == 0 or np.mean(self.slack(points).min(axis=0) > 0) < 0.01:
                return False  # The sets have little in common.
        if self.is_scaled and self.origin.any():
            return False
        walls = self.walls + [(row, b) for first, b, rest in self.cones for row in (first, *rest)]
        level = self.axes @ linalg.null_space(self.penalised @ self.axes, rcond=1e-9)
        touched = self.penalised.any(axis=0)
        if self.is_scaled and any(
            b != 0 or row[touched].any() and np.abs(row @ level).sum() > 1e-9 for row, b in walls
        ):
            return False
        is_simplex = c.g == "orthant" and c.constraints != "free" and not self.is_scaled
        return (
            c.f != "uniform"
            or c.g == "box"
            or c.g in ("ball", "l1ball", "simplex")
            or is_simplex
            or self.rank == self.axes.shape[1]
        )

    def f(self, x: Array, sigma: Any) -> Array:
        kind = self.choice.f
        if kind in ("uniform", "gaussian"):
            return (
                0 * x[:, 0]
                if kind == "uniform"
                else 0.5 * ((x - self.mean) @ self.precision * (x - self.mean)).sum(axis=1)
            )
        if kind == "squares":
            root = np.linalg.qr(np.sqrt(self.weights)[:, None] * np.c_[self.design, self.y - self.offset], mode="r")
            return 0.5 * ((x @ root[:, :-1].T - root[:, -1]) ** 2).sum(axis=1) / sigma**2
        scores = x @ self.design.T + self.offset
        if kind == "probit":
            return -special.log_ndtr((2 * self.y - 1) * scores) @ self.weights
        return (
            (np.exp(np.minimum(scores, 99)) if kind == "poisson" else np.logaddexp(0, scores)) - self.y * scores
        ) @ self.weights

    def energy(self, point: Array, blur: float = 0.0) -> Array:
        """Less the log density of (x, log sigma, log lambda), without the walls. `blur` rounds the kinks."""
        c, x = self.choice, point[:, : len(self.origin)]
        sigma = np.exp(point[:, len(self.origin)]) if c.sigma != "known" else 0.8
        lam = np.exp(point[:, -1]) if c.lam == "lambda" else 1.0
        factor, total = lam / sigma if c.sigma == "scaled" else lam, self.f(x, sigma)
        for matrix, first, second in self.norms:
            square = factor**2 * ((x @ matrix.T) ** 2).sum(axis=1)
            total = total + first * np.sqrt(square + blur**2) + 0.5 * second * square
        for matrix, weights in self.sorted:
            if blur == 0:
                total = total + factor * (np.sort(np.abs(x @ matrix.T))[:, ::-1] @ weights)
            else:
                faces = np.vstack([signs_of(len(weights)) * order for order in set(itertools.permutations(weights))])
                total = total + blur * special.logsumexp(x @ matrix.T @ faces.T / blur, axis=1)
        if c.sigma != "known":
            total += (len(self.y) + 2 * SHAPE) * np.log(sigma) + RATE / sigma**2
        return total - self.rank * np.log(factor) + (RATE * lam - SHAPE * np.log(lam) if c.lam == "lambda" else 0)

    def slack(self, x: Array) -> Array:
        of_cones = (x @ row + b - np.linalg.norm(x @ rest.T, axis=1) for row, b, rest in self.cones)
        return np.array([np.ones(len(x)), *(x @ row - bound for row, bound in self.walls), *of_cones])

    def warp(self, points: Array) -> Any:
        """Moves the proposal's points in place, and returns the logarithm of the Jacobian."""
        return 0.0

    def weighted_points(self) -> tuple[Array, Array]:
        """Points with log weights, from a Student's t that is fitted under tempered weights."""
        unknowns = self.count_unknowns()
        axes, origin = linalg.block_diag(self.axes, np.eye(unknowns)), np.r_[self.origin, np.zeros(unknowns)]
        mean, covariance = np.zeros(axes.shape[1]), np.eye(axes.shape[1])
        for count in [4000] * 16 + [SAMPLES]:
            proposal = stats.multivariate_t(mean, covariance, df=self.proposal_df, seed=self.rng)
            z = proposal.rvs(count).reshape(count, -1)
            points = np.clip(origin + z @ axes.T, -1e6, 1e6)
            points[:, len(self.origin) :] = points[:, len(self.origin) :].clip(-50, 50)
            log_jacobian = self.warp(points)
            inside = self.slack(points[:, : len(self.origin)]).min(axis=0) >= 0
            logs = np.where(inside, log_jacobian - self.energy(points) - proposal.logpdf(z), -np.inf)
            tempered = (special.softmax(logs / 2**k) for k in range(40))
            weights = next(shares for shares in tempered if 1 / (shares @ shares) > min(100, inside.sum() / 2))
            # A share of the last covariance keeps a few points within the walls from collapsing the next.
            mean, covariance = weights @ z, np.atleast_2d(np.cov(z.T, aweights=weights)) + 0.1 * covariance
        return points, logs

    def z_of_draws(self, draws: Array) -> float:
        """The worst z among the first and second moments of the variables, squashed so that tails do not matter."""
        points, logs = self.weighted_points()
        weights, size, flat = special.softmax(logs), len(self.origin), draws.reshape(-1, draws.shape[2])
        gaps = (flat[:, :size] - self.origin) @ (np.eye(size) - self.axes @ self.axes.T)
        if flat.shape[1] != points.shape[1] or self.slack(flat[:, :size]).min() < -1e-9 or np.abs(gaps).max() > 1e-8:
            return np.inf
        mean = weights @ points
        sd, (left, right) = np.sqrt(weights @ (points - mean) ** 2), np.triu_indices(len(mean))
        squashed = (
            np.tanh((sample - mean) / (2 * sd)) for sample in (points, np.c_[flat[:, :size], np.log(flat[:, size:])])
        )
        exact, found = (np.c_[u, u[:, left] * u[:, right]] for u in squashed)
        truth, batches = weights @ exact, found.reshape(len(draws) * BATCHES, -1, found.shape[1]).mean(axis=1)
        variance = weights**2 @ (exact - truth) ** 2 + batches.var(axis=0, ddof=1) / len(batches)
        return float(np.abs((batches.mean(axis=0) - truth) / np.sqrt(variance)).max())

    def z_of_evidence(self, result: Table) -> float:
        logs = self.weighted_points()[1]
        weights, truth = special.softmax(logs), special.logsumexp(logs) - np.log(len(logs))
        return float(abs(result["log_normalizer"] - truth) / np.sqrt(weights @ weights + result["standard_error"] ** 2))

    def z_of_mode(self, x: Array) -> float:
        """The energy above the least that SLSQP finds, or the distance from the region, in units of MODE_ERROR."""
        z, place = np.zeros(self.axes.shape[1]), lambda z: (self.origin + self.axes @ z)[None]
        walls = {"type": "ineq", "fun": lambda z: self.slack(place(z))[:, 0]}
        for blur in (1e-1, 1e-3, 1e-5):
            z = optimize.minimize(
                lambda z, blur=blur: self.energy(place(z), blur)[0], z, constraints=walls, method="SLSQP", tol=1e-10
            ).x
        outside = max(-self.slack(x[None]).min(), np.abs(place((x - self.origin) @ self.axes) - x).max())
        return float(max(abs(self.energy(x[None])[0] - self.energy(place(z))[0]), outside) / MODE_ERROR)


def names(
    seed: int, count: int, folder: Path, axes: tuple[tuple[str, ...], ...] = AXES, kind: type[Crossing] = Crossing
) -> list[str]:
    """Distinct combinations that are well defined. Only `sample` has a meaning under an unknown sigma or lambda."""
    rng, found = np.random.default_rng(seed), {}
    while len(found) < count:
        c = Choice(
            *(str(rng.choice(axis)) for axis in axes), "+".join(key for key in EXTRAS if rng.random() < 0.35) or "plain"
        )
        c = c._replace(
            sigma=c.sigma if c.command == "sample" and kind.has_noise(c.f) else "known",
            lam=c.lam if c.command == "sample" else "known",
            extras=c.extras if kind.is_regression(c.f) else "plain",
        )
        if kind("-".join(c), seed, folder).is_well_defined():
            found["-".join(c)] = None
    return list(found)
