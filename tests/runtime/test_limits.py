import contextlib
import http.client
import json

import pytest

from validation.servers import wait_for

MIB = 2**20
FORM = {"Content-Type": "multipart/form-data; boundary=b"}
HEAD = b'--b\r\nContent-Disposition: form-data; name="file"; filename="claims.csv"\r\n\r\n'
TAIL = b"\r\n--b--\r\n"


def announce(server, path, length, headers=None):
    """A request whose headers are sent and whose body is not."""
    connection = http.client.HTTPConnection("127.0.0.1", server.port, timeout=60)
    connection.request("POST", path, headers={"Content-Length": str(length), **(headers or {})})
    return connection


@pytest.mark.parametrize(
    ("path", "length", "limit"),
    [
        ("/task", 16 * MIB + 1, "16 MiB"),
        ("/v1/batch", 16 * MIB + 1, "16 MiB"),
        ("/v1/files/claims", 129 * MIB, "128 MiB"),
    ],
)
def test_a_declared_length_past_the_limit_is_refused_before_the_body(rig, path, length, limit):
    connection = announce(rig, path, length, FORM)
    response = connection.getresponse()
    assert response.status == 413
    assert limit in json.load(response)["detail"]
    connection.close()


@pytest.mark.parametrize(("extra", "status"), [(0, 200), (1, 413)])
def test_a_chunked_body_is_limited_to_the_byte(rig, extra, status):
    chunks = [b"{}", *[b" " * MIB] * 15, b" " * (MIB - 2 + extra)]
    assert rig.post("/task", content=iter(chunks)).status_code == status


def test_a_chunked_file_is_limited(rig):
    response = rig.post("/v1/files/claims", content=iter([HEAD, *[b"1" * MIB] * 128, b"1", TAIL]), headers=FORM)
    assert response.status_code == 413
    assert "128 MiB" in response.json()["detail"]


def test_large_bodies_together_are_bounded_and_small_ones_still_pass(rig):
    connection = announce(rig, "/task", 4 * MIB)
    connection.send(b" " * 2 * MIB)
    wait_for(lambda: rig.metric("esscher_buffer_bytes") == 2 * MIB)
    assert rig.post("/task", content=b"{}" + b" " * MIB).status_code == 503
    assert rig.post("/task", content=b"{}").status_code == 200
    connection.close()
    wait_for(lambda: rig.metric("esscher_buffer_bytes") == 0)
    assert rig.post("/task", content=b"{}" + b" " * MIB).status_code == 200


@pytest.mark.parametrize("cost", [{"seconds": 31}, {"mebibytes": 2049}])
def test_a_costly_request_is_refused_before_it_starts(rig, gate, cost):
    response = rig.post("/task", json=gate.task() | cost)
    assert (response.status_code, response.json()["type"]) == (422, "urn:esscher:problem:limit")
    assert response.json()["detail"].endswith("Cut the padding.")
    assert not gate.runs()


def test_a_portfolio_may_cost_more(rig):
    assert [rig.post("/long-task", json={"seconds": seconds}).status_code for seconds in (600, 601)] == [200, 422]


def test_answers_that_nobody_reads_stay_within_the_buffer(rig):
    talk = {"act": "talk", "size": 30_000_000}
    with contextlib.closing(rig.call("/task", talk)):
        wait_for(lambda: rig.metric("esscher_buffer_bytes") > 30_000_000)
        refused = rig.post("/task", json=talk)
        assert (refused.status_code, refused.headers["retry-after"]) == (503, "1")
        items = [{"path": "/task", "body": body} for body in (talk, {})]
        responses = rig.post("/v1/batch", json={"requests": items}).json()["responses"]
        assert [response["status"] for response in responses] == [503, 200]
        assert rig.metric("esscher_buffer_bytes") < 31_000_000
    wait_for(lambda: rig.metric("esscher_buffer_bytes") == 0)
    assert rig.post("/task", json=talk).status_code == 200


@pytest.mark.parametrize(
    ("path", "field", "limit"),
    [
        ("/v1/cashflows/bounds", "points", 10_000),
        ("/v1/stop-loss/premiums", "retentions", 10_000),
        ("/v1/stop-loss/premiums", "periods", 1_000),
        ("/v1/stop-loss/ordering", "periods", 1_000),
        ("/v1/options/price", "strikes", 10_000),
        ("/v1/esscher/tail", "thresholds", 10_000),
        ("/v1/esscher/tree", "nodes", 100_000),
        ("/v1/batch", "requests", 1_000),
    ],
)
def test_a_list_past_its_limit_is_refused_by_name(client, path, field, limit):
    content = client.get("/openapi.json").json()["paths"][path]["post"]["requestBody"]["content"]
    example = next(iter(content["application/json"]["examples"].values()))["value"]
    response = client.post(path, json=example | {field: example.get(field, [1.0])[:1] * (limit + 1)})
    assert (response.status_code, response.json()["type"]) == (422, "urn:esscher:problem:limit")
    assert f"`{field}` has {limit + 1:,} items, past the limit of {limit:,}" in response.json()["detail"]


@pytest.mark.parametrize(
    ("body", "headers", "status", "words"),
    [
        (b"amount\n1\n", {"Content-Type": "text/csv"}, 400, "not a multipart form"),
        (b"--b\r\nno header\r\n\r\n1" + TAIL, FORM, 400, "malformed"),
        (HEAD + b"amount\n1\n", FORM, 400, "truncated"),
        (HEAD.replace(b'"file"', b'"upload"') + b"1" + TAIL, FORM, 422, "'upload'"),
        (HEAD + b"1\r\n" + HEAD + b"2" + TAIL, FORM, 422, "twice"),
        (b"--b--\r\n", FORM, 422, "no `file`"),
    ],
    ids=range(6),
)
def test_a_wrong_form_is_explained(client, body, headers, status, words):
    response = client.post("/v1/files/claims", content=body, headers=headers)
    assert response.status_code == status
    assert words in response.json()["detail"]


def test_a_form_may_arrive_byte_by_byte_and_is_not_stored(client):
    body = HEAD + b"amount\n10\n25\n" + TAIL
    for _ in range(2):
        response = client.post("/v1/files/claims", content=(bytes([byte]) for byte in body), headers=FORM)
        assert response.json()["severity"]["values"] == [10, 25]
        assert response.headers["cache-status"] == "esscher; fwd=bypass"
