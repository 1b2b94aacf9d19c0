"""The program and the packages run their main job from each kind of installation, away from the checkout."""

import os
import re
import shutil
import subprocess
import sys
from pathlib import Path

import pytest
from support import BUILD, DIABETES, PROGRAM, ROOT, shell


def built_files(folder, names):
    """Cargo builds in a `target` beside a manifest; the sampler has a layer of that name too."""
    return [".git", "target"] if "Cargo.toml" in names else []


# Builds away from the checkout share its target folder, and see none of its packages.
FRESH = {name: text for name, text in os.environ.items() if name not in ("PYTHONPATH", "R_LIBS", "LD_LIBRARY_PATH")}
FRESH |= {"CARGO_TARGET_DIR": str(ROOT / "target")}
NOTICES = (ROOT / "LICENSE-THIRD-PARTY").read_bytes()
PYTHON_JOB = """
import sys, csample
x = csample.truncated_normal([0, 0], [[1, 0.5], [0.5, 1]], lower=0, size=20000, seed=1)
assert abs(x.mean() - 0.897620) < 0.03, x.mean()
fit = csample.regress(x[:50], x[:50, 0] + x[50:100, 1], seed=1)
assert fit.predictions(x[:3])["mean"].shape == (3,) and "sigma" in repr(fit)
assert csample.__file__.startswith(sys.prefix)
"""
R_JOB = """
set.seed(1)
x <- csample::rtmvnorm(20000, mean = c(0, 0), sigma = matrix(c(1, 0.5, 0.5, 1), 2), lower = c(0, 0))
stopifnot(abs(mean(x) - 0.897620) < 0.03, length(coef(csample::regress(breaks ~ wool, warpbreaks))) == 2)
"""


@pytest.fixture(scope="module")
def dist():
    shell("make", "-C", ROOT, "dist", timeout=3000)
    return ROOT / "target/dist"


def repository():
    """The URL of a new repository with the checkout's files."""
    shutil.copytree(ROOT, "source", ignore=built_files)
    for words in "init", "add --all", "-c user.name=test -c user.email=test commit --message test":
        shell("git", *words.split(), cwd="source")
    return Path("source").resolve().as_uri()


def test_the_release_archive(dist):
    shell("tar", "-xzf", *dist.glob("csample-*.tar.gz"), "--strip-components=1")
    plugins = [word for path in Path("lib/csample/plugins").glob("*.so") for word in ("--plugin", path)]
    assert len(plugins) == 2 * len(list(ROOT.glob("plugins/*/loadable"))) > 0
    assert Path("share/csample/LICENSE-THIRD-PARTY").read_bytes() == NOTICES
    assert "bmi" in shell("bin/csample", "sample", "share/csample/examples/diabetes/problem.toml", *plugins).stdout


def test_cargo_install_from_git():
    shutil.copytree(DIABETES.parent, "diabetes")
    url = repository()
    # The crates of the registry are built already. Ours come from another source, so Cargo builds them again.
    for folder in ".fingerprint", "build", "deps":
        shutil.copytree(BUILD / folder, Path("built") / BUILD.name / folder, ignore=shutil.ignore_patterns("*csample*"))
    install = ["install", "--locked", "--git", url, "csample-cli", "--root", ".", "--target-dir", "built"]
    shell("cargo", *install, "--profile", os.environ.get("CSAMPLE_PROFILE", "release"), timeout=3000)
    shutil.rmtree("built")
    shutil.rmtree("source")
    assert "bmi" in shell("bin/csample", "sample", "diabetes/problem.toml").stdout


def run_python_job(requirement, environment):
    shell(sys.executable, "-m", "venv", "venv")
    shell("venv/bin/pip", "install", requirement, env=environment, timeout=3000)
    installed = shell("venv/bin/pip", "freeze", env=FRESH).stdout.splitlines()
    assert [line.replace("==", " ").split()[0] for line in installed] == ["csample", "numpy"]
    assert [path.read_bytes() for path in Path("venv/lib").rglob("LICENSE-THIRD-PARTY")] == [NOTICES]
    shell("venv/bin/python", "-W", "error", "-c", PYTHON_JOB, env=FRESH)
    assert "bmi" in shell("venv/bin/csample", "sample", DIABETES, env=FRESH).stdout


