"""An inverse Gaussian process less a drift: a Lévy process that only jumps up."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import special

from app.core.arrays import Floats, Integers, floats
from app.core.checks import require_finite, require_positive
from app.core.errors import MissingMomentError
from app.core.numerics.roots import increasing_roots
from app.core.processes.base import EsscherMeasure, Marginal
from app.core.processes.bridges import Bridge, InverseGaussianBridge
from app.core.processes.bridges.inverse_gaussian import lower_quantile
from app.core.processes.family import LARGEST_SCORE
from app.core.processes.fourier import Fourier

_ROOT_PI = math.sqrt(math.pi)


@dataclass(frozen=True)
class ShiftedInverseGaussian(Fourier):
    """κ(z) = a (√b - √(b - z)) - shift z."""

    a: float
    b: float
    shift: float

    def __post_init__(self) -> None:
        require_positive("process", a=self.a, b=self.b)
        require_finite("process", shift=self.shift)

    @property
    def linear_drift(self) -> float:
        return -self.shift

    @property
    def strip(self) -> tuple[float, float]:
        return -math.inf, self.b

    @property
    def support(self) -> tuple[float, float]:
        return self.linear_drift, math.inf

    def driftless_exponent(self, z: NDArray[Any], order: int = 0) -> NDArray[Any]:
        root = np.sqrt(self.b - z)
        psi = 1 / (2 * order * root ** (2 * order - 1)) if order else z / (math.sqrt(self.b) + root)
        return np.asarray(self.a * psi)

    def tilt(self, h: float) -> "ShiftedInverseGaussian":
        self._require_moment(h)
        return ShiftedInverseGaussian(self.a, self.b - h, self.shift)

    def risk_neutral(self, growth: float) -> EsscherMeasure:
        share = (growth + self.shift) / self.a
        if share > 1:
            raise MissingMomentError(
                f"No Esscher measure exists, for want of a moment: the strongest tilt that leaves the price a finite "
                f"mean makes it grow at a - shift = {self.a - self.shift:.6g} a year, short of the {growth:.6g} "
                "needed (interest_rate less dividend_yield). Raise a or lower shift.",
                field="process",
            )
        b = 1 + ((1 / share - share) / 2) ** 2
        return self._measure(self.b - b, ShiftedInverseGaussian(self.a, b, self.shift))

    def marginal(self, times: Floats) -> Marginal:
        times = floats(times)
        root = math.sqrt(self.b)
        return _InverseGaussian(
            self.a * times / (2 * root), np.sqrt(self.a * times * root / 2), self.linear_drift * times
        )

    def bridge(self) -> Bridge:
        return InverseGaussianBridge(self.a, self.shift)


@dataclass(frozen=True)
class _InverseGaussian:
    """The law of edge + mean e^(2 w), whose cdf is (erfc(-u) + e^(-u²) erfcx(v)) / 2.

    Here u = 2 size sinh w and v = 2 size cosh w. Nothing in this form overflows.
    """

    mean: Floats
    size: Floats
    edge: Floats

    def cdf(self, x: Floats) -> Floats:
        return np.exp(_log_tails(self.size, self._position(x))[0])

    def survival(self, x: Floats) -> Floats:
        return np.exp(_log_tails(self.size, self._position(x))[1])

    def density(self, x: Floats) -> Floats:
        w = self._position(x)
        return floats(self.size / (_ROOT_PI * self.mean) * np.exp(-((2 * self.size * np.sinh(w)) ** 2) - 3 * w))

    def quantile(self, score: Floats) -> Floats:
        score = np.clip(score, -LARGEST_SCORE, LARGEST_SCORE)
        if np.ndim(score) and self.size.min(initial=np.inf) > 0.5:
            # Neither tail then cancels, and each is that of the bridge to a far horizon.
            side = np.where(score > 0, -1.0, 1.0)
            normal = side * lower_quantile(-np.abs(score), side, 4 * self.size**2, last_step=1e-5)
            return floats(self.edge + self.mean * np.exp(2 * np.arcsinh(normal / (math.sqrt(8) * self.size))))
        sizes, scores = np.broadcast_arrays(self.size, score)
        size, score = sizes.ravel(), scores.ravel()

        def gap(w: Floats, which: Integers) -> tuple[Floats, Floats]:
            scale = size[which]
            below, above = _log_tails(scale, w)
            reached = np.copysign(special.ndtri_exp(np.minimum(below, above)), below - above)
            with np.errstate(all="ignore"):
                slope = math.sqrt(8) * scale * np.exp(reached**2 / 2 - (2 * scale * np.sinh(w)) ** 2 - w)
            return reached - score[which], slope

        # The cdf lies between Φ(√2 u) and twice that.
        low, high = (
            np.arcsinh(bound / (math.sqrt(8) * size)) for bound in (special.ndtri(special.ndtr(score) / 2), score)
        )
        start = np.maximum(low, high - np.arcsinh(1 / (size * np.hypot(8 * size, math.sqrt(8) * score))))
        w = increasing_roots(gap, low - 1e-9, high + 1e-9, start, residual=1e-7)
        return floats(self.edge + self.mean * np.exp(2 * w.reshape(sizes.shape)))

    def _position(self, x: Floats) -> Floats:
        return floats(np.log(np.clip(x - self.edge, 1e-100 * self.mean, 1e100 * self.mean) / self.mean) / 2)


def _log_tails(size: Floats, w: Floats) -> tuple[Floats, Floats]:
    """The logarithms of the cdf and of the survival function."""
    u, v = 2 * size * np.sinh(w), 2 * size * np.cosh(w)
    own, mirrored = special.erfcx(np.abs(u)), special.erfcx(v)
    with np.errstate(all="ignore"):
        direct = np.log(np.maximum(own - np.copysign(mirrored, u), 0.0) / 2) - u * u
        other = np.log1p(-np.minimum(np.exp(direct), 1.0))
        below, above = np.where(np.signbit(u), direct, other), np.where(np.signbit(u), other, direct)
        # The survival function is e^(-u²) (erfcx(u) - erfcx(v)) / 2, which cancels where v is near u.
        half = size * np.exp(-w)
        close = (half < 0.01) & (u < 40)
        if close.any():
            middle, half = (u + half)[close], half[close]
            derivatives = [special.erfcx(middle)]
            derivatives.append(2 * middle * derivatives[0] - 2 / _ROOT_PI)
            for order in range(1, 7):
                derivatives.append(2 * middle * derivatives[order] + 2 * order * derivatives[order - 1])
            series = sum(derivatives[order] * half**order / math.factorial(order) for order in (1, 3, 5, 7))
            above[close] = np.log(-series) - u[close] ** 2
    return below, above
