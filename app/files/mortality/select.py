"""Select rates: which age each row stands for, and how they join the ultimate rates."""

import math
import statistics
from dataclasses import dataclass
from itertools import pairwise

from app.core.errors import InvalidInputError
from app.files.ages import MAX_AGE
from app.files.grid import listed
from app.files.mortality.rates import ByAge, Rates
from app.files.soa import Part
from app.models.files import SelectFragment
from app.models.mortality import MAX_SELECT

_STEP = (-0.05, 0.4)
"""The log of the ratio between the first ultimate rate of a life and its last select one, a year before."""
_CLEAR = 0.6
"""How far apart the logs of that ratio under the two readings must be for the rates alone to choose. In the SOA's
collection the gap is at least 1.3 where the ultimate rates are by issue age, and at most 0.4 elsewhere."""


@dataclass(frozen=True)
class SelectTable:
    rows: dict[int, ByAge]
    """By age, then by duration."""
    durations: range
    by_attained_age: bool

    @classmethod
    def of(cls, parts: list[Part], name: str, select_rows: str | None) -> "SelectTable":
        rows = {age: cells for part in parts for age, cells in part.values.items()}
        columns = parts[0].columns()
        attained = select_rows == "attained_age" if select_rows else _by_attained_age(name, parts[0])
        return cls(rows, range(columns[0], columns[-1] + 1), attained and len(columns) > 1)

    def row(self, issue_age: int) -> list[float | None]:
        """The rates of one life, up to the first of 1. Zeros that pad the row past the end of life are gaps."""
        rates: list[float | None] = []
        for elapsed, duration in enumerate(self.durations):
            rate = self.rows.get(issue_age + elapsed * self.by_attained_age, {}).get(duration)
            padding = rate == 0 and max(filter(None, rates), default=0) > 0.3
            rates.append(None if padding else rate)
            if rate == 1:
                break
        return rates

    def whole(self, rates: Rates) -> SelectFragment | None:
        """Every issue age. What the file lacks is null, so that a life that needs it is refused."""
        ages = range(min(self.rows), max(self.rows) + 1)
        if ages[0] < 0 or ages[-1] > MAX_AGE or max(len(ages), len(self.durations)) > MAX_SELECT:
            fault = f"have ages outside 0 to {MAX_AGE}, or more than {MAX_SELECT} rows or durations"
        elif any(not 0 <= (rate or 0) <= 1 for age in ages for rate in self.row(age)):
            fault = "are not all between 0 and 1"
        else:
            self._note_diagonal(rates)
            if len(self.rows) < len(ages):
                rates.notes.append(f"There are select rates only for the issue ages {self._issue_ages()}.")
            return SelectFragment(first_age=ages[0], rates=[self.row(age) for age in ages])
        rates.warnings.append(f"The select rates {fault}, so they were left out.")
        return None

    def followed_by(self, ultimate: ByAge, issue_age: int, rates: Rates) -> ByAge:
        """The rates of one life at every age."""
        if issue_age not in self.rows:
            raise InvalidInputError(
                f"The table has no issue age {issue_age}. Its issue ages are {self._issue_ages()}.", "issue_age"
            )
        self._note_diagonal(rates)
        by_age: ByAge = dict(enumerate(self.row(issue_age), issue_age))
        last = max(by_age)
        if by_age[last] != 1:
            by_age |= {age: rate for age, rate in ultimate.items() if age > last}
        end = max((age for age, rate in by_age.items() if rate), default=issue_age)
        if gaps := [str(age) for age in range(issue_age, end + 1) if by_age.get(age) is None]:
            raise InvalidInputError(
                f"For issue age {issue_age} the table has no rate at age {listed(gaps, 6)}. "
                "Choose another issue_age, or leave it out for the ultimate rates.",
                "issue_age",
            )
        after = ", then the ultimate rates" if end > last else ""
        rates.notes.append(f"Select rates for issue age {issue_age} run to age {min(last, end)}{after}.")
        # Where zeros pad the select row, those that pad the ultimate rates must not follow the gap.
        return by_age if by_age[last] is not None else {age: rate for age, rate in by_age.items() if age <= end}

    def by_attained(self, ultimate: ByAge, ultimate_rows: str | None, rates: Rates) -> ByAge:
        """The ultimate rates by attained age.

        In print they are often a last column beside the select rates, and some files keep that row's issue age.
        """
        if not (ultimate_rows == "issue_age" if ultimate_rows else self._lists_by_issue_age(ultimate, rates)):
            return ultimate
        years = len(self.durations)
        rates.notes.append(
            f"The ultimate rates are listed by issue age, so each was moved on by the select period of {years} years. "
            "Set ultimate_rows=attained_age to read them as they stand."
        )
        return {age + years: rate for age, rate in ultimate.items()}

    def _lists_by_issue_age(self, ultimate: ByAge, rates: Rates) -> bool:
        """Whether the rate that follows a row's last is in that same row, not a select period further down."""
        if self.by_attained_age:
            return False
        last = {age: cells.get(self.durations[-1]) for age, cells in self.rows.items()}
        beside, below = (_median_step(last, ultimate, shift) for shift in (0, len(self.durations)))
        if not _STEP[0] < beside < _STEP[1]:
            return False
        same_ages = self.rows.keys() == ultimate.keys()
        if below - beside > _CLEAR or (same_ages and math.isnan(below)):
            if not same_ages:
                rates.warnings.append("The ultimate rates continue the select ones only if they are by issue age.")
            return True
        if same_ages and beside > 0.05 and len(self.durations) > 1:
            rates.warnings.append(
                "The ultimate rates have the ages of the select rows, and were read as attained ages. If each belongs "
                "to the issue age of its row, set ultimate_rows=issue_age; if not, ultimate_rows=attained_age."
            )
        return False

    def _issue_ages(self) -> str:
        ages = sorted(self.rows)
        return listed(list(map(str, ages)), 30) if ages[-1] - ages[0] >= len(ages) else f"{ages[0]} to {ages[-1]}"

    def _note_diagonal(self, rates: Rates) -> None:
        if self.by_attained_age:
            rates.notes.append(
                "The select rows are by attained age, q[x-t]+t, so the rates were read along a diagonal. "
                "Set select_rows=issue_age to read along one row."
            )


def _median_step(last: ByAge, ultimate: ByAge, shift: int) -> float:
    pairs = ((rate or 0, ultimate.get(age + shift) or 0) for age, rate in last.items())
    steps = [math.log(after) - math.log(before) for before, after in pairs if before > 0 and after > 0]
    return statistics.median(steps) if len(steps) > 2 else math.nan


def _by_attained_age(name: str, part: Part) -> bool:
    """The CMI's 92 series lists q[x-t]+t in the row of age x, and all but AM92 say so in their descriptions.

    AM92 gives itself away: read by issue age, its oldest lives would be healthier a year after selection than at it.
    """
    if "q[x-t]+t" in part.description.replace(" ", ""):
        return True
    first, *later = part.columns()
    return (
        name == "AM92"
        and bool(later)
        and any(
            (part.values[age].get(later[0]) or 1) < (part.values[older].get(first) or 0)
            for age, older in pairwise(sorted(part.values))
        )
    )
