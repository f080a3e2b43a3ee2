"""Payoffs and distortion premiums of laws whose values are closed forms, spoilt by as much as they admit."""

import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import special, stats

from app.core.arrays import Estimate
from app.core.errors import InvalidInputError, NumericalRangeError
from app.core.law import Accuracy, Extent
from app.core.laws.atomic import AtomicLaw, Constant
from app.core.payoffs import (
    DualPower,
    Payoff,
    ProportionalHazard,
    Wang,
    distorted_means,
    expected_payoffs,
    limited_stop_loss,
)
from app.core.payoffs.tails import squared_excess

ACCURACY = Accuracy(1e-6, 1e-12, 1e-6)
POSITIVE = Extent(low=0.0)


class Known:
    """A SciPy law with its stop-loss premium. Values wobble by `relative` of themselves, plus `absolute`."""

    accuracy, limitation = ACCURACY, None

    def __init__(self, law, premium, relative=1e-13, absolute=0.0):
        self.law, self.premium, self.relative, self.absolute = law, premium, relative, absolute
        self.mean, self.stdev = law.mean(), law.std() if math.isfinite(law.std()) else None

    def spoil(self, x, value):
        error = self.relative * value + self.absolute
        return Estimate(value + 0.9 * error * np.sin(1e3 * np.log(np.abs(x) + 1e-9)), error)

    def cdf(self, x):
        return self.spoil(x, self.law.cdf(x))

    def survival(self, x):
        return self.spoil(x, self.law.sf(x))

    def stop_loss(self, x):
        return self.spoil(x, self.premium(x))

    def quantile(self, levels):
        return Estimate(self.law.ppf(levels), 0 * levels)


def exponential(**noise):
    return Known(stats.expon(), lambda k: np.exp(-np.maximum(k, 0)) - np.minimum(k, 0), **noise)


def lomax(index, **noise):
    return Known(stats.lomax(index), lambda k: (1 + k) ** (1 - index) / (index - 1), **noise)


def lognormal(sigma, **noise):
    def premium(k):
        z = np.log(np.maximum(k, 1e-300)) / sigma
        return math.exp(sigma**2 / 2) * special.ndtr(sigma - z) - k * special.ndtr(-z)

    return Known(stats.lognorm(sigma), premium, **{"relative": 1e-11} | noise)


def normal(mean, **noise):
    def premium(k):
        return stats.norm.pdf(k - mean) - (k - mean) * special.ndtr(mean - k)

    return Known(stats.norm(mean), premium, **{"relative": 1e-10} | noise)


CLOSED_FORMS = {
    "exponential, loaded": (exponential, ProportionalHazard(0.1), POSITIVE, 10),
    "exponential, lowered": (exponential, ProportionalHazard(40), POSITIVE, 1 / 40),
    "the largest of 1,000": (exponential, DualPower(1000), POSITIVE, sum(1 / n for n in range(1, 1001))),
    "exponential, dual below 1": (exponential, DualPower(0.5), POSITIVE, 2 - 2 * math.log(2)),
    "Pareto": (lambda **n: lomax(3, **n), ProportionalHazard(0.5), Extent(0, upper_index=3), 2),
    "Pareto, barely finite": (lambda **n: lomax(2, **n), ProportionalHazard(0.51), Extent(0, upper_index=2), 50),
    "Pareto, the largest of 2": (lambda **n: lomax(1.1, **n), DualPower(2), Extent(0, upper_index=1.1), 20 - 1 / 1.2),
    "lognormal": (lambda **n: lognormal(2, **n), Wang(0.5), POSITIVE, math.exp(3)),
    "lognormal, lowered": (lambda **n: lognormal(1, **n), Wang(-3), POSITIVE, math.exp(-2.5)),
    "normal": (lambda **n: normal(-40, **n), Wang(1.5), Extent(), -38.5),
    "normal, the least of 2": (lambda **n: normal(0, **n), ProportionalHazard(2), Extent(), -1 / math.sqrt(math.pi)),
    "a thin layer": (
        exponential,
        ProportionalHazard(0.5),
        Extent(9, 9.001),
        9 - 2 * math.exp(-4.5) * math.expm1(-5e-4),
    ),
}


@pytest.mark.parametrize("name", CLOSED_FORMS)
def test_distortions_meet_closed_forms(name):
    law, g, extent, exact = CLOSED_FORMS[name]
    (value,), (error,) = distorted_means(law(), [g], extent)
    assert abs(value - exact) <= error <= 1e-4 * abs(exact)


