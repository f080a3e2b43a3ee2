import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from app.core.curves import DiscountCurve, as_curve
from app.core.errors import InvalidInputError

CURVE = DiscountCurve([0.5, 2, 10], [0.01, 0.02, 0.035], "annual")


def test_the_discount_factor_is_log_linear_from_1_and_its_last_forward_rate_goes_on():
    half, two, ten = 1.01**-0.5, 1.02**-2, 1.035**-10
    expected = [1, half**0.5, half, half ** (2 / 3) * two ** (1 / 3), two, ten, ten * (ten / two) ** 2]
    assert CURVE.discount(np.array([0, 0.25, 0.5, 1, 2, 10, 26])) == pytest.approx(expected, rel=1e-14)
    assert CURVE.rate == pytest.approx(-math.log(expected[3]), rel=1e-14)


def test_the_forward_rate_at_a_knot_is_the_one_before_it():
    before, after = math.log(1.02**2 / 1.01**0.5) / 1.5, math.log(1.035**10 / 1.02**2) / 8
    assert CURVE.forward(np.array([0, 2, 2 + 1e-9])) == pytest.approx([math.log(1.01), before, after], rel=1e-13)


@given(st.floats(-0.1, 0.5), st.lists(st.integers(1, 1800), min_size=1, unique=True))
def test_equal_rates_are_flat_to_the_last_digit(rate, months):
    curve = DiscountCurve(np.sort(months) / 12, [rate] * len(months))
    assert (curve.rate, curve.is_flat) == (rate, True)
    assert not curve.excess(np.array([0.3, 7, 400])).any()
    assert curve.discount(7.0) == as_curve(rate).discount(7.0)


def test_a_parallel_shift_moves_the_rate_and_leaves_the_excess():
    shifted, times = DiscountCurve(CURVE.times, CURVE.rates + 0.01), np.array([0.2, 3, 40])
    assert shifted.rate == pytest.approx(CURVE.rate + 0.01, abs=1e-16)
    assert shifted.excess(times) == pytest.approx(CURVE.excess(times), abs=1e-15)


def test_the_pieces_and_the_variation_describe_the_excess():
    starts, intercepts, slopes = CURVE.pieces(40.0)
    assert intercepts + slopes * (starts + 0.1) == pytest.approx(CURVE.excess(starts + 0.1), abs=1e-15)
    assert CURVE.pieces(0.0).starts.tolist() == [0]
    assert CURVE.variation(40.0) == pytest.approx(np.abs(np.diff(CURVE.excess(np.arange(81) / 2))).sum(), rel=1e-12)


@pytest.mark.parametrize(
    ("times", "rates", "words"),
    [
        ([1, 3, 2], [0.01] * 3, "2 follows 3. They cover 1 to 3"),
        ([0, 1], [0.01] * 2, "0 comes first"),
        ([1, 2], [0.01], "2 times and 1 rates"),
        ([1], [-1], "above -1"),
    ],
)
def test_refusals(times, rates, words):
    with pytest.raises(InvalidInputError, match=words):
        DiscountCurve(times, rates, "annual")
