"""The service over HTTP on loopback: cache hits, workers, probes under load, a failing Redis, and start-up."""

import asyncio
import itertools
import json
import re
import signal
import statistics
import sys
import tempfile
import time

import uvloop
from fastapi import FastAPI

from validation import servers

WIENER = {"type": "wiener", "drift": 0.1, "volatility": 0.2}
MAKEHAM = {"type": "makeham", "a": 0.00022, "b": 2.7e-6, "c": 1.124, "age": 50}
GUARANTEE = {"process": WIENER, "interest_rate": 0.04, "spot": 100, "strikes": [100], "maturity": 30, "payoff": "put"}
GUARANTEE |= {"mortality": MAKEHAM}
PRICE, BOUNDS = "/v1/options/price", "/v1/cashflows/bounds"
_fresh = itertools.count(1)

empty = FastAPI()


@empty.post(PRICE)
async def nothing() -> None:
    return None


def savings(months=120):
    """A request for a worker that no cache has seen."""
    times = [month / 12 for month in range(months)]
    body = {"process": WIENER, "interest_rate": 0.04, "times": times, "amounts": [100 + next(_fresh)] * months}
    return wire(BOUNDS, body | {"methods": ["exact", "upper"], "levels": [0.9975]})


def wire(path, body=None):
    text = "" if body is None else json.dumps(body)
    head = f"{'POST' if text else 'GET'} {path} HTTP/1.1\r\nHost: localhost\r\nContent-Type: application/json\r\n"
    return f"{head}Content-Length: {len(text)}\r\n\r\n{text}".encode()


async def caller(port, request, seconds, pause=0.0):
    """The time of each call on one connection. A bare socket, so that the server is the slower side."""
    reader, writer = await asyncio.open_connection("127.0.0.1", port)
    times, end = [], time.perf_counter() + seconds
    while (start := time.perf_counter()) < end:
        writer.write(request())
        head = await reader.readuntil(b"\r\n\r\n")
        body = await reader.readexactly(int(re.search(rb"content-length: (\d+)", head)[1]))
        assert head.startswith(b"HTTP/1.1 200"), body
        times.append(time.perf_counter() - start)
        if pause:
            await asyncio.sleep(pause)
    writer.close()
    return times


def together(*callers):
    async def gather():
        return await asyncio.gather(*callers)

    return uvloop.run(gather())


def rate(server, request, connections, seconds):
    start = time.perf_counter()
    calls = together(*(caller(server.port, request, seconds) for _ in range(connections)))
    return sum(map(len, calls)) / (time.perf_counter() - start)


def cache_hits(folder):
    port, request = servers.free_port(), wire(PRICE, GUARANTEE)
    command = [sys.executable, "-m", "uvicorn", "benchmarks.service:empty", "--port", str(port), "--no-access-log"]
    with servers.replica(folder, workers=1) as ours, servers.started(command, port, folder, cwd=servers.ROOT) as peer:
        rounds = [[rate(server, lambda: request, 16, 1.5) for server in (ours, peer)] for _ in range(5)]
    hits, bare = (statistics.median(side) for side in zip(*rounds, strict=True))
    cells = "Cache hits", f"{hits:,.0f} a second", f"An empty FastAPI POST route: {bare:,.0f}"
    yield (*cells, f"{hits / bare:.2f} (target 0.7)"), hits / bare >= 0.7


def workers(folder):
    start = time.perf_counter()
    with servers.replica(folder, workers=2) as two:
        two.get("/health/ready").raise_for_status()
        ready = time.perf_counter() - start
        with servers.replica(folder, workers=1) as one:
            single, double = (rate(server, savings, 4, 6) for server in (one, two))
        two.post(PRICE, json=GUARANTEE).raise_for_status()
        quick = [wire("/health/live"), wire("/health/ready"), wire(PRICE, GUARANTEE)]
        load = [caller(two.port, lambda: savings(600), 8) for _ in range(6)]
        times = together(caller(two.port, itertools.cycle(quick).__next__, 8, pause=0.005), *load)[0]
    cells = "Uncached, two workers", f"{double:.0f} a second", f"One worker: {single:.0f}"
    yield (*cells, f"{double / single:.2f}"), double > single
    yield slowest("Probes and hits while every worker is busy", times, 0.05)
    yield ("From the command to ready", f"{ready:.1f} s", "", "5 s"), ready <= 5


def failing_redis(folder):
    def request():
        return wire(PRICE, GUARANTEE | {"spot": 100 + next(_fresh) / 1e4})

    with (
        servers.redis(folder) as redis,
        servers.replica(folder, workers=1, redis_url=f"redis://127.0.0.1:{redis.port}") as server,
    ):
        for state, stop in (("frozen", signal.SIGSTOP), ("down", signal.SIGKILL)):
            redis.process.send_signal(stop)
            yield slowest(f"Uncached prices while Redis is {state}", together(caller(server.port, request, 4))[0], 0.1)


def slowest(name, times, limit):
    measured = f"slowest of {len(times):,}: {1000 * max(times):.0f} ms"
    return (name, measured, f"Median: {1000 * statistics.median(times):.1f} ms", f"{1000 * limit:g} ms"), max(
        times
    ) <= limit


def measurements():
    """Rows of the table, each with whether it meets its target."""
    with tempfile.TemporaryDirectory() as folder:
        for measure in (cache_hits, workers, failing_redis):
            yield from measure(folder)
