"""The one search for quantiles of a law that is known by its cdf, with errors that the cdf's own errors certify.

1. Bracket each level between two of the caller's knots, going further out where they do not reach.
2. Narrow a bracket that spans powers of ten, by geometric means.
3. Bisect over the atoms, where the cdf jumps and no slope helps.
4. Solve Φ⁻¹(F(x)) = Φ⁻¹(p), which is nearly linear in x, by the guarded secant or Newton method.
5. Widen a margin about the root until F + error < p on its left and F - error >= p on its right.

So the error is a bound wherever the cdf's is, whatever went wrong in the first four steps.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from app.core.arrays import EPSILON, Booleans, Estimate, Floats, Integers, floats
from app.core.laws.atoms import ON_ATOM
from app.core.numerics.normal import normal_density, normal_score
from app.core.numerics.roots import increasing_roots

_NEAREST, _FARTHEST = 1e-300, 1e300
_MOST_STEPS = 200


class Probabilities(NamedTuple):
    """A law at some points. Only the smaller of `below` and `above` need keep its relative digits."""

    below: Floats
    """P(V <= x)."""
    above: Floats
    """P(V > x)."""
    error: Floats
    """The absolute error of the smaller."""
    density: Floats | None = None
    """Rough, or 0 where it is not known. Without it the search takes secants."""


def certified_quantiles(
    probabilities: Callable[[Floats], Probabilities],
    levels: Floats,
    knots: ArrayLike,
    *,
    limits: tuple[ArrayLike, ArrayLike] = (-_FARTHEST, _FARTHEST),
    tolerance: float = 0.0,
    rounding: float = ON_ATOM,
    origin: float | None = None,
    nearest_atom: Callable[[Floats], Floats] | None = None,
) -> Estimate:
    """The least x with F(x) >= p for each level p, and its error.

    `knots` are one or more points to start from: the nearer they lie to the quantiles, the fewer calls are made.
    `limits` surely hold each quantile, by the support or by Markov's inequality, and cap the error where a level is
    within the cdf's error of 0 or 1. A bracket is closed once it is as narrow as `tolerance` plus a few times the
    relative `rounding` of a point. Above an `origin`, such as the least claim total, quantiles may lie at distances of
    any order of size. `nearest_atom` gives the atom nearest to each point, or an infinity: a quantile that is an atom
    then comes back as exactly that.
    """
    if not levels.size:
        return Estimate(levels, levels)
    search = _Search(probabilities, levels, limits, tolerance, max(rounding, ON_ATOM))
    search.bracket(np.unique(floats(knots)))
    if origin is not None:
        search.narrow_geometrically(origin)
    if nearest_atom is not None:
        search.bisect_atoms(nearest_atom)
    roots = search.solve()
    if nearest_atom is not None:
        # A level that ties with a step is met anywhere on it. The law may also know more of its atoms by now.
        search.bisect_atoms(nearest_atom)
        roots = search.held(roots)
        atoms = nearest_atom(roots)
        roots = np.where(np.abs(atoms - roots) <= search.closed_width(roots), atoms, roots)
    return Estimate(roots, search.certify(roots))


class _Search:
    """For each level, a bracket with F(low) < p <= F(high) as computed, and a wider one that allows for F's error."""

    def __init__(
        self,
        probabilities: Callable[[Floats], Probabilities],
        levels: Floats,
        limits: tuple[ArrayLike, ArrayLike],
        tolerance: float,
        rounding: float,
    ) -> None:
        self._probabilities, self._levels, self._tolerance, self._rounding = probabilities, levels, tolerance, rounding
        self._targets, self._all = normal_score(levels, 1 - levels), np.arange(levels.size)
        self._least, self._most = (np.clip(np.broadcast_to(end, levels.shape), -_FARTHEST, _FARTHEST) for end in limits)
        self.low, self.high = np.full(levels.size, -np.inf), np.full(levels.size, np.inf)
        self._low_miss, self._high_miss = -np.ones(levels.size), np.ones(levels.size)
        """The normal score of F at each end, less the level's."""
        self._margins = np.zeros(levels.size)

    def closed_width(self, points: Floats) -> Floats:
        return self._tolerance + 3 * self._rounding * np.abs(points) + _NEAREST

    def _open(self) -> Booleans:
        return np.asarray(self.high - self.low > self.closed_width(self.high))

    def _gap(self, law: Probabilities, levels: Floats) -> Floats:
        """F - p, taken in the nearer tail."""
        return np.where(levels <= 0.5, law.below - levels, (1 - levels) - law.above)

    def _record(self, points: Floats, which: Integers, law: Probabilities) -> tuple[Floats, Floats]:
        """Tighten both brackets of the levels `which`, by a point each. Gives F - p, and the same in normal scores."""
        gap = self._gap(law, self._levels[which])
        miss = np.copysign(np.abs(normal_score(law.below, law.above) - self._targets[which]) + 1e-17, gap + 0.0)
        inside = (points > self.low[which]) & (points < self.high[which])
        short, reached = inside & (gap < 0), inside & (gap >= 0)
        self.low[which[short]], self._low_miss[which[short]] = points[short], miss[short]
        self.high[which[reached]], self._high_miss[which[reached]] = points[reached], miss[reached]
        self._least[which] = np.maximum(self._least[which], np.where(gap + law.error < 0, points, -np.inf))
        self._most[which] = np.minimum(self._most[which], np.where(gap - law.error >= 0, points, np.inf))
        return gap, miss

    def _try(self, points: Floats, which: Integers) -> None:
        self._record(points, which, self._probabilities(points))

    def bracket(self, knots: Floats) -> None:
        law = self._probabilities(knots)
        scores = np.maximum.accumulate(normal_score(law.below, law.above))
        after = scores.searchsorted(self._targets)
        for index in (np.maximum(after - 1, 0), np.minimum(after, knots.size - 1)):
            self._record(knots[index], self._all, Probabilities(law.below[index], law.above[index], law.error[index]))
        stride, growth = float(knots[-1] - knots[0]) or abs(float(knots[0])) / 3 or 1.0, 2.0
        while (which := np.flatnonzero(np.isinf(self.low) | np.isinf(self.high))).size:
            downwards = np.isinf(self.low[which])
            start = np.where(downwards, self.high[which], self.low[which])
            limit = np.where(downwards, np.nextafter(self._least[which], -np.inf), self._most[which])
            trial = np.where(downwards, np.maximum(start - stride, limit), np.minimum(start + stride, limit))
            self._try(trial, which)
            # A level that F as computed never crosses gets the limit as its quantile.
            for end in (self.low, self.high):
                stuck = np.isinf(end[which]) & (trial == limit)
                self.low[which[stuck]] = self.high[which[stuck]] = trial[stuck]
            stride, growth = min(stride * growth, _FARTHEST), min(growth**1.5, 1e20)

    def narrow_geometrically(self, origin: float) -> None:
        nearest, shrink = max(_NEAREST, ON_ATOM * abs(origin)), 4.0
        while True:
            near, far = self.low - origin, self.high - origin
            which = np.flatnonzero((far > 4 * np.maximum(near, nearest)) & self._open())
            if not which.size:
                return
            near, far = near[which], far[which]
            means = np.where(near > 0, np.sqrt(np.abs(near)) * np.sqrt(far), np.maximum(far / shrink, nearest))
            self._try(origin + means, which)
            shrink = min(shrink**1.5, 1e30)

    def bisect_atoms(self, nearest_atom: Callable[[Floats], Floats]) -> None:
        """Until no atom lies inside a bracket. One that ends on an atom is then tried just below it."""
        which = np.flatnonzero(self._open())
        for _ in range(_MOST_STEPS):
            if not which.size:
                return
            low, high = self.low[which], self.high[which]
            atom, edge = nearest_atom(low / 2 + high / 2), high - self.closed_width(high) * 2 / 3
            between = (atom > low + self.closed_width(low) / 3) & (atom < edge)
            ends_on_atom = (
                np.abs(nearest_atom(high) - high) <= self.closed_width(high) / 3 if not between.all() else between
            )
            trial, useful = np.where(between, atom, edge), between | ends_on_atom
            if not useful.any():
                return
            self._try(trial[useful], which[useful])
            which = which[useful & self._open()[which]]

    def solve(self) -> Floats:
        roots, chosen = self.high.copy(), np.flatnonzero(self._open())
        low, high = self.low[chosen], self.high[chosen]
        last, last_miss = high.copy(), self._high_miss[chosen]
        start = low + (high - low) * (self._low_miss[chosen] / (self._low_miss[chosen] - last_miss))
        met = np.zeros(chosen.size, np.bool_)

        def miss_and_slope(points: Floats, some: Integers) -> tuple[Floats, Floats]:
            law, which = self._probabilities(points), chosen[some]
            gap, miss = self._record(points, which, law)
            levels, bell = self._levels[which], normal_density(self._targets[which] + miss)
            noise = law.error + 16 * EPSILON * np.minimum(levels, 1 - levels)
            with np.errstate(all="ignore"):
                slope = (miss - last_miss[some]) / (points - last[some])
                if law.density is not None:
                    slope = np.where(law.density > 0, law.density / bell, slope)
                self._margins[which] = np.nan_to_num(1.5 * (np.abs(gap) + noise) / np.abs(slope * bell), posinf=0.0)
            last[some], last_miss[some] = points, miss
            # Closer than a share of F's error, the root cannot be told.
            met[some] = (np.abs(gap) <= noise / 4) & (np.abs(miss) <= 1e-6) & (law.error > 0)
            return np.where(met[some] | ~self._open()[which], 0.0, miss), slope

        found = increasing_roots(miss_and_slope, low, high, start)
        # A bracket that closes before F has met the level has closed on an atom, which is its upper end.
        roots[chosen] = np.where(self._open()[chosen] | met, found, self.high[chosen])
        return roots

    def held(self, roots: Floats) -> Floats:
        """Within the brackets as they now are."""
        return np.clip(roots, self.low, self.high)

    def certify(self, roots: Floats) -> Floats:
        least = self.closed_width(roots)
        margins = np.where(self._open(), np.minimum(self._margins, 1e-3 * np.abs(roots) + self.high - self.low), 0.0)
        margins, growth = np.maximum(margins, least), 2.0
        while True:
            left, right = (np.flatnonzero(far > 2 * margins) for far in (roots - self._least, self._most - roots))
            if not left.size + right.size:
                return floats(np.maximum(np.abs(roots - self._least), np.abs(self._most - roots)))
            points = np.concatenate([roots[left] - margins[left], roots[right] + margins[right]])
            law = self._probabilities(points)
            for part, which in ((slice(left.size), left), (slice(left.size, None), right)):
                self._record(points[part], which, Probabilities(law.below[part], law.above[part], law.error[part]))
            margins, growth = np.minimum(margins, 2 * _FARTHEST / growth) * growth, min(growth**1.2, 1e6)
