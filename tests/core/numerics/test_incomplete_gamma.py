import mpmath as mp
import numpy as np
import pytest
from scipy.special import ndtr

from app.core.numerics.incomplete_gamma import gamma_quantile, gamma_tail, log_binomial_mass, log_poisson_mass


@pytest.mark.parametrize("shape", [5e4, 2e5, 1e8])
@pytest.mark.parametrize("score", [-20.0, -5.0, 6.0])
def test_the_tails_of_a_large_shape(shape, score):
    x = float(gamma_quantile(np.array(shape), np.array(score)))
    with mp.workdps(30):
        ends = [x + np.sign(score) * shape**0.5 * step for step in (0, 0.25, 1, 3, 10)]
        tail = mp.quad(lambda y: mp.exp((shape - 1) * mp.log(y) - y - mp.loggamma(shape) + score**2 / 2), sorted(ends))
        expected = float(tail * mp.exp(-(score**2) / 2))
    assert gamma_tail(np.array(shape), np.array(x), score > 0) == pytest.approx(expected, rel=1e-10, abs=0)
    assert expected == pytest.approx(ndtr(-abs(score)), rel=1e-9, abs=0)


@pytest.mark.parametrize(("count", "mean"), [(0, 3.0), (7, 1e-9), (31, 45.0), (500, 90.0), (10**9, 1.0001e9)])
def test_masses_keep_their_digits(count, mean):
    with mp.workdps(40):
        poisson = count * mp.log(mean) - mean - mp.loggamma(count + 1)
        binomial = mp.log(mp.binomial(4 * count + 3, count) * mp.mpf(0.25) ** count * mp.mpf(0.75) ** (3 * count + 3))
    assert log_poisson_mass(count, mean) == pytest.approx(float(poisson), abs=1e-12)
    assert log_binomial_mass(count, 4 * count + 3, 0.25, 0.75) == pytest.approx(float(binomial), abs=1e-12)
