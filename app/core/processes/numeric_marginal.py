"""The law of X(t) where its tails are worked out numerically, and its quantiles by inverting them."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy import special

from app.core.arrays import EPSILON, Floats, Integers, floats
from app.core.numerics.normal import normal_density
from app.core.numerics.roots import increasing_roots
from app.core.numerics.saddles import SaddleGrid
from app.core.processes.family import LARGEST_SCORE

ON_DRIFT = 1e-30
"""A value this near the drift is on it: the contour of an inversion ends before it could tell them apart."""

_CHUNK = 100_000
_BOUND_SCORES = (2.0, 3.0, 4.0, 5.0, 6.5, 8.0, 10.0, 13.0, 18.0, 26.0, LARGEST_SCORE + 0.5)
_INNER_NODES = 24
_FREQUENCIES = np.logspace(-4, 25, 88)
_RESIDUAL, _FLAT_ZOOM = 1e-8, 1e5


class Tails(NamedTuple):
    cdf: Floats
    survival: Floats
    density: Floats


class _Table(NamedTuple):
    """Normal scores at nodes u = asinh(x / width), where x is X less its drift. There is a row for each time."""

    times: Floats
    width: Floats
    core: Floats
    """Within this u of 0, doubles cannot tell X from its drift."""
    nodes: Floats
    scores: Floats
    slopes: Floats


@dataclass(frozen=True)
class NumericMarginal:
    """`tails` takes flat arrays of times and of values less the drift.

    `row_scores` gives the normal score of the cdf, for a rising row of such values at each time.
    """

    times: Floats
    linear_drift: float
    saddles: SaddleGrid
    tails: Callable[[Floats, Floats], Tails]
    row_scores: Callable[[Floats, Floats], Floats]

    def cdf(self, x: Floats) -> Floats:
        return self._at(x).cdf

    def survival(self, x: Floats) -> Floats:
        return self._at(x).survival

    def density(self, x: Floats) -> Floats:
        return self._at(x).density

    def quantile(self, score: Floats) -> Floats:
        rows = self._table.times.searchsorted(self.times)
        rows, scores = np.broadcast_arrays(rows, np.clip(score, -LARGEST_SCORE, LARGEST_SCORE))
        flat_rows, flat_scores, x = rows.ravel(), scores.ravel(), np.empty(rows.size)
        for start in range(0, x.size, _CHUNK):
            chunk = slice(start, start + _CHUNK)
            x[chunk] = self._solve(flat_rows[chunk], flat_scores[chunk])
        return self.linear_drift * self.times + x.reshape(rows.shape)

    def _at(self, x: Floats) -> Tails:
        times, values = np.broadcast_arrays(self.times, np.clip(x, -1e30, 1e30) - self.linear_drift * self.times)
        tails = self.tails(times.ravel(), np.where(np.abs(values) > ON_DRIFT, values, 0.0).ravel())
        return Tails._make(part.reshape(times.shape) for part in tails)

    def _scores(self, times: Floats, width: Floats, u: Floats) -> tuple[Floats, Floats]:
        """The normal score of the cdf, and its derivative in u."""
        cdf, survival, density = self.tails(times, width * np.sinh(u))
        score = np.copysign(special.ndtri(np.clip(np.minimum(cdf, survival), 1e-307, 0.5)), cdf - survival)
        with np.errstate(over="ignore"):
            return score, density / normal_density(score) * width * np.cosh(u)

    @cached_property
    def _table(self) -> _Table:
        times = np.unique(self.times)
        # The law's narrowest feature is about as wide as the wavelength at which its transform has died away.
        with np.errstate(all="ignore"):
            decay = np.fmax.accumulate(-self.saddles.driftless_exponent(1j * _FREQUENCIES, 0).real)
        finest = np.maximum(EPSILON * np.abs(self.linear_drift) * times, 1e-25)
        width = np.maximum(1 / _FREQUENCIES[np.minimum(decay.searchsorted(2 / times), decay.size - 1)], finest)
        core = np.arcsinh(finest / width)
        low, high = (
            [np.arcsinh(self.saddles.chernoff(times, side * score) / width) for score in _BOUND_SCORES]
            for side in (-1, 1)
        )
        inner = np.linspace(low[0], high[0], _INNER_NODES + 2)[1:-1]
        nodes = np.sort(np.array([*low, *high, *inner, -core, core]).T, axis=1)
        columns = nodes.shape[1]
        scores, slopes = self._scores(times.repeat(columns), width.repeat(columns), nodes.ravel())
        scores = np.maximum.accumulate(scores.reshape(nodes.shape), axis=1)
        return _Table(times, width, core, nodes, scores, slopes.reshape(nodes.shape))

    def _solve(self, rows: Integers, scores: Floats) -> Floats:
        table = self._table
        right = np.clip((table.scores[rows] < scores[:, None]).sum(axis=1), 1, table.nodes.shape[1] - 1)
        low, high = table.nodes[rows, right - 1], table.nodes[rows, right]
        with np.errstate(all="ignore"):
            # Hermite's cubic for u against the score, with its slopes held to where it stays monotone.
            rise = table.scores[rows, right] - table.scores[rows, right - 1]
            s = np.nan_to_num((scores - table.scores[rows, right - 1]) / rise, posinf=1.0, neginf=0.0)
            first, second = (np.fmin(rise / (high - low) / table.slopes[rows, at], 3.0) for at in (right - 1, right))
        start = low + (high - low) * (s + s * (1 - s) * ((1 - s) * (first - 1) - s * (second - 1)))
        off = np.flatnonzero((low < -table.core[rows]) | (high > table.core[rows]))
        times, width, wanted = table.times[rows[off]], table.width[rows[off]], scores[off]

        def gap(u: Floats, which: Integers) -> tuple[Floats, Floats]:
            score, slope = self._scores(times[which], width[which], u)
            miss = score - wanted[which]
            # Beside an atom or between two modes, a small miss is no sign of being near. It is magnified so that the
            # search goes on, and ends without a last step, which could leap over the next mode.
            zoom = np.where(np.abs(miss) > 1e-6 * slope, _FLAT_ZOOM, 1.0)
            miss = zoom * miss
            with np.errstate(over="ignore"):
                return miss, np.where((zoom > 1) & (np.abs(miss) <= _RESIDUAL), np.nan, zoom * slope)

        x = np.zeros(scores.size)
        roots = increasing_roots(gap, low[off], high[off], start[off], tolerance=1e-15, residual=_RESIDUAL)
        x[off] = width * np.sinh(roots)
        return floats(x)
