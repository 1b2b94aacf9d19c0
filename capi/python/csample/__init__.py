"""Draws from exp(-f(x) - g(x)): truncated Gaussians, polytopes, and Bayesian regressions with sparse priors."""

from ._chain import Chain
from ._errors import CSampleError, InputError, SamplingError, SamplingWarning
from ._kinds import Kind, kinds, load_plugin
from ._native import VERSION as __version__
from ._normal import NormalMoments, NormalProbability, normal_moments, normal_probability, truncated_normal
from ._operator import Operator, Penalty, convolution, differences, kronecker
from ._potential import Potential
from ._problem import Evidence, Problem, evidence, mode, sample, sample_moments
from ._random import Rng
from ._regress import Fit, regress
from ._result import Moments, Result
from ._rgo import Rgo

__all__ = [
    "CSampleError",
    "Chain",
    "Evidence",
    "Fit",
    "InputError",
    "Kind",
    "Moments",
    "NormalMoments",
    "NormalProbability",
    "Operator",
    "Penalty",
    "Potential",
    "Problem",
    "Result",
    "Rgo",
    "Rng",
    "SamplingError",
    "SamplingWarning",
    "__version__",
    "convolution",
    "differences",
    "evidence",
    "kinds",
    "kronecker",
    "load_plugin",
    "mode",
    "normal_moments",
    "normal_probability",
    "regress",
    "sample",
    "sample_moments",
    "truncated_normal",
]

# Pickles and tracebacks name these by their public home.
_RESULTS = CSampleError, InputError, SamplingError, SamplingWarning, Evidence, Fit, Moments, Result
for _public in (*_RESULTS, NormalMoments, NormalProbability, Operator, Penalty, Potential, Problem, Rgo):
    _public.__module__ = __name__
