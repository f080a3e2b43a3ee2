import json
import subprocess

import httpx
import pytest
from prometheus_client.parser import text_string_to_metric_families

from validation import servers
from validation.servers import wait_for


def lines_of(server, request_id):
    return wait_for(lambda: [line for line in server.log_lines() if line.get("request_id") == request_id])


def test_a_request_has_one_log_line_with_its_id_and_hash_and_none_of_its_body(rig):
    response = rig.post("/task", json={"padding": [271828.5]}, headers={"X-Request-ID": "ticket-42"})
    refused = rig.post("/task", json={"secret-name": 271828.5})
    (line,) = lines_of(rig, "ticket-42")
    assert response.headers["x-request-id"] == "ticket-42"
    assert (line["hash"], line["status"], line["path"]) == (response.headers["x-request-hash"], 200, "/task")
    assert lines_of(rig, refused.headers["x-request-id"])[0]["problem"] == "invalid"
    assert "271828" not in rig.log.read_text()
    assert "secret-name" not in rig.log.read_text()


@pytest.mark.parametrize("given", ['a", "status": 1', "<script>", "x" * 129])
def test_an_id_that_is_not_plain_is_replaced(client, given):
    assert len(bytes.fromhex(client.get("/health/live", headers={"X-Request-ID": given}).headers["x-request-id"])) == 16


def test_a_path_stays_text_in_the_log(rig):
    response = rig.get('/a%0A%E2%80%A8{"status":1}')
    assert lines_of(rig, response.headers["x-request-id"])[0]["path"] == '/a\n\\u2028{"status":1}'


def test_metrics_count_requests_and_hits_without_a_label_for_each_path(rig):
    def read():
        families = text_string_to_metric_families(rig.get("/metrics").text)
        return {(s.name, *s.labels.values()): s.value for family in families for s in family.samples}

    before = read()
    for _ in range(3):
        rig.post("/long-task", json={"size": 99})
    rig.get("/no-such-page")
    after = read()
    for series, change in {
        ("esscher_requests_total", "/long-task", "200"): 3,
        ("esscher_requests_total", "other", "404"): 1,
        ("esscher_request_duration_seconds_count", "/long-task"): 3,
        ("esscher_cache_answers_total", "memory"): 2,
        ("esscher_cache_answers_total", "miss"): 1,
    }.items():
        assert after[series] - before.get(series, 0) == change
    assert after["esscher_cache_bytes",] > 0


def test_a_stalled_reader_of_the_log_costs_lines_and_no_request(tmp_path):
    with servers.replica(tmp_path, "tests.runtime.serve_rig", stdout=subprocess.PIPE, workers=1) as server:
        with httpx.Client(base_url=server.url, timeout=60, trust_env=False, headers={"X-Request-ID": "x" * 128}) as one:
            for _ in range(30):
                assert {one.get("/" + "é" * 200).status_code for _ in range(100)} == {404}
                if lost := server.metric("esscher_log_lines_lost_total"):
                    break
        assert lost
        # The worker has a line of its own to write.
        assert server.post("/task", json={"act": "fault"}).status_code == 500
        with server.process.stdout as log:
            assert any("lines were lost" in json.loads(line)["message"] for line in log)


def test_probes_answer_head(client):
    assert [client.head(f"/health/{probe}").status_code for probe in ("live", "ready")] == [200, 200]
