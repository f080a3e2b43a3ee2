"""Prices of what is written on a random amount, from its `Law` alone: limits, payoffs and distortion premiums."""

from app.core.payoffs.distortions import Distortion, DualPower, ProportionalHazard, Wang, deepest_probability
from app.core.payoffs.linear import Payoff, expected_payoffs, limited_stop_loss
from app.core.payoffs.premiums import distorted_means

__all__ = [
    "Distortion",
    "DualPower",
    "Payoff",
    "ProportionalHazard",
    "Wang",
    "deepest_probability",
    "distorted_means",
    "expected_payoffs",
    "limited_stop_loss",
]
