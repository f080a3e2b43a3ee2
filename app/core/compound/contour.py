"""The line Re z = c and the period T with which a window inverts the transform M.

With s the sign of the tilt c, every method but enumeration rests on the partial moments of orders p = 0, 1, 2,

    E (s (V - x))+^p = p! / (2π) ∫ M(z) exp(-z x) / (s z)^(p + 1) dω,    z = c - iω,

and on the trapezoid rule for that integral with the step 2π / T. Two errors remain at any resolution:

- Rounding is in proportion to Chernoff's bound M(c) exp(-c x), so c must be near the tilt that minimises it.
- Aliasing: the rule adds copies of the moment from x ± T, x ± 2T, ..., weighted by exp(±c T), .... Chernoff's bounds
  at a gentler and at a steeper tilt bound them, and T is the least period that makes both negligible.
"""

import math
from typing import NamedTuple, Protocol

import numpy as np

from app.core.arrays import Floats
from app.core.compound.total import Total

# The e-folds by which the copies stay below the tail probability, and the most by which a window may magnify rounding
# so as to serve more points with a shorter period. Long lists need fewer digits, and cost more for each period.
_DEPTH_AND_HEADROOM = {False: (28.0, 500.0), True: (22.0, 2e4)}
_DEEPEST = 140.0  # No probability is resolved beyond this many e-folds; a bound stands for it.
_STEPS = 2.0 ** np.arange(-2, 11, 0.5)
_TILTS = np.concatenate([-_STEPS[::-1], _STEPS])
_PROBES = np.linspace(0.0, 1.0, 13)


class PartialMoment(NamedTuple):
    """E (side (V - x))+^order, over the outcomes with some claim and no large one. At order 0, a tail probability."""

    value: Floats
    density: Floats
    """Of V at x, roughly; 0 where it is not known."""
    truncation: Floats
    """The error that a finer resolution would reduce."""
    rounding: Floats
    """The error that it would not."""


class Method(Protocol):
    side: float
    """1 where it reads the upper tail P(V > x), and -1 for the lower tail P(V <= x)."""
    smoothed: bool
    """Whether it smooths atoms that are too many to list, and so aims at the lower accuracy of long lists."""

    def read(self, points: Floats, order: int) -> PartialMoment: ...

    def nearest_atom(self, points: Floats) -> Floats:
        """The nearest point mass of the total that it knows of, or infinity."""


class Contour(NamedTuple):
    low: float
    high: float
    """It serves the points from `low` to `high`."""
    tilt: float
    period: float
    magnification: float
    """The most by which Chernoff's bound at `tilt` exceeds the best one at those points."""
    copies: tuple[tuple[float, float], ...]
    """For each direction (a, c'): the copies at x weigh at most exp(a - c' x)."""

    @property
    def side(self) -> float:
        return math.copysign(1.0, self.tilt)

    @property
    def origin(self) -> float:
        """The end at which Chernoff's bound is largest. Transforms are scaled by exp(-z origin)."""
        return self.low if self.tilt > 0 else self.high

    def decay(self, points: Floats) -> Floats:
        return np.exp(self.tilt * (self.origin - points))

    def errors(self, points: Floats, order: int, noise: float) -> Floats:
        """Aliasing, and rounding by `noise` at the origin. Both use t+^p <= p! exp(c t) / c^p."""
        errors = self.decay(points) * (noise / abs(self.tilt) ** order)
        for level, tilt in self.copies:
            errors += np.exp(level - tilt * points) * (3 / abs(tilt) ** order)
        return errors * math.factorial(order)


