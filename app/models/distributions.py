"""Claim sizes and other risks."""

from abc import abstractmethod
from collections.abc import Sequence
from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from app.core import distributions as core
from app.core.compound import CompoundPoisson
from app.core.distributions.discrete import check_shares
from app.core.errors import InvalidInputError
from app.models.base import Model
from app.models.slips import PROBABILITY

LARGEST_AMOUNT = 1e30
SMALLEST_AMOUNT = 1e-30
MAX_VALUES = 1_000_000
MAX_COMPONENTS = 100
MAX_EXPECTED_CLAIMS = 1e9

Amount = Annotated[float, Field(ge=-LARGEST_AMOUNT, le=LARGEST_AMOUNT)]
Size = Annotated[float, Field(ge=0, le=LARGEST_AMOUNT)]
Scale = Annotated[float, Field(ge=SMALLEST_AMOUNT, le=LARGEST_AMOUNT)]
Share = Annotated[float, Field(ge=0, le=1), PROBABILITY]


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


class ExponentialModel(_Distribution):
    """The exponential law, with mean 1 / rate."""

    type: Literal["exponential"]
    """The family."""
    rate: Scale
    """One over the mean, per unit of currency."""

    def _unlimited(self) -> core.Distribution:
        return core.Gamma(1.0, self.rate)


class GammaModel(_Distribution):
    """The gamma law, with mean shape / rate."""

    type: Literal["gamma"]
    """The family."""
    shape: float = Field(ge=1e-4, le=1e6)
    """A pure number: the squared mean over the variance."""
    rate: Scale
    """The mean over the variance, per unit of currency."""

    def _unlimited(self) -> core.Distribution:
        return core.Gamma(self.shape, self.rate)


class InverseGaussianModel(_Distribution):
    """The inverse Gaussian law, with variance mean³ / shape."""

    type: Literal["inverse_gaussian"]
    """The family."""
    mean: Scale
    """In currency."""
    shape: Scale
    """In currency, from 1e-6 to 1e6 times the mean."""

    @model_validator(mode="after")
    def _check_ratio(self) -> Self:
        if not 1e-6 <= self.shape / self.mean <= 1e6:
            message = f"The shape must be from 1e-6 to 1e6 times the mean, but is {self.shape / self.mean:g} times it."
            raise InvalidInputError(message, "shape")
        return self

    def _unlimited(self) -> core.Distribution:
        return core.InverseGaussian(self.mean, self.shape)


class LognormalModel(_Distribution):
    """The law whose logarithm is normal. Its tail is heavy."""

    type: Literal["lognormal"]
    """The family."""
    mu: float = Field(ge=-70, le=70)
    """The mean of the natural logarithm of the amount in currency."""
    sigma: float = Field(ge=1e-3, le=10)
    """The standard deviation of that logarithm, a pure number."""

    def _unlimited(self) -> core.Distribution:
        return core.Lognormal(self.mu, self.sigma)


class ParetoModel(_Distribution):
    """Pareto's law in Lomax's form: P(Y > y) = (1 + y / scale)^-shape. Its tail is heavy."""

    type: Literal["pareto"]
    """The family."""
    shape: float = Field(ge=1e-3, le=1e6)
    """The tail index, a pure number. With no policy limit the mean needs more than 1, the variance more than 2."""
    scale: Scale
    """In currency."""

    def _unlimited(self) -> core.Distribution:
        return core.Pareto(self.shape, self.scale)


class WeibullModel(_Distribution):
    """Weibull's law: P(Y > y) = exp(-(y / scale)^shape)."""

    type: Literal["weibull"]
    """The family."""
    shape: float = Field(ge=0.05, le=1e3)
    """A pure number. Under 1 the tail is heavy."""
    scale: Scale
    """In currency."""

    def _unlimited(self) -> core.Distribution:
        return core.Weibull(self.shape, self.scale)


class NormalModel(_Distribution):
    """The normal law."""

    type: Literal["normal"]
    """The family."""
    mean: Amount
    """In currency."""
    stdev: Scale
    """The standard deviation, in currency."""
    policy_limit: Amount | None = None
    """The most that is paid, in currency: the law is then that of min(Y, policy_limit)."""

    def _unlimited(self) -> core.Distribution:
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


_Positive = ExponentialModel | GammaModel | InverseGaussianModel | LognormalModel | ParetoModel | WeibullModel

SeverityModel = Annotated[_Positive | DiscreteModel | MixtureModel, Field(discriminator="type")]
RiskModel = Annotated[
    _Positive | NormalModel | DiscreteRiskModel | MixtureRiskModel | CompoundPoissonModel, Field(discriminator="type")
]

for _model in (MixtureModel, CompoundPoissonModel, MixtureRiskModel):
    _model.model_rebuild()
