import numpy as np
import pytest
from scipy import stats

from app.core.numerics.chernoff import chernoff_range

TILTS = np.concatenate([-np.geomspace(1e-3, 1e3, 400), np.geomspace(1e-3, 1e3, 400)])


def test_a_wiener_process_lies_within_root_two_depth_deviations_at_each_time():
    times = np.array([0.01, 1.0, 50.0])
    low, high = chernoff_range(TILTS, np.outer(times, TILTS + TILTS**2 / 2), 18.0)
    assert high - times == pytest.approx(6 * np.sqrt(times), rel=1e-3)
    assert times - low == pytest.approx(6 * np.sqrt(times), rel=1e-3)


def test_both_tails_of_a_gamma_law_are_under_the_bound():
    cumulants = np.where(TILTS < 1, -7 * np.log(np.abs(1 - TILTS)), np.inf)
    low, high = chernoff_range(TILTS, cumulants, 20.0)
    assert np.exp(-25) < stats.gamma.cdf(low, 7) < np.exp(-20)
    assert np.exp(-25) < stats.gamma.sf(high, 7) < np.exp(-20)


def test_a_side_with_no_tilt_is_open():
    assert chernoff_range(np.array([2.0]), np.array([2.0]), 2.0) == (-np.inf, 2.0)
