"""Quantiles of a compound sum, each with an interval that the law's own error estimates confirm."""

import math

import numpy as np

from app.core.arrays import EPSILON, Estimate, Floats, Integers, floats
from app.core.compound.atlas import NEAREST, Atlas, Goal
from app.core.compound.atoms import SNAP
from app.core.compound.values import CDF, DENSITY, NOISE, PROBABILITY_ERROR, ROUGHNESS, SURVIVAL
from app.core.distributions.continuous import FARTHEST

_MARGIN = 0.4
_MOST_STEPS = 200


class _Search:
    def __init__(self, atlas: Atlas, goal: Goal, levels: Floats) -> None:
        self._atlas, self._levels = atlas, levels
        self._tails = np.minimum(levels, 1 - levels)
        marks = np.concatenate([[-np.inf], np.sort(levels), [np.inf]])

        def enough(points: Floats, values: Floats) -> Floats:
            """Far from every level, a rough cdf tells which side it is on."""
            allowed, index = goal(points, values), np.searchsorted(marks, values[CDF]).clip(1, marks.size - 1)
            allowed[0] = np.maximum(
                allowed[0], 0.3 * np.minimum(marks[index] - values[CDF], values[CDF] - marks[index - 1])
            )
            return allowed

        self._goal = enough

    def gap(self, points: Floats, which: Integers) -> tuple[Floats, Floats, Floats]:
        """cdf - level, taken in the nearer tail, with its slope and its error."""
        values = self._atlas.values(points, self._goal, _MARGIN)
        levels = self._levels[which]
        gap = np.where(levels <= 0.5, values[CDF] - levels, (1 - levels) - values[SURVIVAL])
        return gap, values[DENSITY], (values[ROUGHNESS] + values[NOISE])[PROBABILITY_ERROR]

    def brackets(self) -> tuple[Floats, Floats]:
        """Distances from the floor below and above each quantile, which may be many powers of ten from the mean."""
        floor = self._atlas.floor
        size = self._levels.size
        low, high = np.zeros(size), np.full(size, np.inf)
        trial = np.full(size, max(self._atlas.mean - floor.level, self._atlas.scale if not floor.level else 0.0))
        which, stride = np.arange(size), 1.3 if floor.level else 2.0
        while which.size:
            short = self.gap(floor.level + trial, which)[0] < 0
            low[which[short]], high[which[~short]] = trial[short], trial[~short]
            going = (high > 2 * low) & (high > max(floor.width, NEAREST)) & (low < FARTHEST)
            which = np.flatnonzero(going)
            below, above = low[which], high[which]
            between = np.sqrt(below) * np.sqrt(np.minimum(above, FARTHEST))
            trial = np.where(below == 0, above / stride, np.where(above == np.inf, below * stride, between))
            trial, stride = np.clip(trial, min(NEAREST, floor.width or NEAREST), FARTHEST), min(stride**1.5, 1e20)
        return low, np.minimum(high, 2 * FARTHEST)

    def solve(self) -> Floats:
        """Newton's method while it converges. Otherwise bisection, first over the atoms, where the cdf jumps."""
        atlas = self._atlas
        low, high = (atlas.floor.level + end for end in self.brackets())
        roots, which = high.copy(), np.arange(high.size)
        trial, last = low / 2 + high / 2, np.full(high.size, np.inf)
        for _ in range(_MOST_STEPS):
            gap, slope, error = self.gap(trial, which)
            low, high = np.where(gap < 0, trial, low), np.where(gap < 0, high, trial)
            with np.errstate(all="ignore"):
                newton = trial - gap / slope
            step = np.abs(newton - trial)
            inside = (newton >= low) & (newton <= high)
            level = (np.abs(gap) <= error) | (inside & (step <= 4 * EPSILON * np.abs(trial)))
            roots[which] = np.where(level, np.where(inside, newton, trial), high)
            going = ~level & (high - low > np.maximum(3 * SNAP * np.abs(high), NEAREST))
            if not going.any():
                break
            which, fast = which[going], (inside & (step < last / 2))[going]
            low, high, newton, step = (each[going] for each in (low, high, newton, step))
            trial, last = np.where(fast, newton, low / 2 + high / 2), np.where(fast, step, high - low)
            atom = atlas.nearest_atoms(trial)
            jump = np.abs(atlas.nearest_atoms(high) - high) <= SNAP * high
            edge = high * (1 - 2 * SNAP)
            between = (atom > low + SNAP * np.abs(low)) & (atom < edge)
            trial = np.where(fast, trial, np.where(between, atom, np.where(jump, edge, trial)))
        atoms = atlas.nearest_atoms(roots)
        # 3 × 0.1 is to come back as 0.3.
        for index in np.flatnonzero(np.abs(atoms - roots) <= 4 * SNAP * roots):
            tidy = float(f"{atoms[index]:.14g}")
            roots[index] = tidy if abs(tidy - atoms[index]) <= SNAP / 8 * tidy else atoms[index]
        return floats(roots)

    def errors(self, roots: Floats) -> Floats:
        """Half the width of an interval about each root whose ends are surely on either side of the level."""
        which = np.arange(roots.size)
        gap, slope, error = self.gap(roots, which)
        least = np.maximum(4 * SNAP * np.abs(roots), NEAREST)
        distance = np.maximum(roots - self._atlas.floor.level, self._atlas.floor.width)
        with np.errstate(divide="ignore", over="ignore"):
            guess = 2 * (error + EPSILON * self._tails) / np.maximum(slope, 1e-300)
        widths = np.maximum(np.where(np.abs(gap) > 4 * error + 1e-12 * self._tails, 0.0, guess), least)
        widths = np.minimum(widths, np.maximum(1e-6 * distance, least))
        for _ in range(200):
            ends = np.concatenate([roots[which] - widths[which], roots[which] + widths[which]])
            gap, _, error = self.gap(ends, np.tile(which, 2))
            sure = ((gap + error)[: which.size] < 0) & ((gap - error)[which.size :] >= 0)
            which = which[~sure & (widths[which] < FARTHEST)]
            if not which.size:
                break
            widths[which] *= np.where(widths[which] < 10 * distance[which], 3.0, 1e10)
        return widths


def quantiles(atlas: Atlas, goal: Goal, levels: Floats) -> Estimate:
    value, error = np.zeros(levels.size), np.zeros(levels.size)
    positive = np.full(levels.shape, True)
    if not atlas.stdev:
        positive = np.where(levels <= 0.5, levels > math.exp(-atlas.count), 1 - levels < -math.expm1(-atlas.count))
    if positive.any():
        search = _Search(atlas, goal, levels[positive])
        value[positive] = roots = search.solve()
        error[positive] = search.errors(roots)
    return Estimate(value, error)
