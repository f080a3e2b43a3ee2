"""Distortion premiums: the mean of an amount whose survival function S is replaced by g(S).

About the median m, it is m + ∫ g(S(x)) dx above m, less ∫ g*(F(x)) dx below m, with F the cdf and g* the dual of g.

Error terms:
- Between knots, a bound. A concave g lies under its tangent and over its chord, and a convex g the other way round.
  Both are lines, which `tails` integrates exactly.
- Past the last knot of an unbounded tail, calibrated. The tail goes on as a generalised Pareto one with the same
  probability and premium, and the error is the effect of doubt about its shape (`_beyond`).
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from app.core.arrays import EPSILON, Estimate, Floats, floats
from app.core.errors import NumericalRangeError
from app.core.law import Extent, Law
from app.core.numerics.quadrature import composite, gauss_legendre
from app.core.payoffs.distortions import Distortion
from app.core.payoffs.tails import FARTHEST, MOST_ROUNDS, Cells, Integral, Line, Tail

_AIM = 4e-5
"""The relative error sought in each of the two integrals. The value itself is far better on a smooth law."""
_NEGLIGIBLE = 0.02
"""The share of that which may rest on extrapolation, while the law can still tell."""
_SURE = 10.0
"""A value is relied on where it is this many times its error."""
# A quadrature over the hazard t = -ln(S / S0) of the extrapolated tail.
_HAZARDS = composite(gauss_legendre(12), np.append(0.0, 2.0 ** np.arange(-6, 44)))


class _Side(NamedTuple):
    """The integral over one tail: over its `cells`, and past them."""

    cells: Cells
    within: Integral
    beyond: float
    beyond_error: float

    @property
    def value(self) -> float:
        return self.within.value + self.beyond


def distorted_means(law: Law, distortions: Sequence[Distortion], extent: Extent, base: float = 0.0) -> Estimate:
    """The premium of V - `base` under each distortion, with V held between the ends of `extent`. NaN where infinite."""
    value, error = np.full(len(distortions), np.nan), np.zeros(len(distortions))
    finite = [index for index, each in enumerate(distortions) if _is_finite(each, extent)]
    if not finite:
        return Estimate(value, error)
    median = _median(law, extent)
    ends = ((extent.high, extent.upper_index), (extent.low, extent.lower_index))
    tails = [(Tail(law, median, end), index) for end, index in ends if end != median]
    for _ in range(MOST_ROUNDS):
        wanted: list[list[Floats]] = [[] for _ in tails]
        for at in finite:
            g = distortions[at]
            sides = [_side(tail, g if tail.side > 0 else g.dual, index) for tail, index in tails]
            value[at] = (
                median - base + sum(tail.side * side.value for (tail, _), side in zip(tails, sides, strict=True))
            )
            error[at] = sum(side.within.error + side.beyond_error for side in sides) + 4 * EPSILON * abs(median - base)
            for (tail, _), side, knots in zip(tails, sides, wanted, strict=True):
                # Where the two integrals cancel against the median, each needs more digits.
                size = side.value if side.beyond_error < math.inf else side.within.value
                tolerance = _AIM * min(size, max(abs(value[at]), 1e-2 * size))
                knots.append(side.cells.finer(side.within, max(tolerance, min(side.beyond_error, size) / 100)))
                if side.beyond_error > _NEGLIGIBLE * tolerance:
                    knots.append(_farther(tail, side.cells.widths.size))
        if not sum(tail.add(np.concatenate(knots)) for (tail, _), knots in zip(tails, wanted, strict=True)):
            break
    if (lost := np.flatnonzero(~np.isfinite(error))).size:
        raise NumericalRangeError(
            f"The distortion with parameter {distortions[lost[0]].parameter:g} rests on outcomes that are too rare to "
            "work out. Use a milder one, or an amount that has a limit.",
            f"distortions/{lost[0]}",
        )
    return Estimate(np.clip(value, extent.low - base, extent.high - base), error)


def _is_finite(g: Distortion, extent: Extent) -> bool:
    sides = ((extent.high, g.power * extent.upper_index), (extent.low, g.dual.power * extent.lower_index))
    return all(math.isfinite(end) or decay > 1 + 1e-12 for end, decay in sides)


def _median(law: Law, extent: Extent) -> float:
    """Any point would do. About this one, both integrands are small probabilities, which keep their digits."""
    if math.isfinite(extent.low) and law.survival(floats([extent.low])).value[0] <= 0.5:
        return extent.low
    return min(max(float(law.quantile(floats([0.5])).value[0]), extent.low), extent.high)


def _side(tail: Tail, g: Distortion, index: float) -> _Side:
    if tail.end < math.inf:
        cells = tail.cells()
        return _Side(cells, _within(cells, g), 0.0, 0.0)
    chance, premium = tail.chance, tail.premium
    sure = (chance.value > _SURE * chance.error + 1e-290) & (premium.value > _SURE * premium.error + 1e-290)
    last = int(np.flatnonzero(sure).max(initial=0))
    cells = tail.cells(last)
    return _Side(cells, _within(cells, g), *_beyond(tail, last, g, index))


def _within(cells: Cells, g: Distortion) -> Integral:
    widths, first, last = cells.widths, g(cells.first), g(cells.last)
    highest, lowest, span = g(cells.highest), g(cells.lowest), cells.highest - cells.lowest
    # Any tangent is a bound. This one keeps off the ends, where the slope may be infinite.
    touch = np.clip(np.maximum(cells.mean, np.minimum(cells.noise, cells.highest)), 1e-300, 0.9)
    tangent = g.slope(touch)
    with np.errstate(all="ignore"):
        chord = np.where(span > 1e-9 * cells.highest, (highest - lowest) / span, tangent)
    tangents = Line(widths * (g(touch) - tangent * touch), tangent, widths * (highest if g.is_concave else lowest))
    chords = Line(widths * (lowest - chord * cells.lowest), chord, widths * (lowest if g.is_concave else highest))
    lower, upper = (chords, tangents) if g.is_concave else (tangents, chords)
    stepped = last + cells.share * (first - last)
    gaps = np.abs(tangents.constant + widths * (tangent * cells.mean - stepped))
    # If S falls evenly, the integral is a third of the way from that of a level S to that of a single step.
    estimates = widths * (2 * g(cells.mean) + stepped) / 3
    return cells.integral(estimates, lower, upper, gaps, widths * (first - last))


def _beyond(tail: Tail, last: int, g: Distortion, index: float) -> tuple[float, float]:
    """The integral past the knot `last`, and its error.

    The shape of the tail there lies between its limit, 1 / `index`, and the shape that the mean excess at the knot
    implies. With a power tail the two meet far out. Any other tail is taken to be wholly in doubt.
    """
    chance, chance_error, premium, premium_error = (float(row[last]) for row in (*tail.chance, *tail.premium))
    most, least = min(chance + chance_error, 1.0), max(chance - chance_error, 0.0)
    if not last:
        # Nothing past the start is sure, so the tail is as good as empty.
        shape, premium = 0.0, max(premium, 0.0)
    else:
        shape = 1 / (1 + (tail.knots[last] - tail.start) * chance / premium)
    if index == math.inf or not last:
        # A convex g gains the most from a tail that is a single step.
        step = float(g(floats(most))) / most * (premium + premium_error) if most else 0.0
        doubt = max(_pareto_tail(g, most, premium + premium_error, shape), step)
        return _pareto_tail(g, chance, premium, shape / 2), doubt
    value = _pareto_tail(g, chance, premium, 1 / index)
    corners = [(most, premium + premium_error), (least, premium - premium_error)]
    others = [_pareto_tail(g, *corner, each) for corner in corners for each in (shape, 1 / index)]
    return value, 2 * max(abs(other - value) for other in others) + 1e-8 * value


def _pareto_tail(g: Distortion, chance: float, premium: float, shape: float) -> float:
    """∫ g(S) over a generalised Pareto tail that starts at `chance` and whose own integral is `premium`."""
    if shape >= min(g.power, 1.0):
        return math.inf
    if min(chance, premium) <= 0:
        return 0.0
    hazards, weights = _HAZARDS
    log_scale = math.log(premium) - math.log(chance) + math.log1p(-shape)
    with np.errstate(over="ignore"):
        return float(weights @ np.exp(g.log(math.log(chance) - hazards) + shape * hazards + log_scale))


def _farther(tail: Tail, last: int) -> Floats:
    """Knots past the last sure one: into new ground, or else towards the place where the law stops being sure."""
    knots, chance, premium = tail.knots, tail.chance, tail.premium
    if any(each.value[last] < 10 * _SURE * each.error[last] + 1e-280 for each in (chance, premium)):
        return np.empty(0)
    reach = knots[last] - tail.start
    if last + 1 == knots.size:
        # A slowly falling tail is crossed in long strides.
        stride = (1 + premium.value[last] / (chance.value[last] * reach)) ** 2
        further = tail.start + reach * min(max(stride, 1.25), 10.0) ** np.arange(1, 7)
        return floats(further[further < FARTHEST])
    return np.linspace(knots[last], knots[last + 1], 9)[1:-1]
