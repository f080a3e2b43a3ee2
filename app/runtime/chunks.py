"""Large bodies stay in pieces in the server, since one copy of a whole one would hold up every other request."""

from typing import TypeAlias

Chunks: TypeAlias = tuple[bytes, ...]


def size_of(chunks: Chunks) -> int:
    return sum(map(len, chunks))
