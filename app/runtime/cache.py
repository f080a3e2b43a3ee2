"""The first cache level: this replica's memory."""

from collections import OrderedDict

from app.runtime.chunks import Chunks, size_of

# What the key and Python's own objects add to an entry, so that many small ones also stay within the bound.
_ENTRY_OVERHEAD = 400


class MemoryCache:
    """Bounded in bytes. The entry that was used longest ago goes first."""

    def __init__(self, capacity: int) -> None:
        self._capacity = capacity
        self._entries: OrderedDict[str, Chunks] = OrderedDict()
        self.size = 0

    def get(self, key: str) -> Chunks | None:
        value = self._entries.get(key)
        if value is not None:
            self._entries.move_to_end(key)
        return value

    def put(self, key: str, value: Chunks) -> bool:
        """Store `value`, unless it is so large that it would push out most of the rest."""
        if _weight(value) > self._capacity // 2:
            return False
        if key in self._entries:
            self.size -= _weight(self._entries.pop(key))
        self._entries[key] = value
        self.size += _weight(value)
        while self.size > self._capacity:
            self.size -= _weight(self._entries.popitem(last=False)[1])
        return True


def _weight(value: Chunks) -> int:
    return size_of(value) + _ENTRY_OVERHEAD
