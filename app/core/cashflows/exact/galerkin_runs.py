"""Galerkin's method on ever finer grids, with the cohorts that are apart, and the error of each run.

The error adds up the distance from the run before, the lost mass, the measured blur, and what the plan leaves
unresolved. All but the lost mass are calibrated on `validation.sweeps.policies`.
"""

import math
from collections.abc import Iterator
from functools import cached_property
from itertools import pairwise

import numpy as np

from app.core.arrays import floats
from app.core.cashflows.exact.by_death import ByDeath, effort_for
from app.core.cashflows.exact.cohorts import Plan
from app.core.cashflows.exact.comparison import FOR_SPECTRA, Approximation, Errors
from app.core.cashflows.exact.effort import Effort
from app.core.cashflows.exact.galerkin import Galerkin, Outcome
from app.core.cashflows.exact.recursion import rounding_floor
from app.core.cashflows.exact.refinement import Refinement
from app.core.cashflows.exact.schedule import Schedule
from app.core.cashflows.exact.state import Mixture, Part
from app.core.cashflows.lives import OneLife

TINY, SMALL, LARGE = 3e-8, 2e-7, 1e-4
"""Errors in the cdf: one that is not worth more work, one that leaves room within the aim, and one that even the
killing step may improve on."""
_FINENESS = (1.0, 1.3, 2.0)
_BLUR_SAFETY = 2.0


class GalerkinRuns:
    def __init__(self, refinement: Refinement, life: OneLife, plan: Plan) -> None:
        self._refinement, self._life, self._plan = refinement, life, plan

    def approximations(self) -> Iterator[Approximation]:
        life, plan = self._life, self._plan
        runs = (Galerkin(life, self._refinement.transform, plan, each, each > _FINENESS[0]) for each in _FINENESS)
        for coarse, outcome in pairwise(each.run() for each in runs):
            unseen = outcome.lost + _BLUR_SAFETY * outcome.blurred
            if not unseen <= LARGE:
                return
            if unseen > plan.unresolved + SMALL:
                continue
            fine = self._grown(outcome, Effort(1))
            floor = rounding_floor(life.durations.size) + plan.unresolved + fine.floor + unseen
            for errors in self._errors(fine, outcome, coarse, floor):
                if not errors.probability.values.max() <= LARGE:
                    return
                yield self._joined(fine.law, floor, errors)
            if max(*(each.values.max() for each in errors), outcome.blurred) < floor / (2 * _BLUR_SAFETY):
                return

    def _errors(self, fine: Approximation, outcome: Outcome, coarse: Outcome, floor: float) -> Iterator[Errors]:
        """One or both of two estimates: by the runs' largest distance, which is quick, and point by point."""
        cdf, means = (FOR_SPECTRA.factor * each for each in outcome.distances(coarse))
        if (largest := cdf + fine.bound + means) <= SMALL:
            probability, premium = Errors.of_bound(fine.law, cdf + fine.bound, self._refinement.scale)
            yield Errors(probability, premium._replace(values=premium.values + means))
            if largest <= floor / 2:
                return
        yield self._refinement.compare(fine.law, self._grown(coarse, Effort(0)).law, FOR_SPECTRA)

    @cached_property
    def _sharp(self) -> Approximation | None:
        """The cohorts of a present value that are apart. A small bound spares them a second run."""
        if self._life.sign > 0 or not self._plan.apart.any():
            return None
        cohorts = ByDeath(self._refinement, self._life, np.flatnonzero(self._plan.apart).tolist())
        fine = cohorts.run(Effort(1), 1.0)
        if fine.bound <= TINY:
            errors = Errors.of_bound(fine.law, fine.bound, self._refinement.scale)
        else:
            errors = self._refinement.compare(fine.law, cohorts.run(Effort(0), 1.0).law)
        return Approximation(fine.law, fine.bound, fine.floor, (errors,))

    def _grown(self, outcome: Outcome, effort: Effort) -> Approximation:
        """With the cohorts of an accumulated value that are apart, after their one step."""
        parts, bound, floor = [], 0.0, 0.0
        for piece, state in zip(outcome.pieces, outcome.states, strict=True):
            if piece.left:
                step, importance = Schedule(floats([piece.left]), floats([piece.amount])), outcome.importance(piece)
                run = self._refinement.run(step, effort_for(importance, effort), state)
                parts.append(run.law.parts[0]._replace(weight=piece.weight))
                bound, floor = bound + importance * run.bound, floor + importance * run.floor
            else:
                parts.append(Part(piece.weight, state, piece.amount))
        return Approximation(Mixture.of(*parts), bound, floor)

    def _joined(self, law: Mixture, floor: float, errors: Errors) -> Approximation:
        if (sharp := self._sharp) is None:
            return Approximation(law, math.inf, floor, (errors,))
        law = Mixture.of(*law.parts, *sharp.law.parts)
        return Approximation(law, math.inf, floor + sharp.floor, (errors, *sharp.comparisons))
