"""Ever better approximations of the exact law for one life.

Galerkin's method goes first, with its sharpest cohorts run apart. It stands back where growth will not smooth the peaks
that deaths leave: under atoms, with very little noise, or where payments cancel. The recursion with a killing step then
takes over, which mixes its states if the payments are level. If the aim is still missed and the dates are few, each
date of death gets a run of its own.
"""

import math
from collections.abc import Iterable, Iterator
from functools import cache, partial
from itertools import islice, pairwise

import numpy as np

from app.core.arrays import floats
from app.core.cashflows.exact.cohorts import Plan, plan_for
from app.core.cashflows.exact.comparison import FOR_SPECTRA, Approximation, Errors
from app.core.cashflows.exact.effort import Effort
from app.core.cashflows.exact.galerkin import Galerkin, Outcome
from app.core.cashflows.exact.recursion import Run, rounding_floor
from app.core.cashflows.exact.refinement import Refinement
from app.core.cashflows.exact.schedule import Schedule
from app.core.cashflows.exact.state import Mixture, Part, State
from app.core.cashflows.lives import OneLife

# A run for each date of death takes dates² / 2 steps, and may be forecast to take this many seconds.
_MOST_DEATH_DATES, _LONGEST_BY_DEATH = 250, 5.0
_FINENESS = (1.0, 1.3, 2.0)
# An error in the cdf that leaves room within the aim, and one that even the killing step may improve on.
_SMALL, _LARGE = 2e-7, 1e-4
_BLUR_SAFETY = 2.0
# A cohort that counts for less may miss more, by up to this factor.
_MOST_EASED = 1e4


class Deaths:
    def __init__(self, refinement: Refinement, life: OneLife) -> None:
        self._refinement, self._life = refinement, life
        columns = (life.durations, life.amounts, life.death_amounts, life.death_rates)
        durations, amounts, death_amounts, death_rates = (column[:: -life.sign] for column in columns)
        self._schedule = Schedule(durations, amounts, None, 0.0, death_amounts, death_rates)

    def approximations(self) -> Iterator[Approximation]:
        life, least = self._life, math.inf
        plan = None if life.process.discrete else plan_for(life, self._refinement.transform)
        # Going back in time, the killing step blurs more than Galerkin's method does, unless it can mix its states.
        is_level = life.sign < 0 and self._schedule.level_from() is not None
        if plan and plan.unresolved <= (_SMALL if is_level or life.sign > 0 else _LARGE):
            for approximation in self._by_galerkin(plan):
                least = min(least, approximation.largest_error)
                yield approximation
        killed = self._refinement.by_effort(partial(self._refinement.run, self._schedule))
        if least == math.inf:
            yield from self._then_by_date_of_death(killed)
        elif least > _SMALL:
            rivals = self._then_by_date_of_death(killed if is_level else iter(()))
            yield from (each for each in rivals if each.largest_error < least)

    def _then_by_date_of_death(self, killed: Iterator[Approximation]) -> Iterator[Approximation]:
        life = self._life
        yield from islice(killed, 2)
        if not life.process.discrete and life.durations.size <= _MOST_DEATH_DATES:
            plain = self._refinement.run(Schedule(life.gross.durations, life.gross.amounts), Effort(1))
            if plain.work * life.durations.size / 2 <= _LONGEST_BY_DEATH:
                every_date = partial(self._run_cohorts, range(life.durations.size + 1), 1.0)
                killed = self._refinement.by_effort(every_date)
        yield from killed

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
        run = partial(self._run_cohorts, np.flatnonzero(plan.apart).tolist(), _MOST_EASED)
        fine = run(Effort(1))
        if fine.bound <= _SMALL:
            errors = Errors.of_bound(fine.law, fine.bound, self._refinement.scale)
        else:
            errors = self._refinement.compare(fine.law, run(Effort(0)).law)
        return Approximation(fine.law, fine.bound, fine.floor, (errors,))

    def _run_cohorts(self, cohorts: Iterable[int], most_eased: float, effort: Effort) -> Run:
        """Each as a plain cash flow."""
        runs = []
        for chance, terms in self._life.given_death(cohorts):
            schedule = Schedule(terms.durations, terms.amounts, None, terms.constant)
            runs.append((chance, self._run(schedule, Effort(effort.level, min(1 / chance, most_eased)))))
        return _mixed([], runs)

    def _grown(self, outcome: Outcome, effort: Effort) -> Run:
        """With the cohorts of an accumulated value that are apart, after their one step."""
        parts, runs = [], []
        for (weight, _, _, _, amount, left), state in zip(outcome.pieces, outcome.states, strict=True):
            if left:
                eased = Effort(effort.level, min(1 / weight, _MOST_EASED))
                runs.append((weight, self._run(Schedule(floats([left]), floats([amount])), eased, state)))
            else:
                parts.append(Part(weight, state, amount))
        return _mixed(parts, runs)

    def _run(self, schedule: Schedule, effort: Effort, start: State | None = None) -> Run:
        if not schedule.durations.size:
            return Run(Mixture.of(Part(1.0, State(no_jump_mass=1.0), schedule.certain)), 0.0, 0.0, False, 0.0)
        return self._refinement.run(schedule, effort, start)


def _joined(law: Mixture, floor: float, errors: Errors, sharp: Approximation | None) -> Approximation:
    if sharp is None:
        return Approximation(law, math.inf, floor, (errors,))
    law = Mixture.of(*law.parts, *sharp.law.parts)
    return Approximation(law, math.inf, floor + sharp.floor, (errors, *sharp.comparisons))


def _mixed(parts: list[Part], runs: list[tuple[float, Run]]) -> Run:
    """The parts, and each run with its chance."""
    law = Mixture.of(*parts, *(run.law.parts[0]._replace(weight=chance) for chance, run in runs))
    bound, floor = (sum(chance * getattr(run, name) for chance, run in runs) for name in ("bound", "floor"))
    return Run(law, bound, floor, any(run.over_budget for _, run in runs), sum(run.work for _, run in runs))
