"""The sampler's layers use only those below them, and in no crate do files import each other in a circle."""

import graphlib
import re
from pathlib import Path

import pytest

ROOT = Path(__file__).resolve().parents[1]
SAMPLER = ROOT / "core/sampler/src"
LAYERS = re.findall(r"^mod (\w+);", (SAMPLER / "lib.rs").read_text(), re.MULTILINE)
SOURCES = sorted(
    path.parent
    for folder in ("core", "library", "cli", "capi", "plugins")
    for name in ("lib.rs", "main.rs")
    for path in (ROOT / folder).glob(f"**/src/{name}")
)


def code_of(path):
    return re.sub("//.*", "", path.read_text().split("#[cfg(test)]\nmod tests {")[0])


def test_each_layer_uses_only_those_before_it():
    assert len(LAYERS) > 5
    for path in SAMPLER.glob("*/**/*.rs"):
        if path.stem not in ("tests", "fixtures"):
            layer = path.relative_to(SAMPLER).parts[0]
            used = set(re.findall(r"crate::([a-z]\w*)", code_of(path)))
            assert used <= set(LAYERS[: LAYERS.index(layer) + 1]), path


def flattened(tree):
    """The paths of a `use` tree."""
    group = re.search(r"([\w:]*)\{([^{}]*)\}", tree)
    if not group:
        return [path.strip() for path in tree.split(",") if path.strip()]
    paths = ",".join(group[1] + path for path in flattened(group[2]))
    return flattened(tree.replace(group[0], paths))


def imports(source):
    """For each file of a crate, the files that define what it uses. A re-export is followed, and is no use itself."""
    code = {}
    for path in source.rglob("*.rs"):
        parts = path.relative_to(source).with_suffix("").parts
        code[parts[:-1] if parts[-1] in ("lib", "main", "mod") else parts] = code_of(path)

    def paths(module, pattern):
        return [path for tree in re.findall(pattern, code[module]) for path in flattened(tree)]

    def home(module, path):
        names = path.split(" as ")[0].split("::")
        if names[0] == "crate":
            module, names = (), names[1:]
        elif names[0] != "super" and (*module, names[0]) not in code:
            return None
        while names and (names[0] == "super" or (*module, names[0]) in code):
            module, names = module[:-1] if names[0] == "super" else (*module, names[0]), names[1:]
        exported = [path for path in paths(module, r"pub\S* use ([^;]+);") if names and path.endswith(f"::{names[0]}")]
        return home(module, exported[0]) if exported else module

    def used(module):
        inline = re.findall(r"\b(?:crate|super)(?:::\w+)+", re.sub(r"\buse [^;]+;", "", code[module]))
        return {home(module, path) for path in paths(module, r"(?m)^\s*use ([^;]+);") + inline} - {None, module}

    return {module: used(module) for module in code if module[-1:] not in [("tests",), ("fixtures",)]}


@pytest.mark.parametrize("source", SOURCES, ids=lambda path: str(path.relative_to(ROOT)))
def test_no_files_import_each_other_in_a_circle(source):
    graphlib.TopologicalSorter(imports(source)).prepare()


def test_a_circle_would_be_seen():
    graph = imports(SAMPLER)
    assert len(SOURCES) > 20 and ("law", "density") in graph["warmup", "driver"]
    graph["law", "density"].add(("warmup", "driver"))
    with pytest.raises(graphlib.CycleError):
        graphlib.TopologicalSorter(graph).prepare()
