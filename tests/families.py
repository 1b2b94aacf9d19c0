"""Each family's law, as SciPy has it.  The rows are the scores' last axis, but for a multinomial's classes."""

import numpy as np
from scipy import special, stats

DF = 3.0
QUANTILE = 0.3
NOISY = ("least-squares", "censored", "student-t", "quantile")


def keys_of(family):
    """The family's kind of f, with its constants."""
    kind = {"censored": "least-squares", "share": "logistic"}.get(family, family)
    return {"kind": kind} | {"student-t": {"df": DF}, "quantile": {"quantile": QUANTILE}}.get(family, {})


def law_of(family, scores, scale):
    """`scale` is the noise or the dispersion."""
    if family == "student-t":
        return stats.t(DF, scores, scale)
    if family == "quantile":
        odds = QUANTILE / (1 - QUANTILE)
        return stats.laplace_asymmetric(odds**0.5, scores, scale / (QUANTILE * (1 - QUANTILE)) ** 0.5)
    if family in NOISY:
        return stats.norm(scores, scale)
    if family == "negative-binomial":
        return stats.nbinom(scale, special.expit(np.log(scale) - scores))
    if family == "poisson":
        return stats.poisson(np.exp(scores))
    return stats.bernoulli(special.ndtr(scores) if family == "probit" else special.expit(scores))


def class_probabilities(family, scores, cuts):
    """With the classes in the last axis."""
    if family == "multinomial":
        return special.softmax(np.concatenate([0 * scores[..., :1], scores], axis=-1), axis=-1)
    return np.diff(special.expit(cuts[..., None, :] - scores[..., None]), prepend=0, append=1)


def log_likelihood(family, y, scores, scale=1.0, cuts=None, sides=None):
    if family in ("ordinal", "multinomial"):
        chances = class_probabilities(family, scores, cuts)[..., np.arange(len(y)), y.astype(int)]
        return np.log(np.maximum(chances, 1e-300))
    if family in ("share", "logistic"):
        return y * special.log_expit(scores) + (1 - y) * special.log_expit(-scores)
    if family == "probit":
        return special.log_ndtr((2 * y - 1) * scores)
    law = law_of(family, scores, scale)
    if family == "censored":
        return np.where(sides == 0, law.logpdf(y), special.log_ndtr(sides * (scores - y) / scale))
    return law.logpdf(y) if family in NOISY else law.logpmf(y)


def respond(family, scores, rng, scale=1.0, cuts=None):
    """A response, and under `censored` the side of each row's true value."""
    if family in ("ordinal", "multinomial"):
        totals = class_probabilities(family, scores, cuts).cumsum(axis=-1)
        return 1.0 * (totals[:, :-1] < rng.random((len(totals), 1))).sum(axis=1), None
    if family == "share":
        return rng.binomial(4, special.expit(scores)) / 4, None
    y = 1.0 * law_of(family, scores, scale).rvs(random_state=rng)
    if family != "censored":
        return y, None
    seen = y.clip(-0.5, 1.0)
    return seen, np.sign(y - seen)
