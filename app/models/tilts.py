"""Requests to tilt a risk or to approximate its tail, and their answers."""

from typing import Self

from pydantic import Field, model_validator

from app.core.errors import InvalidInputError
from app.models.base import Answer, Cost, Request
from app.models.distributions import Amount, RiskModel
from app.models.limits import MAX_GRID

LARGEST_TILT = 1e60


class TiltRequest(Request):
    """The Esscher transform of a risk Y, which reweights each outcome y by exp(h y). Give `h` or `target_mean`."""

    risk: RiskModel
    """The law of Y."""
    h: float | None = Field(default=None, ge=-LARGEST_TILT, le=LARGEST_TILT)
    """The Esscher parameter, per unit of currency, of either sign."""
    target_mean: Amount | None = None
    """The mean that the tilted risk must have, in currency."""

    @model_validator(mode="after")
    def _check_choice(self) -> Self:
        if self.h is None and self.target_mean is None:
            raise InvalidInputError("Give one of h and target_mean, to say how far to tilt.", "h")
        if self.h is not None and self.target_mean is not None:
            raise InvalidInputError("Give only one of h and target_mean, since each fixes the other.", "target_mean")
        return self

    def cost(self) -> Cost:
        densities, values = self.risk.size()
        totals = self.risk.totals(capped_only=True)
        advice = f"Use fewer mixture components or values ({values:,})."
        return Cost(0.01 + 0.02 * densities + 1e-6 * values + 2 * totals, 100 + 2e-4 * values + 100 * totals, advice)


class TiltAnswer(Answer):
    """The premiums of a tilted risk. κ(h) is ln E exp(h Y)."""

    h: float
    """The Esscher parameter, per unit of currency."""
    net_premium: float
    """The mean of the risk as given, in currency."""
    esscher_premium: float
    """The mean of the tilted risk, κ'(h), in currency."""
    exponential_premium: float
    """κ(h) / h, in currency. At h = 0 it is the net premium."""
    relative_entropy: float
    """h κ'(h) - κ(h), in nats: the least relative entropy of any law whose mean is the Esscher premium."""
    probabilities: list[float] | None
    """The tilted probability of each of a `discrete` risk's values, in the request's order. Null for other risks."""


class TailRequest(Request):
    """The probability P(Y > x) that a risk passes each threshold x."""

    risk: RiskModel
    """The law of Y. A heavy tail needs a `policy_limit`."""
    thresholds: list[Amount] = Field(min_length=1, max_length=MAX_GRID)
    """In currency, in any order, each above the mean of the risk."""

    def cost(self) -> Cost:
        densities, values = self.risk.size()
        count = len(self.thresholds)
        seconds = 0.02 + 0.01 * densities + 1e-6 * values + count * (1e-4 + 1e-3 * densities + 6e-8 * values)
        totals = self.risk.totals(capped_only=False)
        seconds += totals + 3e-3 * count * self.risk.totals(capped_only=True)
        advice = f"Ask for fewer thresholds ({count:,}), or use fewer mixture components or values ({values:,})."
        return Cost(seconds, 400 + 2e-4 * values + 60 * totals, advice)


class TailAnswer(Answer):
    """Two approximations of P(Y > x) beside the exact value. Each array follows `thresholds`."""

    h: list[float | None]
    """The tilt whose mean is the threshold, per unit of currency. Null at or past the greatest possible value."""
    esscher: list[float | None]
    """Esscher's approximation, as a decimal. Null where it is outside [0, 1] or there is no h."""
    saddlepoint: list[float | None]
    """The saddlepoint formula of Lugannani and Rice, as a decimal. Null where it is outside [0, 1] or there is no h."""
    exact: list[float]
    """P(Y > x), as a decimal. An outcome equal to the threshold does not count."""
    error_estimate: list[float]
    """For each value of `exact`, an absolute error that its true error does not exceed."""
