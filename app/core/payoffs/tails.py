"""One tail of a law on a grid of knots, which bounds integrals of its probability S whether or not it has steps.

On a cell between two knots, S falls from its value at one to that at the other, and its integral is the fall in the
stop-loss premium. A bound on an integrand that is linear in S therefore integrates exactly. The gap between two such
bounds shrinks with the square of the cells' width, and vanishes on a cell with a step at its end.
"""

import math
from typing import NamedTuple

import numpy as np

from app.core.arrays import EPSILON, Estimate, Floats, floats
from app.core.law import Law
from app.core.numerics.indices import ranges

MOST_ROUNDS = 24
FARTHEST = 1e120
_MOST_KNOTS = 8_000
_MOST_PIECES = 16
# The first knots, in mean excesses from the start.
_FIRST = floats([0.1, 0.2, 0.35, 0.5, 0.75, 1, 1.25, 1.5, 2, 2.5, 3, 4, 5, 6, 8, 11, 16])


class Line(NamedTuple):
    """`constant + slope` times the integral of S bounds the integral on each cell, and so does `crude` without it."""

    constant: Floats
    slope: Floats
    crude: Floats


class Integral(NamedTuple):
    value: float
    error: float
    gaps: Floats
    """The part of the error that finer cells would remove, cell by cell."""


class Tail:
    """S(x) = P(side V > x) and E(side V - x)+, from x = side `start` to side `end`, which may be infinite.

    `side` is 1 for the upper tail and -1 for the lower, so that the knots always rise.
    """

    def __init__(self, law: Law, start: float, end: float) -> None:
        self._law, self.side = law, math.copysign(1.0, end - start)
        self.start, self.end = self.side * start, self.side * end
        self.knots, self._rows = np.empty(0), np.empty((4, 0))
        self.add(floats([self.start]))
        chance, _, premium, _ = self._rows[:, 0]
        step = premium / chance if min(chance, premium) > 1e-290 else law.stdev or abs(law.mean) or 1.0
        step = max(step, 1e-13 * abs(start))
        if self.end == math.inf:
            self.add(self.start + step * _FIRST)
        else:
            width = self.end - self.start
            doublings = 2.0 ** np.arange(5, math.log2(width) - math.log2(step))
            offsets = np.append(step * np.append(_FIRST, doublings), width * np.arange(1, 8) / 8)
            self.add(np.append(self.start + offsets[offsets < width], self.end))

    def add(self, knots: Floats) -> bool:
        """Whether any of them was new, and there was room."""
        fresh = np.setdiff1d(knots, self.knots)
        if not fresh.size or self.knots.size > _MOST_KNOTS:
            return False
        law, amounts = self._law, self.side * fresh
        chance = law.survival(amounts) if self.side > 0 else law.cdf(amounts)
        premium, error = law.stop_loss(amounts)
        if self.side < 0:
            premium, error = premium + (amounts - law.mean), error + 2 * EPSILON * (np.abs(amounts) + abs(law.mean))
        rows = [np.clip(chance.value, 0.0, 1.0), chance.error, premium, error + 4 * EPSILON * np.abs(premium)]
        merged = np.append(self.knots, fresh)
        order = np.argsort(merged)
        self.knots, self._rows = merged[order], np.hstack([self._rows, floats(rows)])[:, order]
        return True

    @property
    def chance(self) -> Estimate:
        return Estimate(self._rows[0], self._rows[1])

    @property
    def premium(self) -> Estimate:
        return Estimate(self._rows[2], self._rows[3])

    def cells(self, count: int | None = None) -> "Cells":
        """The first `count` cells, or all."""
        stop = None if count is None else count + 1
        return Cells(self.knots[:stop], Estimate(*self._rows[:2, :stop]), Estimate(*self._rows[2:, :stop]))


