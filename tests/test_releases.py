"""Programs, plugins and stored results of each release work unchanged.

`fixtures/first-release` is from commit d83cd85, and `fixtures/second-release` from commit 6150c2c. Each one's
sources are `git archive COMMIT Cargo.toml include core/abi core/api capi/julia templates tests/hosts`.
The other files were written by that release's program and packages, for the second with `store.py` and `store.R`.
Its `crowded.saved` and `crowded.npy` are from `regress crowded.csv --response y --chains 2 --draws 20 --seed 1`.
"""

import os
import pickle
import shutil
import tarfile
from pathlib import Path

import csample
import numpy as np
import pytest
from support import (
    BUILD,
    DIABETES,
    INF,
    ROOT,
    STANDARD,
    STRICT,
    cargo_plugin,
    pkg_config,
    problem,
    result,
    sample,
    shell,
    worst_gap,
    worst_z,
)

FIRST, SECOND = (ROOT / f"tests/fixtures/{name}-release" for name in ("first", "second"))
DRAWS = ["--draws", 20_000]
# Columns far from unit scale, so that bounds which miss the standardisation give another law.
REGRESSION = {
    "kind": "least-squares",
    "design": np.random.default_rng(1).normal(size=(12, 2)) * [0.3, 4],
    "response": np.random.default_rng(2).normal(size=12),
}
JEFFREYS = {"prior": "jeffreys"}


@pytest.fixture(scope="module", params=[FIRST, SECOND], ids=["first", "second"])
def old(request, tmp_path_factory):
    folder = tmp_path_factory.mktemp(request.param.name)
    with tarfile.open(request.param / "sources.tar.gz") as archive:
        archive.extractall(folder, filter="data")
    return folder


def old_plugin(old, source):
    flags = ["-std=gnu11", *STRICT, "-shared", "-fPIC", "-DFIRST_RELEASE", f"-I{old}/include"]
    shell("cc", *flags, source, "-o", "old.so", "-lm")
    return Path("old.so").resolve()


def old_host(old, source):
    compiler = ["c++", "-std=c++17"] if source.endswith(".cpp") else ["cc", "-std=c11"]
    shell(*compiler, *STRICT, f"-I{old}/include", old / source, *pkg_config("--libs"), "-lm", "-pthread", "-o", "host")
    return Path("host").resolve()


def assert_same_law(plugin, own, built_in, **keys):
    """The plugin's kind gives the built-in's law, by a test that would see it 5% wider."""
    found = sample(problem(g=own, **keys), "--plugin", plugin, *DRAWS)
    expected = sample(problem(g=built_in, **keys), *DRAWS, seed=2)
    centre = expected.mean((0, 1))
    assert worst_gap(expected, found) < 4.5 < worst_gap(expected, centre + 1.05 * (found - centre))


@pytest.mark.usefixtures("prefix")
def test_hosts_built_with_the_old_headers(old, rust_plugin):
    assert shell(old_host(old, "tests/hosts/first.c")).stdout.count("expected") == 2
    shell(old_host(old, "tests/hosts/wrapper.cpp"))
    shell(old_host(old, "tests/hosts/api.c"), DIABETES, rust_plugin)
    assert np.array_equal(np.load("c.npy"), sample(DIABETES, "--draws", 20, seed=7))


def test_the_old_julia_package(old, julia):
    environment = os.environ | {"CSAMPLE_LIBRARY": str(BUILD / "libcsample.so")}
    package = old / "capi/julia"
    assert (
        "Test Summary" in shell(julia[0], f"--project={package}", package / "test/runtests.jl", env=environment).stdout
    )


