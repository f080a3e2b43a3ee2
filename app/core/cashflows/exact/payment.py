"""A payment, made on the Fourier coefficients of a law's masses over y = ln |amount|, on each side of zero.

It moves every mass to its new amount, and spreads it over the nodes there (`numerics.splines`). So the low frequencies
come out right however sharp the law is, where sampling its cdf would fold the high ones into them.
"""

import math
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from numpy.fft import irfft, rfft
from scipy.special import expit, ndtr

from app.core.arrays import Complexes, Floats
from app.core.cashflows.exact.cohorts import TAPER
from app.core.numerics.splines import prefilter, spline_matrix


class _Crossing(NamedTuple):
    """A row for each u outside the payment, and then for each inside it."""

    read: Any
    spread: Any
    cells: Floats
    """How many of the grid's cells a row stands for."""
    sizes: Floats
    """Of the amounts that have crossed, for the rows inside."""


class UnitPayment:
    """Adds 1 to amounts whose logarithms are evenly spaced, with 0 at the node `unit`.

    An amount e^u on the payment's side moves to 1 + e^u. One on the other side is "outside" the payment, -(1 + e^u),
    and moves to -e^u; or "inside" it, -1 / (1 + e^-u), and crosses to 1 / (1 + e^u). With evenly spaced u, neither the
    old logarithm nor the new one moves faster than u, though the sum passes through zero. One matrix serves a map and
    its inverse, and inside, the new places are the old ones in reverse order.
    """

    def __init__(self, size: int, spacing: float, unit: int, dust: float) -> None:
        self._size, self._spacing, self._unit, self._dust = size, spacing, unit, dust
        self._logs, self._prefilter = (np.arange(size) - unit) * spacing, prefilter(size) + 0j
        self._outside = unit + np.logaddexp(0.0, self._logs) / spacing
        # To cut ringing off sharply would leave mass behind. This normal cdf goes from 0 to 1 to rounding.
        self._taper = np.ones(size)
        self._taper[:TAPER] = self._taper[: -TAPER - 1 : -1] = ndtr((np.arange(TAPER) - 0.54 * TAPER) / (TAPER / 14))

    @cached_property
    def _onto_outside(self) -> Any:
        return spline_matrix(self._outside, self._size).T

    @cached_property
    def _crossing(self) -> _Crossing:
        u, kept = np.arange(-self._unit, self._unit + 1) * self._spacing, math.log(self._dust)
        sizes = expit(-u)
        outer_cells, inner_cells = expit(self._logs) * (self._logs > kept) * self._taper, sizes * (-u > kept)
        inner_cells[:TAPER] *= self._taper[:TAPER]
        inside = self._unit - np.logaddexp(0.0, -u) / self._spacing
        read = spline_matrix(np.append(self._outside, inside), self._size)
        return _Crossing(read, read.T, np.append(outer_cells, inner_cells), sizes)

    def add(self, along: Complexes) -> None:
        """To the waves of one law or of a stack, which has no mass on the other side. They are overwritten."""
        masses = self._onto_outside @ (irfft(along, self._size) * self._taper).T
        np.multiply(rfft(masses.T), self._prefilter, out=along)

    def add_across(self, waves: Complexes) -> Any:
        """Likewise, with a row on the payment's side and one against it. Gives Σ mass times size of what crosses."""
        (read, spread, cells, sizes), size = self._crossing, self._size
        waves[..., 1, :] *= self._prefilter
        nodes = irfft(waves, size)
        along, against = nodes[..., 0, :], nodes[..., 1, :]
        moving = (read @ against.T).T * cells
        outside, inside = moving[..., :size], moving[..., size:]
        against[:] = outside
        along[:] = (spread @ np.concatenate([(along * self._taper).T, inside.T[::-1]])).T
        rfft(nodes, out=waves)
        waves[..., 0, :] *= self._prefilter
        return inside @ sizes
