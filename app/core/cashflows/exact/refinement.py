"""Ever better approximations, each worked out only when the one before has proved too rough."""

import math
from collections.abc import Iterator
from functools import partial

import numpy as np

from app.core.arrays import EPSILON
from app.core.cashflows.exact.approximation import FOR_ATOMS, FOR_DENSITIES, Approximation, Blend, Errors, compare
from app.core.cashflows.exact.effort import Effort
from app.core.cashflows.exact.increments import Increments
from app.core.cashflows.exact.recursion import Recursion, Run, Schedule
from app.core.cashflows.exact.streams import cut_streams
from app.core.cashflows.terms import Terms
from app.core.errors import LimitError
from app.core.processes.base import Atoms

# No run beyond the first two is started that is forecast to take more seconds than this.
_LONGEST_RUN, _LONGEST_STREAM_RUN = 1.8, 2.5
_HIGHEST_LEVEL, _MOST_HALVINGS = 4, 12
# Past this many payments, streams get two runs and no more: without atoms, and with them.
_LONG_SCHEDULE = {False: 1_500, True: 400}
_MOST_FACTORS = 2_500_000
# The range of the log return times the number of steps, which sets the least work.
_MOST_WIDTH = 1e7
# Romberg's weights for errors in even powers of the step, on runs whose steps halve.
_ROMBERG = (
    (1.0,),
    (-1 / 3, 4 / 3),
    (1 / 45, -20 / 45, 64 / 45),
    (-1 / 2835, 84 / 2835, -1344 / 2835, 4096 / 2835),
)
# With streams, the runs' own bound is small enough to stand for their error up to here.
_SMALL_BOUND = 1e-9
# Finer payments gain nothing once the extrapolation moves by only this many times the rounding noise.
_SETTLED = 20
# One change can be small by chance, so a share of the one before counts too: more where a singular point slows things.
_EARLIER_SHARE = {False: 1 / 64, True: 1 / 6}


