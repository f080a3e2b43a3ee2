"""Claim sizes and other risks."""

import math
from abc import abstractmethod
from collections.abc import Sequence
from typing import Annotated, Literal, Self

from pydantic import AfterValidator, Field, model_validator

from app.core import distributions as core
from app.core.compound import CompoundPoisson
from app.core.distributions.continuous import Continuous, require_rising
from app.core.distributions.discrete import check_shares
from app.core.errors import InvalidInputError
from app.models.base import Model
from app.models.faults import located
from app.models.slips import CV, PROBABILITY

LARGEST_AMOUNT = 1e30
SMALLEST_AMOUNT = 1e-30
MAX_VALUES = 1_000_000
MAX_COMPONENTS = 100
MAX_EXPECTED_CLAIMS = 1e9
NARROWEST = 1e-6
"""The least width of a law, as a share of its distance from 0. Inside a narrower one, rounding would show."""

Amount = Annotated[float, Field(ge=-LARGEST_AMOUNT, le=LARGEST_AMOUNT)]
Size = Annotated[float, Field(ge=0, le=LARGEST_AMOUNT)]
Scale = Annotated[float, Field(ge=SMALLEST_AMOUNT, le=LARGEST_AMOUNT)]
Share = Annotated[float, Field(ge=0, le=1), PROBABILITY]


def _zero_or_held(value: float) -> float:
    if 0 < value < SMALLEST_AMOUNT:
        raise ValueError(f"{value:g} is too small to work with. Use 0, or at least {SMALLEST_AMOUNT:g}")
    return value


ZeroOrHeld = AfterValidator(_zero_or_held)


class _Distribution(Model):
    policy_limit: Scale | None = None
    """The most that is paid, in currency: the law is then that of min(Y, policy_limit)."""

    @abstractmethod
    def _unlimited(self) -> core.Distribution: ...

    def build(self) -> core.Distribution:
        law = self._unlimited()
        return law if self.policy_limit is None else law.capped(self.policy_limit)

    def size(self) -> tuple[int, int]:
        """How many densities and how many listed values the law holds, for forecasts of cost."""
        return 1, 0

    def totals(self, *, capped_only: bool) -> float:
        """How many compound sums the law holds, where one of many listed claims counts 1 and a smooth one far less."""
        return 0.0


def _require_width(width: float, place: float, field: str) -> None:
    if width < max(NARROWEST * abs(place), SMALLEST_AMOUNT) * (1 - 1e-9):
        raise InvalidInputError(
            f"A width of {width:.6g} at {place:.10g} is too narrow to work with. Widen it to {NARROWEST:g} of that, "
            "or use a discrete law for a single amount.",
            field,
        )


class Between(Model):
    """A range of amounts. Either end may be left out."""

    low: Amount | None = None
    """The least amount, in currency, such as a reporting threshold."""
    high: Amount | None = None
    """The greatest amount, in currency, such as the point where a tail is spliced on."""

    @property
    def ends(self) -> tuple[float, float]:
        return -math.inf if self.low is None else self.low, math.inf if self.high is None else self.high


class _Density(_Distribution):
    between: Between | None = None
    """Truncates the law: it is conditioned on this range, before any `policy_limit`. Mix such laws for a splice."""

    @abstractmethod
    def _family(self) -> Continuous: ...

    def _unlimited(self) -> Continuous:
        return self._family() if self.between is None else self._family().between(*self.between.ends)

    @model_validator(mode="after")
    @located
    def _check_law(self) -> Self:
        self._check_parameters()
        if self.between is not None:
            low, high = self._unlimited().support
            _require_width(high - low, low, "between")
        return self

    def _check_parameters(self) -> None:
        """Refuses what the bounds on single fields let through."""

    def _require_one_pair(self, *pairs: tuple[str, str]) -> None:
        given = [name for pair in pairs for name in pair if getattr(self, name) is not None]
        if tuple(given) not in pairs:
            choices = ", or ".join(f"`{first}` and `{second}`" for first, second in pairs)
            has = " and ".join(f"`{name}`" for name in given) or "none of them"
            nearest = max(pairs, key=lambda pair: len(set(pair) & set(given)))
            blamed = next(name for name in (*nearest, *given) if (name in given) != (name in nearest))
            raise InvalidInputError(f"This law takes either {choices}, but it has {has}.", blamed)


class ExponentialModel(_Density):
    """The exponential law, with mean 1 / rate."""

    type: Literal["exponential"]
    """The family."""
    rate: Scale
    """One over the mean, per unit of currency."""

    def _family(self) -> Continuous:
        return core.Gamma(1.0, self.rate)


