"""Survival between birthdays, from the yearly rates that each of several cohorts will meet."""

import numpy as np

from app.core.arrays import EPSILON, Booleans, Floats, Integers
from app.core.mortality.base import Curve, Years

BIRTHDAY_TOLERANCE = 1e-13
"""In years: the rounding of a sum such as 66.2 + 3.8, which is meant to fall on a birthday."""


class Cohorts:
    """`rates` has a row for each cohort and a column for each age. NaN marks a missing rate, and ends each row.

    A life is given by `first`, the place of its present year in the flattened rows, and `gone`, the part of that year
    which has passed.
    """

    def __init__(self, rates: Floats, uniform_deaths: bool, multiplier: float) -> None:
        missing = np.isnan(rates)
        given = np.where(missing, 0.0, rates)
        scaled = multiplier * given
        at_cap = (np.abs(scaled - 1) <= 2 * EPSILON) & (given < 1)
        final = (given == 1) | (scaled > 1) | at_cap
        open_rate, slope = np.where(final, 0.0, scaled), np.where(final, 0.0, given)
        force, force_slope = -np.log1p(-open_rate), slope / (1 - open_rate)
        # The sums skip rates of 1, so that a life which starts after one still has a future.
        self._total, self._total_slope = _sums_before(force), _sums_before(force_slope)
        # A year has a uniform rate or a constant force, and 0 for the other.
        uniform = final | uniform_deaths
        years = [(open_rate + final) * uniform, slope * uniform, force * ~uniform, force_slope * ~uniform]
        self._years = np.stack(years).reshape(4, -1)
        # A rate that has just reached its cap moves with a lower multiplier but not with a higher one.
        self._years[1, at_cap.ravel()] = np.nan
        places = np.arange(rates.size)
        stop = np.minimum.accumulate(np.where((final | missing).ravel(), places, rates.size)[::-1])[::-1]
        self._closes: Booleans = final.ravel()[stop]
        self._known: Integers = stop + self._closes - places

    def known(self, first: Integers) -> tuple[Integers, Booleans]:
        """The number of years, the present one among them, that have rates, and whether the last of those is 1."""
        return self._known[first], self._closes[first]

    def curve(self, first: Integers, gone: Years, times: Years) -> Curve:
        known, closes = self.known(first)
        birthdays = np.maximum(np.ceil(gone + times - BIRTHDAY_TOLERANCE) - 1, 0).astype(np.intp)
        passed = np.minimum(birthdays, np.maximum(known - 1, 0))
        year, part = first + passed, np.minimum(gone + times - passed, 1.0)

        rate, rate_slope, force, force_slope = self._years[:, first]
        left = 1 - gone * rate
        start, start_slope = gone * force + self._total[first], gone * force_slope + self._total_slope[first]
        start_slope = start_slope + gone * rate_slope / left

        rate, rate_slope, force, force_slope = self._years[:, year]
        scale = np.exp(start - self._total[year] - part * force) / left
        log_slope = start_slope - self._total_slope[year] - part * force_slope
        survival = scale * (1 - part * rate)
        scale_while_alive = scale * (birthdays < known + ~closes)
        density = scale_while_alive * (rate + force)
        return Curve(
            survival,
            density,
            survival * log_slope - scale * part * rate_slope,
            density * log_slope + scale_while_alive * (rate_slope + force_slope),
        )


def _sums_before(rows: Floats) -> Floats:
    sums = np.zeros(rows.shape)
    np.cumsum(rows[:, :-1], axis=1, out=sums[:, 1:])
    return sums.ravel()
