"""Cash flows that depend on a life, whose death is independent of the market.

With S the chance of being alive, the amount c at a date t is paid with the probability S(t), and the death amount b
with S(t') - S(t), where t' is the date before, or 0. For many lives each is replaced by its expected value.
"""

import math
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import Literal, TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from app.core.arrays import EPSILON, Floats, floats
from app.core.cashflows.schedule import Value, check_payments, checked_terms, dates_of
from app.core.cashflows.terms import Stream, Terms
from app.core.curves import Interest
from app.core.errors import InvalidInputError
from app.core.mortality.base import Mortality, require_cover
from app.core.processes import Process

Lives: TypeAlias = Literal["many", "one"]


def life_terms_of(
    process: Process,
    times: ArrayLike,
    amounts: ArrayLike,
    death_amounts: ArrayLike | None = None,
    *,
    mortality: Mortality,
    age: float,
    lives: Lives,
    horizon: float | None = None,
    value: Value = "accumulated",
    interest_rate: Interest | None = None,
    earns_curve: bool = False,
) -> "Terms | OneLife":
    """As `terms_of`, for `amounts` paid while a life now at `age` is alive, and `death_amounts` once it has died."""
    times, amounts, no_streams = floats(times), floats(amounts), np.zeros((0, 3))
    benefits = np.zeros(times.shape) if death_amounts is None else floats(death_amounts)
    check_payments(process, times, amounts, no_streams)
    if benefits.shape != times.shape or not np.isfinite(benefits).all():
        raise InvalidInputError(
            f"There are {times.size} times and {benefits.size} death_amounts. Give one finite amount for each time, "
            "with 0 where a death pays nothing.",
            field="death_amounts",
        )
    if lives not in ("many", "one"):
        raise InvalidInputError('lives must be "many" or "one".', field="lives")
    dates = dates_of(process, times, no_streams, horizon, value, interest_rate, earns_curve)
    require_cover(mortality, age, float(dates.times[-1]), "times", "the times")
    alive, dying = _chances(mortality, age, dates.times)
    amounts, benefits = dates.net(amounts) * dates.factors, dates.net(benefits) * dates.factors
    if lives == "many":
        return checked_terms(process, dates.sign, dates.durations, alive * amounts + dying * benefits, dates.horizon)

    amounts, benefits, constant = amounts * (alive > 0), benefits * (dying > 0), 0.0
    if dates.sign < 0 and not dates.durations[0]:
        constant, amounts[0], benefits[0] = float(amounts[0]), 0.0, 0.0
    paid = np.flatnonzero((amounts != 0) | (benefits != 0))
    kept = slice(int(dates.sign < 0 and not dates.durations[0]), paid[-1] + 1 if paid.size else 0)
    durations, amounts, benefits, alive, dying = (x[kept] for x in (dates.durations, amounts, benefits, alive, dying))
    gross = checked_terms(process, dates.sign, durations, alive * abs(amounts) + dying * abs(benefits), dates.horizon)
    return OneLife(gross, constant, durations, amounts, benefits, alive, dying)


def _chances(mortality: Mortality, age: float, times: Floats) -> tuple[Floats, Floats]:
    """Of being alive at each time, and of dying since the one before."""
    edges = np.append(0.0, times)
    alive = np.minimum.accumulate(mortality.curve(age, edges).survival)
    # Where death is so rare that the difference has lost its digits, the density has them.
    dying, by_density = -np.diff(alive), mortality.curve(age, (edges[:-1] + times) / 2).density * np.diff(edges)
    return alive[1:], np.where(np.abs(by_density - dying) <= 2 * EPSILON * alive[:-1], by_density, dying)


