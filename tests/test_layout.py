"""The sampler's layers use only those below them, and no files import each other in a circle."""

import graphlib
import re
from pathlib import Path

import pytest

SOURCE = Path(__file__).resolve().parents[1] / "core" / "sampler" / "src"
LAYERS = re.findall(r"^mod (\w+);", (SOURCE / "lib.rs").read_text(), re.MULTILINE)


def code_of(path):
    return path.read_text().split("#[cfg(test)]\nmod tests {")[0]


def modules():
    return [path for path in SOURCE.glob("*/**/*.rs") if path.stem not in ("mod", "tests", "fixtures")]


def test_each_layer_uses_only_those_before_it():
    assert len(LAYERS) > 5
    for path in modules():
        layer = path.relative_to(SOURCE).parts[0]
        used = set(re.findall(r"crate::([a-z]\w*)", code_of(path)))
        assert used <= set(LAYERS[: LAYERS.index(layer) + 1]), path


def imports():
    """For each file, the files beside it that it uses."""
    graph = {}
    for path in modules():
        names = re.findall(r"use super::(\w+)", code_of(path))
        for group in re.findall(r"use super::\{([^}]*)\}", code_of(path)):
            names += re.findall(r"\w+", group)
        graph[path] = {path.with_stem(name) for name in names if path.with_stem(name).exists()}
    return graph


def test_no_files_import_each_other_in_a_circle():
    graph = imports()
    graphlib.TopologicalSorter(graph).prepare()
    user = next(path for path, used in graph.items() if used)
    graph[next(iter(graph[user]))].add(user)
    with pytest.raises(graphlib.CycleError):
        graphlib.TopologicalSorter(graph).prepare()
