import contextlib
import errno
import json
import os
import shutil
import time
from pathlib import Path

import pytest

from app.runtime.jobs import disk, manager
from tests.runtime.book_rig import ASYNC, PATH, book, reached, service, submit, tries
from validation.servers import wait_for

SAMPLES = Path(__file__).with_name("samples")


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    return tmp_path_factory.mktemp("jobs") / "made" / "v1"


@pytest.fixture(scope="module")
def rigged(folder):
    with service(jobs_dir=folder.parent, job_expiry_seconds=3_600) as client:
        yield client


def held(rigged, folder, gate):
    """A job with one finished shard and one that waits: its request, its address and its folder."""
    request = book(gate, "a", "hold", "b")
    reached(rigged, job := submit(rigged, request), "running", progress=0.25)
    return request, job, folder / job[9:]


def grow_old(path, seconds):
    os.utime(path, (time.time() - seconds,) * 2)


def test_the_folder_is_private_and_keeps_no_policy_past_the_job(rigged, folder, gate):
    _, job, path = held(rigged, folder, gate)
    assert {each.stat().st_mode & 0o077 for each in (folder.parent, *folder.parent.rglob("*"))} == {0}
    gate.open()
    reached(rigged, job)
    wait_for(lambda: not (path / "work").exists())
    assert {each.stat().st_mode & 0o777 for each in path.iterdir()} == {0o600}
    assert sum(each.stat().st_size for each in path.iterdir()) < json.loads((path / "job.json").read_text())["room"]


def test_a_job_expires_and_so_does_what_a_killed_writer_left(rigged, folder, gate):
    old, young = (submit(rigged, book(gate, act)) for act in "ab")
    for job, age in ((old, 3_601), (young, 3_000)):
        reached(rigged, job)
        grow_old(folder / job[9:] / "outcome.json", age)
    (folder / "notes.txt").touch(0o600)
    (folder / "tmp-draft" / "work").mkdir(parents=True)
    assert [rigged.get(job).status_code for job in (old, young)] == [404, 200]
    wait_for(lambda: not (folder / old[9:]).exists() and not list(folder.glob("tmp-*")))
    assert (folder / "notes.txt").exists()


def test_a_full_folder_refuses_new_jobs_and_loses_no_old_one(gate):
    with service(jobs_bytes=250_000) as small, contextlib.ExitStack() as stack:
        stack.callback(gate.open)
        reached(small, done := submit(small, book(gate, "a")))
        running, result = submit(small, book(gate, "hold")), small.get(f"{done}/result").content
        refused = small.post(PATH, json=book(gate, "b"), headers=ASYNC)
        assert (refused.status_code, refused.json()["type"]) == (503, "urn:esscher:problem:jobs-full")
        assert refused.headers["retry-after"] == "60"
        assert "ESSCHER_JOBS_BYTES" in small.post(PATH, json=book(gate, *range(200)), headers=ASYNC).json()["detail"]
        assert (submit(small, book(gate, "a")), small.get(f"{done}/result").content) == (done, result)
        gate.open()
        assert reached(small, running)["state"] == "done"
        small.delete(running)
        submit(small, book(gate, "b"))


def test_a_job_outlasts_a_disk_that_is_full_for_a_while(rigged, folder, gate, monkeypatch):
    def no_room(path, content):
        raise OSError(errno.ENOSPC, "No space left on device")

    _, job, _ = held(rigged, folder, gate)
    monkeypatch.setattr(manager, "_REST_SECONDS", 0.5)
    with monkeypatch.context() as full:
        full.setattr(disk, "write_sealed", no_room)
        gate.open()
        wait_for(lambda: "No space" in "".join(rigged.get(job).json()["warnings"]))
    assert (reached(rigged, job)["state"], tries(gate, "a")) == ("done", 1)


def test_without_a_usable_folder_only_jobs_are_refused(tmp_path, gate):
    (tmp_path / "file").touch()
    with service(jobs_dir=tmp_path / "file") as client:
        refused = client.post(PATH, json=book(gate, "a"), headers=ASYNC)
        assert (refused.status_code, "ESSCHER_JOBS_DIR" in refused.json()["detail"]) == (503, True)
        assert client.post(PATH, json=book(gate, "a")).status_code == 200


def test_a_folder_of_another_user_is_not_trusted(rigged, gate, monkeypatch):
    reached(rigged, job := submit(rigged, book(gate, "a")))
    monkeypatch.setattr(manager, "_REST_SECONDS", 0.5)
    monkeypatch.setattr(os, "geteuid", lambda: os.getuid() + 1)
    for refused in (rigged.get(f"{job}/result"), rigged.post(PATH, json=book(gate, "b"), headers=ASYNC)):
        assert (refused.status_code, "another user" in refused.json()["detail"]) == (503, True)


def test_a_damaged_shard_is_priced_again_and_a_damaged_result_is_never_served(rigged, folder, gate):
    request, job, path = held(rigged, folder, gate)
    os.truncate(path / "work" / "shard-0-plain", 100)
    gate.open()
    assert (reached(rigged, job)["state"], tries(gate, "a"), tries(gate, "b")) == ("done", 2, 1)
    assert rigged.get(f"{job}/result").content == rigged.post(PATH, json=request).content

    os.truncate(path / "result.json", 100)
    assert "result.json is missing or damaged" in rigged.get(job).json()["problem"]["detail"]
    assert rigged.get(f"{job}/result").status_code == 409
    assert reached(rigged, submit(rigged, request))["state"] == "done"


def test_damaged_policies_fail_the_job(rigged, folder, gate):
    _, job, path = held(rigged, folder, gate)
    shutil.copy(path / "work" / "slice-0", path / "work" / "slice-2")
    gate.open()
    assert "slice-2 is missing or damaged" in reached(rigged, job)["problem"]["detail"]


def test_jobs_stored_by_the_first_release_of_the_format_open(tmp_path):
    """The samples are never made again: a later release has to read these very files."""
    shutil.copytree(SAMPLES, tmp_path / "jobs", copy_function=shutil.copy)
    done, failed, unfinished = (f"/v1/jobs/{letter * 64}" for letter in "dfe")
    grow_old(tmp_path / "jobs" / "v1" / ("e" * 64) / "work", 60)
    with service(jobs_dir=tmp_path / "jobs") as client:
        assert {"state": "done", "priced": 2, "rejected": 1}.items() <= client.get(done).json().items()
        for name in ("json", "csv", "png", "svg"):
            stored = SAMPLES / "v1" / ("d" * 64) / f"result.{name}"
            assert client.get(f"{done}/result", params={"format": name}).content == stored.read_bytes()
        assert [row["id"] for row in client.get(f"{done}/result?rows=1").json()["policies"]] == ["A1"]
        assert client.get(failed).json()["problem"]["type"] == "urn:esscher:problem:job-failed"
        assert "another release" in reached(client, unfinished)["problem"]["detail"]
