"""Functions known by evenly spaced samples that hold no frequency above `STOP` radians a sample.

Every filter here is a sinc under Kaiser's window, with a ripple of about 1e-12. Positions count samples from 0.
"""

import math
from functools import cache, lru_cache

import numpy as np
from scipy.fft import rfft
from scipy.special import i0

from app.core.arrays import Floats, floats
from app.core.numerics.quadrature import gauss_legendre

PASS, STOP = 0.9, 1.9
"""The low-pass filter keeps frequencies below `PASS` and removes those above `STOP`."""
FILTER_REACH = 48
"""The samples on either side that the low-pass filter reads."""
MARGIN = 20
"""The samples on either side that interpolation reads."""
RATIO = 8
"""How many samples of a finer grid lie in one cell of the next coarser."""

_DEGREE = 11  # `interpolate` is written out for its twelve coefficients.
_ROW = np.dtype((np.void, 8 * 2 * MARGIN))
_OFFSETS = np.arange(1 - MARGIN, MARGIN + 1)


def _windowed_sinc(x: Floats, cutoff: float, reach: int, shape: float) -> Floats:
    window = i0(shape * np.sqrt(np.maximum(1 - (x / reach) ** 2, 0.0))) / i0(shape)
    return floats(cutoff / np.pi * np.sinc(cutoff / np.pi * x) * window)


def _weights(fractions: Floats) -> Floats:
    """One column of interpolation weights for each position within a cell."""
    weights = _windowed_sinc(fractions - _OFFSETS[:, None], math.pi, MARGIN, 24.5)
    return floats(weights / weights.sum(axis=0))


def _low_pass(x: Floats) -> Floats:
    return _windowed_sinc(x, (PASS + STOP) / 2, FILTER_REACH, 24.0)


def _polynomial_weights() -> Floats:
    """Farrow's form: each weight as a polynomial in the distance from the middle of the cell, highest power first."""
    nodes = np.cos(np.pi * (np.arange(_DEGREE + 1) + 0.5) / (_DEGREE + 1)) / 2
    table = floats(np.linalg.solve(np.vander(nodes), _weights(nodes + 0.5).T))
    # A constant must come through to the last digit, or thousands of steps would pile up its error.
    table[:, MARGIN] += np.eye(_DEGREE + 1)[-1] - table.sum(axis=1)
    return table


_POLYNOMIALS = _polynomial_weights()
_PHASES = _weights(np.arange(RATIO) / RATIO)
LOW_PASS = _low_pass(np.arange(-FILTER_REACH, FILTER_REACH + 1.0))
LOW_PASS /= LOW_PASS.sum()
HIGH_PASS = np.eye(1, LOW_PASS.size, FILTER_REACH)[0] - LOW_PASS


def _stencils(samples: Floats) -> Floats:
    """A view whose row i holds the samples that cell i + MARGIN - 1 is interpolated from."""
    shape = (samples.size - 2 * MARGIN + 1, 2 * MARGIN)
    return np.ndarray(shape, np.float64, samples, 0, (samples.itemsize, samples.itemsize))


def interpolate(samples: Floats, positions: Floats) -> Floats:
    """The function at `positions`, which stay `MARGIN` samples clear of both ends."""
    chunk = 2048  # The stencils of a chunk stay in the processor's cache.
    if positions.size > chunk:
        return np.concatenate([interpolate(samples, positions[i : i + chunk]) for i in range(0, positions.size, chunk)])
    cells = positions.astype(np.intp)
    distance = positions - cells
    distance -= 0.5
    # Rows are gathered twice as fast as single items than as slices.
    rows = np.ndarray(samples.size - 2 * MARGIN + 1, _ROW, samples, 0, (samples.itemsize,))[cells - (MARGIN - 1)]
    coefficients = _POLYNOMIALS @ rows.view(np.float64).reshape(-1, 2 * MARGIN).T
    # Estrin's scheme, which takes a third of the calls of Horner's.
    pairs = coefficients[0::2] * distance
    pairs += coefficients[1::2]
    distance *= distance
    fours = pairs[0::2] * distance
    fours += pairs[1::2]
    distance *= distance
    return floats((fours[0] * distance + fours[1]) * distance + fours[2])


def refine(samples: Floats, first: int, last: int) -> Floats:
    """The function at `RATIO` points in each cell from sample `first` up to, but without, sample `last`."""
    rows = _stencils(samples)[first - MARGIN + 1 : last - MARGIN + 1]
    return (np.ascontiguousarray(rows) @ _PHASES).ravel()


@lru_cache(maxsize=256)
def _exponential_weights(rate: float) -> Floats:
    nodes, weights = gauss_legendre(8)
    return floats((weights * np.exp(rate * nodes)) @ np.vander(nodes - 0.5, _DEGREE + 1) @ _POLYNOMIALS)


def cell_integrals(samples: Floats, first: int, last: int, rate: float) -> Floats:
    """∫ exp(rate u) f(i + u) du over 0 < u < 1, for each i from `first` up to, but without, `last`."""
    return np.correlate(samples[first - MARGIN + 1 : last + MARGIN], _exponential_weights(rate))


@lru_cache(maxsize=32)
def coarse_response(size: int) -> Floats:
    """What the next coarser grid's low-pass filter does to each frequency in a real FFT of `size` fine samples."""
    reach = FILTER_REACH * RATIO
    taps = np.zeros(size)
    taps[: 2 * reach + 1] = _low_pass(np.arange(-reach, reach + 1) / RATIO)
    return floats(rfft(np.roll(taps, -reach)).real / taps.sum())


@cache
def smooth_step() -> Floats:
    """A fall from 1 to 0 after the low-pass filter, at `RATIO` points a cell, over `FILTER_REACH` cells either side."""
    nodes, weights = gauss_legendre(4)
    reach = FILTER_REACH * RATIO
    cells = _low_pass((np.arange(-reach, reach)[:, None] + nodes) / RATIO) @ weights
    return np.append(np.cumsum(cells[::-1])[::-1] / cells.sum(), 0.0)
