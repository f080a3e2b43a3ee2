"""From dated cash flows to terms, and their mean and stdev."""

import math

import numpy as np
import pytest
from scipy import integrate

from app.core.cashflows import Stream, Terms, terms_of
from app.core.errors import InvalidInputError, MissingMomentError, NumericalRangeError
from app.core.processes import RandomWalk, ShiftedGamma, Wiener

WIENER = Wiener(0.05, 0.2)


def test_payments_are_netted_by_date_in_any_order():
    terms = terms_of(WIENER, [3, 0.1 + 0.2, 1, 0.3, 1, 1, 2], [7, 5, 0.1, 6, 0.2, -0.3, 0])
    assert (terms.constant, terms.horizon, terms.sign) == (7, 3, 1)
    assert terms.durations == pytest.approx([2.7])
    assert terms.amounts.tolist() == [11]


def test_the_three_values():
    flow = {"times": [0, 2], "amounts": [1, 10], "horizon": 5}
    assert terms_of(WIENER, **flow).mean == pytest.approx(math.exp(0.35) + 10 * math.exp(0.21))
    discounted = terms_of(WIENER, **flow, value="discounted", interest_rate=0.07)
    assert discounted.mean == pytest.approx(1 + 10 * math.exp(-0.14))
    assert terms_of(WIENER, **flow, value="present").mean == pytest.approx(1 + 10 * math.exp(-0.06))


def test_streams_are_netted_and_a_large_one_leaves_no_trace():
    streams = [(0, 4, 1.0), (1, 2, 1e20), (3, 4, -1.0), (4, 5, 2.0), (5, 6, 2.0)]
    terms = terms_of(WIENER, streams=streams, value="present")
    assert terms.streams == (Stream(0, 1, 1), Stream(1, 2, 1e20), Stream(2, 3, 1), Stream(4, 6, 2))


def test_dates_are_put_on_steps():
    terms = terms_of(RandomWalk(-0.05, 0.06, 0.5, 12), [0.083333, 0.25], [1, 1], horizon=0.416667)
    assert (terms.durations * 12).tolist() == pytest.approx([2, 4], abs=1e-14)


@pytest.mark.parametrize("value", ["accumulated", "present"])
def test_the_stdev_is_the_double_sum_of_covariances(value):
    terms = terms_of(WIENER, [0, 1, 4], [5, -8, 3], [(0.5, 3, 2)], horizon=6, value=value)
    (start, end, rate), growth = terms.streams[0], terms.sign * 0.05 + 0.02

    def covariance(u, v):
        return math.exp(growth * (u + v)) * math.expm1(0.04 * min(u, v))

    payments = list(zip(terms.durations, terms.amounts, strict=True))
    variance = sum(a * b * covariance(u, v) for u, a in payments for v, b in payments)
    variance += sum(2 * a * rate * integrate.quad(covariance, start, end, (u,), points=[u])[0] for u, a in payments)
    variance += 2 * rate**2 * integrate.dblquad(covariance, start, end, start, lambda u: u)[0]
    assert terms.stdev == pytest.approx(math.sqrt(variance), rel=1e-12)


def test_a_tiny_volatility_keeps_its_digits():
    assert terms_of(Wiener(0.1, 1e-8), [0], [1], horizon=4).stdev == pytest.approx(2e-8 * math.exp(0.4), rel=1e-12)


def test_missing_moments():
    assert terms_of(ShiftedGamma(4, 2, 0.3), [1, 2], [1, 1]).stdev is None
    assert terms_of(ShiftedGamma(4, 0.8, 0.3), [1, 2], [1, 1], value="present").stdev > 0
    assert terms_of(ShiftedGamma(4, 0.8, 0.3), [1, 2], [0, 1]).mean == 1
    with pytest.raises(MissingMomentError, match="no finite mean"):
        terms_of(ShiftedGamma(4, 1, 0.3), [1, 2], [1, 1])


@pytest.mark.parametrize(
    ("process", "arguments", "error", "words"),
    [
        (WIENER, {}, InvalidInputError, "no cash flow"),
        (WIENER, {"times": [1, 2], "amounts": [1]}, InvalidInputError, "2 times and 1 amounts"),
        (WIENER, {"times": [-1], "amounts": [1]}, InvalidInputError, "0 or later"),
        (WIENER, {"times": [2], "amounts": [1], "horizon": 1}, InvalidInputError, "before the last date"),
        (WIENER, {"streams": [(2, 2, 1)]}, InvalidInputError, "end after it starts"),
        (WIENER, {"times": [1], "amounts": [1], "value": "discounted"}, InvalidInputError, "interest_rate"),
        (Wiener(0.1, 0), {"times": [1], "amounts": [1]}, InvalidInputError, "volatility of 0"),
        (Wiener(5, 0.2), {"times": [0, 100], "amounts": [1, 1]}, NumericalRangeError, "rates are decimals"),
        (RandomWalk(-0.1, 0.3, 0.5, 1), {"streams": [(0, 2, 1)]}, InvalidInputError, "cannot take streams"),
        (RandomWalk(-0.1, 0.3, 0.5, 1), {"times": [1], "amounts": [1], "horizon": 1.5}, InvalidInputError, "step"),
    ],
)
def test_refusals_name_their_cause(process, arguments, error, words):
    with pytest.raises(error, match=words):
        terms_of(process, **arguments)


def test_terms_check_themselves():
    with pytest.raises(InvalidInputError, match="rise"):
        Terms(WIENER, 1, 0.0, np.array([2.0, 1.0]), np.ones(2), (), 2.0)
