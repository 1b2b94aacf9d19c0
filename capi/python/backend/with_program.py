"""The build backend: maturin's, with the `csample` program added to the wheel's scripts."""

import contextlib
import json
import os
import shutil
import subprocess
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import maturin
from maturin import get_requires_for_build_editable, get_requires_for_build_sdist, get_requires_for_build_wheel

__all__ = [
    "build_editable",
    "build_sdist",
    "build_wheel",
    "get_requires_for_build_editable",
    "get_requires_for_build_sdist",
    "get_requires_for_build_wheel",
    "prepare_metadata_for_build_wheel",
]

# The `data` folder of pyproject.toml.
DATA = Path("capi/python/wheel-data")
Settings = dict[str, Any] | None


def _build_program(profile: str) -> Path:
    if shutil.which("cargo") is None:
        raise SystemExit("building csample needs Rust 1.95 or later, and found no cargo")
    command = ["cargo", "build", "--locked", "--profile", profile, "--package", "csample-cli"]
    lines = subprocess.check_output([*command, "--message-format", "json-render-diagnostics"], text=True).splitlines()
    return Path(next(message["executable"] for message in map(json.loads, lines) if message.get("executable")))


@contextlib.contextmanager
def _data_folder() -> Iterator[Path]:
    scripts = DATA / "scripts"
    scripts.mkdir(parents=True, exist_ok=True)
    try:
        yield scripts
    finally:
        shutil.rmtree(DATA)


@contextlib.contextmanager
def _with_program(settings: Settings) -> Iterator[Settings]:
    """Yields maturin's settings, with the profile in which the program was built."""
    profile = os.environ.get("CSAMPLE_PROFILE", "release")
    arguments = [*maturin.get_maturin_pep517_args(settings), "--profile", profile]
    with _data_folder() as scripts:
        shutil.copy(_build_program(profile), scripts)
        yield {"maturin.build-args": arguments}


def build_wheel(wheel_directory: str, config_settings: Settings = None, metadata_directory: str | None = None) -> str:
    with _with_program(config_settings) as settings:
        return maturin.build_wheel(wheel_directory, settings, metadata_directory)


def build_editable(
    wheel_directory: str, config_settings: Settings = None, metadata_directory: str | None = None
) -> str:
    with _with_program(config_settings) as settings:
        return maturin.build_editable(wheel_directory, settings, metadata_directory)


def build_sdist(sdist_directory: str, config_settings: Settings = None) -> str:
    with _data_folder():
        return maturin.build_sdist(sdist_directory, config_settings)


def prepare_metadata_for_build_wheel(metadata_directory: str, config_settings: Settings = None) -> str:
    with _data_folder():
        return maturin.prepare_metadata_for_build_wheel(metadata_directory, config_settings)
