"""What the continuous bounds share: units, the known mean, and quantiles found from the cdf."""

import itertools
from abc import ABC, abstractmethod
from typing import NamedTuple

import numpy as np

from app.core.arrays import EPSILON, Booleans, Estimate, Floats, floats
from app.core.cashflows.bounds import scores
from app.core.cashflows.bounds.rising import Values
from app.core.cashflows.bounds.rules import unit_of
from app.core.cashflows.terms import Terms
from app.core.errors import InvalidInputError
from app.core.law import Accuracy

SMALLEST_TAIL = 1e-12
"""Levels may come this close to 0 and to 1."""
_HUGE = 1e290


class Outside(NamedTuple):
    """What the scores beyond the tabulated ones add to a stop-loss premium, in units."""

    excess: float
    error: float

    @classmethod
    def of(cls, terms: Terms, net: float, gross: float, error: float, at_most: float, apart: bool = False) -> "Outside":
        """From the `net` and `gross` (all terms positive) means inside, their error, and a bound on what is outside.

        The gains and the losses outside may offset each other, unless they are known to lie `apart`.
        """
        if at_most < 1e-10:
            return cls(0.0, at_most)
        # The tail is too heavy to follow to its end, but the mean of the gains and of the losses is known.
        missing_net, missing_gross = float(terms.means.sum()) / unit_of(terms) - net, 1 - gross
        gains, losses = max(missing_gross + missing_net, 0.0) / 2, max(missing_gross - missing_net, 0.0) / 2
        if gains <= error:
            return cls(0.0, min(gains + error, at_most))
        return cls(gains, error + (0.0 if apart else min(gains, losses)))


def root_mean_square(deviations: Floats, masses: Floats) -> float:
    """√(Σ masses deviations²), without overflow."""
    weighted = np.sqrt(masses) * deviations
    largest = float(np.abs(weighted).max())
    return largest * float(np.linalg.norm((weighted / largest).ravel())) if largest else 0.0


