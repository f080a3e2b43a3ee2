"""The exact law by the recursion on grids, refined until each value that is asked for meets its accuracy.

It serves every cash flow whose paths cannot be listed. The error of a probability is the lesser of the steps' bound and
a calibrated comparison of runs (`comparison`), plus the mass that was cut off and the effect of rounding the point.
"""

from collections.abc import Callable, Iterator

import numpy as np

from app.core.arrays import EPSILON, Estimate, Floats, floats
from app.core.cashflows.exact.comparison import Approximation
from app.core.cashflows.exact.refinement import Refinement
from app.core.law import Accuracy
from app.core.laws.quantile import Probabilities, certified_quantiles

_OUTER_ACCURACY = 9e-4
# Further out than this, no amount of work would reach any accuracy.
_OUTERMOST_LEVEL = 1e-8
_NOISE = 1e-9
_KNOTS = 300


class RecursiveLaw:
    """It works with A = V - constant, and keeps the best of the `approximations` that it has needed so far."""

    def __init__(self, refinement: Refinement, accuracy: Accuracy, approximations: Iterator[Approximation]) -> None:
        self._terms, self._refinement, self._approximations = refinement.terms, refinement, approximations
        self.mean, self.stdev, self.accuracy = self._terms.mean, self._terms.stdev, accuracy
        refinement.aim = accuracy.probability
        self._current = next(approximations)
        self._scale, self._rounding, self._cancelling = refinement.scale, refinement.rounding, refinement.cancelling

    @property
    def limitation(self) -> str:
        if self._terms.streams:
            return "Streams are the limit of ever finer payments, which is slow to settle at a kink or far in a tail."
        if self._terms.process.discrete:
            return "The law has too many atoms to list, so the lighter ones were spread over a grid."
        return (
            "The value lies where the law is too steep, or its tail too thin, for the finest grid that is affordable."
        )

    def _refined(self, evaluate: Callable[[], Estimate], shortfall: Callable[[Estimate], Floats]) -> Estimate:
        """The estimate, once its errors over their aims are at most 1, or no better approximation is to be had."""
        while True:
            estimate = evaluate()
            self._refinement.shortfall = worst = float(shortfall(estimate).max(initial=0.0))
            better = None if worst <= 1 else next(self._approximations, None)
            if better is None and self._current.pending is None:
                return estimate
            self._current = better or self._current.completed()

    def _slack(self, amounts: Floats) -> Floats:
        return self._rounding * (np.abs(amounts) + self._cancelling)

    def _survival(self, amounts: Floats) -> Estimate:
        law, slack = self._current.law, self._slack(amounts)
        low, high = law.nodes[[0, -1]].tolist()
        around = np.clip(np.concatenate([amounts - slack, amounts, amounts + slack]), low, high)
        left, middle, right = law.gridded_survival(around).reshape(3, -1)
        # A point within rounding of an atom counts as on it. Elsewhere, rounding is an error like any other.
        value = middle + law.atomic_survival(amounts + slack)
        error = self._current.probability_error(amounts) + np.abs(left - middle) + np.abs(right - middle)
        value = np.where(amounts + slack < low, 1.0, np.where(amounts > high, 0.0, value))
        return Estimate(np.clip(value, 0.0, 1.0), np.minimum(error, 1.0))

    def _amounts(self, points: Floats) -> Floats:
        """Points as values of A, drawn in from where arithmetic on them would overflow."""
        return floats(np.clip(points, -1e300, 1e300) - self._terms.constant)

    def survival(self, points: Floats) -> Estimate:
        amounts = self._amounts(points)
        value, error = self._refined(
            lambda: self._survival(amounts), lambda found: found.error / self.accuracy.probability
        )
        # Where the cdf is flat, rounding noise would make it dip.
        order = np.argsort(points)
        rise = np.empty(points.size)
        rise[order] = value[order] - np.minimum.accumulate(value[order])
        rise[rise > _NOISE] = 0.0
        return Estimate(value - rise, error + rise)

    def cdf(self, points: Floats) -> Estimate:
        value, error = self.survival(points)
        return Estimate(1 - value, error)

    def stop_loss(self, retentions: Floats) -> Estimate:
        return self._refined(
            lambda: self._stop_loss(retentions),
            lambda found: found.error / (self.accuracy.stop_loss + 1e-14 * found.value),
        )

    def _stop_loss(self, retentions: Floats) -> Estimate:
        current, mean = self._current, self.mean - self._terms.constant
        low, high = current.law.nodes[[0, -1]].tolist()
        amounts = self._amounts(retentions)
        inside = np.clip(amounts, low, high)
        premiums = current.law.stop_loss(np.append(inside, (low, high)))
        # The known mean shows what the tails beyond the grids carry. A negative amount there is an error.
        beyond = np.where(amounts > high, premiums[-1], premiums[-2] - (mean - low))
        error = current.premium_error(inside, self._scale)
        error += np.minimum(current.floor * np.abs(amounts - inside), np.abs(beyond) + error)
        value = premiums[:-2] + np.maximum(self._terms.constant + low - retentions, 0.0) * (amounts < low)
        possible = np.maximum(value, np.maximum(self.mean - retentions, 0.0))
        error = np.maximum(error, possible - value) + 4 * EPSILON * (possible + abs(self._terms.constant))
        return Estimate(possible, error)

    def quantile(self, levels: Floats) -> Estimate:
        central = (levels >= 0.001) & (levels <= 0.999)
        share = np.where(central, self.accuracy.quantile, _OUTER_ACCURACY)

        def shortfall(found: Estimate) -> Floats:
            # A TVaR divides the premium at the quantile by 1 - p, so that premium must be good enough as well.
            size = np.maximum(np.abs(found.value), self.stdev or 1e-300)
            premium_error = self._current.premium_error(self._amounts(found.value), self._scale)
            with np.errstate(over="ignore"):
                worse = np.maximum(found.error / share, premium_error / (_OUTER_ACCURACY * (1 - levels))) / size
            return np.where(np.minimum(levels, 1 - levels) < _OUTERMOST_LEVEL, 0.0, worse)

        return self._refined(lambda: self._quantile(levels), shortfall)

    def _quantile(self, levels: Floats) -> Estimate:
        current, law, signs = self._current, self._current.law, np.sign(self._terms.means)

        def probabilities(amounts: Floats) -> Probabilities:
            # Runs place the same atom a rounding error apart, so none is read right where it lies.
            above = law.gridded_survival(amounts) + law.atomic_survival(amounts + self._slack(amounts) / 2)
            above = np.where(amounts < law.nodes[0] - self._slack(amounts), 1.0, above * (amounts <= law.nodes[-1]))
            return Probabilities(1 - above, above, current.probability_error(amounts))

        # A level within the error of 0 or 1 is off the grids, where only Markov's inequality speaks.
        with np.errstate(over="ignore"):
            lowest = -self._scale / levels if signs.min() < 0 else 0.0
        highest = self._scale / (1 - levels) if signs.max() > 0 else 0.0
        has_atoms = any(part.state.atoms.size or part.state.no_jump_mass for part in law.parts)
        value, error = certified_quantiles(
            probabilities,
            levels,
            np.append(law.nodes[:: law.nodes.size // _KNOTS + 1], law.nodes[-1]),
            limits=(lowest, highest),
            tolerance=self._rounding * self._cancelling,
            rounding=self._rounding,
            nearest_atom=law.nearest_atom if has_atoms else None,
        )
        return Estimate(value + self._terms.constant, error + self._slack(value))
