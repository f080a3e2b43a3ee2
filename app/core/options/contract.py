"""The terms of an option under mortality."""

import math
from dataclasses import dataclass
from typing import Literal, TypeAlias, get_args

import numpy as np

from app.core.arrays import Floats, floats
from app.core.errors import InvalidInputError

Payoff: TypeAlias = Literal["call", "put", "guarantee"]
Cover: TypeAlias = Literal["both", "death", "survival"]
Column: TypeAlias = float | Floats
"""One number for all contracts, or a flat array with one for each."""

PAYOFFS: tuple[Payoff, ...] = get_args(Payoff)
COVERS: tuple[Cover, ...] = get_args(Cover)

_FLOORS = {
    "spot": (math.ulp(0), "above 0"),
    "strike": (math.ulp(0), "above 0"),
    "maturity": (0.0, "0 or more"),
    "age": (0.0, "0 or more"),
    "dividend_yield": (-1e308, "a number"),
    "roll_up": (-1e308, "a number"),
    "lapse_rate": (0.0, "0 or more"),
}


@dataclass(frozen=True)
class Contract:
    """One contract, or many with the same payoff and cover. It pays at death or at maturity, whichever is first.

    A guarantee pays max(strike, fund). An event that is not covered, like a lapse, pays nothing under a call or a put,
    and the fund under a guarantee. Times are in years, and rates are continuously compounded.
    """

    payoff: Payoff
    spot: Column
    strike: Column
    maturity: Column
    cover: Cover = "both"
    age: Column = 0.0
    dividend_yield: Column = 0.0
    roll_up: Column = 0.0
    """The rate at which the strike grows."""
    lapse_rate: Column = 0.0
    issue_age: Column | None = None
    """For a select table, in place of the table's own."""

    def __post_init__(self) -> None:
        for name, choice, choices in (("payoff", self.payoff, PAYOFFS), ("cover", self.cover, COVERS)):
            if choice not in choices:
                raise InvalidInputError(f"{name} must be one of {', '.join(choices)}.", name)
        shapes = set()
        for name, (floor, wanted) in _FLOORS.items():
            lowest = highest = value = getattr(self, name)
            if type(value) is not float:
                value = floats(value)
                lowest, highest = (value.min(), value.max()) if value.size else (math.nan, math.nan)
                object.__setattr__(self, name, value if value.ndim else float(value))
                shapes |= {value.shape} - {()}
            if not (lowest >= floor and highest < math.inf):
                raise InvalidInputError(f"Each {name} must be {wanted}, and finite.", name)
        if self.issue_age is not None:
            issue_age = floats(self.issue_age)
            object.__setattr__(self, "issue_age", issue_age if issue_age.ndim else float(issue_age))
            shapes |= {issue_age.shape} - {()}
        if shapes and (len(shapes) > 1 or len(shapes.pop()) > 1):
            raise InvalidInputError("A contract's arrays must be flat, and of one length.")

    @property
    def shape(self) -> tuple[int, ...]:
        """() for one contract, and (count,) for many."""
        for value in self.__dict__.values():
            if isinstance(value, np.ndarray):
                return (value.size,)
        return ()


# NumPy takes a microsecond over plain numbers, which adds up to much of the cost of a single price.


def greatest(column: Column) -> float:
    return float(column.max()) if isinstance(column, np.ndarray) else column


def size_of(column: Column) -> Column:
    return np.abs(column) if isinstance(column, np.ndarray) else abs(column)


def least(one: Column, other: Column) -> Column:
    return min(one, other) if isinstance(one, float) and isinstance(other, float) else np.minimum(one, other)
