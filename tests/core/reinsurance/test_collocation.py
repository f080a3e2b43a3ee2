"""The quick method for a layer against the general one, with which it shares no arithmetic."""

import numpy as np
import pytest
from hypothesis import assume, given
from hypothesis import strategies as st

from app.core import distributions as laws
from app.core.compound import Binomial, Layer, ListedCount, NegativeBinomial, Poisson
from app.core.reinsurance import Period, change_measures, total_law
from app.core.reinsurance.collocation import collocated_total

PARETO = laws.SinglePareto(1.5, 1.0)
SEVERITIES = [
    PARETO,
    PARETO.capped(3.0),
    laws.Lognormal(0.0, 1.0),
    laws.Gamma(3.0, 1.0).between(0.5),
    laws.Uniform(0, 9),
]
MEANS = st.floats(-7, 1.3).map(lambda power: 10**power)
COUNTS = st.one_of(
    MEANS.map(Poisson),
    st.builds(lambda mean, ratio: NegativeBinomial(mean, mean * ratio), MEANS, st.floats(1, 5)),
    st.builds(Binomial, st.integers(1, 12), st.floats(0.01, 1)),
    st.just(ListedCount([0.5, 0, 0.3, 0.2])),
)
PERIODS = st.builds(Period, count=COUNTS, severity=st.sampled_from(SEVERITIES), loading=st.just(0.3))


def quick(periods, layer, reach, measure="real_world"):
    return collocated_total(periods, change_measures(periods, measure), layer, reach, deepest=1e-6)


@given(st.lists(PERIODS, min_size=1, max_size=3), st.sampled_from([Layer(1, 2), Layer(2, 0.3)]), st.integers(1, 6))
def test_it_agrees_with_the_general_method(periods, layer, pieces):
    held = any(period.count.most < np.inf for period in periods)
    measure, top = "real_world" if held else "expected_value_principle", pieces * layer.limit
    ours, general = quick(periods, layer, top, measure), total_law(periods, change_measures(periods, measure), layer)
    assume(ours)
    points = np.append(top * np.array([0, 0.13, 0.77, 1 - 1e-12]), layer.limit * np.arange(pieces))
    pairs = [
        (ours.survival(points), general.survival(points)),
        (
            ours.stop_loss(points[:3]),
            np.transpose([general.limited_stop_loss(x, top - x[0]) for x in points[:3, None]])[0],
        ),
    ]
    for (value, error), (other, other_error) in pairs:
        assert np.all(np.abs(value - other) <= error + other_error)


@pytest.mark.parametrize("odd", [laws.Discrete([2.01]), laws.Discrete([1 + 1e-9]), laws.Lognormal(0.7, 1e-3)])
def test_it_declines_a_rare_atom_or_peak_inside_the_layer(odd):
    def period(weight):
        return [Period(intensity=2, severity=laws.Mixture([PARETO, odd], [1 - weight, weight]))]

    assert quick(period(0), Layer(1, 2), 6)
    assert quick(period(1e-6), Layer(1, 2), 6) is None


def test_it_declines_a_count_with_a_far_mass_and_a_measure_that_weights_by_size():
    far = ListedCount([0.5, 0.5 - 1e-6, *[0] * 254, 1e-6])
    assert quick([Period(count=far, severity=PARETO)], Layer(1, 2), 6) is None
    period = Period(intensity=1, severity=PARETO.capped(9.0), loading=0.1)
    assert quick([period], Layer(1, 2), 6, "minimal_entropy") is None
