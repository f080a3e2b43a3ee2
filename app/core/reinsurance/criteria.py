"""Møller's two sufficient conditions for convex order, in one period.

Each asks whether the amount is no larger under `lower` than under `upper`. A kernel k(y) = 1 + φ(y) is linear or
exponential, so the log of a ratio of two is monotone, convex or concave. A few claim sizes then decide its sign
everywhere, and the kernels' forms decide it at infinity.
"""

import math
from typing import NamedTuple

import numpy as np

from app.core.arrays import Floats, floats
from app.core.compound import Kernel
from app.core.reinsurance.measures import PeriodMeasure
from app.core.reinsurance.periods import Period

TOLERANCE = 1e-12
"""Quantities this close, relative to their size, are equal."""


class Support(NamedTuple):
    """The claim sizes that can occur. Claims of size 0 change no amount, so the criteria leave them out."""

    atoms: Floats
    """The positive sizes with a probability of their own."""
    reach: float
    """A density covers the sizes from 0 to here, or none if this is 0."""
    zero: float
    """The probability of a claim of size 0."""

    @classmethod
    def of(cls, period: Period) -> "Support":
        values, log_probabilities, densities = period.severity.parts()
        reach = max((density.limit for density in densities), default=0.0)
        return cls(np.unique(values[values > 0]), reach, float(np.exp(log_probabilities[values == 0]).sum()))

    @property
    def top(self) -> float:
        return float(self.atoms.max(initial=self.reach))


def kernel_holds(support: Support, lower: PeriodMeasure, upper: PeriodMeasure) -> bool:
    """Proposition 4.1: the upper kernel is at least the lower one at every claim size."""
    small, large = lower.kernel, upper.kernel
    if small == large or not support.top:
        return True
    # Claims and drift add up to the same mean under both. With no smaller drift to pay for it, a kernel can only be
    # at least another by being the same, and two different kernels meet at two sizes at most.
    if upper.drift >= lower.drift and (support.reach or support.atoms.size > 2):
        return False
    if support.top == math.inf and (large.rate, large.slope) < (small.rate, small.slope):
        return False
    sizes = support.atoms
    if support.reach:
        # Where the ratio of an exponential to a linear kernel is least.
        turn = 1 / large.rate - small.constant / small.slope if large.rate and small.slope else 0.0
        ends = floats([0.0, min(max(turn, 0.0), support.reach), support.reach])
        sizes = np.append(sizes, ends[ends < math.inf])
    above, below = large.log(sizes), small.log(sizes)
    return bool((above >= below - TOLERANCE * (1 + np.abs(below))).all())


def cut_holds(period: Period, support: Support, lower: PeriodMeasure, upper: PeriodMeasure) -> bool:
    """Theorem 5.1, with f(y) = λ' μ' k(y) - λ μ k'(y), where primes mark the lower measure.

    It needs λ μ >= λ' μ', μ >= μ', and that the signs of f along the claim sizes run +, -, + (any may be missing).
    The integral of y f(y) over the claims is 0, so f takes both signs, and f running -, + implies μ >= μ'.
    """
    small, large = lower.kernel, upper.kernel
    # λ μ is the premium income less the drift, so the drifts give the first condition without rounding.
    if upper.drift > lower.drift * (1 + TOLERANCE):
        return False
    income = period.premium_income / period.duration
    upper_claims, lower_claims = income - upper.drift, income - lower.drift
    if large.rate and small.slope:
        # f is convex, so its signs are as needed, and the means decide.
        zeros = period.intensity * support.zero
        upper_count, lower_count = (each.intensity - zeros * _at(each.kernel, 0.0) for each in (upper, lower))
        return lower_claims * (upper_count - TOLERANCE * upper.intensity) <= upper_claims * lower_count
    if large.slope and small.rate:
        # f is concave, so it must still be positive at the largest claim. At infinity it is not.
        return support.top < math.inf and (
            lower_claims * _at(large, support.top) > (1 + TOLERANCE) * upper_claims * _at(small, support.top)
        )
    # f changes sign once, and runs -, + if the upper kernel is the steeper.
    return (large.rate, large.slope * small.constant) > (small.rate, small.slope * large.constant)


def _at(kernel: Kernel, size: float) -> float:
    return float(kernel(floats(size)))
