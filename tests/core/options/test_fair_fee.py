import math

import pytest
from scipy.optimize import brentq

from app.calculations.options import fee
from app.core.errors import NoSolutionError
from app.models.options import FairFeeRequest
from tests.core.options.samples import MAKEHAM, PROCESSES, WIENER, constant
from validation.oracles import options as oracle

USUAL = {"process": WIENER, "interest_rate": 0.04, "spot": 100, "strike": 100, "maturity": 10}


def solved(**changes):
    return fee(FairFeeRequest.model_validate(USUAL | changes))


def true_fee(low, high, **changes):
    terms = USUAL | changes
    terms |= {"payoff": "guarantee", "strikes": [terms["strike"]]}
    return brentq(lambda q: oracle.parts(terms | {"dividend_yield": q}).sum() - 100, low, high, xtol=1e-14)


@pytest.mark.parametrize("process", PROCESSES.values(), ids=PROCESSES)
def test_the_fee_makes_the_guarantee_worth_the_spot(process):
    changes = {"process": process, "mortality": MAKEHAM | {"age": 65}, "lapse_rate": 0.03, "roll_up": 0.005}
    answer = solved(**changes)
    assert abs(answer.fee - true_fee(0, 0.1, **changes)) <= answer.error_estimate + 1e-13
    assert answer.error_estimate < 1e-8


def test_a_guarantee_that_can_only_just_be_paid_for():
    strike = 99.99 * math.exp(0.4)
    assert solved(strike=strike).fee == pytest.approx(true_fee(0, 2, strike=strike), abs=1e-9)


def test_a_model_that_needs_a_fee_to_be_free_of_arbitrage():
    changes = {"process": {"type": "random_walk", "down": -0.3, "up": 0.035, "probability": 0.5}, "strike": 125}
    changes["mortality"] = constant(0.1)
    assert solved(**changes).fee == pytest.approx(true_fee(0.00501, 0.3, **changes), abs=1e-10)


@pytest.mark.parametrize(
    ("process", "low", "high"),
    [
        ({"type": "shifted_inverse_gaussian", "a": 0.52, "b": 7, "shift": 0.5}, 0.021, 0.5),
        ({"type": "normal_inverse_gaussian", "drift": -0.03, "alpha": 15, "beta": 0, "delta": 0.01}, 0.017, 0.1),
    ],
)
def test_a_model_that_needs_a_fee_to_have_a_measure(process, low, high):
    changes = {"process": process, "strike": 145}
    assert solved(**changes).fee == pytest.approx(true_fee(low, high, **changes), abs=1e-9)


@pytest.mark.parametrize("changes", [{"cover": "death"}, {"maturity": 0}, {"process": WIENER | {"volatility": 0}}])
def test_a_guarantee_that_adds_nothing_needs_no_fee(changes):
    answer = solved(**changes)
    assert answer.fee == 0
    assert "no fee" in answer.warnings[0]


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"strike": 160}, r"worth 107\.25.*below 149\.18"),
        ({"interest_rate": 0.0, "mortality": constant(0.1)}, "even if fees took the whole fund"),
        ({"maturity": 0, "strike": 101}, "even if fees took the whole fund"),
        ({"process": {"type": "random_walk", "down": -0.3, "up": 0.02, "probability": 0.5}}, "below that fee"),
    ],
)
def test_where_no_fee_can_pay_the_refusal_says_why(changes, words):
    with pytest.raises(NoSolutionError, match=words):
        solved(**changes)
