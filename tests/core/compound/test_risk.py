import mpmath as mp
import numpy as np
import pytest
from scipy import stats

from app.core.compound import CompoundPoisson
from app.core.distributions import Discrete, Gamma, Pareto


def test_cumulants_of_exponential_claims():
    assert CompoundPoisson(3, Gamma(1.0, 1.0)).cumulants(0.5) == pytest.approx([3, 12, 48, 288], rel=1e-14)


@pytest.mark.parametrize("z", [-1e6, -2.0, 0.0, 1e-9, 0.3, 40.0, 1e9])
def test_a_capped_count_is_a_list(z):
    counts = np.arange(60)
    exact = Discrete(np.minimum(counts, 6.5), stats.poisson.pmf(counts, 4)).cumulants(z)
    found = CompoundPoisson(4, Discrete([1])).capped(6.5).cumulants(z)
    assert found.log_moment == pytest.approx(exact.log_moment, rel=1e-9, abs=0)
    assert found[1:] == pytest.approx(exact[1:], rel=1e-8, abs=1e-10)


@pytest.mark.parametrize("z", [-3.0, 0.0, 2.0])
def test_a_capped_sum_of_exponential_claims(z):
    def density(x):
        return mp.exp(-2 - x) * mp.sqrt(2 / x) * mp.besseli(1, 2 * mp.sqrt(2 * x))

    def moment(order):
        inside = mp.quad(lambda x: x**order * mp.exp(z * x) * density(x), [0, 5])
        return (
            inside + 5**order * mp.exp(5 * z) * (1 - mp.exp(-2) - mp.quad(density, [0, 5])) + (not order) * mp.exp(-2)
        )

    total, first, second = (float(moment(order)) for order in range(3))
    exact = [np.log(total), first / total, second / total - (first / total) ** 2]
    risk = CompoundPoisson(2, Gamma(1.0, 1.0)).capped(5.0)
    assert risk.cumulants(z)[:3] == pytest.approx(exact, rel=1e-7, abs=1e-12)
    assert risk.survival(np.array([4.0, 5.0])) == pytest.approx([float(mp.quad(density, [4, 20, 90])), 0], rel=1e-7)


def test_a_limit_out_of_reach_changes_nothing():
    risk = CompoundPoisson(1e4, Gamma(2.0, 1.0))
    assert risk.capped(1e9).cumulants(0.5) == risk.cumulants(0.5)


def test_a_capped_sum_of_claims_with_no_mean():
    rng = np.random.default_rng(0)
    counts = rng.poisson(2, 200_000)
    totals = np.minimum(
        np.bincount(np.repeat(np.arange(counts.size), counts), rng.pareto(0.5, counts.sum()), counts.size), 50
    )
    mean = CompoundPoisson(2, Pareto(0.5, 1.0)).capped(50.0).mean
    assert mean == pytest.approx(totals.mean(), abs=4 * stats.sem(totals))


@pytest.mark.parametrize(("size", "claims"), [(20, 1), (300, 3)])
def test_a_capped_sum_with_more_steps_than_panels(size, claims):
    values = np.ceil(np.random.default_rng(0).lognormal(8, 1.2, size))
    counts = np.bincount(values.astype(int)) * claims / size
    masses = np.fft.irfft(np.exp(np.fft.rfft(counts, 2**20) - claims))[:100_000].clip(0)
    exact = Discrete(np.arange(100_001), np.append(masses, 1 - masses.sum()))
    risk = CompoundPoisson(claims, Discrete(values)).capped(1e5)
    for z in (-1e-4, 0.0, 1e-5, 1e-4):
        assert risk.cumulants(z)[:3] == pytest.approx(exact.cumulants(z)[:3], rel=1e-6)
