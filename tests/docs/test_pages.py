"""Every example on every page runs, and prints what the page says. Every link leads somewhere.

A page's `sh` blocks that call the service or jq run in order, in one folder. A `json` or `text` block straight after
one is its output. Numbers there may be rounded, and JSON may leave out fields. Python that imports `app` runs.
"""

import json
import re
import shutil
import subprocess
from decimal import Decimal

import pytest

from validation.servers import ROOT

PAGES = {str(page.relative_to(ROOT)): page for page in (ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md")))}
_STEP = re.compile(r"^```sh\n(.*?)^```\n(?:\n```(json|text)\n(.*?)^```)?", re.DOTALL | re.MULTILINE)
_NUMBER = re.compile(r"(-?\d+(?:\.\d+)?(?:e[-+]?\d+)?)")
_SETS_UP = re.compile(r"^\s*(\S+=\S+ )*(make|docker|pip|esscher|python|dask)\b", re.MULTILINE)


def steps(page):
    calls = re.compile(r"localhost:8000|\bjq\b")
    return [step for step in _STEP.findall(page.read_text()) if calls.search(step[0]) and not _SETS_UP.search(step[0])]


def rounds_to(shown, found, estimate=False):
    """An error estimate is made of rounding in part, so it differs between machines and need only be of that order."""
    shown, found = Decimal(shown), Decimal(found)
    if estimate:
        return found <= 10 * shown + Decimal("1e-12")
    unit = Decimal(1).scaleb(shown.as_tuple().exponent)
    return abs(found - shown) <= max(unit * Decimal("0.51"), abs(shown) * Decimal("1e-12"))


def agrees(shown, found, estimate=False):
    if isinstance(shown, dict) and isinstance(found, dict):
        return all(key in found and agrees(shown[key], found[key], estimate or "error" in key) for key in shown)
    if isinstance(shown, list) and isinstance(found, list):
        return len(shown) == len(found) and all(agrees(*pair, estimate) for pair in zip(shown, found, strict=True))
    if isinstance(shown, Decimal) and isinstance(found, Decimal):
        return rounds_to(shown, found, estimate)
    return shown == found


def documents(text):
    decoder, found = json.JSONDecoder(parse_float=Decimal, parse_int=Decimal), []
    while text := text.lstrip():
        document, end = decoder.raw_decode(text)
        found.append(document)
        text = text[end:]
    return found


def words_and_numbers(text):
    parts = _NUMBER.split("\n".join(text.strip().splitlines()))
    return [Decimal(part) if index % 2 else part for index, part in enumerate(parts)]


@pytest.mark.skipif(not (shutil.which("curl") and shutil.which("jq")), reason="The examples need curl and jq.")
@pytest.mark.parametrize("name", [name for name, page in PAGES.items() if steps(page)])
def test_the_commands_print_what_the_page_shows(base_url, tmp_path, name):
    shutil.copytree(ROOT / "docs", tmp_path / "docs")
    for commands, kind, shown in steps(PAGES[name]):
        commands = re.sub(r"(http://)?localhost:8000", str(base_url).rstrip("/"), commands)
        run = subprocess.run(["sh", "-ec", commands], cwd=tmp_path, capture_output=True, text=True, timeout=300)
        assert run.returncode == 0, (commands, run.stderr)
        assert "urn:esscher:problem" not in run.stdout or "urn:esscher:problem" in shown, (commands, run.stdout)
        read = {"json": documents, "text": words_and_numbers}.get(kind)
        assert not read or agrees(read(shown), read(run.stdout)), (commands, run.stdout)
    for picture in tmp_path.rglob("*.png"):
        assert picture.read_bytes().startswith(b"\x89PNG"), picture.name


@pytest.mark.parametrize("name", [name for name, page in PAGES.items() if "```python\nfrom app" in page.read_text()])
def test_the_python_runs_and_gives_the_figures_in_its_comments(name):
    names = {}
    for block in re.findall(r"^```python\n(.*?)^```", PAGES[name].read_text(), re.DOTALL | re.MULTILINE):
        exec(block, names)
        for expression, shown in re.findall(rf"^([^=\n]+?)  # {_NUMBER.pattern}$", block, re.MULTILINE):
            assert rounds_to(shown, repr(float(eval(expression, names)))), expression
    assert len(names) > 1


@pytest.mark.parametrize("name", PAGES)
def test_links_lead_to_a_file_and_a_heading(name):
    prose = re.sub(r"^```.*?^```", "", PAGES[name].read_text(), flags=re.DOTALL | re.MULTILINE)
    for path, anchor in re.findall(r"\]\((?!\w+:)([^)#\s]*)(?:#([^)\s]+))?\)", re.sub(r"`[^`\n]*`", "", prose)):
        target = PAGES[name].parent / path if path else PAGES[name]
        assert target.exists(), path
        if anchor:
            headings = re.findall(r"^#+ (.*)", target.read_text(), re.MULTILINE)
            assert anchor in [re.sub(r"[^\w -]", "", each.lower()).replace(" ", "-") for each in headings], (
                path,
                anchor,
            )


def test_a_wrong_figure_is_caught():
    assert agrees(documents('{"a": [0.32, 12]}'), documents('{"a": [0.3152, 12.4], "b": 1}'))
    assert not agrees(documents('{"a": [0.31]}'), documents('{"a": [0.3152]}'))
    assert not agrees(words_and_numbers("exact 1518"), words_and_numbers("exact 1519"))
