import itertools
import math

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.linalg import expm
from scipy.special import gammaincc

from app.core.cashflows.exact import exact_cost, exact_law
from app.core.cashflows.exact.effort import Effort
from app.core.cashflows.exact.enumeration import MeetInTheMiddle, listed_law
from app.core.cashflows.exact.law import RecursiveLaw
from app.core.cashflows.exact.refinement import Refinement
from app.core.cashflows.exact.schedule import Schedule
from app.core.cashflows.exact.splits import REST_PATHS, split_of
from app.core.cashflows.exact.streams import cut_streams
from app.core.cashflows.selection import accuracy_of
from app.core.errors import LimitError
from app.core.processes import (
    Kou,
    Lattice,
    Merton,
    NormalInverseGaussian,
    RandomWalk,
    ShiftedGamma,
    ShiftedInverseGaussian,
    ShiftedPoisson,
    VarianceGamma,
    Wiener,
)
from app.core.summary import Grids, summarise
from validation.oracles import exact as oracle
from validation.oracles.exact import terms_of
from validation.sweeps import exact as sweep

WIENER = Wiener(0.05, 0.2)
CONTINUOUS = {
    "wiener": WIENER,
    "tiny volatility": Wiener(0.05, 1e-5),
    "large volatility": Wiener(-0.5, 1.5),
    "singular gamma": ShiftedGamma(0.3, 3, 0.05),
    "barely finite mean": ShiftedGamma(0.5, 1.01, 0.3),
    "spiked inverse Gaussian": ShiftedInverseGaussian(0.2, 1.5, 0.1),
    "merton": Merton(0.05, 0.15, 0.5, -0.1, 0.15),
    "merton with an atom": Merton(0.05, 0.0, 0.3, -0.1, 0.15),
    "kou": Kou(0.05, 0.15, 1, 0.4, 10, 5),
    "kou with an atom": Kou(0.05, 0.0, 0.5, 0.4, 10, 5),
    "variance gamma": VarianceGamma(0.1, 0.15, 0.5, -0.1),
    "normal inverse Gaussian": NormalInverseGaussian(0.05, 10, -3, 0.2),
}
LATTICE = Lattice((0.95, 1.0, 1.06), (0.3, 0.3, 0.4), 12)
LEVELS = np.array([1e-6, 0.01, 0.3, 0.6, 0.9975, 1 - 1e-6])


def months(count):
    return np.arange(1, count + 1) / 12


def on_grids(terms, sequence=Refinement.of_payments):
    refinement = Refinement(terms)
    return RecursiveLaw(refinement, accuracy_of(terms, "exact"), sequence(refinement))


def in_halves(terms, **most_paths):
    return listed_law(Refinement(terms), split_of(terms, **most_paths), accuracy_of(terms, "exact"), pytest.fail)


def assert_agrees(terms, reference, accuracy=1e-6, extra=(), engine=exact_law):
    """The errors are within the estimates, and the estimates within `accuracy`, from one far tail to the other."""
    law = engine(terms)
    quantiles = law.quantile(LEVELS).value
    points = np.append(quantiles + 1e-3 * (quantiles[3] - quantiles[1]) + 1e-7 * np.abs(quantiles), extra)
    survival, stop_loss, truth = law.survival(points), law.stop_loss(points), reference(points)
    assert (np.abs(survival.value - truth.survival) <= survival.error + truth.survival_error).all()
    assert (np.abs(stop_loss.value - truth.stop_loss) <= stop_loss.error + truth.stop_loss_error).all()
    assert np.max(truth.survival_error) < accuracy
    assert survival.error.max() <= accuracy
    assert stop_loss.error[1:-1].max() <= accuracy * terms.scale


PAIRS = [((1, 2), 1), ((3, -2), -1), ((-1e3, 1e-2), 1), ((1e-2, 1e3), -1)]


