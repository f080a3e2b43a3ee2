"""What a release offers to programs, and what of that a later version has broken.

At a release, with the service running: `python -m validation.release URL > tests/release/COMMIT.json`.
"""

import importlib
import inspect
import json
import pkgutil
import sys

import httpx

import app.core
from app.settings import Settings

_PUBLIC_WITHOUT_ALL = ("arrays", "errors", "law", "summary")
_MAY_CHANGE = {"warnings", "error_estimate", "total_error_estimate", "searched_from", "searched_to", "reason", "detail"}
_GRIDS = ("points", "levels", "retentions")


def signatures():
    """Each public name of the core, and each public member of its classes, with its parameters. `x=` has a default."""
    found = {f"Settings.{name}": [] for name in Settings.model_fields}
    for entry in pkgutil.iter_modules(app.core.__path__):
        module = importlib.import_module(f"app.core.{entry.name}")
        defined = [name for name, value in vars(module).items() if getattr(value, "__module__", "") == module.__name__]
        for name in getattr(module, "__all__", defined if entry.name in _PUBLIC_WITHOUT_ALL else ()):
            thing = getattr(module, name)
            members = [member for member in dir(thing) if member[0] != "_"] if inspect.isclass(thing) else []
            if name[0] != "_":
                found[f"{entry.name}.{name}"] = _parameters(thing)
                found |= {f"{entry.name}.{name}.{member}": _parameters(getattr(thing, member)) for member in members}
    return found


def _parameters(thing):
    if not (inspect.isfunction(thing) or inspect.isclass(thing)) or not thing.__module__.startswith("app."):
        return []
    try:
        listed = inspect.signature(thing).parameters.values()
    except ValueError:
        return []
    return [each.name + "=" * (each.default is not each.empty) for each in listed if "VAR" not in each.kind.name]


def broken_signatures(released):
    now = signatures()
    for name, old in released.items():
        if name not in now:
            yield f"{name} is gone"
            continue
        kept, added = now[name][: len(old)], now[name][len(old) :]
        same = len(kept) == len(old) and all(new in (was, f"{was}=") for was, new in zip(old, kept, strict=True))
        if not (same and all(parameter.endswith("=") for parameter in added)):
            yield f"{name} took {old}, and takes {now[name]}"


def fields(document):
    """For each operation, the paths of its options, its request's and answer's fields, and their allowed words."""

    def within(node, path, open_schemas):
        if isinstance(node, list):
            return {found for item in node for found in within(item, path, open_schemas)}
        if not isinstance(node, dict):
            return set()
        if reference := node.get("$ref"):
            schema = None if reference in open_schemas else document["components"]["schemas"][reference.split("/")[-1]]
            return within(schema, path, {*open_schemas, reference})
        found = {f"{path}={word}" for word in node.get("enum", [node["const"]] if "const" in node else [])}
        for name, inner in node.get("properties", {}).items():
            found |= {f"{path}.{name}", *within(inner, f"{path}.{name}", open_schemas)}
        nested = [node.get(key) for key in ("schema", "anyOf", "oneOf", "allOf", "items", "additionalProperties")]
        return found | within(nested + list(node.get("content", {}).values()), path, open_schemas)

    return {
        f"{method} {path}": sorted(
            {found for option in operation.get("parameters", []) for found in within(option, f"?{option['name']}", ())}
            | {f"?{option['name']}" for option in operation.get("parameters", [])}
            | within(operation.get("requestBody"), "request", ())
            | within(operation["responses"].get("200"), "answer", ())
        )
        for path, operations in document["paths"].items()
        for method, operation in operations.items()
    }


def differences(old, new, path, scale=0.0):
    """Where an answer has lost a field or changed a value. It may have gained fields."""
    if isinstance(old, dict) and isinstance(new, dict):
        for key in old.keys() - _MAY_CHANGE:
            if key not in new:
                yield f"{path}.{key} is gone"
            elif not path.endswith(".unavailable"):
                yield from differences(old[key], new[key], f"{path}.{key}")
    elif isinstance(old, list) and isinstance(new, list) and len(old) == len(new):
        scale = max((abs(value) for value in old if isinstance(value, float)), default=0.0)
        for index, pair in enumerate(zip(old, new, strict=True)):
            yield from differences(*pair, f"{path}[{index}]", scale)
    elif isinstance(old, float) and isinstance(new, float):
        # The widest accuracy stated for any array, and that for Greeks.
        if abs(new - old) > max(1e-4 * scale, 1e-5 * abs(old) + 1e-9):
            yield f"{path} was {old}, and is {new}"
    elif old != new:
        yield f"{path} was {str(old)[:60]}, and is {str(new)[:60]}"


def record(client):
    document, answers = client.get("/openapi.json").json(), []
    for path, operations in document["paths"].items():
        content = operations.get("post", {}).get("requestBody", {}).get("content", {}).get("application/json", {})
        for example in content.get("examples", {}).values():
            request = example["value"]
            answer = client.post(path, json=request).json()
            if "points" in answer and not any(grid in request for grid in _GRIDS):
                # The service's own grids are free to move.
                request = request | {grid: answer[grid][4::45] for grid in _GRIDS}
                answer = client.post(path, json=request).json()
            answers.append({"path": path, "request": request, "answer": answer})
    return {"signatures": signatures(), "fields": fields(document), "answers": answers}


if __name__ == "__main__":
    with httpx.Client(base_url=sys.argv[1], timeout=120, trust_env=False) as service:
        print(json.dumps(record(service), separators=(",", ":")))