@dataclass(frozen=True, eq=False)
class OneLife:
    """V = constant + Σ (amounts[j] if alive at date j, death_amounts[j] if just dead) exp(sign X(durations[j])).

    The dates are in order of time. It stands in for `Terms` wherever the exact law is worked out.
    """

    gross: Terms
    """The expected absolute payments."""
    constant: float
    durations: Floats
    amounts: Floats
    death_amounts: Floats
    alive: Floats
    dying: Floats
    """The probability of dying between each date and the one before."""
    streams: tuple[Stream, ...] = ()

    @property
    def process(self) -> Process:
        return self.gross.process

    @property
    def sign(self) -> int:
        return self.gross.sign

    @property
    def growth(self) -> float:
        return 0.0 if self.gross.certain else self.gross.growth

    @property
    def reach(self) -> float:
        return float(self.durations.max(initial=0.0))

    @property
    def chances(self) -> Floats:
        """Of each cohort: those who die at each date, and then the survivors."""
        return np.append(self.dying, self.alive[-1])

    @property
    def death_rates(self) -> Floats:
        """The probability of dying by each date, having been alive at the one before."""
        return self.dying / np.maximum(self.alive + self.dying, 5e-324)

    @property
    def survival_rates(self) -> Floats:
        """1 less each of `death_rates`, with the digits that a subtraction would lose where few survive."""
        return np.where(self.dying > 0, self.alive / np.maximum(self.alive + self.dying, 5e-324), 1.0)

    @property
    def typical_factors(self) -> Floats:
        """exp(sign X) at each date along the mean of X, as a share of the largest, and kept from underflow."""
        logs = self.sign * self.process.cumulant(0.0, 1) * self.durations
        return floats(np.exp(np.maximum(logs - logs.max(), -150.0)))

    @property
    def mean_factors(self) -> Floats:
        """E exp(sign X) at each date, kept from overflow."""
        return floats(np.exp(np.minimum(self.growth * self.durations, 300.0)))

    @property
    def starts(self) -> Floats:
        return np.tile(self.durations, 2)

    @cached_property
    def means(self) -> Floats:
        """The mean of each amount's term, and then of each death amount's."""
        expected = np.append(self.alive * self.amounts, self.dying * self.death_amounts)
        return floats(expected * np.exp(self.growth * self.starts * (expected != 0)))

    @cached_property
    def mean(self) -> float:
        return math.fsum([self.constant, *self.means.tolist()])

    @cached_property
    def scale(self) -> float:
        return abs(self.constant) + float(np.abs(self.means).sum())

    def importance(self, chance: float, size: float) -> float:
        """Of an outcome with that mean absolute value: its chance, or its share of all payments if that is more.

        The error of a premium is counted as a share of those, to which a rare outcome may add the most.
        """
        return chance * max(size / self.gross.scale, 1.0)

    @cached_property
    def stakes(self) -> Floats:
        """For each cohort, its `importance` over its chance, by the amounts that a later payment may cancel."""
        sizes = np.append(0.0, (np.abs(self.amounts) * self.mean_factors).cumsum())
        return floats(np.maximum(sizes / self.gross.scale, 1.0))

    def given_death(self, cohorts: Iterable[int] | None = None) -> Iterator[tuple[float, Terms]]:
        """Each date of death, and then survival, with its probability and what is then paid, without `constant`.

        `cohorts` picks some of them by their numbers.
        """
        chances = self.chances.tolist()
        for date in range(len(chances)) if cohorts is None else cohorts:
            paid = np.append(self.amounts[:date], self.death_amounts[date : date + 1])
            if chance := chances[date]:
                yield (
                    chance,
                    checked_terms(self.process, self.sign, self.durations[: paid.size], paid, self.gross.horizon),
                )

    @cached_property
    def stdev(self) -> float | None:
        """From Var V = E Var(V | death) + Var E(V | death), with the first part as in `Terms.stdev`."""
        if self.gross.stdev is None:
            return None
        if not self.means.any():
            return 0.0
        terms = np.stack([self.amounts, self.death_amounts]) * self.mean_factors
        unit = float(np.abs(terms).max())
        paid, benefits = terms / unit
        chances, totals = self.chances, np.append(0.0, paid.cumsum()) + np.append(benefits, 0.0)
        between = float(chances @ (totals - chances @ totals) ** 2)
        # Var(V | death) = Σ M² Δexp(dispersion d), where M is the mean of the terms of duration d or more.
        if self.sign > 0:
            squares = self.alive * paid.cumsum() ** 2 + (self.dying * totals[:-1] ** 2).cumsum()
        else:
            squares, mean, square = np.empty(paid.size), 0.0, 0.0
            rows = zip(paid, benefits, self.death_rates, self.survival_rates, strict=True)
            for j, (c, b, q, p) in reversed(list(enumerate(rows))):
                mean, square = q * b + p * (c + mean), q * b * b + p * (square + c * (2 * mean + c))
                squares[j] = square * (self.alive[j] + self.dying[j])
        dispersion, durations = 0.0 if self.gross.certain else self.gross.dispersion, self.durations[:: -self.sign]
        steps = np.exp(dispersion * durations) * -np.expm1(-dispersion * np.diff(durations, prepend=0.0))
        return unit * math.sqrt(between + max(float(steps @ squares[:: -self.sign]), 0.0))
