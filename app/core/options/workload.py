"""A forecast of what pricing will cost, without doing it."""

from app.core.curves import DiscountCurve
from app.core.errors import EsscherError
from app.core.esscher.parameter import esscher_measure
from app.core.numerics.adaptive import FULL_RULE, SHORT_RULE
from app.core.options.continuous import MANY
from app.core.options.crossings import MAX_CROSSINGS, crossing_count
from app.core.options.surface import FEWEST_CONTRACTS, gains_from_a_surface
from app.core.processes import Process
from app.core.processes.base import Workload

_SECONDS_PER_DATE = 1e-7
"""Mortality, discounting and the sums, beside the European price itself."""
_SECONDS_TO_REFINE = 3e-3
_SECONDS_TO_INTERPOLATE = 3e-7
_SAMPLES_OF_A_SURFACE = 70_000
"""With the dates that it leaves to be priced directly, for an ordinary book."""


def as_priced(process: Process, growth: float) -> Process:
    """The process whose workload counts: a transform can multiply the jumps, or move a lattice's likely states."""
    try:
        return process.drifting_at(growth) or esscher_measure(process, growth).process
    except EsscherError:
        # Pricing will refuse it, and say why.
        return process


def pricing_workload(
    process: Process,
    count: int,
    mean_maturity: float,
    longest: float,
    roll_up: float,
    *,
    early: bool,
    yearly: bool,
    curve: DiscountCurve | None = None,
    sharing: float = 1.0,
) -> Workload:
    """For one call of `value_options`. `early` if anything is paid before maturity, and `yearly` under a table.

    `sharing` is the number of such calls that share a surface.
    """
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
    full = (6 if count < MANY else 3.7) + 2 * (len(process.ridges) > 1)
    short = yearly * mean_maturity + (curve.pieces(mean_maturity).starts.size if curve else 0)
    wander = float(curve.variation(mean_maturity)) if curve else 0.0
    short += min(crossing_count(process, roll_up, mean_maturity, wander), MAX_CROSSINGS)
    if process.singular_drift is not None and not process.discrete:
        full += 3
    if short:
        full += 1.5
    dates = round(count * (full * FULL_RULE.nodes.size + short * SHORT_RULE.nodes.size))
    # Most dates are early ones, which are the cheaper where the cost grows with time.
    quotes = process.workload(mean_maturity / 3, dates, 1).seconds
    if count * sharing >= FEWEST_CONTRACTS and gains_from_a_surface(process, longest):
        sampling = process.workload(mean_maturity / 3, _SAMPLES_OF_A_SURFACE, 1).seconds / sharing
        quotes = min(quotes, sampling + _SECONDS_TO_INTERPOLATE * dates + 3 * _SECONDS_TO_REFINE)
    return Workload(seconds + quotes + _SECONDS_PER_DATE * (1 + yearly) * dates + _SECONDS_TO_REFINE, mebibytes + 200)
