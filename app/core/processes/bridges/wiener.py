"""The Brownian bridge."""

from dataclasses import dataclass
from typing import ClassVar, Literal

import numpy as np

from app.core.arrays import Floats


@dataclass(frozen=True)
class WienerBridge:
    """Given X(T) = x, X(d) is normal with mean x d / T and variance volatility² d (T - d) / T."""

    counting: ClassVar[Literal[False]] = False
    volatility: float

    def _variance(self, durations: Floats, horizon: float) -> Floats:
        return self.volatility**2 * durations * (horizon - durations) / horizon

    def log_mean(self, sign: int, durations: Floats, horizon: float, ends: Floats) -> Floats:
        return np.outer(sign * ends, durations / horizon) + self._variance(durations, horizon) / 2

    def quantile(self, durations: Floats, horizon: float, ends: Floats, scores: Floats) -> Floats:
        centres = np.outer(ends, durations / horizon)
        return centres[:, None, :] + np.outer(scores, np.sqrt(self._variance(durations, horizon)))
