import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from app.core.errors import InvalidInputError, LimitError, NumericalRangeError
from app.core.mortality import ConstantForce, Makeham
from app.core.options import Contract, value_options
from app.core.processes import ShiftedGamma, Wiener
from tests.core.options.samples import MAKEHAM, PROCESSES, TABLE, WIENER, constant, priced, request
from validation.oracles import options as oracle

ALL_TERMS = {"dividend_yield": 0.01, "roll_up": 0.02, "lapse_rate": 0.05}
processes = st.sampled_from(list(PROCESSES.values()))
mortalities = st.one_of(
    st.floats(0, 3).map(constant),
    st.floats(20, 120).map(lambda age: MAKEHAM | {"age": age}),
    st.floats(90, 99.9).map(lambda age: TABLE | {"age": age}),
)


def assert_matches_oracle(**changes):
    answer, truth = priced(**changes), oracle.parts(request(**changes))
    ours = np.ravel([answer.on_death, answer.on_survival, answer.on_lapse, answer.price])
    assert np.abs(ours - [*truth, truth.sum()]).max() <= answer.error_estimate + 2e-12
    assert answer.error_estimate <= 1e-6
    return answer


@pytest.mark.parametrize("kind", oracle.PUTS)
@pytest.mark.parametrize(
    ("payoff", "cover"), [("call", "both"), ("put", "death"), ("guarantee", "death"), ("guarantee", "survival")]
)
def test_each_part_agrees_with_the_definition(kind, payoff, cover):
    terms = {"process": PROCESSES[kind], "payoff": payoff, "cover": cover, **ALL_TERMS}
    answer = assert_matches_oracle(mortality=TABLE | {"age": 91.3, "multiplier": 1.1}, **terms)
    assert answer.without_mortality[0] == pytest.approx(oracle.parts(request(**terms)).sum(), abs=1e-9)
    assert priced(**terms).price == pytest.approx(answer.without_mortality, abs=1e-9)


@pytest.mark.parametrize(
    "changes",
    [
        {"maturity": 100, "mortality": MAKEHAM | {"age": 20}, "interest_rate": -0.02},
        {"maturity": 1 / 365, "strikes": [100.01], "mortality": constant(2)},
        {"maturity": 50, "strikes": [100], "mortality": constant(1e6)},
        {"maturity": 80, "mortality": MAKEHAM | {"age": 160}},
        {"maturity": 30, "mortality": MAKEHAM | {"age": 70}, "lapse_rate": 500, "payoff": "guarantee"},
        {"maturity": 20, "mortality": TABLE | {"age": 99.999}},
        {"maturity": 20, "mortality": TABLE | {"age": 90, "multiplier": 3.2, "fractional": "constant_force"}},
        {"process": WIENER | {"volatility": 0}, "mortality": constant(0.1)},
        {"process": WIENER | {"volatility": 1e-4}, "mortality": constant(0.1)},
        {"process": WIENER | {"volatility": 3}, "mortality": constant(0.1), "payoff": "call"},
        {
            "process": {"type": "shifted_poisson", "intensity": 40, "jump": -0.03, "shift": -1.3},
            "mortality": constant(0.1),
        },
        {"mortality": {"type": "market_linked", "alpha": 0.1, "beta": -0.025, "multiplier": 2.5}},
    ],
)
def test_far_corners_keep_their_accuracy(changes):
    assert_matches_oracle(**changes)


@pytest.mark.parametrize("transform", ["linear", "exponential"])
def test_linked_steps_change_the_measure_with_mortality_but_not_without(transform):
    process = PROCESSES["lattice"] | {"transform": transform}
    linked = {"type": "market_linked_steps", "a": 2.0, "b": 0.1, "c": 2.4, "multiplier": 1.5}
    answer = assert_matches_oracle(process=process, mortality=linked)
    assert answer.without_mortality[0] == pytest.approx(oracle.parts(request(process=process)).sum(), abs=1e-10)


def test_a_far_put_keeps_its_digits():
    changes = {"strikes": [5], "maturity": 2, "mortality": constant(0.1)}
    assert priced(**changes).price[0] == pytest.approx(oracle.parts(request(**changes)).sum(), rel=1e-3, abs=0)


