"""A request to price a tower of excess-of-loss layers, and its answer."""

import math
from typing import Annotated, Self

from pydantic import Field, field_validator, model_validator

from app.core.compound import Layer
from app.core.reinsurance.layers import Cover
from app.core.reinsurance.measures import MeasureName
from app.models.base import Answer, Cost, Model
from app.models.distributions import Scale, Size, ZeroOrHeld
from app.models.faults import located
from app.models.reinsurance import ClaimsRequest, doubts_about_distortions
from app.models.slips import PROBABILITY, Usual
from app.models.summary import MAX_DISTORTIONS, DistortionModel, distortion_points

MAX_LAYERS = 100
MAX_REINSTATEMENTS = 1_000
_RATE = Usual(0.0, 5.0)


class LayerModel(Model):
    """A layer of `limit` xs `retention` on each claim, with its terms on the total of the periods."""

    retention: Annotated[Size, ZeroOrHeld] = 0.0
    """What the cedant keeps of each claim, in currency."""
    limit: Scale | None = None
    """The most that the layer pays on one claim, in currency. Unlimited by default."""
    aggregate_deductible: Annotated[Size, ZeroOrHeld] = 0.0
    """What the cedant keeps of the layer's total, in currency (the AAD)."""
    aggregate_limit: Scale | None = None
    """The most that the layer pays in all, in currency, after the aggregate deductible and before the share."""
    reinstatements: list[Annotated[float, Field(ge=0, le=1e3), _RATE]] | None = Field(
        default=None, max_length=MAX_REINSTATEMENTS
    )
    """The rate of each reinstatement, as a decimal: 1 for 100%, 0 for free. [] is none; left out, all are free."""
    share: Annotated[float, Field(gt=0, le=1), PROBABILITY] = 1.0
    """The reinsurer's part of the layer, as a decimal."""

    @field_validator("reinstatements", mode="before")
    @classmethod
    def _as_rates(cls, given: object) -> object:
        if isinstance(given, int | float):
            raise ValueError("list the rate of each, as in [1, 1] for two at 100%, [0] for one free, or [] for none")
        return given

    @model_validator(mode="after")
    @located
    def _check(self) -> Self:
        self.build()
        return self

    def build(self) -> Cover:
        return Cover(
            layer=Layer(self.retention, self.limit or math.inf),
            aggregate_deductible=self.aggregate_deductible,
            aggregate_limit=self.aggregate_limit or math.inf,
            reinstatements=None if self.reinstatements is None else tuple(self.reinstatements),
            share=self.share,
        )

    def doubts(self) -> list[str]:
        if self.reinstatements not in ([2], [3], [4], [5]):
            return []
        count = int(self.reinstatements[0])
        return [f"[{count}] is one reinstatement at {count}00%. For {count} at 100% each, type {[1] * count}."]


class LayersRequest(ClaimsRequest):
    """The price of each layer of a tower. A layer sees the claims alone, without any diffusion."""

    layers: list[LayerModel] = Field(min_length=1, max_length=MAX_LAYERS)
    """The layers, in any order. Each applies to the whole claims, so they may overlap."""
    distortions: list[DistortionModel] = Field(default=[], max_length=MAX_DISTORTIONS)
    """Distortions of the survival function, under which to give the mean of each layer's payment."""

    def doubts(self) -> list[str]:
        return super().doubts() + doubts_about_distortions(self.distortions)

    def cost(self) -> Cost:
        totals = len({(layer.retention, layer.limit) for layer in self.layers})
        each = 200 + distortion_points(self.distortions)
        points = sum(each + 2 * len(layer.reinstatements or ()) for layer in self.layers)
        return self.cost_of(
            totals, points, len(self.layers) * bool(self.distortions), f" or layers ({len(self.layers)})"
        )


class LayerErrors(Model):
    """For each field of a layer, an absolute error that the true one does not exceed; 0 where the field is null."""

    expected_loss: float
    """In currency."""
    stdev: float
    """In currency."""
    premium: float
    """In currency."""
    rate_on_line: float
    """As a decimal."""
    attachment_probability: float
    """As a probability."""
    exhaustion_probability: float
    """As a probability."""
    distorted: float
    """The largest over the distortions, in currency."""


class LayerAnswer(Model):
    """The price of one layer. Amounts are for the reinsurer's share."""

    expected_loss: float
    """The mean of the layer's payment, in currency."""
    stdev: float | None
    """The standard deviation of the payment, in currency; null where it is infinite."""
    premium: float
    """The up-front premium that, with the reinstatement premiums it earns, pays the expected loss, in currency."""
    rate_on_line: float | None
    """The premium over share times limit, as a decimal; null with no limit."""
    attachment_probability: float
    """The probability that the layer pays anything."""
    exhaustion_probability: float | None
    """The probability that it pays all that it can; null where there is no such cap."""
    distorted: list[float | None]
    """The mean of the payment under each of the request's `distortions`, in currency; null where it is infinite."""
    error_estimate: LayerErrors
    """How far each value may be from the truth."""


class TowerAnswer(Model):
    """The tower under one measure."""

    layers: list[LayerAnswer]
    """In the order of the request."""


class LayersAnswer(Answer):
    """The tower under each measure."""

    premium_income: float | None
    """The loaded mean of whole claims over all periods, in currency; null where claims have no mean."""
    measures: dict[MeasureName, TowerAnswer]
    """The layers' prices under each measure."""
    unavailable: dict[MeasureName, str]
    """For each measure that does not exist here, why not and what would mend it."""
