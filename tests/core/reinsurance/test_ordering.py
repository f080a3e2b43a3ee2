import itertools
import math

import numpy as np
import pytest
from hypothesis import assume, given, settings
from hypothesis import strategies as st

from app.core.compound import NegativeBinomial, TabulatedKernel
from app.core.distributions import Discrete, Gamma, InverseGaussian, Lognormal, Mixture, Pareto, Weibull
from app.core.errors import InvalidInputError, MissingMomentError
from app.core.reinsurance import Period, change_measure, change_measures, order_measures, total_law
from app.core.reinsurance.criteria import Support, cut_holds, kernel_holds
from validation.oracles.ordering import gaps_and_crossings

EXPECTED, VARIANCE, ESSCHER = "expected_value_principle", "variance_principle", "esscher_principle"
MINIMAL, ENTROPY = "minimal_martingale", "minimal_entropy"
MARTINGALE = (EXPECTED, VARIANCE, ESSCHER, MINIMAL, ENTROPY)
RARELY_LARGE = [1] * 9000 + [3] * 2000 + [6] * 900 + [12] * 30 + [30]

# Each varies enough for all five measures to exist at loadings up to 0.25.
severities = st.one_of(
    st.builds(Gamma, st.floats(0.2, 3), st.sampled_from([1e-7, 1.0, 1e5])),
    st.builds(InverseGaussian, st.just(2.0), st.floats(0.5, 6)),
    st.builds(Weibull, st.floats(1.1, 1.8), st.just(3.0)),
    st.builds(lambda sigma, limit: Lognormal(0, sigma).capped(limit), st.floats(0.8, 2), st.floats(5, 200)),
    st.builds(lambda shape, limit: Pareto(shape, 1).capped(limit), st.floats(0.8, 3), st.floats(5, 200)),
    st.builds(lambda more: Discrete([1, 2, 30, *more]), st.lists(st.integers(0, 9), max_size=4)),
    st.builds(lambda size: Mixture([Gamma(1, 1).capped(2), Discrete([0, size])], [0.6, 0.4]), st.floats(0.5, 20)),
)


def periods_with(volatility):
    return st.builds(
        lambda severity, intensity, loading, share: Period(
            severity=severity, intensity=intensity, loading=loading, volatility=share * severity.mean
        ),
        severities,
        st.floats(0.01, 30),
        st.one_of(st.floats(0.01, 0.25), st.sampled_from([1e-9, 1e-5])),
        volatility,
    )


pure_jumps = periods_with(st.just(0.0))
any_period = periods_with(st.one_of(st.just(0.0), st.floats(0.01, 30)))


def criteria(period, lower, upper):
    support, measures = Support.of(period), (change_measure(period, lower), change_measure(period, upper))
    return kernel_holds(support, *measures), cut_holds(period, support, *measures)


def period(severity, loading=0.2, intensity=1.0, **more):
    return Period(severity=severity, intensity=intensity, loading=loading, **more)


@settings(max_examples=100)
@given(any_period)
def test_proposition_5_3(period):
    assert criteria(period, MINIMAL, ENTROPY)[1]
    assert period.loading < 1e-6 or not any(criteria(period, ENTROPY, MINIMAL))


@settings(max_examples=100)
@given(pure_jumps)
def test_proposition_5_4(period):
    for chain in ((EXPECTED, MINIMAL, ENTROPY, ESSCHER), (EXPECTED, MINIMAL, VARIANCE, ESSCHER)):
        for lower, upper in itertools.combinations(chain, 2):
            assert criteria(period, lower, upper) == (False, True)
            assert criteria(period, upper, lower) == (False, False)


