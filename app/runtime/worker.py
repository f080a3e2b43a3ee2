"""The loop inside a worker process, and the frames that it exchanges with the server.

A frame is an 8-byte length and that many bytes. The server sends a pickled (function, arguments, count), then `count`
frames of raw bytes, which follow the arguments in the call. The worker sends an empty frame as a receipt, and at the
end a pickled `Outcome` and a frame of raw bytes.
"""

import os
import pickle
import resource
import socket
import struct
import sys
import threading
from typing import Any, BinaryIO, NamedTuple

from app.runtime import logs
from app.runtime.problems import problem_of

LENGTH = struct.Struct("!Q")
# Python returns little of a large peak to the system, and a fresh worker costs only a fork.
_RETIRE_AFTER_BYTES = 512 * 2**20


class Outcome(NamedTuple):
    """How a call ended. `value` is its result or its problem, or None where the result is the raw frame."""

    value: Any
    retire: bool


def serve(connection: socket.socket, lifeline: int, memory_bytes: int, log_level: str) -> None:
    """Run calls until the server closes the connection, or the pipe `lifeline`."""
    threading.Thread(target=_end_with_server, args=(lifeline,), daemon=True).start()
    logs.configure_logging(log_level)
    # Probes and cache hits come first when every core is busy.
    os.nice(5)
    _, ceiling = resource.getrlimit(resource.RLIMIT_DATA)
    if ceiling == resource.RLIM_INFINITY or memory_bytes < ceiling:
        resource.setrlimit(resource.RLIMIT_DATA, (memory_bytes, ceiling))
    try:
        with connection, connection.makefile("rb") as stream:
            while True:
                _run_one(connection, stream)
    except (EOFError, ConnectionError):
        return


def _run_one(connection: socket.socket, stream: BinaryIO) -> None:
    function, arguments, count = pickle.loads(_receive(stream))
    payloads = [_receive(stream) for _ in range(count)]
    _send(connection, b"")
    try:
        value = function(*arguments, *payloads)
    except Exception as error:
        value = problem_of(error.with_traceback(None) if isinstance(error, MemoryError) else error)
    value, raw = (None, value) if isinstance(value, bytes) else (value, b"")
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * (1 if sys.platform == "darwin" else 1024)
    if retire := peak > _RETIRE_AFTER_BYTES:
        logs.output.flush(0.1)
    _send(connection, pickle.dumps(Outcome(value, retire)))
    _send(connection, raw)


def _receive(stream: BinaryIO) -> bytes:
    header = stream.read(LENGTH.size)
    if len(header) < LENGTH.size:
        raise EOFError
    (size,) = LENGTH.unpack(header)
    frame = stream.read(size)
    if len(frame) < size:
        raise EOFError
    return frame


def _send(connection: socket.socket, frame: bytes) -> None:
    connection.sendall(LENGTH.pack(len(frame)))
    if frame:
        connection.sendall(frame)


def _end_with_server(lifeline: int) -> None:
    os.read(lifeline, 1)
    os._exit(1)
