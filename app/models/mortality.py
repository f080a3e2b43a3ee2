"""The mortality that a request can name: a basis for a portfolio, or a basis with the age of one life."""

from typing import Annotated, ClassVar, Literal, NamedTuple, Self

from pydantic import Field, model_validator

from app.core import mortality as core
from app.core.esscher.linked import Link, link_diffusion, link_steps
from app.core.processes import Process
from app.models.base import Model, Whole
from app.models.distributions import NormalModel, RiskModel
from app.models.slips import MULTIPLIER, PER_THOUSAND, Usual
from app.models.table_shape import doubts_about_rates

MAX_AGE = 1_000

Age = Annotated[float, Field(ge=0, le=MAX_AGE)]
Force = Annotated[float, Field(ge=0, le=1e12)]
Coefficient = Annotated[float, Field(ge=-1e6, le=1e6)]
DeathRate = Annotated[float, Field(ge=0, le=1, json_schema_extra={PER_THOUSAND: True})]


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


class TableBasisModel(_Basis):
    """A table of yearly rates of death."""

    needs_age = yearly = True
    type: Literal["table"]
    """The kind of mortality."""
    rates: list[DeathRate] = Field(min_length=1, max_length=MAX_AGE)
    """The probability q of dying within a year, as a decimal, at each whole age from `first_age`."""
    first_age: Annotated[Whole, Field(ge=0, le=MAX_AGE)] = 0
    """The age of the first rate, in years."""
    fractional: Literal["uniform", "constant_force"] = "uniform"
    """How deaths are spread between birthdays. A rate of 1 is always spread uniformly."""

    def build(self, process: Process) -> Basis:
        return Basis(core.LifeTable(self.rates, self.first_age, self.fractional, self.multiplier), process)

    def doubts(self) -> list[str]:
        return doubts_about_rates(self.first_age, self.rates)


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

    @model_validator(mode="after")
    def _on_the_table(self) -> Self:
        if not self.first_age <= self.age < self.first_age + len(self.rates):
            core.LifeTable(self.rates, self.first_age).check(self.age, 0.0)
        return self


_Ageless = ConstantModel | MarketLinkedModel | MarketLinkedStepsModel
BasisModel = Annotated[MakehamBasisModel | TableBasisModel | _Ageless, Field(discriminator="type")]
MortalityModel = Annotated[MakehamModel | TableModel | _Ageless, Field(discriminator="type")]


def age_of(mortality: MortalityModel | None) -> float:
    """The life's age, or 0 where age plays no part."""
    return mortality.age if isinstance(mortality, MakehamModel | TableModel) else 0.0
