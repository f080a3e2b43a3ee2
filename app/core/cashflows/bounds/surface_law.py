"""The law of a function of two independent normal scores that rises in the inner one."""

import numpy as np
from scipy.special import ndtr

from app.core.arrays import EPSILON, Floats, Integers, floats
from app.core.cashflows.bounds import scores
from app.core.cashflows.bounds.curve import turning_points
from app.core.cashflows.bounds.rising import RisingCurves, Values, parts_for_density
from app.core.cashflows.bounds.scaled import Outside, ScaledLaw
from app.core.cashflows.bounds.scores import CENTRAL, LARGEST_LOG, Tails
from app.core.cashflows.bounds.surface import Surface
from app.core.cashflows.terms import Terms
from app.core.law import Accuracy
from app.core.numerics import chebyshev
from app.core.numerics.chebyshev import SIZE, WEIGHTS

# Of the first panels of the outer integral, in the middle and in the tails.
_OUTER_WIDTHS = (1.9, 3.0)
_NARROWEST = 1e-11
_MOST_INNER_PANELS = 120
# Panels of the outer integral, each counted once for every point that needs it, and curves' panels, in one block.
_PAIRS, _BLOCK_PANELS = 1_500, 8_000
# The work that one evaluation may take, in panels of curves: a few seconds, and a little more for each point.
_BUDGET, _BUDGET_PER_POINT = 1_500_000, 500


