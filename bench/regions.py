"""Races csample against hopsy, rounding included, on the models that cobra ships. Usage: regions.py [MODEL...]"""

import subprocess
import sys
from pathlib import Path

import numpy as np
import score
from measure import WORK, Sampler, csample, table, timed

MODELS = ["textbook", "iJO1366"]
PACKAGES = ["hopsy==1.7.0", "cobra==0.32.1"]
PROPOSALS = ["UniformCoordinateHitAndRunProposal", "BilliardWalkProposal"]
PYTHON = WORK / "hopsy/bin/python"
PEER = Path(__file__).resolve().parent / "peers/hopsy_walk.py"
ENOUGH_ESS = 1000
MOST_DRAWS = 10_000
# Sampling stops growing at this, and rounding is given up at the second.
SECONDS = 240
ROUNDING_SECONDS = 1200


def install() -> None:
    if not PYTHON.exists():
        timed(sys.executable, "-m", "venv", PYTHON.parents[1])
    timed(PYTHON, "-m", "pip", "install", "--quiet", *PACKAGES)


def hopsy(proposal: str, folder: Path) -> Sampler:
    def run(draws: int, thin: int) -> tuple[np.ndarray, float]:
        seconds = float(timed(PYTHON, PEER, proposal, draws, thin, folder)[0].split()[-1])
        return np.load(folder / "hopsy.npy"), seconds

    return run


def measure(run: Sampler, moves: np.ndarray) -> tuple[float, np.ndarray]:
    """Lengthens the run until its worst ESS is about 1,000. Returns its seconds, and the moments of what `moves`."""
    steps = 200
    while True:
        thin = -(-steps // MOST_DRAWS)
        draws, spent = run(steps // thin, thin)
        found = score.moments(draws[:, moves])
        worst = found[:, 4].min()
        if worst >= 0.7 * ENOUGH_ESS or spent >= 0.7 * SECONDS:
            return spent, found
        steps = int(steps * max(1.5, min(20, ENOUGH_ESS / worst, SECONDS / spent)))


def race(model: str) -> list[list[str]]:
    folder = WORK / f"flux-{model}"
    folder.mkdir(exist_ok=True)
    timed(PYTHON, PEER, "export", model, folder)
    own = csample(folder / "problem.toml")
    moves = np.ptp(own(20, 1)[0], axis=0) > 0
    seconds, found = measure(own, moves)
    speed = found[:, 4].min() / seconds
    rows = [[f"`{model}`", "csample", "", f"{seconds:.3g}", f"{found[:, 4].min():.0f}", f"{speed:,.0f}", "", ""]]
    try:
        rounding = float(timed(PYTHON, PEER, "round", model, folder, timeout=ROUNDING_SECONDS)[0].split()[-1])
    except (RuntimeError, subprocess.TimeoutExpired) as error:
        cause = f"over {ROUNDING_SECONDS}" if isinstance(error, subprocess.TimeoutExpired) else "failed"
        print(error, file=sys.stderr)
        return [*rows, ["", "hopsy", cause, "", "", "", "", ""]]
    for proposal in PROPOSALS:
        seconds, theirs = measure(hopsy(proposal, folder), moves)
        ess = theirs[:, 4].min()
        rate = ess / (rounding + seconds)
        cells = [f"{rounding:.3g}", f"{seconds:.3g}", f"{ess:.0f}", f"{rate:,.2f}", f"{speed / rate:,.0f}×"]
        rows.append(["", f"hopsy, `{proposal}`", *cells, f"{score.worst_z(found, score.as_reference(theirs)):.1f}"])
    return rows


if __name__ == "__main__":
    WORK.mkdir(parents=True, exist_ok=True)
    install()
    headings = ["Model", "Sampler", "Rounding, s", "Run, s", "Worst ESS", "Speed", "csample's lead", "Worst z"]
    table("regions", headings, [row for model in sys.argv[1:] or MODELS for row in race(model)])
