import asyncio

import pytest

from app.runtime import bodies
from app.runtime.problems import ProblemError


def test_a_caller_who_stops_reading_is_cut_off(monkeypatch):
    monkeypatch.setattr(bodies, "_SILENCE_SECONDS", 0.01)
    sent = []

    async def stall(message):
        sent.append(message["more_body"])
        await asyncio.Event().wait()

    asyncio.run(asyncio.wait_for(bodies.send_body(stall, (bytes(2**20),) * 3), 60))  # noqa: TID251
    assert sent == [True]


def test_a_caller_who_stops_sending_gets_408_and_frees_the_buffer(monkeypatch):
    monkeypatch.setattr(bodies, "_SILENCE_SECONDS", 0.01)
    buffer, messages = bodies.Buffer(2**20), asyncio.Queue()
    messages.put_nowait({"type": "http.request", "body": b"{", "more_body": True})
    with pytest.raises(ProblemError) as refusal, bodies.Lease(buffer) as lease:
        asyncio.run(bodies.receive_json(messages.get, 2, lease))
    assert (refusal.value.status, buffer.size) == (408, 0)
