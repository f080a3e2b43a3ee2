import json
from dataclasses import fields, replace
from urllib.parse import urljoin

import numpy as np
import pytest

from app.calculations.portfolio import open_portfolio
from app.models.costs import require_affordable
from app.models.limits import MAX_JOB_COST_SECONDS
from app.models.portfolio import PortfolioRequest
from app.routers import ROUTES
from app.runtime.calculation import Upload
from app.runtime.jobs.shards import output_bytes
from app.settings import Settings
from tests.core.options.samples import MAKEHAM, PROCESSES
from tests.runtime.book_rig import ASYNC, PATH, book, reached, service, submit, tries
from validation.servers import wait_for

PORTFOLIOS = {route.path: route for route in ROUTES if route.portfolio}


@pytest.fixture(scope="module")
def rigged():
    with service() as client:
        yield client


@pytest.mark.parametrize("path", PORTFOLIOS)
def test_every_portfolio_gives_as_a_job_what_it_gives_at_once(client, path):
    route = PORTFOLIOS[path]
    example, query = dict(next(iter(route.examples.values()))), {}
    scenarios = {"scenarios": [{"name": "fall", "fund_factor": 0.7}]}
    body = {"json": example | scenarios}
    if isinstance(route, Upload):
        assumptions, query = example.pop("assumptions") | scenarios, example
        body = {"files": {"file": route.sample}, "data": {"assumptions": json.dumps(assumptions)}}

    accepted = client.post(path, headers=ASYNC, params=query, **body)
    assert (accepted.status_code, accepted.headers["preference-applied"]) == (202, "respond-async"), accepted.text
    job = f"/v1/jobs/{accepted.json()['id']}"
    assert urljoin(f"/prefix{path}", accepted.headers["location"]) == f"/prefix{job}"
    done = reached(client, job)
    assert (done["state"], done["progress"], done["problem"]) == ("done", 1, None)
    for name in ("png", "csv", "json"):
        options = {"format": name}
        direct, result = client.post(path, params=query | options, **body), client.get(f"{job}/result", params=options)
        assert (result.content, result.headers["content-type"]) == (direct.content, direct.headers["content-type"])
    assert done["id"] == direct.headers["x-request-hash"]
    assert [done["priced"], done["rejected"]] == [len(direct.json()[rows]) for rows in ("policies", "rejected")]


def test_many_shards_with_bad_rows_and_slips_join_to_the_direct_answer(rigged, gate):
    request = book(gate, *"abcad", scenarios=5) | {"interest_rate": 0.5}
    request["policies"][3]["basis"] = "unknown"
    request["policies"][6:6] = [{"id": "=1+1", "spot": -1}, None]
    assert reached(rigged, job := submit(rigged, request))["rejected"] == 3
    for options in ({"format": "csv"}, {}):
        direct = rigged.post(PATH, json=request, params=options)
        assert rigged.get(f"{job}/result", params=options).content == direct.content
    whole = direct.json()
    assert [len(whole[part]) for part in ("warnings", "scenarios", "policies")] == [3, 5, 9]
    first = {rows: whole[rows][:2] for rows in ("policies", "rejected")}
    assert rigged.get(f"{job}/result?rows=2").json() == whole | first


def test_a_job_is_found_again_cancelled_started_anew_and_deleted(rigged, gate):
    request = book(gate, "a", "hold", "b")
    running = reached(rigged, job := submit(rigged, request), "running", progress=0.25)
    assert (running["state"], running["progress"], running["seconds_left"] >= 0) == ("running", 0.25, True)
    assert submit(rigged, dict(reversed(request.items()))) == job
    early = rigged.get(f"{job}/result")
    assert (early.status_code, early.json()["type"]) == (409, "urn:esscher:problem:not-done")

    assert rigged.delete(job).json()["state"] == rigged.get(job).json()["state"] == "cancelled"
    assert "cancelled" in rigged.get(f"{job}/result").json()["detail"]
    wait_for(lambda: "esscher_jobs_running 0.0" in rigged.get("/metrics").text)
    gate.open()
    assert (tries(gate, "a"), tries(gate, "b")) == (1, 0)

    assert reached(rigged, submit(rigged, request))["state"] == "done"
    assert rigged.post(PATH, json=request, headers=ASYNC).json()["state"] == "done"
    assert tries(gate, "a") == 2
    rigged.post(PATH, json=request, headers=ASYNC | {"Cache-Control": "no-cache"})
    assert (reached(rigged, job)["state"], tries(gate, "a")) == ("done", 3)

    assert rigged.delete(job).status_code == 204
    assert {call.status_code for call in (rigged.get(job), rigged.get(f"{job}/result"), rigged.delete(job))} == {404}
    assert job[9:] not in rigged.get("/metrics").text


