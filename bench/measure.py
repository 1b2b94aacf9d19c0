"""The measure of speed: the worst effective sample size for each CPU second of a whole run."""

import os
import resource
import subprocess
import time
import timeit
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np
import score

ROOT = Path(__file__).resolve().parent.parent
PROGRAM = ROOT / "target/release/csample"
WORK = ROOT / "target/bench"
ENOUGH_ESS = 20_000
MOST_VALUES = 20_000_000
CHAINS = 4
# A shorter run measures the start of a process, which no user waits for.
LEAST_SECONDS = 0.5

# From the numbers of draws and of steps for each, to the draws and their CPU seconds.
Sampler = Callable[[int, int], tuple[np.ndarray, float]]


def timed(*command: object, status: int = 0, **options: Any) -> tuple[str, float]:
    """Runs a command, and returns its output and CPU seconds."""
    before = sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2])
    options = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE} | options
    done = subprocess.run([str(word) for word in command], text=True, **options)
    if done.returncode != status:
        raise RuntimeError(f"{command[0]} exited {done.returncode}: {(done.stderr or done.stdout).strip()[-300:]}")
    return done.stdout, sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2]) - before


def csample(problem: Path, *flags: object, seed: int = 1, chains: int = CHAINS) -> Sampler:
    def run(draws: int, thin: int) -> tuple[np.ndarray, float]:
        out = WORK / f"draws-{os.getpid()}.npy"
        words = ["--chains", chains, "--threads", 1, "--draws", draws // chains, "--thin", thin, "--seed", seed]
        seconds = timed(PROGRAM, "sample", problem, *words, "--output", out, "--quiet", *flags)[1]
        found = np.vstack(np.load(out))
        out.unlink()
        return found, seconds

    return run


def compiled(sample: Callable[..., np.ndarray], *model: object) -> Sampler:
    def run(draws: int, thin: int) -> tuple[np.ndarray, float]:
        sample(*model, 1, 1, 1)  # numba compiles outside the timing
        before = time.process_time()
        return sample(*model, draws, thin, 1), time.process_time() - before

    return run


def measure(run: Sampler, dim: int, seconds: float) -> tuple[float, np.ndarray]:
    """Lengthens the run until its worst ESS is about 20,000 or it takes `seconds`. Returns its speed and moments."""
    steps, most_draws = 1000, min(400_000, MOST_VALUES // dim)
    while True:
        thin = -(-steps // most_draws)
        draws, spent = run(steps // thin, thin)
        if not np.isfinite(draws).all():
            raise RuntimeError("a draw is not finite")
        found = score.moments(draws)
        worst = found[:, 4].min()
        is_enough = worst >= min(0.7 * ENOUGH_ESS, 0.2 * most_draws)
        if is_enough and spent < 0.7 * LEAST_SECONDS and steps < most_draws:
            steps = min(most_draws, int(steps * LEAST_SECONDS / spent))
            continue
        if is_enough or spent >= 0.7 * seconds:
            return worst / spent, found
        steps = int(steps * max(1.5, min(30, ENOUGH_ESS / worst, seconds / max(spent, 1e-3))))


def memory_limit(size: float) -> float:
    """Bytes in a second, by a dot product that reads an array of this many once."""
    vector = np.ones(int(size) // 8)
    return size / min(timeit.repeat(lambda: vector @ vector, number=1, repeat=20))


def table(name: str, headings: list[str], rows: list[list[str]]) -> None:
    """Prints a Markdown table, and saves it."""
    text = "".join(f"| {' | '.join(cells)} |\n" for cells in [headings, ["---"] * len(headings), *rows])
    (WORK / f"{name}.md").write_text(text)
    print(text, flush=True)
