import json

import pytest
from hypothesis import given
from hypothesis import strategies as st

from app.runtime.cache import MemoryCache
from app.runtime.hashing import digest_of_tree

PATH = "/v1/esscher/parameter"
BODY = '{"process":{"type":"wiener","drift":0.1,"volatility":0.21},"interest_rate":0.1}'


@pytest.mark.parametrize(
    "spelling",
    [
        BODY,
        '{"interest_rate": 0.1, "process": {"volatility": 0.21, "drift": 0.1, "type": "wiener"}}',
        BODY.replace("0.1", "1e-1"),
        BODY[:-1] + ',"dividend_yield":0}',
        BODY[:-1] + ',"dividend_yield":0.0,"mortality":null}',
        BODY + " " * 100_000,
    ],
    ids=["same bytes", "key order", "exponent", "default", "null", "large"],
)
def test_every_spelling_of_a_request_hits(client, spelling):
    first, second = client.post(PATH, content=BODY), client.post(PATH, content=spelling)
    assert second.headers["cache-status"] == "esscher; hit"
    assert second.headers["x-request-hash"] == first.headers["x-request-hash"]
    assert second.content == first.content


def test_a_horizon_on_the_last_date_is_the_default_spelt_out(client):
    body = json.loads(BODY) | {"times": [2, 1], "amounts": [0, 5], "methods": ["upper"], "levels": [0.5]}
    calls = [client.post("/v1/cashflows/bounds", json=body | more) for more in ({}, {"horizon": 2}, {"horizon": 3})]
    assert ["hit" in call.headers["cache-status"] for call in calls] == [False, True, False]


def test_another_request_or_route_has_another_hash(rig):
    calls = [("/task", 1), ("/task", 2), ("/long-task", 1)]
    assert len({rig.post(path, json={"size": size}).headers["x-request-hash"] for path, size in calls}) == 3


def test_each_format_is_cached_apart(client):
    body = json.loads(BODY) | {"interest_rate": 0.0123}
    first = [client.post(PATH, json=body, params={"format": name}) for name in ("json", "csv")]
    again = [client.post(PATH, json=body, params={"format": name}) for name in ("json", "csv")]
    assert [response.headers["cache-status"] for response in first] == ["esscher; fwd=miss; stored"] * 2
    assert [response.headers["cache-status"] for response in again] == ["esscher; hit"] * 2
    assert again[0].content == first[0].content != first[1].content == again[1].content


def test_no_cache_recomputes(rig, gate):
    task = gate.task(act="return")
    statuses = [
        rig.post("/task", json=task, headers=headers).headers["cache-status"]
        for headers in ({}, {}, {"Cache-Control": "max-age=0, No-Cache"})
    ]
    assert statuses == ["esscher; fwd=miss; stored", "esscher; hit", "esscher; fwd=request; stored"]
    assert len(gate.runs()) == 2


def test_errors_are_not_cached(rig, gate):
    assert [rig.post("/task", json=gate.task(act="divide")).status_code for _ in range(2)] == [422, 422]
    assert len(gate.runs()) == 2


def test_the_digest_follows_the_code_and_not_its_place(tmp_path):
    for name, source in (("a", "x = 1"), ("b", "x = 1"), ("c", "x = 2")):
        (tmp_path / name / "core").mkdir(parents=True)
        (tmp_path / name / "core" / "formula.py").write_text(source)
    assert digest_of_tree(tmp_path / "a") == digest_of_tree(tmp_path / "b") != digest_of_tree(tmp_path / "c")


@given(st.lists(st.tuples(st.sampled_from("abcdefgh"), st.integers(0, 7_000)), max_size=40))
def test_the_cache_stays_within_its_bytes(puts):
    cache = MemoryCache(10_000)
    for key, size in puts:
        if cache.put(key, (bytes(size),)):
            assert cache.get(key) == (bytes(size),)
    assert sum(len(value[0]) for key in "abcdefgh" if (value := cache.get(key))) <= cache.size <= 10_000


def test_the_entry_used_longest_ago_goes_first():
    cache = MemoryCache(10_000)
    for key in "abc":
        cache.put(key, (bytes(2_500),))
    cache.get("a")
    cache.put("d", (bytes(2_500),))
    assert [key for key in "abcd" if cache.get(key)] == ["a", "c", "d"]
