"""The program runs its main job from each kind of installation, away from the checkout."""

import shutil
from pathlib import Path

from support import DIABETES, ROOT, shell


def built_files(folder, names):
    """Cargo builds in a `target` beside a manifest; the sampler has a layer of that name too."""
    return [".git", "target"] if "Cargo.toml" in names else []


def test_the_release_archive():
    shell("make", "-C", ROOT, "dist", timeout=3000)
    shell("tar", "-xzf", *(ROOT / "target/dist").glob("*.tar.gz"), "--strip-components=1")
    plugins = [word for path in Path("lib/csample/plugins").glob("*.so") for word in ("--plugin", path)]
    assert len(plugins) == 8
    assert "bmi" in shell("bin/csample", "sample", "share/csample/examples/diabetes/problem.toml", *plugins).stdout


def test_cargo_install_from_git():
    shutil.copytree(ROOT, "source", ignore=built_files)
    shutil.copytree(DIABETES.parent, "diabetes")
    for words in "init", "add --all", "-c user.name=test -c user.email=test commit --message test":
        shell("git", *words.split(), cwd="source")
    url = Path("source").resolve().as_uri()
    shell(
        "cargo",
        "install",
        "--locked",
        "--git",
        url,
        "csample-cli",
        "--root",
        ".",
        "--target-dir",
        ROOT / "target/installed",
        timeout=3000,
    )
    shutil.rmtree("source")
    assert "bmi" in shell("bin/csample", "sample", "diabetes/problem.toml").stdout
