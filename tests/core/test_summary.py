import numpy as np
import pytest

from app.core.arrays import Estimate
from app.core.law import Accuracy
from app.core.summary import Grids, summarise

LEVELS = np.array([1e-6, 0.5, 0.9975])
NONE = np.array([])


class Exponential:
    """The unit exponential law, whose quantiles are off by `slip` and say so."""

    mean = stdev = 1.0
    accuracy = Accuracy(probability=1e-8, stop_loss=1e-8)
    limitation = "The quantiles slip."

    def __init__(self, slip):
        self.slip = slip

    def cdf(self, points):
        return Estimate(1 - self.survival(points).value, 0 * points)

    def survival(self, points):
        return Estimate(np.exp(-np.maximum(points, 0)), 0 * points)

    def quantile(self, levels):
        return Estimate(self.slip - np.log1p(-levels), np.full(levels.shape, abs(self.slip)))

    def stop_loss(self, retentions):
        return Estimate(self.survival(retentions).value - np.minimum(retentions, 0), 0 * retentions)


@pytest.mark.parametrize("slip", [-3.0, -1e-3, 0.0, 1e-3, 3.0])
def test_the_tvar_estimate_covers_what_a_wrong_quantile_adds(slip):
    tvar = summarise(Exponential(slip), Grids(NONE, LEVELS, NONE)).tvar
    assert np.all(np.abs(tvar.value - (1 - np.log1p(-LEVELS))) <= tvar.error)


def test_a_slightly_wrong_quantile_warns_of_itself_and_not_of_the_tvar():
    (warning,) = summarise(Exponential(5e-3), Grids(NONE, LEVELS, NONE)).warnings
    assert warning.startswith("The quantile at ")
    assert warning.endswith("The quantiles slip.")
