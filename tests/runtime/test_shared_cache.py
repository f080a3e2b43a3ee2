import asyncio
import itertools
import signal

import pytest
from redis import Redis

from app.runtime.metrics import Metrics
from app.runtime.shared_cache import SharedCache
from validation import servers
from validation.servers import wait_for

PATH = "/v1/esscher/parameter"
RATES = (step / 10_000 for step in itertools.count())


def ask(server, rate):
    """The Cache-Status of an answer that is checked against h = (r - drift) / σ² - 1/2."""
    body = {"process": {"type": "wiener", "drift": 0.1, "volatility": 0.2}, "interest_rate": rate}
    response = server.post(PATH, json=body)
    assert response.json()["h"] == pytest.approx((rate - 0.1) / 0.04 - 0.5, abs=1e-12)
    return response.headers["cache-status"]


def shared(first, second):
    rate = next(RATES)
    return "miss" in ask(first, rate) and ask(second, rate) == "esscher; hit; detail=redis"


@pytest.fixture(scope="module")
def port():
    return servers.free_port()


@pytest.fixture(scope="module")
def replicas(tmp_path_factory, port):
    """Two replicas that start while Redis is down."""
    settings = {"workers": 0, "redis_url": f"redis://127.0.0.1:{port}", "redis_expiry_seconds": 500}
    folder = tmp_path_factory.mktemp("replicas")
    with servers.replica(folder, **settings) as first, servers.replica(folder, **settings) as second:
        yield first, second


@pytest.fixture
def redis(tmp_path, port, replicas):
    with servers.redis(tmp_path, port) as server, Redis(port=port, host="127.0.0.1") as connection:
        wait_for(lambda: shared(*replicas))
        connection.flushall()
        yield server, connection


def stored(replica, connection):
    """A rate whose answer is in Redis, and its key there."""
    while True:
        before, rate = set(connection.keys()), next(RATES)
        ask(replica, rate)
        if len(new := set(connection.keys()) - before) == 1:
            return rate, new.pop()


def test_values_are_plain_bytes_with_an_expiry(replicas, redis):
    _, key = stored(replicas[0], redis[1])
    assert 400 < redis[1].ttl(key) <= 500
    assert redis[1].get(key)[32:].startswith(b'{"')


@pytest.mark.parametrize(
    "spoil",
    [
        lambda redis, key, other: redis.set(key, b"\x80\x04rubbish"),
        lambda redis, key, other: redis.set(key, redis.get(key)[:-9]),
        lambda redis, key, other: redis.set(key, redis.get(key).replace(b'"h":-', b'"h": ')),
        lambda redis, key, other: redis.set(key, redis.get(other)),
        lambda redis, key, other: redis.set(key, bytes(30_000_000)),
        lambda redis, key, other: redis.delete(key) and redis.lpush(key, "a list"),
    ],
    ids=["rubbish", "truncated", "altered", "another request's", "huge", "another type"],
)
def test_a_spoilt_value_is_never_served(replicas, redis, spoil):
    (rate, key), (_, other) = stored(replicas[0], redis[1]), stored(replicas[0], redis[1])
    spoil(redis[1], key, other)
    assert "fwd=miss" in ask(replicas[1], rate)


def test_a_frozen_redis_is_a_miss_and_is_used_again_once_it_thaws(replicas, redis):
    redis[0].process.send_signal(signal.SIGSTOP)
    try:
        assert not any(shared(*replicas) for _ in range(10))
    finally:
        redis[0].process.send_signal(signal.SIGCONT)
    assert wait_for(lambda: shared(*replicas))


def test_a_distant_redis_gives_hits_and_its_distance_is_shown(replicas, redis, tmp_path, port):
    with (
        servers.far_away(port, 0.05) as far,
        servers.replica(tmp_path, workers=0, redis_url=f"redis://127.0.0.1:{far}") as distant,
    ):
        assert wait_for(lambda: shared(replicas[0], distant), 30)
        assert distant.metric("esscher_redis_round_trip_seconds") >= 0.05
        assert wait_for(lambda: "Redis is slow" in distant.log.read_text())


def test_many_reads_at_once_are_no_outage(redis, port):
    async def read_at_once():
        cache = SharedCache(f"redis://127.0.0.1:{port}", 500, metrics)
        await cache.connect()
        await asyncio.gather(*(cache.put(str(key), (b"%d" % key,)) for key in range(500)))
        await asyncio.to_thread(wait_for, lambda: redis[1].dbsize() == 500, 20)
        for _ in range(20):  # On a busy machine Redis may be late, which is a miss and no failure.
            if all(values := await asyncio.gather(*(cache.get(str(key)) for key in range(500)))):
                break
            await asyncio.sleep(0.2)
        await cache.close()
        return values

    metrics = Metrics()
    assert asyncio.run(read_at_once()) == [(b"%d" % key,) for key in range(500)]
    assert b"esscher_redis_failures_total 0.0" in metrics.render()


def test_a_dead_redis_is_a_miss_and_is_used_again_once_it_is_back(replicas, redis, tmp_path, port):
    redis[0].process.kill()
    redis[0].process.wait()
    assert not any(shared(*replicas) for _ in range(10))
    assert replicas[0].get("/health/ready").status_code == 200
    assert replicas[0].metric("esscher_redis_failures_total") > 0
    with servers.redis(tmp_path, port):
        assert wait_for(lambda: shared(*replicas))
