"""The request and the answer for fitting a classical process to moments or to prices."""

from typing import Annotated, Self

from pydantic import Field, model_validator

from app.core.errors import InvalidInputError
from app.core.esscher.fit import Classical
from app.models.base import Answer, Cost, Request
from app.models.processes import ProcessModel, StepsPerYear
from app.models.slips import VOLATILITY, Usual

MAX_PRICES = 1_000_000


class FitRequest(Request):
    """Give either the moments of the yearly log return, or `prices` with `per_year`."""

    type: Classical
    """The family to fit."""
    mean: Annotated[float, Field(ge=-100, le=100), Usual(-0.9, 0.9)] | None = None
    """The mean of the log return over one year."""
    stdev: Annotated[float, Field(ge=1e-8, le=10), VOLATILITY] | None = None
    """The standard deviation of the log return over one year."""
    skewness: Annotated[float, Field(ge=-1e4, le=1e4)] | None = None
    """The skewness of the log return over one year, a pure number. `wiener` and `random_walk` need none."""
    prices: (
        Annotated[list[Annotated[float, Field(ge=1e-100, le=1e100)]], Field(min_length=4, max_length=MAX_PRICES)] | None
    ) = None
    """Evenly spaced prices, oldest first, in currency."""
    per_year: Annotated[float, Field(ge=1e-3, le=1e8)] | None = None
    """The number of `prices` in a year: 12 if they are monthly."""
    steps_per_year: StepsPerYear = 1.0
    """The number of steps in a year of a fitted `random_walk`."""

    @model_validator(mode="after")
    def _one_source(self) -> Self:
        moments = ("mean", "stdev", "skewness")
        if self.prices is None:
            needed: tuple[str, ...] = moments[:2] if self.type in ("wiener", "random_walk") else moments
            unwanted: tuple[str, ...] = ("per_year",)
        else:
            needed, unwanted = ("per_year",), moments
        for name in (*unwanted, *needed):
            if (getattr(self, name) is None) == (name in needed):
                fault = "is missing" if name in needed else "does not belong here"
                raise InvalidInputError(
                    f"`{name}` {fault}. Give either mean, stdev and skewness, or prices with per_year.", field=name
                )
        if self.steps_per_year != 1 and self.type != "random_walk":
            raise InvalidInputError("Only a random_walk has steps. Leave out steps_per_year.", field="steps_per_year")
        return self

    def cost(self) -> Cost:
        return Cost(seconds=3e-4 + 2e-7 * len(self.prices or ()))


class FitAnswer(Answer):
    """The fitted process and the moments of its yearly log return."""

    process: ProcessModel
    """Under the real-world measure, ready to paste into another request."""
    mean: float
    """The mean of the log return over one year."""
    stdev: float
    """The standard deviation of the log return over one year."""
    skewness: float
    """The skewness of the log return over one year, a pure number. Always 0 for `wiener`."""
