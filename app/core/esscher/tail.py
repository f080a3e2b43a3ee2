"""Esscher's approximation (1932) and the saddlepoint formula (Lugannani and Rice, 1980), beside the exact tail.

For a threshold x, h solves κ'(h) = x. Then u = h √κ''(h), w = √(2 (h x - κ(h))) and γ is the tilted skewness.
"""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike
from scipy import special

from app.core.arrays import Estimate, Floats, floats
from app.core.distributions import Distribution
from app.core.errors import InvalidInputError, MissingMomentError, NumericalRangeError
from app.core.esscher.entropy import relative_entropy, weighted_integral
from app.core.esscher.exact_tail import exact_tail
from app.core.esscher.saddle import Saddle, find_saddle, finite_mean, reaches
from app.core.esscher.tilt import HEAVY_TAIL
from app.core.numerics.normal import ROOT_TWO_PI

_SMALLEST = float(np.finfo(np.float64).smallest_normal)
_UNDERFLOW = 800.0
"""With more entropy than this, a tail and both its approximations are 0 in double precision."""
_AIM = 1e-6
"""The relative error of the exact tail above which a warning is given."""


@dataclass(frozen=True)
class Tails:
    """Arrays in the order of the thresholds. NaN stands for a value that does not exist, and `warnings` says why."""

    h: Floats
    esscher: Floats
    saddlepoint: Floats
    exact: Estimate
    """P(Y > x)."""
    warnings: tuple[str, ...]


def approximate_tail(risk: Distribution, thresholds: ArrayLike) -> Tails:
    """P(Y > x) in three ways, at `thresholds` above the mean of a risk with exponential moments."""
    points = floats(thresholds)
    _check(risk, points)
    top = risk.support[1]
    distinct, places = np.unique(points, return_inverse=True)
    rows = np.full((distinct.size, 4), np.nan)
    start = None
    for index, x in enumerate(distinct[distinct < top].tolist()):
        saddle = find_saddle(risk, x, start)
        if reaches(risk, saddle, x):
            start, rows[index] = saddle, (saddle.h, *_approximations(risk, saddle))
        elif saddle.h * x - saddle.tilted.log_moment > _UNDERFLOW and saddle.h > (1 - 1e-6) * risk.strip[1]:
            rows[index] = saddle.h, math.inf, 1.0, 1.0
    h, entropy, *factors = rows[places].T
    exact = _within_chernoff(exact_tail(risk, points), entropy)

    unsolved, inside = np.isnan(entropy), points < top
    notes = [
        (~inside, f"the tail is 0 and there is no tilt or approximation, since the risk never passes {top:.12g}"),
        (unsolved & inside, "the tilt is beyond double precision, so both approximations are null"),
    ]
    approximations = []
    for name, factor in zip(("Esscher's approximation", "the saddlepoint formula"), factors, strict=True):
        with np.errstate(invalid="ignore"):
            value = np.exp(-entropy) * factor
        valid = (factor >= 0) & (value <= 1)
        approximations.append(np.where(valid, value, np.nan))
        notes.append((~valid & ~unsolved, f"{name} is outside [0, 1] and so null: the tilted risk is far from normal"))
    tiny = inside & (exact.value + exact.error < 1e-300)
    rough = inside & ~tiny & (exact.error > _AIM * exact.value)
    notes += [
        (tiny, "the tail is under 1e-300, where double precision ends, and may be given as 0"),
        (rough, "the exact tail is too small or too finely stepped to be sure of six digits: see error_estimate"),
    ]
    warnings = tuple(f"At {_name(points[chosen])}, {text}." for chosen, text in notes if chosen.any())
    return Tails(h, approximations[0], approximations[1], exact, warnings)


def _within_chernoff(tail: Estimate, entropy: Floats) -> Estimate:
    """P(Y > x) <= exp(-entropy). Further out than a law can resolve, that says more than its own estimate."""
    bound = 1.01 * np.exp(-entropy) + _SMALLEST
    tighter = bound < tail.error
    value = np.where(tighter & (tail.value > bound), 0.0, tail.value)
    return Estimate(value, np.where(tighter, bound, tail.error))


def _check(risk: Distribution, points: Floats) -> None:
    if points.ndim != 1 or not np.isfinite(points).all():
        raise InvalidInputError("The thresholds must be a list of finite numbers.", "thresholds")
    mean = finite_mean(risk)
    if not risk.strip[1]:
        raise MissingMomentError(
            f"{HEAVY_TAIL}, so there is no saddle point and neither approximation exists. Give it a policy_limit. "
            "Stop-loss premiums give the exact tail of total claims, as `survival`, without one.",
            "risk",
        )
    if (low := np.flatnonzero(points <= mean)).size:
        raise InvalidInputError(
            f"A threshold of {points[low[0]]:.12g} is not above the mean of the risk, {mean:.12g}. "
            "The approximations are for the upper tail: use thresholds above the mean.",
            f"thresholds/{low[0]}",
        )


def _name(points: Floats) -> str:
    if points.size == 1:
        return f"the threshold {points[0]:.12g}"
    return f"{points.size:,} thresholds from {points.min():.12g} to {points.max():.12g}"


def _approximations(risk: Distribution, saddle: Saddle) -> tuple[float, float, float]:
    """The entropy w² / 2, and the factors by which exp(-w² / 2) gives Esscher's and the saddlepoint approximation."""
    h, tilted = saddle
    if not 0 < tilted.variance < math.inf:
        return math.nan, math.nan, math.nan
    stdev = math.sqrt(tilted.variance)
    skewness = tilted.third / tilted.variance / stdev
    try:
        entropy = relative_entropy(risk, h, tilted)
    except NumericalRangeError:
        return math.nan, math.nan, math.nan
    u, w = h * stdev, math.sqrt(2 * entropy)
    if min(u, w) < 1e-50:
        correction = -skewness / 6
    elif u < 0.02 and abs(u - w) < 0.01 * u:
        # 1/u - 1/w cancels near the mean, but u² - w² is the integral of z² κ'''(z) from 0 to h.
        correction = -weighted_integral(risk, 3, floats([0.0, h]), 1e-12 * u**3)[0] / (u * w * (u + w))
    else:
        correction = 1 / u - 1 / w
    return entropy, _e0(u) - skewness * _e3(u) / 6, _e0(w) + correction / ROOT_TWO_PI


def _e0(u: float) -> float:
    """Esscher's function E0 = exp(u² / 2) Φ(-u)."""
    return float(special.erfcx(u / math.sqrt(2))) / 2


def _e3(u: float) -> float:
    """Esscher's function E3 = (1 - u²) / √(2π) + u³ E0, which falls like 3 / u² while its terms grow like u²."""
    if u < 4:
        return (1 - u * u) / ROOT_TWO_PI + u**3 * _e0(u)
    # By Laplace's continued fraction √(2π) E0 = 1 / (u + first), first = 1 / (u + second), second = 2 / (u + 3 / ...).
    second = 0.0
    for n in range(50, 1, -1):
        second = n / (u + second)
    first = 1 / (u + second)
    return (u * (first + second) + first * second) * first * _e0(u)
