"""The four bounds against an oracle that works from their definitions, and against closed forms."""

import math

import mpmath as mp
import numpy as np
import pytest
from scipy import special, stats

from app.core.cashflows import terms_of, valuation, why_unavailable
from app.core.cashflows.bounds.atomic.improved_upper import ImprovedUpper
from app.core.cashflows.bounds.atomic.step_quantile import MergeTolerance
from app.core.cashflows.bounds.atomic.upper import Upper
from app.core.cashflows.bounds.quadrature import compress, dense
from app.core.cashflows.selection import accuracy_of
from app.core.processes import (
    Kou,
    Lattice,
    Merton,
    NormalInverseGaussian,
    RandomWalk,
    ShiftedGamma,
    ShiftedPoisson,
    VarianceGamma,
    Wiener,
)
from app.core.summary import Grids, summarise
from app.models.cashflows import BoundsRequest
from validation.oracles import bounds as oracle
from validation.sweeps.comonotonic import share_of_estimate

WIENER = {"type": "wiener", "drift": 0.08, "volatility": 0.2}
POISSON = {"type": "shifted_poisson", "intensity": 1, "jump": 0.2, "shift": 0.1}
FALLING_POISSON = {"type": "shifted_poisson", "intensity": 0.7, "jump": -0.15, "shift": -0.2}
WALK = {"type": "random_walk", "down": -0.1, "up": 0.15, "probability": 0.55, "steps_per_year": 2}
GAMMA = {"type": "shifted_gamma", "shape": 4, "rate": 10, "shift": 0.3}
INVERSE_GAUSSIAN = {"type": "shifted_inverse_gaussian", "a": 3.2863353450309964, "b": 7.5, "shift": 0.5}

# Its conditional mean falls and then rises in X(horizon), and the first payment's bridge is degenerate.
TURNING = {"times": [0, 2, 3, 5], "amounts": [10, -22, 4, 9]}
PRESENT = {"times": [0.5, 1, 3], "amounts": [-8, 3, 9], "horizon": 4, "value": "present"}
STREAM = {"times": [1], "amounts": [4], "streams": [{"start": 0.5, "end": 2, "amount_per_year": -6}], "horizon": 2.5}
MONTHLY = {"times": [month / 12 for month in range(240)], "amounts": [100] * 150 + [-140] * 90}
BOUNDS = tuple(oracle.METHODS)


def terms_for(request):
    return BoundsRequest.model_validate({**request, "measure": "real_world"}).terms()


def assert_matches_oracle(request, method, levels=(0.01, 0.45, 0.9975)):
    terms = terms_for(request)
    law = valuation(terms, method).law
    levels = np.array(levels)
    quantile = law.quantile(levels)
    margin = quantile.error + 1e-11 * terms.scale
    points = np.concatenate([quantile.value - margin, quantile.value + margin])
    cdf, premium = oracle.METHODS[method](request, points)
    doubt = 3e-7 if terms.streams else 1e-9 if method == "improved_upper" else 1e-11

    assert (cdf[: levels.size] <= levels + doubt).all()
    assert (cdf[levels.size :] >= levels - doubt).all()
    for found, expected, unit in (
        (law.cdf(points), cdf, 1),
        (law.survival(points), 1 - cdf, 1),
        (law.stop_loss(points), premium, terms.scale),
    ):
        assert (np.abs(found.value - expected) <= found.error + doubt * unit).all()
    # At a turning point the density is infinite, so rounding alone can cost the cdf its accuracy in a far tail.
    central = points[np.tile(levels >= 0.001, 2)]
    assert summarise(law, Grids(central, levels, points)).warnings == ()


@pytest.mark.parametrize(
    ("process", "flow", "method"),
    [
        pytest.param(process, flow, method, id=f"{process['type']}-{name}-{method}")
        for process in (WIENER, POISSON, FALLING_POISSON, WALK, GAMMA, INVERSE_GAUSSIAN)
        for name, flow in (("turning", TURNING), ("present", PRESENT))
        for method in BOUNDS
        if method != "weighted_lower" or process is WIENER
    ],
)
def test_payments_of_either_sign(process, flow, method):
    slow = method == "improved_upper" and process in (GAMMA, INVERSE_GAUSSIAN)
    assert_matches_oracle({"process": process, **flow}, method, (0.3,) if slow else (1e-6, 0.01, 0.45, 0.9975))


@pytest.mark.parametrize(
    ("process", "method"),
    [(WIENER, method) for method in BOUNDS]
    + [(POISSON, "lower"), (POISSON, "improved_upper"), (POISSON, "upper"), (FALLING_POISSON, "upper")]
    + [(GAMMA, "lower"), (INVERSE_GAUSSIAN, "upper")],
)
def test_streams(process, method):
    slow = method == "improved_upper" and process is POISSON
    assert_matches_oracle({"process": process, **STREAM}, method, (0.7,) if slow else (0.1, 0.7))


