"""Runs shards on a Dask cluster, which places them and retries them. Needs the extra `esscher[cluster]`.

Dask forgets everything with its scheduler, so it is trusted with nothing but the shards in flight.
"""

import asyncio
import logging
from contextlib import suppress
from typing import Any, NamedTuple

import distributed

from app.runtime import logs
from app.runtime.hashing import code_digest
from app.runtime.jobs import shards
from app.runtime.jobs.runners import ATTEMPTS, kept_failing
from app.runtime.problems import Kind, ProblemError, problem_of

_LOOK_SECONDS = 0.5
_PATIENCE_SECONDS = 30.0
_Client: Any = distributed.Client  # It has no annotations.
_log = logging.getLogger("esscher")

# Taken as a Dask worker loads this code, and not later, when the files on its disk may have been replaced.
code_digest()


class Refusal(NamedTuple):
    """A problem that another try on the same worker would not mend."""

    problem: ProblemError
    worker: str


def price_shard(parcel: shards.Parcel) -> bytes | Refusal:
    """The task. It raises only what Dask should retry, and nothing that could quote a policy in Dask's log."""
    logs.configure_as_guest()
    try:
        return shards.price(parcel)
    except Exception as error:
        problem = problem_of(error)
    if problem.kind is Kind.INTERNAL:
        raise problem
    return Refusal(problem.with_traceback(None), distributed.get_worker().address)


class ClusterRunner:
    def __init__(self, address: str) -> None:
        self._address = address
        self._client: Any = None
        self._threads: dict[str, int] = {}
        """Of each worker, by its address."""
        self._reachable = True
        # Dask adds handlers that write plain text, and block.
        for name in ("distributed", "tornado"):
            logging.getLogger(name).handlers.clear()
            logging.getLogger(name).propagate = True
        logging.getLogger("distributed").setLevel(logging.WARNING)

    @property
    def width(self) -> int:
        """Each thread has its next shard at hand while the last one travels."""
        return 2 * sum(self._threads.values())

    async def stay_connected(self) -> None:
        while True:
            # A task of its own, since Dask's client may end it with any exception, a cancellation included.
            (cause,) = await asyncio.gather(self._one_connection(), return_exceptions=True)
            if self._reachable:
                name = type(cause).__name__ if cause else "the connection closed"
                _log.warning("The Dask scheduler is out of reach (%s); jobs wait for it", name)
            self._reachable = False
            await asyncio.sleep(_LOOK_SECONDS)

    async def _one_connection(self) -> None:
        self._client = client = _Client(self._address, asynchronous=True, set_as_default=False, timeout=5)
        try:
            await client
            if not self._reachable:
                _log.info("The Dask scheduler is back")
            self._reachable = True
            while client.status == "running":
                async with asyncio.timeout(_PATIENCE_SECONDS):
                    self._threads = await client.nthreads()
                await asyncio.sleep(_LOOK_SECONDS)
        finally:
            self._threads = {}
            with suppress(Exception):
                await client.close(timeout=5)

    async def price(self, parcel: shards.Parcel, seconds: float) -> bytes:
        """Dask cannot stop a task that has started, so `seconds` does not bind here."""
        refused: set[str] = set()
        while True:
            result = await self._attempt(parcel, refused) if self._threads else None
            if isinstance(result, bytes):
                return result
            if result is not None:
                refused.add(result.worker)
                nobody_left = self._threads and not self._threads.keys() - refused
                if nobody_left or not isinstance(result.problem, shards.OtherCodeError):
                    raise result.problem
            await asyncio.sleep(_LOOK_SECONDS)

    async def _attempt(self, parcel: shards.Parcel, refused: set[str]) -> bytes | Refusal | None:
        """None if the scheduler was lost on the way."""
        others = sorted(self._threads.keys() - refused) if refused else []
        where = {"workers": others, "allow_other_workers": True} if others else {}
        future = None
        try:
            future = self._client.submit(price_shard, parcel, pure=False, retries=ATTEMPTS - 1, **where)
            result: bytes | Refusal = await future
            return result
        except (distributed.KilledWorker, ProblemError) as error:
            raise kept_failing(isinstance(error, distributed.KilledWorker)) from None
        except Exception as error:
            if future is None or future.status != "error":
                return None
            detail = (
                f"The cluster cannot load it ({type(error).__name__}). Install the same release of esscher[cluster] on "
                "the scheduler and on every worker."
            )
            raise ProblemError(Kind.JOB_FAILED, detail) from None
        finally:
            if future is not None:
                future.release()
