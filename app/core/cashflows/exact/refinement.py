"""Ever better approximations of the exact law, each worked out only when the one before has proved too rough."""

import math
from collections.abc import Callable, Iterator
from functools import partial

import numpy as np

from app.core.arrays import EPSILON
from app.core.cashflows.exact.comparison import (
    FOR_A_LIFE,
    FOR_ATOMS,
    FOR_DENSITIES,
    Approximation,
    Errors,
    SafetyFactor,
    compare,
)
from app.core.cashflows.exact.effort import Effort
from app.core.cashflows.exact.recursion import Recursion, Run
from app.core.cashflows.exact.ripple import ripple
from app.core.cashflows.exact.schedule import Schedule
from app.core.cashflows.exact.state import Mixture, State
from app.core.cashflows.exact.streams import cut_streams
from app.core.cashflows.lives import OneLife
from app.core.cashflows.terms import Terms
from app.core.errors import LimitError
from app.core.processes.step_transform import StepTransform

# No run beyond the first two is started that is forecast to take more seconds than this.
_LONGEST_RUN, _LONGEST_STREAM_RUN = 1.8, 2.5
_HIGHEST_LEVEL, _MOST_HALVINGS = 4, 12
# A level of effort cuts the error by up to this much. One that cannot lead to the aim may cost only so many seconds.
_GAIN_PER_LEVEL, _CHEAP_RUN = 8.0, 0.15
# For one life under atoms the error falls only about as the work rises, until a run has measured the gain.
_GAIN_FOR_A_LIFE = 2.5
# A bound above this meets no aim, so that reading the law before it has been compared is wasted.
_USEFUL_BOUND = 1e-4
# The range of the log return times the number of steps, which sets the least work.
_MOST_WIDTH = 1e7
# Romberg's weights for errors in even powers of the step, on runs whose steps halve.
_ROMBERG = (
    (1.0,),
    (-1 / 3, 4 / 3),
    (1 / 45, -20 / 45, 64 / 45),
    (-1 / 2835, 84 / 2835, -1344 / 2835, 4096 / 2835),
)
# Streams aim lower, so their grids may miss this many times more, until so many halvings have not been enough.
_STREAM_SLACK, _SLACK_HALVINGS = 30.0, 5
# Finer payments gain nothing once the extrapolation moves by no more than the grids' noise.
_SETTLED = 5e-9
# A change can be small by chance, so a share of the one before counts too. It is larger where a singular point may slow
# things, unless the largest change is seen to fall at least `_FAST` times.
_EARLIER_SHARE, _SINGULAR_SHARE, _FAST = 1 / 64, 1 / 6, 12


