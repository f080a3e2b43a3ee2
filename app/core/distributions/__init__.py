"""Claim sizes and other risks. `distribution.capped(limit)` applies a policy limit, and `between` truncates."""

from app.core.distributions.base import Cumulants, Distribution
from app.core.distributions.discrete import Discrete, Mixture
from app.core.distributions.excesses import GeneralizedPareto, SinglePareto
from app.core.distributions.heavy_tails import Lognormal, Pareto, Weibull
from app.core.distributions.light_tails import Gamma, InverseGaussian, Normal, Uniform

__all__ = [
    "Cumulants",
    "Discrete",
    "Distribution",
    "Gamma",
    "GeneralizedPareto",
    "InverseGaussian",
    "Lognormal",
    "Mixture",
    "Normal",
    "Pareto",
    "SinglePareto",
    "Uniform",
    "Weibull",
]
