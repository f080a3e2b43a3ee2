"""The European price as one surface of time and log-moneyness, for books whose process is costly to invert.

With x the log strike less the drift, the coordinates are w = ln(√t + 0.1) and v = ln|x| - 2 w, on each side of x = 0.
An edge, atom or peak of the law then lies at v = -∞, and its bulk moves along a line of constant v. The plane is cut
into cells, each with a Chebyshev interpolant of the option and of its Greeks.

A cell is sampled only once dates fall in it, and is halved if its last two coefficients in w or in v are not small.
Dates with no interpolant are priced directly, so the surface decides how soon an answer comes, but not its accuracy.
A cell's error has three terms: the coefficients that it drops (a bound); the samples' own error times the Lebesgue
constant (a bound); and its last two coefficients again, for those beyond them (calibrated, by the sweep of books).
"""

import math
from collections import Counter
from dataclasses import dataclass
from itertools import pairwise

import numpy as np
from numpy.polynomial import chebyshev
from numpy.typing import NDArray

from app.core.arrays import Floats, Integers, floats
from app.core.errors import EsscherError
from app.core.numerics.chebyshev import fill_powers, to_powers, to_series
from app.core.options.contract import Column
from app.core.options.european import european
from app.core.options.quote import Quote
from app.core.processes import Process

_ORDER = 14
_POINTS = chebyshev.chebpts1(_ORDER)
_TO_SERIES = to_series(_POINTS)
_TO_POWERS = to_powers(_ORDER).T
_LEBESGUE = (1 + 2 / math.pi * math.log(_ORDER)) ** 2
_ROOT_OFFSET = 0.1
# Cells are rectangles of the pixels of a map, which finds each date's cell in one look-up. Pairs are for w and v.
_PIXEL = (1 / 16, 1 / 32)
_CORNER = (math.log(_ROOT_OFFSET) - _PIXEL[0], -20.0)
_FIRST_CELL, _FIRST_CELLS = (8, 128), (12, 7)
_SHAPE = (_FIRST_CELL[0] * _FIRST_CELLS[0] + 2, _FIRST_CELL[1] * _FIRST_CELLS[1] + 2)
_SAMPLES = _ORDER**2
_SPARE = 0.002
"""For each date served, so many samples may go to cells with fewer dates than samples. Stray dates cost the most."""
_VALUE, _ASSET, _CURVATURE, _GROWTH, _VEGA = range(5)
# As shares of the forward. Each is the stated accuracy of what it gives, or less. The value's is that of rho, over t.
_TOLERANCES = floats([1e-8, 5e-8, 1e-6, 1e-8, 1e-8])
_CHUNK = 2_048
FEWEST_CONTRACTS = 200
"""Fewer are priced faster without a surface."""
_COSTLY = 5e-7
"""In seconds a date. A process that is cheaper than this gains nothing."""


@dataclass
class _Cell:
    side: int
    """0 for x < 0, and 1 for x > 0."""
    rows: range
    columns: range
    dates: float = 0.0
    """How many have fallen in it. Minus infinity once it has been sampled."""
    powers: Floats | None = None
    """The coefficients of the powers of v (last axis), for each power of w and each component."""
    error: float = 0.0

    def __post_init__(self) -> None:
        self.middle = floats([[(span.start + span.stop) / 2] for span in (self.rows, self.columns)])
        self.scale = floats([[2 / len(span)] for span in (self.rows, self.columns)])

    def samples(self) -> tuple[Floats, Floats]:
        """The times and the x at which it is sampled, with w down the rows."""
        w, v = (_CORNER[axis] + _PIXEL[axis] * (self.middle[axis] + _POINTS / self.scale[axis]) for axis in (0, 1))
        x = (2 * self.side - 1) * np.exp(v + 2 * w[:, None])
        return (np.exp(w[:, None]) - _ROOT_OFFSET) ** 2 + 0 * x, x

    def evaluate(self, powers: Floats, out: Floats) -> None:
        """`powers` runs over the degree, then w and v as measured from -1 to 1 across the cell, and then the dates."""
        if self.powers is None:
            out[:] = 0.0
        else:
            terms = (self.powers @ powers[: self.powers.shape[1], 1]).reshape(-1, *out.shape)
            np.einsum("pcn,pn->cn", terms, powers[: len(terms), 0], out=out)


def gains_from_a_surface(process: Process, horizon: float) -> bool:
    return not process.discrete and process.workload(horizon, 10**6, 1).seconds > 10**6 * _COSTLY