class SurfaceLaw(ScaledLaw):
    """Given the outer score the amount is a rising curve, whose law is at hand. The outer integral is adaptive.

    All points start on the same panels, and share their curves. Where the inner score hardly matters the integrand is
    nearly a step, so a panel is halved for those points, and only those, whose error it spoils.
    """

    def __init__(self, terms: Terms, accuracy: Accuracy, surface: Surface, tails: Tails) -> None:
        super().__init__(terms, accuracy)
        self._outer, self._signs, self._tolerance = surface.outer, surface.signs, min(accuracy.probability, 1e-6) / 8
        # A panel must be narrow enough for the exponential of its polynomial to be a polynomial too.
        spans = np.ptp(surface.logs, axis=4).max(axis=(0, 1, 2))
        parts = np.maximum(spans / 2, np.where(spans > 0.5, 2.0, 1.0))
        parts = np.maximum(parts * min(1.0, _MOST_INNER_PANELS / parts.sum()), parts_for_density(surface.inner))
        self._inner = chebyshev.subdivide(surface.inner, parts)
        self._logs = chebyshev.resample(surface.inner, surface.logs, self._inner)
        table = np.ascontiguousarray(self._logs).reshape(*self._logs.shape[:3], -1)
        self._starts, self._rises = table[:, :, :1], table - table[:, :, :1]
        parents = np.searchsorted(surface.inner, self._inner[:-1], side="right") - 1
        inside = chebyshev.points(self._inner[:-1], self._inner[1:], 0.999 * chebyshev.NODES)
        across = chebyshev.envelope(surface.inner, surface.outer_errors, inside).max(axis=1)
        self._errors = surface.inner_errors[:, :, parents] + across.T[:, None]

        self._edges = self._first_panels()
        left, right = self._edges[:-1], self._edges[1:]
        values, parts, errors = self._rows(left, right)
        self._first = RisingCurves(self._inner, values, errors)
        self._lost = float(ndtr([surface.outer[0], -surface.outer[-1], surface.inner[0], -surface.inner[-1]]).sum())
        self._masses = _masses(self._edges).reshape(-1, 1, 1) * _masses(self._inner)
        self.limit = min(max(-edges[0], edges[-1]) for edges in (surface.outer, surface.inner))
        net, gross = (float((self._masses * each).sum()) for each in (values, parts))
        error = float((self._masses.sum(axis=2) * errors).sum()) + 1e-10
        by_outer = (self._masses * parts).sum(axis=(0, 2, 3)).reshape(-1, SIZE) / WEIGHTS
        error += float(chebyshev.integral_error(by_outer).sum())
        self._outside = Outside.of(terms, net, gross, error, 2 * tails.mean_beyond(self.limit) + 4 * self._lost)
        outer, inner = (np.abs(chebyshev.points(e[:-1], e[1:])) > self.limit - 1 for e in (self._edges, self._inner))
        self._set_stdev(terms, values, self._masses, outer.reshape(-1, 1, 1) | inner)
        self._resolution = 1e-7 * min((self.stdev or self._unit) / self._unit, 1.0)

    def _first_panels(self) -> Floats:
        """Panels on which the conditional median is monotone, so that no narrow bump can fall between two nodes."""
        central = (self._outer[:-1] < 1) & (self._outer[1:] > -1)
        edges = chebyshev.subdivide(self._outer, np.diff(self._outer) / np.where(central, *_OUTER_WIDTHS))
        if self._signs.size == 1:
            return edges
        middle = np.searchsorted(self._inner, 0.0)
        logs = chebyshev.resample(self._outer, self._logs[:, :, :, middle, 0], edges)
        # The sum turns where this does, but for a positive factor that keeps it in range.
        terms = np.exp(logs - logs.max(axis=(0, 2), keepdims=True))
        turns = turning_points(edges, terms[0] - terms[1], np.full(edges.size - 1, 1e-12))
        return np.union1d(edges, turns[np.abs(turns) < CENTRAL])

    def _rows(self, left: Floats, right: Floats) -> tuple[Floats, Floats, Floats]:
        """The curves at the points of these rising outer panels: values, the absolute parts by sign, and errors."""
        parent = np.searchsorted(self._outer, left, side="right") - 1
        start, width = self._outer[parent], np.diff(self._outer)[parent]
        weights = chebyshev.basis(chebyshev.points(2 * (left - start) / width - 1, 2 * (right - start) / width - 1))
        parts = np.empty((self._signs.size, left.size * SIZE, self._rises.shape[-1]))
        for panel in np.unique(parent):
            rows = slice(*SIZE * np.searchsorted(parent, [panel, panel + 1]))
            np.matmul(weights.reshape(-1, SIZE)[rows], self._rises[:, panel], out=parts[:, rows])
            parts[:, rows] += self._starts[:, panel]
        np.exp(np.minimum(parts, LARGEST_LOG, out=parts), out=parts)
        parts = parts.reshape(self._signs.size, left.size * SIZE, -1, SIZE)
        values = parts[0] - parts[1] if len(parts) > 1 else self._signs[0] * parts[0]
        inside = chebyshev.points(left, right, 0.999 * chebyshev.NODES).ravel()
        errors = chebyshev.envelope(self._outer, self._errors, inside) * np.maximum(parts[..., 0], parts[..., -1]).sum(
            axis=0
        )
        errors += chebyshev.smooth_error(values) + 2 * EPSILON * abs(self._constant) / self._unit
        return values, parts, errors

    def _evaluate(self, points: Floats, premiums: bool) -> Values:
        left, right = self._edges[:-1], self._edges[1:]
        panel, point = np.divmod(np.arange(left.size * points.size), points.size)
        totals, aims = np.zeros((5, points.size)), None
        budget = _BUDGET + _BUDGET_PER_POINT * points.size
        while True:
            sums, errors = self._integrate(left, right, panel, points[point], aims is None, premiums)
            if aims is None:
                aims = self._aims(floats([np.bincount(point, each, points.size) for each in sums]))
            split = (errors > aims[:, point]).any(axis=0) & ((right - left)[panel] > _NARROWEST)
            halved, child = np.unique(panel[split], return_inverse=True)
            budget -= 2 * SIZE * (halved.size * (self._inner.size - 1) + child.size)
            split &= budget > 0
            sums[[2, 4]] += errors
            totals += [np.bincount(point[~split], each[~split], points.size) for each in sums]
            if not split.any():
                break
            middle = (left + right)[halved] / 2
            left, right = np.stack([left[halved], middle], 1).ravel(), np.stack([middle, right[halved]], 1).ravel()
            panel, point = np.concatenate([2 * child, 2 * child + 1]), np.tile(point[split], 2)
            order = np.argsort(panel, kind="stable")
            panel, point = panel[order], point[order]
        below, above, error, excess, excess_error = np.maximum(totals, 0.0)
        excess_error += self._outside.error + np.where(above > 0, 0.0, self._outside.excess)
        return Values(below, above, error + self._lost, excess + self._outside.excess, excess_error)

    def _aims(self, rough: Floats) -> Floats:
        """The error that one panel may have, in probability and in premium. In the tails it is relative."""
        below, above, _, excess, _ = rough
        tail = np.clip(1e3 * np.minimum(below, above), 1e-8, 1.0)
        return self._tolerance * floats([tail, np.maximum(np.minimum(1e3 * excess, 1.0), 1e-8 + 1e-3 * excess)])

    def _integrate(
        self, left: Floats, right: Floats, panel: Integers, x: Floats, first: bool, premiums: bool
    ) -> tuple[Floats, Floats]:
        """For each pair of a panel, in rising order, and a point: the integrals of `Values`, and their own errors."""
        weights = scores.density(chebyshev.points(left, right)) * (right - left)[:, None] / 2
        # With the weights scaled to the panel's exact mass, a probability that is constant on it has no error.
        scaled = weights * (scores.mass(left, right) / np.maximum(weights @ WEIGHTS, 1e-308))[:, None]
        sums, errors = np.empty((5, x.size)), np.empty((2, x.size))
        span = max(1, _BLOCK_PANELS // (SIZE * self._inner.size))
        start = 0
        while start < x.size:
            offset = 0 if first else panel[start]
            stop = start + _PAIRS if first else min(start + _PAIRS, int(np.searchsorted(panel, offset + span)))
            part, curves = slice(start, stop), self._first
            if not first:
                block = slice(offset, panel[part][-1] + 1)
                values, _, doubts = self._rows(left[block], right[block])
                curves = RisingCurves(self._inner, values, doubts)
            rows = ((panel[part] - offset)[:, None] * SIZE + np.arange(SIZE)).ravel()
            crossing = curves.cross(rows, np.repeat(x[part], SIZE), premiums)
            integrands = np.stack(crossing).reshape(5, -1, SIZE)
            integrands[:3] *= scaled[panel[part]]
            integrands[3:] *= weights[panel[part]]
            sums[:, part] = integrands @ WEIGHTS
            of_below, of_above, of_excess = chebyshev.integral_error(integrands[[0, 1, 3]])
            # Where one side is constant on a panel, the other's error is only that of the density.
            errors[0, part] = np.minimum(of_below, of_above)
            errors[1, part] = of_excess
            start = stop
        return sums, errors

    def _samples(self) -> tuple[Floats, Floats]:
        return self._first.values.ravel(), self._masses.ravel()


def _masses(edges: Floats) -> Floats:
    """The weights of E f(Z) at the points of these panels."""
    return scores.density(chebyshev.points(edges[:-1], edges[1:])) * WEIGHTS * np.diff(edges)[:, None] / 2
