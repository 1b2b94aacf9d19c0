"""Curved walls and norms with no blocks: beside their separable kin, and beside exact draws."""

import json
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np
import score
from measure import WORK, Sampler, csample, measure, table

SECONDS = 10
DIM = 100
CORRELATION = 0.9
PAIRS = [
    ({"kind": "ball", "radius": 6}, {"kind": "box", "lower": -1.5, "upper": 1.5}),
    ({"kind": "max-norm", "lambda": 10}, {"kind": "l1", "lambda": 0.3}),
]
DIMS = [10, 100, 1000]


def written(dim: int, **tables: dict[str, Any]) -> Path:
    lines = [f"dim = {dim}"]
    for name, keys in tables.items():
        lines += [f"[{name}]", *(f"{key} = {json.dumps(value)}" for key, value in keys.items())]
    path = WORK / "set.toml"
    path.write_text("\n".join(lines))
    return path


def beside_its_kin(g: dict[str, Any], kin: dict[str, Any]) -> list[str]:
    np.save(WORK / "covariance.npy", CORRELATION ** np.abs(np.subtract.outer(np.arange(DIM), np.arange(DIM))))
    f = {"kind": "gaussian", "covariance": "covariance.npy"}
    speed, kins_speed = (measure(csample(written(DIM, f=f, g=one)), DIM, SECONDS)[0] for one in (g, kin))
    return [f"`{g['kind']}`", f"{speed:,.0f}", f"`{kin['kind']}`", f"{kins_speed:,.0f}", f"{speed / kins_speed:.2f}"]


def in_ball(rng: np.random.Generator, count: int, dim: int) -> np.ndarray:
    normals = rng.standard_normal((count, dim))
    return normals * (rng.random(count) ** (1 / dim) / np.linalg.norm(normals, axis=1))[:, None]


def in_cone(rng: np.random.Generator, count: int, dim: int) -> np.ndarray:
    heights = rng.random((count, 1)) ** (1 / dim)
    return np.hstack([heights, heights * in_ball(rng, count, dim - 1)])


def exact(draw: Callable[[np.random.Generator, int, int], np.ndarray], dim: int) -> Sampler:
    def run(draws: int, _thin: int) -> tuple[np.ndarray, float]:
        before = time.process_time()
        return draw(np.random.default_rng(1), draws, dim), time.process_time() - before

    return run


def beside_exact_draws(name: str, dim: int) -> list[str]:
    lid = {"matrix": [[1] + [0] * (dim - 1)], "upper": 1}
    if name == "ball":
        path, draw = written(dim, g={"kind": "ball", "radius": 1}), in_ball
    else:
        path, draw = written(dim, g={"kind": "second-order-cone"}, constraints=lid), in_cone
    speed, found = measure(csample(path), dim, SECONDS)
    theirs, reference = measure(exact(draw, dim), dim, SECONDS)
    z = score.worst_z(found, score.as_reference(reference))
    return [name, f"{dim:,}", f"{speed:,.0f}", f"{theirs:,.0f}", f"{speed / theirs:.2g}", f"{z:.1f}"]


if __name__ == "__main__":
    WORK.mkdir(parents=True, exist_ok=True)
    table("sets", ["g", "Speed", "Its kin", "Speed", "Ratio"], [beside_its_kin(*pair) for pair in PAIRS])
    rows = [beside_exact_draws(name, dim) for name in ("ball", "cone") for dim in DIMS]
    table("uniform-sets", ["Set", "Dimensions", "csample", "Exact draws", "Ratio", "Worst z"], rows)
