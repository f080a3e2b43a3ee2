"""Any count and any kernel, against SciPy's masses, closed forms and mpmath."""

import math

import mpmath as mp
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import special, stats

from app.core.compound import (
    Binomial,
    Claims,
    CompoundLaw,
    Fixed,
    Kernel,
    Layer,
    ListedCount,
    NegativeBinomial,
    Poisson,
    TabulatedKernel,
)
from app.core.distributions import Discrete, Gamma, Lognormal, Pareto, SinglePareto, Uniform
from app.core.errors import InvalidInputError, MissingMomentError, NoSolutionError
from app.core.reinsurance import Period, change_measures, measure_notes, total_law

COUNTS = {
    "poisson": (Poisson(3.5), stats.poisson(3.5)),
    "negative binomial": (NegativeBinomial(4, 12), stats.nbinom(2, 1 / 3)),
    "binomial": (Binomial(11, 0.4), stats.binom(11, 0.4)),
    "fixed": (Fixed(3), stats.binom(3, 1.0)),
    "listed": (ListedCount([0, 0.2, 0, 0.5, 0.3]), stats.rv_discrete(values=(range(5), [0, 0.2, 0, 0.5, 0.3]))()),
}


@pytest.mark.parametrize("name", COUNTS)
def test_generating_functions(name):
    (count, law), n = COUNTS[name], np.arange(400)
    w = np.array([-0.7 + 0.2j, 0.1 - 0.3j, 1e-3j, -1.5])
    assert (count.mean, count.variance) == pytest.approx(law.stats(), abs=1e-13)
    for at in (w, w.real[:3]):
        assert np.exp(count.log_pgf(at)) == pytest.approx((1 + at[:, None]) ** n @ law.pmf(n), rel=1e-12)
    slopes = (1 + w[:, None]) ** (n - 1) @ (n * law.pmf(n))
    assert count.mean * np.exp(count.reduced().log_pgf(w)) == pytest.approx(slopes, rel=1e-12)
    assert count.log_pgf(np.array([-1e-20])) == pytest.approx(-1e-20 * count.mean, rel=1e-12, abs=0)


def gamma_series(law, shape, x):
    """The partial moments of orders 0, 1 and 2 above x, for gamma claims with a rate of 1."""
    n = np.arange(max(1, int(law.mean() - 12 * law.std())), int(law.mean() + 60 * law.std() + 60))
    a, masses = n * shape, law.pmf(n)
    tail = special.gammaincc(a, x)
    flow = a * (special.gammaincc(a + 1, x) - tail)
    return masses @ tail, masses @ ((a - x) * tail + flow), masses @ (((a - x) ** 2 + a) * tail + (a - x + 1) * flow)


EXTREMES = {
    "rare": (NegativeBinomial(1e-3, 3e-3), stats.nbinom(5e-4, 1 / 3)),
    "dispersed": (NegativeBinomial(300, 300 + 300**2 / 1.5), stats.nbinom(1.5, 1 / 201)),
    "many trials": (Binomial(10**7, 1e-3), stats.binom(10**7, 1e-3)),
    "many fixed": (Fixed(5_000), stats.binom(5_000, 1.0)),
}


@pytest.mark.parametrize("severity", [Gamma(1.7, 1.0), Gamma(1.7, 1.0).capped(70.0)], ids=["closed", "sampled"])
@pytest.mark.parametrize("name", COUNTS | EXTREMES)
def test_gamma_claims_under_every_count(name, severity):
    count, numbers = (COUNTS | EXTREMES)[name]
    law = CompoundLaw([Claims(count, severity)])
    points = np.maximum(law.mean + max(law.stdev, 1) * np.array([-1, 0.3, 2, 4.5]), 0.2)
    truths = np.array([gamma_series(numbers, 1.7, x) for x in points]).T
    for method, truth in zip((law.survival, law.stop_loss, law.second_stop_loss), truths, strict=True):
        value, error = method(points)
        assert (np.abs(value - truth) <= error + 1e-9 * truth).all()
        assert (error <= 1e-6 * truth).all()


def test_a_million_fixed_claims_of_two_sizes_are_binomial():
    law, n = CompoundLaw([Claims(Fixed(10**6), Discrete([1, 2], [0.7, 0.3]))]), stats.binom(10**6, 0.3)
    points = 1.3e6 + np.array([-1_000.0, 0, 2_000])
    assert law.survival(points).value == pytest.approx(n.sf(points - 1e6), rel=1e-7)
    assert law.quantile(np.array([0.01, 0.995])).value.tolist() == list(1e6 + n.ppf([0.01, 0.995]))


