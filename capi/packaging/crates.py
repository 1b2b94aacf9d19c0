"""The crates that csample links, as Cargo resolves them: their licences, and their source for the R archive.

Usage: crates.py licences | crates.py vendor FOLDER
"""

import json
import re
import shutil
import subprocess
import sys
from pathlib import Path
from typing import Any

ROOT = Path(__file__).resolve().parents[2]
TARGETS = ["x86_64-unknown-linux-gnu", "aarch64-unknown-linux-gnu", "x86_64-apple-darwin", "aarch64-apple-darwin"]
LICENCE_FILE = re.compile("licen[sc]e|copying|copyright|notice|unlicense", re.IGNORECASE)
# No build reads these folders of a crate, unless its source includes a file from one.
UNUSED = ["tests", "benches", "examples", ".github"]
PREFACE = """\
csample links the Rust crates below. Each text is as its crates publish it.
`make licences` writes this file from Cargo.lock."""


def cargo(*words: str) -> str:
    return subprocess.check_output(["cargo", *words, "--locked"], cwd=ROOT, text=True)


def needed(*selection: str) -> set[tuple[str, str]]:
    """The name and the version of each crate that these packages build."""
    targets = [f"--target={target}" for target in TARGETS]
    tree = cargo("tree", *selection, *targets, "--edges=normal,build", "--prefix=none", "--format={p}")
    return set(re.findall(r"^(\S+) v(\S+)", tree, re.MULTILINE))


def foreign_crates() -> list[dict[str, Any]]:
    packages = json.loads(cargo("metadata", "--format-version=1"))["packages"]
    return sorted((crate for crate in packages if crate["source"]), key=lambda crate: (crate["name"], crate["version"]))


def licences() -> str:
    linked = needed("--workspace")
    users: dict[str, tuple[str, list[str]]] = {}
    for crate in foreign_crates():
        if (crate["name"], crate["version"]) not in linked:
            continue
        folder = Path(crate["manifest_path"]).parent
        files = sorted(path for path in folder.iterdir() if path.is_file() and LICENCE_FILE.match(path.name))
        authors = ", ".join(re.sub(" <.*", "", author) for author in crate["authors"]) or "its authors"
        without_text = f"Copyright {authors}. The crate names its licence, whose terms are in this file."
        for text in [path.read_text("utf-8", "replace").strip() for path in files] or [without_text]:
            _, names = users.setdefault(" ".join(text.split()), (text, []))
            names.append(f"{crate['name']} {crate['version']} ({crate['license']})")
    parts = ["\n".join([*dict.fromkeys(names), "", text]) for text, names in users.values()]
    return f"\n\n{'=' * 80}\n".join([PREFACE, *parts]) + "\n"


def vendor(destination: Path) -> None:
    """Cargo wants every crate of the lock file. One that libcsample does not build keeps its manifest alone."""
    built = needed("--package=csample-capi")
    lock = (ROOT / "Cargo.lock").read_text()
    checksums = re.findall(r'name = "(.*)"\nversion = "(.*)"\nsource = .*\nchecksum = "(.*)"', lock)
    checksum_of = {(name, version): checksum for name, version, checksum in checksums}
    for crate in foreign_crates():
        key = crate["name"], crate["version"]
        source, copy = Path(crate["manifest_path"]).parent, destination / "-".join(key)
        if key in built:
            shutil.copytree(source, copy)
            code = "".join(path.read_text("utf-8", "replace") for path in copy.glob("src/**/*.rs"))
            for name in (name for name in UNUSED if f"../{name}/" not in code):
                shutil.rmtree(copy / name, ignore_errors=True)
        else:
            (copy / "src").mkdir(parents=True)
            (copy / "src/lib.rs").touch()
            shutil.copy(source / "Cargo.toml", copy)
        (copy / ".cargo-checksum.json").write_text(json.dumps({"files": {}, "package": checksum_of[key]}))


if __name__ == "__main__":
    match sys.argv[1:]:
        case ["licences"]:
            sys.stdout.buffer.write(licences().encode())
        case ["vendor", folder]:
            vendor(Path(folder))
        case _:
            sys.exit(__doc__)
