"""One job's folder, in version 1 of the stored format. docs/jobs.md describes it.

A finished job is `outcome.json` and the answers themselves, so reading it needs none of the code that made it.
Every later release must go on reading those. All else is read only by the code that wrote it.
"""

import shutil
import time
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Literal, NamedTuple, TypeVar

from pydantic import BaseModel, ValidationError

from app.models.jobs import JobAnswer
from app.models.problem import ProblemDocument
from app.runtime.jobs import disk
from app.runtime.problems import Kind, ProblemError

FORMAT = 1
PREVIEW = "preview.json"
PREVIEW_ROWS = 1_000

RecordT = TypeVar("RecordT", bound=BaseModel)


class ShardName(NamedTuple):
    """A slice of the policies, under some of the scenarios or, with none, as it is given."""

    slice: int
    scenarios: range

    @property
    def file(self) -> str:
        return f"shard-{self.slice}-{self.scenarios[0] if self.scenarios else 'plain'}"


class Plan(BaseModel):
    """job.json, which is written when the job is accepted."""

    format: int = FORMAT
    code: str
    """The digest of the code that may work on the job."""
    slices: int
    scenarios: int
    scenarios_per_shard: int
    seconds: float
    """The forecast for the whole job on one core."""
    room: int
    """The bytes that are kept free for it."""

    @property
    def groups(self) -> list[range]:
        every, size = range(self.scenarios), self.scenarios_per_shard
        return [range(0), *(every[first : first + size] for first in every[::size])]

    @property
    def size(self) -> int:
        return self.slices * len(self.groups)

    def shards(self) -> list[ShardName]:
        groups = self.groups
        return [ShardName(place, group) for place in range(self.slices) for group in groups]


class Run(BaseModel):
    """run.json, which is written when a replica takes the job up."""

    since: float
    shards_before: int
    warnings: list[str] = []


class Outcome(BaseModel):
    """outcome.json, which is written last."""

    state: Literal["done", "failed", "cancelled"]
    progress: float = 1.0
    problem: ProblemDocument | None = None
    priced: int | None = None
    rejected: int | None = None
    files: dict[str, int] = {}
    """The answer in each format, with its size."""


@dataclass(frozen=True)
class Job:
    """Each method looks at the disk afresh, and may raise OSError."""

    path: Path

    @property
    def work(self) -> Path:
        """Holds the policies and the shards, until the job ends."""
        return self.path / "work"

    def plan(self) -> Plan:
        if (plan := self._read("job.json", Plan)) is None:
            raise disk.DamagedError("job.json")
        return plan

    def outcome(self) -> Outcome | None:
        """Files that have been cut short or removed make a job a failed one, so that it can be sent again."""
        try:
            outcome = self._read("outcome.json", Outcome)
            for name, size in outcome.files.items() if outcome else ():
                if not (self.path / name).is_file() or (self.path / name).stat().st_size != size:
                    raise disk.DamagedError(name)
        except disk.DamagedError as error:
            return failure(damaged(error), 0.0)
        return outcome

    def has_ended(self) -> bool:
        return (self.path / "outcome.json").exists()

    def idle_seconds(self) -> float:
        """Since it ended, or else since its last shard."""
        for path in (self.path / "outcome.json", self.work):
            with suppress(FileNotFoundError):
                return time.time() - path.stat().st_mtime
        return time.time() - self.path.stat().st_mtime

    def size(self) -> int:
        """In bytes, with what is kept free for it."""
        if outcome := self.outcome():
            return sum(outcome.files.values())
        with suppress(disk.DamagedError):
            return self.plan().room
        return 0

    def finished_shards(self) -> set[str]:
        with suppress(FileNotFoundError):
            return {path.name for path in self.work.iterdir() if path.name.startswith("shard-")}
        return set()

    def progress(self) -> float:
        """Putting the answer together counts as one more shard."""
        with suppress(disk.DamagedError):
            return len(self.finished_shards()) / (self.plan().size + 1)
        return 0.0

    def answer(self) -> JobAnswer:
        # The shards and the run go when the job ends, so they are read first, or the job could seem to go back.
        name, progress, run = self.path.name, self.progress(), None
        with suppress(disk.DamagedError):
            plan, run = self.plan(), self._read("run.json", Run)
        if outcome := self.outcome():
            return JobAnswer(id=name, **{field: value for field, value in outcome if field != "files"})
        if run is None:
            return JobAnswer(id=name, state="queued", progress=progress)
        gained = progress - run.shards_before / (plan.size + 1)
        whole = max(time.time() - run.since, 0.0) / gained if gained > 0 else plan.seconds
        left = None if run.warnings else round(whole * (1 - progress), 1)
        return JobAnswer(id=name, state="running", progress=progress, seconds_left=left, warnings=run.warnings)

    def note_run(self, warnings: list[str]) -> None:
        self.write("run.json", Run(since=time.time(), shards_before=len(self.finished_shards()), warnings=warnings))

    def end(self, outcome: Outcome) -> None:
        """The caller holds the lock of the jobs folder."""
        for name in outcome.files:
            (self.work / name).replace(self.path / name)
        self.write("outcome.json", outcome)
        self.tidy()

    def tidy(self) -> None:
        shutil.rmtree(self.work, ignore_errors=True)
        (self.path / "run.json").unlink(missing_ok=True)

    def write(self, name: str, record: BaseModel) -> None:
        disk.write_whole(self.path / name, [record.model_dump_json().encode(), b"\n"])

    def _read(self, name: str, kind: type[RecordT]) -> RecordT | None:
        try:
            return kind.model_validate_json((self.path / name).read_bytes())
        except FileNotFoundError:
            return None
        except ValidationError:
            raise disk.DamagedError(name) from None


def failure(problem: ProblemError, progress: float) -> Outcome:
    return Outcome(state="failed", progress=progress, problem=problem.document())


def damaged(error: disk.DamagedError) -> ProblemError:
    return ProblemError(Kind.JOB_FAILED, f"The job's file {error} is missing or damaged. Send the request again.")
