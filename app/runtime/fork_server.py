"""The process that workers are forked from. It has imported everything, so each of them starts warm.

The standard library's fork server is reached through a socket in the temporary folder, and is lost for good when that
is cleaned. This one inherits its socket. It is sent a worker's connection, forks, and answers with the process id.
"""

import gc
import importlib
import os
import signal
import socket
import subprocess
import sys
import threading
from collections.abc import Iterable
from contextlib import suppress

from app import reports
from app.runtime import worker
from app.runtime.hashing import code_digest
from app.settings import Settings

_PATIENCE_SECONDS = 120.0
"""Ample for the imports on a loaded machine."""


class ForkServer:
    """The server's end. The process starts on first use, and again if it has died."""

    def __init__(self, modules: Iterable[str], settings: Settings) -> None:
        self._arguments = (
            sorted({*modules, "app.runtime.jobs.shards"}),
            settings.worker_memory_bytes,
            settings.log_level,
        )
        self.failing = False
        """Whether the last fork failed even in a new process."""
        self._closed = False
        self._process: subprocess.Popen[bytes] | None = None
        self._lock = threading.Lock()

    def __enter__(self) -> "ForkServer":
        # Only the server holds the pipe's writing end, so workers see it close when the server dies.
        self._lifeline = os.pipe()
        return self

    def __exit__(self, *_: object) -> None:
        self._closed = True
        if process := self._process:
            process.kill()
        with self._lock:
            self._stop()
        for end in self._lifeline:
            os.close(end)

    def fork(self, connection: socket.socket) -> int:
        """The process id of a new worker that serves `connection`. Blocks, and raises OSError."""
        with self._lock:
            if self._process:
                with suppress(OSError):
                    return self._ask(connection)
            try:
                self._stop()
                self._start()
                return self._ask(connection)
            except OSError:
                self.failing = True
                self._stop()
                raise

    def _ask(self, connection: socket.socket) -> int:
        socket.send_fds(self._control, [b"+"], [connection.fileno()])
        if not (reply := self._control.recv(worker.LENGTH.size)):
            raise ConnectionResetError("The fork server has ended.")
        self.failing = False
        return int(worker.LENGTH.unpack(reply)[0])

    def _start(self) -> None:
        if self._closed:
            raise ConnectionAbortedError("The server is stopping.")
        self._control, theirs = socket.socketpair()
        self._control.settimeout(_PATIENCE_SECONDS)
        with theirs:
            inherited = theirs.fileno(), self._lifeline[0]
            code = f"import sys; sys.path[:] = {sys.path!r}; from {__name__} import serve; "
            command = [sys.executable, "-c", f"{code}serve{(*inherited, *self._arguments)!r}"]
            self._process = subprocess.Popen(command, stdin=subprocess.DEVNULL, pass_fds=inherited)

    def _stop(self) -> None:
        if self._process:
            self._process.kill()
            self._process.wait()
            self._control.close()
            self._process = None


def serve(control_end: int, lifeline: int, modules: list[str], memory_bytes: int, log_level: str) -> None:
    """Fork until the server closes its end."""
    # A signal to the whole process group must not cut short the work that the server is waiting to finish.
    # Ignoring SIGCHLD leaves no dead worker to be collected.
    for ignored in (signal.SIGINT, signal.SIGTERM, signal.SIGCHLD):
        signal.signal(ignored, signal.SIG_IGN)
    for module in modules:
        importlib.import_module(module)
    code_digest()
    reports.warm_up()
    # The collector would otherwise write to every object here, and so copy the shared pages into each worker.
    gc.freeze()
    with socket.socket(fileno=control_end) as control:
        while connections := socket.recv_fds(control, 1, 1)[1]:
            with socket.socket(fileno=connections[0]) as connection:
                if not (pid := os.fork()):
                    try:
                        control.close()
                        worker.serve(connection, lifeline, memory_bytes, log_level)
                    finally:
                        os._exit(0)
            control.sendall(worker.LENGTH.pack(pid))
