"""The law of g(Z₁, Z₂), for independent normal scores and a g that rises in Z₂: `improved_upper` with a density.

Given Z₁, the score of X(horizon), the cdf at x is Φ of the root of g = x, and the law is the integral of that over Z₁:
(45) to (47) in Vyncke et al. `surface` interpolates g, and `sections` cuts it at each Z₁.

Errors. Calibrated: the last Chebyshev coefficients of the surface and of the integrand, and the rule in the duration.
Bounds: the scores beyond the last panels (`moment_bounds`), and rounding.
"""

from collections.abc import Iterable
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy.special import ndtr

from app.core.arrays import Floats, Integers, floats
from app.core.cashflows.bounds.moment_bounds import CENTRAL, MomentBounds
from app.core.cashflows.bounds.scaled import Outside, ScaledLaw
from app.core.cashflows.bounds.smooth.sections import Sections
from app.core.cashflows.bounds.smooth.surface import Surface
from app.core.cashflows.terms import Terms
from app.core.law import Accuracy
from app.core.numerics import chebyshev
from app.core.numerics.chebyshev import SIZE, WEIGHTS
from app.core.numerics.monotone_chebyshev import LawValues, normal_weights
from app.core.numerics.normal import normal_density, normal_mass

# Of the first panels of the outer integral, in the middle and in the tails.
_OUTER_WIDTHS = (1.9, 3.0)
_NARROWEST = 1e-11
# Panels of the outer integral, each counted once for every point that needs it, and curves' panels, in one block.
# Larger blocks leave the processor's cache.
_PAIRS, _BLOCK_PANELS = 1_024, 8_000
# The work that one evaluation may take, in panels of curves: a few seconds, and a little more for each point.
_BUDGET, _BUDGET_PER_POINT = 1_500_000, 500


class _Aims(NamedTuple):
    """The error that one panel may have at each point. In the tails it is relative."""

    probability: Floats
    premium: Floats


def _by_point(sums: Iterable[Floats], point: Integers, size: int) -> Floats:
    return floats([np.bincount(point, each, size) for each in sums])


