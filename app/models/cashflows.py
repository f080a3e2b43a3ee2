"""A cash flow to value, and its distribution by each method."""

from typing import Annotated, Literal, Self

from pydantic import AfterValidator, Field, ValidationInfo, field_validator, model_validator

from app.core import cashflows as core
from app.core.cashflows import Method
from app.core.cashflows.bounds.scaled import SMALLEST_TAIL
from app.core.cashflows.cost import forecast
from app.core.errors import InvalidInputError
from app.core.esscher import esscher_measure
from app.models.base import Cost, Model
from app.models.curves import FlatRate
from app.models.limits import MAX_PAYMENT_DATES
from app.models.options import Rate
from app.models.processes import ProcessModel
from app.models.summary import GridsAnswer, GridsRequest, Summary

MAX_STREAMS = 1_000
MAX_YEARS = 1_000.0
_SHORTEST_TIME = 1e-9
_SMALLEST_AMOUNT, _LARGEST_AMOUNT = 1e-30, 1e30


def _zero_or_at_least(smallest: float) -> AfterValidator:
    def check(value: float) -> float:
        if 0 < abs(value) < smallest:
            raise ValueError(f"must be 0, or at least {smallest:g} in size")
        return value

    return AfterValidator(check)


def _in_convex_order(methods: list[Method]) -> list[Method]:
    return [method for method in core.METHODS if method in methods]


Date = Annotated[float, Field(ge=0, le=MAX_YEARS), _zero_or_at_least(_SHORTEST_TIME)]
Amount = Annotated[float, Field(ge=-_LARGEST_AMOUNT, le=_LARGEST_AMOUNT), _zero_or_at_least(_SMALLEST_AMOUNT)]
Methods = Annotated[list[Method], Field(min_length=1, max_length=20), AfterValidator(_in_convex_order)]


class StreamModel(Model):
    """Money paid continuously, at a steady rate."""

    start: Date
    """When it starts, in years from now."""
    end: Date
    """When it ends, in years from now."""
    amount_per_year: Amount
    """What it pays, in currency per year, of either sign."""


class BoundsRequest(GridsRequest):
    """Payments that earn, or are discounted at, the random return of a process."""

    process: ProcessModel
    """The log return X(t), under the real-world measure."""
    measure: Literal["esscher", "real_world"] = "esscher"
    """`esscher` is the risk-neutral transform of the process; `real_world` takes it as it is."""
    interest_rate: FlatRate | None = None
    """Per year, continuously compounded (0.04 for 4%). The `esscher` measure and a `discounted` value need it."""
    dividend_yield: Rate = 0.0
    """Per year, continuously compounded. Under `esscher` the price grows at interest_rate less this."""
    times: list[Date] = Field(default=[], max_length=MAX_PAYMENT_DATES)
    """The dates of the payments, in years from now and in any order. Payments on one date are netted."""
    amounts: list[Amount] = Field(default=[], max_length=MAX_PAYMENT_DATES)
    """The payment at each of `times`, in currency, of either sign."""
    streams: list[StreamModel] = Field(default=[], max_length=MAX_STREAMS)
    """Continuous payments, which may overlap. A process that moves in steps cannot take them."""
    horizon: Date | None = None
    """The date of an accumulated value, and of the return that the bounds condition on, in years from now. By default
    it is the last date of the cash flow."""
    value: core.Value = "accumulated"
    """`accumulated` is Σ amount exp(X(horizon) - X(time)); `discounted` is that times exp(-interest_rate horizon);
    `present` is Σ amount exp(-X(time))."""
    methods: Methods | None = None
    """Left out, all that the process has. In convex order, `lower` and `weighted_lower` lie below `exact`, the true
    law, and then come `improved_upper` and `upper`."""

    @field_validator("horizon")
    @classmethod
    def _none_for_the_last_date(cls, horizon: float | None, info: ValidationInfo) -> float | None:
        """The default, spelt out, gives the same request hash."""
        dates = [*info.data.get("times", ()), *(stream.end for stream in info.data.get("streams", ()))]
        return None if horizon == max(dates, default=None) else horizon

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if self.measure == "esscher" and self.interest_rate is None:
            raise InvalidInputError(
                'The esscher measure needs an interest_rate. Give one, or set measure to "real_world".', "interest_rate"
            )
        if self.measure == "real_world" and self.process.is_calibrated:
            raise InvalidInputError(
                'The real_world measure needs the process\'s `drift`. Give it, or set measure to "esscher".',
                "process/drift",
            )
        for index, level in enumerate(self.levels):
            if min(level, 1 - level) < 0.99 * SMALLEST_TAIL:
                raise InvalidInputError(
                    f"The level {level!r} is past the limit: keep it at least {SMALLEST_TAIL:g} away from 0 and 1.",
                    field=f"levels/{index}",
                )
        return self

    def doubts(self) -> list[str]:
        if self.value != "present" or "measure" in self.model_fields_set or self.process.is_calibrated:
            return []
        return [
            "`measure` was left at `esscher`, so the payments are discounted at a return that earns the interest rate, "
            'and the process\'s own drift plays no part. For a reserve or a chance of ruin, set it to "real_world". '
            'Type "esscher" to keep this result without the warning.'
        ]

    def terms(self) -> core.Terms:
        process = self.process.build()
        if self.measure == "esscher" and self.interest_rate is not None:
            process = esscher_measure(process, self.interest_rate - self.dividend_yield).process
        streams = [(stream.start, stream.end, stream.amount_per_year) for stream in self.streams]
        return core.terms_of(
            process,
            self.times,
            self.amounts,
            streams,
            horizon=self.horizon,
            value=self.value,
            interest_rate=self.interest_rate,
        )

    def cost(self) -> Cost:
        values = len(self.points) + len(self.retentions) + 8 * len(self.levels)
        seconds = forecast(
            self.process.build(), self.methods or core.METHODS, len(self.times), len(self.streams), values
        )
        advice = (
            f"Ask for fewer methods, payment dates ({len(self.times):,}), streams ({len(self.streams):,}) or levels "
            f"({len(self.levels):,})."
        )
        return Cost(seconds, mebibytes=450.0, advice=advice)


class BoundsAnswer(GridsAnswer):
    """The distribution of the value by each method. All have the same mean."""

    methods: dict[Method, Summary]
    """The summary for each method, in convex order."""
    unavailable: dict[Method, str]
    """Where `methods` was left out of the request: each method that cannot be given here, and why."""
