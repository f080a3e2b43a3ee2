import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from app.core.errors import InvalidInputError
from app.core.mortality import ConstantForce, LifeTable, Makeham
from validation.oracles import options as oracle

RATES = [0.14, 0.0, 0.18, 0.21, 0.24, 0.28, 0.33, 0.4, 0.55, 1.0]
TIMES = np.linspace(0.013, 11.5, 47)
LAWS = {
    "constant": lambda m: ConstantForce(0.3, m),
    "makeham": lambda m: Makeham(2.2e-4, 2.7e-6, 1.124, m),
    "falling force": lambda m: Makeham(0.0, 5.0, 0.97, m),
    "uniform table": lambda m: LifeTable(RATES, 90, "uniform", m),
    "constant-force table": lambda m: LifeTable(RATES, 90, "constant_force", m),
}


def test_makeham_gives_the_standard_ultimate_life_table():
    # Dickson, Hardy and Waters, table D.1: l20 = 100,000.00, l50 = 98,576.37 and l80 = 75,657.16.
    survival = Makeham(0.00022, 2.7e-6, 1.124).curve(20.0, np.array([30.0, 60.0])).survival
    assert 1e5 * survival == pytest.approx([98_576.37, 75_657.16], abs=0.005)


@pytest.mark.parametrize(("b", "c"), [(0.02, 1.0), (0.0, 1.1)])
def test_makeham_with_no_ageing_is_a_constant_force(b, c):
    expected = ConstantForce(0.01 + b).curve(40.0, TIMES)
    np.testing.assert_allclose(Makeham(0.01, b, c).curve(40.0, TIMES), expected, rtol=1e-14)


@given(st.floats(90, 99.99), st.floats(0, 6), st.sampled_from(["uniform", "constant_force"]))
def test_a_table_agrees_with_a_walk_through_its_years(age, multiplier, fractional):
    table = {"type": "table", "rates": RATES, "first_age": 90, "age": age, "fractional": fractional}
    curve = LifeTable(RATES, 90, fractional, multiplier).curve(age, TIMES)
    np.testing.assert_allclose(curve[:2], oracle.life(table | {"multiplier": multiplier}, TIMES), atol=1e-12)


@pytest.mark.parametrize("name", LAWS)
@pytest.mark.parametrize("multiplier", [0.4, 1.0, 2.2])
def test_the_density_and_the_slopes_are_derivatives(name, multiplier):
    def curve(multiplier=multiplier, shift=0.0):
        return np.array(LAWS[name](multiplier).curve(91.3, TIMES + shift))

    step = 1e-6
    np.testing.assert_allclose(curve()[1], (curve(shift=-step) - curve(shift=step))[0] / (2 * step), atol=1e-8)
    slopes = (curve(multiplier + step) - curve(multiplier - step))[:2] / (2 * step)
    np.testing.assert_allclose(curve()[2:], slopes, atol=1e-7)


@pytest.mark.parametrize("name", LAWS)
def test_nobody_is_left_at_the_horizon_but_some_are_well_before_it(name):
    law = LAWS[name](1.0)
    horizon = law.horizon(91.3, 5.0)
    assert law.curve(91.3, horizon).survival <= np.exp(-5) * (1 + 1e-12)
    assert law.curve(91.3, horizon / 2).survival > np.exp(-5)


def test_a_rate_of_one_stays_one_and_is_spread_uniformly():
    curve = LifeTable([1.0], 0, "constant_force", multiplier=0.5).curve(0.5, np.array([0.25, 0.5, 2.0]))
    assert curve.survival == pytest.approx([0.5, 0, 0])
    assert curve.density == pytest.approx([2, 2, 0])


def test_a_life_older_than_a_capped_rate_still_has_a_future():
    assert LifeTable([0.6, 0.1, 0.1], multiplier=2).curve(1.0, 2.0).survival == pytest.approx(0.64)


def test_a_rate_that_just_reaches_its_cap_has_no_slope_from_that_year_on():
    slopes = LifeTable([0.1, 0.5, 0.7], multiplier=2).curve(0.0, np.array([1.0, 1.5, 2.5])).survival_slope
    np.testing.assert_allclose(slopes, [-0.1, np.nan, np.nan])


def test_a_table_covers_a_term_to_its_end_or_past_a_rate_of_one():
    ages, terms = np.array([60.2, 60.2, 59.9, 62.0]), np.array([1.8, 1.81, 1.0, 0.0])
    assert LifeTable([0.1, 0.6], 60).covers(ages, terms).tolist() == [True, False, False, False]
    assert LifeTable([0.1, 0.6], 60, multiplier=2).covers(ages, terms).tolist() == [True, True, False, False]


@pytest.mark.parametrize(
    ("attempt", "words"),
    [
        (lambda: LifeTable([0.1, 0.2], 60).check(60.5, 2), "last age is 61.*cut the maturity to 1.5"),
        (lambda: LifeTable([0.1, 0.2], 60).check(30, 2), "age 30 is off the table"),
        (lambda: LifeTable([0.1, 1.2]), "from 0 to 1"),
        (lambda: LifeTable([0.1], fractional="balducci"), "fractional"),
        (lambda: Makeham(0, 1e-5, 50).check(60, 30), "Lower c"),
        (lambda: Makeham(0, 1e-5, 0), "c must be above 0"),
        (lambda: ConstantForce(-0.1), "hazard must be 0 or more"),
    ],
)
def test_refusals_name_the_cause(attempt, words):
    with pytest.raises(InvalidInputError, match=words):
        attempt()
