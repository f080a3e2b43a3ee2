"""Ever better approximations, each worked out only when the one before has proved too rough."""

import math
from collections.abc import Iterator

import numpy as np

from app.core.arrays import EPSILON
from app.core.cashflows.exact.approximation import Approximation, Blend, Errors, compare
from app.core.cashflows.exact.increments import Increments
from app.core.cashflows.exact.recursion import Effort, Recursion, Run, Schedule
from app.core.cashflows.exact.streams import cut_streams
from app.core.cashflows.terms import Terms

# No run is started that is forecast to take more seconds than this.
_LONGEST_RUN = 5.0
_HIGHEST_LEVEL = 5
# Romberg's weights for errors in even powers of the step, on runs whose steps halve.
_ROMBERG = (
    (1.0,),
    (-1 / 3, 4 / 3),
    (1 / 45, -20 / 45, 64 / 45),
    (-1 / 2835, 84 / 2835, -1344 / 2835, 4096 / 2835),
)
# With streams, a run's bound is small enough to stand for its error up to here.
_SMALL_BOUND = 2e-9


def rounding(steps: int, increments: Increments, reach: float) -> float:
    """The relative rounding error of an amount that has been through that many steps."""
    return (32 + steps + abs(increments.drift) * reach) * EPSILON


def _floor(steps: int) -> float:
    return 2e-11 + 3e-13 * steps


def refine_payments(terms: Terms, increments: Increments) -> Iterator[Approximation]:
    """A run with its own bound; the same run against a coarser one; then finer runs, while the budget was the limit."""
    schedule = Schedule(terms.durations, terms.amounts, np.zeros(terms.amounts.size))
    floor, slack = _floor(terms.amounts.size), rounding(terms.amounts.size, increments, terms.reach)

    def run(level: int) -> Run:
        return Recursion(increments, terms.growth, schedule, Effort(level)).run()

    def compared(fine: Run, coarse: Run) -> Approximation:
        blend = Blend((fine,))
        return Approximation(blend, fine.bound, floor, (compare(blend, Blend((coarse,)), slack),))

    fine = run(1)
    yield Approximation(Blend((fine,)), fine.bound, floor)
    yield compared(fine, run(0))
    for level in range(2, _HIGHEST_LEVEL + 1):
        if not fine.starved or 2.5 * fine.work > _LONGEST_RUN:
            return
        coarse, fine = fine, run(level)
        yield compared(fine, coarse)


def refine_streams(terms: Terms, increments: Increments) -> Iterator[Approximation]:
    """Streams as ever more payments, extrapolated to the limit. The last extrapolation's change measures the error."""
    runs: list[Run] = []
    previous: Blend | None = None
    level = 1
    for halvings in range(14):
        schedule = cut_streams(terms, increments.drift, halvings)
        steps = schedule.amounts.size
        slack = rounding(steps, increments, terms.reach)
        run = Recursion(increments, terms.growth, schedule, Effort(level)).run()
        runs = [*runs, run][-len(_ROMBERG) :]
        blend = Blend(tuple(runs), _ROMBERG[len(runs) - 1])
        last = 2.2 * run.work > _LONGEST_RUN * 0.7
        if previous is not None:
            comparisons: tuple[Errors, ...] = (compare(blend, previous, slack),)
            bound = sum(abs(weight) * each.bound for weight, each in zip(blend.weights, runs, strict=True))
            yield Approximation(blend, math.inf, _floor(steps) + bound, comparisons)
            if bound > _SMALL_BOUND and (last or _settled(comparisons[0], blend, bound)):
                rough = Recursion(increments, terms.growth, schedule, Effort(level - 1)).run()
                comparisons += (compare(Blend((run,)), Blend((rough,)), slack),)
                yield Approximation(blend, math.inf, _floor(steps), comparisons)
            if last:
                return
        previous = blend
        if run.starved and halvings >= 2 and level < 3 and 6 * run.work < _LONGEST_RUN * 0.7:
            level += 1


def _settled(errors: Errors, blend: Blend, bound: float) -> bool:
    """Whether the runs' bound, more than the extrapolation, is now what spoils the estimate over much of the law."""
    return float(np.quantile(errors.of_probability(blend.nodes), 0.25)) < min(bound, 1e-5)
