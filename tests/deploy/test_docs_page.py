"""The docs page in a real browser, behind the gateway's prefix, with every other address blocked."""

import json

import pytest
from playwright.sync_api import expect, sync_playwright

from validation import servers
from validation.servers import PREFIX

PATIENCE = 90_000  # milliseconds


@pytest.fixture(scope="module")
def page(tmp_path_factory, base_url):
    ports = [int(base_url.rpartition(":")[2])] * 2
    chromium = servers.program("chromium")
    with servers.gateway(tmp_path_factory.mktemp("gateway"), ports) as gateway, sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=chromium, args=["--disable-quic"])
        page, outside = browser.new_page(), []
        page.set_default_timeout(PATIENCE)
        expect.set_options(timeout=PATIENCE)

        def guard(route):
            if route.request.url.startswith(f"{gateway.url}{PREFIX}/"):
                route.continue_()
            else:
                outside.append(route.request.url)
                route.abort()

        page.route("**/*", guard)
        page.goto(f"{gateway.url}{PREFIX}/docs")
        yield page
        browser.close()
    assert outside == []


def opened(page, path):
    block = page.locator(".opblock", has=page.locator(f'[data-path="{path}"]'))
    block.locator(".opblock-summary-control").click()
    return block


def execute(block):
    block.get_by_role("button", name="Execute").click()
    response = block.locator(".live-responses-table tbody")
    expect(response.locator(".response-col_status")).to_have_text("200")
    return response


def answer(block):
    return json.loads(execute(block).locator(".highlight-code code").inner_text())


def test_an_example_runs(page):
    assert "h" in answer(opened(page, "/v1/esscher/parameter"))


def test_a_file_is_uploaded(page, tmp_path):
    (tmp_path / "claims.csv").write_text("amount\n1200.5\n80\n")
    block = opened(page, "/v1/files/claims")
    block.locator("input[type=file]").set_input_files(tmp_path / "claims.csv")
    assert sorted(answer(block)["severity"]["values"]) == [80, 1200.5]


def test_a_portfolio_is_uploaded_with_the_assumptions_on_offer(page, tmp_path):
    block = opened(page, "/v1/options/portfolio/file")
    (tmp_path / "policies.csv").write_text(block.locator(".opblock-description pre").inner_text())
    block.locator("input[type=file]").set_input_files(tmp_path / "policies.csv")
    assert answer(block)["totals"]["price"] > 0


def test_a_chart_is_shown(page):
    block = opened(page, "/v1/cashflows/bounds")
    block.locator('tr[data-param-name="format"] select').select_option("png")
    chart = execute(block).locator("img")
    expect(chart).to_be_visible()
    assert chart.evaluate("image => image.decode().then(() => image.naturalWidth)") > 400


@pytest.mark.parametrize(
    ("upload", "content", "path", "figure"),
    [
        ("mortality-table", "age,qx\n70,0.0123\n71,0.5\n", "/v1/options/price", "0.0123"),
        ("cashflows", "time;amount\n1;4321,5\n2;100\n", "/v1/cashflows/bounds", "4321.5"),
        ("claims", "amount\n765\n80\n", "/v1/stop-loss/premiums", "765"),
    ],
    ids=["table", "cash flow", "claims"],
)
def test_an_upload_leads_to_a_chart_with_nothing_to_paste(page, tmp_path, upload, content, path, figure):
    page.reload()
    target = opened(page, path)
    expect(target.locator("textarea")).to_be_visible()
    (tmp_path / "mine.csv").write_text(content)
    block = opened(page, f"/v1/files/{upload}")
    block.locator("input[type=file]").set_input_files(tmp_path / "mine.csv")
    assert answer(block)["notes"]
    target.locator(".opblock-section-request-body .examples-select select").select_option(label="Your file")
    target.locator('tr[data-param-name="format"] select').select_option("png")
    with page.expect_request("**/*format=png") as sent:
        expect(execute(target).locator("img")).to_be_visible()
    assert figure in sent.value.post_data
