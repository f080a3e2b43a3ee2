import gzip

import pytest

from validation.servers import wait_for

PATH = "/v1/esscher/parameter"
BODY = '{"process":{"type":"wiener","drift":0.1,"volatility":0.2},"interest_rate":0.1}'


def problem(response, status, kind):
    document = response.json()
    assert (response.status_code, document["status"], document["type"]) == (
        status,
        status,
        f"urn:esscher:problem:{kind}",
    )
    assert response.headers["content-type"] == "application/problem+json"
    assert response.headers["x-request-id"]
    return document


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be"])
@pytest.mark.parametrize("content_type", [None, "application/json", "application/x-www-form-urlencoded"])
def test_a_body_is_read_as_people_send_it(client, encoding, content_type):
    headers = {"Content-Type": content_type} if content_type else {}
    assert client.post(PATH, content=BODY.encode(encoding), headers=headers).json()["h"] == pytest.approx(-0.5)


@pytest.mark.parametrize(
    ("old", "new", "pointer", "words"),
    [
        ("0.2", "NaN", "/process/volatility", "must be a finite number, but it is NaN"),
        ("0.2", "1e999", "/process/volatility", "must be a finite number"),
        ("0.2", "-Infinity", "/process/volatility", "must be a finite number"),
        ("0.2", "1" + "0" * 5000, "/process/volatility", "must be a finite number"),
        ("0.2", "true", "/process/volatility", "must be a number, but it is true"),
        ("0.2", '"0.2"', "/process/volatility", 'must be a number, but it is "0.2"'),
        ("0.2", "null", "/process/volatility", "must be a number, but it is null"),
        ("0.2", "-0.2", "/process/volatility", "-0.2"),
        ("0.2", '0.2,"drift":0.3', "/process/drift", "repeated"),
        ("volatility", "volatilty", "/process/volatilty", "did you mean `volatility`?"),
        ("interest_rate", "Interest_Rate", "/Interest_Rate", "did you mean `interest_rate`?"),
        ("0.2", '0.2,"a/b~":1', "/process/a~1b~0", "the fields here are type, drift, volatility"),
        ("wiener", "heston", "/process/type", "must be one of 'wiener'"),
        ('"wiener"', "[]", "/process/type", "an array"),
        ('"type":"wiener",', "", "/process/type", "is required"),
        (',"interest_rate":0.1', "", "/interest_rate", "is required"),
        (BODY, "[1]", "", "The request must be an object"),
    ],
    ids=lambda value: value[:20],
)
def test_an_invalid_field_is_named(client, old, new, pointer, words):
    document = problem(client.post(PATH, content=BODY.replace(old, new)), 422, "invalid")
    assert document["errors"][0]["pointer"] == pointer
    assert words in document["errors"][0]["detail"]
    assert words in document["detail"]


@pytest.mark.parametrize(
    ("body", "words"),
    [
        (b"", "empty"),
        (BODY.replace("0.2", "0,2").encode(), "line 1, column 56"),
        (BODY.replace('"', "'").encode(), "straight double quotes"),
        (BODY.replace("wiener", "wi\xe9ner").encode("cp1252"), "UTF-8"),
        (BODY.replace("wiener", "\\ud800").encode(), "lone surrogate"),
        (BODY.replace("drift", "\\udc00").encode(), "lone surrogate"),
        (gzip.compress(BODY.encode(), mtime=0), "gzip"),
        ((BODY + "}").encode(), "extra data"),
    ],
    ids=range(8),
)
def test_an_unreadable_body_is_explained(client, body, words):
    assert words in problem(client.post(PATH, content=body), 400, "unreadable")["detail"]


def test_a_body_cut_anywhere_is_called_truncated(client):
    for length in range(1, len(BODY)):
        assert "truncated" in problem(client.post(PATH, content=BODY[:length]), 400, "unreadable")["detail"]


@pytest.mark.parametrize(("depth", "kind"), [(32, "invalid"), (33, "limit"), (900, "limit"), (200_000, "limit")])
def test_nesting_is_limited(client, depth, kind):
    document = problem(client.post(PATH, content="[" * depth + "]" * depth), 422, kind)
    assert ("32 levels" in document["detail"]) == (kind == "limit")


def test_arbitrage_has_its_own_type(client):
    walk = {"type": "random_walk", "down": -0.1, "up": 0.3, "probability": 0.5}
    assert "0.4" in problem(client.post(PATH, json={"process": walk, "interest_rate": 0.4}), 422, "arbitrage")["detail"]


@pytest.mark.parametrize("query", ["format=xml", "format=png", "fromat=csv", "format=csv&format=json", "%ff=%00"])
def test_a_wrong_query_is_refused(client, query):
    assert problem(client.post(f"{PATH}?{query}", content=BODY), 422, "invalid")["errors"]


def test_unknown_routes_and_methods_get_problems(client):
    problem(client.post(PATH + "/", content=BODY), 404, "not-found")
    problem(response := client.get(PATH), 405, "method-not-allowed")
    assert response.headers["allow"] == "POST"


@pytest.mark.parametrize("seconds", [0.001, 1.0], ids=["inline", "in a worker"])
@pytest.mark.parametrize("act", ["nan", "divide"])
def test_a_result_that_is_no_number_is_refused(rig, act, seconds):
    assert problem(rig.post("/task", json={"act": act, "seconds": seconds}), 422, "numerical-range")


def test_a_fault_is_logged_without_the_body(rig):
    problem(rig.post("/task", json={"act": "fault", "padding": [31337.25]}), 500, "internal")
    assert wait_for(lambda: any(line.get("exception") == "KeyError" for line in rig.log_lines()))
    assert "31337.25" not in rig.log.read_text()


def test_an_unknown_field_at_the_top_is_told_the_fields_of_the_request(client):
    detail = client.post("/v1/esscher/parameter", json={"type": "gamma", "shape": 2}).json()["detail"]
    assert "the fields here are process, interest_rate" in detail