@settings(max_examples=150)
@given(
    st.lists(st.integers(1, 12), min_size=1, max_size=5),
    st.integers(0, 2),
    st.floats(0.01, 0.25),
    st.sampled_from([0, 0.5, 5, 40]),
)
def test_the_criteria_are_the_papers_conditions_checked_at_every_claim_size(values, zeros, loading, volatility):
    sizes = np.array(sorted([*values, 40, 1, 2]), dtype=float)
    stretch = period(Discrete([*sizes, *[0] * zeros]), loading, volatility=volatility)
    for lower, upper in itertools.permutations(MARTINGALE, 2):
        small, large = (change_measure(stretch, name).kernel(sizes) for name in (lower, upper))
        low, high = small @ sizes, large @ sizes
        signs = "".join(sign for sign, _ in itertools.groupby(np.where(low * large > high * small, "+", "-")))
        first = high >= low * (1 - 1e-12) and high / large.sum() >= low / small.sum() * (1 - 1e-12)
        assert criteria(stretch, lower, upper) == ((large >= small).all(), first and signs in "+-+")


@given(st.lists(any_period, min_size=1, max_size=2), st.permutations(MARTINGALE))
def test_a_proved_order_agrees_with_the_premiums(periods, names):
    found = order_measures(periods, *names[:2])
    assume(found.smaller)
    larger = names[names[0] == found.smaller]
    laws = [total_law(periods, change_measures(periods, name)) for name in (found.smaller, larger)]
    retentions = laws[0].mean + laws[0].stdev * np.linspace(-3, 12, 61)
    low, high = (law.stop_loss(retentions) for law in laws)
    assert (low.value <= high.value + low.error + high.error).all()
    assert not any("seem to cross" in warning for warning in found.warnings)


@pytest.mark.parametrize("unit", [1e-20, 1.0, 1e20])
def test_the_crossing_in_mollers_example_in_any_currency(unit):
    """The paper wonders, after its table 3, whether these two are ordered. They are not."""
    found = order_measures([period(Gamma(1, 1 / unit), 0.5)], ENTROPY, VARIANCE)
    (place,), (error,) = found.crossings.retentions
    assert (found.smaller, found.criterion, found.warnings) == (None, None, ())
    assert abs(place / unit - 22.45358120084) <= error / unit < 1e-6
    assert found.crossings.searched_to > 100 * unit


@pytest.mark.parametrize(
    "rows",
    [
        [(0.05, 0.3, RARELY_LARGE)],
        [(0.5, 0.5, RARELY_LARGE)],
        [(0.2, 0.4, RARELY_LARGE), (0.01, 0.1, [0, 1, 3])],
    ],
)
def test_crossings_of_listed_claims_match_panjers_recursion(rows):
    periods = [period(Discrete(values), loading, intensity) for intensity, loading, values in rows]
    crossings = order_measures(periods, ENTROPY, VARIANCE).crossings
    given = [{"intensity": rate, "loading": loading, "severity": {"values": values}} for rate, loading, values in rows]
    _, roots = gaps_and_crossings(given, (ENTROPY, VARIANCE), math.floor(crossings.searched_to))
    places, errors = crossings.retentions
    assert len(roots) == len(places) > 0
    assert (np.abs(places - roots) <= errors).all()
    assert errors.max() < 1e-3


def test_the_largest_claim_decides_the_kernel_criterion():
    # The minimal kernel is about 1 + 0.002 y, which passes the expected value principle's 1.2 near y = 100.
    def holds(severity):
        return criteria(period(severity, volatility=10), MINIMAL, EXPECTED)[0]

    assert [holds(Gamma(1, 1).capped(limit)) for limit in (101.9, 102.1)] == [True, False]
    assert not holds(Gamma(1, 1))
    assert not criteria(period(Gamma(1, 1), volatility=1e12), MINIMAL, EXPECTED)[0]


def test_the_kernel_criterion_looks_only_at_sizes_that_occur():
    # With one size the kernels are ordered by their drifts, although exp(η y) < 1 + a y for smaller claims.
    found = order_measures([period(Discrete([0, 5]), volatility=3)], ENTROPY, MINIMAL)
    assert (found.smaller, found.criterion) == (MINIMAL, "kernel")


