"""Threads, problem size, loaded plugins and the stateful chain."""

import time
from collections.abc import Callable
from pathlib import Path

import generate
from measure import PROGRAM, ROOT, WORK, table, timed


def best(work: Callable[[], float], repeats: int = 5) -> float:
    return min(work() for _ in range(repeats))


def run(problem: Path, *flags: object) -> float:
    return timed(PROGRAM, "sample", problem, "--seed", 1, "--quiet", *flags)[1]


def wall_seconds(problem: Path, chains: int) -> float:
    start = time.perf_counter()
    run(problem, "--chains", chains, "--threads", chains, "--draws", 500_000)
    return time.perf_counter() - start


def cost(problem: Path, method: str, steps: int) -> tuple[float, float]:
    """The CPU seconds of a step, by the difference between two runs, and the peak memory in MiB."""
    flags = ["--chains", 1, "--method", method, "--warmup", 0, "--draws"]
    step = (best(lambda: run(problem, *flags, steps + 1), 2) - best(lambda: run(problem, *flags, 1), 2)) / steps
    timed("/usr/bin/time", "-f", "%M", "-o", WORK / "peak", PROGRAM, "sample", problem, "--quiet", *flags, 5)
    return step, int((WORK / "peak").read_text()) / 1024


def sizes() -> None:
    rows = []
    for label, kind, method, shapes, steps in [
        ("sparse, 10⁵ to 10⁶ coordinates", "sparse", "auto", [(10**5, 10**5), (10**6, 10**6)], 150),
        ("lasso of 200 rows, 2,000 to 20,000 columns", "wide", "auto", [(200, 2000), (200, 20_000)], 1500),
        ("logistic of 20 columns, 10⁴ to 10⁵ rows", "tall", "auto", [(10**4, 20), (10**5, 20)], 1500),
    ]:
        paths = [generate.regression(WORK / f"{kind}-{k}", kind, *shape) for k, shape in enumerate(shapes)]
        (step, memory), (large_step, large_memory) = cost(paths[0], method, 5 * steps), cost(paths[1], method, steps)
        times = f"{1e3 * step:.2f} to {1e3 * large_step:.2f} ms ({large_step / step:.1f}×)"
        rows.append([label, times, f"{memory:.0f} to {large_memory:.0f} MiB ({large_memory / memory:.1f}×)"])
    table("sizes", ["Ten times the size", "Time for a draw", "Peak memory"], rows)


def overheads() -> None:
    problem, build = generate.suite(WORK / "suite") / "orthant-80/problem.toml", PROGRAM.parent
    one, two = (best(lambda chains=chains: wall_seconds(problem, chains)) for chains in (1, 2))  # type: ignore[misc]
    flags = ["--chains", 1, "--draws", 300_000]
    linked = best(lambda: run(problem, *flags))
    loaded = best(lambda: run(problem, *flags, "--plugin", build / "libcsample_plugin_orthant.so"))
    strict = ["-O2", "-Wall", "-Wextra", "-Werror", f"-I{ROOT}/include", f"-L{build}", f"-Wl,-rpath,{build}"]
    timed("cc", ROOT / "bench/stateful.c", *strict, "-lcsample", "-o", WORK / "stateful")
    plain, changed = map(float, timed(WORK / "stateful")[0].split())
    rows = [
        ["Two chains on two threads, over one on one (`orthant-80`)", f"{2 * one / two:.2f}× the throughput"],
        ["The `orthant` oracle loaded, over linked (`orthant-80`)", f"{loaded / linked:.2f}× the time"],
        [
            "A new mean and a step, over a step (C, d = 10)",
            f"{changed:.0f} over {plain:.0f} ns, {changed / plain:.2f}×",
        ],
    ]
    table("overheads", ["Comparison", "Result"], rows)


if __name__ == "__main__":
    overheads()
    sizes()
