"""Validates a document, and words each fault for the person who wrote it."""

import json
import math
from functools import cache
from typing import Any, TypeVar

from pydantic import BaseModel, ValidationError
from pydantic_core import ErrorDetails

from app.models.slips import PER_THOUSAND, PERCENT
from app.runtime import hints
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
        complaint = "is not a known field" + _suggestion(model, path, parent, value)
    elif code in _WORDING:
        context = {**fault.get("ctx", {}), "input": _shown(value)}
        if context.get("actual_length", 0) is None:
            context["actual_length"] = len(value)
        complaint = _WORDING[code].format(**context) + _hint(model, path, parent, fault, value)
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
            node, parent, tagged = node[part], node if isinstance(node, dict) else parent, False  # type: ignore[index]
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


def _suggestion(model: type[BaseModel], path: Path, holder: Any, value: Any) -> str:
    """Names the field that was probably meant."""
    tag, fields = _kind_of(model, path, holder)
    free = [field for field in fields if field not in holder]
    hint = hints.for_unknown_field(str(path[-1]), value, tag, free, model.model_fields)
    return hint or (f"; the fields here are {', '.join(fields)}" if fields else "")


def _hint(model: type[BaseModel], path: Path, holder: Any, fault: ErrorDetails, value: Any) -> str:
    """What to type in place of a value that was refused."""
    context = fault.get("ctx", {})
    if words := context.get("expected") or context.get("expected_tags"):
        return hints.for_unknown_word(value, str(words))
    name = next((part for part in reversed(path) if isinstance(part, str)), "")
    tag, fields = _kind_of(model, path, holder)
    schema = json.dumps(fields.get(name, {}))
    if misplaced := hints.for_number(name, tag, value, takes_object='"$ref"' in schema):
        return misplaced
    if PER_THOUSAND in schema and fault["type"] == "less_than_equal":
        return f". If the rates are per thousand, divide them by 1,000 ({value / 1000:.10g}); if in per cent, by 100"
    least, most = context.get("ge", context.get("gt", -math.inf)), context.get("le", context.get("lt", math.inf))
    in_per_cent = PERCENT in schema and (least > -math.inf or most < math.inf or "%" in str(value)[:40])
    return hints.for_decimal(value, least, most) if in_per_cent else ""


def _kind_of(model: type[BaseModel], path: Path, holder: Any) -> tuple[str | None, dict[str, Any]]:
    """The kind of object that the holder of a field most resembles."""
    kinds, names = _object_kinds(model), [part for part in path if isinstance(part, str)]
    if len(names) <= 1:
        return kinds[0][:2]
    given = set(holder) if isinstance(holder, dict) else set()
    tag = holder.get("type") if "type" in given else None
    nested = [kind for kind in kinds if names[-2] in kind[2]] or kinds[1:] or kinds
    return max(nested, key=lambda kind: (kind[0] == tag, len(given & set(kind[1])), -len(kind[1])))[:2]


@cache
def _object_kinds(model: type[BaseModel]) -> list[tuple[str | None, dict[str, Any], set[str]]]:
    """For `model` and each kind of object in it: the `type` tag, its fields' schemas, and the fields that hold it."""
    schema = model.model_json_schema()
    objects = {name: part.get("properties", {}) for name, part in {"": schema, **schema.get("$defs", {})}.items()}
    texts = [(field, json.dumps(part)) for fields in objects.values() for field, part in fields.items()]
    return [
        (fields.get("type", {}).get("const"), fields, {field for field, text in texts if f'"#/$defs/{name}"' in text})
        for name, fields in objects.items()
    ]
