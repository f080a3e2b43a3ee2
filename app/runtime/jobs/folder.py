"""The jobs folder, which is all that replicas know of a job.

Jobs are added, ended and removed under the folder's lock. A job's own lock is held by the replica that runs it, so
when that replica dies another finds the lock free and takes over.
"""

import os
import re
import shutil
import tempfile
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path
from typing import BinaryIO

from app.models.jobs import JobAnswer
from app.models.limits import MAX_JOBS, MEBIBYTE
from app.runtime.jobs import disk
from app.runtime.jobs.stored import FORMAT, Job, Outcome, Plan
from app.runtime.problems import Kind, ProblemError
from app.settings import Settings

_ID = re.compile(r"[0-9a-f]{64}")


@dataclass(frozen=True)
class Claim:
    """A job that this replica runs."""

    job: Job
    lock: BinaryIO

    def stands(self) -> bool:
        """False once the job has ended, been removed, or been started anew."""
        with suppress(FileNotFoundError):
            same = os.path.samestat(os.fstat(self.lock.fileno()), (self.job.path / "lock").stat())
            return same and not self.job.has_ended()
        return False


class JobsFolder:
    """Its methods block. Nothing is written until the first job comes."""

    def __init__(self, settings: Settings) -> None:
        self.path = settings.jobs_dir / f"v{FORMAT}"
        self._capacity, self._expiry = settings.jobs_bytes, settings.job_expiry_seconds

    def find(self, name: str) -> Job | None:
        with suppress(FileNotFoundError, NotADirectoryError):
            self._require_private()
            if _ID.fullmatch(name) and (job := Job(self.path / name)).idle_seconds() < self._expiry:
                return job
        return None

    def standing(self, name: str, refresh: bool) -> JobAnswer | None:
        """The job that a request with this hash finds, unless it is to start anew."""
        answer = job.answer() if (job := self.find(name)) else None
        kept = ("queued", "running") if refresh else ("queued", "running", "done")
        return answer if answer and answer.state in kept else None

    @contextmanager
    def adding(self, name: str, plan: Plan, refresh: bool) -> Iterator[Job]:
        """Gives a draft to fill, which then becomes the job at one stroke."""
        self.path.parent.mkdir(mode=0o700, parents=True, exist_ok=True)
        self.path.mkdir(mode=0o700, exist_ok=True)
        self._require_private()
        with ExitStack() as stack:
            with self._locked():
                self._require_room(name, plan.room)
                draft = Job(Path(tempfile.mkdtemp(prefix=disk.UNFINISHED, dir=self.path)))
                stack.callback(shutil.rmtree, draft.path, ignore_errors=True)
                stack.enter_context(disk.lock(draft.path, wait=False))
                draft.write("job.json", plan)
                draft.work.mkdir(mode=0o700)
            yield draft
            with self._locked():
                if not self.standing(name, refresh):
                    self._remove(self.path / name)
                    draft.path.rename(self.path / name)

    def claim(self, job: Job) -> Claim | None:
        try:
            claim = Claim(job, disk.lock(job.path, wait=False))
        except (BlockingIOError, FileNotFoundError):
            return None
        for leftover in job.work.glob(f"{disk.UNFINISHED}*"):
            with suppress(OSError):
                leftover.unlink()
        return claim

    def end(self, claim: Claim, outcome: Outcome) -> bool:
        """False if the job had ended in another way."""
        with self._locked():
            if stands := claim.stands():
                claim.job.end(outcome)
            return stands

    def cancel_or_remove(self, job: Job) -> JobAnswer | None:
        """The cancelled job, or None if it had ended and is now gone."""
        with self._locked():
            if job.has_ended() or not job.path.exists():
                self._remove(job.path)
                return None
            outcome = Outcome(state="cancelled", progress=job.progress())
            try:
                job.end(outcome)
            except OSError:  # Cancelling is how a full disk is freed, so it must not need room.
                job.tidy()
                job.end(outcome)
            return job.answer()

    def sweep(self) -> list[Job]:
        """Removes what has expired or was left half done, and gives the unfinished jobs, the longest idle first."""
        if not os.path.isdir(self.path):  # noqa: PTH112 (a closed home folder is no fault until a job comes)
            return []
        self._require_private()
        unfinished = []
        for job in self._entries():
            with suppress(FileNotFoundError, BlockingIOError):
                if job.path.name.startswith(disk.UNFINISHED):
                    with self._locked(), disk.lock(job.path, wait=False):
                        shutil.rmtree(job.path, ignore_errors=True)
                elif (idle := job.idle_seconds()) >= self._expiry:
                    with self._locked():
                        if not self.find(job.path.name):
                            self._remove(job.path)
                elif not job.has_ended():
                    unfinished.append((idle, job))
                elif job.work.exists():
                    with self._locked():
                        if job.has_ended():
                            job.tidy()
        return [job for _, job in sorted(unfinished, key=lambda pair: -pair[0])]

    def _entries(self) -> list[Job]:
        """Jobs and drafts. Whatever else someone has put here is left alone."""
        names = (path.name for path in self.path.iterdir())
        return [Job(self.path / name) for name in names if _ID.fullmatch(name) or name.startswith(disk.UNFINISHED)]

    def _require_room(self, name: str, room: int) -> None:
        need, limit = f"The job needs {room / MEBIBYTE:,.1f} MiB", f"{self._capacity / MEBIBYTE:,.1f} MiB"
        if room > self._capacity:
            detail = f"{need}, past the jobs folder's limit of {limit} (ESSCHER_JOBS_BYTES). Split the policies."
            raise ProblemError(Kind.LIMIT, detail)
        sizes = [job.size() for job in self._entries() if job.path.name != name]
        if (free := min(self._capacity - sum(sizes), shutil.disk_usage(self.path).free)) < room:
            reason = f"{need}, and {max(free, 0) / MEBIBYTE:,.1f} MiB are free for jobs."
        elif len(sizes) >= MAX_JOBS:
            reason = f"The jobs folder holds its limit of {MAX_JOBS:,} jobs."
        else:
            return
        raise ProblemError(Kind.JOBS_FULL, f"{reason} Delete the jobs whose results you have, or let them expire.")

    def _require_private(self) -> None:
        """Unfinished jobs hold pickles, so whoever could write here could run code as the service."""
        status = self.path.stat()
        if status.st_uid != os.geteuid():
            raise PermissionError(0, "It belongs to another user")
        if status.st_mode & 0o077:
            self.path.chmod(0o700)

    def _remove(self, path: Path) -> None:
        # Renamed first, so that nobody sees half a job.
        doomed = self.path / f"{disk.UNFINISHED}{os.urandom(8).hex()}"
        with suppress(FileNotFoundError):
            path.rename(doomed)
        shutil.rmtree(doomed, ignore_errors=True)

    def _locked(self) -> BinaryIO:
        return disk.lock(self.path, wait=True)


@contextmanager
def needing_folder() -> Iterator[None]:
    """Words a fault of the disk for the caller."""
    try:
        yield
    except OSError as error:
        detail = f"The jobs folder cannot be used: {error.strerror}. The operator should check ESSCHER_JOBS_DIR."
        raise ProblemError(Kind.NOT_READY, detail) from None
