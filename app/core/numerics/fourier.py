"""Fourier sums at points off the grid, and the filter that makes them converge away from a singularity."""

import math
from typing import TypeVar

import numpy as np
from numpy.typing import NDArray
from scipy import fft, special

from app.core.arrays import Complexes, Floats, floats
from app.core.numerics.normal import ROOT_TWO_PI

Number = TypeVar("Number", np.float64, np.complex128)

FILTER_REACH = 132.0
"""With the cut-off Ω, the filter blurs a singularity over this distance times 1 / Ω, to 1e-13."""

# G(t) = Σ height exp(-(Ω t / width)² / 2) lies above the filter's error on a unit mass. Times these factors over
# Ω^p, it does so for the orders p = 1 and 2 too. A test holds both against the filter.
MAJORANT = ((0.58, 7.0), (0.035, 17.0))
MAJORANT_FACTORS = (1.0, 2.5, 12.0)

_TAYLOR_TERMS = 17
_FACTORIALS = floats([math.factorial(power) for power in range(_TAYLOR_TERMS)])
_GAUSS_WIDTH = 2.0
_TAPS = np.arange(-16, 18)
_CHUNK = 2048
_SCAN_CELLS = 2**16


def low_pass(share: NDArray[Number]) -> NDArray[Number]:
    """A filter that falls from 1 to 0, both to rounding, as the frequency's `share` of the cut-off rises to 1."""
    return np.asarray(0.5 * special.erfc(12 * share - 6))


def contour_points(tilt: float, period: float, count: int) -> Complexes:
    """The points z = tilt - iω, at the first `count` frequencies of a Fourier series with `period`."""
    return tilt - (2j * math.pi / period) * np.arange(count)


def waves(z: Complexes, t: Floats) -> Complexes:
    """exp(z t), with a row for each of the `contour_points` z. A long table is the product of two short ones."""
    if z.size * t.size < 400:
        return np.exp(z[:, None] * t)
    block = math.isqrt(z.size)
    table = np.exp(z[::block, None, None] * t) * np.exp((z[:block, None] - z[0]) * t)
    return np.asarray(table).reshape(-1, t.size)[: z.size]


def trapezoid_weights(transform: Complexes, period: float) -> Complexes:
    """The coefficients of the density's series, from the frequencies of one sign along the last axis."""
    weights = transform * (2 / period)
    weights[..., 0] /= 2
    return weights


def moment_factor(z: Complexes, order: int) -> Complexes:
    """p! / (s z)^(p + 1), with s the sign of the tilt. It turns a density's series into that of E (s (V - x))+^p."""
    return np.asarray(math.factorial(order) * (math.copysign(1.0, z[0].real) / z) ** (order + 1))


def filtered_rows(smooth: Complexes, rough: Complexes, z: Complexes, cutoff: float, tilt: float) -> Complexes:
    """From two series of densities: `smooth` filtered, its upper band, and the integral of G over `rough`.

    The filter and G are those that act on the law tilted by `tilt`, which need not be the tilt of z.
    """
    share = (1j * (z[0].real - tilt) - z.imag) / cutoff if tilt != z[0].real else -z.imag / cutoff
    fine, squares = low_pass(share), share * share / -2
    majorant = sum(height * width * ROOT_TWO_PI / cutoff * np.exp(width**2 * squares) for height, width in MAJORANT)
    return np.array([smooth * fine, smooth * (fine - low_pass(2 * share)), rough * majorant])


def rows_of_order(rows: Complexes, z: Complexes, cutoff: float, order: int) -> Complexes:
    """`filtered_rows` turned into a partial moment, the density, the moment's upper band, and the bound on `rough`."""
    factor = moment_factor(z, order)
    return np.array([rows[0] * factor, rows[0], rows[1] * factor, rows[2] * (MAJORANT_FACTORS[order] / cutoff**order)])


