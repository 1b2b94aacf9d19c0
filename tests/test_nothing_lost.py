"""A signal in any phase is answered, and no run destroys what another has made."""

import os
import resource
import signal
import subprocess
import time
from pathlib import Path

import numpy as np
import pytest
from support import GAUSSIAN, PROGRAM, STANDARD, problem, refusal, result, run

QUIET = ["--seed", 1, "--quiet", "--threads", 1]


def start(*words, **options):
    return subprocess.Popen([PROGRAM, *map(str, words)], stderr=subprocess.PIPE, text=True, **options)


def wait_for(condition):
    deadline = time.monotonic() + 100
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.002)


def terminated(process):
    """What it says. It must end within two seconds."""
    process.send_signal(signal.SIGTERM)
    assert process.wait(2) == 130, process.stderr.read()
    return process.stderr.read()


def has_run_for(process, seconds):
    ticks = Path(f"/proc/{process.pid}/stat").read_text().split()[13:15]
    return sum(map(int, ticks)) >= seconds * os.sysconf("SC_CLK_TCK")


def hidden_bytes():
    with os.scandir() as files:
        return sum(os.path.getsize(file) for file in files if file.name.startswith(".csample-") and file.is_file())


def test_sigterm_while_reading():
    os.mkfifo("pipe.toml")
    with start("sample", "pipe.toml", "--checkpoint", "saved") as process, open("pipe.toml", "w"):
        assert "--resume" not in terminated(process)


@pytest.mark.parametrize("phase", ["reduction", "warm-up"])
def test_sigterm_before_sampling(phase):
    np.save("matrix.npy", np.random.default_rng(1).normal(size=(3000, 1500)))
    f = {"kind": "logistic", "design": "matrix.npy", "response": np.arange(3000) % 2}
    keys = {"f": STANDARD, "constraints": {"matrix": "matrix.npy", "lower": 1}} if phase == "reduction" else {"f": f}
    with start("sample", problem(**keys), "--checkpoint", "saved", "--output", "x.npy") as process:
        wait_for(lambda: has_run_for(process, 0.4))
        assert "--resume" not in terminated(process)
    assert sorted(os.listdir()) == ["matrix.npy", "problem.toml"]


@pytest.mark.parametrize("phase", ["short steps", "long steps"])
def test_sigterm_while_sampling_resumes_to_the_same_bytes(phase):
    if phase == "short steps":
        words = [GAUSSIAN, "--thin", 3000]
    else:
        g = {"kind": "orthant", "signs": [1] * 15 + [0] * 200}
        words = [problem(f=STANDARD, g=g), "--method", "rejection", "--chains", 1, "--draws", 40]
    run("sample", *words, *QUIET, "--output", "whole.npy")
    words += [*QUIET, "--output", "x.npy", "--checkpoint", "saved"]
    with start("sample", *words) as process:
        # The output's hidden file is open while the chains run.
        wait_for(lambda: has_run_for(process, 0.1) and any(Path().glob(".csample-*")))
        process.terminate()
        # A pause makes the step under way outlast its grace.
        time.sleep(0.025)
        process.send_signal(signal.SIGSTOP)
        time.sleep(0.3)
        process.send_signal(signal.SIGCONT)
        assert "--resume" in terminated(process)
    assert Path("saved").exists()
    run("sample", *words, "--resume")
    assert Path("x.npy").read_bytes() == Path("whole.npy").read_bytes()


def test_sigterm_while_text_is_written_keeps_every_draw():
    words = ["sample", problem(dim=400, f=STANDARD), *QUIET, "--draws", 12_000]
    with start(*words, "--output", "x.csv") as process:
        wait_for(lambda: hidden_bytes() > 1e6)
        said = terminated(process)
    run(*words, "--output", "whole.npy")
    assert "x.rescued.npy" in said and Path("x.rescued.npy").read_bytes() == Path("whole.npy").read_bytes()
    assert not Path("x.csv").exists() and hidden_bytes() == 0


@pytest.mark.parametrize("flag", ["--output", "--moments"])
def test_sigterm_while_a_pipe_is_full(flag):
    words = ["sample", problem(dim=2000, f=STANDARD), *QUIET, "--draws", 20, flag, "-"]
    with start(*words, stdout=subprocess.PIPE) as process:
        process.stdout.read(1)
        assert "interrupted" in terminated(process)


