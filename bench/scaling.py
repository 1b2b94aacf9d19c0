"""Threads, problem size, loaded plugins and the stateful chain. Usage: scaling.py [TABLE...]"""

import sys
import time
from collections.abc import Callable
from pathlib import Path

import generate
from measure import PROGRAM, ROOT, WORK, memory_limit, table, timed
from peers.lasso import Lasso

# Ten times the size should cost at most this many times the time for a step, and the memory.
MOST_GROWTH = 12


def best(*works: Callable[[], float], repeats: int = 7) -> list[float]:
    """The least time of each. They take turns, so that a busy spell slows them alike."""
    return [min(times) for times in zip(*([work() for work in works] for _ in range(repeats)), strict=True)]


def run(problem: Path, *flags: object) -> float:
    return timed(PROGRAM, "sample", problem, "--seed", 1, "--quiet", *flags)[1]


def wall_seconds(problem: Path, chains: int) -> float:
    start = time.perf_counter()
    run(problem, "--chains", chains, "--threads", chains, "--draws", 500_000)
    return time.perf_counter() - start


def draws(problem: Path, count: int) -> Callable[[], float]:
    return lambda: run(problem, "--chains", 1, "--threads", 1, "--warmup", 0, "--draws", count)


def peak_memory(problem: Path, *flags: object) -> float:
    """In MiB."""
    meter = ["/usr/bin/time", "-f", "%M", "-o", WORK / "peak"]
    timed(*meter, PROGRAM, "sample", problem, "--seed", 1, "--quiet", "--chains", 1, "--draws", 5, *flags)
    return int((WORK / "peak").read_text()) / 1024


def growth(small: float, large: float, unit: str) -> str:
    ratio = large / small
    return f"{small:.3g} to {large:.3g} {unit} ({ratio:.1f}×{', over' if ratio > MOST_GROWTH else ''})"


def step_seconds(problem: Path, method: str, steps: int) -> float:
    """The difference between a long run and a short one, which leaves out set-up."""
    flags = ["--method", method, "--chains", 1, "--threads", 1, "--warmup", 0, "--draws", 10]
    long, short = best(lambda: run(problem, *flags, "--thin", 1 + steps // 10), lambda: run(problem, *flags), repeats=2)
    return (long - short) / steps


def kernel_row(method: str, label: str, lassos: list[Lasso], steps: int) -> list[str]:
    """`steps` is for the larger problem. They must take about as long as its set-up, or noise swamps the difference."""
    small, large = (generate.write(lasso, WORK / f"kernel-{k}") for k, lasso in enumerate(lassos))
    times = 1e3 * step_seconds(small, method, 10 * steps), 1e3 * step_seconds(large, method, steps)
    memories = peak_memory(small, "--method", method), peak_memory(large, "--method", method)
    return [f"`{method}`", label, growth(*times, "ms"), growth(*memories, "MiB")]


def kernels() -> None:
    """The regression kernels, with lambda unknown."""
    linear = [generate.genes(100, cols) for cols in (2000, 20_000)]
    logistic = [generate.genes(40, cols, is_logistic=True) for cols in (2000, 20_000)]
    longer = [generate.words(rows, 1000, 10) for rows in (5000, 50_000)]
    fuller = [generate.words(5000, 4000, per_row) for per_row in (5, 50)]
    tall = [generate.survey(rows) for rows in (10**4, 10**5)]
    rows = [
        kernel_row("coordinate", "Linear, 100 rows, 2,000 to 20,000 columns", linear, 2000),
        kernel_row("collapsed", "The same", linear, 500),
        kernel_row("collapsed", "Logistic, 40 rows, 2,000 to 20,000 columns", logistic, 1500),
        kernel_row("coordinate", "Sparse logistic, 1,000 columns, 5,000 to 50,000 rows", longer, 2000),
        kernel_row("coordinate", "Sparse logistic, 5,000 × 4,000, 5 to 50 words a row", fuller, 2000),
        kernel_row("laplace", "Logistic, 100 columns, 10⁴ to 10⁵ rows", tall, 2000),
    ]
    table("kernels", ["Method", "Ten times the size", "Time for a step", "Peak memory"], rows)


def groups() -> None:
    """Two crossed factors and five predictors."""
    rows = []
    kinds = [
        ("blocked", "least-squares", 10**9),
        ("blocked", "student-t", 2 * 10**7),
        ("coordinate", "poisson", 3 * 10**7),
    ]
    for method, family, row_steps in kinds:
        for label, shapes in [
            ("2·10⁴ to 2·10⁵ rows, with 1,000 levels", [(20_000, 1000), (200_000, 1000)]),
            ("2,000 to 20,000 levels, with 10⁵ rows", [(100_000, 2000), (100_000, 20_000)]),
            ("Both: from 2·10⁴ rows and 2,000 levels", [(20_000, 2000), (200_000, 20_000)]),
        ]:
            problems = [generate.ratings(WORK / f"ratings-{k}", family, *shape) for k, shape in enumerate(shapes)]
            times = [
                1e3 * step_seconds(path, method, row_steps // shape[0])
                for path, shape in zip(problems, shapes, strict=True)
            ]
            memories = [peak_memory(path, "--method", method) for path in problems]
            rows.append(
                [
                    f"`{method}`, `{family}`",
                    label,
                    growth(times[0], times[1], "ms"),
                    growth(memories[0], memories[1], "MiB"),
                ]
            )
    table("groups", ["Method and family", "Ten times the size", "Time for a step", "Peak memory"], rows)


def sizes() -> None:
    rows = []
    tall = [
        (f"Logistic of {cols} columns, 10⁴ to 10⁵ rows", "tall", [(10**4, cols), (10**5, cols)]) for cols in (8, 20)
    ]
    for label, kind, shapes in [
        ("Sparse, 10⁵ to 10⁶ coordinates", "sparse", [(10**5, 10**5), (10**6, 10**6)]),
        ("Lasso of 200 rows, 2,000 to 20,000 columns", "wide", [(200, 2000), (200, 20_000)]),
        *tall,
    ]:
        small, large = (generate.regression(WORK / f"{kind}-{k}", kind, *shape) for k, shape in enumerate(shapes))
        steps = 200 if kind == "sparse" else 2000
        # The difference between a long run and a short one leaves out set-up.
        spent = best(draws(small, 10 * steps + 1), draws(small, 1), draws(large, steps + 1), draws(large, 1), repeats=3)
        step, large_step = (spent[0] - spent[1]) / (10 * steps), (spent[2] - spent[3]) / steps
        memories = peak_memory(small), peak_memory(large)
        size = 8 * shapes[1][0] * shapes[1][1]
        reading = "" if kind == "sparse" else f"{1e3 * size / memory_limit(size):.2g} ms"
        rows.append([label, growth(1e3 * step, 1e3 * large_step, "ms"), reading, growth(*memories, "MiB")])
    table("sizes", ["Ten times the size", "Time for a draw", "One read of the larger design", "Peak memory"], rows)


def overheads() -> None:
    problem, build = generate.suite(WORK / "suite") / "orthant-80/problem.toml", PROGRAM.parent
    one, two = best(lambda: wall_seconds(problem, 1), lambda: wall_seconds(problem, 2))
    flags, plugin = ["--chains", 1, "--draws", 300_000], ["--plugin", build / "libcsample_plugin_orthant.so"]
    linked, loaded = best(lambda: run(problem, *flags), lambda: run(problem, *flags, *plugin))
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
    tables = {"overheads": overheads, "sizes": sizes, "kernels": kernels, "groups": groups}
    for name in sys.argv[1:] or tables:
        tables[name]()
