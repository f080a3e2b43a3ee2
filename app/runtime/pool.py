"""Worker processes behind a bounded queue.

Cancelling a call kills its worker, which is the only way to stop work inside NumPy. The standard library's pools
cannot do that. anyio's can, but starts the replacement cold at a later request's expense, and drops idle workers.
Here a replacement is forked at once from a process that has already imported everything.
"""

import asyncio
import contextlib
import logging
import os
import pickle
import signal
import socket
from collections.abc import Callable, Coroutine, Sequence
from enum import Enum, auto
from typing import Any

from app.runtime import worker
from app.runtime.chunks import Chunks, size_of
from app.runtime.fork_server import ForkServer
from app.runtime.problems import Kind, ProblemError

_CHUNK = 2**20
_WATCH_SECONDS = 0.5
_LOST = (asyncio.IncompleteReadError, ConnectionError)
_log = logging.getLogger("esscher")


class Lane(Enum):
    """Which workers a call may take, and where it waits."""

    SHORT = auto()
    """Any worker."""
    LONG = auto()
    """All workers but one, behind a queue of their own."""
    SHARD = auto()
    """The same workers. A part of a job that has been accepted is never refused."""


class _Worker:
    """The server's end of one worker process."""

    def __init__(self, pid: int, reader: asyncio.StreamReader, writer: asyncio.StreamWriter) -> None:
        self._pid, self._reader, self._writer = pid, reader, writer

    @classmethod
    async def start(cls, forks: ForkServer) -> "_Worker":
        ours, theirs = socket.socketpair()
        with contextlib.ExitStack() as on_failure, theirs:
            on_failure.callback(ours.close)
            pid = await asyncio.to_thread(forks.fork, theirs)
            reader, writer = await asyncio.open_unix_connection(sock=ours, limit=_CHUNK)
            on_failure.pop_all()
        return cls(pid, reader, writer)

    @property
    def alive(self) -> bool:
        return not (self._reader.at_eof() or self._writer.is_closing())

    async def hand_over(self, call: bytes, payloads: Sequence[Chunks]) -> bool:
        """Send a call. False means that the worker had died before it, so that another may take it."""
        try:
            for frame in ((call,), *payloads):
                for chunk in (worker.LENGTH.pack(size_of(frame)), *frame):
                    if not self.alive:
                        return False
                    self._writer.write(chunk)
                    await self._writer.drain()
            await self._receive()
        except _LOST:
            return False
        return True

    async def outcome(self) -> tuple[worker.Outcome, Chunks]:
        return pickle.loads(b"".join(await self._receive())), await self._receive()

    def kill(self) -> None:
        if self.alive:
            with contextlib.suppress(ProcessLookupError):
                os.kill(self._pid, signal.SIGKILL)
        self._writer.close()

    async def _receive(self) -> Chunks:
        (size,) = worker.LENGTH.unpack(await self._reader.readexactly(worker.LENGTH.size))
        return tuple([await self._reader.readexactly(min(_CHUNK, size - at)) for at in range(0, size, _CHUNK)])


