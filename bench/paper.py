"""The three experiments of Shen, Tian and Lee, at their settings, and the bias of the unfiltered chain."""

from functools import partial
from pathlib import Path

import generate
import matplotlib.pyplot as plt
import numpy as np
import scipy.spatial
import score
from measure import WORK, Sampler, csample, table

# The paper's experiments follow a single chain.
one_chain = partial(csample, chains=1)
COLOURS = {"inner chain": "#d55e00", "hit-and-run": "#555555", "proximal": "#009e73", "auto": "#0072b2"}


def sampler(problem: Path, name: str, eta: float, seed: int = 1) -> Sampler:
    flags = ["composite", "--inner-chain", "--eta", eta] if name == "inner chain" else [name]
    return one_chain(problem, "--method", *flags, seed=seed)


def step_seconds(run: Sampler, steps: int) -> float:
    """The CPU seconds of one step, without set-up."""
    return (run(1, steps + 1)[1] - run(1, 1)[1]) / steps


def energy_test(first: np.ndarray, second: np.ndarray) -> float:
    """The p-value of Székely and Rizzo's two-sample test, by 999 permutations, for samples of one size."""
    rng, pooled = np.random.default_rng(1), np.concatenate([first, second])
    labels = np.repeat([1.0, -1.0], len(first))
    signs = np.column_stack([labels] + [rng.permutation(labels) for _ in range(999)])
    statistics = -np.sum(signs * (scipy.spatial.distance.cdist(pooled, pooled) @ signs), axis=0)
    return float(np.mean(statistics >= statistics[0]))


def correctness() -> None:
    problem = generate.orthant(WORK / "paper-10", 10, seed=10)
    paper = ["--method", "composite", "--eta", 0.01, "--inner-steps", 500]
    exact = one_chain(problem, "--method", "rejection", seed=2)
    draws = {"composite": one_chain(problem, *paper)(3000, 1)[0], "rejection": exact(3000, 1)[0]}
    directions = np.random.default_rng(1).standard_normal((5, 10, 2))
    figure, grid = plt.subplots(2, 5, figsize=(11, 4.6), layout="constrained")
    for column, pair in zip(grid.T, directions / np.linalg.norm(directions, axis=1, keepdims=True), strict=True):
        limits = np.quantile(draws["rejection"] @ pair, [0.001, 0.999], axis=0).T
        for axes, (name, found) in zip(column, draws.items(), strict=True):
            axes.hist2d(*(found @ pair).T, bins=20, range=limits, cmap="Blues")
            axes.set(ylabel=name if axes in grid[:, 0] else None)
    figure.savefig(WORK / "paper-histograms.png", dpi=80)

    truth = one_chain(problem, "--method", "gibbs")(1_000_000, 2)[0].var(0)
    rows = []
    for name, found in [
        ("`composite`", one_chain(problem, *paper)(20_000, 1)[0]),
        ("its inner chain, unfiltered", sampler(problem, "inner chain", 0.01)(20_000, 500)[0]),
    ]:
        ratios = ((found - found.mean(0)) ** 2 / truth).mean(1)
        bias = f"{100 * (ratios.mean() - 1):+.1f}% ± {100 * ratios.std() / len(ratios) ** 0.5:.1f}"
        rows.append([name, f"{energy_test(found[:3000], draws['rejection']):.3f}", bias])
    table("paper-correctness", ["Sampler", "p beside rejection, 3,000 draws", "Variances, 20,000 draws"], rows)


def steps_to_mix(run: Sampler, thin: int) -> int:
    """The shortest start of a chain, on a geometric grid, in which every coordinate's ESS passes 10."""
    draws = run(20_000, thin)[0]
    return thin * next(n for n in np.geomspace(11, len(draws), 80).astype(int) if score.ess(draws[:n]).min() > 10)


def dimension() -> None:
    dims, rows = [20, 35, 50, 65, 80], []
    figure, panels = plt.subplots(1, 2, figsize=(10, 3.8), layout="constrained")
    problems = {
        (d, k): generate.orthant(WORK / f"paper-{d}-{k}", d, 100 * d + k, True) for d in dims for k in range(10)
    }
    for name, colour in COLOURS.items():
        steps, seconds = [], []
        for d in dims:
            thin = {"inner chain": d // 10, "hit-and-run": d * d // 100}.get(name, 1)
            runs = [sampler(problems[d, k], name, 0.3 / d, seed=k) for k in range(10)]
            steps.append(np.mean([steps_to_mix(run, thin) for run in runs]))
            seconds.append(steps[-1] * step_seconds(runs[0], 300_000))
        exponents = [np.polyfit(np.log(dims), np.log(values), 1)[0] for values in (steps, seconds)]
        for axes, values, exponent, label in zip(
            panels, (steps, seconds), exponents, ("steps", "CPU seconds"), strict=True
        ):
            axes.loglog(dims, values, "o-", color=colour, label=f"{name}: $d^{{{exponent:.1f}}}$")
            axes.set(xlabel="d", ylabel=f"{label} until every ESS passes 10")
            axes.set_xticks(dims, [str(d) for d in dims])
            axes.set_xticks([], minor=True)
            axes.legend(fontsize=8, ncols=2)
            axes.margins(y=0.25)
        rows.append(
            [
                name,
                f"{steps[0]:,.0f}",
                f"{steps[-1]:,.0f}",
                f"{exponents[0]:.2f}",
                f"{1e3 * seconds[-1]:.3g}",
                f"{exponents[1]:.2f}",
            ]
        )
    figure.savefig(WORK / "paper-dimension.png", dpi=90)
    table("paper-dimension", ["Sampler", "Steps, d = 20", "Steps, d = 80", "Exponent", "ms, d = 80", "Exponent"], rows)


def autocorrelation() -> None:
    problem, rows = generate.orthant(WORK / "paper-500", 500, seed=500), []
    direction = np.random.default_rng(1).standard_normal(500)
    figure, panels = plt.subplots(1, 2, figsize=(10, 3.8), layout="constrained", sharey=True)
    for name, colour in COLOURS.items():
        thin = {"inner chain": 25, "hit-and-run": 500, "proximal": 5, "auto": 1}[name]
        run = sampler(problem, name, 0.0014)
        trace = run(21_000, thin)[0][1000:] @ direction
        trace -= trace.mean()
        lags = np.unique(np.geomspace(1, 4000, 120).astype(int))
        correlations = [trace[lag:] @ trace[:-lag] / (trace @ trace) for lag in lags]
        step, time = step_seconds(run, 30_000), thin * len(trace) / score.ess(trace[:, None])[0]
        for axes, unit, label in zip(panels, (1, step), ("steps", "CPU seconds"), strict=True):
            axes.semilogx(lags * thin * unit, correlations, color=colour, label=name)
            axes.set(xlabel=f"lag in {label}")
        rows.append(
            [name, f"{time:,.1f}".removesuffix(".0") if time < 100 else f"{time:,.0f}", f"{1e3 * time * step:.3g}"]
        )
    panels[0].set(ylabel="autocorrelation")
    panels[0].legend(fontsize=8)
    figure.savefig(WORK / "paper-autocorrelation.png", dpi=90)
    table("paper-autocorrelation", ["Sampler", "Autocorrelation time, steps", "ms"], rows)


if __name__ == "__main__":
    correctness()
    dimension()
    autocorrelation()
