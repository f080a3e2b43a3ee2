"""A law of atoms in which steps of negligible probability were merged, with a bound on the error that this causes."""

import numpy as np

from app.core.arrays import Estimate, Floats, floats
from app.core.laws.atomic import AtomicLaw


class MergedAtomsLaw:
    """`law`, in which a probability of up to masses[i] may have been moved between lows[i] and highs[i]."""

    limitation = "The law has too many atoms to list, so neighbouring ones were merged."

    def __init__(self, law: AtomicLaw, lows: Floats, highs: Floats, masses: Floats) -> None:
        self._law = law
        self.mean, self.stdev, self.accuracy = law.mean, law.stdev, law.accuracy
        by_low, by_high = np.argsort(lows), np.argsort(highs)
        self._lows, self._highs = lows[by_low], highs[by_high]
        # The probability that may have moved, and that times the distance.
        moved = np.stack([masses, masses * (highs - lows)])
        self._opened, self._closed = (
            np.pad(moved[:, order], ((0, 0), (1, 0))).cumsum(1) for order in (by_low, by_high)
        )

    def _moved(self, points: Floats) -> Floats:
        """The error in the cdf and in the premium. A merge keeps its mean, so only those around a point count."""
        opened = self._opened[:, np.searchsorted(self._lows, points, side="right")]
        return floats(np.maximum(opened - self._closed[:, np.searchsorted(self._highs, points)], 0.0))

    def cdf(self, points: Floats) -> Estimate:
        value, error = self._law.cdf(points)
        return Estimate(value, error + self._moved(points)[0])

    def survival(self, points: Floats) -> Estimate:
        value, error = self._law.survival(points)
        return Estimate(value, error + self._moved(points)[0])

    def quantile(self, levels: Floats) -> Estimate:
        value, error = self._law.quantile(levels)
        # That probability changes little over the short way that it moves the quantile.
        moved = 2 * self._moved(value)[0]
        low, high = (self._law.quantile(np.clip(levels + side * moved, 0.0, 1.0)).value for side in (-1, 1))
        return Estimate(value, error + np.maximum(high - value, value - low))

    def stop_loss(self, retentions: Floats) -> Estimate:
        value, error = self._law.stop_loss(retentions)
        return Estimate(value, error + self._moved(retentions)[1])
