"""The mortality that a request can name: a basis for a portfolio, or a basis with the age of one life."""

import math
import statistics
from typing import Annotated, Any, ClassVar, Literal, NamedTuple, Self

from pydantic import Discriminator, Field, Tag, model_validator

from app.core import mortality as core
from app.core.esscher.linked import Link, link_diffusion, link_steps
from app.core.processes import Process
from app.models.base import Model, Whole
from app.models.distributions import NormalModel, RiskModel
from app.models.slips import MULTIPLIER, PER_THOUSAND, Usual
from app.models.table_shape import doubts_about_rates

MAX_AGE = 1_000
MAX_SELECT = 150
"""Issue ages in a select table, and years in its select period."""
MAX_SCALE_YEARS = 500

Age = Annotated[float, Field(ge=0, le=MAX_AGE)]
Force = Annotated[float, Field(ge=0, le=1e12)]
Coefficient = Annotated[float, Field(ge=-1e6, le=1e6)]
DeathRate = Annotated[float, Field(ge=0, le=1, json_schema_extra={PER_THOUSAND: True})]
WholeAge = Annotated[Whole, Field(ge=0, le=MAX_AGE)]
Year = Annotated[Whole, Field(ge=0, le=9_999)]
ImprovementRate = Annotated[float, Field(gt=-1, lt=1), Usual(-0.15, 0.15, factors=(0.85, 1.0), falls=True)]
_ByAge = Annotated[list[ImprovementRate], Field(min_length=1, max_length=MAX_AGE)]
_ByYear = Annotated[list[ImprovementRate], Field(min_length=1, max_length=MAX_SCALE_YEARS)]
_ByAgeAndYear = Annotated[list[_ByYear], Field(min_length=1, max_length=MAX_AGE)]


class Basis(NamedTuple):
    """A law of mortality, and the real-world process that the market follows until death."""

    mortality: core.Mortality
    process: Process


class _Basis(Model):
    needs_age: ClassVar[bool] = False
    yearly: ClassVar[bool] = False

    multiplier: Annotated[float, Field(ge=0, le=1e6), MULTIPLIER] = 1.0
    """A factor on the force of mortality (1.2 for 120%). For a table it scales each yearly rate, up to 1, and a
    rate of 1 stays 1."""

    def _linked(self, link: Link) -> Basis:
        return Basis(core.ConstantForce(link.hazard, self.multiplier), link.process)


class ConstantModel(_Basis):
    """The same force of mortality at every age."""

    type: Literal["constant"]
    """The kind of mortality."""
    hazard: Annotated[Force, Usual(0.0, 0.99)]
    """The force of mortality, per year."""

    def build(self, process: Process) -> Basis:
        return Basis(core.ConstantForce(self.hazard, self.multiplier), process)


class MakehamBasisModel(_Basis):
    """The force of mortality a + b c^age. Gompertz's law has a = 0."""

    needs_age = True
    type: Literal["makeham"]
    """The kind of mortality."""
    a: Force
    """The part of the force that does not depend on age, per year."""
    b: Force
    """The part that does, at age 0, per year."""
    c: Annotated[float, Field(ge=1e-3, le=1e3)]
    """The factor by which that part grows in a year: about 1.1 for people."""

    def build(self, process: Process) -> Basis:
        return Basis(core.Makeham(self.a, self.b, self.c, self.multiplier), process)


class SelectModel(Model):
    """Rates of death in the first years of a policy, by the age at which it was issued."""

    first_age: WholeAge
    """The issue age of the first row, in years."""
    rates: list[Annotated[list[DeathRate | None], Field(max_length=MAX_SELECT)]] = Field(
        min_length=1, max_length=MAX_SELECT
    )
    """A row for each issue age, with the probability of dying in the first year, the second and so on, as decimals.
    After its end the ultimate rates apply. A life that needs a null entry is refused."""

    def build(self) -> core.Select:
        return core.Select(self.rates, self.first_age)


def _scale_kind(rates: Any) -> str:
    return "<by year>" if isinstance(rates, list) and rates and isinstance(rates[0], list) else "<by age>"


class ImprovementModel(Model):
    """A scale by which rates of death fall each calendar year, such as G2 or MP-2021."""

    base_year: Year
    """The calendar year whose rates the table gives."""
    year: Year
    """The calendar year today, in which the life is at its present whole age. Not before `base_year`."""
    rates: Annotated[
        Annotated[_ByAge, Tag("<by age>")] | Annotated[_ByAgeAndYear, Tag("<by year>")], Discriminator(_scale_kind)
    ]
    """The yearly fall in the rate of death, as a decimal: a list by age, or for each age a list by year. Beyond its
    edges the nearest entry holds."""
    first_age: WholeAge = 0
    """The age of the first entry, in years."""
    first_year: Year | None = None
    """The calendar year of the first entry for each age. A scale by age and year needs it."""

    def build(self) -> core.Improvement:
        return core.Improvement(self.rates, self.base_year, self.year, self.first_age, self.first_year)

    def doubts(self) -> list[str]:
        if self.year - self.base_year > 100:
            return [
                f"Rates were improved for {self.year - self.base_year:,} years before today, from base_year "
                f"{self.base_year} to year {self.year}. Both are calendar years, with four digits."
            ]
        if self.first_year is not None and abs(self.first_year - self.base_year) > 200:
            return [f"first_year is {self.first_year}, far from base_year {self.base_year}. Both are calendar years."]
        return []


