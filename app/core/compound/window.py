"""One range of points with one tilt: its method, refined on demand, and the outcomes that the method leaves out."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from app.core.arrays import EPSILON, Booleans, Floats, floats
from app.core.compound.contour import Contour
from app.core.compound.enumeration import Enumeration, PointMasses
from app.core.compound.filtered import FilteredSeries
from app.core.compound.reading import Method, PartialMoment
from app.core.compound.selection import Selection
from app.core.compound.series import BoundedSeries
from app.core.compound.total import Total
from app.core.laws.atoms import NO_ATOMS, ON_ATOM, Atoms


class Reading(NamedTuple):
    """The whole law at some points, for one order p."""

    upper: Floats
    """E (V - x)+^p: the survival function, the stop-loss premium, or its second moment."""
    cdf: Floats
    """At order 0 only."""
    density: Floats
    truncation: Floats
    rounding: Floats

    @classmethod
    def blank(cls, size: int) -> "Reading":
        return cls(*np.zeros((5, size)))

    def put(self, where: np.ndarray, other: "Reading", which: Booleans | slice = slice(None)) -> None:
        for mine, theirs in zip(self, other, strict=True):
            mine[where] = theirs[which]


Goal = Callable[[Floats, Reading, bool], Floats]
"""The truncation error allowed at some points, given their reading and whether it comes from a smoothed list."""


@dataclass
class Budget:
    """In frequencies: the most for one window, and what is left for the whole law."""

    finest: int
    left: float


class Window:
    """The law `whole` from `low` to `high`, by way of `kept`, which lacks the claims too large to matter there."""

    def __init__(self, whole: Total, kept: Total, low: float, high: float, method: Method | None = None) -> None:
        self._whole, self._kept, self.low, self.high = whole, kept, low, high
        self.method = method or Enumeration(kept, NO_ATOMS)
        self._steepness = 0.0

    def read(self, points: Floats, order: int, goal: Goal) -> tuple[Reading, Floats]:
        """The reading, and the factor by which each point misses its goal."""
        return self._complete(self.method.read(points, order), points, order), np.zeros(points.size)

    def _complete(self, part: PartialMoment, points: Floats, order: int) -> Reading:
        """Turn a partial moment into an upper one, and add the outcomes with no claim and those with a large one."""
        kept, precision = self._kept, self._kept.precision
        log_mass, mean, variance, mean_lost = kept.moments
        mass, none, value = math.exp(log_mass), math.exp(kept.log_none), part.value
        some = mass * -math.expm1(min(kept.log_none - log_mass, 0.0)) if mass else 0.0
        # A relative error in the claims' masses also shifts the law by that share of its mean.
        rounding = part.rounding + (precision * (50 + self._steepness)) * np.abs(value)
        upper, cdf, density = value, some - value, part.density
        if self.method.side < 0:
            about = (some, mass * mean - some * points, 0.0)[order]
            if order == 2:
                about = mass * (variance + (mean - points) ** 2) - none * (points**2 + kept.diffusion**2)
            upper, cdf = about + (value if order == 1 else -value), value
            amounts = mean + (some * np.abs(points) if order else 0.0)
            rounding += 4 * EPSILON * some if not order else precision * amounts * np.sqrt(np.abs(about)) ** (order - 1)
        if kept.diffusion and none:
            normal = Atoms(np.zeros(1), floats([none]))
            above, bell = PointMasses(normal, 1.0, kept.diffusion).read(points, order)
            upper, density = upper + above, density + bell
            cdf = cdf + PointMasses(normal, -1.0, kept.diffusion).read(points, 0)[0]
        elif not order:
            cdf = cdf + none
        if log_mass:
            _, whole_mean, whole_variance, _ = self._whole.moments
            large, gap = -math.expm1(log_mass), whole_mean - points
            extra = (large, large * gap + mass * mean_lost, 0.0)[order]
            if order == 2:
                extra = large * (whole_variance + gap**2) + mass * (
                    whole_variance - variance + mean_lost * (2 * gap - mean_lost)
                )
                rounding += 64 * EPSILON * whole_variance
            upper = upper + extra
            rounding += (
                precision
                * (extra + large * (whole_mean + np.abs(points)) ** order * (order > 0))
                * (50 if mass > 0.5 or order else 50 * mass)
            )
        if not order:
            # An atom's place is known to rounding, and under a fixed count the chance of no claim only to precision.
            rounding += ON_ATOM * np.abs(points * density) + (4 * precision + 8 * EPSILON) * self._doubtful_floor(cdf)
        return Reading(upper, cdf, density, part.truncation, rounding)

    def _doubtful_floor(self, cdf: Floats) -> Floats:
        held = any(count.most < math.inf for _, count in self._kept.pairs)
        return floats((cdf < 0.5) * (1.0 if held or self.method.side > 0 else 200 * np.abs(cdf)))


class RefinedWindow(Window):
    """A window on a contour. `size` is the least number of frequencies for a method that can be refined; 0 bars one."""

    def __init__(self, whole: Total, kept: Total, contour: Contour, size: int, budget: Budget, accuracy: float) -> None:
        self._whole, self._kept, self.low, self.high = whole, kept, contour.low, contour.high
        self._selection, self._size, self._budget = Selection(kept, contour), size, budget
        self._steepness = abs(contour.tilt) * min(kept.moments.mean, abs(contour.high) + contour.period)
        # Chernoff's bound is some 5 to 30 times a tail probability.
        self._share = 0.01 * accuracy / max(contour.magnification, 1.0)
        self._exact = self._selection.exact()

    def start(self, order: int) -> bool:
        """Choose the first method, and tell whether there is one."""
        method = self._exact or self._choose(order)
        if method:
            self.method = method
        return method is not None

    def _choose(self, order: int) -> Method | None:
        bounded = self._selection.bounded(order, self._share, self._size)
        return bounded or (self._selection.refinable(self._size) if self._size else None)

    def read(self, points: Floats, order: int, goal: Goal) -> tuple[Reading, Floats]:
        best, misses = self._attempt(points, order, goal)
        last = math.inf
        while (miss := float(misses.max())) > 1 and self._refine(order, miss, stalled=miss > 0.8 * last):
            poor = np.flatnonzero(misses > 1)
            reading, after = self._attempt(points[poor], order, goal)
            better = reading.truncation + reading.rounding < (best.truncation + best.rounding)[poor]
            best.put(poor[better], reading, better)
            misses[poor], last = np.where(better, after, np.minimum(after, misses[poor])), miss
        return best, misses

    def _attempt(self, points: Floats, order: int, goal: Goal) -> tuple[Reading, Floats]:
        def judged(part: PartialMoment, at: Floats) -> tuple[Reading, Floats]:
            reading = self._complete(part, at, order)
            allowed = np.maximum(goal(at, reading, self.method.smoothed), reading.rounding)
            return reading, reading.truncation / (allowed + 1e-290)

        reading, misses = judged(self.method.read(points, order), points)
        if isinstance(self.method, FilteredSeries) and (poor := np.flatnonzero(misses > 1)).size:
            corrected, after = judged(self.method.read(points[poor], order, corrected=True), points[poor])
            better = corrected.truncation + corrected.rounding < (reading.truncation + reading.rounding)[poor]
            reading = Reading(*(each.copy() for each in reading))
            reading.put(poor[better], corrected, better)
            misses[poor[better]] = after[better]
        return reading, misses

    def _refine(self, order: int, miss: float, *, stalled: bool) -> bool:
        if isinstance(self.method, BoundedSeries):
            self._share = 0.0 if stalled else self._selection.envelope.share(order, self.method.size) / (3 * miss)
        else:
            # The error of a smoothed lattice falls like a known power of its step.
            growth = 1.15 * miss ** (1 / (order + 1)) if self.method.smoothed else 2 if miss < 30 else 4
            size = min(math.ceil(self._size * min(max(growth, 1.5), 32)), self._budget.finest)
            if size < 1.3 * self._size or size > max(self._budget.left, 2**11):
                return False
            self._size = size
            self._budget.left -= size
        return self.start(order)
