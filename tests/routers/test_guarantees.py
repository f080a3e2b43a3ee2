"""The guarantee routes over HTTP."""

import csv
import io
import json

import numpy as np
import pytest

from app.core.guarantees import refinement
from tests.core.guarantees.samples import BOTH, CURVE, MAKEHAM, POLICY, PROCESSES, PRODUCTS, priced

PRICE, PORTFOLIO = "/v1/guarantees/price", "/v1/guarantees/portfolio"
SELECT = {
    "type": "table",
    "first_age": 70,
    "rates": [0.05, 0.07, 0.1, 0.14, 0.2, 0.3, 0.45, 0.6, 1],
    "select": {"first_age": 70, "rates": [[0.01, 0.03, 0.06], [0.02, 0.04, 0.08]]},
    "improvement": {"base_year": 2015, "year": 2026, "rates": [0.02]},
}
BOOK = {
    "process": PROCESSES["wiener"],
    "interest_rate": 0.03,
    "bases": {"law": MAKEHAM, "select": SELECT},
    "products": {name: {"term": 6, "fee": 0.015, **riders} for name, riders in PRODUCTS.items()}
    | {"life": {"fee": 0.01, "withdrawal": {"rate": 0.12}, "lapse": {"optimal": True}}},
}


def alone(book, row):
    """The single request that a row stands for."""
    request = {name: book[name] for name in ("process", "interest_rate")} | book["products"][row["product"]]
    life = book["bases"][row["basis"]] | {name: row[name] for name in ("age", "issue_age") if name in row}
    if "premium_per_year" in row:
        request["regular_premium"] = request.get("regular_premium", {}) | {"per_year": row["premium_per_year"]}
    return (
        request | {"mortality": life} | {name: row[name] for name in ("fund", "base", "elapsed", "term") if name in row}
    )


def assert_as_alone(book, row, found, estimate):
    wanted = priced(alone(book, row))
    for name in ("value", "guarantee_cost", "fee_income", "charge_income", "liability"):
        assert abs(found[name] - getattr(wanted, name)) <= estimate + wanted.error_estimate, (row, name)
    greeks = np.array([(found[name], greek) for name, greek in wanted.greeks], float)
    np.testing.assert_allclose(*greeks.T, rtol=1e-4, atol=1e-6, err_msg=str(row))


def test_a_price_comes_as_json_csv_and_a_chart(client):
    request = POLICY | PRODUCTS["ratchet"]
    answer = client.post(PRICE, json=request).json()
    assert answer["h"] == pytest.approx((0.03 - 0.02 - 0.08) / 0.04)
    (row,) = csv.DictReader(io.StringIO(client.post(PRICE + "?format=csv", json=request).content.decode("utf-8-sig")))
    assert (float(row["liability"]), float(row["delta"])) == (answer["liability"], answer["greeks"]["delta"])
    assert client.post(PRICE + "?format=png", json=request).content.startswith(b"\x89PNG")


