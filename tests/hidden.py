"""A simplex in disguise: a region of known law, written as badly as users write theirs."""

from dataclasses import dataclass

import numpy as np
import scipy.special
import scipy.stats
from support import INF


@dataclass
class Hidden:
    keys: dict
    dimension: int
    # The simplex's own coordinates are (x - shift) @ reveal.
    shift: np.ndarray
    reveal: np.ndarray
    log_volume: float

    def shares(self, draws):
        shares = (draws - self.shift) @ self.reveal
        return np.concatenate([shares, 1 - shares.sum(-1, keepdims=True)], axis=-1)

    def moments(self):
        return 1 / (self.dimension + 1), scipy.stats.beta(1, self.dimension).std()


def conditions(rng, widths, has_slack):
    """Rows on q: the simplex's coordinates times their widths, then what they decide, then the dead ends."""
    k, dead = len(widths), rng.integers(2, 5)
    size = k + 2 + dead
    axes, rows = np.eye(size), []
    total = axes[:k].T @ (1 / widths)
    rows += [(axes[i], 0, INF) for i in range(k)]
    rows += [(total + axes[k], 1, 1), (axes[k], 0, INF)] if has_slack else [(total, -INF, 1), (axes[k], 0, 0)]
    # Paired inequalities.
    tie = axes[k + 1] - axes[:k].T @ rng.integers(-2, 3, k)
    rows += [(tie, 0, INF), (-3 * tie, 0, INF)]
    # A pathway that nothing drains.
    ends = axes[k + 2 :]
    rows += [(end, 0, 1000) for end in ends] + [(a - b, 0, 0) for a, b in zip(ends[:-2], ends[1:-1], strict=True)]
    rows.append((ends[-2] + ends[-1], -INF, 0))
    # Repeated and redundant rows.
    rows += [(2 * row, 2 * lower, 2 * upper) for row, lower, upper in (rows[i] for i in rng.choice(len(rows), 4))]
    rows += [(axes[i], -1e20, widths[i] * rng.choice([1, 2, 1e30])) for i in range(k)]
    rows.append((axes[0] + axes[1], 0, INF))
    spanning = np.vstack([np.eye(k), -has_slack / widths, -tie[:k], np.zeros((dead, k))]) * widths
    return *map(np.array, zip(*rows, strict=True)), spanning


def hide(seed, is_rotated):
    """With `is_rotated` every row is dense, and no thin direction is a coordinate's."""
    rng = np.random.default_rng(seed)
    k = int(rng.integers(2, 9))
    widths = 10 ** rng.permutation(np.r_[-8, 3, rng.uniform(-8, 3, k - 2)])
    rows, lower, upper, spanning = conditions(rng, widths, has_slack=int(rng.integers(2)))
    size = rows.shape[1]
    # q = unmap @ (x - shift).
    mixing = scipy.stats.ortho_group.rvs(size, random_state=rng) if is_rotated else rng.permutation(np.eye(size))
    units = rng.choice([-1, 1], size) * 10 ** rng.uniform(-2, 2, size)
    unmap = mixing / units
    shift = units * rng.normal(size=size) * rng.integers(2)
    scales, order = 10 ** rng.uniform(-3, 3, len(rows)), rng.permutation(len(rows))
    matrix = scales[:, None] * rows @ unmap
    lower, upper = (scales * bound + matrix @ shift for bound in (lower, upper))
    constraints = {"matrix": matrix[order], "lower": lower[order], "upper": upper[order]}
    edges = np.linalg.qr(units[:, None] * mixing.T @ spanning[:, np.argsort(widths)], "r").diagonal()
    log_volume = np.log(abs(edges)).sum() - scipy.special.gammaln(k + 1)
    return Hidden({"constraints": constraints}, k, shift, unmap[:k].T / widths, log_volume)
