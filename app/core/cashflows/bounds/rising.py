"""Rising functions of a normal score, many at once: where they cross a value, and what they pay above it."""

from functools import cached_property
from typing import NamedTuple

import numpy as np
from numpy.polynomial import chebyshev as series
from scipy.special import ndtr

from app.core.arrays import EPSILON, Floats, Integers, floats
from app.core.cashflows.bounds import scores
from app.core.numerics import chebyshev
from app.core.numerics.chebyshev import DEGREE, NODES, SIZE

_TO_POWERS = chebyshev.to_powers(SIZE)
# A function times the normal density needs a higher degree than the function does.
_WIDE_SIZE = 25
_WIDE_NODES = np.sin(np.linspace(-np.pi / 2, np.pi / 2, _WIDE_SIZE))
_TO_WIDE = chebyshev.basis(_WIDE_NODES).T
_TO_REMAINDER = -series.chebint(np.linalg.inv(series.chebvander(_WIDE_NODES, _WIDE_SIZE - 1)), lbnd=1).T
_WIDE_WEIGHTS = series.chebval(-1.0, _TO_REMAINDER.T)


def parts_for_density(edges: Floats) -> Floats:
    """Into how many parts each panel must be cut for the normal density to be a polynomial on each."""
    return floats(np.diff(edges) * np.maximum(np.maximum(edges[1:], -edges[:-1]) / 14, 1 / 3))


class Crossing(NamedTuple):
    score: Floats
    """Where the function passes the value; an end of the range if it stays on one side."""
    error: Floats
    """Of the probability on either side of `score`."""
    excess: Floats
    """The integral of (function - value) φ from `score` to the end of the range."""
    excess_error: Floats


