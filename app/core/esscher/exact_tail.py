"""P(Y > x) for any risk, with an estimate of its error."""

import numpy as np
from scipy import special

from app.core.arrays import EPSILON, Estimate, Floats, floats
from app.core.compound import CompoundPoisson
from app.core.compound.risk import CappedSum
from app.core.distributions import Discrete, Distribution, InverseGaussian, Mixture
from app.core.distributions.continuous import CANCELLED, Capped, Truncated

_SMALLEST = float(np.finfo(np.float64).smallest_normal)


def exact_tail(risk: Distribution, points: Floats) -> Estimate:
    value, error = np.zeros((2, points.size))
    if (inside := points < risk.support[1]).any():
        value[inside], error[inside] = _below_top(risk, points[inside])
    return Estimate(value, error)


def _below_top(risk: Distribution, points: Floats) -> Estimate:
    if isinstance(risk, Mixture):
        parts = floats([exact_tail(component, points) for component in risk.components])
        value, error = np.tensordot(risk.weights, parts, 1)
        return Estimate(np.minimum(value, 1.0), error + (2 + risk.weights.size) * EPSILON * value)
    if isinstance(risk, CompoundPoisson | CappedSum):
        return risk.law.survival(points)
    if isinstance(risk, Discrete):
        value = risk.survival(points)
        return Estimate(value, (4 + risk.values.size) * EPSILON * value)
    return _closed_form(risk.family if isinstance(risk, Capped) else risk, points)


def _closed_form(risk: Distribution, points: Floats) -> Estimate:
    """The error is that of the special function, and what rounding its argument (or the logarithm of it) does."""
    value = risk.survival(points)
    sizes = np.maximum(np.abs(points), _SMALLEST)
    nudge = (8 + np.abs(np.log(sizes))) * EPSILON * sizes
    moved = np.abs(risk.survival(points - nudge) - risk.survival(points + nudge))
    if isinstance(risk, InverseGaussian):
        # Its tail is a difference, which far out is much smaller than this first term.
        with np.errstate(over="ignore"):
            moved += 32 * EPSILON * special.ndtr(np.sqrt(risk.shape / sizes) * (1 - sizes / risk.location))
    if isinstance(risk, Truncated):
        # It is a ratio of differences of its family's probabilities, which cancel by `CANCELLED` at most.
        lost = 1 + sizes / risk.family.location if isinstance(risk.family, InverseGaussian) else 1.0
        moved += 1e-14 / CANCELLED * (lost - np.log(np.maximum(value * risk.mass, _SMALLEST))) * value
    return Estimate(value, moved + 1e-13 * (1 - np.log(np.maximum(value, _SMALLEST))) * value + _SMALLEST)
