"""A forecast of what pricing will cost, without doing it."""

from app.core.errors import EsscherError
from app.core.esscher.parameter import esscher_measure
from app.core.numerics.adaptive import FULL_RULE
from app.core.options.crossings import MAX_CROSSINGS, crossing_count
from app.core.processes import Process
from app.core.processes.base import Workload

_SECONDS_PER_DATE = 1e-7
"""Mortality, discounting and the sums, beside the European price itself."""
_SECONDS_TO_REFINE = 3e-3


def as_priced(process: Process, growth: float) -> Process:
    """The process whose workload counts: a transform can multiply the jumps, or move a lattice's likely states."""
    try:
        return process.drifting_at(growth) or esscher_measure(process, growth).process
    except EsscherError:
        # Pricing will refuse it, and say why.
        return process


def pricing_workload(
    process: Process, count: int, mean_maturity: float, longest: float, roll_up: float, *, early: bool, yearly: bool
) -> Workload:
    """For one call of `value_options`. `early` if anything is paid before maturity, and `yearly` under a table."""
    if process.step is not None:
        steps = max(round(longest / process.step), 1)
        if not early:
            dates = 1 if mean_maturity == longest else min(steps, count)
            seconds, mebibytes = process.workload(longest, dates, -(-count // dates))
            return Workload(seconds + 3e-4 + 1e-6 * count, mebibytes)
        running = max(round(count * mean_maturity / (longest or 1)), 1)
        seconds = process.workload(longest, steps, running).seconds + process.workload(longest, 1, count).seconds
        mebibytes = process.workload(longest, 1, count).mebibytes + 100
        return Workload(seconds + _SECONDS_TO_REFINE + 2 * _SECONDS_PER_DATE * steps * running, mebibytes)

    seconds, mebibytes = process.workload(longest, 1, count)
    seconds += 3e-4 + 1e-6 * count
    if not early:
        return Workload(seconds, mebibytes)
    panels = 6 + yearly * mean_maturity + min(crossing_count(process, roll_up, mean_maturity), MAX_CROSSINGS)
    if process.singular_drift is not None and not process.discrete:
        panels += 16
    dates = round(count * panels * FULL_RULE.nodes.size)
    seconds += process.workload(longest, dates, 1).seconds + _SECONDS_PER_DATE * dates + _SECONDS_TO_REFINE
    return Workload(seconds, mebibytes + 200)
