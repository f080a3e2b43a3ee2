"""The one shape that every bound and every measure yields."""

import math
from dataclasses import dataclass
from typing import Protocol

from app.core.arrays import Estimate, Floats


@dataclass(frozen=True)
class Accuracy:
    """The errors that a law aims to stay within. A summary warns wherever an estimate is larger."""

    probability: float
    """Absolute error of the cdf and the survival function."""
    stop_loss: float
    """Absolute error of a stop-loss premium, to which `relative` of the premium is added."""
    relative: float = 0.0
    quantile: float = 1e-5
    """Share of the quantile or of the stdev, whichever is more, at levels from 0.001 to 0.999."""


@dataclass(frozen=True)
class Extent:
    """What is known of how far an amount V reaches, which no finite number of a law's values can show."""

    low: float = -math.inf
    high: float = math.inf
    lower_index: float = math.inf
    upper_index: float = math.inf
    """P(V > x) falls like x^-upper_index, and P(V < -x) like x^-lower_index. Infinite if faster than any power."""


class Law(Protocol):
    """The distribution of one random amount V. Methods take and return one-dimensional arrays, in any order."""

    @property
    def mean(self) -> float: ...

    @property
    def stdev(self) -> float | None:
        """None where the variance is infinite."""

    @property
    def accuracy(self) -> Accuracy: ...

    @property
    def limitation(self) -> str | None:
        """A sentence on why `accuracy` may be out of reach. It is read after the values, and only if they miss it."""

    def cdf(self, points: Floats) -> Estimate:
        """P(V <= x)."""

    def survival(self, points: Floats) -> Estimate:
        """P(V > x), without the cancellation of 1 - cdf in the upper tail."""

    def quantile(self, levels: Floats) -> Estimate:
        """The least x with cdf(x) >= p, for 0 < p < 1."""

    def stop_loss(self, retentions: Floats) -> Estimate:
        """E(V - k)+."""
