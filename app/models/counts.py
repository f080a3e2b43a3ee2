"""The law of the number of claims in a period."""

from abc import abstractmethod
from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from app.core import compound as core
from app.models.base import Model, Whole
from app.models.distributions import MAX_EXPECTED_CLAIMS, Share, ZeroOrHeld
from app.models.faults import located

MAX_LISTED_COUNTS = 2_000_000

Expected = Annotated[float, Field(ge=0, le=MAX_EXPECTED_CLAIMS), ZeroOrHeld]


class _Count(Model):
    @abstractmethod
    def build(self) -> core.Count: ...

    @model_validator(mode="after")
    @located
    def _check(self) -> Self:
        self.build()
        return self


class PoissonCountModel(_Count):
    """A Poisson count, whose variance is its mean. It is the same as an `intensity` for one year."""

    type: Literal["poisson"]
    """The family."""
    mean: Expected
    """The expected number of claims."""

    def build(self) -> core.Count:
        return core.Poisson(self.mean)


class NegativeBinomialModel(_Count):
    """A count that varies more than a Poisson one, as if its intensity were drawn from a gamma law."""

    type: Literal["negative_binomial"]
    """The family."""
    mean: Expected
    """The expected number of claims."""
    variance: float = Field(ge=0, le=1e20)
    """The variance of the number of claims, at least the mean. For a size r and a scale β it is r β (1 + β)."""

    def build(self) -> core.Count:
        return core.NegativeBinomial(self.mean, self.variance)


class BinomialModel(_Count):
    """The number of claims among like risks that each claim at most once, such as lives."""

    type: Literal["binomial"]
    """The family."""
    trials: Whole = Field(ge=0, le=10**12)
    """The number of risks."""
    probability: Annotated[Share, ZeroOrHeld]
    """The chance that a risk claims, as a decimal."""

    def build(self) -> core.Count:
        return core.Binomial(self.trials, self.probability)


class FixedCountModel(_Count):
    """A number of claims that is known."""

    type: Literal["fixed"]
    """The family."""
    claims: Whole = Field(ge=0, le=int(MAX_EXPECTED_CLAIMS))
    """The number of claims. With 1, the amount is a single claim."""

    def build(self) -> core.Count:
        return core.Fixed(self.claims)


class ListedCountModel(_Count):
    """A count given by the probability of each number of claims."""

    type: Literal["discrete"]
    """The family."""
    probabilities: list[Share] = Field(min_length=1, max_length=MAX_LISTED_COUNTS)
    """The probabilities of 0, 1, 2, ... claims, as decimals that add up to 1."""

    def build(self) -> core.Count:
        return core.ListedCount(self.probabilities)


CountModel = Annotated[
    NegativeBinomialModel | BinomialModel | FixedCountModel | ListedCountModel | PoissonCountModel,
    Field(discriminator="type"),
]
