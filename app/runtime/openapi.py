"""Describes the calculations in the OpenAPI document, from the same objects that serve them."""

import json
import re
from collections.abc import Container, Sequence
from typing import Any

from pydantic.json_schema import JsonSchemaMode, models_json_schema

from app.models.jobs import JobAnswer
from app.models.problem import ProblemDocument
from app.runtime import problems
from app.runtime.calculation import Route, Upload
from app.runtime.endpoints import MEDIA_TYPES, formats_of
from app.runtime.steps import Format

Schema = dict[str, Any]

_SCHEMAS = "#/components/schemas/"
_REFUSALS = {
    "400": "The body cannot be read.",
    "408": "The body stopped arriving.",
    "413": "The body or file is past its limit.",
    "422": "The request is invalid, past a limit, or mathematically impossible.",
    "500": "The service has a fault. Report it with the `X-Request-ID`.",
    "503": "The service is full, or lost the worker. Try again after `Retry-After` seconds.",
    "504": "The request passed its deadline.",
}
_PREFER = {
    "name": "Prefer",
    "in": "header",
    "required": False,
    "description": "`respond-async` makes it a job: the answer is 202, and the routes under *Jobs* give the result.",
    "schema": {"type": "string", "enum": ["respond-async"]},
}
_ANSWER_HEADERS = {
    "X-Request-Hash": "SHA-256 of the route, the validated request and the code.",
    "Cache-Status": "Whether the answer came from the cache (RFC 9211).",
    "X-Request-ID": "The id of this request in the log.",
}


def describe(base: Schema, routes: Sequence[Route[Any]]) -> Schema:
    """FastAPI's own document, `base`, with `routes` added."""
    requests, schemas = _schemas([route.request for route in routes], "validation", ())
    models = [ProblemDocument, JobAnswer, *(route.answer for route in routes)]
    answers, answer_schemas = _schemas(models, "serialization", schemas)
    answer_schemas |= base.get("components", {}).get("schemas", {})
    for schema in answer_schemas.values():
        # Answers may gain fields, and a client that was generated today must still read them.
        if schema.get("additionalProperties") is False:
            del schema["additionalProperties"]
    schemas |= answer_schemas

    paths = {}
    for route in routes:
        request = requests[route.request]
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
            "parameters": parameters + _format_parameter(route) + [_PREFER] * route.takes_jobs,
            "requestBody": {"required": True, "content": body},
            "responses": _responses(route, answers[route.answer]),
        }
        paths[route.path] = {"post": operation}
    return base | {"paths": paths | base["paths"], "components": {"schemas": dict(sorted(schemas.items()))}}


def _schemas(models: Sequence[Any], mode: JsonSchemaMode, taken: Container[str]) -> tuple[dict[Any, Schema], Schema]:
    """A reference to each model, and the schemas by name, in the shape that generators of clients need.

    They drop two schemas that share a title, and any whose field has an object as its default.
    """

    def rename(name: str) -> str:
        return f"{name}Output" if name in taken else name

    found = models_json_schema([(model, mode) for model in models], ref_template=_SCHEMAS + "{model}")
    text = json.dumps([[found[0][model, mode] for model in models], found[1]["$defs"]])
    references, schemas = json.loads(re.sub(rf"(?<={_SCHEMAS})[\w.-]+", lambda name: rename(name[0]), text))
    for name, schema in schemas.items():
        schema["title"] = rename(name)
        for field in schema.get("properties", {}).values():
            if isinstance(field.get("default"), dict):
                del field["default"]
    return dict(zip(models, references, strict=True)), {rename(name): schema for name, schema in schemas.items()}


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


def _responses(route: Route[Any], answer: Schema) -> Schema:
    def headers(meanings: dict[str, str]) -> Schema:
        return {name: {"description": meaning, "schema": {"type": "string"}} for name, meaning in meanings.items()}

    content = bodies(answer, formats_of(route))
    responses = {"200": {"description": "The answer.", "headers": headers(_ANSWER_HEADERS), "content": content}}
    if route.takes_jobs:
        responses["202"] = {
            "description": "The job, if `Prefer` asked for one.",
            "headers": headers({"Location": "The job's address, relative to that of the request."}),
            "content": bodies(reference(JobAnswer), ["json"]),
        }
    return responses | {status: refusal(status, meaning) for status, meaning in _REFUSALS.items()}


def reference(model: type[Any]) -> Schema:
    return {"$ref": _SCHEMAS + model.__name__}


def bodies(answer: Schema, formats: Sequence[Format]) -> Schema:
    """The content of a response, by media type."""
    text, binary = {"type": "string"}, {"type": "string", "format": "binary"}
    schemas = {"json": answer, "csv": text, "png": binary, "svg": text}
    return {MEDIA_TYPES[name].partition(";")[0]: {"schema": schemas[name]} for name in formats}


def refusal(status: int | str, meaning: str) -> Schema:
    """The description of a response that is a problem."""
    content = {problems.MEDIA_TYPE: {"schema": reference(ProblemDocument)}}
    retry = {"Retry-After": {"description": "Seconds to wait before trying again.", "schema": {"type": "integer"}}}
    return {"description": meaning, "content": content} | ({"headers": retry} if int(status) == 503 else {})
