"""Designs that are kept as bytes or floats, draws that wait on the disk, and signals during warm-up."""

import json
import signal
import subprocess
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from support import PROGRAM, STANDARD, problem, refusal, result, run, shell

RIDGE = 50.0
MEASURE = """
import resource, subprocess, sys
subprocess.run(sys.argv[1:], check=True, stdout=subprocess.DEVNULL)
print(resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss * (1 if sys.platform == "darwin" else 1024))
"""


def peak_bytes(*words):
    return int(shell(sys.executable, "-c", MEASURE, PROGRAM, *words).stdout)


def mixed_design(rows, cols):
    """Columns of signed bytes, unsigned bytes, floats and doubles in turn."""
    rng = np.random.default_rng(1)
    design = rng.normal(size=(rows, cols))
    design[:, 0::4] = rng.integers(-2, 2, design[:, 0::4].shape)
    design[:, 1::4] = rng.integers(252, 256, design[:, 1::4].shape)
    design[:, 2::4] = design[:, 2::4].astype(np.float32)
    return design


def regression(design, **keys):
    np.save("x.npy", design)
    np.save("y.npy", design[:, :4].sum(1) + np.random.default_rng(2).normal(size=len(design)))
    f = {"kind": "least-squares", "design": "x.npy", "response": "y.npy", "sigma": 1, "ridge": RIDGE, **keys}
    return problem(f=f, g={"kind": "zero"})


def ridge_mode(design, response, standardize):
    scales = design.std(0) if standardize else 1.0
    centred = (design - design.mean(0)) / scales
    slopes = np.linalg.solve(centred.T @ centred + RIDGE * np.eye(design.shape[1]), centred.T @ response) / scales
    return np.r_[response.mean() - design.mean(0) @ slopes, slopes]


@pytest.mark.parametrize("standardize", [False, True])
@pytest.mark.parametrize(("shape", "order"), [((203, 1000), "C"), ((203, 1000), "F"), ((10_001, 20), "C")])
def test_a_packed_design_gives_the_exact_mode(shape, order, standardize):
    design = np.asarray(mixed_design(*shape), order=order)
    found = result("mode", regression(design, intercept=True, standardize=standardize))["mode"]
    np.testing.assert_allclose(found, ridge_mode(design, np.load("y.npy"), standardize), rtol=1e-4, atol=1e-5)


def test_packed_indicators_give_the_exact_mode():
    rng = np.random.default_rng(1)
    table = pd.DataFrame({"a": rng.normal(size=8000), "b": rng.choice([f"l{k:02}" for k in range(30)], 8000)})
    design = pd.get_dummies(table, drop_first=True).to_numpy(float)
    table["y"] = design @ rng.normal(size=30) + rng.normal(size=8000)
    table.to_csv("table.csv", index=False)
    f = {"kind": "least-squares", "table": "table.csv", "response": "y", "sigma": 1, "ridge": RIDGE}
    found = result("mode", problem(f=f | {"intercept": True, "standardize": True}, g={"kind": "zero"}))["mode"]
    np.testing.assert_allclose(found, ridge_mode(design, table["y"].to_numpy(), True), rtol=1e-4, atol=1e-5)


def test_a_packed_design_is_checked():
    design = mixed_design(203, 1000)
    design[:, 8] = 3
    assert "constant column `x[9]`" in refusal("mode", regression(design, standardize=True))
    design[6, 10] = np.inf
    assert "row 7, column 11" in refusal("mode", regression(design))


def test_a_checkpoint_knows_a_design_however_it_is_kept():
    design = mixed_design(10_001, 20)
    design[0, :3] = -0.0
    words = ["--checkpoint", "saved", "--draws", 10, "--quiet"]
    run("sample", regression(design), *words)
    # A design in the problem file itself is never packed.
    f = {"kind": "least-squares", "design": design, "response": "y.npy", "sigma": 1, "ridge": RIDGE}
    run("sample", problem(f=f, g={"kind": "zero"}), *words, "--resume")
    design[5, 0] += 1
    assert "another problem" in refusal("sample", problem(f=f, g={"kind": "zero"}), *words, "--resume")


def test_a_design_of_bytes_is_never_held_as_doubles():
    design = np.random.default_rng(1).integers(0, 3, (500, 30_000), dtype=np.int8)
    assert peak_bytes("mode", regression(design, intercept=True, standardize=True)) < 6 * design.size


def test_many_draws_are_summarised_from_the_disk():
    words = ["sample", problem(dim=4000, f=STANDARD, g={"kind": "zero"}), "--seed", 1, "--draws", 1001]
    assert peak_bytes(*words) < 0.75 * 8 * 4 * 1001 * 4000
    variables = json.loads(run(*words, "--json", "--output", "x.npy").stdout)["variables"]
    draws = np.load("x.npy")
    np.testing.assert_allclose([variable["mean"] for variable in variables], draws.mean((0, 1)), atol=1e-12)
    np.testing.assert_allclose([variable["q95"] for variable in variables], np.quantile(draws, 0.95, (0, 1)))
    np.save("last.npy", draws[:, :, -1:])
    assert result("summary", "last.npy")["variables"][0] | {"name": "x[4000]"} == variables[-1]


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM])
def test_a_signal_before_sampling_leaves_no_file(number):
    file = regression(np.random.default_rng(1).normal(size=(2000, 2000)))
    before = {path.name for path in Path().iterdir()}
    # The note of a missing checkpoint is the last thing before warm-up.
    words = [PROGRAM, "sample", file, "--draws", "400", "--output", "out.npy", "--checkpoint", "saved", "--resume"]
    with subprocess.Popen(words, stderr=subprocess.PIPE, text=True) as process:
        assert "no checkpoint yet" in process.stderr.readline()
        process.send_signal(number)
    assert process.returncode == 130 and {path.name for path in Path().iterdir()} == before
