"""The error of a law that had to be coarsened, from a second one that is coarser still."""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy.special import ndtr

from app.core.arrays import Estimate, Floats
from app.core.law import Law

_LEVELS = ndtr(np.linspace(-7, 7, 281))
_NEIGHBOURS = 8
_FLANKS = np.append(0.0, np.outer([-1, 1], 5.0 ** -np.arange(1, 6)))


class Compared:
    """`fine`, with errors of `safety` times its distance to `coarse`.

    Two curves may cross by chance, so the distance at a point is the largest in its neighbourhood.
    """

    def __init__(self, fine: Law, coarse: Law, safety: float, limitation: str) -> None:
        self._fine, self._coarse, self._safety = fine, coarse, safety
        self.mean, self.stdev, self.accuracy, self.limitation = fine.mean, fine.stdev, fine.accuracy, limitation
        self.stdev_error = safety * abs((fine.stdev or 0.0) - (coarse.stdev or 0.0))
        self._points = np.maximum.accumulate(fine.quantile(_LEVELS).value)

    def _compare(self, name: str, grid: Floats, probes: Floats) -> Estimate:
        both = np.concatenate([grid, probes])
        fine, coarse = getattr(self._fine, name)(both), getattr(self._coarse, name)(both)
        distance = np.abs(fine.value - coarse.value)
        nearby = sliding_window_view(np.pad(distance[grid.size :], _NEIGHBOURS), 2 * _NEIGHBOURS + 1).max(axis=1)
        around = nearby[np.minimum(np.searchsorted(probes, grid), probes.size - 1)]
        error = fine.error[: grid.size] + self._safety * np.maximum(distance[: grid.size], around)
        return Estimate(fine.value[: grid.size], error)

    def _probability(self, name: str, points: Floats) -> Estimate:
        """In the middle of an atom that both laws have blurred they agree, so they are compared on its flanks too."""
        after = np.clip(np.searchsorted(self._points, points), 1, self._points.size - 1)
        flanks = points + _FLANKS[:, None] * (self._points[after] - self._points[after - 1])
        value, error = self._compare(name, flanks.ravel(), self._points)
        return Estimate(value[: points.size], error.reshape(flanks.shape).max(axis=0))

    def cdf(self, points: Floats) -> Estimate:
        return self._probability("cdf", points)

    def survival(self, points: Floats) -> Estimate:
        return self._probability("survival", points)

    def quantile(self, levels: Floats) -> Estimate:
        return self._compare("quantile", levels, _LEVELS)

    def stop_loss(self, retentions: Floats) -> Estimate:
        return self._compare("stop_loss", retentions, self._points)
