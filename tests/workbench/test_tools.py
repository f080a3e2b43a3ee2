"""What every task offers: pinning, files, downloads and copied requests, and the page's own safety and reach."""

import json
import subprocess
import sys

import openpyxl
import pytest
from playwright.sync_api import expect

from tests.workbench.bench import EXAMPLES, TABLET, shows
from validation import servers


def test_the_docs_page_leads_to_it_under_a_strict_policy(client):
    assert "(workbench/)" in client.get("/openapi.json").json()["info"]["description"]
    assert client.get("/workbench").headers["location"] == "workbench/"
    policy = client.get("/workbench/").headers["content-security-policy"]
    assert policy.startswith("default-src 'none'; script-src 'self';")
    assert "unsafe" not in policy
    assert client.get("/workbench/%2e%2e/main.py").status_code == 404
    assert "Redistribution" in client.get("/workbench/vendor/lit-html.LICENSE.txt").text


def test_a_pinned_result_is_compared_with_the_next(bench, client):
    bench.open("option")
    before, request = bench.headline("Price"), bench.request()
    bench.press("Pin to compare")
    bench.fill({"Volatility": "25"})
    expect(bench.page.locator(".result.stale")).to_be_visible()
    bench.press("Calculate")
    old, new = (client.post("/v1/options/price", json=each).json()["price"][2] for each in (request, bench.request()))
    expect(bench.page.locator(".headline .pinned").first).to_have_text(
        f"Pinned {before} +{new - old:,.0f} (+{new / old - 1:.1%})"
    )
    expect(bench.page.locator(".comparison li")).to_have_text(["Model of returns: Volatility: 20% → 25%"])


def test_downloads_are_the_api_s_own(bench, client):
    bench.open("option")
    request = bench.request()
    for name, chosen in (("Download CSV", "csv"), ("Download chart as PNG", "png"), ("Download chart as SVG", "svg")):
        assert bench.download(name) == client.post(f"/v1/options/price?format={chosen}", json=request).content


def test_a_plain_request_opens_in_its_task_and_is_saved_as_it_was(bench, tmp_path):
    request = json.loads((EXAMPLES / "bounds.json").read_text()) | {"methods": ["upper"], "levels": [0.5]}
    (tmp_path / "saved.json").write_text(json.dumps(request | {"colour": "red"}))
    bench.open("option")
    bench.open_request(tmp_path / "saved.json")
    expect(bench.page.locator(".warnings")).to_contain_text("no such field or choice: colour.")
    expect(bench.page.get_by_role("heading", level=1)).to_have_text("Distribution of a cash flow")
    assert bench.request() == request
    bench.open_request(EXAMPLES / "claims.csv", runs=False)
    expect(bench.page.get_by_role("alert")).to_contain_text("is not a saved request")


@pytest.mark.parametrize("key", ["option", "portfolio"])
def test_copied_requests_run(bench, tmp_path, key):
    servers.program("curl")
    bench.open(key)
    if key == "portfolio":
        book = tmp_path / """it's "a;b" $(book).csv"""
        book.write_text("id,spot,strike,maturity,payoff,age,basis\n1,100,100,10,put,55,standard\n")
        bench.fill({"Name": "it's\nJSON `true` $HOME \\"}, within="Scenario 1")
        bench.drop("a book of policies", book)
    for language, command in (("curl", ["sh"]), ("Python", [sys.executable, "-"])):
        bench.press(f"Copy as {language}")
        script = bench.page.locator("dialog textarea").input_value()
        bench.press("Close")
        run = subprocess.run(command, input=script, cwd=tmp_path, capture_output=True, text=True, check=True)
        answer = json.loads(run.stdout)
        if key == "option":
            assert shows(bench.headline("Price"), answer["price"][2])
        else:
            assert shows(bench.headline("Total price"), answer["totals"]["price"])
            assert answer["scenarios"][0]["name"].endswith("`true` $HOME \\")


