"""The package's exceptions and warnings."""

import importlib
import os
import sys
import warnings
from collections.abc import Iterable
from types import FrameType
from typing import Any


class CSampleError(Exception):
    """Any failure that the library reports. `places` names the file, the part and the parameter that are to blame."""

    places: tuple[str, ...] = ()

    def __init__(self, *arguments: Any) -> None:
        if len(arguments) == 2 and isinstance(arguments[1], list):
            self.places = tuple(arguments[1])
            arguments = arguments[:1]
        super().__init__(*arguments)


class InputError(CSampleError, ValueError):
    """An argument, a file or a law is not valid."""


class SamplingError(CSampleError, RuntimeError):
    """The run cannot give right draws."""


class SamplingWarning(UserWarning):
    """A reason to doubt the draws."""


def warn(messages: Iterable[str]) -> None:
    """Issues warnings at the line that called into the package."""
    for message in messages:
        warnings.warn(message, SamplingWarning, stacklevel=_depth_in_package())


def _depth_in_package() -> int:
    home = os.path.dirname(__file__)
    frame: FrameType | None = sys._getframe()
    depth = 0
    while frame is not None and os.path.dirname(frame.f_code.co_filename) == home:
        frame = frame.f_back
        depth += 1
    return depth


def optional(module: str, user: str) -> Any:
    """Imports a package that csample does not require."""
    try:
        return importlib.import_module(module)
    except ModuleNotFoundError as error:
        raise ModuleNotFoundError(f"{user} needs {module}: pip install {module}", name=module) from error
