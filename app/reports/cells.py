"""Writes CSV that a spreadsheet opens safely: numbers keep every digit, and text never becomes a formula."""

import re
from collections.abc import Iterable, Sequence

import numpy as np
import orjson

from app.core.arrays import Floats

Cell = str | float | None

# A spreadsheet set to split at semicolons or tabs starts a new cell there too.
_FORMULA_START = re.compile(r"(?:^|(?<=[;\t\r\n]))(?=[\s\"]*[-=+@＝＋－＠])|^(?=[\t\r])")
_NEEDS_QUOTES = re.compile(r'[",;\t\r\n]')
_NEEDS_CARE = re.compile(r'[",;\t\r\n]|^\s*[-=+@＝＋－＠]')

LINE_END = "\r\n"


def text_cell(text: str) -> str:
    """An apostrophe before a formula's first character makes a spreadsheet take it as text."""
    if not _NEEDS_CARE.search(text):
        return text
    text = _FORMULA_START.sub("'", text)
    return '"' + text.replace('"', '""') + '"' if _NEEDS_QUOTES.search(text) else text


def lines(rows: Iterable[Sequence[Cell]]) -> bytes:
    return "".join([",".join(map(_cell, row)) + LINE_END for row in rows]).encode()


def number_rows(table: Floats) -> list[str]:
    """The cells of each row, joined, with NaN left empty. orjson writes doubles ten times as fast as `repr`."""
    text = orjson.dumps(np.ascontiguousarray(table), option=orjson.OPT_SERIALIZE_NUMPY).decode()
    return text[2:-2].replace("null", "").split("],[") if len(table) else []


def _cell(value: Cell) -> str:
    if value is None:
        return ""
    return text_cell(value) if isinstance(value, str) else repr(value)