@pytest.mark.parametrize(("process", "method"), [(WIENER, method) for method in BOUNDS] + [(GAMMA, "lower")])
def test_many_payments_are_compressed_without_loss(process, method):
    assert_matches_oracle({"process": process, **MONTHLY}, method, (0.2, 0.9975))


@pytest.mark.parametrize("process", [GAMMA, INVERSE_GAUSSIAN])
def test_compressed_monthly_bridges_agree_with_the_full_sum(process):
    terms = terms_for({"process": process, **MONTHLY})
    end, bridge = terms.process.marginal(np.array(terms.horizon)), terms.process.bridge()

    def terms_at(payments, scores):
        logs = bridge.quantile(payments.durations, terms.horizon, end.quantile(scores), scores)
        return np.exp(logs - terms.growth * payments.durations).reshape(scores.size**2, -1)

    rules = compress(terms, lambda payments: terms_at(payments, np.linspace(-3, 3, 5)), np.ones(25), 400)
    assert rules.fine.weights.size < 160
    fine, full = (terms_at(each, np.array([-2.2, 0.4, 1.9])) * each.weights for each in (rules.fine, dense(terms)))
    assert (np.abs(fine.sum(axis=1) - full.sum(axis=1)) <= 1e-10 * np.abs(full).sum(axis=1)).all()


def test_the_lower_bound_turns():
    """The conditional mean falls and then rises, so its least value is where the law starts, with a cdf like a root."""
    flow = oracle.Flow({"process": WIENER, **TURNING})
    means = flow.conditional_mean(flow.durations, np.linspace(-3, 3, 60_001)[:, None]) @ flow.amounts
    terms = terms_for({"process": WIENER, **TURNING})
    law, means = valuation(terms, "lower").law, terms.constant + means
    assert 0 < means.argmin() < 60_000
    below, near, further = law.cdf(means.min() + np.array([-1e-6, 1e-4, 4e-4])).value
    assert below == 0
    assert further / near == pytest.approx(2, rel=1e-2)
    assert law.quantile(np.array([1e-9])).value == pytest.approx(means.min(), abs=1e-7)


@pytest.mark.parametrize(
    "process",
    [
        Merton(0.01, 0.1, 1.3, -0.16, 0.05),
        Kou(0.05, 0.0, 0.5, 0.4, 10, 5),
        VarianceGamma(0.2, 0.12, 0.2, -0.14),
        NormalInverseGaussian(0.1, 15, -5, 0.5),
    ],
    ids=lambda process: type(process).__name__,
)
def test_the_upper_bound_under_jumps_is_the_plain_sum_of_quantiles(process):
    terms = terms_of(process, np.arange(1, 97) / 12, [10] * 60 + [-14] * 36, value="present")
    share, estimate = share_of_estimate(terms, np.array([-4.5, -2.1, -0.2, 0.6, 2.8]))
    assert share <= 1
    assert estimate <= (1e-8 if process.atoms(1.0).size == 0 else 1e-3)


@pytest.mark.parametrize("small", [1e-2, -1e-5])
def test_a_nearly_certain_bridge_makes_the_outer_integrand_a_step(small):
    request = {"process": WIENER, "times": [0, 3], "amounts": [100, small], "horizon": 5}
    assert_matches_oracle(request, "improved_upper", (0.001, 0.5, 0.97))


def test_each_wiener_bound_has_its_own_stdev():
    """Under every bound the terms stay jointly lognormal, and only the covariances of their exponents differ."""
    terms = terms_for({"process": WIENER, **TURNING})
    d, means, side = terms.durations, terms.means, np.sign(terms.amounts)
    true, end, bridge = np.minimum.outer(d, d), np.outer(d, d) / 5, side * np.sqrt(d * (5 - d) / 5)
    covariances = {
        "lower": end,
        "weighted_lower": np.outer(true @ means, true @ means) / (means @ true @ means),
        "improved_upper": end + np.outer(bridge, bridge),
        "upper": np.outer(side * np.sqrt(d), side * np.sqrt(d)),
    }
    for method, covariance in covariances.items():
        expected = math.sqrt(means @ np.expm1(0.04 * covariance) @ means)
        assert valuation(terms, method).law.stdev == pytest.approx(expected, rel=1e-9)


def test_the_tvar_of_the_upper_bound_at_the_median():
    terms = terms_of(Wiener(0.08, 0.2), [1, 2, 3, 4, 5], [10] * 5)
    levels, none = np.array([1e-6, 0.5, 1 - 1e-6]), np.empty(0)
    found = summarise(valuation(terms, "upper").law, Grids(none, levels, none))
    d, score = np.arange(5)[:, None], special.ndtri(levels)
    expected = (10 * np.exp(0.1 * d) * special.ndtr(0.2 * np.sqrt(d) - score)).sum(axis=0) / (1 - levels)
    assert expected[1] == pytest.approx(74.449469560734)
    assert found.tvar.value == pytest.approx(expected, rel=1e-9)


