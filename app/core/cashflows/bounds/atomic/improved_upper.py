"""(43) in Vyncke et al. for a process of atoms: a mixture, over the values of X(horizon), of comonotonic sums."""

from collections.abc import Iterator
from functools import partial

import numpy as np

from app.core.cashflows.bounds.atomic import poisson_streams as streams
from app.core.cashflows.bounds.atomic.listing import (
    MOST_ATOMS,
    MOST_CELLS,
    Listed,
    blocks_of,
    ends_of,
    mixture_of,
    payments_of,
    pooled,
)
from app.core.cashflows.bounds.atomic.step_quantile import MergeTolerance, Steps, step_quantile, steps_of
from app.core.cashflows.bounds.moment_bounds import CENTRAL, MomentBounds
from app.core.cashflows.bounds.quadrature import Payments, dense
from app.core.cashflows.terms import Terms
from app.core.law import Accuracy
from app.core.laws.two_grid import TwoGridEstimate
from app.core.processes.bridges import CountingBridge

_BLOCK = 100_000
# Given the end, steps are merged within this joint probability, which even a hundred ends keep under 1e-7.
_JOINT_MERGE, _SCORE_CELLS = 1.5e-9, 30_000
# Pooling costs far more accuracy than this does.
_POOLED_MERGE = 1e-6


class ImprovedUpper:
    """The sizes by which `selection` chooses, and the three engines."""

    def __init__(self, terms: Terms, accuracy: Accuracy, bridge: CountingBridge) -> None:
        self.terms, self._accuracy, self._bridge, self._payments = terms, accuracy, bridge, payments_of(terms)
        limit = MomentBounds.of(terms).limit
        self._ends = ends = ends_of(terms, limit)
        # Only the disc in which the two scores lie within `limit` together holds anything.
        self._reaches = np.sqrt(np.maximum((limit + 0.3) ** 2 + 2 * np.log(ends.masses), 1.0))
        # The bridge is widest at the date nearest to the middle.
        dated = dense(terms).durations
        middle = dated[[np.abs(dated - terms.horizon / 2).argmin()]]
        self._width = bridge.atoms(middle, terms.horizon, ends.values[ends.masses.argmax()], 2.0 * terms.sign)[0].size
        self._cells = ends.size * terms.durations.size * self._width
        # Where an end is unlikely, its knots for streams can be this many times further apart.
        self._spacings = np.minimum((ends.masses.max() / ends.masses) ** 0.15, 12.0)

    @property
    def steps_are_affordable(self) -> bool:
        return self._cells <= MOST_CELLS

    @property
    def arrivals_are_affordable(self) -> bool:
        terms, width = self.terms, self._width
        corners = terms.durations.size * width / 4 + 2 * min(len(terms.streams) * width / 2, streams.MOST_KINKS)
        products = float(np.dot(self._counts(), 8 / (streams.SPACING * self._spacings) + corners))
        return products <= streams.MOST_PRODUCTS and self._cells <= 2 * MOST_ATOMS

    def by_steps(self, merge: float = _JOINT_MERGE) -> Listed:
        """For each end, the steps of all terms sorted into one. The error is a bound: what merging moved."""
        # The more steps there are, the more must be merged to leave the same number of atoms.
        return self._law(self._payments, 1, merge * max(1.5 * self._cells / MOST_CELLS, 1.0) ** 4)

    def by_arrivals(self) -> TwoGridEstimate:
        """Streams under Poisson jumps: see `poisson_streams`."""
        terms, ends, counts = self.terms, range(self._ends.size), self._counts()
        steps = [step_quantile(self._steps(i, self._payments)) for i in ends]
        kinks = [streams.kinks_of(terms, partial(self._steps, i)) for i in ends]

        def line(i: int, h: float) -> streams.PiecewiseLinearQuantile:
            arrivals = partial(streams.beta_arrivals, counts[i], terms.horizon)
            found = streams.stream_quantile(
                terms, arrivals, steps[i], kinks[i], self._reaches[i], h * self._spacings[i]
            )
            return found._replace(weight=self._ends.masses[i])

        return streams.at_two_spacings(terms, self._accuracy, lambda h: [line(i, h) for i in ends])

    def on_pooled_dates(self, cells: int = MOST_CELLS) -> TwoGridEstimate:
        # The ends span about 17 standard deviations, and the trapezoid rule is exact with a few to each.
        stride = max(1, self._ends.size // 100)
        dates = cells // (3 * self._width * (self._ends.size // stride))
        return pooled(
            self.terms, dates, lambda few, coarse: self._law(few, 2 * stride - 1 if coarse else stride, _POOLED_MERGE)
        )

    def _counts(self) -> list[int]:
        """The number of Poisson jumps at each end."""
        process = self.terms.process
        lifts = self._ends.values - (process.singular_drift or 0.0) * self.terms.horizon
        return [round(lift / (process.poisson_jump or 1.0)) for lift in lifts.tolist()]

    def _steps(self, end: int, payments: Payments) -> Iterator[Steps]:
        terms, reach = self.terms, self._reaches[end]
        for part in blocks_of(payments, max(1, _BLOCK // self._width)):
            atoms = self._bridge.atoms(part.durations, terms.horizon, self._ends.values[end], 2.0 * terms.sign)
            yield steps_of(terms, part, *atoms, min(reach, CENTRAL), reach)

    def _law(self, payments: Payments, stride: int, merge: float) -> Listed:
        """The mixture over every `stride`-th end."""
        chosen, masses = range(0, self._ends.size, stride), self._ends.masses
        weights = masses / (masses[::stride].sum() if stride > 1 else 1.0)
        many = merge > _JOINT_MERGE or 0.6 * len(chosen) * payments.durations.size * self._width > MOST_ATOMS
        merges = [MergeTolerance(merge / weight, len(chosen) / _SCORE_CELLS) if many else None for weight in weights]
        sums = ((weights[i], step_quantile(self._steps(i, payments), merges[i])) for i in chosen)
        return mixture_of(self.terms, self._accuracy, sums)