class Refinement:
    """The source of a law's approximations. Each `of_...` sequence is an engine that `selection` may choose."""

    def __init__(self, terms: Terms | OneLife) -> None:
        self.terms, self.transform = terms, StepTransform(terms.process, terms.sign, terms.reach)
        self._is_life_of_atoms = isinstance(terms, OneLife) and terms.process.discrete
        self._check_width()
        drift, signs = self.transform.drift, np.sign(terms.means)
        self.scale = float(np.abs(terms.means).sum())
        """The sum of the absolute term means, without the constant."""
        # Dates of death share steps whose times differ by up to 8 rounding errors of the longest.
        timing = (9 if isinstance(terms, OneLife) else 1) * abs(drift) * terms.reach
        self.rounding = (32 + terms.amounts.size + 256 * bool(terms.streams) + timing) * EPSILON
        """The relative rounding error of an amount that has been through every step."""
        typical = np.abs(terms.means) * np.exp(np.minimum((drift - terms.growth) * terms.starts, 0.0))
        if isinstance(terms, OneLife) and terms.process.discrete:
            # An atom's rounding is that of its own terms, however unlikely they are to be paid.
            grown = np.abs([terms.amounts, terms.death_amounts]) * np.exp(min(drift, terms.growth) * terms.durations)
            typical = np.append(grown[0], grown[1].max())
        self.cancelling = abs(terms.constant) + (float(typical.sum()) if signs.min() < 0 < signs.max() else 0.0)
        """The size of the sums whose rounding errors an amount near zero inherits."""
        self.shortfall = 1.0
        """How many times its aim the worst error is. The law sets it before it asks for the next approximation."""
        self.aim = math.inf
        """For the error of a probability. The law sets that too."""

    def _check_width(self) -> None:
        low, high = self.transform.reach(self.terms.reach)
        steps = self.terms.amounts.size + (4 * len(self.terms.streams) + 1_600 if self.terms.streams else 0)
        if not (high - low) * max(steps, 200) <= _MOST_WIDTH:
            raise LimitError(
                f"Under this process a payment can shrink by a factor as large as exp({high - low:.3g}), which is too "
                "wide a range for the exact method's grids. Give the process a lighter tail, or use another method.",
                field="process",
            )

    def run(self, schedule: Schedule, effort: Effort, start: State | None = None) -> Run:
        return Recursion(self.transform, self.terms.growth, schedule, effort).run(start)

    def compare(self, fine: Mixture, coarse: Mixture, safety: SafetyFactor | None = None) -> Errors:
        process, blind = self.terms.process, 4 * abs(coarse.parts[-1].amount) * bool(self.terms.streams)
        if process.discrete:
            atomic = self.terms.amounts.size > 0
        else:  # Each date of death has its own atom of no jumps, where there is one.
            atomic = isinstance(self.terms, OneLife) and process.atoms(self.terms.reach / 1e3).size > 0
        safety = safety or (FOR_A_LIFE if self._is_life_of_atoms else FOR_ATOMS if atomic else FOR_DENSITIES)
        return compare(fine, coarse, self.rounding, self.scale, safety, blind)

    def of_payments(self) -> Iterator[Approximation]:
        return self.by_effort(partial(self.run, Schedule(self.terms.durations, self.terms.amounts)))

    def by_effort(self, run: Callable[[Effort], Run]) -> Iterator[Approximation]:
        """A run with its own bound; the same against a coarser run; then finer runs, while the budget is the limit."""
        fine, is_life = run(Effort(1)), self._is_life_of_atoms
        if not (is_life and fine.bound > _USEFUL_BOUND):
            yield Approximation(fine.law, fine.bound, fine.floor)
        if not fine.bound:
            return
        unseen, errors = ripple(self.terms, self.transform), self.compare(fine.law, run(Effort(0)).law)
        yield Approximation(fine.law, fine.bound, fine.floor + min(unseen, fine.bound), (errors,))
        gain = _GAIN_FOR_A_LIFE if is_life else _GAIN_PER_LEVEL
        for level in range(2, _HIGHEST_LEVEL + 1):
            affordable = sum(2.2 * 3**more * fine.work <= _LONGEST_RUN for more in range(_HIGHEST_LEVEL + 1 - level))
            largest = float(errors.probability.values.max()) + fine.floor
            if is_life:
                # A finer run costs many times the plain cash flow, so it must bring the whole cdf within reach.
                promising = max(self.shortfall, largest / self.aim) <= gain**affordable
            else:
                promising = self.shortfall <= gain**affordable or 2.2 * fine.work <= _CHEAP_RUN
            if not (fine.over_budget and affordable and promising):
                return
            coarse, fine = fine, run(Effort(level))
            errors = self.compare(fine.law, coarse.law)
            yield Approximation(fine.law, fine.bound, fine.floor + min(unseen, fine.bound), (errors,))
            if is_life:
                gain = largest / (float(errors.probability.values.max()) + fine.floor)

    @property
    def has_many_payments(self) -> bool:
        """Whether so many payments lie among the streams' first cells that two runs are all that is affordable."""
        return self._cut(0).amounts.size > (400 if self.terms.process.discrete else 1_500)

    def _cut(self, halvings: int) -> Schedule:
        assert isinstance(self.terms, Terms)
        return cut_streams(self.terms, self.transform.drift, halvings)

    def of_streams_among_many_payments(self) -> Iterator[Approximation]:
        """One extrapolation. Its two runs differ in both grids and cells, so their distance shows both errors."""
        coarse, fine = (self.run(self._cut(level), Effort(level)) for level in (0, 1))
        law = Mixture.combined((coarse.law, fine.law), _ROMBERG[1], fine.law.nodes)
        yield Approximation(law, math.inf, fine.floor, (self.compare(law, coarse.law),))

    def of_streams(self) -> Iterator[Approximation]:
        """Ever more payments, extrapolated to the limit by Romberg's rule.

        The change in the extrapolation measures its error. No two runs share a grid, so it shows the grids' noise too.
        """
        process = self.terms.process
        runs: list[Run] = []
        previous: Mixture | None = None
        earlier: Errors | None = None
        for halvings in range(_MOST_HALVINGS + 1):
            slack = _STREAM_SLACK if halvings <= _SLACK_HALVINGS else _STREAM_SLACK / 10
            schedule, effort = self._cut(halvings), Effort(2 if process.discrete else 1, slack, halvings)
            run = self.run(schedule, effort)
            runs = [*runs, run][-len(_ROMBERG) :]
            law = Mixture.combined([each.law for each in runs], _ROMBERG[len(runs) - 1], run.law.nodes)
            if previous is not None:
                change = self.compare(law, previous)
                largest = float(change.probability.values.max())
                # Rare runs of jumps have kinks of their own, too faint for the comparison to see at every one.
                floor = run.floor + 1e-3 * largest * process.discrete
                last = 2 * run.work > _LONGEST_STREAM_RUN * (2 if halvings == 1 else 1) or largest < _SETTLED
                if earlier or last:
                    # Where the budget or the depth ran out, all runs may blur alike, which only a lesser effort shows.
                    blurred = run.over_budget or run.bound > 1e-4
                    pending = partial(self._grid_errors, run, schedule, effort) if blurred else None
                    yield Approximation(law, math.inf, floor, self._with_earlier(change, earlier), pending)
                if last:
                    return
                earlier = change
            previous = law

    def _with_earlier(self, change: Errors, earlier: Errors | None) -> tuple[Errors, ...]:
        if earlier is None:
            return (change,)
        fast = _FAST * change.probability.values.max() <= earlier.probability.values.max()
        return change, earlier.times(
            _EARLIER_SHARE if fast or self.terms.process.singular_drift is None else _SINGULAR_SHARE
        )

    def _grid_errors(self, run: Run, schedule: Schedule, effort: Effort) -> Errors:
        return self.compare(run.law, self.run(schedule, Effort(effort.level - 1, 3.0)).law)
