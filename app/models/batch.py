"""Many calculations in one call."""

from typing import Any

from pydantic import Field

from app.models.base import Answer, Model, Request
from app.models.limits import MAX_BATCH_ITEMS


class BatchItem(Model):
    """One calculation."""

    path: str = Field(max_length=200)
    """The route of a JSON calculation, such as /v1/options/price."""
    body: Any
    """The request, as that route takes it."""


class BatchRequest(Request):
    """Calculations to spread over the workers."""

    requests: list[BatchItem] = Field(max_length=MAX_BATCH_ITEMS)
    """Each is cached, and fails, by itself."""


class BatchResponse(Model):
    """The outcome of one calculation."""

    status: int
    """The HTTP status that its route would have given."""
    body: dict[str, Any]
    """The answer, or a problem document."""


class BatchAnswer(Answer):
    """The outcomes of a batch."""

    responses: list[BatchResponse]
    """In the order of `requests`."""
