"""Files that are private, and whole or absent; and locks that end with their process."""

import fcntl
import hashlib
import os
import tempfile
from collections.abc import Iterable
from pathlib import Path
from typing import BinaryIO

UNFINISHED = "tmp-"
"""How the name starts of a file or folder that is being written or removed."""
_SEAL_BYTES = 32


class DamagedError(Exception):
    """A file is not as it was written."""


def write_whole(path: Path, chunks: Iterable[bytes]) -> int:
    """Gives the file's size. Only its owner may read it."""
    descriptor, draft = tempfile.mkstemp(prefix=UNFINISHED, dir=path.parent)
    try:
        with os.fdopen(descriptor, "wb") as file:
            file.writelines(chunks)
            file.flush()
            os.fsync(descriptor)
            size = file.tell()
        Path(draft).replace(path)
    except BaseException:
        Path(draft).unlink(missing_ok=True)
        raise
    return size


def write_sealed(path: Path, content: bytes) -> None:
    write_whole(path, (_seal(path, content), content))


def read_sealed(path: Path) -> bytes:
    try:
        with path.open("rb") as file:
            seal, content = file.read(_SEAL_BYTES), file.read()
    except FileNotFoundError:
        raise DamagedError(path.name) from None
    if seal != _seal(path, content):
        raise DamagedError(path.name)
    return content


def _seal(path: Path, content: bytes) -> bytes:
    digest = hashlib.sha256(path.name.encode() + b"\0")
    digest.update(content)
    return digest.digest()


def lock(folder: Path, *, wait: bool) -> BinaryIO:
    """The folder's lock, until the file is closed or the process dies. Raises BlockingIOError if another has it."""
    file = os.fdopen(os.open(folder / "lock", os.O_RDWR | os.O_CREAT, 0o600), "r+b")
    try:
        fcntl.flock(file, fcntl.LOCK_EX | (0 if wait else fcntl.LOCK_NB))
    except OSError:
        file.close()
        raise
    return file
