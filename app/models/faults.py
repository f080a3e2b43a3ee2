"""Gives a refusal inside a nested object its place in the request."""

from collections.abc import Callable
from functools import wraps
from typing import TypeVar

from pydantic import ValidationError

from app.core.errors import InvalidInputError

T = TypeVar("T")


def located(validator: Callable[[T], T]) -> Callable[[T], T]:
    """A refusal names a field of the validator's own object. As pydantic's error, it gains the path to that object."""

    @wraps(validator)
    def checked(model: T) -> T:
        try:
            return validator(model)
        except InvalidInputError as refusal:
            place = tuple(refusal.field.split("/")) if refusal.field else ()
            raise ValidationError.from_exception_data(
                "request", [{"type": "value_error", "loc": place, "input": None, "ctx": {"error": ValueError(refusal)}}]
            ) from refusal

    return checked
