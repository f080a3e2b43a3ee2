"""One browser for all of these tests, behind the gateway's prefix, with every other address blocked."""

import pytest
from playwright.sync_api import expect, sync_playwright

from tests.workbench.bench import PATIENCE, Bench
from validation import servers


@pytest.fixture(scope="package")
def browser_tab(tmp_path_factory, base_url):
    ports = [int(base_url.rpartition(":")[2])] * 2
    chromium = servers.program("chromium")
    with servers.gateway(tmp_path_factory.mktemp("gateway"), ports) as gateway, sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=chromium, args=["--disable-quic"])
        expect.set_options(timeout=PATIENCE)
        yield Bench(browser.new_page(), f"{gateway.url}{servers.PREFIX}/")
        browser.close()


@pytest.fixture
def bench(browser_tab):
    """Any script error, breach of the content security policy or outside request fails the test."""
    yield browser_tab
    faults, browser_tab.faults[:] = browser_tab.faults[:], []
    assert faults == []


@pytest.fixture(scope="package")
def module(browser_tab):
    """Calls a function of one of the workbench's modules, and gives its value or the message of its error."""
    script = """async ([path, name, args]) => {
        const exported = (await import(`./${path}`))[name];
        try { return exported(...args); } catch (error) { return error.message; }
    }"""

    def call(path, name, *arguments):
        if browser_tab.page.url == "about:blank":
            browser_tab.open("option")
        return browser_tab.page.evaluate(script, [path, name, list(arguments)])

    return call
