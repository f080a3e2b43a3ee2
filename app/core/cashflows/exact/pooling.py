"""A mixture of thousands of laws, held on a few grids so that it is as quick to read as one.

A law on a single grid is band-limited. So sampling it on a grid that is as fine
loses only the interpolation's ripple.
"""

import math
from dataclasses import dataclass

import numpy as np

from app.core.arrays import floats
from app.core.cashflows.exact.convolution import accumulate
from app.core.cashflows.exact.state import Frame, Gridded, State
from app.core.laws.atoms import NO_ATOMS, Atoms
from app.core.numerics.multiresolution import EMPTY, Level, MultiresolutionSurvival

# The most samples that a law may take on a finer grid than its own: as it arrives, and when the sums are merged.
_SAMPLES, _FINAL_SAMPLES = 400, 6_000
# A new sum is this much finer than its first law, since the spacings of the next ones waver.
_FINER = 1.2
_LATEST_SUMS = 4


@dataclass
class _Sum:
    """Weighted survival functions on one grid, by their falls from sample to sample."""

    frame: Frame
    spacing: float
    falls: Level = EMPTY
    weight: float = 0.0

    def take(self, grid: Gridded, most: float) -> bool:
        """Adds the grid if it is on this side, no finer, and within reach of `most` samples."""
        frame, survival, weight = grid
        if frame.side != self.frame.side or survival.spacing < self.spacing:
            return False
        shift = math.log(frame.unit / self.frame.unit)
        start, end = (survival.low + shift) / self.spacing, (survival.high + shift) / self.spacing
        apart = max(start - self.falls.end, self.falls.start - end, 0.0) if self.weight else 0.0
        if end - start + 8 * apart > max(most, 2 * (survival.high - survival.low) / survival.spacing):
            return False
        first = math.floor(start) - 1
        values = survival(np.arange(first, math.ceil(end) + 2.0) * self.spacing - shift)
        values[0], values[-1] = survival.mass, 0.0
        self.falls = self.falls.plus(Level(first + 1, weight * (values[:-1] - values[1:])))
        self.weight += weight
        return True

    def grid(self, negligible: float) -> Gridded:
        base = accumulate(Level(self.falls.start, self.falls.values / self.weight))
        return Gridded(self.frame, MultiresolutionSurvival(self.spacing, base, [], negligible), self.weight)


class Pool:
    """The laws added so far. Those with levels of detail keep their own grids."""

    def __init__(self, negligible: float) -> None:
        self._negligible = negligible
        self._sums: list[_Sum] = []
        self._sharp: list[Gridded] = []
        self._atoms: list[tuple[float, float]] = []
        self._path = self._mean = self._positive_mean = 0.0

    @property
    def size(self) -> int:
        """The number of grids."""
        return len(self._sums) + len(self._sharp)

    def add(self, weight: float, state: State, scale: float = 1.0) -> None:
        """With the chance `weight`, `scale` times the amount of `state`, whose only atom is that of no jumps."""
        if not weight:
            return
        self._path = scale * state.path
        self._mean += weight * scale * state.mean
        self._positive_mean += weight * scale * state.positive_mean
        if state.no_jump_mass:
            self._atoms.append((self._path, weight * state.no_jump_mass))
        for frame, survival, share in state.grids:
            grid = Gridded(frame.times(scale), survival, weight * share)
            if survival.finest < survival.spacing:
                self._sharp.append(grid)
            else:
                _merge(grid, self._sums, _SAMPLES, _FINER)

    def state(self) -> State:
        """The mixture, once the weights add up to 1."""
        merged: list[_Sum] = []
        for each in sorted(self._sums, key=lambda each: each.spacing):
            _merge(each.grid(self._negligible), merged, _FINAL_SAMPLES, 1.0)
        grids = (*self._sharp, *(each.grid(self._negligible) for each in merged))
        atoms = Atoms.of(*floats(self._atoms).T) if self._atoms else NO_ATOMS
        return State(self._path, 0.0, grids, atoms, (), self._mean, self._positive_mean)


def _merge(grid: Gridded, sums: list[_Sum], most: float, finer: float) -> None:
    if not any(each.take(grid, most) for each in sums[: -_LATEST_SUMS - 1 : -1]):
        sums.append(_Sum(grid.frame, grid.survival.spacing / finer))
        sums[-1].take(grid, math.inf)
