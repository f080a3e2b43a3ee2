"""A cash flow to value, and its distribution by each method."""

from typing import Annotated, Any, Literal, Self

from pydantic import AfterValidator, Field, ValidationInfo, field_validator, model_validator

from app.core import cashflows as core
from app.core.cashflows import Method
from app.core.cashflows.bounds.scaled import SMALLEST_TAIL
from app.core.cashflows.cost import forecast
from app.core.cashflows.schedule import streams_refused
from app.core.curves import as_curve
from app.core.errors import InvalidInputError
from app.core.esscher import esscher_measure
from app.models.base import Cost, Model
from app.models.curves import CurveModel, InterestRate, interest_of
from app.models.limits import MAX_PAYMENT_DATES
from app.models.mortality import MarketLinkedModel, MarketLinkedStepsModel, MortalityModel, age_of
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
    interest_rate: InterestRate | None = None
    """Per year, continuously compounded (0.04 for 4%), or a yield curve of spot rates. The `esscher` measure and a
    `discounted` value need it."""
    dividend_yield: Rate = 0.0
    """Per year, continuously compounded. Under `esscher` the price grows at interest_rate less this."""
    times: list[Date] = Field(default=[], max_length=MAX_PAYMENT_DATES)
    """The dates of the payments, in years from now and in any order. Payments on one date are netted."""
    amounts: list[Amount] = Field(default=[], max_length=MAX_PAYMENT_DATES)
    """The payment at each of `times`, in currency, of either sign. With `mortality`, it is paid only if the life is
    alive then."""
    mortality: MortalityModel | None = None
    """The life on which the payments depend, as for an annuity, a pension or an insurance. It needs `lives`."""
    lives: core.Lives | None = None
    """`many` replaces each payment by its expected value, as in a large pool. `one` gives the distribution for a single
    life, with its date of death, by the `exact` method alone."""
    death_amounts: list[Amount] = Field(default=[], max_length=MAX_PAYMENT_DATES)
    """With `mortality`: what is paid at each of `times`, in currency, if the life died since the date before (or since
    now). Beside these, `amounts` may be left out."""
    streams: list[StreamModel] = Field(default=[], max_length=MAX_STREAMS)
    """Continuous payments, which may overlap. A process that moves in steps cannot take them, and neither can a
    yield curve or a mortality."""
    horizon: Date | None = None
    """The date of an accumulated value, and of the return that the bounds condition on, in years from now. By default
    it is the last date of the cash flow."""
    value: core.Value = "accumulated"
    """`accumulated` is Σ amount exp(X(horizon) - X(time)); `discounted` is that times the discount factor to the
    horizon; `present` is Σ amount exp(-X(time))."""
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
        if self.streams and (self.mortality or isinstance(self.interest_rate, CurveModel)):
            raise streams_refused("a mortality" if self.mortality else "a curve of interest rates")
        return self

    @model_validator(mode="after")
    def _lives_consistent(self) -> Self:
        if self.mortality is None and (self.lives or self.death_amounts):
            field = "lives" if self.lives else "death_amounts"
            raise InvalidInputError(f"`{field}` needs a `mortality`. Give one, or leave `{field}` out.", "mortality")
        if self.mortality is not None and self.lives is None:
            raise InvalidInputError(
                'With a mortality, `lives` is required: "many" for the expected payments of a large pool, or "one" for '
                "a single life, whose date of death is then part of the risk.",
                field="lives",
            )
        if isinstance(self.mortality, MarketLinkedModel | MarketLinkedStepsModel):
            raise InvalidInputError(
                f"In a cash flow, deaths are independent of the market, so the market-linked law {self.mortality.type} "
                "cannot be used. Give a constant, makeham or table mortality.",
                field="mortality/type",
            )
        return self

    def doubts(self) -> list[str]:
        return self._doubts_about_measure() + self._doubts_about_deaths()

    def _doubts_about_deaths(self) -> list[str]:
        if not any(amount and not time for time, amount in zip(self.times, self.death_amounts, strict=False)):
            return []
        return [
            "The death amount at time 0 is never paid, since the life is alive today. Each of `death_amounts` covers "
            "the period that ends at its date, so put the first year's sum assured at time 1, and 0 at time 0."
        ]

    def _doubts_about_measure(self) -> list[str]:
        if self.value != "present" or "measure" in self.model_fields_set or self.process.is_calibrated:
            return []
        return [
            "`measure` was left at `esscher`, so the payments are discounted at a return that earns the interest rate, "
            'and the process\'s own drift plays no part. For a reserve or a chance of ruin, set it to "real_world". '
            'Type "esscher" to keep this result without the warning.'
        ]

    def terms(self) -> core.Terms | core.OneLife:
        process, earns_curve = self.process.build(), self.measure == "esscher"
        interest = None if self.interest_rate is None else interest_of(self.interest_rate)
        if earns_curve and interest is not None:
            process = esscher_measure(process, as_curve(interest).rate - self.dividend_yield).process
        basis: dict[str, Any] = {
            "horizon": self.horizon,
            "value": self.value,
            "interest_rate": interest,
            "earns_curve": earns_curve,
        }
        if self.mortality is None or self.lives is None:
            streams = [(stream.start, stream.end, stream.amount_per_year) for stream in self.streams]
            return core.terms_of(process, self.times, self.amounts, streams, **basis)
        amounts = self.amounts or [0.0] * (len(self.times) if self.death_amounts else 0)
        basis |= {
            "mortality": self.mortality.build(process).mortality,
            "age": age_of(self.mortality),
            "lives": self.lives,
        }
        return core.life_terms_of(process, self.times, amounts, self.death_amounts or None, **basis)

    def cost(self) -> Cost:
        values = len(self.points) + len(self.retentions) + 8 * len(self.levels) + self.extra_points
        methods, one_life = self.methods or core.METHODS, self.lives == "one"
        seconds = forecast(self.process.build(), methods, len(self.times), len(self.streams), values, one_life)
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
