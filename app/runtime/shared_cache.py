"""The second cache level: Redis, shared by the replicas. Whatever goes wrong with it is a miss."""

import asyncio
import hashlib
import logging
import math
import time
from collections.abc import Callable, Coroutine
from typing import Any, TypeAlias

from redis.asyncio import Redis
from redis.asyncio.retry import Retry
from redis.backoff import NoBackoff

from app.runtime.chunks import Chunks, size_of
from app.runtime.metrics import Metrics

Command: TypeAlias = tuple[str | bytes | int, ...]

# How long a request waits for a reply. For a read, two usual round trips are added, up to the second figure.
_PATIENCE, _MOST_PATIENCE = 0.04, 0.5
# The commands themselves go on for longer, so that a slow first connection is there for the next request.
_COMMAND_TIMEOUT = 2.0
_PAUSE_AFTER_FAILURE = 0.5
_WARN_EVERY_SECONDS = 600.0
_LARGEST_VALUE = 4 * 2**20
_PREFIX = "esscher:"
_SEAL_BYTES = 32

_log = logging.getLogger("esscher")


class _Convoy:
    """Commands that arise together travel together, so that any number of them need one connection."""

    def __init__(
        self, send: Callable[[list[Command]], Coroutine[Any, Any, list[Any]]], patience: Callable[[], float]
    ) -> None:
        self._send, self._patience = send, patience
        self._waiting: list[tuple[Command, asyncio.Future[Any]]] = []
        self._overdue = False
        self.driver: asyncio.Task[None] | None = None

    async def ask(self, command: Command) -> Any:
        """The reply. Raises TimeoutError if it is late, and at once while earlier replies are."""
        if self._overdue:
            raise TimeoutError
        reply = asyncio.get_running_loop().create_future()
        self._waiting.append((command, reply))
        if self.driver is None:
            self.driver = asyncio.create_task(self._drive())
        return await reply

    async def _drive(self) -> None:
        while self._waiting:
            sent, self._waiting = self._waiting, []
            trip = asyncio.create_task(self._send([command for command, _ in sent]))  # noqa: RUF006 (awaited below)
            if not await _ends_within(trip, self._patience()):
                self._overdue = True
                for _, reply in sent + self._waiting:
                    if not reply.done():
                        reply.set_exception(TimeoutError())
            for (_, reply), value in zip(sent, await trip, strict=True):
                if not reply.done():
                    reply.set_result(value)
            self._overdue = False
        self.driver = None


class SharedCache:
    """A value is the SHA-256 of its key and body, then the body, so a damaged or misplaced one is never served."""

    def __init__(self, url: str, expiry_seconds: int, metrics: Metrics) -> None:
        self._redis = Redis.from_url(url, retry=Retry(NoBackoff(), 0))
        self._expiry, self._metrics = expiry_seconds, metrics
        self._round_trip = 0.0
        """Of reads, as a running average in seconds."""
        self._reads = _Convoy(self._send_timed, lambda: min(_PATIENCE + 2 * self._round_trip, _MOST_PATIENCE))
        self._writes = _Convoy(self._send, lambda: _PATIENCE)
        self._paused_until, self._warned_at = 0.0, -math.inf
        self._reachable = True
        metrics.redis_round_trip.set_function(lambda: self._round_trip)

    async def connect(self) -> None:
        await asyncio.gather(*(self._send([("PING",)]) for _ in (self._reads, self._writes)))
        if self._reachable:
            await self._send_timed([("PING",)])

    async def get(self, key: str) -> Chunks | None:
        try:
            # GETRANGE, unlike GET, bounds what a foreign value under our key can cost.
            value = await self._ask(self._reads, "GETRANGE", _PREFIX + key, 0, _SEAL_BYTES + _LARGEST_VALUE)
        except TimeoutError:
            self._metrics.redis_late.inc()
            return None
        if not value:
            return None
        body = value[_SEAL_BYTES:]
        if value[:_SEAL_BYTES] != _seal(key, body):
            self._metrics.redis_failures.inc()
            return None
        return (body,)

    async def put(self, key: str, value: Chunks) -> bool:
        """Whether the value is known to be stored."""
        if size_of(value) > _LARGEST_VALUE:
            return False
        body = b"".join(value)
        try:
            return bool(
                await self._ask(self._writes, "SET", _PREFIX + key, _seal(key, body) + body, "EX", self._expiry)
            )
        except TimeoutError:
            return False

    async def close(self) -> None:
        await asyncio.gather(*(convoy.driver for convoy in (self._reads, self._writes) if convoy.driver))
        await self._redis.aclose()

    async def _ask(self, convoy: _Convoy, *command: str | bytes | int) -> Any:
        return None if time.monotonic() < self._paused_until else await convoy.ask(command)

    async def _send_timed(self, commands: list[Command]) -> list[Any]:
        started = time.monotonic()
        replies = await self._send(commands)
        if self._reachable:
            now = time.monotonic()
            self._round_trip += (now - started - self._round_trip) / (4 if self._round_trip else 1)
            if self._round_trip > _PATIENCE and now > self._warned_at + _WARN_EVERY_SECONDS:
                self._warned_at = now
                _log.warning("Redis is slow: each request not in memory waits about %.0f ms", 1000 * self._round_trip)
        return replies

    async def _send(self, commands: list[Command]) -> list[Any]:
        """A reply to each command, or None where it failed."""
        try:
            async with asyncio.timeout(_COMMAND_TIMEOUT), self._redis.pipeline(transaction=False) as pipeline:
                for command in commands:
                    pipeline.execute_command(*command)
                replies = await pipeline.execute(raise_on_error=False)
        except Exception as error:  # Whatever answers on that port, the client's reaction to it is only a miss.
            self._metrics.redis_failures.inc(len(commands))
            self._paused_until = time.monotonic() + _PAUSE_AFTER_FAILURE
            if self._reachable:
                _log.warning("Redis is out of reach (%s); going on without it", type(error).__name__)
            self._reachable = False
            return [None] * len(commands)
        if not self._reachable:
            _log.info("Redis is back")
        self._paused_until, self._reachable = 0.0, True
        # Redis is there and refuses these commands: the key has another type, or its memory is full.
        self._metrics.redis_failures.inc(sum(isinstance(reply, Exception) for reply in replies))
        return [None if isinstance(reply, Exception) else reply for reply in replies]


async def _ends_within(task: asyncio.Task[Any], seconds: float, waits: int = 8) -> bool:
    """In several waits, so that one stall of our own event loop does not count against the task."""
    for _ in range(waits):
        await asyncio.wait([task], timeout=seconds / waits)
        if task.done():
            return True
    return False


def _seal(key: str, body: bytes) -> bytes:
    return hashlib.sha256(key.encode() + b"\0" + body).digest()
