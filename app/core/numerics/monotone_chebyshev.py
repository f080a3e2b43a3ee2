"""Rising functions g of a normal score Z, many at once: P(g(Z) <= x) and E(g(Z) - x)+, from where g crosses x."""

from functools import cached_property
from typing import NamedTuple

import numpy as np
from numpy.polynomial import chebyshev as series
from scipy.special import ndtr

from app.core.arrays import EPSILON, Floats, Integers, floats
from app.core.numerics import chebyshev
from app.core.numerics.chebyshev import DEGREE, SIZE
from app.core.numerics.normal import normal_density, normal_mass

# A function times the normal density needs a higher degree than the function does.
_WIDE_SIZE = 25
_WIDE_NODES = np.sin(np.linspace(-np.pi / 2, np.pi / 2, _WIDE_SIZE))
_TO_WIDE = chebyshev.basis(_WIDE_NODES).T
_TO_REMAINDER = -series.chebint(np.linalg.inv(series.chebvander(_WIDE_NODES, _WIDE_SIZE - 1)), lbnd=1).T
_WIDE_WEIGHTS = series.chebval(-1.0, _TO_REMAINDER.T)


def parts_for_density(edges: Floats) -> Floats:
    """Into how many parts each panel must be cut for the normal density to be a polynomial on each."""
    return floats((edges[1:] - edges[:-1]) * np.maximum(np.maximum(edges[1:], -edges[:-1]) / 18, 1 / 3.5))


def normal_weights(edges: Floats) -> Floats:
    """The weights of E f(Z) at the Chebyshev points of these panels."""
    return (
        normal_density(chebyshev.points(edges[:-1], edges[1:]))
        * chebyshev.WEIGHTS
        * (edges[1:] - edges[:-1])[:, None]
        / 2
    )


class LawValues(NamedTuple):
    """A law at some points, or the part of it that a range of scores holds."""

    below: Floats
    above: Floats
    error: Floats
    """Of the smaller of `below` and `above`."""
    excess: Floats
    """The stop-loss premium."""
    excess_error: Floats


