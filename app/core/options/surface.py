"""The European price as one surface of time and log-moneyness, for books whose process is costly to invert.

With x the log strike less the drift, the coordinates are w = ln(√t + 0.01) and v = ln|x| - 2 w, on each side of x = 0.
An edge, atom or peak of the law then lies at v = -∞, and its bulk moves along a line of constant v. The plane is cut
into cells. Each holds a Chebyshev interpolant of the option on its side (a call for x > 0) and of its Greeks, all
over the forward, and parity gives the other option.

A cell is sampled only once enough dates have fallen in it, and is split if its last coefficients are not small. All
other dates are priced directly, so the surface never decides whether an answer is accurate, only how soon it comes.
A cell's error is the sum of its last two rows and columns of coefficients (calibrated: the sweep of books checks it),
plus the samples' own error times the Lebesgue constant (a bound).
"""

import math
from dataclasses import dataclass
from itertools import pairwise

import numpy as np
from numpy.polynomial import chebyshev

from app.core.arrays import Floats, Integers, floats
from app.core.errors import EsscherError
from app.core.options.european import European, european
from app.core.processes import Process

_ORDER = 12
_POINTS = chebyshev.chebpts1(_ORDER)
_TO_SERIES = np.linalg.inv(chebyshev.chebvander(_POINTS, _ORDER - 1))
_TO_POWERS = np.linalg.inv(np.vander(_POINTS, increasing=True))
_LEBESGUE = (1 + 2 / math.pi * math.log(_ORDER)) ** 2
_ROOT_OFFSET = 0.01
# Cells are rectangles of the pixels of a map, which finds each date's cell in one look-up. Pairs are for w and v.
_CORNER, _PIXEL = (math.log(_ROOT_OFFSET), -20.0), (1 / 16, 1 / 32)
_FIRST_CELL, _FIRST_CELLS = (16, 64), (9, 16)
_PIXELS = (_FIRST_CELL[0] * _FIRST_CELLS[0], _FIRST_CELL[1] * _FIRST_CELLS[1])
_WORTH_SAMPLING = _ORDER**2
"""A cell is sampled once the dates in it have cost as much as its samples will."""
_VALUE, _ASSET, _DENSITY, _GROWTH, _VEGA = range(5)
# As shares of the forward. Each is the stated accuracy of what it gives, or less. The value's is that of rho, over t.
_TOLERANCES = floats([1e-8, 5e-8, 1e-6, 1e-8, 1e-8])
_CHUNK = 2_048
_COSTLY = 5e-7
"""In seconds a date. A process that is cheaper than this gains nothing."""


@dataclass
class _Cell:
    side: int
    """0 for x < 0, and 1 for x > 0."""
    rows: range
    columns: range
    dates: float = 0.0
    """How many have fallen in it. Minus infinity once there is nothing more to do."""
    powers: Floats | None = None
    """The coefficients of the powers of w (last axis), for each power of v and each component."""
    error: float = 0.0

    def samples(self) -> tuple[Floats, Floats]:
        """The times and the x at which it is sampled, with w down the rows."""
        w, v = (
            corner + pixel * (span.start + len(span) * (1 + _POINTS) / 2)
            for corner, pixel, span in zip(_CORNER, _PIXEL, (self.rows, self.columns), strict=True)
        )
        x = (2 * self.side - 1) * np.exp(v + 2 * w[:, None])
        return (np.exp(w[:, None]) - _ROOT_OFFSET) ** 2 + 0 * x, x


def gains_from_a_surface(process: Process, horizon: float) -> bool:
    return not process.discrete and process.workload(horizon, 10**6, 1).seconds > 10**6 * _COSTLY