@pytest.mark.parametrize("claims", [1, 2, 5])
def test_uniform_claims_at_and_beside_their_corners(claims):
    """Irwin and Hall's law, shifted."""

    def survival(x):
        t = claims - (mp.mpf(x) - 3 * claims)
        return mp.fsum((-1) ** k * mp.binomial(claims, k) * max(t - k, 0) ** claims for k in range(claims + 1))

    points = 3 * claims + np.array([1e-7, 0.4, 1 - 1e-9, 1, 1 + 1e-5, claims - 0.3])
    truth = np.array([float(survival(x) / mp.factorial(claims)) for x in points])
    law = CompoundLaw([Claims(Fixed(claims), Uniform(3.0, 4.0))])
    value, error = law.survival(points)
    assert law.support == (3 * claims, 4 * claims)
    assert (np.abs(value - truth) <= error + 1e-14).all()
    assert (error <= 1e-6 * np.maximum(truth, 1e-4)).all()


def test_periods_of_mixed_kinds_add_up():
    counts = [COUNTS[name] for name in ("poisson", "negative binomial", "binomial", "listed")]
    masses = np.eye(1, 2_000)[0]
    for size, (_, numbers) in enumerate(counts, start=2):
        spread = np.zeros(2_000)
        spread[::size] = numbers.pmf(np.arange(spread[::size].size))
        masses = np.convolve(masses, spread)[:2_000]
    law = CompoundLaw([Claims(count, Discrete([size])) for size, (count, _) in enumerate(counts, start=2)])
    points = np.array([10.0, 50, 150])
    assert law.survival(points).value == pytest.approx([masses[int(x) + 1 :].sum() for x in points], rel=1e-9)


def test_a_level_that_ties_with_a_step_is_reached_there():
    value, error = CompoundLaw([Claims(Fixed(2), Discrete([1, 3]))]).quantile(np.array([0.25, 0.75, 0.76]))
    assert value.tolist() == [2, 4, 6]
    assert error.max() < 1e-9


def test_one_claim_with_no_mean_in_a_finite_layer():
    law = CompoundLaw([Claims(Fixed(1), SinglePareto(0.5, 1.0))], layer=Layer(4, 96))
    assert law.mean == pytest.approx(2 * (10 - 2), rel=1e-12)
    assert law.stop_loss(np.array([21.0])).value == pytest.approx(2 * (10 - 5), rel=1e-7)
    assert law.survival(np.array([0.0, 60, 96])).value == pytest.approx([1 / 2, 1 / 8, 0], rel=1e-7)
    with pytest.raises(MissingMomentError, match="limit per claim"):
        CompoundLaw([Claims(Fixed(1), SinglePareto(0.5, 1.0))], layer=Layer(4))


def test_two_heavy_claims_far_in_their_tail():
    def survival(x):
        return (1 + x) ** -1.5 + mp.quad(lambda y: 1.5 * (1 + y) ** -2.5 * (1 + x - y) ** -1.5, [0, 1, x / 2, x - 1, x])

    value, error = CompoundLaw([Claims(Fixed(2), Pareto(1.5, 1.0))]).survival(np.array([3.0, 5_000]))
    assert (np.abs(value - [float(survival(3)), float(survival(5_000))]) <= error + 1e-12 * value).all()
    assert (error <= 1e-6 * value).all()


@settings(max_examples=15, derandomize=True, deadline=None)
@given(st.floats(0.01, 300), st.floats(0.01, 0.9), st.floats(1.01, 5))
def test_more_variance_in_the_count_never_lowers_a_premium(mean, share, ratio):
    trials = math.ceil(mean / share)
    counts = [Binomial(trials, mean / trials), Poisson(mean), NegativeBinomial(mean, mean * ratio)]
    laws = [CompoundLaw([Claims(count, Lognormal(0.0, 1.0).capped(9.0))]) for count in counts]
    value, error = np.swapaxes([law.stop_loss(laws[1].mean + laws[1].stdev * np.arange(3.0)) for law in laws], 0, 1)
    assert (np.diff(value, axis=0) >= -(error[1:] + error[:-1])).all()


