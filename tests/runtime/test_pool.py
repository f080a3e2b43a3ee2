import os
import shutil
import signal

import pytest

from tests.runtime import book_rig
from tests.runtime.rig import Gate
from validation import servers
from validation.servers import gone, wait_for

PARAMETER = {"process": {"type": "wiener", "drift": 0.1, "volatility": 0.2}, "interest_rate": 0.1}


def test_cheap_work_runs_inline_and_heavy_work_in_a_worker(rig):
    assert rig.post("/task", json={"seconds": 0.001}).json()["pid"] == rig.process.pid
    assert rig.post("/task", json={"seconds": 0.5}).json()["pid"] in [worker.pid for worker in rig.workers()]


def test_a_full_queue_is_refused_while_probes_hits_and_cheap_work_go_on(rig, gate):
    large = {"padding": [0.5] * 20_000}
    assert [rig.post("/task", json=body).status_code for body in ({"size": 7}, large)] == [200, 200]
    held = [gate.send(rig, size) for size in range(4)]
    wait_for(lambda: (rig.metric("esscher_workers_busy"), rig.metric("esscher_queue_depth")) == (2, 2))

    refused = rig.post("/task", json={"size": 8})
    assert (refused.status_code, refused.headers["retry-after"]) == (503, "1")
    assert refused.json()["type"] == "urn:esscher:problem:busy"
    assert rig.get("/health/live").status_code == rig.get("/health/ready").status_code == 200
    for body in ({"size": 7}, large, large | {"size": 0}):
        assert rig.post("/task", json=body).headers["cache-status"] == "esscher; hit"
    assert rig.post("/task", json=large | {"size": "x"}).status_code == 422
    assert rig.post("/v1/esscher/parameter", json=PARAMETER).json()["h"] == pytest.approx(-0.5)

    gate.open()
    assert [call.result().status_code for call in held] == [200] * 4


def test_identical_requests_compute_once_even_if_the_first_caller_hangs_up(rig, gate):
    first = rig.call("/task", gate.task())
    gate.wait_for_runs(1)
    held = rig.metric("esscher_buffer_bytes")
    first.close()
    wait_for(lambda: rig.metric("esscher_buffer_bytes") == 0)
    followers = [gate.send(rig) for _ in range(8)]
    wait_for(lambda: rig.metric("esscher_buffer_bytes") == 8 * held)
    gate.open()
    assert {call.result().headers["cache-status"] for call in followers} == {"esscher; fwd=miss; collapsed; stored"}
    assert len(gate.runs()) == 1


def test_a_killed_worker_costs_only_its_own_request(rig, gate):
    doomed = gate.send(rig, 0)
    (victim,) = gate.wait_for_runs(1)
    others = [gate.send(rig, size) for size in (1, 2)]
    wait_for(lambda: rig.metric("esscher_queue_depth") == 1)
    os.kill(victim, signal.SIGKILL)
    assert (doomed.result().status_code, doomed.result().json()["type"]) == (503, "urn:esscher:problem:worker-lost")
    gate.wait_for_runs(3)
    gate.open()
    assert [call.result().status_code for call in others] == [200, 200]


def test_workers_killed_while_idle_cost_nothing(rig):
    wait_for(lambda: len(rig.workers()) == 3)
    for worker in rig.workers():
        worker.kill()
    assert rig.post("/task", json={"padding": [0.25] * 20_000}).status_code == 200
    wait_for(lambda: rig.metric("esscher_workers") == 2)


def test_a_request_cannot_exhaust_memory(rig):
    response = rig.post("/task", json={"act": "hoard", "size": 2**28})
    assert (response.status_code, response.json()["type"]) == (422, "urn:esscher:problem:limit")


def test_a_worker_that_grew_large_is_replaced_after_its_answer(rig):
    pid = rig.post("/task", json={"act": "hoard", "size": 70_000_000}).json()["pid"]
    assert wait_for(lambda: gone(pid))


def test_a_large_answer_arrives_whole(rig):
    assert rig.post("/task", json={"act": "talk", "size": 5_000_001}).json()["text"] == "x" * 5_000_001


