"""Receives bodies within the limits, whether or not they declare their length, and sends answers."""

import asyncio
import hashlib
from collections.abc import AsyncIterator, Awaitable, Iterator
from dataclasses import dataclass, field
from itertools import chain
from types import TracebackType
from typing import BinaryIO, Self, TypeVar

from starlette.types import Receive, Send

from app.models.limits import MAX_JSON_BYTES, MEBIBYTE
from app.runtime.chunks import Chunks, size_of
from app.runtime.problems import Kind, ProblemError

_SILENCE_SECONDS = 60.0
# Bodies and answers up to this size are always let in, so that large ones cannot crowd out the cheap requests.
_ALWAYS_ADMITTED = 64 * 2**10
_SMALLEST_CHUNK = 4096
_WRITE_BYTES, _LARGEST_WRITE = 2**16, 2**18

T = TypeVar("T")


@dataclass
class Buffer:
    """Counts the bytes of bodies and answers that the server holds for requests in flight."""

    capacity: int
    size: int = 0


class Lease:
    """One request's share of the buffer, returned when the request ends."""

    def __init__(self, buffer: Buffer) -> None:
        self._buffer = buffer
        self._size = 0

    def __enter__(self) -> Self:
        return self

    def __exit__(self, kind: type[BaseException] | None, error: BaseException | None, _: TracebackType | None) -> None:
        self._buffer.size -= self._size

    def hold(self, size: int) -> None:
        """Hold `size` more bytes, unless other requests have filled the buffer. One alone always fits."""
        others, wanted = self._buffer.size - self._size, self._size + size
        if others and wanted > _ALWAYS_ADMITTED and others + wanted > self._buffer.capacity:
            detail = "The service holds as many large requests and answers as it can. Try again shortly."
            raise ProblemError(Kind.BUSY, detail)
        self._size += size
        self._buffer.size += size

    def exchange(self, size: int) -> None:
        """Hold an answer of `size` bytes in place of all that is held now."""
        if size > self._size:
            self.hold(size - self._size)
        else:
            self._buffer.size -= self._size - size
            self._size = size


@dataclass
class Part:
    """Bytes as they arrive, up to a limit, with their digest."""

    name: str
    limit: int
    advice: str
    chunks: list[bytes] = field(default_factory=list)
    digest: "hashlib._Hash" = field(default_factory=hashlib.sha256)
    size: int = 0

    def require_room(self, size: int) -> None:
        if size > self.limit:
            detail = f"{self.name} is larger than the limit of {self.limit // MEBIBYTE} MiB. {self.advice}"
            raise ProblemError(Kind.TOO_LARGE, detail)

    def add(self, chunk: bytes) -> None:
        self.size += len(chunk)
        self.require_room(self.size)
        self.digest.update(chunk)
        # Joining crumbs keeps a body that is sent byte by byte from costing many times its size.
        if self.chunks and len(self.chunks[-1]) < _SMALLEST_CHUNK:
            self.chunks[-1] += chunk
        else:
            self.chunks.append(chunk)


def json_part(name: str = "The JSON body") -> Part:
    return Part(name, MAX_JSON_BYTES, "Split it, or send a large portfolio to /v1/options/portfolio/file.")


async def stream(receive: Receive, lease: Lease) -> AsyncIterator[bytes]:
    """The body, piece by piece."""
    while True:
        try:
            async with asyncio.timeout(_SILENCE_SECONDS):
                message = await receive()
        except TimeoutError:
            detail = f"No more of the body came for {_SILENCE_SECONDS:g} seconds. Check its Content-Length."
            raise ProblemError(Kind.BODY_TIMEOUT, detail) from None
        if message["type"] != "http.request":
            raise ProblemError(Kind.HUNG_UP, "The connection closed before the body was complete.")
        chunk = message.get("body", b"")
        lease.hold(len(chunk))
        yield chunk
        if not message.get("more_body"):
            return


async def receive_json(receive: Receive, declared: int, lease: Lease) -> Part:
    part = json_part()
    part.require_room(declared)
    async for chunk in stream(receive, lease):
        part.add(chunk)
    return part


async def unless_hung_up(receive: Receive, work: Awaitable[T]) -> T:
    """`work`, which is cancelled if the caller hangs up first. The body must have been received."""

    async def watch() -> None:
        while (await receive())["type"] != "http.disconnect":
            pass
        limit.reschedule(0)

    try:
        async with asyncio.timeout(None) as limit:
            watcher = asyncio.create_task(watch())
            try:
                return await work
            finally:
                watcher.cancel()
    except TimeoutError:
        if not limit.expired():
            raise
        raise ProblemError(Kind.HUNG_UP, "The connection closed before the answer was ready.") from None


async def send_body(send: Send, body: Chunks) -> None:
    if size_of(body) <= _WRITE_BYTES:
        await send({"type": "http.response.body", "body": b"".join(body)})
        return
    # The server takes a piece only once it has room, so after the empty one at the end it holds next to nothing.
    for piece in chain(_pieces(body), [b""]):
        if not await _send_piece(send, piece):
            return
        await asyncio.sleep(0)


async def send_file(send: Send, file: BinaryIO) -> None:
    while await _send_piece(send, await asyncio.to_thread(file.read, _LARGEST_WRITE)):
        pass


async def _send_piece(send: Send, piece: bytes) -> bool:
    """Whether to go on. A caller who stops reading is cut off, or its answer would be held for good."""
    try:
        async with asyncio.timeout(_SILENCE_SECONDS):
            await send({"type": "http.response.body", "body": piece, "more_body": bool(piece)})
    except TimeoutError:
        return False  # The server closes a connection whose answer is left unfinished.
    return bool(piece)


def _pieces(chunks: Chunks) -> Iterator[bytes]:
    """The chunks, with large ones cut, and runs of small ones joined so that each write is worth its system call."""
    pending = b""
    for chunk in chunks:
        for first in range(0, len(chunk), _LARGEST_WRITE):
            pending += chunk[first : first + _LARGEST_WRITE]
            if len(pending) >= _WRITE_BYTES:
                yield pending
                pending = b""
    if pending:
        yield pending
