"""Loaded plugins, the templates, and check-plugin."""

import os
import shutil
from pathlib import Path

import numpy as np
import pytest
import scipy.special
from support import (
    BUILD,
    EXAMPLES,
    GAUSSIAN,
    INF,
    ROOT,
    STANDARD,
    STRICT,
    cargo_plugin,
    compile_plugin,
    problem,
    refusal,
    result,
    run,
    sample,
    shell,
    worst_z,
)

FAMILIES = {"orthant": "truncated-gaussian", "l1": "diabetes", "group_lasso": "birth-weight", "elastic_net": "gasoline"}
QUANTILE_LOSS = ROOT / "templates/c-quantile-loss/quantile_loss.c"
HUBER = ROOT / "templates/c-huber/huber.c"


def faulty(fault):
    return compile_plugin(ROOT / "tests/plugins/faulty.c", f"{fault}.so", f"-DFAULT={fault}")


@pytest.mark.parametrize("method", ["auto", "proximal"])
@pytest.mark.parametrize("family", FAMILIES)
def test_a_built_in_gives_the_same_draws_when_loaded(family, method):
    flags = [EXAMPLES / FAMILIES[family] / "problem.toml", "--draws", 50, "--method", method]
    assert np.array_equal(sample(*flags, "--plugin", BUILD / f"libcsample_plugin_{family}.so"), sample(*flags))


def test_list_names_each_kinds_file_and_only_what_was_asked_for_is_loaded():
    Path("plugins").mkdir()
    for family in FAMILIES:
        shutil.copy(BUILD / f"libcsample_plugin_{family}.so", f"plugins/{family}.so")
    faulty("VERSION")
    listed = run("list", env=os.environ | {"CSAMPLE_PLUGIN_PATH": ":plugins:"}).stdout
    assert f"[g] box ({Path.cwd()}/plugins/orthant.so)" in listed and f"[g] l1 ({Path.cwd()}/plugins/l1.so)" in listed
    assert "[f] gaussian (built in)" in listed
    assert "already loaded" in refusal(
        "list", "--plugin", "plugins/l1.so", "--plugin", BUILD / "libcsample_plugin_l1.so"
    )


def test_a_library_that_cannot_serve_is_refused_by_name():
    Path("text.so").write_text("no library")
    Path("cut.so").write_bytes(faulty("NONE").read_bytes()[:5000])
    for path, cause in [
        ("gone.so", "No such file"),
        ("text.so", "cannot be loaded"),
        ("cut.so", "not a whole"),
        (BUILD / "libcsample.so", "is not a csample plugin"),
        (faulty("VERSION"), "ABI version 2"),
    ]:
        for message in refusal("sample", GAUSSIAN, "--plugin", path), refusal("check-plugin", path):
            assert f"{path}: " in message and cause in message


def test_a_rust_plugin_with_another_layout_is_refused():
    for part in "core/abi", "core/api", "tests/plugins/faulty":
        shutil.copytree(ROOT / part, part, ignore=shutil.ignore_patterns("target"))
    Path("Cargo.toml").write_text((ROOT / "Cargo.toml").read_text().replace("members = [", "members = [] # "))
    for path, old, new in [
        ("core/abi/src/tables.rs", "pub abi_version: u32", "pub abi_version: u64"),
        ("core/api/src/export/table.rs", "abi_version: CSAMPLE_ABI_VERSION", "abi_version: 1"),
        ("tests/plugins/faulty/Cargo.toml", '"faulty"', '"other"'),
    ]:
        text = Path(path).read_text()
        assert old in text
        Path(path).write_text(text.replace(old, new))
    assert "layout" in refusal("list", "--plugin", cargo_plugin("tests/plugins/faulty", "other"))


def test_a_panic_is_an_error(rust_plugin):
    for kind, message in ("panics-at-once", "no oracle today"), ("panics-later", "no draw today"):
        done = run("sample", problem(dim=1, f=STANDARD, g={"kind": kind}), "--plugin", rust_plugin, status=1)
        assert done.stderr.splitlines()[-1].startswith("error:") and message in done.stderr.splitlines()[-1]


def test_a_loaded_potential_keeps_its_abilities(rust_plugin):
    path = problem(f={"kind": "tilted-bowl", "linear": [3, -1]})
    assert worst_z(sample(path, "--plugin", rust_plugin, "--method", "gibbs"), [3, -1], 1) < 4.5


@pytest.mark.parametrize(
    ("fault", "finding"),
    [
        ("BIAS", "FAIL  draws match quadrature"),
        ("WIDE", "FAIL  draws have the spread of lambda"),
        ("WIDE_WITHOUT_VALUE", "FAIL  draws have the spread of lambda"),
        ("MISSPELT", "it answers `porx`, but csample asks for `prox`"),
        ("PROX", "FAIL  prox is optimal"),
        ("GRADIENT", "FAIL  gradient matches differences"),
        ("CRASH", "crashed (signal: 11"),
        ("HANG", "it hung"),
    ],
)
def test_check_plugin_catches_each_fault(fault, finding):
    printed = run("check-plugin", faulty(fault), "--timeout", 3 if fault == "HANG" else 60, status=1).stdout
    # Two checks look at the prox.
    assert finding in printed and printed.count("FAIL") == (2 if fault == "PROX" else 1)


