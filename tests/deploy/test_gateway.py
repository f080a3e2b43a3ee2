import base64
import contextlib
import hashlib
import http.client
import itertools
import json
import math
import select
import socket
import threading
from concurrent.futures import ThreadPoolExecutor

import pytest
import yaml
from scipy.special import ndtri

from validation import servers
from validation.servers import PREFIX, ROOT, wait_for

PARAMETER = {"process": {"type": "wiener", "drift": 0.1, "volatility": 0.2}, "interest_rate": 0.1}
COMPOSE = yaml.safe_load((ROOT / "docker-compose.yml").read_text())


@pytest.fixture(scope="module")
def ports(base_url):
    return [int(base_url.rpartition(":")[2])] * 2


def test_everything_works_under_the_prefix(tmp_path, ports):
    with servers.gateway(tmp_path, ports) as gateway:
        for start in ("/", PREFIX, f"{PREFIX}/", f"{PREFIX}/docs/"):
            assert gateway.get(start, follow_redirects=True).url == f"{gateway.url}{PREFIX}/docs"
        for path in ("openapi.json", "docs/swagger-ui.css", "health/ready", "metrics"):
            assert gateway.get(f"{PREFIX}/{path}").status_code == 200
        response = gateway.post(f"{PREFIX}/v1/esscher/parameter", json=PARAMETER, headers={"X-Request-ID": "ours"})
        assert (response.json()["h"], response.headers["x-request-id"]) == (pytest.approx(-0.5), "ours")
        upload = gateway.post(f"{PREFIX}/v1/files/claims", files={"file": "amount\n" + "12.5\n" * 300_000})
        assert set(upload.json()["severity"]["values"]) == {12.5}


def test_the_gateway_refuses_with_problem_documents(tmp_path):
    with servers.gateway(tmp_path, [servers.free_port(), servers.free_port()]) as gateway:
        for path, status in ((f"{PREFIX}/v1/batch", 503), ("/elsewhere", 404)):
            response = gateway.post(path, json={})
            assert (response.status_code, response.json()["status"]) == (status, status)
            assert response.headers["content-type"] == "application/problem+json"
            assert ("retry-after" in response.headers) == (status == 503)
        with contextlib.closing(http.client.HTTPConnection("127.0.0.1", gateway.port, timeout=60)) as connection:
            connection.request("POST", f"{PREFIX}/v1/files/claims", headers={"Content-Length": str(2**30)})
            assert json.load(connection.getresponse())["type"] == "urn:esscher:problem:too-large"


@pytest.mark.parametrize(
    ("head", "status"),
    [
        (b"GET /esscher/%zz HTTP/1.1", 400),
        (b"rubbish", 400),
        (b"POST /esscher/v1/batch HTTP/1.1\r\nContent-Length: many", 400),
        (b"GET /esscher/docs HTTP/1.1\r\nCookie: " + b"x" * 20_000, 400),
        (b"GET /esscher/" + b"x" * 20_000 + b" HTTP/1.1", 414),
        (b"TRACE /esscher/docs HTTP/1.1", 405),
        (b"POST /esscher/v1/batch HTTP/1.1\r\nTransfer-Encoding: gzip", 400),
        (b"GET /esscher/docs HTTP/3.0", 400),
    ],
    ids=range(8),
)
def test_what_is_not_http_gets_a_problem_document_too(tmp_path, ports, head, status):
    with servers.gateway(tmp_path, ports) as gateway:
        assert problem_for(head, gateway.port) == status


def test_a_replica_answers_what_is_not_http_in_the_same_way(ports):
    assert problem_for(b"rubbish", ports[0]) == 400


def problem_for(head, port):
    with socket.create_connection(("127.0.0.1", port), 60) as connection:
        connection.sendall(head + b"\r\nHost: localhost\r\n\r\n")
        with http.client.HTTPResponse(connection) as response:
            response.begin()
            assert response.headers["content-type"] == "application/problem+json"
            assert json.load(response)["status"] == response.status
            return response.status


def test_a_full_replica_passes_requests_on_and_nothing_touches_the_disk(tmp_path, ports):
    claims = "amount\n" + "12.5\n" * 100_000
    with (
        servers.replica(tmp_path, workers=0, buffer_bytes=2**20) as full,
        servers.gateway(tmp_path, [full.port, ports[0]]) as gateway,
        contextlib.closing(http.client.HTTPConnection("127.0.0.1", full.port)) as hog,
    ):
        hog.request("POST", "/v1/batch", b" " * 2**21, {"Content-Length": str(2**22)})
        wait_for(lambda: full.metric("esscher_buffer_bytes") == 2**21)
        for folder in ("nginx-body", "nginx-proxy"):
            (tmp_path / folder).rmdir()  # nginx now fails any request that it would write to disk.
        for _ in range(4):
            assert gateway.post(f"{PREFIX}/v1/files/claims", files={"file": claims}).status_code == 200
        assert gateway.post(f"{PREFIX}/v1/batch", content=iter([b'{"requests": []}', b" " * 2**20])).status_code == 200
        assert wait_for(lambda: any(line.get("status") == 503 for line in full.log_lines()))


