"""The request hash, under which an answer is cached."""

import hashlib
from functools import cache
from importlib import metadata
from pathlib import Path

import orjson

import app
from app.models.base import Request
from app.models.slips import slips


@cache
def code_digest() -> bytes:
    """Changes with any code that could change an answer, so that a corrected release never serves an old one."""
    return digest_of_tree(Path(app.__file__).parent)


def digest_of_tree(root: Path) -> bytes:
    digest = hashlib.sha256(" ".join(map(metadata.version, ("numpy", "scipy", "matplotlib"))).encode())
    for source in sorted(root.rglob("*.py")):
        digest.update(source.relative_to(root).as_posix().encode() + hashlib.sha256(source.read_bytes()).digest())
    return digest.digest()


def request_hash(path: str, request: Request, file_digest: bytes = b"") -> str:
    """SHA-256 over the code, the route and the validated request with its defaults filled in and its keys sorted.

    Its likely slips count too, since a default may get a warning which the same value, spelt out, does not.
    """
    canonical = orjson.dumps([request.model_dump(), slips(request)], option=orjson.OPT_SORT_KEYS)
    return hashlib.sha256(b"\0".join((code_digest(), path.encode(), canonical, file_digest))).hexdigest()
