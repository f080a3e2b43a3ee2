"""Jobs on real replicas, and on a real Dask cluster, while their processes are killed."""

import contextlib
import os
import shutil
import signal

import pytest

from tests.runtime.book_rig import PATH, book, reached, service, submit, tries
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


def test_a_job_on_dask_outlives_a_worker_the_scheduler_and_the_replica(tmp_path, gate):
    acts, port = ("a", "hold1", "b", "hold2", "hold3", "c"), servers.free_port()
    settings = {"dask_address": f"tcp://127.0.0.1:{port}"}
    with contextlib.ExitStack() as stack:
        stack.callback(gate.open)

        def start(*parts):
            return [stack.enter_context(part) for part in parts]

        (first,) = start(servers.replica(tmp_path, "tests.runtime.serve_rig", workers=0, **settings))
        job = submit(first, request := book(gate, *acts))
        wait_for(lambda: "waits for the Dask cluster" in "".join(first.get(job).json()["warnings"]))

        (scheduler,) = start(servers.dask_scheduler(tmp_path, port))
        workers = start(*(servers.dask_worker(tmp_path, scheduler) for _ in range(2)))
        victim, _ = runner_of(gate, "hold1"), runner_of(gate, "hold2")
        assert victim in [worker.process.pid for worker in workers]
        os.kill(victim, signal.SIGKILL)
        for act in ("hold1", "hold2"):
            (gate.folder / act).touch()
        runner_of(gate, "hold3")

        for server in (scheduler, *workers):
            server.process.kill()
            server.process.wait()
        wait_for(lambda: first.get(job).json()["warnings"])
        assert first.get("/health/ready").status_code == 200
        (scheduler,) = start(servers.dask_scheduler(tmp_path, port))
        start(servers.dask_worker(tmp_path, scheduler))
        wait_for(lambda: tries(gate, "hold3") == 2, 240)

        first.process.kill()
        first.process.wait()
        stored = [int(path.name.split("-")[1]) for path in tmp_path.glob("jobs/v1/*/work/shard-*")]
        before = {acts[place]: tries(gate, acts[place]) for place in stored}
        gate.open()
        (second,) = start(servers.replica(tmp_path, "tests.runtime.serve_rig", workers=0, **settings))
        assert reached(second, job)["state"] == "done"
        assert before
        assert before == {act: tries(gate, act) for act in before}
        assert second.metric("esscher_job_shards_total") == len(acts) - len(before)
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
