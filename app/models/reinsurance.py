"""The claims and measures that every stop-loss route takes, and requests for stop-loss premiums with their answers."""

from collections.abc import Sequence
from typing import Annotated, Self, get_args

from pydantic import Field, model_validator

from app.core.compound import Layer, Poisson, TabulatedKernel
from app.core.distributions import Distribution
from app.core.errors import EsscherError, InvalidInputError, LimitError
from app.core.reinsurance import MEASURES, Period
from app.core.reinsurance.measures import MeasureName
from app.models.base import Cost, Model, Request
from app.models.counts import CountModel, ListedCountModel
from app.models.distributions import MAX_EXPECTED_CLAIMS, MAX_VALUES, Scale, SeverityModel, Size, ZeroOrHeld
from app.models.faults import located
from app.models.limits import MAX_PERIODS
from app.models.slips import LOADING
from app.models.summary import DistortionModel, GridsAnswer, GridsRequest, Summary

MAX_KERNEL_SIZES = 1_000


class PeriodModel(Model):
    """A stretch of time, or a group of risks, with one law of claims. Give `intensity` or `count`."""

    duration: float = Field(default=1.0, ge=1e-12, le=1e4)
    """In years. It goes with `intensity`."""
    intensity: Annotated[float, Field(ge=0, le=1e12), ZeroOrHeld] | None = None
    """The expected number of claims a year, which arrive as a Poisson process."""
    count: CountModel | None = None
    """The law of the number of claims in the whole period, in place of `intensity` and `duration`."""
    severity: SeverityModel
    """The law of each claim's size."""
    loading: Annotated[float, Field(ge=0, le=1e3), ZeroOrHeld, LOADING] | None = None
    """The safety loading, as a decimal: premiums come in at 1 + loading times the expected claims. 0 if left out."""
    volatility: Annotated[Size, ZeroOrHeld] = 0.0
    """Of the diffusion that is added to the claims, in currency per square root of a year."""

    @model_validator(mode="after")
    @located
    def _check_count(self) -> Self:
        if self.count is None and self.intensity is None:
            message = "A period needs its number of claims. Give `intensity` for Poisson claims a year, or a `count`."
            raise InvalidInputError(message, "intensity")
        if self.count is not None and (self.intensity is not None or self.duration != 1):
            name = "duration" if self.intensity is None else "intensity"
            raise InvalidInputError(f"A `count` gives the claims of the whole period. Leave out `{name}`.", name)
        return self

    def build(self, severity: Distribution) -> Period:
        count = self.count.build() if self.count else None
        return Period(
            intensity=count.mean if count else self.intensity or 0.0,
            count=None if isinstance(count, Poisson) else count,
            severity=severity,
            loading=self.loading or 0.0,
            duration=self.duration,
            volatility=self.volatility,
        )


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
            periods.append(model.build(severity))
        except EsscherError as error:
            raise type(error)(str(error), f"periods/{index}/severity") from error
    if (claims := sum(period.intensity * period.duration for period in periods)) > MAX_EXPECTED_CLAIMS:
        raise LimitError(
            f"The periods expect {claims:.6g} claims, past the limit of {MAX_EXPECTED_CLAIMS:,.0f}. "
            "Check that intensity is per year and duration is in years.",
            "periods",
        )
    return periods


class KernelModel(Model):
    """How much more likely the measure `own_kernel` makes claims of each size. Only the ratios of weights matter."""

    sizes: list[Annotated[Size, ZeroOrHeld]] = Field(min_length=1, max_length=MAX_KERNEL_SIZES)
    """Claim sizes, in currency, in rising order."""
    weights: list[Annotated[float, Field(gt=0, le=1e30), ZeroOrHeld]] = Field(min_length=1, max_length=MAX_KERNEL_SIZES)
    """A pure number for each size. The weight is linear between the sizes, and flat outside them."""

    def build(self) -> TabulatedKernel:
        return TabulatedKernel(self.sizes, self.weights)


