"""The rows of any portfolio. They travel as columns, so that a million of them stay small."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, fields, replace
from functools import cache
from typing import Annotated, Any, ClassVar, Self

from pydantic import Field, ValidationError, with_config
from pydantic_core import ErrorDetails
from typing_extensions import TypedDict

from app.core.arrays import Floats, Integers
from app.models.base import Model
from app.models.ids import WholeId, exact_whole
from app.models.slips import usual_ranges

MAX_NAME = 200
COUNTS = (0.0, 1e12)

Name = Annotated[str, Field(min_length=1, max_length=MAX_NAME)]
Count = Annotated[float, Field(ge=COUNTS[0], le=COUNTS[1])]
PolicyId = str | int


class UnreadPolicy(Model):
    """A row that breaks the rules of its kind of policy."""

    id: PolicyId | None
    reason: str
    content: Any
    """The row itself, in one spelling, so that the request's hash tells bad rows apart as it does good ones."""


class Row(Model):
    """What every kind of policy has. Each also has a `basis`, an `age` and a `count`."""

    bounds: ClassVar[Mapping[str, tuple[float, float]]]
    """The least and the greatest value of each numeric field. All other fields are text."""

    id: Name | WholeId
    """Your own name for the policy, which the answer repeats."""

    @classmethod
    def read(cls, row: object) -> "Self | UnreadPolicy":
        """Never refuses, so that a bad row stops nothing."""
        if isinstance(row, cls):
            return row
        if not isinstance(row, dict):
            return UnreadPolicy(id=None, reason="The row must be an object with the fields of a policy.", content=row)
        try:
            return cls.model_validate(row)
        except ValidationError as error:
            faults = {fault["loc"][:1]: cls._complaint(fault) for fault in error.errors(include_url=False)}
        content = {key: float(value) if type(value) is int else value for key, value in (defaults(cls) | row).items()}
        reason = " ".join(faults[place] for place in sorted(faults)[:5])
        return UnreadPolicy(id=None if ("id",) in faults else exact_whole(row["id"]), reason=reason, content=content)

    @classmethod
    def _complaint(cls, fault: ErrorDetails) -> str:
        field, value = str(fault["loc"][0])[:80], fault["input"]
        if fault["type"] == "missing":
            return f"`{field}` is required."
        if fault["type"] == "extra_forbidden":
            return f"`{field}` is not a known field; the fields are {', '.join(cls.model_fields)}."
        if field in cls.bounds and fault["type"].startswith(("greater", "less")):
            return cls.out_of_bounds(field, value)
        wanted = fault["msg"].replace("Input should", "must").replace("String should", "must")
        if field == "id":
            wanted = f"must be a whole number, or text of 1 to {MAX_NAME} characters"
        shown = "null" if value is None else repr(value)[:60]
        return f"`{field}` {wanted.removeprefix('Value error, ')}, but it is {shown}."

    @classmethod
    def out_of_bounds(cls, field: str, value: float) -> str:
        least, most = cls.bounds[field]
        in_per_cent = field in usual_ranges(cls) and least <= value / 100 <= most
        hint = f" It is a decimal: for {value:.10g}% type {value / 100:.10g}." if in_per_cent else ""
        return f"`{field}` must be from {least:g} to {most:g}, but it is {value:.10g}.{hint}"


@cache
def defaults(model: type[Row]) -> dict[str, Any]:
    return {name: field.default for name, field in model.model_fields.items() if not field.is_required()}


@dataclass(frozen=True, kw_only=True)
class Columns:
    """The fields of a kind of `Row` as columns of one length, with defaults filled in and values not yet checked.

    A number that is left out and has no default is NaN.
    """

    row: Integers
    """The number by which `rejected` would name each row. It rises."""
    id: Sequence[PolicyId]
    basis: Sequence[str]
    age: Floats
    count: Floats

    def take(self, rows: slice) -> Self:
        return replace(self, **{field.name: getattr(self, field.name)[rows] for field in fields(self)})


@with_config(use_attribute_docstrings=True)
class Rejection(TypedDict):
    """A row that was not priced."""

    row: int
    """Its index in `policies`, from 0, or its row in the file, from 1."""
    id: PolicyId | None
    """As in the request, or null where the row has none that can be read."""
    reason: str
    """What is wrong with it."""