def test_the_gateway_holds_only_so_many_large_bodies(tmp_path, ports):
    with servers.gateway(tmp_path, ports) as gateway, contextlib.ExitStack() as stack:
        calls = [http.client.HTTPConnection("127.0.0.1", gateway.port, timeout=60) for _ in range(9)]
        for call in calls:
            stack.callback(call.close)
            call.request("POST", f"{PREFIX}/v1/files/claims", headers={"Content-Length": str(10**8)})
        (refused,), _, _ = select.select([call.sock for call in calls], [], [], 60)
        response = next(call for call in calls if call.sock is refused).getresponse()
        assert (json.load(response)["type"], response.headers["retry-after"]) == ("urn:esscher:problem:busy", "2")
        assert gateway.post(f"{PREFIX}/v1/esscher/parameter", json=PARAMETER).status_code == 200


def test_authentication_works_as_the_deployment_page_shows(tmp_path, ports):
    (tmp_path / "users").write_bytes(b"pricing:{SHA}" + base64.b64encode(hashlib.sha1(b"word").digest()))

    def enable(text):
        return text.replace("# auth_basic", "auth_basic").replace("/etc/nginx/users", "users")

    with servers.gateway(tmp_path, ports, enable) as gateway:
        calls = [gateway.get(f"{PREFIX}/docs", auth=auth) for auth in (None, ("pricing", "no"), ("pricing", "word"))]
    assert [call.status_code for call in calls] == [401, 401, 200]
    assert calls[0].headers["www-authenticate"].startswith("Basic")
    assert calls[0].json()["status"] == 401


def test_compose_publishes_only_the_gateway_and_on_loopback():
    services = COMPOSE["services"]
    (published,) = [(name, port) for name, service in services.items() for port in service.get("ports", [])]
    assert published[0] == "gateway"
    assert published[1].startswith("${GATEWAY_ADDRESS:-127.0.0.1}:")


def test_compose_bounds_memory_and_logs_and_keeps_dask_private():
    services = COMPOSE["services"]
    for service in services.values():
        assert service["mem_limit"]
        assert {"max-size", "max-file", "mode"} <= set(service["logging"]["options"])
    private = {name: service["networks"] for name, service in services.items() if "networks" in service}
    assert private == {f"replica-{place}": ["default", "cluster"] for place in (1, 2)} | {
        name: ["cluster"] for name, service in services.items() if service.get("profiles") == ["cluster"]
    }
    assert (len(private), COMPOSE["networks"]["cluster"]) == (4, {"internal": True})
    (volume,) = {volume for place in (1, 2) for volume in services[f"replica-{place}"]["volumes"]}
    assert f"ESSCHER_JOBS_DIR={volume.removeprefix('jobs:')}\n" in (ROOT / "Dockerfile").read_text()


def one_payment(gateway, amount):
    """The status of a request whose answer, if there is one, is checked against the lognormal quantile."""
    body = {"process": PARAMETER["process"], "measure": "real_world", "times": [0], "amounts": [amount], "horizon": 1}
    response = gateway.post(f"{PREFIX}/v1/cashflows/bounds", json=body | {"levels": [0.9]})
    if response.status_code != 200:
        return response.json()["type"]
    for summary in response.json()["methods"].values():
        assert summary["quantile"] == pytest.approx([amount * math.exp(0.1 + 0.2 * ndtri(0.9))], rel=1e-5)
    return 200


def test_no_answer_is_wrong_while_a_worker_redis_and_a_replica_are_killed_under_load(tmp_path):
    outcomes, stop, counter = [], threading.Event(), itertools.count()

    def load(gateway):
        while not stop.is_set() and len(outcomes) < 20_000:
            # Each amount comes up three times, so that the caches and both replicas take part.
            outcomes.append(one_payment(gateway, 1 + next(counter) // 3))

    with contextlib.ExitStack() as stack:
        redis = stack.enter_context(servers.redis(tmp_path))
        settings = {"workers": 1, "redis_url": f"redis://127.0.0.1:{redis.port}"}
        first, second = (stack.enter_context(servers.replica(tmp_path, **settings)) for _ in range(2))
        gateway = stack.enter_context(servers.gateway(tmp_path, [first.port, second.port]))
        pool = stack.enter_context(ThreadPoolExecutor(4))
        stack.callback(stop.set)
        callers = [pool.submit(load, gateway) for _ in range(4)]

        def carry_on():
            goal = len(outcomes) + 40
            wait_for(lambda: len(outcomes) >= goal or any(caller.done() for caller in callers))

        carry_on()
        assert first.metric("esscher_cache_answers_total") > 0 < second.metric("esscher_cache_answers_total")
        for victims in (second.workers(), [redis.process], [first.process]):
            for victim in victims:
                victim.kill()
            carry_on()
        stop.set()
        for caller in callers:
            caller.result()

    # Only those who waited for the killed worker's one calculation may have gone without an answer.
    failures = [outcome for outcome in outcomes if outcome != 200]
    assert failures in [["urn:esscher:problem:worker-lost"] * count for count in range(4)]
    assert len(outcomes) >= 160
