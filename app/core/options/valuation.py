"""The price and Greeks of contracts that pay at death or at maturity.

price = ∫ V(t) f(t) dt + V(T) P(alive at T), where V(t) is the European price and f the density of death. Every Greek
is the same sum over the European's own derivative, so none is a finite difference.
"""

import math
from typing import NamedTuple

import numpy as np
from scipy.special import exprel

from app.core.arrays import Booleans, Floats, floats
from app.core.curves import DiscountCurve, Interest
from app.core.errors import InvalidInputError, NumericalRangeError
from app.core.esscher.parameter import EsscherMeasure, measure_and_miss
from app.core.mortality import ConstantForce, Curve, Mortality, issued_at
from app.core.options import integrand as rows
from app.core.options.continuous import integrate_over_time
from app.core.options.contract import Column, Contract, greatest, size_of
from app.core.options.european import European, european
from app.core.options.integrand import Chance, Columns, Pricer
from app.core.options.quote import Quote
from app.core.options.stepped import sum_over_steps
from app.core.options.surface import Surfaces
from app.core.processes import Process, whole_steps

LARGEST_EXPONENT = 600.0
"""The most that rates may compound to, as a logarithm, which leaves room in a double for the amounts."""
_IMMORTAL = ConstantForce(0.0)
_CERTAIN = Curve(floats(1), floats(0), floats(0), floats(0))


class Greeks(NamedTuple):
    """Derivatives of the price, per unit, with the Esscher parameter solved afresh. NaN where one does not exist."""

    delta: Floats
    gamma: Floats
    vega: Floats
    rho: Floats
    dividend_rho: Floats
    theta: Floats
    """Minus the derivative in maturity. On a birthday or a curve's knot it is taken as the maturity shortens."""
    mortality: Floats
    """The derivative in the mortality's multiplier."""


class Valuation(NamedTuple):
    """Each field has the contract's shape. Amounts are in the spot's currency."""

    price: Floats
    on_death: Floats
    on_survival: Floats
    on_lapse: Floats
    without_mortality: Floats
    error: Floats
    """A bound on the absolute error of each of the amounts above."""
    survival_probability: Floats
    """From death alone."""
    greeks: Greeks | None
    unsettled: Booleans
    """Where the integral over the date of death ran out of work before its price and Greeks had converged."""
    delta_error: Floats
    """How far delta may be off because a lattice had too many outcomes to list. 0 where it was not smoothed."""


def value_options(
    process: Process,
    interest_rate: Interest,
    contract: Contract,
    mortality: Mortality | None = None,
    greeks: bool = True,
    *,
    surfaces: Surfaces | None = None,
) -> Valuation:
    """Prices under the Esscher transform of the real-world `process`, at a rate or on a curve.

    Contracts may differ in dividend yield only where the process `shares_one_measure`; any other needs a measure for
    each yield. Calls that are given the same `surfaces` share their European prices.
    """
    return value_and_measure(process, interest_rate, contract, mortality, greeks, surfaces)[0]


def value_and_measure(
    process: Process,
    interest_rate: Interest,
    contract: Contract,
    mortality: Mortality | None = None,
    greeks: bool = True,
    surfaces: Surfaces | None = None,
) -> tuple[Valuation, EsscherMeasure | None]:
    """`value_options`, and the measure if it had to be solved for."""
    maturity = contract.maturity
    if process.step is not None:
        maturity = floats(whole_steps(maturity, process.step, "maturity")) * process.step
    _check(interest_rate, contract, maturity, mortality)
    # Far tails underflow and empty crossings divide by 0, by design.
    with np.errstate(all="ignore"):
        pricer, columns, measure, drift_error = _risk_neutral(process, interest_rate, contract, maturity, greeks)
        if contract.shape and greeks and pricer.at_death and mortality is not None:
            sizes = contract.shape[0], greatest(maturity)
            pricer = pricer._replace(surface=(surfaces or Surfaces()).of(pricer.process, pricer.h, pricer.call, *sizes))
        return _value(pricer, columns, contract, mortality, drift_error), measure


def rate_and_curve(interest: Interest) -> tuple[float, DiscountCurve | None]:
    """The rate at which the measure is found, and the curve unless it is flat."""
    if isinstance(interest, DiscountCurve):
        return interest.rate, None if interest.is_flat else interest
    return interest, None


def compounding(interest_rate: Interest, dividend_yield: Column, roll_up: Column, maturity: Column) -> Column:
    """A bound on the logarithm of any factor by which a contract's amounts grow or shrink."""
    rate, curve = rate_and_curve(interest_rate)
    flat = (abs(rate) + size_of(dividend_yield) + size_of(roll_up)) * maturity
    return flat if curve is None else flat + curve.variation(maturity)