# The oracle is slow for the jump processes, so they take turns. `validation.sweeps.exact` draws many more.
@pytest.mark.parametrize(
    ("name", "amounts", "sign"),
    [(name, *pair) for i, name in enumerate(CONTINUOUS) for pair in (PAIRS if i < 6 else [PAIRS[i % 4]])],
)
def test_two_payments_agree_with_quadrature(name, amounts, sign):
    terms = terms_of(CONTINUOUS[name], [0.6, 1.5], amounts, sign)
    assert_agrees(terms, lambda points: oracle.two_terms(terms, points))


@pytest.mark.parametrize("name", ["singular gamma", "kou with an atom", "variance gamma"])
def test_many_short_steps_keep_the_singular_point_sharp(name):
    process = CONTINUOUS[name]
    durations = np.append(np.sort(np.random.default_rng(3).uniform(0, 0.25, 40)), 0.25)
    padded = terms_of(process, durations, [1e-40] * 40 + [1.0])
    beside = np.exp(0.25 * process.singular_drift) + np.array([-1e-3, 1e-3])
    assert_agrees(padded, lambda points: oracle.one_term(terms_of(process, [0.25], [1.0]), points), extra=beside)


@pytest.mark.parametrize("name", ["wiener", "kou", "normal inverse Gaussian"])
def test_premiums_in_and_benefits_out_agree_with_a_plain_recursion(name):
    terms = terms_of(CONTINUOUS[name], np.arange(1, 13), [-3] * 4 + [1] * 8, constant=-3.0)
    assert_agrees(terms, lambda points: oracle.on_one_grid(terms, points))


@pytest.mark.parametrize(
    ("terms", "accuracy"),
    [
        (terms_of(RandomWalk(-0.05, 0.06, 0.5, 12), months(18), 1.0), 1e-10),
        (terms_of(ShiftedPoisson(1, 0.2, 0.1), np.arange(1, 7) / 2, [2, -1, 1, 1, -3, 1], -1), 1e-6),
        (terms_of(LATTICE, months(22), np.linspace(-1, 2, 22) + 0.01), 2e-5),
    ],
    ids=["random walk", "poisson", "lattice"],
)
@pytest.mark.parametrize("listed", [True, False], ids=["listed", "on grids"])
def test_atoms_agree_with_enumeration(terms, accuracy, listed):
    engine = exact_law if listed else on_grids
    assert_agrees(terms, lambda points: oracle.enumerated(terms, points), 1e-8 if listed else accuracy, engine=engine)


def test_payments_that_nearly_cancel_leave_clusters_of_atoms_that_the_estimate_covers():
    share, _ = sweep.check(35)
    assert share < 0.5


def test_paths_in_two_halves_keep_every_atom_and_every_tie():
    amounts = np.array([3.0, -1, 2, 2, -4, 1, 1, 5, -2])
    law = in_halves(terms_of(RandomWalk(-0.05, 0.06, 0.5, 12), months(9), amounts, constant=7.0), rest_paths=(1, 32))
    ups = np.arange(512)[:, None] >> np.arange(9) & 1
    atoms, levels = np.sort(7 + np.exp(np.cumsum(0.11 * ups - 0.05, axis=1)) @ amounts), np.arange(1, 513) / 512
    assert isinstance(law, MeetInTheMiddle)
    assert np.diff(atoms).min() > 1e-7
    assert law.cdf(atoms).value == pytest.approx(levels, abs=1e-14)
    assert law.cdf(atoms - 1e-9).value == pytest.approx(levels - 1 / 512, abs=1e-14)
    assert law.quantile(levels[:-1]).value == pytest.approx(atoms[:-1], rel=1e-14)
    assert law.quantile(levels - 1e-9).value == pytest.approx(atoms, rel=1e-14)
    retentions = np.append(atoms, [-1e308, 1e6])
    expected = (np.maximum(atoms - retentions[:, None], 0) / 512).sum(axis=1)
    assert law.stop_loss(retentions).value == pytest.approx(expected, rel=1e-13, abs=1e-13)


