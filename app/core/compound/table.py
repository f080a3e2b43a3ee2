"""The whole law of a sum of listed claims, from one FFT.

The table is exact where the claims' own lattice fits. Otherwise each claim is split between the two nearest multiples
of a round amount, keeping its mean, and the mass that this can move across a point bounds the error there.
"""

import math
from collections.abc import Sequence
from functools import cached_property

import numpy as np
from scipy import fft

from app.core.arrays import EPSILON, Booleans, Floats, Integers, floats
from app.core.compound.atoms import SNAP
from app.core.compound.jumps import real_exponent
from app.core.compound.pieces import Piece, Sample
from app.core.compound.values import CDF, DENSITY, PREMIUM, ROUGHNESS, SURVIVAL, blank
from app.core.laws.atoms import running_total

_MOST_EXACT, _MOST_SPLIT = 2**23, 2**21
# Each tail that the table leaves out is under exp(-_DEPTH), by Chernoff's bound.
_DEPTH = 34.0
_BLOCK = 64


class _Tail:
    """Masses on 0, 1, 2, ..., kept as the mass above each."""

    def __init__(self, masses: Floats) -> None:
        self._above = np.zeros((masses.size // _BLOCK + 2, _BLOCK))
        self._above.ravel()[: masses.size + 1] = running_total(masses[::-1])[::-1]
        self._later = running_total(self._above.sum(axis=1)[::-1])[::-1]

    def above(self, index: Integers) -> Floats:
        return floats(self._above.take(index + 1, mode="clip"))

    def excess(self, index: Integers) -> Floats:
        block, place = np.divmod(index + 1, _BLOCK)
        return floats(self._later[block + 1] + (self._above[block] * (np.arange(_BLOCK) >= place[:, None])).sum(axis=1))


class Table:
    """The sum of `atoms`, which are multiples of `span` if there is one. It is worked out when it is first read.

    The claims of `pieces` up to `reach` join them as the nodes of a quadrature that is finer than the lattice.
    A `sketch` splits claims onto a coarser lattice.
    """

    def __init__(
        self,
        atoms: Sample,
        span: float | None,
        pieces: Sequence[Piece] = (),
        reach: float = 0.0,
        *,
        sketch: bool = False,
    ) -> None:
        low, high = _ends(Sample.join([atoms, *(piece.up_to(reach, 100 / reach) for piece in pieces)]))
        most = _MOST_SPLIT // (4 if sketch else 1)
        self.exact = span is not None and (high - low) / span <= _MOST_EXACT
        self.step = span if span and self.exact else _round_up((high - low) / most)
        atoms = Sample.join([atoms, *(piece.up_to(reach, 2 / self.step) for piece in pieces)])
        self._counts, self._count = atoms.counts, float(atoms.counts.sum())
        places = atoms.sizes / self.step
        whole = np.abs(places - np.rint(places)) <= SNAP * places
        self._places = np.where(whole, np.rint(places), places)
        self._whole, self._split = whole, float(atoms.counts[~whole].sum())
        self.heaped = self._split < 0.8 * self._count
        """Whether many claims need no splitting, so that the table holds point masses of the sum that matter."""
        # Splitting n claims moves their sum by a deviation of at most √n / 2 steps. A quadrature adds as much.
        self._blur = math.sqrt((self._split + 5 * math.sqrt(self._split) + 5) * (2 if pieces else 1)) / 2
        margin = math.ceil(10 * self._blur)
        self._first = max(math.floor(low / self.step) - margin, 0)
        self.size = int(fft.next_fast_len(math.ceil(high / self.step) + margin - self._first, real=True))

    def _masses(self, places: Floats, counts: Floats) -> tuple[Floats, float]:
        """Of the outcomes in which only these claims occur, with a bound on the rounding in a sum of them."""
        below = places.astype(np.intp)
        upper = counts * (places - below)
        steps, shares = np.append(below, below + 1) % self.size, np.append(counts - upper, upper)
        transform = fft.rfft(np.bincount(steps, shares, self.size))
        transform -= self._count
        np.exp(transform, out=transform)
        # The frequency k adds at most 1 / k of its error to a sum of masses, and the high ones cancel.
        lowest = np.abs(transform[1:1000])
        rounding = EPSILON * (8 + 2 * self._count) * (1 + float(lowest @ (1 / np.arange(1, lowest.size + 1))))
        return np.roll(fft.irfft(transform, self.size, overwrite_x=True), -self._first), rounding

    @cached_property
    def _tails(self) -> tuple[_Tail, _Tail | None, float]:
        """All outcomes; those with a claim that was split; and a probability's error from rounding and wrapping."""
        counts = self._counts
        masses, rounding = self._masses(self._places, counts)
        every, moved = _Tail(masses), None
        if self._split > 30 or not self._whole.any():
            moved = every
        elif self._split:
            moved = _Tail(masses - self._masses(self._places[self._whole], counts[self._whole])[0])
        return every, moved, rounding + 2 * math.exp(-_DEPTH)

    def values(self, points: Floats) -> Floats:
        """Outside the table, the errors are as large as any answer could have."""
        every, moved, noise = self._tails
        places = np.clip(points, 0.0, self.step * (self._first + self.size)) / self.step - self._first
        index = np.maximum(np.floor(places + SNAP * (places + self._first)), -1).astype(np.intp)
        values = blank(points.size)
        values[SURVIVAL] = every.above(index)
        values[PREMIUM] = self.step * (every.excess(index) - (places - index) * values[SURVIVAL])
        errors = values[ROUGHNESS]
        errors[0] = noise
        errors[1] = noise * self.step * self.size / 3 + SNAP * np.abs(points) * np.abs(values[SURVIVAL])
        if moved:
            # Over nine tenths of the mass that splitting takes across a point lands within two deviations of it.
            reach, here = math.ceil(2 * self._blur) + 1, moved.above(index)
            left, right = np.abs(moved.above(index - reach) - here), np.abs(here - moved.above(index + reach))
            offset = places - index - 0.5
            smoothing = np.abs(offset) * (moved.above(index + np.where(offset < 0, -1, 1)) - here)
            values[SURVIVAL] += smoothing
            values[DENSITY] = (left + right) / (2 * reach * self.step)
            errors[0] += 1.2 * np.maximum(left, right) + np.abs(smoothing)
            errors[1] += 1.2 * (left + right) * self._blur * self.step
        values[CDF] = 1 - values[SURVIVAL]
        errors[:, (index < 0) | (index >= self.size)] = [[1.0], [self.step * (self._first + self.size)]]
        return values

    def too_far(self, values: Floats) -> Booleans:
        """Where an exact table keeps under seven digits of the tail, of which a tilted window may keep them all."""
        return np.asarray(self.exact & (values[ROUGHNESS][0] > 1e-7 * values[SURVIVAL]))


def _ends(atoms: Sample) -> tuple[float, float]:
    """Amounts between which the sum all but surely lies, and far enough apart to hold the largest claim."""
    sizes, counts = atoms
    largest = float(sizes.max())
    gentlest = 2 / max(math.sqrt(counts @ (sizes / largest) ** 2), 1.0)
    tilts = np.geomspace(gentlest, 50 * gentlest, 24) / largest
    high = float(((real_exponent(atoms, tilts) + _DEPTH) / tilts).min())
    low = max(float(((real_exponent(atoms, -tilts) + _DEPTH) / -tilts).max()), 0.0)
    return low, max(high, low + largest)


def _round_up(amount: float) -> float:
    unit = 10.0 ** math.floor(math.log10(amount))
    return next(unit * factor for factor in (1, 2, 5, 10, 20) if unit * factor >= amount)
