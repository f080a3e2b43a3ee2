"""Jobs over HTTP on loopback. Both measurements need a quiet machine, and stop by themselves.

`cluster` times one job on one Dask worker and on two. `gateway` runs a job through nginx, kills the replica that has
it, and sends small requests all the while.
"""

import argparse
import contextlib
import hashlib
import json
import statistics
import sys
import tempfile
import threading
import time
from collections import Counter
from concurrent.futures import ThreadPoolExecutor

import httpx
import psutil

from benchmarks.files import ASSUMPTIONS, policy_file
from validation import servers
from validation.servers import PREFIX, wait_for

PATH = "/v1/options/portfolio/file"
SPEED_UP = 1.7
LONGEST_SECONDS = 1_800


def form(policies, scenarios):
    stresses = [{"name": f"fall {place}", "fund_factor": 1 - place / 200} for place in range(scenarios)]
    assumptions = json.dumps(ASSUMPTIONS | {"scenarios": stresses})
    return {"files": {"file": policy_file(policies)}, "data": {"assumptions": assumptions}}


def connect(url):
    return httpx.Client(base_url=url, timeout=660, trust_env=False)


def submit(client, body):
    """The job's address. A finished job of the same request starts anew."""
    response = client.post(PATH, headers={"Prefer": "respond-async", "Cache-Control": "no-cache"}, **body)
    assert response.status_code == 202, response.text
    return f"/v1/jobs/{response.json()['id']}"


def follow(client, job, progress=1.0):
    def look():
        answer = client.get(job).json()
        assert answer["state"] in ("queued", "running", "done"), answer
        return answer if answer["progress"] >= progress else time.sleep(0.2)

    return wait_for(look, LONGEST_SECONDS)


def digest(client, method, path, **options):
    found = hashlib.sha256()
    with client.stream(method, path, **options) as response:
        assert response.status_code == 200, response.read()
        for piece in response.iter_bytes():
            found.update(piece)
        return found.digest(), response.num_bytes_downloaded


def cluster(folder, policies=40_000, scenarios=120):
    body, seconds, results = form(policies, scenarios), [], set()
    with contextlib.ExitStack() as stack:
        scheduler = stack.enter_context(servers.dask_scheduler(folder))
        replica = stack.enter_context(servers.replica(folder, workers=2, dask_address=f"127.0.0.1:{scheduler.port}"))
        client = stack.enter_context(connect(replica.url))
        for count in (1, 2):
            stack.enter_context(servers.dask_worker(folder, scheduler))
            wait_for(lambda count=count: replica.metric("esscher_job_width") == 2 * count)
            follow(client, submit(client, form(20_000, 3)))
            start = time.perf_counter()
            follow(client, job := submit(client, body))
            seconds.append(time.perf_counter() - start)
            results.add(digest(client, "GET", f"{job}/result"))
            print(f"Dask workers: {count}. {seconds[-1]:.1f} s from the upload to done.")
    print(
        f"Two workers: {seconds[0] / seconds[1]:.2f} times one (target {SPEED_UP}). Equal results: {len(results) == 1}."
    )
    return seconds[0] / seconds[1] >= SPEED_UP and len(results) == 1


def small_requests(url, stop):
    """The status and the time of requests that no cache has seen and that need a worker, five a second."""
    calls, give_up = [], time.monotonic() + LONGEST_SECONDS
    body = {"process": ASSUMPTIONS["process"], "interest_rate": 0.03, "times": list(range(10)), "levels": [0.99]}
    with connect(url) as client:
        while not stop.wait(0.2) and time.monotonic() < give_up:
            response = client.post("/v1/cashflows/bounds", json=body | {"amounts": [100 + len(calls)] * 10})
            calls.append((response.status_code, response.elapsed.total_seconds()))
    return calls


def gateway(folder, policies=1_000_000, scenarios=10):
    body, stop = form(policies, scenarios), threading.Event()
    with contextlib.ExitStack() as stack:
        settings = {"workers": 2, "redis_url": f"redis://127.0.0.1:{stack.enter_context(servers.redis(folder)).port}"}
        replicas = [stack.enter_context(servers.replica(folder, **settings)) for _ in range(2)]
        url = stack.enter_context(servers.gateway(folder, [replica.port for replica in replicas])).url + PREFIX
        client = stack.enter_context(connect(url))
        small = stack.enter_context(ThreadPoolExecutor(1)).submit(small_requests, url, stop)
        stack.callback(stop.set)

        start = time.perf_counter()
        job = submit(client, body)
        print(
            f"{policies:,} policies under {scenarios} scenarios were accepted in {time.perf_counter() - start:.1f} s."
        )
        progress = follow(client, job, 0.3)["progress"]
        heir, owner = sorted(replicas, key=lambda replica: replica.metric("esscher_jobs_running"))
        before = owner.metric("esscher_job_shards_total")
        owner.process.kill()
        done = follow(client, job)
        seconds, after = time.perf_counter() - start, heir.metric("esscher_job_shards_total")
        print(f"Its replica was killed at {progress:.0%}, after {before:.0f} shards. The other priced {after:.0f}.")
        print(f"Done in {seconds:.1f} s, with {done['priced']:,} rows priced.")

        server = psutil.Process(heir.process.pid)
        resident, result = server.memory_info().rss, digest(client, "GET", f"{job}/result")
        grown = (server.memory_info().rss - resident) / 2**20
        stop.set()
        calls = small.result()
        equal = result == digest(client, "POST", PATH, **body)
    statuses, times = Counter(status for status, _ in calls), [1000 * seconds for _, seconds in calls]
    print(f"The result has {result[1] / 2**20:,.0f} MiB, and sending it grew the server by {grown:.1f} MiB.")
    print(f"Equal to the direct answer, byte for byte: {equal}.")
    print(f"Small requests: {dict(statuses)}. Median {statistics.median(times):.0f} ms, slowest {max(times):.0f} ms.")
    return equal and set(statuses) == {200} and done["priced"] == policies and before > 0 < after


def main():
    parser = argparse.ArgumentParser(prog="python -m benchmarks.jobs", description=__doc__)
    parser.add_argument("measurement", choices=["cluster", "gateway"])
    parser.add_argument("--policies", type=int, default=argparse.SUPPRESS)
    parser.add_argument("--scenarios", type=int, default=argparse.SUPPRESS)
    sizes = vars(parser.parse_args())
    with tempfile.TemporaryDirectory() as folder:
        return 0 if {"cluster": cluster, "gateway": gateway}[sizes.pop("measurement")](folder, **sizes) else 1


if __name__ == "__main__":
    sys.exit(main())
