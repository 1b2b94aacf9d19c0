"""Truncated normals, beside SciPy, mvtnorm and tmvtnorm. Run `make packages` first."""

import sys
import time
import warnings
from collections.abc import Callable
from typing import Any

import numpy as np
from measure import ROOT, WORK, table, timed
from scipy import stats

sys.path[:0] = [str(ROOT / "target/packages/python"), str(ROOT / "tests")]
import csample  # noqa: E402
from normal_truth import Known, of_chain, of_factor  # type: ignore[import-not-found]  # noqa: E402

INF = np.inf
# A peer's points grow fourfold until it is accurate, or one call takes this long.
SECONDS = 3
CALLS = 8
DRAWS = 10_000
R_PROGRAM = """
v <- scan("%s", quiet = TRUE); d <- v[1]; df <- v[2]; n <- v[3]; a <- v[3 + 1:d]; b <- v[3 + d + 1:d]
S <- matrix(tail(v, d^2), d); f <- function() %s; set.seed(1); invisible(f()); found <- c(); start <- proc.time()[[1]]
while (proc.time()[[1]] - start < 0.3 || length(found) < %d) found <- c(found, f()[1])
cat(sprintf("%%.17g", c((proc.time()[[1]] - start) / length(found), found)))
"""
# The seconds of one call, and each call's answer.
Run = tuple[float, np.ndarray]


def factor(dim: int, lower: float, upper: float, df: float | None = None) -> Known:
    rng = np.random.default_rng(dim)
    shift = rng.normal(0, 0.2, dim)
    return of_factor(rng.uniform(0.4, 0.8, dim), lower + shift, upper + shift, df)


def in_python(call: Callable[[int], Any], least: int = CALLS) -> Run:
    found: list[float] = []
    start = time.process_time()
    while time.process_time() - start < 0.3 or len(found) < least:
        found.append(np.ravel(call(len(found)))[0])
    return (time.process_time() - start) / len(found), np.array(found)


def in_r(law: dict[str, Any], body: str, count: int, least: int = CALLS) -> Run:
    path = WORK / "normal.txt"
    np.savetxt(path, np.r_[len(law["cov"]), law.get("df") or 0, count, law["lower"], law["upper"], law["cov"].ravel()])
    numbers = np.array(timed("Rscript", "-e", R_PROGRAM % (path, body, least))[0].split(), float)
    return numbers[0], numbers[1:]


def by_scipy(law: dict[str, Any], points: int) -> Run:
    given = {"maxpts": points, "lower_limit": law["lower"]}
    if law.get("df"):
        student = {"shape": law["cov"], "df": law["df"]}
        return in_python(lambda seed: stats.multivariate_t.cdf(law["upper"], random_state=seed, **student, **given))
    normal = {"cov": law["cov"], "abseps": 0}
    return in_python(
        lambda seed: stats.multivariate_normal.cdf(law["upper"], rng=np.random.default_rng(seed), **normal, **given)
    )


def by_mvtnorm(law: dict[str, Any], points: int) -> Run:
    rule = "TVPACK()" if len(law["cov"]) <= 3 else "GenzBretz(n, 0, 0)"
    return in_r(law, f"mvtnorm::pmvt(a, b, df = df, sigma = S, algorithm = mvtnorm::{rule})", points)


def error(known: Known, run: Run) -> float:
    return float(np.sqrt(np.mean((np.log(run[1]) - known.log_probability) ** 2)))


def until_accurate(peer: Callable[[dict[str, Any], int], Run], known: Known, rtol: float) -> tuple[float, str]:
    """The peer is told the truth, and so gets the fewest points with which it is within twice the tolerance."""
    points = 200
    while not error(known, run := peer(known.law, points)) <= 2 * rtol:
        if 4 * run[0] > SECONDS:
            return INF, f"over {1000 * run[0]:,.0f}"
        points *= 4
    return run[0], f"{1000 * run[0]:.3g}"


def probability(name: str, known: Known, rtol: float) -> list[str]:
    ours = in_python(lambda seed: csample.normal_probability(**known.law, rtol=rtol, seed=seed, threads=1).probability)
    peers = [until_accurate(peer, known, rtol) for peer in (by_scipy, by_mvtnorm)]
    best = min(seconds for seconds, _ in peers)
    cells = [f"{known.log_probability:.1f}", *(shown for _, shown in peers), f"{1000 * ours[0]:.3g}"]
    return [name, *cells, f"{best / ours[0]:,.1f}×" if best < INF else "", f"{error(known, ours) / rtol:.2f}"]


def draws(name: str, known: Known) -> list[str]:
    ours = in_python(
        lambda seed: csample.truncated_normal(**known.law, size=DRAWS, independent=True, seed=seed, threads=1)
    )[0]
    if known.log_probability < -7:
        return [name, f"{known.log_probability:.1f}", "out of reach", f"{1000 * ours:.3g}", ""]
    body = "tmvtnorm::rtmvt(n, 0 * 1:d, S, df, a, b)" if known.law["df"] else "tmvtnorm::rtmvnorm(n, 0 * 1:d, S, a, b)"
    theirs = in_r(known.law, body, DRAWS, 1)[0]
    return [
        name,
        f"{known.log_probability:.1f}",
        f"{1000 * theirs:,.0f}",
        f"{1000 * ours:.3g}",
        f"{theirs / ours:,.0f}×",
    ]


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    WORK.mkdir(parents=True, exist_ok=True)
    chain = of_chain(0.8, np.zeros(100), np.full(100, INF), np.random.default_rng(1).permutation(100))
    jobs = [
        ("Below 0.5, d = 3", factor(3, -INF, 0.5), 1e-3),
        ("A box, d = 10", factor(10, -1, 1.5), 1e-3),
        ("Above 4, d = 25", factor(25, 4, INF), 1e-3),
        ("Student's, above 2, d = 10", factor(10, 2, INF, 7), 1e-3),
        ("A Markov chain above 0, d = 100", chain, 1e-2),
    ]
    headings = ["Problem", "log p", "SciPy, ms", "mvtnorm, ms", "csample, ms", "Ratio", "Error over tolerance"]
    table("probabilities", headings, [probability(*job) for job in jobs])
    laws = {
        "A box, d = 8": factor(8, -0.5, 2),
        "Student's, above 1, d = 10": factor(10, 1, INF, 7),
        "Above 3, d = 10": factor(10, 3, INF),
    }
    table(
        "independent",
        ["Problem", "log p", "tmvtnorm, ms", "csample, ms", "Ratio"],
        [draws(*law) for law in laws.items()],
    )
