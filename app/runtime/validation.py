"""Validates a document, and words each fault for the person who wrote it."""

import difflib
import json
from functools import cache
from typing import Any, TypeVar

from pydantic import BaseModel, ValidationError
from pydantic_core import ErrorDetails

from app.runtime.parsing import pointer
from app.runtime.problems import Kind, ProblemError

ModelT = TypeVar("ModelT", bound=BaseModel)
Path = tuple[str | int, ...]

_FAULTS_LISTED = 20
_FAULTS_IN_DETAIL = 3
_WORDING = {
    "missing": "is required",
    "finite_number": "must be a finite number, but it is {input}",
    "float_type": "must be a number, but it is {input}",
    "float_parsing": "must be a number, but it is {input}",
    "int_type": "must be a whole number, but it is {input}",
    "int_parsing": "must be a whole number, but it is {input}",
    "string_type": "must be text in quotes, but it is {input}",
    "list_type": "must be an array, but it is {input}",
    "dict_type": "must be an object, but it is {input}",
    "model_type": "must be an object, but it is {input}",
    "model_attributes_type": "must be an object, but it is {input}",
    "greater_than": "must be above {gt:g}, but it is {input}",
    "greater_than_equal": "must be at least {ge:g}, but it is {input}",
    "less_than": "must be below {lt:g}, but it is {input}",
    "less_than_equal": "must be at most {le:g}, but it is {input}",
    "literal_error": "must be {expected}, but it is {input}",
    "too_short": "needs {min_length:,} or more items, but it has {actual_length:,}",
    "too_long": "has {actual_length:,} items, past the limit of {max_length:,}; send fewer",
    "union_tag_not_found": "is required, to say which kind of object this is",
    "union_tag_invalid": "must be one of {expected_tags}, but it is {input}",
}


def validate(model: type[ModelT], document: Any, strict: bool | None = None) -> ModelT:
    """`document` as a `model`, or a problem that names the fields to blame."""
    try:
        return model.model_validate(document, strict=strict)
    except ValidationError as error:
        found = error.errors(include_url=False)
    # A misspelt field is both unknown and missing, and the first of the two says more.
    found.sort(key=lambda fault: fault["type"] != "extra_forbidden")
    faults = list(dict.fromkeys(_explain(model, document, fault) for fault in found[:_FAULTS_LISTED]))
    detail = " ".join(sentence for _, sentence in faults[:_FAULTS_IN_DETAIL])
    if len(faults) > _FAULTS_IN_DETAIL:
        detail += f" There are {len(found):,} faults in all; `errors` lists the first {len(faults)}."
    kind = Kind.LIMIT if any(fault["type"] == "too_long" for fault in found) else Kind.INVALID
    raise ProblemError(kind, detail, faults)


def _explain(model: type[BaseModel], document: Any, fault: ErrorDetails) -> tuple[str, str]:
    code, value = fault["type"], fault["input"]
    path, parent = _locate(document, fault["loc"], keep_last=code == "missing")
    if code.startswith("union_tag"):
        path, value = (*path, "type"), value.get("type") if isinstance(value, dict) else value
    if code == "extra_forbidden":
        complaint = "is not a known field" + _suggestion(model, path, parent)
    elif code in _WORDING:
        context = {**fault.get("ctx", {}), "input": _shown(value)}
        if context.get("actual_length", 0) is None:
            context["actual_length"] = len(value)
        complaint = _WORDING[code].format(**context)
    else:
        complaint = "is invalid: " + fault["msg"].removeprefix("Value error, ").rstrip(".")
    name = "".join(f"[{part}]" if isinstance(part, int) else f".{part[:80]}" for part in path).removeprefix(".")
    return pointer(path), f"{f'`{name}`' if name else 'The request'} {complaint}{'' if complaint[-1] == '?' else '.'}"


def _locate(document: Any, location: Path, keep_last: bool) -> tuple[Path, Any]:
    """The path in the document, without the names of union members that pydantic adds, and the last object on it."""
    path: list[str | int] = []
    node = parent = document
    tagged = False
    for index, part in enumerate(location):
        last = index == len(location) - 1
        if isinstance(node, dict) and path and not tagged and not last and node.get("type") == part:
            tagged = True
        elif (isinstance(node, dict) and part in node) or (isinstance(node, list) and isinstance(part, int)):
            path.append(part)
            node, parent, tagged = node[part], node, False  # type: ignore[index]
        elif last and keep_last:
            path.append(part)
    return tuple(path), parent


def _shown(value: Any) -> str:
    if isinstance(value, dict | list):
        return "an object" if isinstance(value, dict) else "an array"
    if isinstance(value, float) and abs(value) == float("inf"):
        return "infinite, or beyond 1.8e308"
    text = json.dumps(value, ensure_ascii=False, default=str)
    return text if len(text) <= 60 else text[:57] + "..."


def _suggestion(model: type[BaseModel], path: Path, holder: Any) -> str:
    """Names the field that was probably meant, from the kind of object that the holder most resembles."""
    given = set(holder) if isinstance(holder, dict) else set()
    tag = holder.get("type") if "type" in given else None
    _, fields = max(_object_kinds(model), key=lambda kind: (kind[0] == tag, len(given.intersection(kind[1]))))
    if len(path) == 1:
        fields = list(model.model_fields)
    key = str(path[-1])
    if close := difflib.get_close_matches(key[:80].lower(), [field for field in fields if field not in given], n=1):
        return f": did you mean `{close[0]}`?"
    return f"; the fields here are {', '.join(fields)}" if fields else ""


@cache
def _object_kinds(model: type[BaseModel]) -> list[tuple[str | None, list[str]]]:
    """The `type` tag and the fields of every kind of object within `model`."""
    schema = model.model_json_schema()
    objects = [part.get("properties", {}) for part in (schema, *schema.get("$defs", {}).values())]
    return [(fields.get("type", {}).get("const"), list(fields)) for fields in objects]
