"""A request to fit claim sizes, and its answer."""

import math
from typing import Annotated, Any

from pydantic import Field, SerializerFunctionWrapHandler, field_serializer

from app.core.fitting import FAMILIES, FamilyName, Sample
from app.models.base import Answer, Cost, Model, Request
from app.models.distributions import (
    MAX_VALUES,
    GammaModel,
    GeneralizedParetoModel,
    LognormalModel,
    ParetoModel,
    Scale,
    SingleParetoModel,
    Size,
    WeibullModel,
    ZeroOrHeld,
)

FittedModel = Annotated[
    LognormalModel | GammaModel | WeibullModel | ParetoModel | GeneralizedParetoModel | SingleParetoModel,
    Field(discriminator="type"),
]


class SeverityFitRequest(Request):
    """Severity distributions fitted to a list of claims by maximum likelihood."""

    claims: list[Annotated[Size, ZeroOrHeld]] = Field(min_length=1, max_length=MAX_VALUES)
    """The claim sizes from the ground up, in currency, in any order."""
    threshold: Annotated[Size, ZeroOrHeld] = 0.0
    """In currency. Smaller claims were not reported, and must not be among `claims`."""
    policy_limit: Scale | None = None
    """In currency. A claim that reaches it is censored: it counts as a loss of at least this much."""
    types: list[FamilyName] | None = Field(default=None, min_length=1, max_length=len(FAMILIES))
    """The families to fit. By default, all six."""

    def sample(self) -> Sample:
        return Sample(self.claims, self.threshold, self.policy_limit or math.inf)

    def cost(self) -> Cost:
        count = len(self.claims)
        return Cost(0.05 + 4e-6 * count, 100 + 1e-4 * count, f"Send fewer claims ({count:,}).")


class SeverityFit(Model):
    """The likeliest law of one family."""

    severity: FittedModel
    """The law of the reported claims, to paste into a period whose count is of reported claims too."""
    standard_errors: dict[str, float]
    """Of each fitted parameter, in its own unit, from the curvature of the likelihood."""
    log_likelihood: float
    """The natural logarithm of the likelihood of the claims, given that they passed the threshold."""
    aic: float
    """Akaike's criterion: twice the number of fitted parameters, less twice the log-likelihood. Less is better."""

    @field_serializer("severity", mode="wrap")
    def _without_nulls(self, severity: FittedModel, handler: SerializerFunctionWrapHandler):  # type: ignore[no-untyped-def]
        # With no return type, the schema stays that of the field.
        return _given(handler(severity))


def _given(fields: dict[str, Any]) -> dict[str, Any]:
    """The fields that are not null, with the type first and the limits last, as a person would write them."""
    order = sorted(fields, key=lambda name: name in ("between", "policy_limit"))
    return {
        name: _given(value) if isinstance(value, dict) else value
        for name in order
        if (value := fields[name]) is not None
    }


class SeverityFitAnswer(Answer):
    """The fit of each family, and the best of them."""

    fits: dict[FamilyName, SeverityFit]
    """The likeliest law of each family that has one."""
    best: FamilyName | None
    """The family with the least AIC, or the first of several that tie. Null if none could be fitted."""
    unavailable: dict[FamilyName, str]
    """For each family that has no fit, why not and what would mend it."""
