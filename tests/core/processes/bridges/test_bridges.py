"""Each bridge against mpmath or scipy.stats, from daily steps to far tails."""

import mpmath as mp
import numpy as np
import pytest
from scipy import stats

from app.core.errors import LimitError
from app.core.processes.bridges import GammaBridge, InverseGaussianBridge, PoissonBridge, RandomWalkBridge, WienerBridge


def one(value):
    return np.array([float(value)])


def inverse_gaussian_cdf(a, d, horizon, y, s):
    """The closed form of the integral (35) of Vyncke et al."""
    a, d, horizon, y, s = map(mp.mpf, (a, d, horizon, y, s))
    k = a / mp.sqrt(2 * y * s * (1 - s))
    second = mp.exp(a * a * d * (horizon - d) / y) * mp.ncdf(k * ((2 * d - horizon) * s - d))
    return mp.ncdf(k * (horizon * s - d)) + (1 - 2 * d / horizon) * second


SHAPES = [(3.3, 4, 10, 6), (3.3, 1 / 365, 30, 20), (3.3, 29.99, 30, 20), (0.05, 0.3, 1, 2), (3, 0.001, 0.003, 1e-4)]


@pytest.mark.parametrize(("a", "d", "horizon", "y"), [*SHAPES, (1, 2, 3, 300), (2000, 3, 10, 900)])
def test_inverse_gaussian_quantiles_invert_the_cdf(a, d, horizon, y):
    scores = np.array([-8, -3, -0.4, 0, 0.2, 1, 4, 8])
    shares = InverseGaussianBridge(a, 0.0).quantile(one(d), horizon, one(y), scores).ravel() / y
    with mp.workdps(40):
        for score, share in zip(scores, shares, strict=True):
            low, high = (
                inverse_gaussian_cdf(a, d, horizon, y, min(mp.mpf(share) * (1 + e), 1 - mp.mpf(1e-30)))
                for e in (-1e-10, 1e-10)
            )
            assert low <= mp.ncdf(score) <= high


@pytest.mark.parametrize("sign", [1, -1])
@pytest.mark.parametrize(("a", "d", "horizon", "y"), [*SHAPES, (1, 2, 3, 300), (2000, 3, 10, 900)])
def test_inverse_gaussian_means_match_the_product_of_densities(a, d, horizon, y, sign):
    def log_levy(t, log_x):
        return np.log(a * t / (2 * np.sqrt(np.pi))) - 1.5 * log_x - (a * t) ** 2 / 4 * np.exp(-log_x)

    logit = (
        np.linspace(-1, 1, 8_001, dtype=np.longdouble) * 2 * np.arcsinh(60 * y**0.5 / a / (d * (horizon - d)) ** 0.5)
    )
    logit += np.log(d / (horizon - d))
    first, rest = np.log(np.longdouble(y)) - np.logaddexp(0, -logit), np.log(np.longdouble(y)) - np.logaddexp(0, logit)
    logs = log_levy(d, first) + log_levy(horizon - d, rest) + first + rest
    tilted = logs + sign * np.exp(first)
    expected = np.logaddexp.reduce(tilted) - np.logaddexp.reduce(logs) - sign * 0.5 * d
    found = InverseGaussianBridge(a, 0.5).log_mean(sign, one(d), horizon, one(y - 0.5 * horizon))
    assert found.item() == pytest.approx(float(expected), abs=2e-12, rel=2e-13)


@pytest.mark.parametrize("sign", [1, -1])
@pytest.mark.parametrize(
    ("shape", "d", "horizon", "y"),
    [
        (4, 3, 10, 4),
        (4, 1 / 365, 50, 30),
        (0.01, 0.5, 1, 3),
        (4, 9.999, 10, 650),
        (4, 1e-6, 1, 700),
        (0.01, 0.3, 1, 1500),
        (1e3, 20, 50, 2e3),
    ],
)
def test_gamma_means_are_kummers_function(shape, d, horizon, y, sign):
    with mp.workdps(30):
        expected = mp.log(mp.hyp1f1(mp.mpf(shape) * d, mp.mpf(shape) * horizon, sign * y, maxterms=10**6))
    found = GammaBridge(shape, 0.0).log_mean(sign, one(d), horizon, one(y))
    assert found.item() == pytest.approx(float(expected), abs=1e-10 if y > 600 else 1e-13)


def test_an_inverse_gaussian_total_of_nothing_leaves_the_shift():
    found = InverseGaussianBridge(3.0, 0.5).log_mean(1, one(3), 10.0, np.array([-5.0, -5 + 1e-14]))
    assert found == pytest.approx(-1.5, abs=1e-13)


def test_gamma_quantiles_are_beta_quantiles():
    scores = np.array([-5.0, 0.0, 2.0])
    found = GammaBridge(4, 0.3).quantile(np.array([0.1, 5.0]), 5.0, one(0.5), scores)[0]
    assert found[:, 0] == pytest.approx(2 * stats.beta.ppf(stats.norm.cdf(scores), 0.4, 19.6) - 0.03, abs=1e-13)
    assert found[:, 1] == pytest.approx(0.5)


@pytest.mark.parametrize("bridge", [WienerBridge(0.3), GammaBridge(4, 0.3), InverseGaussianBridge(3.3, 0.5)])
@pytest.mark.parametrize("sign", [1, -1])
def test_quantiles_integrate_to_the_mean(bridge, sign):
    durations, ends, scores = np.array([0.5, 3.0, 5.0]), np.array([-0.5, 2.0]), np.linspace(-9, 9, 361)
    values = np.exp(sign * bridge.quantile(durations, 5.0, ends, scores))
    mean = np.einsum("k,ikj->ij", stats.norm.pdf(scores) * 0.05, values)
    assert np.log(mean) == pytest.approx(bridge.log_mean(sign, durations, 5.0, ends), abs=1e-11)


@pytest.mark.parametrize("sign", [1, -1])
@pytest.mark.parametrize(("steps", "ups"), [(5, 0), (5, 2), (7, 7), (900, 520)])
def test_counting_bridges_are_binomial_and_hypergeometric(steps, ups, sign):
    durations, amounts = np.array([1.0, 3.0, steps // 2 + 2, steps]), np.array([1.0, -2.0, 0.5, 3.0])
    counts = np.arange(ups + 1)
    cases = [
        (PoissonBridge(0.05, 0.02), stats.binom.pmf(counts, ups, durations[:, None] / steps)),
        (RandomWalkBridge(-0.02, 0.03, 1), stats.hypergeom.pmf(counts, steps, ups, durations[:, None])),
    ]
    for bridge, probabilities in cases:
        end = 0.05 * ups - 0.02 * steps
        expected = (probabilities * np.exp(sign * (0.05 * counts - 0.02 * durations[:, None]))).sum(axis=1)
        values, masses = bridge.atoms(durations, steps, end, 2 * sign)
        assert (masses * np.exp(sign * values)).sum(axis=1) == pytest.approx(expected, rel=1e-12)
        assert bridge.mean(sign, durations, amounts, steps, one(end)) == pytest.approx(amounts @ expected, rel=1e-12)


def test_a_walk_with_too_many_steps_is_refused():
    with pytest.raises(LimitError, match="100,000 steps"):
        RandomWalkBridge(-1e-4, 1e-4, 1e6).mean(1, one(1), one(1), 1.0, one(0))
