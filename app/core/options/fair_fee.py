"""The fee that pays for a guarantee."""

import math
from dataclasses import replace
from typing import NamedTuple

from app.core.errors import ArbitrageError, InvalidInputError, MissingMomentError, NoSolutionError, NumericalRangeError
from app.core.esscher.parameter import esscher_measure
from app.core.mortality import Mortality
from app.core.options.contract import Contract
from app.core.options.valuation import LARGEST_EXPONENT, value_options
from app.core.processes import Process

HIGHEST_FEE = 10.0
"""Per year: enough to empty a fund within months."""
_TOLERANCE = 1e-12
_ROUNDING = 1e-14
_MOST_STEPS = 100
_EDGE_HALVINGS = 24
_NO_MEASURE = (ArbitrageError, MissingMomentError, NumericalRangeError)


class FairFee(NamedTuple):
    """Per year, continuously compounded."""

    fee: float
    error: float


class _Trial(NamedTuple):
    """The guarantee's value over the spot at one fee, with its derivative in the fee and its error."""

    fee: float
    excess: float
    slope: float
    error: float


def fair_fee(process: Process, interest_rate: float, contract: Contract, mortality: Mortality | None = None) -> FairFee:
    """The least dividend yield at which one guarantee is worth its spot. The contract's own yield is not used."""
    if contract.payoff != "guarantee" or contract.shape:
        raise InvalidInputError("A fair fee is that of one contract with the payoff guarantee.", "payoff")
    spot, maturity = float(contract.spot), float(contract.maturity)

    def trial(fee: float) -> _Trial:
        value = value_options(process, interest_rate, replace(contract, dividend_yield=fee), mortality)
        assert value.greeks is not None
        return _Trial(fee, value.price.item() - spot, value.greeks.dividend_rho.item(), value.error.item())

    room = LARGEST_EXPONENT / max(maturity, 1.0) - abs(interest_rate) - abs(float(contract.roll_up))
    ceiling = min(HIGHEST_FEE, 0.99 * room, interest_rate - _least_growth(process))
    low = trial(_lowest_fee(process, interest_rate))
    if low.excess <= _ROUNDING * spot:
        if low.fee > 0:
            raise _outside_the_model(low, spot, "below")
        return FairFee(0.0, 2 * low.error / -low.slope if low.slope < 0 else 0.0)
    _require_affordable(process, interest_rate, replace(contract, dividend_yield=low.fee), mortality)

    # The value falls with the fee and is close to convex, so Newton's steps from below seldom overshoot.
    latest, upper, bracketed = low, ceiling, False
    for _ in range(_MOST_STEPS):
        step = -latest.excess / latest.slope if latest.slope < 0 else math.inf
        if abs(step) <= _TOLERANCE or (abs(latest.excess) <= _ROUNDING * spot and step < math.inf):
            return FairFee(latest.fee + step, abs(step) + 2 * latest.error / -latest.slope)
        if upper - low.fee <= _TOLERANCE * max(1.0, upper):
            break
        fee = latest.fee + step if low.fee < latest.fee + step < upper else (low.fee + upper) / 2
        try:
            latest = trial(fee)
        except _NO_MEASURE:
            upper, latest = fee, low._replace(slope=math.nan)
            continue
        if latest.excess > 0:
            low = latest
        else:
            upper, bracketed = fee, True
    if not bracketed:
        raise _outside_the_model(low, spot, "above")
    return FairFee(upper, upper - low.fee + (2 * low.error / -low.slope if low.slope < 0 else 0.0))


def _least_growth(process: Process) -> float:
    least, most = process.support
    return least if least < most and process.drifting_at(0.0) is None else -math.inf


def _lowest_fee(process: Process, interest_rate: float) -> float:
    """0, unless no Esscher measure lets the fund earn the whole interest rate, so that the model itself needs a fee."""
    if _can_grow_at(process, interest_rate):
        return 0.0
    # Any tilt well inside the strip gives a growth that is within reach.
    lower, upper = process.strip
    margin = min((upper - lower - 1) / 4, 1.0)
    h = min(max(0.0, lower + margin), upper - 1 - margin)
    too_low, enough = 0.0, interest_rate - (process.cumulant(h + 1) - process.cumulant(h))
    if not 0 < enough < math.inf:
        return 0.0
    # Stop a little short of the edge itself, where prices lose their digits.
    clearance = 1e-6 * enough
    for _ in range(_EDGE_HALVINGS):
        middle = (too_low + enough) / 2
        too_low, enough = (too_low, middle) if _can_grow_at(process, interest_rate - middle) else (middle, enough)
    return enough + clearance


def _can_grow_at(process: Process, growth: float) -> bool:
    try:
        return bool(process.drifting_at(growth) or esscher_measure(process, growth))
    except _NO_MEASURE:
        return False


def _require_affordable(
    process: Process, interest_rate: float, contract: Contract, mortality: Mortality | None
) -> None:
    """Refuses a guarantee that would cost more than the spot even if fees took the whole fund at once."""
    # A put on a fund that is next to nothing is worth the strike's payments alone.
    empty = replace(contract, payoff="put", spot=1e-15 * contract.strike)
    floor = value_options(process, interest_rate, empty, mortality, greeks=False).price.item()
    if floor >= contract.spot * (1 - 1e-12):
        raise NoSolutionError(
            f"No fee can pay for this guarantee: even if fees took the whole fund, the guaranteed amounts alone would "
            f"be worth {floor:.8g} today, which is not below the spot of {contract.spot:.8g}. Lower the strike below "
            f"{contract.strike * contract.spot / floor:.8g}, or lower roll_up.",
            field="strike",
        )


def _outside_the_model(nearest: _Trial, spot: float, side: str) -> NoSolutionError:
    return NoSolutionError(
        f"No fee can pay for this guarantee fairly: at a fee of {nearest.fee:.6g} a year it is worth "
        f"{spot + nearest.excess:.8g} against a spot of {spot:.8g}, and {side} that fee the model admits arbitrage "
        f"or has no Esscher measure, or the fee passes {HIGHEST_FEE:g}. Change the strike, or widen the process.",
        field="strike",
    )
