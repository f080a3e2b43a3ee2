"""The steps of a request that take processor time. They run in the server when cheap, and in a worker when not."""

import json
from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cache
from typing import Any, Literal, NamedTuple

import numpy as np
from pydantic import create_model

from app import reports
from app.core.errors import EsscherError
from app.models.base import Answer, Cost, Model, Request
from app.models.batch import BatchRequest
from app.models.limits import MAX_COST_MEBIBYTES, MAX_COST_SECONDS, MAX_PORTFOLIO_COST_SECONDS
from app.models.slips import slips
from app.runtime.calculation import Calculation, Route, Upload
from app.runtime.hashing import request_hash
from app.runtime.parsing import parse_json
from app.runtime.problems import Kind, ProblemError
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


def admit(order: Order, request: Request) -> Admission:
    """Hash the request, unless its sizes are too costly together."""
    cost = request.cost()
    seconds = MAX_PORTFOLIO_COST_SECONDS if order.route.portfolio else MAX_COST_SECONDS
    for need, limit, unit in ((cost.seconds, seconds, "seconds"), (cost.mebibytes, MAX_COST_MEBIBYTES, "MiB")):
        if need > limit:
            raise ProblemError(
                Kind.LIMIT,
                f"The sizes in this request are too costly together: it would need about {need:,.0f} {unit}, "
                f"past the limit of {limit:,.0f}. {cost.advice}".strip(),
            )
    return Admission(request_hash(order.route.path, request, order.file_digest), cost)


def compute(order: Order, request: Request, file: bytes = b"") -> bytes:
    """The answer, in the format asked for."""
    # An answer cannot hold NaN or an infinity, so NumPy's warnings would add nothing but lines to the log.
    with np.errstate(all="ignore"):
        answer = _answer(order.route, request, file)
        if order.format == "json":
            return answer.to_json()
        if order.format == "csv":
            return reports.to_csv(request, answer)
        return reports.to_picture(request, answer, order.format)


def _answer(route: Route[Any], request: Request, file: bytes) -> Answer:
    """The request's likely slips come first among the warnings, or follow the refusal that they may explain."""
    warnings = slips(request)
    try:
        if isinstance(route, Upload):
            answer = route.compute(request, file)
        else:
            assert isinstance(route, Calculation)
            answer = route.compute(request)
    except EsscherError as refusal:
        raise type(refusal)(" ".join([str(refusal), *warnings]), refusal.field) from None
    return answer.model_copy(update={"warnings": warnings + answer.warnings}) if warnings else answer


def read_and_admit(order: Order, body: bytes) -> Admission:
    return admit(order, read(order, body))


def read_and_compute(order: Order, body: bytes, file: bytes) -> bytes:
    return compute(order, read(order, body), file)


def split_batch(body: bytes) -> list[tuple[str, bytes]]:
    """The path and body of each item, which then takes the same way as a request sent alone."""
    batch = validate(BatchRequest, parse_json(body))
    return [(item.path, json.dumps(item.body, separators=(",", ":")).encode()) for item in batch.requests]


@cache
def _form_of(model: type[Request]) -> type[Model]:
    """The part of an upload's request that comes from the form."""
    fields: dict[str, Any] = {n: (f.annotation, f) for n, f in model.model_fields.items() if n == "assumptions"}
    return create_model("Form", __base__=Model, **fields)
