"""One run over several ranks: under Open MPI, under a real Slurm, and as a job array."""

import json
import os
import shlex
from pathlib import Path

import numpy as np
import pytest
from support import DIABETES, MPIRUN, PROGRAM, ROOT, refusal, result, run, shell

# Few draws, of a posterior with no variance: one warning comes from the draws, and one from the model.
HEAVY = ["regress", "heavy.csv", "--response", "y", "--prior", "flat", "--seed", 1, "--chains", 8, "--draws", 30]
WARNINGS = ["no finite variance", "too few effective draws"]


@pytest.fixture
def alone():
    Path("heavy.csv").write_text("x,y\n1,1.2\n2,1.9\n3,3.4\n4,3.8\n")
    found = result(*HEAVY, "--output", "alone.csv")
    assert all(words in " ".join(found["warnings"]) for words in WARNINGS)
    return found


def assert_is_the_same_run(name, ranks, said, alone):
    files = sorted(Path().glob(f"{name}.rank*.csv"))
    assert len(files) == ranks
    rows = [row for file in files for row in file.read_text().splitlines()[1:]]
    assert rows == Path("alone.csv").read_text().splitlines()[1:]
    assert all(words in said for words in WARNINGS)
    assert result("summary", *files)["warnings"] == alone["warnings"]


def test_eight_chains_under_mpirun(alone):
    said = shell(*MPIRUN, "-n", 3, PROGRAM, *HEAVY, "--distribute", "--output", "mpi.csv").stderr
    assert_is_the_same_run("mpi", 3, said, alone)


def test_eight_chains_under_slurm(alone):
    command = shlex.join(map(str, [PROGRAM, *HEAVY, "--distribute", "--output"]))
    script = f"""
        srun --ntasks 4 {command} step.csv 2>step.log
        sbatch --ntasks 8 --output batch.log --wrap "{command} batch.csv"
        sbatch --array 2-8:2 --output array%a.log --wrap "{command} array.csv"
        sbatch --ntasks 2 --output inner.log --wrap "srun {command} inner.csv"
        while [ -n "$(squeue --noheader)" ]; do sleep 0.2; done"""
    shell(ROOT / "tests/slurm/cluster", "bash", "-ec", script, timeout=180)
    for name, ranks in {"step": 4, "batch": 1, "array": 4, "inner": 2}.items():
        said = "".join(log.read_text() for log in Path().glob(f"{name}*.log"))
        assert_is_the_same_run(name, ranks, said, alone)
    assert "put srun before csample" in Path("batch.log").read_text()


def on_ranks(count, *flags, seed=1):
    """What rank 0 says."""
    said = []
    for rank in range(count):
        launcher = os.environ | {"PMI_RANK": str(rank), "PMI_SIZE": str(count)}
        words = ["sample", DIABETES, "--seed", seed, "--chains", 8, "--distribute", *flags]
        said.append(run(*words, env=launcher).stderr)
    return said[0]


@pytest.mark.parametrize("seed", [1, 2])
@pytest.mark.parametrize("suffix", ["npy", "csv"])
def test_stale_files_are_not_pooled(suffix, seed):
    assert "warning" not in on_ranks(4, "--output", f"x.{suffix}")
    assert f"x.rank0002.{suffix} is left from" in on_ranks(2, "--output", f"x.{suffix}", seed=seed)
    files = sorted(Path().glob("x.rank*"))
    message = refusal("summary", *files)
    assert message.startswith(f"error: {files[2]}, {files[3]}:") and "another run" in message
    assert result("summary", *files[:2])["warnings"] == []
    assert "4 of the 8 chains" in result("summary", files[0])["warnings"][0]


def test_stans_files_say_which_run_they_are_from():
    on_ranks(2, "--output", "x.csv", "--format", "stan")
    Path("x_8.csv").rename("kept")
    on_ranks(2, "--output", "x.csv", "--format", "stan", seed=2)
    assert result("summary", *Path().glob("x_?.csv"))["chains"] == 8
    Path("kept").replace("x_8.csv")
    assert "another run" in refusal("summary", *Path().glob("x_?.csv"))


def test_runs_of_different_names_can_be_pooled_and_numpy_reads_a_ranks_file():
    on_ranks(2, "--output", "a.npy")
    on_ranks(2, "--output", "b.npy", seed=2)
    pooled = result("summary", *Path().glob("?.rank*.npy"))
    assert (pooled["chains"], pooled["warnings"]) == (16, [])
    assert np.load("a.rank0001.npy").shape == np.load("a.rank0001.npy", mmap_mode="r").shape == (4, 1000, 10)
    numbers, _, line = Path("a.rank0001.npy").read_bytes().rpartition(b"# csample_run = ")
    newer = json.dumps(json.loads(line.splitlines()[0]) | {"version": 2}).encode()
    Path("newer.npy").write_bytes(numbers + b"# csample_run = " + newer)
    assert "upgrade" in refusal("summary", "newer.npy")


def test_an_uneven_job_array_is_refused():
    tasks = {
        f"SLURM_ARRAY_TASK_{key}": value for key, value in {"ID": "4", "MIN": "1", "MAX": "9", "COUNT": "3"}.items()
    }
    words = ["sample", DIABETES, "--seed", 1, "--distribute", "--output", "x.npy"]
    assert "--array=0-7" in refusal(*words, env=os.environ | tasks)
