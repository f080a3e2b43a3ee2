"""The one path of every calculation: validate, hash, look up, compute, answer."""

import asyncio
from collections.abc import AsyncIterator, Callable, Sequence
from contextlib import AsyncExitStack, asynccontextmanager, suppress
from dataclasses import dataclass
from enum import Enum
from typing import Any, NamedTuple

from app.models.base import Request
from app.models.limits import MAX_COST_SECONDS, MAX_PORTFOLIO_COST_SECONDS
from app.runtime import steps
from app.runtime.bodies import Buffer
from app.runtime.cache import MemoryCache
from app.runtime.calculation import Calculation, Route, Upload
from app.runtime.chunks import Chunks, size_of
from app.runtime.fork_server import ForkServer
from app.runtime.hashing import code_digest
from app.runtime.metrics import Metrics
from app.runtime.pool import Lane, Pool, ThreadPool
from app.runtime.problems import Kind, ProblemError, problem_of
from app.runtime.shared_cache import SharedCache
from app.runtime.single_flight import SingleFlight
from app.settings import Settings

# The event loop parses and computes only what takes it a millisecond or two.
INLINE_BYTES = 32 * 2**10
_INLINE_SECONDS = 0.002
# A portfolio within these is short work like any other, and does not wait behind the large ones.
SHORT_BYTES = 256 * 2**10
_SHORT_SECONDS = 1.0


class Source(Enum):
    """Where an answer came from, with the RFC 9211 parameters that say so."""

    MEMORY = "hit"
    REDIS = "hit; detail=redis"
    MISS = "fwd=miss"
    COLLAPSED = "fwd=miss; collapsed"
    REFRESH = "fwd=request"
    BYPASS = "fwd=bypass"


@dataclass(frozen=True)
class Submission:
    """A request as it arrived."""

    order: steps.Order
    body: Chunks
    body_digest: str
    """SHA-256 of the body's very bytes."""
    file: Chunks = ()
    refresh: bool = False


class Result(NamedTuple):
    body: Chunks
    request_hash: str
    source: Source
    stored: bool = False


