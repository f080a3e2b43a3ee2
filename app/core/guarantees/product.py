"""The terms of a unit-linked policy or variable annuity. Times are in years, and count from issue."""

import math
from dataclasses import dataclass, field
from itertools import pairwise

from app.core.checks import require_finite, require_not_negative, require_positive
from app.core.errors import InvalidInputError

DATE_TOLERANCE = 1e-4
"""In years: a time this near a date is that date."""
MOST_DATES_PER_YEAR = 365


@dataclass(frozen=True)
class Ratchet:
    """At each multiple of `every` that is not past `until`, the base rises to the fund if that is higher."""

    every: float = 1.0
    until: float = math.inf


@dataclass(frozen=True)
class Withdrawal:
    """After `start`, the living get `rate` times the base each year, whether or not the fund lasts."""

    rate: float
    start: float = 0.0


@dataclass(frozen=True)
class RegularPremium:
    """Before `until`, `per_year` is paid in, and adds to both the fund and the base."""

    per_year: float
    until: float = math.inf


@dataclass(frozen=True)
class Lapse:
    """`rates` are yearly probabilities by policy year. They are scaled by `multipliers` at `ratios` of fund to base."""

    rates: tuple[float, ...] = (0.0,)
    ratios: tuple[float, ...] = (1.0,)
    multipliers: tuple[float, ...] = (1.0,)
    optimal: bool = False
    """Whether all leave wherever that is worth more than staying."""

    def __post_init__(self) -> None:
        _require_shares(self.rates, "lapse/rates")
        if not self.ratios or len(self.ratios) != len(self.multipliers):
            raise InvalidInputError(
                f"There are {len(self.ratios)} ratios but {len(self.multipliers)} multipliers. Give one for each.",
                "lapse/by_moneyness/multipliers",
            )
        if not all(0 <= low < high for low, high in pairwise((*self.ratios, math.inf))):
            raise InvalidInputError(
                "The ratios of fund to base must be 0 or more, and rise. Sort them, and give each once.",
                "lapse/by_moneyness/ratios",
            )
        if not all(0 <= multiplier < math.inf for multiplier in self.multipliers):
            raise InvalidInputError("Each multiplier must be 0 or more.", "lapse/by_moneyness/multipliers")


@dataclass(frozen=True)
class Product:
    """What a policy promises and charges. With no `term` it runs for life."""

    term: float | None = None
    dates_per_year: int = 1
    fee: float = 0.0
    death_benefit: bool = False
    maturity_benefit: bool = False
    roll_up: float = 0.0
    roll_up_until: float = math.inf
    ratchet: Ratchet | None = None
    withdrawal: Withdrawal | None = None
    regular_premium: RegularPremium | None = None
    lapse: Lapse = field(default_factory=Lapse)
    surrender_charges: tuple[float, ...] = (0.0,)
    """Shares of the fund, by policy year. The last goes on."""

    def __post_init__(self) -> None:
        if self.dates_per_year not in range(1, MOST_DATES_PER_YEAR + 1):
            raise InvalidInputError(f"dates_per_year must be whole, from 1 to {MOST_DATES_PER_YEAR}.", "dates_per_year")
        require_finite(fee=self.fee, roll_up=self.roll_up)
        _require_shares(self.surrender_charges, "surrender_charges")
        if self.term is not None:
            self._require_date(self.term, "term")
        elif self.maturity_benefit:
            raise InvalidInputError(
                "A policy with no term runs for life, so it has no maturity benefit. Give a term, or leave "
                '"maturity" out of benefits.',
                "benefits",
            )
        if self.ratchet is not None:
            self._require_date(self.ratchet.every, "ratchet/every")
        if self.withdrawal is not None:
            require_not_negative("withdrawal", rate=self.withdrawal.rate, start=self.withdrawal.start)
        if self.regular_premium is not None:
            require_not_negative("regular_premium", per_year=self.regular_premium.per_year)
        self._require_one_state()

    def in_dates(self, time: float) -> float:
        """The number of dates from issue to `time`: whole if it is a date, and otherwise with a fraction."""
        count = time * self.dates_per_year
        if math.isfinite(count) and abs(count - round(count)) <= (DATE_TOLERANCE + 1e-12) * self.dates_per_year:
            return round(count)
        return count

    def _require_date(self, time: float, path: str) -> None:
        name = path.rpartition("/")[2]
        require_positive(path.rpartition("/")[0], **{name: time})
        count, per_year = self.in_dates(time), self.dates_per_year
        if count < 1 or count != int(count):
            below = max(math.floor(count), 1)
            raise InvalidInputError(
                f"{name} is {time:.10g} years, which is not a whole number of dates at dates_per_year = {per_year}. "
                f"Make it {below / per_year:.6g} or {(below + 1) / per_year:.6g}, or change dates_per_year.",
                path,
            )

    def _require_one_state(self) -> None:
        """Refuses the riders that, together, make the value depend on more than the ratio of fund to base."""
        if self.withdrawal is not None and (self.death_benefit or self.maturity_benefit):
            raise InvalidInputError(
                "A withdrawal cannot be priced together with benefits, since withdrawals would wear down a second "
                "guaranteed amount. Leave out one of withdrawal and benefits.",
                "benefits",
            )
        if self.regular_premium is not None and (self.withdrawal is not None or self.ratchet is not None):
            other = "ratchet" if self.withdrawal is None else "withdrawal"
            raise InvalidInputError(
                f"A regular_premium cannot be priced together with a {other}. Leave out one of them, or value the "
                "policy as paid up.",
                other,
            )


def _require_shares(shares: tuple[float, ...], path: str) -> None:
    if not shares or not all(0 <= share <= 1 for share in shares):
        raise InvalidInputError(f"{path.replace('/', '.')} must be one or more numbers from 0 to 1.", path)
