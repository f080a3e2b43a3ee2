"""The law of a total at any points, from windows that are each made only when a point needs one.

No one tilt serves both tails, and no one resolution both a point near 0 and a point far out. Points that need no
window are those outside the support, below the floor, or so remote that only one large claim can reach them.
"""

import math
from typing import NamedTuple

import numpy as np

from app.core.arrays import Floats, floats
from app.core.compound.contour import Contour, plan_contour
from app.core.compound.density import FARTHEST
from app.core.compound.selection import Budget, Selection, has_long_list, has_many_claims, has_no_claims
from app.core.compound.total import Total
from app.core.compound.window import Goal, Reading, Window
from app.core.laws.atoms import ON_ATOM
from app.core.numerics.chernoff import chernoff_range

NEAREST = 1e-150
"""Closer to zero than this, the law is bounded by its values here and at zero."""

_REMOTE = 1e14  # In typical amounts.
_RANGE = 4.0  # A narrow window serves points whose distances from the floor are within this ratio.
_FLOOR_DEPTH = 92.0
_OCTAVES = 2.0 ** np.arange(0, 110)
_BUDGET = 2**20  # In frequencies: a few seconds of work.


class Floor(NamedTuple):
    """The total, even less one claim, is below `level` with a chance under 1e-39, and smooth over `width` above."""

    level: float
    width: float

    @classmethod
    def of(cls, total: Total) -> "Floor":
        if not total.diffusion and total.log_none >= -1.5 * _FLOOR_DEPTH:
            return cls(0.0, 0.0)
        _, mean, variance, _ = total.moments
        if total.is_gamma and not total.is_bounded:  # A mixed Poisson total has a lower tail no heavier than a normal.
            width = math.sqrt(_FLOOR_DEPTH / 2 * variance)
            return cls(mean - 2 * width, width) if mean > 2 * width else cls(0.0, 0.0)
        tilts = -_OCTAVES / (mean + total.diffusion)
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
        self.smoothed = False  # Whether any value so far came from a smoothed list.
        effort = len(total.pairs) + sum(len(sizes.density.components) for sizes in total.groups if sizes.density) / 8
        self._budget = Budget(_BUDGET / (4 if sketch else 1) / max(effort, 1.0) ** 0.75)
        self._windows: list[Window] = []
        least, most = total.support
        self._lowest = max(self.floor.level, least * (1 - ON_ATOM))
        self._highest = min(most * (1 - ON_ATOM), _REMOTE * self.scale if total.groups else math.inf)

    def read(self, points: Floats, order: int, goal: Goal, margin: float = 0.0) -> Reading:
        """New windows reach past the points by `margin` of their distance from the floor."""
        nearest = -math.inf if self.total.diffusion else NEAREST
        inside = (points > self._lowest) & (points < self._highest)
        if points.size and (inside & (points >= nearest)).all():
            return self._from_windows(points, order, goal, margin)
        reading = self._below_floor(points, order)
        if inside.any():
            reading.put(inside, self._from_windows(np.maximum(points[inside], nearest), order, goal, margin))
            moved = inside & (points < nearest) & (not order)
            reading.rounding[moved] += np.abs(reading.cdf[moved] - math.exp(self.total.log_none))
        above = (points > self._lowest) & (points >= self.total.support[1] * (1 - ON_ATOM))
        reading.upper[above], reading.cdf[above], reading.rounding[above] = 0.0, 1.0, 0.0
        for index in np.flatnonzero((points > self._lowest) & ~(inside | above)).tolist():
            reading.put(np.array([index]), self._one_large_claim(float(points[index]), order))
        return reading

    def _from_windows(self, points: Floats, order: int, goal: Goal, margin: float, *, wide: bool = True) -> Reading:
        """From the window of the highest point, and then from those of the points that it leaves."""
        low, high = float(points.min()), float(points.max())
        known = (each for each in self._windows[::-1] if each.holds(high) and (wide or not each.selection.is_wide))
        window = next(known, None) or self._new_window(low, high, order, margin, wide=wide)
        if window.holds(low):
            reading, misses = window.read(points, order, goal)
            self.smoothed |= window.method.smoothed
            if window.selection.is_wide and (poor := misses > 1).any():
                reading.put(poor, self._from_windows(points[poor], order, goal, margin, wide=False))
            return reading
        reading = Reading(*np.zeros((5, points.size)))
        for part in (points >= window.contour.low, points < window.contour.low):
            reading.put(part, self._from_windows(points[part], order, goal, margin, wide=wide))
        return reading

    def _new_window(self, lowest: float, highest: float, order: int, margin: float, *, wide: bool) -> Window:
        """A window that holds `highest`, and reaches as far towards `lowest` as it can.

        A wide one needs an exact method or a bounded series. Those that are refined step by step need a narrow one.
        """
        floor, total = self.floor, self.total
        high = highest + margin * floor.distance(highest)
        distance = floor.distance(high)
        low = lowest - (lowest - floor.level) * (margin if floor.level else 4 * margin)
        ratio = _RANGE / 2 if has_long_list(total) and distance > self.scale else _RANGE  # A lattice is dear out there.
        narrow = floor.level + distance / ratio if distance > _RANGE * floor.width else low
        wide &= low < narrow and (has_many_claims(total) or total.diffusion > 0)
        low = min(max(low, floor.level + distance / 1e3 if wide else narrow), highest)
        # The cut in a density is a singularity of its own, which must stay as far from the points as 0 is.
        kept = total.up_to(1.01 * distance + total.has_density * max(floor.distance(low), 0.3 * distance))
        contour = Contour(low, high, 0.0, 0.0, 1.0, ())
        if not has_no_claims(kept):
            contour = plan_contour(kept, low, high, distance, self.scale, coarse=has_long_list(kept))
        if contour.low > highest:
            return self._new_window(lowest, highest, order, 0.0, wide=wide)
        # A filter must not blur the floor into the points.
        room = math.inf if wide else floor.distance(contour.low) / (4 if floor.level else 1.3)
        selection = Selection(kept, contour, room, self._budget)
        if not (method := selection.first(order, self._accuracy)):
            return self._new_window(lowest, highest, order, margin, wide=False)
        self._windows.append(Window(total, kept, contour, selection, method))
        return self._windows[-1]

    def _below_floor(self, points: Floats, order: int) -> Reading:
        total, (_, mean, variance, _) = self.total, self.total.moments
        upper, cdf, _, _, error = reading = Reading(*np.zeros((5, points.size)))
        gaps = np.maximum(mean - points, 0.0)
        if order:
            upper[:] = gaps if order == 1 else variance + gaps**2
            error[:] = total.precision * (mean if order == 1 else variance + mean * gaps)
        else:
            at_zero = (points >= 0) & (not total.diffusion)
            cdf[:] = math.exp(total.log_none) * at_zero
            upper[:] = np.where(at_zero, -math.expm1(total.log_none), 1.0)
            error[:] = total.precision * (total.claims * cdf + at_zero * total.is_bounded * min(total.claims, 1))
        error += 1e-39 * bool(self.floor.level) * self.floor.width**order
        return reading

    def _one_large_claim(self, point: float, order: int) -> Reading:
        """The other claims move the total by more than `slack` with a chance under their mean over it (Markov)."""
        x, pairs = min(point, FARTHEST / 10), self.total.pairs
        others = self.scale + sum(count.reduced().mean * sizes.moments[1] for sizes, count in pairs)
        slack = min(math.sqrt(x * others), x / 2)
        beyond, nearly, large = (np.sum([n.mean * y.beyond(at) for y, n in pairs], 0) for at in (x, x - slack, x / 4))
        upper = max(sum(math.comb(order, k) * beyond[k] * (-x) ** (order - k) for k in range(order + 1)), 0.0)
        error = 8 * order * large[order - 1] * others if order else nearly[0] - upper + 2 * large[0] * others / slack
        error += 1e-12 * beyond[order] + (upper if point > x else 0.0) + 1e-50 * self.scale**order
        return Reading(*floats([[upper], [1 - beyond[0]], [0.0], [0.0], [error]]))

    def nearest_atom(self, points: Floats) -> Floats:
        """For each point, the nearest point mass that its window knows of, or an end of the support."""
        least, most = self.total.support
        atoms = np.where(points - least < most - points, least, most)
        for window in self._windows:
            if (inside := np.flatnonzero((points >= window.contour.low) & (points <= window.contour.high))).size:
                found = window.method.nearest_atom(points[inside])
                nearer = np.abs(found - points[inside]) < np.abs(atoms - points)[inside]
                atoms[inside[nearer]] = found[nearer]
        return atoms
