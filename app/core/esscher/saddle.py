"""The tilt that gives a risk a chosen mean: the root h of κ'(h) = x."""

import math
from typing import NamedTuple

import numpy as np

from app.core.arrays import EPSILON
from app.core.distributions import Cumulants, Distribution
from app.core.distributions.base import INFINITE
from app.core.errors import MissingMomentError, NumericalRangeError
from app.core.numerics.roots import increasing_root

_HALLEY_STEPS = 10
_MISS = 1e-9
"""A tilt whose mean misses the target by more than this share of it is no solution."""
_STRONGEST = 1e30
"""The search gives up at this h times the standard deviation."""


class Saddle(NamedTuple):
    h: float
    tilted: Cumulants


def finite_mean(risk: Distribution) -> float:
    if risk.mean == math.inf:
        raise MissingMomentError(
            "The risk has no finite mean. Give it a policy_limit, or a Pareto shape above 1.", "risk"
        )
    return risk.mean


def cumulants_at(risk: Distribution, z: float) -> Cumulants:
    """`risk.cumulants(z)`, infinite where they pass the range of a double."""
    try:
        with np.errstate(over="ignore", invalid="ignore", divide="ignore"):
            return risk.cumulants(z)
    except OverflowError:
        return INFINITE


def reaches(risk: Distribution, saddle: Saddle, target: float) -> bool:
    """Whether a double was close enough to the root. Near the end of the strip they are too far apart."""
    return abs(saddle.tilted.mean - target) <= _MISS * _scale(risk, saddle.tilted, target)


def find_saddle(risk: Distribution, target: float, start: Saddle | None = None) -> Saddle:
    """The tilt whose mean comes closest to `target`, which lies inside the support. `start` is a tilt nearby."""
    start = start or Saddle(0.0, risk.cumulants(0.0))
    return _by_halley(risk, target, start) or _by_bracket(risk, target, start)


def _scale(risk: Distribution, tilted: Cumulants, target: float) -> float:
    """The size of the terms that add up to a mean near `target`."""
    low, high = risk.support
    spread = min(math.sqrt(tilted.variance), target - low, high - target)
    return abs(target) + (spread if spread < math.inf else 0.0)


def _attempt(risk: Distribution, h: float) -> Saddle | None:
    """None past what can be worked out, where a search may stray on its way to a root that can."""
    try:
        tilted = cumulants_at(risk, h)
    except NumericalRangeError:
        return None
    return Saddle(h, tilted) if math.isfinite(tilted.mean) else None


def _by_halley(risk: Distribution, target: float, start: Saddle) -> Saddle | None:
    """Halley's method, which takes one step for a normal or gamma risk and two or three from a neighbour."""
    current, (low, high) = start, risk.strip
    for _ in range(_HALLEY_STEPS):
        h, (_, mean, variance, third) = current
        gap, rounding = target - mean, EPSILON * _scale(risk, current.tilted, target)
        if not gap:
            return current
        if not 0 < variance < math.inf:
            return None
        step = gap / variance
        bend = 1 + step * (third / variance) / 2
        following = h + (step / bend if 0.25 < bend < math.inf else step)
        if not low < following < high or (found := _attempt(risk, following)) is None:
            return None
        miss = abs(target - found.tilted.mean)
        if miss <= rounding or abs(gap) <= 64 * rounding:
            return found if miss <= abs(gap) else current
        if miss >= abs(gap):
            return None
        current = found
    return None


def _by_bracket(risk: Distribution, target: float, start: Saddle) -> Saddle:
    """Brent's method, in a unit of h that suits the currency. A power of two keeps every double within reach."""
    best, variance = start, start.tilted.variance
    guess = abs(target - start.tilted.mean) / variance if variance else 0.0
    spread = math.sqrt(variance) if 0 < variance < math.inf else abs(start.tilted.mean) + abs(target)
    unit = 2.0 ** math.frexp(min(guess or math.inf, 1 / spread))[1]

    def gap(scaled: float) -> float:
        nonlocal best
        if (found := _attempt(risk, scaled * unit)) is None:
            return math.copysign(math.inf, scaled)
        if abs(found.tilted.mean - target) <= abs(best.tilted.mean - target):
            best = found
        return (found.tilted.mean - target) / spread

    # A heavy tail's strip ends at 0, which the open interval must still hold.
    end = min(risk.strip[1], _STRONGEST / spread) / unit or 1e-300
    increasing_root(gap, risk.strip[0] / unit, end, start.h / unit)
    return best
