"""A request to order two martingale measures, and its answer."""

from typing import Literal, Self

from pydantic import Field, model_validator

from app.core.errors import InvalidInputError
from app.core.reinsurance.measures import MeasureName
from app.models.base import Answer, Cost, Request
from app.models.limits import MAX_PERIODS
from app.models.reinsurance import KernelModel, PeriodModel


class OrderingRequest(Request):
    """Which of two martingale measures gives the lower stop-loss premium at every retention."""

    periods: list[PeriodModel] = Field(min_length=1, max_length=MAX_PERIODS)
    """The periods of cover, whose claims add up. Each needs a Poisson `intensity`, not a `count`."""
    measures: list[MeasureName] = Field(min_length=2, max_length=2)
    """Two different measures, in either order. `real_world` is not a martingale measure and cannot be one of them."""

    kernel: KernelModel | None = None
    """Weights by claim size, which define the measure `own_kernel`."""

    @model_validator(mode="after")
    def _check_measures(self) -> Self:
        if self.measures[0] == self.measures[1]:
            raise InvalidInputError(f"Both measures are {self.measures[0]}. Name two different ones.", "measures")
        return self

    def doubts(self) -> list[str]:
        unused = self.kernel and "own_kernel" not in self.measures
        return ["The `kernel` was not used. Name `own_kernel` in `measures`."] if unused else []

    def cost(self) -> Cost:
        densities, values = map(sum, zip(*(period.severity.size() for period in self.periods), strict=True))
        advice = f"Use fewer periods ({len(self.periods):,}) or mixture components ({densities:,} in all)."
        return Cost(
            0.2 + 2 * (values > 4) + 0.01 * densities + 1.5e-5 * values, 500 + 0.1 * densities + 1e-3 * values, advice
        )


class OrderingAnswer(Answer):
    """What Møller's criteria prove, and where the two premium curves cross."""

    smaller: MeasureName | None
    """The measure proved smaller in convex order, whose premium is never the higher. Null if neither is proved so."""
    criterion: Literal["kernel", "cut"] | None
    """`kernel` if that criterion holds in every period, `cut` if a period needs that one, null with no proof."""
    crossings: list[float]
    """The retentions at which the premium curves cross, in currency, in rising order."""
    error_estimate: list[float]
    """For each crossing, a distance in currency within which the curves are certain to cross."""
    searched_from: float
    """The lowest retention at which the premiums were accurate enough to tell which is higher, in currency."""
    searched_to: float
    """The highest such retention, in currency. Both are 0 if the premiums could be told apart nowhere."""