@pytest.mark.parametrize(
    ("changes", "pointer", "words"),
    [
        ({"term": 6.3}, "/term", "6 or 7"),
        ({"ratchet": {"every": 0.5}}, "/ratchet/every", "dates_per_year"),
        ({"withdrawal": {"rate": 0.05}}, "/benefits", "withdrawal"),
        ({"term": None}, "/benefits", "maturity"),
        ({"elapsed": 6}, "/elapsed", "ended"),
        ({"fund": 0, "base": None}, "/base", "guaranteed amount"),
        ({"mortality": {"type": "market_linked", "alpha": 0.1, "beta": -0.03}}, "/mortality/type", "independent"),
        ({"mortality": {"type": "table", "rates": [0.1] * 3, "age": 0}}, "/term", "last age is 2"),
        (
            {"benefits": [], "term": None, "mortality": {"type": "table", "rates": [0.1], "age": 0}},
            "/mortality",
            "all die",
        ),
        (
            {"lapse": {"by_moneyness": {"ratios": [1, 0.5], "multipliers": [1, 2]}}},
            "/lapse/by_moneyness/ratios",
            "rise",
        ),
        ({"process": PROCESSES["lattice"], "dates_per_year": 4}, "/dates_per_year", "steps"),
        ({"process": PROCESSES["lattice"], "elapsed": 0.3}, "/elapsed", "0.5"),
        ({"benefits": [], "term": None, "mortality": MAKEHAM | {"age": 60, "multiplier": 0}}, "/mortality", "all die"),
        ({"dates_per_year": 365, "term": 500}, "/dates_per_year", "limit"),
        ({"roll_up": 5, "term": 100}, "/term", "0.05 for 5%"),
        ({"lapse": {"rates": [5]}}, "/lapse/rates/0", "type 0.05"),
    ],
)
def test_a_refusal_names_the_field_and_the_cause(client, changes, pointer, words):
    response = client.post(PRICE, json=POLICY | BOTH | changes)
    assert response.status_code == 422
    assert response.json()["errors"][0]["pointer"].endswith(pointer)
    assert words in response.json()["detail"]


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({**BOTH, "fee": 1.5}, "type 0.015"),
        ({"withdrawal": {"rate": 5}}, "type 0.05"),
        ({**BOTH, "mortality": None}, "nobody dies"),
        ({"ratchet": {}}, "nothing pays it"),
        ({"term": None, "withdrawal": {"rate": 0.05, "start": 70}}, "If it is an age"),
    ],
)
def test_a_likely_slip_gets_a_warning(client, changes, words):
    assert words in " ".join(client.post(PRICE, json=POLICY | changes).json()["warnings"])


def test_a_time_near_a_date_is_that_date():
    def value(month):
        riders = {"ratchet": {"every": month, "until": 5 * month}, "withdrawal": {"rate": 0.3, "start": 2 * month}}
        return priced(POLICY | riders | {"dates_per_year": 12, "term": 1, "elapsed": month}).value

    assert value(0.08332) == value(0.08335) == value(1 / 12)


@pytest.mark.parametrize(
    "market", [{}, {"interest_rate": CURVE, "process": PROCESSES["kou"]}, {"process": PROCESSES["random_walk"]}]
)
def test_each_policy_is_worth_what_it_is_alone(client, market):
    book = BOOK | market
    lives = [
        {"basis": "law", "age": 80, "fund": 100},
        {"basis": "law", "age": 82, "elapsed": 2, "fund": 0, "base": 90},
        {"basis": "law", "age": 82.5, "elapsed": 2.5, "fund": 75, "base": 90, "term": 4},
        {"basis": "select", "age": 72, "elapsed": 1, "issue_age": 71, "fund": 2_000, "base": 100},
        {"basis": "select", "age": 72, "elapsed": 2, "issue_age": 70, "fund": 60, "base": 100},
    ]
    products = [name for name in book["products"] if name != "life" or "steps_per_year" not in book["process"]]
    rows = [{"id": f"{name}{at}", "product": name, **life} for name in products for at, life in enumerate(lives)]
    rows.append({"id": "own", "product": "premiums", **lives[0], "premium_per_year": 7})
    answer = client.post(PORTFOLIO, json=book | {"policies": rows}).json()
    assert answer["rejected"] == []
    for row, found in zip(rows, answer["policies"], strict=True):
        assert_as_alone(book, row, found, answer["error_estimate"])


@pytest.mark.parametrize(("product", "most"), [("ratchet", 1), ("premiums", 13)])
def test_policies_that_differ_in_fund_base_and_duration_share_recursions(client, monkeypatch, product, most):
    calls, recurse = [], refinement.recurse
    monkeypatch.setattr(refinement, "recurse", lambda *given: calls.append(given[3].shape[1]) or recurse(*given))
    random = np.random.default_rng(3)
    years = random.integers(0, 4 if product == "ratchet" else 1, 300).tolist()
    rows = [
        {"id": at, "product": product, "basis": "law", "age": 70 + elapsed, "elapsed": elapsed}
        | {"fund": random.uniform(20, 300), "base": random.uniform(50, 200)}
        for at, elapsed in enumerate(years)
    ]
    answer = client.post(PORTFOLIO, json=BOOK | {"policies": rows}).json()
    assert sum(calls) == most
    for at in range(5):
        assert_as_alone(BOOK, rows[at], answer["policies"][at], answer["error_estimate"])


