"""Jobs on real replicas, and on a real Dask cluster, while their processes are killed."""

import asyncio
import contextlib
import os
import shutil
import signal
import time
from types import SimpleNamespace
from unittest.mock import Mock

import pytest

from app.runtime.fork_server import ForkServer
from app.runtime.jobs.manager import Jobs
from app.runtime.jobs.runners import LocalRunner
from app.runtime.pool import Pool
from app.runtime.problems import ProblemError
from app.settings import Settings
from tests.runtime.book_rig import PATH, book, reached, service, submit, tries
from tests.runtime.rig import Gate
from validation import servers
from validation.servers import ROOT, gone, wait_for


def runner_of(gate, act):
    """The process that is held in the slice that starts with `act`."""
    started = wait_for(lambda: list(gate.folder.glob(f"*-{act}.started")), 240)
    return int(started[0].name.split("-")[0])


def test_a_job_outlives_its_worker_and_then_its_replica_and_only_missing_shards_run_again(tmp_path, gate):
    request = book(gate, "a", "hold1", "b", "hold2", "c")
    with servers.replica(tmp_path, "tests.runtime.serve_rig", workers=1) as first:
        job = submit(first, request)
        os.kill(runner_of(gate, "hold1"), signal.SIGKILL)
        wait_for(lambda: tries(gate, "hold1") == 2)
        (gate.folder / "hold1").touch()
        runner_of(gate, "hold2")
        assert first.post("/task", json={}).status_code == 200
        with service(jobs_dir=tmp_path / "jobs") as second, contextlib.ExitStack() as stack:
            stack.callback(gate.open)
            assert second.get(job).json()["progress"] == 3 / 6
            first.process.kill()
            wait_for(lambda: tries(gate, "hold2") == 2)
            gate.open()
            assert reached(second, job)["state"] == "done"
            assert [tries(gate, act) for act in ("a", "hold1", "b", "hold2", "c")] == [1, 2, 1, 2, 1]
            assert second.get(f"{job}/result").content == second.post(PATH, json=request).content


@pytest.mark.parametrize(("act", "reason"), [("die", "Its worker died each time"), ("fault", "It met a fault")])
def test_a_shard_that_keeps_failing_fails_its_job_with_the_reason(rig, gate, act, reason):
    failed = reached(rig, job := submit(rig, book(gate, "a", act, "b")))
    assert (failed["state"], failed["progress"], tries(gate, act), tries(gate, "b")) == ("failed", 0.25, 3, 0)
    assert failed["problem"]["detail"].startswith(f"Part 2 of 3 of the policies could not be priced. {reason}")
    assert reason in rig.get(f"{job}/result").json()["detail"]
    assert "secret" not in rig.log.read_text()


def test_jobs_leave_a_worker_free_and_cancelling_one_stops_its_shard(rig, gate):
    first = submit(rig, book(gate, "hold1", "hold2"))
    worker, second = runner_of(gate, "hold1"), submit(rig, book(gate, "a"))
    assert rig.post("/task", json={"size": 16}).status_code == 200
    assert rig.delete(first).json()["state"] == "cancelled"
    assert (reached(rig, second)["state"], tries(gate, "hold2")) == ("done", 0)
    assert wait_for(lambda: gone(worker))


def test_a_shard_that_never_ends_is_stopped():
    async def run():
        with ForkServer([], Settings()) as forks:
            await (pool := Pool(1, 0, forks)).start()
            try:
                await LocalRunner(pool).call(time.sleep, 1_000, 0.1)
            finally:
                await pool.close()

    with pytest.raises(ProblemError, match="far past its forecast"):
        asyncio.run(run())


