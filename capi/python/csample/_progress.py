"""A run's progress, on one line of standard error."""

import contextlib
import sys
import time
from collections.abc import Callable, Iterator

from ._errors import InputError

Report = Callable[[int, int], object]
Progress = bool | Report | None

# A run that ends sooner shows nothing, unless it is asked to.
QUIET_SECONDS = 2.0


class _Line:
    def __init__(self, delay: float) -> None:
        self.start = time.monotonic()
        self.delay = delay
        self.width = 0

    def __call__(self, done: int, total: int) -> None:
        seconds = time.monotonic() - self.start
        if seconds >= self.delay:
            stage = f"{done:,} of {total:,} draws ({done / total:.0%})" if done else "warming up"
            self.show(f"csample: {stage}, {seconds:.0f} s")

    def show(self, text: str) -> None:
        if text or self.width:
            print(f"\r{text:{self.width}}", end="" if text else "\r", file=sys.stderr, flush=True)
        self.width = len(text)


def _is_watched() -> bool:
    """Whether a person reads standard error: at a terminal, or in a notebook."""
    return "ipykernel" in sys.modules or getattr(sys.stderr, "isatty", bool)()


@contextlib.contextmanager
def reporter(progress: Progress) -> Iterator[Report | None]:
    """The function that a run tells `done` and `total`."""
    if callable(progress):
        yield progress
    elif progress not in (None, True, False):
        raise InputError("progress: must be True, False, None or a function of (done, total)")
    elif progress or (progress is None and _is_watched()):
        line = _Line(0.0 if progress else QUIET_SECONDS)
        try:
            yield line
        finally:
            line.show("")
    else:
        yield None
