"""Gives every request an id, a log line and its place in the metrics."""

import os
import re
import time
from typing import Any

from starlette.types import ASGIApp, Message, Receive, Scope, Send

from app.runtime.endpoints import ProblemResponse
from app.runtime.logs import log_request
from app.runtime.metrics import Metrics
from app.runtime.problems import problem_of

# A caller's id goes into a header and the log, so it is kept only if it is plain.
_PLAIN_ID = re.compile(rb"[\w.:=+/@-]{1,128}")


class Observer:
    """Plain ASGI middleware. Endpoints add to the log line through `scope["esscher.log"]`."""

    def __init__(self, app: ASGIApp, metrics: Metrics) -> None:
        self._app, self._metrics = app, metrics

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        if scope["type"] != "http":
            await self._app(scope, receive, send)
            return
        started = time.perf_counter()
        request_id = _request_id(scope)
        line: dict[str, Any] = {
            "request_id": request_id.decode(),
            "method": scope["method"],
            # Escaped, since some readers of logs take U+2028 and its like for the end of a line.
            "path": scope["path"][:200].encode("ascii", "backslashreplace").decode(),
            "status": None,
            "hash": None,
        }
        scope["esscher.log"] = line

        async def send_with_id(message: Message) -> None:
            if message["type"] == "http.response.start":
                line["status"] = message["status"]
                added = ((b"x-request-id", request_id), (b"x-content-type-options", b"nosniff"))
                message["headers"] = [*message["headers"], *added]
            await send(message)

        try:
            await self._app(scope, receive, send_with_id)
        except Exception as error:
            problem = problem_of(error)
            if line["status"] is None:
                await ProblemResponse(problem)(scope, receive, send_with_id)
        finally:
            seconds = time.perf_counter() - started
            self._metrics.observe(_route(scope), line["status"] or 0, seconds)
            line["milliseconds"] = round(1000 * seconds, 2)
            log_request(line)


def _route(scope: Scope) -> str:
    """A label for the metrics. It is never the path as sent, or ids and scanners would grow them without bound."""
    if "endpoint" not in scope:
        return "other"
    return str(scope["route"].path if "route" in scope else scope["path"])


def _request_id(scope: Scope) -> bytes:
    given: bytes = next((value for name, value in scope["headers"] if name == b"x-request-id"), b"")
    return given if _PLAIN_ID.fullmatch(given) else os.urandom(16).hex().encode()
