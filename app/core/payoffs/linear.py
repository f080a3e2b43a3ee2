"""Piecewise-linear payoffs, which are sums of stop-loss premiums π(k) = E(V - k)+. Their errors are bounds."""

import math
from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike

from app.core.arrays import EPSILON, Estimate, Floats, floats
from app.core.errors import InvalidInputError
from app.core.law import Law

MEAN_ERROR = 4e-12
"""The relative error allowed for in a law's mean, which is a closed form or a quadrature to rounding."""
_AIM = 1e-6
"""The relative error sought for a limited premium, down to a chance of `_AIM` that it pays."""
_MOST_SLICES = 4_096
_MOST_POINTS = 200_000
_FARTHEST = 1e300


def limited_stop_loss(law: Law, retentions: Floats, limit: float | Floats) -> Estimate:
    """E min((V - k)+, limit), which is π(k) - π(k + limit) and also the integral of P(V > x) between the two."""
    limits = np.broadcast_to(floats(limit), retentions.shape)
    if not (limits > 0).all():
        raise InvalidInputError(f"An aggregate limit must be positive, not {limits.min():g}.", "aggregate_limit")
    starts = np.minimum(retentions, _FARTHEST)
    premiums, errors = (each.reshape(2, -1) for each in law.stop_loss(np.append(starts, starts + limits)))
    value = premiums[0] - premiums[1]
    error = errors.sum(axis=0) + 2 * EPSILON * premiums[0]
    # Adding the limit to a far larger retention rounds it, by an amount that is paid with about the same chance.
    error += np.abs(starts + limits - starts - limits) * np.minimum(2 * (np.abs(value) + error) / limits, 1.0)
    error[starts + limits == starts] = math.inf
    if (thin := np.flatnonzero(error > _allowed(law, value, limits))).size:
        other = _by_survival(law, starts[thin], limits[thin], error[thin])
        better = other.error < error[thin]
        value[thin[better]], error[thin[better]] = other.value[better], other.error[better]
    return Estimate(np.clip(value, 0.0, limits), error)


def _allowed(law: Law, value: Floats, limits: Floats) -> Floats:
    """A law that states a finer relative accuracy than `_AIM` keeps it, and further into its tail."""
    relative = min(law.accuracy.relative or _AIM, _AIM)
    return floats(relative * np.maximum(value, relative**2 / _AIM * limits))


def _by_survival(law: Law, starts: Floats, limits: Floats, to_beat: Floats) -> Estimate:
    """For a layer so thin that two premiums cancel: a falling function lies between its lower and upper sums."""

    def trapezoids(chosen: Floats, widths: Floats, slices: int) -> Estimate:
        points = chosen[:, None] + widths[:, None] * np.linspace(0.0, 1.0, slices + 1)
        value, error = (each.reshape(points.shape) for each in law.survival(points.ravel()))
        fall = np.abs(value[:, 0] - value[:, -1])
        return Estimate(
            widths * floats(np.trapezoid(value)) / slices, widths * (fall / (2 * slices) + error.max(axis=1))
        )

    value, error = trapezoids(starts, limits, 1)
    most = max(min(_MOST_SLICES, _MOST_POINTS // starts.size), 2)
    needed = 2 * error / _allowed(law, value, limits)
    if (worth := (needed > 2) & (error / most < to_beat)).any():
        value[worth], error[worth] = trapezoids(starts[worth], limits[worth], math.ceil(min(needed[worth].max(), most)))
    return Estimate(value, error)


class Payoff:
    """The function that is linear between `points`, where it takes `values`, and whose end slopes go on."""

    def __init__(self, points: ArrayLike, values: ArrayLike) -> None:
        points, values = floats(points), floats(values)
        if points.ndim != 1 or points.size < 2 or not np.isfinite(points).all():
            raise InvalidInputError("A payoff needs two or more finite points, to have a slope.", "points")
        if values.shape != points.shape or not np.isfinite(values).all():
            message = f"The payoff has {points.size:,} points but {values.size:,} values. Give a finite one for each."
            raise InvalidInputError(message, "values")
        order = np.argsort(points)
        self.points, self.values = points[order], values[order]
        with np.errstate(all="ignore"):
            self.slopes = np.diff(self.values) / np.diff(self.points)
        if (steep := np.flatnonzero(~(np.abs(self.slopes) < 1e100))).size:
            raise InvalidInputError(
                f"The payoff has two points at {self.points[steep[0]]:.10g}. Give each once, and for a jump put the "
                "second a little higher.",
                "points",
            )

    @property
    def kinks(self) -> Floats:
        return self.points[1:-1]

    @property
    def bends(self) -> Floats:
        """The rise in the slope at each kink."""
        return np.diff(self.slopes)


def expected_payoffs(law: Law, payoffs: Sequence[Payoff]) -> tuple[Estimate, Floats]:
    """E f(V) for each payoff, and the errors that the law's accuracy would allow them."""
    kinks = np.concatenate([np.empty(0), *(payoff.kinks for payoff in payoffs)])
    premiums = floats(law.stop_loss(kinks)) if kinks.size else np.empty((2, 0))
    shares = np.split(premiums, np.cumsum([payoff.kinks.size for payoff in payoffs]), axis=1)
    value, error, aim = np.empty((3, len(payoffs)))
    for index, (payoff, (premium, premium_error)) in enumerate(zip(payoffs, shares, strict=False)):
        # f(V) is its first line, plus each bend times (V - kink)+.
        value[index], error[index] = _plus_first_line(law, payoff, payoff.bends, Estimate(premium, premium_error))
        aim[index] = np.abs(payoff.bends) @ (law.accuracy.stop_loss + law.accuracy.relative * premium)
        aim[index] += _plus_first_line(law, payoff, payoff.bends, Estimate(premium, 0 * premium))[1]
        if payoff.kinks.size > 1 and error[index] > _AIM * (abs(value[index]) + np.ptp(payoff.values)):
            value[index], error[index] = min(
                (value[index], error[index]), _by_segments(law, payoff), key=lambda found: found[1]
            )
    return Estimate(value, error), aim


def _by_segments(law: Law, payoff: Payoff) -> tuple[float, float]:
    """At a steep step, two large bends cancel. A limited premium for each segment keeps the digits."""
    inner = limited_stop_loss(law, payoff.kinks[:-1], np.diff(payoff.kinks))
    segments = Estimate(*np.hstack([floats(inner), floats(law.stop_loss(payoff.kinks[-1:]))]))
    return _plus_first_line(law, payoff, payoff.slopes[1:] - payoff.slopes[0], segments)


def _plus_first_line(law: Law, payoff: Payoff, weights: Floats, amounts: Estimate) -> tuple[float, float]:
    slope, point, height = float(payoff.slopes[0]), float(payoff.points[1]), float(payoff.values[1])
    terms = [height, slope * (law.mean - point), *(weights * amounts.value)]
    rounding = 8 * EPSILON * (math.fsum(map(abs, terms)) + np.abs(payoff.slopes[1:]) @ np.abs(amounts.value))
    return math.fsum(terms), float(np.abs(weights) @ amounts.error + MEAN_ERROR * abs(slope * law.mean) + rounding)
