"""The program's commands, as a user meets them."""

import os
import pty
import subprocess

import numpy as np
import pytest
from support import DIABETES, EXAMPLES, GAUSSIAN, PROGRAM, problem, refusal, result, run, sample, shell


@pytest.mark.parametrize("example", sorted(EXAMPLES.glob("*/problem.toml")), ids=lambda path: path.parent.name)
def test_every_example_runs(example):
    assert np.isfinite(sample(example, "--draws", 50)).all()


def test_the_diabetes_summary_matches_a_long_scale_mixture_run():
    summary = result("sample", DIABETES, "--seed", 1, "--draws", 20_000)
    assert summary["warnings"] == [] and summary["seed"] == 1
    assert summary["method"] != "auto" and summary["note"]
    found = {variable["name"]: variable for variable in summary["variables"]}
    for name, mean in {"sex": -214.27, "bmi": 523.78, "tc": -185.42}.items():
        assert abs(found[name]["mean"] - mean) < 4.5 * found[name]["mcse_mean"] + 0.002 * found[name]["sd"]


def test_the_table_and_the_json_agree():
    summary = result("sample", DIABETES, "--seed", 2)
    lines = run("sample", DIABETES, "--seed", 2).stdout.splitlines()
    keys = ["mean", "sd", "q5", "median", "q95", "mcse_mean", "ess_bulk", "ess_tail", "rhat"]
    for line, variable in zip(lines[1:11], summary["variables"], strict=True):
        name, *cells = line.split()
        assert name == variable["name"]
        for cell, key in zip(cells, keys, strict=True):
            assert abs(float(cell) - variable[key]) <= 0.5001 * 10.0 ** -len(cell.partition(".")[2])
    assert f"Method: {summary['method']}" in lines[12] and "Seed 2" in lines[13]


def test_a_fresh_seed_is_reported_and_repeats_the_run():
    first = result("sample", GAUSSIAN)
    assert result("sample", GAUSSIAN, "--seed", first["seed"]) == first
    assert result("sample", GAUSSIAN)["seed"] != first["seed"]


def test_unmixed_chains_are_a_warning():
    done = run("sample", DIABETES, "--method", "proximal", "--draws", 40, "--seed", 1)
    assert "have not mixed" in done.stderr and "have not mixed" not in done.stdout


def test_threads_and_first_chain_leave_each_chain_as_it_is():
    whole = sample(DIABETES, "--threads", 1)
    assert np.array_equal(sample(DIABETES, "--threads", 3), whole)
    assert np.array_equal(sample(DIABETES, "--first-chain", 3, "--chains", 2), whole[2:])


def test_diagnostics_agree_with_r_posterior():
    rng = np.random.default_rng(1)
    noise = rng.standard_normal((4, 501, 6))
    for step in range(1, 501):
        noise[:, step] += np.array([0, 0.9, -0.6, 0.99, 0.5, 0.5]) * noise[:, step - 1]
    noise[:, :, 4] = np.exp(2 * noise[:, :, 4]) * np.array([1, 1, 1, 5])[:, None]
    noise[:, :, 5] = np.round(noise[:, :, 5])
    np.save("chains.npy", noise)
    noise.transpose(2, 0, 1).tofile("chains.f64")
    keys = ["mean", "sd", "mcse_mean", "ess_bulk", "ess_tail", "rhat"]
    script = f"""x <- posterior::as_draws_array(array(readBin("chains.f64", "double", 12024), c(501, 4, 6)))
        table <- posterior::summarise_draws(x, {", ".join(f'"{key}"' for key in keys)})
        cat(format(as.numeric(t(sapply(table[-1], as.numeric))), digits = 15))"""
    theirs = np.array(shell("Rscript", "-e", script.replace("\n", ";")).stdout.split(), float).reshape(6, -1)
    ours = [[variable[key] for key in keys] for variable in result("summary", "chains.npy")["variables"]]
    np.testing.assert_allclose(ours, theirs, rtol=1e-8)


def test_memory_does_not_grow_with_streamed_draws():
    def peak_kilobytes(draws):
        words = [PROGRAM, "sample", DIABETES, "--quiet", "--output", "x.npy", "--draws", draws]
        return int(shell("/usr/bin/time", "-f", "%M", *words).stderr)

    assert peak_kilobytes(300_000) < peak_kilobytes(10_000) + 3000
    assert np.load("x.npy", mmap_mode="r").shape == (4, 10_000, 10)


