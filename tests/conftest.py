import os

import pytest
from support import ROOT, cargo_plugin, shell

# Importing ArviZ renames a file of a fixed name in the user's cache, so workers that share one cache race.
os.environ["XDG_CACHE_HOME"] = str(ROOT / "target/cache" / os.environ.get("PYTEST_XDIST_WORKER", "main"))
# `make packages` installs these.
os.environ |= {"PYTHONPATH": str(ROOT / "target/packages/python"), "R_LIBS": str(ROOT / "target/packages/r")}


@pytest.fixture(autouse=True)
def in_own_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.hookimpl(wrapper=True)
def pytest_runtest_makereport():
    """A skipped test is a failure."""
    report = yield
    if report.skipped:
        report.outcome = "failed"
    return report


@pytest.fixture(scope="session")
def prefix(tmp_path_factory):
    """An installation, which pkg-config and the dynamic loader can see."""
    folder = tmp_path_factory.mktemp("prefix")
    shell("make", "-C", ROOT, "install", f"PREFIX={folder}", timeout=3000)
    os.environ |= {"PKG_CONFIG_PATH": f"{folder}/lib/pkgconfig", "LD_LIBRARY_PATH": f"{folder}/lib"}
    return folder


@pytest.fixture(scope="session")
def julia(prefix):
    """The command that starts the oldest Julia with the installed package."""
    return [
        shell(ROOT / ".ci/find-julia", ROOT / "target/julia").stdout.strip(),
        f"--project={prefix}/share/csample/julia",
    ]


@pytest.fixture(scope="session")
def current_julia(julia):
    return [ROOT / "target/julia-current/bin/julia", *julia[1:]]


@pytest.fixture(scope="session")
def rust_plugin():
    return cargo_plugin(ROOT / "tests/plugins/faulty", "faulty")
