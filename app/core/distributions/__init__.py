"""Claim sizes and other risks. `distribution.capped(limit)` applies a policy limit."""

from app.core.distributions.base import Cumulants, Distribution
from app.core.distributions.discrete import Discrete, Mixture
from app.core.distributions.heavy_tails import Lognormal, Pareto, Weibull
from app.core.distributions.light_tails import Gamma, InverseGaussian, Normal

__all__ = [
    "Cumulants",
    "Discrete",
    "Distribution",
    "Gamma",
    "InverseGaussian",
    "Lognormal",
    "Mixture",
    "Normal",
    "Pareto",
    "Weibull",
]
