"""Starts the real parts that tests and benchmarks run against, each on a free loopback port."""

import asyncio
import contextlib
import http.client
import json
import os
import shutil
import socket
import subprocess
import sys
import tempfile
import threading
import time
from dataclasses import dataclass
from pathlib import Path

import httpx
import psutil
import pytest
import uvicorn

ROOT = Path(__file__).parent.parent
PREFIX = "/esscher"


def free_port():
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        return probe.getsockname()[1]


def wait_for(condition, seconds=90):
    """The first true value of `condition`. The limit only keeps a broken test from hanging."""
    give_up, pause = time.monotonic() + seconds, 0.005
    while not (value := condition()):
        assert time.monotonic() < give_up, "the condition never came true"
        time.sleep(pause := min(1.3 * pause, 0.1))
    return value


def listening(port):
    with socket.socket() as probe:
        return probe.connect_ex(("127.0.0.1", port)) == 0


def gone(pid):
    try:
        return psutil.Process(pid).status() == psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return True


def program(name):
    """The path of a system program. Without it a test is skipped, which CI counts as a failure."""
    path = shutil.which(name, path=os.pathsep.join([f"{ROOT}/.venv-client/bin", os.environ["PATH"], "/usr/sbin"]))
    return path or pytest.skip(f"{name} is not installed")


@contextlib.contextmanager
def in_process(routes=None, **settings):
    """The service on a thread, with no workers."""
    from app.main import create_app
    from app.routers import ROUTES
    from app.runtime.protocol import Protocol
    from app.settings import Settings

    port = free_port()
    jobs = tempfile.TemporaryDirectory()
    usual = {"workers": 0, "redis_url": None, "dask_address": None, "deadline_seconds": 120, "jobs_dir": jobs.name}
    app = create_app(Settings(**usual | settings), routes or ROUTES)
    config = uvicorn.Config(app, port=port, http=Protocol, log_config=None, access_log=False, timeout_keep_alive=600)
    server = uvicorn.Server(config)
    thread = threading.Thread(target=server.run, daemon=True)
    thread.start()
    wait_for(lambda: server.started or not thread.is_alive())
    try:
        yield f"http://127.0.0.1:{port}"
    finally:
        server.should_exit = True
        thread.join()
        jobs.cleanup()


@dataclass
class Server:
    """A process that listens on `port` and writes to `log`."""

    process: subprocess.Popen
    port: int
    log: Path

    @property
    def url(self):
        return f"http://127.0.0.1:{self.port}"

    def get(self, path, **options):
        return httpx.get(self.url + path, timeout=120, trust_env=False, verify=False, **options)

    def post(self, path, timeout=120, **options):
        return httpx.post(self.url + path, timeout=timeout, trust_env=False, verify=False, **options)

    def delete(self, path):
        return httpx.delete(self.url + path, timeout=120, trust_env=False, verify=False)

    def call(self, path, body):
        """A connection on which a request has been sent. Close it to hang up."""
        connection = http.client.HTTPConnection("127.0.0.1", self.port, timeout=120)
        connection.request("POST", path, json.dumps(body, separators=(",", ":")))
        return connection

    def metric(self, name):
        lines = self.get("/metrics").text.splitlines()
        return sum(float(line.split()[-1]) for line in lines if line.startswith((f"{name} ", f"{name}{{")))

    def log_lines(self):
        return [json.loads(line) for line in self.log.read_text().splitlines()]

    def family(self):
        me = psutil.Process(self.process.pid)
        return [me, *me.children(recursive=True)]

    def workers(self):
        """The processes that the fork server made: the workers and the reader."""
        return [worker for child in psutil.Process(self.process.pid).children() for worker in child.children()]


@contextlib.contextmanager
def started(command, port, folder, stdout=None, **options):
    log = Path(folder) / f"{port}.log"
    if "env" in options:
        # Dozens of processes start in one run, and each would compile the whole package again.
        options["env"].pop("PYTHONDONTWRITEBYTECODE", None)
    with log.open("a") as output:
        process = subprocess.Popen(command, stdout=stdout or output, stderr=output, start_new_session=True, **options)
    try:
        wait_for(lambda: listening(port) or process.poll() is not None)
        assert process.poll() is None, log.read_text()
        yield Server(process, port, log)
    finally:
        process.terminate()
        try:
            process.wait(20)
        except subprocess.TimeoutExpired:
            process.kill()
            process.wait()