def plan_contour(total: Total, low: float, high: float, distance: float, scale: float, *, coarse: bool) -> Contour:
    """A contour that serves from `high` as far towards `low` as one tilt can.

    `distance` is that of `high` from the least total, and `scale` a typical amount. A `coarse` contour is for a
    long list, whose lower tail needs no relative accuracy.
    """
    tilts = _TILTS / distance
    logs = _log_transform(total, tilts)
    # Past the best tilt the bound may turn sharply, as at a pole, and the tilts must then be closer together there.
    for _ in range(4):
        bounds = logs - tilts * high
        best = int(bounds.argmin())
        if tilts[best] < 0 or best + 2 >= tilts.size or bounds[best + 2] < bounds[best] + 150:
            break
        tilts = np.union1d(tilts, np.linspace(max(tilts[best - 1], tilts[best] / 2), tilts[best + 2], 26)[1:-1])
        logs = _log_transform(total, tilts)
    finite = logs < 1e200
    tilts, logs = tilts[finite], logs[finite]

    points, upward = high - (high - low) * _PROBES, int(tilts.searchsorted(0.0))
    points[-1] = low
    bounds = logs[:, None] - tilts[:, None] * points
    upper = bounds[upward:].min(axis=0, initial=0.0)
    if log_mass := total.moments.log_mass:
        upper = np.maximum(upper, math.log(-math.expm1(log_mass)))
    lower = max(logs[upward - 1], -_DEEPEST) if coarse else bounds[:upward].min(axis=0)
    excess = bounds - np.maximum(np.minimum(upper, lower), -_DEEPEST - 2 * math.log1p(distance / scale))
    worst = np.maximum.accumulate(excess, axis=1)

    # The outermost tilts on each side only serve to bound the others.
    inner = worst.copy()
    inner[0] = inner[upward - 1 : upward + 1] = inner[-1] = np.inf
    least = inner.min(axis=0)
    # Many claims cost digits of their own, as does a far heavy tail, and leave fewer to spend on a wide window.
    depth, most = _DEPTH_AND_HEADROOM[coarse]
    headroom = math.log(5.0 if log_mass and upper[0] < -16 else min(max(1e6 / total.claims, 20.0), most))
    last = max(int(np.count_nonzero(least <= headroom)) - 1, 1)
    worst, (usable,) = worst[:, last], (inner[:, last] <= max(headroom, least[last])).nonzero()

    # The frequency that each other tilt of the same sign allows: negative for a lower tilt, and 0 for no witness.
    # A gentler one bounds a premium less sharply, by the ratio of the tilts.
    ratios = tilts[usable, None] / tilts
    depths = np.log(np.maximum(ratios, 1.0)) + (np.maximum(worst, 0.0) + depth)
    allowed = (tilts - tilts[usable, None]) / depths * (ratios > 0)
    slowest = np.maximum(np.minimum(-allowed.min(axis=1), allowed.max(axis=1)), 1e-92 / distance)
    needed = np.maximum(1 / slowest, 1.3 * (high - points[last]))
    # A series' length grows with the period, and slowly with the factor that magnifies its truncation.
    costs = np.log(needed * np.maximum(np.abs(tilts[usable]), 50 / distance)) + worst[usable] * (
        0.0 if coarse else 1 / 3
    )
    choice = int(costs.argmin())
    tilt, period = float(tilts[usable[choice]]), float(needed[choice])
    witnesses = allowed[choice].argmin(), allowed[choice].argmax()
    copies = tuple((float(logs[i] - abs(tilts[i] - tilt) * period), float(tilts[i])) for i in witnesses)
    return Contour(float(points[last]), high, tilt, period, math.exp(min(worst[usable[choice]], 50)), copies)


def _log_transform(total: Total, tilts: Floats) -> Floats:
    """ln M without the outcome of no claims, whose lower tail then needs no digits of its own."""
    # Under a fixed count, a tilt that leaves a claim less weight would leave P(1 + w) too few digits.
    logs = total.cumulants(tilts, 1e-3 if total.is_bounded else 0.0)
    logs += np.log(-np.expm1(-np.maximum(logs - max(total.log_none, -1e300), 1e-3 * min(total.claims, 1.0))))
    if total.diffusion:
        logs += np.minimum(np.abs(total.diffusion * tilts), 1e101) ** 2 / 2
    return np.fmin(logs, 1e200)
