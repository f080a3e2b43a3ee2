"""The Fourier series of `contour.py`, cut off where the transform has died away.

When. `envelope.py` bounds all that lies beyond a modest number of frequencies. That is so with many claims from a
density or from a long irregular list, and with a diffusion that is not tiny.

Errors. Truncation and aliasing are bounds, as is smoothing where a list was scanned. Rounding is calibrated.
"""

import math

import numpy as np

from app.core.arrays import EPSILON, Complexes, Floats, floats
from app.core.compound.contour import Contour, PartialMoment
from app.core.compound.envelope import SMOOTHING_ERROR, Envelope
from app.core.compound.sizes import Sizes
from app.core.compound.total import Total
from app.core.numerics.fourier import NufftSeries, contour_points, moment_factor, trapezoid_weights, waves

_DIRECT = 20_000  # Up to this many products of a point and a frequency, a plain sum is quicker than an FFT.


class Spectrum:
    """M(z) exp(-z origin) for V + `blur` Z, without the outcome of no claims, from FFTs of so many `cells`."""

    def __init__(self, total: Total, contour: Contour, cells: int, blur: float | None = None, terms: int = 17) -> None:
        self.contour, self.z = contour, contour_points(contour.tilt, contour.period, cells // 2 + (terms < 17))
        cancelled, blur = 0.0, total.diffusion if blur is None else blur

        def transform(sizes: Sizes) -> Complexes:
            nonlocal cancelled
            w, size = sizes.transform(self.z, contour.period / cells, cells, terms)
            at, size = w[:1].real - sizes.large[0], size + 2 * sizes.large[0]
            for count in total.groups[sizes]:  # An error in w moves ln M by P' / P times as much.
                cancelled += size * count.mean * math.exp(min((count.reduced().log_pgf(at) - count.log_pgf(at))[0], 99))
            return w

        logs = total.log_pgf(transform)
        # exp((blur z)² / 2 - z origin) is its value at the tilt, times a wave and a real Gaussian.
        self._total, self._shift = total, (blur * contour.tilt) ** 2 / 2 - contour.tilt * contour.origin
        self._wave = waves(self.z - contour.tilt, floats([blur**2 * contour.tilt - contour.origin]))[:, 0]
        if blur:
            self._wave *= np.exp((blur * self.z.imag) ** 2 / -2)
        self.values = self.of(logs)
        # Rounding in w scales the whole transform. Rounding in the phases grows with the distance from 0.
        amounts = abs(contour.low) + abs(contour.high) + min(total.moments.mean, abs(contour.high) + contour.period)
        phases = amounts * (2 * math.sqrt(cells) / contour.period + 3 * abs(contour.tilt))
        noise = 2 * cancelled * math.exp(logs[0].real + self._shift) + (64 + phases) * abs(self.values[0])
        self.noise = EPSILON * noise * math.exp(max(total.diffusion**2 - blur**2, 0.0) * contour.tilt**2 / 2)
        self._tables: dict[int, NufftSeries] = {}

    def of(self, logs: Complexes) -> Complexes:
        """The same for other outcomes, with these logs of the generating function."""
        return self._wave * self._total.without_none(logs, self._shift)

    def sum(self, rows: Complexes, points: Floats, order: int) -> Complexes:
        """The trapezoid rule for each of the `rows` of integrands, which belong to `order`."""
        contour, offsets = self.contour, points - self.contour.origin
        if order not in self._tables:
            if points.size <= 12 or points.size * self.z.size <= _DIRECT:
                return np.asarray(rows @ waves(self.z, -offsets))
            low, high = contour.low - contour.origin, contour.high - contour.origin
            self._tables[order] = NufftSeries(rows, contour.period, low, high)
        return self._tables[order](offsets) * contour.decay(points)


class BoundedSeries:
    def __init__(self, total: Total, contour: Contour, envelope: Envelope, size: int) -> None:
        self.side, self.smoothed, self.size = contour.side, envelope.smoothing > 0, size
        self._envelope, self._spectrum = (
            envelope,
            Spectrum(total, contour, 2 * size, math.hypot(envelope.smoothing, total.diffusion)),
        )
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
        return PartialMoment(value, density, truncation, spectrum.contour.errors(points, order, spectrum.noise))

    def nearest_atom(self, points: Floats) -> Floats:
        return np.full(points.size, np.inf)
