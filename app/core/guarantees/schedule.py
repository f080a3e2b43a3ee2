"""The dates that lie ahead of a policy, the periods between them, and the chance of dying in each.

Dates are numbered from issue, so date k falls at k / dates_per_year, and period k ends on it.
"""

import math
from dataclasses import dataclass
from typing import NamedTuple, Self

import numpy as np

from app.core.arrays import Floats, floats
from app.core.checks import require_not_negative
from app.core.curves import DiscountCurve
from app.core.errors import InvalidInputError, LimitError, NumericalRangeError
from app.core.guarantees.date import Date
from app.core.guarantees.market import Market
from app.core.guarantees.product import DATE_TOLERANCE, Product
from app.core.mortality.base import Mortality, require_cover

MAX_DATES = 50_000
LAST_SURVIVORS = 1e-10
"""A policy for life is followed until those still alive, weighted by their discounted base, are this few."""
_LONGEST_LIFE = 5_000.0
_LARGEST_EXPONENT = 150.0
"""The most that rates may compound to, as a logarithm."""


class Period(NamedTuple):
    """From one date, or from today, to the next."""

    length: float
    drift: float
    """What the log of fund over base gains beside the process: the curve's excess, less the fee and the roll-up."""
    factor: float
    """The discount factor, times the growth of the base."""
    kept: float
    """The share of the fund that the fee leaves."""


@dataclass(frozen=True, eq=False)
class Cohort:
    """Policies of one product that differ only in fund and base."""

    position: float
    """The time since issue, counted in dates."""
    dying: Floats
    """For each date ahead, the chance that a life which reached the date before, or today, has died by then."""

    @property
    def first(self) -> int:
        return math.floor(self.position) + 1

    @property
    def last(self) -> int:
        return self.first + self.dying.size - 1

    @property
    def on_a_date(self) -> bool:
        return self.position == self.first - 1

    @classmethod
    def of(
        cls, market: Market, product: Product, elapsed: float = 0.0, mortality: Mortality | None = None, age: float = 0
    ) -> Self:
        """Refuses a policy that has ended, a life that the mortality does not cover, and dates between steps."""
        position, per_year = _position(market, product, elapsed), product.dates_per_year
        if product.term is None:
            last = math.ceil(position + per_year * _lifetime(market, product, elapsed, mortality, age) - 1e-9)
        elif (last := int(product.in_dates(product.term))) <= position:
            raise InvalidInputError(
                f"The policy has ended: elapsed is {elapsed:.10g} years and term is {product.term:.10g}. Both count "
                "from issue, so give the whole term, not what is left of it.",
                "elapsed",
            )
        last = max(last, math.floor(position) + 1)
        if last - position > MAX_DATES:
            raise LimitError(
                f"The policy has {math.ceil(last - position):,} dates ahead, past the limit of {MAX_DATES:,}. Give it "
                "fewer dates_per_year, or a shorter term.",
                "dates_per_year",
            )
        times = (np.arange(math.floor(position) + 1, last + 1) - position) / per_year
        _check_compounding(market.curve, product, times, position)
        if mortality is None:
            return cls(position, np.zeros(times.size))
        if product.term is not None:
            # An age that was rounded as `elapsed` was may take the last date just past the birthday that ends a table.
            if 0 < (age + times[-1]) % 1 <= DATE_TOLERANCE and not mortality.covers(age, times[-1]):
                times = np.minimum(times, math.floor(age + times[-1]) - age)
            _check_cover(mortality, age, float(times[-1]))
        alive = np.concatenate([[1.0], mortality.curve(age, times).survival])
        staying = np.divide(alive[1:], alive[:-1], out=np.zeros(times.size), where=alive[:-1] > 1e-290)
        return cls(position, np.clip(1 - staying, 0.0, 1.0))


class Schedule:
    """A product's dates to `last`, seen from `position` by a policy with that yearly `premium` per unit of base."""

    def __init__(self, curve: DiscountCurve, product: Product, position: float, last: int, premium: float) -> None:
        self.curve, self.product, self.position = curve, product, position
        self.first, self.last = math.floor(position) + 1, last
        numbers = np.arange(self.first, last + 1)
        self.periods = self._periods(np.maximum(numbers - 1, position), floats(numbers))
        self.premiums = 0.0
        """All that are still to come, per unit of today's base."""
        self.dates = self._dates(premium)

    def opening(self, position: float) -> Period:
        """From `position` to the next date. On a curve that is not flat, it must be the schedule's own."""
        return self._periods(floats([position]), floats([math.floor(position) + 1]))[0]

    def _periods(self, starts: Floats, ends: Floats) -> list[Period]:
        product, per_year = self.product, self.product.dates_per_year
        lengths = (ends - starts) / per_year
        roll_up = product.roll_up * _rolling(product, starts, ends)
        before, after = (self.curve.excess((times - self.position) / per_year) for times in (starts, ends))
        # Rounded, so that periods at one forward rate are equal and can share their work.
        drifts = np.round(after - before - product.fee * lengths - roll_up, 14)
        factors = np.exp(roll_up - self.curve.rate * lengths - (after - before))
        columns = lengths, drifts, factors, np.exp(-product.fee * lengths)
        return list(map(Period, *(column.tolist() for column in columns)))

    def _dates(self, yearly_premium: float) -> list[Date]:
        product, per_year = self.product, self.product.dates_per_year
        ratchet, withdrawal, premium = product.ratchet, product.withdrawal, product.regular_premium
        every, ratchets_to = (product.in_dates(ratchet.every), product.in_dates(ratchet.until)) if ratchet else (1, 0)
        drawn, draws_from = (withdrawal.rate / per_year, product.in_dates(withdrawal.start)) if withdrawal else (0.0, 0)
        paid, pays_to = (yearly_premium / per_year, product.in_dates(premium.until)) if premium else (0.0, 0)
        shares = [1 - (1 - rate) ** (1 / per_year) for rate in product.lapse.rates]
        numbers = np.arange(self.first, self.last + 1.0)
        growths = np.exp(product.roll_up * _rolling(product, np.maximum(numbers - 1, self.position), numbers))
        dates, grown = [], 1.0
        for number, growth in enumerate(growths.tolist(), self.first):
            year, goes_on = (number - 1) // per_year, number < self.last
            due = paid if goes_on and number < pays_to else 0.0
            grown *= growth
            dates.append(
                Date(
                    death_benefit=product.death_benefit,
                    withdrawal=drawn if number > draws_from else 0.0,
                    last=not goes_on,
                    maturity_benefit=product.maturity_benefit,
                    ratchet=goes_on and number % every == 0 and number <= ratchets_to,
                    lapse_share=_in_year(shares, year) if goes_on else 0.0,
                    lapse=product.lapse,
                    charge=_in_year(product.surrender_charges, year),
                    premium=due / grown,
                )
            )
            grown += due
            self.premiums += due
        return dates


