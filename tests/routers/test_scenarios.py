"""Scenarios and shards, which both kinds of portfolio share."""

import csv
import io
import pickle

import orjson
import pytest

from app.calculations.portfolio import OptionPricing, open_portfolio, portfolio
from app.models.portfolio import PortfolioRequest
from app.reports import to_csv
from app.reports.books import csv_chunks
from app.reports.charts import chart_of
from tests.core.options.samples import MAKEHAM, PROCESSES, WIENER

PATH = "/v1/options/portfolio"
ROW = {"spot": 100, "strike": 100, "maturity": 6, "payoff": "guarantee", "age": 70, "basis": "m", "lapse_rate": 0.04}
ROWS = [ROW | {"id": index, "spot": 80 + 7 * index, "count": index, "maturity": 3 + index / 2} for index in range(7)]
BOOK = {"process": WIENER, "interest_rate": 0.03, "bases": {"m": MAKEHAM | {"multiplier": 1.1}}, "policies": ROWS}


def posted(client, request):
    response = client.post(PATH, json=request)
    assert response.status_code == 200, response.text
    return response.json()


def test_a_scenario_is_the_same_request_with_its_changes_typed_in(client):
    market = {"interest_rate": 0.01, "process": PROCESSES["merton"]}
    stress = {"name": "all", "fund_factor": 0.61, "mortality_factor": 1.15, "lapse_factor": 0.5, **market}
    answer = posted(client, BOOK | {"scenarios": [stress, {"name": "none"}]})
    rows = [row | {"spot": 0.61 * row["spot"], "lapse_rate": 0.02} for row in ROWS]
    typed = posted(client, {**market, "bases": {"m": MAKEHAM | {"multiplier": 1.1 * 1.15}}, "policies": rows})
    assert [each["totals"] for each in answer["scenarios"]] == [typed["totals"], answer["totals"]]
    assert answer["scenarios"][0]["total_error_estimate"] == typed["total_error_estimate"]
    assert answer["warnings"] == []


def test_a_scenario_that_loses_rows_says_so(client):
    answer = posted(client, BOOK | {"scenarios": [{"name": "yearly", "process": PROCESSES["lattice"]}]})
    assert (answer["rejected"], answer["scenarios"][0]["rejected"]) == ([], 3)
    assert "'yearly' does not price the same rows as the portfolio (4 against 7)" in answer["warnings"][0]
    assert "step" in answer["warnings"][0]


def test_slips_in_scenarios_are_pointed_out(client):
    answer = posted(client, BOOK | {"scenarios": [{"name": "a", "fund_factor": 61, "interest_rate": 2}]})
    assert ["type 0.61." in answer["warnings"][0], "type 0.02." in answer["warnings"][1]] == [True, True]


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"scenarios": [{"name": "a"}] * 2}, "2 scenarios are named 'a'"),
        ({"scenarios": [{"name": str(n)} for n in range(1001)]}, "past the limit of 1,000"),
        (
            {
                "bases": {"m": {"type": "market_linked", "alpha": 0.1, "beta": -0.03}},
                "scenarios": [{"name": "jumps", "process": PROCESSES["kou"]}],
            },
            "The scenario 'jumps': The basis 'm'",
        ),
    ],
)
def test_refusals(client, changes, words):
    response = client.post(PATH, json=BOOK | changes)
    assert response.status_code == 422
    assert words in response.json()["detail"]


def test_a_scenarios_name_stays_text_in_the_table(client):
    request = BOOK | {"scenarios": [{"name": "=1+1", "fund_factor": 0.5}]}
    last = list(csv.DictReader(io.StringIO(client.post(f"{PATH}?format=csv", json=request).text)))[-1]
    assert (last["id"], last["status"]) == ("'=1+1", "scenario")
    assert float(last["price"]) == posted(client, request)["scenarios"][0]["totals"]["price"]


def test_the_chart_has_a_bar_for_each_scenario(client):
    request = BOOK | {"scenarios": [{"name": "crash", "fund_factor": 0.6}, {"name": "$1 <b>", "lapse_factor": 2}]}
    model = PortfolioRequest.model_validate(request)
    answer = portfolio(model)
    chart = chart_of(model, answer)
    assert chart.categories == ["As given", "crash", "$1 <b>"]
    assert chart.series[0].values == [each.totals.price for each in (answer, *answer.scenarios)]
    assert client.post(f"{PATH}?format=png", json=request).content.startswith(b"\x89PNG")


def test_shards_priced_apart_stream_the_direct_answer(monkeypatch):
    bad = [None, ROW | {"id": "x", "basis": "other"}, ROW | {"id": "y", "spot": -1}]
    rows = [bad[0], *ROWS[:3], bad[1], *ROWS[3:], ROWS[0], bad[2]]
    request = PortfolioRequest.model_validate(BOOK | {"policies": rows, "scenarios": [{"name": "a", "fund_factor": 2}]})
    at_once = orjson.loads(portfolio(request).to_json())
    monkeypatch.setattr(OptionPricing, "slice_rows", 2)
    book = open_portfolio(request)
    terms, slices = pickle.loads(pickle.dumps((book.terms, list(book.slices()))))
    shards = [terms.price(each) for each in slices]
    head = terms.head([shard.tally for shard in shards], [[terms.price(each, 0).tally for each in slices]])
    parts = [shard.rejected for shard in shards], [shard.policies for shard in shards]
    streamed = b"".join(head.json_chunks(*parts))

    assert len(shards) == 5
    assert streamed == portfolio(request).to_json()
    assert b"".join(csv_chunks(head, *parts)) == to_csv(request, portfolio(request))
    sliced = orjson.loads(streamed)
    assert [row["row"] for row in sliced["rejected"]] == [0, 4, 10]
    assert sliced["warnings"] == at_once["warnings"]
    assert "1 of the priced rows repeat" in sliced["warnings"][1]
    assert sliced["totals"] == pytest.approx(at_once["totals"], rel=1e-12)
