"""Nothing is lost: checkpoints, interruptions and failing disks."""

import random
import resource
import signal
import subprocess
import time
from pathlib import Path

import numpy as np
import pytest
from support import DIABETES, EXAMPLES, GAUSSIAN, PROGRAM, problem, refusal, result, run, sample

RUNS = [
    [DIABETES, "--thin", 60],
    [DIABETES, "--method", "proximal", "--thin", 60, "--threads", 1],
    [EXAMPLES / "gasoline/problem.toml", "--draws", 1500],
    [EXAMPLES / "gasoline/problem.toml", "--method", "gibbs", "--warmup", 2000],
    [EXAMPLES / "park-casella/problem.toml", "--thin", 25],
]


def start(*words):
    return subprocess.Popen([PROGRAM, "sample", *map(str, words)], stderr=subprocess.PIPE, text=True)


def wait_for(condition):
    deadline = time.monotonic() + 100
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.002)


@pytest.mark.parametrize("flags", RUNS, ids=range(len(RUNS)))
def test_four_kills_at_random_moments_each_resume_to_the_same_bytes(flags):
    """Twenty kills in all."""
    words, moments, kills = [*flags, "--seed", 1, "--quiet", "--output"], random.Random(1), 0
    began = time.monotonic()
    run("sample", *words, "whole.npy")
    span = time.monotonic() - began
    words += ["x.npy", "--checkpoint", "saved", "--checkpoint-every", 0.01]
    while kills < 4:
        with start(*words) as process:
            time.sleep(moments.uniform(0, span))
            process.kill()
        kills += process.returncode == -signal.SIGKILL
        run("sample", *words, "--resume")
        assert Path("x.npy").read_bytes() == Path("whole.npy").read_bytes()
        Path("x.npy").unlink()
        Path("saved").unlink()


@pytest.mark.parametrize("method", ["auto", "composite", "hamiltonian", "hit-and-run", "rejection"])
def test_a_finished_run_is_extended_and_remembers_its_seed(method):
    words = ["sample", GAUSSIAN, "--method", method, "--checkpoint", "saved"]
    seed = result(*words, "--draws", 7)["seed"]
    longer = result(*words, "--draws", 40, "--resume", "--threads", 1)
    assert longer == result("sample", GAUSSIAN, "--method", method, "--draws", 40, "--seed", seed)
    assert result(*words, "--draws", 20, "--resume")["draws"] == 20


def test_a_damaged_or_foreign_checkpoint_is_refused_and_left_alone():
    words = ["--seed", 1, "--draws", 10, "--checkpoint", "saved"]
    run("sample", GAUSSIAN, *words)
    whole = Path("saved").read_bytes()
    changed = Path("changed.toml")
    changed.write_text(GAUSSIAN.read_text().replace("[0.5, -1.0", "[0.5000001, -1.0"))
    assert "another problem" in refusal("sample", changed, *words, "--resume")
    assert "--thin was 1, not 2" in refusal("sample", GAUSSIAN, *words, "--resume", "--thin", 2)
    assert "seed 1, not 2" in refusal("sample", GAUSSIAN, *words[2:], "--resume", "--seed", 2)
    assert "--resume" in refusal("sample", GAUSSIAN, *words) and Path("saved").read_bytes() == whole
    flipped = [whole[:at] + bytes([whole[at] ^ 1]) + whole[at + 1 :] for at in (3, 21, 40, len(whole) - 20)]
    for damaged in b"", whole[:-1], whole + b"0", *flipped:
        Path("saved").write_bytes(damaged)
        assert "damaged" in refusal("sample", GAUSSIAN, *words, "--resume") and Path("saved").read_bytes() == damaged


@pytest.mark.parametrize("name", ["x.npy", "x.csv"])
@pytest.mark.parametrize("quiet", [[], ["--quiet"]])
def test_ctrl_c_leaves_the_draws_so_far(name, quiet):
    flags = ["--thin", 200, "--seed", 1]
    with start(
        DIABETES, *flags, *quiet, "--draws", 10**6, "--output", name, "--checkpoint", "saved", "--checkpoint-every", 0.3
    ) as process:
        wait_for(Path("saved").exists)
        process.send_signal(signal.SIGINT)
        assert "draws from each of" in process.communicate(timeout=60)[1]
    assert process.returncode == 130 and {path.name for path in Path().iterdir()} == {name, "saved"}
    kept = result("summary", name)
    whole = sample(DIABETES, "--thin", 200, "--draws", kept["draws"], "--chains", kept["chains"])
    np.testing.assert_allclose([variable["mean"] for variable in kept["variables"]], whole.mean((0, 1)), rtol=1e-9)


def test_ctrl_c_cuts_a_streamed_array_to_the_draws_so_far():
    with start(DIABETES, "--thin", 20, "--seed", 1, "--quiet", "--draws", 10**7, "--output", "x.npy") as process:
        wait_for(lambda: any(path.stat().st_size > 2.4e9 for path in Path().iterdir()))
        process.send_signal(signal.SIGINT)
    kept = np.load("x.npy")
    assert process.returncode == 130 and np.array_equal(kept, sample(DIABETES, "--thin", 20, "--draws", kept.shape[1]))


@pytest.mark.parametrize(
    "flags", ["--output old.npy --quiet", "--output old.csv", "--report old.html", "--checkpoint old --resume"]
)
def test_a_full_disk_damages_no_earlier_file(flags):
    words = ["sample", DIABETES, "--seed", 1, *flags.split()]
    run(*words, "--draws", 10)
    before = {path: path.read_bytes() for path in Path().iterdir()}
    done = run(*words, status=1, preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_FSIZE, (50_000, 50_000)))
    assert "could not be written" in done.stderr and {path: path.read_bytes() for path in Path().iterdir()} == before


def test_a_failed_run_damages_no_earlier_file():
    Path("old.npy").write_text("earlier")
    f = {"kind": "least-squares", "design": [[1, 1]], "response": 1, "sigma": 1}
    refusal("sample", problem(f=f), "--output", "old.npy", "--quiet")
    assert Path("old.npy").read_text() == "earlier" and len(list(Path().iterdir())) == 2


@pytest.mark.parametrize("flag", ["--output", "--report", "--checkpoint"])
def test_an_unwritable_output_is_found_before_sampling(flag):
    Path("folder.csv").mkdir()
    Path("mean.csv").write_text("1\n2\n")
    path = problem(f={"kind": "gaussian", "mean": "mean.csv", "precision": 1})
    for target in "missing/x.csv", "folder.csv", "mean.csv":
        assert target in refusal("sample", path, "--thin", 10**12, flag, target, timeout=20)
    assert Path("mean.csv").read_text() == "1\n2\n"
