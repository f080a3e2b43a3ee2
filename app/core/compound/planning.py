"""The choice of a window's tilt and period, from Chernoff's bounds P(V > x) <= E exp(c (V - x)).

The Fourier series of a law tilted by c has two errors that no resolution mends. Rounding is in proportion to Chernoff's
bound at c, so c must be near the best one. Mass one period away wraps round, so the period must outlast both tails.
"""

import math
from typing import NamedTuple

import numpy as np

from app.core.arrays import Floats
from app.core.compound.bodies import Body
from app.core.compound.jumps import Jumps

# The mass that wraps round is kept this many e-folds below the tail probability.
_WRAP_DEPTH = 32.0
# No probability is resolved beyond this many e-folds; a bound stands for it.
_DEEPEST = 140.0
_FLOOR_DEPTH = 92.0
_TILTS = 2.0 ** np.arange(-2, 11, 0.5)
_PROBES = np.linspace(0.0, 1.0, 17)
_OCTAVES = 2.0 ** np.arange(110)


class Floor(NamedTuple):
    """The sum is below `level` with a probability under 1e-39, and its law is smooth over `width` from there."""

    level: float
    width: float

    def distance(self, x: float) -> float:
        return max(x - self.level, self.width)


class Plan(NamedTuple):
    low: float
    high: float
    """The window serves the points from `low` to `high`."""
    tilt: float
    period: float
    wraps: tuple[tuple[float, float, float], ...]
    """For each tail, (a, c, length): the mass that wraps to x is under exp(a - c x), and lies about `length` deep."""


def find_floor(jumps: Jumps, count: float, mean: float, stdev: float) -> Floor:
    """`stdev` is that of the diffusion."""
    if not stdev and count <= _FLOOR_DEPTH:
        return Floor(0.0, 0.0)
    tilts = -_OCTAVES / (mean + stdev)
    if stdev:
        tilts = np.append(tilts[tilts * stdev > -14], -14 / stdev)
    levels = (jumps.real_exponent(tilts) + (stdev * tilts) ** 2 / 2 + _FLOOR_DEPTH) / tilts
    best = int(levels.argmax())
    if not stdev and levels[best] <= 0:
        return Floor(0.0, 0.0)
    return Floor(float(levels[best]), -_FLOOR_DEPTH / float(tilts[best]))


def plan_window(body: Body, stdev: float, low: float, high: float, distance: float, scale: float) -> Plan:
    """A window that reaches from `high` as far towards `low` as one tilt can.

    `distance` is that of `high` from the floor, and `scale` a typical amount.
    """
    wanted = _TILTS / distance
    tilts = np.concatenate([-wanted[::-1], body.upward_tilts(wanted)])
    deepest = _DEEPEST + 2 * math.log1p(distance / scale)
    plan = _choose(body, stdev, tilts, high - (high - low) * _PROBES, distance, deepest)
    # For rare large claims the bounds turn so sharply past the best tilt that the tilts must be closer together.
    for ratio in (1.5, 1.05):
        if plan.tilt < 0 or plan.period < 40 * distance:
            break
        tilts = np.union1d(tilts, np.minimum(plan.tilt * ratio ** np.linspace(-1, 1, 20), tilts[-1]))
        plan = _choose(body, stdev, tilts, high - (high - low) * _PROBES, distance, deepest)
    return plan._replace(low=low) if plan.low == high - (high - low) else plan


def _choose(body: Body, stdev: float, tilts: Floats, points: Floats, distance: float, deepest: float) -> Plan:
    """The cheapest window that serves as many of the falling `points` as any."""
    with np.errstate(over="ignore"):
        exponents = body.real_exponent(tilts)
        # The atom of no claims is not part of the series. Of what is left, a far lower tail needs no digits of its own.
        others = np.maximum(exponents + body.count, 1e-3 * min(body.count, 1.0))
        exponents = np.minimum(exponents + np.log(-np.expm1(-others)) + (stdev * tilts) ** 2 / 2, 1e200)

    bounds = exponents[:, None] - tilts[:, None] * points
    best = np.maximum(bounds.min(axis=0), -deepest)
    excess = bounds - best
    # The outermost tilts only serve to bound the others.
    worst = np.maximum.accumulate(excess[1:-1], axis=1)
    least = worst.min(axis=0)
    last = max(int(np.count_nonzero(least <= body.headroom)) - 1, 1)
    usable = 1 + np.flatnonzero(worst[:, last] <= max(body.headroom, least[last]))

    gaps = tilts - tilts[usable, None]
    with np.errstate(divide="ignore", over="ignore"):
        periods = (np.maximum(excess[:, : last + 1].max(axis=1), 0.0) + _WRAP_DEPTH) / np.abs(gaps)
    sides = np.where((gaps < 0) & (tilts < 0), periods, np.inf), np.where((gaps > 0) & (tilts > 0), periods, np.inf)
    needed = np.maximum(np.maximum(sides[0].min(axis=1), sides[1].min(axis=1)), 1.3 * distance)
    choice = int((needed * np.maximum(np.abs(tilts[usable]), 50 / distance)).argmin())
    tilt, period = float(tilts[usable[choice]]), float(needed[choice])
    witnesses = (int(side[choice].argmin()) for side in sides)
    wraps = tuple((exponents[i] - abs(tilts[i] - tilt) * period, tilts[i], 1 / abs(tilts[i])) for i in witnesses)
    return Plan(float(points[last]), float(points[0]), tilt, period, wraps)