def test_the_old_rust_template(old):
    workspace = old / "Cargo.toml"
    workspace.write_text(workspace.read_text().replace("members = [", "members = [] # "))
    # Today's template is built into the same folder.
    manifest = old / "templates/rust-half-space/Cargo.toml"
    manifest.write_text(manifest.read_text().replace('"half-space"', '"old-half-space"'))
    plugin = cargo_plugin(manifest.parent, "old_half_space")
    assert result("check-plugin", plugin)["passed"]
    draws = sample(problem(f=STANDARD, g={"kind": "half-space", "normal": [1]}), "--plugin", plugin, *DRAWS)
    assert worst_z(draws, -((2 / np.pi) ** 0.5), (1 - 2 / np.pi) ** 0.5) < 4.5


def test_an_old_box_under_standardize(old):
    plugin = old_plugin(old, ROOT / "tests/plugins/interval.c")
    f = REGRESSION | {"sigma": 1, "intercept": True, "standardize": True}
    assert_same_law(plugin, {"kind": "interval", "low": 0.2, "high": 1}, {"kind": "box", "lower": 0.2, "upper": 1}, f=f)


def test_an_old_cone_under_an_unknown_sigma(old):
    plugin = old_plugin(old, ROOT / "tests/plugins/interval.c")
    cone = {"kind": "interval", "low": 0, "high": INF}
    assert_same_law(plugin, cone, {"kind": "orthant"}, f=REGRESSION, sigma=JEFFREYS)


@pytest.mark.parametrize("has_lambda", [False, True], ids=["sigma", "sigma-and-lambda"])
def test_the_old_c_template_under_priors(old, has_lambda):
    plugin = old_plugin(old, old / "templates/c-quantile-loss/quantile_loss.c")
    assert result("check-plugin", plugin)["passed"]
    priors = {"sigma": JEFFREYS} | ({"lambda_": {"prior": "gamma", "shape": 3, "rate": 2}} if has_lambda else {})
    # At the median, the quantile loss is half of l1.
    median = {"kind": "quantile-loss", "weight": 2, "tau": 0.5}
    assert_same_law(plugin, median, {"kind": "l1", "lambda": 1}, f=REGRESSION, **priors)


@pytest.mark.parametrize("stored", [FIRST / "problem.toml", *sorted(SECOND.glob("*.toml"))], ids=lambda path: path.stem)
def test_an_old_checkpoint_keeps_its_draws_and_goes_on(stored):
    names = (
        ("run.checkpoint", "draws.npy")
        if stored.parent == FIRST
        else (f"{stored.stem}.checkpoint", f"{stored.stem}.npy")
    )
    checkpoint, draws = (stored.with_name(name) for name in names)
    shutil.copy(checkpoint, "saved")
    flags = [stored, "--chains", 2, *DRAWS]
    resumed = sample(*flags, "--checkpoint", "saved", "--resume")
    assert np.array_equal(resumed[:, :20], np.load(draws))
    # Sigma's tail is too heavy for moments.
    assert worst_gap(np.arctan(resumed), np.arctan(sample(*flags, seed=2))) < 4.5


def test_an_old_pickle_predicts_as_it_did():
    fit, rows, expected = pickle.loads((SECOND / "fit.pickle").read_bytes())
    assert fit.draws.shape == (2, 50, 6) and "sigma" in str(fit)
    np.testing.assert_allclose(fit.predict(rows)["mean"], expected, rtol=1e-12)


@pytest.mark.parametrize("name", ["linear", "penalty"])
def test_an_old_saved_chain_goes_on_from_its_position(name):
    saved, position = pickle.loads((SECOND / "chains.pickle").read_bytes())[name]
    chain = csample.Chain(SECOND / f"{name}.toml", seed=1)
    chain.restore(saved)
    np.testing.assert_allclose(chain.position, position, rtol=1e-12)
    assert not np.array_equal(chain.step(5), position)


def test_an_old_r_fit_predicts_as_it_did():
    script = """library(csample)
        stored <- readRDS(commandArgs(TRUE))
        stopifnot(all.equal(predict(stored$fit, stored$rows), stored$expected), length(coef(stored$fit)) == 4)
        print(stored$fit)"""
    assert "sigma" in shell("Rscript", "-e", script.replace("\n", ";"), SECOND / "fit.rds").stdout
