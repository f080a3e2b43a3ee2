"""The law of a total at any points, from windows that are each made only when a point needs one.

No one tilt serves both tails, and no one resolution both a point near 0 and a point far out. Points that need no
window are those outside the support, below the floor, or so remote that only one large claim can reach them.
"""

import math
from typing import NamedTuple

import numpy as np

from app.core.arrays import Booleans, Floats, floats
from app.core.compound.contour import plan_contour
from app.core.compound.density import FARTHEST
from app.core.compound.selection import has_long_list, has_many_claims, has_no_claims
from app.core.compound.singularities import CORRECTION_REACH
from app.core.compound.total import Total
from app.core.compound.window import Budget, Goal, Reading, RefinedWindow, Window
from app.core.errors import NumericalRangeError
from app.core.laws.atoms import ON_ATOM
from app.core.numerics.chernoff import chernoff_range

NEAREST = 1e-150
"""Closer to zero than this, the law is bounded by its values here and at zero."""

_REMOTE = 1e14  # In typical amounts.
_RANGE = 4.0  # A narrow window serves points whose distances from the floor are within this ratio.
_FLOOR_DEPTH = 92.0
_OCTAVES = 2.0 ** np.arange(0, 110)
_FINEST, _BUDGET = 2**17, 2**20  # In frequencies. The budget is a second or two of work.


class Floor(NamedTuple):
    """The total, even less one claim, is below `level` with a chance under 1e-39, and smooth over `width` above."""

    level: float
    width: float

    @classmethod
    def of(cls, total: Total) -> "Floor":
        if not total.diffusion and total.log_none >= -_FLOOR_DEPTH:
            return cls(0.0, 0.0)
        tilts = -_OCTAVES / (total.moments.mean + total.diffusion)
        if total.diffusion:
            tilts = np.append(tilts[tilts * total.diffusion > -14], -14 / total.diffusion)
        logs = (total.diffusion * tilts) ** 2 / 2 + (total.cumulants(tilts) if total.groups else 0.0)
        # One claim tells nothing of the others under a Poisson count, but under a bounded count they are one fewer.
        held = [sizes for sizes, count in total.pairs if count.most < math.inf]
        if held:
            logs -= np.log1p(np.maximum(np.min([sizes.real_transform(tilts) for sizes in held], axis=0), 1e-11 - 1))
        level, higher = chernoff_range(tilts, logs + floats([[0.0], [-0.75 * _FLOOR_DEPTH]]), _FLOOR_DEPTH)[0].tolist()
        return cls(level, higher - level) if total.diffusion or level > 0 else cls(0.0, 0.0)

    def distance(self, x: float) -> float:
        return max(x - self.level, self.width)