def too_much_compounding(exponent: float) -> NumericalRangeError:
    return NumericalRangeError(
        f"Over the maturity, interest_rate, dividend_yield and roll_up compound to as much as exp({exponent:.4g}), "
        f"past the limit of exp({LARGEST_EXPONENT:g}). Rates are decimals: write 0.05 for 5%.",
        field="maturity",
    )


def shares_one_measure(process: Process) -> bool:
    """Whether a change of yield only moves the risk-neutral drift, so that one call prices any mix of yields."""
    return process.drifting_at(0.0) is not None


def _check(interest_rate: Interest, contract: Contract, maturity: Column, mortality: Mortality | None) -> None:
    if not math.isfinite(rate_and_curve(interest_rate)[0]):
        raise InvalidInputError("interest_rate must be a finite number.", "interest_rate")
    exponent = greatest(compounding(interest_rate, contract.dividend_yield, contract.roll_up, maturity))
    if exponent > LARGEST_EXPONENT:
        raise too_much_compounding(exponent)
    if mortality is None:
        return
    age, term, issue_age = contract.age, maturity, contract.issue_age
    if np.ndarray in (type(age), type(term), type(issue_age)):
        ages, terms = np.broadcast_arrays(age, term, 0.0 if issue_age is None else issue_age)[:2]
        worst = issued_at(mortality, issue_age).covers(ages, terms).argmin()
        age, term = ages[worst], terms[worst]
        issue_age = issue_age[worst] if isinstance(issue_age, np.ndarray) else issue_age
    issued_at(mortality, issue_age).check(float(age), float(term))


def _risk_neutral(
    process: Process, interest_rate: Interest, contract: Contract, maturity: Column, greeks: bool
) -> tuple[Pricer, Columns, EsscherMeasure | None, float]:
    """Also gives the amount by which rounding leaves the measure's growth rate off its target."""
    rate, curve = rate_and_curve(interest_rate)
    growth, drift = rate - contract.dividend_yield, contract.roll_up
    discount: Column = rate
    if isinstance(growth, np.ndarray):
        if not shares_one_measure(process):
            raise InvalidInputError("Under this process, price one dividend_yield at a time.", "dividend_yield")
        # Measured against its own forward, every fund is the same process with no growth.
        growth, drift, discount = 0.0, drift - growth, contract.dividend_yield
    # A process that only drifts has a price at a volatility of 0 too, where it has no measure.
    neutral, measure, h, miss = process.drifting_at(growth), None, 0.0, 0.0
    if neutral is None:
        measure, miss = measure_and_miss(process, growth)
        h, neutral = measure.h, measure.process
    payoff = contract.payoff
    at_death = contract.cover != "survival"
    pricer = Pricer(neutral, h, payoff == "call", payoff == "guarantee", at_death, greeks, curve, None)
    log_strike = np.log(contract.strike / contract.spot)
    terms = contract.age, contract.dividend_yield, contract.lapse_rate, contract.issue_age
    return pricer, Columns(log_strike, drift, discount, maturity, *terms), measure, miss