class RisingCurves:
    """`values`, by curve, panel and Chebyshev point, with `errors` by curve and panel."""

    def __init__(self, edges: Floats, values: Floats, errors: Floats) -> None:
        self.edges, self.values, self.errors = edges, values, errors
        self._panels = edges.size - 1
        self._half = np.diff(edges) / 2
        self.nodes = np.append(chebyshev.points(edges[:-1], edges[1:])[:, :-1], edges[-1])
        table = np.concatenate([values[:, :, :-1].reshape(len(values), -1), values[:, -1:, -1]], axis=1)
        self._table = np.maximum.accumulate(table, axis=1)
        # Each panel is held as its first value and its rise, which keeps the digits of a function that barely moves.
        self._first = values[:, :, 0].ravel()
        self._rises = (values - values[:, :, :1]).reshape(-1, SIZE)
        self._powers = _TO_POWERS.T @ (self._rises @ chebyshev.TO_SERIES).T

    @cached_property
    def _integrals(self) -> tuple[Floats, Floats, Floats]:
        """By panel: the series for the integral of the rise times φ from t on, what later panels add, and the error."""
        weights = scores.density(chebyshev.points(self.edges[:-1], self.edges[1:], _WIDE_NODES)) * self._half[:, None]
        weighted = (self._rises @ _TO_WIDE).reshape(-1, self._panels, _WIDE_SIZE) * weights
        masses = scores.mass(self.edges[:-1], self.edges[1:])
        whole = weighted @ _WIDE_WEIGHTS + self.values[:, :, 0] * masses
        later = np.zeros(whole.shape)
        later[:, :-1] = np.cumsum(whole[:, :0:-1], axis=1)[:, ::-1]
        errors = np.cumsum((self.errors * masses)[:, ::-1], axis=1)[:, ::-1]
        return _TO_REMAINDER.T @ weighted.reshape(-1, _WIDE_SIZE).T, later.ravel(), errors.ravel()

    def at(self, score: Floats) -> tuple[Floats, Floats]:
        """The first curve's values at `score`, and their errors."""
        panel = np.clip(np.searchsorted(self.edges, score) - 1, 0, self._panels - 1)
        rise, _ = chebyshev.horner(self._powers[:, panel], (score - self.edges[panel]) / self._half[panel] - 1)
        return self._first[panel] + rise, self.errors[0, panel]

    def _count(self, curves: Integers, x: Floats) -> Integers:
        """How many of each curve's tabulated values are at most x."""
        if len(self._table) == 1:
            return np.searchsorted(self._table[0], x, side="right")
        table, width = self._table.ravel(), self.nodes.size
        start = curves * width
        index = start.copy()
        while width > 1:
            half = width // 2
            index += half * (table.take(index + half) <= x)
            width -= half
        return index - start + (table.take(index) <= x)

    def cross(self, curves: Integers, x: Floats) -> Crossing:
        """Where each of `curves` passes its x."""
        count = self._count(curves, x + 8 * EPSILON * np.abs(x))
        node = np.clip(count - 1, 0, self.nodes.size - 2)
        panel, place = np.divmod(node, DEGREE)
        cell, entry = curves * self._panels + panel, curves * self.nodes.size + node
        low, high = self._table.take(entry), self._table.take(entry + 1)
        first, margin = self._first.take(cell), self.errors.take(cell)
        t, slope = np.where(count > 0, 1.0, -1.0), np.full(x.size, np.inf)
        inside = np.flatnonzero((count > 0) & (count < self.nodes.size))
        share = np.clip((x - low)[inside] / (high - low)[inside], 0.0, 1.0)
        t[inside], slope[inside] = _solve(
            self._powers.take(cell[inside], axis=1), (x - first)[inside], place[inside], share, margin[inside]
        )
        half, end = self._half.take(panel), self.edges.take(panel + 1)
        score = end + half * (t - 1)

        with np.errstate(divide="ignore", over="ignore"):
            error = scores.density(score) * np.minimum(2 * margin * half / np.abs(slope), half)
        # Where a curve is flat to within its error, or ends, the slope says nothing. The table still does.
        near = (x >= low - margin) & (x <= high + margin)
        flat = np.flatnonzero(near & ((high - low < 30 * margin) | np.isinf(slope)))
        if flat.size:
            before = np.maximum(self._count(curves[flat], (x - margin)[flat]) - 1, 0)
            after = np.minimum(self._count(curves[flat], (x + margin)[flat]), self.nodes.size - 1)
            error[flat] = scores.mass(self.nodes[before], self.nodes[after])

        remainder, later, errors = self._integrals
        past_panel = scores.mass(self.edges[1:], self.edges[-1:]).take(panel)
        side = np.where(score > 0, -1.0, 1.0)
        in_panel = side * (ndtr(side * end) - ndtr(side * score))
        excess = _clenshaw(remainder.take(cell, axis=1), t) + (first - x) * in_panel + later.take(cell) - x * past_panel
        paying = count < self.nodes.size
        return Crossing(score, error, excess * paying, errors.take(cell) * (paying | near))


def _solve(powers: Floats, targets: Floats, place: Integers, share: Floats, margins: Floats) -> tuple[Floats, Floats]:
    """Roots and slopes of rising polynomials, between the points `place` and the next, by guarded Newton steps."""
    low, high = NODES.take(place), NODES.take(place + 1)
    t = low + share * (high - low)
    roots, slopes, active = t.copy(), np.empty(t.size), np.arange(t.size)
    for attempt in range(60):
        value, slope = chebyshev.horner(powers, t)
        value -= targets
        low, high = np.where(value < 0, t, low), np.where(value < 0, high, t)
        with np.errstate(all="ignore"):
            newton = t - value / slope
        usable = (newton >= low) & (newton <= high)
        settled = np.abs(value) <= margins / 4
        t = np.where(usable, newton, np.where(settled, t, (low + high) / 2))
        roots[active], slopes[active] = t, slope
        if attempt:
            going = np.flatnonzero(~settled & (high - low > 4 * EPSILON))
            if not going.size:
                break
            if 2 * going.size < active.size:
                powers = powers.take(going, axis=1)
                active, t, low, high = active[going], t[going], low[going], high[going]
                targets, margins = targets[going], margins[going]
    return roots, slopes


def _clenshaw(coefficients: Floats, t: Floats) -> Floats:
    twice, this, following = 2 * t, coefficients[-1], np.zeros(t.size)
    for coefficient in coefficients[-2:0:-1]:
        this, following = twice * this + (coefficient - following), this
    return floats(t * this + (coefficients[0] - following))