class Inversion:
    """`accuracy` is the relative error that a window first aims at. A `sketch` has a quarter of the usual budget."""

    def __init__(self, total: Total, accuracy: float, *, sketch: bool = False) -> None:
        self.total, self._accuracy, self.floor = total, accuracy, Floor.of(total)
        self.scale = max(total.moments.mean / (-math.expm1(total.log_none) or 1.0), total.diffusion, NEAREST)
        """A typical amount: the mean of the total, given that it is not 0."""
        self.smoothed = False
        """Whether any value so far came from a smoothed list."""
        effort = sum(
            len(counts) + (len(sizes.density.components) / 8 if sizes.density else 0)
            for sizes, counts in total.groups.items()
        )
        budget = _BUDGET / (4 if sketch else 1) / max(effort, 1.0) ** 0.75
        self._budget = Budget(int(min(max(budget / 2, 2**11), _FINEST)), budget)
        self._wide: list[Window] = []
        self._narrow: list[Window] = []

    def read(self, points: Floats, order: int, goal: Goal, margin: float = 0.0) -> Reading:
        """New windows reach past the points by `margin` of their distance from the floor."""
        total, (least, most) = self.total, self.total.support
        reading = Reading.blank(points.size)
        below = (points <= self.floor.level) | (points < least * (1 - ON_ATOM))
        above = ~below & (points >= most * (1 - ON_ATOM))
        remote = ~(below | above) & (points > _REMOTE * self.scale)
        places = points if total.diffusion else np.maximum(points, NEAREST)
        pending = ~(below | above | remote)

        # A wide window needs an exact method or a bounded series. What it cannot serve is left to narrow ones.
        if has_many_claims(total) or total.diffusion:
            unserved = pending.copy()
            for window in self._narrow:
                unserved &= (places < window.low) | (places > window.high)
            pending &= ~unserved
            pending |= self._serve(self._wide, places, unserved, order, goal, margin, reading)
        self._serve(self._narrow, places, pending, order, goal, margin, reading)

        if total.has_density or total.diffusion:
            reading.rounding[:] += (1e-38 if total.diffusion or self.floor.level else 1e-50) * self.scale**order
        if not order and (moved := ~below & (places != points)).any():
            reading.rounding[moved] += np.abs(reading.cdf[moved] - math.exp(total.log_none))
        if below.any():
            reading.put(below, self._below_floor(points[below], order))
        reading.cdf[above], reading.rounding[above] = 1.0, 0.0
        for index in np.flatnonzero(remote).tolist():
            reading.put(np.array([index]), self._one_large_claim(float(points[index]), order))
        return reading

    def _serve(
        self,
        windows: list[Window],
        points: Floats,
        pending: Booleans,
        order: int,
        goal: Goal,
        margin: float,
        into: Reading,
    ) -> Booleans:
        """Read the `pending` points from `windows`, adding to those as needed. Returns the points that need more."""
        missed, index = np.zeros(points.size, np.bool_), 0
        while pending.any():
            if index == len(windows):
                if not (window := self._new_window(points[pending], order, margin, wide=windows is self._wide)):
                    break
                windows.append(window)
            window, index = windows[index], index + 1
            if (inside := np.flatnonzero(pending & (points >= window.low) & (points <= window.high))).size:
                reading, misses = window.read(points[inside], order, goal)
                into.put(inside, reading)
                pending[inside], missed[inside] = False, misses > 1
                self.smoothed |= window.method.smoothed
        return missed | pending

    def _new_window(self, points: Floats, order: int, margin: float, *, wide: bool) -> Window | None:
        floor, total = self.floor, self.total
        low, high = float(points.min()), float(points.max())
        needed = high
        high += margin * floor.distance(high)
        distance = floor.distance(high)
        low = max(low - margin * (low - floor.level), floor.level + 1e-3 * distance * (not floor.width))
        if not wide and distance > _RANGE * floor.width:
            low = max(low, floor.level + distance / _RANGE)
        low = min(low, needed)
        # The cut in the claims is a singularity of its own, which must stay as far from the points as 0 is.
        kept = total.up_to(1.01 * distance + max(floor.distance(low), 0.3 * distance))
        if has_no_claims(kept):
            return Window(total, kept, low, high)
        contour = plan_contour(kept, low, high, distance, self.scale, absolute=has_long_list(kept))
        if contour.low > needed:
            return self._new_window(points, order, 0.0, wide=wide)
        # The filter must not blur the floor into the points, and must leave room to correct a limit among them.
        cutoff = max(
            (4 if floor.level else 2.05 if kept.atoms else 1.3) * CORRECTION_REACH / floor.distance(contour.low),
            8 * abs(contour.tilt),
        )
        size = 0 if wide else math.ceil(cutoff * contour.period / (2 * math.pi))
        if size > 4 * _FINEST:
            raise NumericalRangeError(
                f"Near {high:.6g} the law of the total mixes scales too far apart for double precision. "
                "Check that all amounts are in one currency unit."
            )
        window = RefinedWindow(total, kept, contour, min(size, _FINEST), self._budget, self._accuracy)
        return window if window.start(order) else None

    def _below_floor(self, points: Floats, order: int) -> Reading:
        total, reading = self.total, Reading.blank(points.size)
        _, mean, variance, _ = total.moments
        if order:
            reading.upper[:] = mean - points if order == 1 else variance + (mean - points) ** 2
            reading.rounding[:] = total.precision * (mean if order == 1 else variance + mean * np.abs(mean - points))
        else:
            at_zero = (points == 0) & (not total.diffusion)
            reading.cdf[:] = math.exp(total.log_none) * at_zero
            reading.upper[:] = np.where(at_zero, -math.expm1(total.log_none), 1.0)
            held = any(count.most < math.inf for _, count in total.pairs)
            reading.rounding[:] = total.precision * (total.claims * reading.cdf + held * at_zero * min(total.claims, 1))
        reading.rounding[:] += 1e-39 * bool(self.floor.level) * self.floor.width**order
        return reading

    def _one_large_claim(self, point: float, order: int) -> Reading:
        """The other claims move the total by more than `slack` with a chance under their mean over it (Markov)."""
        x, pairs = min(point, FARTHEST / 10), self.total.pairs
        others = self.scale + sum(count.reduced().mean * sizes.moments[1] for sizes, count in pairs)
        slack = min(math.sqrt(x * others), x / 2)
        beyond, nearly, large = (
            sum((count.mean * sizes.beyond(size) for sizes, count in pairs), np.zeros(3))
            for size in (x, x - slack, x / 4)
        )
        upper = max((beyond[0], beyond[1] - x * beyond[0], beyond[2] - x * (2 * beyond[1] - x * beyond[0]))[order], 0.0)
        error = (
            8 * order * large[order - 1] * others if order else nearly[0] - beyond[0] + 2 * large[0] * others / slack
        )
        error += 1e-12 * beyond[order] + (upper if point > x else 0.0)
        return Reading(*floats([[upper], [1 - beyond[0]], [0.0], [0.0], [error]]))

    def nearest_atom(self, points: Floats) -> Floats:
        """For each point, the nearest point mass that its window knows of, or infinity."""
        atoms = np.full(points.size, np.inf)
        for window in (*self._wide, *self._narrow[::-1]):
            if (inside := (points >= window.low) & (points <= window.high)).any():
                atoms[inside] = window.method.nearest_atom(points[inside])
        least, most = self.total.support
        for end in (least, most) if most < math.inf else (least,):
            atoms = np.where(np.abs(points - end) < np.abs(points - atoms), end, atoms)
        return atoms