@pytest.mark.parametrize("method", BOUNDS)
def test_one_payment_is_lognormal(method):
    law = valuation(terms_of(Wiener(0.05, 0.3), [0], [7], horizon=4), method).law
    exact, levels = stats.lognorm(0.6, scale=7 * math.exp(0.2)), np.array([1e-12, 1e-6, 0.5, 1 - 1e-6])
    assert law.stdev == pytest.approx(exact.std(), rel=1e-9)
    assert law.quantile(levels).value == pytest.approx(exact.ppf(levels), rel=1e-9)


@pytest.mark.parametrize("rate", [1.02, 1.5])
def test_a_barely_finite_mean_stays_in_the_premium(rate):
    """Most of the mean lies beyond any normal score. Each term's own premium is a gamma tail under a tilt."""
    terms, d = terms_of(ShiftedGamma(3, rate, 1.0), [0, 1, 2], [1, 2, 3], horizon=3), np.array([3.0, 2.0, 1.0])
    jumps = stats.gamma.isf(0.01, 3 * d, scale=1 / rate)
    retention = np.array([[1, 2, 3] @ np.exp(jumps - d)])
    tilted = stats.gamma.sf(jumps, 3 * d, scale=1 / (rate - 1))
    expected = [1, 2, 3] @ ((rate / (rate - 1)) ** (3 * d) * np.exp(-d) * tilted) - 0.01 * retention
    laws = [valuation(terms, method).law for method in ("lower", "improved_upper", "upper")]
    lower, improved, upper = (law.stop_loss(retention) for law in laws)
    assert [law.stdev for law in laws] == [None] * 3
    assert abs(upper.value - expected) <= upper.error < 1e-8 * terms.scale
    assert lower.value - lower.error <= improved.value + improved.error
    assert improved.value - improved.error <= upper.value + upper.error


@pytest.mark.parametrize("rate", [2.01, 3])
def test_the_stdev_of_the_lower_bound_when_the_variance_is_barely_finite(rate):
    terms = terms_of(ShiftedGamma(2, rate, 0.0), [1], [1], horizon=4)

    def integrand(y):
        return mp.hyp1f1(6, 8, y) ** 2 * mp.mpf(rate) ** 8 * y**7 * mp.exp(-rate * y) / mp.gamma(8)

    second_moment = mp.quad(integrand, [0, *np.geomspace(1, 2e4, 12)])
    found = valuation(terms, "lower")
    assert found.law.stdev == pytest.approx(math.sqrt(second_moment - terms.mean**2), rel=1e-7)
    assert found.warnings == ()


def test_a_stdev_that_cannot_be_followed_is_bracketed_and_flagged():
    terms = terms_of(ShiftedGamma(1, 2.001, 1.0), [1, 2, 3], [10, 10, 10])
    found = valuation(terms, "upper")
    assert found.law.stdev == pytest.approx(terms.stdev)
    assert "stdev is at least" in found.warnings[0]


def test_large_jumps_keep_their_variance():
    terms = terms_of(ShiftedPoisson(0.1, 2.0, 0.1), [0], [1], horizon=9)
    assert valuation(terms, "upper").law.stdev == pytest.approx(terms.stdev, rel=1e-7)
    assert valuation(terms, "lower").law.stdev == pytest.approx(terms.stdev, rel=1e-7)


def test_a_level_and_a_point_on_an_atom():
    law = valuation(terms_of(RandomWalk(-0.1, 0.1, 0.5, 1), [0, 2], [1, 1], horizon=3), "upper").law
    atom = math.exp(-0.1) + math.exp(-0.1)
    assert law.quantile(np.array([0.5])).value == pytest.approx(atom)
    assert law.cdf(np.array([atom, atom - 1e-12])).value == pytest.approx([0.5, 0.125])


@pytest.mark.parametrize(("amounts", "level"), [([1, 2], math.exp(-1)), ([-1, -2], 1.0), ([2, -1], math.exp(-1))])
def test_a_point_on_the_atom_of_a_process_with_no_diffusion(amounts, level):
    """Jumps are upward, so a gain is on its atom up to the level P(no jump), and a loss from 1 - P(no jump) on."""
    terms = terms_of(Kou(0.05, 0.0, 0.5, 1.0, 10, 5), [0, 1.5], amounts, horizon=2)
    law, atom = valuation(terms, "upper").law, np.array([amounts @ np.exp([0.1, 0.025])])
    assert law.cdf(atom).value == pytest.approx(level, abs=1e-10)
    assert law.cdf(atom).error < 1e-8
    assert law.quantile(np.array([level - 0.01])).value == pytest.approx(atom, rel=1e-14)


