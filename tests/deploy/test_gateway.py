import base64
import contextlib
import hashlib
import http.client
import itertools
import json
import math
import threading
from concurrent.futures import ThreadPoolExecutor

import pytest
import yaml
from scipy.special import ndtri

from validation import servers
from validation.servers import PREFIX, ROOT, wait_for

PARAMETER = {"process": {"type": "wiener", "drift": 0.1, "volatility": 0.2}, "interest_rate": 0.1}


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
    services = yaml.safe_load((ROOT / "docker-compose.yml").read_text())["services"]
    assert set(services) == {"gateway", "replica-1", "replica-2", "redis"}
    (published,) = [(name, port) for name, service in services.items() for port in service.get("ports", [])]
    assert published[0] == "gateway"
    assert published[1].startswith("${GATEWAY_ADDRESS:-127.0.0.1}:")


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
