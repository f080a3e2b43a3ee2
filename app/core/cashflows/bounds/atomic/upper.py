"""The comonotonic sum Σ F⁻¹(U; term), (38) in Vyncke et al., for a process of atoms."""

import itertools
import math
import sys
from collections.abc import Callable, Iterator
from functools import partial

import numpy as np

from app.core.cashflows.bounds.atomic import poisson_streams as streams
from app.core.cashflows.bounds.atomic.gridded import GriddedMarginal
from app.core.cashflows.bounds.atomic.listing import (
    MOST_ATOMS,
    MOST_CELLS,
    Listed,
    atoms_of,
    blocks_of,
    mixture_of,
    payments_of,
    pooled,
)
from app.core.cashflows.bounds.atomic.step_quantile import MergeTolerance, Steps, step_quantile, steps_of
from app.core.cashflows.bounds.moment_bounds import CENTRAL, MomentBounds
from app.core.cashflows.bounds.quadrature import Payments
from app.core.cashflows.terms import Terms
from app.core.errors import LimitError
from app.core.law import Accuracy
from app.core.laws.atoms import Atoms
from app.core.laws.two_grid import TwoGridEstimate

# Merging steps this close leaves a million of them, and an error of about 1e-6. Grids cost more than the second does.
_MERGE, _GRID_MERGE = MergeTolerance(probability=3e-6, score=2e-5), MergeTolerance(probability=1e-5, score=1e-4)
# The cells of all the terms' grids, and of one.
_GRID_CELLS, _LARGEST_GRID = 16_000_000, 2**19


class Upper:
    """The sizes by which `selection` chooses, and the four engines."""

    def __init__(self, terms: Terms, accuracy: Accuracy) -> None:
        self.terms, self._accuracy, self._payments = terms, accuracy, payments_of(terms)
        self._limit = MomentBounds.of(terms).limit
        self._listed = partial(atoms_of, terms, limit=self._limit)
        self._width = self._width_at(terms.reach)
        self._cells = self._width * terms.durations.size

    @property
    def steps_are_affordable(self) -> bool:
        return self._width <= MOST_ATOMS and self._cells <= MOST_CELLS

    @property
    def arrivals_are_affordable(self) -> bool:
        return self._jumps()[0] * (self._cells + 20_000) <= 2 * streams.MOST_PRODUCTS

    def by_steps(self, merge: MergeTolerance | None = None) -> Listed:
        """The steps of all terms, sorted into one. The error is a bound: the probability that merging moved, if any."""
        return self._law(self._steps(self._payments), merge or (_MERGE if 0.8 * self._cells > MOST_ATOMS else None))

    def on_grids(self, largest: int = _LARGEST_GRID) -> TwoGridEstimate:
        """The same, with the longer terms' laws on grids. The short terms have the heavy atoms, so they stay listed.

        The error is calibrated: 3 times the distance from grids of a quarter of the size, plus `row_error`.
        """
        terms, (durations, weights) = self.terms, self._payments
        states = self._listed(terms.process.step).size if terms.process.step else 1
        size = 2 ** int(math.log2(min(_GRID_CELLS / max(durations.size, 4 * states), largest)))
        probes = durations[:: 1 + durations.size // 40].tolist()
        longest = max(itertools.takewhile(lambda time: self._width_at(time) <= size, probes), default=0.0)
        fine, coarse = (GriddedMarginal(terms, cells, heavy=self._limit > 12) for cells in (size, size // 4))
        spread, gridded = np.abs(weights) @ np.sqrt(terms.process.cumulant(0.0, 2) * durations), durations > longest
        score_error = float(1.5 * np.abs(weights[gridded]) @ fine.row_error(durations[gridded]) / spread)

        def on(grids: GriddedMarginal) -> Listed:
            steps = self._steps(self._payments, lambda time: (self._listed if time <= longest else grids.atoms)(time))
            return self._law(steps, _GRID_MERGE)

        limitation = "The law has too many atoms to list, so those of the longer terms were spread over grids."
        return TwoGridEstimate(on(fine), on(coarse), 3.0, limitation, score_error)

    def by_arrivals(self) -> TwoGridEstimate:
        """Streams under Poisson jumps: see `poisson_streams`."""
        terms, arrivals = self.terms, partial(streams.gamma_arrivals, *self._jumps())
        given = step_quantile(self._steps(self._payments)), streams.kinks_of(terms, self._steps), self._limit
        return streams.at_two_spacings(
            terms, self._accuracy, lambda h: [streams.stream_quantile(terms, arrivals, *given, h / 3)]
        )

    def on_pooled_dates(self) -> TwoGridEstimate:
        return pooled(
            self.terms, MOST_CELLS // (3 * self._width), lambda payments, _: self._law(self._steps(payments), _MERGE)
        )

    def _jumps(self) -> tuple[int, float]:
        """The most Poisson jumps that matter, and their yearly number."""
        intensity = self.terms.process.cumulant(0.0, 2) / (self.terms.process.poisson_jump or 1.0) ** 2
        return math.ceil(intensity * self.terms.reach + self._width), intensity

    def _width_at(self, time: float) -> int:
        """The number of atoms of X(time) that matter."""
        try:
            atoms = self._listed(time)
        except LimitError:
            return sys.maxsize
        return int(np.count_nonzero(atoms.masses > 1e-18)) if self._limit <= 12 else atoms.size

    def _steps(self, payments: Payments, atoms: Callable[[float], Atoms] | None = None) -> Iterator[Steps]:
        for one in blocks_of(payments, 1):
            values, probabilities = (atoms or self._listed)(one.durations.item())
            yield steps_of(self.terms, one, values[None], probabilities[None], CENTRAL, self._limit)

    def _law(self, steps: Iterator[Steps], merge: MergeTolerance | None) -> Listed:
        return mixture_of(self.terms, self._accuracy, [(1.0, step_quantile(steps, merge))])