class MonotonePiecewiseChebyshev:
    """`values`, by curve, panel and Chebyshev point, with `errors` by curve and panel."""

    def __init__(self, edges: Floats, values: Floats, errors: Floats) -> None:
        self.edges, self.values, self.errors = edges, values, errors
        self._panels = edges.size - 1
        self._half = (edges[1:] - edges[:-1]) / 2
        self._from_start, self._to_end = ndtr([edges[0], -edges[0]]), ndtr([-edges[-1], edges[-1]])
        self._masses = normal_mass(edges[:-1], edges[1:])
        self._total, self._later = self._masses.sum(), np.append(np.cumsum(self._masses[:0:-1])[::-1], 0.0)
        self.nodes = np.append(chebyshev.points(edges[:-1], edges[1:])[:, :-1], edges[-1])
        table = np.concatenate([values[:, :, :-1].reshape(len(values), -1), values[:, -1:, -1]], axis=1)
        self._table = np.maximum.accumulate(table, axis=1)
        # Each panel is held as its first value and its rise, which keeps the digits of a function that barely moves.
        self._first = values[:, :, 0].ravel()
        self._rises = (values - values[:, :, :1]).reshape(-1, SIZE)

    def _powers(self, cells: Integers) -> Floats:
        """The rises of these panels as polynomials in t, a column for each."""
        if cells.size > len(self._rises):
            return (chebyshev.TO_POWERS.T @ (self._rises @ chebyshev.TO_SERIES).T).take(cells, axis=1)
        return chebyshev.TO_POWERS.T @ (self._rises.take(cells, axis=0) @ chebyshev.TO_SERIES).T

    @cached_property
    def _densities(self) -> Floats:
        return normal_density(chebyshev.points(self.edges[:-1], self.edges[1:], _WIDE_NODES)) * self._half[:, None]

    def _remainders(self, cells: Integers) -> Floats:
        """The integrals of these panels' rises times φ, from t to their end, as a Chebyshev series in each column."""
        chosen = np.arange(len(self._rises)) if cells.size > len(self._rises) else cells
        weighted = (self._rises.take(chosen, axis=0) @ _TO_WIDE) * self._densities.take(chosen % self._panels, axis=0)
        remainders = _TO_REMAINDER.T @ weighted.T
        return remainders if chosen is cells else remainders.take(cells, axis=1)

    @cached_property
    def _onward(self) -> tuple[Floats, Floats]:
        """By curve: the integral of the curve times φ from each edge on, and its error from each panel on."""
        weights = (self._densities * _WIDE_WEIGHTS) @ _TO_WIDE.T
        whole = np.zeros((len(self.values), self.edges.size))
        whole[:, :-1] = np.einsum("ijk,jk->ij", self._rises.reshape(self.values.shape), weights)
        whole[:, :-1] += self.values[:, :, 0] * self._masses
        onward, errors = (
            np.cumsum(each[:, ::-1], axis=1)[:, ::-1].copy() for each in (whole, self.errors * self._masses)
        )
        return onward, errors

    def at(self, score: Floats) -> tuple[Floats, Floats]:
        """The first curve's values at `score`, and their errors."""
        panel = np.clip(np.searchsorted(self.edges, score) - 1, 0, self._panels - 1)
        rise, _ = chebyshev.horner(self._powers(panel), (score - self.edges[panel]) / self._half[panel] - 1)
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

    def cross(self, curves: Integers, x: Floats, premiums: bool) -> LawValues:
        """Where each of `curves` passes its x. The excess is left at 0 unless `premiums` are wanted."""
        count = self._count(curves, x + 8 * EPSILON * np.abs(x))
        node = np.clip(count - 1, 0, self.nodes.size - 2)
        panel = node // DEGREE
        cell, entry = curves * self._panels + panel, curves * self.nodes.size + node
        low, high, margin = self._table.take(entry), self._table.take(entry + 1), self.errors.take(cell)
        paying = count < self.nodes.size
        below, above = np.where(paying, 0.0, self._total), np.where(paying, self._total, 0.0)
        error, excess = np.zeros((2, x.size))

        # The rest of the work is for the curves that do pass their x.
        inside = np.flatnonzero((count > 0) & paying)
        panel, cells, target, least = panel[inside], cell[inside], x[inside], low[inside]
        rise, uncertainty = target - self._first.take(cells), margin[inside]
        share = np.clip((target - least) / (high[inside] - least), 0.0, 1.0)
        t, slope = chebyshev.rising_roots(
            self._powers(cells), rise, node[inside] - DEGREE * panel, share, uncertainty + 1e-300
        )
        half = self._half.take(panel)
        score = self.edges.take(panel + 1) + half * (t - 1)
        tail, upper = ndtr(-np.abs(score)), score > 0
        below[inside] = np.where(upper, self._from_start[1] - tail, tail - self._from_start[0])
        above[inside] = beyond = np.where(upper, tail - self._to_end[0], self._to_end[1] - tail)
        with np.errstate(divide="ignore", over="ignore"):
            error[inside] = normal_density(score) * half * np.minimum(2 * uncertainty / np.abs(slope), 1.0)

        # Where a curve is flat to within its error, or ends, the slope says nothing. The table still does.
        near = (x >= low - margin) & (x <= high + margin)
        flat = np.flatnonzero(near & ((high - low < 30 * margin) | (count == 0) | ~paying))
        if flat.size:
            before = np.maximum(self._count(curves[flat], (x - margin)[flat]) - 1, 0)
            after = np.minimum(self._count(curves[flat], (x + margin)[flat]), self.nodes.size - 1)
            error[flat] = normal_mass(self.nodes[before], self.nodes[after])
        if not premiums:
            return LawValues(below, above, error, excess, excess)

        onward, errors = self._onward
        excess = (onward[:, 0].take(curves) - x * self._total) * paying
        later = self._later.take(panel)
        partial = _clenshaw(self._remainders(cells), t) - rise * (beyond - later)
        excess[inside] = partial + onward.take(cells + curves[inside] + 1) - target * later
        return LawValues(below, above, error, excess, errors.take(cell) * (paying | near))


def _clenshaw(coefficients: Floats, t: Floats) -> Floats:
    """The values of Chebyshev series, a column for each t. It overwrites them, and so is twice as fast as `chebval`."""
    twice, this, following = 2 * t, coefficients[-1], np.zeros(t.size)
    for coefficient in coefficients[-2:0:-1]:
        coefficient -= following
        coefficient += np.multiply(twice, this, out=following)
        this, following = coefficient, this
    return floats(t * this + (coefficients[0] - following))