class Surface:
    """For one risk-neutral process and the `h` that led to it. It fills in as it is used."""

    def __init__(self, process: Process, h: float) -> None:
        self._process, self._h = process, h
        self._drift, self._growth = process.ridges[0].rate, process.cumulant(1.0)
        self._components = 4 + (european(process, 1.0, 0.0, True, h=h).d_volatility is not None)
        # Cell 0 is the map's border, and stands for all that lies beyond.
        self._cells = [_Cell(0, range(1), range(1), -math.inf)]
        self._map = np.zeros((2, _PIXELS[0] + 2, _PIXELS[1] + 2), dtype=np.uint16)
        for side in (0, 1):
            self._divide(_Cell(side, range(_PIXELS[0]), range(_PIXELS[1])), *_FIRST_CELLS)

    def european(self, times: Floats, log_strikes: Floats, call: bool) -> European:
        """As `options.european` with Greeks, but for `cash` and `d_time`, which an integral over time does not need."""
        t, k = times.ravel(), log_strikes.ravel()
        x = k - self._drift * t
        w = np.log(np.sqrt(t) + _ROOT_OFFSET)
        v = np.log(np.abs(x)) - 2 * w
        above, position = x > 0, np.array([(w - _CORNER[0]) / _PIXEL[0], (v - _CORNER[1]) / _PIXEL[1]])
        row, column = (np.clip(position[axis] + 1, 0, _PIXELS[axis] + 1).astype(np.intp) for axis in (0, 1))
        cells = self._fill_in((above * self._map.shape[1] + row) * self._map.shape[2] + column)
        ready = np.array([cell.powers is not None for cell in self._cells])[cells]
        parts = self._interpolate(cells * ready, position)

        forward, strike, sign = np.exp(self._growth * t), np.exp(k), 1.0 if call else -1.0
        parts *= forward
        other = above != call
        parts[_VALUE] = np.maximum(parts[_VALUE] + other * (sign * (forward - strike)), 0.0)
        parts[_ASSET] = np.maximum(np.where(other, forward - parts[_ASSET], parts[_ASSET]), 0.0)
        parts[_DENSITY] = np.maximum(parts[_DENSITY], 0.0) / strike
        parts[_GROWTH] += other * (sign * t * forward)
        error = floats([cell.error for cell in self._cells])[cells] * forward + 1e-13 * other * (forward + strike)

        if (rest := np.flatnonzero(~ready)).size:
            direct = european(self._process, t[rest], k[rest], call, h=self._h)
            parts[:, rest], error[rest] = self._parts_of(direct), direct.error
            if direct.atom is not None:
                parts[_ASSET, rest[direct.atom > 0]] = np.nan
        value, asset, density, d_growth, *vega = parts.reshape(-1, *times.shape)
        return European(value, error.reshape(times.shape), asset, None, density, d_growth, None, *vega)

    def _parts_of(self, option: European) -> Floats:
        parts = option.value, option.asset, option.density, option.d_growth, option.d_volatility
        return np.array(parts[: self._components])

    def _divide(self, cell: _Cell, down: int, across: int) -> None:
        """Puts `down` by `across` new cells in its place."""
        height, width = len(cell.rows) // down, len(cell.columns) // across
        for top in cell.rows[::height]:
            for left in cell.columns[::width]:
                self._map[cell.side, top + 1 : top + height + 1, left + 1 : left + width + 1] = len(self._cells)
                self._cells.append(_Cell(cell.side, range(top, top + height), range(left, left + width)))

    def _fill_in(self, pixels: Integers) -> Integers:
        """The cell of each pixel, once every cell that is worth it has been sampled."""
        counted = 0
        while True:
            cells = self._map.take(pixels)
            counts, due = np.bincount(cells), []
            for number in (counted + np.flatnonzero(counts[counted:])).tolist():
                cell = self._cells[number]
                cell.dates += counts[number]
                if cell.dates >= _WORTH_SAMPLING:
                    due.append(cell)
            counted = len(self._cells)
            # The map's type bounds the number of cells.
            if due and counted + 8 * len(due) < 2**16:
                self._sample(due)
            if len(self._cells) == counted:
                return cells  # type: ignore[return-value]

    def _sample(self, cells: list[_Cell]) -> None:
        times, x = np.array([cell.samples() for cell in cells]).swapaxes(0, 1)
        # A sample that is off the scale of doubles is moved, which spoils its cell and no other.
        log_strikes = np.clip(self._drift * times + x, -600, 600)
        for cell in cells:
            cell.dates = -math.inf
        try:
            option = european(self._process, times, log_strikes, x > 0, h=self._h)
        except EsscherError:
            # Samples may lie where no contract does, and be out of the process's reach there.
            for half in (cells[::2], cells[1::2]) if len(cells) > 1 else ():
                self._sample(half)
            return
        forward = np.exp(self._growth * times)
        values = self._parts_of(option) / forward
        values[_DENSITY] *= np.exp(log_strikes)
        series = np.abs(_TO_SERIES @ values @ _TO_SERIES.T)
        tails = np.array([series[..., -2:, :].sum(axis=(2, 3)), series[..., -2:].sum(axis=(2, 3))])
        tolerances = np.tile(_TOLERANCES[: self._components, None], len(cells))
        tolerances[_VALUE] /= np.maximum(times.max(axis=(1, 2)), 10.0)
        tolerances[_DENSITY] += 1e-6 * values[_DENSITY].min(axis=(1, 2))
        misses = np.nan_to_num((tails / tolerances).max(axis=1), nan=np.inf)
        errors = tails[:, _VALUE].sum(axis=0) + _LEBESGUE * (option.error / forward).max(axis=(1, 2))
        powers = (_TO_POWERS @ values @ _TO_POWERS.T).transpose(1, 3, 0, 2)
        for cell, miss, error, own in zip(cells, misses.T.tolist(), errors.tolist(), powers, strict=True):
            if max(miss) <= 1:
                cell.powers, cell.error = own.reshape(-1, _ORDER), error
                continue
            down, across = (
                min(_parts_for(each), len(span)) for each, span in zip(miss, (cell.rows, cell.columns), strict=True)
            )
            if down * across > 1:
                self._divide(cell, down, across)

    def _interpolate(self, cells: Integers, position: Floats) -> Floats:
        """The components at each position on the map, and 0 for those in cell 0."""
        order, counts = cells.argsort(kind="stable"), np.bincount(cells)
        met = np.flatnonzero(counts[1:]) + 1
        used, bounds = [self._cells[number] for number in met.tolist()], np.r_[0, counts[met].cumsum()]
        order, found = order[counts[0] :], np.zeros((self._components, cells.size))
        if not used:
            return found
        boxes = floats([(cell.rows.start, cell.columns.start, len(cell.rows), len(cell.columns)) for cell in used])
        boxes = np.repeat(boxes.T, counts[met], axis=1)
        w, v = 2 * (position.take(order, axis=1) - boxes[:2]) / boxes[2:] - 1
        sums, cuts = np.empty((self._components, order.size)), np.arange(0, order.size, _CHUNK)
        for first, last in pairwise([*cuts.tolist(), order.size]):
            powers, terms = np.ones((_ORDER, last - first)), np.empty((_ORDER * self._components, last - first))
            for degree in range(1, _ORDER):
                np.multiply(powers[degree - 1], w[first:last], out=powers[degree])
            own = np.clip(bounds, first, last) - first
            for place in np.flatnonzero(np.diff(own)).tolist():
                span = slice(own[place], own[place + 1])
                np.matmul(used[place].powers, powers[:, span], out=terms[:, span])  # type: ignore[arg-type]
            # Horner's rule in v.
            by_power, total = terms.reshape(_ORDER, self._components, -1), sums[:, first:last]
            total[:] = by_power[-1]
            for term in by_power[-2::-1]:
                total *= v[first:last]
                total += term
        for row, values in zip(found, sums, strict=True):
            row[order] = values
        return found


def _parts_for(miss: float) -> int:
    """Into how many parts to cut a side along which the last coefficients were `miss` times too large."""
    return 1 if miss <= 1 else 2
