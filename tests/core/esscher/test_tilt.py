import math

import mpmath as mp
import numpy as np
import pytest
from hypothesis import assume, given
from hypothesis import strategies as st
from scipy import optimize, special

from app.core.compound import CompoundPoisson
from app.core.distributions import Discrete, Gamma, InverseGaussian, Lognormal, Mixture, Normal, Pareto, Weibull
from app.core.errors import InvalidInputError, MissingMomentError, NoSolutionError, NumericalRangeError
from app.core.esscher.tilt import tilt_by, tilt_to_mean
from validation.oracles import risks as oracle

GAMMA = {"type": "gamma", "shape": 2, "rate": 1}
SCENARIOS = {"type": "discrete", "values": [25, -3, 200, 25, 900], "probabilities": [0.25, 0.5, 0.05, 0.2, 0.0]}
NORMAL = {"type": "normal", "mean": -4, "stdev": 2}
COMPOUND = {"type": "compound_poisson", "intensity": 3, "severity": GAMMA}

TILTS = [
    (GAMMA, [1e-30, -1e-9, 1e-3, 0.5, 0.999, -1e12]),
    ({**GAMMA, "policy_limit": 5}, [1e-12, 1.0, 300, -1e9]),
    ({"type": "gamma", "shape": 1e6, "rate": 1e3}, [1e-6, 0.5, -40]),
    ({"type": "inverse_gaussian", "mean": 2, "shape": 4}, [1e-10, 0.49, -1e4]),
    (NORMAL, [1e-20, 2.0, -1e30]),
    ({**NORMAL, "mean": 1e9}, [0.5]),
    ({**NORMAL, "policy_limit": -3}, [1e-8, 4.0, -30]),
    (SCENARIOS, [1e-25, -1e-9, 0.01, -0.3]),
    ({"type": "mixture", "components": [GAMMA, NORMAL, SCENARIOS], "weights": [0.6, 0.3999, 1e-4]}, [1e-14, 0.05, -2]),
    (COMPOUND, [1e-15, 0.9, -1e6]),
    ({**COMPOUND, "intensity": 1e9}, [1e-6]),
    ({**COMPOUND, "policy_limit": 8}, [1e-7, 2.0]),
    ({"type": "pareto", "shape": 1.15, "scale": 1}, [-1e-12, -2e-3, -50]),
    ({"type": "pareto", "shape": 2.3, "scale": 1}, [-1e-5]),
    ({"type": "lognormal", "mu": 1, "sigma": 1.2}, [-0.2]),
    ({"type": "weibull", "shape": 2, "scale": 3}, [1.5]),
]


def premiums(tilt):
    return [tilt.esscher_premium, tilt.exponential_premium, tilt.relative_entropy]


@pytest.mark.parametrize(("risk", "h"), [(risk, h) for risk, tilts in TILTS for h in tilts])
def test_premiums_match_mpmath(risk, h):
    law = oracle.build(risk)
    *wanted, variance = oracle.premiums(risk, h)
    assert premiums(tilt_by(law, h)) == pytest.approx(wanted, rel=1e-10, abs=0)
    if abs(h) * variance > 1e-4 * abs(wanted[0]):
        assert tilt_to_mean(law, wanted[0]).h == pytest.approx(h, rel=1e-10, abs=0)


@pytest.mark.parametrize("law", [Gamma(2, 1), Pareto(1.5, 1), Discrete([1, 3]), Lognormal(0.5, 0.01).capped(9)])
def test_no_tilt_changes_nothing(law):
    for tilt in (tilt_by(law, 0.0), tilt_to_mean(law, law.mean)):
        assert [tilt.h, *premiums(tilt)] == [0, law.mean, law.mean, 0]


@pytest.mark.parametrize("h", [-1e-70, -1e-200, -1e-320])
def test_a_tilt_near_underflow_leaves_the_net_premium(h):
    law = Lognormal(12, 0.004)
    assert premiums(tilt_by(law, h)) == pytest.approx([law.mean, law.mean, h * h * law.variance / 2], rel=1e-12, abs=0)


