"""Each answer as one rectangular table that loses nothing: errors, warnings and refusals have their cells too."""

import io
from collections.abc import Iterator
from itertools import zip_longest
from typing import Any

from app.models.base import Answer, Request
from app.models.books import BookAnswer
from app.models.claims import SeverityFitAnswer
from app.models.esscher import ParameterAnswer
from app.models.layers import LayersAnswer, LayersRequest
from app.models.options import PriceRequest
from app.models.summary import GridsAnswer
from app.models.tilts import TailRequest, TiltRequest
from app.reports.books import csv_chunks
from app.reports.cells import Cell, lines
from app.reports.files import Tabulated, file_csv

_GRID_OF = {"cdf": "points", "survival": "points", "quantile": "levels", "tvar": "levels", "stop_loss": "retentions"}
_SENTENCES = ("notes", "warnings")
_GROUPS = ("greeks", "nodes", "severity")
"""Objects and lists whose fields are clear without their name in front."""


def to_csv(request: Request, answer: Answer) -> bytes:
    if isinstance(answer, BookAnswer):
        body = io.BytesIO()
        body.writelines(csv_chunks(answer, [answer.rejected], [answer.policies]))
        return body.getvalue()
    if isinstance(answer, Tabulated):
        return file_csv(answer)
    if isinstance(answer, GridsAnswer):
        return lines(_summaries(answer.model_dump()))
    if isinstance(answer, SeverityFitAnswer):
        return lines(_fits(answer))
    if isinstance(request, LayersRequest) and isinstance(answer, LayersAnswer):
        return lines(_layers(request, answer))
    fields = answer.model_dump()
    if "risk_neutral_process" in fields and not isinstance(answer, ParameterAnswer):
        # Beside a price, a lattice's states must not add rows.
        process = fields["risk_neutral_process"]
        process |= {name: " ".join(map(repr, value)) for name, value in process.items() if isinstance(value, list)}
    return lines(_side_by_side(_inputs(request), fields))


def _inputs(request: Request) -> dict[str, list[Any]]:
    """The columns that the answer's arrays follow, but do not repeat."""
    if isinstance(request, PriceRequest):
        return {"strike": request.strikes}
    if isinstance(request, TailRequest):
        return {"threshold": request.thresholds}
    if isinstance(request, TiltRequest) and request.risk.type == "discrete":
        return {"value": request.risk.values}
    return {}


def _side_by_side(inputs: dict[str, list[Any]], fields: dict[str, Any]) -> Iterator[list[Cell]]:
    """An array is a column, a single value is repeated down its column, and sentences stand in the first row."""
    sentences = {name: [" ".join(fields.pop(name))] for name in _SENTENCES if name in fields}
    flat = dict(_flatten(fields, ""))
    height = max((len(value) for value in flat.values() if isinstance(value, list)), default=1) or 1
    columns = {name: value if isinstance(value, list) else [value] * height for name, value in flat.items()}
    columns = inputs | columns | sentences
    yield list(columns)
    yield from map(list, zip_longest(*columns.values()))


def _flatten(fields: dict[str, Any], prefix: str) -> Iterator[tuple[str, Any]]:
    for name, value in fields.items():
        if isinstance(value, list) and value and isinstance(value[0], dict):
            value = {key: [item[key] for item in value] for key in value[0]}
        if isinstance(value, dict):
            yield from _flatten(value, prefix if name in _GROUPS else f"{prefix}{name}.")
        else:
            yield prefix + name, value


def _summaries(fields: dict[str, Any]) -> Iterator[list[Cell]]:
    """One row for each number, since the three grids differ in length."""
    series = "method" if "methods" in fields else "measure"
    grids = {name: fields.pop(name) for name in set(_GRID_OF.values())}
    yield [series, "quantity", "at", "value", "error_estimate", "note"]
    for name, summary in fields.pop(f"{series}s").items():
        errors = summary.pop("error_estimate")
        errors["survival"] = errors["cdf"]
        for quantity, at, value in _numbers(summary, grids):
            note = "infinite" if value is None else None
            yield [name, quantity, at, value, errors.get(quantity), note]
    unavailable, warnings = fields.pop("unavailable"), fields.pop("warnings")
    yield from ([None, quantity, at, value, None, None] for quantity, at, value in _numbers(fields, grids))
    yield from ([name, "unavailable", None, None, None, reason] for name, reason in unavailable.items())
    yield from ([None, "warning", None, None, None, warning] for warning in warnings)


def _numbers(fields: dict[str, Any], grids: dict[str, list[float]]) -> Iterator[tuple[str, float | None, Cell]]:
    """An array follows its grid, or else is numbered from 1, as periods are."""
    for quantity, value in _flatten(fields, ""):
        if isinstance(value, list):
            places = grids[_GRID_OF[quantity]] if quantity in _GRID_OF else range(1, len(value) + 1)
            yield from ((quantity, at, number) for at, number in zip(places, value, strict=True))
        else:
            yield quantity, None, value


def _layers(request: LayersRequest, answer: LayersAnswer) -> Iterator[list[Cell]]:
    """One row for each layer under each measure, beside its terms. Layers and distortions are numbered from 1."""
    rows: list[dict[str, Cell]] = []
    for name, tower in answer.measures.items():
        for number, (terms, price) in enumerate(zip(request.layers, tower.layers, strict=True), start=1):
            given, found = terms.model_dump(), price.model_dump()
            if terms.reinstatements is not None:
                given["reinstatements"] = " ".join(map(repr, terms.reinstatements)) or "none"
            errors = found.pop("error_estimate")
            found |= {f"distorted.{place}": value for place, value in enumerate(found.pop("distorted"), start=1)}
            found |= dict(_flatten(errors, "error_estimate."))
            rows.append({"measure": name, "layer": number, **given, **found, "premium_income": answer.premium_income})
    header = [*rows[0], "note"]
    rows += [{"measure": name, "note": f"unavailable: {reason}"} for name, reason in answer.unavailable.items()]
    rows += [{"note": f"warning: {warning}"} for warning in answer.warnings]
    yield list(header)
    for row in rows:
        yield [row.get(name) for name in header]


def _fits(answer: SeverityFitAnswer) -> Iterator[list[Cell]]:
    yield ["type", "quantity", "value", "standard_error", "note"]
    for name, fit in answer.model_dump()["fits"].items():
        for quantity, value in _flatten(fit["severity"], ""):
            if quantity != "type":
                yield [name, quantity, value, fit["standard_errors"].get(quantity), None]
        yield [name, "log_likelihood", fit["log_likelihood"], None, None]
        yield [name, "aic", fit["aic"], None, "best" if name == answer.best else None]
    for name, reason in answer.unavailable.items():
        yield [name, "unavailable", None, None, reason]
    for warning in answer.warnings:
        yield [None, "warning", None, None, warning]
