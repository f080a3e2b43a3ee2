"""From a transform M(z) on a line Re z = c to the sums that invert it.

The trapezoid rule for the inversion integrals of M(z) exp(-z x) / z and of the same over z² gives P(V > x) and
E(V - x)+ for c > 0, and -P(V <= x) and E(x - V)+ for c < 0, each plus its copies at whole periods from x.
"""

import numpy as np

from app.core.arrays import Complexes, Floats
from app.core.numerics.fourier import Series, low_pass

ROWS = 5
INTEGRALS = slice(0, 2)
"""The probability and the premium."""
SLOPE = 2
"""The density."""
BANDS = slice(3, 5)
"""What the upper half of the frequencies adds to each integral. Its modulus does not vanish where it changes sign."""


def filtered_rows(transform: Complexes, z: Complexes, period: float, cutoff: float, shift: float = 0.0) -> Complexes:
    """The coefficients of all rows. With `shift`, the filter is the one that belongs to the line at Re z - shift."""
    share = (1j * shift - z.imag) / cutoff if shift else -z.imag / cutoff
    fine = low_pass(share)
    band = fine - low_pass(2 * share)
    inverse = 1 / z
    density = transform * (2 / period)
    density[0] /= 2
    probability = density * inverse
    premium = probability * inverse
    return np.array([probability * fine, premium * fine, density * fine, probability * band, premium * band])


class TiltedSeries:
    """The sums of `rows` times exp(-z (x - origin)), for x from `low` to `high`."""

    def __init__(self, rows: Complexes, tilt: float, period: float, origin: float, low: float, high: float) -> None:
        self._tilt, self._origin = tilt, origin
        self._series = Series(rows, period, low - origin, high - origin)

    def growth(self, points: Floats) -> Floats:
        return np.exp(self._tilt * (self._origin - points))

    def __call__(self, points: Floats) -> Complexes:
        return self._series(points - self._origin) * self.growth(points)
