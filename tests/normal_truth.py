"""Normal and Student laws whose boxes have known probabilities, by quadrature that shares nothing with the library."""

from typing import NamedTuple

import numpy as np
from scipy import special, stats

Array = np.ndarray


class Known(NamedTuple):
    law: dict
    log_probability: float


def log_mass(a: Array, b: Array) -> Array:
    low, high = np.where(a > -b, -b, a), np.where(a > -b, -a, b)
    top = special.log_ndtr(high)
    return top + np.log1p(-np.exp(special.log_ndtr(low) - top))


def of_factor(loadings: Array, lower: Array, upper: Array, df: float | None = None) -> Known:
    """Given one factor, and Student's scale, the coordinates are independent."""
    sd = np.sqrt(1 - loadings**2)
    step = min(0.1, 0.5 / np.linalg.norm(loadings / sd))
    factor = np.arange(-12, 12, step)[:, None]
    logs = np.linspace(-4 - 20 / df, 2.5, 150) if df else np.zeros(1)
    prior = df * (logs - np.exp(2 * logs) / 2) if df else logs
    terms = [
        log_mass((lower * scale - factor * loadings) / sd, (upper * scale - factor * loadings) / sd).sum(1)
        for scale in np.exp(logs)
    ]
    total = special.logsumexp(terms + stats.norm.logpdf(factor.T) + (prior - special.logsumexp(prior))[:, None])
    cov = np.outer(loadings, loadings) + np.diag(sd**2)
    return Known({"cov": cov, "lower": lower, "upper": upper, "df": df}, total + np.log(step))


def of_chain(rho: float, lower: Array, upper: Array, order: Array) -> Known:
    """An autoregression, integrated one coordinate at a time, and then shuffled."""
    nodes, weights = np.polynomial.legendre.leggauss(120)
    before, mass, total, link = np.zeros(1), np.ones(1), 0.0, 0.0
    for low, high in zip(np.maximum(lower, -9), np.minimum(upper, 9), strict=True):
        here, variance = low + (high - low) * (nodes + 1) / 2, 1 - link**2
        kernel = np.exp(-((here[:, None] - link * before) ** 2) / (2 * variance)) / np.sqrt(2 * np.pi * variance)
        mass = (high - low) / 2 * weights * (kernel @ mass)
        before, total, link, mass = here, total + np.log(mass.sum()), rho, mass / mass.sum()
    cov = rho ** np.abs(order[:, None] - order)
    return Known({"cov": cov, "lower": lower[order], "upper": upper[order]}, total)


def at_random(rng: np.random.Generator, dims: tuple[int, ...]) -> tuple[str, Known]:
    """Orthants, boxes, tails and nearly certain events, under weak to strong correlations."""
    dim, shape = int(rng.choice(dims)), str(rng.choice(["orthant", "signs", "box", "tail", "likely"]))
    noise, far = rng.normal(0, 0.4, dim), np.full(dim, np.inf)
    is_up = rng.random(dim) < 0.5
    lower, upper = {
        "orthant": (noise, far),
        "signs": (np.where(is_up, noise, -far), np.where(is_up, far, noise)),
        "box": (noise - 1, noise - 1 + rng.uniform(0.3, 3, dim)),
        "tail": (noise + 2.5, far),
        "likely": (-far, noise + rng.uniform(1.5, 4)),
    }[shape]
    kind, strength = str(rng.choice(["factor", "factor", "chain", "student"])), float(rng.choice([0.5, 0.8, 0.95]))
    name = f"{kind} {shape} {strength} {dim}"
    if kind == "chain":
        return name, of_chain(strength, lower, upper, rng.permutation(dim))
    loadings = strength * rng.uniform(0.7, 1, dim) * np.where(rng.random(dim) < 0.8, 1, -1) ** (shape != "tail")
    return name, of_factor(loadings, lower, upper, float(rng.choice([1, 3, 10])) if kind == "student" else None)