def replica(folder, module="app.cli", port=None, stdout=None, variables=None, **settings):
    """`esscher serve`, with `settings` as its ESSCHER_* variables. Replicas in one folder share their jobs."""
    port = port or free_port()
    settings.setdefault("jobs_dir", Path(folder) / "jobs")
    environment = {name: value for name, value in os.environ.items() if not name.startswith("ESSCHER_")}
    environment |= {f"ESSCHER_{name.upper()}": str(value) for name, value in settings.items()}
    command = [sys.executable, "-m", module, "serve", "--port", str(port)]
    return started(command, port, folder, stdout, env=environment | (variables or {}), cwd=ROOT)


def redis(folder, port=None):
    port = port or free_port()
    command = [program("redis-server"), "--bind", "127.0.0.1", "--port", str(port), "--save", "", "--dir", str(folder)]
    return started(command, port, folder)


def _dask(folder, port, *arguments, cwd=ROOT):
    """One of Dask's commands, with every port on loopback."""
    command = [sys.executable, "-m", "dask", *arguments, "--host", "127.0.0.1", "--no-dashboard"]
    command += ["--dashboard-address", "127.0.0.1:0", "--preload", "app.runtime.jobs.cluster"]
    threads = {"OPENBLAS_NUM_THREADS": "1", "DASK_TEMPORARY_DIRECTORY": str(folder)}
    return started(command, port, folder, cwd=cwd, env=os.environ | threads)


def dask_scheduler(folder, port=None):
    port = port or free_port()
    return _dask(folder, port, "scheduler", "--port", str(port))


def dask_worker(folder, scheduler, cwd=ROOT):
    """One thread, with no nanny to start it again. It runs the code in `cwd`."""
    port = free_port()
    options = ["--worker-port", str(port), "--nthreads", "1", "--no-nanny"]
    return _dask(folder, port, "worker", f"tcp://127.0.0.1:{scheduler.port}", *options, cwd=cwd)


@contextlib.contextmanager
def far_away(port, seconds):
    """A port that leads to `port`, and adds `seconds` to each round trip."""

    async def relay(reader, writer):
        with contextlib.closing(writer), contextlib.suppress(ConnectionError):
            while data := await reader.read(2**20):
                await asyncio.sleep(seconds / 2)
                writer.write(data)

    async def join(reader, writer):
        far_reader, far_writer = await asyncio.open_connection("127.0.0.1", port)
        await asyncio.gather(relay(reader, far_writer), relay(far_reader, writer))

    async def serve():
        async with await asyncio.start_server(join, "127.0.0.1", near):
            await asyncio.to_thread(stop.wait)

    near, stop = free_port(), threading.Event()
    thread = threading.Thread(target=asyncio.run, args=(serve(),), daemon=True)
    thread.start()
    try:
        wait_for(lambda: listening(near))
        yield near
    finally:
        stop.set()
        thread.join()


def gateway(folder, ports, edit=lambda text: text):
    """nginx with the project's own file, in which only the addresses and the scratch folder differ."""
    port = free_port()
    text = edit((ROOT / "deploy" / "nginx.conf").read_text())
    changes = {"listen 8080": f"listen 127.0.0.1:{port}", "/tmp/": f"{folder}/", "/dev/stdout": f"{folder}/access.log"}
    changes |= {f"replica-{index}:8000": f"127.0.0.1:{replica}" for index, replica in enumerate(ports, 1)}
    for old, new in changes.items():
        assert old in text
        text = text.replace(old, new)
    (Path(folder) / "nginx.conf").write_text(text)
    # Started by root, nginx would hand its work to a user who cannot enter the folder.
    directives = "daemon off;" + (" user root;" if os.geteuid() == 0 else "")
    return started([program("nginx"), "-e", "stderr", "-c", f"{folder}/nginx.conf", "-g", directives], port, folder)