class Refinement:
    """The source of a law's approximations."""

    def __init__(self, terms: Terms) -> None:
        self._terms = terms
        self._increments = Increments(terms.process, terms.sign, terms.reach)
        self._check_width()
        drift, signs = self._increments.drift, np.sign(terms.means)
        self.scale = float(np.abs(terms.means).sum())
        """The sum of the absolute term means, without the constant."""
        self.rounding = (32 + terms.amounts.size + 256 * bool(terms.streams) + abs(drift) * terms.reach) * EPSILON
        """The relative rounding error of an amount that has been through every step."""
        durations = np.concatenate([terms.durations, [stream.start for stream in terms.streams]])
        typical = np.abs(terms.means) * np.exp(np.minimum((drift - terms.growth) * durations, 0.0))
        self.cancelling = abs(terms.constant) + (float(typical.sum()) if signs.min() != signs.max() else 0.0)
        """The size of the sums whose rounding errors an amount near zero inherits."""

    def _check_width(self) -> None:
        low, high = self._increments.reach(self._terms.reach)
        steps = self._terms.amounts.size + (4 * len(self._terms.streams) + 1_600 if self._terms.streams else 0)
        if not (high - low) * max(steps, 200) <= _MOST_WIDTH:
            raise LimitError(
                f"Under this process a payment can shrink by a factor as large as exp({high - low:.3g}), which is too "
                "wide a range for the exact method's grids. Give the process a lighter tail, or use another method.",
                field="process",
            )

    def __iter__(self) -> Iterator[Approximation]:
        if not self._terms.streams:
            return self._with_payments()
        schedule = cut_streams(self._terms, self._increments.drift, 0)
        if schedule.amounts.size > _LONG_SCHEDULE[self._terms.process.discrete]:
            return self._with_long_streams(schedule)
        return self._with_streams()

    def factors(self) -> list[Atoms] | None:
        """The growth factors of each step by rising duration, where the law is made of atoms that can be listed."""
        if self._terms.streams or not self._terms.process.discrete:
            return None
        steps, count = [], 0
        for gap in self._payments().gaps().tolist():
            factors = self._increments.factors(gap)
            if factors is None or (count := count + factors.values.size) > _MOST_FACTORS:
                return None
            steps.append(factors)
        return steps

    def _payments(self) -> Schedule:
        return Schedule(self._terms.durations, self._terms.amounts, np.zeros(self._terms.amounts.size))

    def _run(self, schedule: Schedule, effort: Effort) -> Run:
        return Recursion(self._increments, self._terms.growth, schedule, effort).run()

    def _compare(self, fine: Blend, coarse: Blend) -> Errors:
        atomic = self._terms.process.discrete and self._terms.amounts.size > 0
        return compare(fine, coarse, self.rounding, self.scale, FOR_ATOMS if atomic else FOR_DENSITIES)

    def _with_payments(self) -> Iterator[Approximation]:
        """A run with its own bound; the same against a coarser run; then finer runs, while the budget is the limit."""
        schedule = self._payments()

        def compared(fine: Run, coarse: Run) -> Approximation:
            errors = self._compare(Blend((fine,)), Blend((coarse,)))
            return Approximation(Blend((fine,)), fine.bound, fine.floor, (errors,))

        fine = self._run(schedule, Effort(1))
        yield Approximation(Blend((fine,)), fine.bound, fine.floor)
        if not fine.bound:
            return
        yield compared(fine, self._run(schedule, Effort(0)))
        for level in range(2, _HIGHEST_LEVEL + 1):
            if not fine.starved or 2.2 * fine.work > _LONGEST_RUN:
                return
            coarse, fine = fine, self._run(schedule, Effort(level))
            yield compared(fine, coarse)

    def _with_long_streams(self, schedule: Schedule) -> Iterator[Approximation]:
        """One extrapolation. Its two runs differ in both grids and cells, so their distance shows both errors."""
        coarse = self._run(schedule, Effort(0))
        fine = self._run(cut_streams(self._terms, self._increments.drift, 1), Effort(1))
        blend = Blend((coarse, fine), _ROMBERG[1])
        yield Approximation(blend, math.inf, fine.floor, (self._compare(blend, Blend((coarse,))),))

    def _with_streams(self) -> Iterator[Approximation]:
        """Ever more payments, extrapolated to the limit. The change in the extrapolation measures its error."""
        runs: list[Run] = []
        previous: Blend | None = None
        earlier: tuple[Errors, ...] = ()
        effort = Effort(2 if self._terms.process.discrete else 1)
        for halvings in range(_MOST_HALVINGS + 1):
            schedule = cut_streams(self._terms, self._increments.drift, halvings)
            run = self._run(schedule, effort)
            runs = [*runs, run][-len(_ROMBERG) :]
            blend = Blend(tuple(runs), _ROMBERG[len(runs) - 1])
            if previous is not None:
                change = self._compare(blend, previous)
                last = 2 * run.work > _LONGEST_STREAM_RUN * (2 if halvings == 1 else 1)
                last = last or change.probability.max() < _SETTLED * run.floor
                if earlier or last:
                    yield self._extrapolated(blend, (change, *earlier), schedule, effort)
                if last:
                    return
                earlier = (change.times(_EARLIER_SHARE[self._terms.process.singular_drift is not None]),)
            previous = blend

    def _extrapolated(
        self, blend: Blend, changes: tuple[Errors, ...], schedule: Schedule, effort: Effort
    ) -> Approximation:
        run = blend.runs[-1]
        bound = sum(abs(weight) * each.bound for weight, each in zip(blend.weights, blend.runs, strict=True))
        if bound <= _SMALL_BOUND:
            return Approximation(blend, math.inf, run.floor + bound, changes)
        # Rare runs of jumps have kinks of their own, too faint for the comparison to see at every one.
        faint = 1e-3 * float(changes[0].probability.max()) if self._terms.process.discrete else 0.0
        return Approximation(
            blend, math.inf, run.floor + faint, changes, partial(self._grid_errors, run, schedule, effort)
        )

    def _grid_errors(self, run: Run, schedule: Schedule, effort: Effort) -> Errors:
        return self._compare(Blend((run,)), Blend((self._run(schedule, Effort(effort.level - 1)),)))
