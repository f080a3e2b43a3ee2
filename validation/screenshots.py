"""Pictures of the workbench and the charts: `python -m validation.screenshots FOLDER`.

It renews those in docs/images, and puts each task into FOLDER at a laptop's and a tablet's width, to be looked at.
"""

import sys
from pathlib import Path

from playwright.sync_api import expect, sync_playwright

from validation import servers

KEYS = ("option", "guarantee", "fit", "tower", "stop-loss", "cashflow", "portfolio", "guarantee-portfolio")
SIZES = {"laptop": {"width": 1440, "height": 900}, "tablet": {"width": 768, "height": 1024}}
IN_THE_DOCS = "guarantee"
IMAGES = servers.ROOT / "docs" / "images"


def main(folder):
    with servers.in_process() as url, sync_playwright() as playwright:
        page = playwright.chromium.launch(executable_path=servers.program("chromium")).new_page()
        expect.set_options(timeout=120_000)
        for key in KEYS:
            page.goto("about:blank")
            page.goto(f"{url}/workbench/#{key}")
            expect(page.locator(".chart img")).to_be_visible()
            expect(page.locator(".figure:text-is('…')")).to_have_count(0)
            for name, size in SIZES.items():
                page.set_viewport_size(size)
                picture = page.screenshot(path=folder / f"{key}-{name}.png")
                if (key, name) == (IN_THE_DOCS, "laptop"):
                    (IMAGES / "workbench.png").write_bytes(picture)
            if key == "stop-loss":
                with page.expect_download() as download:
                    page.get_by_role("button", name="Download chart as PNG").click()
                download.value.save_as(IMAGES / "stop-loss.png")
        bounds = (IMAGES.parent / "examples" / "bounds.json").read_text()
        (IMAGES / "bounds.png").write_bytes(
            page.request.post(f"{url}/v1/cashflows/bounds?format=png", data=bounds).body()
        )


if __name__ == "__main__":
    main(Path(sys.argv[1]))