class TableBasisModel(_Basis):
    """A table of yearly rates of death."""

    needs_age = yearly = True
    type: Literal["table"]
    """The kind of mortality."""
    rates: list[DeathRate] = Field(min_length=1, max_length=MAX_AGE)
    """The probability q of dying within a year, as a decimal, at each whole age from `first_age`. Beside
    `select`, these are the ultimate rates."""
    first_age: WholeAge = 0
    """The age of the first rate, in years."""
    fractional: Literal["uniform", "constant_force"] = "uniform"
    """How deaths are spread between birthdays. A rate of 1 is always spread uniformly."""
    select: SelectModel | None = None
    """Rates for the first years after issue. Each life then needs an `issue_age`."""
    improvement: ImprovementModel | None = None
    """The fall of rates with the calendar. A rate is chosen, then improved, then scaled by `multiplier`."""

    def build(self, process: Process) -> Basis:
        return Basis(self._table(), process)

    def _table(self) -> core.LifeTable:
        return core.LifeTable(
            self.rates,
            self.first_age,
            self.fractional,
            self.multiplier,
            select=self.select.build() if self.select else None,
            improvement=self.improvement.build() if self.improvement else None,
        )

    def doubts(self) -> list[str]:
        return doubts_about_rates(self.first_age, self.rates) + self._doubts_about_selection()

    def _doubts_about_selection(self) -> list[str]:
        """Select rates lie somewhat below the ultimate ones. Those of impaired lives may be some times above."""
        if self.select is None:
            return []
        ultimate = dict(enumerate(self.rates, self.first_age))
        pairs = [
            (rate / ultimate[age], rate, age)
            for issue_age, row in enumerate(self.select.rates, self.select.first_age)
            for age, rate in enumerate(row, issue_age)
            if rate and ultimate.get(age)
        ]
        ratio, rate, age = statistics.median_low(pairs) if pairs else (1.0, 0.0, 0)
        if 1 / 30 < ratio < 20:
            return []
        return [
            f"The select rates are typically {ratio:.3g} times the ultimate ones: {rate:.6g} against "
            f"{ultimate[age]:.6g} at age {age}. Both must be decimals, so divide any that are per thousand by 1,000, "
            f"and check the select table's first_age ({self.select.first_age})."
        ]


class MarketLinkedModel(_Basis):
    """Survival exp(alpha W(t) + beta t), where W drives the `wiener` process. The hazard is -(beta + alpha²/2)."""

    type: Literal["market_linked"]
    """The kind of mortality."""
    alpha: Coefficient
    """The weight of the market's Brownian motion, per √year."""
    beta: Coefficient
    """The trend of log survival, per year. It must be below -alpha²/2."""

    def build(self, process: Process) -> Basis:
        return self._linked(link_diffusion(process, self.alpha, self.beta))


class MarketLinkedStepsModel(_Basis):
    """Survival that moves by exp(a Y + b noise - c) in each step of a `lattice` or `random_walk`."""

    type: Literal["market_linked_steps"]
    """The kind of mortality."""
    a: Coefficient
    """The weight of the step's gross return Y, a pure number."""
    b: Coefficient
    """The weight of the noise, per unit of noise."""
    c: Coefficient
    """The fall of log survival, per step. It must be large enough that the mean factor is below 1."""
    noise: RiskModel = NormalModel(type="normal", mean=0.0, stdev=1.0)
    """The law of each step's noise, which is independent of the market."""

    def build(self, process: Process) -> Basis:
        return self._linked(link_steps(process, self.a, self.c, self.noise.build().cumulant(self.b)))


class MakehamModel(MakehamBasisModel):
    """One life under the force of mortality a + b c^age. Gompertz's law has a = 0."""

    age: Age
    """The life's age today, in years."""


class TableModel(TableBasisModel):
    """One life under a table of yearly rates of death."""

    age: Age
    """The life's age today, in years. It may be fractional."""
    issue_age: WholeAge | None = None
    """The whole age at which the policy began, at most `age`. It chooses the row of `select`."""

    def _table(self) -> core.LifeTable:
        table = super()._table()
        table.issue_age = math.nan if self.issue_age is None else float(self.issue_age)
        return table

    @model_validator(mode="after")
    def _on_the_table(self) -> Self:
        if self.select or self.improvement or not self.first_age <= self.age < self.first_age + len(self.rates):
            self._table().check(self.age, 0.0)
        return self

    def doubts(self) -> list[str]:
        unused = self.issue_age is not None and self.select is None
        return super().doubts() + ["issue_age has no effect, because the table has no `select` rates."] * unused


_Ageless = ConstantModel | MarketLinkedModel | MarketLinkedStepsModel
BasisModel = Annotated[MakehamBasisModel | TableBasisModel | _Ageless, Field(discriminator="type")]
MortalityModel = Annotated[MakehamModel | TableModel | _Ageless, Field(discriminator="type")]


def age_of(mortality: MortalityModel | None) -> float:
    """The life's age, or 0 where age plays no part."""
    return mortality.age if isinstance(mortality, MakehamModel | TableModel) else 0.0
