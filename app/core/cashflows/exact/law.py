"""The true law of a cash flow's value, refined until each value that is asked for meets its accuracy."""

from collections.abc import Callable
from functools import partial

import numpy as np

from app.core.arrays import EPSILON, Estimate, Floats, floats
from app.core.cashflows.exact.paired import listed_law
from app.core.cashflows.exact.refinement import Refinement
from app.core.cashflows.terms import Terms
from app.core.law import Accuracy, Law
from app.core.laws.atomic import Constant

_ACCURACY, _STREAM_ACCURACY = 1e-6, 1e-5
_OUTER_ACCURACY = 9e-4
# Further out than this, no amount of work would reach any accuracy.
_OUTERMOST_LEVEL = 1e-8
_BISECTIONS = 48
_NOISE = 1e-9


def exact_law(terms: Terms) -> Law:
    """The law of the amount that `terms` describes."""
    if terms.certain:
        return Constant(terms.constant)
    share = _STREAM_ACCURACY if terms.streams else _ACCURACY
    accuracy = Accuracy(share, share * terms.scale)
    refinement = Refinement(terms)
    gridded = partial(RecursiveLaw, terms, refinement, accuracy)
    return listed_law(terms, refinement, accuracy, gridded) or gridded()


class RecursiveLaw:
    """A law on grids. It works with A = V - constant, and keeps the best approximation that it has needed so far."""

    def __init__(self, terms: Terms, refinement: Refinement, accuracy: Accuracy) -> None:
        self.mean, self.stdev, self.accuracy = terms.mean, terms.stdev, accuracy
        self.limitation = _limitation(terms)
        self._terms, self._approximations = terms, iter(refinement)
        self._current = next(self._approximations)
        self._scale, self._rounding, self._cancelling = refinement.scale, refinement.rounding, refinement.cancelling

    def _refined(self, evaluate: Callable[[], Estimate], aim: Callable[[Floats], Floats | float]) -> Estimate:
        while True:
            estimate = evaluate()
            enough = (estimate.error <= aim(estimate.value)).all()
            better = None if enough else next(self._approximations, None)
            if better is None and self._current.pending is None:
                return estimate
            self._current = better or self._current.completed()

    def _slack(self, amounts: Floats) -> Floats:
        return self._rounding * (np.abs(amounts) + self._cancelling)

    def _above(self, amounts: Floats) -> Floats:
        blend = self._current.blend
        # Runs place the same atom a rounding error apart, so none is read right where it lies.
        return blend.gridded_survival(amounts) + blend.atomic_survival(amounts + self._slack(amounts) / 2)

    def _survival(self, amounts: Floats) -> Estimate:
        blend, slack = self._current.blend, self._slack(amounts)
        low, high = blend.nodes[[0, -1]].tolist()
        around = np.clip(np.concatenate([amounts - slack, amounts, amounts + slack]), low, high)
        left, middle, right = blend.gridded_survival(around).reshape(3, -1)
        # A point within rounding of an atom counts as on it. Elsewhere, rounding is an error like any other.
        value = middle + blend.atomic_survival(amounts + slack)
        error = self._current.probability_error(amounts) + np.abs(left - middle) + np.abs(right - middle)
        value = np.where(amounts + slack < low, 1.0, np.where(amounts > high, 0.0, value))
        return Estimate(np.clip(value, 0.0, 1.0), np.minimum(error, 1.0))

    def _amounts(self, points: Floats) -> Floats:
        """Points as values of A, drawn in from where arithmetic on them would overflow."""
        return floats(np.clip(points, -1e300, 1e300) - self._terms.constant)

    def survival(self, points: Floats) -> Estimate:
        amounts = self._amounts(points)
        value, error = self._refined(lambda: self._survival(amounts), lambda _: self.accuracy.probability)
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
        return self._refined(lambda: self._stop_loss(retentions), lambda value: self.accuracy.stop_loss + 1e-14 * value)

    def _stop_loss(self, retentions: Floats) -> Estimate:
        current, mean = self._current, self.mean - self._terms.constant
        low, high = current.blend.nodes[[0, -1]].tolist()
        amounts = self._amounts(retentions)
        inside = np.clip(amounts, low, high)
        premiums = current.blend.stop_loss(np.append(inside, (low, high)))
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

        def aim(quantiles: Floats) -> Floats:
            # A TVaR divides the premium at the quantile by 1 - p, so that premium must be good enough as well.
            size = np.maximum(np.abs(quantiles), self.stdev or 0.0)
            premium_error = self._current.premium_error(self._amounts(quantiles), self._scale)
            aims = np.where(premium_error <= _OUTER_ACCURACY * (1 - levels) * size, share * size, -1.0)
            return np.where(np.minimum(levels, 1 - levels) < _OUTERMOST_LEVEL, np.inf, aims)

        return self._refined(lambda: self._quantile(levels), aim)

    def _quantile(self, levels: Floats) -> Estimate:
        """Invert the cdf, and the two curves between which the true cdf lies."""
        current = self._current
        nodes = current.blend.nodes
        above, doubt = self._above(nodes), current.probability_error(nodes)
        tails, sides = np.tile(1 - levels, 3), np.repeat([0.0, -1.0, 1.0], levels.size)
        # The last node that is surely below the quantile and the first that is surely above, however rough between.
        surely_below = np.maximum.accumulate((above - doubt)[::-1])[::-1]
        curves = (np.minimum.accumulate(above), surely_below, np.minimum.accumulate(above + doubt))
        index = np.concatenate([(-curve).searchsorted(levels - 1) for curve in curves])
        low, high = nodes[np.maximum(index - 1, 0)], nodes[np.minimum(index, nodes.size - 1)]
        margin = sides * np.maximum(doubt[np.maximum(index - 1, 0)], doubt[np.minimum(index, nodes.size - 1)])
        for _ in range(_BISECTIONS):
            middle = low / 2 + high / 2
            reached = self._above(middle) + margin <= tails
            low, high = np.where(reached, low, middle), np.where(reached, middle, high)
        value, most = high[: levels.size], high[2 * levels.size :]
        least = low[levels.size : 2 * levels.size]
        # A level within the error of 0 or 1 is off the grids, where only Markov's inequality speaks.
        signs = np.sign(self._terms.means)
        with np.errstate(over="ignore"):
            lowest = np.maximum(-self._scale / levels, -1e300) if signs.min() < 0 else 0.0
        highest = self._scale / (1 - levels) if signs.max() > 0 else 0.0
        least = np.where(levels <= doubt[0], np.minimum(least, lowest), least)
        most = np.where(1 - levels <= doubt[-1], np.maximum(most, highest), most)
        error = np.maximum(np.abs(value - least), np.abs(most - value)) + self._slack(value)
        return Estimate(value + self._terms.constant, error)


def _limitation(terms: Terms) -> str:
    if terms.streams:
        return "Streams are the limit of ever finer payments, which is slow to settle at a kink or far out in a tail."
    if terms.process.discrete:
        return "The law has too many atoms to list, so the lighter ones were spread over a grid."
    return "The value lies where the law is too steep, or its tail too thin, for the finest grid that the work allows."
