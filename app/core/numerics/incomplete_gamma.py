"""The gamma law of unit rate, and the Poisson and binomial masses built on it, accurate at any size.

SciPy's `gammainc` serves up to a shape of 1e5. At 1e7 it is 1.7% off six deviations below the mean, where Temme's
uniform expansion is within 1e-14.
"""

import math

import numpy as np
from numpy.polynomial.polynomial import polyval
from numpy.typing import ArrayLike
from scipy import special

from app.core.arrays import Floats, Integers, floats
from app.core.numerics.normal import LOG_ROOT_TWO_PI
from app.core.numerics.roots import increasing_roots

# Past this shape SciPy cuts its series short in the lower tail, and two terms of Temme's expansion are exact.
_LARGE_SHAPE = 1e5
_LOG_FACTORIALS = special.gammaln(np.arange(1.0, 257.0))


def _deviance(shape: Floats, x: Floats) -> Floats:
    """x - shape - shape ln(x / shape), by a series where the terms cancel (Loader, 2000)."""
    ratio = (x - shape) / (x + shape)
    square = ratio * ratio
    series = ratio * (x - shape - 2 * shape * square * polyval(square, 1 / np.arange(3, 21, 2)))
    return np.where(square < 0.02, series, x - shape - shape * np.log(x / shape))


def log_poisson_mass(count: ArrayLike, mean: ArrayLike, *, quick: bool = False) -> Floats:
    """ln(mean^count e^(-mean) / count!), for any real count above -1.

    `quick` is for whole counts. Below 256 it is several times faster, and errs by up to 3e-13.
    """
    count, mean = floats(count), floats(mean)
    if quick and count.max() < _LOG_FACTORIALS.size:
        return floats(count * np.log(mean + 1e-300) - mean - _LOG_FACTORIALS.take(count.astype(np.intp)))
    direct: Floats = special.xlogy(count, mean) - mean - special.gammaln(count + 1)
    if not (count > 30).any():
        return direct
    with np.errstate(all="ignore"):
        stirling = polyval(1 / (count * count), (1 / 12, -1 / 360, 1 / 1260, -1 / 1680)) / count
        saddle = -_deviance(count, mean) - stirling - 0.5 * np.log(count) - LOG_ROOT_TWO_PI
    return np.where(count > 30, saddle, direct)


def log_binomial_mass(count: ArrayLike, trials: ArrayLike, chance: float, miss: float) -> Floats:
    """ln P(count successes), where `miss` is 1 - chance with its own digits. Counts lie from 0 to `trials`."""
    count, trials = floats(count), floats(trials)
    return (
        log_poisson_mass(count, trials * chance)
        + log_poisson_mass(trials - count, trials * miss)
        - log_poisson_mass(trials, trials)
    )


def gamma_density(shape: Floats, x: Floats) -> Floats:
    """The density at x > 0."""
    with np.errstate(over="ignore"):
        return np.exp(log_poisson_mass(shape, x) + np.log(shape) - np.log(x))


def gamma_tail(shape: Floats, x: Floats, upper: bool) -> Floats:
    """P(G > x) if `upper`, else P(G <= x), for x >= 0 and with a small relative error."""
    shape, x = np.broadcast_arrays(shape, x)
    tail = np.array((special.gammaincc if upper else special.gammainc)(shape, x))
    large = (shape > _LARGE_SHAPE) & (np.abs(x - shape) < shape / 2)
    if large.any():
        tail[large] = _temme(shape[large], x[large], 1.0 if upper else -1.0)
    return tail


def _temme(shape: Floats, x: Floats, side: Floats | float) -> Floats:
    """The uniform expansion of DLMF 8.12, with c0 and c1 as series in η, which is small wherever the tail is not 0."""
    deviance = _deviance(shape, x)
    score = np.sign(x - shape) * np.sqrt(2 * deviance)
    eta = score / np.sqrt(shape)
    first = polyval(eta, (-1 / 3, 1 / 12, -2 / 135, 1 / 864, 1 / 2835, -139 / 777600, 1 / 25515, -571 / 261273600))
    second = polyval(eta, (-1 / 540, -1 / 288, 1 / 378, -77 / 77760))
    correction = np.exp(-deviance) / np.sqrt(2 * math.pi * shape) * (first + second / shape)
    return floats(special.ndtr(-side * score) + side * correction)


def gamma_quantile(shape: Floats, score: Floats) -> Floats:
    """The x at which the cdf is Φ(score), for scores within ±37."""
    shape, score = np.broadcast_arrays(shape, score)
    quantile = np.empty(shape.shape)
    for upper, invert in ((False, special.gammaincinv), (True, special.gammainccinv)):
        chosen = ((score > 0) == upper) & (shape <= _LARGE_SHAPE)
        quantile[chosen] = invert(shape[chosen], special.ndtr(-np.abs(score[chosen])))
    large = shape > _LARGE_SHAPE
    if large.any():
        quantile[large] = _large_quantile(shape[large], score[large])
    return quantile


def _large_quantile(shape: Floats, score: Floats) -> Floats:
    def gap(x: Floats, which: Integers) -> tuple[Floats, Floats]:
        side = np.where(score[which] > 0, 1.0, -1.0)
        reached = -side * special.ndtri(_temme(shape[which], x, side))
        return reached - score[which], np.sqrt(shape[which]) * (x / shape[which]) ** (1 / 3) / x

    # Wilson and Hilferty's cube gives the start and the slope.
    start = shape * (1 - 1 / (9 * shape) + score / (3 * np.sqrt(shape))) ** 3
    return increasing_roots(gap, start - np.sqrt(shape) / 2, start + np.sqrt(shape) / 2, start)