class GammaModel(_Density):
    """The gamma law, with mean shape / rate. Give `shape` and `rate`, or `mean` and `cv`."""

    type: Literal["gamma"]
    """The family."""
    shape: float | None = Field(default=None, ge=1e-4, le=1e6)
    """A pure number: the squared mean over the variance."""
    rate: Scale | None = None
    """The mean over the variance, per unit of currency."""
    mean: Scale | None = None
    """In currency, before any `between` or `policy_limit`."""
    cv: Annotated[float, Field(ge=1e-3, le=100), CV] | None = None
    """The coefficient of variation: the standard deviation over the mean."""

    def _check_parameters(self) -> None:
        self._require_one_pair(("shape", "rate"), ("mean", "cv"))

    def _family(self) -> Continuous:
        if self.mean and self.cv:
            return core.Gamma.with_mean(self.mean, self.cv)
        assert self.shape
        assert self.rate
        return core.Gamma(self.shape, self.rate)


class InverseGaussianModel(_Density):
    """The inverse Gaussian law, with variance mean³ / shape."""

    type: Literal["inverse_gaussian"]
    """The family."""
    mean: Scale
    """In currency."""
    shape: Scale
    """In currency, from 1e-6 to 1e6 times the mean."""

    def _check_parameters(self) -> None:
        if not 1e-6 <= self.shape / self.mean <= 1e6:
            message = f"The shape must be from 1e-6 to 1e6 times the mean, but is {self.shape / self.mean:g} times it."
            raise InvalidInputError(message, "shape")

    def _family(self) -> Continuous:
        return core.InverseGaussian(self.mean, self.shape)


class LognormalModel(_Density):
    """The law whose logarithm is normal. Its tail is heavy. Give `mu` and `sigma`, or `mean` and `cv`."""

    type: Literal["lognormal"]
    """The family."""
    mu: float | None = Field(default=None, ge=-70, le=70)
    """The mean of the natural logarithm of the amount in currency."""
    sigma: float | None = Field(default=None, ge=1e-3, le=10)
    """The standard deviation of that logarithm, a pure number."""
    mean: Scale | None = None
    """In currency, before any `between` or `policy_limit`."""
    cv: Annotated[float, Field(ge=1e-3, le=1e6), CV] | None = None
    """The coefficient of variation: the standard deviation over the mean."""

    def _check_parameters(self) -> None:
        self._require_one_pair(("mu", "sigma"), ("mean", "cv"))

    def _family(self) -> Continuous:
        if self.mean and self.cv:
            return core.Lognormal.with_mean(self.mean, self.cv)
        assert self.mu is not None
        assert self.sigma
        return core.Lognormal(self.mu, self.sigma)


class ParetoModel(_Density):
    """Pareto's law in Lomax's form: P(Y > y) = (1 + y / scale)^-shape. Its tail is heavy."""

    type: Literal["pareto"]
    """The family."""
    shape: float = Field(ge=1e-3, le=1e6)
    """The tail index, a pure number. With no policy limit the mean needs more than 1, the variance more than 2."""
    scale: Scale
    """In currency."""

    def _family(self) -> Continuous:
        return core.Pareto(self.shape, self.scale)


class SingleParetoModel(_Density):
    """The single-parameter Pareto law: P(Y > y) = (threshold / y)^shape above the threshold. Its tail is heavy."""

    type: Literal["single_pareto"]
    """The family."""
    shape: float = Field(ge=1e-3, le=1e6)
    """The tail index α, a pure number. With no limit the mean needs more than 1, the variance more than 2."""
    threshold: Scale
    """The least claim, in currency."""

    def _family(self) -> Continuous:
        return core.SinglePareto(self.shape, self.threshold)


class GeneralizedParetoModel(_Density):
    """The generalised Pareto law (GPD): P(Y > y) = (1 + shape (y - threshold) / scale)^(-1 / shape)."""

    type: Literal["generalized_pareto"]
    """The family."""
    shape: float = Field(ge=-10, le=1e3)
    """ξ, a pure number. Above 0 the tail is heavy, and from 1 it has no mean. 0 is exponential, and below 0 bounded."""
    scale: Scale
    """In currency."""
    threshold: Size = 0.0
    """The least claim, in currency."""

    def _check_parameters(self) -> None:
        if 0 < abs(self.shape) < SMALLEST_AMOUNT:
            raise InvalidInputError(f"A shape of {self.shape:g} is too small to work with. Use 0.", "shape")
        _require_width(self.scale, self.threshold, "scale")

    def _family(self) -> Continuous:
        return core.GeneralizedPareto(self.shape, self.scale, self.threshold)


class UniformRiskModel(_Density):
    """The law under which every amount in a range is equally likely."""

    type: Literal["uniform"]
    """The family."""
    low: Amount
    """The least amount, in currency."""
    high: Amount
    """The greatest amount, in currency."""

    def _check_parameters(self) -> None:
        require_rising(self.low, self.high, "high")
        _require_width(self.high - self.low, self.low, "high")

    def _family(self) -> Continuous:
        return core.Uniform(self.low, self.high)


class UniformModel(UniformRiskModel):
    """Claims of which every size in a range is equally likely."""

    low: Size
    """The least claim, in currency."""


