"""Describes the calculations in the OpenAPI document, from the same objects that serve them."""

import re
from collections.abc import Sequence
from typing import Any

from pydantic.json_schema import JsonSchemaMode, models_json_schema

from app.models.problem import ProblemDocument
from app.runtime import problems
from app.runtime.calculation import Route, Upload
from app.runtime.endpoints import MEDIA_TYPES, formats_of

Schema = dict[str, Any]

_REFUSALS = {
    "400": "The body cannot be read.",
    "413": "The body or file is past its limit.",
    "422": "The request is invalid, past a limit, or mathematically impossible.",
    "503": "The service is full, or lost the worker. Try again after `Retry-After` seconds.",
    "504": "The request passed its deadline.",
}
_ANSWER_HEADERS = {
    "X-Request-Hash": "SHA-256 of the route, the validated request and the code.",
    "Cache-Status": "Whether the answer came from the cache (RFC 9211).",
    "X-Request-ID": "The id of this request in the log.",
}


def describe(base: Schema, routes: Sequence[Route[Any]]) -> Schema:
    """FastAPI's own document, `base`, with `routes` added."""
    models: list[tuple[Any, JsonSchemaMode]] = [(ProblemDocument, "serialization")]
    for route in routes:
        models += [(route.request, "validation"), (route.answer, "serialization")]
    references, definitions = models_json_schema(models, ref_template="#/components/schemas/{model}")
    schemas = base.get("components", {}).get("schemas", {}) | definitions["$defs"]

    paths = {}
    for route in routes:
        request = references[route.request, "validation"]
        if isinstance(route, Upload):
            parameters, body = _form(route, schemas.pop(request["$ref"].rpartition("/")[2]))
        else:
            examples = {title: {"summary": title, "value": value} for title, value in route.examples.items()}
            parameters, body = [], {"application/json": {"schema": request, "examples": examples}}
        operation = {
            "operationId": re.sub(r"\W", "_", route.path.removeprefix("/v1/")),
            "tags": [route.tag],
            "summary": route.summary,
            "description": route.description + (_sample(route) if isinstance(route, Upload) else ""),
            "parameters": parameters + _format_parameter(route),
            "requestBody": {"required": True, "content": body},
            "responses": _responses(
                route, references[route.answer, "serialization"], references[ProblemDocument, "serialization"]
            ),
        }
        paths[route.path] = {"post": operation}
    return base | {"paths": paths | base["paths"], "components": {"schemas": dict(sorted(schemas.items()))}}


def _form(route: Upload[Any], request: Schema) -> tuple[list[Schema], Schema]:
    """The query parameters and the form of an upload."""
    options = dict(request["properties"])
    fields = {"file": {"type": "string", "format": "binary", "description": "The file, of at most 128 MiB."}}
    forms = {title: {"file": route.sample} for title in route.examples}
    if assumptions := options.pop("assumptions", None):
        for title, example in route.examples.items():
            forms[title]["assumptions"] = example["assumptions"]
        fields["assumptions"] = assumptions | {"example": next(iter(forms.values()))["assumptions"]}
    parameters = []
    for name, schema in options.items():
        # A query has no null: an option is given or left out.
        choices = [choice for choice in schema.get("anyOf", [schema]) if choice.get("type") != "null"]
        parameter = {
            "name": name,
            "in": "query",
            "required": name in request.get("required", ()),
            "description": schema["description"],
            "schema": choices[0] if len(choices) == 1 else {"anyOf": choices},
        }
        parameters.append(parameter)
    examples = {
        title: {"summary": title, "value": form, "x-query": {k: v for k, v in example.items() if k in options}}
        for (title, form), example in zip(forms.items(), route.examples.values(), strict=True)
    }
    form = {"type": "object", "properties": fields, "required": list(fields), "additionalProperties": False}
    return parameters, {"multipart/form-data": {"schema": form, "examples": examples}}


def _sample(route: Upload[Any]) -> str:
    return f"\n\nA small file to try:\n\n```\n{route.sample.strip()}\n```"


def _format_parameter(route: Route[Any]) -> list[Schema]:
    formats = formats_of(route)
    if len(formats) == 1:
        return []
    description = "`csv` gives the answer as a table" + (
        ", and `png` or `svg` as a chart." if "png" in formats else "."
    )
    schema = {"type": "string", "enum": formats, "default": "json"}
    return [{"name": "format", "in": "query", "required": False, "description": description, "schema": schema}]


def _responses(route: Route[Any], answer: Schema, problem: Schema) -> Schema:
    text, binary = {"type": "string"}, {"type": "string", "format": "binary"}
    bodies = {"json": answer, "csv": text, "png": binary, "svg": text}
    success = {
        "description": "The answer.",
        "headers": {name: {"description": meaning, "schema": text} for name, meaning in _ANSWER_HEADERS.items()},
        "content": {MEDIA_TYPES[name].partition(";")[0]: {"schema": bodies[name]} for name in formats_of(route)},
    }
    refusal = {problems.MEDIA_TYPE: {"schema": problem}}
    return {"200": success} | {status: {"description": text, "content": refusal} for status, text in _REFUSALS.items()}
