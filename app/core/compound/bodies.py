"""The claims that matter to one window, and their transform.

A claim larger than the window's reach takes the sum past every point in it, so it counts only by its number and mean.
What is left is bounded, and can be tilted however heavy the tail is.
"""

import math
from functools import cached_property
from typing import Protocol

import numpy as np

from app.core.arrays import Complexes, Floats, floats
from app.core.compound.jumps import GammaTerms, Jumps, Scans, real_exponent
from app.core.compound.pieces import Piece, Sample
from app.core.numerics.fourier import contour, poisson_exponent

_NO_ATOMS = Sample(np.empty(0), np.empty(0))
_TOWARDS_RATE = 1 - 2.0 ** -np.arange(0.5, 13, 0.5)


class Body(Protocol):
    count: float
    """The expected number of claims kept."""
    mean: float
    """The mean of their sum."""
    large_count: float
    """The expected number of claims left out for their size."""
    large_mean: float
    atoms: Sample
    pieces: list[Piece]
    reach: float
    scans: Scans
    precision: float
    """The relative error of the expected numbers of claims."""
    headroom: float
    """The log of the factor by which a window may magnify rounding, to serve more points."""

    def upward_tilts(self, wanted: Floats) -> Floats:
        """Positive tilts at which the transform is known, in rising order."""

    def real_exponent(self, tilts: Floats) -> Floats:
        """ln E exp(c V) for the sum V of the claims kept."""

    def exponent(self, tilt: float, period: float, count: int) -> tuple[Complexes, float]:
        """The same along `contour`, and the size of the terms that cancel in it."""


class GammaBody:
    large_count = large_mean = 0.0
    atoms = _NO_ATOMS
    reach = math.inf
    headroom = math.log(300)

    def __init__(self, jumps: Jumps, terms: GammaTerms) -> None:
        self._terms, self.pieces, self.scans, self.precision = terms, jumps.pieces, jumps.scans, jumps.precision
        self.count, self.mean = terms.moment(0), terms.moment(1)

    def upward_tilts(self, wanted: Floats) -> Floats:
        near = self._terms.rates.min() * _TOWARDS_RATE
        # Next to zero the wanted tilts are all too steep, and the upper tail needs a gentle one to bound it.
        gentle = 0.1 / float(((1 + self._terms.shapes) / self._terms.rates).max())
        return np.concatenate([[gentle] if gentle < wanted[0] else [], wanted[wanted < near[0]], near])

    def real_exponent(self, tilts: Floats) -> Floats:
        return self._terms.exponent(tilts).real

    def exponent(self, tilt: float, period: float, count: int) -> tuple[Complexes, float]:
        exponent = self._terms.exponent(contour(tilt, period, count))
        return exponent, 2 * abs(exponent[0].real) + min(self.count, 1.0)


class SampledBody:
    headroom = math.log(50)

    def __init__(self, jumps: Jumps, reach: float) -> None:
        self.reach, self.pieces, self.scans, self.precision = reach, jumps.pieces, jumps.scans, jumps.precision
        sizes, counts = jumps.atoms
        kept = int(np.searchsorted(sizes, reach, side="right"))
        self.atoms = Sample(sizes[:kept], counts[:kept])
        self.large_count, self.large_mean = jumps.beyond(reach)
        self._coarse = self._sample(60 / reach)
        self.count, self.mean = float(self._coarse.counts.sum()), float(self._coarse.counts @ self._coarse.sizes)

    def _sample(self, frequency: float) -> Sample:
        return Sample.join([self.atoms, *(piece.up_to(self.reach, frequency) for piece in self.pieces)])

    @cached_property
    def _largest(self) -> float:
        return float(self._coarse.sizes.max())

    @cached_property
    def _outline(self) -> Sample:
        """A long sample with sizes within 0.1% of each other merged, which is sharp enough for choosing a tilt."""
        sizes, counts = self._coarse
        if sizes.size < 20_000:
            return self._coarse
        bins = (1e3 * np.log(self._largest / np.maximum(sizes, 1e-12 * self._largest))).astype(np.intp)
        masses, totals = np.bincount(bins, counts), np.bincount(bins, counts * sizes)
        return Sample(floats(totals[masses > 0] / masses[masses > 0]), floats(masses[masses > 0]))

    def upward_tilts(self, wanted: Floats) -> Floats:
        return wanted[wanted * self._largest < 400]

    def real_exponent(self, tilts: Floats) -> Floats:
        sizes, counts = self._outline
        # Claims too small for any tilt to bend their exponential count by their mean.
        tiny = sizes < 1e-5 / np.abs(tilts).max()
        return real_exponent(Sample(sizes[~tiny], counts[~tiny]), tilts) + tilts * float(counts[tiny] @ sizes[tiny])

    def exponent(self, tilt: float, period: float, count: int) -> tuple[Complexes, float]:
        return poisson_exponent(*self._sample(2 * math.pi * count / period), tilt, period, count)


def body_within(jumps: Jumps, reach: float) -> Body:
    return GammaBody(jumps, jumps.gamma) if jumps.gamma else SampledBody(jumps, reach)