def test_paths_that_are_dropped_stay_within_the_estimates():
    terms, levels = terms_of(ShiftedPoisson(1, 0.2, 0.1), [1, 2, 3, 4], [2, -1, -3, 1]), np.linspace(0.001, 0.999, 50)
    whole = exact_law(terms)
    points = whole.quantile(levels).value
    rough = in_halves(terms, first_paths=(1, 110), rest_paths=(1, 110))
    assert 1e-10 < rough.cdf(points).error.max() < 1e-7
    for name, grid in (("cdf", points), ("stop_loss", points), ("quantile", levels)):
        found, expected = getattr(rough, name)(grid), getattr(whole, name)(grid)
        assert (np.abs(found.value - expected.value) <= found.error + expected.error).all()


def test_the_path_with_no_jumps_keeps_its_atom():
    law = exact_law(terms_of(CONTINUOUS["kou with an atom"], months(12), 1.0))
    path = np.exp(0.05 * months(12)).sum()
    below, on = law.cdf(np.array([path * (1 - 1e-9), path])).value
    assert on - below == pytest.approx(np.exp(-0.5), abs=1e-6)
    assert law.quantile(np.array([(on + below) / 2])).value == pytest.approx(path, rel=1e-12)


@pytest.mark.parametrize("process", [ShiftedPoisson(0.05, 0.2, 0.12), Merton(-0.12, 0.0, 0.05, 0.2, 0.05)])
def test_a_stream_has_quantiles_beyond_its_atom(process):
    law, levels = exact_law(terms_of(process, sign=-1, streams=[(0, 0.61, -1.0)])), np.array([0.5, 0.985])
    on_atom, beyond = law.quantile(levels).value
    assert on_atom == pytest.approx(-np.expm1(0.12 * 0.61) / 0.12, rel=1e-12)
    assert law.cdf(np.array([beyond])).value == pytest.approx(0.985, abs=1e-5)


def test_an_atom_may_pass_through_zero():
    terms = terms_of(Kou(0.0, 0.0, 1, 0.4, 10, 5), [1, 2], [-1, 1])
    law, points = exact_law(terms), np.array([-0.1, 1e-3])
    survival, stop_loss, truth = law.survival(points), law.stop_loss(points), oracle.two_terms(terms, points)
    assert (np.abs(survival.value - truth.survival) <= survival.error + truth.survival_error).all()
    assert (np.abs(stop_loss.value - truth.stop_loss) <= stop_loss.error + truth.stop_loss_error).all()
    assert max(survival.error.max(), stop_loss.error.max(), truth.survival_error.max()) <= 1e-6


@pytest.mark.parametrize(
    ("rate", "volatility", "years", "spot", "price"),
    [
        (0.02, 0.1, 1, 2.0, 0.0559860415),
        (0.18, 0.3, 1, 2.0, 0.2183875466),
        (0.05, 0.5, 1, 2.0, 0.2464156905),
        (0.05, 0.5, 2, 2.0, 0.3500952190),
    ],
)
def test_a_stream_gives_the_continuous_asian_call(rate, volatility, years, spot, price):
    # Linetsky (2004), Spectral expansions for Asian (average price) options, with a strike of 2.
    terms = terms_of(Wiener(rate - volatility**2 / 2, volatility), streams=[(0, years, spot / years)])
    premium = exact_law(terms).stop_loss(np.array([2.0]))
    assert abs(premium.value[0] - price * np.exp(rate * years)) <= premium.error[0] <= 1e-5 * terms.scale


def test_a_long_stream_is_dufresnes_perpetuity():
    # Dufresne (1990): ∫ exp(-X) dt over all time is 2 / (volatility² G), with G gamma of shape 2 drift / volatility².
    law = exact_law(terms_of(Wiener(0.5, 0.4), sign=-1, streams=[(0, 80, 1.0)]))
    points = np.array([1.0, 2.0, 3.0, 8.0])
    cdf = law.cdf(points)
    assert (np.abs(cdf.value - gammaincc(6.25, 12.5 / points)) <= cdf.error).all()
    assert cdf.error.max() <= 1e-5


