"""One set of properties, over every family."""

import math

import mpmath as mp
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.special import ndtr, ndtri

from app.core.errors import InvalidInputError, LimitError, MissingMomentError, NumericalRangeError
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
    whole_steps,
)
from tests.core.processes.samples import TYPICAL, processes
from validation.oracles import processes as oracle

every_family = pytest.mark.parametrize("process", TYPICAL.values(), ids=TYPICAL)
SCORES = np.array([-9, -4, -1, -0.1, 0, 0.5, 2, 9])


@given(processes, st.floats(-1.5, 1.5))
def test_the_cumulant_and_its_derivatives_follow_the_definition(process, z):
    z = float(np.clip(z, 0.9 * process.strip[0], 0.9 * process.strip[1]))
    with mp.workdps(oracle.DIGITS):
        for order in (0, 1, 2):
            expected = mp.diff(lambda w: oracle.cumulant(process, w), mp.mpf(z), order)
            assert process.cumulant(z, order) == pytest.approx(float(expected), rel=1e-11, abs=1e-13)
        expected = mp.exp(oracle.cumulant(process, mp.mpc(z, 2)))
    assert np.exp(process.exponent(np.array([z + 2j])))[0] == pytest.approx(complex(expected), rel=1e-10)


@given(processes, st.floats(-0.4, 0.4), st.floats(-0.4, 0.4))
def test_a_tilt_stays_in_the_family_and_shifts_the_cumulant(process, h, z):
    tilted = process.tilt(h)
    assert type(tilted) is type(process)
    assert tilted.cumulant(z) == pytest.approx(process.cumulant(z + h) - process.cumulant(h), abs=1e-12)


@given(processes, st.sampled_from([1.0, 3.0, 20.0]))
def test_a_quantile_is_the_least_value_that_reaches_its_level(process, time):
    law = process.marginal(np.array(time))
    x = law.quantile(SCORES)
    nudge, level, upper = 1e-11 * (1 + np.abs(x)), ndtr(-np.abs(SCORES)), SCORES > 0
    assert (np.diff(x) >= 0).all()
    assert np.where(upper, law.survival(x + nudge) <= level * 1.00001, law.cdf(x + nudge) >= level * 0.99999).all()
    assert np.where(upper, law.survival(x - nudge) >= level * 0.99999, law.cdf(x - nudge) <= level * 1.00001).all()
    assert law.cdf(x) + law.survival(x) == pytest.approx(1, abs=1e-12)


@every_family
def test_the_law_has_the_moments_of_the_cumulant(process):
    if process.discrete:
        x, weights = process.atoms(40.0)
    else:
        scores = np.linspace(-9, 9, 181)
        x, weights = process.marginal(np.array(40.0)).quantile(scores), 0.1 * np.exp(-(scores**2) / 2) / math.tau**0.5
    mean = weights @ x
    assert mean == pytest.approx(40 * process.cumulant(0.0, 1), abs=1e-8)
    assert weights @ (x - mean) ** 2 == pytest.approx(40 * process.cumulant(0.0, 2), rel=1e-7)


@pytest.mark.parametrize("name", [name for name in TYPICAL if name != "kou" and not TYPICAL[name].discrete])
@pytest.mark.parametrize("time", [0.25, 30.0])
def test_far_quantiles_keep_their_digits(name, time):
    process = TYPICAL[name]
    scores = np.array([-3.0 if name == "gamma" else -12.0, 12.0])
    with mp.workdps(oracle.DIGITS):
        for score, x in zip(scores, process.marginal(np.array(time)).quantile(scores), strict=True):
            tail = oracle.tail(process, time, x, 1 if score > 0 else -1)
            assert float(tail) == pytest.approx(ndtr(-abs(score)), rel=1e-9, abs=0)


@every_family
def test_the_density_is_the_slope_of_the_cdf(process):
    law, x = process.marginal(np.array([[1.0], [4.0]])), np.array([-0.137, 0.071, 0.613])
    assert law.density(x) == pytest.approx((law.cdf(x + 1e-6) - law.cdf(x - 1e-6)) / 2e-6, abs=1e-7)


@every_family
def test_the_law_ends_at_zero_and_one(process):
    law = process.marginal(np.array(1.0))
    assert law.cdf(np.array([-np.inf, -1e300, 1e300, np.inf])) == pytest.approx([0, 0, 1, 1], abs=1e-14)


