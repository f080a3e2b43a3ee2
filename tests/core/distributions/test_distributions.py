"""One set of checks over every family, against mpmath's quadrature of densities written out afresh."""

import math

import mpmath as mp
import numpy as np
import pytest

from app.core.distributions import Discrete, Gamma, InverseGaussian, Lognormal, Mixture, Normal, Pareto, Weibull
from app.core.errors import InvalidInputError

FAMILIES = {
    "singular gamma": (Gamma(0.3, 2.0), lambda y: 2**0.3 * y**-0.7 * mp.exp(-2 * y) / mp.gamma(0.3)),
    "peaked gamma": (Gamma(80.0, 40.0), lambda y: mp.mpf(40) ** 80 * y**79 * mp.exp(-40 * y) / mp.gamma(80)),
    "inverse Gaussian": (
        InverseGaussian(2.0, 0.5),
        lambda y: mp.sqrt(0.25 / (mp.pi * y**3)) * mp.exp(-((y - 2) ** 2) / (16 * y)),
    ),
    "lognormal": (Lognormal(0.5, 1.5), lambda y: mp.npdf(mp.log(y), 0.5, 1.5) / y),
    "pareto": (Pareto(4.5, 2.0), lambda y: 2.25 * (1 + y / 2) ** -5.5),
    "heavy weibull": (Weibull(0.5, 1.0), lambda y: 0.5 * mp.exp(-mp.sqrt(y)) / mp.sqrt(y)),
    "light weibull": (Weibull(2.0, 2.0), lambda y: y / 2 * mp.exp(-y * y / 4)),
}
LOG_EDGES = [-140, -60, -20, -8, -4, -2, -1, 0, 0.4, 0.8, 1.2, 2, 3, 4, 6, 9, 14, 30]


def integral(function, low=-140, high=30):
    edges = [low, *(edge for edge in LOG_EDGES if low < edge < high), high]
    with mp.workdps(18):
        return mp.quad(lambda u: function(mp.exp(u)) * mp.exp(u), edges, method="gauss-legendre", maxdegree=4)


def reference(density, z, limit=None):
    top = mp.log(limit) if limit else 30
    atom = integral(density, low=top) * mp.exp(z * limit) if limit else 0
    m = [
        integral(lambda y, k=k: y**k * mp.exp(z * y) * density(y), high=top) + atom * (limit or 0) ** k
        for k in range(4)
    ]
    a, b, c = (moment / m[0] for moment in m[1:])
    return [float(each) for each in (mp.log(m[0]), a, b - a * a, c - 3 * a * b + 2 * a**3)]


@pytest.mark.parametrize("name", FAMILIES)
@pytest.mark.parametrize(("z", "limit"), [(0, None), (-0.7, None), (0, 3), (1.5, 3), (-5, 3)])
def test_cumulants(name, z, limit):
    law, density = FAMILIES[name]
    law = law.capped(limit) if limit else law
    assert law.cumulants(z) == pytest.approx(reference(density, z, limit), rel=1e-9, abs=1e-12)


@pytest.mark.parametrize("name", FAMILIES)
def test_tails(name):
    law, density = FAMILIES[name]
    x = np.array([2.5])
    assert law.survival(x)[0] == pytest.approx(float(integral(density, low=mp.log(2.5))), rel=1e-11)
    assert law.cdf(x)[0] + law.survival(x)[0] == pytest.approx(1, abs=1e-15)
    assert law.log_survival(2.5) == pytest.approx(math.log(law.survival(x)[0]), rel=1e-12)
    second = float(integral(lambda y: y * y * density(y), low=mp.log(2.5)))
    assert law.upper_moment(2.5, 2) == pytest.approx(second, rel=1e-10)
    assert law.survival(np.array([-1.0, 0.0, 1e308])).tolist() == [1, 1, 0]


@pytest.mark.parametrize("name", FAMILIES)
@pytest.mark.parametrize("z", [1e4, 1e9, 1e100])
def test_a_huge_tilt_ends_on_the_limit(name, z):
    law = FAMILIES[name][0]
    found = law.capped(3.0).cumulants(z)
    assert found.mean == pytest.approx(3, abs=1e-6)
    assert found.log_moment == pytest.approx(3 * z + law.log_survival(3.0), rel=1e-6)


@pytest.mark.parametrize("z", [-1e12, -50.0, -1e-9, 1e-12, 0.5, 0.999])
def test_a_limit_out_of_reach_changes_nothing(z):
    for law in (Gamma(0.01, 1.0), Gamma(1e5, 1.0), InverseGaussian(1.0, 2.0)):
        if z > -1e6 or isinstance(law, Gamma):
            assert law.capped(1e12).cumulants(z)[:3] == pytest.approx(law.cumulants(z)[:3], rel=1e-7)


