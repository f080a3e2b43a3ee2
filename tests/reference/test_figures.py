"""Reference figures, one request a line in the files beside this one. Each line names its source.

`expect` maps a dotted path in the answer to a `value` with its `abs` and `rel` tolerances. Where it names an
`estimate`, the error must also be within that field of the answer, plus a tenth of the tolerance for the
reference's own error.
"""

import json
import re
from functools import reduce
from pathlib import Path

import numpy as np
import pytest

FILES = sorted(Path(__file__).parent.glob("*.jsonl"))
CASES = [json.loads(line) for file in FILES for line in file.read_text().splitlines()]


def cases_with(key):
    return pytest.mark.parametrize("case", [case for case in CASES if key in case], ids=lambda case: case["name"])


def at(answer, path):
    return reduce(lambda node, key: node[int(key)] if isinstance(node, list) else node[key], path.split("."), answer)


@cases_with("expect")
def test_the_answer_matches_its_reference(client, case):
    response = client.post(case["path"], json=case["request"])
    assert response.status_code == 200, response.text
    answer = response.json()
    for path, expected in case["expect"].items():
        found, reference = at(answer, path), expected["value"]
        if reference is None or isinstance(reference, str):
            assert found == reference, path
            continue
        assert np.shape(found) == np.shape(reference), path
        error = np.abs(np.subtract(found, reference))
        tolerance = expected.get("abs", 0) + expected.get("rel", 0) * np.abs(reference)
        assert np.all(error <= tolerance), (path, found, reference)
        if "estimate" in expected:
            assert np.all(error <= at(answer, expected["estimate"]) + tolerance / 10), (path, "estimate too small")


@cases_with("refused")
def test_the_refusal_names_its_cause(client, case):
    response = client.post(case["path"], json=case["request"])
    assert response.status_code == 422
    assert re.search(case["refused"], response.json()["detail"], re.IGNORECASE)
