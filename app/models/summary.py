"""The grids that a request gives, and the summary of a random amount that comes back."""

from collections.abc import Iterable, Sequence
from dataclasses import replace
from typing import Annotated, Any, Literal, Self

from pydantic import Field, model_validator

from app.core import summary as core
from app.core.arrays import Estimate, floats
from app.core.errors import InvalidInputError, LimitError
from app.core.law import Law
from app.core.payoffs import Distortion, DualPower, Payoff, ProportionalHazard, Wang
from app.models.base import Answer, Model, Request, with_nulls
from app.models.distributions import Amount
from app.models.faults import located
from app.models.limits import MAX_GRID
from app.models.slips import PROBABILITY

MAX_PAYOFFS = 1_000
MAX_DISTORTIONS = 100
# Each distortion, with the least and the greatest parameter.
_DISTORTIONS: dict[str, tuple[type[Distortion], float, float]] = {
    "wang": (Wang, -10, 10),
    "proportional_hazard": (ProportionalHazard, 0.01, 1e3),
    "dual_power": (DualPower, 0.01, 1e6),
}


class PayoffModel(Model):
    """A function of the amount that is linear between its points. Its first and last slopes go on for ever."""

    points: list[Amount] = Field(min_length=2, max_length=MAX_GRID)
    """Amounts, in currency, each given once."""
    values: list[Amount] = Field(min_length=2, max_length=MAX_GRID)
    """What is paid at each of the points, in currency. Repeat a value at an end to make the payoff flat there."""

    @model_validator(mode="after")
    @located
    def _check(self) -> Self:
        self.build()
        return self

    def build(self) -> Payoff:
        return Payoff(self.points, self.values)


class DistortionModel(Model):
    """A reweighting of the survival function S, with a the parameter."""

    type: Literal["wang", "proportional_hazard", "dual_power"]
    """`wang` is Φ(Φ⁻¹(S) + a), `proportional_hazard` is S^a, and `dual_power` is 1 - (1 - S)^a."""
    parameter: float
    """A pure number. The mean is loaded by `wang` above 0, `proportional_hazard` below 1 and `dual_power` above 1."""

    @model_validator(mode="after")
    @located
    def _check(self) -> Self:
        _, least, most = _DISTORTIONS[self.type]
        if not least <= self.parameter <= most:
            message = f"The parameter of {self.type} must be from {least:g} to {most:g}, but it is {self.parameter:g}."
            raise InvalidInputError(message, "parameter")
        return self

    def build(self) -> Distortion:
        return _DISTORTIONS[self.type][0](self.parameter)


def distortion_points(distortions: Sequence[DistortionModel]) -> int:
    """About how many points of a law they need, for forecasts of cost."""
    return 1_500 + 100 * len(distortions) if distortions else 0


class GridsRequest(Request):
    """A request about random amounts. With no grid given, the service picks grids fit to plot."""

    points: list[float] = Field(default=[], max_length=MAX_GRID)
    """Amounts, in currency, at which to give the cdf and the survival function."""
    levels: list[Annotated[float, Field(gt=0, lt=1), PROBABILITY]] = Field(default=[], max_length=MAX_GRID)
    """Probabilities, as decimals (0.9975, not 99.75), at which to give the quantile and TVaR."""
    retentions: list[float] = Field(default=[], max_length=MAX_GRID)
    """Amounts, in currency, at which to give the stop-loss premium."""
    payoffs: list[PayoffModel] = Field(default=[], max_length=MAX_PAYOFFS)
    """Piecewise-linear functions of the amount, such as a corridor or a profit commission, whose means to give."""
    distortions: list[DistortionModel] = Field(default=[], max_length=MAX_DISTORTIONS)
    """Distortions of the survival function, under which to give the mean."""

    @model_validator(mode="after")
    def _check_payoffs(self) -> Self:
        if self.payoff_points > MAX_GRID:
            message = f"The payoffs have {self.payoff_points:,} points in all, past the limit of {MAX_GRID:,}."
            raise LimitError(f"{message} Send fewer.", "payoffs")
        return self

    @property
    def payoff_points(self) -> int:
        return sum(len(payoff.points) for payoff in self.payoffs)

    @property
    def extra_points(self) -> int:
        """About how many more points the payoffs and distortions ask of each law, for forecasts of cost."""
        return self.payoff_points + distortion_points(self.distortions)

    def grids(self, laws: Iterable[Law]) -> core.Grids:
        given = core.Grids(floats(self.points), floats(self.levels), floats(self.retentions))
        return replace(
            given if self.points or self.levels or self.retentions else core.plot_grids(laws),
            payoffs=tuple(payoff.build() for payoff in self.payoffs),
            distortions=tuple(distortion.build() for distortion in self.distortions),
        )


class GridsAnswer(Answer):
    """An answer that repeats the grids which its summaries follow."""

    points: list[float]
    """The amounts, in currency, of `cdf` and `survival`."""
    levels: list[float]
    """The probabilities of `quantile` and `tvar`."""
    retentions: list[float]
    """The amounts, in currency, of `stop_loss`."""

    @staticmethod
    def fields_of(grids: core.Grids) -> dict[str, Any]:
        return {name: getattr(grids, name).tolist() for name in ("points", "levels", "retentions")}


class ErrorEstimate(Model):
    """Absolute errors that the true ones do not exceed: the largest over the values asked for, or 0 for none."""

    cdf: float
    """Of `cdf` and `survival`, as a probability."""
    quantile: float
    """Of `quantile`, in currency."""
    tvar: float
    """Of `tvar`, in currency."""
    stop_loss: float
    """Of `stop_loss`, in currency."""
    expected_payoffs: float
    """Of `expected_payoffs`, in currency."""
    distorted: float
    """Of `distorted`, in currency."""


class Summary(Model):
    """What is said about one random amount V."""

    mean: float
    """E V, in currency."""
    stdev: float | None
    """The standard deviation of V, in currency; null where it is infinite."""
    cdf: list[float]
    """The probability P(V <= x) at each of `points`."""
    survival: list[float]
    """The probability P(V > x) at each of `points`."""
    quantile: list[float]
    """The least x with cdf >= p at each of `levels`, in currency."""
    tvar: list[float]
    """quantile + E(V - quantile)+ / (1 - p) at each of `levels`, in currency."""
    stop_loss: list[float]
    """E(V - k)+ at each of `retentions`, in currency."""
    expected_payoffs: list[float]
    """The mean of each of the request's `payoffs`, in currency."""
    distorted: list[float | None]
    """The mean of V under each of the request's `distortions`, in currency; null where it is infinite."""
    error_estimate: ErrorEstimate
    """How far each kind of value may be from the truth."""

    @staticmethod
    def fields_of(summary: core.Summary) -> dict[str, Any]:
        curves = ("cdf", "survival", "quantile", "tvar", "stop_loss", "expected_payoffs")
        return {
            "mean": summary.mean,
            "stdev": summary.stdev,
            **{name: getattr(summary, name).value.tolist() for name in curves},
            "distorted": with_nulls(summary.distorted.value.tolist()),
            "error_estimate": ErrorEstimate(
                cdf=max(_largest(summary.cdf), _largest(summary.survival)),
                quantile=_largest(summary.quantile),
                tvar=_largest(summary.tvar),
                stop_loss=_largest(summary.stop_loss),
                expected_payoffs=_largest(summary.expected_payoffs),
                distorted=_largest(summary.distorted),
            ),
        }


def _largest(estimate: Estimate) -> float:
    return float(estimate.error.max()) if estimate.error.size else 0.0