@pytest.mark.parametrize("name", CLOSED_FORMS)
@pytest.mark.parametrize("noise", [{"relative": 1e-4}, {"absolute": 1e-10}])
def test_the_estimate_covers_the_errors_of_the_law(name, noise):
    law, g, extent, exact = CLOSED_FORMS[name]
    (value,), (error,) = distorted_means(law(**noise), [g], extent)
    assert abs(value - exact) <= error


@given(
    st.lists(st.tuples(st.floats(-100, 1e4), st.floats(-20, 0)), min_size=1, max_size=40),
    st.sampled_from(
        [Wang(0.7), Wang(-2), ProportionalHazard(0.4), ProportionalHazard(3), DualPower(50), DualPower(0.5)]
    ),
    st.booleans(),
)
def test_distortions_of_atoms_are_their_sums(atoms, g, ends_are_known):
    values, logs = np.array(sorted(atoms)).T
    values, masses = values.round(3), np.exp(logs) / np.exp(logs).sum()
    above = np.minimum(np.cumsum(masses[::-1])[::-1][1:], 1)
    exact = values[0] + np.diff(values) @ g(above)
    extent = Extent(values[0], values[-1]) if ends_are_known else Extent()
    (value,), (error,) = distorted_means(AtomicLaw(values, masses, ACCURACY), [g], extent)
    assert abs(value - exact) <= error + 1e-9 * np.abs(values).max()
    assert error <= 1e-4 * np.abs(values).max() + 1e-12


def test_an_infinite_premium_is_marked_and_leaves_the_others():
    distortions = [ProportionalHazard(0.4), ProportionalHazard(1.0), ProportionalHazard(0.3)]
    found = distorted_means(lomax(2.5), distortions, Extent(0, upper_index=2.5)).value
    assert np.isnan(found).tolist() == [True, False, True]
    assert found[1] == pytest.approx(1 / 1.5, rel=1e-7)
    assert np.isnan(distorted_means(normal(0), [DualPower(0.4)], Extent(lower_index=2)).value[0])


def test_a_premium_that_rests_on_unknown_outcomes_is_refused():
    with pytest.raises(NumericalRangeError, match="too rare"):
        distorted_means(lognormal(3, absolute=1e-9), [ProportionalHazard(0.1)], POSITIVE)


def test_a_certain_amount_is_not_distorted():
    value, error = distorted_means(Constant(7.0), [Wang(2), DualPower(0.3)], Extent())
    assert value == pytest.approx([7, 7], abs=1e-12)
    assert error.max() < 1e-12


@pytest.mark.parametrize("limit", [1e-20, 1e-9, 1e-5, 1e-3, 1.0, 1e9])
def test_a_limit_keeps_six_digits_however_thin(limit):
    retentions = np.array([0.0, 0.5, 12.0])
    value, error = limited_stop_loss(exponential(relative=1e-10), retentions, limit)
    exact = -np.exp(-retentions) * math.expm1(-limit)
    assert np.all(np.abs(value - exact) <= error)
    assert np.all(error <= 1e-6 * np.maximum(exact, 1e-6 * limit))


def test_payoffs_meet_closed_forms():
    payoffs = {
        Payoff([0, 1], [3, 1]): 1,
        Payoff([2, 1, 3], [0, 0, 1]): math.exp(-2),
        Payoff([0, 1, 2], [1, 0, 0]): math.exp(-1),
        Payoff([0, 1, 3, 4], [0.3, 0.3, 3, 3]): 0.3 + 1.35 * (math.exp(-1) - math.exp(-3)),
        Payoff([0, 2, 2 + 1e-10, 3], [0, 0, 1, 1]): math.exp(-2 - 5e-11),
    }
    (value, error), _ = expected_payoffs(exponential(relative=1e-9), list(payoffs))
    assert np.all(np.abs(value - list(payoffs.values())) <= error)
    assert error.max() < 1e-7


@pytest.mark.parametrize(
    ("points", "values", "words"), [([1, 1], [0, 1], "two points at 1"), ([1, 2], [0], "1 values")]
)
def test_a_payoff_that_is_no_function_is_refused(points, values, words):
    with pytest.raises(InvalidInputError, match=words):
        Payoff(points, values)


@pytest.mark.parametrize(("start", "end", "exact"), [(1, 3, 2 * (1 - 3 / math.e**2) / math.e), (1, 0, 1 - 2 / math.e)])
def test_a_squared_excess_on_either_side(start, end, exact):
    value, error = squared_excess(exponential(), start, end, 1e-6)
    assert abs(value - exact) <= error <= 1e-6 * exact
