"""What a bound's stdev misses when the variance is barely finite, and lies in outcomes too rare for a normal score."""

import math

import numpy as np
from scipy.special import logsumexp

from app.core.arrays import floats
from app.core.cashflows.bounds.moment_bounds import LARGEST, MomentBounds
from app.core.cashflows.bounds.quadrature import Payments, dense, unit_of
from app.core.cashflows.bounds.scaled import ScaledLaw
from app.core.cashflows.terms import Terms
from app.core.law import Law
from app.core.laws.two_grid import TwoGridEstimate
from app.core.numerics.quadrature import composite, gauss_legendre
from app.core.processes.bridges import ContinuousBridge

# A tilt of 2 puts the probability where the second moment is. The others fill the gap on the way there.
_TILTS = (0.0, 1.0, 1.5, 1.8, 1.95, 2.0)
_MOST_WORK = 5e6
_STDEV_ACCURACY = 1e-6


def checked_stdev(terms: Terms, law: Law, above_exact: bool) -> tuple[str, ...]:
    """A warning if the stdev is in doubt. One that was cut off is raised to the least that it can be."""
    if law.stdev is None:
        return ()
    if not variance_is_cut_off(terms, law):
        if isinstance(law, TwoGridEstimate) and law.stdev_error > 10 * _STDEV_ACCURACY * (law.stdev or 0.0):
            return (f"The stdev may be off by {law.stdev_error:.1e}. {law.limitation}",)
        return ()
    least, most = _stdev_range(terms, law.stdev, above_exact)
    law.stdev = least  # type: ignore[misc]  # Every bound keeps it as a plain attribute.
    if most <= least * (1 + _STDEV_ACCURACY):
        return ()
    return (
        f"The stdev is at least the {least:.6g} given and at most {most:.6g}: part of the variance lies in outcomes "
        "too rare for double precision.",
    )


def variance_is_cut_off(terms: Terms, law: Law) -> bool:
    """Whether the scores that `law` follows may have missed part of its variance."""
    if not isinstance(law, ScaledLaw):
        return MomentBounds.of(terms).for_variance > LARGEST
    # With a variance this large, a small payment may have a peak of its own beyond a stretch that adds nothing.
    suspect = law.variance_at_limit or terms.dispersion * terms.reach > 100
    return suspect and MomentBounds.of(terms).for_variance > law.limit


def root_square_beyond(terms: Terms, bridge: ContinuousBridge, payments: Payments, start: float) -> float | None:
    """√E[lower²; X(horizon) beyond `start`], worked out in logarithms; None where that is too far to follow."""
    process, sign, horizon = terms.process, terms.sign, terms.horizon
    if abs(process.strip[sign > 0]) <= 2:
        return None
    laws = [process.tilt(sign * tilt).marginal(floats(horizon)) for tilt in _TILTS]
    distances = sign * (laws[-1].quantile(sign * np.linspace(-8, 8, 17)) - start)
    if distances[-1] <= 0:
        return 0.0
    if distances[-1] * payments.durations.size > _MOST_WORK:
        return None
    edges = np.union1d(np.maximum(distances, 0.0), distances[-1] * np.append(0.0, np.geomspace(1e-3, 1, 12)))
    nodes, weights = composite(gauss_legendre(8), edges)
    ends = start + sign * nodes
    densities = floats([law.density(ends) for law in laws])
    best = densities.argmax(axis=0)
    cumulants = floats([process.cumulant(sign * tilt) for tilt in _TILTS])
    logs = bridge.log_mean(sign, payments.durations, horizon, ends) - terms.growth * payments.durations
    top = logs.max(axis=1)
    with np.errstate(divide="ignore"):
        log_density = np.log(densities.max(axis=0)) + cumulants[best] * horizon - sign * floats(_TILTS)[best] * ends
        log_value = top + np.log(np.abs(np.exp(logs - top[:, None]) @ payments.weights))
    return unit_of(terms) * math.exp(logsumexp(2 * log_value + log_density, b=weights) / 2)


def _stdev_range(terms: Terms, found: float, above_exact: bool) -> tuple[float, float]:
    """Where a bound's stdev must lie, by convex order and by Cauchy and Schwarz, given the part that was found."""
    exact = terms.stdev or 0.0
    if not above_exact:
        return min(found, exact), exact
    durations, weights = dense(terms)
    most = unit_of(terms) * float(np.abs(weights) @ np.sqrt(np.expm1(terms.dispersion * durations)))
    return min(max(found, exact), most), most
