"""Laws made of point masses."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from app.core.arrays import EPSILON, Estimate, Floats, Integers, floats
from app.core.errors import InvalidInputError
from app.core.law import Accuracy
from app.core.laws.atoms import ON_ATOM, Atoms


class AtomicLaw:
    """The law that gives each of `values`, in any order and with repeats, its probability.

    Mass that `probabilities` lacks, and the part of `mean` that it carried, go into the error estimates. `mean` and
    `stdev` default to those of the atoms. `sizes` is the sum of the absolute terms that each value was added up from:
    a point within rounding of an atom, by that measure, counts as on it.
    """

    def __init__(
        self,
        values: ArrayLike,
        probabilities: ArrayLike,
        accuracy: Accuracy,
        *,
        mean: float | None = None,
        stdev: float | None = None,
        sizes: ArrayLike = 0.0,
        limitation: str | None = None,
    ) -> None:
        values, probabilities = floats(values), floats(probabilities)
        if values.ndim != 1 or values.shape != probabilities.shape or not values.size or (probabilities < 0).any():
            raise InvalidInputError("A law of atoms needs at least one value, and a probability of 0 or more for each.")
        order = np.argsort(values, kind="stable")
        self.atoms = Atoms(values[order], probabilities[order])
        self.values, self.probabilities = self.atoms
        self.accuracy, self.limitation = accuracy, limitation
        self._slack = ON_ATOM * np.maximum(np.abs(values), sizes)[order]
        self._thresholds = np.maximum.accumulate(self.values - self._slack)

        own_mean = float(self.probabilities @ self.values)
        self.mean = own_mean if mean is None else mean
        self.stdev: float | None = self._own_stdev() if stdev is None else stdev
        self._rounding = (16 + 2 * np.sqrt(values.size)) * EPSILON
        self._lost_mass = abs(1 - float(self.probabilities.sum()))
        self._lost_mean = abs(self.mean - own_mean) + float(self.probabilities @ self._slack)

    def _own_stdev(self) -> float:
        deviations = np.sqrt(self.probabilities) * (self.values - self.mean)
        largest = float(np.abs(deviations).max())
        return largest * float(np.linalg.norm(deviations / largest)) if largest else 0.0

    def _count(self, points: Floats) -> Integers:
        return np.searchsorted(self._thresholds, points, side="right")

    def cdf(self, points: Floats) -> Estimate:
        value = self.atoms.below[self._count(points)]
        return Estimate(np.minimum(value, 1.0), self._lost_mass + self._rounding * value)

    def survival(self, points: Floats) -> Estimate:
        value = self.atoms.above[self._count(points)]
        return Estimate(np.minimum(value, 1.0), self._lost_mass + self._rounding * value)

    def quantile(self, levels: Floats) -> Estimate:
        slack = (self._rounding + 1e-13) * np.minimum(levels, 1 - levels) + EPSILON * levels
        index = self._least_reaching(levels, -slack)
        # Mass lost to rounding cannot undo a tie between a level and a step of the cdf; more than that can.
        doubt = self._lost_mass if self._lost_mass > 1e-13 else 0.0
        low, high = (self.values[self._least_reaching(levels, side * doubt - slack)] for side in (-1, 1))
        return Estimate(self.values[index], high - low + self._slack[index])

    def _least_reaching(self, levels: Floats, offset: Floats) -> Integers:
        """The first atom at which the cdf reaches levels + offset, counted from the nearer tail."""
        from_below = np.searchsorted(self.atoms.below[1:], levels + offset, side="left")
        from_above = self.values.size - np.searchsorted(self.atoms.above[:0:-1], (1 - levels) - offset, side="right")
        return np.minimum(np.where(levels <= 0.5, from_below, from_above), self.values.size - 1)

    def stop_loss(self, retentions: Floats) -> Estimate:
        value = self.atoms.stop_loss(retentions)
        reach = np.abs(np.minimum(retentions, self.values[-1]))
        return Estimate(value, self._lost_mean + self._lost_mass * reach + self._rounding * value)


@dataclass(frozen=True)
class Constant:
    """The law of an amount that is certain."""

    mean: float
    stdev: float = 0.0
    accuracy: Accuracy = Accuracy(0.0, 0.0)  # noqa: RUF009 (it is frozen)
    limitation: None = None

    def cdf(self, points: Floats) -> Estimate:
        return _exactly(points >= self.mean - ON_ATOM * abs(self.mean))

    def survival(self, points: Floats) -> Estimate:
        return _exactly(1 - self.cdf(points).value)

    def quantile(self, levels: Floats) -> Estimate:
        return _exactly(np.full(levels.shape, self.mean))

    def stop_loss(self, retentions: Floats) -> Estimate:
        return _exactly(np.maximum(self.mean - retentions, 0.0))


def _exactly(values: ArrayLike) -> Estimate:
    return Estimate(floats(values), np.zeros(np.shape(values)))
