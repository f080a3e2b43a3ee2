import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.interpolate import BSpline

from app.core.numerics.splines import ORDER, prefilter, spline_matrix


def test_the_weights_are_the_cardinal_b_spline():
    positions = np.array([20.0, 20.25, 31.999])
    spline = BSpline.basis_element(np.arange(ORDER + 1) - ORDER / 2, extrapolate=False)
    expected = np.nan_to_num(spline(positions[:, None] - np.arange(64)))
    assert spline_matrix(positions, 64).toarray() == pytest.approx(expected, abs=1e-15)


def test_no_spline_reaches_a_position_near_an_end():
    assert spline_matrix(np.array([-3.0, 5.9, 6.0, 57.0, 57.1]), 64).sum(axis=1) == pytest.approx([0, 0, 1, 1, 0])


@settings(max_examples=40, derandomize=True, deadline=None)
@given(st.lists(st.floats(6, 57), min_size=1, max_size=9), st.integers(0, 20))
def test_spread_masses_keep_their_transform_within_the_stated_error(positions, wave):
    positions, angle = np.array(positions), 2 * np.pi * wave / 64
    found = np.fft.rfft(spline_matrix(positions, 64).T @ np.full(positions.size, 1 / positions.size)) * prefilter(64)
    bound = 3 * (angle / (2 * np.pi - angle)) ** ORDER + 1e-14
    assert abs(found[wave] - np.exp(-1j * angle * positions).mean()) <= bound