def test_a_bad_row_is_rejected_alone(client):
    good = {"id": "good", "product": "ratchet", "basis": "law", "age": 70, "fund": 100}
    faults = {
        "must be one of": {"product": "none"},
        "Give `base`": {"fund": 0},
        "has ended": {"elapsed": 7},
        "whole number of dates": {"term": 2.5},
        "issue_age": {"basis": "select"},
        "together with a ratchet": {"premium_per_year": 10},
        "times `base`": {"fund": 1e15, "base": 1},
        "times the base": {"product": "premiums", "premium_per_year": 1e18},
    }
    rows = [good | {"id": words} | changes for words, changes in faults.items()]
    answer = client.post(
        PORTFOLIO, json=BOOK | {"policies": [*rows, good, good | {"id": 2, "product": "premiums"}]}
    ).json()
    assert [row["id"] for row in answer["policies"]] == ["good", 2]
    assert [row["id"] for row in answer["rejected"] if row["id"] in row["reason"]] == list(faults)


def test_a_scenario_is_the_same_request_under_its_stress(client):
    row = {"id": 1, "product": "withdrawal", "basis": "law", "age": 80, "fund": 100, "count": 3}
    stress = {"fund_factor": 0.6, "mortality_factor": 1.2, "lapse_factor": 3, "interest_rate": CURVE}
    answer = client.post(PORTFOLIO, json=BOOK | {"policies": [row], "scenarios": [{"name": "all", **stress}]}).json()
    request = alone(BOOK, row) | {"fund": 60, "base": 100, "interest_rate": CURVE}
    request |= {"mortality": request["mortality"] | {"multiplier": 1.2}}
    request |= {"lapse": request["lapse"] | {"rates": [0.09, 1, 0.24]}}
    assert answer["scenarios"][0]["totals"]["liability"] == pytest.approx(3 * priced(request).liability, abs=1e-5)


def test_a_scenario_with_no_measure_is_refused_by_name(client):
    book = BOOK | {"process": PROCESSES["lattice"], "policies": [], "scenarios": [{"name": "up", "interest_rate": 0.9}]}
    response = client.post(PORTFOLIO, json=book)
    assert response.status_code == 422
    assert "'up'" in response.json()["detail"]


def test_a_file_gives_what_its_rows_give(client):
    text = (
        "Policy number;product;basis;age;elapsed;Account value;base;premium_per_year\n"
        "007;ratchet;law;71,5;1,5;88,25;100;\n008;premiums;law;60;0;50;;12\n009;ratchet;law;60;0;much;;\n"
    )
    rows = [
        {"id": "007", "product": "ratchet", "basis": "law", "age": 71.5, "elapsed": 1.5, "fund": 88.25, "base": 100},
        {"id": "008", "product": "premiums", "basis": "law", "age": 60, "fund": 50, "premium_per_year": 12},
    ]
    form = {"data": {"assumptions": json.dumps(BOOK)}, "files": {"file": ("policies.csv", text)}}
    answer = client.post(PORTFOLIO + "/file", **form).json()
    assert answer["policies"] == client.post(PORTFOLIO, json=BOOK | {"policies": rows}).json()["policies"]
    assert [(row["row"], row["id"]) for row in answer["rejected"]] == [(4, "009")]


def test_a_fault_in_a_product_names_the_product(client):
    products = {"odd": {"term": 4, "ratchet": {"every": 0.5}}}
    response = client.post(PORTFOLIO, json=BOOK | {"products": products, "policies": []})
    assert response.json()["errors"][0]["pointer"].endswith("/products/odd/ratchet/every")


def test_an_age_that_is_rounded_as_elapsed_is_may_reach_the_end_of_the_table():
    def value(months):
        life = {"type": "table", "rates": [0.1] * 6, "first_age": 80, "age": 80 + months}
        return priced(POLICY | BOTH | {"dates_per_year": 12, "elapsed": months, "mortality": life}).value

    assert value(0.1667) == pytest.approx(value(1 / 6), rel=1e-6)
