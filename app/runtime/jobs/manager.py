"""Accepts jobs, takes up those that no replica runs, and sees each through to its end."""

import asyncio
import logging
from collections import deque
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager, suppress
from typing import Any

from app.models.jobs import JobAnswer
from app.models.limits import MAX_JOB_COST_SECONDS
from app.runtime.chunks import size_of
from app.runtime.hashing import code_digest
from app.runtime.jobs import disk, shards
from app.runtime.jobs.folder import Claim, JobsFolder, needing_folder
from app.runtime.jobs.runners import LocalRunner, Runner
from app.runtime.jobs.stored import Job, Outcome, Plan, ShardName, damaged, failure
from app.runtime.metrics import Metrics
from app.runtime.pipeline import SHORT_BYTES, Pipeline, Submission, past_deadline
from app.runtime.pool import Lane
from app.runtime.problems import Kind, ProblemError, problem_of

_JOBS_AT_ONCE = 4
"""On one replica. Their shards take turns, so a small job does not wait for a large one to end."""
_LOOK_SECONDS = 0.5
_REST_SECONDS = 30.0
"""After a fault of the disk."""
_GRACE_SECONDS = 5.0
"""How long a job of another release is left to that release's replicas."""
_WAITING = "The job waits for the Dask cluster, which is out of reach or has no workers."
_log = logging.getLogger("esscher")


