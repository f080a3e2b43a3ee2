"""The law of the amount between two steps of the recursion."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from app.core.arrays import Floats, floats
from app.core.laws.atoms import NO_ATOMS, Atoms, remaining_total
from app.core.numerics.multiresolution import MultiresolutionSurvival

_TINY = 5e-324
# No mass lies this far above the reference path, and exp does not yet overflow there.
HIGHEST_LOG = 400.0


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

    def times(self, factor: float) -> "Frame":
        return Frame(self.side, self.path * factor, self.unit * factor)

    def amounts(self, y: Floats) -> tuple[Floats, Floats]:
        """The values and the offsets at `y`."""
        y = np.minimum(y, HIGHEST_LOG)
        values = (self.side * self.unit) * np.exp(y)
        return values, self.path * np.expm1(y) if self.holds_path else values - self.path

    def amount(self, y: float) -> tuple[float, float]:
        value = self.side * self.unit * math.exp(min(y, HIGHEST_LOG))
        return value, self.path * math.expm1(min(y, HIGHEST_LOG)) if self.holds_path else value - self.path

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


class Gridded(NamedTuple):
    """Mass on one side of zero: `weight` times `survival` is the probability of being on that side and past y."""

    frame: Frame
    survival: MultiresolutionSurvival
    weight: float = 1.0

    @property
    def mass(self) -> float:
        return self.weight * self.survival.mass

    def beyond(self, side: int, values: Floats, offsets: Floats | None) -> Floats:
        """The mass above each amount, or below it for a `side` of -1. Without `offsets` the mass is a narrow part."""
        frame, survival, weight = self
        if offsets is None:
            low, high = sorted(frame.amount(y)[0] for y in (survival.low, survival.high))
            under, over = values < low, values > high
            mass, (inside,) = floats(self.mass * (under if side > 0 else over)), (under == over).nonzero()
            if inside.size:
                values = values[inside]
                mass[inside] = self.beyond(side, values, values - frame.path)
            return mass
        if survival.finest > 1e-4 and survival.low > -600:
            y = np.log(np.maximum(values * (frame.side / frame.unit), 1e-300))
        elif frame.holds_path and survival.low > -3:
            y = np.log1p(np.maximum(offsets / frame.path, -0.999))
        else:
            y = frame.logs(values, offsets)
        past = survival(y) if weight == 1 else weight * survival(y)
        return past if frame.side == side else self.mass - past


class UniformMasses:
    """Masses that are each spread evenly over `half_widths` on either side of their values."""

    def __init__(self, centres: Atoms, half_widths: Floats) -> None:
        widths = np.maximum(half_widths, 1e-6 * half_widths.max() + 1e-15 * np.abs(centres.values))
        corners = np.concatenate([centres.values - widths, centres.values + widths])
        heights = centres.masses / (corners[widths.size :] - corners[: widths.size])
        self.values, changes = Atoms.of(corners, np.concatenate([heights, -heights]))
        above = remaining_total(np.cumsum(changes)[:-1] * np.diff(self.values))
        self.total, self._above = centres.total, above * (centres.total / above[0])

    def survival(self, points: Floats) -> Floats:
        return floats(np.interp(points, self.values, self._above))

    def stop_loss(self, retentions: Floats) -> Floats:
        premiums = remaining_total(np.diff(self.values) * (self._above[1:] + self._above[:-1]) / 2)
        index = np.minimum(self.values.searchsorted(retentions), self.values.size - 1)
        heights = (self.survival(retentions) + self._above[index]) / 2
        return floats(premiums[index] + np.maximum(self.values[index] - retentions, 0.0) * heights)


@dataclass(frozen=True)
class State:
    """The law of an amount A, in four parts whose masses add up to 1."""

    path: float = 0.0
    """The value of A on the reference path."""
    no_jump_mass: float = 0.0
    """The atom on that path."""
    grids: tuple[Gridded, ...] = ()
    atoms: Atoms = NO_ATOMS
    """The atoms that are listed one by one."""
    unlisted: tuple[Atoms | UniformMasses, ...] = ()
    """Mass that the next step will move onto the grids."""
    mean: float = 0.0
    positive_mean: float = 0.0
    """E max(A, 0). It holds the part of the mean that a heavy tail carries beyond any grid."""

    @property
    def gridded_mass(self) -> float:
        """The mass on the grids or bound for them."""
        return sum(part.mass for part in self.grids) + sum(part.total for part in self.unlisted)

    @property
    def lost_mass(self) -> float:
        """The mass that was too light to keep."""
        return 1 - self.no_jump_mass - self.gridded_mass - self.atoms.total

    def times(self, factor: float) -> "State":
        """For a factor above 0, and a law with no atom but that on its path."""
        assert not self.atoms.size
        assert not self.unlisted
        grids = tuple(grid._replace(frame=grid.frame.times(factor)) for grid in self.grids)
        path, mean, positive_mean = (factor * each for each in (self.path, self.mean, self.positive_mean))
        return State(path, self.no_jump_mass, grids, mean=mean, positive_mean=positive_mean)

    def beyond(self, side: int, values: Floats, offsets: Floats, edges: Floats | None = None) -> Floats:
        """The part of the gridded mass that is above each amount, or below it for a `side` of -1.

        Between the `edges` of a grid's cells, unlisted atoms are averaged. Sampled, they would move by up to half a
        cell.
        """
        parts = [part.beyond(side, values, offsets if part.frame.path == self.path else None) for part in self.grids]
        for part in self.unlisted:
            if edges is None or not isinstance(part, Atoms):
                above = part.survival(values)
            else:
                above = np.diff(part.stop_loss(edges)) / -np.diff(edges)
                # Takes back the variance that averaging adds, and its shift of the cell's middle, to second order.
                stretch = math.log((edges[2] - edges[1]) / (edges[1] - edges[0]))
                above[1:-1] -= (np.diff(above, 2) + stretch * (above[2:] - above[:-2])) / 24
            parts.append(above if side > 0 else part.total - above)
        return sum(parts[1:], parts[0]) if parts else np.zeros(values.size)

    def extent(self) -> list[tuple[float, float]]:
        """The least and the greatest amount of the gridded mass, each as value and offset."""
        ends = [(value, value - self.path) for part in self.unlisted for value in part.values[[0, -1]].tolist()]
        for frame, survival, _ in self.grids:
            for value, offset in (frame.amount(survival.low), frame.amount(survival.high)):
                ends.append((value, offset if frame.path == self.path else value - self.path))
        return [min(ends), max(ends)] if ends else []

    def stop_loss(self, retentions: Floats) -> Floats:
        """E(A - k)+ = E max(A, 0) - ∫ P(A > x) dx from 0 to k, which needs no tail beyond k."""
        no_jump = self.no_jump_mass * (np.maximum(self.path - retentions, 0.0) - max(self.path, 0.0))
        # Mass that was cut off counts as lying at zero.
        premiums = self.positive_mean + no_jump + self.lost_mass * np.maximum(-retentions, 0.0)
        for frame, survival, weight in self.grids:
            sizes = frame.side * retentions
            covered = np.minimum(sizes, 0.0) * survival.mass
            if sizes.max() > 0:
                covered += frame.unit * survival.integral(frame.logs(retentions, retentions - frame.path))
            premiums -= weight * (covered if frame.side > 0 else covered + survival.mass * retentions)
        for part in (self.atoms, *self.unlisted):
            if part.total:
                listed = part.stop_loss(np.append(retentions, 0.0))
                premiums += listed[:-1] - listed[-1]
        return floats(premiums)

    def positive_mean_after(self, amount: float) -> float:
        """E max(A + amount, 0). It takes no integral while the law has been on one side of zero, and stays there."""
        for side, one_sided in ((1, self.positive_mean == self.mean), (-1, self.positive_mean == 0)):
            if one_sided and (side * amount >= 0 or all(side * (end + amount) > 0 for end in self._ends())):
                return self.mean + amount if side > 0 else 0.0
        return float(self.stop_loss(floats([-amount]))[0])

    def _ends(self) -> list[float]:
        atoms = [*self.atoms.values[:1], *self.atoms.values[-1:], *([self.path] if self.no_jump_mass else [])]
        return [*atoms, *(value for value, _ in self.extent())]

    def nodes(self) -> Floats:
        """The amounts at which the grids sample the law, in any order."""
        parts = [floats([self.path] if self.no_jump_mass else []), *(part.values[[0, -1]] for part in self.unlisted)]
        for frame, survival, _ in self.grids:
            y, margin = survival.nodes, 1.5 * survival.spacing
            parts.append(frame.amounts(y[(y >= survival.low - margin) & (y <= survival.high + margin)])[0])
        return np.concatenate([*parts, self.atoms.values[:: self.atoms.size // 1024 + 1], self.atoms.values[-1:]])


class Part(NamedTuple):
    """With probability `weight`, the amount is that of `state` plus `amount`."""

    weight: float
    state: State
    amount: float = 0.0


@dataclass(frozen=True)
class Mixture:
    """A weighted sum of laws. The weights add up to 1; extrapolation makes some negative."""

    parts: tuple[Part, ...]
    nodes: Floats
    """Rising amounts that cover the law and crowd where it is sharp."""

    @classmethod
    def of(cls, *parts: Part) -> "Mixture":
        parts = tuple(part for part in parts if part.weight)
        return cls(parts, np.unique(np.concatenate([part.state.nodes() + part.amount for part in parts])))

    @classmethod
    def combined(cls, laws: Sequence["Mixture"], weights: Sequence[float], nodes: Floats) -> "Mixture":
        pairs = zip(weights, laws, strict=True)
        return cls(tuple(part._replace(weight=w * part.weight) for w, law in pairs for part in law.parts), nodes)

    def _sum(self, function: Callable[[State, Floats], Floats], amounts: Floats) -> Floats:
        return floats(sum(weight * function(state, amounts - amount) for weight, state, amount in self.parts))

    def gridded_survival(self, points: Floats) -> Floats:
        return self._sum(lambda state, x: state.beyond(1, x, x - state.path), points)

    def atomic_survival(self, points: Floats) -> Floats:
        return self._sum(lambda state, x: state.atoms.survival(x) + state.no_jump_mass * (x < state.path), points)

    def stop_loss(self, retentions: Floats) -> Floats:
        return self._sum(State.stop_loss, retentions)

    def nearest_atom(self, points: Floats) -> Floats:
        found = [state.atoms.nearest(points - amount) + amount for _, state, amount in self.parts]
        found += [np.full(points.size, state.path + amount) for _, state, amount in self.parts if state.no_jump_mass]
        return floats(np.take_along_axis(floats(found), np.abs(found - points).argmin(axis=0)[None], axis=0)[0])
