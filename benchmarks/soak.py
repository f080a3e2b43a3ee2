"""`make soak`: five minutes of mixed load through the gateway, two replicas and Redis, all on loopback.

The load is the docs page's examples in every format: as they stand, changed so that no cache has seen them, in
batches, and damaged. The caches are small, so that they fill early and what grows after that is a leak.
"""

import contextlib
import json
import random
import sys
import tempfile
import time
from collections import Counter
from concurrent.futures import ThreadPoolExecutor

import httpx
import psutil

from app.routers import ROUTES
from app.runtime.calculation import Upload
from app.runtime.endpoints import formats_of
from validation import servers

SECONDS, SAMPLES, CALLERS = 300, 10, 6
ALLOWED_GROWTH = 0.05


def unseen(body, draw):
    """The request with its first input that is safe to move changed in the ninth digit."""
    nudge = 1 + draw.random() * 1e-8
    if "periods" in body:
        first, *rest = body["periods"]
        return body | {"periods": [unseen(first, draw), *rest]}
    movable = ("interest_rate", "fund", "spot", "intensity", "loading", "h", "target_mean", "mean")
    name = next((name for name in movable if isinstance(body.get(name), int | float)), None)
    return body | {name: body[name] * nudge} if name else body


def next_call(draw):
    """A path, the options of the call, and the status that it must get."""
    route = draw.choice(ROUTES)
    example = dict(draw.choice(list(route.examples.values())))
    query = {"format": draw.choice(formats_of(route)) if draw.random() < 0.15 else "json"}
    if isinstance(route, Upload):
        form = {"assumptions": json.dumps(example.pop("assumptions"))} if "assumptions" in example else {}
        return route.path, {"params": query | example, "files": {"file": route.sample}, "data": form}, 200
    calls = (
        (route.path, {"params": query, "json": example}, 200),
        (route.path, {"params": query, "json": unseen(example, draw)}, 200),
        ("/v1/batch", {"json": {"requests": [{"path": route.path, "body": unseen(example, draw)}] * 3}}, 200),
        (route.path, {"content": json.dumps(unseen(example, draw)) + " " * 200_000}, 200),
        (route.path, {"json": example | {"misspelt": 1}}, 422),
        (route.path, {"content": json.dumps(example)[:-2]}, 400),
    )
    return draw.choices(calls, weights=(35, 45, 5, 5, 5, 5))[0]


def load(url, seed, end):
    draw, outcomes = random.Random(seed), Counter()
    with httpx.Client(base_url=url, timeout=120, trust_env=False) as client:
        while time.monotonic() < end:
            path, options, expected = next_call(draw)
            status = client.post(path, **options).status_code
            outcomes[f"{status}" if status == expected else f"unexpected {status} from {path}"] += 1
    return outcomes


def mebibytes(replicas):
    """Proportional set size, which counts a page that forked workers share only once."""
    total = 0
    for process in (process for replica in replicas for process in replica.family()):
        with contextlib.suppress(psutil.NoSuchProcess):
            total += process.memory_full_info().pss
    return total / 2**20


def main():
    with contextlib.ExitStack() as stack:
        folder = stack.enter_context(tempfile.TemporaryDirectory())
        redis = stack.enter_context(servers.redis(folder))
        settings = {"workers": 1, "cache_bytes": 4 * 2**20, "redis_url": f"redis://127.0.0.1:{redis.port}"}
        replicas = [stack.enter_context(servers.replica(folder, redis_expiry_seconds=60, **settings)) for _ in range(2)]
        gateway = stack.enter_context(servers.gateway(folder, [replica.port for replica in replicas]))
        pool, end = stack.enter_context(ThreadPoolExecutor(CALLERS)), time.monotonic() + SECONDS
        callers = [pool.submit(load, gateway.url + servers.PREFIX, seed, end) for seed in range(CALLERS)]
        memory = []
        for sample in range(1, SAMPLES + 1):
            time.sleep(SECONDS / SAMPLES)
            memory.append(mebibytes(replicas))
            print(f"{sample * SECONDS // SAMPLES:4d} s  {memory[-1]:6.1f} MiB", flush=True)
        outcomes = sum((caller.result() for caller in callers), Counter())

    growth = memory[-1] / memory[SAMPLES // 2 - 1] - 1
    print(f"{outcomes.total():,} requests: {dict(outcomes)}. Memory over the second half: {growth:+.1%}.")
    return int(growth > ALLOWED_GROWTH or any("unexpected" in outcome for outcome in outcomes))


if __name__ == "__main__":
    sys.exit(main())
