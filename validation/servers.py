"""Starts the real parts that tests and benchmarks run against, each on a free loopback port."""

import contextlib
import json
import os
import shutil
import socket
import subprocess
import sys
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
    give_up = time.monotonic() + seconds
    while not (value := condition()):
        assert time.monotonic() < give_up, "the condition never came true"
        time.sleep(0.02)
    return value


def listening(port):
    with socket.socket() as probe:
        return probe.connect_ex(("127.0.0.1", port)) == 0


def program(name):
    """The path of a system program. Without it a test is skipped, which CI counts as a failure."""
    path = shutil.which(name, path=f"{os.environ['PATH']}{os.pathsep}/usr/sbin")
    return path or pytest.skip(f"{name} is not installed")


@contextlib.contextmanager
def in_process():
    """The service on a thread, with no workers."""
    from app.main import create_app
    from app.settings import Settings

    port = free_port()
    app = create_app(Settings(workers=0, redis_url=None, deadline_seconds=120))
    server = uvicorn.Server(uvicorn.Config(app, port=port, log_config=None, access_log=False, timeout_keep_alive=600))
    thread = threading.Thread(target=server.run, daemon=True)
    thread.start()
    wait_for(lambda: server.started or not thread.is_alive())
    try:
        yield f"http://127.0.0.1:{port}"
    finally:
        server.should_exit = True
        thread.join()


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
def started(command, port, folder, **options):
    log = Path(folder) / f"{port}.log"
    with log.open("a") as output:
        process = subprocess.Popen(command, stdout=output, stderr=output, start_new_session=True, **options)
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


def replica(folder, module="app.cli", port=None, **settings):
    """`esscher serve`, with `settings` as its ESSCHER_* variables."""
    port = port or free_port()
    environment = {name: value for name, value in os.environ.items() if not name.startswith("ESSCHER_")}
    environment |= {f"ESSCHER_{name.upper()}": str(value) for name, value in settings.items()}
    command = [sys.executable, "-m", module, "serve", "--port", str(port)]
    return started(command, port, folder, env=environment, cwd=ROOT)


def redis(folder, port=None):
    port = port or free_port()
    command = [program("redis-server"), "--bind", "127.0.0.1", "--port", str(port), "--save", "", "--dir", str(folder)]
    return started(command, port, folder)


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