def test_sigterm_during_the_summary():
    words = ["sample", problem(dim=300, f=STANDARD), "--seed", 1, "--threads", 1, "--draws", 5000, "--output", "x.npy"]
    with start(*words, stdout=subprocess.DEVNULL) as process:
        wait_for(Path("x.npy").exists)
        terminated(process)
    assert np.load("x.npy").shape == (4, 5000, 300)


def limited(kind, most):
    return {"preexec_fn": lambda: resource.setrlimit(kind, (most, most))}


def test_a_checkpoint_that_cannot_be_saved_leaves_the_draws():
    words = ["sample", problem(dim=1, f=STANDARD), *QUIET, "--chains", 16]
    run(*words, "--output", "whole.npy")
    whole = Path("whole.npy").read_bytes()
    done = run(
        *words, "--output", "x.npy", "--checkpoint", "saved", status=1, **limited(resource.RLIMIT_FSIZE, len(whole))
    )
    assert "saved: could not be written" in done.stderr and Path("x.npy").read_bytes() == whole


def test_stans_format_takes_more_chains_than_there_are_open_files():
    words = "--chains 40 --draws 5 --output x.csv --format stan".split()
    run("sample", GAUSSIAN, *QUIET, *words, **limited(resource.RLIMIT_NOFILE, 32))
    assert len(list(Path().glob("x_*.csv"))) == 40


def test_a_checkpoint_that_appears_meanwhile_is_not_overwritten():
    with start("sample", GAUSSIAN, *QUIET, "--thin", 10**7, "--checkpoint", "saved") as process:
        wait_for(lambda: has_run_for(process, 0.2))
        run("sample", GAUSSIAN, "--quiet", "--checkpoint", "saved")
        finished = Path("saved").read_bytes()
        assert f"saved.{process.pid}" in terminated(process)
    assert Path("saved").read_bytes() == finished and Path(f"saved.{process.pid}").exists()


@pytest.mark.parametrize("flag", ["--output", "--moments", "--report"])
def test_no_output_overwrites_the_starts(flag):
    Path("starts.csv").write_text("1,1\n2,2\n")
    assert "would overwrite" in refusal(
        "sample", problem(dim=2, f=STANDARD), "--init", "starts.csv", flag, "starts.csv"
    )


def task(number, tasks, *flags, **options):
    slurm = {"ID": number, "MIN": min(tasks), "MAX": max(tasks), "COUNT": len(tasks), "STEP": 1}
    environment = os.environ | {f"SLURM_ARRAY_TASK_{key}": str(value) for key, value in slurm.items()}
    return run("sample", GAUSSIAN, *QUIET, "--distribute", "--output", "x.npy", *flags, env=environment, **options)


def test_array_tasks_that_are_sent_again_take_their_own_places():
    tasks = [1, 3, 5, 7]
    task(1, tasks)
    task(5, [5])
    task(3, [3, 7])
    task(7, [3, 7])
    assert "overwrite" in task(5, [5], "--draws", 9, status=2).stderr
    run("sample", GAUSSIAN, *QUIET, "--output", "whole.npy")
    parts = [np.load(f"x.rank{rank:04}.npy") for rank in range(4)]
    assert np.array_equal(np.concatenate(parts), np.load("whole.npy"))


def test_the_uneven_ranks_of_one_run_are_cut_to_the_shortest():
    for number in 0, 1:
        task(number, [0, 1])
    origin = b"# csample_run" + Path("x.rank0001.npy").read_bytes().partition(b"# csample_run")[2]
    np.save("x.rank0001.npy", np.load("x.rank0001.npy")[:, :600])
    with open("x.rank0001.npy", "ab") as file:
        file.write(origin)
    found = result("summary", "x.rank0000.npy", "x.rank0001.npy")
    assert (found["chains"], found["draws"]) == (4, 600) and "first 600 draws" in found["warnings"][0]


def test_a_table_that_is_cut_in_its_last_number_is_not_read_in_silence():
    run("sample", GAUSSIAN, *QUIET, "--output", "x.csv")
    Path("x.csv").write_bytes(Path("x.csv").read_bytes()[:-4])
    assert "cut" in refusal("summary", "x.csv")
