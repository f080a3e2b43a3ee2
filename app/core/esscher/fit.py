"""The classical processes that match given moments of the yearly log return."""

import math
from collections.abc import Callable
from typing import Literal, NamedTuple, TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from app.core.arrays import EPSILON, floats
from app.core.checks import require_finite, require_positive
from app.core.errors import InvalidInputError, NoSolutionError
from app.core.processes import Process, RandomWalk, ShiftedGamma, ShiftedInverseGaussian, ShiftedPoisson, Wiener

Classical: TypeAlias = Literal["wiener", "shifted_poisson", "random_walk", "shifted_gamma", "shifted_inverse_gaussian"]


class Moments(NamedTuple):
    """Of the log return over one year."""

    mean: float
    stdev: float
    skewness: float = 0.0


class Fit(NamedTuple):
    """A process and its own moments, which are those asked for except that a Wiener process has no skewness."""

    process: Process
    moments: Moments


def moments_of_prices(prices: ArrayLike, per_year: float) -> Moments:
    """From evenly spaced prices, oldest first, by Fisher's unbiased estimates of the first three cumulants."""
    levels = floats(prices)
    if levels.ndim != 1 or levels.size < 4 or not np.all((levels > 0) & np.isfinite(levels)):
        raise InvalidInputError("Three moments need at least 4 prices, each above 0.", "prices")
    require_positive(per_year=per_year)
    returns = np.log(levels[1:] / levels[:-1])
    size, mean = returns.size, float(returns.mean())
    stdev = float(returns.std(ddof=1))
    if stdev <= 16 * EPSILON * (1 + abs(mean)):
        raise NoSolutionError("The prices grow at one steady rate, so there is no variance to fit.", "prices")
    skewness = float((((returns - mean) / stdev) ** 3).sum()) * size / ((size - 1) * (size - 2))
    return Moments(mean * per_year, stdev * math.sqrt(per_year), skewness / math.sqrt(per_year))


def fit_process(family: Classical, moments: Moments, steps_per_year: float = 1.0) -> Fit:
    """The member of `family` with these moments. Only a random walk uses `steps_per_year`."""
    require_finite(mean=moments.mean, skewness=moments.skewness)
    require_positive(stdev=moments.stdev, steps_per_year=steps_per_year)
    if family == "wiener":
        return Fit(Wiener(moments.mean, moments.stdev), moments._replace(skewness=0.0))
    if family == "random_walk":
        return Fit(_random_walk(*moments, steps_per_year), moments)
    if family not in _SKEWED:
        raise InvalidInputError(f"Only the five classical processes can be fitted, and {family} is not one.", "type")
    # Poisson jumps may have either sign, but the other two families only jump up.
    either_sign = family == "shifted_poisson"
    if not (abs(moments.skewness) if either_sign else moments.skewness) > 1e-50:
        raise NoSolutionError(
            f"No {family} process can match a skewness of {moments.skewness:.6g}: its own is always "
            f"{'away from' if either_sign else 'above'} 0. Fit a random_walk, which takes any skewness, or wiener.",
            field="skewness",
        )
    return Fit(_SKEWED[family](*moments), moments)


def _random_walk(mean: float, stdev: float, skewness: float, steps: float) -> Process:
    # One step has the skewness (1 - 2p) / √(p (1 - p)) = 2 sinh(s), where exp(2 s) = (1 - p) / p.
    root_odds = math.exp(math.asinh(skewness * math.sqrt(steps) / 2))
    centre, spread = mean / steps, stdev / math.sqrt(steps)
    return RandomWalk(centre - spread / root_odds, centre + spread * root_odds, 1 / (1 + root_odds**2), steps)


def _poisson(mean: float, stdev: float, skewness: float) -> Process:
    return ShiftedPoisson(skewness**-2, stdev * skewness, stdev / skewness - mean)


def _gamma(mean: float, stdev: float, skewness: float) -> Process:
    return ShiftedGamma(4 / skewness**2, 2 / (stdev * skewness), 2 * stdev / skewness - mean)


def _inverse_gaussian(mean: float, stdev: float, skewness: float) -> Process:
    b, rise = 1.5 / (stdev * skewness), 3 * stdev / skewness
    return ShiftedInverseGaussian(2 * rise * math.sqrt(b), b, rise - mean)


_SKEWED: dict[str, Callable[[float, float, float], Process]] = {
    "shifted_poisson": _poisson,
    "shifted_gamma": _gamma,
    "shifted_inverse_gaussian": _inverse_gaussian,
}
