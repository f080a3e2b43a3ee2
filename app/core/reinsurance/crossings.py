"""Where the stop-loss premiums of two laws with one mean cross.

A premium counts as the higher only where it leads by more than both error estimates, and a crossing is reported only
between two such retentions with different leaders. So rounding never makes one.
"""

import math
from dataclasses import dataclass

import numpy as np

from app.core.arrays import EPSILON, Booleans, Estimate, Floats, Integers, floats
from app.core.law import Law

# Retentions are evenly spaced in asinh((k - mean) / spread). A stage about doubles their distance from the mean.
_STEP, _STAGE, _FIRST_STAGES, _MOST_STAGES = 1 / 64, 48, 3, 24
_DIP_ROUNDS, _ROOT_ROUNDS = 5, 9
_MOST_POINTS = 20_000
_SECTIONS = np.arange(1, 12) / 12


@dataclass(frozen=True)
class Crossings:
    """Crossings in rising order, among the retentions from `searched_from` to `searched_to`."""

    retentions: Estimate
    searched_from: float
    searched_to: float
    """The first and last retention at which the premiums were told apart. Both are 0 if there is none."""


NOTHING_TOLD = Crossings(Estimate(np.empty(0), np.empty(0)), 0.0, 0.0)


class _Gaps:
    """The first premium less the second, at a growing set of retentions in rising order."""

    def __init__(self, first: Law, second: Law, spread: float) -> None:
        self._laws, self._spread = (first, second), spread
        # The laws' parameters are rounded, so their means differ a little, and every premium by a share of that.
        self._offset = 2 * abs(first.mean - second.mean) + 8 * EPSILON * abs(first.mean)
        self.points, self.gap, self.error, self.premium = np.empty((4, 0))

    def add(self, points: Floats) -> None:
        points = np.setdiff1d(points, self.points)
        if not points.size:
            return
        first, second = (law.stop_loss(points) for law in self._laws)
        premium = np.maximum(first.value, second.value)
        error = first.error + second.error + self._offset * np.minimum(1e3 * premium / self._spread, 1.0)
        known = [self.points, self.gap, self.error, self.premium]
        table = np.concatenate([known, [points, first.value - second.value, error, premium]], axis=1)
        self.points, self.gap, self.error, self.premium = table[:, np.argsort(table[0])]

    def split(self, intervals: Integers) -> bool:
        """Add points inside each of `intervals`, named by their left ends, if the budget allows."""
        if not intervals.size or self.points.size + intervals.size * _SECTIONS.size > _MOST_POINTS:
            return False
        left, right = self.points[intervals, None], self.points[intervals + 1, None]
        self.add((left + (right - left) * _SECTIONS).ravel())
        return True

    @property
    def told(self) -> Booleans:
        return np.abs(self.gap) > self.error

    def brackets(self) -> tuple[Integers, Integers, Integers]:
        """For each change of leader: the last point before, the interval where the gap passes 0, the first after."""
        told = np.flatnonzero(self.told)
        changes = np.flatnonzero(np.diff(self.gap[told] > 0))
        before, after = told[changes], told[changes + 1]
        flips = np.flatnonzero(np.diff(self.gap > 0))
        return before, flips[(flips.searchsorted(before) + flips.searchsorted(after) - 1) // 2], after

    def dips(self) -> Integers:
        """The intervals in which the gap bends enough to pass 0 and come back unseen."""
        widths, told = np.diff(self.points), self.told
        turns = np.pad(np.abs(np.diff(np.diff(self.gap) / widths)) * (told[:-2] | told[2:]), 1)
        noise = self.error[:-1] + self.error[1:]
        sag = (turns[:-1] + turns[1:]) * widths
        nearest = np.minimum(np.abs(self.gap[:-1]), np.abs(self.gap[1:]))
        return np.flatnonzero(told[:-1] & told[1:] & (np.diff(self.gap > 0) == 0) & (sag > 2 * nearest + 4 * noise))


def find_crossings(first: Law, second: Law, lowest: float, spread: float, landmarks: Floats) -> Crossings:
    """Search upwards from `lowest` for as long as the premiums are accurate.

    `spread` is the width of the laws' bulk, and `landmarks` are further retentions to look at, such as kinks.
    """
    mean, gaps = first.mean, _Gaps(first, second, spread)
    steps = np.arange(math.ceil(math.asinh((lowest - mean) / spread) / _STEP), _FIRST_STAGES * _STAGE + 1)
    for _ in range(_MOST_STAGES):
        points = mean + spread * np.sinh(steps * _STEP)
        gaps.add(np.append(points, landmarks[landmarks <= points[-1]]))
        # Premiums that are accurate but too close to tell apart may still part further out.
        if not (gaps.told | (gaps.error < 1e-5 * gaps.premium))[-_STAGE // 2 :].any():
            break
        steps = steps[-1] + np.arange(1, _STAGE + 1)
    if not gaps.told.any():
        return NOTHING_TOLD

    for _ in range(_DIP_ROUNDS):
        if not gaps.split(gaps.dips()):
            break
    for _ in range(_ROOT_ROUNDS):
        before, middle, after = gaps.brackets()
        intervals = np.unique([before, middle, after - 1])
        left, right = gaps.points[intervals], gaps.points[intervals + 1]
        if not gaps.split(intervals[right - left > 1e-9 * np.abs(right)]):
            break

    before, middle, after = gaps.brackets()
    points, gap = gaps.points, gaps.gap
    roots = points[middle] + (points[middle + 1] - points[middle]) * gap[middle] / (gap[middle] - gap[middle + 1])
    errors = np.maximum(roots - points[before], points[after] - roots)
    searched_from, searched_to = points[gaps.told][[0, -1]].tolist()
    return Crossings(Estimate(floats(roots), errors), searched_from, searched_to)