def test_every_period_must_agree():
    by_kernel, by_cut = period(Discrete([5]), volatility=3), period(Gamma(1, 1))
    found = order_measures([by_kernel, by_cut, period(Gamma(1, 1), intensity=0)], ENTROPY, MINIMAL)
    assert (found.smaller, found.criterion) == (MINIMAL, "cut")
    # Here the first period puts the minimal measure below the expected value principle, and the second above it.
    assert [order_measures([each], MINIMAL, EXPECTED).smaller for each in (by_kernel, by_cut)] == [MINIMAL, EXPECTED]
    assert order_measures([by_kernel, by_cut], MINIMAL, EXPECTED).smaller is None


@pytest.mark.parametrize(
    ("stretch", "names"),
    [
        (period(Pareto(1.5, 1), loading=0), (ENTROPY, EXPECTED)),
        (period(Gamma(1, 1), intensity=0, volatility=1), (EXPECTED, ESSCHER)),
        (period(Discrete([0])), (EXPECTED, MINIMAL)),
        (period(Discrete([3])), (ENTROPY, EXPECTED)),
        (period(Discrete([1, 7], [0.9, 0.1])), (ESSCHER, VARIANCE)),
    ],
)
def test_measures_that_give_one_law_are_said_to(stretch, names):
    found = order_measures([stretch], *names)
    assert (found.smaller, found.criterion, found.crossings.retentions.value.size) == (names[0], "kernel", 0)
    assert "the same law" in found.warnings[0]


@pytest.mark.parametrize(("intensity", "loading"), [(1, 1e-7), (1e6, 1e-9), (1e6, 0.3), (1e-3, 1e-10)])
def test_rounding_makes_no_crossing(intensity, loading):
    found = order_measures([period(Gamma(1, 1), loading, intensity)], ENTROPY, VARIANCE)
    assert (found.smaller, found.crossings.retentions.value.size) == (None, 0)
    assert found.warnings


def test_a_heavy_tail_is_searched_far_out():
    found = order_measures([period(Pareto(2.5, 1), intensity=10)], MINIMAL, EXPECTED)
    assert (found.smaller, found.criterion, found.warnings) == (EXPECTED, "cut", ())
    assert found.crossings.searched_to > 1e6


def test_refusals():
    with pytest.raises(InvalidInputError, match="not a martingale measure"):
        order_measures([period(Gamma(1, 1))], MINIMAL, "real_world")
    with pytest.raises(MissingMomentError, match="policy_limit"):
        order_measures([period(Lognormal(0, 1))], MINIMAL, ENTROPY)


@pytest.mark.parametrize(
    ("weights", "other", "smaller", "criterion"),
    [
        ([1, 2, 2.5], "expected_value_principle", "expected_value_principle", "cut"),
        ([3, 2, 1], "minimal_entropy", "own_kernel", "cut"),
        ([2, 2, 2], "expected_value_principle", "own_kernel", "kernel"),
        ([1, 6, 0.2], "expected_value_principle", None, None),
        ([1, 9, 30], "esscher_principle", None, None),
    ],
)
def test_a_kernel_of_ones_own_is_ordered_only_where_that_is_proved(weights, other, smaller, criterion):
    periods, kernel = [Period(intensity=1, severity=Gamma(1, 1), loading=0.5)], TabulatedKernel([1, 3, 5], weights)
    found = order_measures(periods, "own_kernel", other, kernel)
    assert (found.smaller, found.criterion) == (smaller, criterion)
    own, theirs = (total_law(periods, change_measures(periods, name, kernel)) for name in ("own_kernel", other))
    retentions = np.geomspace(0.05, 150, 100)
    gaps = own.stop_loss(retentions).value / theirs.stop_loss(retentions).value - 1
    if smaller:
        assert (gaps * (1 if smaller == other else -1) > -1e-6).all()
    else:
        assert gaps.min() < -1e-3 < 1e-3 < gaps.max()
        assert found.crossings.retentions.value.size


def test_other_counts_are_refused():
    periods = [Period(count=NegativeBinomial(2, 3), severity=Gamma(1, 1), loading=0.5)]
    with pytest.raises(InvalidInputError, match="need Poisson counts"):
        order_measures(periods, "minimal_entropy", "esscher_principle")
