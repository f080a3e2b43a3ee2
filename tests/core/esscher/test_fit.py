from typing import get_args

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

from app.core.errors import NoSolutionError
from app.core.esscher import Moments, fit_process, moments_of_prices
from app.core.esscher.fit import Classical


@pytest.mark.parametrize("family", get_args(Classical))
@given(st.floats(-0.3, 0.3), st.floats(0.02, 1), st.floats(0.05, 5), st.sampled_from([1, 12]), st.booleans())
def test_the_fitted_cumulant_function_has_the_moments(family, mean, stdev, skewness, steps, negative):
    skewness *= -1 if negative and family in ("shifted_poisson", "random_walk") else 1
    process, matched = fit_process(family, Moments(mean, stdev, skewness), steps)
    third = (process.cumulant(1e-5, 2) - process.cumulant(-1e-5, 2)) / 2e-5
    own = process.cumulant(0, 1), process.cumulant(0, 2) ** 0.5, third / stdev**3
    assert own == pytest.approx(matched, rel=1e-6, abs=1e-9)
    assert matched == (mean, stdev, 0 if family == "wiener" else skewness)


@pytest.mark.parametrize(
    ("family", "skewness"), [("shifted_gamma", -0.5), ("shifted_inverse_gaussian", 0), ("shifted_poisson", 0)]
)
def test_a_skewness_that_the_family_cannot_have_is_refused(family, skewness):
    with pytest.raises(NoSolutionError, match=f"No {family} process can match a skewness of {skewness}"):
        fit_process(family, Moments(0.1, 0.2, skewness))


def test_prices_give_the_unbiased_cumulants_scaled_to_a_year():
    returns = np.random.default_rng(0).gamma(2, 0.02, 60) - 0.035
    k1, k2, k3 = (12 * stats.kstat(returns, order) for order in (1, 2, 3))
    assert moments_of_prices(100 * np.exp(np.r_[0, returns.cumsum()]), 12) == pytest.approx((k1, k2**0.5, k3 / k2**1.5))


def test_steady_growth_has_no_variance_to_fit():
    with pytest.raises(NoSolutionError, match="no variance"):
        moments_of_prices(100 * 1.01 ** np.arange(20), 12)
