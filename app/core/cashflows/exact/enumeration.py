"""The exact law from lists of paths, for a few dozen payments under a process of atoms.

One list is an `AtomicLaw`. Two meet in the middle: P(B + G R > x) = Σ p P(R > (x - B) / G), summed over the paths of
the first half (see `splits`). One life is a sum of several such pairs. The errors are bounds: the mass and the mean of
the paths too rare to keep, and rounding.
"""

from collections.abc import Callable, Sequence
from functools import cache

import numpy as np

from app.core.arrays import EPSILON, Estimate, Floats, floats
from app.core.cashflows.exact.paths import NO_TERMS, Paths
from app.core.cashflows.exact.refinement import Refinement
from app.core.cashflows.exact.splits import FIRST_ROOM, Pair, Split
from app.core.cashflows.lives import OneLife
from app.core.law import Accuracy, Law
from app.core.laws.atomic import AtomicLaw
from app.core.laws.atoms import Atoms
from app.core.laws.quantile import Probabilities, certified_quantiles

# Look-ups in the second half: in one block, and in one evaluation, which is a few seconds.
_BLOCK, _MOST_LOOKUPS = 200_000, 80_000_000
_SEARCH_STEPS = 34
_ROUNDING = 2e-13


def listed_law(refinement: Refinement, split: Split, accuracy: Accuracy, gridded: Callable[[], Law]) -> Law:
    """`gridded` serves where the lists overflow, miss part of the mean, or are asked for too many values."""
    terms, pairs = refinement.terms, split.pairs()
    if not all(1e-100 < half.growths.min() <= half.growths.max() < 1e100 for pair in pairs for half in pair):
        return gridded()
    first, rest = pairs[0]
    if first is NO_TERMS:
        values = rest.values + terms.constant
        # Paths too rare to list can still carry the mean, and then the premiums must come from the known mean.
        if (
            abs(1 - rest.probabilities.sum()) < 1e-13
            and abs(values @ rest.probabilities - terms.mean) < 1e-10 * terms.scale
        ):
            sizes = (1 + terms.amounts.size / 32) * rest.sizes + abs(terms.constant)
            return AtomicLaw(values, rest.probabilities, accuracy, mean=terms.mean, stdev=terms.stdev, sizes=sizes)
    law = MeetInTheMiddle(refinement, accuracy, pairs, gridded)
    return law if law.offsetting <= accuracy.stop_loss / 2 else gridded()