def test_a_refused_file_shows_its_rows_and_lets_the_columns_be_picked(bench, tmp_path):
    markup = "<img src=x onerror=alert(1)>"
    rows = "".join(f"{60 + year};{11 + year},5;{8 + year},25\n" for year in range(30))
    (tmp_path / "odd.csv").write_text(f"Note {markup}\nP;Q;R\n{rows}")
    bench.open("option")
    bench.drop("a life table", tmp_path / "odd.csv")
    expect(bench.group("File with a life table")).to_contain_text("odd.csv was not read")
    expect(bench.page.get_by_role("region", name="First rows")).to_contain_text(markup)
    assert bench.page.locator(".upload img").count() == 0
    bench.fill({"Column A": "Age", "Column C": "Rate of death (qx)"})
    bench.press("Read again")
    bench.fill({"Rates are per": "1000"})
    bench.press("Read again")
    table = bench.request()["mortality"]
    assert (table["first_age"], table["age"]) == (60, 70)
    assert table["rates"] == pytest.approx([(8.25 + year) / 1000 for year in range(30)], rel=1e-14)


def test_rows_can_be_picked_on_any_sheet(bench, tmp_path):
    book = openpyxl.Workbook()
    book.active.append(["Read me"])
    sheet = book.create_sheet("Paid")
    for row in (["When", 1, 2, 3], ["Gross", 110, 220, 330], ["Net", 100, 200, 300]):
        sheet.append(row)
    book.save(tmp_path / "across.xlsx")
    bench.open("cashflow")
    with bench.page.expect_file_chooser() as chooser:
        bench.group("File with a schedule of payments").get_by_role("button", name="choose a file").click()
    chooser.value.set_files(tmp_path / "across.xlsx")
    bench.page.locator(".picks select").select_option("Paid")
    expect(bench.page.get_by_role("region", name="First rows")).to_contain_text("Gross")
    bench.page.get_by_label("Data run across").check()
    bench.fill({"Row 1": "Time", "Row 3": "Amount"})
    bench.press("Read again")
    assert bench.request().items() >= {"times": [1, 2, 3], "amounts": [100, 200, 300]}.items()


def test_a_reader_s_warning_stands_with_the_result(bench, tmp_path):
    (tmp_path / "high.csv").write_text("age,qx\n" + "".join(f"{age},0.3\n" for age in range(20, 100)))
    bench.open("option")
    bench.drop("a life table", tmp_path / "high.csv")
    expect(bench.page.locator(".warnings")).to_contain_text("high.csv: The rate at age")


def test_a_book_in_an_office_s_own_layout(bench):
    bench.open("portfolio")
    bench.drop("a book of policies", EXAMPLES / "model-points.csv")
    expect(bench.page.get_by_role("alert")).to_contain_text("was not read")
    bench.fill({"Column A": "Policy id", "Column B": "Age", "Column D": "Maturity", "Column F": "Strike"})
    bench.fill({"Column G": "Fund value", "Same for every row": "payoff=put\nbasis=standard"})
    bench.press("Calculate")
    assert (bench.headline("Left out"), list(bench.table("Policies"))) == ("None", ["1", "2", "3"])


def test_columns_pasted_from_a_spreadsheet(bench):
    bench.open("option")
    bench.fill({"Kind of interest rate": "Yield curve"})
    bench.group("File with a yield curve").get_by_role("button", name="paste columns").click()
    bench.field("Columns from a spreadsheet").evaluate(
        """(box, text) => {
            const clipboardData = new DataTransfer();
            clipboardData.setData("text/plain", text);
            box.dispatchEvent(new ClipboardEvent("paste", { clipboardData }));
        }""",
        "time\trate\r\n1\t2,5%\r\n10\t3,1%\r\n",
    )
    bench.settle()
    bench.fill({"Compounding": "Annual"}, within="File with a yield curve")
    bench.press("Read again")
    assert bench.request()["interest_rate"] == {"times": [1, 10], "rates": [0.025, 0.031], "compounding": "annual"}


def test_the_keyboard_is_enough_at_a_tablet_s_width(bench, client):
    bench.open("option", TABLET)
    for _ in range(30):
        bench.page.keyboard.press("Tab")
        if bench.field("Maturity").evaluate("field => field === document.activeElement"):
            break
    expect(bench.page.locator(".inputs footer")).to_contain_text("In years.")
    bench.page.keyboard.type("7,5\n")
    bench.settle()
    request = bench.request()
    assert request["maturity"] == 7.5
    assert shows(bench.headline("Price"), client.post("/v1/options/price", json=request).json()["price"][2])
    panes = bench.page.locator("html, .fields, .result")
    assert panes.evaluate_all("panes => panes.every(pane => pane.scrollWidth <= pane.clientWidth)")
    assert bench.page.evaluate("localStorage.length + sessionStorage.length + document.cookie.length") == 0
