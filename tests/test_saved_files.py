"""How outputs reach the disk, a link or a stream, and what Stan's columns hold."""

import io
import os
import re
import signal
import stat
import subprocess
import time
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import scipy.stats
from support import DIABETES, PROGRAM, ROOT, compile_plugin, problem, refusal, result, run, sample, shell

SHORT = ["sample", DIABETES, "--seed", 1, "--draws", 20]


@pytest.mark.parametrize("mode", [0o600, 0o664, 0o777], ids=oct)
def test_a_replaced_file_keeps_its_permissions(mode):
    for name in "x.npy", "x.html":
        Path(name).touch()
        Path(name).chmod(mode)
    run(*SHORT, "--output", "x.npy", "--report", "x.html", umask=0o027)
    assert {stat.S_IMODE(Path(name).stat().st_mode) for name in ("x.npy", "x.html")} == {mode}


@pytest.mark.parametrize("exists", [False, True])
def test_a_link_is_written_through(exists):
    Path("store").mkdir()
    Path("store/near.npy").symlink_to("far.npy")
    Path("x.npy").symlink_to("store/near.npy")
    if exists:
        Path("store/far.npy").write_text("earlier")
    run(*SHORT, "--output", "x.npy")
    assert Path("x.npy").is_symlink() and Path("store/near.npy").is_symlink()
    assert np.load("store/far.npy").shape == (4, 20, 10)
    Path("round.npy").symlink_to("round.npy")
    assert "round.npy" in refusal(*SHORT, "--output", "round.npy")


def test_standard_output_gets_the_draws_alone():
    run(*SHORT, "--output", "x.csv")
    table = Path("x.csv").read_text()
    done = run(*SHORT, "--output", "/dev/stdout")
    assert done.stdout == table and "ess_bulk" in done.stderr
    words = [str(word) for word in [PROGRAM, *SHORT, "--output", "/dev/stdout", "--quiet"]]
    piped = subprocess.run([*words, "--format", "npy"], capture_output=True, check=True).stdout
    assert np.array_equal(np.load(io.BytesIO(piped)), sample(DIABETES, "--draws", 20))
    Path("log").write_text("earlier\n")
    with open("log", "a") as log:
        subprocess.run(words, stdout=log, check=True)
    assert Path("log").read_text() == "earlier\n" + table
    assert "standard output" in refusal(*SHORT, "--output", "/dev/stdout", "--json")
    assert "stream" in refusal(*SHORT, "--output", "/dev/stdout", "--format", "stan")


def test_a_named_pipe_gets_the_draws():
    os.mkfifo("x.csv")
    with subprocess.Popen(["cat", "x.csv"], stdout=subprocess.PIPE, text=True) as reader:
        run(*SHORT, "--output", "x.csv")
        assert len(reader.stdout.readlines()) == 81
    assert Path("x.csv").is_fifo()


def test_a_file_is_synced_before_it_is_named_and_its_folder_after():
    words = [*SHORT, "--output", "x.npy", "--checkpoint", "saved"]
    shell("strace", "-f", "-y", "-e", "trace=fsync,/^(rename|link)", "-o", "calls", PROGRAM, *words)
    calls = [line for line in Path("calls").read_text().splitlines() if line.endswith("= 0")]
    for name in "x.npy", "saved":
        (at,) = [k for k, call in enumerate(calls) if f'{name}"' in call]
        assert re.search(r"fsync\(.*\.partial>", calls[at - 1]) and f"<{Path.cwd()}>" in calls[at + 1]


@pytest.mark.parametrize("launcher", [[], ["nohup"]], ids=["plain", "nohup"])
def test_a_hangup_saves_unless_it_is_to_be_ignored(launcher):
    flags = ["--draws", 10**6, "--thin", 1000, "--checkpoint", "saved", "--checkpoint-every", 0.05, "--output", "x.npy"]
    words = [str(word) for word in [*launcher, PROGRAM, "sample", DIABETES, "--quiet", *flags]]
    with subprocess.Popen(words, preexec_fn=lambda: signal.signal(signal.SIGHUP, signal.SIG_DFL)) as child:
        try:
            while not Path("saved").exists() and child.poll() is None:
                time.sleep(0.01)
            child.send_signal(signal.SIGHUP)
            if launcher:
                with pytest.raises(subprocess.TimeoutExpired):
                    child.wait(1)
                child.terminate()
            assert child.wait(60) == 130
        finally:
            child.kill()
    assert np.load("x.npy").size > 0


def stan_table(*words):
    found = result(*words, "--seed", 1, "--chains", 1, "--output", "x.csv", "--format", "stan")
    return pd.read_csv("x_1.csv", comment="#"), found


def test_lp_is_minus_f_and_g():
    path = problem(f={"kind": "gaussian", "mean": [1, -1], "precision": 2}, g={"kind": "l1", "lambda": 0.5})
    table, _ = stan_table("sample", path)
    x = table[["x.1", "x.2"]].to_numpy()
    np.testing.assert_allclose(table["lp__"], -((x - [1, -1]) ** 2).sum(1) - 0.5 * abs(x).sum(1), atol=1e-12)
    assert table[["accept_stat__", "stepsize__", "energy__"]].isna().all(axis=None)


def test_lp_holds_the_priors_of_a_standardised_regression():
    data = pd.read_csv(DIABETES.parent / "data.csv")
    table, _ = stan_table("regress", DIABETES.parent / "data.csv", "--response", "y", "--predictors", "bmi,sex")
    design, beta = data[["bmi", "sex"]].to_numpy(), table[["bmi", "sex"]].to_numpy()
    intercept, sigma, penalty = (table[[name]].to_numpy() for name in ("intercept", "sigma", "lambda"))
    density = scipy.stats.norm.logpdf(data["y"].to_numpy(), intercept + beta @ design.T, sigma).sum(1)
    density += scipy.stats.laplace.logpdf(beta * design.std(0), scale=sigma / penalty).sum(1)
    density += (scipy.stats.gamma.logpdf(penalty, 2, scale=2) - np.log(sigma))[:, 0]
    assert np.ptp(table["lp__"] - density) < 1e-7 < np.ptp(density)


def test_divergent_draws_are_marked_also_in_a_resumed_run():
    plugin = compile_plugin(ROOT / "tests/plugins/funnel.c", "funnel.so")
    words = ["sample", problem(dim=6, f={"kind": "funnel"}), "--plugin", plugin, "--method", "hamiltonian"]
    words += ["--warmup", 0]
    table, found = stan_table(*words, "--draws", 20_000)
    assert 0 < table["divergent__"].sum() == found["chain_reports"][0]["divergences"]
    stan_table(*words, "--draws", 15_000, "--checkpoint", "saved")
    resumed, _ = stan_table(*words, "--draws", 20_000, "--checkpoint", "saved", "--resume")
    assert resumed.equals(table)
