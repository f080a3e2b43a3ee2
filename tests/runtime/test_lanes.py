"""Long work leaves room for short work, and work that nobody waits for ends."""

import contextlib

import pytest

from tests.runtime import book_rig
from validation import servers
from validation.servers import gone, wait_for


def hang_ups(server):
    return sum(line.get("status") == 499 for line in server.log_lines())


@pytest.fixture(params=[1, 2], ids=["one worker", "two workers"])
def server(request, tmp_path, rig):
    one = servers.replica(tmp_path, "tests.runtime.serve_rig", workers=1, queue_size=2) if request.param == 1 else None
    with one or contextlib.nullcontext(rig) as server:
        yield server


def test_portfolios_take_neither_every_worker_nor_the_queue(server, gate):
    portfolios = [gate.send(server, size, path="/long-task") for size in range(3)]
    wait_for(lambda: server.metric("esscher_queue_depth") == 2)
    assert len(gate.wait_for_runs(1)) == 1
    assert server.post("/long-task", json={"seconds": 5}).status_code == 503
    assert server.post("/task", json={"size": 21}).status_code == 200
    assert server.post("/long-task", json={"seconds": 0.01}).status_code == 200
    gate.open()
    assert {call.result().status_code for call in portfolios} == {200}


def test_a_small_portfolio_that_proves_costly_once_read_goes_to_the_long_lane(rig, gate):
    with contextlib.closing(rig.call(book_rig.PATH, book_rig.book(gate, "hold", "a", "b"))):
        gate.wait_for_runs(1)
        assert rig.metric("esscher_long_calls") == 1
    assert wait_for(lambda: rig.metric("esscher_workers_busy") == 0)


def test_queued_work_is_dropped_when_its_caller_hangs_up(rig, gate):
    before, held = hang_ups(rig), [gate.send(rig, size) for size in (0, 1)]
    gate.wait_for_runs(2)
    batch = {"requests": [{"path": "/task", "body": gate.task(3)}]}
    queued = [rig.call("/task", gate.task(2)), rig.call("/v1/batch", batch)]
    wait_for(lambda: rig.metric("esscher_queue_depth") == 2)
    for connection in queued:
        connection.close()
    wait_for(lambda: rig.metric("esscher_queue_depth") == 0 and hang_ups(rig) == before + 2, 20)
    gate.open()
    assert [call.result().status_code for call in held] == [200, 200]
    assert len(gate.runs()) == 2


def test_a_portfolio_is_stopped_when_its_last_caller_hangs_up(rig, gate):
    before, first = hang_ups(rig), rig.call("/long-task", gate.task())
    (worker,) = gate.wait_for_runs(1)
    held, second = rig.metric("esscher_buffer_bytes"), rig.call("/long-task", gate.task())
    wait_for(lambda: rig.metric("esscher_buffer_bytes") == 2 * held)
    first.close()
    wait_for(lambda: hang_ups(rig) == before + 1, 20)
    assert (gone(worker), rig.metric("esscher_workers_busy")) == (False, 1)
    second.close()
    assert wait_for(lambda: gone(worker) and hang_ups(rig) == before + 2)
