"""The chains of `recursion` for one life, on Fourier coefficients: Galerkin's method.

Every death adds a sharp peak, which growth has mostly smoothed by the end. So the grids need only be as fine as the
outcome: coarse for most dates, and finer for the few beside the valuation date. `cohorts` plans them.

A payment that cancels an amount magnifies its details instead. So the run also measures what is too sharp for its grid
and would have lasted (`exposure`). The error adds that to a comparison of two runs, the lost mass, and what the plan
leaves unresolved. All are calibrated on `validation.sweeps.policies`.
"""

from collections.abc import Iterator
from itertools import groupby
from operator import itemgetter
from typing import NamedTuple

import numpy as np
from scipy.fft import next_fast_len

from app.core.cashflows.exact.cohorts import Plan
from app.core.cashflows.exact.exposure import Exposure, before_cancellations
from app.core.cashflows.exact.schedule import Schedule
from app.core.cashflows.exact.spectra import LogGrid, Spectrum
from app.core.cashflows.exact.state import Part
from app.core.cashflows.lives import OneLife
from app.core.processes.step_transform import StepTransform

# A smaller chance would underflow on the grids.
_IMPOSSIBLE = 1e-200


class Outcome(NamedTuple):
    parts: list[Part]
    growing: list[tuple[Part, float]]
    """The accumulated cohorts that are apart, each with the time for which it has yet to grow."""
    lost_mass: float
    """The dust, and what ran off the grids."""
    blurred: float
    """The mass that was too sharp for a grid, and would have lasted."""


class _Date(NamedTuple):
    number: int
    grid: LogGrid
    gap: float
    """The time for which the amount grows after this date's step."""
    amount: float
    death_amount: float


class Galerkin:
    """One pass, on grids that are `fineness` times as fine as the plan's."""

    def __init__(self, life: OneLife, transform: StepTransform, plan: Plan, fineness: float) -> None:
        self._life, self._transform, self._plan, self._fineness = life, transform, plan, fineness
        self._chances = life.chances * (life.chances > _IMPOSSIBLE)
        self._lost_mass = self._blurred = 0.0
        self._may_cancel = len(plan.sides) > 1

    def run(self) -> Outcome:
        """For a present value, it leaves out the cohorts that are apart."""
        parts, growing = (self._backward(), []) if self._life.sign < 0 else self._forward()
        return Outcome(parts, growing, self._lost_mass, self._blurred)

    def _dates(self) -> Iterator[_Date]:
        """From the longest duration to the shortest."""
        life = self._life
        rising, falling = slice(None, None, -life.sign), slice(None, None, life.sign)
        gaps = Schedule(life.durations[rising], life.amounts).gaps()[rising]
        columns = (self._plan.sizes, np.arange(gaps.size), gaps, life.amounts, life.death_amounts)
        for size, rows in groupby(zip(*(each[falling].tolist() for each in columns), strict=True), itemgetter(0)):
            nodes = 2 * next_fast_len(round(size * self._fineness / 2), real=True)
            grid = LogGrid(self._plan, nodes, self._transform, life.growth)
            yield from (_Date(number, grid, *rest) for _, number, *rest in rows)

    def _backward(self) -> list[Part]:
        """The masses are chances as seen today, so each death adds to them."""
        chances = (self._chances * ~self._plan.apart).tolist()
        law = Spectrum.at_zero(chances[-1], self._plan)
        exposures = before_cancellations(self._life, self._transform) if self._may_cancel else {}
        for number, grid, gap, amount, death_amount in self._dates():
            law = grid.grown(grid.joined(grid.paid(grid.adopted(law), amount), chances[number], death_amount), gap)
            if number - 1 in exposures:
                self._blurred = max(self._blurred, grid.blurred(law, exposures[number - 1]))
        return [self._part(grid, law, sum(chances), sum(chances))]

    def _forward(self) -> tuple[list[Part], list[tuple[Part, float]]]:
        """The law of the living has a mass of 1, and that of the dead their chance. Survivors join them at the end."""
        life, chances, apart, growing = self._life, self._chances.tolist(), self._plan.apart.tolist(), []
        living, dead = Spectrum.at_zero(1.0, self._plan), Spectrum.at_zero(0.0, self._plan)
        earlier: LogGrid | None = None
        for number, grid, gap, amount, death_amount in self._dates():
            left, is_last = float(life.durations[number]), number == life.durations.size - 1
            if self._may_cancel and earlier and earlier.size < grid.size:
                # On a finer grid, nothing would show any more of what this one has blurred.
                self._blurred += earlier.blurred(living)
            living, dead, earlier = grid.adopted(living), grid.adopted(dead), grid
            leaving = {number: death_amount, number + 1: amount} if is_last else {number: death_amount}
            for cohort, paid in leaving.items():
                if chances[cohort] and apart[cohort]:
                    growing.append((self._part(grid, living, 1.0, chances[cohort], paid), left))
                elif chances[cohort]:
                    dead = dead.plus(self._paid(grid, living, paid, left, chances[cohort]), chances[cohort])
            if not is_last:
                living = grid.grown(self._paid(grid, living, amount, left, float(life.alive[number])), gap)
            dead = grid.grown(dead, gap)
        weight = float(self._chances @ ~self._plan.apart)
        return [self._part(grid, dead, weight, weight)] if weight else [], growing

    def _paid(self, grid: LogGrid, living: Spectrum, amount: float, left: float, weight: float) -> Spectrum:
        if self._may_cancel and grid.opposes(living, amount):
            self._blurred += grid.blurred(living, Exposure.after_payment(amount, left), weight)
        return grid.paid(living, amount)

    def _part(self, grid: LogGrid, law: Spectrum, mass: float, weight: float, amount: float = 0.0) -> Part:
        """For a law that should have that `mass`."""
        state = grid.state(law)
        self._lost_mass += weight * (abs(law.dust) / mass + abs(law.mass / mass - 1) + abs(state.lost_mass))
        return Part(weight, state, amount)