def test_a_far_policy_limit_does_not_blur_a_small_tilt():
    # The limit is never reached, so this is the exponential law, with κ(h) = -ln(1 - h).
    tilt = tilt_by(Gamma(1, 1).capped(1e12), 1e-8)
    assert tilt.exponential_premium == pytest.approx(-math.log1p(-1e-8) / 1e-8, rel=1e-13)


@pytest.mark.parametrize(
    ("law", "side", "end", "chance"),
    [
        (Discrete([25, -3, 200, 900], [0.45, 0.5, 0.05, 0]), 1, 200, 0.05),
        (Discrete([25, -3, 200, -900], [0.45, 0.5, 0.05, 0]), -1, -3, 0.5),
        (Normal(0, 1).capped(1), 1, 1, special.ndtr(-1)),
        (Mixture([Gamma(1, 1), Discrete([1, 4.999, 7])], [0.3, 0.7]).capped(5), 1, 5, 0.3 * math.exp(-5) + 0.7 / 3),
    ],
)
@pytest.mark.parametrize("size", [1e14, 1e60])
def test_a_huge_tilt_ends_on_the_last_atom(law, side, end, chance, size):
    assert premiums(tilt_by(law, side * size)) == pytest.approx([end, end, -math.log(chance)], rel=1e-9)


def test_probabilities_follow_the_values_as_given():
    law = Discrete([2, 0, 5, 2, 1e9], [0.1, 0.4, 0.2, 0.3, 0])
    weights = np.array([0.1 * 4, 0.4, 0.2 * 32, 0.3 * 4, 0])
    assert tilt_by(law, math.log(2)).probabilities == pytest.approx(weights / weights.sum(), rel=1e-14, abs=0)
    assert tilt_by(law.capped(2), 1e50).probabilities == pytest.approx([1 / 6, 0, 1 / 3, 1 / 2, 0], rel=1e-14, abs=0)


def test_many_scenarios_reach_their_target():
    values = np.random.default_rng(1).lognormal(8, 1.5, 300_000).round() - 5_000
    tilt = tilt_to_mean(Discrete(values), 20_000)
    assert tilt.probabilities @ values == pytest.approx(20_000, rel=1e-12)
    assert np.allclose(tilt.probabilities, special.softmax(tilt.h * values), rtol=1e-12, atol=0)


@pytest.mark.parametrize(("low", "target"), [(0, 1e-200), (0, 1 - 2**-50), (1e12, 1e12 + 0.75)])
def test_a_target_close_to_a_value_keeps_the_digits_of_h(low, target):
    share = mp.mpf(target) - low
    assert tilt_to_mean(Discrete([low, low + 1]), target).h == pytest.approx(
        float(mp.log(share / (1 - share))), rel=1e-13
    )


@pytest.mark.parametrize("unit", [1e-25, 1e25])
@pytest.mark.parametrize("ratio", [1e-3, 0.999, 1.5])
def test_the_currency_unit_does_not_matter(unit, ratio):
    def law(unit):
        return Mixture([Pareto(0.8, unit).capped(50 * unit), Weibull(1.5, unit), Discrete([0, unit])], [0.2, 0.5, 0.3])

    plain, scaled = (tilt_to_mean(law(each), ratio * law(each).mean) for each in (1.0, unit))
    assert [scaled.h * unit, scaled.exponential_premium / unit, scaled.relative_entropy] == pytest.approx(
        [plain.h, plain.exponential_premium, plain.relative_entropy], rel=1e-10, abs=0
    )


