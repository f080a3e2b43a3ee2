"""The document that every error comes as."""

from pydantic import Field

from app.models.base import Model


class FieldFault(Model):
    """One field that is to blame."""

    pointer: str
    """A JSON Pointer into the request, such as /process/volatility. An option in the query reads /format."""
    detail: str
    """What is wrong with it."""


class ProblemDocument(Model):
    """An RFC 9457 problem."""

    type: str
    """A stable name for the kind of problem, such as urn:esscher:problem:arbitrage."""
    title: str
    """The kind of problem, in words."""
    status: int
    """The HTTP status."""
    detail: str
    """The broken condition, and what would mend it."""
    errors: list[FieldFault] = Field(default=[])
    """The fields to blame, where there are any."""
