"""One JSON object a line, on standard output. A reader that stalls costs lines, and holds up nothing."""

import atexit
import contextlib
import logging
import os
import select
import threading
import time
import traceback
from collections import deque
from datetime import UTC, datetime
from functools import cache
from typing import Any

import orjson

_BACKLOG_BYTES = 2**20
_GATHER_SECONDS = 0.005
_STANDARD_OUTPUT = 1
_requests = logging.getLogger("esscher.requests")


class _Output:
    """Lines wait here for a thread, which alone may block on standard output."""

    def __init__(self) -> None:
        self.lost = 0
        self._lines: deque[bytes] = deque()
        self._added = self._written = 0
        self._arrived = threading.Event()
        self._adding = threading.Lock()
        self._thread = threading.Thread(target=self._write_all, daemon=True)

    def start(self) -> None:
        if not self._thread.is_alive():
            self._thread.start()
            atexit.register(self.flush, 1.0)

    def add(self, line: bytes) -> None:
        with self._adding:
            if self._added - self._written > _BACKLOG_BYTES:
                self.lost += 1
                return
            self._added += len(line)
            self._lines.append(line)
        if not self._arrived.is_set():
            self._arrived.set()

    def flush(self, seconds: float) -> None:
        give_up = time.monotonic() + seconds
        while self._written < self._added and time.monotonic() < give_up:
            time.sleep(_GATHER_SECONDS)

    def _write_all(self) -> None:
        reported = 0
        while self._arrived.wait():
            time.sleep(_GATHER_SECONDS)  # Waking for each line would slow the cache hits.
            self._arrived.clear()
            while self._lines:
                # A pipe takes up to PIPE_BUF bytes whole, so lines of other processes cannot land inside these.
                block = self._lines.popleft()
                while self._lines and len(block) + len(self._lines[0]) <= select.PIPE_BUF:
                    block += self._lines.popleft()
                _write(block)
                self._written += len(block)
            if (lost := self.lost) > reported:
                _write(_line("warning", f"{lost - reported:,} lines were lost while the log was not being read", {}))
                reported = lost


def _write(block: bytes) -> None:
    # A full disk or a closed pipe loses the lines, as it would in `logging`.
    with contextlib.suppress(OSError):
        while block:
            select.select([], [_STANDARD_OUTPUT], [])
            block = block[os.write(_STANDARD_OUTPUT, block) :]


output = _Output()


class _JsonHandler(logging.Handler):
    """An exception is given by its type and frames alone, since its message may quote the request's body."""

    def emit(self, record: logging.LogRecord) -> None:
        fields: dict[str, Any] = {}
        if record.exc_info and record.exc_info[0]:
            frames = [f"{at.filename}:{at.lineno} {at.name}" for at in traceback.extract_tb(record.exc_info[2])]
            fields = {"exception": record.exc_info[0].__name__, "frames": frames}
        message = record.getMessage().encode(errors="backslashreplace").decode()
        output.add(_line(record.levelname.lower(), message, fields))


def log_request(fields: dict[str, Any]) -> None:
    """Added directly, since a log record and its handler would take a third of a cache hit's time."""
    if _requests.isEnabledFor(logging.INFO):
        output.add(_line("info", "request", fields))


def configure_logging(level: str) -> None:
    output.start()
    logging.basicConfig(level=logging.WARNING, handlers=[_JsonHandler()], force=True)
    logging.captureWarnings(True)
    for name in ("esscher", "uvicorn"):
        logging.getLogger(name).setLevel(level.upper())
    # The form parser logs the bytes that it stumbles on. The caller gets a problem document instead.
    logging.getLogger("python_multipart").setLevel(logging.CRITICAL)


@cache
def configure_as_guest() -> None:
    """For our own lines alone, in a process of Dask's, whose handlers would show an exception's message."""
    output.start()
    logger = logging.getLogger("esscher")
    logger.handlers, logger.propagate = [_JsonHandler()], False


def _line(level: str, message: str, fields: dict[str, Any]) -> bytes:
    entry = {"time": datetime.now(UTC), "level": level, "message": message, **fields}
    return orjson.dumps(entry, option=orjson.OPT_APPEND_NEWLINE)
