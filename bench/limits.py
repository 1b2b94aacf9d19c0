"""How near a step of four chains comes to the machine's limits, which are measured in the same run."""

import timeit
from pathlib import Path

import generate
import numpy as np
import scipy.io
from measure import CHAINS, WORK, memory_limit, table
from scaling import best, run

GIGA = 1e9


def arithmetic_limit() -> float:
    """Multiplications and additions in a second, by OpenBLAS's product of large matrices."""
    matrix = np.ones((2000, 2000))
    return 2 * len(matrix) ** 3 / min(timeit.repeat(lambda: matrix @ matrix, number=1, repeat=5))


def group_step_seconds(problem: Path, method: str, steps: int) -> float:
    flags = ["--method", method, "--chains", CHAINS, "--threads", 1, "--warmup", 0, "--draws", 10]
    long, short = best(lambda: run(problem, *flags, "--thin", 1 + steps // 10), lambda: run(problem, *flags), repeats=2)
    return (long - short) / steps


def row(label: str, seconds: float, operations: float, size: float, passes: int, peak: float) -> list[str]:
    """A step of all chains makes this many operations, and this many passes over `size` bytes."""
    speed, bandwidth, limit = operations / seconds, passes * size / seconds, memory_limit(size)
    memory = (
        f"{bandwidth / GIGA:.1f} of {limit / GIGA:.0f} ({bandwidth / limit:.0%})" if passes else "In the first cache"
    )
    return [
        label,
        f"{1e6 * seconds:,.{0 if seconds > 1e-5 else 2}f}",
        f"{speed / GIGA:.1f} of {peak / GIGA:.0f} ({speed / peak:.0%})",
        memory,
    ]


def main() -> None:
    peak = arithmetic_limit()
    rows, cols = 500, 20_000
    seconds = group_step_seconds(generate.regression(WORK / "wide-0", "wide", rows, cols), "coordinate", 500)
    # A sweep takes each column's product with the residual, and then adds it.
    dense = row(
        "Dense lasso, 500 × 20,000, by `coordinate`", seconds, CHAINS * 4 * rows * cols, 8 * rows * cols, 1, peak
    )

    problem = generate.regression(WORK / "sparse-1", "sparse", 10**6, 10**6)
    design = scipy.io.mmread(problem.parent / "design.mtx").tocsc()
    entries = (design.T @ design).nnz
    seconds = group_step_seconds(problem, "gibbs", 20)
    sparse = row("Sparse, 10⁶ coordinates, by `gibbs`", seconds, CHAINS * 2 * entries, 12 * entries, CHAINS, peak)

    dim = 10
    seconds = group_step_seconds(
        generate.suite(WORK / "suite") / "lasso-diabetes-10/problem.toml", "scale-mixture", 10**6
    )
    small = row("`lasso-diabetes-10`, by `scale-mixture`", seconds, CHAINS * (dim**3 / 3 + 2 * dim**2), 8e3, 0, peak)
    table("limits", ["Problem", "Step, µs", "Arithmetic, GFLOP/s", "Memory, GB/s"], [dense, sparse, small])


if __name__ == "__main__":
    main()
