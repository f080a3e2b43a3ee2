"""Lets identical concurrent requests share one computation."""

import asyncio
from collections.abc import Callable, Coroutine, Hashable
from dataclasses import dataclass
from typing import Any, Generic, TypeVar

T = TypeVar("T")


@dataclass
class _Flight(Generic[T]):
    task: asyncio.Task[T]
    deadline: float = 0.0
    timer: asyncio.TimerHandle | None = None


class Flights(Generic[T]):
    """A computation belongs to no caller. It runs until it ends or the last of its callers' deadlines passes."""

    def __init__(self) -> None:
        self._flights: dict[Hashable, _Flight[T]] = {}

    async def share(self, key: Hashable, work: Callable[[], Coroutine[Any, Any, T]], deadline: float) -> tuple[T, bool]:
        """The result, and whether another caller had started it. Raises TimeoutError at `deadline`, in loop time."""
        loop = asyncio.get_running_loop()
        flight = self._flights.get(key)
        joined = flight is not None and not flight.task.cancelling()
        if flight is None or not joined:
            started = flight = self._flights[key] = _Flight(loop.create_task(work()))
            flight.task.add_done_callback(lambda _: self._land(key, started))
        if deadline > flight.deadline:
            if flight.timer:
                flight.timer.cancel()
            flight.deadline, flight.timer = deadline, loop.call_at(deadline, flight.task.cancel)
        await asyncio.wait([flight.task], timeout=deadline - loop.time())
        if not flight.task.done() or flight.task.cancelled():
            raise TimeoutError
        return flight.task.result(), joined

    def _land(self, key: Hashable, flight: _Flight[T]) -> None:
        if self._flights.get(key) is flight:
            del self._flights[key]
        if flight.timer:
            flight.timer.cancel()
        if not flight.task.cancelled():
            flight.task.exception()  # Marks it as seen, in case every caller has left.