def test_a_survival_that_underflows_keeps_its_logarithm():
    assert Gamma(2.0, 1.0).log_survival(5000.0) == pytest.approx(math.log(5001) - 5000, rel=1e-14)
    with mp.workdps(40):
        for y in (mp.mpf(3000), mp.mpf(10) ** 6):
            exact = mp.ncdf(-(y - 1) / mp.sqrt(y)) - mp.exp(2) * mp.ncdf(-(y + 1) / mp.sqrt(y))
            assert InverseGaussian(1.0, 1.0).log_survival(float(y)) == pytest.approx(float(mp.log(exact)), abs=1e-8)


def test_a_light_weibull_tilted_far_out_is_normal():
    # With shape 2 and scale 1 the tilted density is y exp(-(y - z/2)²) up to a constant.
    found = Weibull(2.0, 1.0).cumulants(2000.0)
    assert found.mean == pytest.approx(1000 + 0.5 / 1000, rel=1e-12)
    assert found.log_moment == pytest.approx(1e6 + math.log(2000 * math.sqrt(math.pi)), rel=1e-13)


@pytest.mark.parametrize("z", [-30.0, 0.0, 0.4, 30.0])
def test_a_capped_normal(z):
    def cumulant(z):
        return mp.log(mp.exp(z + 2 * z * z) * mp.ncdf(-0.5 - 2 * z) + mp.ncdf(0.5))

    with mp.workdps(40):
        exact = [float(mp.diff(cumulant, z, order)) for order in range(4)]
    assert Normal(1.0, 2.0).capped(0.0).cumulants(z) == pytest.approx(exact, rel=1e-9, abs=1e-10)


def test_a_small_cumulant_keeps_its_digits():
    # E exp(-s Y) = shape exp(s) E_(shape + 1)(s) for a Lomax law of scale 1.
    exact = float(mp.log(1.15 * mp.exp(2e-3) * mp.expint(2.15, 2e-3)))
    assert Pareto(1.15, 1.0).cumulant(-2e-3) == pytest.approx(exact, rel=1e-12)
    law, z = Pareto(1e6, 1e6), 2.5e-9
    assert law.capped(1e12).cumulant(z) == pytest.approx(z * law.mean + z * z * law.variance / 2, rel=1e-12, abs=0)


def test_missing_moments_are_infinite():
    assert Lognormal(0.0, 1.0).cumulant(1e-9) == math.inf
    assert Pareto(1.5, 1.0).cumulants(0.0) == (0, 2, math.inf, math.inf)
    assert Mixture([Pareto(0.5, 1.0), Gamma(1.0, 1.0)], [0.5, 0.5]).cumulants(0.0) == (0, math.inf, math.inf, math.inf)
    assert Mixture([Pareto(0.5, 1.0), Gamma(1.0, 1.0)], [0.0, 1.0]).mean == 1


@pytest.mark.parametrize("z", [-1e6, -0.3, 0.0, 1e-13, 0.2, 1e6])
def test_a_nested_mixture_of_lists_is_the_joined_list(z):
    inner = Mixture([Discrete([-2, 1]), Discrete([9])], [0.8, 0.2])
    mixture = Mixture([inner, Discrete([1, 4], [0.25, 0.75])], [0.5, 0.5]).capped(5.0)
    values, masses = [-2, 1, 4, 5], [0.2, 0.325, 0.375, 0.1]
    assert mixture.cumulants(z) == pytest.approx(Discrete(values, masses).cumulants(z), rel=1e-12, abs=0)
    with mp.workdps(40):
        exact = mp.log(mp.fdot(masses, [mp.exp(mp.mpf(z) * value) for value in values]) / mp.fsum(masses))
    assert mixture.cumulant(z) == pytest.approx(float(exact), rel=1e-12, abs=1e-30)
    assert mixture.survival(np.array([-3.0, 1.0, 4.5, 5.0])) == pytest.approx([1, 0.475, 0.1, 0])


@pytest.mark.parametrize(
    ("build", "words"),
    [
        (lambda: Gamma(0.0, 1.0), "shape must be above 0"),
        (lambda: Lognormal(math.nan, 1.0), "mu must be a finite number"),
        (lambda: Pareto(2.0, 1.0).capped(-1.0), "policy_limit must be above 0"),
        (lambda: Discrete([1, 2], [0.5, 0.6]), "add up to 1.1"),
        (lambda: Discrete([1, 2], [1.0]), "2 values but 1 probabilities"),
        (lambda: Discrete([-1, 2]).parts(), "cannot be negative"),
        (lambda: Normal(0.0, 1.0).capped(1.0).parts(), "cannot be a claim size"),
    ],
)
def test_refusals(build, words):
    with pytest.raises(InvalidInputError, match=words):
        build()
