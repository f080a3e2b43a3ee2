"""The one path of every calculation: validate, hash, look up, compute, answer."""

import asyncio
from collections.abc import AsyncIterator, Sequence
from contextlib import AsyncExitStack, asynccontextmanager
from dataclasses import dataclass
from enum import Enum
from typing import Any, NamedTuple

from app.models.base import Request
from app.runtime import jobs
from app.runtime.bodies import Buffer
from app.runtime.cache import MemoryCache
from app.runtime.calculation import Calculation, Route, Upload
from app.runtime.chunks import Chunks, size_of
from app.runtime.flights import Flights
from app.runtime.hashing import code_digest
from app.runtime.metrics import Metrics
from app.runtime.pool import Pool, ThreadPool, preload
from app.runtime.problems import Kind, ProblemError, problem_of
from app.runtime.shared_cache import SharedCache
from app.settings import Settings

# The event loop parses and computes only what takes it a millisecond or two.
INLINE_BYTES = 32 * 2**10
_INLINE_SECONDS = 0.002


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

    order: jobs.Order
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
        pool = Pool if settings.workers else ThreadPool
        self.workers = pool(settings.workers, settings)
        # Large bodies are parsed apart from the workers, so that a refusal or a hit never waits behind a calculation.
        self.readers = pool(min(settings.workers, 1), settings)
        self._modules = [route.compute.__module__ for route in routes if isinstance(route, Calculation | Upload)]
        self._memory = MemoryCache(settings.cache_bytes)
        url = settings.redis_url
        self._shared = SharedCache(url, settings.redis_expiry_seconds, metrics) if url else None
        self._flights: Flights[Result] = Flights()
        self._running = False
        self._answers = {source: metrics.cache.labels(source.name.lower()) for source in Source}
        metrics.cache_bytes.set_function(lambda: self._memory.size)
        metrics.buffer_bytes.set_function(lambda: self.buffer.size)
        metrics.watch(self.workers)

    @property
    def ready(self) -> bool:
        return self._running and not (self.workers.broken or self.readers.broken)

    @asynccontextmanager
    async def running(self) -> AsyncIterator[None]:
        code_digest()
        preload(self._modules)
        async with AsyncExitStack() as stack:
            for pool in (self.workers, self.readers):
                stack.push_async_callback(pool.close)
                await pool.start()
            if self._shared:
                stack.push_async_callback(self._shared.close)
                await self._shared.connect()
            self._running = True
            stack.callback(setattr, self, "_running", False)
            yield

    async def answer(self, submission: Submission, arrived: float) -> Result:
        """The answer to a request whose body was complete at `arrived`, in loop time. Raises ProblemError alone."""
        order = submission.order
        # A request that was sent before in the very same bytes needs no parsing to find its answer.
        spelling = f"{order.route.path} {submission.body_digest}"
        known = None if submission.refresh or isinstance(order.route, Upload) else self._memory.get(spelling)
        result = known and self._recall(known[0].decode(), order)
        if not result:
            result = await self._answer_afresh(submission, arrived)
            if isinstance(order.route, Calculation):
                self._memory.put(spelling, (result.request_hash.encode(),))
        self._answers[result.source].inc()
        return result

    async def _answer_afresh(self, submission: Submission, arrived: float) -> Result:
        order, admission = submission.order, None
        allowed = self.settings.deadline(order.route.portfolio)
        try:
            admission, request = await self._admit(submission, arrived + allowed)
            if not submission.refresh and (result := self._recall(admission.request_hash, order)):
                return result
            if asyncio.get_running_loop().time() >= arrived + allowed:
                raise TimeoutError
            result, joined = await self._flights.share(
                (admission.request_hash, order.format, submission.refresh),
                lambda: self._fetch_or_compute(submission, admission, request),
                arrived + allowed,
            )
        except Exception as error:
            problem = past_deadline(allowed) if isinstance(error, TimeoutError) else problem_of(error)
            problem.request_hash = admission.request_hash if admission else None
            raise problem from None
        return result._replace(source=Source.COLLAPSED) if joined and result.source is Source.MISS else result

    async def _admit(self, submission: Submission, deadline: float) -> tuple[jobs.Admission, Request | None]:
        """The request's hash and cost, with the request itself if it was small enough to read here."""
        if size_of(submission.body) <= INLINE_BYTES:
            request = jobs.read(submission.order, b"".join(submission.body))
            return jobs.admit(submission.order, request), request
        async with asyncio.timeout_at(deadline):
            return await self.readers.call(jobs.read_and_admit, (submission.order,), submission.body), None

    def _recall(self, request_hash: str, order: jobs.Order) -> Result | None:
        body = self._memory.get(_key(request_hash, order))
        return None if body is None else Result(body, request_hash, Source.MEMORY)

    async def _fetch_or_compute(
        self, submission: Submission, admission: jobs.Admission, request: Request | None
    ) -> Result:
        order, request_hash = submission.order, admission.request_hash
        key = _key(request_hash, order)
        cached = not isinstance(order.route, Upload) or order.route.cached
        if cached and self._shared and not submission.refresh and (body := await self._shared.get(key)):
            self._memory.put(key, body)
            return Result(body, request_hash, Source.REDIS)

        cheap = admission.cost.seconds < _INLINE_SECONDS and order.format in ("json", "csv")
        if cheap and request is not None and isinstance(order.route, Calculation):
            body = (jobs.compute(order, request),)
        else:
            body = await self.workers.call(jobs.read_and_compute, (order,), submission.body, submission.file)
        if not cached:
            return Result(body, request_hash, Source.BYPASS)

        stored = self._memory.put(key, body)
        if self._shared:
            stored |= await self._shared.put(key, body)
        return Result(body, request_hash, Source.REFRESH if submission.refresh else Source.MISS, stored)


def past_deadline(seconds: float) -> ProblemError:
    return ProblemError(
        Kind.DEADLINE,
        f"The request passed its deadline of {seconds:g} seconds, waiting included, and was stopped. "
        "Ask for fewer values, methods or measures at a time, or try again when the service is less busy.",
    )


def _key(request_hash: str, order: jobs.Order) -> str:
    return f"{request_hash}.{order.format}"
