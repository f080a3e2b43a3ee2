"""A portfolio of options in slices of two rows, whose ids tell a shard to wait, to fail or to die."""

import contextlib
import os
import time
import uuid
from pathlib import Path

import httpx

from app.calculations.books import open_rows
from app.calculations.portfolio import OptionPricing
from app.models.base import Cost
from app.models.portfolio import PortfolioAnswer, PortfolioRequest
from app.runtime.calculation import Calculation
from validation import servers
from validation.servers import wait_for

PATH = "/v1/rig/portfolio"
ASYNC = {"Prefer": "respond-async"}


class RiggedPricing(OptionPricing):
    slice_rows = 2

    def cost(self, assumptions):
        return Cost(0.4 * len(self.columns.id) / self.slice_rows)  # Two scenarios to a shard.

    def price(self):
        (folder,), act = map(Path, self.assumptions.bases), str(self.columns.id[0])
        (folder / f"{os.getpid()}-{uuid.uuid4()}-{act}.started").touch()
        while act.startswith("hold") and not any((folder / name).exists() for name in ("release", act)):
            time.sleep(0.02)
        if act == "die":
            os._exit(1)
        if act == "fault":
            raise KeyError("a secret of the policy")
        super().price()


def open_rigged(request):
    return open_rows(RiggedPricing, request, request.policies)


_ROUTE = {"tag": "Tests", "summary": "", "description": "", "request": PortfolioRequest, "answer": PortfolioAnswer}
ROUTE = Calculation(path=PATH, compute=open_rigged, portfolio=True, **_ROUTE)


def book(gate, *acts, scenarios=0):
    """A request with one slice for each act."""
    row = {"strike": 100, "maturity": 6, "payoff": "put", "basis": str(gate.folder)}
    names = [name for place, act in enumerate(acts) for name in (act, place)]
    return {
        "process": {"type": "wiener", "drift": 0.06, "volatility": 0.2},
        "interest_rate": 0.03,
        "bases": {str(gate.folder): {"type": "constant", "hazard": 0.02}},
        "policies": [row | {"id": name, "spot": 80 + place} for place, name in enumerate(names)],
        "scenarios": [{"name": f"fall {place}", "fund_factor": 0.9 - place / 10} for place in range(scenarios)],
    }


def tries(gate, act):
    return len(list(gate.folder.glob(f"*-{act}.started")))


@contextlib.contextmanager
def service(**settings):
    """A client of this route and of the routes of jobs, served in this process."""
    with (
        servers.in_process([ROUTE], **settings) as url,
        httpx.Client(base_url=url, timeout=120, trust_env=False) as one,
    ):
        yield one


def submit(server, request):
    """The job's address."""
    response = server.post(PATH, json=request, headers=ASYNC)
    assert response.status_code == 202, response.text
    return f"/v1/jobs/{response.json()['id']}"


def reached(server, job, *states, progress=0.0):
    """The job, once it has ended or is in one of `states` with this much progress."""

    def look():
        answer = server.get(job).json()
        ended = answer["state"] not in ("queued", "running")
        return answer if ended or (answer["state"] in states and answer["progress"] >= progress) else time.sleep(0.1)

    return wait_for(look, 240)
