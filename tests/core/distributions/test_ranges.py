"""Laws that start above 0, end, or are truncated, against mpmath's quadrature of densities written out afresh."""

import math

import mpmath as mp
import numpy as np
import pytest

from app.core import distributions as laws
from app.core.errors import InvalidInputError
from app.core.esscher import approximate_tail, tilt_to_mean


def generalized(shape, scale, threshold):
    """By its quantile function, which has no singularity where the density does."""
    return lambda s: threshold + scale * (s**-shape - 1) / shape


# Each law with its density up to a constant and its support, or with the amount that is passed with probability s.
DENSITIES = {
    "single Pareto": (laws.SinglePareto(4.5, 2.0), lambda y: y**-5.5, 2, mp.inf),
    "steep single Pareto": (laws.SinglePareto(300.0, 2.4), lambda y: (y / 2.4) ** -301, 2.4, mp.inf),
    "shifted exponential": (laws.GeneralizedPareto(0.0, 0.5, 1.0), lambda y: mp.exp(-2 * y), 1, mp.inf),
    "uniform": (laws.Uniform(1.0, 4.0), lambda y: 1, 1, 4),
    "uniform about 0": (laws.Uniform(-2.0, 4.0), lambda y: 1, -2, 4),
    "lognormal body": (laws.Lognormal(0.0, 1.0).between(high=5.0), lambda y: mp.npdf(mp.log(y)) / y, 0, 5),
    "lognormal far tail": (laws.Lognormal(-9.0, 1.0).between(2.0), lambda y: mp.npdf(mp.log(y) + 9) / y, 2, mp.inf),
    "gamma lower tail": (laws.Gamma(60.0, 2.0).between(1.0, 3.5), lambda y: y**59 * mp.exp(-2 * y), 1, 3.5),
    "Pareto with no mean": (laws.Pareto(0.5, 1.0).between(0.5, 9.0), lambda y: (1 + y) ** -1.5, 0.5, 9),
    "normal": (laws.Normal(1.0, 2.0).between(-1.0, 6.0), lambda y: mp.npdf(y, 1, 2), -1, 6),
    "normal tail": (laws.Normal(-10.0, 1.0).between(2.0), lambda y: mp.npdf(y, -10), 2, mp.inf),
}
QUANTILES = {shape: (laws.GeneralizedPareto(shape, 3.0, 2.4), generalized(shape, 3, 2.4)) for shape in (-0.3, -1, -4)}


def expectation(name, function, start=None):
    """E[function(Y); Y > start]."""
    _, density, low, high = DENSITIES[name]

    def integral(integrand, first):
        inner = [edge for edge in (1e-3, 0.1, 1, 2.42, 2.5, 3, 6, 30) if first < edge < high]
        return mp.quad(lambda y: integrand(y) * density(y) / density(mp.mpf(2.5)), [first, *inner, high])

    return integral(function, start or low) / integral(lambda y: 1, low)


def cumulants(expect, z, limit):
    m = [expect(lambda y, k=k: min(y, limit) ** k * mp.exp(z * min(y, limit))) for k in range(4)]
    a, b, c = (moment / m[0] for moment in m[1:])
    return [float(each) for each in (mp.log(m[0]), a, b - a * a, c - 3 * a * b + 2 * a**3)]


@pytest.mark.parametrize("name", DENSITIES)
@pytest.mark.parametrize(("z", "limit"), [(0, math.inf), (-0.2, math.inf), (1.5, 3)])
def test_cumulants(name, z, limit):
    law = DENSITIES[name][0].capped(limit) if limit < math.inf else DENSITIES[name][0]
    exact = cumulants(lambda function: expectation(name, function), z, limit)
    assert law.cumulants(z) == pytest.approx(exact, rel=1e-9, abs=1e-12)


@pytest.mark.parametrize("name", DENSITIES)
def test_tails(name):
    law, x = DENSITIES[name][0], np.array([2.5])
    assert law.survival(x)[0] == pytest.approx(float(expectation(name, lambda y: 1, 2.5)), rel=1e-11)
    assert law.cdf(x)[0] + law.survival(x)[0] == pytest.approx(1, abs=1e-13)
    assert law.log_survival(2.5) == pytest.approx(math.log(law.survival(x)[0]), rel=1e-12, abs=1e-15)
    assert law.upper_moment(2.5, 2) == pytest.approx(float(expectation(name, lambda y: y * y, 2.5)), rel=1e-10)
    assert law.survival(np.array([-1e308, 1e308])).tolist() == [1, 0]


