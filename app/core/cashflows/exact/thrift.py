"""Where a run for one life under a process of atoms spends its work. No error estimate rests on these budgets.

An early death leaves a few heavy atoms, and those that are too many to list set the error of the whole law. So the
steps that later ones will smooth need not be nearly as fine as those of a plain cash flow.
"""

import math

import numpy as np

from app.core.arrays import floats
from app.core.cashflows.exact.effort import Allowance, Effort
from app.core.cashflows.exact.schedule import Schedule
from app.core.cashflows.exact.tails import NO_LUMP, Lump
from app.core.processes.step_transform import StepTransform

# At level 0: the lightest atom of the outcome that is worth listing, and the mass near zero that a step may lump.
_LIGHTEST, _LUMPED = 2e-7, 1e-3
# A grid takes in a heavy atom with too little variance, so each counts as if at least this share of it stayed together.
_LEAST_STAYING = 1e-4
# With a lesser stdev of the log return over the whole term, each date of death is a narrow peak, and nothing is saved.
_NARROW = 0.15


class Thrift:
    """Steps are named by the number that are `left` after them, and carry a `share` of the outcome."""

    def __init__(self, transform: StepTransform, schedule: Schedule, effort: Effort) -> None:
        assert schedule.death_amounts is not None
        self._effort, self._amounts, self._backwards = effort, schedule.amounts, transform.sign < 0
        self._fineness, paid = 3.0**effort.level, np.append(schedule.amounts, schedule.death_amounts)
        self._is_narrow = transform.process.cumulant(0.0, 2) * schedule.durations[-1] < _NARROW**2
        self._may_cancel = paid.min() < 0 < paid.max()
        # Where only the death amounts take the law across zero, the two sides share the samples of one.
        sides = 2 if self._may_cancel and not self._amounts.min() < 0 < self._amounts.max() else 1
        self._per_side, self._per_step = 1 / sides, 1e5 / max(self._amounts.size, 40) / sides
        self.samples_for_the_dead = self._fineness * (450 + 1.5 * self._per_step)
        self.products_for_the_dead = effort.products(self._amounts.size) / 2
        self.lightest = _LIGHTEST / self._fineness

        steps = (transform.factors(gap) if gap else None for gap in schedule.gaps().tolist())
        peaks = floats([1.0 if step is None else step.masses.max() for step in steps])
        # Paths part for good at each payment. Going forward, the dead may leave after any step.
        staying = np.cumprod(np.where(self._amounts != 0, peaks, 1.0)) if self._backwards else peaks
        self._staying: list[float] = np.maximum(staying, 1.0 if self._is_narrow else _LEAST_STAYING).tolist()
        """About the largest share of an atom's mass that ends up in one atom of the outcome."""

    def allowance(self, left: int, share: float) -> Allowance:
        usual = self._effort.allowance(self._amounts.size, left, atoms=True, deaths=False)
        if self._is_narrow:
            return usual
        last = 6_000 * 0.8**left * self._per_side * (1.0 if self._backwards else share)
        return usual._replace(base_samples=self._fineness * (300 + 0.5 * self._per_step + last), depth=0)

    def lightest_before(self, left: int, share: float) -> float:
        """The mass that an atom must pass to be listed through the step."""
        return self.lightest / (share * self._staying[left]) if share > self.lightest else math.inf

    def lump(self, left: int, growth: float) -> Lump:
        """What the next payment will bring within a small part of one cell, after the step's mean `growth`."""
        if self._is_narrow or not (self._backwards and self._may_cancel and left and self._amounts[left - 1]):
            return NO_LUMP
        lumped = _LUMPED / self._fineness
        return Lump(lumped, lumped * abs(self._amounts[left - 1]) / growth)
