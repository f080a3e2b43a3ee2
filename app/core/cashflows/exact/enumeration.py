"""The exact law from lists of paths, for a few dozen payments under a process of atoms.

One list is an `AtomicLaw`. Two meet in the middle: P(B + G R > x) = Σ p P(R > (x - B) / G), summed over the paths of
the first half (see `paths`). The errors are bounds: the mass and the mean of the paths too rare to keep, and rounding.
"""

from collections.abc import Callable
from functools import cache

import numpy as np

from app.core.arrays import EPSILON, Estimate, Floats, floats
from app.core.cashflows.exact.paths import Paths, Split
from app.core.cashflows.exact.refinement import Refinement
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
    terms = refinement.terms
    first, rest = found = split.halves(terms.amounts)
    if not all(1e-100 < half.growths.min() <= half.growths.max() < 1e100 for half in found):
        return gridded()
    values = rest.values + terms.constant
    # Paths too rare to list can still carry the mean, and then the premiums must come from the known mean.
    whole = (
        abs(1 - rest.probabilities.sum()) < 1e-13
        and abs(values @ rest.probabilities - terms.mean) < 1e-10 * terms.scale
    )
    if whole and not first.sizes.any():
        sizes = (1 + terms.amounts.size / 32) * rest.sizes + abs(terms.constant)
        return AtomicLaw(values, rest.probabilities, accuracy, mean=terms.mean, stdev=terms.stdev, sizes=sizes)
    law = MeetInTheMiddle(refinement, accuracy, found, gridded)
    return law if law.offsetting <= accuracy.stop_loss / 2 else gridded()


class MeetInTheMiddle:
    """It works with A = V - constant. All that is known of the paths that were dropped is their mass and their mean."""

    limitation = "The law has too many atoms to list, so the lightest were left out."

    def __init__(
        self,
        refinement: Refinement,
        accuracy: Accuracy,
        found: tuple[Paths, Paths],
        gridded: Callable[[], Law],
    ) -> None:
        terms = refinement.terms
        self.mean, self.stdev, self.accuracy = terms.mean, terms.stdev, accuracy
        self._constant, self._refinement, self._gridded = terms.constant, refinement, cache(gridded)
        first, rest = found
        # Paths of one growth look up neighbouring values, which keeps the second half in the processor's cache.
        order = np.lexsort((-first.values, np.log(first.growths).round(9)))
        self._first = first = Paths(*(each[order] for each in first))
        self._rest = Atoms.of(rest.values, rest.probabilities)

        mass, growth = self._rest.total, float(first.probabilities @ first.growths)
        self._lost = max(1 - mass * float(first.probabilities.sum()), 0.0)
        net = mass * float(first.probabilities @ first.values) + growth * float(rest.probabilities @ rest.values)
        gross = mass * float(first.probabilities @ first.sizes) + growth * float(rest.probabilities @ rest.sizes)
        self._lost_mean = float(terms.means.sum()) - net
        self.offsetting = max(refinement.scale - gross - abs(self._lost_mean), 0.0) / 2
        """How much of the dropped paths' gains and losses may offset each other."""
        self._last = np.zeros(0), np.zeros(0)

    def _affordable(self, count: int) -> bool:
        return count * self._first.values.size <= _MOST_LOOKUPS

    def _sum(self, function: Callable[[Floats], Floats], amounts: Floats, weights: Floats) -> Floats:
        first = self._first
        blocks = np.array_split(amounts, min(1 + amounts.size * weights.size // _BLOCK, amounts.size) or 1)
        return np.concatenate([function((block[:, None] - first.values) / first.growths) @ weights for block in blocks])

    def _amounts(self, points: Floats) -> Floats:
        low, high = (self._first.values + self._first.growths * end for end in self._rest.values[[0, -1]])
        margin = self._refinement.scale + max(-low.min(), high.max())
        return floats(np.clip(points, self._constant - 2 * margin, self._constant + 2 * margin) - self._constant)

    def _slack(self, amounts: Floats) -> Floats:
        return self._refinement.rounding * (np.abs(amounts) + self._refinement.cancelling)

    def _above(self, amounts: Floats) -> Floats:
        return self._sum(self._rest.survival, amounts, self._first.probabilities)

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
        value = self._sum(self._rest.stop_loss, amounts, self._first.probabilities * self._first.growths)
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
        first, rest, found = self._first, self._rest.values, []
        for amount in amounts.tolist():
            index = rest.searchsorted((amount - first.values) / first.growths, side="right") - 1
            atoms = first.values + first.growths * rest.take(index, mode="clip")
            found.append(atoms[index >= 0].max(initial=atoms.min()))
        return floats(found)
