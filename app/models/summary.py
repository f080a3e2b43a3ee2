"""The grids that a request gives, and the summary of a random amount that comes back."""

from collections.abc import Iterable
from typing import Annotated, Any

from pydantic import Field

from app.core import summary as core
from app.core.arrays import Estimate, floats
from app.core.law import Law
from app.models.base import Answer, Model, Request
from app.models.limits import MAX_GRID
from app.models.slips import PROBABILITY


class GridsRequest(Request):
    """A request about random amounts. With no grid given, the service picks grids fit to plot."""

    points: list[float] = Field(default=[], max_length=MAX_GRID)
    """Amounts, in currency, at which to give the cdf and the survival function."""
    levels: list[Annotated[float, Field(gt=0, lt=1), PROBABILITY]] = Field(default=[], max_length=MAX_GRID)
    """Probabilities, as decimals (0.9975, not 99.75), at which to give the quantile and TVaR."""
    retentions: list[float] = Field(default=[], max_length=MAX_GRID)
    """Amounts, in currency, at which to give the stop-loss premium."""

    def grids(self, laws: Iterable[Law]) -> core.Grids:
        if self.points or self.levels or self.retentions:
            return core.Grids(floats(self.points), floats(self.levels), floats(self.retentions))
        return core.plot_grids(laws)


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
    error_estimate: ErrorEstimate
    """How far each kind of value may be from the truth."""

    @staticmethod
    def fields_of(summary: core.Summary) -> dict[str, Any]:
        curves = ("cdf", "survival", "quantile", "tvar", "stop_loss")
        return {
            "mean": summary.mean,
            "stdev": summary.stdev,
            **{name: getattr(summary, name).value.tolist() for name in curves},
            "error_estimate": ErrorEstimate(
                cdf=max(_largest(summary.cdf), _largest(summary.survival)),
                quantile=_largest(summary.quantile),
                tvar=_largest(summary.tvar),
                stop_loss=_largest(summary.stop_loss),
            ),
        }


def _largest(estimate: Estimate) -> float:
    return float(estimate.error.max()) if estimate.error.size else 0.0