def test_a_terminal_gets_a_progress_bar():
    reader, writer = pty.openpty()
    words = [PROGRAM, "sample", DIABETES, "--thin", "100000000"]
    with subprocess.Popen(words, stderr=writer, env=os.environ | {"TERM": "xterm"}) as process:
        shown = b""
        while b"/4,000 draws" not in shown:
            shown += os.read(reader, 1000)
        process.terminate()
    assert process.returncode == 130


def test_mode_meets_the_lassos_optimality_condition():
    table = np.loadtxt(DIABETES.parent / "data.csv", delimiter=",", skiprows=1)
    x = np.array(result("mode", DIABETES)["mode"])
    pull = table[:, :-1].T @ (table[:, -1] - table[:, :-1] @ x) / 54**2 / 0.0044
    np.testing.assert_allclose(pull[x != 0], np.sign(x[x != 0]), atol=1e-6)
    assert (x == 0).any() and np.abs(pull[x == 0]).max() < 1


def test_list_describes_every_kind():
    kinds = {kind["kind"]: kind for kind in result("list")["kinds"]}
    assert {"gaussian", "least-squares", "logistic", "zero", "orthant", "box", "l1", "elastic-net"} < set(kinds)
    assert [parameter["name"] for parameter in kinds["group-lasso"]["parameters"]] == ["groups", "lambda"]
    assert {"prox", "value", "blocks"} < set(kinds["l1"]["abilities"])


def test_composite_states_its_cost_first():
    assert "K = 500" in run("sample", GAUSSIAN, "--method", "composite", "--inner-steps", 500, "--draws", 20).stderr
    assert "oracle calls" in refusal("sample", GAUSSIAN, "--method", "composite", "--proven")


def test_a_product_joins_oracles_on_separate_coordinates():
    blocks = [{"coordinates": ["c", 1], "kind": "box", "lower": [5, -1], "upper": [6, 0]}]
    f = {"kind": "gaussian", "covariance": 1}
    draws = sample(problem(dim=3, names=["a", "b", "c"], f=f, g={"kind": "product", "blocks": blocks}))
    assert np.array_equal(np.floor(draws.min((0, 1)))[[0, 2]], [-1, 5]) and draws[..., 0].max() <= 0
    assert abs(draws[..., 1].std() - 1) < 0.05


GOOD = {"kind": "gaussian", "mean": [0, 0], "precision": 1}


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"f": GOOD | {"kind": "gausian"}}, "[f]: kind: unknown kind of f `gausian`; did you mean `gaussian`?"),
        ({"f": GOOD | {"covarience": 1}}, "[f]: unknown key `covarience`; did you mean `covariance`?"),
        ({"f": GOOD, "dims": 2}, "unknown key `dims`; did you mean `dim`?"),
        ({"f": GOOD, "g": {"kind": "l1"}}, "[g]: lambda: is required"),
        ({"f": GOOD, "g": {"kind": "l1", "lambda": [1, -2]}}, "[g]: lambda: entry 2 is -2.0"),
        ({"f": GOOD, "g": {"kind": "l1", "lambda": [1, 2, 3]}}, "[g]: lambda: has length 3, but must have length 2"),
        ({"f": GOOD | {"mean": [0, float("nan")]}}, "[f]: mean: entry 2 is NaN"),
        ({"f": GOOD | {"mean": "gone.csv"}}, "[f]: mean: gone.csv: cannot be read"),
        ({"f": GOOD | {"precision": [[1, 0], [0]]}}, "[f]: precision: row 2 has 1 entries"),
        ({"f": GOOD | {"mean": 0}}, "dim: is needed"),
        ({"f": GOOD, "version": 2}, "version: is 2"),
        ({"g": {"kind": "zero"}}, "dim: is needed"),
    ],
)
def test_bad_input_names_the_file_the_key_and_the_cause(keys, message):
    assert f"problem.toml: {message}" in refusal("sample", problem(**keys))


@pytest.mark.parametrize("flags", ["--draws 0", "--chains -1", "--method gibs", "--eta 0.1", "--output x.txt"])
def test_bad_flags_are_refused(flags):
    assert flags.split()[0].strip("-") in refusal("sample", GAUSSIAN, *flags.split()).replace("x.txt", "output")