def test_a_deadline_stops_the_work_and_a_portfolio_has_a_longer_one(tmp_path, gate):
    with servers.replica(tmp_path, "tests.runtime.serve_rig", workers=2, deadline_seconds=2) as server:
        portfolio = gate.send(server, path="/long-task")
        (patient,) = gate.wait_for_runs(1)
        late = gate.send(server, act="spin").result()
        assert (late.status_code, late.json()["type"]) == (504, "urn:esscher:problem:deadline")
        (spinner,) = set(gate.runs()) - {patient}
        wait_for(lambda: gone(spinner))

        items = [{"path": "/task", "body": body} for body in ({"seconds": 0.001}, {"act": "spin"})]
        responses = server.post("/v1/batch", json={"requests": items}).json()["responses"]
        assert [response["status"] for response in responses] == [200, 504]

        underrated = gate.callers.submit(server.post, "/long-task", json=gate.task() | {"seconds": 0.5})
        gate.wait_for_runs(3)
        wait_for(lambda: server.metric("esscher_queue_depth") == 1 == server.metric("esscher_workers_busy"))
        gate.open()
        assert (portfolio.result().json()["pid"], underrated.result().status_code) == (patient, 200)


@pytest.mark.parametrize("send", [os.kill, os.killpg], ids=["to the server", "to its whole group"])
def test_sigterm_finishes_what_is_in_flight_and_leaves_jobs_to_the_next_replica(tmp_path, gate, send):
    with servers.replica(tmp_path, "tests.runtime.serve_rig", workers=1) as server:
        book_rig.submit(server, book_rig.book(never_opened := Gate(tmp_path), "hold"))
        never_opened.wait_for_runs(1)
        calls = [gate.send(server, size) for size in (0, 1)]
        wait_for(lambda: server.metric("esscher_queue_depth") == 1)
        family = server.family()
        send(server.process.pid, signal.SIGTERM)
        wait_for(lambda: not servers.listening(server.port))
        gate.open()
        assert [call.result().status_code for call in calls] == [200, 200]
        assert server.process.wait(60) == 0
        (job,) = tmp_path.glob("jobs/v1/*/work")
        assert not job.with_name("outcome.json").exists()
        wait_for(lambda: all(gone(member.pid) for member in family))


def test_workers_start_after_a_cleaning_and_a_replica_that_can_start_none_says_so(tmp_path, gate):
    scratch, marker = tmp_path / "t", tmp_path / "broken"
    scratch.mkdir()
    variables = {"TMPDIR": str(scratch), "RIG_BROKEN_BY": str(marker)}
    settings = {"workers": 1, "deadline_seconds": 100}
    with servers.replica(tmp_path, "tests.runtime.serve_rig", variables=variables, **settings) as server:

        def kill(processes):
            for process in processes:
                process.kill()
            wait_for(lambda: all(gone(process.pid) for process in processes))

        shutil.rmtree(scratch)
        kill(server.workers())
        assert server.post("/task", json={"size": 1}).status_code == 200

        calls = [gate.send(server, size) for size in (0, 1)]
        wait_for(lambda: gate.runs() and server.metric("esscher_queue_depth") == 1)
        marker.touch()
        kill(server.family()[1:])
        calls.append(gate.send(server, 2))
        assert sorted(call.result().json()["type"][20:] for call in calls) == ["not-ready", "not-ready", "worker-lost"]
        assert [server.get(f"/health/{probe}").status_code for probe in ("live", "ready")] == [503, 503]

        marker.unlink()
        wait_for(lambda: server.get("/health/live").status_code == 200)
        assert server.post("/task", json={"size": 2}).status_code == 200


def test_a_killed_server_leaves_no_worker_behind(tmp_path, gate):
    with servers.replica(tmp_path, "tests.runtime.serve_rig", workers=2) as server:
        gate.send(server)
        gate.wait_for_runs(1)
        family = server.family()
        server.process.kill()
        assert wait_for(lambda: all(gone(member.pid) for member in family))