class WeibullModel(_Density):
    """Weibull's law: P(Y > y) = exp(-(y / scale)^shape)."""

    type: Literal["weibull"]
    """The family."""
    shape: float = Field(ge=0.05, le=1e3)
    """A pure number. Under 1 the tail is heavy."""
    scale: Scale
    """In currency."""

    def _family(self) -> Continuous:
        return core.Weibull(self.shape, self.scale)


class NormalModel(_Density):
    """The normal law."""

    type: Literal["normal"]
    """The family."""
    mean: Amount
    """In currency."""
    stdev: Scale
    """The standard deviation, in currency."""
    policy_limit: Amount | None = None
    """The most that is paid, in currency: the law is then that of min(Y, policy_limit)."""

    def _family(self) -> Continuous:
        return core.Normal(self.mean, self.stdev)


class DiscreteRiskModel(_Distribution):
    """A list of outcomes, such as scenarios."""

    type: Literal["discrete"]
    """The family."""
    values: list[Amount] = Field(min_length=1, max_length=MAX_VALUES)
    """The outcomes, in currency, in any order. They may repeat."""
    probabilities: list[Share] | None = Field(default=None, max_length=MAX_VALUES)
    """One for each value, as decimals that add up to 1. Equal by default."""

    def _unlimited(self) -> core.Distribution:
        return core.Discrete(self.values, self.probabilities)

    @model_validator(mode="after")
    @located
    def _check_lists(self) -> Self:
        if self.probabilities is not None:
            check_shares(self.probabilities, len(self.values), "probabilities", "values")
        if (least := min(filter(None, map(abs, self.values)), default=1.0)) < SMALLEST_AMOUNT:
            message = f"A value of size {least:g} is too small to work with. Use 0, or at least {SMALLEST_AMOUNT:g}."
            raise InvalidInputError(message, "values")
        return self

    def size(self) -> tuple[int, int]:
        return 0, len(self.values)


class DiscreteModel(DiscreteRiskModel):
    """A list of claim sizes, such as observed claims."""

    values: list[Size] = Field(min_length=1, max_length=MAX_VALUES)
    """The claim sizes, in currency, in any order. They may repeat."""


class _Mixture(_Distribution):
    type: Literal["mixture"]
    """The family."""
    weights: list[Share] = Field(min_length=1, max_length=MAX_COMPONENTS)
    """The probability of each component, as decimals that add up to 1."""

    @abstractmethod
    def _members(self) -> Sequence[_Distribution]: ...

    @model_validator(mode="after")
    @located
    def _check_weights(self) -> Self:
        check_shares(self.weights, len(self._members()), "weights", "components")
        return self

    def _unlimited(self) -> core.Distribution:
        return core.Mixture([member.build() for member in self._members()], self.weights)

    def size(self) -> tuple[int, int]:
        densities, values = zip(*(member.size() for member in self._members()), strict=True)
        return sum(densities), sum(values)

    def totals(self, *, capped_only: bool) -> float:
        return sum(member.totals(capped_only=capped_only and self.policy_limit is None) for member in self._members())


class MixtureModel(_Mixture):
    """One of several claim sizes, picked at random."""

    components: list["SeverityModel"] = Field(min_length=1, max_length=MAX_COMPONENTS)
    """The claim sizes to pick from. They may be mixtures too."""

    def _members(self) -> Sequence[_Distribution]:
        return self.components


class MixtureRiskModel(_Mixture):
    """One of several risks, picked at random."""

    components: list["RiskModel"] = Field(min_length=1, max_length=MAX_COMPONENTS)
    """The risks to pick from. They may be mixtures too."""

    def _members(self) -> Sequence[_Distribution]:
        return self.components


class CompoundPoissonModel(_Distribution):
    """The total of a Poisson number of claims."""

    type: Literal["compound_poisson"]
    """The family."""
    intensity: float = Field(ge=1e-12, le=MAX_EXPECTED_CLAIMS)
    """The expected number of claims."""
    severity: "SeverityModel"
    """The law of each claim."""

    def _unlimited(self) -> core.Distribution:
        return CompoundPoisson(self.intensity, self.severity.build())

    def size(self) -> tuple[int, int]:
        return self.severity.size()

    def totals(self, *, capped_only: bool) -> float:
        return 0.0 if capped_only and self.policy_limit is None else min(0.02 + (self.size()[1] / 10) ** 2, 1.0)


_Paretos = ParetoModel | SingleParetoModel | GeneralizedParetoModel
_Positive = ExponentialModel | GammaModel | InverseGaussianModel | LognormalModel | _Paretos | WeibullModel

SeverityModel = Annotated[_Positive | UniformModel | DiscreteModel | MixtureModel, Field(discriminator="type")]
RiskModel = Annotated[
    _Positive | UniformRiskModel | NormalModel | DiscreteRiskModel | MixtureRiskModel | CompoundPoissonModel,
    Field(discriminator="type"),
]

for _model in (MixtureModel, CompoundPoissonModel, MixtureRiskModel):
    _model.model_rebuild()
