"""Answers as tables and charts."""

from app.core.errors import InvalidInputError
from app.models.base import Answer, Request

__all__ = ["has_chart", "to_csv", "to_png", "warm_up"]


def to_csv(request: Request, answer: Answer) -> bytes:
    raise InvalidInputError("This answer has no table yet. Leave out format=csv.")


def has_chart(answer_type: type[Answer]) -> bool:
    return False


def to_png(request: Request, answer: Answer) -> bytes:
    raise InvalidInputError("This answer has no chart. Leave out format=png.")


def warm_up() -> None:
    """Loads what the first chart would otherwise wait for."""
