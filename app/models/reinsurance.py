"""Requests for stop-loss premiums, and their answers."""

from collections.abc import Sequence
from typing import Annotated, Self

from pydantic import Field, model_validator

from app.core.compound import Layer
from app.core.distributions import Distribution
from app.core.errors import EsscherError, InvalidInputError, LimitError
from app.core.reinsurance import MEASURES, Period
from app.core.reinsurance.measures import MeasureName
from app.models.base import Cost, Model
from app.models.distributions import MAX_EXPECTED_CLAIMS, MAX_VALUES, Scale, SeverityModel, Size, ZeroOrHeld
from app.models.limits import MAX_PERIODS
from app.models.slips import LOADING
from app.models.summary import GridsAnswer, GridsRequest, Summary


class PeriodModel(Model):
    """A stretch of time over which the claims process keeps its parameters."""

    duration: float = Field(default=1.0, ge=1e-12, le=1e4)
    """In years."""
    intensity: Annotated[float, Field(ge=0, le=1e12), ZeroOrHeld]
    """The expected number of claims a year."""
    severity: SeverityModel
    """The law of each claim's size."""
    loading: Annotated[float, Field(ge=0, le=1e3), ZeroOrHeld, LOADING]
    """The safety loading, as a decimal: premiums come in at 1 + loading times the expected claims."""
    volatility: Annotated[Size, ZeroOrHeld] = 0.0
    """Of the diffusion that is added to the claims, in currency per square root of a year."""


def build_periods(models: Sequence[PeriodModel]) -> list[Period]:
    """Neighbouring periods with the same claim size share one law, and with it all the work on it."""
    periods: list[Period] = []
    recent: list[tuple[object, Distribution]] = []
    for index, model in enumerate(models):
        try:
            severity = next((law for known, law in recent if known == model.severity), None)
            if severity is None:
                severity = model.severity.build()
                recent = [(model.severity, severity), *recent[:11]]
            numbers = {name: getattr(model, name) for name in ("duration", "intensity", "loading", "volatility")}
            periods.append(Period(severity=severity, **numbers))
        except EsscherError as error:
            raise type(error)(str(error), f"periods/{index}/severity") from error
    if (claims := sum(period.intensity * period.duration for period in periods)) > MAX_EXPECTED_CLAIMS:
        raise LimitError(
            f"The periods expect {claims:.6g} claims, past the limit of {MAX_EXPECTED_CLAIMS:,.0f}. "
            "Check that intensity is per year and duration is in years.",
            "periods",
        )
    return periods


class PerClaim(Model):
    """An excess-of-loss layer, which pays min((Y - retention)+, limit) of each claim Y."""

    retention: Annotated[Size, ZeroOrHeld]
    """What the cedant keeps of each claim, in currency."""
    limit: Scale | None = None
    """The most that the layer pays on one claim, in currency. Unlimited by default."""

    def build(self) -> Layer:
        return Layer(self.retention) if self.limit is None else Layer(self.retention, self.limit)


class PremiumsRequest(GridsRequest):
    """Stop-loss premiums on the amount V: total claims plus the diffusion, or the total of a layer of each claim."""

    periods: list[PeriodModel] = Field(min_length=1, max_length=MAX_PERIODS)
    """The periods of cover, whose claims add up."""
    measures: list[MeasureName] | None = Field(default=None, min_length=1, max_length=len(MEASURES))
    """The measures to price under. By default, all that exist."""
    aggregate_limit: Scale | None = None
    """The most that the treaty pays, in currency. It makes `stop_loss` E min((V - k)+, aggregate_limit)."""
    per_claim: PerClaim | None = None
    """Makes V the total of this layer of each claim, without the diffusion."""

    @model_validator(mode="after")
    def _check_measures(self) -> Self:
        if self.measures and len(set(self.measures)) < len(self.measures):
            raise InvalidInputError("A measure is named twice. Name each once.", "measures")
        return self

    def cost(self) -> Cost:
        densities, values = map(sum, zip(*(period.severity.size() for period in self.periods), strict=True))
        measures = len(self.measures or MEASURES)
        grid = len(self.points) + len(self.retentions) + 10 * len(self.levels)
        # Many listed values or many different limits make atoms that take up the whole budget for refinement.
        grainy = values > 4 or len({period.severity.policy_limit for period in self.periods}) > 4
        seconds = measures * (0.05 + 3e-3 * densities + 4e-6 * values + 4e-6 * grid + grainy * (1 + 4e-5 * grid))
        advice = (
            f"Ask for fewer measures ({measures}), or use fewer periods ({len(self.periods):,}) "
            f"or mixture components ({densities:,} in all)."
        )
        return Cost(seconds, 400 + 400 * grainy + 0.1 * densities + 1e-3 * min(values, MAX_VALUES), advice)


class PeriodAnswer(Model):
    """One period under a measure. It describes whole claims, also where there is a `per_claim` layer."""

    parameter: float
    """What fixes the measure: 0, the loading (a decimal), or b, ρ, a or η (each per unit of currency)."""
    intensity: float
    """The expected number of claims a year under the measure."""
    mean_claim: float
    """The mean claim under the measure, in currency."""
    drift: float
    """The drift that the measure gives the diffusion, in currency a year."""


class MeasureSummary(Summary):
    """The amount V under one measure."""

    periods: list[PeriodAnswer]
    """The claims process under the measure, period by period."""


class PremiumsAnswer(GridsAnswer):
    """The amount V under each measure."""

    premium_income: float
    """The premiums of all periods, in currency: the mean of whole claims and diffusion under a martingale measure."""
    measures: dict[MeasureName, MeasureSummary]
    """A summary for each measure."""
    unavailable: dict[MeasureName, str]
    """For each measure that does not exist here, why not and what would mend it."""
