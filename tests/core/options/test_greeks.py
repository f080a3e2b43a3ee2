import math

import mpmath
import pytest

from tests.core.options.samples import MAKEHAM, PROCESSES, TABLE, WIENER, constant, priced, request
from validation.oracles import options as oracle

STEPPED = ("random_walk", "lattice")
NO_DIFFUSION = {
    **{kind: PROCESSES[kind] for kind in PROCESSES if kind.startswith("shifted") or kind == "variance_gamma"},
    "still": WIENER | {"volatility": 0},
    "jumps alone": PROCESSES["merton"] | {"volatility": 0},
}


def greeks(**changes):
    return {name: values[0] for name, values in priced(**changes).greeks}


@pytest.mark.parametrize("kind", PROCESSES)
@pytest.mark.parametrize(("payoff", "cover", "strike"), [("call", "both", 109), ("guarantee", "death", 93)])
def test_every_greek_is_the_derivative_of_the_price(kind, payoff, cover, strike):
    changes = {"process": PROCESSES[kind], "payoff": payoff, "cover": cover, "strikes": [strike], "maturity": 4}
    changes |= {"dividend_yield": 0.01, "roll_up": 0.015, "lapse_rate": 0.05, "mortality": TABLE | {"age": 91.3}}
    absent = {"vega": "volatility" not in PROCESSES[kind], "theta": kind in STEPPED}
    for name, value in greeks(**changes).items():
        if absent.get(name):
            assert value is None
        else:
            truth = oracle.greek(request(**changes), name, 3e-4)
            assert value == pytest.approx(truth, abs=oracle.greek_tolerance(name, truth, 100)), name


@pytest.mark.parametrize("distance", [0, 1e-9, -1e-6, 1e-4, -1e-3, 0.02])
@pytest.mark.parametrize("hazard", [0.02, 30])
def test_gamma_at_and_near_the_money(distance, hazard):
    strike = 100 * math.exp(distance)

    def european_gamma(root):
        return mpmath.npdf((mpmath.log(100 / mpmath.mpf(strike)) + 0.07 * root**2) / (0.2 * root)) / (20 * root)

    cuts = [0, *(mpmath.sqrt(10) / 8**j for j in range(11, -1, -1))]
    truth = mpmath.quad(lambda u: 2 * u * hazard * mpmath.exp(-hazard * u * u) * european_gamma(u), cuts)
    truth += math.exp(-10 * hazard) * european_gamma(mpmath.sqrt(10))
    ours = greeks(strikes=[strike], interest_rate=0.05, maturity=10, mortality=constant(hazard))["gamma"]
    assert ours == pytest.approx(float(truth), rel=1e-7)


@pytest.mark.parametrize("name", NO_DIFFUSION)
def test_with_no_diffusion_gamma_jumps_at_the_money_by_the_deaths_that_cross_at_once(name):
    process = NO_DIFFUSION[name]
    answer = priced(process=process, strikes=[100 - 1e-8, 100, 100 + 1e-8], mortality=constant(0.1))
    below, at, above = answer.greeks.gamma
    drift = 0.04 if name == "still" else process.get("drift") or -process["shift"]
    assert above - below == pytest.approx(0.1 / drift / 100, rel=1e-3)
    assert at is None
    assert answer.greeks.delta[1] == pytest.approx(answer.greeks.delta[0], abs=1e-8)
    assert "kink" in answer.warnings[0]


def test_gamma_exists_at_the_money_if_death_cannot_come_at_once():
    changes = {"process": PROCESSES["shifted_gamma"], "strikes": [100], "maturity": 3}
    changes["mortality"] = {"type": "table", "rates": [0, 0.3, 0.3], "age": 0}
    assert greeks(**changes)["gamma"] == pytest.approx(oracle.greek(request(**changes), "gamma", 1e-3), rel=1e-6)


@pytest.mark.parametrize("volatility", [0, 1e-8, 1e-5])
def test_with_next_to_no_volatility_gamma_comes_from_deaths_as_the_forward_passes_the_strike(volatility):
    date = math.log(1.07) / 0.04
    ours = greeks(process=WIENER | {"volatility": volatility}, mortality=constant(0.1))["gamma"]
    assert ours == pytest.approx(0.1 * math.exp(-0.1 * date) / 0.04 / 100, rel=1e-6)


def test_expiry_day():
    answer = priced(maturity=0, strikes=[90, 100, 110], payoff="call", dividend_yield=0.01, mortality=constant(0.1))
    assert answer.price == pytest.approx([10, 0, 0], abs=1e-13)
    assert answer.greeks.delta == [1, None, 0]
    assert answer.greeks.gamma == [0, None, 0]
    assert answer.greeks.theta == [pytest.approx(0.01 * 100 - 0.04 * 90), None, 0]
    assert answer.greeks.vega == answer.greeks.rho == answer.greeks.mortality == [0, 0, 0]


def test_a_lattice_has_no_delta_on_an_atom_unless_nobody_is_paid_there():
    on_first_step = {"process": PROCESSES["lattice"], "strikes": [105], "maturity": 3, "mortality": constant(0.1)}
    assert greeks(**on_first_step)["delta"] is None
    assert greeks(**on_first_step | {"mortality": constant(0)})["delta"] < 0
    assert greeks(**on_first_step, cover="survival")["gamma"] == 0


def test_the_mortality_greek_needs_mortality_and_no_rate_on_its_cap():
    assert greeks()["mortality"] is None
    assert greeks(mortality=TABLE | {"age": 95, "multiplier": 2.5})["mortality"] is None
    capped = {"mortality": TABLE | {"age": 95, "multiplier": 2.7}}
    assert greeks(**capped)["mortality"] == pytest.approx(oracle.greek(request(**capped), "mortality", 1e-3), rel=1e-7)


def test_with_a_multiplier_of_zero_the_mortality_greek_is_taken_from_above():
    life = MAKEHAM | {"age": 70}
    none, few = (priced(mortality=life | {"multiplier": multiplier}) for multiplier in (0, 1e-6))
    assert none.greeks.mortality[0] == pytest.approx((few.price[0] - none.price[0]) / 1e-6, rel=1e-5)


def test_theta_on_a_birthday_is_taken_as_the_maturity_shortens():
    changes = {"mortality": TABLE | {"age": 91.2}, "cover": "death"}
    answer, shorter = priced(maturity=3.8, **changes), priced(maturity=3.8 - 1e-6, **changes)
    assert answer.greeks.theta[0] == pytest.approx((shorter.price[0] - answer.price[0]) / 1e-6, rel=1e-5)
    assert not answer.warnings
    assert not shorter.warnings
