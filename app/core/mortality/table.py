"""Mortality given by a table of yearly rates, which may be select, and may improve with the calendar."""

import copy
import math
from typing import Literal

import numpy as np
from numpy.typing import ArrayLike

from app.core.arrays import Booleans, Floats, Integers, floats
from app.core.checks import require_not_negative
from app.core.errors import InvalidInputError
from app.core.mortality.base import Curve, Mortality, Years
from app.core.mortality.cohorts import Cohorts
from app.core.mortality.improvement import Improvement
from app.core.mortality.select import Select


class LifeTable:
    """`rates[i]` is the chance that a life aged exactly `first_age + i` dies within the year.

    The rate for each whole age is chosen (from `select` while it lasts), then improved, then scaled by the multiplier,
    up to 1. A rate of 1 stays 1. Between birthdays, deaths are spread uniformly or with a constant force. A rate of 1
    has no finite force, so it is always spread uniformly.

    `issue_age`, which only `select` needs, broadcasts against the ages that the methods are given.
    """

    yearly = True

    def __init__(
        self,
        rates: ArrayLike,
        first_age: int = 0,
        fractional: Literal["uniform", "constant_force"] = "uniform",
        multiplier: float = 1.0,
        *,
        select: Select | None = None,
        issue_age: Years = math.nan,
        improvement: Improvement | None = None,
    ) -> None:
        given = floats(rates)
        if given.ndim != 1 or not given.size or not np.all((given >= 0) & (given <= 1)):
            raise InvalidInputError("rates must be a list of one or more numbers from 0 to 1.", "mortality/rates")
        require_not_negative("mortality", first_age=first_age, multiplier=multiplier)
        if first_age != int(first_age):
            raise InvalidInputError(f"first_age must be whole, but is {first_age:g}.", "mortality/first_age")
        if fractional not in ("uniform", "constant_force"):
            raise InvalidInputError('fractional must be "uniform" or "constant_force".', "mortality/fractional")
        self.first_age, self.last_age = int(first_age), int(first_age) + given.size - 1
        self.select, self.issue_age = select, issue_age
        self._rates = _Rates(given, self.first_age, select, improvement, fractional == "uniform", multiplier)

    def curve(self, ages: Years, times: Years) -> Curve:
        cohorts, first, gone = self._rates.locate(ages, self.issue_age)
        return cohorts.curve(first, gone, times)

    def horizon(self, ages: Years, level: Years) -> Years:
        cohorts, first, gone = self._rates.locate(ages, self.issue_age)
        known, closes = cohorts.known(first)
        return np.where(closes, known - gone, np.inf)

    def covers(self, ages: Years, terms: Years) -> Booleans:
        cohorts, first, gone = self._rates.locate(ages, self.issue_age)
        known, closes = cohorts.known(first)
        return (known > 0) & (closes | (gone + terms <= known + 1e-9))

    def check(self, age: float, term: float) -> None:
        if self.covers(age, term):
            return
        cohorts, first, _ = self._rates.locate(age, self.issue_age)
        lacking = math.floor(age) + int(cohorts.known(first)[0])
        if self.select is not None:
            _check_selection(self.select, age, float(self.issue_age), lacking)
        if lacking <= age or lacking < self.first_age:
            raise InvalidInputError(
                f"The age {max(age, lacking):g} is off the table, whose {'ultimate ' * bool(self.select)}rates run "
                f"from age {self.first_age} to age {self.last_age}. Check age and first_age, or give more rates.",
                "mortality/age",
            )
        reached = f"would be {age + term:.10g} at maturity" if math.isfinite(term) else "is covered until death"
        raise InvalidInputError(
            f"The table's last age is {lacking - 1} and its rates do not reach 1, but the life {reached}. Give more "
            f"rates, end the table with a rate of 1, or cut the maturity to {lacking - age:.10g} years.",
            "maturity",
        )