def test_the_wheel(dist):
    (wheel,) = dist.glob("*-abi3-manylinux*.whl")
    run_python_job(wheel, FRESH)


def test_pip_install_from_git(dist):
    # Cargo goes by the files' times. With old ones, it finds that the clone's source is built already.
    hook = Path("hooks/post-checkout").resolve()
    hook.parent.mkdir()
    hook.write_text("#!/bin/sh\ngit ls-files -z | xargs -0 touch -t 200001010000\n")
    hook.chmod(0o755)
    git = {"GIT_CONFIG_COUNT": "1", "GIT_CONFIG_KEY_0": "core.hooksPath", "GIT_CONFIG_VALUE_0": str(hook.parent)}
    run_python_job(f"git+{repository()}", FRESH | git)


def run_r_job(library):
    assert Path(library, "csample/COPYRIGHTS").read_bytes() == NOTICES
    Path("job.R").write_text(R_JOB)
    shell("Rscript", "job.R", env=FRESH | {"R_LIBS": str(Path(library).resolve())})


def test_r_cmd_install_from_a_checkout(dist):
    shutil.copytree(ROOT, "source", ignore=built_files)
    Path("installed").mkdir()
    shell("R", "CMD", "INSTALL", "--library=../installed", "capi/r", cwd="source", env=FRESH, timeout=3000)
    shutil.rmtree("source")
    run_r_job("installed")


def test_the_r_archive_installs_and_passes_r_cmd_check(dist):
    """The check installs it, and runs its examples and its own tests."""
    (archive,) = dist.glob("csample_*.tar.gz")
    # With no repository to list, the check asks nothing of the network.
    Path("repository/src/contrib").mkdir(parents=True)
    Path("repository/src/contrib/PACKAGES").touch()
    Path("profile.R").write_text(f'options(repos = c(CRAN = "{Path("repository").resolve().as_uri()}"))\n')
    offline = FRESH | {"R_PROFILE_USER": str(Path("profile.R").resolve())}
    # It builds every crate from the archive's own copies, which is quickest unoptimised.
    del offline["CARGO_TARGET_DIR"]
    offline |= {"CSAMPLE_PROFILE": "dev", "CARGO_PROFILE_DEV_OPT_LEVEL": "0"}
    log = shell("R", "CMD", "check", "--no-manual", archive, env=offline, timeout=3000).stdout
    assert "Downloading" not in Path("csample.Rcheck/00install.out").read_text()
    assert "WARNING" not in log and "ERROR" not in log, log
    assert re.search(r"FAIL 0 .* SKIP 0 . PASS [1-9]", Path("csample.Rcheck/tests/testthat.Rout").read_text())
    run_r_job("csample.Rcheck")


def test_every_package_shares_one_build_of_the_dependencies():
    def features(*selection):
        words = ["cargo", "tree", "--locked", "--edges=normal,build", "--prefix=none", "--format={p} {f}", *selection]
        return set(shell(*words, cwd=ROOT).stdout.replace(" (*)", "").splitlines())

    whole = features("--workspace")
    for package in "csample-cli", "csample-capi", "csample-python":
        assert features("--package", package) <= whole


def test_the_packages_have_the_workspaces_version():
    version = shell(PROGRAM, "--version").stdout.split()[1]
    assert f"Version: {version}\n" in (ROOT / "capi/r/DESCRIPTION").read_text()
    assert f'version = "{version}"' in (ROOT / "capi/julia/Project.toml").read_text()


def test_the_licences_are_those_of_the_lock_file():
    """`make licences` mends this."""
    written = subprocess.check_output([sys.executable, ROOT / "capi/packaging/crates.py", "licences"])
    assert written == NOTICES and b"faer " in written


def test_every_crate_but_pythons_can_be_packaged():
    words = "cargo package --workspace --exclude csample-python --allow-dirty --no-verify --locked --target-dir".split()
    shell(*words, Path.cwd(), cwd=ROOT)
    crates = list(Path("package").glob("*.crate"))
    assert len(crates) > 15 and all("/LICENSE-MIT" in shell("tar", "-tf", crate).stdout for crate in crates)
