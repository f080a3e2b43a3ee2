"""The guide's tasks in the workbench alone, each against what the API answers to the guide's own request."""

import csv
import io
import json

import pytest
from playwright.sync_api import expect

from tests.workbench.bench import EXAMPLES, shows


@pytest.fixture
def api(client):
    def post(path, request=None, file=None, **query):
        body = {"files": {"file": (EXAMPLES / file).read_bytes()}} if file else {"json": request}
        return client.post(f"/v1/{path}", params=query, **body).raise_for_status().json()

    return post


def test_a_death_guarantee_from_a_table_file(bench, api):
    bench.open("option")
    bench.drop("a life table", EXAMPLES / "life-table.csv")
    expect(bench.group("File with a life table")).to_contain_text("Read 71 yearly rates, for ages 40 to 110.")
    bench.fill({"Pays on": "Death", "Strikes or guarantees": "90 000; 100 000; 110 000", "Maturity": "10"})
    bench.fill({"Fee or dividend yield": "1,5", "Age": "55", "Mean log return": "6"})
    bench.press("Calculate")
    request = {
        "process": {"type": "wiener", "drift": 0.06, "volatility": 0.2},
        "interest_rate": 0.03,
        "dividend_yield": 0.015,
        "spot": 100000,
        "strikes": [90000, 100000, 110000],
        "maturity": 10,
        "payoff": "put",
        "cover": "death",
        "mortality": api("files/mortality-table", file="life-table.csv")["mortality"] | {"age": 55},
    }
    assert bench.request() == request
    answer = api("options/price", request)
    assert shows(bench.headline("Price"), answer["price"][1])
    assert shows(bench.table("Prices")["110,000"]["On death"], answer["on_death"][2])
    assert shows(bench.table("Sensitivities")["90,000"]["Delta"], answer["greeks"]["delta"][0])
    assert bench.has_chart()


def test_a_guarantee_and_its_fair_fee(bench, api):
    bench.open("guarantee")
    bench.fill({"Ratchet": False, "Roll-up": "1", "Term": "5", "Lapse": True})
    bench.fill({"Rates by policy year": "8; 4"})
    bench.press("Calculate")
    request = bench.request()
    assert (request["lapse"], request["roll_up"], "ratchet" in request) == ({"rates": [0.08, 0.04]}, 0.01, False)
    answer = api("guarantees/price", request)
    assert shows(bench.headline("Liability"), answer["liability"])
    assert shows(bench.table("Values")["Value today"]["Less fee income"], answer["fee_income"])
    del request["fee"]
    assert shows(bench.headline("Fair fee"), api("guarantees/fair-fee", request)["fee"])
    assert bench.has_chart()


def test_a_treaty_from_claims_through_a_fit_to_a_tower(bench, api):
    bench.open("fit")
    bench.fill({"Threshold": "1000"})
    bench.drop("a list of claims", EXAMPLES / "claims.csv")
    claims = api("files/claims", file="claims.csv")["severity"]["values"]
    fits = api("claims/fit", {"claims": claims, "threshold": 1000})["fits"]
    assert bench.headline("Best fit") == "Gamma"
    assert shows(bench.table("Fitted laws")["Weibull"]["AIC"], fits["weibull"]["aic"])
    assert bench.has_chart()

    bench.press("Price a tower with it")
    bench.fill({"Number of claims": "Negative binomial", "Mean number": "30", "Variance": "45"})
    bench.unfold("aggregate deductible")
    bench.fill({"Retention": "25k", "Limit": "25k", "Aggregate deductible": "50k"}, within="Layer 1")
    bench.fill({"Reinstatement rates": "0; 3 x 100"}, within="Layer 1")
    bench.fill({"Retention": "50k", "Limit": "50k"}, within="Layer 2")
    bench.press("Remove Layer 3")
    bench.press("+ Add a layer")
    bench.fill({"Retention": "100k", "Limit": "150k", "Reinstatement rates": "100"}, within="Layer 3")
    bench.press("Calculate")
    period = {"count": {"type": "negative_binomial", "mean": 30, "variance": 45}, "severity": fits["gamma"]["severity"]}
    layers = [
        {"retention": 25000, "limit": 25000, "aggregate_deductible": 50000, "reinstatements": [0, 1, 1, 1]},
        {"retention": 50000, "limit": 50000, "reinstatements": [1, 1]},
        {"retention": 100000, "limit": 150000, "reinstatements": [1]},
    ]
    assert bench.request() == {"periods": [period], "layers": layers}
    tower = api("stop-loss/layers", bench.request())["measures"]["real_world"]["layers"]
    assert shows(bench.headline("Premium of the tower"), sum(layer["premium"] for layer in tower))
    assert shows(bench.table("Layers: real world")["L2: 50,000 xs 50,000"]["Rate on line"], tower[1]["rate_on_line"])
    assert bench.has_chart()

    bench.page.get_by_role("link", name="Fit the claims").click()
    bench.press("Tower with Lognormal")
    assert bench.request() == {"periods": [period | {"severity": fits["lognormal"]["severity"]}], "layers": layers}


def test_a_stop_loss_treaty_from_a_list_of_claims(bench, api):
    bench.open("stop-loss")
    bench.fill({"Claims a year": "40", "Stop-loss retentions": "700k; 800k; 900k", "Aggregate limit": "500 000"})
    bench.drop("a list of claims", EXAMPLES / "claims.csv")
    period = {"intensity": 40, "severity": api("files/claims", file="claims.csv")["severity"], "loading": 0.2}
    request = {"periods": [period], "retentions": [700000, 800000, 900000], "aggregate_limit": 500000}
    measures = api("stop-loss/premiums", request)["measures"]
    assert shows(bench.headline("Expected cost above 700,000"), measures["real_world"]["stop_loss"][0])
    assert shows(bench.headline("Highest loaded price"), measures["esscher_principle"]["stop_loss"][0])
    row = bench.table("By measure")["Stop-loss above 900,000"]
    assert shows(row["Minimal entropy"], measures["minimal_entropy"]["stop_loss"][2])
    assert bench.has_chart()


