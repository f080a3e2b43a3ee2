import json
import math

import pytest

from app.calculations import portfolio as calculation
from app.core.errors import LimitError
from app.models import portfolio as models
from app.models.options import PriceRequest
from tests.core.options.samples import MAKEHAM, PROCESSES, TABLE, WIENER, constant, priced, request

BASES = {"law": MAKEHAM, "table": TABLE | {"multiplier": 1.1}, "flat": constant(0.05)}
GOOD = {"id": "good", "spot": 100, "strike": 107, "maturity": 6, "payoff": "put", "age": 92, "basis": "law"}
LINKED = {
    "wiener": {"type": "market_linked", "alpha": 0.1, "beta": -0.025},
    "lattice": {"type": "market_linked_steps", "a": 1.0, "b": 0.1, "c": 1.2},
}


def book(policies, process=WIENER, bases=BASES):
    return {"process": process, "interest_rate": 0.04, "bases": bases, "policies": policies}


def post_book(client, *arguments):
    response = client.post("/v1/options/portfolio", content=json.dumps(book(*arguments)))
    assert response.status_code == 200, response.text
    return response.json()


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"process": PROCESSES["lattice"], "maturity": 2.5}, "does not fall on a step"),
        ({"mortality": TABLE | {"age": 50}}, "age 50 is off the table"),
        ({"process": PROCESSES["shifted_gamma"], "dividend_yield": 0.5}, "arbitrage"),
        ({"strikes": []}, "strikes"),
        ({"spot": 1e308}, "spot"),
        ({"maturity": 1e-320}, "maturity"),
        (
            {"process": PROCESSES["random_walk"] | {"steps_per_year": 1e6}, "maturity": 100, "mortality": constant(1)},
            "fewer steps",
        ),
    ],
)
def test_a_price_that_cannot_be_given_is_refused(client, changes, words):
    response = client.post("/v1/options/price", json=request(**changes))
    assert response.status_code == 422
    assert words in response.json()["detail"]