def test_jobs_on_dask_outlive_a_worker_the_scheduler_and_the_replica(tmp_path, gate):
    """Every shard is held as it begins, since the order in which they begin is for Dask to choose."""
    acts, port, later = ("hold1", "hold2", "hold3", "hold4"), servers.free_port(), Gate(tmp_path)
    settings = {"workers": 0, "dask_address": f"tcp://127.0.0.1:{port}"}
    with contextlib.ExitStack() as stack:
        start = stack.enter_context
        first = start(servers.replica(tmp_path, "tests.runtime.serve_rig", **settings))
        job = submit(first, book(gate, *acts))
        wait_for(lambda: "waits for the Dask cluster" in "".join(first.get(job).json()["warnings"]))
        scheduler = start(servers.dask_scheduler(tmp_path, port))
        workers = [start(servers.dask_worker(tmp_path, scheduler)) for _ in range(2)]
        assert set(gate.wait_for_runs(2)) == {worker.process.pid for worker in workers}
        workers[0].process.kill()
        workers[0].process.wait()
        gate.open()
        assert reached(first, job)["state"] == "done"
        assert sorted(tries(gate, act) for act in acts) == [1, 1, 1, 2]

        job = submit(first, request := book(later, *acts))
        finished = wait_for(lambda: next((act for act in acts if tries(later, act)), None))
        (later.folder / finished).touch()
        reached(first, job, "running", progress=0.2)
        later.wait_for_runs(2)
        for server in (scheduler, workers[1]):
            server.process.kill()
            server.process.wait()
        wait_for(lambda: first.get(job).json()["warnings"])
        assert first.get("/health/ready").status_code == 200
        start(servers.dask_worker(tmp_path, start(servers.dask_scheduler(tmp_path, port))))
        stack.callback(later.open)
        later.wait_for_runs(3)

        first.process.kill()
        first.process.wait()
        later.open()
        second = start(servers.replica(tmp_path, "tests.runtime.serve_rig", **settings))
        assert reached(second, job)["state"] == "done"
        assert (tries(later, finished), second.metric("esscher_job_shards_total")) == (1, 3)
        assert second.get(f"{job}/result").content == second.post(PATH, json=request).content
        assert any("Dask scheduler is out of reach" in line["message"] for line in first.log_lines())


def test_a_dask_worker_with_other_code_refuses_and_a_faulty_shard_fails(tmp_path, gate):
    shutil.copytree(ROOT / "app", tmp_path / "other" / "app")
    (tmp_path / "other" / "app" / "novelty.py").touch()
    with (
        servers.dask_scheduler(tmp_path) as scheduler,
        servers.dask_worker(tmp_path, scheduler, cwd=tmp_path / "other"),
        servers.replica(tmp_path, "tests.runtime.serve_rig", workers=0, dask_address=scheduler.url[7:]) as replica,
    ):
        request = book(gate, *"abcd", scenarios=1)
        assert "run other code" in reached(replica, submit(replica, request))["problem"]["detail"]
        with servers.dask_worker(tmp_path, scheduler) as same:
            wait_for(lambda: replica.metric("esscher_job_width") == 4)
            assert reached(replica, submit(replica, request))["state"] == "done"
            assert set(gate.runs()) == {same.process.pid}
            assert "met a fault" in reached(replica, submit(replica, book(gate, "fault")))["problem"]["detail"]
            wait_for(lambda: "KeyError" in same.log.read_text())
            assert not any(word in same.log.read_text() for word in ("secret", str(gate.folder)))


@pytest.mark.parametrize("turns", range(4))
def test_a_shutdown_ends_even_just_after_a_wake_up(tmp_path, turns):
    class Wake(asyncio.Event):
        async def wait(self):
            waiting.set()
            return await super().wait()

    async def wake_and_shut_down():
        async with jobs.running():
            await waiting.wait()
            jobs._wake.set()
            for _ in range(turns):
                await asyncio.sleep(0)

    async def has_ended():
        done, _ = await asyncio.wait([asyncio.create_task(wake_and_shut_down())], timeout=20)
        return [task.result() for task in done] == [None]

    jobs = Jobs(SimpleNamespace(settings=Settings(jobs_dir=tmp_path), long_workers=None), Mock())
    waiting, jobs._wake = asyncio.Event(), Wake()
    assert asyncio.run(has_ended())
