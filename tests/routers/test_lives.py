"""Select rates and improvement scales, as a request gives them."""

import pytest

from validation.oracles import options as oracle

ULTIMATE = {"type": "table", "first_age": 60, "rates": [0.008 * 1.1**i for i in range(30)], "age": 61.5}
SELECT = {"first_age": 60, "rates": [[0.003, 0.005, 0.008], [0.004, 0.006, None]]}
SCALE = {"base_year": 2012, "year": 2026, "first_age": 60, "first_year": 2013, "rates": [[0.02, 0.01], [0.01, 0.015]]}
PUT = {
    "process": {"type": "wiener", "drift": 0.07, "volatility": 0.2},
    "interest_rate": 0.03,
    "spot": 100,
    "strikes": [100],
    "maturity": 12,
    "payoff": "put",
}


def post(client, **mortality):
    return client.post("/v1/options/price", json=PUT | {"mortality": ULTIMATE | mortality})


def test_a_select_and_improving_life_is_priced_within_its_estimate(client):
    basis = {"select": SELECT, "issue_age": 60, "improvement": SCALE, "multiplier": 1.3}
    answer = post(client, **basis).json()
    truth = oracle.parts(PUT | {"mortality": ULTIMATE | basis}).sum()
    assert abs(answer["price"][0] - truth) <= answer["error_estimate"] < 1e-6
    assert answer["warnings"] == []


@pytest.mark.parametrize(
    ("basis", "pointer", "words"),
    [
        ({"select": SELECT}, "/mortality/issue_age", "60 to 61"),
        ({"select": SELECT, "issue_age": 45}, "/mortality/issue_age", "60 to 61"),
        ({"select": SELECT, "issue_age": 61}, "/mortality/select/rates/1/2", "null"),
        ({"select": SELECT | {"rates": [[3.1]]}, "issue_age": 60}, "/mortality/select/rates/0/0", "per thousand"),
        ({"improvement": SCALE | {"year": 2011}}, "/mortality/improvement/year", "base year, 2012"),
        ({"improvement": SCALE | {"first_year": None}}, "/mortality/improvement/first_year", "calendar year"),
        ({"improvement": SCALE | {"rates": [1.5]}}, "/mortality/improvement/rates/0", "type 0.015"),
        ({"improvement": SCALE | {"rates": [[0.01, 1.5]]}}, "/mortality/improvement/rates/0/1", "type 0.015"),
    ],
)
def test_a_refusal_points_at_the_field(client, basis, pointer, words):
    response = post(client, **basis)
    assert response.status_code == 422
    (error,) = response.json()["errors"]
    assert error["pointer"].removeprefix("#") == pointer
    assert words in response.text


@pytest.mark.parametrize(
    ("basis", "words"),
    [
        ({"improvement": SCALE | {"rates": [0.9, 0.8]}}, "type 0.009"),
        ({"improvement": SCALE | {"base_year": 12}}, "four digits"),
        ({"select": SELECT | {"rates": [[0.3, 0.5, 0.8]]}, "issue_age": 60}, "per thousand"),
        ({"issue_age": 60}, "no effect"),
    ],
)
def test_a_likely_slip_is_priced_with_a_warning(client, basis, words):
    (warning,) = post(client, **basis).json()["warnings"]
    assert words in warning


def test_each_policy_has_its_own_issue_age_and_a_bad_one_rejects_its_row_alone(client):
    basis = {name: value for name, value in ULTIMATE.items() if name != "age"} | {
        "select": SELECT,
        "improvement": SCALE,
    }
    curve = {"times": [1, 5, 10], "rates": [0.02, 0.03, 0.027], "compounding": "annual"}
    lives = [(60.25, 60), (61.5, 60), (64, 61), (61.5, 61), (70, 45), (70, None), (60.5, 61)]
    terms = {"spot": 100, "strike": 100, "maturity": 12, "payoff": "put", "basis": "all"}
    rows = [terms | {"id": row, "age": age, "issue_age": issue_age} for row, (age, issue_age) in enumerate(lives)]
    request = {"process": PUT["process"], "interest_rate": 0.03, "bases": {"all": basis}, "policies": rows}
    request["scenarios"] = [{"name": "curve", "interest_rate": curve}]
    answer = client.post("/v1/options/portfolio", json=request).json()

    def truths(interest):
        requests = [PUT | {"mortality": basis | {"age": age, "issue_age": issue_age}} for age, issue_age in lives[:3]]
        return [oracle.parts(each | {"interest_rate": interest}).sum() for each in requests]

    assert [row["price"] for row in answer["policies"]] == pytest.approx(truths(0.03), abs=answer["error_estimate"])
    (stressed,) = answer["scenarios"]
    assert stressed["totals"]["price"] == pytest.approx(sum(truths(curve)), abs=stressed["total_error_estimate"])
    for rejection, words in zip(answer["rejected"], ["null", "60 to 61", "needs issue_age", "at most"], strict=True):
        assert words in rejection["reason"]
