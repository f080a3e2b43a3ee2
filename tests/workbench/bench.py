"""Drives the workbench as a person would: by the labels and the words on the page."""

import contextlib
import json
from decimal import Decimal
from pathlib import Path

from playwright.sync_api import expect

from validation.servers import ROOT

EXAMPLES = ROOT / "docs" / "examples"
PATIENCE = 90_000  # milliseconds
LAPTOP, TABLET = {"width": 1366, "height": 768}, {"width": 768, "height": 1024}


class Bench:
    def __init__(self, page, root):
        self.page, self.root, self.faults = page, root, []
        page.set_default_timeout(PATIENCE)
        page.route(lambda url: not url.startswith((root, "blob:")), self._block)
        page.on("pageerror", lambda error: self.faults.append(error.stack))
        page.on("console", self._listen)

    def _block(self, route):
        self.faults.append(route.request.url)
        route.abort()

    def _listen(self, message):
        if message.type == "error" and not message.text.startswith("Failed to load resource"):
            self.faults.append(message.text)

    def open(self, key, size=LAPTOP):
        self.page.goto("about:blank")
        self.page.set_viewport_size(size)
        self.page.goto(f"{self.root}workbench/#{key}")
        expect(self.page.locator(".headline").first).to_be_visible()
        self.settle()

    def settle(self):
        busy = self.page.locator(".running, .file:has-text('Reading'), .figure:text-is('…'), .chart p")
        expect(busy).to_have_count(0)

    def group(self, name):
        return self.page.get_by_role("group", name=name, exact=True).first

    def field(self, label, within=None):
        scope = self.group(within) if within else self.page
        return scope.get_by_label(label, exact=True).and_(self.page.locator("input, select, textarea"))

    def fill(self, values, within=None):
        for label, value in values.items():
            field = self.field(label, within)
            if isinstance(value, bool):
                field.set_checked(value)
            elif field.evaluate("field => field.tagName") == "SELECT":
                field.select_option(label=value)
            else:
                field.fill(value)

    def press(self, name):
        self.page.get_by_role("button", name=name, exact=True).click()
        self.settle()

    def unfold(self, mentioning):
        self.page.locator("summary", has_text=mentioning).first.click()

    def drop(self, what, path, wait=True):
        transfer = self.page.evaluate_handle(
            """([name, text]) => {
                const transfer = new DataTransfer();
                transfer.items.add(new File([text], name));
                return transfer;
            }""",
            [path.name, path.read_text()],
        )
        self.group(f"File with {what}").dispatch_event("drop", {"dataTransfer": transfer})
        if wait:
            self.settle()

    def open_request(self, path, runs=True):
        with self.page.expect_file_chooser() as chooser:
            self.press("Open…")
        with self.page.expect_request("**/v1/**") if runs else contextlib.nullcontext():
            chooser.value.set_files(path)

    def download(self, name):
        with self.page.expect_download() as download:
            self.press(name)
        return Path(download.value.path()).read_bytes()

    def request(self):
        return json.loads(self.download("Save"))

    def problem(self, label):
        return self.page.locator(f"#{self.field(label).get_attribute('id')}-remarks .problem")

    def headline(self, label):
        expect(self.page.locator(".result.stale")).to_have_count(0)
        card = self.page.locator(".headline", has=self.page.locator("dt").get_by_text(label, exact=True))
        return card.locator(".figure").inner_text()

    def table(self, title):
        """Each row's cells by their headings, by the row's name."""
        rows = self.page.get_by_role("region", name=title, exact=True).locator("tr")
        heads, *cells = rows.evaluate_all("rows => rows.map(row => [...row.cells].map(cell => cell.innerText))")
        return {row[0]: dict(zip(heads, row, strict=True)) for row in cells}

    def has_chart(self):
        return self.page.locator(".chart img").evaluate("image => image.decode().then(() => image.naturalWidth > 400)")


def shows(text, value, error=0):
    """Whether `text` is `value`, rounded to three digits or more, or to the power of ten that `error` allows."""
    number = Decimal(text.replace(",", "").replace("−", "-").removesuffix("%")).scaleb(-2 * text.endswith("%"))
    _, digits, exponent = number.as_tuple()
    return len(digits) >= 3 and abs(number - Decimal(value)) <= max(Decimal(1).scaleb(exponent) / 2, 10 * error)
