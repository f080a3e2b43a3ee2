"""One JSON object a line, on standard output."""

import contextlib
import logging
import sys
import traceback
from datetime import UTC, datetime
from typing import Any

import orjson

_requests = logging.getLogger("esscher.requests")


class JsonFormatter(logging.Formatter):
    """An exception is given by its type and frames alone, since its message may quote the request's body."""

    def format(self, record: logging.LogRecord) -> str:
        fields: dict[str, Any] = {}
        if record.exc_info and record.exc_info[0]:
            frames = [f"{at.filename}:{at.lineno} {at.name}" for at in traceback.extract_tb(record.exc_info[2])]
            fields = {"exception": record.exc_info[0].__name__, "frames": frames}
        return _line(record.levelname.lower(), record.getMessage(), fields)


def log_request(fields: dict[str, Any]) -> None:
    """Written directly, since a log record and its handler would take a third of a cache hit's time."""
    if _requests.isEnabledFor(logging.INFO):
        # A full disk or a closed pipe loses the line, as it would in `logging`, and not the request.
        with contextlib.suppress(OSError):
            sys.stdout.write(_line("info", "request", fields) + "\n")
            sys.stdout.flush()


def configure_logging(level: str) -> None:
    handler = logging.StreamHandler(sys.stdout)
    handler.setFormatter(JsonFormatter())
    logging.basicConfig(level=logging.WARNING, handlers=[handler], force=True)
    logging.captureWarnings(True)
    for name in ("esscher", "uvicorn"):
        logging.getLogger(name).setLevel(level.upper())
    # The form parser logs the bytes that it stumbles on. The caller gets a problem document instead.
    logging.getLogger("python_multipart").setLevel(logging.CRITICAL)


def _line(level: str, message: str, fields: dict[str, Any]) -> str:
    return orjson.dumps({"time": datetime.now(UTC), "level": level, "message": message, **fields}).decode()
