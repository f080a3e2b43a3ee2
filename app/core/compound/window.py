"""One range of points with one tilt: its method, refined on demand, and the outcomes that the method leaves out."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from app.core.arrays import EPSILON, Booleans, Floats, floats
from app.core.compound.contour import Contour, Method, PartialMoment
from app.core.compound.filtered import FilteredSeries
from app.core.compound.selection import Selection
from app.core.compound.total import Total
from app.core.laws.atoms import ON_ATOM, Atoms
from app.core.laws.point_masses import PointMasses


class Reading(NamedTuple):
    """The whole law at some points, for one order p."""

    upper: Floats
    """E (V - x)+^p: the survival function, the stop-loss premium, or its second moment."""
    cdf: Floats
    """At order 0 only."""
    density: Floats
    truncation: Floats
    rounding: Floats

    @property
    def error(self) -> Floats:
        return self.truncation + self.rounding

    def put(self, where: np.ndarray, other: "Reading", which: Booleans | slice = slice(None)) -> None:
        for mine, theirs in zip(self, other, strict=True):
            mine[where] = theirs[which]


Goal = Callable[[Floats, Reading, bool], Floats]
"""The truncation error allowed at some points, given their reading and whether it comes from a smoothed list."""


@dataclass
class Window:
    """The law `whole` on a contour, by way of `kept`, which lacks the claims that are too large to matter there."""

    whole: Total
    kept: Total
    contour: Contour
    selection: Selection
    method: Method

    def holds(self, point: float) -> bool:
        return self.contour.low <= point <= self.contour.high

    def read(self, points: Floats, order: int, goal: Goal) -> tuple[Reading, Floats]:
        """The best reading within the budget, and the factor by which each point misses its goal."""
        best, corrected = self._complete(self.method.read(points, order), points, order), False
        while True:
            allowed = np.maximum(goal(points, best, self.method.smoothed), best.rounding) + 1e-290
            misses = best.truncation / allowed
            if not (poor := (misses > 1).nonzero()[0]).size:
                return best, misses
            if isinstance(self.method, FilteredSeries) and not corrected:
                part, corrected = self.method.read(points[poor], order, corrected=True), True
            else:
                at_origin = float((allowed / (self.contour.decay(points) + 1e-100))[poor].min())
                if not (finer := self.selection.finer(self.method, order, float(misses.max()), at_origin)):
                    return best, misses
                self.method, part, corrected = finer, finer.read(points[poor], order), False
            reading = self._complete(part, points[poor], order)
            better = reading.error < best.error[poor]
            best.put(poor[better], reading, better)

    def _complete(self, part: PartialMoment, points: Floats, order: int) -> Reading:
        """Turn a partial moment into an upper one, and add the outcomes with no claim and those with a large one."""
        kept, precision, (value, density, truncation, rounding) = self.kept, self.kept.precision, part
        log_mass, mean, variance, _ = kept.moments
        mass, none = math.exp(log_mass), math.exp(kept.log_none)
        some = mass * -math.expm1(min(kept.log_none - log_mass, 0.0)) if mass else 0.0
        # A relative error in the masses also shifts the law by that share of its mean, and some far mass is left out.
        shift = abs(self.contour.tilt) * min(mean, abs(self.contour.high) + self.contour.period)
        lost = (1e-38 if kept.diffusion else 1e-50) * (self.whole.moments.mean + kept.diffusion) ** order
        rounding = rounding + precision * (50 + shift) * np.abs(value) + lost
        upper, cdf = value, some - value + none * (not kept.diffusion)
        if self.method.side < 0:
            # (V - x)^p is the upper partial moment's integrand plus (-1)^p times the lower one's.
            about = mass * mean - some * points if order else some
            if order == 2:
                about = mass * (variance + (mean - points) ** 2) - none * (points**2 + kept.diffusion**2)
            upper, cdf = about - (-1) ** order * value, value + none * (not kept.diffusion)
            rounding += precision * (5 * np.abs(upper) + mean * np.abs(about) ** (order / 2 - 0.5)) if order else 0
        if kept.diffusion and none:
            normal = Atoms(np.zeros(1), floats([none]))
            above, bell = PointMasses(normal, 1.0, kept.diffusion).read(points, order)
            below, _ = PointMasses(normal, -1.0, kept.diffusion).read(points, 0)
            upper, cdf, density = upper + above, cdf + below, density + bell
        if log_mass:
            large, error = self._large_claims(points, order)
            upper, rounding = upper + large, rounding + error
        if not order:
            # An atom's place is known to rounding. Under a bounded count, P(1 + w) near w = -1 has no relative digits.
            absolute = kept.is_bounded or self.method.side > 0
            rounding += ON_ATOM * np.abs(points * density) + 4 * EPSILON * some * (self.method.side < 0) * (cdf > 0.5)
            rounding += precision * (cdf < 0.5) * (4 if absolute else 800 * np.abs(cdf))
        return Reading(upper, cdf, density.copy(), truncation, rounding)

    def _large_claims(self, points: Floats, order: int) -> tuple[Floats, Floats]:
        """E (V - x)^p over the outcomes with a large claim, as all less the kept ones, and its error."""
        (log_mass, _, kept_variance, mean_lost), (_, mean, variance, _) = self.kept.moments, self.whole.moments
        mass, chance, gap = math.exp(log_mass), -math.expm1(log_mass), mean - points
        moment, error = chance * gap**order, self.kept.precision * chance * (mean + np.abs(points)) ** order
        if order == 1:
            moment += mass * mean_lost
        elif order == 2:
            moment += chance * variance + mass * (variance - kept_variance + mean_lost * (2 * gap - mean_lost))
            error += 64 * EPSILON * variance
        return moment, 4 * (error + self.kept.precision * moment) * (1 if order else math.sqrt(mass))