def test_streams_and_payments_of_either_sign():
    terms = terms_of(WIENER, [5.0], [2.0], streams=[(0, 2, -1.0), (2, 5, 0.5)])
    assert_agrees(terms, lambda points: oracle.streams_on_one_grid(terms, points, cells=2, spacing=0.008), 1e-5)


def moments(terms, count):
    """E V^n from n = 0. Along a stream, Horner's rule gives m(n)' = κ(n) m(n) + n rate m(n - 1)."""
    orders, due = np.arange(count), dict(zip(terms.durations, terms.amounts, strict=True))
    growth, found = np.diag([terms.process.cumulant(float(terms.sign * n)) for n in orders]), np.eye(count)[0]
    edges = sorted({0.0, *due, *(edge for stream in terms.streams for edge in stream[:2])}, reverse=True)
    for far, near in itertools.pairwise(edges):
        paid = [[math.comb(n, k) * due.get(far, 0.0) ** max(n - k, 0) for k in orders] for n in orders]
        rate = sum(stream.rate for stream in terms.streams if stream.start <= near < stream.end)
        found = expm((growth + np.diag(rate * orders[1:], -1)) * (far - near)) @ paid @ found
    return found


@pytest.mark.parametrize(
    ("process", "sign", "long", "paid"),
    [
        (ShiftedGamma(4, 10, 0.3), -1, False, 2.0),
        (ShiftedGamma(4, 10, 0.3), -1, True, 2.0),
        (ShiftedGamma(4, 10, 0.3), 1, False, 0.1),
        (VarianceGamma(0.2, 0.12, 0.2, -0.14), 1, False, 2.0),
        (ShiftedPoisson(3, 0.1, 0.25), -1, True, 2.0),
    ],
)
def test_streams_under_jumps_have_the_known_moments(process, sign, long, paid):
    durations = months(48) if long else [3.0]
    terms = terms_of(process, durations, paid / len(durations), sign, streams=[(0.5, 2, 1.0), (2, 4, -0.5)])
    _, mean, second, third = moments(terms, 4)
    law = on_grids(terms, Refinement.of_streams_among_many_payments if long else Refinement.of_streams)
    variance = second - mean**2
    law.cdf(mean + np.sqrt(variance) * np.linspace(-2, 2, 9))
    # E f(V) - f(mean) = ∫ f''(k) (E(V - k)+ - (mean - k)+) dk, by Gauss's rule on each side of the mean.
    nodes, weights = np.polynomial.legendre.leggauss(200)
    ends = law.quantile(np.array([1e-9, 1 - 1e-9])).value[:, None] - mean
    offsets, weights = (ends * (nodes + 1) / 2).ravel(), (np.abs(ends) * weights / 2).ravel()
    time_value = law.stop_loss(mean + offsets).value - np.maximum(-offsets, 0)
    assert law.stdev**2 == pytest.approx(variance, rel=1e-11)
    assert 2 * weights @ time_value == pytest.approx(variance, rel=1e-5)
    skew = third - 3 * mean * second + 2 * mean**3
    assert 6 * (weights * offsets) @ time_value == pytest.approx(skew, abs=1e-4 * variance**1.5)


@pytest.mark.parametrize("drift", [0.0, -0.3, 0.2])
def test_a_streams_cells_meet_where_the_fund_is_empty(drift):
    """A debt of 1 grows until a stream of 2 a year has repaid it."""
    terms = terms_of(VarianceGamma(drift, 0.12, 0.2, -0.14), [2.0], [-1.0], streams=[(0, 2, 2.0)])
    repaid = -math.log1p(-drift / 2) / drift if drift else 0.5
    schedule = cut_streams(terms, drift, 3)
    assert (
        schedule.durations[schedule.gaps().argmin() + np.arange(-1, 2)].tolist().count(pytest.approx(2 - repaid)) == 1
    )