def upper(terms):
    return Upper(terms, accuracy_of(terms, "upper"))


def improved_upper(terms):
    return ImprovedUpper(terms, accuracy_of(terms, "improved_upper"), terms.process.bridge())


@pytest.mark.parametrize(
    ("method", "engine"),
    [
        ("upper", lambda terms: upper(terms).by_steps(MergeTolerance(1e-3, 0.1))),
        ("improved_upper", lambda terms: improved_upper(terms).by_steps(merge=1e-4)),
        ("improved_upper", lambda terms: improved_upper(terms).on_pooled_dates(cells=240_000)),
    ],
    ids=["merged", "merged given the end", "pooled"],
)
def test_too_many_atoms_cost_accuracy_but_not_honesty(method, engine):
    terms = terms_of(RandomWalk(-0.05, 0.06, 0.52, 12), np.arange(100) / 12, [10] * 70 + [-15] * 30)
    exact = valuation(terms, method).law
    levels = np.linspace(0.013, 0.987, 41)
    # On the atoms, and a rounding error below them, which counts as on them too.
    points = np.outer(exact.quantile(levels).value, [1, 1 - 2e-16, 1 + 1e-6]).ravel()
    rough = engine(terms)
    for name, grid in (("cdf", points), ("stop_loss", points), ("quantile", levels)):
        found, expected = getattr(rough, name)(grid), getattr(exact, name)(grid).value
        assert np.abs(found.value - expected).max() > 1e-9
        assert (np.abs(found.value - expected) <= found.error + 1e-11).all()


def assert_grids_agree_with_listing(terms, levels):
    listed = valuation(terms, "upper").law
    points = listed.quantile(levels).value
    gridded = upper(terms).on_grids(largest=2_048)
    for name, grid in (("cdf", points), ("stop_loss", points), ("quantile", levels)):
        found = getattr(gridded, name)(grid)
        assert (np.abs(found.value - getattr(listed, name)(grid).value) <= found.error).all()
    return listed, gridded


@pytest.mark.parametrize("value", ["accumulated", "present"])
@pytest.mark.parametrize("width", [0.05, 0.4])
def test_a_lattice_on_grids_agrees_with_its_listed_atoms(width, value):
    process = Lattice(tuple(np.exp(width * np.array([-1.3, -0.21, 0.47, 1.1]))), (0.2, 0.3, 0.35, 0.15), 12)
    terms = terms_of(process, np.arange(0, 49, 4) / 12, [10] * 9 + [-15] * 4, value=value)
    levels = np.array([1e-6, 0.001, 0.2, 0.5, 0.9975, 1 - 1e-6])
    listed, gridded = assert_grids_agree_with_listing(terms, levels)
    assert 0 < abs(gridded.stdev - listed.stdev) <= gridded.stdev_error


def test_rows_of_atoms_that_every_grid_blurs_are_in_the_estimate():
    process = Lattice(tuple(np.exp(0.004 + np.array([-0.02, 1e-7, 0.02]))), (0.25, 0.5, 0.25), 12)
    terms = terms_of(process, np.arange(150) / 12, np.ones(150), horizon=37.5)
    assert_grids_agree_with_listing(terms, np.linspace(0.001, 0.999, 999))


def test_a_lattice_with_too_many_atoms_to_list_still_has_an_upper_bound():
    """With one payment the bound is the true law, so it has the true stdev."""
    process = Lattice((0.91, 0.97, 1.004, 1.03, 1.085, 1.12), (0.1, 0.2, 0.3, 0.2, 0.15, 0.05), 12)
    terms, levels = terms_of(process, [0], [100], horizon=30), np.array([0.01, 0.5, 0.9975])
    upper, exact = (valuation(terms, method).law for method in ("upper", "exact"))
    assert upper.stdev == pytest.approx(terms.stdev, rel=1e-6)
    assert upper.quantile(levels).value == pytest.approx(exact.quantile(levels).value, rel=1e-4)


@pytest.mark.parametrize("process", [WIENER, POISSON, WALK, GAMMA, INVERSE_GAUSSIAN])
def test_points_far_outside_the_law(process):
    terms, far = terms_for({"process": process, **TURNING}), np.array([-1e308, -1e12, 1e15, 1e308])
    for method in BOUNDS:
        if not why_unavailable(terms.process, method):
            law = valuation(terms, method).law
            assert law.cdf(far).value == pytest.approx([0, 0, 1, 1], abs=1e-14)
            assert law.stop_loss(far).value == pytest.approx([1e308, 1e12 + terms.mean, 0, 0], rel=1e-13, abs=1e-9)
