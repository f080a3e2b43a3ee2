import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import special

from app.core.compound import CompoundPoisson
from app.core.distributions import Discrete, Gamma, InverseGaussian, Lognormal, Normal, Pareto, Weibull
from app.core.errors import InvalidInputError, MissingMomentError
from app.core.esscher.tail import approximate_tail
from validation.oracles import risks as oracle

GAMMA = {"type": "gamma", "shape": 2, "rate": 1}
COMPOUND = {"type": "compound_poisson", "intensity": 3, "severity": GAMMA}
POISSON = {"type": "compound_poisson", "intensity": 4, "severity": {"type": "discrete", "values": [1.5]}}

TILTS = [
    (GAMMA, [1e-13, 1e-8, 1e-4, 0.013, 0.015, 0.5, 0.997]),
    ({"type": "gamma", "shape": 1e5, "rate": 1e-9}, [1e-18, 1e-13, 1e-11, 1e-10]),
    ({**GAMMA, "policy_limit": 5}, [1e-7, 0.3, 2]),
    ({"type": "inverse_gaussian", "mean": 2, "shape": 4}, [1e-6, 0.3, 0.4999]),
    ({"type": "weibull", "shape": 2.5, "scale": 3}, [1e-5]),
    ({"type": "discrete", "values": [-3, 0, 0, 1, 2, 2, 7]}, [1e-9, 0.2, 0.9]),
    (COMPOUND, [1e-11, 0.01, 0.6]),
    (POISSON, [1e-3, 1.1]),
    ({**POISSON, "policy_limit": 14}, [0.3]),
    (
        {
            "type": "mixture",
            "components": [COMPOUND, {"type": "normal", "mean": -1, "stdev": 3}],
            "weights": [0.7, 0.3],
        },
        [1e-6, 0.4],
    ),
]


@pytest.mark.parametrize(("risk", "h"), [(risk, h) for risk, tilts in TILTS for h in tilts])
def test_all_three_tails_match_mpmath(risk, h):
    x, esscher, saddlepoint, variance = oracle.approximations(risk, h)
    tails = approximate_tail(oracle.build(risk), [x])
    assert tails.h[0] == pytest.approx(h, abs=1e-10 * h + 1e-14 * x / variance)
    assert [*tails.esscher, *tails.saddlepoint] == pytest.approx([esscher, saddlepoint], rel=1e-9, abs=0)
    (exact,), (error,) = tails.exact
    assert abs(exact - oracle.survival(risk, x)) <= error <= 1e-6 * exact
    assert not tails.warnings


@given(st.floats(1e-9, 37), st.sampled_from([0, -5, 1e4]))
def test_both_approximations_are_exact_for_a_normal_risk(score, mean):
    x = mean + 2 * score
    tails = approximate_tail(Normal(mean, 2), [x])
    wanted = [special.ndtr((mean - x) / 2)] * 3
    assert [*tails.esscher, *tails.saddlepoint, *tails.exact.value] == pytest.approx(wanted, rel=1e-9, abs=0)


def test_one_double_above_the_mean_gives_the_limit_there():
    tails = approximate_tail(Gamma(4, 1), [math.nextafter(4, 5)])
    limit = 0.5 - 1 / (6 * math.sqrt(2 * math.pi))  # The skewness is 1.
    assert [*tails.esscher, *tails.saddlepoint] == pytest.approx([limit, limit], rel=1e-12)


def test_answers_follow_the_order_of_the_thresholds():
    tails = approximate_tail(Gamma(1, 1), [8, 2, 8, 4])
    assert tails.h == pytest.approx([7 / 8, 1 / 2, 7 / 8, 3 / 4], rel=1e-14)
    assert tails.exact.value == pytest.approx(np.exp([-8, -2, -8, -4]), rel=1e-14)


@pytest.mark.parametrize("law", [Gamma(2, 1), Normal(0, 1), Weibull(2, 1), CompoundPoisson(2, Discrete([1, 2, 5]))])
@pytest.mark.parametrize("x", [1e4, 1e30])
def test_a_tail_past_underflow_is_zero(law, x):
    tails = approximate_tail(law, [x])
    assert tails.exact.value[0] == 0
    assert tails.exact.error[0] < 1e-300
    assert any("under 1e-300" in warning for warning in tails.warnings)
    assert x > 1e4 or (tails.esscher[0], tails.saddlepoint[0]) == (0, 0)


def test_a_tail_too_deep_to_resolve_says_so_and_stays_within_its_estimate():
    tails = approximate_tail(oracle.build(COMPOUND), [600])
    truth = oracle.survival(COMPOUND, 600)
    assert abs(tails.exact.value[0] - truth) <= tails.exact.error[0] < 1000 * truth
    assert "see error_estimate" in tails.warnings[0]


@pytest.mark.parametrize("law", [Discrete([0, 1, 2, 3, 4]), Gamma(2, 1).capped(4)])
def test_the_top_of_the_support_has_no_tilt_and_no_tail(law):
    tails = approximate_tail(law, [3, 4, 9])
    for values in (tails.h, tails.esscher, tails.saddlepoint):
        assert np.isnan(values).tolist() == [False, True, True]
    assert [*tails.exact.value[1:], *tails.exact.error[1:]] == [0] * 4
    (warning,) = tails.warnings
    assert warning.startswith("At 2 thresholds from 4 to 9, the tail is 0")


def test_an_atom_on_the_threshold_does_not_count():
    assert approximate_tail(Discrete([0, 1, 2, 3, 4]), [3]).exact.value[0] == pytest.approx(0.2)
    poisson = approximate_tail(CompoundPoisson(1, Discrete([0.1])), [0.3])
    assert poisson.exact.value[0] == pytest.approx(special.pdtrc(3, 1), rel=1e-9)


def test_an_approximation_outside_the_unit_interval_is_missing():
    risk = {**COMPOUND, "intensity": 0.001}
    x, *wanted, _ = oracle.approximations(risk, 0.05)
    tails = approximate_tail(oracle.build(risk), [x])
    assert max(wanted) < 0
    assert np.isnan([tails.esscher, tails.saddlepoint]).all()
    assert tails.h[0] == pytest.approx(0.05)
    assert ["outside [0, 1]" in warning for warning in tails.warnings] == [True, True]


def test_a_tilt_between_two_doubles_is_missing_but_the_exact_tail_is_not():
    risk = {"type": "inverse_gaussian", "mean": 1, "shape": 1e-6}
    tails = approximate_tail(InverseGaussian(1, 1e-6), [1e7])
    assert np.isnan([tails.h, tails.esscher, tails.saddlepoint]).all()
    assert "beyond double precision" in tails.warnings[0]
    assert abs(tails.exact.value[0] - oracle.survival(risk, 1e7)) <= tails.exact.error[0]


@pytest.mark.parametrize(
    ("law", "thresholds", "error", "words"),
    [
        (Gamma(2, 1), [3, 2], InvalidInputError, "2 is not above the mean"),
        (Gamma(2, 1), [math.inf], InvalidInputError, "finite"),
        (CompoundPoisson(1, Lognormal(0, 1)), [9], MissingMomentError, "heavy tail.*policy_limit"),
        (Pareto(1, 1), [9], MissingMomentError, "no finite mean"),
    ],
)
def test_refusals(law, thresholds, error, words):
    with pytest.raises(error, match=words):
        approximate_tail(law, thresholds)
