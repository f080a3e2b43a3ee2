"""The calibrated error of a law that had to be coarsened, from a second one that is coarser still."""

import numpy as np
from scipy.ndimage import maximum_filter1d
from scipy.special import ndtr, ndtri

from app.core.arrays import Estimate, Floats, floats
from app.core.law import Law

_LEVELS = ndtr(np.linspace(-7, 7, 281))
_NEIGHBOURS = 8
_FLANKS = np.append(0.0, np.outer([-1, 1], 5.0 ** -np.arange(1, 6)))


class TwoGridEstimate:
    """`fine`, with errors of `safety` times its distance to `coarse`.

    Two curves may cross by chance, so the distance at a point is the largest in its neighbourhood.
    `score_error` is a further error that both laws may share, in the normal score of the cdf.
    """

    def __init__(self, fine: Law, coarse: Law, safety: float, limitation: str, score_error: float = 0.0) -> None:
        self._fine, self._coarse, self._safety, self._score_error = fine, coarse, safety, score_error
        self.mean, self.stdev, self.accuracy, self.limitation = fine.mean, fine.stdev, fine.accuracy, limitation
        self.stdev_error = safety * abs((fine.stdev or 0.0) - (coarse.stdev or 0.0))
        self._points = np.maximum.accumulate(fine.quantile(_LEVELS).value)

    def _compare(self, name: str, grid: Floats, probes: Floats) -> Estimate:
        both = np.concatenate([grid, probes])
        fine, coarse = getattr(self._fine, name)(both), getattr(self._coarse, name)(both)
        distance = np.abs(fine.value - coarse.value)
        nearby = maximum_filter1d(distance[grid.size :], 2 * _NEIGHBOURS + 1)
        around = nearby[np.minimum(np.searchsorted(probes, grid), probes.size - 1)]
        error = fine.error[: grid.size] + self._safety * np.maximum(distance[: grid.size], around)
        return Estimate(fine.value[: grid.size], error)

    def _probability(self, name: str, points: Floats) -> Estimate:
        """In the middle of an atom that both laws have blurred they agree, so they are compared on its flanks too."""
        after = np.clip(np.searchsorted(self._points, points), 1, self._points.size - 1)
        flanks = points + _FLANKS[:, None] * (self._points[after] - self._points[after - 1])
        value, error = self._compare(name, flanks.ravel(), self._points)
        value = value[: points.size]
        return Estimate(value, error.reshape(flanks.shape).max(axis=0) + self._shared_in_level(value))

    def _shared_in_level(self, levels: Floats) -> Floats:
        tails = np.clip(np.minimum(levels, 1 - levels), 0.0, 0.5)
        return floats(np.maximum(ndtr(ndtri(tails) + self._score_error) - tails, 0.0))

    def _shared_in_quantile(self, levels: Floats) -> Floats:
        """The shared error times the quantile's slope in the score, which is taken across many atoms."""
        if not self._score_error:
            return np.zeros(levels.size)
        reach, score = max(self._score_error, 0.01), np.clip(ndtri(np.clip(levels, 0.0, 1.0)), -7.0, 7.0)
        low, high = (self._fine.quantile(ndtr(score + side * reach)).value for side in (-1, 1))
        return floats((high - low) * self._score_error / (2 * reach))

    def cdf(self, points: Floats) -> Estimate:
        return self._probability("cdf", points)

    def survival(self, points: Floats) -> Estimate:
        return self._probability("survival", points)

    def quantile(self, levels: Floats) -> Estimate:
        value, error = self._compare("quantile", levels, _LEVELS)
        return Estimate(value, error + self._shared_in_quantile(levels))

    def stop_loss(self, retentions: Floats) -> Estimate:
        value, error = self._compare("stop_loss", retentions, self._points)
        # That error oscillates and keeps the mean, so only its last wave counts.
        levels = self._fine.cdf(retentions).value
        return Estimate(value, error + self._shared_in_level(levels) * self._shared_in_quantile(levels))
