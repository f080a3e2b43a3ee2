"""What all requests and answers share."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Annotated

from pydantic import BaseModel, BeforeValidator, ConfigDict, Field


def _whole(value: object) -> object:
    return int(value) if isinstance(value, float) and value.is_integer() else value


Whole = Annotated[int, BeforeValidator(_whole)]
"""An integer, which JSON may also spell 12.0."""


def with_nulls(values: Sequence[float]) -> list[float | None]:
    """The core marks a value that does not exist by NaN, and an answer by null."""
    # The sum shows whether there is any, far faster than a look at each value.
    return [None if math.isnan(value) else value for value in values] if math.isnan(sum(values)) else list(values)


class Model(BaseModel):
    """Strict and immutable. The docstring under a field is its description on the docs page."""

    model_config = ConfigDict(
        strict=True, extra="forbid", frozen=True, allow_inf_nan=False, use_attribute_docstrings=True
    )

    def doubts(self) -> Sequence[str]:
        """Sentences on what is valid here but probably not meant. `slips` adds them to the answer's warnings."""
        return ()


@dataclass(frozen=True)
class Cost:
    """A rough forecast of a calculation on one core, from the sizes in its request."""

    seconds: float
    mebibytes: float = 0.0
    advice: str = ""
    """What to cut, with the request's own numbers, as in "Ask for fewer strikes (9,000) or steps (40,000)." """


class Request(Model):
    """The input of a calculation."""

    def cost(self) -> Cost:
        """Decides whether the request runs inline, runs in a worker, or is refused as too costly.

        An inline calculation cannot be stopped, so forecast less than 2 ms only where that holds for all values.
        """
        return Cost(seconds=1.0)


class Answer(Model):
    """The output of a calculation. It cannot hold NaN or an infinity."""

    model_config = ConfigDict(json_schema_serialization_defaults_required=True)

    warnings: list[str] = Field(default_factory=list)
    """Sentences on anything that the numbers alone do not show, such as an accuracy that was out of reach."""

    def to_json(self) -> bytes:
        return self.__pydantic_serializer__.to_json(self)