class Surface:
    """Calls or puts, with Greeks, under a risk-neutral process and the `h` that led to it. It fills in with use."""

    def __init__(self, process: Process, h: float, call: bool, like: "Surface | None" = None) -> None:
        """`like` lends the way it was cut into cells, which saves sampling those that it had to halve."""
        self._process, self._h, self._call = process, h, call
        self._drift, self._growth = process.ridges[0].rate, process.cumulant(1.0)
        self._components = 4 + (european(process, 1.0, 0.0, call, h=h).d_volatility is not None)
        self._spare = 0.0
        # Cell 0 is the map's border, and stands for all that lies beyond.
        self._cells = [_Cell(0, range(1), range(1), -math.inf)]
        self._map: NDArray[np.uint16] = np.zeros((2, *_SHAPE), np.uint16) if like is None else like._map.copy()
        if like is not None:
            self._cells += [_Cell(cell.side, cell.rows, cell.columns) for cell in like._cells[1:]]
            return
        for side in (0, 1):
            self._divide(_Cell(side, range(1, _SHAPE[0] - 1), range(1, _SHAPE[1] - 1)), *_FIRST_CELLS)

    def quote(self, times: Floats, log_strikes: Column) -> Quote:
        t, k = times.ravel(), np.broadcast_to(log_strikes, times.shape).ravel()
        position, pixels = self._locate(t, k - self._drift * t)
        cells, counts = self._fill_in(pixels)
        order, met = cells.argsort(kind="stable"), np.flatnonzero(counts)
        used = [self._cells[number] for number in met.tolist()]
        ordered = self._interpolate(used, counts[met], position.take(order, axis=1))
        places = np.empty_like(order)
        places[order] = np.arange(order.size)
        found = ordered.take(places, axis=1)
        if any(lacking := [cell.powers is None for cell in used]):
            rest = order[np.repeat(lacking, counts[met])]
            found[:, rest] = self._directly(t[rest], k[rest])
        return Quote(*found.reshape(-1, *times.shape))

    def _directly(self, times: Floats, log_strikes: Floats) -> Floats:
        """The error, and then the components."""
        option = european(self._process, times, log_strikes, self._call, h=self._h)
        return np.array(Quote.of(option, log_strikes)[: 1 + self._components])

    @staticmethod
    def _locate(times: Floats, x: Floats) -> tuple[Floats, Integers]:
        """Where each date lies on the map, in pixels, and the number of its pixel."""
        w, v = position = np.log([np.sqrt(times) + _ROOT_OFFSET, np.abs(x)])
        v -= 2 * w
        for axis, coordinate in enumerate(position):
            coordinate -= _CORNER[axis]
            coordinate *= 1 / _PIXEL[axis]
            np.clip(coordinate, 0, _SHAPE[axis] - 1, out=coordinate)
        return position, ((np.floor(w) + _SHAPE[0] * (x > 0)) * _SHAPE[1] + v).astype(np.intp)

    def _divide(self, cell: _Cell, down: int, across: int) -> None:
        """Puts `down` by `across` new cells in its place."""
        height, width = len(cell.rows) // down, len(cell.columns) // across
        for top in cell.rows[::height]:
            for left in cell.columns[::width]:
                self._map[cell.side, top : top + height, left : left + width] = len(self._cells)
                self._cells.append(_Cell(cell.side, range(top, top + height), range(left, left + width)))

    def _fill_in(self, pixels: Integers) -> tuple[Integers, Integers]:
        """The cell of each pixel, and the count in each cell, once every cell that is worth it has been sampled."""
        counted = 0
        self._spare += _SPARE * pixels.size
        while True:
            cells = self._map.take(pixels)
            counts, due = np.bincount(cells), []
            for number in (counted + np.flatnonzero(counts[counted:])).tolist():
                cell = self._cells[number]
                cell.dates += int(counts[number])
                if cell.dates >= _SAMPLES or (cell.dates > 0 and self._spare >= _SAMPLES):
                    self._spare -= _SAMPLES * (cell.dates < _SAMPLES)
                    due.append(cell)
            counted = len(self._cells)
            # The map's type bounds the number of cells.
            if due and counted + 4 * len(due) < 2**16:
                self._sample(due)
            if len(self._cells) == counted:
                return cells, counts  # type: ignore[return-value]

    def _sample(self, cells: list[_Cell]) -> None:
        """Gives each cell its interpolant, or halves it."""
        times, x = np.array([cell.samples() for cell in cells]).swapaxes(0, 1)
        for cell in cells:
            cell.dates = -math.inf
        try:
            found = self._directly(times, np.clip(self._drift * times + x, -600, 600))
        except EsscherError:
            # Samples may lie where no contract does, and be out of the process's reach there.
            for half in (cells[::2], cells[1::2]) if len(cells) > 1 else ():
                self._sample(half)
            return
        # A sample that had to be moved into the range of doubles spoils its cell.
        values = np.where(np.abs(self._drift * times + x) < 600, found[1:], np.nan)
        series = _TO_SERIES @ values @ _TO_SERIES.T
        tolerances = _TOLERANCES[: self._components, None] * np.exp(self._growth * times).min(axis=(1, 2))
        tolerances[_VALUE] /= np.maximum(times.max(axis=(1, 2)), 10.0)
        tolerances[_CURVATURE] += 1e-6 * values[_CURVATURE].min(axis=(1, 2))
        # For w and for v, each component and each cell: the sum of the coefficients from each degree up.
        tails = np.array([np.abs(series).sum(axis=axis)[..., ::-1].cumsum(axis=-1)[..., ::-1] for axis in (3, 2)])
        orders = _ORDER - (tails <= tolerances[..., None]).all(axis=1).sum(axis=-1)
        own_errors = _LEBESGUE * found[0].max(axis=(1, 2))
        for place, (cell, (down, across)) in enumerate(zip(cells, np.maximum(orders, 1).T.tolist(), strict=True)):
            if max(down, across) > _ORDER - 2:
                self._halve(cell, down > _ORDER - 2, across > _ORDER - 2)
                continue
            powers = _TO_POWERS[:down, :down] @ series[:, place, :down, :across] @ _TO_POWERS[:across, :across].T
            cell.powers = powers.transpose(1, 0, 2).reshape(-1, across)
            dropped = tails[0, _VALUE, place, down] + tails[1, _VALUE, place, across]
            cell.error = float(dropped + own_errors[place] + tails[:, _VALUE, place, -2].sum())

    def _halve(self, cell: _Cell, in_w: bool, in_v: bool) -> None:
        down, across = 1 + (in_w and len(cell.rows) > 1), 1 + (in_v and len(cell.columns) > 1)
        if down * across > 1:
            self._divide(cell, down, across)

    def _interpolate(self, cells: list[_Cell], counts: Integers, position: Floats) -> Floats:
        """The error and the components at positions that come cell by cell, so many for each."""
        size, stops = position.shape[1], counts.cumsum().tolist()
        found, powers = np.empty((1 + self._components, size)), np.empty((_ORDER - 2, 2, min(size, _CHUNK)))
        found[0], powers[0], place = np.repeat([cell.error for cell in cells], counts), 1.0, 0
        for cell, (start, stop) in zip(cells, pairwise([0, *stops]), strict=True):
            position[:, start:stop] -= cell.middle
            position[:, start:stop] *= cell.scale
        for first in range(0, size, _CHUNK):
            start, last = first, min(first + _CHUNK, size)
            filled = powers[..., : last - first]
            filled[1] = position[:, first:last]
            fill_powers(filled)
            while start < last:
                stop = min(stops[place], last)
                cells[place].evaluate(filled[..., start - first : stop - first], found[1:, start:stop])
                start, place = stop, place + (stop == stops[place])
        np.maximum(found[1 : _CURVATURE + 2], 0.0, out=found[1 : _CURVATURE + 2])
        return found


class Surfaces:
    """The surfaces that several calls of `value_options` share. Only the latest few are kept."""

    def __init__(self) -> None:
        self._kept: dict[tuple[Process, float, bool], Surface] = {}
        self._contracts: Counter[tuple[Process, float, bool]] = Counter()

    def of(self, process: Process, h: float, call: bool, contracts: int, horizon: float) -> Surface | None:
        """None for a process that is cheap to price, and until enough contracts have asked."""
        if not gains_from_a_surface(process, horizon):
            return None
        key = process, h, call
        self._contracts[key] += contracts
        if key not in self._kept and self._contracts[key] >= FEWEST_CONTRACTS:
            earlier = list(self._kept.items())[-3:]
            self._kept = {**dict(earlier), key: Surface(*key, like=earlier[-1][1] if earlier else None)}
        return self._kept.get(key)
