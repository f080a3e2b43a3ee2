"""The bridge of the shifted gamma process."""

from dataclasses import dataclass
from typing import ClassVar, Literal

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import betainccinv, betaincinv, betaln, hyp1f1, log_expit, logsumexp, ndtr

from app.core.arrays import Floats, floats

# Up to this argument Kummer's function fits a double whatever its parameters.
_SAFE_ARGUMENT = 600.0
_SMALL_PARAMETER = 10.0
_STEP = 0.06
_GRID = np.arange(-70, 71) * _STEP
_CHUNK = 2_000


@dataclass(frozen=True)
class GammaBridge:
    """With Y(t) = X(t) + shift t, Y(d) is Y(T) times a Beta(shape d, shape (T - d)) variable."""

    counting: ClassVar[Literal[False]] = False
    shape: float
    shift: float

    def _totals(self, horizon: float, ends: Floats) -> Floats:
        return np.maximum(ends + self.shift * horizon, 0.0)

    def log_mean(self, sign: int, durations: Floats, horizon: float, ends: Floats) -> Floats:
        inner = durations < horizon
        arguments = sign * self._totals(horizon, ends)[:, None]
        result = np.repeat(arguments, durations.size, axis=1)
        a, b = self.shape * durations[inner], self.shape * (horizon - durations[inner])
        result[:, inner] = _log_beta_mgf(*np.broadcast_arrays(a, b, arguments))
        return result - sign * self.shift * durations

    def quantile(self, durations: Floats, horizon: float, ends: Floats, scores: Floats) -> Floats:
        inner, low = durations < horizon, scores <= 0
        a, b = self.shape * durations[inner], self.shape * (horizon - durations[inner])
        tails = ndtr(-np.abs(scores))[:, None]
        shares = np.ones((scores.size, durations.size))
        shares[np.ix_(low, inner)] = _beta_quantile(betaincinv(a, b, tails[low]), 0.0)
        shares[np.ix_(~low, inner)] = _beta_quantile(betainccinv(a, b, tails[~low]), 1.0)
        return self._totals(horizon, ends)[:, None, None] * shares - self.shift * durations


def _beta_quantile(found: ArrayLike, edge: float) -> Floats:
    # SciPy gives NaN for some levels below 1e-100, where the quantile is at the edge of the support to rounding.
    return np.where(np.isnan(found), edge, found)


def _log_beta_mgf(a: Floats, b: Floats, y: Floats) -> Floats:
    """ln E exp(y B) for B ~ Beta(a, b), which is ln 1F1(a; a + b; y)."""
    result = np.empty(y.shape)
    safe = np.abs(y) <= _SAFE_ARGUMENT
    result[safe] = np.log(hyp1f1(a[safe], (a + b)[safe], y[safe]))
    # 1 - B is Beta(b, a), so the argument can always be made negative.
    a, b, y = a[~safe], b[~safe], y[~safe]
    result[~safe] = np.maximum(y, 0.0) + _far_left(np.where(y > 0, b, a), np.where(y > 0, a, b), -np.abs(y))
    return result


def _far_left(a: Floats, b: Floats, y: Floats) -> Floats:
    """The same for y far below 0. A small parameter gives the integrand a tail too long for quadrature."""
    result = np.full(y.shape, np.nan)
    first = a < _SMALL_PARAMETER
    second = ~first & (b < _SMALL_PARAMETER)
    result[first] = np.log(hyp1f1(a[first], (a + b)[first], y[first]))
    result[second] = np.log(hyp1f1(b[second], (a + b)[second], -y[second])) + y[second]
    rest = np.flatnonzero(~np.isfinite(result))
    for start in range(0, rest.size, _CHUNK):
        part = rest[start : start + _CHUNK]
        result[part] = _by_quadrature(a[part], b[part], y[part])
    return result


def _by_quadrature(a: Floats, b: Floats, y: Floats) -> Floats:
    """The trapezoid rule in logit B, on a sinh-spaced grid about the integrand's peak, which solves a quadratic."""
    peak = 2 * a / (a + b - y + np.sqrt((a - b + y) ** 2 + 4 * a * b))
    curvature = a * (1 - peak) ** 2 + b * peak**2
    width = np.minimum(curvature**-0.5, 1.0)
    logit = (np.log(peak) - np.log1p(-peak))[:, None] + width[:, None] * np.sinh(_GRID)
    log_share = log_expit(logit)
    exponent = a[:, None] * log_share + b[:, None] * log_expit(-logit) + y[:, None] * np.exp(log_share)
    integral = logsumexp(exponent + np.log(np.cosh(_GRID)), axis=1) + np.log(width * _STEP)
    return floats(integral - betaln(a, b))