@given(
    st.lists(st.tuples(st.integers(-50, 50), st.floats(0.01, 1), st.floats(0.01, 1)), min_size=3, max_size=8),
)
def test_no_law_with_the_same_mean_has_less_entropy(rows):
    """Kremer's theorem, against a random rival."""
    values, before, rival = np.array(rows).T
    assume(np.ptp(values))
    before, rival = before / before.sum(), rival / rival.sum()
    tilt = tilt_to_mean(Discrete(values, before), float(rival @ values))
    assert tilt.relative_entropy == pytest.approx(special.rel_entr(tilt.probabilities, before).sum(), abs=1e-13)
    # The rival's surplus is its own entropy relative to the tilt, which cannot be negative.
    surplus = special.rel_entr(rival, before).sum() - tilt.relative_entropy
    assert surplus == pytest.approx(special.rel_entr(rival, tilt.probabilities).sum(), abs=1e-12)
    assert surplus >= -1e-13


def test_a_general_optimiser_finds_the_same_law():
    values, before = np.array([0, 1, 2.5, 6, 20]), np.array([0.5, 0.25, 0.15, 0.08, 0.02])
    best = optimize.minimize(
        lambda after: special.rel_entr(after, before).sum(),
        before,
        method="SLSQP",
        bounds=[(1e-9, 1)] * 5,
        constraints=optimize.LinearConstraint([np.ones(5), values], [1, 4], [1, 4]),
        tol=1e-14,
    )
    tilt = tilt_to_mean(Discrete(values, before), 4)
    assert tilt.probabilities == pytest.approx(best.x, abs=1e-6)
    assert tilt.relative_entropy == pytest.approx(best.fun, abs=1e-10)


@pytest.mark.parametrize(
    ("law", "target", "error", "words"),
    [
        (Discrete([1, 5, 9], [0.5, 0.5, 0]), 6, NoSolutionError, "outside the support.*greatest possible value is 5"),
        (Discrete([1, 5]), 5, NoSolutionError, "on the edge of the support"),
        (Discrete([3]), 4, NoSolutionError, "the one value 3"),
        (Gamma(2, 1), 0, NoSolutionError, "least possible value is 0"),
        (Lognormal(0, 1).capped(4), 4.5, NoSolutionError, "outside the support"),
        (Lognormal(0, 1), 2, MissingMomentError, "heavy tail.*policy_limit"),
        (Pareto(0.9, 1), 2, MissingMomentError, "no finite mean"),
        (InverseGaussian(1, 1), 1e12, NumericalRangeError, "double precision.*nearer to the mean"),
        (Gamma(2, 1), math.nan, InvalidInputError, "finite"),
    ],
)
def test_an_unreachable_mean_is_refused(law, target, error, words):
    with pytest.raises(error, match=words):
        tilt_to_mean(law, target)


@pytest.mark.parametrize(
    ("law", "h", "error", "words"),
    [
        (Gamma(2, 0.5), 0.5, MissingMomentError, "end at 0.5"),
        (InverseGaussian(1, 1), 0.5, MissingMomentError, "no finite mean"),
        (Weibull(0.5, 1), 1e-9, MissingMomentError, "heavy tail"),
        (CompoundPoisson(1, Discrete([1])), 1000, NumericalRangeError, "too large for double precision"),
        (Mixture([Normal(1e15, 1), Normal(1e15 + 4, 1)], [0.5, 0.5]), 0.7, NumericalRangeError, "lost in rounding"),
    ],
)
def test_a_tilt_that_cannot_be_had_is_refused(law, h, error, words):
    with pytest.raises(error, match=words):
        tilt_by(law, h)


def test_a_target_below_a_limit_that_nearly_every_outcome_reaches():
    shape, limit, target = 293.5, 9.697, 6.8626
    h = tilt_to_mean(Gamma(shape, 1e-8).capped(1e8 * limit), 1e8 * target).h
    with mp.workdps(40):
        rate = 1 - mp.mpf(1e8 * h)
        atom = mp.gammainc(shape, limit) * mp.exp((1 - rate) * limit)
        mass, first = (mp.gammainc(shape + k, 0, rate * limit) / rate ** (shape + k) for k in (0, 1))
        assert float((first + limit * atom) / (mass + atom)) == pytest.approx(target, rel=1e-9)
