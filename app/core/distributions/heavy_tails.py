"""Families whose tail may be too heavy for exponential moments, and whose cumulant needs quadrature."""

import math
from abc import abstractmethod
from dataclasses import dataclass

import numpy as np
from scipy import special

from app.core.arrays import Floats, floats
from app.core.checks import require_finite, require_positive
from app.core.distributions.base import INFINITE, Cumulants, central_moments
from app.core.distributions.continuous import Continuous
from app.core.distributions.light_tails import Gamma
from app.core.numerics.normal import LOG_ROOT_TWO_PI


class _Integrated(Continuous):
    @property
    def strip(self) -> tuple[float, float]:
        return -math.inf, 0.0

    @abstractmethod
    def _untilted(self) -> Cumulants: ...

    def cumulants(self, z: float) -> Cumulants:
        if not z:
            return self._untilted()
        return INFINITE if z >= self.strip[1] else self.integrated_cumulants(z)


def _log(x: Floats) -> Floats:
    with np.errstate(divide="ignore"):
        return np.log(np.maximum(x, 0.0))


@dataclass(frozen=True)
class Lognormal(_Integrated):
    """ln Y is normal with mean `mu` and standard deviation `sigma`."""

    mu: float
    sigma: float

    def __post_init__(self) -> None:
        require_finite(mu=self.mu)
        require_positive(sigma=self.sigma)

    @classmethod
    def with_mean(cls, mean: float, cv: float) -> "Lognormal":
        """`cv` is the coefficient of variation, the standard deviation over the mean."""
        require_positive(mean=mean, cv=cv)
        variance = math.log1p(cv * cv)
        return cls(math.log(mean) - variance / 2, math.sqrt(variance))

    @property
    def bulk(self) -> tuple[float, float]:
        return math.exp(self.mu), self.sigma

    def _untilted(self) -> Cumulants:
        mean, relative = math.exp(self.mu + self.sigma**2 / 2), math.expm1(self.sigma**2)
        variance = mean * mean * relative
        return Cumulants(0.0, mean, variance, variance * mean * relative * (relative + 3))

    def log_density(self, y: Floats) -> Floats:
        logs = np.log(y * math.exp(-self.mu))
        return logs * (logs * (-0.5 / self.sigma**2) - 1) - (self.mu + math.log(self.sigma) + LOG_ROOT_TWO_PI)

    def cdf(self, x: Floats) -> Floats:
        return floats(special.ndtr((_log(x) - self.mu) / self.sigma))

    def survival(self, x: Floats) -> Floats:
        return floats(special.ndtr((self.mu - _log(x)) / self.sigma))

    def log_survival(self, y: float) -> float:
        return float(special.log_ndtr((self.mu - math.log(y)) / self.sigma))

    def upper_moment(self, y: float, order: int) -> float:
        score = (self.mu - math.log(y)) / self.sigma + order * self.sigma if y else math.inf
        return math.exp(order * (self.mu + order * self.sigma**2 / 2) + float(special.log_ndtr(score)))


@dataclass(frozen=True)
class Pareto(_Integrated):
    """Lomax's form: P(Y > y) = (1 + y / scale)^-shape."""

    shape: float
    scale: float

    def __post_init__(self) -> None:
        require_positive(shape=self.shape, scale=self.scale)

    @property
    def bulk(self) -> tuple[float, float]:
        return self.scale / max(self.shape, 1.0), 1.0

    @property
    def tail_index(self) -> float:
        return self.shape

    def _untilted(self) -> Cumulants:
        a = self.shape
        mean = self.scale / (a - 1) if a > 1 else math.inf
        variance = mean * mean * a / (a - 2) if a > 2 else math.inf
        return Cumulants(0.0, mean, variance, 2 * variance * mean * (a + 1) / (a - 3) if a > 3 else math.inf)

    def log_density(self, y: Floats) -> Floats:
        return math.log(self.shape / self.scale) - (self.shape + 1) * np.log1p(y / self.scale)

    def _hazard(self, x: Floats) -> Floats:
        with np.errstate(over="ignore"):
            return self.shape * np.log1p(np.maximum(x, 0.0) / self.scale)

    def cdf(self, x: Floats) -> Floats:
        return -np.expm1(-self._hazard(x))

    def survival(self, x: Floats) -> Floats:
        return np.exp(-self._hazard(x))

    def log_survival(self, y: float) -> float:
        return -self.shape * math.log1p(y / self.scale)

    def upper_moment(self, y: float, order: int) -> float:
        if order >= self.shape:
            return math.inf
        # By parts, given Y > y: (shape - k) E Y^k = shape y^k + k scale E Y^(k - 1).
        moment = 1.0
        for k in range(1, order + 1):
            moment = (self.shape * y**k + k * self.scale * moment) / (self.shape - k)
        return moment * math.exp(self.log_survival(y))


@dataclass(frozen=True)
class Weibull(_Integrated):
    """P(Y > y) = exp(-(y / scale)^shape). The tail is heavy for a shape under 1."""

    shape: float
    scale: float

    def __post_init__(self) -> None:
        require_positive(shape=self.shape, scale=self.scale)

    @property
    def strip(self) -> tuple[float, float]:
        return -math.inf, 0.0 if self.shape < 1 else 1 / self.scale if self.shape == 1 else math.inf

    @property
    def bulk(self) -> tuple[float, float]:
        return self.scale, 1.28 / self.shape

    def cumulants(self, z: float) -> Cumulants:
        return Gamma(1.0, 1 / self.scale).cumulants(z) if self.shape == 1 else super().cumulants(z)

    def _untilted(self) -> Cumulants:
        if self.shape > 5:  # The central moments below would cancel.
            return self.integrated_cumulants(0.0)
        return central_moments(*(self.upper_moment(0.0, order) for order in (1, 2, 3)))

    def log_density(self, y: Floats) -> Floats:
        logs = np.log(y / self.scale)
        hazard = np.exp(np.minimum(self.shape * logs, 700.0))
        return math.log(self.shape / self.scale) + (self.shape - 1) * logs - hazard

    def _hazard(self, x: Floats) -> Floats:
        with np.errstate(over="ignore"):
            return np.minimum((np.maximum(x, 0.0) / self.scale) ** self.shape, 1e304)

    def cdf(self, x: Floats) -> Floats:
        return -np.expm1(-self._hazard(x))

    def survival(self, x: Floats) -> Floats:
        return np.exp(-self._hazard(x))

    def log_survival(self, y: float) -> float:
        return -float(self._hazard(floats(y)))

    def upper_moment(self, y: float, order: int) -> float:
        power = 1 + order / self.shape
        return self.scale**order * math.gamma(power) * float(special.gammaincc(power, -self.log_survival(y)))
