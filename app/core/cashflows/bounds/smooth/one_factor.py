"""The law of g(Z) for one normal score Z: `lower`, `weighted_lower` and `upper` under a process with a density.

g is interpolated by Chebyshev polynomials, on panels that are halved until they are accurate, and cut wherever it
turns. On each monotone run the cdf at x is the normal mass up to the root of g = x: (41) and (51) in Vyncke et al.

Errors. Calibrated: the last Chebyshev coefficients of a panel and the rule in the duration, carried to the cdf by g's
slope. Bounds: the scores beyond the last panel (`moment_bounds`), and rounding.
"""

import math
from collections.abc import Callable
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from numpy.polynomial import chebyshev as series
from scipy.special import ndtr

from app.core.arrays import Estimate, Floats, floats
from app.core.cashflows.bounds.moment_bounds import CENTRAL, LARGEST_LOG, MomentBounds
from app.core.cashflows.bounds.quadrature import SumValues, rounding
from app.core.cashflows.bounds.scaled import Outside, ScaledLaw
from app.core.cashflows.terms import Terms
from app.core.law import Accuracy
from app.core.numerics import chebyshev
from app.core.numerics.chebyshev import NODES, SIZE, TO_SERIES, WEIGHTS
from app.core.numerics.monotone_chebyshev import (
    LawValues,
    MonotonePiecewiseChebyshev,
    normal_weights,
    parts_for_density,
)
from app.core.numerics.normal import normal_density, normal_mass, normal_score

_WIDEST = 3.5
_NARROWEST = 1e-10
# The error, in the score, that keeps a quantile right however little probability lies there.
_IN_SCORE = 1e-7
_TO_SLOPE_SERIES = series.chebder(np.eye(SIZE)).T
# Between these points a panel's slope overshoots its range by under 1% of that range.
_TO_SLOPES = series.chebvander(np.cos(np.linspace(0, np.pi, 129)), SIZE - 2).T
_NODE_GAPS = np.diff(NODES)


class Interpolant(NamedTuple):
    """A function of the score, and the sum of its absolute terms, by panel and Chebyshev point."""

    edges: Floats
    values: Floats
    sizes: Floats
    errors: Floats


class Plateau(NamedTuple):
    """The scores over which a rising curve is known to be constant, which makes an atom of its law."""

    low: float
    high: float
    value: float
    slack: float
    """The rounding error of `value`."""


def within_doubles(sizes: Callable[[Floats], Floats], limit: float) -> float:
    """The largest score up to `limit` at which `sizes` is still in range."""
    if limit <= CENTRAL + 4:
        return limit
    tried = np.linspace(CENTRAL, limit, 30)
    in_range = np.logical_and.accumulate(sizes(tried) < math.exp(LARGEST_LOG - 100))
    return float(tried[in_range].max(initial=CENTRAL))