class Pipeline:
    """Holds one replica's caches and workers."""

    def __init__(self, settings: Settings, routes: Sequence[Route[Any]], metrics: Metrics) -> None:
        self.settings = settings
        self.buffer = Buffer(settings.buffer_bytes)
        self.calculations = {route.path: route for route in routes if isinstance(route, Calculation)}
        modules = [route.compute.__module__ for route in routes if isinstance(route, Calculation | Upload)]
        self._forks = ForkServer(modules, settings)
        pool = Pool if settings.workers else ThreadPool
        self.workers = pool(settings.workers, settings.queue_size, self._forks)
        # Long work never takes the last worker. Beside an only worker it gets a process of its own.
        self.long_workers = Pool(1, settings.queue_size, self._forks) if settings.workers == 1 else self.workers
        # Large bodies are parsed apart from the workers, so that a refusal or a hit never waits behind a calculation.
        self.readers = pool(min(settings.workers, 1), settings.queue_size, self._forks)
        self._pools = {self.workers, self.long_workers, self.readers}
        self._memory = MemoryCache(settings.cache_bytes)
        url = settings.redis_url
        self._shared = SharedCache(url, settings.redis_expiry_seconds, metrics) if url else None
        self._flights: SingleFlight[Result] = SingleFlight()
        self._running = False
        self._answers = {source: metrics.cache.labels(source.name.lower()) for source in Source}
        metrics.cache_bytes.set_function(lambda: self._memory.size)
        metrics.buffer_bytes.set_function(lambda: self.buffer.size)
        metrics.watch(self.workers, self.long_workers)

    @property
    def broken(self) -> bool:
        return any(pool.broken for pool in self._pools)

    @property
    def ready(self) -> bool:
        return self._running and not self.broken

    @asynccontextmanager
    async def running(self) -> AsyncIterator[None]:
        code_digest()
        async with AsyncExitStack() as stack:
            stack.enter_context(self._forks)
            for pool in self._pools:
                stack.push_async_callback(pool.close)
                await pool.start()
            if self._shared:
                stack.push_async_callback(self._shared.close)
                await self._shared.connect()
            self._running = True
            stack.callback(setattr, self, "_running", False)
            yield

    def recall(self, submission: Submission) -> Result | None:
        """A request that was sent before in the very same bytes needs no parsing to find its answer."""
        if submission.refresh or isinstance(submission.order.route, Upload):
            return None
        known = self._memory.get(_spelling(submission))
        result = self._recall(known[0].decode(), submission.order) if known else None
        if result:
            self._answers[result.source].inc()
        return result

    async def answer(self, submission: Submission, arrived: float) -> Result:
        """The answer to a request whose body was complete at `arrived`, in loop time. Raises ProblemError alone."""
        result = await self._answer_afresh(submission, arrived)
        if isinstance(submission.order.route, Calculation):
            self._memory.put(_spelling(submission), (result.request_hash.encode(),))
        self._answers[result.source].inc()
        return result

    async def _answer_afresh(self, submission: Submission, arrived: float) -> Result:
        order, admission = submission.order, None
        allowed = self.settings.deadline(order.route.portfolio)
        try:
            admission, request = await self.admit(submission, self._most_seconds(order.route), arrived + allowed)
            if not submission.refresh and (result := self._recall(admission.request_hash, order)):
                return result
            if asyncio.get_running_loop().time() >= arrived + allowed:
                raise TimeoutError
            result, joined = await self._flights.share(
                (admission.request_hash, order.format, submission.refresh),
                lambda keep: self._fetch_or_compute(submission, admission, request, keep),
                arrived + allowed,
            )
        except Exception as error:
            problem = past_deadline(allowed) if isinstance(error, TimeoutError) else problem_of(error)
            problem.request_hash = admission.request_hash if admission else None
            raise problem from None
        return result._replace(source=Source.COLLAPSED) if joined and result.source is Source.MISS else result

    def _most_seconds(self, route: Route[Any]) -> float:
        """Work that is forecast to miss its deadline would only hold a worker until then."""
        limit = MAX_PORTFOLIO_COST_SECONDS if route.portfolio else MAX_COST_SECONDS
        return min(limit, max(self.settings.deadline(route.portfolio), _SHORT_SECONDS))

    async def admit(
        self, submission: Submission, most_seconds: float, deadline: float
    ) -> tuple[steps.Admission, Request | None]:
        """The request's hash and cost, with the request itself if it was small enough to read here."""
        if size_of(submission.body) <= INLINE_BYTES:
            request = steps.read(submission.order, b"".join(submission.body))
            return steps.admit(submission.order, request, most_seconds), request
        async with asyncio.timeout_at(deadline):
            arguments = submission.order, most_seconds
            return await self.readers.call(steps.read_and_admit, arguments, submission.body), None

    def _recall(self, request_hash: str, order: steps.Order) -> Result | None:
        body = self._memory.get(_key(request_hash, order))
        return None if body is None else Result(body, request_hash, Source.MEMORY)

    async def _fetch_or_compute(
        self, submission: Submission, admission: steps.Admission, request: Request | None, keep: Callable[[], None]
    ) -> Result:
        order, request_hash = submission.order, admission.request_hash
        key = _key(request_hash, order)
        cached = not isinstance(order.route, Upload) or order.route.cached
        if cached and self._shared and not submission.refresh and (body := await self._shared.get(key)):
            self._memory.put(key, body)
            return Result(body, request_hash, Source.REDIS)

        cheap = admission.cost.seconds < _INLINE_SECONDS and order.format in ("json", "csv")
        if cheap and request is not None and isinstance(order.route, Calculation):
            body = (steps.compute(order, request, self._most_seconds(order.route)),)
        elif order.route.portfolio:
            body = await self._price_portfolio(submission, admission)
        else:
            # Once it has a worker it runs to its end, since a caller who hung up will likely ask again.
            arguments, payloads = (order, self._most_seconds(order.route)), (submission.body, submission.file)
            body = await self.workers.call(steps.read_and_compute, arguments, *payloads, on_start=keep)
        if not cached:
            return Result(body, request_hash, Source.BYPASS)

        stored = self._memory.put(key, body)
        if self._shared:
            stored |= await self._shared.put(key, body)
        return Result(body, request_hash, Source.REFRESH if submission.refresh else Source.MISS, stored)

    async def _price_portfolio(self, submission: Submission, admission: steps.Admission) -> Chunks:
        """A file's cost shows only once it is read, so a small one is first tried as short work."""
        order, payloads = submission.order, (submission.body, submission.file)
        most_seconds = self._most_seconds(order.route)
        body: Chunks = ()
        if admission.cost.seconds <= _SHORT_SECONDS and size_of(submission.file) <= SHORT_BYTES:
            # However wrong the forecast, it holds that worker no longer than any other calculation may.
            with suppress(TimeoutError):
                async with asyncio.timeout(self.settings.deadline(portfolio=False)):
                    arguments = order, most_seconds, _SHORT_SECONDS
                    body = await self.workers.call(steps.compute_if_short, arguments, *payloads)
        if not any(body):
            body = await self.long_workers.call(
                steps.read_and_compute, (order, most_seconds), *payloads, lane=Lane.LONG
            )
        return body


def past_deadline(seconds: float) -> ProblemError:
    return ProblemError(
        Kind.DEADLINE,
        f"The request passed its deadline of {seconds:g} seconds, waiting included, and was stopped. "
        "Ask for fewer values, methods or measures at a time, or try again when the service is less busy.",
    )


def _spelling(submission: Submission) -> str:
    return f"{submission.order.route.path} {submission.body_digest}"


def _key(request_hash: str, order: steps.Order) -> str:
    return f"{request_hash}.{order.format}"