@pytest.mark.parametrize("kind", PROCESSES)
def test_each_policy_equals_its_own_price_and_the_totals_add_up(client, kind):
    bases = BASES | ({"linked": LINKED[kind]} if kind in LINKED else {})
    policies = [
        {
            "id": row,
            "spot": 80 + 7 * row,
            "strike": 101.3 + row,
            "maturity": row % 7,
            "payoff": ("call", "put", "guarantee")[row % 3],
            "cover": ("both", "death", "both", "survival", "both")[row % 5],
            "age": 90.1 + row / 3,
            "basis": list(bases)[row // 6 % len(bases)],
            "dividend_yield": 0.01 * (row % 2),
            "roll_up": 0.002 * row,
            "lapse_rate": 0.01 * (row % 4),
            "count": row / 2,
        }
        for row in range(24)
    ]
    answer = post_book(client, policies, PROCESSES[kind], bases)
    assert answer["rejected"] == []
    for policy, row in zip(policies, answer["policies"], strict=True):
        basis = bases[policy["basis"]]
        life = basis | ({"age": policy["age"]} if basis["type"] in ("makeham", "table") else {})
        terms = {name: policy[name] for name in policy.keys() - {"id", "strike", "age", "basis", "count"}}
        alone = priced(process=PROCESSES[kind], strikes=[policy["strike"]], mortality=life, **terms)
        expected = {"id": policy["id"], "price": alone.price[0], **{name: value for name, (value,) in alone.greeks}}
        assert row == {name: value and pytest.approx(value, rel=1e-8, abs=1e-9) for name, value in expected.items()}
    for name, total in answer["totals"].items():
        values = [(row[name], policy["count"]) for policy, row in zip(policies, answer["policies"], strict=True)]
        assert total == (None if values[1][0] is None else pytest.approx(sum(v * n for v, n in values), rel=1e-12))


@pytest.mark.parametrize(
    ("row", "words"),
    [
        (GOOD | {"spot": "100"}, "`spot` must be a valid number"),
        (GOOD | {"spot": True}, "`spot` must be a valid number"),
        (GOOD | {"strike": None}, "but it is null"),
        (GOOD | {"strike": float("nan")}, "`strike` must be a finite number"),
        (GOOD | {"maturity": -1}, "`maturity` must be from 0 to 1000, but it is -1"),
        (GOOD | {"payoff": "swap"}, "'call', 'put' or 'guarantee'"),
        (GOOD | {"strke": 1}, "`strke` is not a known field"),
        ({name: GOOD[name] for name in GOOD if name != "spot"}, "`spot` is required"),
        (GOOD | {"age": None}, "`age` is required by this row's basis"),
        (GOOD | {"basis": "other"}, "must be one of flat, law, table, but it is 'other'"),
        (GOOD | {"basis": "table", "age": 40}, "age 40 is off the table"),
        (GOOD | {"maturity": 2.3}, "does not fall on a step"),
        (GOOD | {"dividend_yield": 1}, "arbitrage"),
        (GOOD | {"roll_up": 9, "maturity": 90}, "Rates are decimals"),
    ],
)
def test_a_bad_row_is_listed_and_stops_nothing(client, row, words):
    answer = post_book(client, [GOOD, row | {"id": "bad"}, GOOD | {"id": 7}], PROCESSES["random_walk"])
    assert [policy["id"] for policy in answer["policies"]] == ["good", 7]
    (rejection,) = answer["rejected"]
    assert (rejection["row"], rejection["id"]) == (1, "bad")
    assert words in rejection["reason"]
    assert answer["totals"]["price"] == pytest.approx(2 * answer["policies"][0]["price"])


def test_the_largest_amounts_allowed_are_priced_with_a_warning(client):
    huge = GOOD | {"roll_up": 6.6, "maturity": 90, "strike": 1e18, "count": 1e12, "cover": "survival"}
    answer = post_book(client, [huge | {"basis": "none"}], WIENER, {"none": constant(0)})
    assert "error may pass" in answer["warnings"][-1]
    assert answer["total_error_estimate"] == pytest.approx(1e12 * answer["error_estimate"])


def test_rows_with_no_readable_id_are_listed_by_their_place(client):
    answer = post_book(client, [None, [1], GOOD | {"id": {"a": 1}}])
    assert [(row["row"], row["id"]) for row in answer["rejected"]] == [(0, None), (1, None), (2, None)]
    assert answer["policies"] == []
    assert answer["totals"]["price"] == 0


def test_an_ageless_basis_needs_no_age_and_repeated_ids_are_pointed_out(client):
    row = {name: GOOD[name] for name in GOOD if name != "age"} | {"basis": "flat"}
    answer = post_book(client, [row, row])
    assert answer["totals"]["price"] == pytest.approx(2 * priced(mortality=BASES["flat"]).price[0])
    assert "repeat an earlier id" in answer["warnings"][0]


def test_a_basis_that_does_not_suit_the_process_refuses_the_whole_request(client):
    response = client.post("/v1/options/portfolio", json=book([GOOD], WIENER, {"law": LINKED["lattice"]}))
    assert response.status_code == 422
    assert response.json()["errors"][0]["pointer"].endswith("/bases/law")


def test_the_schema_documents_a_policys_fields(client):
    schemas = client.get("/openapi.json").json()["components"]["schemas"]
    assert schemas["PortfolioRequest"]["properties"]["policies"]["items"]["$ref"].endswith("/Policy")
    assert schemas["PortfolioAnswer"]["properties"]["policies"]["items"]["$ref"].endswith("/PricedPolicy")


def test_chunks_change_neither_the_numbers_nor_the_json(monkeypatch):
    rows = [GOOD | {"id": row, "strike": 90 + row} for row in range(11)]
    whole = calculation.portfolio(models.PortfolioRequest.model_validate(book(rows)))
    for module in (models, calculation):
        monkeypatch.setattr(module, "POLICIES_AT_ONCE", 4)
    chunked = json.loads(calculation.portfolio(models.PortfolioRequest.model_validate(book(rows))).to_json())
    assert chunked["policies"] == [pytest.approx(row, rel=1e-14) for row in whole.model_dump()["policies"]]


def test_a_portfolio_that_is_too_costly_is_refused_before_any_pricing():
    walk = PROCESSES["random_walk"] | {"steps_per_year": 1e6, "down": -1e-4, "up": 1e-4}
    with pytest.raises(LimitError, match="Split the policies"):
        calculation.portfolio(models.PortfolioRequest.model_validate(book([GOOD] * 100, walk)))


def test_a_smoothed_lattice_warns_of_its_delta_in_both_routes(client):
    returns = [0.91, 0.953, 0.987, 1.011, 1.034, 1.07, 1.113]
    rough = {"type": "lattice", "returns": returns, "probabilities": [1 / 7] * 7, "steps_per_year": 12}
    alone = priced(process=rough, maturity=15, strikes=[150], cover="survival", mortality=BASES["flat"])
    row = GOOD | {"maturity": 15, "strike": 150, "cover": "survival", "basis": "flat"}
    assert "smoothed, and delta may be off by up to" in alone.warnings[0]
    assert post_book(client, [row], rough)["warnings"] == alone.warnings
    assert priced(process=rough, maturity=1).warnings == []


def test_the_forecast_counts_the_jumps_of_the_risk_neutral_process():
    rare = {"drift": -0.5, "volatility": 1e-8, "intensity": 1e-3, "jump_mean": 1e-8, "jump_stdev": 0}
    # To earn the interest, a jump in a thousand years must become fifty million a year.
    terms = request(process={"type": "merton", **rare}, maturity=100, strikes=[100] * 100)
    assert PriceRequest.model_validate(terms).cost().seconds > 1


def test_the_hash_follows_what_a_row_says_and_not_its_spelling(client):
    def hash_of(row):
        return client.post("/v1/options/portfolio", json=book([row])).headers["X-Request-Hash"]

    good, bad = GOOD | {"id": 7}, GOOD | {"id": 7, "spot": -1, "x": 1, "y": 2}
    for row in (good, bad):
        respelt = row | {"id": 7.0, "strike": 107.0, "cover": "both", "count": 1, "roll_up": 0}
        assert hash_of(dict(reversed(respelt.items()))) == hash_of(row)
    changes = [{}, {"id": "7"}, {"id": 8}, {"strike": 108}, {"count": 2}, {"basis": "flat"}, {"age": None}]
    rows = [None, [1], *(row | change for row in (good, bad) for change in changes)]
    assert len(set(map(hash_of, rows))) == len(rows)


@pytest.mark.parametrize(
    ("terms", "theta"),
    [
        ({"maturity": 30, "roll_up": 0.04, "dividend_yield": 0}, 0),
        ({"maturity": 0, "dividend_yield": 0.06}, -2),
        ({"maturity": 0, "dividend_yield": 0.02, "roll_up": 0.05}, -3),
        ({"maturity": 0, "dividend_yield": 0.02, "roll_up": 0.01}, 0),
        ({"maturity": 1, "dividend_yield": 0.02, "strike": 100 * math.exp(0.02)}, None),
    ],
)
def test_theta_of_a_certain_fund_on_the_strike_is_the_same_in_both_routes(client, terms, theta):
    certain, terms = WIENER | {"volatility": 0}, {"strike": 100} | terms
    rows = [GOOD | {"basis": "flat"} | changes for changes in (terms, {"dividend_yield": 0.5})]
    strike = terms.pop("strike")
    expected = theta if theta is None else pytest.approx(theta, abs=1e-12)
    assert priced(process=certain, strikes=[strike], mortality=BASES["flat"], **terms).greeks.theta == [expected]
    assert post_book(client, rows, certain)["policies"][0]["theta"] == expected
