"""Reading a table of 200 MB and one of a tenth as many rows, beside pandas."""

import subprocess
import time
from pathlib import Path

import numpy as np
import pandas as pd
from measure import PROGRAM, WORK, table, timed
from scaling import best, growth

# Rows of 19 numbers in full precision and one word take about 380 bytes.
ROWS = 530_000


def write(rows: int) -> Path:
    rng = np.random.default_rng(1)
    block = pd.DataFrame(rng.standard_normal((ROWS // 10, 19)), columns=["y", *(f"x{k}" for k in range(18))])
    block["site"] = rng.choice(["north", "south", "east"], len(block))
    header, body = block.to_csv(index=False).split("\n", 1)
    path = WORK / f"table-{rows}.csv"
    path.write_text(f"{header}\n{body * (rows // len(block))}")
    return path


def ours(path: Path) -> tuple[float, float]:
    """CPU seconds and peak MiB of a process that reads the table and codes it as a design.

    The rows to predict are read next, so a file of them that does not exist stops the run there.
    """
    meter = ["/usr/bin/time", "--quiet", "-f", "%M", "-o", WORK / "peak"]
    words = [PROGRAM, "regress", path, "--response", "y", "--predict", WORK / "absent.csv"]
    said, seconds = timed(*meter, *words, status=2, stderr=subprocess.STDOUT)
    if "absent.csv: cannot be read" not in said:
        raise RuntimeError(f"the run stopped elsewhere: {said}")
    return seconds, int((WORK / "peak").read_text()) / 1024


def built(path: Path) -> float:
    """CPU seconds to read the table, and also to build and check the model."""
    return timed(PROGRAM, "regress", path, "--response", "y", "--print-problem")[1]


def theirs(path: Path) -> float:
    before = time.process_time()
    pd.read_csv(path)
    return time.process_time() - before


def main() -> None:
    WORK.mkdir(parents=True, exist_ok=True)
    small, large = write(ROWS // 10), write(ROWS)
    works = lambda: ours(small)[0], lambda: ours(large)[0], lambda: theirs(large), lambda: built(large)
    short, long, peer, whole = best(*works, repeats=5)
    megabytes = large.stat().st_size / 1e6
    rows = [
        [f"A table of {megabytes:.0f} MB", f"{megabytes / long:.0f} MB/s, against pandas's {megabytes / peer:.0f}"],
        ["Time for ten times the rows", growth(short, long, "s")],
        ["Peak memory", growth(ours(small)[1], ours(large)[1], "MiB")],
        ["Reading, and then building the model", f"{whole:.2f} s"],
    ]
    table("reading", ["Measure", "Result"], rows)


if __name__ == "__main__":
    main()
