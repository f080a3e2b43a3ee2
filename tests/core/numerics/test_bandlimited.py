import numpy as np
import pytest

from app.core.numerics import bandlimited as band

SAMPLES = np.arange(200.0)


@pytest.mark.parametrize("frequency", [0.0, 0.01, 0.7, 1.5, 1.85])
def test_a_wave_is_interpolated_refined_and_integrated(frequency):
    def wave(x):
        return np.cos(frequency * x + 0.3)

    positions = np.random.default_rng(0).uniform(band.MARGIN, 199 - band.MARGIN, 5_000)
    assert band.interpolate(wave(SAMPLES), positions) == pytest.approx(wave(positions), abs=1e-10)
    assert band.refine(wave(SAMPLES), 30, 40) == pytest.approx(wave(np.arange(30, 40, 1 / band.RATIO)), abs=1e-10)
    z = 0.4 + 1j * frequency
    integrals = (np.exp(1j * (frequency * np.arange(30, 40) + 0.3)) * np.expm1(z) / z).real
    assert band.cell_integrals(wave(SAMPLES), 30, 40, 0.4) == pytest.approx(integrals, abs=1e-10)


def test_the_low_pass_filter_keeps_one_band_and_removes_the_other():
    frequencies = np.linspace(0, np.pi, 500)
    gain = np.cos(np.outer(frequencies, np.arange(-band.FILTER_REACH, band.FILTER_REACH + 1))) @ band.LOW_PASS
    assert np.abs(gain[frequencies <= band.PASS] - 1).max() < 2e-11
    assert np.abs(gain[frequencies >= band.STOP]).max() < 2e-11


def test_a_finer_grid_sees_the_same_filter():
    coarse = np.abs(np.fft.rfft(band.LOW_PASS, 128))
    assert np.abs(band.coarse_response(128 * band.RATIO)[: coarse.size]) == pytest.approx(coarse, abs=2e-11)


def test_the_smooth_step_is_symmetric():
    step = band.smooth_step()
    assert step[[0, -1]] == pytest.approx([1, 0])
    assert step + step[::-1] == pytest.approx(1, abs=1e-14)
