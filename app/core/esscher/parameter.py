"""The Esscher measure under which a price grows at a given rate."""

import math

from app.core.errors import ArbitrageError, InvalidInputError
from app.core.processes.base import EsscherMeasure, Process
from app.core.processes.family import out_of_reach

__all__ = ["EsscherMeasure", "esscher_measure", "measure_and_miss"]

# The most by which the risk-neutral process, once rounded to doubles, may miss the growth rate.
_MARTINGALE_SLACK = 1e-9


def esscher_measure(process: Process, growth: float) -> EsscherMeasure:
    """The transform that solves κ(h + 1) - κ(h) = growth, where growth is the interest rate less the dividend yield.

    Raises ArbitrageError if the price always or never beats that growth, and MissingMomentError if the tails are too
    heavy for any h.
    """
    return measure_and_miss(process, growth)[0]


def measure_and_miss(process: Process, growth: float) -> tuple[EsscherMeasure, float]:
    """Also gives the amount by which rounding leaves the measure's growth rate off its target."""
    if not math.isfinite(growth):
        raise InvalidInputError(f"The growth rate must be a finite number, not {growth}.", field="interest_rate")
    least, greatest = process.support
    if least == greatest:
        raise InvalidInputError(
            "With a volatility of 0 nothing is random, so there is no Esscher measure. Give a volatility above 0.",
            field="process/volatility",
        )
    if not least < growth < greatest and process.drifting_at(growth) is None:
        side, bound, mend = ("below", least, "above") if growth <= least else ("above", greatest, "below")
        raise ArbitrageError(
            f"The model admits arbitrage: its log return is never {side} {bound + 0.0:.6g} a year, while interest_rate "
            f"less dividend_yield is {growth:.6g}. That rate must be {mend} {bound + 0.0:.6g}, or the process must be "
            f"able to end {side} it.",
            field="process",
        )
    try:
        measure = process.risk_neutral(growth)
    except (ArithmeticError, ValueError, InvalidInputError) as error:
        # The process was valid, so a parameter of its transform has overflowed or rounded to the end of its range.
        raise out_of_reach(growth) from error
    miss = abs(measure.process.cumulant(1.0) - growth)
    if not (miss <= _MARTINGALE_SLACK and math.isfinite(measure.h + measure.cumulant + measure.relative_entropy)):
        raise out_of_reach(growth)
    return measure, miss
