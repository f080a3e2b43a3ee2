"""Improvement scales: the yearly fall of rates of death, by age or by age and calendar year."""

from collections.abc import Sequence

import numpy as np

from app.core.arrays import Floats, Integers, floats
from app.core.errors import InvalidInputError


class Improvement:
    """In the year Y, q(x) is multiplied by 1 - i(x, y) for each y from `base_year` + 1 to Y.

    `rates` holds i by age from `first_age`, or for each age a list by year from `first_year`. Beyond the edges the
    nearest entry holds. A life is at its present whole age in `year`, and one older in each later year.
    """

    def __init__(
        self,
        rates: Sequence[float] | Sequence[Sequence[float]],
        base_year: int,
        year: int,
        first_age: int = 0,
        first_year: int | None = None,
    ) -> None:
        if year < base_year:
            raise InvalidInputError(
                f"The year {year} is before the base year, {base_year}. The table's rates are those of {base_year}, "
                f"and the scale covers only the years from then on. Give a year of {base_year} or later.",
                "mortality/improvement/year",
            )
        scale = _as_matrix(rates)
        if first_year is None and np.ndim(rates[0]):
            raise InvalidInputError(
                "Improvement rates by age and year need first_year, the calendar year of each list's first entry.",
                "mortality/improvement/first_year",
            )
        self.base_year, self.year, self.first_age = base_year, year, first_age
        self.first_year = base_year if first_year is None else first_year
        self._logs = np.log1p(-scale)
        self._sums = self._logs.cumsum(axis=1)

    def improve(self, rates: Floats, ages: Integers, present_ages: Integers) -> Floats:
        """The `rates` at `ages` as lives now at `present_ages` will meet them. 1 stays 1, and none passes it."""
        rows = np.clip(ages - self.first_age, 0, len(self._logs) - 1)
        fall = self._sum_to(rows, self.year + ages - present_ages) - self._sum_to(rows, np.array(self.base_year))
        return np.where(rates == 1, 1.0, np.minimum(rates * np.exp(np.minimum(fall, 700.0)), 1.0))

    def _sum_to(self, rows: Integers, years: Integers) -> Floats:
        """The sum of ln(1 - i) up to each year, from a start that is the same for all years."""
        columns = years - self.first_year
        nearest = np.clip(columns, 0, self._logs.shape[1] - 1)
        return floats(self._sums[rows, nearest] + (columns - nearest) * self._logs[rows, nearest])


def _as_matrix(rates: Sequence[float] | Sequence[Sequence[float]]) -> Floats:
    """A row for each age. A short row is filled with its last entry."""
    rows = [floats(row).ravel() for row in rates]
    if not rows or not all(row.size for row in rows):
        raise InvalidInputError("Each age of an improvement scale needs a rate.", "mortality/improvement/rates")
    scale = np.empty((len(rows), max(row.size for row in rows)))
    for filled, row in zip(scale, rows, strict=True):
        filled[: row.size], filled[row.size :] = row, row[-1]
    if not ((scale < 1) & np.isfinite(scale)).all():
        raise InvalidInputError(
            "Improvement rates must be finite and below 1. They are decimals: type 0.015 for 1.5%.",
            "mortality/improvement/rates",
        )
    return scale
