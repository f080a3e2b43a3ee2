"""The second cache level: Redis, shared by the replicas. Whatever goes wrong with it is a miss."""

import asyncio
import hashlib
import logging
import time
from collections.abc import Awaitable, Callable
from typing import Any

from redis.asyncio import Redis
from redis.asyncio.retry import Retry
from redis.backoff import NoBackoff
from redis.exceptions import ResponseError

from app.runtime.chunks import Chunks, size_of
from app.runtime.metrics import Metrics

# A request waits for one read and one write at most, so Redis costs it less than 100 ms.
_PATIENCE = 0.04
# The command itself goes on for longer, so that a slow first connection is there for the next request.
_COMMAND_TIMEOUT = 1.0
_PAUSE_AFTER_FAILURE = 0.5
_LARGEST_VALUE = 4 * 2**20
_PREFIX = "esscher:"
_SEAL_BYTES = 32

_log = logging.getLogger("esscher")


class SharedCache:
    """A value is the SHA-256 of its key and body, then the body, so a damaged or misplaced one is never served."""

    def __init__(self, url: str, expiry_seconds: int, metrics: Metrics) -> None:
        self._redis = Redis.from_url(url, retry=Retry(NoBackoff(), 0))
        self._expiry = expiry_seconds
        self._failures = metrics.redis_failures
        self._commands: set[asyncio.Task[Any]] = set()
        self._paused_until = 0.0
        self._reachable = True

    async def connect(self) -> None:
        await self._attempt(self._redis.ping)

    async def get(self, key: str) -> Chunks | None:
        # GETRANGE, unlike GET, bounds what a foreign value under our key can cost.
        value = await self._ask(lambda: self._redis.getrange(_PREFIX + key, 0, _SEAL_BYTES + _LARGEST_VALUE))
        if not value:
            return None
        body = value[_SEAL_BYTES:]
        if value[:_SEAL_BYTES] != _seal(key, body):
            self._failures.inc()
            return None
        return (body,)

    async def put(self, key: str, value: Chunks) -> bool:
        if size_of(value) > _LARGEST_VALUE:
            return False
        body = b"".join(value)
        return bool(await self._ask(lambda: self._redis.set(_PREFIX + key, _seal(key, body) + body, ex=self._expiry)))

    async def close(self) -> None:
        if self._commands:
            await asyncio.wait(self._commands)
        await self._redis.aclose()

    async def _ask(self, command: Callable[[], Awaitable[Any]]) -> Any:
        """The command's reply, or None if it fails or is late."""
        if time.monotonic() < self._paused_until:
            return None
        task = asyncio.create_task(self._attempt(command))
        self._commands.add(task)
        task.add_done_callback(self._commands.discard)
        await asyncio.wait([task], timeout=_PATIENCE)
        if task.done():
            return task.result()
        self._paused_until = time.monotonic() + _PAUSE_AFTER_FAILURE
        return None

    async def _attempt(self, command: Callable[[], Awaitable[Any]]) -> Any:
        try:
            async with asyncio.timeout(_COMMAND_TIMEOUT):
                reply = await command()
        except ResponseError:
            # Redis is there and refuses this command: the key has another type, or its memory is full.
            self._failures.inc()
            return None
        except Exception as error:  # Whatever answers on that port, the client's reaction to it is only a miss.
            self._failures.inc()
            self._paused_until = time.monotonic() + _PAUSE_AFTER_FAILURE
            if self._reachable:
                _log.warning("Redis is out of reach (%s); going on without it", type(error).__name__)
            self._reachable = False
            return None
        if not self._reachable:
            _log.info("Redis is back")
        self._paused_until, self._reachable = 0.0, True
        return reply


def _seal(key: str, body: bytes) -> bytes:
    return hashlib.sha256(key.encode() + b"\0" + body).digest()
