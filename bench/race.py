"""Races csample against each problem's best peer. Usage: race.py [PROBLEM...]"""

import os
import sys
from pathlib import Path

import generate
import matplotlib.pyplot as plt
import numpy as np
import problems
import scipy.io
import score
from measure import ROOT, WORK, Sampler, compiled, csample, measure, table, timed
from peers import harmonic, harmonic_walls, park_casella, scale_mixture

PEERS = Path(__file__).resolve().parent / "peers"
SECONDS = 10


def external(name: str, problem: problems.Problem, folder: Path) -> Sampler:
    problems.export(problem, folder)
    if name != "tmvtnorm":
        flags = os.environ | {"RUSTFLAGS": "-C target-cpu=native"}
        timed("cargo", "build", "--release", "--locked", "--target-dir", WORK / "nuts", cwd=PEERS / "nuts", env=flags)

    def run(draws: int, thin: int) -> tuple[np.ndarray, float]:
        words = [draws, thin, 1, folder / "out"]
        if name == "tmvtnorm":
            seconds = float(timed("Rscript", PEERS / "tmvtnorm.R", folder, *words)[0].split()[-1])
        else:
            seconds = timed(WORK / "nuts/release/nuts-peer", folder, name.removeprefix("nuts-"), *words)[1]
        return np.fromfile(folder / "out").reshape(draws, -1), seconds

    return run


def suite_peer(folder: Path) -> tuple[str, Sampler, int]:
    name, p = (folder / "peer.txt").read_text().strip(), problems.load(folder)
    if name == "harmonic":
        start = np.where(np.isfinite(p.lower), np.minimum(p.lower + 0.1, p.upper), p.upper - 0.1)
        return name, compiled(harmonic.sample, p.q, p.linear, p.lower, p.upper, start), p.dim
    if name == "scale-mixture":
        groups = (p.group_starts, p.group_lambda) if len(p.group_lambda) else (np.arange(p.dim + 1), p.l1)
        data = np.ascontiguousarray(p.design), np.array(p.response)
        return name, compiled(scale_mixture.sample, p.q, p.linear, *data, p.ridge, *groups), p.dim
    return name, external(name, p, folder), p.dim


def model_peer(folder: Path) -> tuple[str, Sampler, int]:
    if folder.name == "park-casella":
        data = np.loadtxt(folder / "../diabetes/data.csv", delimiter=",", skiprows=1)
        return "scale-mixture", compiled(park_casella.sample, data[:, :-1].copy(), data[:, -1].copy(), 1.0, 1.78), 13
    mean, walls = np.loadtxt(folder / "mean.csv"), scipy.io.mmread(folder / "differences.mtx").toarray().astype(float)
    start = np.maximum.accumulate(mean) + np.linspace(0, 0.01, len(mean))
    return (
        "harmonic",
        compiled(harmonic_walls.sample, mean, np.load(folder / "covariance.npy"), walls, start),
        len(mean),
    )


def race(folder: Path, peer: tuple[str, Sampler, int]) -> tuple[float, list[str]]:
    name, run, dim = peer
    (theirs, their_moments), (ours, moments) = (
        measure(r, dim, SECONDS) for r in (run, csample(folder / "problem.toml"))
    )
    path = folder / "reference.csv"
    reference = np.loadtxt(path, delimiter=",", skiprows=1) if path.exists() else score.as_reference(their_moments)
    ratio, z = ours / theirs, score.worst_z(moments, reference)
    verdict = f"{ratio:.1f}×" + (" (lost)" if ratio < 1 else "") + (" (biased)" if z > 5.5 else "")
    print(folder.name, verdict, file=sys.stderr, flush=True)
    return ratio, [f"`{folder.name}`", name, f"{theirs:,.1f}".removesuffix(".0"), f"{ours:,.0f}", verdict, f"{z:.1f}"]


def chart(names: list[str], ratios: list[float]) -> None:
    figure, axes = plt.subplots(figsize=(7.5, 4.2), layout="constrained")
    order = np.argsort(ratios)
    bars = axes.barh(np.array(names)[order], np.array(ratios)[order] - 1, left=1, color="#0072b2")
    axes.bar_label(bars, [f" {ratios[k]:.1f}×" for k in order])
    axes.set(xscale="log", xlabel="csample's effective draws per CPU second, over the best peer's")
    axes.set_xlim(min(1, 0.8 * min(ratios)), 2 * max(ratios))
    axes.spines[["top", "right"]].set_visible(False)
    figure.savefig(WORK / "race.png", dpi=110)


def main() -> None:
    def chosen(folders: list[Path]) -> list[Path]:
        return [folder for folder in folders if folder.is_dir() and folder.name in (sys.argv[1:] or [folder.name])]

    suite = chosen(sorted(generate.suite(WORK / "suite").iterdir()))
    models = chosen([ROOT / "examples/park-casella", ROOT / "examples/monotone-process"])
    results = [race(folder, suite_peer(folder)) for folder in suite] + [
        race(folder, model_peer(folder)) for folder in models
    ]
    ratios = [ratio for ratio, _ in results]
    table("race", ["Problem", "Peer", "Peer's speed", "csample's", "Ratio", "Worst z"], [row for _, row in results])
    if suite:
        print(f"Geometric mean over the suite: {np.exp(np.log(ratios[: len(suite)]).mean()):.1f}×")
    chart([folder.name for folder in suite + models], ratios)


if __name__ == "__main__":
    main()
