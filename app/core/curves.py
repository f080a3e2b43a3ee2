"""The term structure of interest. Everything follows from the discount factor D, and a flat rate is just a curve."""

from typing import Literal, NamedTuple, Self, TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from app.core.arrays import Floats, Integers, floats
from app.core.errors import InvalidInputError

__all__ = ["Compounding", "DiscountCurve", "Interest", "as_curve"]

Compounding: TypeAlias = Literal["annual", "continuous"]

_KNOT_TOLERANCE = 1e-13
"""In years: the rounding of a sum that is meant to fall on one of the curve's times."""


class Pieces(NamedTuple):
    """From each start to the next, a curve's excess is intercept + slope t."""

    starts: Floats
    intercepts: Floats
    slopes: Floats


class DiscountCurve:
    """Spot rates at rising times. ln D is linear between them, from D(0) = 1, and the last forward rate goes on.

    One Esscher measure, found at `rate` = -ln D(1), serves all dates. The fund earns the rest of the curve on top:
    S(t) = S(0) exp(X(t) + excess(t)), so the increments of X stay stationary.
    """

    def __init__(self, times: ArrayLike, rates: ArrayLike, compounding: Compounding = "continuous") -> None:
        self.times, given = floats(times), floats(rates)
        _check(self.times, given, compounding)
        self.rates = np.log1p(given) if compounding == "annual" else given
        """The spot rates, continuously compounded."""
        self._starts = _after_zero(self.times[:-1])
        # Measured from the first rate, so that equal rates give a curve that is flat to the last digit.
        spread = _after_zero((self.rates - self.rates[0]) * self.times)
        slopes = (spread[1:] - spread[:-1]) / (self.times - self._starts)
        year = self._piece(floats(1.0))
        spread_at_one = float(spread[year] + slopes[year] * (1 - self._starts[year]))
        self.rate = float(self.rates[0]) + spread_at_one
        """-ln D(1)."""
        self._excess, self._slopes = spread[:-1] - spread_at_one * self._starts, slopes - spread_at_one
        self._variation = _after_zero(np.abs(self._excess[1:] - self._excess[:-1]).cumsum())
        self.is_flat = not self._slopes.any()

    @classmethod
    def flat(cls, rate: float) -> Self:
        """One continuously compounded rate for all times."""
        return cls([1.0], [rate])

    def excess(self, times: Floats | float) -> Floats:
        """-ln D(t) - rate t, which is 0 on a flat curve."""
        piece = self._piece(floats(times))
        return floats(self._excess[piece] + self._slopes[piece] * (times - self._starts[piece]))

    def log_discount(self, times: Floats | float) -> Floats:
        """ln D(t)."""
        return floats(-self.rate * times - self.excess(times))

    def discount(self, times: Floats | float) -> Floats:
        """D(t), the value today of 1 paid at t."""
        return floats(np.exp(self.log_discount(times)))

    def forward(self, times: Floats | float) -> Floats:
        """The instantaneous forward rate. Where it jumps, the rate just before."""
        return floats(self.rate + self._slopes[self._piece(floats(times) - _KNOT_TOLERANCE)])

    def pieces(self, until: float) -> Pieces:
        """Those that start before `until`, and always the first."""
        kept = slice(int(self._piece(floats(until))) + 1)
        starts, slopes = self._starts[kept], self._slopes[kept]
        return Pieces(starts, self._excess[kept] - slopes * starts, slopes)

    def variation(self, times: Floats | float) -> Floats:
        """How far the excess has moved by each time, up and down together. It bounds the excess until then."""
        piece = self._piece(floats(times))
        return floats(self._variation[piece] + np.abs(self._slopes[piece]) * (times - self._starts[piece]))

    def _piece(self, times: Floats) -> Integers:
        return np.asarray(self._starts[1:].searchsorted(times))


Interest: TypeAlias = DiscountCurve | float
"""A curve, or one continuously compounded rate."""


def as_curve(interest: Interest) -> DiscountCurve:
    return interest if isinstance(interest, DiscountCurve) else DiscountCurve.flat(interest)


def _after_zero(values: Floats) -> Floats:
    return np.concatenate(([0.0], values))


def _check(times: Floats, rates: Floats, compounding: str) -> None:
    if compounding not in ("annual", "continuous"):
        raise InvalidInputError('compounding must be "annual" or "continuous".', "interest_rate/compounding")
    if times.ndim != 1 or times.shape != rates.shape or not times.size:
        raise InvalidInputError(
            f"A curve needs one rate for each of its times, but has {times.size:,} times and {rates.size:,} rates.",
            "interest_rate/rates",
        )
    before = _after_zero(times[:-1])
    if (falls := np.flatnonzero(~((times > before) & np.isfinite(times)))).size:
        at = int(falls[0])
        raise InvalidInputError(
            f"The curve's times must rise from above 0, but {times[at]:.10g} "
            + (f"follows {before[at]:.10g}." if at else "comes first.")
            + f" They cover {times.min():g} to {times.max():g} years: sort them, and give each once.",
            f"interest_rate/times/{at}",
        )
    if (wrong := np.flatnonzero(~np.isfinite(rates) | ((rates <= -1) & (compounding == "annual")))).size:
        raise InvalidInputError(
            f"A rate must be finite, and above -1 if it is compounded annually, but one is {rates[wrong[0]]:g}. "
            "Rates are decimals: type -0.005 for -0.5%.",
            f"interest_rate/rates/{int(wrong[0])}",
        )
