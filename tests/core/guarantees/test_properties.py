"""What must hold for any contract."""

import pytest
from hypothesis import given
from hypothesis import strategies as st

from tests.core.guarantees.samples import MAKEHAM, PROCESSES, PRODUCTS, amounts, priced

_KINDS = ["wiener", "merton", "normal_inverse_gaussian", "random_walk", "lattice"]
policies = st.fixed_dictionaries(
    {
        "process": st.sampled_from([PROCESSES[kind] for kind in _KINDS]),
        "interest_rate": st.floats(-0.01, 0.06),
        "mortality": st.floats(40, 95).map(lambda age: {**MAKEHAM, "age": age}),
        "fund": st.floats(0, 300),
        "base": st.just(100),
        "elapsed": st.sampled_from([0, 0.5, 1]),
        "term": st.integers(2, 7),
        "fee": st.floats(0, 0.04),
        "roll_up": st.floats(0, 0.04),
        "lapse": st.floats(0, 0.3).map(lambda rate: {"rates": [rate]}),
        "surrender_charges": st.lists(st.floats(0, 0.1), max_size=3),
    }
)
benefits = st.sampled_from([["death"], ["maturity"], ["death", "maturity"]])
riders = st.sampled_from(list(PRODUCTS.values()))


@given(policies, benefits, st.integers(1, 3))
def test_a_ratchet_never_lowers_the_cost_of_a_death_or_maturity_benefit(policy, benefits, every):
    plain = priced(policy | {"benefits": benefits})
    stepped = priced(policy | {"benefits": benefits, "ratchet": {"every": every}})
    assert stepped.guarantee_cost >= plain.guarantee_cost - stepped.error_estimate - plain.error_estimate


@given(policies, riders)
def test_optimal_surrender_never_lowers_the_value(policy, riders):
    plain = priced(riders | policy)
    worst = priced(riders | policy | {"lapse": policy["lapse"] | {"optimal": True}})
    assert worst.value >= plain.value - worst.error_estimate - plain.error_estimate


@given(policies, riders)
def test_the_parts_add_up_to_the_liability(policy, riders):
    answer = priced(policy | riders)
    parts = answer.guarantee_cost - answer.fee_income - answer.charge_income
    assert abs(answer.liability - parts) <= answer.error_estimate
    assert min(answer.guarantee_cost, answer.fee_income, answer.charge_income) >= 0


@given(policies, st.floats(1e-6, 1e9))
def test_the_currency_does_not_matter(policy, unit):
    def request(unit):
        money = {"fund": policy["fund"] * unit, "base": 100 * unit, "regular_premium": {"per_year": 30 * unit}}
        return policy | {"benefits": ["maturity"]} | money

    plain = priced(request(1))
    assert amounts(priced(request(unit))) / unit == pytest.approx(amounts(plain), abs=plain.error_estimate)