def test_an_empty_portfolio_is_a_job_too(client):
    request = next(iter(PORTFOLIOS[path := "/v1/options/portfolio"].examples.values())) | {"policies": []}
    job = f"/v1/jobs/{client.post(path, json=request, headers=ASYNC).json()['id']}"
    assert reached(client, job)["priced"] == 0
    assert client.get(f"{job}/result").content == client.post(path, json=request).content


@pytest.mark.parametrize(
    ("prefer", "status"), [("wait=5, Respond-Async", 202), ("respond-async; x", 202), ("no-respond-async", 200)]
)
def test_the_preference_may_stand_among_others(rigged, gate, prefer, status):
    assert rigged.post(PATH, json=book(gate, "a"), headers={"Prefer": prefer}).status_code == status


def test_a_file_that_cannot_be_read_is_refused_at_once_as_it_is_without_a_job(client):
    route = PORTFOLIOS["/v1/options/portfolio/file"]
    assumptions = json.dumps(next(iter(route.examples.values()))["assumptions"])
    body = {"files": {"file": "colour,size\nred,1\n"}, "data": {"assumptions": assumptions}}
    refused = client.post(route.path, headers=ASYNC, **body)
    assert (refused.status_code, refused.json()) == (422, client.post(route.path, **body).json())


def test_what_is_too_costly_to_wait_for_is_pointed_to_jobs(rigged, gate):
    request = book(gate, *"abcd") | {"scenarios": [{"name": str(place)} for place in range(500)]}
    assert "Prefer: respond-async" in rigged.post(PATH, json=request).json()["detail"]
    assert rigged.delete(submit(rigged, request)).status_code in (200, 204)


@pytest.mark.parametrize("query", ["format=xml", "rows=-1", "rows=1001", "rows=1&format=csv", "rows=1&rows=2", "x=1"])
def test_a_wrong_option_is_refused(client, query):
    assert client.get(f"/v1/jobs/{'0' * 64}/result?{query}").status_code == 422


@pytest.mark.parametrize("name", ["0" * 64, "lock", "%2E%2E", "%00", "0" * 5_000])
def test_an_unknown_id_is_not_found(client, name):
    assert client.get(f"/v1/jobs/{name}").json()["type"] == "urn:esscher:problem:no-such-job"


def test_the_limits_admit_a_million_policies_under_forty_scenarios():
    row = {"id": "P-2027-000000000001", "spot": 100, "strike": 100, "maturity": 30, "payoff": "put", "age": 50.5}
    request = {"process": PROCESSES["variance_gamma"], "interest_rate": 0.03, "bases": {"m": MAKEHAM}}
    request |= {"policies": [row | {"basis": "m"}], "scenarios": [{"name": str(place)} for place in range(40)]}
    one = open_portfolio(PortfolioRequest.model_validate(request))
    columns = {field.name: getattr(one.columns, field.name) for field in fields(one.columns)}
    columns = {name: each * 10**6 if isinstance(each, list) else np.tile(each, 10**6) for name, each in columns.items()}
    million = replace(one, columns=replace(one.columns, **columns))
    require_affordable(million.cost(), MAX_JOB_COST_SECONDS)
    assert 5e8 < output_bytes(million, 50, 40) < Settings.model_fields["jobs_bytes"].default / 8
