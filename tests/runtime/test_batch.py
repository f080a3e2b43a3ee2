import json

import pytest

PATH = "/v1/esscher/parameter"


def item(rate):
    return {"path": PATH, "body": {"process": {"type": "wiener", "drift": 0, "volatility": 0.5}, "interest_rate": rate}}


def test_a_thousand_items_come_back_in_order(rig):
    rates = [step / 5_000 for step in range(1_000)]
    responses = rig.post("/v1/batch", json={"requests": [item(rate) for rate in rates]}).json()["responses"]
    assert [response["body"]["h"] for response in responses] == pytest.approx([4 * rate - 0.5 for rate in rates])


def test_items_fail_one_by_one(client):
    paths = ["/v1/batch", "/v1/files/claims", "/nowhere"]
    items = [item(float("nan")), {"path": PATH, "body": 3}, *({"path": path, "body": {}} for path in paths), item(0.25)]
    responses = client.post("/v1/batch", content=json.dumps({"requests": items})).json()["responses"]
    assert [response["status"] for response in responses] == [422, 422, 404, 404, 404, 200]
    assert responses[0]["body"]["errors"][0]["pointer"] == "/interest_rate"


def test_items_share_the_cache_with_single_requests(client):
    batch = {"requests": [item(0.0311), item(0.0312)]}
    first = client.post("/v1/batch", json=batch)
    alone = client.post(PATH, json=item(0.0312)["body"])
    again = client.post("/v1/batch", json=batch)
    assert [each.headers["cache-status"] for each in (first, alone, again)] == [
        "esscher; fwd=miss",
        *["esscher; hit"] * 2,
    ]
    assert first.json()["responses"][1]["body"] == alone.json()
    assert first.headers["x-request-hash"] == again.headers["x-request-hash"]


def test_items_are_spread_over_the_workers_without_flooding_the_queue(rig, gate):
    items = [{"path": "/task", "body": gate.task(size)} for size in range(20)]
    call = gate.callers.submit(rig.post, "/v1/batch", json={"requests": items})
    assert len(set(gate.wait_for_runs(2))) == 2
    gate.open()
    assert [response["status"] for response in call.result().json()["responses"]] == [200] * 20


def test_the_answers_of_one_batch_are_bounded(rig):
    items = [{"path": "/task", "body": {"act": "talk", "size": 30_000_000}}] * 10
    statuses = [response["status"] for response in rig.post("/v1/batch", json={"requests": items}).json()["responses"]]
    assert statuses[:5] == [200] * 5
    assert statuses[6:] == [413] * 4


def test_an_empty_batch_has_no_responses(client):
    assert client.post("/v1/batch", json={"requests": []}).json() == {"warnings": [], "responses": []}