def test_the_quantile_of_a_dated_cash_flow(bench, api):
    bench.open("cashflow")
    bench.fill({"Quantile levels": "99,75"})
    bench.drop("a schedule of payments", EXAMPLES / "payments.csv")
    expect(bench.page.locator(".result.stale")).to_be_visible()
    bench.fill({"Valuation date": "2027-01-01"})
    bench.press("Calculate")
    payments = api("files/cashflows", file="payments.csv", valuation_date="2027-01-01")
    request = {
        "process": {"type": "wiener", "drift": 0.04, "volatility": 0.1},
        "measure": "real_world",
        "value": "present",
        "levels": [0.9975],
        **{name: payments[name] for name in ("times", "amounts")},
    }
    methods = api("cashflows/bounds", request)["methods"]
    assert shows(bench.headline("Quantile at 99.75%"), methods["exact"]["quantile"][0])
    assert shows(bench.table("By method")["TVaR at 99.75%"]["Upper bound"], methods["upper"]["tvar"][0])
    assert bench.has_chart()


def test_a_pension_s_reserve_from_a_table_and_a_scale(bench, api):
    bench.open("cashflow")
    bench.fill({"Lives": "One life", "Payment times": "1 to 46", "Amounts": "46 x 12 000", "Volatility": "8"})
    bench.drop("a life table", EXAMPLES / "life-table.csv")
    expect(bench.problem("Age")).to_have_text("This is needed.")
    bench.fill({"Age": "65", "Mortality improvement": True, "Quantile levels": "99.5"})
    bench.fill({"Base year": "2020", "Current year": "2027"})
    bench.drop("an improvement scale", EXAMPLES / "improvement-scale.csv")
    scale = api("files/improvement-scale", file="improvement-scale.csv")["improvement"]
    table = api("files/mortality-table", file="life-table.csv")["mortality"]
    request = {
        "process": {"type": "wiener", "drift": 0.04, "volatility": 0.08},
        "measure": "real_world",
        "value": "present",
        "times": list(range(1, 47)),
        "amounts": [12000] * 46,
        "mortality": table | {"age": 65, "improvement": scale | {"base_year": 2020, "year": 2027}},
        "lives": "one",
        "levels": [0.995],
    }
    exact = api("cashflows/bounds", request)["methods"]["exact"]
    assert shows(bench.headline("Quantile at 99.5%"), exact["quantile"][0], exact["error_estimate"]["quantile"])
    assert shows(bench.headline("Mean"), exact["mean"])


def test_a_long_job_shows_its_progress_and_can_be_cancelled(bench, client, tmp_path):
    rows = "".join(
        f"{row},{50 + row / 200},100,{1 + row % 30},put,{30 + row / 500},standard\n" for row in range(20_000)
    )
    (tmp_path / "book.csv").write_text("id,spot,strike,maturity,payoff,age,basis\n" + rows)
    bench.open("portfolio")
    scenarios = [{"name": str(number), "interest_rate": number / 1000} for number in range(100)]
    assumptions = {name: value for name, value in bench.request().items() if name != "policies"}
    (tmp_path / "long.json").write_text(json.dumps(assumptions | {"scenarios": scenarios}))
    bench.open_request(tmp_path / "long.json")
    with bench.page.expect_response("**/portfolio/file") as started:
        bench.drop("a book of policies", tmp_path / "book.csv", wait=False)
    expect(bench.page.locator(".running")).to_contain_text("% done")
    bench.press("Cancel")
    expect(bench.page.get_by_role("alert")).to_have_text("The job was cancelled.")
    assert client.get(f"/v1/jobs/{started.value.json()['id']}").json()["state"] == "cancelled"


def test_a_book_runs_as_a_job_and_is_downloaded(bench, client):
    bench.open("portfolio")
    bench.open_request(EXAMPLES / "assumptions.json")
    expect(bench.field("Name", within="Basis 2")).to_have_value("female")
    bench.drop("a book of policies", EXAMPLES / "policies.csv")
    form = {"file": (EXAMPLES / "policies.csv").read_bytes(), "assumptions": (None, json.dumps(bench.request()))}
    answer = client.post("/v1/options/portfolio/file", files=form).json()
    assert shows(bench.headline("Total price"), answer["totals"]["price"])
    assert bench.headline("Left out") == "1 row"
    assert [row["Reason"] for row in bench.table("Rows left out").values()] == [answer["rejected"][0]["reason"]]
    rows = list(csv.DictReader(io.StringIO(bench.download("Download CSV").decode())))
    assert (rows[0]["id"], float(rows[0]["price"])) == ("007", answer["policies"][0]["price"])


def test_a_book_of_guarantees_opens_with_its_scenarios(bench, api):
    bench.open("guarantee-portfolio")
    answer = api("guarantees/portfolio", bench.request())
    assert shows(bench.headline("Total liability"), answer["totals"]["liability"], answer["total_error_estimate"])
    fall, row = answer["scenarios"][0], bench.table("Totals")["Equities fall 39%"]
    assert shows(row["Liability"], fall["totals"]["liability"], fall["total_error_estimate"])
    assert bench.has_chart()
