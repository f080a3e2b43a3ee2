"""Receives the form of an upload. It stays in memory, so that no user's file touches the disk."""

from python_multipart.exceptions import FormParserError
from python_multipart.multipart import MultipartParser, parse_options_header
from starlette.types import Receive

from app.models.limits import MAX_FILE_BYTES, MAX_JSON_BYTES
from app.runtime.bodies import Lease, Part, json_part, stream
from app.runtime.problems import Kind, ProblemError, blame

_FRAMING_BYTES = 64 * 2**10
_HOW = "Send a multipart form with the file as `file`, as curl -F file=@table.csv does."


class Form:
    """Collects the form's `file`, and its `assumptions` where the route takes them."""

    def __init__(self, takes_assumptions: bool) -> None:
        self.file = Part("The file", MAX_FILE_BYTES, "Split it, or remove the columns that are not needed.")
        self.assumptions = json_part("The form's `assumptions`")
        self._parts = {"file": self.file} | ({"assumptions": self.assumptions} if takes_assumptions else {})
        self._seen: list[str] = []
        self._header, self._value, self._name = b"", b"", ""
        self._complete = False

    async def receive(self, receive: Receive, content_type: bytes, declared: int, lease: Lease) -> None:
        allowance = _FRAMING_BYTES + (MAX_JSON_BYTES if "assumptions" in self._parts else 0)
        self.file.require_room(declared - allowance)
        received = 0
        try:
            parser = self._parser(content_type)
            async for chunk in stream(receive, lease):
                received += len(chunk)
                self.file.require_room(received - allowance)
                parser.write(chunk)
        except FormParserError:
            raise ProblemError(Kind.UNREADABLE, f"The multipart form is malformed. {_HOW}") from None
        if not self._complete:
            raise ProblemError(Kind.UNREADABLE, f"The form ends before its closing boundary: it is truncated. {_HOW}")
        if "file" not in self._seen:
            raise blame(Kind.INVALID, "/file", f"The form has no `file`. {_HOW}")

    def _parser(self, content_type: bytes) -> MultipartParser:
        media_type, parameters = parse_options_header(content_type)
        if media_type.lower() != b"multipart/form-data" or not parameters.get(b"boundary"):
            raise ProblemError(Kind.UNREADABLE, f"The body is not a multipart form. {_HOW}")
        return MultipartParser(
            parameters[b"boundary"],
            {
                "on_header_field": self._on_header_field,
                "on_header_value": self._on_header_value,
                "on_header_end": self._on_header_end,
                "on_headers_finished": self._on_headers_finished,
                "on_part_data": lambda data, start, end: self._parts[self._seen[-1]].add(data[start:end]),
                "on_end": lambda: setattr(self, "_complete", True),
            },
        )

    def _on_header_field(self, data: bytes, start: int, end: int) -> None:
        self._header += data[start:end]

    def _on_header_value(self, data: bytes, start: int, end: int) -> None:
        self._value += data[start:end]

    def _on_header_end(self) -> None:
        if self._header.lower() == b"content-disposition":
            self._name = parse_options_header(self._value)[1].get(b"name", b"").decode(errors="replace")[:80]
        self._header = self._value = b""

    def _on_headers_finished(self) -> None:
        name, self._name = self._name, ""
        if name not in self._parts:
            expected = " and ".join(f"`{part}`" for part in self._parts)
            detail = f"The form has a field {name!r}, but it takes only {expected}. Options go in the query."
            raise blame(Kind.INVALID, f"/{name}", detail)
        if name in self._seen:
            raise blame(Kind.INVALID, f"/{name}", f"The form has `{name}` twice. Send one at a time.")
        self._seen.append(name)
