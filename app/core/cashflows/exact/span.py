"""The range of ln |amount| that the grids of `galerkin` must span.

Zero lies infinitely far down. So where a payment opposes the amount, a sum that cancels to less than a small share of
it, the `dust`, counts as 0. That share can be the larger, the less likely it is that any sum changes its sign.
"""

import math
from typing import NamedTuple

import numpy as np

from app.core.arrays import Booleans, Floats
from app.core.cashflows.lives import OneLife
from app.core.processes.step_transform import StepTransform

_LEAST_DUST, _MOST_DUST = 2e-9, 0.02
# The share of the mean absolute value that the dust may be forecast to carry.
_LOST_MEAN = 1e-11
# In a present value, the payments before the chain's last leave dust too. Past this spread, theirs would matter more.
_MOST_SPREAD = 30.0


class Span(NamedTuple):
    """From `low` over `width`. It has room to scale each payment, and the law that gets it, to lie at `unit`."""

    low: float
    width: float
    unit: float
    dust: float

    @property
    def crossing(self) -> float:
        """For an accumulated value, about the chance that a sum changes its sign, or more."""
        return _LEAST_DUST / self.dust

    def widened(self, margin: float) -> "Span":
        return self._replace(low=self.low - margin, width=self.width + 2 * margin)


def span_for(life: OneLife, transform: StepTransform) -> Span:
    paid, dust = np.stack([life.amounts, life.death_amounts]), _dust(life, transform)
    sizes, opposing = np.where(paid != 0, np.abs(paid), np.nan), _opposing(paid, life.sign)
    lows = np.where(opposing, dust * sizes, sizes)
    (fall, _), (_, rise) = (_growth_range(transform, time) for time in (_longest_unpaid(life), life.reach))

    def range_of(rows: int) -> tuple[float, float]:
        """Of the sums of the amounts alone, or with a death amount."""
        total = np.abs(paid[0]).sum() + np.abs(paid[1:rows]).max(initial=0.0)
        return math.log(np.nanmin(lows[:rows])) + fall, math.log(total) + rise

    low, high = range_of(2)
    if not life.amounts.any():
        return Span(low, high - low, (low + high) / 2, dust)
    # Going back in time, a death amount is added to nothing. Going forward, only the living are paid.
    added, (bottom, top) = (sizes[0], (low, high)) if life.sign < 0 else (sizes, range_of(1))
    below = max(math.log(np.nanmax(added)) - bottom, -math.log(dust) * opposing.any())
    above = float(np.logaddexp(top - math.log(np.nanmin(added)), 0.0))
    return Span(low, max(high - low, below + above), low + below, dust)


def any_before(holds: Booleans) -> Booleans:
    """For each cohort, whether it holds at any date before the cohort's own."""
    return np.append(False, np.logical_or.accumulate(holds))


def _opposing(paid: Floats, sign: int) -> Booleans:
    """Whether each amount, and each death amount, is added to a sum that has a term of the other sign."""
    if sign > 0:
        gains, losses = (any_before(side * paid[0] > 0)[:-1] for side in (1, -1))
        return np.asarray((paid > 0) & losses | (paid < 0) & gains)
    gains, losses = (any_before((side * paid).max(axis=0)[::-1] > 0)[-2::-1] for side in (1, -1))
    return np.stack([(paid[0] > 0) & losses | (paid[0] < 0) & gains, np.zeros_like(gains)])


def _dust(life: OneLife, transform: StepTransform) -> float:
    """Premiums of one sign can outgrow a benefit only if X strays by the logarithm of their ratio.

    It is a forecast, which `galerkin` checks. The dust's mass grows with the share, and its mean with the square.
    """
    if life.amounts.min() < 0 < life.amounts.max():
        return _LEAST_DUST
    amounts, benefits = np.stack([life.amounts, life.death_amounts]) * life.typical_factors
    premiums = np.append(0.0, amounts.cumsum()[:-1])
    (opposed,) = (np.sign(premiums) * np.sign(benefits) < 0).nonzero()
    premiums, benefits = np.abs(premiums[opposed]), np.abs(benefits[opposed])
    times = np.abs(life.durations[opposed] - life.durations[0])
    straying = transform.straying(times, np.log(benefits) - np.log(premiums))
    # A sum's spread near zero, in units of the chain's last payment. On average, half of it is exposed to X.
    spreads = np.sqrt(life.process.cumulant(0.0, 2) * times) / 2
    if life.sign < 0 and opposed.size:
        spreads *= premiums / abs(amounts[life.amounts != 0][0])
    mass = float(life.dying[opposed] @ (straying / np.clip(spreads, _LEAST_DUST, _MOST_SPREAD)))
    mean = float(np.abs(life.means[life.durations.size + opposed]) @ straying) / life.gross.scale
    share = min(_LEAST_DUST / (mass + 1e-300), math.sqrt(_LOST_MEAN / (mean + 1e-300)))
    return min(max(share, _LEAST_DUST), _MOST_DUST)


def _growth_range(transform: StepTransform, time: float) -> tuple[float, float]:
    """Of the logarithm of growth over any part of that time. By Doob's inequality, Chernoff's bound holds for all."""
    (low, high), drift = transform.reach(time), transform.drift * time
    return min(low + drift, low / 2, 0.0), max(high + drift, high / 2, 0.0)


def _longest_unpaid(life: OneLife) -> float:
    if life.sign > 0:
        return life.reach
    return float(np.diff(life.durations[life.amounts != 0], prepend=0.0, append=life.reach).max())
