"""Values and Greeks against references that share no code with the recursion."""

import json
import math

import numpy as np
import pytest
from scipy.special import ndtr

from app.calculations import cashflows, options
from app.models.cashflows import BoundsRequest
from app.models.options import PriceRequest
from tests.core.guarantees.samples import BOTH, CURVE, LAPSES, MAKEHAM, POLICY, PROCESSES, PRODUCTS, amounts, priced
from validation.oracles import guarantees as oracle

OPTIMAL = {"lapse": {"rates": [0.03], "optimal": True}, "surrender_charges": [0.04, 0.01], "fee": 0.03}
MONTHLY = {"dates_per_year": 12, "term": 1.5}


def assert_within_estimate(answer, reference, size=100):
    assert np.abs(amounts(answer) - reference).max() <= answer.error_estimate <= 1e-6 * size


@pytest.mark.parametrize("product", PRODUCTS)
@pytest.mark.parametrize("kind", PROCESSES)
def test_every_process_and_product_agrees_with_a_simulation(kind, product):
    request = POLICY | PRODUCTS[product] | {"process": PROCESSES[kind], "interest_rate": CURVE, "elapsed": 0.5}
    means, errors = oracle.simulate(request, 40_000)
    assert (np.abs(amounts(priced(request)) - means) <= 4.5 * errors).all()


@pytest.mark.parametrize("lapses", [{}, OPTIMAL], ids=["dynamic", "optimal"])
@pytest.mark.parametrize("product", PRODUCTS)
@pytest.mark.parametrize("kind", ["random_walk", "lattice", "shifted_poisson"])
def test_a_process_of_atoms_is_exact(kind, product, lapses):
    request = POLICY | PRODUCTS[product] | lapses | {"process": PROCESSES[kind], "interest_rate": CURVE}
    request |= {"elapsed": 2.5}
    answer = priced(request)
    assert_within_estimate(answer, oracle.every_path(request), size=0.01)
    assert answer.warnings == []

    values = [oracle.every_path(request | {"fund": 90 + step})[0] for step in (-1e-4, 1e-4)]
    assert answer.greeks.delta == pytest.approx(np.diff(values)[0] / 2e-4 - 1, abs=1e-6)
    values = [oracle.every_path(request, shift=shift)[0] for shift in (-1e-7, 1e-7)]
    assert answer.greeks.rho == pytest.approx(np.diff(values)[0] / 2e-7, rel=1e-5)


def test_half_a_million_paths_are_still_exact():
    walk = PROCESSES["random_walk"] | {"steps_per_year": 1}
    request = POLICY | {"process": walk, "term": 19, "withdrawal": {"rate": 0.06}}
    assert_within_estimate(priced(request), oracle.every_path(request), size=0.01)


def test_too_many_paths_are_smoothed_to_four_digits_with_a_warning():
    request = POLICY | PRODUCTS["withdrawal"] | {"process": PROCESSES["lattice"], "dates_per_year": 2, "term": 12}
    answer = priced(request | {"withdrawal": {"rate": 0.08}})
    assert_within_estimate(answer, oracle.every_path(request | {"withdrawal": {"rate": 0.08}}, 5e-4), size=1e4)
    assert "too many paths" in answer.warnings[0]


@pytest.mark.parametrize(
    "changes",
    [
        *(PRODUCTS[name] | OPTIMAL for name in PRODUCTS),
        PRODUCTS["ratchet"] | {"elapsed": 1 - 1 / 365, "fund": 100, "term": 3},
        PRODUCTS["withdrawal"] | {"elapsed": 2 - 1 / 365, "fund": 20.1, "term": 3, "process": PROCESSES["kou"]},
        PRODUCTS["premiums"] | {"interest_rate": CURVE, "elapsed": 0.3, "process": PROCESSES["merton"]},
        PRODUCTS["ratchet"] | {"fund": 2_000},
        {"withdrawal": {"rate": 0.5}, "dates_per_year": 365, "term": 0.0548, "fund": 2.7},
    ],
)
def test_amounts_and_greeks_agree_with_the_splines(changes):
    request = POLICY | changes
    answer, fund = priced(request), request["fund"]
    # The splines must resolve the first period, and their second derivative is the first thing to suffer.
    spacing, step = 4e-4 if request["term"] <= 3 else 0.004, 3e-4 * fund
    found = oracle.by_splines(request, spacing, fund + step * np.arange(-2, 3))
    assert_within_estimate(answer, found[:, 2], size=max(fund, 200))
    delta, gamma = np.array([[1, -8, 0, 8, -1], [-1, 16, -30, 16, -1]]) @ found[0] / [12 * step, 12 * step**2]
    assert answer.greeks.delta == pytest.approx(delta - 1, rel=1e-4)
    assert answer.greeks.gamma == pytest.approx(gamma, rel=1e-3, abs=1e-6)
    assert answer.warnings == []


