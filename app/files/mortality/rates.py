"""From values by age, whatever their source, to an unbroken run of yearly rates."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from itertools import pairwise

from app.core.errors import InvalidInputError
from app.files.grid import listed

MAX_AGE = 150
_MISPRINT = 0.02
"""The largest relative rise in a published count of survivors that is taken for a slip in copying."""


@dataclass
class Rates:
    """Yearly probabilities of death from `first_age` on, with what there is to say about reading them."""

    first_age: int = 0
    rates: list[float] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)

    def take_rates(self, by_age: Mapping[int, float | None]) -> "Rates":
        """None marks a gap, which may only come before or after the run."""
        first_one = min((age for age, rate in by_age.items() if rate == 1), default=None)
        for age, rate in by_age.items():
            if rate is not None and not 0 <= rate <= 1:
                raise InvalidInputError(
                    f"The rate at age {age} is {rate:g}, but a probability of death lies between 0 and 1. If the "
                    'rates are per thousand, head their column "qx (per 1000)"; if they count survivors, "lx".',
                    "file",
                )
        if first_one is not None and any(age > first_one and rate is not None for age, rate in by_age.items()):
            self.notes.append(f"The rate reaches 1 at age {first_one}, so the later rows were left out.")
        run = {age: rate for age, rate in by_age.items() if first_one is None or age <= first_one}
        self.first_age, self.rates = self._unbroken(run)
        last_age = self.first_age + len(self.rates) - 1
        self.notes.append(f"Read {len(self.rates)} yearly rates, for ages {self.first_age} to {last_age}.")
        if self.rates[-1] < 1:
            self.notes.append(
                f"The table does not end in 1: its last rate is {self.rates[-1]:g}, at age {last_age}. "
                f"A maturity past age {last_age + 1} will be refused."
            )
        return self

    def take_survivors(self, by_age: Mapping[int, float | None], published: bool = False) -> "Rates":
        """q(x) = 1 - l(x + 1) / l(x). A user can mend a count that rises, but not in a `published` file."""
        first_age, counts = self._unbroken(by_age)
        if len(counts) < 2 or counts[0] <= 0 or min(counts) < 0:
            raise InvalidInputError(
                "Survivor counts need two ages or more, start above 0 and stay at 0 or more.", "file"
            )
        rates: dict[int, float | None] = {}
        alive = counts[0]
        for age, later in enumerate(counts[1:], first_age):
            if later > alive:
                rise = f"The number of survivors rises from {alive:.12g} at age {age} to {later:.12g} at {age + 1}"
                if not published or later > alive * (1 + _MISPRINT):
                    raise InvalidInputError(f"{rise}, which cannot be. Correct the counts.", "file")
                self.warnings.append(f"{rise}, which must be a misprint. It was held at {alive:.12g}, a rate of 0.")
            if alive > 0:
                rates[age] = max(alive - later, 0) / alive
            alive = min(alive, later)
        self.notes.append("The file counts survivors, which were converted to rates: q(x) = 1 - l(x+1) / l(x).")
        if alive > 0:
            self.notes.append(f"The last count, at age {first_age + len(counts) - 1}, has no next one to give a rate.")
        return self.take_rates(rates)

    def _unbroken(self, by_age: Mapping[int, float | None]) -> tuple[int, list[float]]:
        known = {age: value for age, value in sorted(by_age.items()) if value is not None}
        if not known:
            raise InvalidInputError("The table has no values, only gaps. Pick another year, column or table.", "file")
        ages = list(known)
        if ages[0] < 0 or ages[-1] > MAX_AGE:
            raise InvalidInputError(f"The ages run from {ages[0]} to {ages[-1]}, outside 0 to {MAX_AGE}.", "file")
        for age, following in pairwise(ages):
            if following > age + 1:
                raise InvalidInputError(
                    f"The table has a gap: no value for age {age + 1}, between ages {age} and {following}. "
                    "It needs one for every single year of age, so fill the gap or use an unabridged table.",
                    "file",
                )
        if empty := [str(age) for age in sorted(by_age) if age not in known]:
            self.notes.append(f"Ages left out, because they have no value: {listed(empty)}.")
        return ages[0], list(known.values())
