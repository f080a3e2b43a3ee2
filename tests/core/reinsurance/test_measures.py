"""The measures against Møller (2003), and properties of the premiums under them."""

import math
from dataclasses import replace
from itertools import pairwise

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from app.core.distributions import Discrete, Gamma, InverseGaussian, Lognormal, Mixture, Pareto, Weibull
from app.core.errors import MissingMomentError, NoSolutionError
from app.core.reinsurance import MEASURES, Period, change_measure, change_measures, premium_income, total_law

SEVERITIES = [
    lambda unit, k: Gamma(k, 1 / unit),
    lambda unit, k: InverseGaussian(unit, k * unit),
    lambda unit, k: Lognormal(math.log(unit), k).capped(20 * unit),
    lambda unit, k: Pareto(k, unit).capped(10 * unit),
    lambda unit, k: Weibull(1 + k / 4, unit),
    lambda unit, k: Discrete(unit * np.array([1, 2, 5 + round(k)]), [0.6, 0.3, 0.1]),
    lambda unit, k: Mixture([Gamma(k, 1 / unit), Discrete([3 * unit])], [0.9, 0.1]),
]


@st.composite
def periods(draw, diffusion=True):
    """A period, as a function of the currency unit."""
    severity, shape = draw(st.sampled_from(SEVERITIES)), draw(st.floats(0.5, 3))
    intensity, loading = 10 ** draw(st.floats(-2, 3)), draw(st.floats(0.01, 0.25))
    volatility = draw(st.sampled_from([0, 0, 0.3, 5])) * diffusion
    return lambda unit=1.0: Period(
        intensity=intensity, severity=severity(unit, shape), loading=loading, volatility=volatility * unit
    )


def law(periods, name):
    return total_law(periods, change_measures(periods, name))


def retentions(period):
    real = law([period], "real_world")
    return real.mean + real.stdev * np.array([-0.5, 0.1, 1, 3])


def assert_ordered(period, names):
    premiums = [law([period], name).stop_loss(retentions(period)) for name in names]
    for smaller, larger in pairwise(premiums):
        assert (smaller.value <= larger.value + smaller.error + larger.error + 1e-12 * larger.value).all()


@pytest.mark.parametrize(
    ("name", "parameter", "intensity", "mean_claim"),
    [
        ("real_world", 0, 1, 1),
        ("expected_value_principle", 0.5, 1.5, 1),
        ("variance_principle", 0.5, 1, 1.5),
        ("esscher_principle", 1 / 3, 1, 1.5),
        ("minimal_martingale", 0.25, 1.25, 1.2),
        ("minimal_entropy", 1 - 1.5**-0.5, 1.5**0.5, 1.5**0.5),
    ],
)
def test_mollers_table_2(name, parameter, intensity, mean_claim):
    found = change_measure(Period(intensity=1, severity=Gamma(1.0, 1.0), loading=0.5), name)
    assert (found.parameter, found.intensity, found.mean_claim) == pytest.approx(
        (parameter, intensity, mean_claim), rel=1e-14
    )


@pytest.mark.parametrize("loading", [1e-12, 1e-7, 1e-3, 1e3])
@pytest.mark.parametrize("shape", [1e-4, 1e6])
def test_tilts_of_gamma_claims_have_closed_forms(loading, shape):
    period = Period(intensity=1, severity=Gamma(shape, 1e-6), loading=loading)
    esscher, entropy = (
        change_measure(period, name).parameter * 1e6 for name in ("esscher_principle", "minimal_entropy")
    )
    assert esscher == pytest.approx(loading / (1 + loading), rel=1e-8, abs=0)
    assert entropy == pytest.approx(-math.expm1(-math.log1p(loading) / (shape + 1)), rel=1e-8, abs=0)


@given(st.lists(periods(), min_size=1, max_size=3), st.sampled_from(MEASURES[1:]))
def test_the_mean_is_the_premium_income(makers, name):
    periods = [make() for make in makers]
    assert law(periods, name).mean == pytest.approx(premium_income(periods), rel=1e-11)


@given(periods())
def test_lemma_4_2(make):
    assert (
        0 < change_measure(make(), "minimal_entropy").parameter < change_measure(make(), "minimal_martingale").parameter
    )


@given(periods())
def test_proposition_5_3(make):
    assert_ordered(make(), ["minimal_martingale", "minimal_entropy"])


@given(periods(diffusion=False))
def test_proposition_5_4(make):
    assert_ordered(make(), ["expected_value_principle", "minimal_martingale", "minimal_entropy", "esscher_principle"])
    assert_ordered(make(), ["minimal_martingale", "variance_principle", "esscher_principle"])


@given(periods(), st.sampled_from(MEASURES), st.floats(0.01, 0.99))
def test_splitting_a_period_changes_nothing(make, name, share):
    parts = [replace(make(), duration=share), replace(make(), duration=1 - share)]
    whole, split = (law(each, name).stop_loss(retentions(make())).value for each in ([make()], parts))
    assert split == pytest.approx(whole, rel=1e-6)


@given(periods(), st.sampled_from(MEASURES), st.sampled_from([1e-9, 0.37, 1e12]))
def test_scaling_the_currency_scales_the_premium(make, name, unit):
    points = retentions(make())
    scaled = law([make(unit)], name).stop_loss(unit * points).value
    assert scaled / unit == pytest.approx(law([make()], name).stop_loss(points).value, rel=1e-6)


@pytest.mark.parametrize("name", MEASURES)
@pytest.mark.parametrize(("intensity", "loading"), [(0, 0.3), (2, 0)])
def test_with_nothing_to_earn_every_measure_exists(name, intensity, loading):
    period = Period(intensity=intensity, severity=Pareto(1.5, 1.0), loading=loading)
    assert law([period], name).mean == pytest.approx(2 * intensity, rel=1e-13)


@pytest.mark.parametrize(
    ("severity", "name", "error", "words"),
    [
        (Lognormal(0.0, 1.0), "esscher_principle", MissingMomentError, "heavy tail.*policy_limit"),
        (Weibull(0.9, 1.0), "minimal_entropy", MissingMomentError, "heavy tail.*policy_limit"),
        (Pareto(2.0, 1.0), "minimal_martingale", MissingMomentError, "no finite variance"),
        (Gamma(2.0, 1.0), "variance_principle", NoSolutionError, "loading under 0.5"),
        (Discrete([4]), "variance_principle", NoSolutionError, "Every claim is 4"),
        (Discrete([2, 3]), "esscher_principle", NoSolutionError, "loading under 0.2"),
    ],
)
def test_a_measure_that_does_not_exist_says_why(severity, name, error, words):
    fine = Period(intensity=1, severity=Gamma(1.0, 1.0), loading=0.5)
    with pytest.raises(error, match=f"period 2 of 2.*{words}") as refusal:
        change_measures([fine, replace(fine, severity=severity)], name)
    assert refusal.value.field.startswith("periods/1/")
