"""Reads a JSON body strictly, in the encodings that callers' tools write."""

import json
import re
from collections import Counter
from collections.abc import Iterator
from typing import Any

from app.models.limits import MAX_NESTING
from app.runtime.problems import Kind, ProblemError, blame

_ESCAPED_SURROGATE = re.compile(r"\\u[dD][89a-fA-F]")
_LARGEST_INTEGER = 2**63 - 1


class _Repeating(dict[str, Any]):
    """An object that gave `key` more than once."""

    key: str


def parse_json(body: bytes, name: str = "The body") -> Any:
    """The document in `body`. NaN and infinities pass, so that validation can name the field that holds them."""
    text = _decode(body, name)
    repeating: list[_Repeating] = []

    def build(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
        members = dict(pairs)
        if len(members) == len(pairs):
            return members
        repeating.append(_Repeating(members))
        repeating[-1].key = Counter(key for key, _ in pairs).most_common(1)[0][0]
        return repeating[-1]

    try:
        document = json.loads(text, object_pairs_hook=build, parse_int=_integer)
    except json.JSONDecodeError as error:
        raise ProblemError(Kind.UNREADABLE, _syntax_fault(error, name)) from None
    except RecursionError:
        raise _too_deep(name) from None
    if _deeper_than(document, MAX_NESTING):
        raise _too_deep(name)
    if repeating:
        path = next(_repeats(document, ()))
        raise blame(Kind.INVALID, pointer(path), f"The key {path[-1][:80]!r} is repeated in one object. Give it once.")
    if _ESCAPED_SURROGATE.search(text):
        _require_whole_characters(document, name)
    return document


def pointer(path: tuple[str | int, ...]) -> str:
    """The RFC 6901 pointer to a place in a document. A key too long to be a field's is cut short."""
    return "".join("/" + str(part)[:80].replace("~", "~0").replace("/", "~1") for part in path)


def _decode(body: bytes, name: str) -> str:
    if body.startswith(b"\x1f\x8b"):
        raise ProblemError(Kind.UNREADABLE, f"{name} is compressed with gzip. Send it uncompressed.")
    try:
        return body.decode(json.detect_encoding(body))
    except UnicodeDecodeError as error:
        detail = f"{name} is not UTF-8 or UTF-16 text (byte {error.start:,} does not fit). Save it as UTF-8."
        raise ProblemError(Kind.UNREADABLE, detail) from None


def _integer(digits: str) -> int | float:
    # Past 64 bits it can only be meant as a real number. As an int it would break the serialisers.
    if len(digits) <= 20 and abs(value := int(digits)) <= _LARGEST_INTEGER:
        return value
    return float(digits)


def _syntax_fault(error: json.JSONDecodeError, name: str) -> str:
    if not error.doc.strip():
        return f"{name} is empty. Send a JSON object; the docs page has an example for each route."
    rest = error.doc[error.pos :].rstrip()
    where = f"line {error.lineno}, column {error.colno}"
    mid_value = error.msg != "Extra data" and error.pos > 0 and re.fullmatch(r"[\w.+-]{0,5}", rest)
    if mid_value or error.msg.startswith("Unterminated"):
        return f"{name} ends before its JSON is complete ({where}): it looks truncated. Send all of it."
    return (
        f"{name} is not valid JSON at {where}: {error.msg[0].lower()}{error.msg[1:].removesuffix(' at')}. "
        "JSON takes straight double quotes and decimal points, and no comments or trailing commas."
    )


def _too_deep(name: str) -> ProblemError:
    return ProblemError(Kind.LIMIT, f"{name} is nested more deeply than the limit of {MAX_NESTING} levels. Flatten it.")


def _deeper_than(document: Any, levels: int) -> bool:
    layer = [document] if isinstance(document, dict | list) else []
    containers = {dict, list, _Repeating}
    for _ in range(levels):
        layer = [
            child
            for node in layer
            for child in (node.values() if isinstance(node, dict) else node)
            if type(child) in containers
        ]
        if not layer:
            return False
    return True


def _repeats(node: Any, path: tuple[str, ...]) -> Iterator[tuple[str, ...]]:
    if isinstance(node, _Repeating):
        yield (*path, node.key)
    elif isinstance(node, dict | list):
        for key, child in node.items() if isinstance(node, dict) else enumerate(node):
            yield from _repeats(child, (*path, str(key)))


def _require_whole_characters(document: Any, name: str) -> None:
    try:
        json.dumps(document, ensure_ascii=False).encode()
    except UnicodeEncodeError as error:
        half = ord(error.object[error.start])
        detail = f"{name} holds \\u{half:04x}, a lone surrogate, which is half of a character. Complete or remove it."
        raise ProblemError(Kind.UNREADABLE, detail) from None