class ScaledLaw(ABC):
    """The law of constant + unit W, where the terms of W have absolute means that add up to 1."""

    stdev: float | None = None
    limit: float = scores.LARGEST
    """The largest score that is followed."""
    variance_at_limit: bool = True
    """Whether the last scores still add to the variance."""
    limitation: str | None = (
        "The amount is nearly certain there, or its law bends more sharply than the budget of work can follow."
    )

    def __init__(self, terms: Terms, accuracy: Accuracy) -> None:
        self.mean, self.accuracy = terms.mean, accuracy
        self._constant, self._unit = terms.constant, unit_of(terms)
        self._net = float(terms.means.sum()) / self._unit
        self._rounding = 2 * EPSILON * abs(self._constant) / self._unit
        self._resolution = 0.0
        self._last: tuple[Floats, Values] | None = None

    @abstractmethod
    def _evaluate(self, points: Floats, premiums: bool) -> Values:
        """The law of W. The excess means nothing unless `premiums` are wanted."""

    @abstractmethod
    def _samples(self) -> tuple[Floats, Floats]:
        """Values of W from its least to its greatest, in any order, with rough probabilities."""

    def _set_stdev(self, terms: Terms, values: Floats, masses: Floats, outermost: Booleans) -> None:
        if terms.stdev is not None:
            spread = root_mean_square(values - self._net, masses)
            self.stdev = self._unit * spread
            self.variance_at_limit = root_mean_square(values - self._net, masses * outermost) > 3e-5 * spread

    def _at(self, points: Floats) -> Values:
        # A summary asks for the cdf, the survival function and often the premiums at the same points.
        last = self._last
        if last is None or not np.array_equal(last[0], points):
            with np.errstate(over="ignore"):
                scaled = np.clip((points - self._constant) / self._unit, -_HUGE, _HUGE)
            last = self._last = points.copy(), self._evaluate(scaled, premiums=True)
        return last[1]

    def cdf(self, points: Floats) -> Estimate:
        below, above, error, _, _ = self._at(points)
        return Estimate(np.where(below <= above, below, 1 - above), error + EPSILON)

    def survival(self, points: Floats) -> Estimate:
        below, above, error, _, _ = self._at(points)
        return Estimate(np.where(below <= above, 1 - below, above), error + EPSILON)

    def stop_loss(self, retentions: Floats) -> Estimate:
        below, _, _, excess, error = self._at(retentions)
        # Below all of the law the premium is known, however far down the retention is.
        value = np.where(below > 0, self._unit * np.where(below > 0, excess, 0.0), self.mean - retentions)
        return Estimate(value, self._unit * np.where(below > 0, error, 1e-14) + 4 * EPSILON * np.abs(value))

    def quantile(self, levels: Floats) -> Estimate:
        if (np.minimum(levels, 1 - levels) < 0.99 * SMALLEST_TAIL).any():
            raise InvalidInputError(f"A level must be at least {SMALLEST_TAIL:g} away from 0 and from 1.", "levels")
        value, error = self._invert(scores.score_of(levels, 1 - levels))
        value = self._constant + self._unit * value
        return Estimate(value, self._unit * error + 4 * EPSILON * (np.abs(value) + abs(self._constant)))

    def _scores(self, points: Floats) -> tuple[Floats, Floats]:
        """The normal score of the cdf at `points`, and its error."""
        below, above, error, _, _ = self._evaluate(points, premiums=False)
        score = scores.score_of(below, above)
        return score, scores.score_of(np.minimum(below, above) + error, floats(1.0)) + np.abs(score) + 1e-15

    def _invert(self, targets: Floats) -> Estimate:
        """The quantiles of W at the `targets` scores, by the secant method inside a shrinking bracket."""
        knots = self._knots(targets)
        known = np.maximum.accumulate(self._scores(knots)[0])
        known[0], known[-1] = -scores.LARGEST, scores.LARGEST
        index = np.searchsorted(known, targets)
        low, high = knots[index - 1], knots[index]
        before, now, miss_before, miss = low.copy(), high.copy(), known[index - 1] - targets, known[index] - targets
        doubt, slope = np.zeros(targets.size), (miss - miss_before) / (high - low)
        active = np.arange(targets.size)
        for step in range(120):
            a, b, x = low[active], high[active], now[active]
            with np.errstate(all="ignore"):
                trial = x - miss[active] * (x - before[active]) / (miss[active] - miss_before[active])
            trial = np.where((trial > a) & (trial < b) & (step < 6 or step % 2 == 0), trial, a / 2 + b / 2)
            score, doubt[active] = self._scores(trial)
            before[active], miss_before[active] = x, miss[active]
            now[active], miss[active] = trial, score - targets[active]
            reached = miss[active] >= 0
            low[active], high[active] = a, b = np.where(reached, a, trial), np.where(reached, trial, b)
            close = np.abs(miss[active]) <= np.clip(doubt[active] / 4, 1e-12, 1e-6)
            # A bracket that closes without that has closed on an atom, which is its upper end.
            closed = ~close & (b - a <= self._narrow(b))
            now[active[closed]], miss[active[closed]] = b[closed], 0.0
            active = active[~close & ~closed]
            if not active.size:
                break
        first_try = (
            2 * (np.abs(miss) + np.minimum(doubt, 1e-5)) / slope
            + 2 * self._narrow(now) * (miss == 0)
            + 1e-30
            + 32 * EPSILON * np.abs(now)
        )
        return Estimate(now, self._certify(now, targets, first_try, knots[-1] - knots[0]))

    def _narrow(self, points: Floats) -> Floats:
        """The width at which a bracket around each point counts as closed."""
        return 4 * EPSILON * np.abs(points) + np.minimum(self._resolution, 1e-7 * np.abs(points)) + 1e-30

    def _knots(self, targets: Floats) -> Floats:
        """Rising points that span the law and lie near each of its quantiles at `targets`."""
        values, masses = self._samples()
        order = np.argsort(values)
        values, masses = values[order], masses[order]
        rough = scores.score_of(np.cumsum(masses) - masses / 2, np.cumsum(masses[::-1])[::-1] - masses / 2)
        near = targets if targets.size <= 200 else np.linspace(targets.min(), targets.max(), 200)
        ends = values[[0, -1]] + floats([-1e-9, 1e-9]) * (np.abs(values[[0, -1]]) + 1)
        inner = np.interp(np.concatenate([near - 0.15, near + 0.15, [-7.6, 7.6]]), rough, values)
        return np.unique(np.concatenate([ends, inner]))

    def _certify(self, quantiles: Floats, targets: Floats, margins: Floats, span: float) -> Floats:
        """Widens each margin until the cdf, error and all, is below the level on its left and above on its right."""
        active = np.arange(targets.size)
        for attempt in itertools.count(1):
            x, margin = quantiles[active], margins[active]
            score, doubt = (each.reshape(2, -1) for each in self._scores(np.concatenate([x - margin, x + margin])))
            # The error is measured towards the median. Towards a tail the same probability moves a score further.
            left = np.where(score[0] < 0, score[0] + doubt[0], score[0] + 2 * doubt[0])
            right = np.where(score[1] > 0, score[1] - doubt[1], score[1] - 2 * doubt[1])
            active = active[((left > targets[active]) | (right < targets[active])) & (margin < span)]
            if not active.size:
                break
            margins[active] *= 1 + attempt
        return margins
