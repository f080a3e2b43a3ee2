"""Warnings for input that is valid but was probably not meant, such as 4 for 4%.

A field declares its usual range beside its type, as `Annotated[float, Usual(...)]`. An object with more to say
overrides `Model.doubts`. `slips` gathers both from a whole request, so no route has to ask.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cache
from typing import Annotated, Any, get_args, get_origin

import numpy as np
from pydantic import GetJsonSchemaHandler
from pydantic.json_schema import JsonSchemaValue
from pydantic_core import CoreSchema

from app.core.arrays import Floats, Integers
from app.models.base import Model

PERCENT = "x-percent"
"""Marks, in the OpenAPI document, a decimal that people say in per cent."""
PER_THOUSAND = "x-per-thousand"
"""The same for a rate of death, which tables often print per thousand."""
_MOST_LISTED = 10


@dataclass(frozen=True)
class Usual:
    """The range outside which a decimal is more likely a percentage than meant."""

    least: float
    most: float
    factors: tuple[float, float] = (1.0, 1.0)
    """The open range in which it is more likely a factor, as 1.03 is for 3%."""
    falls: bool = False
    """Whether it is a rate of fall, so that 0.98 is the factor for 2%."""

    def unusual(self, values: Any) -> Any:
        """For one value or an array of them."""
        return (values < self.least) | (values > self.most) | self._like_a_factor(values)

    def _like_a_factor(self, values: Any) -> Any:
        return (values > self.factors[0]) & (values < self.factors[1]) & (values != 1)

    def warning(self, name: str, value: float, others: int = 0) -> str:
        """`others` counts the further values of the same field that are unusual too."""
        meant = f"{value:.10g}%, type {value / 100:.10g}"
        if self._like_a_factor(value):
            meant = f"a factor of {value:.10g}, type {1 - value if self.falls else value - 1:.10g}; for {meant}"
        more = f" The same goes for {others:,} more of its values." if others else ""
        return f"{name} is {value:.10g}, which was read as {100 * value:,.10g}%. If you meant {meant}.{more}"

    def in_column(self, name: str, values: Floats, rows: Integers) -> list[str]:
        """At most one warning for a column, whose `rows` are numbered as the user knows them."""
        found = np.flatnonzero(self.unusual(values))
        return [self.warning(f"`{name}` in row {rows[at]}", float(values[at]), found.size - 1) for at in found[:1]]

    def __get_pydantic_json_schema__(self, schema: CoreSchema, handler: GetJsonSchemaHandler) -> JsonSchemaValue:
        return {**handler(schema), PERCENT: True}


# Each range is wide enough for stressed markets and catastrophe covers, since a needless warning hides a needed one.
INTEREST = Usual(-0.06, 0.3, factors=(0.95, 1.2))
GROWTH = Usual(-0.1, 0.2, factors=(0.95, 1.2))
"""A dividend yield, a fee, a roll-up or a withdrawal rate."""
VOLATILITY = Usual(0.0, 1.5)
LAPSE = Usual(0.0, 0.9)
MULTIPLIER = Usual(0.0, 10.0)
LOADING = Usual(0.0, 4.0, factors=(1.0, 1.31))
CV = Usual(0.0, 20.0)
"""A coefficient of variation."""
PROBABILITY = Usual(0.0, 1.0)
"""Never warns, since its bounds refuse first, but makes that refusal say what to type."""


class AsColumns:
    """Marks a list of rows that the calculation checks itself, a column at a time, with `usual_ranges`."""


def slips(request: Model) -> list[str]:
    """One warning for each field that is unusual, however often it is."""
    found: dict[object, list[Any]] = {}
    for key, finding in _walk(request, ""):
        found.setdefault(key, []).append(finding)
    warnings = [_worded(findings) for findings in found.values()]
    if len(warnings) > _MOST_LISTED:
        warnings[_MOST_LISTED:] = [f"There are {len(warnings) - _MOST_LISTED:,} more likely slips."]
    return warnings


def usual_ranges(model: type[Model]) -> dict[str, Usual]:
    return {name: usual for name, usual in _fields_to_check(model).items() if usual is not None}


def _worded(findings: list[Any]) -> str:
    first, others = findings[0], len(findings) - 1
    if isinstance(first, str):
        return first + (f" The same goes for {others:,} more." if others else "")
    usual, path, value = first
    return str(usual.warning(f"`{path}`", value, others))


def _walk(model: Model, path: str) -> Iterator[tuple[object, Any]]:
    for name, usual in _fields_to_check(type(model)).items():
        yield from _within(getattr(model, name), usual, f"{path}.{name}" if path else name, (type(model), name))
    for doubt in model.doubts():
        yield doubt, f"`{path}`: {doubt}" if path else doubt


def _within(value: Any, usual: Usual | None, path: str, key: object) -> Iterator[tuple[object, Any]]:
    if isinstance(value, float | int):
        if usual is not None and usual.unusual(value):
            yield key, (usual, path, value)
    elif isinstance(value, Model):
        yield from _walk(value, path)
    elif isinstance(value, list):
        for index, item in enumerate(value):
            if not isinstance(item, float) or (usual is not None and usual.unusual(item)):
                yield from _within(item, usual, f"{path}[{index}]", key)
    elif isinstance(value, dict):
        for name, item in value.items():
            yield from _within(item, usual, f"{path}.{name}", key)


@cache
def _fields_to_check(model: type[Model]) -> dict[str, Usual | None]:
    """The fields that have a usual range, or hold an object that has something to check."""
    checked: dict[str, Usual | None] = {}
    for name, parts in _parts_by_field(model).items():
        usual = next((part for part in parts if isinstance(part, Usual)), None)
        if usual or any(_has_checks(part, (model,)) for part in parts):
            checked[name] = usual
    return checked


def _has_checks(part: object, above: tuple[object, ...]) -> bool:
    if not (isinstance(part, type) and issubclass(part, Model)):
        return isinstance(part, Usual)
    if part.doubts is not Model.doubts:
        return True
    inner = () if part in above else _parts_by_field(part).values()
    return any(_has_checks(each, (*above, part)) for parts in inner for each in parts)


@cache
def _parts_by_field(model: type[Model]) -> dict[str, list[Any]]:
    """The types and markers that each field's annotation is made of."""
    fields = {name: [*_parts(field.annotation), *field.metadata] for name, field in model.model_fields.items()}
    return {name: parts for name, parts in fields.items() if not any(isinstance(part, AsColumns) for part in parts)}


def _parts(annotation: Any) -> Iterator[Any]:
    if get_origin(annotation) is None:
        yield annotation
    elif get_origin(annotation) is Annotated:
        yield from _parts(annotation.__origin__)
        yield from annotation.__metadata__
    else:
        for argument in get_args(annotation):
            yield from _parts(argument)
