"""How a router describes a calculation to the one path that runs them all."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any, Generic, TypeVar

from app.calculations.books import Book
from app.models.base import Answer, Request
from app.models.books import BookAnswer

RequestT = TypeVar("RequestT", bound=Request)


@dataclass(frozen=True, kw_only=True)
class Route(Generic[RequestT]):
    """What the docs page and the runtime need to know of any POST route."""

    path: str
    tag: str
    """The task under which the docs page lists the route."""
    summary: str
    description: str
    request: type[RequestT]
    answer: type[Answer]
    examples: Mapping[str, Mapping[str, Any]] = field(default_factory=dict)
    """Requests that run as they stand, by title. The docs page opens with the first."""
    portfolio: bool = False
    """Whether the longer deadline, the higher cost limit and the long lane of portfolios apply."""

    @property
    def takes_jobs(self) -> bool:
        return issubclass(self.answer, BookAnswer)


@dataclass(frozen=True, kw_only=True)
class Calculation(Route[RequestT]):
    """A route that takes JSON."""

    compute: Callable[[RequestT], Answer | Book]
    """A portfolio gives its `Book`, which the runtime prices at once or as a job."""


@dataclass(frozen=True, kw_only=True)
class Upload(Route[RequestT]):
    """A route that takes a form with a `file`.

    The request's field `assumptions`, if it has one, comes from the form as JSON. Its other fields come from the query.
    """

    compute: Callable[[RequestT, bytes], Answer | Book]
    sample: str
    """The text of a small file that the route reads."""
    cached: bool = False