class _Halves:
    """The measure of B + G R for one pair of lists."""

    def __init__(self, first: Paths, rest: Paths) -> None:
        # Paths of one growth look up neighbouring values, which keeps the second half in the processor's cache.
        self.first = first = first.select(np.lexsort((-first.values, np.log(first.growths).round(9))))
        self.rest = Atoms.of(rest.values, rest.probabilities)
        mass, growth = self.rest.total, float(first.probabilities @ first.growths)
        self.mass = mass * float(first.probabilities.sum())
        self.net = mass * float(first.probabilities @ first.values) + growth * float(rest.probabilities @ rest.values)
        self.gross = mass * float(first.probabilities @ first.sizes) + growth * float(rest.probabilities @ rest.sizes)
        self.low = float((first.values + first.growths * self.rest.values[0]).min())
        self.high = float((first.values + first.growths * self.rest.values[-1]).max())

    def _sum(self, function: Callable[[Floats], Floats], amounts: Floats, weights: Floats) -> Floats:
        if amounts.size > 1 and amounts.size * weights.size >= _BLOCK:
            blocks = np.array_split(amounts, min(1 + amounts.size * weights.size // _BLOCK, amounts.size))
            return np.concatenate([self._sum(function, block, weights) for block in blocks])
        return function((amounts[:, None] - self.first.values) / self.first.growths) @ weights

    def survival(self, amounts: Floats) -> Floats:
        return self._sum(self.rest.survival, amounts, self.first.probabilities)

    def stop_loss(self, amounts: Floats) -> Floats:
        return self._sum(self.rest.stop_loss, amounts, self.first.probabilities * self.first.growths)

    def atom_at_or_below(self, amount: float) -> float:
        """Minus infinity where there is none."""
        first, rest = self.first, self.rest.values
        index = rest.searchsorted((amount - first.values) / first.growths, side="right") - 1
        return float((first.values + first.growths * rest[index])[index >= 0].max(initial=-np.inf))


class MeetInTheMiddle:
    """It works with A = V - constant. All that is known of the paths that were dropped is their mass and their mean."""

    limitation = "The law has too many atoms to list, so the lightest were left out."

    def __init__(
        self, refinement: Refinement, accuracy: Accuracy, pairs: Sequence[Pair], gridded: Callable[[], Law]
    ) -> None:
        terms = refinement.terms
        self.mean, self.stdev, self.accuracy = terms.mean, terms.stdev, accuracy
        self._constant, self._refinement, self._gridded = terms.constant, refinement, cache(gridded)
        self._parts = parts = [_Halves(*pair) for pair in pairs]
        self._low, self._high = min(part.low for part in parts), max(part.high for part in parts)
        room = FIRST_ROOM if isinstance(terms, OneLife) else 1.0
        self._most_values = room * _MOST_LOOKUPS / sum(part.first.size for part in parts)

        self._lost = max(1 - sum(part.mass for part in parts), 0.0)
        self._lost_mean = float(terms.means.sum()) - sum(part.net for part in parts)
        self.offsetting = max(refinement.scale - sum(part.gross for part in parts) - abs(self._lost_mean), 0.0) / 2
        """How much of the dropped paths' gains and losses may offset each other."""
        self._last = np.zeros(0), np.zeros(0)

    def _affordable(self, count: int) -> bool:
        return count <= self._most_values

    def _amounts(self, points: Floats) -> Floats:
        margin = self._refinement.scale + max(-self._low, self._high)
        return floats(np.clip(points, self._constant - 2 * margin, self._constant + 2 * margin) - self._constant)

    def _slack(self, amounts: Floats) -> Floats:
        return self._refinement.rounding * (np.abs(amounts) + self._refinement.cancelling)

    def _above(self, amounts: Floats) -> Floats:
        return floats(sum(part.survival(amounts) for part in self._parts))

    def survival(self, points: Floats) -> Estimate:
        if not self._affordable(points.size):
            return self._gridded().survival(points)
        if not np.array_equal(self._last[0], points):
            amounts = self._amounts(points)
            self._last = points.copy(), self._above(amounts + self._slack(amounts))
        # The dropped mass is shared out like the rest.
        return Estimate(self._last[1] / (1 - self._lost), np.full(points.size, self._lost + _ROUNDING))

    def cdf(self, points: Floats) -> Estimate:
        value, error = self.survival(points)
        return Estimate(1 - value, error)

    def stop_loss(self, retentions: Floats) -> Estimate:
        if not self._affordable(retentions.size):
            return self._gridded().stop_loss(retentions)
        amounts = self._amounts(retentions)
        value = floats(sum(part.stop_loss(amounts) for part in self._parts))
        # The dropped paths pay at least Jensen's bound, and at most their gains and the retention's part.
        least = np.maximum(self._lost_mean - self._lost * amounts, 0.0)
        most = max(self._lost_mean, 0.0) + self.offsetting + self._lost * np.maximum(-amounts, 0.0)
        value += least + np.maximum(amounts + self._constant - retentions, 0.0)
        return Estimate(
            value, most - least + _ROUNDING * self._refinement.scale + 8 * EPSILON * (value + abs(self._constant))
        )

    def quantile(self, levels: Floats) -> Estimate:
        if not self._affordable(levels.size * _SEARCH_STEPS):
            return self._gridded().quantile(levels)
        # Mass lost to rounding cannot undo a tie between a level and a step of the cdf; more than that can.
        dropped = self._lost if self._lost > _ROUNDING else 0.0

        def probabilities(amounts: Floats) -> Probabilities:
            above = self._above(amounts) * (1 - _ROUNDING) - 1e-15
            return Probabilities(1 - above, above, np.full(amounts.size, dropped))

        scale = self._refinement.scale
        centre, unit = self.mean - self._constant, min(self.stdev or np.inf, scale)
        ends = self._amounts(floats([-np.inf, np.inf]))
        knots = np.clip(np.append(centre + unit * floats([-2, -1, 0, 1, 3]), ends), *ends)
        # A level within the dropped mass of 0 or 1 is past the lists, where only Markov's inequality speaks.
        tail = np.maximum(np.minimum(levels, 1 - levels), 1e-100)
        found, error = certified_quantiles(
            probabilities, levels, knots, limits=(-scale / tail, scale / tail), tolerance=1e-10 * unit
        )
        value = self._atoms_at_or_below(found + self._slack(found))
        error += np.abs(found - value) + self._slack(value) + np.where(tail <= 2e-15, scale / tail, 0.0)
        return Estimate(value + self._constant, error)

    def _atoms_at_or_below(self, amounts: Floats) -> Floats:
        """The least atom, where there is none."""
        atoms = [[part.atom_at_or_below(amount) for part in self._parts] for amount in amounts.tolist()]
        return floats([max(self._low, *each) for each in atoms])
