"""Prices on a yield curve."""

import math

import numpy as np
import pytest

from app.calculations.options import fee
from app.core.curves import DiscountCurve
from app.core.options import Contract, value_options
from app.core.processes import Wiener
from app.models.options import FairFeeRequest
from tests.core.options.samples import MAKEHAM, PROCESSES, TABLE, WIENER, constant, priced, request
from validation.oracles import options as oracle

CURVE = {"times": [0.4, 1.5, 2, 4.25], "rates": [0.05, 0.02, 0.035, 0.028], "compounding": "annual"}
NO_DRIFT = {"merton, no drift": {name: value for name, value in PROCESSES["merton"].items() if name != "drift"}}
EVERY = PROCESSES | NO_DRIFT


def numbers(answer):
    values = [answer.price[0], answer.on_death[0], answer.h, *(value for _, (value,) in answer.greeks)]
    return np.array(values, dtype=float)


@pytest.mark.parametrize("kind", EVERY)
def test_a_flat_curve_is_its_rate(kind):
    flat = {"times": [0.5, 3, 4], "rates": [0.04] * 3, "compounding": "annual"}
    terms = {"process": EVERY[kind], "mortality": MAKEHAM | {"age": 70}}
    expected = numbers(priced(interest_rate=math.log(1.04), **terms))
    assert numbers(priced(interest_rate=flat, **terms)) == pytest.approx(expected, rel=1e-12, nan_ok=True)


@pytest.mark.parametrize("kind", EVERY)
def test_the_parts_of_a_price_are_within_its_estimate(kind):
    terms = {"process": EVERY[kind], "interest_rate": CURVE, "mortality": TABLE | {"age": 90.3}, "strikes": [82]}
    terms |= {"payoff": "guarantee", "roll_up": 0.01, "lapse_rate": 0.03, "dividend_yield": 0.01, "maturity": 5}
    answer = priced(**terms)
    errors = np.ravel([answer.on_death, answer.on_survival, answer.on_lapse]) - oracle.parts(request(**terms))
    assert np.abs(errors).max() <= answer.error_estimate <= 1e-6


@pytest.mark.parametrize(
    ("process", "strike"),
    [
        (WIENER, 107),
        (PROCESSES["shifted_poisson"], 85),
        # Its edge passes the strike after the first knot, with most of its mass still beside it.
        ({"type": "shifted_gamma", "shape": 0.3, "rate": 3, "shift": 0.1}, 88),
    ],
)
def test_each_greek_is_the_derivative_of_the_price(process, strike):
    terms = {"process": process, "interest_rate": CURVE, "mortality": constant(0.1), "strikes": [strike], "maturity": 3}
    for name, (value,) in priced(**terms).greeks:
        if name == "vega" and process is not WIENER:
            assert value is None
        else:
            expected = oracle.greek(request(**terms), name, 1e-4)
            assert value == pytest.approx(expected, abs=oracle.greek_tolerance(name, expected, 100)), name


def test_a_certain_fund_can_pass_the_strike_and_come_back():
    # The log forward rises at 10% for a year and then falls at 10%, so it meets the strike at 0.5 and at 1.5.
    curve = {"times": [1, 2], "rates": [0.1, 0.0], "compounding": "continuous"}
    terms = {"interest_rate": curve, "mortality": constant(0.2), "strikes": [100 * math.exp(0.05)], "maturity": 2}
    answer = priced(process=WIENER | {"volatility": 0.0}, **terms)
    assert answer.greeks.gamma[0] == pytest.approx(0.2 * (math.exp(-0.1) + math.exp(-0.3)) / (0.1 * 100), rel=1e-12)


def test_on_a_knot_theta_is_taken_as_the_maturity_shortens():
    def value(maturity):
        return oracle.parts(request(interest_rate=CURVE, maturity=maturity)).sum()

    shorter = (3 * value(2) - 4 * value(2 - 1e-4) + value(2 - 2e-4)) / 2e-4
    assert priced(interest_rate=CURVE, maturity=2).greeks.theta[0] == pytest.approx(-shorter, rel=1e-6)


def test_the_fair_fee_on_a_curve_makes_the_guarantee_worth_the_spot():
    terms = {"process": PROCESSES["merton"], "interest_rate": CURVE, "mortality": MAKEHAM | {"age": 60}, "maturity": 12}
    found = fee(FairFeeRequest.model_validate(terms | {"spot": 100, "strike": 95}))
    worth = oracle.parts(request(payoff="guarantee", strikes=[95], dividend_yield=found.fee, **terms)).sum()
    assert worth == pytest.approx(100, abs=1e-7)


def test_a_call_less_a_put_is_the_fund_less_the_discounted_strike():
    curve = DiscountCurve([1, 10], [0.01, 0.05], "annual")
    call, put = (value_options(Wiener(0.1, 0.2), curve, Contract(side, 100, 120, 10)).price for side in ("call", "put"))
    assert call - put == pytest.approx(100 - 120 / 1.05**10, abs=1e-11)
