"""The error estimates of piecewise Chebyshev interpolation must hold wherever a kink or a jump falls."""

import numpy as np
import pytest

from app.core.numerics import chebyshev

PLACES = np.linspace(-0.99, 0.99, 397)[:, None]


def ramp(t, power):
    return np.where(t > PLACES, np.abs(t - PLACES) ** power, 0.0)


@pytest.mark.parametrize("power", [0, 0.3, 0.5, 1, 1.5, 3])
def test_the_integral_error_covers_a_singularity(power):
    values, exact = ramp(chebyshev.NODES, power), (1 - PLACES[:, 0]) ** (power + 1) / (power + 1)
    assert (np.abs(values @ chebyshev.WEIGHTS - exact) <= chebyshev.integral_error(values)).all()


@pytest.mark.parametrize("power", [1, 1.5, 3])
def test_the_error_covers_a_kink(power):
    t, values = np.linspace(-1, 1, 1001), ramp(chebyshev.NODES, power)
    assert (np.abs(values @ chebyshev.basis(t).T - ramp(t, power)).max(axis=1) <= chebyshev.error(values)).all()


def test_resampling_keeps_a_smooth_function():
    edges = np.array([-1.0, 0.5, 2.0])
    finer = chebyshev.subdivide(edges, np.array([3.0, 0.2]))
    assert finer.tolist() == [-1, -0.5, 0, 0.5, 2]
    found = chebyshev.resample(edges, np.exp(chebyshev.points(edges[:-1], edges[1:])), finer)
    assert found == pytest.approx(np.exp(chebyshev.points(finer[:-1], finer[1:])), rel=1e-14)
