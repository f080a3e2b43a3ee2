"""Lets identical concurrent requests share one computation."""

import asyncio
from collections.abc import Callable, Coroutine, Hashable
from typing import Any, Generic, TypeAlias, TypeVar

T = TypeVar("T")
Work: TypeAlias = Callable[[Callable[[], None]], Coroutine[Any, Any, T]]
"""Its argument is for it to call once it is worth finishing even with nobody waiting."""


class _Flight(Generic[T]):
    def __init__(self, work: Work[T]) -> None:
        self.callers, self.kept, self.deadline = 0, False, 0.0
        self.timer: asyncio.TimerHandle | None = None
        self.task = asyncio.create_task(work(self._keep))

    def _keep(self) -> None:
        self.kept = True


class SingleFlight(Generic[T]):
    """A computation belongs to no one caller. It ends with the last caller, or if kept, at the last one's deadline."""

    def __init__(self) -> None:
        self._flights: dict[Hashable, _Flight[T]] = {}

    async def share(self, key: Hashable, work: Work[T], deadline: float) -> tuple[T, bool]:
        """The result, and whether another caller had started it. Raises TimeoutError at `deadline`, in loop time."""
        loop = asyncio.get_running_loop()
        flight = self._flights.get(key)
        joined = flight is not None and not flight.task.cancelling()
        if flight is None or not joined:
            started = flight = self._flights[key] = _Flight(work)
            flight.task.add_done_callback(lambda _: self._land(key, started))
        if deadline > flight.deadline:
            if flight.timer:
                flight.timer.cancel()
            flight.deadline, flight.timer = deadline, loop.call_at(deadline, flight.task.cancel)
        flight.callers += 1
        try:
            await asyncio.wait([flight.task], timeout=deadline - loop.time())
        finally:
            flight.callers -= 1
            if not (flight.callers or flight.kept):
                flight.task.cancel()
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