def _in_year(entries: list[float] | tuple[float, ...], year: int) -> float:
    return entries[min(year, len(entries) - 1)]


def _rolling(product: Product, starts: Floats | float, ends: Floats) -> Floats:
    """For how many years between two positions the base rolls up."""
    until = product.in_dates(product.roll_up_until)
    return floats((np.minimum(ends, until) - np.minimum(starts, until)) / product.dates_per_year)


def _log_growth(curve: DiscountCurve, product: Product, times: Floats, position: float) -> Floats:
    """Of the discounted base or of the discounted fund, whichever grows more."""
    rolled = product.roll_up * _rolling(product, position, position + times * product.dates_per_year)
    return floats(np.maximum(rolled + curve.log_discount(times), -product.fee * times))


def _position(market: Market, product: Product, elapsed: float) -> float:
    require_not_negative(elapsed=elapsed)
    position, step, per_year = product.in_dates(elapsed), market.process.step, product.dates_per_year
    if step is None:
        return position
    steps = round(1 / (per_year * step))
    if steps < 1 or abs(steps * step * per_year - 1) > 1e-6:
        raise InvalidInputError(
            f"The dates must fall on the process's steps, but there are {per_year} dates and {1 / step:.10g} steps a "
            "year. Make steps_per_year a multiple of dates_per_year.",
            "dates_per_year",
        )
    stepped = round(position * steps) / steps
    if abs(stepped - position) > DATE_TOLERANCE * per_year:
        raise InvalidInputError(
            f"Today must fall on a step of the process, but elapsed is {elapsed:.10g} years at steps_per_year = "
            f"{1 / step:.10g}. Move it to {stepped / per_year:.10g}, or change steps_per_year.",
            "elapsed",
        )
    return stepped


def _lifetime(market: Market, product: Product, elapsed: float, mortality: Mortality | None, age: float) -> float:
    """The years after which what is left of a policy for life is negligible."""
    level = -math.log(LAST_SURVIVORS)
    if mortality is not None:
        _check_cover(mortality, age, 0.0)
    if mortality is None or not mortality.horizon(age, level) < _LONGEST_LIFE:
        raise InvalidInputError(
            "With no term the policy runs for life, which needs a mortality under which all die. Give a term, or "
            + ("a mortality." if mortality is None else "a heavier mortality, or end its table with a rate of 1."),
            "term" if mortality is None else "mortality",
        )
    horizon = min(float(mortality.horizon(age, level + _LARGEST_EXPONENT)), _LONGEST_LIFE)
    _check_cover(mortality, age, horizon)
    times = np.linspace(0, horizon, 257)[1:]
    growth = np.maximum(_log_growth(market.curve, product, times, elapsed * product.dates_per_year), 0)
    gone = mortality.curve(age, times).survival <= np.exp(-level - np.minimum(growth, 600))
    if not gone[-1]:
        raise NumericalRangeError(
            "The guarantee grows about as fast as the lives die out, or faster, so a policy for life has no finite "
            "mean, or none that can be reached. Give a term, or lower the roll_up.",
            "term",
        )
    return float(times[np.flatnonzero(np.r_[True, ~gone])[-1]])


def _check_cover(mortality: Mortality, age: float, years: float) -> None:
    require_cover(mortality, age, years, "term", "the term that is left")


def _check_compounding(curve: DiscountCurve, product: Product, times: Floats, position: float) -> None:
    rolled = abs(product.roll_up) * _rolling(product, position, position + times[-1:] * product.dates_per_year)
    # A high fee only empties the fund.
    exponent = float(np.abs(curve.log_discount(times)).max() + rolled[0] + max(-product.fee, 0) * times[-1])
    if exponent > _LARGEST_EXPONENT + (product.term is None) * max(curve.rate, 0) * times[-1]:
        raise NumericalRangeError(
            f"Over the policy's life, interest_rate, fee and roll_up compound to as much as exp({exponent:.4g}), past "
            f"the limit of exp({_LARGEST_EXPONENT:g}). Rates are decimals: write 0.05 for 5%.",
            "term",
        )
