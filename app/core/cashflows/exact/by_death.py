"""One life as a mixture of plain cash flows, one for each date of death, which share what steps they can.

A chain begins with the longest duration. Where it begins as an earlier one did but for its scale, it goes on from that
one's state. So accumulated values take two steps a date, as do present values of level or indexed payments. Others may
take dates² / 2 in all.
"""

import math
from collections import defaultdict, deque
from collections.abc import Iterable
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from app.core.arrays import EPSILON, Floats
from app.core.cashflows.exact.effort import Effort
from app.core.cashflows.exact.recursion import Run
from app.core.cashflows.exact.refinement import Refinement
from app.core.cashflows.exact.schedule import Schedule
from app.core.cashflows.exact.state import Mixture, Part, State
from app.core.cashflows.lives import OneLife

# Two for each cohort of a year and a month, so that a monthly pension with a yearly rise finds last year's.
_REMEMBERED = 26
_FULL_SHARE, _LEAST_EASED, _MOST_EASED = 0.01, 1.01, 1e4
_NOTHING = Run(Mixture.of(Part(1.0, State(no_jump_mass=1.0))), 0.0, 0.0, False, 0.0)


def effort_for(share: float, effort: Effort) -> Effort:
    """Any slack at all turns a step to levels of detail, where it would first try ever larger single grids."""
    return Effort(effort.level, min(max(1 / share, _LEAST_EASED), _MOST_EASED))


class _Chain(NamedTuple):
    """`schedule` carries on from `scale` times the outcome of the chain numbered `parent`, or from nothing."""

    parent: int | None
    scale: float
    schedule: Schedule


class _Steps(NamedTuple):
    """All the steps of the chain with that `number`, in the order in which they are taken."""

    number: int | None
    amounts: Floats
    gaps: Floats

    def begin(self, other: "_Steps") -> bool:
        """Whether the other's first steps are these, but for a scale and a part of `Refinement.rounding`."""
        size = self.amounts.size
        if size > other.amounts.size or self.amounts[0] * other.amounts[0] < 0:
            return False
        ratios, slips = other.amounts[:size] / self.amounts, other.gaps[:size] - self.gaps
        return bool(
            np.abs(ratios / ratios[0] - 1).max() <= (8 + size / 8) * EPSILON
            and (np.abs(slips) <= 1e-11 * self.gaps).all()
            and np.abs(slips.cumsum()).max() <= 8 * EPSILON * other.gaps.sum()
        )


class _Cohort(NamedTuple):
    """Its value is `constant` plus `scale` times the outcome of the `chain`."""

    chance: float
    importance: float
    chain: int | None
    scale: float
    constant: float


class ByDeath:
    """The `cohorts` of a life. It is left unfinished, and must not be run, once its `steps` pass `most_steps`."""

    def __init__(
        self, refinement: Refinement, life: OneLife, cohorts: Iterable[int] | None = None, most_steps: float = math.inf
    ) -> None:
        self._refinement, self.steps = refinement, 0
        self._chains: list[_Chain] = []
        self._cohorts: list[_Cohort] = []
        self._recent: deque[_Steps] = deque(maxlen=_REMEMBERED)
        for chance, terms in life.given_death(cohorts):
            steps = _Steps(None, terms.amounts[::-1], np.diff(terms.durations, prepend=0.0)[::-1])
            importance = life.importance(chance, terms.scale)
            self._cohorts.append(_Cohort(chance, importance, *self._chain_for(steps), terms.constant))
            if self.steps > most_steps:
                break

    def _chain_for(self, steps: _Steps) -> tuple[int | None, float]:
        """The chain that has these steps, and the scale of its outcome. The last step gets one of its own."""
        size = steps.amounts.size
        longest_first = sorted(self._recent, key=lambda each: -each.amounts.size) if size else []
        done = next((each for each in longest_first if each.begin(steps)), _Steps(None, np.zeros(0), np.zeros(0)))
        scale = float(steps.amounts[0] / done.amounts[0]) if done.amounts.size else 1.0
        for end in (size - 1, size):
            if (start := done.amounts.size) < end:
                amounts, gaps = steps.amounts[start:end], steps.gaps[start:end]
                self._chains.append(_Chain(done.number, scale, Schedule(gaps[::-1].cumsum(), amounts[::-1])))
                # What was really run is kept, so that slips cannot add up from chain to chain.
                amounts, gaps = np.append(scale * done.amounts, amounts), np.append(done.gaps, gaps)
                done, scale = _Steps(len(self._chains) - 1, amounts, gaps), 1.0
                self._recent.append(done)
                self.steps += end - start
        return done.number, scale

    def _shares(self) -> dict[int | None, float]:
        """The importance of the cohorts that pass through each chain."""
        shares: dict[int | None, float] = defaultdict(float)
        for cohort in self._cohorts:
            shares[cohort.chain] += cohort.importance
        for number, chain in reversed(list(enumerate(self._chains))):
            shares[chain.parent] += shares[number]
        return shares

    def run(self, effort: Effort, full_share: float = _FULL_SHARE) -> Run:
        """A chain that counts for less than the `full_share` of the outcome may miss that much more."""
        runs: dict[int | None, Run] = {None: _NOTHING}
        shares = self._shares()
        for number, (parent, scale, schedule) in enumerate(self._chains):
            before, eased = runs[parent], effort_for(shares[number] / full_share, effort)
            run = self._refinement.run(schedule, eased, before.law.parts[0].state.times(scale))
            runs[number] = replace(run, bound=before.bound + run.bound, floor=before.floor + run.floor)
        parts = (
            Part(each.chance, runs[each.chain].law.parts[0].state.times(each.scale), each.constant)
            for each in self._cohorts
        )
        return Run(
            Mixture.of(*parts),
            sum(each.importance * runs[each.chain].bound for each in self._cohorts),
            sum(each.importance * runs[each.chain].floor for each in self._cohorts),
            any(run.over_budget for run in runs.values()),
            sum(run.work for run in runs.values()),
        )