def test_a_kink_that_every_run_blurs_is_within_the_estimate():
    """One huge jump wipes out all later payments, which leaves a kink at each partial sum."""
    terms = terms_of(Kou(0.0, 0.0, 0.06, 0.4, 1.05, 3.9), [1.0, 2.0, 2.5, 3.0], [0.33, 0.42, 0.46, 0.9], -1)
    points = np.array([0.74995, 0.75005])
    finest = Refinement(terms).run(Schedule(terms.durations, terms.amounts), Effort(4))
    truth = finest.law.gridded_survival(points) + finest.law.atomic_survival(points)
    survival = exact_law(terms).survival(points)
    assert finest.bound < 2e-7
    assert (np.abs(survival.value - truth) <= survival.error).all()


def test_a_tail_beyond_the_ringing_of_a_cancelled_peak_is_kept():
    """-1 and 1 an hour apart leave 1 - exp(X), which a rare jump puts below the -0.01 that a last payment makes up."""
    process, hour = VarianceGamma(0.0, 0.2, 0.05, -0.1), 1e-4
    survival = exact_law(terms_of(process, [10, 11, 11 + hour], [0.01, 1, -1])).survival(np.zeros(1))
    scores, weights = np.polynomial.hermite_e.hermegauss(40)
    jumps = np.log1p(0.01 * np.exp(-process.marginal(np.array(1.0)).quantile(scores)))
    truth = weights @ process.marginal(np.array(hour)).cdf(jumps) / weights.sum()
    assert abs(survival.value[0] - truth) <= survival.error[0] + 1e-10 < 1e-5


def test_a_stream_under_poisson_jumps_has_a_density():
    terms = terms_of(ShiftedPoisson(0.05, 0.2, 0.1), streams=[(0, 1, 1.0)])
    points = np.array([0.9, 1.0, 1.05, 1.1, 1.25])
    survival, truth = exact_law(terms).survival(points), oracle.poisson_stream(terms, points)
    assert (np.abs(survival.value - truth.survival) <= survival.error + truth.survival_error).all()
    assert survival.error.max() <= 1e-5


@pytest.mark.parametrize("name", ["merton", "kou", "kou with an atom", "variance gamma", "normal inverse Gaussian", ""])
def test_jump_processes_and_lattices_agree_with_simulation(name):
    terms, count = terms_of(CONTINUOUS.get(name, LATTICE), months(36), [-2] * 12 + [1.5] * 24), 100_000
    amounts = oracle.simulate(terms, count, seed=7)
    points = np.quantile(amounts, [0.01, 0.1, 0.3, 0.8, 0.99]) + 1e-3
    law, excess = exact_law(terms), np.maximum(amounts[:, None] - points, 0.0)
    for values, samples in ((law.survival(points).value, excess > 0), (law.stop_loss(points).value, excess)):
        assert (np.abs(values - samples.mean(axis=0)) < 4 * samples.std(axis=0) / np.sqrt(count)).all()


@pytest.mark.parametrize("name", ["wiener", "variance gamma"])
def test_fifty_years_of_months_have_the_known_variance_and_no_warning(name):
    terms = terms_of(CONTINUOUS[name], months(600), 1.0, -1)
    law = exact_law(terms)
    assert not summarise(law, Grids(np.array([terms.mean]), LEVELS, np.array([terms.mean]))).warnings
    # E V² = ∫ 2 x P(V > x) dx, taken in the logarithm of x.
    x = terms.mean * np.exp(np.arange(-12, 12, 0.01))
    assert 0.02 * (x * x) @ law.survival(x).value == pytest.approx(terms.stdev**2 + terms.mean**2, rel=1e-5)


def test_far_outside_the_support():
    terms = terms_of(ShiftedGamma(4, 10, 0.3), [1e-3, 2e-3], 1e-9)
    law, points = exact_law(terms), np.array([-1e308, 0.0, 1e308])
    assert law.cdf(points).value.tolist() == [0.0, 0.0, 1.0]
    assert law.stop_loss(points).value == pytest.approx([1e308, terms.mean, 0.0], rel=1e-9, abs=1e-9 * terms.scale)


