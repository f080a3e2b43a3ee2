"""Ever better approximations of the exact law for one life.

Galerkin's method goes first, with its sharpest cohorts run apart. It stands back where growth will not smooth the peaks
that deaths leave: under atoms, with very little noise, or where payments cancel. The recursion with a killing step then
takes over, which mixes its states if the payments are level. If the aim is still missed and that is affordable, each
date of death gets a run of its own.
"""

import math
from collections.abc import Iterator
from functools import partial
from itertools import islice

from app.core.cashflows.exact.by_death import ByDeath
from app.core.cashflows.exact.cohorts import plan_for
from app.core.cashflows.exact.comparison import Approximation
from app.core.cashflows.exact.effort import Effort
from app.core.cashflows.exact.galerkin_runs import LARGE, SMALL, TINY, GalerkinRuns
from app.core.cashflows.exact.refinement import Refinement
from app.core.cashflows.exact.schedule import Schedule
from app.core.cashflows.lives import OneLife

# Of a run for each date of death. With more than a few steps, it may be forecast to take so many seconds.
_MOST_DEATH_DATES, _MOST_STEPS, _FEW_STEPS, _LONGEST_BY_DEATH = 500, 30_000, 300, 5.0
# On so few dates it is worth trying whenever a value misses its aim.
_FEW_DATES = 12


class Deaths:
    def __init__(self, refinement: Refinement, life: OneLife) -> None:
        self._refinement, self._life = refinement, life
        columns = (life.durations, life.amounts, life.death_amounts, life.death_rates, life.survival_rates)
        durations, amounts, *deaths = (column[:: -life.sign] for column in columns)
        self._schedule = Schedule(durations, amounts, None, 0.0, *deaths)
        self._is_level = life.sign < 0 and self._schedule.level_from() is not None

    def approximations(self) -> Iterator[Approximation]:
        life, least = self._life, math.inf
        plan = None if life.process.discrete else plan_for(life, self._refinement.transform)
        # Going back in time, the killing step blurs more than Galerkin's method does, unless it can mix its states.
        if plan and plan.unresolved <= (SMALL if self._is_level or life.sign > 0 else LARGE):
            for approximation in GalerkinRuns(self._refinement, life, plan).approximations():
                least = min(least, approximation.largest_error)
                yield approximation
        killed = self._refinement.by_effort(partial(self._refinement.run, self._schedule))
        if least == math.inf:
            yield from self._then_by_date_of_death(killed)
        elif least > TINY or life.durations.size <= _FEW_DATES:
            rivals = self._then_by_date_of_death(killed if self._is_level else iter(()))
            yield from (each for each in rivals if each.largest_error < least)

    def _then_by_date_of_death(self, killed: Iterator[Approximation]) -> Iterator[Approximation]:
        """The killing step goes first, unless it would have to blur an atom of no jumps for each death."""
        life, refinement = self._life, self._refinement
        if self._is_level or not refinement.transform.no_jump_probability(life.reach / 1e3):
            yield from islice(killed, 2)
        by_death = self._by_death()
        yield from refinement.by_effort(by_death.run) if by_death else killed

    def _by_death(self) -> ByDeath | None:
        """None where it is not affordable."""
        life, gross = self._life, self._life.gross
        if life.process.discrete or life.durations.size > _MOST_DEATH_DATES:
            return None
        by_death = ByDeath(self._refinement, life, most_steps=_MOST_STEPS)
        if by_death.steps <= _FEW_STEPS:
            return by_death
        step = self._refinement.run(Schedule(gross.durations, gross.amounts), Effort(1)).work / gross.amounts.size
        return by_death if by_death.steps <= min(_LONGEST_BY_DEATH / step, _MOST_STEPS) else None