def fit_curve(
    function: Callable[[Floats], SumValues],
    cuts: Floats,
    noise: float,
    score_error: float,
    tolerance: float,
    budget: int,
) -> Interpolant:
    """Interpolates `function` between `cuts`, halving panels until each costs the cdf less than `tolerance`.

    The function has a relative rounding error of `noise`, and is read at scores that are off by up to `score_error`.
    `budget` is the most panels that may be tried.
    """
    edges = chebyshev.subdivide(cuts, np.diff(cuts) / _WIDEST)
    left, right, earlier = edges[:-1], edges[1:], np.full(edges.size - 1, np.inf)
    done = []
    while left.size:
        values, sizes, of_rule = (part.reshape(-1, SIZE) for part in function(chebyshev.points(left, right).ravel()))
        budget -= left.size
        error, size, of_rule = chebyshev.error(values - values[:, :1]), sizes.max(axis=1), of_rule.max(axis=1)
        floor = noise * size * (1 + np.abs(np.log(size + 1e-300)) / 8)
        slopes, mass = np.abs(np.diff(values)) / _NODE_GAPS, normal_mass(left, right) + 1e-300
        least_slope = np.maximum(slopes.min(axis=1), 1e-4 * slopes.max(axis=1))
        # An error e moves the cdf by about mass e / slope, and a premium by mass e.
        for_cdf = np.where(mass > 1e-18, least_slope * np.minimum(tolerance / mass, _IN_SCORE), _IN_SCORE * size)
        for_premium = np.maximum(tolerance / mass / 100, tolerance * size)
        # No halving mends the errors of the function itself.
        inherent = 2 * floor + of_rule / 4 + score_error * least_slope * 2 / (right - left) + 1e-300
        allowed = np.minimum(for_cdf, for_premium) + inherent
        # An error that is tiny and no longer falls is noise in the function, which halving cannot mend.
        stuck = (error > 0.7 * earlier) & (error < 1e-9 * size)
        failing = (error > allowed) & ~stuck & (right - left > _NARROWEST)
        shortfall = np.log(error + 1e-300) - np.log(allowed)
        split = np.zeros(left.size, dtype=bool)
        split[np.argsort(np.where(failing, -shortfall, np.inf))[: max(budget // 3, 0)]] = True
        split &= failing
        done.append((left[~split], values[~split], sizes[~split], (error + floor + of_rule)[~split]))
        middle = (left + right)[split] / 2
        left, right = np.concatenate([left[split], middle]), np.concatenate([middle, right[split]])
        earlier = np.tile(error[split], 2)
    starts, *rest = map(np.concatenate, zip(*done, strict=True))
    order = np.argsort(starts)
    return Interpolant(np.append(starts[order], edges[-1]), *(each[order] for each in rest))


def turning_points(edges: Floats, values: Floats, errors: Floats) -> Floats:
    """Every score at which the interpolant turns, on the panels where it moves by more than its error."""
    slopes = (values - values[:, :1]) @ TO_SERIES @ _TO_SLOPE_SERIES
    sampled = slopes @ _TO_SLOPES
    least, most = sampled.min(axis=1), sampled.max(axis=1)
    may_turn = (np.maximum(least, -most) < 0.01 * (most - least)) & (np.ptp(values, axis=1) > 4 * errors)
    found = [np.empty(0)]
    for panel in np.flatnonzero(may_turn):
        roots = series.chebroots(series.chebtrim(slopes[panel], 1e-15 * np.abs(slopes[panel]).max()))
        t = roots.real[(np.abs(roots.imag) < 1e-9) & (np.abs(roots.real) < 1 - 1e-9)]
        found.append(edges[panel] + (t + 1) * (edges[panel + 1] - edges[panel]) / 2)
    return np.concatenate(found)


class OneFactorLaw(ScaledLaw):
    """The law of g(Z). A run that falls is read as one that rises in -Z.

    A `rising` g is one run. If each of its terms is read at a score within `score_error` of z, their sum lies between
    g(z - score_error) and g(z + score_error), which bounds what that costs.
    """

    plateau: Plateau | None = None

    def __init__(
        self,
        terms: Terms,
        accuracy: Accuracy,
        curve: Interpolant,
        tails: MomentBounds,
        rising: bool,
        score_error: float,
    ) -> None:
        super().__init__(terms, accuracy)
        self._score_error = score_error
        edges = chebyshev.subdivide(curve.edges, parts_for_density(curve.edges))
        if not rising:
            edges = np.union1d(edges, turning_points(curve.edges, curve.values, curve.errors))
        values, sizes = chebyshev.resample(curve.edges, np.stack([curve.values, curve.sizes]), edges)
        errors = curve.errors[np.searchsorted(curve.edges, edges[:-1], side="right") - 1]
        errors = errors + self._rounding
        self._runs = (
            [MonotonePiecewiseChebyshev(edges, values[None], errors[None])] if rising else _runs(edges, values, errors)
        )

        self._values = values
        self._masses = normal_weights(edges)
        net, gross = float((self._masses * values).sum()), float((self._masses * sizes).sum())
        error = float(self._masses.sum(axis=1) @ errors) + rounding(terms)
        error += float(chebyshev.integral_error(self._masses * sizes / WEIGHTS).sum())
        self.limit = max(-edges[0], edges[-1])
        self._outside = Outside.of(terms, net, gross, error + 1e-13, tails.mean_beyond(self.limit), apart=rising)
        nodes = chebyshev.points(edges[:-1], edges[1:])
        self._premium_slip = score_error * abs(float((self._masses * nodes * values).sum()))  # E g'(Z) = E Z g(Z).
        self._set_stdev(terms, values, self._masses, np.abs(nodes) > self.limit - 1)

    def _evaluate(self, points: Floats, premiums: bool) -> LawValues:
        first = np.zeros(points.size, dtype=np.intp)
        totals = np.sum([run.cross(first, points, premiums) for run in self._runs], axis=0)
        below, above, error, excess, excess_error = np.maximum(totals, 0.0)
        # What is beyond the last score is far above any retention that leaves a probability above it.
        excess_error += self._outside.error + self._premium_slip + np.where(above > 0, 0.0, self._outside.excess)
        if self._score_error:
            error += self._score_error * normal_density(normal_score(below, above))
        if self.plateau:
            on = np.abs(points - self.plateau.value) <= self.plateau.slack + 4 * self._rounding
            below[on], above[on], error[on] = ndtr(self.plateau.high), ndtr(-self.plateau.high), 1e-11
        error += 2e-16 + 1e-14 * np.minimum(below, above)
        return LawValues(below, above, error, excess + self._outside.excess, excess_error)

    def _samples(self) -> tuple[Floats, Floats]:
        return self._values.ravel(), self._masses.ravel()

    def _invert(self, levels: Floats) -> Estimate:
        if len(self._runs) > 1:
            return super()._invert(levels)
        targets = normal_score(levels, 1 - levels)
        value, error = self._runs[0].at(targets)
        if self._score_error:
            error += np.maximum(
                *(np.abs(self._runs[0].at(targets + side * self._score_error)[0] - value) for side in (-1, 1))
            )
        if self.plateau:
            on = (targets > self.plateau.low) & (targets <= self.plateau.high)
            value[on], error[on] = self.plateau.value, self.plateau.slack
        return Estimate(value, error)


def _runs(edges: Floats, values: Floats, errors: Floats) -> list[MonotonePiecewiseChebyshev]:
    moves = values[:, -1] - values[:, 0]
    # A panel that is flat to within its error goes with the last one that is not.
    clear = np.flatnonzero(np.abs(moves) > errors)
    rises = np.ones(moves.size, dtype=bool)
    if clear.size:
        rises = moves[clear[np.maximum(np.searchsorted(clear, np.arange(moves.size), side="right") - 1, 0)]] > 0
    bounds = [0, *(np.flatnonzero(rises[1:] != rises[:-1]) + 1).tolist(), moves.size]
    runs = []
    for start, stop in pairwise(bounds):
        span, part, error = edges[start : stop + 1], values[None, start:stop], errors[None, start:stop]
        if not rises[start]:
            span, part, error = -span[::-1], part[:, ::-1, ::-1], error[:, ::-1]
        runs.append(MonotonePiecewiseChebyshev(span, part, floats(error).copy()))
    return runs