@given(processes, mortalities, st.integers(1, 12), st.floats(-0.01, 0.06))
def test_put_call_parity_and_the_shape_in_the_strike(process, mortality, maturity, rate):
    terms = {"process": process, "mortality": mortality, "maturity": maturity, "interest_rate": rate}
    strikes = np.linspace(40, 220, 7)
    call, put, guarantee = (
        np.array(priced(payoff=payoff, strikes=strikes.tolist(), **terms).price)
        for payoff in ("call", "put", "guarantee")
    )
    # With no dividends the stopped fund is worth its spot, and the strike is paid as an endowment insurance.
    stepped = process["type"] in ("lattice", "random_walk")
    forward = request(**terms | {"process": process if stepped else WIENER, "spot": 1e-12})
    endowment = oracle.parts(forward).sum() / forward["strikes"][0]
    np.testing.assert_allclose(call - put, 100 - strikes * endowment, atol=1e-7)
    np.testing.assert_allclose(guarantee - put, 100, atol=1e-7)
    assert min(call.min(), put.min()) >= 0
    assert np.diff(call).max() <= 1e-9
    assert min(np.diff(put).min(), np.diff(put, 2).min()) >= -1e-7


@pytest.mark.parametrize("process", PROCESSES.values(), ids=PROCESSES)
def test_no_hazard_gives_the_european_price(process):
    assert priced(process=process, mortality=constant(0)).price == pytest.approx(
        priced(process=process).price, abs=1e-11
    )


def test_many_contracts_at_once_equal_each_alone():
    columns = {
        "spot": [100, 50, 3e6],
        "strike": [100, 80, 2e6],
        "maturity": [0, 12.5, 40],
        "age": [50, 61.5, 33],
        "dividend_yield": [0.0, 0.03, -0.01],
        "roll_up": [0.0, 0.01, 0.03],
        "lapse_rate": [0.1, 0.0, 0.02],
    }
    market, life = (Wiener(0.1, 0.2), 0.04), Makeham(0.00022, 2.7e-6, 1.124)
    together = value_options(*market, Contract("guarantee", **columns), life)
    for row in range(3):
        alone = value_options(*market, Contract("guarantee", **{name: v[row] for name, v in columns.items()}), life)
        assert together.price[row] == pytest.approx(alone.price, rel=1e-13)
        np.testing.assert_allclose(np.array(together.greeks)[:, row], alone.greeks, rtol=1e-11)


def test_an_accuracy_out_of_reach_is_shown_and_explained():
    answer = priced(strikes=[1e12], mortality=constant(0.1))
    assert answer.error_estimate > 1e-6
    assert "double precision" in answer.warnings[0]


@pytest.mark.parametrize(
    ("attempt", "refusal", "words"),
    [
        (lambda: Contract("put", 100, [90, -1], 1), InvalidInputError, "strike must be above 0"),
        (lambda: Contract("put", 100, 90, math.nan), InvalidInputError, "maturity"),
        (lambda: Contract("swap", 100, 90, 1), InvalidInputError, "payoff"),
        (lambda: Contract("put", [1, 2], [1, 2, 3], 1), InvalidInputError, "one length"),
        (
            lambda: value_options(ShiftedGamma(4, 10, 0.3), 0.04, Contract("put", 1, 1, 1, dividend_yield=[0, 0.01])),
            InvalidInputError,
            "one dividend_yield at a time",
        ),
        (
            lambda: value_options(Wiener(0, 0.2), 8.0, Contract("put", 1, 1, 100), ConstantForce(0.1)),
            NumericalRangeError,
            "Rates are decimals",
        ),
        (
            lambda: priced(
                process={"type": "shifted_poisson", "intensity": 1e6, "jump": 2e-4, "shift": 200},
                mortality=constant(0.1),
            ),
            LimitError,
            "jumps so often",
        ),
    ],
)
def test_refusals_name_the_cause(attempt, refusal, words):
    with pytest.raises(refusal, match=words):
        attempt()