class Cells:
    """What is known of S between neighbouring knots."""

    def __init__(self, knots: Floats, chance: Estimate, premium: Estimate) -> None:
        self.knots, self.widths = knots, np.diff(knots)
        self.first, self.last = chance.value[:-1], np.minimum(chance.value[1:], chance.value[:-1])
        self.highest = np.minimum(self.first + chance.error[:-1], 1.0)
        self.lowest = np.maximum(self.last - chance.error[1:], 0.0)
        self._areas, self._errors = -np.diff(premium.value), premium.error
        self.noise = (premium.error[:-1] + premium.error[1:]) / self.widths
        """The error in a cell's mean of S, where that comes from the premiums."""
        fall = self.first - self.last
        self._falls = fall > chance.error[:-1] + chance.error[1:]
        with np.errstate(all="ignore"):
            share = np.clip((self._areas / self.widths - self.last) / fall, 0.0, 1.0)
        self.share = np.where(self.noise < fall / 4, share, 0.5)
        """Where the mean of S lies from `last` to `first`. If S falls in one step, it does so this far along."""
        self.mean = self.last + self.share * fall

    def integral(self, estimates: Floats, lower: Line, upper: Line, gaps: Floats, crude_gaps: Floats) -> Integral:
        """`gaps` are what the two lines leave open on each cell where the law's values are exact."""
        (low, low_cut), (high, high_cut) = self._bound(lower, -1.0), self._bound(upper, 1.0)
        value = min(max(float(estimates.sum()), low), high)
        by_lines = np.arange(gaps.size) < min(low_cut, high_cut)
        error = max(high - value, value - low, 0.0) + 1e-13 * abs(value)
        return Integral(value, error, np.where(self._falls, np.where(by_lines, gaps, crude_gaps), 0.0))

    def _bound(self, line: Line, sign: float) -> tuple[float, int]:
        """The line serves up to the knot where the premiums' errors outweigh it, and the crude bound from there on.

        Summed by parts, a premium's error counts only times the change in slope at its knot.
        """
        bends = np.abs(np.diff(line.slope, prepend=0.0))
        with np.errstate(over="ignore", invalid="ignore"):
            terms = sign * (line.constant + line.slope * self._areas) + bends * self._errors[:-1]
            before = np.append(0.0, np.cumsum(terms) + np.abs(line.slope) * self._errors[1:])
        totals = before + np.append(np.cumsum(sign * line.crude[::-1])[::-1], 0.0)
        cut = totals.size - 1 - int(np.nanargmin(totals[::-1]))
        return sign * float(totals[cut]), cut

    def finer(self, found: Integral, tolerance: float) -> Floats:
        """Knots that would bring the error within `tolerance`, unless the law's own errors make up most of it."""
        total = float(found.gaps.sum())
        if found.error <= tolerance or total <= max(tolerance, found.error) / 4:
            return np.empty(0)
        # n pieces leave a gap / n², and the fewest that meet a total go by the cube roots of the gaps.
        roots = np.cbrt(found.gaps)
        wanted = roots * math.sqrt(roots.sum() / max(0.7 * tolerance, (found.error - total) / 8, 1e-300))
        pieces = 2 ** np.round(np.log2(np.clip(wanted, 1, _MOST_PIECES))).astype(np.intp)
        pieces[np.argmax(roots)] = max(pieces[np.argmax(roots)], 2)
        split = np.flatnonzero(pieces > 1)
        owner = np.repeat(split, pieces[split])
        places = ranges(pieces[split])
        even = self.knots[owner] + self.widths[owner] * (places / pieces[owner])
        return np.append(even, self.knots[split] + self.widths[split] * self.share[split])


def squared_excess(law: Law, start: float, end: float, relative: float) -> tuple[float, float]:
    """E D² with its error, where D is how far V passes `start` towards a finite `end`, at most up to it.

    It is the integral of 2 (x - start) S(x). On a cell, a level S gives the most, and a single step the least.
    """
    if start == end:
        return 0.0, 0.0
    tail = Tail(law, start, end)
    for _ in range(MOST_ROUNDS):
        cells = tail.cells()
        lever = 2 * (cells.knots[:-1] - tail.start) + cells.widths
        span, areas = cells.highest - cells.lowest, lever * cells.widths
        # On average S is at most `above` over its lowest value, and at most `below` under its highest.
        slack = np.where(cells.share == 0.5, span, cells.noise)
        above, below = cells.mean - cells.lowest + slack, cells.highest - cells.mean + slack
        most = cells.widths**2 * np.minimum(span / 4, np.minimum(above, below))
        gaps = cells.widths**2 * cells.share * (1 - cells.share) * (cells.first - cells.last)
        lower, upper = Line(-most, lever, areas * cells.lowest), Line(0 * most, lever, areas * cells.highest)
        found = cells.integral(
            areas * cells.mean - 2 * gaps / 3, lower, upper, gaps, areas * (cells.first - cells.last)
        )
        if not tail.add(cells.finer(found, relative * found.value)):
            break
    return found.value, found.error
