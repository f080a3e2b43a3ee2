"""Brownian motion on a gamma clock: a pure-jump Lévy process of finite variation."""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import Any

from numpy.typing import NDArray
from scipy import special

from app.core.checks import require_finite, require_positive
from app.core.processes.base import EsscherMeasure
from app.core.processes.fourier import Fourier


@dataclass(frozen=True)
class VarianceGamma(Fourier):
    """κ(z) = drift z - ln(1 - nu (theta z + sigma² z² / 2)) / nu."""

    drift: float
    sigma: float
    nu: float
    theta: float

    def __post_init__(self) -> None:
        require_finite("process", drift=self.drift, theta=self.theta)
        require_positive("process", sigma=self.sigma, nu=self.nu)

    @property
    def linear_drift(self) -> float:
        return self.drift

    @cached_property
    def strip(self) -> tuple[float, float]:
        variance = self.sigma**2
        total = abs(self.theta) + math.sqrt(self.theta**2 + 2 * variance / self.nu)
        near, far = 2 / (self.nu * total), total / variance
        return (-far, near) if self.theta > 0 else (-near, far)

    def driftless_exponent(self, z: NDArray[Any], order: int = 0) -> NDArray[Any]:
        variance = self.sigma**2
        change = z * (-self.nu * self.theta - (self.nu * variance / 2) * z)
        if order == 0:
            psi: NDArray[Any] = special.log1p(change) * (-1 / self.nu)
            return psi
        slope: NDArray[Any] = (self.theta + variance * z) / (1 + change)
        return slope if order == 1 else variance / (1 + change) + self.nu * slope * slope

    def tilt(self, h: float) -> "VarianceGamma":
        self._require_moment(h)
        variance = self.sigma**2
        clock = 1 - self.nu * h * (self.theta + variance * h / 2)
        return VarianceGamma(self.drift, self.sigma / math.sqrt(clock), self.nu, (self.theta + variance * h) / clock)

    def risk_neutral(self, growth: float) -> EsscherMeasure:
        self._require_wide_strip()
        # The tilted theta + sigma² / 2 must equal `target`, which is a quadratic in h. It rises through the root.
        variance, target = self.sigma**2, -math.expm1(self.nu * (self.drift - growth)) / self.nu
        a = target * self.nu * variance / 2
        b = variance + target * self.nu * self.theta
        c = self.theta + variance / 2 - target
        root = math.sqrt(b * b - 4 * a * c)
        h = -2 * c / (b + root) if b > 0 else (root - b) / (2 * a)
        return self._measure(h, self.tilt(h))