def issued_at(mortality: Mortality, issue_ages: Years | None) -> Mortality:
    """The same basis for lives of these issue ages, at no cost. NaN is a missing one. Only select tables differ."""
    if issue_ages is None or not isinstance(mortality, LifeTable) or mortality.select is None:
        return mortality
    table = copy.copy(mortality)
    table.issue_age = issue_ages
    return table


def _check_selection(select: Select, age: float, issue_age: float, lacking: int) -> None:
    """Refuses a life for which the select table is to blame. `lacking` is the first age at which it has no rate."""
    covered = f"issue ages {select.first_age} to {select.last_age}"
    if math.isnan(issue_age):
        raise InvalidInputError(
            f"A select table needs issue_age, the whole age at which the policy began. This one covers {covered}.",
            "mortality/issue_age",
        )
    if (row := select.row(issue_age)) < 0:
        raise InvalidInputError(
            f"The select table has no row for an issue_age of {issue_age:g}: it covers {covered}, in whole years. "
            "Check issue_age and the select table's first_age, or leave select out to use the ultimate rates alone.",
            "mortality/issue_age",
        )
    if issue_age > age:
        raise InvalidInputError(
            f"issue_age is {issue_age:g}, but it can be at most the life's age today, {age:g}.", "mortality/issue_age"
        )
    if lacking < issue_age + select.period(row):
        mend = f"cut the term to {lacking - age:.10g} years" if lacking > age else "check age and issue_age"
        raise InvalidInputError(
            f"The life needs the select rate at age {lacking} for an issue_age of {issue_age:g}, and that entry is "
            f"null. The select table covers {covered}, with gaps. Fill it in, or {mend}.",
            f"mortality/select/rates/{int(row)}/{lacking - int(issue_age)}",
        )


class _Rates:
    """The rates of each cohort: lives who share a select row and, if rates improve, a present whole age.

    There may be thousands of cohorts, so only those asked for are worked out, and kept until others are.
    """

    def __init__(
        self,
        ultimate: Floats,
        first_age: int,
        select: Select | None,
        improvement: Improvement | None,
        uniform_deaths: bool,
        multiplier: float,
    ) -> None:
        youngest, oldest = first_age, first_age + ultimate.size - 1
        if select is not None:
            youngest, oldest = min(youngest, select.first_age), max(oldest, select.oldest)
        # An age with no rate at each end stands for all ages off the table.
        self._ages = np.arange(youngest - 1, oldest + 2)
        self._ultimate = np.full(self._ages.size, np.nan)
        self._ultimate[first_age - self._ages[0] :][: ultimate.size] = ultimate
        self._select, self._improvement, self._spread = select, improvement, (uniform_deaths, multiplier)
        self._kept = self._work_out(np.zeros(1, np.intp))

    def locate(self, ages: Years, issue_ages: Years) -> tuple[Cohorts, Integers, Floats]:
        """Cohorts that include these lives, each life's present year in them, and the part of it which has gone."""
        whole, width = np.floor(ages), self._ages.size
        column = np.minimum(np.maximum(whole - self._ages[0], 0), width - 1).astype(np.intp)
        keys, cohorts = self._kept
        if self._select is None and self._improvement is None:
            return cohorts, column, ages - whole
        wanted = column * (self._improvement is not None)
        if self._select is not None:
            wanted = wanted + width * (self._select.row(issue_ages) + 1)
        if not (keys.take(keys.searchsorted(wanted), mode="clip") == wanted).all():
            keys, cohorts = self._kept = self._work_out(np.unique(wanted))
        return cohorts, keys.searchsorted(wanted) * width + column, ages - whole

    def _work_out(self, keys: Integers) -> tuple[Integers, Cohorts]:
        rows, columns = np.divmod(keys, self._ages.size)
        rates = self._ultimate[None]
        if self._select is not None:
            rates = self._select.choose(rows - 1, self._ages, self._ultimate)
        if self._improvement is not None:
            rates = self._improvement.improve(rates, self._ages, self._ages[columns, None])
        return keys, Cohorts(rates, *self._spread)