@pytest.mark.parametrize("excess", [1e-9, 0.0])
def test_a_negative_binomial_tends_to_the_poisson(excess):
    laws = [CompoundLaw([Claims(count, Gamma(2.0, 1.0))]) for count in (7, NegativeBinomial(7, 7 + excess))]
    poisson, dispersed = (law.stop_loss(np.array([10.0, 40])).value for law in laws)
    assert dispersed == pytest.approx(poisson, rel=1e-8)


class Squares(Kernel):
    def log(self, y):
        return 2 * np.log(y)


@pytest.mark.parametrize(
    ("kernel", "weight", "corners"),
    [
        (Kernel(-1, 1), lambda y: max(y - 1, 0), [1]),
        (Squares(), lambda y: y * y, []),
        (TabulatedKernel([1, 3], [2, 0.5]), lambda y: min(max(2.75 - 0.75 * y, 0.5), 2), [1, 3]),
    ],
)
def test_a_kernel_is_called_and_not_read(kernel, weight, corners):
    def integral(order):
        return float(mp.quad(lambda y: weight(y) * y ** (1 + order) * mp.exp(-y), [0, *corners, mp.inf]))

    law = CompoundLaw([Claims(1, Gamma(2.0, 1.0), kernel)])
    assert (law.mean, law.stdev**2) == pytest.approx((integral(1), integral(2)), rel=1e-11)
    assert law.cdf(np.zeros(1)).value == pytest.approx(math.exp(-integral(0)), rel=1e-11)


def test_a_kernel_that_is_a_power_shortens_a_heavy_tail():
    assert CompoundLaw([Claims(1, Pareto(3.05, 1.0), Squares())]).mean == pytest.approx(6 / (2.05 * 1.05 * 0.05))
    with pytest.raises(MissingMomentError):
        CompoundLaw([Claims(1, Pareto(2.9, 1.0), Squares())])


@pytest.mark.parametrize("name", ["expected_value_principle", "minimal_entropy", "esscher_principle", "own_kernel"])
def test_a_measure_scales_a_negative_binomial_mean_and_keeps_its_shape(name):
    periods = [Period(count=NegativeBinomial(4, 12), severity=Gamma(2.0, 1.0), loading=0.3)]
    (measure,) = change_measures(periods, name, TabulatedKernel([1, 4], [1, 3]))
    law = total_law(periods, [measure])
    assert (law.mean, measure.intensity * measure.mean_claim) == pytest.approx((10.4, 10.4), rel=1e-11)
    assert law.cdf(np.zeros(1)).value == pytest.approx((1 + measure.intensity / 2) ** -2, rel=1e-11)
    assert bool(measure_notes(periods, name)) == (name == "minimal_entropy")


@pytest.mark.parametrize("name", ["expected_value_principle", "minimal_martingale", "minimal_entropy", "own_kernel"])
def test_a_count_that_is_held_fixed_refuses_the_measures_that_change_it(name):
    periods = [Period(count=Binomial(9, 0.1), severity=Gamma(2.0, 1.0), loading=0.1)]
    with pytest.raises(NoSolutionError, match="variance_principle or esscher_principle") as refusal:
        change_measures(periods, name, TabulatedKernel([1], [1]))
    assert refusal.value.field == "periods/0/count"


def test_refusals_say_what_to_use():
    with pytest.raises(InvalidInputError, match="use a binomial count"):
        NegativeBinomial(5, 4)
    with pytest.raises(InvalidInputError, match="Sort them"):
        TabulatedKernel([2, 1], [1, 1])
    with pytest.raises(InvalidInputError, match="Give its sizes and weights"):
        change_measures([Period(intensity=1, severity=Gamma(2.0, 1.0))], "own_kernel")


@pytest.mark.parametrize(
    ("trials", "probability", "level", "expected"), [(2, 0.1, 0.99, 100), (2, 0.5, 0.75, 100), (3, 0.1, 0.999, 200)]
)
def test_a_level_that_ties_with_a_step_gives_the_atom_where_it_starts(client, trials, probability, level, expected):
    count = {"type": "binomial", "trials": trials, "probability": probability}
    request = {"periods": [{"count": count, "severity": {"type": "discrete", "values": [100]}}], "levels": [level]}
    answer = client.post("/v1/stop-loss/premiums", json=request).json()
    assert (answer["measures"]["real_world"]["quantile"], answer["warnings"]) == ([expected], [])
