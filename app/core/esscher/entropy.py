"""The relative entropy h κ'(h) - κ(h) of a tilt, also where its two terms cancel.

They cancel at a small h, at a large h on a bounded risk, and for a risk that lies far from zero. The entropy is also
the integral of z κ''(z) from 0 to h, in which nothing does.
"""

import math

import numpy as np
from numpy.polynomial.polynomial import polyval

from app.core.arrays import EPSILON, Floats, Integers, floats
from app.core.distributions import Cumulants, Discrete, Distribution
from app.core.errors import NumericalRangeError
from app.core.esscher.saddle import cumulants_at
from app.core.numerics.adaptive import Panels, integrate

_CANCELLED = 1e-3
"""A difference under this share of its terms has lost too many digits."""
_TERM_ERROR = 1e-12
"""A generous bound on the relative error of κ and κ'."""
_LEAST_TERM = 1e-48
"""Smaller terms have no smaller error, since a quadrature leaves out masses under about 1e-65."""
# This is asked of Gauss's rule. Kronrod's, whose value is kept, has about half as many digits again.
_TOLERANCE = 1e-9
_ROUGHEST = 1e-6
_RUNG = 4.0
# t e^t - (e^t - 1) is the sum of (n - 1) t^n / n!.
_SERIES = floats([max(n - 1, 0) / math.factorial(n) for n in range(11)])


def relative_entropy(risk: Distribution, h: float, tilted: Cumulants) -> float:
    """`tilted` holds the cumulants of `risk` at h."""
    direct, terms = _direct(h, tilted)
    if direct >= _CANCELLED * terms:
        return direct
    if isinstance(risk, Discrete):
        return reweigh(risk, h)[1]
    known, edges = _descend(risk, *_ease(risk, h, tilted))
    rest, error = weighted_integral(risk, 2, edges, _TOLERANCE * known)
    found = known + rest
    if not error <= _ROUGHEST * found + 1e-290:
        raise NumericalRangeError(
            f"At h = {h:g} the relative entropy is lost in rounding, since the tilted risk varies too little for its "
            f"mean of {tilted.mean:.6g}. Use a weaker tilt, or measure the risk from an amount near that."
        )
    # Should the quadrature miss a narrow peak, the difference still holds it to within rounding.
    rounding = _TERM_ERROR * terms
    return max(min(found, direct + rounding), direct - rounding, 0.0)


def reweigh(risk: Discrete, h: float) -> tuple[Floats, float]:
    """The tilted probabilities of the risk's values, in their order, and their relative entropy."""
    possible = risk.probabilities > 0
    values, before = risk.values[possible], risk.probabilities[possible]
    logs = np.log(before)
    # Exponents are measured from the likeliest value after the tilt, so that none overflows or loses its digits.
    with np.errstate(over="ignore"):
        pivot = int(np.argmax(logs + h * (values - (values.max() if h > 0 else values.min()))))
        exponents = np.maximum(h * (values - values[pivot]), -1e4)
    after = np.exp(exponents + (logs - logs[pivot]))
    log_moment = float(logs[pivot]) + math.log(after.sum())
    after /= after.sum()
    if abs(log_moment) < 0.1 and exponents.max() < 700:
        log_moment = math.log1p(float(before @ np.expm1(exponents)))
    # With t = ln(q / p), each term q t - q + p is positive, and they add up to the entropy.
    t = exponents - log_moment
    terms = np.where(np.abs(t) < 0.1, before * polyval(t, _SERIES), after * (t - 1) + before)
    probabilities = np.zeros(possible.size)
    probabilities[possible] = after if h else before
    return probabilities, float(terms.sum())


def weighted_integral(risk: Distribution, order: int, edges: Floats, absolute: float) -> tuple[float, float]:
    """The integral of |z|^(order - 1) times the derivative of κ of that order, and its error.

    It runs over |z|, between `edges` of one sign.
    """
    side = math.copysign(1.0, edges[-1])

    def integrand(_owners: Integers, sizes: Floats) -> Floats:
        derivatives = floats([cumulants_at(risk, side * size)[order] for size in sizes.ravel().tolist()])
        return (sizes ** (order - 1) * derivatives.reshape(sizes.shape))[None]

    with np.errstate(over="ignore", invalid="ignore"):
        found = integrate(integrand, Panels.between(np.abs(edges)[None]), floats([[absolute]]), floats([[_TOLERANCE]]))
    return float(found.value[0, 0]), float(found.error[0, 0])


def _direct(z: float, tilted: Cumulants) -> tuple[float, float]:
    """The entropy as a difference, and the size of its terms."""
    return z * tilted.mean - tilted.log_moment, abs(z * tilted.mean) + abs(tilted.log_moment) + _LEAST_TERM


def _ease(risk: Distribution, h: float, tilted: Cumulants) -> tuple[float, Cumulants]:
    """A weaker tilt with the same entropy, if h presses all the mass onto an end of the support."""
    end = risk.support[h > 0]
    while 1 < abs(h * end) < math.inf:
        weaker = cumulants_at(risk, h / _RUNG)
        if not max(abs(weaker.mean - end), math.sqrt(weaker.variance)) <= 4 * EPSILON * abs(end):
            break
        h, tilted = h / _RUNG, weaker
    return h, tilted


def _descend(risk: Distribution, h: float, tilted: Cumulants) -> tuple[float, Floats]:
    """Step from h towards 0, to a tilt whose entropy is known well enough. Returns that, and edges from there to h."""
    untilted, edges, least = risk.variance, [h], 0.0
    while edges[-1] and not 0.5 * untilted <= tilted.variance <= 2 * untilted:
        z, outer = edges[-1] / _RUNG, tilted
        tilted = cumulants_at(risk, z)
        if not math.isfinite(tilted.variance):
            break
        direct, terms = _direct(z, tilted)
        least = max(least, z * z * min(tilted.variance, outer.variance))
        if max(direct, least) >= _CANCELLED * terms:
            return direct, floats([z, *edges[::-1]])
        edges.append(z)
    return 0.0, floats([0.0, *edges[::-1]])
