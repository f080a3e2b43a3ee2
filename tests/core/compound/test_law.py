"""The compound law at its hard spots, each value against an independent reference and its own error estimate."""

import math

import mpmath as mp
import numpy as np
import pytest
from scipy import stats

from app.core.compound import Claims, CompoundLaw, Kernel, Layer
from app.core.distributions import Discrete, Gamma, Lognormal, Pareto
from app.core.errors import InvalidInputError, MissingMomentError
from app.core.reinsurance import change_measures, total_law
from app.models.reinsurance import PremiumsRequest, build_periods
from validation.oracles.compound import Reference


def period(intensity, kind, volatility=0, **fields):
    return {"intensity": intensity, "severity": {"type": kind, **fields}, "loading": 0.1, "volatility": volatility}


def law_of(request, measure="real_world"):
    model = PremiumsRequest.model_validate(request)
    periods = build_periods(model.periods)
    return total_law(periods, change_measures(periods, measure), model.per_claim.build() if model.per_claim else None)


def check(request, measure, points, relative):
    law, reference = law_of(request, measure), Reference(request, measure)
    points = np.array(points, dtype=float)
    survival, premium, doubt, premium_doubt = np.array([reference(x) for x in points]).T
    for (value, error), truth, slack in (
        (law.survival(points), survival, doubt),
        (law.stop_loss(points), premium, premium_doubt),
    ):
        assert (slack <= 20 * relative * truth).all(), "the reference is too rough to tell"
        assert (np.abs(value - truth) <= error + slack).all()
        assert (error <= relative * truth).all()
    assert law.cdf(points).value + law.survival(points).value == pytest.approx(1, abs=1e-12)


GAMMA = {
    "rare": ([period(0.001, "gamma", shape=2, rate=1e-6)], "minimal_entropy", [0, 1e3, 2e6, 2e7]),
    "a million": ([period(1e6, "gamma", shape=3, rate=2)], "esscher_principle", [1.645e6, 1.65e6, 1.66e6]),
    "singular": ([period(3, "gamma", shape=0.01, rate=1)], "minimal_martingale", [1e-40, 1e-9, 0.01, 1, 15]),
    "rippled": ([period(700, "gamma", shape=5000, rate=5000)], "real_world", [650.2, 700.3, 700.7, 820.1]),
    "far below any claim": ([period(0.5, "gamma", shape=400, rate=1)], "real_world", [1e-3, 10, 390, 800]),
    "two rates": (
        [period(2, "gamma", shape=0.5, rate=1), period(5, "gamma", shape=2.25, rate=3)],
        "variance_principle",
        [0.01, 4, 12, 25],
    ),
}


@pytest.mark.parametrize("name", GAMMA)
def test_gamma_claims(name):
    periods, measure, points = GAMMA[name]
    check({"periods": periods}, measure, points, 1e-8)


SPLICED = {"components": [{"type": "discrete", "values": [2, 4]}, {"type": "weibull", "shape": 0.6, "scale": 1}]}
TWO_LIMITS = {
    "components": [
        {"type": "pareto", "shape": 3.5, "scale": 1, "policy_limit": 12},
        {"type": "inverse_gaussian", "mean": 30, "shape": 80, "policy_limit": 100},
    ]
}
OTHERS = {
    "on and about a limit": (
        [period(2, "lognormal", mu=0, sigma=2.5, policy_limit=30)],
        "minimal_entropy",
        [30 - 1e-6, 30, 30 + 1e-6, 60, 75],
    ),
    "singular at a limit": ([period(1, "gamma", shape=0.1, rate=1, policy_limit=0.1)], "real_world", [0.1, 0.2, 0.3]),
    "barely a mean": ([period(5, "pareto", shape=1.02, scale=1)], "real_world", [1e-6, 1, 1e3, 1e6]),
    "barely a variance": ([period(5, "pareto", shape=2.05, scale=1)], "minimal_martingale", [0.1, 10, 1e4]),
    "wide lognormal": ([period(1e4, "lognormal", mu=0, sigma=3)], "expected_value_principle", [8e5, 1e6, 3e7]),
    "heavy weibull": ([period(1e6, "weibull", shape=0.4, scale=1e6)], "real_world", [3.31e12, 3.33e12, 3.36e12]),
    "a far limit": ([period(10, "weibull", shape=2, scale=1, policy_limit=1e9)], "minimal_entropy", [5, 25]),
    "a tiny diffusion": (
        [period(1, "exponential", volatility=1e-7, rate=1, policy_limit=2)],
        "real_world",
        [-1e-7, 0, 1, 2, 2 + 1e-7],
    ),
    "a dominant diffusion": (
        [period(2, "lognormal", volatility=1e3, mu=0, sigma=1)],
        "minimal_martingale",
        [-2e3, 4e3],
    ),
    "atoms among densities": (
        [period(1, "mixture", weights=[0.2, 0.8], **SPLICED)],
        "minimal_martingale",
        [2, 5.37, 6],
    ),
    "limits far apart": (
        [period(0.3, "mixture", weights=[0.8, 0.2], **TWO_LIMITS)],
        "minimal_entropy",
        [12, 100],
    ),
    "cents": ([period(4, "discrete", values=[0.1, 0.25, 1.07, 3.33])], "esscher_principle", [0.3, 0.35, 5, 25]),
    "no lattice": ([period(6, "discrete", values=[1, 2**0.5, math.pi])], "minimal_entropy", [1, 2 + math.pi, 45]),
    "blurred lattice": ([period(30, "discrete", volatility=0.05, values=[1, 2])], "real_world", [45, 45.04, 80]),
    "a million of one": ([period(1e6, "discrete", values=[7])], "real_world", [7e6, 7e6 + 3, 7.03e6]),
}