def test_a_level_beyond_reach_shows_in_its_error():
    terms = terms_of(WIENER, [1.0], [1.0])
    quantile = exact_law(terms).quantile(np.array([1e-100, 1 - 1e-15]))
    assert (np.abs(quantile.value - np.exp(0.05 + 0.2 * np.array([-21.2735, 7.9414]))) <= quantile.error).all()


def test_a_range_too_wide_for_any_grid_is_refused():
    with pytest.raises(LimitError, match="lighter tail"):
        exact_law(terms_of(ShiftedGamma(0.5, 1e-6, 0.3), [1, 2], 1.0, -1))


def test_the_forecast_grows_with_every_size():
    assert exact_cost(10, 0, 100) < min(exact_cost(100, 0, 100), exact_cost(10, 1, 100), exact_cost(10, 0, 10_000))


@settings(max_examples=25)
@given(
    process=st.sampled_from(list(CONTINUOUS.values())),
    payments=st.lists(
        st.tuples(st.floats(0.01, 3), st.floats(0.01, 100), st.sampled_from([1, 1, -1])), min_size=1, max_size=8
    ),
    sign=st.sampled_from([1, -1]),
)
def test_any_cash_flow_has_a_coherent_law(process, payments, sign):
    gaps, sizes, signs = np.transpose(payments)
    terms = terms_of(process, np.cumsum(gaps), sizes * signs, sign)
    law, levels = exact_law(terms), np.linspace(0.02, 0.98, 25)
    quantile = law.quantile(levels)
    below, above = law.cdf(quantile.value - 3 * quantile.error), law.cdf(quantile.value + quantile.error)
    assert (below.value <= levels + below.error).all()
    assert (above.value >= levels - above.error).all()

    points = np.linspace(quantile.value[0] - 1, quantile.value[-1] + 1, 40)
    survival, stop_loss = law.survival(points), law.stop_loss(points)
    assert (np.diff(survival.value) <= 0).all()
    # The premium falls at the rate of the survival function.
    slopes = -np.diff(stop_loss.value) / np.diff(points)
    slack = survival.error.max() + 2 * stop_loss.error.max() / np.diff(points)
    assert (survival.value[1:] - slack <= slopes).all()
    assert (slopes <= survival.value[:-1] + slack).all()

    # Swapping what is paid in and out mirrors the law.
    mirror = exact_law(terms_of(process, terms.durations, -terms.amounts, sign)).stop_loss(-points)
    assert (np.abs(stop_loss.value - mirror.value - (terms.mean - points)) <= stop_loss.error + mirror.error).all()


def test_a_list_is_not_begun_once_its_forecast_has_lost_too_much():
    """Such a forecast stops counting. Here the whole list would hold tens of millions of paths."""
    process = ShiftedPoisson(0.02, 0.2, 0.1)
    split = split_of(terms_of(process, np.arange(1.0, 41), 1.0, sign=-1))
    assert all(half.size <= REST_PATHS[1] for pair in split.pairs() for half in pair)


def test_the_estimate_allows_for_the_ripple_of_two_nearly_equal_returns():
    process, years = Lattice((1.01, 1.011, 1.154), (0.33, 0.435, 0.235), 1), np.arange(1.0, 25)
    terms = terms_of(process, years, 1.03 ** (years - 1), sign=-1)
    refinement, accuracy = Refinement(terms), accuracy_of(terms, "exact")
    points = 24.64 * (1 + 5e-6 * np.arange(12))
    found = RecursiveLaw(refinement, accuracy, refinement.of_payments()).survival(points)
    truth = listed_law(refinement, split_of(terms, (2**8, 2**19)), accuracy, pytest.fail).survival(points)
    assert np.abs(found.value - truth.value).max() > 3e-7
    assert (np.abs(found.value - truth.value) <= found.error + truth.error).all()
