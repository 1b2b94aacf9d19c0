"""Under a cap on memory the program works, refuses or fails, and never ends by a signal."""

import gzip
import json
import resource
import subprocess
from pathlib import Path

import numpy as np
import pytest
from support import PROGRAM, STANDARD, problem, shell

TWO_GIGABYTES = 2_000_000 * 1024


def capped(*words, statuses=(0,), cap=TWO_GIGABYTES):
    done = subprocess.run(
        [str(word) for word in [PROGRAM, *words]],
        capture_output=True,
        text=True,
        timeout=120,
        preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_AS, (cap, cap)),
    )
    assert done.returncode in statuses and (done.returncode == 0 or done.stderr), done.stderr
    return done


def test_a_table_of_100_megabytes_is_fitted():
    rows = np.random.default_rng(1).integers(10, size=(1000, 10))
    body = "".join(",".join(map(str, row)) + "\n" for row in rows)
    Path("table.csv").write_text("y,a,b,c,d,e,f,g,h,i\n" + 5000 * body)
    for predictors in ("a,b,c", "a,b,c,d,e,f,g,h,i"):
        done = capped("regress", "table.csv", "--response", "y", "--predictors", predictors, "--json")
        columns = [1 + "abcdefghi".index(name) for name in predictors.split(",")]
        slopes = np.linalg.lstsq(np.c_[np.ones(1000), rows[:, columns]], rows[:, 0])[0]
        means = [variable["mean"] for variable in json.loads(done.stdout)["variables"]]
        np.testing.assert_allclose(means[: len(slopes)], slopes, atol=1e-3)


@pytest.mark.parametrize("response", ["y", "event"])
def test_a_factor_of_many_levels_takes_little_memory(response):
    rng = np.random.default_rng(1)
    rows = [f"{rng.normal():.3f},L{k % 5000},{rng.normal():.3f},{rng.integers(2)}\n" for k in range(50_000)]
    Path("table.csv").write_text("a,site,y,event\n" + "".join(rows))
    flags = ["--predictors", "a,site", "--seed", 1, "--threads", 1, "--chains", 1, "--draws", 10, "--json"]
    done = capped("regress", "table.csv", "--response", response, *flags, cap=600 * 10**6)
    assert len(json.loads(done.stdout)["variables"]) > 5000


def test_a_long_run_is_refused_before_it_starts():
    done = capped("sample", problem(dim=1, f=STANDARD), "--draws", 10**8, statuses=[2])
    assert "ulimit -v" in done.stderr and "--quiet --output" in done.stderr


def test_a_large_problem_file_is_refused_with_the_remedy():
    Path("large.toml").write_text('[f]\nkind = "gaussian"\nprecision = 1\nmean = [' + 15_000_000 * "1," + "]\n")
    done = capped("sample", "large.toml", statuses=[2])
    assert "large.toml" in done.stderr and ".npy" in done.stderr


def test_a_small_file_that_unpacks_beyond_the_cap_is_refused():
    Path("packed.csv.gz").write_bytes(400 * gzip.compress(b"1,2\n" * 250_000))
    done = capped("regress", "packed.csv.gz", "--response", "y", statuses=[2], cap=200_000_000)
    assert "packed.csv.gz" in done.stderr and "memory" in done.stderr


def test_memory_that_runs_out_unforeseen_is_a_failure():
    np.save("covariance.npy", np.eye(1500) + 0.5)
    path = problem(f={"kind": "gaussian", "covariance": "covariance.npy"})
    runs = [capped("sample", path, "--draws", 10, statuses=[1, 2], cap=cap * 10**6) for cap in range(40, 90, 10)]
    assert all("memory" in done.stderr for done in runs) and 1 in [done.returncode for done in runs]


@pytest.mark.parametrize("dim", [1, 3])
def test_the_summary_takes_twice_the_draws(dim):
    def peak(*words):
        shell("/usr/bin/time", "-f", "%M", "-o", "peak", PROGRAM, *words)
        return 1024 * int(Path("peak").read_text())

    words = ["sample", problem(dim=dim, f=STANDARD), "--seed", 1, "--output", "x.npy"]
    least = peak(*words)
    sampling, reading = peak(*words, "--draws", 1_500_000 // dim), peak("summary", "x.npy")
    assert max(sampling, reading) - least < 2.1 * Path("x.npy").stat().st_size
