"""What the bounds with a continuous cdf share: units, the known mean, and quantiles found from the cdf."""

from abc import ABC, abstractmethod
from typing import NamedTuple

import numpy as np
from scipy.linalg.blas import dnrm2

from app.core.arrays import EPSILON, Booleans, Estimate, Floats, floats
from app.core.cashflows.bounds.moment_bounds import LARGEST
from app.core.cashflows.bounds.quadrature import unit_of
from app.core.cashflows.terms import Terms
from app.core.errors import InvalidInputError
from app.core.law import Accuracy
from app.core.laws.quantile import Probabilities, certified_quantiles
from app.core.numerics.monotone_chebyshev import LawValues
from app.core.numerics.normal import normal_score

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
    return float(dnrm2((np.sqrt(masses) * deviations).ravel()))


class ScaledLaw(ABC):
    """The law of constant + unit W, where the terms of W have absolute means that add up to 1."""

    stdev: float | None = None
    limit: float = LARGEST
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
        self._resolution = 1e-30
        self._last: tuple[Floats, LawValues] | None = None

    @abstractmethod
    def _evaluate(self, points: Floats, premiums: bool) -> LawValues:
        """The law of W. The excess means nothing unless `premiums` are wanted."""

    @abstractmethod
    def _samples(self) -> tuple[Floats, Floats]:
        """LawValues of W from its least to its greatest, in any order, with rough probabilities."""

    def _set_stdev(self, terms: Terms, values: Floats, masses: Floats, outermost: Booleans) -> None:
        if terms.stdev is not None:
            spread = root_mean_square(values - self._net, masses)
            self.stdev = self._unit * spread
            self.variance_at_limit = root_mean_square(values - self._net, masses * outermost) > 3e-5 * spread

    def _at(self, points: Floats) -> LawValues:
        # A summary asks for the cdf, the survival function and often the premiums at the same points.
        last = self._last
        if last is None or not np.array_equal(last[0], points):
            with np.errstate(over="ignore"):
                scaled = np.clip((points - self._constant) / self._unit, -_HUGE, _HUGE)
            last = self._last = points.copy(), self._evaluate(scaled, premiums=True)
        return last[1]

    def cdf(self, points: Floats) -> Estimate:
        law = self._at(points)
        return Estimate(np.where(law.below <= law.above, law.below, 1 - law.above), law.error + EPSILON)

    def survival(self, points: Floats) -> Estimate:
        law = self._at(points)
        return Estimate(np.where(law.below <= law.above, 1 - law.below, law.above), law.error + EPSILON)

    def stop_loss(self, retentions: Floats) -> Estimate:
        law = self._at(retentions)
        # Below all of the law the premium is known, however far down the retention is.
        inside = law.below > 0
        value = np.where(inside, self._unit * np.where(inside, law.excess, 0.0), self.mean - retentions)
        return Estimate(value, self._unit * np.where(inside, law.excess_error, 1e-14) + 4 * EPSILON * np.abs(value))

    def quantile(self, levels: Floats) -> Estimate:
        if (np.minimum(levels, 1 - levels) < 0.99 * SMALLEST_TAIL).any():
            raise InvalidInputError(f"A level must be at least {SMALLEST_TAIL:g} away from 0 and from 1.", "levels")
        value, error = self._invert(levels)
        value = self._constant + self._unit * value
        return Estimate(value, self._unit * error + 4 * EPSILON * (np.abs(value) + abs(self._constant)))

    def _invert(self, levels: Floats) -> Estimate:
        """The quantiles of W."""

        def probabilities(points: Floats) -> Probabilities:
            law = self._evaluate(points, premiums=False)
            return Probabilities(law.below, law.above, law.error)

        knots = self._knots(normal_score(levels, 1 - levels))
        return certified_quantiles(
            probabilities, levels, knots, limits=(knots[0], knots[-1]), tolerance=self._resolution
        )

    def _knots(self, targets: Floats) -> Floats:
        """Rising points that span the law and lie near each of its quantiles at `targets`."""
        values, masses = self._samples()
        order = np.argsort(values)
        values, masses = values[order], masses[order]
        rough = normal_score(np.cumsum(masses) - masses / 2, np.cumsum(masses[::-1])[::-1] - masses / 2)
        near = targets if targets.size <= 200 else np.linspace(targets.min(), targets.max(), 200)
        ends = values[[0, -1]] + floats([-1e-9, 1e-9]) * (np.abs(values[[0, -1]]) + 1)
        inner = np.interp(np.concatenate([near - 0.15, near + 0.15, [-7.6, 7.6]]), rough, values)
        return np.unique(np.concatenate([ends, inner]))
