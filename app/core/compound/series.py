"""The Fourier series of `contour.py`, cut off where the transform has died away.

When. `envelope.py` bounds all that lies beyond a modest number of frequencies. That is so with many claims from a
density or from a long irregular list, and with a diffusion that is not tiny.

Errors. Truncation and aliasing are bounds, as is smoothing where a list was scanned. Rounding is calibrated.
"""

import math

import numpy as np

from app.core.arrays import Complexes, Floats
from app.core.compound.contour import Contour
from app.core.compound.envelope import Envelope
from app.core.compound.lattice import SMOOTHING_ERROR
from app.core.compound.reading import PartialMoment
from app.core.compound.sizes import Sizes
from app.core.compound.total import Total, sensitivity
from app.core.numerics.fourier import NufftSeries, contour_points

_DIRECT = 4_000  # Up to this many products of a point and a frequency, a plain sum is quicker than an FFT.


class Spectrum:
    """M(z) exp(-z origin) at the first `size` frequencies of a contour, without the outcome of no claims."""

    def __init__(self, total: Total, contour: Contour, size: int, smoothing: float = 0.0) -> None:
        self.contour, self.z = contour, contour_points(contour.tilt, contour.period, size)
        cancelled = 0.0

        def transform(sizes: Sizes) -> Complexes:
            nonlocal cancelled
            w, terms = sizes.transform(contour.tilt, contour.period, size)
            cancelled += terms * sensitivity(total.groups[sizes], w[0].real - sizes.large[0])
            return w

        logs = total.log_pgf(transform)
        blur = math.hypot(total.diffusion, smoothing)
        self.shift = (blur * self.z) ** 2 / 2 - self.z * contour.origin if blur else self.z * -contour.origin
        self.values = total.without_none(logs, self.shift)
        # Rounding in w scales the whole transform. Rounding in the phases grows with the distance from 0.
        amounts = abs(contour.low) + abs(contour.high) + min(total.moments.mean, abs(contour.high) + contour.period)
        phases = amounts * (4 * math.sqrt(size) / contour.period + abs(contour.tilt))
        self._noise = 4 * cancelled * math.exp((logs[0] + self.shift[0]).real) + (32 + phases) * abs(self.values[0])
        self._tables: dict[int, NufftSeries] = {}

    def sum(self, rows: Complexes, points: Floats, order: int) -> Complexes:
        """The trapezoid rule for each of the `rows` of integrands, which belong to `order`."""
        contour, offsets = self.contour, points - self.contour.origin
        if order not in self._tables:
            if points.size * self.z.size <= _DIRECT:
                return np.asarray(rows @ np.exp(np.outer(self.z, -offsets)))
            low, high = contour.low - contour.origin, contour.high - contour.origin
            self._tables[order] = NufftSeries(rows, contour.period, low, high)
        return self._tables[order](offsets) * contour.decay(points)

    def rounding(self, points: Floats, order: int) -> Floats:
        """With aliasing."""
        contour = self.contour
        return contour.rounding(order, self._noise) * contour.decay(points) + contour.aliasing(points, order)


def trapezoid_weights(transform: Complexes, period: float) -> Complexes:
    """The coefficients of the density's series, from the frequencies of one sign along the last axis."""
    weights = transform * (2 / period)
    weights[..., 0] /= 2
    return weights


def moment_factor(z: Complexes, order: int) -> Complexes:
    """p! / (s z)^(p + 1), which turns the density's series into that of a partial moment."""
    return np.asarray(math.factorial(order) * (math.copysign(1.0, z[0].real) / z) ** (order + 1))


class BoundedSeries:
    def __init__(self, total: Total, contour: Contour, envelope: Envelope, size: int) -> None:
        self.side, self.smoothed, self.size = contour.side, envelope.smoothing > 0, size
        self._envelope, self._spectrum = envelope, Spectrum(total, contour, size, envelope.smoothing)
        self._rows: dict[int, Complexes] = {}

    def read(self, points: Floats, order: int) -> PartialMoment:
        spectrum, sigma = self._spectrum, self._envelope.smoothing
        if order not in self._rows:
            density = trapezoid_weights(spectrum.values, spectrum.contour.period)
            moment = density * moment_factor(spectrum.z, order)
            self._rows[order] = np.array(
                [moment * (1 - (sigma * spectrum.z) ** 2 / 2) if order and sigma else moment, density]
            )
        value, density = spectrum.sum(self._rows[order], points, order).real
        truncation = self._envelope.truncation(order, self.size) * spectrum.contour.decay(points)
        if sigma:
            truncation += SMOOTHING_ERROR[order] * sigma ** (order + 1) * np.abs(density)
        return PartialMoment(value, density, truncation, spectrum.rounding(points, order))

    def nearest_atom(self, points: Floats) -> Floats:
        return np.full(points.size, np.inf)
