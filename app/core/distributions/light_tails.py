"""Families whose cumulant has a closed form."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.polynomial import Polynomial
from scipy import special

from app.core.arrays import Floats, floats
from app.core.checks import require_finite, require_positive
from app.core.distributions.base import INFINITE, Cumulants, Distribution, Parts
from app.core.distributions.continuous import Continuous, require_rising
from app.core.numerics.incomplete_gamma import gamma_tail
from app.core.numerics.normal import LOG_ROOT_TWO_PI

# ln(sinh(u) / u) is the sum of -ζ(2n) (-u² / π²)^n / n, by Euler's product for sinh.
_LOG_SINHC = Polynomial(
    [0.0] + [0.0 if k % 2 else -2 * float(special.zeta(k)) * (-1 / math.pi**2) ** (k // 2) / k for k in range(1, 45)]
)
_DERIVATIVES = [_LOG_SINHC.deriv(order) for order in range(4)]


@dataclass(frozen=True)
class Gamma(Continuous):
    """Density proportional to y^(shape - 1) exp(-rate y). A shape of 1 is the exponential law."""

    shape: float
    rate: float

    def __post_init__(self) -> None:
        require_positive(shape=self.shape, rate=self.rate)

    @classmethod
    def with_mean(cls, mean: float, cv: float) -> "Gamma":
        """`cv` is the coefficient of variation, the standard deviation over the mean."""
        require_positive(mean=mean, cv=cv)
        return cls(1 / cv**2, 1 / cv**2 / mean)

    @property
    def strip(self) -> tuple[float, float]:
        return -math.inf, self.rate

    @property
    def bulk(self) -> tuple[float, float]:
        return max(self.shape, 1.0) / self.rate, self.shape**-0.5

    def cumulants(self, z: float) -> Cumulants:
        if z >= self.rate:
            return INFINITE
        scale = 1 / (self.rate - z)
        log_ratio = -math.log1p(-z / self.rate) if abs(z) < self.rate / 2 else math.log(self.rate) + math.log(scale)
        mean = self.shape * scale
        return Cumulants(self.shape * log_ratio, mean, mean * scale, 2 * mean * scale * scale)

    def log_density(self, y: Floats) -> Floats:
        shape = self.shape
        if shape < 50:
            log_scaled = np.log(y) + math.log(self.rate)
            return (shape - 1) * log_scaled - self.rate * y + (math.log(self.rate) - math.lgamma(shape))
        # About the mean, and with Stirling's series, no large terms cancel.
        ratio = y * (self.rate / shape)
        stirling = (1 / 12 - (1 / 360 - 1 / (1260 * shape**2)) / shape**2) / shape
        return shape * (np.log(ratio) - (ratio - 1)) - np.log(y) + (0.5 * math.log(shape) - LOG_ROOT_TWO_PI - stirling)

    def cdf(self, x: Floats) -> Floats:
        return self._tail(x, upper=False)

    def survival(self, x: Floats) -> Floats:
        return self._tail(x, upper=True)

    def _tail(self, x: Floats, *, upper: bool) -> Floats:
        with np.errstate(over="ignore"):
            scaled = np.clip(self.rate * np.ravel(x), 0.0, 1e300)
        return gamma_tail(np.full(scaled.shape, float(self.shape)), scaled, upper).reshape(np.shape(x))

    def log_survival(self, y: float) -> float:
        x = self.rate * y
        if (survival := float(self.survival(floats(y)))) > 1e-280:
            return math.log(survival)
        # Legendre's continued fraction, which this far out converges in a few terms.
        tail = 0.0
        for n in range(40, 0, -1):
            tail = n * (n - self.shape) / (x + 2 * n + 1 - self.shape - tail)
        return float(self.log_density(floats(y))) + math.log(y / (x + 1 - self.shape - tail))


@dataclass(frozen=True)
class InverseGaussian(Continuous):
    """The inverse Gaussian law with mean `location` and variance location³ / shape."""

    location: float
    shape: float

    def __post_init__(self) -> None:
        require_positive(mean=self.location, shape=self.shape)

    @property
    def strip(self) -> tuple[float, float]:
        return -math.inf, self.shape / (2 * self.location**2)

    @property
    def bulk(self) -> tuple[float, float]:
        return min(self.location, 10 * self.shape), math.sqrt(self.location / self.shape)

    def cumulants(self, z: float) -> Cumulants:
        end = self.strip[1]
        if z >= end:
            return INFINITE._replace(log_moment=self.shape / self.location) if z == end else INFINITE
        root = math.sqrt(end - z) / math.sqrt(end)
        mean = self.location / root
        scale = mean * mean / self.shape
        return Cumulants(z / (1 + root) * 2 * self.location, mean, mean * scale, 3 * mean * scale * scale)

    def log_density(self, y: Floats) -> Floats:
        deviation = y / self.location - 1
        constant = 0.5 * math.log(self.shape) - LOG_ROOT_TWO_PI
        return constant - 1.5 * np.log(y) - 0.5 * self.shape * deviation * (deviation / y)

    def _scores(self, x: Floats) -> tuple[Floats, Floats]:
        """a and b, over √2, in P(Y <= x) = Φ(a) + exp(2 shape / mean) Φ(-b)."""
        x = np.clip(x, 1e-100 * self.location, 1e100 * self.location)
        root = np.sqrt(self.shape / (2 * x))
        return root * (x / self.location - 1), root * (x / self.location + 1)

    def cdf(self, x: Floats) -> Floats:
        a, b = self._scores(x)
        return floats(0.5 * (special.erfc(-a) + np.exp(-a * a) * special.erfcx(b)))

    def survival(self, x: Floats) -> Floats:
        a, b = self._scores(x)
        far = 0.5 * np.exp(-a * a) * (special.erfcx(np.maximum(a, 0.0)) - special.erfcx(b))
        return np.where(a > 0, np.maximum(far, 0.0), 1 - self.cdf(x))

    def log_survival(self, y: float) -> float:
        a, b = (float(score) for score in self._scores(floats(y)))
        if a < 1:
            return math.log(float(self.survival(floats(y))))
        if b - a > 1e-5 * a:
            return math.log(0.5 * float(special.erfcx(a) - special.erfcx(b))) - a * a
        # The difference of the two terms, by the slope of erfcx between them.
        middle = (a + b) / 2
        slope = 2 / math.sqrt(math.pi) - 2 * middle * float(special.erfcx(middle))
        if middle > 100:
            slope = (1 - (1.5 - 3.75 / middle**2) / middle**2) / (math.sqrt(math.pi) * middle**2)
        return math.log(slope * math.sqrt(self.shape / (2 * y))) - a * a


@dataclass(frozen=True)
class Normal(Continuous):
    """The normal law with mean `location`. It is a risk, but not a claim size."""

    location: float
    stdev: float

    def __post_init__(self) -> None:
        require_finite(mean=self.location)
        require_positive(stdev=self.stdev)

    @property
    def support(self) -> tuple[float, float]:
        return -math.inf, math.inf

    @property
    def bulk(self) -> tuple[float, float]:
        return self.location, math.inf

    def cumulants(self, z: float) -> Cumulants:
        shift = z * self.stdev**2
        return Cumulants(z * (self.location + shift / 2), self.location + shift, self.stdev**2, 0.0)

    def _score(self, x: Floats) -> Floats:
        with np.errstate(over="ignore"):
            return (x - self.location) / self.stdev

    def log_density(self, y: Floats) -> Floats:
        return -0.5 * self._score(y) ** 2 - (math.log(self.stdev) + LOG_ROOT_TWO_PI)

    def cdf(self, x: Floats) -> Floats:
        return floats(special.ndtr(self._score(x)))

    def survival(self, x: Floats) -> Floats:
        return floats(special.ndtr(-self._score(x)))

    def log_survival(self, y: float) -> float:
        return float(special.log_ndtr((self.location - y) / self.stdev))

    def seeds(self, z: float, top: float, bottom: float = -math.inf) -> Floats:
        peak = min(max(self.location + z * self.stdev**2, bottom), top)
        step = max(2 * self.stdev, 1e-14 * abs(peak))
        return np.unique(np.clip(peak + step * np.arange(-10.0, 11.0), bottom, top))

    def parts(self) -> Parts:
        return Distribution.parts(self)


@dataclass(frozen=True)
class Uniform(Continuous):
    """Every amount from `low` to `high` is equally likely."""

    low: float
    high: float

    def __post_init__(self) -> None:
        require_finite(low=self.low, high=self.high)
        require_rising(self.low, self.high, "high")

    @property
    def support(self) -> tuple[float, float]:
        return self.low, self.high

    @property
    def bulk(self) -> tuple[float, float]:
        return self.mean, math.sqrt(self.variance) / self.mean if self.low >= 0 else math.inf

    def cumulants(self, z: float) -> Cumulants:
        """κ(z) = z middle + ln(sinh(u) / u), with u = z half and `half` half the width."""
        middle, half = (self.low + self.high) / 2, (self.high - self.low) / 2
        u = z * half
        if abs(u) < 1:
            value, first, second, third = (float(series(u)) for series in _DERIVATIVES)
            return Cumulants(z * middle + value, middle + half * first, half**2 * second, half**3 * third)
        # Measured from the end that the tilt favours, the law is an exponential one, cut off at the other end.
        end, scale, size = self.support[z > 0], 1 / z, abs(2 * u)
        cut = math.exp(-size) / -math.expm1(-size)
        return Cumulants(
            z * end + math.log(-math.expm1(-size) / size),
            end - scale * (1 - size * cut),
            scale**2 * (1 - size * cut * size * (1 + cut)),
            -(scale**3) * (2 - size * cut * size * (1 + cut) * size * (1 + 2 * cut)),
        )

    def log_density(self, y: Floats) -> Floats:
        return np.full(np.shape(y), -math.log(self.high - self.low))

    def cdf(self, x: Floats) -> Floats:
        return floats((np.clip(x, self.low, self.high) - self.low) / (self.high - self.low))

    def survival(self, x: Floats) -> Floats:
        return floats((self.high - np.clip(x, self.low, self.high)) / (self.high - self.low))

    def log_survival(self, y: float) -> float:
        return math.log(float(self.survival(floats(y)))) if y < self.high else -math.inf

    def between(self, low: float = -math.inf, high: float = math.inf) -> Continuous:
        return Uniform(*super().between(low, high).support)

    def seeds(self, z: float, top: float, bottom: float = -math.inf) -> Floats:
        if self.low >= 0:
            return super().seeds(z, top, bottom)
        return np.linspace(max(bottom, self.low), min(top, self.high), 5)
