"""The steps of a request that take processor time. They run in the server when cheap, and in a worker when not."""

import json
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, field
from functools import cache
from typing import Any, Literal, NamedTuple, cast

import numpy as np
from pydantic import create_model

from app import reports
from app.calculations.books import Book
from app.core.errors import EsscherError
from app.models.base import Answer, Cost, Model, Request
from app.models.batch import BatchRequest
from app.models.costs import require_affordable
from app.models.slips import slips
from app.runtime.calculation import Calculation, Route, Upload
from app.runtime.hashing import request_hash
from app.runtime.parsing import parse_json
from app.runtime.validation import validate

Format = Literal["json", "csv", "png", "svg"]


@dataclass(frozen=True)
class Order:
    """What a caller asks for, apart from the JSON itself."""

    route: Route[Any]
    format: Format = "json"
    options: Mapping[str, str | list[str]] = field(default_factory=dict)
    """The query of an upload. An option that the request holds as a list may be repeated."""
    file_digest: bytes = b""


class Admission(NamedTuple):
    """A request that is valid and affordable."""

    request_hash: str
    cost: Cost


def read(order: Order, body: bytes) -> Request:
    """The validated request. For an upload, `body` is the form's `assumptions`."""
    model: type[Request] = order.route.request
    if not isinstance(order.route, Upload):
        return validate(model, parse_json(body))
    # The query holds only text, so it is read leniently. The JSON beside it is not.
    document: dict[str, Any] = dict(order.options)
    if body:
        form = validate(_form_of(model), {"assumptions": parse_json(body, "The form's `assumptions`")})
        document.update(form)
    return validate(model, document, strict=False)


def admit(order: Order, request: Request, most_seconds: float) -> Admission:
    """Hash the request, unless its sizes are too costly together."""
    cost = request.cost()
    require_affordable(cost, most_seconds, could_be_job=order.route.takes_jobs)
    return Admission(request_hash(order.route.path, request, order.file_digest), cost)


def compute(
    order: Order, request: Request, most_seconds: float, file: bytes = b"", short_seconds: float | None = None
) -> bytes:
    """The answer, in the format asked for. Empty for an affordable portfolio that takes over `short_seconds`."""
    with calculating(request) as warnings:
        answer = opened(order.route, request, file)
        if isinstance(answer, Book):
            if short_seconds is not None and short_seconds < answer.cost().seconds <= most_seconds:
                return b""
            answer = cast(Answer, answer.answer(most_seconds))
    if warnings:
        answer = answer.model_copy(update={"warnings": warnings + answer.warnings})
    with np.errstate(all="ignore"):
        if order.format == "json":
            return answer.to_json()
        if order.format == "csv":
            return reports.to_csv(request, answer)
        return reports.to_picture(request, answer, order.format)


@contextmanager
def calculating(request: Request) -> Iterator[list[str]]:
    """Gives the likely slips, which go first among the warnings, or follow a refusal that they may explain."""
    warnings = slips(request)
    try:
        # An answer cannot hold NaN or an infinity, so NumPy's warnings would add nothing but lines to the log.
        with np.errstate(all="ignore"):
            yield warnings
    except EsscherError as refusal:
        raise type(refusal)(" ".join([str(refusal), *warnings]), refusal.field) from None


def opened(route: Route[Any], request: Request, file: bytes) -> Answer | Book:
    if isinstance(route, Upload):
        return route.compute(request, file)
    assert isinstance(route, Calculation)
    return route.compute(request)


def read_and_admit(order: Order, most_seconds: float, body: bytes) -> Admission:
    return admit(order, read(order, body), most_seconds)


def read_and_compute(order: Order, most_seconds: float, body: bytes, file: bytes) -> bytes:
    return compute(order, read(order, body), most_seconds, file)


def compute_if_short(order: Order, most_seconds: float, short_seconds: float, body: bytes, file: bytes) -> bytes:
    return compute(order, read(order, body), most_seconds, file, short_seconds)


def split_batch(body: bytes) -> list[tuple[str, bytes]]:
    """The path and body of each item, which then takes the same way as a request sent alone."""
    batch = validate(BatchRequest, parse_json(body))
    return [(item.path, json.dumps(item.body, separators=(",", ":")).encode()) for item in batch.requests]


@cache
def _form_of(model: type[Request]) -> type[Model]:
    """The part of an upload's request that comes from the form."""
    fields: dict[str, Any] = {n: (f.annotation, f) for n, f in model.model_fields.items() if n == "assumptions"}
    return create_model("Form", __base__=Model, **fields)
