"""The fee that pays for a guarantee."""

import math
from dataclasses import replace
from typing import NamedTuple

from app.core.arrays import Floats, Integers, floats
from app.core.curves import Interest
from app.core.errors import ArbitrageError, InvalidInputError, MissingMomentError, NoSolutionError, NumericalRangeError
from app.core.esscher.parameter import esscher_measure
from app.core.mortality import Mortality
from app.core.numerics.roots import increasing_roots
from app.core.options.contract import Contract
from app.core.options.valuation import LARGEST_EXPONENT, compounding, rate_and_curve, value_options
from app.core.processes import Process

HIGHEST_FEE = 10.0
"""Per year: enough to empty a fund within months."""
_TOLERANCE = 1e-12
_ROUNDING = 1e-14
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

    @property
    def step(self) -> float:
        """Newton's."""
        return -self.excess / self.slope if self.slope < 0 else math.inf

    @property
    def fee_error(self) -> float:
        """How far the value's error may move the root."""
        return 2 * self.error / -self.slope if self.slope < 0 else 0.0


def fair_fee(
    process: Process, interest_rate: Interest, contract: Contract, mortality: Mortality | None = None
) -> FairFee:
    """The least dividend yield at which one guarantee is worth its spot. The contract's own yield is not used."""
    if contract.payoff != "guarantee" or contract.shape:
        raise InvalidInputError("A fair fee is that of one contract with the payoff guarantee.", "payoff")
    spot, maturity = float(contract.spot), float(contract.maturity)

    def trial(fee: float) -> _Trial:
        value = value_options(process, interest_rate, replace(contract, dividend_yield=fee), mortality)
        assert value.greeks is not None
        return _Trial(fee, value.price.item() - spot, value.greeks.dividend_rho.item(), value.error.item())

    rate = rate_and_curve(interest_rate)[0]
    room = (LARGEST_EXPONENT - float(compounding(interest_rate, 0.0, contract.roll_up, maturity))) / max(maturity, 1.0)
    ceiling = min(HIGHEST_FEE, 0.99 * room, rate - _least_growth(process))
    low = trial(_lowest_fee(process, rate))
    if low.excess <= _ROUNDING * spot:
        if low.fee > 0:
            raise _outside_the_model(low, spot, "below")
        return FairFee(0.0, low.fee_error)
    _require_affordable(process, interest_rate, replace(contract, dividend_yield=low.fee), mortality)

    trials = [low]

    def shortfall(fees: Floats, _: Integers) -> tuple[Floats, Floats]:
        try:
            trials.append(trial(fees.item()))
        except _NO_MEASURE:
            # A fee that leaves no measure is too high.
            return floats([math.inf]), floats([math.nan])
        return floats([-trials[-1].excess]), floats([-trials[-1].slope])

    # The value falls with the fee and is close to convex, so Newton's steps from below seldom overshoot.
    start = low.fee + low.step if low.fee + low.step < ceiling else (low.fee + ceiling) / 2
    increasing_roots(shortfall, low.fee, max(ceiling, low.fee), start, tolerance=_TOLERANCE, residual=_ROUNDING * spot)
    last = trials[-1]
    if abs(last.step) <= 2 * _TOLERANCE or (abs(last.excess) <= _ROUNDING * spot and last.step < math.inf):
        return FairFee(last.fee + last.step, abs(last.step) + last.fee_error)
    too_low = max(each for each in trials if each.excess > 0)
    if not (enough := [each.fee for each in trials if each.excess <= 0]):
        raise _outside_the_model(too_low, spot, "above")
    return FairFee(min(enough), min(enough) - too_low.fee + too_low.fee_error)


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
    process: Process, interest_rate: Interest, contract: Contract, mortality: Mortality | None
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