@pytest.mark.parametrize("shape", QUANTILES)
@pytest.mark.parametrize("z", [0.0, -3.0, 0.01, 4.0])
def test_a_generalized_pareto_with_an_upper_end(shape, z):
    law, quantile = QUANTILES[shape]
    exact = cumulants(lambda f: mp.quad(lambda s: f(quantile(s)), [0, 1e-6, 1e-3, 0.1, 0.5, 1]), z, math.inf)
    assert law.cumulants(z) == pytest.approx(exact, rel=1e-10, abs=1e-12)
    assert law.survival(np.array([quantile(0.25)])) == pytest.approx([0.25], rel=1e-12)


@pytest.mark.parametrize("z", [-1e9, -0.7, -0.6, 1e-9, 0.6, 0.7, 1e9])
def test_the_uniform_cumulants_hold_on_both_sides_of_the_switch_to_a_series(z):
    with mp.workdps(60):
        exact = [float(mp.diff(lambda t: mp.log(mp.expm1(3 * t) / (3 * t)), z, order)) for order in range(4)]
    assert laws.Uniform(0.0, 3.0).cumulants(z) == pytest.approx(exact, rel=1e-12, abs=0)


@pytest.mark.parametrize("shape", [-1e-12, 1e-12])
def test_a_shape_near_zero_is_exponential(shape):
    law, x = laws.GeneralizedPareto(shape, 2.0), np.array([0.1, 50.0])
    assert law.survival(x) == pytest.approx(np.exp(-x / 2), rel=1e-9, abs=0)
    assert law.cumulants(-1.0) == pytest.approx(laws.Gamma(1.0, 0.5).cumulants(-1.0), rel=1e-9)


def test_a_truncated_pareto_is_a_generalized_one_and_keeps_its_missing_moments():
    for index in (0.9, 1.5, 3.01):
        law, same = laws.Pareto(index, 2.0).between(5.0), laws.GeneralizedPareto(1 / index, 7 / index, 5.0)
        assert law.cumulants(0.0) == pytest.approx(same.cumulants(0.0), rel=1e-11)
        assert law.tail_index == pytest.approx(same.tail_index) == index


def test_probabilities_keep_their_digits_next_to_a_cut():
    law, step = laws.Gamma(1.0, 1.0).between(1.0, 2.0), 2.0**-40
    mass = math.exp(-1) - math.exp(-2)
    assert law.cdf(np.array([1 + step]))[0] == pytest.approx(math.exp(-1) * step / mass, rel=1e-11, abs=0)
    assert law.survival(np.array([2 - step]))[0] == pytest.approx(math.exp(-2) * step / mass, rel=1e-11, abs=0)


def test_a_mean_and_a_cv_are_met():
    for law in (laws.Gamma.with_mean(9000.0, 3.0), laws.Lognormal.with_mean(9000.0, 3.0)):
        assert (law.mean, math.sqrt(law.variance)) == pytest.approx((9000, 27_000), rel=1e-13)


def test_a_limit_outside_the_support_leaves_the_law_or_one_amount():
    law = laws.Uniform(1.0, 4.0)
    assert law.capped(4.0) is law
    assert law.capped(0.5).support == (0.5, 0.5)


@pytest.mark.parametrize("name", ["uniform", "gamma lower tail", "Pareto with no mean", "normal"])
def test_tilts_and_tails_take_them(name):
    law = DENSITIES[name][0]
    target = (law.mean + law.support[1]) / 2
    h = tilt_to_mean(law, target).h
    assert cumulants(lambda function: expectation(name, function), h, math.inf)[1] == pytest.approx(target, rel=1e-9)
    value, error = approximate_tail(law, [target]).exact
    assert abs(value[0] - expectation(name, lambda y: 1, target)) <= error[0] < 1e-8


@pytest.mark.parametrize(
    ("build", "words"),
    [
        (lambda: laws.Uniform(2.0, 1.0), "Put high above low"),
        (lambda: laws.Uniform(-1.0, 1.0).parts(), "cannot be negative"),
        (lambda: laws.SinglePareto(2.0, 10.0).between(high=5.0), "none of it is in the range"),
        (lambda: laws.Gamma(1.0, 1.0).between(1e4), "too little to condition on"),
    ],
)
def test_refusals(build, words):
    with pytest.raises(InvalidInputError, match=words):
        build()
