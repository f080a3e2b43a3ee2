import csv
import io

import pytest

from app.calculations.books import Book
from app.reports import to_csv
from app.routers import ROUTES
from app.runtime.calculation import Upload

BY_PATH = {route.path: route for route in ROUTES}
EXTRAS = {
    "points": [1.0],
    "levels": [0.5],
    "retentions": [1.0],
    "payoffs": [{"points": [0.0, 2.0, 3.0], "values": [0.0, 2.0, 2.0]}],
    "distortions": [{"type": "wang", "parameter": 0.2}],
}


def run(path, **changes):
    """The route's first example, as the answer's JSON and as the rows of its table."""
    route = BY_PATH[path]
    request = route.request.model_validate(dict(next(iter(route.examples.values()))) | changes)
    answer = route.compute(request, route.sample.encode()) if isinstance(route, Upload) else route.compute(request)
    answer = answer.answer() if isinstance(answer, Book) else answer
    answer = answer.model_copy(update={"warnings": [*answer.warnings, "A warning, with a comma."]})
    return answer.model_dump(), list(csv.DictReader(io.StringIO(to_csv(request, answer).decode(), newline="")))


def leaves(value):
    if isinstance(value, dict | list):
        for member in value.values() if isinstance(value, dict) else value:
            yield from leaves(member)
    elif value is not None:
        yield value


def as_number(cell):
    try:
        return float(cell)
    except ValueError:
        return None


@pytest.mark.parametrize("path", BY_PATH)
def test_the_table_is_rectangular_and_loses_nothing(path):
    answer, rows = run(path, **EXTRAS if "payoffs" in BY_PATH[path].request.model_fields else {})
    assert all(None not in row and None not in row.values() for row in rows)
    cells = [cell for row in rows for cell in row.values()]
    numbers, text = set(map(as_number, cells)), "\n".join(cells)
    assert [leaf for leaf in leaves(answer) if leaf not in (text if isinstance(leaf, str) else numbers)] == []


def test_prices_follow_their_strikes():
    answer, rows = run("/v1/options/price", strikes=[120.0, 80.0])
    assert [(row["strike"], float(row["price"]), float(row["delta"])) for row in rows] == list(
        zip(["120.0", "80.0"], answer["price"], answer["greeks"]["delta"], strict=True)
    )


def test_tails_and_tilted_probabilities_follow_their_inputs():
    risk = {"type": "discrete", "values": [4.0, 0.0]}
    _, rows = run("/v1/esscher/tilt", risk=risk, h=None, target_mean=3.0)
    assert [(row["value"], round(float(row["probabilities"]), 12)) for row in rows] == [("4.0", 0.75), ("0.0", 0.25)]
    _, rows = run("/v1/esscher/tail", risk=risk, thresholds=[5.0, 3.0])
    assert [(row["threshold"], row["exact"]) for row in rows] == [("5.0", "0.0"), ("3.0", "0.5")]


def test_a_summary_has_a_row_for_each_number_with_its_error():
    answer, rows = run("/v1/cashflows/bounds", points=[150.0], levels=[0.9, 0.5], retentions=[])
    upper = answer["methods"]["upper"]
    found = {(row["quantity"], row["at"]): row for row in rows if row["method"] == "upper"}
    assert float(found["quantile", "0.5"]["value"]) == upper["quantile"][1]
    assert float(found["survival", "150.0"]["error_estimate"]) == upper["error_estimate"]["cdf"]
    (missing,) = (row for row in rows if row["quantity"] == "unavailable")
    assert (missing["method"], missing["note"]) == next(iter(answer["unavailable"].items()))


def test_a_portfolio_lists_priced_and_rejected_rows_and_no_formula():
    good = {"spot": 100.0, "strike": 100.0, "maturity": 1.0, "payoff": "put", "basis": "all"}
    policies = [good | {"id": "=A1"}, good | {"id": -5}, good | {"id": "@b", "spot": -1.0}]
    answer, rows = run("/v1/options/portfolio", policies=policies, bases={"all": {"type": "constant", "hazard": 0.01}})
    assert [(row["id"], row["status"], row["row"]) for row in rows[:4]] == [
        ("'=A1", "priced", ""),
        ("-5", "priced", ""),
        ("'@b", "rejected", "2"),
        ("", "total", ""),
    ]
    assert rows[2]["note"] == answer["rejected"][0]["reason"]
    assert float(rows[0]["delta"]) == answer["policies"][0]["delta"] < 0


def test_a_mortality_table_has_its_ages():
    _, rows = run("/v1/files/mortality-table")
    assert [(row["age"], row["rates"]) for row in rows[:2]] == [("65", "0.0121"), ("66", "0.0133")]
