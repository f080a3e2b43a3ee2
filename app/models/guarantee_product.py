"""The terms of a unit-linked policy or variable annuity, as a request gives them."""

import math
from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from app.core import guarantees as core
from app.core.guarantees.product import MOST_DATES_PER_YEAR
from app.models.base import Model, Whole
from app.models.faults import located
from app.models.options import AMOUNTS, Rate
from app.models.slips import LAPSE, MULTIPLIER, Usual

TIMES = (0.0, 1e3)
MONEY = (0.0, AMOUNTS[1])
MAX_POLICY_YEARS, MAX_RATIOS = 1_000, 50
_LIKE_AN_AGE = (55, 95)

Time = Annotated[float, Field(ge=TIMES[0], le=TIMES[1])]
Span = Annotated[float, Field(gt=TIMES[0], le=TIMES[1])]
Money = Annotated[float, Field(ge=MONEY[0], le=MONEY[1])]
_Share = Annotated[float, Field(ge=0, le=1)]


def _or_never(time: float | None) -> float:
    return math.inf if time is None else time


class RatchetModel(Model):
    """A step-up: on its dates the base rises to the fund, if the fund is higher."""

    every: Span = 1.0
    """In years between step-ups, counted from issue. It must be a whole number of dates."""
    until: Time | None = None
    """In years since issue: the last time at which the base steps up. Left out, it always does."""


class WithdrawalModel(Model):
    """A guaranteed income (GMWB, or GLWB with no `term`). The insurer pays it once the fund has run out."""

    rate: Annotated[float, Field(ge=0, le=1e3), Usual(0.0, 0.5)]
    """Per year, as a decimal share of the base. It is paid in equal parts on the dates."""
    start: Time = 0.0
    """In years since issue. The first withdrawal is on the first date after this."""


class RegularPremiumModel(Model):
    """Premiums that are added to both the fund and the base."""

    per_year: Money
    """In currency. It is paid in equal parts on the dates; one that was due today is already in the fund."""
    until: Time | None = None
    """In years since issue. Premiums are paid on dates before this, so a 15-pay policy has 15."""


class MoneynessModel(Model):
    """Dynamic lapses: a factor on the share that lapses, linear between the ratios and flat outside them."""

    ratios: list[Annotated[float, Field(ge=0, le=1e6), Usual(0.0, 20.0)]] = Field(min_length=1, max_length=MAX_RATIOS)
    """Of the fund to the base, rising. Below 1 the guarantee is in the money."""
    multipliers: list[Annotated[float, Field(ge=0, le=1e6), MULTIPLIER]] = Field(min_length=1, max_length=MAX_RATIOS)
    """The factor at each ratio."""


class LapseModel(Model):
    """Who surrenders the policy, for the fund less the surrender charge. Nobody lapses from an empty fund."""

    rates: list[Annotated[_Share, LAPSE]] = Field(default=[], max_length=MAX_POLICY_YEARS)
    """The probability of lapse in each policy year, as a decimal. The last goes on."""
    by_moneyness: MoneynessModel | None = None
    """Scales the lapses by how far the fund is from the base."""
    optimal: bool = False
    """Whether, besides, all surrender wherever that is worth more than staying: the worst case for the insurer."""

    def build(self) -> core.Lapse:
        shape = self.by_moneyness or MoneynessModel(ratios=[1.0], multipliers=[1.0])
        return core.Lapse(tuple(self.rates) or (0.0,), tuple(shape.ratios), tuple(shape.multipliers), self.optimal)

    def doubts(self) -> list[str]:
        idle = self.by_moneyness is not None and not any(self.rates)
        return ["by_moneyness has no effect, because it scales `rates`, and there are none."] * idle


class Riders(Model):
    """All of a product but its fee. Its times count from issue."""

    term: Span | None = None
    """In years from issue to the last date. Left out, the policy runs for life."""
    dates_per_year: Annotated[Whole, Field(ge=1, le=MOST_DATES_PER_YEAR)] = 1
    """How often deaths, withdrawals, lapses and premiums are settled: 12 for monthly."""
    benefits: list[Literal["death", "maturity"]] = Field(default=[], max_length=2)
    """The events that pay the greater of the fund and the base: death (GMDB) and maturity (GMAB, GMMB)."""
    roll_up: Rate = 0.0
    """The rate at which the base grows, per year, continuously compounded."""
    roll_up_until: Time | None = None
    """In years since issue: when the roll-up stops. Left out, it never does."""
    ratchet: RatchetModel | None = None
    """Steps the base up to the fund."""
    withdrawal: WithdrawalModel | None = None
    """A guaranteed income. It goes with neither `benefits` nor `regular_premium`."""
    regular_premium: RegularPremiumModel | None = None
    """Premiums still to come. They do not go with a `ratchet`."""
    lapse: LapseModel | None = None
    """Left out, nobody lapses."""
    surrender_charges: list[Annotated[_Share, Usual(0.0, 0.99)]] = Field(default=[], max_length=MAX_POLICY_YEARS)
    """The share of the fund that a lapse forfeits in each policy year, as a decimal. The last goes on."""

    def product(self, fee: float, term: float | None) -> core.Product:
        ratchet, withdrawal, premium = self.ratchet, self.withdrawal, self.regular_premium
        return core.Product(
            term=term,
            dates_per_year=self.dates_per_year,
            fee=fee,
            death_benefit="death" in self.benefits,
            maturity_benefit="maturity" in self.benefits,
            roll_up=self.roll_up,
            roll_up_until=_or_never(self.roll_up_until),
            ratchet=None if ratchet is None else core.Ratchet(ratchet.every, _or_never(ratchet.until)),
            withdrawal=None if withdrawal is None else core.Withdrawal(withdrawal.rate, withdrawal.start),
            regular_premium=core.RegularPremium(premium.per_year, _or_never(premium.until)) if premium else None,
            lapse=(self.lapse or LapseModel()).build(),
            surrender_charges=tuple(self.surrender_charges) or (0.0,),
        )

    def doubts(self) -> list[str]:
        if (self.ratchet or self.roll_up) and not (self.benefits or self.withdrawal):
            return ["The base grows, but nothing pays it: give `benefits` or a `withdrawal`."]
        if self.withdrawal and self.term and self.withdrawal.start >= self.term:
            return [f"No withdrawal is paid, as the term ends before their start at {self.withdrawal.start:g} years."]
        times = {
            "roll_up_until": self.roll_up_until,
            "ratchet.until": self.ratchet and self.ratchet.until,
            "withdrawal.start": self.withdrawal and self.withdrawal.start,
            "regular_premium.until": self.regular_premium and self.regular_premium.until,
        }
        return [
            f"{name} is {time:g}, which was read as years since issue. If it is an age, subtract the age at issue."
            for name, time in times.items()
            if time and _LIKE_AN_AGE[0] <= time <= _LIKE_AN_AGE[1] and time != self.term
        ]


class ProductModel(Riders):
    """A product of a portfolio. Its times count from issue."""

    fee: Rate = 0.0
    """Taken from the fund, per year, continuously compounded."""

    @model_validator(mode="after")
    @located
    def _consistent(self) -> Self:
        # A policy may bring its own term.
        self.product(self.fee, self.term or 1.0)
        return self