def _value(
    pricer: Pricer, columns: Columns, contract: Contract, mortality: Mortality | None, drift_error: float
) -> Valuation:
    shape, maturity = contract.shape, columns.maturity
    size = shape[0] if shape else 1
    at_maturity = contract.cover != "death"
    life = _CERTAIN if mortality is None else columns.life(mortality, maturity)
    log_strike = pricer.log_strike(columns, maturity)
    option = european(pricer.process, maturity, log_strike, pricer.call, pricer.greeks, h=pricer.h)
    worth = np.exp(-(columns.discount + columns.lapse_rate) * maturity)

    flows = np.zeros((rows.ROWS, *shape))
    without, error, fund = 0.0 * worth, 0.0 * worth, 0.0 * worth
    if at_maturity:
        paid = Chance(worth * life.survival, worth * life.survival_slope)
        rows.set_option(flows, Quote.of(option, log_strike), pricer.call, maturity, paid)
        without, error = worth * option.value, worth * option.error
    if pricer.fund:
        fund = np.exp(-(columns.dividend_yield + columns.lapse_rate) * maturity)
        rows.add_fund(flows, rows.VALUE, maturity, Chance(fund * life.survival, fund * life.survival_slope))
        without = without + fund + _lapses_of_immortals(columns, pricer.process.step)
    on_survival = flows[rows.VALUE]

    early, unsettled = _before_maturity(pricer, columns, size, mortality)
    early = early.reshape(flows.shape)
    flows = flows + early if at_maturity or pricer.fund else early
    price = flows[rows.VALUE] + flows[rows.LAPSE]
    error = error + early[rows.ERROR] + 1e-13 * (price + without)
    if drift_error:
        error = error + drift_error * maturity * np.maximum(np.exp(-columns.dividend_yield * maturity), 1)
    spot, nothing = contract.spot, 0.0 * price
    parts = price, early[rows.VALUE], on_survival, early[rows.LAPSE], without + nothing, error
    price, on_death, on_survival, on_lapse, without, error = (part * spot for part in parts)

    greeks = None
    if pricer.greeks:
        theta = _theta(pricer, columns, option, life, log_strike, at_maturity) * worth
        # A guarantee is the fund and a put, and a longer term costs the fund more dividends.
        theta = theta + columns.dividend_yield * fund * life.survival
        greeks = Greeks(
            delta=flows[rows.DELTA],
            gamma=flows[rows.GAMMA] / spot,
            vega=flows[rows.VEGA] * (math.nan if option.d_volatility is None else spot),
            rho=flows[rows.RHO] * spot,
            dividend_rho=flows[rows.DIVIDEND_RHO] * spot,
            theta=theta * spot + nothing,
            mortality=flows[rows.MORTALITY] * (math.nan if mortality is None else spot),
        )
    survival, unsettled, rough = life.survival + nothing, unsettled.reshape(shape), flows[rows.DELTA_ERROR]
    return Valuation(price, on_death, on_survival, on_lapse, without, error, survival, greeks, unsettled, rough)


def _before_maturity(
    pricer: Pricer, columns: Columns, size: int, mortality: Mortality | None
) -> tuple[Floats, Booleans]:
    if mortality is None:
        pricer = pricer._replace(at_death=False, fund=pricer.fund and greatest(columns.lapse_rate) > 0)
    if not (pricer.at_death or pricer.fund):
        return np.zeros((rows.ROWS, size)), np.zeros(size, dtype=bool)
    if pricer.process.step is None:
        return integrate_over_time(pricer, columns, size, mortality or _IMMORTAL)
    return sum_over_steps(pricer, columns, size, mortality or _IMMORTAL, pricer.process.step)


def _lapses_of_immortals(columns: Columns, step: float | None) -> Floats:
    """The fund paid on lapses where nobody dies: a level annuity in continuous time, a geometric series in steps."""
    decay = columns.dividend_yield + columns.lapse_rate
    annuity = columns.maturity * exprel(-decay * columns.maturity)
    if step is None:
        return floats(columns.lapse_rate * annuity)
    first = -np.expm1(-columns.lapse_rate * step) * np.exp(-columns.dividend_yield * step)
    return floats(first * annuity / (step * exprel(-decay * step)))


def _theta(
    pricer: Pricer, columns: Columns, option: European, life: Curve, log_strike: Column, at_maturity: bool
) -> Column:
    """The option's part of theta, before discounting. A longer term also moves deaths from one cover to the other."""
    if pricer.process.step is not None:
        return math.nan
    moved = (at_maturity - pricer.at_death) * life.density * option.value
    if not at_maturity:
        return moved
    assert option.d_time is not None
    assert option.cash is not None
    drift = pricer.log_strike_drift(columns, columns.maturity)
    rolled = (-1 if pricer.call else 1) * drift * np.exp(log_strike) * option.cash
    ageing = option.d_time + rolled - (columns.discount + columns.lapse_rate) * option.value
    if option.atom is not None:
        ageing = np.where(option.atom > 0, _ageing_on_atom(pricer, columns, log_strike, drift, ageing), ageing)
    return moved - np.where(life.survival > 0, life.survival * ageing, 0.0)


def _ageing_on_atom(pricer: Pricer, columns: Columns, log_strike: Column, drift: Column, ageing: Floats) -> Floats:
    """The derivative in time of an option whose strike is on an atom, which it may be leaving."""
    rate, greatest_rate = pricer.process.support
    if rate < greatest_rate:
        return np.where(drift != 0, np.nan, ageing)
    # A certain fund that keeps pace with the strike has no kink in time. On expiry day only one side exists.
    lead = (1 if pricer.call else -1) * (rate - drift)
    return np.where((np.abs(lead) <= 1e-14) | (columns.maturity == 0), np.maximum(lead, 0) * np.exp(log_strike), np.nan)
