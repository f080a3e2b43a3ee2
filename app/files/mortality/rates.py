"""From values by age, whatever their source, to an unbroken run of yearly rates."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from itertools import pairwise

from app.core.errors import InvalidInputError
from app.files.ages import MAX_AGE, ages_out_of_range
from app.files.grid import listed
from app.models.files import SelectFragment

ByAge = dict[int, float | None]
"""None marks a gap."""

_MISPRINT = 0.02
"""The largest relative rise in a published count of survivors that is taken for a slip in copying."""
_NOT_BY_CHANCE = 0.002
"""After a rate this high, a table that ends in zeros is padded, and did not just see no deaths."""
_FEW_ZEROS = 5


@dataclass
class Rates:
    """Yearly probabilities of death from `first_age` on, with what there is to say about reading them."""

    first_age: int = 0
    rates: list[float] = field(default_factory=list)
    select: SelectFragment | None = None
    from_survivors: bool = False
    notes: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)

    def take_rates(self, by_age: Mapping[int, float | None]) -> "Rates":
        """None marks a gap, which may only come before or after the run."""
        first_one = min((age for age, rate in by_age.items() if rate == 1), default=None)
        if falls_from(by_age) == 1:
            raise InvalidInputError(
                "The values start at 1 and fall with age, so they are survivors and not probabilities of death. "
                "Set map=lx=HEADING, or give their range.",
                "map",
            )
        if wrong := [(age, rate) for age, rate in by_age.items() if rate is not None and not 0 <= rate <= 1]:
            raise _out_of_range(*wrong[0], largest=max(rate for _, rate in wrong))
        if first_one is not None:
            self._end_at(first_one, {age: rate for age, rate in by_age.items() if rate is not None})
        run = {age: rate for age, rate in by_age.items() if first_one is None or age <= first_one}
        self.first_age, self.rates = self._unbroken(run)
        self._unpad()
        last_age = self.first_age + len(self.rates) - 1
        self.notes.append(f"Read {len(self.rates)} yearly rates, for ages {self.first_age} to {last_age}.")
        if self.rates[-1] < 1:
            self.notes.append(
                f"The table does not end in 1: its last rate is {self.rates[-1]:g}, at age {last_age}. "
                f"A maturity past age {last_age + 1} will be refused."
            )
        return self

    def _end_at(self, end: int, known: Mapping[int, float]) -> None:
        """A rate of 1 ends a table. If ordinary rates follow it, it may be no rate at all."""
        ordinary = sorted(age for age, rate in known.items() if age > end and 0 < rate < 1)
        if ordinary and end == min(known):
            raise InvalidInputError(
                f"The table starts with a rate of 1 at age {end}, which would end it, but has ordinary rates from age "
                f"{ordinary[0]}. If the ones only fill it up, give the range from that age on with map.",
                "map",
            )
        if max(known) > end:
            sentences = self.warnings if len(ordinary) > 1 else self.notes
            sentences.append(f"The rate reaches 1 at age {end}, so the later rows were left out.")

    def _unpad(self) -> None:
        """Tables that share a sheet or a range of ages are often filled up with zeros."""
        ages = [age for age, rate in enumerate(self.rates, self.first_age) if rate]
        if ages and ages[0] - self.first_age >= _FEW_ZEROS:
            self.warnings.append(
                f"The rates are 0 from age {self.first_age} to {ages[0] - 1}, so nobody dies at those ages. If the "
                f"zeros only fill the table up, use it for ages from {ages[0]} alone."
            )
        if ages and not self.rates[-1] and (last := self.rates[ages[-1] - self.first_age]) > _NOT_BY_CHANCE:
            del self.rates[ages[-1] - self.first_age + 1 :]
            (self.notes if last > 0.5 else self.warnings).append(
                f"The rates of 0 after age {ages[-1]} were left out, as they seem only to fill the table up."
            )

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
                    raise InvalidInputError(
                        f"{rise}, which cannot be. Correct the counts, or set map=qx=HEADING if they are rates.", "file"
                    )
                self.warnings.append(f"{rise}, which must be a misprint. It was held at {alive:.12g}, a rate of 0.")
            if alive > 0:
                rates[age] = max(alive - later, 0) / alive
            alive = min(alive, later)
        self.from_survivors = True
        self.notes.append("The file counts survivors, which were converted to rates: q(x) = 1 - l(x+1) / l(x).")
        if alive > 0:
            self.notes.append(f"The last count, at age {first_age + len(counts) - 1}, has no next one to give a rate.")
        return self.take_rates(rates)

    def _unbroken(self, by_age: Mapping[int, float | None]) -> tuple[int, list[float]]:
        known = {age: value for age, value in sorted(by_age.items()) if value is not None}
        if not known:
            raise InvalidInputError("The table has no values, only gaps. Set another year, column or table.", "file")
        ages = list(known)
        if ages[0] < 0 or ages[-1] > MAX_AGE:
            raise ages_out_of_range(ages[0], ages[-1])
        for age, following in pairwise(ages):
            if following > age + 1:
                raise InvalidInputError(
                    f"The table has a gap: no value for age {age + 1}, between ages {age} and {following}. "
                    "It needs one for every single year of age, so fill the gap, use an unabridged table, or give the "
                    "range on one side of the gap with map.",
                    "file",
                )
        if empty := [str(age) for age in sorted(by_age) if age not in known]:
            self.notes.append(f"Ages left out, because they have no value: {listed(empty)}.")
        return ages[0], list(known.values())


def falls_from(by_age: Mapping[int, float | None]) -> float:
    """The first value, if the others fall from it as survivors do; or else 0."""
    values = [value for _, value in sorted(by_age.items()) if value is not None]
    falling = all(later <= earlier for earlier, later in pairwise(values))
    return values[0] if falling and any(0 < value < values[0] for value in values) else 0.0


def _out_of_range(age: int, rate: float, largest: float) -> InvalidInputError:
    fault = f"The rate at age {age} is {repr(rate).removesuffix('.0')}, but a probability lies between 0 and 1."
    if largest < 1.01:
        mend = "If that is an error of rounding, correct it" if rate > 0 else "Correct it"
        return InvalidInputError(f"{fault} {mend}, or give a range without that age with map.", "file")
    return InvalidInputError(
        f"{fault} If the rates are per 1000, set per=1000, and likewise per=100 or per=100000. If they count "
        "survivors, set map=lx=HEADING.",
        "per",
    )
