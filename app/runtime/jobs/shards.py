"""The three steps of a job that take processor time: cutting it into shards, pricing one, and joining them."""

import pickle
from collections.abc import Iterable, Iterator
from dataclasses import replace
from itertools import chain
from typing import Any, TypeVar

import numpy as np

from app import reports
from app.calculations.books import Book, Shard, Slice, Tally, Terms
from app.models.costs import require_affordable
from app.models.limits import MAX_JOB_COST_SECONDS
from app.reports.books import csv_chunks
from app.runtime import steps
from app.runtime.hashing import code_digest
from app.runtime.jobs import disk
from app.runtime.jobs.folder import JobsFolder, needing_folder
from app.runtime.jobs.stored import PREVIEW, PREVIEW_ROWS, Job, Outcome, Plan, ShardName
from app.runtime.problems import Kind, ProblemError

_SHARD_SECONDS = 1.0
"""Scenarios share a shard until it is forecast to take this long, so that its file and its journey cost little."""

RowsT = TypeVar("RowsT", bound=Any)


class OtherCodeError(ProblemError):
    """A shard came to a process of another release."""


class Parcel:
    """All that a worker needs for one shard. Its repr shows no policy, since Dask logs the arguments of a task."""

    def __init__(self, job: Job, code: str, name: ShardName) -> None:
        self.code, self.scenarios = code, name.scenarios
        self.terms, self.rows = (disk.read_sealed(job.work / file) for file in ("terms", f"slice-{name.slice}"))


def cut(order: steps.Order, folder: JobsFolder, name: str, refresh: bool, body: bytes, file: bytes) -> bool:
    """Read a portfolio and add it to the folder. What the direct route would refuse at once is refused here."""
    request = steps.read(order, body)
    with steps.calculating(request) as slips:
        book = steps.opened(order.route, request, file)
        assert isinstance(book, Book)
        require_affordable(cost := book.cost(), MAX_JOB_COST_SECONDS)
    terms = pickle.dumps(replace(book.terms, warnings=slips + book.terms.warnings))
    slices, scenarios = [pickle.dumps(rows) for rows in book.slices()], len(book.terms.assumptions.scenarios)
    plan = Plan(
        code=code_digest().hex(),
        slices=len(slices),
        scenarios=scenarios,
        scenarios_per_shard=max(int(_SHARD_SECONDS * len(slices) * (scenarios + 1) / max(cost.seconds, 1e-3)), 1),
        seconds=cost.seconds,
        room=len(terms) + sum(map(len, slices)) + output_bytes(book, len(slices), scenarios),
    )
    with needing_folder(), folder.adding(name, plan, refresh) as draft:
        disk.write_sealed(draft.work / "terms", terms)
        for place, rows in enumerate(slices):
            disk.write_sealed(draft.work / f"slice-{place}", rows)
    return True


def output_bytes(book: Book, slices: int, scenarios: int) -> int:
    """A generous forecast of shards and answers: a number takes 8 bytes in a shard, 25 in CSV and 45 in JSON."""
    row = 60 + (8 + 25 + 45) * len(book.terms.answer_model.kinds[0].model_fields)
    texts = chain(book.columns.id, map(str, book.unread))
    rows = len(book.columns.id) + len(book.unread)
    charts = 2**17 + 4_000 * scenarios
    return (
        row * (rows + min(rows, PREVIEW_ROWS))
        + 3 * len("".join(map(str, texts)).encode())
        + 2_000 * slices * (scenarios + 1)
        + charts
    )


def price(parcel: Parcel) -> bytes:
    """The content of the shard's file."""
    if parcel.code != code_digest().hex():
        detail = "The workers run other code than the replica that accepted this job. Install the same release on all."
        raise OtherCodeError(Kind.JOB_FAILED, detail)
    terms: Terms = pickle.loads(parcel.terms)
    rows: Slice = pickle.loads(parcel.rows)
    return pickle.dumps([terms.price(rows, place).tally for place in parcel.scenarios] or terms.price(rows))


def join(job: Job) -> Outcome | disk.DamagedError | OSError:
    """Write the answer in every format, holding one shard at a time. A fault of the disk is for the caller to mend."""
    try:
        with np.errstate(all="ignore"):
            return _join(job)
    except (disk.DamagedError, OSError) as error:
        return error


def _join(job: Job) -> Outcome:
    def load(file: str) -> Any:
        return pickle.loads(disk.read_sealed(job.work / file))

    def shards() -> Iterator[Shard]:
        return (load(name.file) for name in names if not name.scenarios)

    plan = job.plan()
    names, plain = plan.shards(), []
    stressed: list[list[Tally]] = [[] for _ in range(plan.scenarios)]
    for name in names:
        if not name.scenarios:
            plain.append(load(name.file).tally)
        for place, tally in zip(name.scenarios, load(name.file) if name.scenarios else (), strict=True):
            stressed[place].append(tally)
    terms: Terms = load("terms")
    head = terms.head(plain, stressed)

    def rows() -> tuple[Iterator[Any], Iterator[Any]]:
        return (shard.rejected for shard in shards()), (shard.policies for shard in shards())

    contents = {
        "result.json": head.json_chunks(*rows()),
        "result.csv": csv_chunks(head, *rows()),
        PREVIEW: head.json_chunks(*map(_first_rows, rows())),
        "result.png": [reports.to_picture(terms.assumptions, head, "png")],
        "result.svg": [reports.to_picture(terms.assumptions, head, "svg")],
    }
    return Outcome(
        state="done",
        priced=sum(tally.priced for tally in plain),
        rejected=sum(tally.rejected for tally in plain),
        files={name: disk.write_whole(job.work / name, chunks) for name, chunks in contents.items()},
    )


def _first_rows(parts: Iterable[RowsT]) -> Iterator[RowsT]:
    left = PREVIEW_ROWS
    for part in parts:
        yield part[:left]
        if (left := left - len(part)) <= 0:
            return