def test_the_inverse_gaussian_tail_survives_a_very_short_time():
    process = TYPICAL["inverse gaussian"]
    with mp.workdps(50):
        expected = float(oracle.tail(process, 1e-10, 0.3, 1))
    assert process.marginal(np.array(1e-10)).survival(np.array(0.3)) == pytest.approx(expected, rel=1e-11, abs=0)


@pytest.mark.parametrize("process", [Kou(0.1, 0, 2, 0.3, 25, 12), Merton(0.1, 0, 2, -0.1, 0.2)])
def test_without_a_diffusion_no_jump_leaves_an_atom(process):
    law, at = process.marginal(np.array(0.5)), np.array(0.05)
    assert np.concatenate(process.atoms(0.5)) == pytest.approx([0.05, math.exp(-1)])
    assert law.cdf(at) - law.cdf(at - 1e-12) == pytest.approx(math.exp(-1), abs=1e-10)
    assert law.quantile(np.array(0.2)) == 0.05


@pytest.mark.parametrize("jump", [-0.01, 0.01])
@pytest.mark.parametrize("count", [300, 500.004, 640])
def test_merton_with_many_jumps_of_nearly_one_size(jump, count):
    process, x = Merton(0, 1e-4, 500, jump, 1e-5), jump * count
    law = process.marginal(np.array(1.0))
    with mp.workdps(oracle.DIGITS):
        expected = [float(oracle.tail(process, 1, x, side)) for side in (-1, 1)]
    assert [law.cdf(np.array(x)), law.survival(np.array(x))] == pytest.approx(expected, rel=1e-10, abs=0)


def test_a_tilt_past_double_precision_is_refused():
    with pytest.raises(NumericalRangeError, match="one state"):
        RandomWalk(-20, 20, 0.5).tilt(2.0)


def test_a_moment_outside_the_strip_is_infinite():
    assert TYPICAL["gamma"].cumulant(10.0) == TYPICAL["kou"].cumulant(-13.0) == math.inf
    assert [TYPICAL["kou"].cumulant(-12.0, order) for order in (0, 1, 2)] == [math.inf, -math.inf, math.inf]
    with pytest.raises(MissingMomentError, match="moment"):
        TYPICAL["gamma"].tilt(10.0)


@pytest.mark.parametrize(
    ("family", "arguments", "field"),
    [
        (Wiener, (math.nan, 0.2), "drift"),
        (Wiener, (0.1, -0.2), "volatility"),
        (ShiftedPoisson, (1, 0, 0.1), "jump"),
        (RandomWalk, (0.3, 0.1, 0.5), "up"),
        (RandomWalk, (-0.1, 0.1, 1), "probability"),
        (ShiftedGamma, (0, 1, 1), "shape"),
        (ShiftedInverseGaussian, (1, -1, 1), "b"),
        (Lattice, ((0.9, 1.1), (0.5, 0.4)), "probabilities"),
        (Lattice, ((0.9, 1.1), (0.5, 0.4, 0.1)), "probabilities"),
        (Lattice, ((-0.1, 0.1), (0.5, 0.5)), "returns"),
        (Lattice, ((1.1, 1.1, 0.9), (0.5, 0.5, 0)), "returns"),
        (Merton, (0.1, 0, 1, 0, 0), "volatility"),
        (Kou, (0.1, 0, 0, 0.5, 5, 5), "volatility"),
        (Kou, (0.1, 0.2, 1, 1.5, 5, 5), "up_probability"),
        (VarianceGamma, (0.1, 0.2, 0, 0), "nu"),
        (NormalInverseGaussian, (0.1, 2, -2, 1), "beta"),
    ],
)
def test_a_bad_parameter_is_refused_by_name(family, arguments, field):
    with pytest.raises(InvalidInputError) as refusal:
        family(*arguments)
    assert refusal.value.field == f"process/{field}"


def test_dates_become_whole_steps():
    assert whole_steps([0, 0.08333333333333333, 0.083333, 50], 1 / 12).tolist() == [0, 1, 1, 600]
    with pytest.raises(InvalidInputError, match="step"):
        whole_steps([1, 0.0833], 1 / 12)
    with pytest.raises(LimitError, match="steps"):
        whole_steps(1e300, 1 / 12)


def test_a_quantile_beside_an_atom_keeps_its_digits():
    process, time = Merton(-0.00776, 0, 2.985, 0.00776, 0.0491), 0.328
    law, (place, mass) = process.marginal(np.array(time)), process.atoms(time)
    gaps = np.geomspace(1e-9, 1e-2, 50)
    levels = law.cdf(place) + np.append(gaps, -mass - gaps)
    assert law.cdf(law.quantile(ndtri(levels))) == pytest.approx(levels, abs=1e-12)
