import math
from dataclasses import replace

import mpmath as mp
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from app.core.esscher.parameter import esscher_measure
from app.core.options.european import european
from app.core.processes import Kou, Merton, NormalInverseGaussian, ShiftedPoisson, VarianceGamma, Wiener
from tests.core.processes.samples import TYPICAL, growths, processes
from validation.oracles import processes as oracle

GROWTH = 0.03
STRIKES = np.linspace(-1.5, 1.5, 31) + 0.0123
CONTINUOUS = [name for name, process in TYPICAL.items() if process.step is None and name != "kou"]


def neutral(process):
    return esscher_measure(process, GROWTH).process


@given(processes, growths, st.sampled_from([1e-12, 1 / 365, 1.0, 30.0]))
def test_parity_monotony_and_convexity(process, growth, time):
    process, time = esscher_measure(process, growth).process, math.ceil(time) if process.step else time
    call, put = (european(process, time, STRIKES, side) for side in (True, False))
    forward, strikes = math.exp(growth * time), np.exp(STRIKES)
    assert call.value - put.value == pytest.approx(forward - strikes, abs=1e-10)
    assert call.d_growth - put.d_growth == pytest.approx(time * forward, abs=1e-8)
    assert put.value == pytest.approx(strikes * put.cash - put.asset, abs=1e-10)
    assert min(call.value.min(), put.value.min()) >= 0
    slopes = np.diff(put.value) / np.diff(strikes)
    assert (np.diff([0, *slopes, 1]) >= -1e-10).all()
    assert max(call.error.max(), put.error.max()) < 1e-8


@pytest.mark.parametrize(
    ("name", "time", "log_strike", "side"),
    [(name, 1.5, 0.07, -1) for name in TYPICAL] + [(name, 1 / 365, 0.02, 1) for name in CONTINUOUS],
)
def test_the_price_and_each_derivative_against_high_precision(name, time, log_strike, side):
    process = TYPICAL[name]
    h, _, _, tilted = esscher_measure(process, GROWTH)
    found = european(tilted, time, log_strike, side > 0, h=h)
    with mp.workdps(oracle.DIGITS):
        t, k, nudge = mp.mpf(time), mp.mpf(log_strike), mp.mpf(1e-11)

        def slope(value, at):
            """A forward difference from the price, which 30 digits make good to about the nudge."""
            return float((value(at + nudge) - price) / nudge)

        price = oracle.repriced(process, GROWTH, h, t, k, side)
        root = oracle.esscher_parameter(process, GROWTH, h)
        cash = oracle.tail(process, t, k, side, root)
        expected = {
            "cash": float(cash),
            "asset": float(side * price + mp.exp(k) * cash),
            "density": float(side * (cash - oracle.tail(process, t, k + nudge, side, root)) / nudge),
            "d_growth": slope(lambda growth: oracle.repriced(process, growth, h, t, k, side), GROWTH),
        }
        if process.step is None:
            expected["d_time"] = slope(lambda later: oracle.price(process, later, k, side, root), t)
        if hasattr(process, "volatility"):
            expected["d_volatility"] = slope(
                lambda volatility: oracle.repriced(process, GROWTH, h, t, k, side, volatility=volatility),
                process.volatility,
            )
    assert abs(found.value - float(price)) <= found.error < 1e-10
    assert {field: float(getattr(found, field)) for field in expected} == pytest.approx(expected, rel=1e-7, abs=1e-10)
    assert (found.d_volatility is None) == ("d_volatility" not in expected)


