"""Mortality given by a table of yearly rates."""

from typing import Literal

import numpy as np
from numpy.typing import ArrayLike

from app.core.arrays import EPSILON, Booleans, Floats, Integers, floats
from app.core.checks import require_not_negative
from app.core.errors import InvalidInputError
from app.core.mortality.base import Curve, Years

BIRTHDAY_TOLERANCE = 1e-13
"""In years: the rounding of a sum such as 66.2 + 3.8, which is meant to fall on a birthday."""


class LifeTable:
    """`rates[i]` is the chance that a life aged exactly `first_age + i` dies within the year.

    The multiplier scales each rate, up to 1, and a rate of 1 stays 1. Between birthdays, deaths are spread uniformly
    or with a constant force. A rate of 1 has no finite force, so it is always spread uniformly.
    """

    yearly = True

    def __init__(
        self,
        rates: ArrayLike,
        first_age: int = 0,
        fractional: Literal["uniform", "constant_force"] = "uniform",
        multiplier: float = 1.0,
    ) -> None:
        given = floats(rates)
        if given.ndim != 1 or not given.size or not np.all((given >= 0) & (given <= 1)):
            raise InvalidInputError("rates must be a list of one or more numbers from 0 to 1.", "mortality/rates")
        require_not_negative("mortality", first_age=first_age, multiplier=multiplier)
        if first_age != int(first_age):
            raise InvalidInputError(f"first_age must be whole, but is {first_age:g}.", "mortality/first_age")
        if fractional not in ("uniform", "constant_force"):
            raise InvalidInputError('fractional must be "uniform" or "constant_force".', "mortality/fractional")
        self.first_age, self.last_age = int(first_age), int(first_age) + given.size - 1

        scaled = multiplier * given
        at_cap = (np.abs(scaled - 1) <= 2 * EPSILON) & (given < 1)
        final = (given == 1) | (scaled > 1) | at_cap
        rate, slope = np.where(final, 1.0, scaled), np.where(final, 0.0, given)
        living = np.where(final, 1.0, 1 - rate)
        force, force_slope = -np.log1p(-np.where(final, 0.0, rate)), slope / living
        # The sums skip rates of 1, so that a life which starts after one still has a future.
        self._total, self._total_slope = np.cumsum(np.r_[0, force]), np.cumsum(np.r_[0, force_slope])
        # A year has a uniform rate or a constant force, and 0 for the other.
        uniform = final | (fractional == "uniform")
        self._years = np.stack([rate * uniform, slope * uniform, force * ~uniform, force_slope * ~uniform])
        # A rate that has just reached its cap moves with a lower multiplier but not with a higher one.
        self._years[1, at_cap] = np.nan
        self._final_year = np.minimum.accumulate(np.where(final, np.arange(given.size), given.size)[::-1])[::-1]

    def _start(self, ages: Years) -> tuple[Integers, Floats]:
        """The row of each age, and the part of that year which has gone."""
        whole = np.floor(ages)
        return np.clip(whole - self.first_age, 0, self._final_year.size - 1).astype(np.intp), ages - whole

    def curve(self, ages: Years, times: Years) -> Curve:
        first, gone = self._start(ages)
        final = self._final_year[first]
        birthdays = np.maximum(np.ceil(gone + times - BIRTHDAY_TOLERANCE) - 1, 0).astype(np.intp)
        year = np.minimum(first + birthdays, np.minimum(final, self._final_year.size - 1))
        part = np.minimum(gone + times - (year - first), 1.0)

        rate, rate_slope, force, force_slope = self._years[:, first]
        left = 1 - gone * rate
        start, start_slope = gone * force + self._total[first], gone * force_slope + self._total_slope[first]
        start_slope = start_slope + gone * rate_slope / left

        rate, rate_slope, force, force_slope = self._years[:, year]
        scale = np.exp(start - self._total[year] - part * force) / left
        log_slope = start_slope - self._total_slope[year] - part * force_slope
        survival = scale * (1 - part * rate)
        scale_while_alive = scale * (first + birthdays <= final)
        density = scale_while_alive * (rate + force)
        return Curve(
            survival,
            density,
            survival * log_slope - scale * part * rate_slope,
            density * log_slope + scale_while_alive * (rate_slope + force_slope),
        )

    def horizon(self, ages: Years, level: Years) -> Years:
        first, gone = self._start(ages)
        final = self._final_year[first]
        return np.where(final < self._final_year.size, final + 1 - first - gone, np.inf)

    def covers(self, ages: Years, terms: Years) -> Booleans:
        end = self.last_age + 1
        closes = self._final_year[self._start(ages)[0]] < self._final_year.size
        return (ages >= self.first_age) & (ages < end) & (closes | (ages + terms <= end + 1e-9))

    def check(self, age: float, term: float) -> None:
        if not self.first_age <= age < self.last_age + 1:
            raise InvalidInputError(
                f"The age {age:g} is off the table, whose rates run from age {self.first_age} to age {self.last_age}. "
                "Check age and first_age, or give more rates.",
                "mortality/age",
            )
        if not self.covers(floats(age), floats(term)):
            raise InvalidInputError(
                f"The table's last age is {self.last_age} and its rates do not reach 1, but the life would be "
                f"{age + term:.10g} at maturity. Give more rates, end the table with a rate of 1, or cut the maturity "
                f"to {self.last_age + 1 - age:.10g} years.",
                "maturity",
            )
