"""A program written against any release keeps working. Each file beside this one records what a release offered."""

import json
from pathlib import Path

import pytest

from validation import release

RELEASES = {file.stem: json.loads(file.read_text()) for file in sorted(Path(__file__).parent.glob("*.json"))}
each_release = pytest.mark.parametrize("released", RELEASES.values(), ids=RELEASES)


@each_release
def test_the_core_and_the_settings_keep_their_names(released):
    assert len(released["signatures"]) > 100
    assert list(release.broken_signatures(released["signatures"])) == []


@each_release
def test_routes_keep_their_fields(client, released):
    now = release.fields(client.get("/openapi.json").json())
    lost = {route: sorted(set(fields) - set(now.get(route, ()))) for route, fields in released["fields"].items()}
    assert released["fields"].keys() <= now.keys()
    assert {route: fields for route, fields in lost.items() if fields} == {}


@pytest.mark.parametrize(
    "case", [case for released in RELEASES.values() for case in released["answers"]], ids=lambda case: case["path"]
)
def test_an_example_keeps_its_answer(client, case):
    answer = client.post(case["path"], json=case["request"]).json()
    assert list(release.differences(case["answer"], answer, case["path"])) == []


def test_the_check_finds_each_kind_of_break():
    signatures = {"esscher.gone": [], "esscher.esscher_measure": ["process"], "processes.Wiener": ["mu", "volatility"]}
    assert len(list(release.broken_signatures(signatures))) == 3
    old = {"price": [1.0, 2.0], "h": 0.5, "fee": None, "warnings": ["old"]}
    assert len(list(release.differences(old, {"price": [1.0, 2.001], "fee": 0.0, "new": 1}, ""))) == 3
