"""A survival function of y, the logarithm of an amount, on nested grids that zoom in on its sharpest part."""

from collections.abc import Sequence
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy.ndimage import minimum_filter1d

from app.core.arrays import Floats, floats
from app.core.numerics.bandlimited import MARGIN, RATIO, cell_integrals, interpolate, refine
from app.core.numerics.quadrature import gauss_legendre

_PAD = MARGIN + 1
# A true tail stays so many times above the negligible for so many samples.
_NOISE, _LOBE = 100.0, 12


class Level(NamedTuple):
    """Samples at y = (start + i) times the level's spacing. A detail is 0 outside them."""

    start: int
    values: Floats

    @property
    def end(self) -> int:
        return self.start + self.values.size

    def window(self, start: int, end: int) -> Floats:
        """The samples from `start` up to `end`, the outermost repeated where there are none."""
        return self.values.take(np.arange(start - self.start, end - self.start), mode="clip")

    def plus(self, other: "Level") -> "Level":
        if not (self.values.size and other.values.size):
            return self if self.values.size else other
        start = min(self.start, other.start)
        values = np.zeros(max(self.end, other.end) - start)
        values[self.start - start : self.end - start] = self.values
        values[other.start - start : other.end - start] += other.values
        return Level(start, values)

    def above(self, threshold: float) -> "Level":
        """The least stretch outside which no sample passes `threshold` in size."""
        (large,) = (np.abs(self.values) > threshold).nonzero()
        if not large.size:
            return EMPTY
        return Level(self.start + int(large[0]), self.values[large[0] : large[-1] + 1])


EMPTY = Level(0, np.zeros(0))


class MultiresolutionSurvival:
    """The sum of a base, which falls from `mass` to 0, and of details, each `RATIO` times finer than the last.

    Each level stores the whole sum down to itself, so a value is read from the finest level that covers it.
    Outside `low` and `high` the function is within `negligible` of its limits.
    """

    def __init__(self, spacing: float, base: Level, details: Sequence[Level], negligible: float) -> None:
        self.spacing, self.base, self.mass = spacing, base, float(base.values[0])
        while details and not details[-1].values.size:
            details = details[:-1]
        self.finest = spacing / RATIO ** len(details)
        self._spans = _nested_spans([base, *details]) if details else [(base.start, base.end)]
        start, end = self._spans[0]
        self._levels = [Level(start - _PAD, base.window(start - _PAD, end + _PAD))]
        for (start, end), detail in zip(self._spans[1:], details, strict=True):
            coarse = self._levels[-1]
            first, last = _cover(start - _PAD, end + _PAD)
            values = refine(coarse.values, first - coarse.start, last - coarse.start)
            values[detail.start - first * RATIO :][: detail.values.size] += detail.values
            self._levels.append(Level(first * RATIO, values))
        self._samples = np.concatenate([level.values for level in self._levels]) if details else self._levels[0].values
        self.low, self.high = self._extent(negligible)

    def _extent(self, negligible: float) -> tuple[float, float]:
        start, values = self._levels[-1]
        for coarse in self._levels[-2::-1]:
            shared, values = values[::RATIO], coarse.values.copy()
            values[start // RATIO - coarse.start :][: shared.size] = shared
            start = coarse.start
        first, last = (
            values.size - 1 - _end_of_tail(self.mass - values[::-1], negligible),
            _end_of_tail(values, negligible),
        )
        return (start + min(first, last - 1)) * self.spacing, (start + last) * self.spacing

    def __call__(self, y: Floats) -> Floats:
        start, end = self._spans[0]
        cells = np.minimum(np.maximum(y * (1 / self.spacing), start), end)
        if len(self._levels) == 1:
            return interpolate(self._samples, cells - self._levels[0].start)
        edges, zooms, starts, offsets = self._directory
        piece = edges.searchsorted(cells)
        return interpolate(self._samples, (cells * zooms[piece] - starts[piece]) + offsets[piece])

    @cached_property
    def _pieces(self) -> list[tuple[int, int, int]]:
        """From left to right: a level, and the samples between which it is the finest."""
        spans, depth = self._spans, len(self._spans) - 1
        left = [(level, spans[level][0], spans[level + 1][0] // RATIO) for level in range(depth)]
        right = [(level, spans[level + 1][1] // RATIO, spans[level][1]) for level in range(depth)]
        return [*left, (depth, *spans[depth]), *right[::-1]]

    @cached_property
    def _directory(self) -> tuple[Floats, Floats, Floats, Floats]:
        offsets = np.cumsum([0] + [level.values.size for level in self._levels]).tolist()
        rows = [(end / RATIO**k, RATIO**k, self._levels[k].start, offsets[k]) for k, _, end in self._pieces]
        edges, zooms, starts, places = floats(rows).T
        return edges[:-1], zooms, starts, places

    @cached_property
    def nodes(self) -> Floats:
        """The ends of all cells, rising."""
        cells = [np.arange(start, end) / RATIO**level for level, start, end in self._pieces]
        return floats(np.concatenate([*cells, [self._spans[0][1]]]) * self.spacing)

    @cached_property
    def _running_integral(self) -> Floats:
        cells = []
        for depth, start, end in self._pieces:
            level, width = self._levels[depth], self.spacing / RATIO**depth
            cells.append(width * cell_integrals(level.values, start - level.start, end - level.start, width))
        return np.cumsum(
            np.concatenate([[0.0], np.concatenate(cells) * np.exp(np.minimum(self.nodes[:-1], self.high))])
        )

    def integral(self, y: Floats) -> Floats:
        """∫ exp(u) f(u) du from minus infinity to y."""
        nodes, (points, weights) = self.nodes, gauss_legendre(6)
        inside = np.maximum(np.minimum(y, min(self.high, nodes[-1])), nodes[0])
        cell = nodes.searchsorted(inside, side="right") - 1
        width = inside - nodes[cell]
        u = (nodes[cell, None] + width[:, None] * points).ravel()
        rest = width * ((np.exp(u) * self(u)).reshape(-1, points.size) @ weights)
        return floats(self.mass * np.exp(np.minimum(y, nodes[0])) + self._running_integral[cell] + rest)


def _end_of_tail(values: Floats, negligible: float) -> int:
    """The first small value, so that noise further out cannot widen the grid; but none with a true tail beyond it.

    Ringing can dip to zero on the way. It is told from a tail by changing its sign every few samples.
    """
    end = int((values < negligible).argmax())
    if values[end:].max() > _NOISE * negligible:
        (lasting,) = (minimum_filter1d(values[end:], _LOBE, mode="constant") > _NOISE * negligible).nonzero()
        end += int(lasting[-1]) if lasting.size else 0
        end += int((values[end:] < negligible).argmax())
    return end


def _cover(start: int, end: int) -> tuple[int, int]:
    """The cells of the next coarser grid that hold these samples."""
    return start // RATIO, -(-end // RATIO)


def _nested_spans(levels: Sequence[Level]) -> list[tuple[int, int]]:
    """Where each level is read: its own samples and all that the next finer one stores, in whole coarser cells."""
    spans: list[tuple[int, int]] = []
    for depth in range(len(levels) - 1, -1, -1):
        level = levels[depth]
        needs = [(level.start, level.end)] if level.values.size else []
        if spans:
            needs.append(_cover(spans[-1][0] - _PAD, spans[-1][1] + _PAD))
        start, end = min(need[0] for need in needs), max(need[1] for need in needs)
        if depth:
            start, end = (RATIO * cell for cell in _cover(start, end))
        spans.append((start, end))
    return spans[::-1]
