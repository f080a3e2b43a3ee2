import json
import subprocess
from pathlib import Path

import pytest

from app.routers import ROUTES, batch
from app.runtime.calculation import Upload
from validation import servers


@pytest.fixture(scope="module")
def document(client):
    return client.get("/openapi.json").json()


def test_a_generated_client_calls_every_json_route(tmp_path, base_url, client, document):
    generator = Path(servers.program("openapi-python-client"))
    (tmp_path / "openapi.json").write_text(json.dumps(document))
    (tmp_path / "config.yml").write_text("post_hooks: []")
    options = ["--path", "openapi.json", "--config", "config.yml", "--meta", "none", "--output-path", "client"]
    for command in (
        [generator, "generate", "--fail-on-warning", *options],
        [generator.with_name("python"), Path(__file__).with_name("generated_caller.py"), base_url],
    ):
        run = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True)
        assert run.returncode == 0, run.stdout[:4000] + run.stderr[:4000]

    calls = {(call["path"], call["title"]): call for call in json.loads(run.stdout)}
    for route in (route for route in (*ROUTES, batch.ROUTE) if not isinstance(route, Upload)):
        for title, example in route.examples.items():
            call = calls[route.path, title]
            assert (call["status"], call["model"]) == (200, route.answer.__name__)
            assert call["parsed"] == call["raw"] == client.post(route.path, json=example).json(), (route.path, title)


def test_answers_may_gain_fields_and_requests_may_not(document):
    schemas = document["components"]["schemas"]

    def reached(part, found):
        for name in set(json.dumps(part).split('"')):
            if name.startswith("#/components/schemas/") and (name := name.rpartition("/")[2]) not in found:
                reached(schemas[name], found.update({name: schemas[name]}) or found)
        return found

    operations = [operation for item in document["paths"].values() for operation in item.values()]
    answers, requests = (reached([each.get(part) for each in operations], {}) for part in ("responses", "requestBody"))
    assert {"PriceAnswer", "ProblemDocument", "WienerModelOutput"} <= set(answers)
    assert [name for name, schema in answers.items() if schema.get("additionalProperties") is False] == []
    assert requests["PriceRequest"]["additionalProperties"] is requests["WienerModel"]["additionalProperties"] is False


def test_every_refusal_of_a_calculation_is_described(document):
    for route in (*ROUTES, batch.ROUTE):
        responses = document["paths"][route.path]["post"]["responses"]
        assert {"400", "408", "413", "422", "500", "503", "504"} <= set(responses)
        assert "Retry-After" in responses["503"]["headers"]