class ClaimsRequest(Request):
    """A request about the claims of some periods, under one or more measures."""

    periods: list[PeriodModel] = Field(min_length=1, max_length=MAX_PERIODS)
    """The periods of cover, or groups of risks. Their claims are independent, and add up."""
    measures: list[MeasureName] | None = Field(default=None, min_length=1, max_length=len(get_args(MeasureName)))
    """The measures to price under. By default, all that exist, or `real_world` alone if no period has a loading."""
    kernel: KernelModel | None = None
    """Weights by claim size, which define the measure `own_kernel`."""

    @model_validator(mode="after")
    def _check_measures(self) -> Self:
        if self.measures and len(set(self.measures)) < len(self.measures):
            raise InvalidInputError("A measure is named twice. Name each once.", "measures")
        return self

    def measure_names(self) -> Sequence[MeasureName]:
        if self.measures:
            return self.measures
        if all(period.loading is None for period in self.periods):
            return ("real_world",)
        return (*MEASURES, "own_kernel") if self.kernel else MEASURES

    def doubts(self) -> list[str]:
        names, doubts = self.measure_names(), []
        if self.kernel and "own_kernel" not in names:
            doubts.append("The `kernel` was not used. Name `own_kernel` in `measures`.")
        if all(period.loading is None for period in self.periods) and set(names) - {"real_world", "own_kernel"}:
            doubts.append("No period has a `loading`, so it is 0 and the named measures price as `real_world` does.")
        return doubts

    def cost_of(self, laws: int, points: int, searches: int, fewer: str = "") -> Cost:
        """Under each measure, of `laws` totals, `points` values, and `searches` for plot grids or distortions."""
        densities, values = map(sum, zip(*(period.severity.size() for period in self.periods), strict=True))
        measures, counts = len(self.measure_names()), [period.count for period in self.periods if period.count]
        listed = sum(len(count.probabilities) for count in counts if isinstance(count, ListedCountModel))
        # Poisson periods merge into one transform, but any other count needs its own.
        each = 0.008 + 1e-3 * densities + 4e-3 * len(counts) + 5e-7 * values + 5e-6 * listed
        has_list = values > 4
        seconds = measures * (
            laws * (each + 0.02 * has_list) + 4e-6 * points + searches * (0.15 + each + 0.2 * has_list)
        )
        advice = (
            f"Ask for fewer measures ({measures}){fewer}, or use fewer periods ({len(self.periods):,}) "
            f"or mixture components ({densities:,} in all)."
        )
        return Cost(seconds, 400 + 400 * has_list + 0.1 * densities + 1e-3 * min(values, MAX_VALUES), advice)


def doubts_about_distortions(distortions: Sequence[DistortionModel]) -> list[str]:
    """Some authors write the proportional hazard as S^(1 / ρ)."""
    return [
        f"The proportional_hazard parameter {each.parameter:.10g} is the power of S, so it prices below the mean. "
        f"If you meant S^(1 / {each.parameter:.10g}), type {1 / each.parameter:.10g}."
        for each in distortions
        if each.type == "proportional_hazard" and each.parameter > 1
    ][:1]


class PerClaim(Model):
    """An excess-of-loss layer, which pays min((Y - retention)+, limit) of each claim Y."""

    retention: Annotated[Size, ZeroOrHeld]
    """What the cedant keeps of each claim, in currency."""
    limit: Scale | None = None
    """The most that the layer pays on one claim, in currency. Unlimited by default."""

    def build(self) -> Layer:
        return Layer(self.retention) if self.limit is None else Layer(self.retention, self.limit)


class PremiumsRequest(GridsRequest, ClaimsRequest):
    """Stop-loss premiums on the amount V: total claims plus the diffusion, or the total of a layer of each claim."""

    aggregate_limit: Scale | None = None
    """The most that the treaty pays, in currency. It makes `stop_loss` E min((V - k)+, aggregate_limit)."""
    per_claim: PerClaim | None = None
    """Makes V the total of this layer of each claim, without the diffusion."""

    def doubts(self) -> list[str]:
        return super().doubts() + doubts_about_distortions(self.distortions)

    def cost(self) -> Cost:
        points = len(self.points) + len(self.retentions) + 20 * len(self.levels)
        return self.cost_of(1, points + self.extra_points, searches=(not points) + bool(self.distortions))


class PeriodAnswer(Model):
    """One period under a measure. It describes whole claims, also where there is a `per_claim` layer."""

    parameter: float
    """What fixes the measure: 0, the loading (a decimal), b, ρ, a or η (per unit of currency), or a kernel's factor."""
    intensity: float
    """The expected number of claims a year under the measure, or in the whole period for a `count`."""
    mean_claim: float | None
    """The mean claim under the measure, in currency; null where it is infinite."""
    drift: float
    """The drift that the measure gives the diffusion, in currency a year."""


class MeasureSummary(Summary):
    """The amount V under one measure."""

    periods: list[PeriodAnswer]
    """The claims process under the measure, period by period."""


class PremiumsAnswer(GridsAnswer):
    """The amount V under each measure."""

    premium_income: float | None
    """The loaded mean of whole claims over all periods, in currency; null where claims have no mean."""
    measures: dict[MeasureName, MeasureSummary]
    """A summary for each measure."""
    unavailable: dict[MeasureName, str]
    """For each measure that does not exist here, why not and what would mend it."""
