"""Brownian motion on an inverse Gaussian clock: a pure-jump Lévy process of infinite variation."""

import math
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from app.core.checks import require_finite, require_positive
from app.core.errors import InvalidInputError, MissingMomentError
from app.core.processes.base import EsscherMeasure
from app.core.processes.fourier import Fourier


@dataclass(frozen=True)
class NormalInverseGaussian(Fourier):
    """κ(z) = drift z + delta (√(alpha² - beta²) - √(alpha² - (beta + z)²))."""

    drift: float
    alpha: float
    beta: float
    delta: float

    def __post_init__(self) -> None:
        require_finite("process", drift=self.drift, beta=self.beta)
        require_positive("process", alpha=self.alpha, delta=self.delta)
        if not abs(self.beta) < self.alpha:
            raise InvalidInputError(
                f"The process's beta ({self.beta:.6g}) must be smaller in size than its alpha ({self.alpha:.6g}).",
                field="process/beta",
            )

    @property
    def linear_drift(self) -> float:
        return self.drift

    @property
    def strip(self) -> tuple[float, float]:
        return -self.alpha - self.beta, self.alpha - self.beta

    def driftless_exponent(self, z: NDArray[Any], order: int = 0) -> NDArray[Any]:
        lower, upper = self.strip
        root = np.sqrt((upper - z) * (z - lower))
        if order == 0:
            psi = z * (2 * self.beta + z) / (math.sqrt(-lower * upper) + root)
        else:
            psi = (self.beta + z) / root if order == 1 else self.alpha**2 / root**3
        return np.asarray(self.delta * psi)

    def tilt(self, h: float) -> "NormalInverseGaussian":
        self._require_moment(h)
        return replace(self, beta=self.beta + h)

    def risk_neutral(self, growth: float) -> EsscherMeasure:
        self._require_wide_strip()
        reach = self.delta * math.sqrt(2 * self.alpha - 1)
        if abs(growth - self.drift) > reach:
            raise MissingMomentError(
                f"No Esscher measure exists, for want of a moment: the tilts that leave the price a finite mean make "
                f"it grow at {self.drift - reach:.6g} to {self.drift + reach:.6g} a year, and {growth:.6g} is needed "
                "(interest_rate less dividend_yield). Raise alpha or delta, or bring drift nearer to that rate.",
                field="process",
            )
        lead = (growth - self.drift) / self.delta
        beta = lead * math.sqrt(self.alpha**2 / (1 + lead * lead) - 0.25) - 0.5
        return self._measure(beta - self.beta, NormalInverseGaussian(self.drift, self.alpha, beta, self.delta))
