"""What the Python and R packages cost, with all their own overhead. Run `make packages` first."""

import os
import sys
import time
import timeit

import numpy as np
import score
from measure import PROGRAM, ROOT, WORK, table, timed

PACKAGES = ROOT / "target/packages"
ENVIRONMENT = os.environ | {"PYTHONPATH": str(PACKAGES / "python"), "R_LIBS": str(PACKAGES / "r")}
ORTHANT = ROOT / "bench/suite/orthant-80"
REPEATS = 3


def r(*arguments: object) -> float:
    return float(timed("Rscript", ROOT / "bench/hosts.R", *arguments, env=ENVIRONMENT)[0])


def race_rtmvnorm() -> list[str]:
    """Effective draws for each CPU second of one call, made alike in both packages."""
    parts = [np.loadtxt(ORTHANT / "mean.csv"), np.loadtxt(ORTHANT / "signs.csv"), np.load(ORTHANT / "precision.npy")]
    np.concatenate([part.ravel() for part in parts]).astype(float).tofile(WORK / "orthant.f64")
    speeds = []
    for package in "csample", "tmvtnorm":
        seconds = min(r("orthant", package, WORK / "orthant.f64", WORK / "draws.f64") for _ in range(REPEATS))
        draws = np.fromfile(WORK / "draws.f64").reshape(-1, len(parts[0]))
        speeds.append(score.moments(draws)[:, 4].min() / seconds)
    ours, theirs = speeds
    return [
        "`rtmvnorm` over tmvtnorm's, d = 80",
        f"{ours:,.0f} over {theirs:,.0f} effective draws a second, {ours / theirs:.1f}×",
    ]


def race_the_program() -> list[str]:
    """Whole processes, so Python's start and its import of NumPy count. Each gives a summary."""
    problem = ORTHANT / "problem.toml"
    script = f"import csample; print(csample.sample({str(problem)!r}, draws=5000, thin=60, threads=1, seed=1))"
    commands = [
        [sys.executable, "-c", script],
        [str(PROGRAM), "sample", str(problem), "--draws=5000", "--thin=60", "--threads=1", "--seed=1"],
    ]
    runs = [[timed(*command, env=ENVIRONMENT)[1] for command in commands] for _ in range(REPEATS)]
    python, program = np.min(runs, axis=0)
    return ["Python over the program, in CPU time", f"{python:.2f} over {program:.2f} s, {python / program:.2f}×"]


def python_calls() -> list[list[str]]:
    sys.path.insert(0, str(PACKAGES / "python"))
    import csample

    rng = np.random.default_rng(1)
    mean = np.array([0.5, -1.0])
    cov = np.array([[1, 0.8], [0.8, 2]])
    chain = csample.Chain(csample.Potential("gaussian", covariance=cov), csample.Rgo("orthant", 2), seed=1)
    calls = {
        "Python: `truncated_normal`": lambda: csample.truncated_normal(mean, cov, 0, size=1, seed=rng),
        "Python: a `Chain`'s new mean and step": lambda: chain.update("f", mean=mean).step(),
    }
    count = 2000
    timers = {name: timeit.Timer(call, timer=time.process_time) for name, call in calls.items()}
    return [[name, f"{1e6 * min(timer.repeat(REPEATS, count)) / count:.0f}"] for name, timer in timers.items()]


def main() -> None:
    WORK.mkdir(parents=True, exist_ok=True)
    table("hosts", ["Comparison", "Result"], [race_rtmvnorm(), race_the_program()])
    calls = {
        "R: `rtmvnorm`": "csample",
        "R: a `chain`'s new mean and step": "chain",
        "tmvtnorm, by its default rejection": "rejection",
        "tmvtnorm, one Gibbs sweep with no warm-up": "gibbs",
    }
    rows = [[name, f"{1e6 * r('call', call):.0f}"] for name, call in calls.items()]
    table("host-calls", ["One draw at d = 2", "µs"], python_calls() + rows)


if __name__ == "__main__":
    main()