@pytest.mark.parametrize("changes", [PRODUCTS["ratchet"] | {"elapsed": 0.4}, PRODUCTS["withdrawal"] | OPTIMAL])
@pytest.mark.parametrize("kind", ["merton", "kou"])
def test_rho_and_vega_solve_the_measure_afresh(kind, changes):
    process = PROCESSES[kind]
    request = POLICY | changes | {"process": process, "interest_rate": CURVE}
    greeks = priced(request).greeks
    values = [oracle.by_splines(request, 0.02, shift=shift)[0, 0] for shift in (-1e-4, 1e-4)]
    assert greeks.rho == pytest.approx(np.diff(values)[0] / 2e-4, rel=2e-5)
    moved = (process | {"volatility": process["volatility"] + step} for step in (-5e-4, 5e-4))
    values = [oracle.by_splines(request | {"process": each}, 0.007)[0, 0] for each in moved]
    assert greeks.vega == pytest.approx(np.diff(values)[0] / 1e-3, rel=2e-5)


@pytest.mark.parametrize(
    "changes", [{**BOTH, "ratchet": {"every": 0.0833}, "fund": 100}, {"withdrawal": {"rate": 0.6}, **LAPSES}]
)
@pytest.mark.parametrize("kind", ["variance_gamma", "shifted_gamma"])
def test_a_density_that_is_infinite_at_monthly_dates_keeps_six_digits(kind, changes):
    request = POLICY | MONTHLY | changes | {"process": PROCESSES[kind]}
    assert_within_estimate(priced(request), oracle.by_splines(request, 1e-3)[:, 0])


JUMPS_ALONE = {"type": "merton", "volatility": 0, "intensity": 1, "jump_mean": -0.1, "jump_stdev": 0.15}


@pytest.mark.parametrize(
    ("process", "months", "fund"),
    [
        (JUMPS_ALONE, 6, 98.8),
        ({"type": "variance_gamma", "sigma": 0.12, "nu": 0.2, "theta": -0.14}, 24, 97.1),
        ({"type": "shifted_gamma", "shape": 4, "rate": 10, "shift": 0.3}, 6, 107.5),
        ({"type": "shifted_gamma", "shape": 4, "rate": 10, "shift": 0.3}, 24, 103.71),
    ],
)
def test_greeks_beside_the_cusps_of_monthly_dates_are_those_of_a_sum_of_puts(process, months, fund):
    market, t = {"process": process, "interest_rate": 0.03}, np.arange(1, months + 1) / 12
    put = market | {"spot": fund, "strikes": [100], "payoff": "put"}
    puts = [options.price(PriceRequest.model_validate(put | {"maturity": time})).greeks for time in t]
    paid = -np.diff(np.r_[1, np.exp(-0.06 * t[:-1]), 0])
    policy = {"fund": fund, "base": 100, "term": t[-1], "dates_per_year": 12}
    answer = priced(market | BOTH | policy | {"mortality": {"type": "constant", "hazard": 0.06}})
    assert answer.warnings == []
    for name in ("delta", "gamma", "rho"):
        assert getattr(answer.greeks, name) == pytest.approx(paid @ [getattr(each, name)[0] for each in puts], rel=1e-4)


def test_sixty_years_of_monthly_dates_are_a_sum_of_puts():
    request = POLICY | BOTH | {"dates_per_year": 12, "term": 60, "mortality": {"type": "constant", "hazard": 0.02}}
    t = np.arange(1, 721) / 12
    paid = -np.diff(np.r_[1, np.exp(-0.02 * t[:-1]), 0])
    score = (math.log(100 / 90) - (0.015 - 0.02) * t) / (0.2 * np.sqrt(t))
    puts = 100 * np.exp(-0.03 * t) * ndtr(score) - 90 * np.exp(-0.015 * t) * ndtr(score - 0.2 * np.sqrt(t))
    answer = priced(request)
    assert abs(answer.guarantee_cost - paid @ puts) <= answer.error_estimate <= 1e-4


