"""The law of the amount between two steps of the recursion."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from app.core.arrays import Floats, floats
from app.core.cashflows.exact.profile import Profile

_TINY = 5e-324
# No mass lies this far above the reference path, and exp does not yet overflow there.
_HIGHEST = 400.0


@dataclass(frozen=True)
class Frame:
    """Coordinates on one side of zero: the amount is side · unit · exp(y), with y = 0 on the reference path.

    An amount is passed around both as its value and as its offset from the path. The offset keeps its digits in a
    narrow law and near the singular point, and the value keeps them near zero.
    """

    side: int
    path: float
    unit: float
    """The size of the path, unless that is at zero."""

    @property
    def holds_path(self) -> bool:
        return self.side * self.path > 0

    def amounts(self, y: Floats) -> tuple[Floats, Floats]:
        """The values and the offsets at `y`."""
        y = np.minimum(y, _HIGHEST)
        values = self.side * self.unit * np.exp(y)
        return values, self.path * np.expm1(y) if self.holds_path else values - self.path

    def amount(self, y: float) -> tuple[float, float]:
        value = self.side * self.unit * math.exp(min(y, _HIGHEST))
        return value, self.path * math.expm1(min(y, _HIGHEST)) if self.holds_path else value - self.path

    def logs(self, values: Floats, offsets: Floats) -> Floats:
        """The y of each amount; far below any grid for an amount on the other side."""
        sizes = self.side * values
        y = np.where(sizes > 0, np.log(np.maximum(sizes, _TINY)) - math.log(self.unit), -1e30)
        if not self.holds_path:
            return floats(y)
        return np.where(np.abs(y) < 0.5, np.log1p(np.clip(offsets, -self.unit / 1.5, self.unit / 1.5) / self.path), y)

    def log(self, value: float, offset: float) -> float:
        if self.holds_path and abs(offset) < self.unit / 2:
            return math.log1p(offset / self.path)
        return math.log(max(self.side * value, _TINY)) - math.log(self.unit)


@dataclass(frozen=True)
class Masses:
    """Point masses in rising order, or masses spread evenly over `half_widths` on either side of their values."""

    values: Floats
    probabilities: Floats
    half_widths: Floats | None = None

    @cached_property
    def total(self) -> float:
        return float(self.probabilities.sum())

    @cached_property
    def extent(self) -> tuple[float, float]:
        widths = 0.0 if self.half_widths is None else self.half_widths
        return float((self.values - widths).min()), float((self.values + widths).max())

    @cached_property
    def _above(self) -> Floats:
        return _sums_from(self.probabilities)

    @cached_property
    def _premiums(self) -> Floats:
        if self.half_widths is None:
            return _sums_from(np.diff(self.values) * self._above[1:-1])
        corners, above = self._corners
        return _sums_from(np.diff(corners) * (above[1:] + above[:-1]) / 2)

    def survival(self, points: Floats) -> Floats:
        if self.half_widths is None:
            return self._above[self.values.searchsorted(points, side="right")]
        return floats(np.interp(points, *self._corners))

    @cached_property
    def _corners(self) -> tuple[Floats, Floats]:
        assert self.half_widths is not None
        widths = np.maximum(self.half_widths, 1e-6 * self.half_widths.max() + 1e-15 * np.abs(self.values))
        corners = np.concatenate([self.values - widths, self.values + widths])
        heights = self.probabilities / (corners[widths.size :] - corners[: widths.size])
        order = np.argsort(corners)
        masses = np.cumsum(np.concatenate([heights, -heights])[order])[:-1] * np.diff(corners[order])
        above = _sums_from(masses)
        return corners[order], above * (self.total / above[0])

    def stop_loss(self, retentions: Floats) -> Floats:
        knots = self.values if self.half_widths is None else self._corners[0]
        index = np.minimum(knots.searchsorted(retentions), knots.size - 1)
        if self.half_widths is None:
            return floats(self._premiums[index] + np.maximum(knots[index] - retentions, 0.0) * self._above[index])
        heights = (self.survival(retentions) + self._corners[1][index]) / 2
        return floats(self._premiums[index] + np.maximum(knots[index] - retentions, 0.0) * heights)


def _sums_from(terms: Floats) -> Floats:
    """The sum of the terms from each one on, and then 0. Millions of equal terms would all round the same way."""
    return np.append(floats(np.cumsum(terms[::-1], dtype=np.longdouble)[::-1]), 0.0)


NO_MASS = Masses(np.zeros(0), np.zeros(0))


@dataclass(frozen=True)
class State:
    """The law of an amount A, in four parts whose masses add up to 1."""

    path: float
    """The value of A on the reference path."""
    still: float
    """The atom on that path."""
    sides: tuple[tuple[Frame, Profile], ...] = ()
    """For each side of zero, the probability on the grids that A is on that side and past y."""
    atoms: Masses = NO_MASS
    """The atoms of a process that has nothing else."""
    spills: tuple[Masses, ...] = ()
    """Mass that the next step will move onto the grids."""
    upside: float = 0.0
    """E max(A, 0). It holds the part of the mean that a heavy tail carries beyond any grid."""

    @property
    def gridded(self) -> float:
        """The mass on the grids or bound for them."""
        return sum(profile.mass for _, profile in self.sides) + sum(spill.total for spill in self.spills)

    @property
    def lost(self) -> float:
        """The mass that was too light to keep."""
        return 1 - self.still - self.gridded - self.atoms.total

    def beyond(self, side: int, values: Floats, offsets: Floats) -> Floats:
        """The part of the gridded mass that is above each amount, or below it for a `side` of -1."""
        parts = []
        for frame, profile in self.sides:
            if frame.holds_path and profile.low > -3:
                y = np.log1p(np.maximum(offsets / self.path, -0.999))
            else:
                y = frame.logs(values, offsets)
            parts.append(profile(y) if frame.side == side else profile.mass - profile(y))
        for spill in self.spills:
            above = spill.survival(values)
            parts.append(above if side > 0 else spill.total - above)
        return sum(parts[1:], parts[0]) if parts else np.zeros(values.size)

    def extent(self) -> list[tuple[float, float]]:
        """The least and the greatest amount of the gridded mass, each as value and offset."""
        ends = [frame.amount(y) for frame, profile in self.sides for y in (profile.low, profile.high)]
        ends += [(value, value - self.path) for spill in self.spills for value in spill.extent]
        return [min(ends), max(ends)] if ends else []

    def stop_loss(self, retentions: Floats) -> Floats:
        """E(A - k)+ = E max(A, 0) - ∫ P(A > x) dx from 0 to k, which needs no tail beyond k."""
        premiums = self.upside + self.still * (np.maximum(self.path - retentions, 0.0) - max(self.path, 0.0))
        # Mass that was cut off counts as lying at zero.
        premiums += self.lost * np.maximum(-retentions, 0.0)
        for frame, profile in self.sides:
            sizes = frame.side * retentions
            covered = np.minimum(sizes, 0.0) * profile.mass
            if sizes.max() > 0:
                covered += frame.unit * profile.integral(frame.logs(retentions, retentions - self.path))
            premiums -= covered if frame.side > 0 else covered + profile.mass * retentions
        for masses in (self.atoms, *self.spills):
            if masses.values.size:
                premiums += masses.stop_loss(retentions) - masses.stop_loss(np.zeros(1))
        return floats(premiums)

    def nodes(self) -> Floats:
        """The amounts at which the grids sample the law, rising."""
        parts = [floats([self.path] if self.still else []), *(floats(spill.extent) for spill in self.spills)]
        for frame, profile in self.sides:
            y = profile.nodes
            inside = y[(y >= profile.low - 1.5 * profile.spacing) & (y <= profile.high + 1.5 * profile.spacing)]
            parts.append(frame.amounts(inside)[0])
        if self.atoms.values.size:
            parts += [self.atoms.values[:: self.atoms.values.size // 1024 + 1], self.atoms.values[-1:]]
        return np.unique(np.concatenate(parts))
