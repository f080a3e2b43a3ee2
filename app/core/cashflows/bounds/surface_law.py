"""The law of a function of two independent normal scores that rises in the inner one."""

from functools import cached_property

import numpy as np
from scipy.special import ndtr

from app.core.arrays import Floats, Integers, floats
from app.core.cashflows.bounds import scores
from app.core.cashflows.bounds.rising import Values
from app.core.cashflows.bounds.scaled import Outside, ScaledLaw
from app.core.cashflows.bounds.scores import CENTRAL, Tails
from app.core.cashflows.bounds.sections import Sections
from app.core.cashflows.bounds.surface import Surface
from app.core.cashflows.terms import Terms
from app.core.law import Accuracy
from app.core.numerics import chebyshev
from app.core.numerics.chebyshev import SIZE, WEIGHTS

# Of the first panels of the outer integral, in the middle and in the tails.
_OUTER_WIDTHS = (1.9, 3.0)
_NARROWEST = 1e-11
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
        self._surface, self._tolerance = surface, min(accuracy.probability, 1e-6) / 8
        self._sections = Sections(surface, self._rounding)
        central = (surface.outer[:-1] < 1) & (surface.outer[1:] > -1)
        edges = chebyshev.subdivide(surface.outer, np.diff(surface.outer) / np.where(central, *_OUTER_WIDTHS))
        # With the conditional median monotone on each panel, no narrow bump can fall between two points.
        turns = self._sections.median_turns(edges)
        self._edges = np.union1d(edges, turns[np.abs(turns) < CENTRAL])
        self._first, parts = self._sections.at(self._edges[:-1], self._edges[1:])

        both = (self._edges, self._sections.edges)
        self.limit = min(max(-edges[0], edges[-1]) for edges in both)
        self._lost = float(ndtr([(edges[0], -edges[-1]) for edges in both]).sum()) + 2e-16
        self._masses = scores.weights(both[0]).reshape(-1, 1, 1) * scores.weights(both[1])
        gross = (self._masses * parts).sum(axis=(0, 2, 3)).reshape(-1, SIZE)
        error = (self._masses.sum(axis=2) * self._first.errors).sum() + chebyshev.integral_error(gross / WEIGHTS).sum()
        net, beyond = float(np.vdot(self._masses, self._first.values)), tails.mean_beyond(self.limit) + 2 * self._lost
        self._outside = Outside.of(terms, net, float(gross.sum()), float(error) + 1e-10, 2 * beyond)
        outer, inner = (np.abs(chebyshev.points(edges[:-1], edges[1:])) > self.limit - 1 for edges in both)
        self._set_stdev(terms, self._first.values, self._masses, outer.reshape(-1, 1, 1) | inner)
        self._resolution = 1e-7 * min((self.stdev or self._unit) / self._unit, 1.0)

    @cached_property
    def _likely_sections(self) -> Sections:
        """A heavy tail takes many panels that matter to premiums alone. A search for quantiles can do without them."""
        return Sections(self._surface.within(CENTRAL), self._rounding) if self.limit > 12 else self._sections

    def _evaluate(self, points: Floats, premiums: bool) -> Values:
        left, right = self._edges[:-1], self._edges[1:]
        panel, point = np.divmod(np.arange(left.size * points.size), points.size)
        sections = self._sections if premiums else self._likely_sections
        totals, aims = np.zeros((5, points.size)), None
        budget = _BUDGET + _BUDGET_PER_POINT * points.size
        while True:
            sums, errors = self._integrate(
                left, right, panel, points[point], None if aims is None else sections, premiums
            )
            if aims is None:
                aims = self._aims(floats([np.bincount(point, each, points.size) for each in sums]))
            split = (errors > aims[:, point]).any(axis=0) & ((right - left)[panel] > _NARROWEST)
            split &= premiums or left[panel] < CENTRAL
            halved, child = np.unique(panel[split], return_inverse=True)
            budget -= 2 * SIZE * (halved.size * sections.edges.size + child.size)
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
        self, left: Floats, right: Floats, panel: Integers, x: Floats, sections: Sections | None, premiums: bool
    ) -> tuple[Floats, Floats]:
        """For each pair of a panel, in rising order, and a point: the integrals of `Values`, and their own errors.

        Without `sections`, the panels are the first ones, whose curves are kept.
        """
        weights = scores.density(chebyshev.points(left, right)) * (right - left)[:, None] / 2
        # With the weights scaled to the panel's exact mass, a probability that is constant on it has no error.
        scaled = weights * (scores.mass(left, right) / np.maximum(weights @ WEIGHTS, 1e-308))[:, None]
        sums, errors = np.empty((5, x.size)), np.empty((2, x.size))
        start = 0
        while start < x.size:
            offset, stop, curves = 0, start + _PAIRS, self._first
            if sections is not None:
                offset, span = panel[start], max(1, _BLOCK_PANELS // (SIZE * sections.edges.size))
                stop = min(stop, int(np.searchsorted(panel, offset + span)))
                curves, _ = sections.at(left[offset : panel[stop - 1] + 1], right[offset : panel[stop - 1] + 1])
            part = slice(start, stop)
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