def test_check_plugin_names_the_cause_when_an_object_cannot_be_used():
    printed = run("check-plugin", faulty("MISSPELT_DRAW"), status=1).stdout
    assert "it answers `sample`, but csample asks for `draw`" in printed
    assert run("check-plugin", faulty("EAGER"), status=1).stdout.count("answers every name") == 2


def test_check_plugin_says_what_it_skipped_and_why():
    plugin = faulty("NONE")
    assert "skip  subgradients support g: needs `subgradient`" in run("check-plugin", plugin).stdout
    (oracle,) = (kind for kind in result("check-plugin", plugin)["kinds"] if kind["kind"] == "[g] nothing")
    assert {"check": "block draws match quadrature", "needs": ["blocks"]} in oracle["skipped"]
    assert {"check": "prox is optimal", "failure": None} in oracle["checks"]
    assert "prox is optimal" not in [skipped["check"] for skipped in oracle["skipped"]]


@pytest.mark.parametrize(
    ("low", "high"), [([0, -1, 2], [INF, 0.5, 2 + 1e-5]), ([-INF, -INF, 3], [INF, -40, 3]), ([-0.1, 0, -3], [9, 1, 3])]
)
def test_the_truncated_normal_of_the_plugin_header_passes_the_battery(low, high):
    plugin = compile_plugin(ROOT / "tests/plugins/interval.c", "interval.so")
    path = problem(dim=3, f=STANDARD, g={"kind": "interval", "low": low, "high": high})
    assert "pass  draws match quadrature" in run("check-plugin", plugin, "--problem", path).stdout


def test_the_plugin_header_is_also_cpp():
    shell("c++", "-std=c++17", *STRICT, "-fsyntax-only", "-x", "c++", ROOT / "include/csample_plugin.h")


def test_check_plugin_passes_right_plugins():
    assert result("check-plugin", faulty("NONE"))["passed"]
    for family in FAMILIES:
        assert result("check-plugin", BUILD / f"libcsample_plugin_{family}.so")["passed"]


def quantile_loss_moments():
    return penalised_normal_moments(lambda x: 3 * x * (0.2 - (x < 0)))


def penalised_normal_moments(penalty):
    x = np.linspace(-10, 10, 200_001)
    weights = np.exp(-(x**2) / 2 - penalty(x))
    mean = np.average(x, weights=weights)
    return mean, np.average((x - mean) ** 2, weights=weights) ** 0.5


def test_the_huber_template():
    plugin = compile_plugin(HUBER, "huber.so")
    assert len(HUBER.read_text().splitlines()) < 35 and result("check-plugin", plugin)["passed"]
    mean, sd = penalised_normal_moments(lambda x: scipy.special.huber(0.5, x))
    path = problem(dim=2, f=STANDARD, g={"kind": "huber", "delta": 0.5})
    for method in "auto", "gibbs", "hamiltonian", "proximal":
        draws = sample(path, "--plugin", plugin, "--method", method, "--draws", 50_000)
        assert worst_z(draws, mean, sd) < 4.5 < worst_z(draws, mean, 1.02 * sd), method
    path = problem(dim=2, f=STANDARD, g={"kind": "huber", "delta": 0})
    assert "[g]: delta: must be" in refusal("sample", path, "--plugin", plugin)


def test_the_c_template_in_the_program():
    plugin = compile_plugin(QUANTILE_LOSS, "quantile_loss.so")
    assert len(QUANTILE_LOSS.read_text().splitlines()) < 100 and result("check-plugin", plugin)["passed"]
    path = problem(dim=2, f=STANDARD, g={"kind": "quantile-loss", "weight": 3, "tau": 0.2})
    assert worst_z(sample(path, "--plugin", plugin, "--draws", 20_000), *quantile_loss_moments()) < 4.5
    path = problem(dim=2, f=STANDARD, g={"kind": "quantile-loss", "weight": 3, "tau": 2})
    assert "[g]: tau: must be between" in refusal("sample", path, "--plugin", plugin)


def test_the_c_template_in_julia(julia):
    script = f"""using CSample; load_plugin("{compile_plugin(QUANTILE_LOSS, "quantile_loss.so")}")
        result = sample(Potential(:gaussian, 1; precision = 1), Rgo(:quantile_loss, 1; weight = 3, tau = 0.2); seed = 1)
        write("draws.f64", result.draws)"""
    shell(*julia, "-e", script)
    assert worst_z(np.fromfile("draws.f64").reshape(4, -1, 1), *quantile_loss_moments()) < 4.5


def test_the_rust_template_builds_outside_the_workspace():
    folder = Path(shutil.copytree(ROOT / "templates/rust-half-space", "mine", ignore=shutil.ignore_patterns("target")))
    (folder / "Cargo.toml").write_text((folder / "Cargo.toml").read_text().replace("../..", str(ROOT)))
    plugin = cargo_plugin(folder, "half_space")
    assert len((folder / "src/lib.rs").read_text().splitlines()) < 100 and result("check-plugin", plugin)["passed"]
    draws = sample(
        problem(f=STANDARD, g={"kind": "half-space", "normal": [3, 4]}), "--plugin", plugin, "--draws", 20_000
    )
    along = draws @ [[0.6], [0.8]]
    assert along.max() < 1e-15 and worst_z(along, -((2 / np.pi) ** 0.5), (1 - 2 / np.pi) ** 0.5) < 4.5
