"""Select rates: those of lives who were accepted for insurance at a known age, and so die less for some years."""

from collections.abc import Sequence

import numpy as np

from app.core.arrays import Floats, Integers, floats
from app.core.checks import require_not_negative
from app.core.errors import InvalidInputError


class Select:
    """`rates[i][d]` is q[x]+d for the issue age x = `first_age + i`. Rows may differ in length, and None is a gap."""

    def __init__(self, rates: Sequence[Sequence[float | None]], first_age: int = 0) -> None:
        require_not_negative("mortality/select", first_age=first_age)
        self._periods = np.array([len(row) for row in rates], dtype=np.intp)
        if not self._periods.any() or first_age != int(first_age):
            raise InvalidInputError("Select rates need a whole first_age and a row of rates.", "mortality/select")
        self._rates = np.full((len(rates), self._periods.max()), np.nan)
        for padded, row in zip(self._rates, rates, strict=True):
            padded[: len(row)] = np.array(row, dtype=np.float64)
        if ((self._rates < 0) | (self._rates > 1)).any():
            raise InvalidInputError("Select rates must be numbers from 0 to 1.", "mortality/select/rates")
        self.first_age, self.last_age = int(first_age), int(first_age) + len(rates) - 1
        """The least and the greatest issue age."""
        self.oldest = int((self.first_age + np.arange(len(rates)) + self._periods).max()) - 1
        """The greatest age that a row reaches."""

    def row(self, issue_ages: Floats | float) -> Integers:
        """The row of each issue age, or -1 where it has none."""
        above = floats(issue_ages) - self.first_age
        listed = (above >= 0) & (above < self._periods.size) & (above == np.floor(above))
        rows = np.where(listed, above, -1).astype(np.intp)
        return np.where(self._periods[rows] > 0, rows, -1)

    def period(self, rows: Integers) -> Integers:
        """The length of each row's select period, in years."""
        return self._periods[rows]

    def choose(self, rows: Integers, ages: Integers, ultimate: Floats) -> Floats:
        """For each row the rate at each age: select, then `ultimate`. NaN before issue, in a gap, and for row -1."""
        rows = rows[:, None]
        durations = ages - (self.first_age + rows)
        select = self._rates[rows, np.clip(durations, 0, self._rates.shape[1] - 1)]
        return np.where((rows < 0) | (durations < 0), np.nan, np.where(durations < self.period(rows), select, ultimate))