def test_an_empty_fund_leaves_an_annuity_that_cannot_lapse():
    request = POLICY | LAPSES | {"fund": 0, "withdrawal": {"rate": 0.05}, "term": None}
    answer = priced(request | {"mortality": {"type": "constant", "hazard": 0.2}})
    annuity = 5 / math.expm1(0.23)
    assert_within_estimate(answer, [annuity, annuity, 0, 0])
    # A little more fund pays part of the first withdrawal, unless death comes first.
    assert answer.greeks.delta == pytest.approx(math.exp(-0.015) * -math.expm1(-0.2) - 1)


def test_an_empty_fund_has_no_delta_where_the_least_fund_could_lapse():
    answer = priced(POLICY | PRODUCTS["ratchet"] | {"fund": 0})
    assert (answer.greeks.delta, answer.greeks.gamma) == (None, None)
    assert "empty" in answer.warnings[0]


def test_premiums_refill_an_empty_fund():
    request = POLICY | BOTH | {"fund": 0, "regular_premium": {"per_year": 40}, "elapsed": 0.5}
    answer, found = priced(request), oracle.by_splines(request, 0.004, 0.1 * np.arange(5))
    assert_within_estimate(answer, found[:, 0], size=200)
    assert answer.greeks.delta + 1 == pytest.approx(found[0] @ [-25, 48, -36, 16, -3] / 1.2, rel=1e-4)
    assert answer.greeks.gamma == pytest.approx(found[0] @ [35, -104, 114, -56, 11] / 0.12, rel=1e-2)


def test_select_rates_and_improvement_apply():
    table = {"type": "table", "first_age": 60, "age": 61, "rates": [0.1, 0.2, 0.3, 0.4, 1]}
    given = table | {"issue_age": 60, "select": {"first_age": 60, "rates": [[0.04, 0.08]]}}
    given |= {"improvement": {"base_year": 2020, "year": 2021, "rates": [0.5]}}
    request = POLICY | {"withdrawal": {"rate": 0.3}, "term": None, "elapsed": 1}
    by_hand = priced(request | {"mortality": table | {"rates": [0, 0.04, 0.075, 0.05, 1]}})
    assert amounts(priced(request | {"mortality": given})) == pytest.approx(amounts(by_hand), abs=1e-9)


@pytest.mark.parametrize("kind", PROCESSES)
def test_a_maturity_benefit_is_a_put_on_survival(kind):
    shared = {"process": PROCESSES[kind], "interest_rate": 0.03, "mortality": POLICY["mortality"], "roll_up": 0.01}
    option = {"spot": 90, "strikes": [100], "maturity": 3, "payoff": "put", "cover": "survival"}
    put = options.price(PriceRequest.model_validate_json(json.dumps(shared | option)))
    answer = priced(shared | {"fund": 90, "base": 100, "term": 3, "dates_per_year": 2, "benefits": ["maturity"]})
    assert abs(answer.guarantee_cost - put.price[0]) <= answer.error_estimate + put.error_estimate
    found, wanted = zip(*((greek, getattr(put.greeks, name)[0]) for name, greek in answer.greeks), strict=True)
    np.testing.assert_allclose(np.array(found, float), np.array(wanted, float), rtol=1e-4, atol=1e-6)


def test_on_a_lattice_a_death_benefit_is_the_options_routes_guarantee():
    shared = {"process": PROCESSES["lattice"], "interest_rate": 0.03, "mortality": {**MAKEHAM, "age": 85}}
    option = {"spot": 90, "strikes": [100], "maturity": 20, "payoff": "guarantee"}
    wanted = options.price(PriceRequest.model_validate_json(json.dumps(shared | option)))
    answer = priced(shared | BOTH | {"fund": 90, "base": 100, "term": 20, "dates_per_year": 2})
    assert abs(answer.value - wanted.price[0]) <= answer.error_estimate + wanted.error_estimate < 1e-6


@pytest.mark.parametrize("kind", ["wiener", "kou", "shifted_gamma", "random_walk"])
def test_level_withdrawals_leave_the_stop_loss_of_the_exact_law(kind):
    shared = {"process": PROCESSES[kind], "interest_rate": 0.03}
    flows = {"times": list(range(6)), "amounts": [90] + [-18] * 5, "value": "discounted", "retentions": [0]}
    request = BoundsRequest.model_validate_json(json.dumps(shared | flows | {"methods": ["exact"]}))
    left = cashflows.bounds(request).methods["exact"]
    answer = priced(shared | {"fund": 90, "term": 5, "withdrawal": {"rate": 0.2}})
    value = left.stop_loss[0] + 18 * np.exp(-0.03 * np.arange(1, 6)).sum()
    assert abs(answer.value - value) <= answer.error_estimate + left.error_estimate.stop_loss < 1e-3
