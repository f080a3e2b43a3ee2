"""Runs the items of a batch through the pipeline, as many at a time as there are workers."""

import asyncio
import hashlib

from app.models.limits import MAX_BATCH_ANSWER_BYTES, MEBIBYTE
from app.runtime import steps
from app.runtime.bodies import Lease
from app.runtime.chunks import Chunks, size_of
from app.runtime.pipeline import INLINE_BYTES, Pipeline, Source, Submission, past_deadline
from app.runtime.problems import Kind, ProblemError, blame, problem_of


class Batch:
    """One batch. Every item's deadline counts from the moment that the batch arrived."""

    def __init__(self, pipeline: Pipeline, lease: Lease, refresh: bool) -> None:
        self._pipeline, self._lease, self._refresh = pipeline, lease, refresh
        self._arrived = asyncio.get_running_loop().time()
        self._answer_bytes = 0
        self._hashes: dict[int, str] = {}
        self._hits = 0

    @property
    def request_hash(self) -> str:
        """SHA-256 over the hashes of the items, in order."""
        return hashlib.sha256(" ".join(self._hashes[index] for index in sorted(self._hashes)).encode()).hexdigest()

    @property
    def source(self) -> Source:
        """A batch is never stored whole. It is a hit when all of its items are."""
        if self._refresh:
            return Source.REFRESH
        return Source.MEMORY if self._hits == len(self._hashes) > 0 else Source.MISS

    async def answer(self, body: Chunks) -> Chunks:
        items = await self._split(body)
        responses: list[Chunks] = [()] * len(items)
        todo = enumerate(items)

        async def lane() -> None:
            for index, (path, item) in todo:
                status, answer = await self._answer_item(index, path, item)
                responses[index] = (b'%s{"status":%d,"body":' % (b"," if index else b"", status), *answer, b"}")
                # Hits and refusals never wait for anything, and must not keep the loop from other requests.
                await asyncio.sleep(0)

        await asyncio.gather(*(lane() for _ in range(max(self._pipeline.workers.size, 1))))
        return (b'{"warnings":[],"responses":[', *(chunk for response in responses for chunk in response), b"]}")

    async def _split(self, body: Chunks) -> list[tuple[str, bytes]]:
        allowed = self._pipeline.settings.deadline(portfolio=False)
        try:
            if size_of(body) <= INLINE_BYTES:
                return steps.split_batch(b"".join(body))
            async with asyncio.timeout_at(self._arrived + allowed):
                items: list[tuple[str, bytes]] = await self._pipeline.readers.call(steps.split_batch, (), body)
                return items
        except Exception as error:
            raise past_deadline(allowed) if isinstance(error, TimeoutError) else problem_of(error) from None

    async def _answer_item(self, index: int, path: str, body: bytes) -> tuple[int, Chunks]:
        digest = hashlib.sha256(body).hexdigest()
        self._hashes[index] = hashlib.sha256((path + digest).encode()).hexdigest()
        try:
            submission = Submission(self._order(path), (body,), digest, refresh=self._refresh)
            result = self._pipeline.recall(submission) or await self._pipeline.answer(submission, self._arrived)
            self._lease.hold(size_of(result.body))
        except ProblemError as problem:
            return problem.status, (problem.to_json(),)
        self._hashes[index] = result.request_hash
        self._hits += result.source in (Source.MEMORY, Source.REDIS)
        self._answer_bytes += size_of(result.body)
        return 200, result.body

    def _order(self, path: str) -> steps.Order:
        calculations = self._pipeline.calculations
        if path not in calculations:
            detail = f"{path!r} is not a JSON calculation. A batch takes {', '.join(calculations)}."
            raise blame(Kind.NOT_FOUND, "/path", detail)
        if self._answer_bytes > MAX_BATCH_ANSWER_BYTES:
            detail = (
                f"The answers before this one have filled the batch's limit of {MAX_BATCH_ANSWER_BYTES // MEBIBYTE} "
                "MiB. Send this item in another batch."
            )
            raise ProblemError(Kind.TOO_LARGE, detail)
        return steps.Order(calculations[path])
