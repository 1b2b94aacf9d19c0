"""Every code sample in the README and the docs runs, and every link leads somewhere. Rust samples are doctests."""

import os
import re
import shutil
import sys
from pathlib import Path

import pytest
from support import ROOT, compile_host, run, shell

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
MPI = {
    "OMPI_ALLOW_RUN_AS_ROOT": "1",
    "OMPI_ALLOW_RUN_AS_ROOT_CONFIRM": "1",
    "OMPI_MCA_rmaps_base_oversubscribe": "1",
    "OMPI_MCA_oob_tcp_if_include": "lo",
}


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_samples_run_and_links_hold(page, prefix, julia):
    text = page.read_text()
    for link in re.findall(r"\w`?\]\((?!http)([^)#]+)", text):
        assert (page.parent / link).exists(), link
    for folder in "examples", "templates":
        shutil.copytree(prefix / "share/csample" / folder, folder)
    for language, code in re.findall(r"^```(\w*)\n(.*?)^```", text, re.DOTALL | re.MULTILINE):
        source = Path(f"sample.{language}")
        # `make test` is running already, and `cargo run` runs the program that it has built.
        source.write_text(code.replace("make test", "").replace("cargo run --release --", "csample"))
        if language == "sh":
            shell("bash", "-e", source, env=os.environ | MPI | {"PATH": f"{prefix}/bin:{os.environ['PATH']}"})
        elif language == "toml":
            run("sample", source)
        elif language in ("c", "cpp"):
            shell(compile_host(source))
        elif language in ("julia", "python", "r"):
            shell(*{"julia": julia, "python": [sys.executable], "r": ["Rscript"]}[language], source)
        else:
            assert language == "text" or (language, page.name) == ("rust", "rust.md")
