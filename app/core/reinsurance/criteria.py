"""Møller's two sufficient conditions for convex order, in one period.

Each asks whether the amount is no larger under `lower` than under `upper`. A kernel k(y) = 1 + φ(y) is exponential, or
linear between breakpoints, so the ratio of two turns at most once between them. A few claim sizes then decide its
course everywhere, and the kernels' forms decide it at infinity.
"""

import math
from typing import NamedTuple

import numpy as np

from app.core.arrays import Floats, floats
from app.core.compound import Kernel, TabulatedKernel
from app.core.reinsurance.measures import PeriodMeasure
from app.core.reinsurance.periods import Period

TOLERANCE = 1e-12
"""Quantities this close, relative to their size, are equal."""

_AnyKernel = Kernel | TabulatedKernel


class Support(NamedTuple):
    """The claim sizes that can occur. Claims of size 0 change no amount, so the criteria leave them out."""

    atoms: Floats
    """The positive sizes with a probability of their own."""
    ranges: Floats
    """A row (low, high) for each stretch of sizes that a density covers."""
    zero: float
    """The probability of a claim of size 0."""

    @classmethod
    def of(cls, period: Period) -> "Support":
        values, log_probabilities, densities = period.severity.parts()
        ranges = floats([(density.low, density.limit) for density in densities]).reshape(-1, 2)
        return cls(np.unique(values[values > 0]), ranges, float(np.exp(log_probabilities[values == 0]).sum()))

    @property
    def top(self) -> float:
        return float(self.atoms.max(initial=self.ranges.max(initial=0.0)))


def kernel_holds(support: Support, lower: PeriodMeasure, upper: PeriodMeasure) -> bool:
    """Proposition 4.1: the upper kernel is at least the lower one at every claim size."""
    small, large = lower.kernel, upper.kernel
    if small == large or not support.top:
        return True
    # Claims and drift add up to the same mean under both. With no smaller drift to pay for it, a kernel can only be
    # at least another by being the same, and two different linear or exponential kernels meet at two sizes at most.
    simple = isinstance(small, Kernel) and isinstance(large, Kernel)
    if simple and upper.drift >= lower.drift and (support.ranges.size or support.atoms.size > 2):
        return False
    if support.top == math.inf and _growth(large) < _growth(small):
        return False
    return bool((_leads(support, small, large, 0.0) >= 0).all())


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
    zeros = period.intensity * support.zero
    upper_count, lower_count = (each.intensity - zeros * _at(each.kernel, 0.0) for each in (upper, lower))
    larger_claims = lower_claims * (upper_count - TOLERANCE * upper.intensity) <= upper_claims * lower_count
    if not (isinstance(small, Kernel) and isinstance(large, Kernel)):
        signs = _leads(support, small, large, math.log(upper_claims / lower_claims))
        if support.top == math.inf and _growth(large) != _growth(small):
            signs = np.append(signs, 1.0 if _growth(large) > _growth(small) else -1.0)
        signs = signs[signs != 0]
        below = np.flatnonzero(signs < 0)
        return larger_claims and (not below.size or (below[-1] - below[0] < below.size and signs[-1] > 0))
    if large.rate and small.slope:
        # f is convex, so its signs are as needed, and the means decide.
        return larger_claims
    if large.slope and small.rate:
        # f is concave, so it must still be positive at the largest claim. At infinity it is not.
        return support.top < math.inf and (
            lower_claims * _at(large, support.top) > (1 + TOLERANCE) * upper_claims * _at(small, support.top)
        )
    # f changes sign once, and runs -, + if the upper kernel is the steeper.
    return (large.rate, large.slope * small.constant) > (small.rate, small.slope * large.constant)


def _leads(support: Support, small: _AnyKernel, large: _AnyKernel, margin: float) -> Floats:
    """The signs of ln(large / small) - margin, at rising claim sizes between which that is monotone."""
    rate = max(small.rate, large.rate)
    turns = np.concatenate([_turns(small, rate), _turns(large, rate)])
    covered = ((turns > support.ranges[:, :1]) & (turns < support.ranges[:, 1:])).any(axis=0)
    sizes = np.unique(np.concatenate([support.atoms, turns[covered], support.ranges[support.ranges < math.inf]]))
    above, below = large.log(sizes), small.log(sizes) + margin
    return np.where(np.abs(above - below) <= TOLERANCE * (1 + np.abs(below)), 0.0, np.sign(above - below))


def _turns(kernel: _AnyKernel, rate: float) -> Floats:
    """A kernel's breakpoints, and the sizes at which the ratio of one of its straight parts to exp(rate y) turns."""
    starts = floats(kernel.breakpoints) if isinstance(kernel, TabulatedKernel) else np.zeros(1)
    if isinstance(kernel, TabulatedKernel):
        heights = kernel(starts)
        slopes = np.append(np.diff(heights) / np.diff(starts), 0.0)
    else:
        heights, slopes = floats([kernel.constant]), floats([kernel.slope])
    rising = (slopes > 0) & (rate > 0)
    return np.append(starts, starts[rising] + 1 / (rate or 1.0) - heights[rising] / slopes[rising])


def _growth(kernel: _AnyKernel) -> tuple[float, float]:
    """Of two kernels, the one for which this is greater is the greater far out."""
    return (kernel.rate, kernel.slope) if isinstance(kernel, Kernel) else (0.0, 0.0)


def _at(kernel: _AnyKernel, size: float) -> float:
    return float(kernel(floats(size)))
