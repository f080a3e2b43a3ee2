import csv
import io
import json
import subprocess
import sys

import jsonschema_rs
import pytest

from app.routers import ROUTES, batch
from app.runtime.calculation import Calculation
from validation import servers

EXAMPLES = [(route.path, title) for route in (*ROUTES, batch.ROUTE) for title in route.examples]


@pytest.fixture(scope="module")
def document(client):
    return client.get("/openapi.json").json()


def examples_of(operation):
    (content,) = operation["requestBody"]["content"].values()
    return content["examples"]


def test_every_route_has_examples_under_a_described_tag(document):
    operations = {path: item["post"] for path, item in document["paths"].items() if "post" in item}
    assert [(path, title) for path, operation in operations.items() for title in examples_of(operation)] == EXAMPLES
    for path, operation in operations.items():
        assert examples_of(operation), path
        assert operation["tags"][0] in [tag["name"] for tag in document["tags"]]


def test_every_field_has_a_description(document):
    schemas = document["components"]["schemas"]
    fields = [(name, *field) for name, schema in schemas.items() for field in schema.get("properties", {}).items()]
    assert len(fields) > 200
    assert [(name, field) for name, field, schema in fields if not schema.get("description")] == []


@pytest.mark.parametrize(("path", "title"), EXAMPLES)
def test_an_example_runs_in_every_format(client, document, path, title):
    operation = document["paths"][path]["post"]
    example = examples_of(operation)[title]
    body = {"json": example["value"]}
    if "x-query" in example:
        form = dict(example["value"])
        body = {"files": {"file": form.pop("file")}, "data": {name: json.dumps(part) for name, part in form.items()}}

    for media_type, content in operation["responses"]["200"]["content"].items():
        chosen = media_type.split("/")[1].removesuffix("+xml")
        response = client.post(path, params=example.get("x-query", {}) | {"format": chosen}, **body)
        assert response.status_code == 200, response.text
        assert response.headers["content-type"].startswith(media_type)
        if media_type == "application/json":
            jsonschema_rs.validate(content["schema"] | {"components": document["components"]}, response.json())
        elif media_type == "text/csv":
            header, *rows = csv.reader(io.StringIO(response.text))
            assert {len(row) for row in rows} == {len(header)}
        else:
            assert response.content.startswith(b"\x89PNG" if chosen == "png" else b"<?xml")


def test_generated_requests_get_no_500_and_no_answer_off_its_schema(tmp_path):
    # 503 and 504 are documented answers and 500 is not, so the first check catches exactly the faults.
    checks = "status_code_conformance,content_type_conformance,response_schema_conformance"
    with servers.replica(tmp_path, workers=1, deadline_seconds=3) as server:
        command = [sys.executable, "-m", "schemathesis.cli", "run", f"{server.url}/openapi.json", "--url", server.url]
        command += ["--checks", checks, "--seed", "1", "--max-examples", "25", "--phases", "examples,fuzzing"]
        command += ["--generation-database", "none", "--suppress-health-check", "all", "--request-timeout", "60"]
        run = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True)
        lines = server.log_lines()
    assert run.returncode == 0, run.stdout + run.stderr
    assert [line for line in lines if line["level"] == "error"] == []
    assert {line["path"] for line in lines if line.get("status") == 200} >= {
        route.path for route in ROUTES if isinstance(route, Calculation)
    }
