"""Where shards run."""

import asyncio
from collections.abc import Callable
from typing import Any, Protocol

from app.runtime.jobs import shards
from app.runtime.pool import Lane, Pool
from app.runtime.problems import Kind, ProblemError

ATTEMPTS = 3
"""For a shard that meets a fault or loses its worker. A refusal would only come again."""


class Runner(Protocol):
    @property
    def width(self) -> int:
        """How many shards of a job to hand over at a time. 0 while none can run."""

    async def price(self, parcel: shards.Parcel, seconds: float) -> bytes:
        """The content of the shard's file. `seconds` is far longer than it should take. Raises ProblemError."""


class LocalRunner:
    """This replica's own workers, in turns with the portfolios that callers wait for."""

    def __init__(self, pool: Pool) -> None:
        self._pool = pool

    @property
    def width(self) -> int:
        return self._pool.long_size

    async def price(self, parcel: shards.Parcel, seconds: float) -> bytes:
        return b"".join(await self.call(shards.price, parcel, seconds))

    async def call(self, function: Callable[[Any], Any], argument: object, seconds: float) -> Any:
        for _ in range(ATTEMPTS):
            try:
                return await self._attempt(function, argument, seconds)
            except ProblemError as problem:
                if problem.kind not in (Kind.WORKER_LOST, Kind.INTERNAL):
                    raise
                lost = problem.kind is Kind.WORKER_LOST
        raise kept_failing(lost)

    async def _attempt(self, function: Callable[[Any], Any], argument: object, seconds: float) -> Any:
        def start_clock() -> None:
            limit.reschedule(asyncio.get_running_loop().time() + seconds)

        try:
            async with asyncio.timeout(None) as limit:
                return await self._pool.call(function, (argument,), lane=Lane.SHARD, on_start=start_clock)
        except TimeoutError:
            detail = f"It ran for {seconds:,.0f} seconds, far past its forecast, and was stopped."
            raise ProblemError(Kind.DEADLINE, detail) from None


def kept_failing(lost_worker: bool) -> ProblemError:
    if lost_worker:
        return ProblemError(Kind.JOB_FAILED, "Its worker died each time that it was tried, perhaps for lack of memory.")
    detail = "It met a fault in the service each time that it was tried. Report it with the worker's log."
    return ProblemError(Kind.JOB_FAILED, detail)
