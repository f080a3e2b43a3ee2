"""Two more routes, whose work a test starts, watches and ends through files in a folder."""

import os
import time
import uuid
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from typing import Literal

import numpy as np
from pydantic import Field

from app.models.base import Answer, Cost, Request
from app.runtime.calculation import Calculation
from validation.servers import wait_for

if (marker := os.environ.get("RIG_BROKEN_BY")) and Path(marker).exists():
    raise SystemExit("No process can load the rig now.")


class Task(Request):
    act: Literal["hold", "spin", "hoard", "divide", "nan", "fault", "talk", "return"] = "return"
    folder: str = ""
    size: int = 0
    seconds: float = 1.5
    mebibytes: float = 0.0
    padding: list[float] = Field(default=[])

    def cost(self):
        return Cost(self.seconds, self.mebibytes, "Cut the padding.")


class Done(Answer):
    pid: int
    value: float = 0.0
    text: str = ""


def perform(task):
    if task.folder:
        (Path(task.folder) / f"{os.getpid()}-{uuid.uuid4()}.started").touch()
    while task.act == "hold" and not (Path(task.folder) / "release").exists():
        time.sleep(0.01)
    if task.act == "spin":
        sum(range(10**15))  # One call into C, which no signal handler can interrupt.
    if task.act == "hoard":
        np.ones(task.size)
    if task.act == "fault":
        raise KeyError(task.padding)
    value = {"divide": lambda: 1 / task.size, "nan": lambda: float("nan")}.get(task.act, float)()
    return Done(pid=os.getpid(), value=value, text="x" * task.size if task.act == "talk" else "")


_ROUTE = {"tag": "Tests", "summary": "", "description": "", "request": Task, "answer": Done, "compute": perform}
ROUTES = (Calculation(path="/task", **_ROUTE), Calculation(path="/long-task", portfolio=True, **_ROUTE))


class Gate:
    """Holds tasks in their workers until it is opened."""

    def __init__(self, folder):
        self.folder = folder
        self.callers = ThreadPoolExecutor(16)

    def task(self, size=0, act="hold"):
        return {"act": act, "folder": str(self.folder), "size": size}

    def send(self, server, size=0, act="hold", path="/task"):
        return self.callers.submit(server.post, path, json=self.task(size, act))

    def runs(self):
        """The process of each task that has started."""
        return [int(path.name.split("-")[0]) for path in self.folder.glob("*.started")]

    def wait_for_runs(self, count):
        wait_for(lambda: len(self.runs()) >= count)
        return self.runs()

    def open(self):
        (self.folder / "release").touch()
