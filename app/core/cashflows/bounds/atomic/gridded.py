"""The law of X(t) on an even grid, for a process whose atoms are too many to list.

The law is blurred by a narrow normal kernel, so that one FFT of its transform gives the masses. The grid is then drawn
in and shifted, which restores the variance of X(t) and the mean of the term.
"""

import math

import numpy as np
from scipy.fft import irfft

from app.core.arrays import Complexes, Floats, floats
from app.core.cashflows.terms import Terms
from app.core.laws.atoms import Atoms
from app.core.numerics.chernoff import chernoff_range

# In cells. At the highest frequency the kernel's transform is down to rounding.
_KERNEL = 2.7
_LOG_TAIL = 36.0
_NOISE = 1e-14
_FREQUENCIES_AT_ONCE = 1_024


class GriddedMarginal:
    """Grids of `size` cells. With `heavy` tails, the far masses come from transforms that are tilted towards them."""

    def __init__(self, terms: Terms, size: int, heavy: bool) -> None:
        self._process, self._sign, self._size = terms.process, terms.sign, size
        self._variance = self._process.cumulant(0.0, 2)
        self._tilts = terms.sign * floats([0, 1, 2] if heavy else [0])
        self._cumulants = self._process.exponent(self._tilts)
        slopes = np.geomspace(1e-2, 1e4, 80) / math.sqrt(self._variance * terms.reach)
        # The range must hold the law that is tilted furthest down, and the one tilted furthest up.
        self._slopes, centres = (
            np.append(-slopes, slopes),
            np.repeat([self._tilts.min(), self._tilts.max()], slopes.size),
        )
        with np.errstate(over="ignore"):
            self._rises = self._process.exponent(centres + self._slopes) - self._process.exponent(centres)
        self._tables: dict[float, Complexes] = {}

    def row_error(self, durations: Floats) -> Floats:
        """How far the true quantiles of X(d) may lie from the grids', for rising durations.

        A lattice that nearly recombines has its atoms in rows, which every grid may blur alike. Rows that are 2π / ω
        apart show as a peak of the transform at ω, and move a quantile by up to π / ω.
        """
        errors, known = [], 0.0
        for time in durations.tolist():
            spacing, _ = self._grid(time)
            if spacing != known:
                known, frequencies = spacing, np.arange(1, self._size + 1) * (6 * math.pi / (self._size * spacing))
                damping = self._exponent(1j * frequencies[None])[0].real
                peaks = np.flatnonzero(time * damping > -12)
                moves = -np.expm1(-((_KERNEL * spacing * frequencies[peaks]) ** 2)) * math.pi / frequencies[peaks]
            # The low frequencies, which the kernel dims too, are restored when the grid is drawn in.
            rows = frequencies[peaks] ** 2 * self._variance * time > 25
            errors.append(float((np.exp(time * damping[peaks]) * moves * rows).max(initial=spacing / 6)))
        return floats(errors)

    def _grid(self, time: float) -> tuple[float, int]:
        """The spacing, which nearby dates share, and the first cell. Chernoff's bound gives the range."""
        low, high = map(float, chernoff_range(self._slopes, time * self._rises, _LOG_TAIL))
        spacing = 2 ** (math.ceil(2 * math.log2((high - low) / (self._size - 20 * _KERNEL))) / 2)
        return spacing, math.floor(low / spacing - 10 * _KERNEL)

    def atoms(self, time: float) -> Atoms:
        spacing, first = self._grid(time)
        values, blur = (first + np.arange(self._size)) * spacing, (_KERNEL * spacing) ** 2

        cycles = np.arange(self._size // 2 + 1)
        z = self._arguments(spacing)
        scales = (time * self._cumulants + blur * self._tilts**2 / 2)[:, None]
        phases = 2j * math.pi * (cycles * first % self._size) / self._size
        tilted = irfft(np.exp(time * self._table(spacing) + blur * z * z / 2 - scales + phases), self._size)
        # Each mass is read from the transform that magnifies it most.
        shrinking = scales - self._tilts[:, None] * values
        best = shrinking.argmin(axis=0), np.arange(self._size)
        kept = tilted[best] > _NOISE * tilted.max() * (1 + abs(first) / self._size)
        masses = (tilted[best] * np.exp(shrinking[best]))[kept]

        share = (1 + blur / (self._variance * time)) ** -0.5
        log_mean = time * self._process.cumulant(share * self._sign) + share**2 * blur / 2
        shift = self._sign * (time * self._process.cumulant(float(self._sign)) - log_mean)
        return Atoms(share * values[kept] + shift, masses / masses.sum())

    def _arguments(self, spacing: float) -> Complexes:
        frequencies = np.arange(self._size // 2 + 1) * (2 * math.pi / (self._size * spacing))
        return np.asarray(self._tilts[:, None] - 1j * frequencies, dtype=np.complex128)

    def _table(self, spacing: float) -> Complexes:
        if spacing not in self._tables:
            self._tables = {spacing: self._exponent(self._arguments(spacing))}
        return self._tables[spacing]

    def _exponent(self, z: Complexes) -> Complexes:
        blocks = np.array_split(z, 1 + z.size // _FREQUENCIES_AT_ONCE, axis=1)
        with np.errstate(divide="ignore"):
            return np.hstack([self._process.exponent(block) for block in blocks])
