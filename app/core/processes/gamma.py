"""A gamma process less a drift: a Lévy process that only jumps up."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import special

from app.core.arrays import Floats, floats
from app.core.checks import require_finite, require_positive
from app.core.numerics.incomplete_gamma import gamma_density, gamma_quantile, gamma_tail
from app.core.processes.base import EsscherMeasure, Marginal
from app.core.processes.bridges import Bridge, GammaBridge
from app.core.processes.family import LARGEST_SCORE
from app.core.processes.fourier import Fourier


@dataclass(frozen=True)
class ShiftedGamma(Fourier):
    """κ(z) = -shape ln(1 - z / rate) - shift z."""

    shape: float
    rate: float
    shift: float

    def __post_init__(self) -> None:
        require_positive("process", shape=self.shape, rate=self.rate)
        require_finite("process", shift=self.shift)

    @property
    def linear_drift(self) -> float:
        return -self.shift

    @property
    def strip(self) -> tuple[float, float]:
        return -math.inf, self.rate

    @property
    def support(self) -> tuple[float, float]:
        return self.linear_drift, math.inf

    def driftless_exponent(self, z: NDArray[Any], order: int = 0) -> NDArray[Any]:
        psi = (self.rate - z) ** -order if order else -special.log1p(-z / self.rate)
        return np.asarray(self.shape * psi)

    def tilt(self, h: float) -> "ShiftedGamma":
        self._require_moment(h)
        return ShiftedGamma(self.shape, self.rate - h, self.shift)

    def risk_neutral(self, growth: float) -> EsscherMeasure:
        rate = -1 / math.expm1(-(growth + self.shift) / self.shape)
        return self._measure(self.rate - rate, ShiftedGamma(self.shape, rate, self.shift))

    def marginal(self, times: Floats) -> Marginal:
        times = floats(times)
        return _Gamma(self.shape * times, self.rate, self.linear_drift * times)

    def bridge(self) -> Bridge:
        return GammaBridge(self.shape, self.shift)


@dataclass(frozen=True)
class _Gamma:
    shape: Floats
    rate: float
    edge: Floats

    def cdf(self, x: Floats) -> Floats:
        return gamma_tail(self.shape, self._scaled(x), upper=False)

    def survival(self, x: Floats) -> Floats:
        return gamma_tail(self.shape, self._scaled(x), upper=True)

    def density(self, x: Floats) -> Floats:
        scaled = self._scaled(x)
        return np.where(scaled > 0, self.rate * gamma_density(self.shape, np.where(scaled > 0, scaled, 1.0)), 0.0)

    def quantile(self, score: Floats) -> Floats:
        return self.edge + gamma_quantile(self.shape, np.clip(score, -LARGEST_SCORE, LARGEST_SCORE)) / self.rate

    def _scaled(self, x: Floats) -> Floats:
        return self.rate * np.clip(x - self.edge, 0.0, 1e100)