class TwoFactorLaw(ScaledLaw):
    """Given the outer score the amount is a rising curve, whose law is at hand. The outer integral is adaptive.

    All points start on the same panels, and share their curves. Where the inner score hardly matters the integrand is
    nearly a step, so a panel is halved for those points, and only those, whose error it spoils.
    """

    def __init__(self, terms: Terms, accuracy: Accuracy, surface: Surface, tails: MomentBounds) -> None:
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
        self._masses = normal_weights(both[0]).reshape(-1, 1, 1) * normal_weights(both[1])
        gross = (self._masses * parts).sum(axis=(0, 2, 3)).reshape(-1, SIZE)
        error = (self._masses.sum(axis=2) * self._first.errors).sum() + chebyshev.integral_error(gross / WEIGHTS).sum()
        net, beyond = float(np.vdot(self._masses, self._first.values)), tails.mean_beyond(self.limit) + 2 * self._lost
        self._outside = Outside.of(terms, net, float(gross.sum()), float(error) + 1e-10, 2 * beyond)
        outer, inner = (np.abs(chebyshev.points(edges[:-1], edges[1:])) > self.limit - 1 for edges in both)
        self._set_stdev(terms, self._first.values, self._masses, outer.reshape(-1, 1, 1) | inner)
        self._resolution = 1e-9 * min((self.stdev or self._unit) / self._unit, 1.0)

    @cached_property
    def _likely_sections(self) -> Sections:
        """A heavy tail takes many panels that matter to premiums alone. A search for quantiles can do without them."""
        return Sections(self._surface.within(CENTRAL), self._rounding) if self.limit > 12 else self._sections

    def _evaluate(self, points: Floats, premiums: bool) -> LawValues:
        left, right = self._edges[:-1], self._edges[1:]
        panel, point = np.divmod(np.arange(left.size * points.size), points.size)
        sections = self._sections if premiums else self._likely_sections
        totals, aims = np.zeros((len(LawValues._fields), points.size)), None
        budget = _BUDGET + _BUDGET_PER_POINT * points.size
        while True:
            sums, of_cdf, of_premium = self._integrate(
                left, right, panel, points[point], None if aims is None else sections, premiums
            )
            aims = aims or self._aims(LawValues(*_by_point(sums, point, points.size)))
            split = (of_cdf > aims.probability[point]) | (of_premium > aims.premium[point])
            split &= ((right - left)[panel] > _NARROWEST) & (premiums or left[panel] < CENTRAL)
            halved, child = np.unique(panel[split], return_inverse=True)
            budget -= 2 * SIZE * (halved.size * sections.edges.size + child.size)
            split &= budget > 0
            sums = sums._replace(error=sums.error + of_cdf, excess_error=sums.excess_error + of_premium)
            totals += _by_point([each[~split] for each in sums], point[~split], points.size)
            if not split.any():
                break
            middle = (left + right)[halved] / 2
            left, right = np.stack([left[halved], middle], 1).ravel(), np.stack([middle, right[halved]], 1).ravel()
            panel, point = np.concatenate([2 * child, 2 * child + 1]), np.tile(point[split], 2)
            order = np.argsort(panel, kind="stable")
            panel, point = panel[order], point[order]
        below, above, error, excess, excess_error = np.maximum(totals, 0.0)
        excess_error += self._outside.error + np.where(above > 0, 0.0, self._outside.excess)
        return LawValues(below, above, error + self._lost, excess + self._outside.excess, excess_error)

    def _aims(self, rough: LawValues) -> _Aims:
        tail = np.clip(1e3 * np.minimum(rough.below, rough.above), 1e-8, 1.0)
        premium = np.maximum(np.minimum(1e3 * rough.excess, 1.0), 1e-8 + 1e-3 * rough.excess)
        return _Aims(self._tolerance * tail, self._tolerance * premium)

    def _integrate(
        self, left: Floats, right: Floats, panel: Integers, x: Floats, sections: Sections | None, premiums: bool
    ) -> tuple[LawValues, Floats, Floats]:
        """For each pair of a panel, in rising order, and a point: the integrals, and their errors in cdf and premium.

        Without `sections`, the panels are the first ones, whose curves are kept.
        """
        weights = normal_density(chebyshev.points(left, right)) * (right - left)[:, None] / 2
        # With the weights scaled to the panel's exact mass, a probability that is constant on it has no error.
        scaled = weights * (normal_mass(left, right) / np.maximum(weights @ WEIGHTS, 1e-308))[:, None]
        blocks, start = [], 0
        while start < x.size:
            offset, stop, curves = 0, start + _PAIRS, self._first
            if sections is not None:
                offset, span = panel[start], max(1, _BLOCK_PANELS // (SIZE * sections.edges.size))
                stop = min(stop, int(np.searchsorted(panel, offset + span)))
                curves, _ = sections.at(left[offset : panel[stop - 1] + 1], right[offset : panel[stop - 1] + 1])
            part = slice(start, stop)
            rows = ((panel[part] - offset)[:, None] * SIZE + np.arange(SIZE)).ravel()
            crossing = curves.cross(rows, np.repeat(x[part], SIZE), premiums)
            below, above, error, excess, excess_error = (each.reshape(-1, SIZE) for each in crossing)
            mass, density = scaled[panel[part]], weights[panel[part]]
            law = LawValues(below * mass, above * mass, error * mass, excess * density, excess_error * density)
            # Where one side is constant on a panel, the other's error is only that of the density.
            of_cdf = np.minimum(chebyshev.integral_error(law.below), chebyshev.integral_error(law.above))
            blocks.append([*(each @ WEIGHTS for each in law), of_cdf, chebyshev.integral_error(law.excess)])
            start = stop
        *sums, of_cdf, of_premium = np.concatenate(blocks, axis=1)
        return LawValues(*sums), of_cdf, of_premium

    def _samples(self) -> tuple[Floats, Floats]:
        return self._first.values.ravel(), self._masses.ravel()