@pytest.mark.parametrize("name", OTHERS)
def test_other_claims(name):
    periods, measure, points = OTHERS[name]
    check({"periods": periods}, measure, points, 1e-6)


@pytest.mark.parametrize("layer", [{"retention": 2, "limit": 3}, {"retention": 2}, {"retention": 0, "limit": 3}])
def test_layers(layer):
    request = {"periods": [period(3, "pareto", volatility=9, shape=2.5, scale=4)], "per_claim": layer}
    check(request, "minimal_martingale", [0, 1, 3, 6, 7], 1e-6)


def test_a_layer_of_listed_claims_is_in_the_callers_decimals():
    law = CompoundLaw([Claims(2, Discrete([5, 1_000_000.1]))], layer=Layer(1e6))
    assert law.cdf(np.array([0.1, 0.3])).value == pytest.approx(stats.poisson.cdf([1, 3], 1), rel=1e-12)
    assert law.quantile(np.array([0.97])).value.tolist() == [0.3]


@pytest.mark.parametrize("severity", [Discrete([1, 2]), Gamma(2.0, 1.0).capped(5.0), Gamma(2.0, 1.0)])
def test_a_layer_that_no_claim_reaches(severity):
    law = CompoundLaw([Claims(10, severity)], layer=Layer(1e6, 5))
    assert (law.mean, law.stdev) == (0, 0)
    assert law.cdf(np.array([-1.0, 0, 1])).value.tolist() == [0, 1, 1]
    assert law.stop_loss(np.array([-1.0, 0, 1])).value.tolist() == [1, 0, 0]
    assert law.quantile(np.array([1e-6, 1 - 1e-6])).value.tolist() == [0, 0]


def test_a_diffusion_alone_is_normal():
    law, levels = CompoundLaw([], drift=1, diffusion=2), np.array([1e-6, 0.5, 0.9])
    assert law.survival(np.array([-3.0, 13])).value == pytest.approx(stats.norm.sf([-2, 6]), rel=1e-12)
    assert law.quantile(levels).value == pytest.approx(stats.norm.ppf(levels, 1, 2), rel=1e-9)


@pytest.mark.parametrize("retention", [1e9, 1e15, 1e40])
def test_far_out_a_heavy_tail_is_one_large_claim(retention):
    value, error = CompoundLaw([Claims(24, Pareto(1.25, 0.01))]).stop_loss(np.array([retention]))
    # The other claims, of mean 0.96, add a share of 0.24 / retention to the premium on one claim.
    truth = 24 * 0.01 / 0.25 * (retention / 0.01) ** -0.25
    assert abs(value[0] - truth) <= error[0] + truth / retention
    assert error[0] < 1e-5 * truth


@pytest.mark.parametrize("name", ["on and about a limit", "barely a mean", "cents", "no lattice", "a tiny diffusion"])
def test_quantiles_are_within_their_estimates(name):
    periods, measure, _ = OTHERS[name]
    law, reference = law_of({"periods": periods}, measure), Reference({"periods": periods}, measure)
    levels = np.array([1e-6, 0.6, 0.999 if "limit" in str(periods) else 1 - 1e-6])
    for level, quantile, error in zip(levels, *law.quantile(levels), strict=True):
        assert error <= 1e-5 * max(abs(quantile), law.stdev or 0)
        width = max(error, 1e-12 * abs(quantile), 1e-100)
        left, right = reference(quantile - width), reference(quantile + width)
        assert left[0] + left[2] > 1 - level >= right[0] - right[2]


def test_quantiles_on_atoms_are_the_atoms():
    levels = np.array([1e-6, 0.2, 0.5, 1 - 1e-6])
    assert CompoundLaw([Claims(1e3, Discrete([3]))]).quantile(levels).value.tolist() == list(
        3 * stats.poisson.ppf(levels, 1e3)
    )
    capped = CompoundLaw([Claims(0.1, Lognormal(0.0, 1.0).capped(0.7))])
    assert capped.quantile(np.array([0.9, 0.97])).value.tolist() == [0, 0.7]


@pytest.mark.parametrize("limit", [1e-9, 1e-4, 1.0, 1e30])
@pytest.mark.parametrize("retention", [-5.0, 0.0, 3.0, 25.0])
def test_an_aggregate_limit_cancels_nothing(retention, limit):
    def premium(k):
        if k <= 0:
            return 2 - k
        upper = lambda n: mp.gammainc(n, k, regularized=True)  # noqa: E731
        return mp.fsum(mp.exp(-2) * 2**n / mp.factorial(n) * (n * upper(n + 1) - k * upper(n)) for n in range(1, 45))

    with mp.workdps(40):
        truth = float(premium(mp.mpf(retention)) - premium(mp.mpf(retention) + min(limit, 200)))
    value, error = CompoundLaw([Claims(2, Gamma(1.0, 1.0))]).limited_stop_loss(np.array([retention]), limit)
    assert abs(value[0] - truth) <= error[0] + 1e-15 * truth <= 1e-8 * truth


def test_refusals():
    with pytest.raises(MissingMomentError, match="no finite mean"):
        CompoundLaw([Claims(1, Pareto(1.5, 1.0), Kernel(slope=1.0))])
    with pytest.raises(InvalidInputError, match="0 or more"):
        CompoundLaw([Claims(-1, Gamma(1.0, 1.0))])
    with pytest.raises(InvalidInputError, match="between 0 and 1"):
        CompoundLaw([Claims(1, Gamma(1.0, 1.0))]).quantile(np.array([1.0]))
