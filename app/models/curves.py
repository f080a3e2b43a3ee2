"""The interest rate that a request can give: one rate, or a curve of spot rates."""

from itertools import pairwise
from typing import Annotated, Any, Self

from pydantic import Discriminator, Field, Tag, model_validator

from app.core.curves import Compounding, DiscountCurve, Interest
from app.models.base import Model
from app.models.slips import INTEREST

MAX_CURVE_POINTS = 2_000
RATES = (-10.0, 10.0)

FlatRate = Annotated[float, Field(ge=RATES[0], le=RATES[1]), INTEREST]


class CurveModel(Model):
    """Spot rates. The log of the discount factor is linear between the times, and the last forward rate goes on."""

    times: list[Annotated[float, Field(ge=1e-6, le=1e3)]] = Field(min_length=1, max_length=MAX_CURVE_POINTS)
    """In years, rising, and above 0."""
    rates: list[FlatRate] = Field(min_length=1, max_length=MAX_CURVE_POINTS)
    """The spot rate to each of `times`, per year, as a decimal."""
    compounding: Compounding
    """How the rates are compounded. EIOPA's are `annual`."""

    def build(self) -> DiscountCurve:
        return DiscountCurve(self.times, self.rates, self.compounding)

    def doubts(self) -> list[str]:
        if len(self.rates) > 1 and 0.8 < self.rates[0] < 1.02 and all(a > b > 0 for a, b in pairwise(self.rates)):
            return ["The rates look like discount factors. A factor D at the time t is the continuous rate -ln(D) / t."]
        return []

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        self.build()
        return self


def _kind(value: Any) -> str:
    return "<curve>" if isinstance(value, dict | CurveModel) else "<flat>"


InterestRate = Annotated[
    Annotated[FlatRate, Tag("<flat>")] | Annotated[CurveModel, Tag("<curve>")], Discriminator(_kind)
]


def interest_of(given: float | CurveModel) -> Interest:
    return given.build() if isinstance(given, CurveModel) else given
