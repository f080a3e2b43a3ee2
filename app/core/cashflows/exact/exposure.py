"""How far the growth that is still to come will smooth a detail of the law at the amount a.

Later payments make the fund a + C, and noise then moves it as much as noise of the weight w = 1 + C / a would move a.
So, to first order, a detail meets the noise of a time τ(a) = ∫ w² dt. Where payments cancel a, that is next to none.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from app.core.arrays import Booleans, Floats, floats
from app.core.cashflows.lives import OneLife
from app.core.processes.step_transform import StepTransform

# For level payments τ is at least a quarter of the time. A date with less than this share has a cancellation ahead.
_USUAL_SHARE = 1 / 8


class Exposure(NamedTuple):
    """The integrals of 1, C and C² over the time to come. For a stack of laws, each is a column."""

    time: Floats | float
    first: Floats | float
    second: Floats | float

    @classmethod
    def after_payments(cls, amounts: ArrayLike, times: ArrayLike) -> "Exposure":
        amount, time = floats(amounts)[..., None], floats(times)[..., None]
        return cls(time, time * amount, time * amount * amount)

    def reaches(self, amounts: Floats) -> Booleans:
        """Whether each amount is in the range that `magnified` can count, where τ is under a quarter of the time."""
        ends = np.outer(self.first / np.maximum(self.time, 1e-300), (-2, -2 / 3))
        return np.asarray((amounts >= ends.min()) & (amounts <= ends.max()))

    def magnified(self, transform: StepTransform, frequency: float, amounts: Floats) -> Floats:
        """The share of a wave in ln |a| that lasts, at each amount that later payments will largely cancel. Else 0."""
        with np.errstate(over="ignore"):
            squares = np.clip(self.time + (2 * self.first + self.second / amounts) / amounts, 1e-300, 1e100)
        # A small τ may be a short time of full noise, which smooths less than a long time of weak noise.
        time = np.minimum(self.time, 3 * squares) + 1e-300
        return np.exp(time * transform.damping(frequency * np.sqrt(squares / time))) * (squares <= self.time / 4)


def before_cancellations(life: OneLife) -> dict[int, Exposure]:
    """For a present value, by date: the exposure of the amount to which its payment is added, where that is unusual."""
    discounts, gaps = life.typical_factors, np.diff(life.durations, prepend=0.0)
    found, time, first, second = {}, 0.0, 0.0, 0.0
    for date, (gap, discount, amount) in enumerate(zip(gaps, discounts, discounts * life.amounts, strict=True)):
        time += gap
        first, second = first + time * amount, second + amount * (2 * first + time * amount)
        if second and time - first * (first / second) < _USUAL_SHARE * time:
            found[date] = Exposure(time, first / discount, second / discount**2)
    return found