class Jobs:
    """One replica's part in the jobs of its folder."""

    def __init__(self, pipeline: Pipeline, metrics: Metrics) -> None:
        self.folder = JobsFolder(pipeline.settings)
        self._pipeline, self._metrics = pipeline, metrics
        self._local = LocalRunner(pipeline.long_workers)
        self._runner: Runner = self._local
        self._running: dict[Job, asyncio.Task[None]] = {}
        self._wake = asyncio.Event()
        metrics.jobs_running.set_function(lambda: len(self._running))
        metrics.job_width.set_function(lambda: self._runner.width)

    @asynccontextmanager
    async def running(self) -> AsyncIterator[None]:
        """At the end the jobs are left as they stand, for the next replica."""
        tasks = []
        if address := self._pipeline.settings.dask_address:
            from app.runtime.jobs.cluster import ClusterRunner

            self._runner = cluster = ClusterRunner(address)
            tasks.append(asyncio.create_task(cluster.stay_connected()))
        tasks.append(asyncio.create_task(self._watch()))
        try:
            yield
        finally:
            await _cancel({*tasks, *self._running.values()})

    async def submit(self, submission: Submission, arrived: float) -> JobAnswer:
        """The request's job, which is added unless it is there already. Raises ProblemError alone."""
        pipeline, refresh = self._pipeline, submission.refresh
        allowed = pipeline.settings.deadline(portfolio=True)
        try:
            name = (await pipeline.admit(submission, MAX_JOB_COST_SECONDS, arrived + allowed))[0].request_hash
            with needing_folder():
                if answer := await asyncio.to_thread(self.folder.standing, name, refresh):
                    return answer
            payloads, arguments = (submission.body, submission.file), (submission.order, self.folder, name, refresh)
            short = sum(map(size_of, payloads)) <= SHORT_BYTES
            pool, lane = (pipeline.workers, Lane.SHORT) if short else (pipeline.long_workers, Lane.LONG)
            async with asyncio.timeout_at(arrived + allowed):
                await pool.call(shards.cut, arguments, *payloads, lane=lane)
            self._wake.set()
            with needing_folder():
                return await asyncio.to_thread(Job(self.folder.path / name).answer)
        except Exception as error:
            raise past_deadline(allowed) if isinstance(error, TimeoutError) else problem_of(error) from None

    async def _watch(self) -> None:
        loop = asyncio.get_running_loop()
        while True:
            self._wake.clear()
            started = loop.time()
            try:
                for job in await asyncio.to_thread(self.folder.sweep):
                    await self._take_up(job)
                # A folder of thousands of jobs is looked through less often.
                pause = min(max(_LOOK_SECONDS, 20 * (loop.time() - started)), 5.0)
            except Exception:
                _log.exception("The jobs folder cannot be read")
                pause = _REST_SECONDS
            with suppress(TimeoutError):
                async with asyncio.timeout(pause):
                    await self._wake.wait()

    async def _take_up(self, job: Job) -> None:
        if job in self._running or len(self._running) >= _JOBS_AT_ONCE or self._pipeline.broken:
            return
        if await asyncio.to_thread(_is_for_us, job) and (claim := await asyncio.to_thread(self.folder.claim, job)):

            def let_go(_: object) -> None:
                claim.lock.close()
                del self._running[job]

            self._running[job] = asyncio.create_task(self._see_through(claim))
            self._running[job].add_done_callback(let_go)

    async def _see_through(self, claim: Claim) -> None:
        work = asyncio.create_task(self._outcome_of(claim.job))
        try:
            while not work.done():
                if not await asyncio.to_thread(claim.stands):
                    return
                await asyncio.wait([work], timeout=_LOOK_SECONDS)
            if (outcome := work.result()) is None:
                return
            if await asyncio.to_thread(self.folder.end, claim, outcome):
                self._metrics.jobs_ended.labels(outcome.state).inc()
                _log.info("The job %s is %s", claim.job.path.name, outcome.state)
                self._wake.set()
        except OSError as error:
            # A full or absent disk is no fault of the job's. It keeps its shards, and is taken up again.
            if not isinstance(error, FileNotFoundError) or await asyncio.to_thread(claim.stands):
                _log.warning("The job %s waits for its folder: %s", claim.job.path.name, error.strerror)
                with suppress(OSError):
                    await asyncio.to_thread(claim.job.note_run, [f"The job waits for its folder: {error.strerror}."])
                claim.lock.close()
                await asyncio.sleep(_REST_SECONDS)
        finally:
            await _cancel({work})

    async def _outcome_of(self, job: Job) -> Outcome | None:
        """None leaves the job to a replica that has workers."""
        try:
            return await self._complete(job)
        except disk.DamagedError as error:
            problem = damaged(error)
        except OSError:
            raise
        except Exception as error:
            problem = problem_of(error)
        return None if problem.kind is Kind.NOT_READY else failure(problem, await asyncio.to_thread(job.progress))

    async def _complete(self, job: Job) -> Outcome:
        plan = await asyncio.to_thread(job.plan)
        if plan.code != code_digest().hex():
            detail = "The job was begun by another release, and no answer may mix two. Send the request again."
            raise ProblemError(Kind.JOB_FAILED, detail)
        if not await asyncio.to_thread(job.work.is_dir):
            raise disk.DamagedError(job.work.name)
        redone: set[str] = set()
        while True:
            await self._price_missing(job, plan)
            joined: Outcome | Exception = await self._local.call(shards.join, job, self._patience(plan.slices))
            if isinstance(joined, Outcome):
                return joined
            # A damaged shard is priced again, once.
            file = str(joined)
            if not (isinstance(joined, disk.DamagedError) and file.startswith("shard-")) or file in redone:
                raise joined
            redone.add(file)
            await asyncio.to_thread((job.work / file).unlink, missing_ok=True)

    async def _price_missing(self, job: Job, plan: Plan) -> None:
        finished = await asyncio.to_thread(job.finished_shards)
        missing = deque(name for name in plan.shards() if name.file not in finished)
        flying: set[asyncio.Task[None]] = set()
        was_waiting = None
        try:
            while missing or flying:
                if (waiting := not self._runner.width) != was_waiting:
                    await asyncio.to_thread(job.note_run, [_WAITING] * waiting)
                    was_waiting = waiting
                while missing and len(flying) < max(self._runner.width, 1):
                    flying.add(asyncio.create_task(self._price(job, plan, missing.popleft())))
                landed, _ = await asyncio.wait(flying, timeout=_LOOK_SECONDS, return_when=asyncio.FIRST_COMPLETED)
                for task in landed:
                    task.result()
                flying -= landed
        finally:
            await _cancel(flying)

    async def _price(self, job: Job, plan: Plan, name: ShardName) -> None:
        parcel = await asyncio.to_thread(shards.Parcel, job, plan.code, name)
        try:
            content = await self._runner.price(parcel, self._patience(plan.seconds / plan.size))
        except ProblemError as problem:
            first, last = name.scenarios.start, name.scenarios.stop - 1
            under = "" if last < 0 else f" under `scenarios[{first}]`" + f" to `scenarios[{last}]`" * (last > first)
            place = f"Part {name.slice + 1} of {plan.slices} of the policies could not be priced{under}."
            raise ProblemError(problem.kind, f"{place} {problem.detail}", problem.faults) from None
        await asyncio.to_thread(disk.write_sealed, job.work / name.file, content)
        self._metrics.job_shards.inc()

    def _patience(self, forecast_seconds: float) -> float:
        return max(self._pipeline.settings.deadline(portfolio=True), 60.0, 20 * forecast_seconds)


def _is_for_us(job: Job) -> bool:
    """A job of another release is taken up only to be failed, once that release seems to be gone."""
    with suppress(disk.DamagedError, FileNotFoundError):
        return job.plan().code == code_digest().hex() or job.idle_seconds() > _GRACE_SECONDS
    return True


async def _cancel(tasks: set[asyncio.Task[Any]]) -> None:
    for task in tasks:
        task.cancel()
    await asyncio.gather(*tasks, return_exceptions=True)