class Pool:
    """`size` workers. A call that finds them busy and the queue full is refused at once."""

    def __init__(self, size: int, queue_size: int, forks: ForkServer) -> None:
        self.size = size
        self.long_size = max(size - 1, 1)
        self.busy = 0
        self.restarts = 0
        self._queue_size, self._forks = queue_size, forks
        self._calls = dict.fromkeys(Lane, 0)
        self._long_places = asyncio.Semaphore(self.long_size)
        self._workers: set[_Worker] = set()
        self._idle: asyncio.Queue[_Worker | None] = asyncio.Queue()
        """None only wakes a call, to see that the pool is broken."""
        self._tasks: set[asyncio.Task[None]] = set()

    @property
    def alive(self) -> int:
        return sum(member.alive for member in self._workers)

    @property
    def waiting(self) -> int:
        return sum(self._calls.values()) - self.busy

    @property
    def long_calls(self) -> int:
        """Those that have a worker, or are next in line for one."""
        return min(self._calls[Lane.LONG] + self._calls[Lane.SHARD], self.long_size)

    @property
    def broken(self) -> bool:
        """Whether there is no worker and none can be started."""
        return self._forks.failing and not self.alive

    async def start(self) -> None:
        for _ in range(self.size):
            self._enlist(await _Worker.start(self._forks))
        self._in_background(self._watch())

    async def close(self) -> None:
        for task in self._tasks:
            task.cancel()
        await asyncio.gather(*self._tasks, return_exceptions=True)
        while self._workers:
            self._workers.pop().kill()

    async def call(
        self,
        function: Callable[..., Any],
        arguments: tuple[Any, ...],
        *payloads: Chunks,
        lane: Lane = Lane.SHORT,
        on_start: Callable[[], object] = lambda: None,
    ) -> Any:
        """`function(*arguments, *payloads)` in a worker. Payloads arrive as bytes, and bytes return as chunks."""
        self._require_room(lane)
        call, result = pickle.dumps((function, arguments, len(payloads))), None
        self._calls[lane] += 1
        try:
            async with contextlib.nullcontext() if lane is Lane.SHORT else self._long_places:
                while result is None:
                    if self.broken:
                        raise no_workers()
                    if member := await self._idle.get():
                        on_start()
                        result = await self._try(member, call, payloads)
        finally:
            self._calls[lane] -= 1
        value, raw = result
        if isinstance(value, ProblemError):
            raise value
        return raw if value is None else value

    def _require_room(self, lane: Lane) -> None:
        workers = self.size - self.long_calls if lane is Lane.SHORT else self.long_size
        if lane is not Lane.SHARD and self._calls[lane] >= workers + self._queue_size:
            which = "Every worker" if lane is Lane.SHORT else "Every worker that portfolios may use"
            detail = f"{which} is busy and the queue of {self._queue_size} is full. Try again shortly."
            raise ProblemError(Kind.BUSY, detail)

    async def _try(self, member: _Worker, call: bytes, payloads: Sequence[Chunks]) -> tuple[Any, Chunks] | None:
        self.busy += 1
        reusable = False
        try:
            if not await member.hand_over(call, payloads):
                return None
            outcome, raw = await member.outcome()
            reusable = not outcome.retire
            return outcome.value, raw
        except _LOST:
            _log.warning("A worker died during a calculation")
            detail = "The worker process that ran this request ended before it had an answer. Send the request again."
            raise ProblemError(Kind.WORKER_LOST, detail) from None
        finally:
            self.busy -= 1
            self._release(member, reusable)

    def _enlist(self, member: _Worker) -> None:
        self._workers.add(member)
        self._idle.put_nowait(member)

    def _release(self, member: _Worker, reusable: bool) -> None:
        if reusable:
            self._idle.put_nowait(member)
        elif member in self._workers:
            member.kill()
            self._workers.remove(member)
            self.restarts += 1
            self._in_background(self._replace())

    async def _replace(self) -> None:
        while True:
            try:
                self._enlist(await _Worker.start(self._forks))
            except OSError:
                _log.exception("A worker could not be started")
                await asyncio.sleep(_WATCH_SECONDS)
            else:
                return

    async def _watch(self) -> None:
        """Replace workers that die while idle, and send waiting calls away if none can be started."""
        while True:
            await asyncio.sleep(_WATCH_SECONDS)
            for member in [self._idle.get_nowait() for _ in range(self._idle.qsize())]:
                if member:
                    self._release(member, member.alive)
            for _ in range(self.waiting if self.broken else 0):
                self._idle.put_nowait(None)

    def _in_background(self, work: Coroutine[Any, Any, None]) -> None:
        task = asyncio.create_task(work)
        self._tasks.add(task)
        task.add_done_callback(self._tasks.discard)


class ThreadPool(Pool):
    """What runs with no workers, for debugging: calls go to threads, which no deadline or memory limit can stop."""

    async def call(self, function: Callable[..., Any], arguments: tuple[Any, ...], *payloads: Chunks, **_: Any) -> Any:
        value = await asyncio.to_thread(function, *arguments, *map(b"".join, payloads))
        return (value,) if isinstance(value, bytes) else value


def no_workers() -> ProblemError:
    return ProblemError(Kind.NOT_READY, "This replica has no workers and can start none. Its log says why.")
