"""Ever better approximations of the exact law for one life.

Galerkin's method goes first, with its sharpest cohorts run apart. It stands back where growth will not smooth the peaks
that deaths leave: under atoms, with very little noise, or where payments cancel. The recursion with a killing step then
takes over, which mixes its states if the payments are level. If the aim is still missed and the dates are few, each
date of death gets a run of its own.
"""

import math
from collections.abc import Iterator
from functools import cache, partial
from itertools import islice, pairwise

import numpy as np

from app.core.arrays import floats
from app.core.cashflows.exact.by_death import ByDeath, effort_for
from app.core.cashflows.exact.cohorts import Plan, plan_for
from app.core.cashflows.exact.comparison import FOR_SPECTRA, Approximation, Errors
from app.core.cashflows.exact.effort import Effort
from app.core.cashflows.exact.galerkin import Galerkin, Outcome
from app.core.cashflows.exact.recursion import rounding_floor
from app.core.cashflows.exact.refinement import Refinement
from app.core.cashflows.exact.schedule import Schedule
from app.core.cashflows.exact.state import Mixture, Part
from app.core.cashflows.lives import OneLife

# Of a run for each date of death. With more than a few steps, it may be forecast to take so many seconds.
_MOST_DEATH_DATES, _MOST_STEPS, _FEW_STEPS, _LONGEST_BY_DEATH = 500, 30_000, 300, 5.0
_FINENESS = (1.0, 1.3, 2.0)
# Errors in the cdf: one that is not worth another method, one that leaves room within the aim, and one that even the
# killing step may improve on.
_TINY, _SMALL, _LARGE = 3e-8, 2e-7, 1e-4
_BLUR_SAFETY = 2.0


class Deaths:
    def __init__(self, refinement: Refinement, life: OneLife) -> None:
        self._refinement, self._life = refinement, life
        columns = (life.durations, life.amounts, life.death_amounts, life.death_rates)
        durations, amounts, death_amounts, death_rates = (column[:: -life.sign] for column in columns)
        self._schedule = Schedule(durations, amounts, None, 0.0, death_amounts, death_rates)
        self._is_level = life.sign < 0 and self._schedule.level_from() is not None

    def approximations(self) -> Iterator[Approximation]:
        life, least = self._life, math.inf
        plan = None if life.process.discrete else plan_for(life, self._refinement.transform)
        # Going back in time, the killing step blurs more than Galerkin's method does, unless it can mix its states.
        if plan and plan.unresolved <= (_SMALL if self._is_level or life.sign > 0 else _LARGE):
            for approximation in self._by_galerkin(plan):
                least = min(least, approximation.largest_error)
                yield approximation
        killed = self._refinement.by_effort(partial(self._refinement.run, self._schedule))
        if least == math.inf:
            yield from self._then_by_date_of_death(killed)
        elif least > _TINY:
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

    def _by_galerkin(self, plan: Plan) -> Iterator[Approximation]:
        """Two runs are first compared by their largest distance, and point by point only if that is too rough."""
        life, refinement = self._life, self._refinement
        runs = (Galerkin(life, refinement.transform, plan, each, each > _FINENESS[0]) for each in _FINENESS)
        sharp = cache(partial(self._sharp, plan))
        for coarse, outcome in pairwise(each.run() for each in runs):
            unseen = outcome.lost_mass + _BLUR_SAFETY * outcome.blurred
            if not unseen <= _LARGE:
                return
            if unseen > plan.unresolved + _SMALL:
                continue
            fine = self._grown(outcome, Effort(1))
            cdf, means = (FOR_SPECTRA.factor * each for each in outcome.distances(coarse, life.growth))
            floor = rounding_floor(life.durations.size) + plan.unresolved + fine.floor + unseen
            error = cdf + fine.bound + means / refinement.scale
            if error <= _SMALL:
                errors = Errors.of_bound(fine.law, cdf + fine.bound, refinement.scale)
                yield _joined(fine.law, floor + means / refinement.scale, errors, sharp())
            if not error <= min(floor / 2, _SMALL):
                errors = refinement.compare(fine.law, self._grown(coarse, Effort(0)).law, FOR_SPECTRA)
                if not errors.probability.values.max() <= _LARGE:
                    return
                yield _joined(fine.law, floor, errors, sharp())
            if max(*(each.values.max() for each in errors), outcome.blurred) < floor / (2 * _BLUR_SAFETY):
                return

    def _sharp(self, plan: Plan) -> Approximation | None:
        """The cohorts of a present value that are apart. A small bound spares them a second run."""
        if self._life.sign > 0 or not plan.apart.any():
            return None
        cohorts = ByDeath(self._refinement, self._life, np.flatnonzero(plan.apart).tolist())
        fine = cohorts.run(Effort(1), 1.0)
        if fine.bound <= _TINY:
            errors = Errors.of_bound(fine.law, fine.bound, self._refinement.scale)
        else:
            errors = self._refinement.compare(fine.law, cohorts.run(Effort(0), 1.0).law)
        return Approximation(fine.law, fine.bound, fine.floor, (errors,))

    def _grown(self, outcome: Outcome, effort: Effort) -> Approximation:
        """With the cohorts of an accumulated value that are apart, after their one step."""
        parts, bound, floor = [], 0.0, 0.0
        for (weight, _, _, _, amount, left), state in zip(outcome.pieces, outcome.states, strict=True):
            if left:
                step = Schedule(floats([left]), floats([amount]))
                run = self._refinement.run(step, effort_for(weight, effort), state)
                parts.append(run.law.parts[0]._replace(weight=weight))
                bound, floor = bound + weight * run.bound, floor + weight * run.floor
            else:
                parts.append(Part(weight, state, amount))
        return Approximation(Mixture.of(*parts), bound, floor)


def _joined(law: Mixture, floor: float, errors: Errors, sharp: Approximation | None) -> Approximation:
    if sharp is None:
        return Approximation(law, math.inf, floor, (errors,))
    law = Mixture.of(*law.parts, *sharp.law.parts)
    return Approximation(law, math.inf, floor + sharp.floor, (errors, *sharp.comparisons))