def exponential_sums(
    sizes: Floats, masses: Floats, z: Complexes, step: float, cells: int, terms: int = _TAYLOR_TERMS
) -> tuple[Complexes, float]:
    """Σ masses (exp(z sizes) - 1) at the `contour_points` z of the period `cells` `step`, and the size of what cancels.

    This is a non-uniform FFT: each size is expanded about the nearest point of the grid, which leaves one FFT for each
    power. With two cells to a frequency, the default `terms` reach rounding in the lower half and 1e-12 at the top.
    Sizes on the grid need one term. Those nearest to 0 cancel nothing, so a million small claims cost no digits.
    """
    if 1 < terms < _TAYLOR_TERMS and 0 < _TAPS.size * sizes.size < 2 * cells and masses.sum() < 100:
        return _gridded_sums(sizes, masses, z, step * cells, cells)
    offsets = sizes / step
    nearest = np.rint(offsets)
    offsets -= nearest
    powers = masses * np.exp((z[0].real * step) * nearest)
    away = nearest > 0
    index = nearest.astype(np.intp) % cells
    used = int(index.max(initial=0)) + 1
    # The sizes come in rising stretches, and adding up each cell's run first is several times faster than binning.
    runs = np.flatnonzero(np.concatenate([index[:1] >= 0, index[1:] != index[:-1]]))
    sums = np.empty((terms, runs.size))
    np.add.reduceat(powers * away, runs, out=sums[0])
    for power in range(1, terms):
        powers *= offsets
        np.add.reduceat(powers, runs, out=sums[power])
    sums /= _FACTORIALS[:terms, None]
    cell_of_sum = (index[runs] + used * np.arange(terms)[:, None]).ravel()
    moments = floats(np.bincount(cell_of_sum, sums.ravel(), terms * used)).reshape(terms, used)

    scaled, total = z * step, np.zeros(z.size, np.complex128)
    rows = max(2**17 // cells, 1)
    for first in range(0, terms, rows):
        for spectrum in fft.rfft(moments[::-1][first : first + rows], cells):
            total *= scaled
            total += spectrum[: z.size]
    distant = float(masses @ away)
    return total - distant, distant + float(moments[0].sum())


def _gridded_sums(sizes: Floats, masses: Floats, z: Complexes, period: float, cells: int) -> tuple[Complexes, float]:
    """For a few sizes and a smoothed lattice: one FFT of the masses spread by a Gaussian, which is then divided out.

    The grid is a quarter finer than the lattice. So its aliases reach 2e-7 at the top frequency, but stay under
    rounding once the lattice's own smoothing has damped them.
    """
    size, tilted = fft.next_fast_len(5 * cells // 4 + 1, real=True), masses * np.exp(z[0].real * sizes)
    below, offsets = np.divmod(sizes * (size / period), 1.0)
    shares = tilted[:, None] * np.exp((offsets[:, None] - _TAPS) ** 2 / (-2 * _GAUSS_WIDTH**2))
    grid = np.bincount(((below.astype(np.intp)[:, None] + _TAPS) % size).ravel(), shares.ravel(), size)
    sums = fft.rfft(grid)[: z.size] * _without_gaussian(z.size, size)
    return sums - masses.sum(), float(masses.sum() + 16 * tilted.sum())


def _without_gaussian(count: int, size: int) -> Floats:
    """The factors that divide the spreading Gaussian out of the first `count` frequencies of a grid of `size`."""
    return floats(np.exp(2 * (math.pi * _GAUSS_WIDTH / size * np.arange(count)) ** 2) / (_GAUSS_WIDTH * ROOT_TWO_PI))


def scan_moduli(sizes: Floats, masses: Floats, edges: Floats) -> tuple[Floats, float]:
    """Bounds on |Σ masses exp(iω sizes)| for ω from each of the `edges` to the next, and the step of the lattice used.

    The sizes rise. One FFT covers every frequency up to π over the step, past which the bound is infinite. Linear
    interpolation of exp(it) over an interval d errs by at most d² / 8. That bounds both what dispersing the sizes onto
    the lattice changes, and what the sum can do between two of the FFT's frequencies.
    """
    running = masses.cumsum()
    bulk = slice(max(int(running.searchsorted(0.98 * running[-1])) + 1, 2))
    weights = masses[bulk] / (running[bulk][-1] + 1e-300)
    squares = (sizes - weights @ sizes[bulk]) ** 2
    spacing = 0.5 / max(math.sqrt(weights @ squares[bulk]), 1e-6 * sizes[bulk][-1])
    step = 2 * math.pi / (spacing * _SCAN_CELLS)
    places = np.minimum(sizes / step, 2.0**60)
    cells = places.astype(np.intp)
    upper = masses * (places - cells)
    cells &= _SCAN_CELLS - 1
    lattice = np.bincount(cells, masses - upper, _SCAN_CELLS + 1)
    np.add.at(lattice, cells + 1, upper)
    lattice[0] += lattice[-1]
    moduli = np.abs(fft.rfft((lattice[:-1] / (running[-1] + 1e-300)).astype(np.float32), overwrite_x=True))
    index = np.minimum(edges / spacing, moduli.size - 2).astype(np.intp)
    ends = np.append(index[1:], index[-1])
    peaks = np.maximum(np.maximum.reduceat(moduli, index), np.maximum(moduli[ends], moduli[ends + 1]))
    between = float(masses @ np.minimum(squares * (spacing**2 / 8), 2.0))
    # Single precision adds under 1e-5.
    shares = peaks + 1e-5 + ((ends + 1) * (spacing * step)) ** 2 / 8
    return np.where(ends < moduli.size - 2, shares * running[-1] + between, np.inf), step


class NufftSeries:
    """The sums of `coefficients[row, k]` exp(2πi k t / period), ready for any t from `low` to `high`.

    One FFT tabulates the sums with a Gaussian divided out, and interpolating with that Gaussian puts it back: a
    non-uniform FFT of type 2. The last quarter of the coefficients must be filtered, or negligible.
    """

    def __init__(self, coefficients: Complexes, period: float, low: float, high: float) -> None:
        count = coefficients.shape[1]
        size = fft.next_fast_len(3 * count)
        self._step = period / size
        table = fft.ifft(coefficients * _without_gaussian(count, size), size, norm="forward")
        self._first = math.floor(low / self._step) + int(_TAPS[0]) - 1
        self._table = table.take(np.arange(self._first, math.floor(high / self._step) + _TAPS[-1] + 2) % size, axis=1)

    def __call__(self, t: Floats) -> Complexes:
        if t.size > _CHUNK:
            return np.concatenate([self(t[first : first + _CHUNK]) for first in range(0, t.size, _CHUNK)], axis=1)
        position = t / self._step
        below = np.floor(position)
        weights = np.exp(((position - below)[:, None] - _TAPS) ** 2 / (-2 * _GAUSS_WIDTH**2))
        near = self._table.take((below.astype(np.intp) - self._first)[:, None] + _TAPS, axis=1)
        return np.asarray(np.einsum("rpt,pt->rp", near, weights))