@pytest.mark.parametrize(
    ("process", "time", "log_strike"),
    [
        (TYPICAL["wiener"], 1, -4),
        (TYPICAL["merton"], 0.1, -6),
        (TYPICAL["poisson down"], 1, -4.01),
        (TYPICAL["variance gamma"], 1 / 365, -3),
        (TYPICAL["normal inverse gaussian"], 1, -5),
        (TYPICAL["gamma"], 100, -20),
        (VarianceGamma(0.1, 0.2, 1e-10, -0.1), 1, -2),
        (Merton(0.1, 1e-5, 300, -0.01, 1e-6), 2, -0.455),
        (Merton(0.1, 0.1, 300, -0.001, 0.02), 5, -8),
    ],
)
def test_a_put_far_out_of_the_money_keeps_its_digits(process, time, log_strike):
    process = neutral(process)
    with mp.workdps(50):
        expected = float(oracle.price(process, mp.mpf(time), log_strike, -1))
    assert 0 < expected < 1e-12
    assert european(process, time, log_strike, False).value == pytest.approx(expected, rel=1e-8, abs=0)


def test_variance_gamma_has_the_published_price():
    """Fang and Oosterlee (2008), table 7."""
    process = VarianceGamma(0.2310670340795158, 0.12, 0.2, -0.14)
    assert 100 * math.exp(-0.01) * european(process, 0.1, math.log(0.9), True).value == pytest.approx(
        10.993703187, abs=1e-9
    )


@pytest.mark.parametrize("time", [1 / 365, 0.11, 1.0])
def test_a_strike_on_the_peak_of_variance_gamma(time):
    process = VarianceGamma(0.0, 0.12, 0.2, -0.14)
    found = european(process, time, 0.0, True)
    with mp.workdps(oracle.DIGITS):
        assert abs(found.value - float(oracle.price(process, time, 0, 1))) <= found.error
        assert found.cash == pytest.approx(float(oracle.tail(process, time, 0, 1)), abs=1e-11)
    shape, rate = time / 0.2, 1 / 0.2 + 0.14**2 / (2 * 0.12**2)
    if shape <= 0.5:
        assert math.isnan(found.density)
    else:
        peak = math.gamma(shape - 0.5) / math.gamma(shape) * rate ** (0.5 - shape) / (0.2**shape * 0.12 * math.tau**0.5)
        assert found.density == pytest.approx(peak, rel=1e-9)


@pytest.mark.parametrize(
    "process",
    [
        Merton(0.1, 0.2, 0, -0.1, 0.3),
        Kou(0.1, 0.2, 0, 0.5, 0.5, 0.2),
        VarianceGamma(0.1, 0.2, 1e-12, 0.0),
        NormalInverseGaussian(0.1, 1e7, 0.0, 4e5),
    ],
)
def test_a_process_with_no_visible_jumps_prices_as_wiener(process):
    times = np.array([[0.01], [1.0], [100.0]])
    h, _, _, tilted = esscher_measure(process, GROWTH)
    found, expected = (
        european(tilted, times, STRIKES, False, h=h),
        european(neutral(Wiener(0.1, 0.2)), times, STRIKES, False),
    )
    has_vega = isinstance(process, Merton | Kou)
    assert (found.d_volatility is not None) == has_vega
    for name in ("asset", "cash", "density", "d_growth", "d_time", *["d_volatility"] * has_vega):
        assert getattr(found, name) == pytest.approx(getattr(expected, name), rel=1e-7, abs=1e-8), name
    assert found.value == pytest.approx(expected.value, abs=1e-10)


@pytest.mark.parametrize("gap", [0.0, 1e-6, 0.3])
def test_kou_with_jumps_up_alone_is_a_poisson_mixture_of_gamma_laws(gap):
    found = european(Kou(-0.125, 0, 3, 1, 12, 5), 2.0, -0.25 + gap, True)
    legs = [
        sum(mp.exp(-6) * mean**n / mp.factorial(n) * mp.gammainc(n, rate * gap, regularized=True) for n in range(1, 60))
        for mean, rate in ((mp.mpf(6) * 12 / 11, 11), (mp.mpf(6), 12))
    ]
    assert found.cash == pytest.approx(float(legs[1]), abs=1e-11)
    assert found.value == pytest.approx(math.exp(-0.25) * float(legs[0] - mp.exp(gap) * legs[1]), abs=1e-12)
    assert found.atom == pytest.approx(math.exp(-6) * (gap == 0))
    assert math.isnan(found.density) == math.isnan(found.d_time) == (gap == 0)


