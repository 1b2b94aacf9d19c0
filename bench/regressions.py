"""Races csample on a wide, a sparse and a tall lasso with lambda unknown. Usage: regressions.py [PROBLEM...]"""

import sys
from collections.abc import Callable

import generate
import score
from measure import WORK, Sampler, compiled, csample, measure, table
from peers import bglr, laplace_hmc, polya_gamma, transport
from peers.lasso import Lasso

SECONDS = 10
# BGLR needs longer for an ESS that can be estimated at all.
BGLR_SECONDS = 30
# Under this an ESS is a rough estimate, and tends to be too high.
LEAST_ESS = 50
MOST_Z = 5.5


def race(name: str, lasso: Lasso, peers: dict[str, Sampler]) -> list[list[str]]:
    ours, moments = measure(csample(generate.write(lasso, WORK / name)), lasso.dim, SECONDS)
    rows = []
    for peer, run in peers.items():
        theirs, their_moments = measure(run, lasso.dim, BGLR_SECONDS if peer == "BGLR" else SECONDS)
        # The run with the larger ESS is the reference.
        worse, better = sorted([moments, their_moments], key=lambda found: found[:, 4].min())
        ratio, z = ours / theirs, score.worst_z(worse, score.as_reference(better))
        ess, their_ess = moments[:, 4].min(), their_moments[:, 4].min()
        faults = {"lost": ratio < 1, "disagree": z > MOST_Z, "rough": min(ess, their_ess) < LEAST_ESS}
        verdict = f"{ratio:.1f}×" + "".join(f" ({fault})" for fault, holds in faults.items() if holds)
        print(name, peer, verdict, file=sys.stderr, flush=True)
        speeds = f"{theirs:,.1f} ({their_ess:,.0f})", f"{ours:,.0f} ({ess:,.0f})"
        rows.append([f"`{name}`", peer, *speeds, verdict, f"{z:.1f}"])
    return rows


def wide() -> list[list[str]]:
    lasso = bglr.wheat(WORK / "wide")
    peers = {"transport": compiled(transport.sample, lasso), "BGLR": bglr.sampler(lasso, WORK / "wide")}
    return race("wide", lasso, peers)


def sparse() -> list[list[str]]:
    lasso = generate.words(6000, 2500, per_row=12)
    return race("sparse", lasso, {"polya-gamma": compiled(polya_gamma.sample, lasso)})


def tall() -> list[list[str]]:
    lasso = generate.survey(30_000)
    return race("tall", lasso, {"laplace-hmc": compiled(laplace_hmc.sample, lasso)})


def main() -> None:
    races: dict[str, Callable[[], list[list[str]]]] = {"wide": wide, "sparse": sparse, "tall": tall}
    rows = [row for name in sys.argv[1:] or races for row in races[name]()]
    table("regressions", ["Problem", "Peer", "Peer's speed (ESS)", "csample's", "Ratio", "Worst z"], rows)


if __name__ == "__main__":
    main()
