"""What a payment at one date adds to a contract's price and Greeks, per unit of spot."""

import math
from typing import NamedTuple

import numpy as np

from app.core.arrays import Floats, Integers
from app.core.curves import DiscountCurve
from app.core.mortality import Curve, Mortality, issued_at
from app.core.options.contract import Column
from app.core.options.european import european
from app.core.options.quote import Quote
from app.core.options.surface import Surface
from app.core.processes import Process

# The rows of a stack of flows. Theta has none, as it depends on the last date alone.
ERROR, DELTA_ERROR, VALUE, LAPSE, DELTA, GAMMA, VEGA, RHO, DIVIDEND_RHO, MORTALITY = range(10)
ROWS = MORTALITY + 1
MARKET_GREEKS = slice(DELTA, MORTALITY)


class Columns(NamedTuple):
    """What may differ from one contract to the next."""

    log_strike: Column
    """ln(strike / spot) at time 0."""
    log_strike_drift: Column
    """The rate at which the log strike moves, but for a curve."""
    discount: Column
    maturity: Column
    age: Column
    dividend_yield: Column
    lapse_rate: Column
    issue_age: Column | None

    def life(self, mortality: Mortality, times: Column) -> Curve:
        return issued_at(mortality, self.issue_age).curve(self.age, times)

    def take(self, rows: Integers | slice) -> "Columns":
        return Columns._make([column[rows] if isinstance(column, np.ndarray) else column for column in self])

    def as_column(self, rows: Integers | slice = slice(None)) -> "Columns":
        """The chosen contracts down the first axis, which leaves the second for dates."""
        if np.ndarray not in map(type, self):
            return self
        return Columns._make([column[rows, None] if isinstance(column, np.ndarray) else column for column in self])


class Pricer(NamedTuple):
    """What all the contracts share."""

    process: Process
    """Under the risk-neutral measure."""
    h: float
    call: bool
    fund: bool
    """Whether every event pays the fund, besides any option."""
    at_death: bool
    """Whether a death pays the option."""
    greeks: bool
    curve: DiscountCurve | None
    """None at a flat rate. On a curve an option is the flat one with its log strike lowered by the curve's excess."""
    surface: Surface | None

    def log_strike(self, columns: Columns, times: Column) -> Column:
        straight, drift = columns.log_strike, columns.log_strike_drift
        if isinstance(drift, np.ndarray) or drift:
            straight = straight + drift * times
        return straight if self.curve is None else straight - self.curve.excess(times)

    def log_strike_drift(self, columns: Columns, times: Column) -> Column:
        """On a knot, that of just before."""
        if self.curve is None:
            return columns.log_strike_drift
        return columns.log_strike_drift - (self.curve.forward(times) - self.curve.rate)

    def quote(self, columns: Columns, times: Floats) -> Quote:
        log_strikes = self.log_strike(columns, times)
        if self.surface is not None:
            return self.surface.quote(times, log_strikes)
        return Quote.of(european(self.process, times, log_strikes, self.call, self.greeks, h=self.h), log_strikes)


class Chance(NamedTuple):
    """The probability or density of an event, and its derivative in the mortality multiplier."""

    value: Column
    slope: Column


def set_option(flows: Floats, option: Quote, call: bool, times: Column, paid: Chance) -> None:
    """Fills an empty stack with an option, whose chance of being `paid` is already discounted."""
    weight = paid.value
    # A row of a stack is a view, even of a single number, when it is taken with an ellipsis.
    np.multiply(option.error, weight, out=flows[ERROR, ...])
    value = np.multiply(option.value, weight, out=flows[VALUE, ...])
    if option.asset is None or option.curvature is None or option.d_growth is None:
        return
    np.multiply(option.asset, weight if call else -weight, out=flows[DELTA, ...])
    if option.asset_error is not None:
        flows[DELTA_ERROR] = option.asset_error * weight
    np.multiply(option.curvature, weight, out=flows[GAMMA, ...])
    if option.d_volatility is not None:
        np.multiply(option.d_volatility, weight, out=flows[VEGA, ...])
    growth = option.d_growth * weight
    np.subtract(growth, times * value, out=flows[RHO, ...])
    np.negative(growth, out=flows[DIVIDEND_RHO, ...])
    np.multiply(option.value, paid.slope, out=flows[MORTALITY, ...])
    if math.isnan(flows[GAMMA].sum()):
        # A kink in a payment that is never made is no kink in the price.
        flows[MARKET_GREEKS] = np.where(weight == 0, 0.0, flows[MARKET_GREEKS])


def add_fund(flows: Floats, row: int, times: Column, paid: Chance) -> None:
    """Adds a payment of the fund, whose chance of being `paid` already allows for dividends."""
    flows[row] += paid.value
    flows[DELTA] += paid.value
    flows[DIVIDEND_RHO] -= times * paid.value
    flows[MORTALITY] += paid.slope


def before_maturity(
    pricer: Pricer, columns: Columns, times: Floats, shape: tuple[int, ...], death: Chance, lapse: Chance | None
) -> Floats:
    """The flows from deaths and lapses paid at `times`. `death` leaves out exp(-lapse_rate t), not having lapsed."""
    flows = np.zeros((ROWS, *shape))
    if pricer.at_death:
        worth = np.exp(-(columns.discount + columns.lapse_rate) * times)
        paid = Chance(worth * death.value, worth * death.slope)
        set_option(flows, pricer.quote(columns, times), pricer.call, times, paid)
    if pricer.fund:
        worth = np.exp(-(columns.dividend_yield + columns.lapse_rate) * times)
        add_fund(flows, VALUE, times, Chance(worth * death.value, worth * death.slope))
        if lapse is not None:
            worth = np.exp(-columns.dividend_yield * times)
            add_fund(flows, LAPSE, times, Chance(worth * lapse.value, worth * lapse.slope))
    return flows