def test_kou_with_very_many_small_jumps_against_its_drift():
    """Here the contour must lean away from the side that the drift alone suggests."""
    process = Kou(2.0, 0.1, 2e4, 1e-4, 8, 1e4)
    found = european(process, 1.0, 0.9, True)
    with mp.workdps(20):
        assert abs(found.value - float(oracle.price(process, 1, 0.9, 1))) <= found.error < 1e-10


def test_merton_with_jumps_of_one_size_is_poisson():
    merton = Merton(-0.1, 0, 1, 0.2, 0)
    expected = european(ShiftedPoisson(1, 0.2, 0.1), 2.0, STRIKES, True).value
    assert european(merton, 2.0, STRIKES, True).value == pytest.approx(expected, abs=1e-15)
    assert european(replace(merton, jump_stdev=1e-8), 2.0, STRIKES, True).value == pytest.approx(expected, abs=1e-12)


def test_no_volatility_prices_on_the_forward():
    found = european(Wiener(0.05, 0), 2.0, np.array([0.0, 0.1, 0.2]), True)
    assert found.value == pytest.approx([math.expm1(0.1), 0, 0])
    assert np.isnan(found.density).tolist() == [False, True, False]


@pytest.mark.parametrize("process", TYPICAL.values(), ids=TYPICAL)
def test_expiry_day_gives_the_intrinsic_value(process):
    found = european(neutral(process), np.array([[0.0], [1.0]]), np.log([0.9, 1.0, 1.2]), False)
    assert found.value[0] == pytest.approx([0, 0, 0.2], abs=1e-15)
    assert (found.asset[0].tolist(), found.atom[0].tolist()) == ([0, 0, 1], [0, 1, 0])
    assert found.value[1] == pytest.approx(european(neutral(process), 1.0, np.log([0.9, 1.0, 1.2]), False).value)


def test_on_expiry_day_time_is_worth_the_chance_of_a_jump():
    log_strikes = np.array([0.0, 0.1])
    found = european(TYPICAL["kou"], 0.0, log_strikes, True).d_time
    assert math.isnan(found[0])
    assert found[1] == pytest.approx(2 * 0.3 * math.exp(-24 * 0.1) / 24)
    assert european(TYPICAL["poisson"], 0.0, log_strikes, True).d_time == pytest.approx(
        math.exp(0.2) - np.exp(log_strikes)
    )


@pytest.mark.parametrize("process", TYPICAL.values(), ids=TYPICAL)
def test_no_strikes_give_no_prices(process):
    assert european(process, 1.0, np.empty(0), True).value.shape == (0,)


@pytest.mark.parametrize("greeks", [False, True])
def test_kou_with_jumps_of_very_different_sizes_stays_within_its_estimate(greeks):
    """On the first contour the phase outruns the nodes at some strikes, while the integrand is still large."""
    process, time = Kou(0.234, 0, 354.0, 0.0342, 7.87, 171.4), 8.11
    log_strikes = np.linspace(-1.0, 0.0, 201)
    found = european(process, time, log_strikes, False, greeks)
    # Lewis's integral on an upright line, where with thousands of jumps the transform soon falls to nothing.
    z = 0.5 + 1j * (np.arange(1_000) + 0.5) / 16
    transform = np.exp(time * z * (0.234 + 354 * (0.0342 / (7.87 - z) - 0.9658 / (171.4 + z)))) / (z * (z - 1))
    expected = np.exp(log_strikes) + (transform @ np.exp(np.outer(1 - z, log_strikes))).real / 16 / math.pi
    assert (np.abs(found.value - expected) <= found.error).all()
