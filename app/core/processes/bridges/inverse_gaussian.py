"""The bridge of the shifted inverse Gaussian process.

Let Y(t) = X(t) + shift t, y = Y(T), p = d / T, and A = a² d (T - d) / y. Write the share s = Y(d) / y through
s / (1 - s) = e^t p / (1 - p), and let w = √(2A) sinh(t / 2). The density (21) of Vyncke et al. then becomes

    φ(w) √(A / 2) ((1 - p) e^(-t/2) + p e^(t/2))  in t,

with the cdf Φ(w) + (1 - 2p) exp(-w² / 2) erfcx(√(w² / 2 + A)) / 2. However spiky s is, w is close to normal.
"""

import math
from dataclasses import dataclass
from typing import ClassVar, Literal

import numpy as np
from scipy.special import erfcx, expit, ndtr, ndtri

from app.core.arrays import Floats, floats

_SMALLEST_TOTAL = 1e-100
# The integrand is followed until it has fallen by exp(-_DECAY).
_DECAY = 36.0
_CELLS = 16_000
# To set fewer settled points aside costs more than to go on with them.
_WORTH_DROPPING = 500
_ROOT_HALF = math.sqrt(0.5)
_ROOT_TWO_OVER_PI = math.sqrt(2 / math.pi)


@dataclass(frozen=True)
class InverseGaussianBridge:
    counting: ClassVar[Literal[False]] = False
    a: float
    shift: float

    def _totals(self, horizon: float, ends: Floats) -> Floats:
        return np.maximum(ends + self.shift * horizon, _SMALLEST_TOTAL)[:, None]

    def log_mean(self, sign: int, durations: Floats, horizon: float, ends: Floats) -> Floats:
        inner, y = durations < horizon, self._totals(horizon, ends)
        result = np.repeat(sign * y, durations.size, axis=1)
        if inner.any():
            d = durations[inner]
            result[:, inner] = _log_share_mgf(
                d / horizon, (horizon - d) / horizon, self.a**2 * d * (horizon - d) / y, sign * y
            )
        return result - sign * self.shift * durations

    def quantile(self, durations: Floats, horizon: float, ends: Floats, scores: Floats) -> Floats:
        inner, y = durations < horizon, self._totals(horizon, ends)[:, None]
        shares = np.ones((ends.size, scores.size, durations.size))
        if inner.any():
            d = durations[inner]
            p, q, peakedness = d / horizon, (horizon - d) / horizon, self.a**2 * d * (horizon - d) / y
            # 1 - s has the law of s with p and 1 - p swapped, so only lower tails need solving.
            side = np.where(scores > 0, -1.0, 1.0)[:, None]
            w = lower_quantile(-np.abs(scores)[:, None], side * (q - p), peakedness)
            w *= side / np.sqrt(2 * peakedness)
            odds = np.exp(2 * np.arcsinh(w)) * p
            shares[:, :, inner] = odds / (odds + q)
        return y * shares - self.shift * durations


def lower_quantile(score: Floats, skew: Floats, peakedness: Floats, last_step: float = 6e-4) -> Floats:
    """The w at which the cdf is Φ(score), for scores up to 0 and a `skew` of 1 - 2p, by Halley's method.

    The error that is left is under the cube of the `last_step`, measured against the distance to the bend at w = 0.
    """
    level = ndtr(score)
    # Start as if the ratio of the cdf's second term to its first were the same at w as at the score.
    ratio = erfcx(np.sqrt(score * score / 2 + peakedness)) * (skew / erfcx(-score * _ROOT_HALF))
    w = floats(ndtri(np.minimum(level / np.maximum(1 + ratio, 1e-15), 0.5 + level / 2)))
    given = [skew, 2 * peakedness, np.log(2 * level)]
    now, active = w, None
    for _ in range(60):
        moving = _halley(now, *given) > last_step
        if active is not None:
            w[active] = now
        if not (count := np.count_nonzero(moving)):
            break
        if count < moving.size - _WORTH_DROPPING:
            which = moving.nonzero()
            active = which if active is None else tuple(each[moving] for each in active)
            now, *given = (np.broadcast_to(each, moving.shape)[which] for each in (now, *given))
    return w


def _halley(w: Floats, skew: Floats, twice: Floats, target: Floats) -> Floats:
    """Moves w one step towards the `target` of ln(2 cdf), where `twice` is 2A. Gives its scaled size."""
    square = w * w
    root = np.sqrt(square + twice)
    scaled = np.maximum(erfcx(w * -_ROOT_HALF) + skew * erfcx(root * _ROOT_HALF), 1e-300)
    weighted = np.maximum(root - skew * w, 1e-300)
    slope = _ROOT_TWO_OVER_PI * weighted / (root * scaled)
    step = (target + square / 2 - np.log(scaled)) / slope
    step /= np.clip(1 - step * (w + slope + skew * twice / (root * root * weighted)) / 2, 0.5, 2.0)
    w += np.clip(step, -1.0, 1.0)
    return floats(np.abs(step) / np.minimum(root, 1.0))


def _log_share_mgf(p: Floats, q: Floats, peakedness: Floats, argument: Floats) -> Floats:
    """ln E exp(argument s) by the trapezoid rule in t, for a column of arguments and a row of p = 1 - q."""
    log_odds, unit = np.log(p / q), np.sqrt(peakedness)
    direction = np.where(argument > 0, 1.0, -1.0)
    # On the side that the argument favours, go on until w² / 2 outweighs all that the argument can still gain.
    gain = np.abs(argument) + np.zeros_like(p)
    for _ in range(4):
        far = 2 * np.arcsinh(np.sqrt(_DECAY + gain) / unit)
        gain = np.abs(argument * (expit(log_odds + direction * far) - p))
    near = 2 * np.arcsinh(math.sqrt(_DECAY) / unit)
    step = (12 + peakedness + 0.6 * gain) ** -0.5
    counts, result = ((near + far) / step).max(axis=1).astype(np.intp) + 2, np.empty(peakedness.shape)
    rows = max(1, _CELLS // (int(np.sort(counts)[counts.size // 2]) * p.size))
    for start in range(0, len(result), rows):
        part = slice(start, start + rows)
        grid = np.arange(count := int(counts[part].max())) / (count - 1)
        half_t = (direction * (near + far) / 2)[part, :, None] * grid - (direction * near / 2)[part, :, None]
        factor = np.exp(half_t)
        up = p[:, None] * factor
        weight = up + q[:, None] / factor
        exponent = argument[part, :, None] * up / weight - peakedness[part, :, None] * np.sinh(half_t) ** 2
        top = exponent.max(axis=2)
        total = np.einsum("ijk,ijk->ij", np.exp(exponent - top[:, :, None]), weight)
        result[part] = top + np.log(total * unit[part] * (near + far)[part] / (2 * math.sqrt(math.pi) * (count - 1)))
    return result
