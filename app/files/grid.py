"""Rows of text cells: what a CSV file and a worksheet have in common."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import reduce
from itertools import islice

STORED = "\ufdd0"
"""Marks a cell that a workbook stores as a number, so that its point is beyond doubt. It is not a character of text."""

MAX_LINES = 3_000_000
"""Of any file, empty ones included."""
HEAD_ROWS = 100
"""How far down the header may stand."""


class Misquoted(list[str]):
    """A line whose quotation marks do not pair up, split as if it had none."""


@dataclass(frozen=True)
class Grid:
    """One way to see a file as rows: a sheet of a workbook, or text split at one separator."""

    rows: Callable[[], Iterator[list[str]]]
    """Starts again from the top. Empty rows are kept, so that the nth is the one a spreadsheet numbers n."""
    sheet: str | None = None
    separator: str | None = None
    """Of a text file: "" where each line is one cell, and " " where runs of spaces part the cells."""
    notes: tuple[str, ...] = ()
    sheets: tuple[str, ...] = ()
    """All the visible sheets of its workbook."""


def head(grid: Grid) -> Iterator[list[str]]:
    return islice(grid.rows(), HEAD_ROWS)


def cell_at(cells: list[str], position: int) -> str:
    """A row stops at its last cell, so one past its end is empty."""
    return cells[position] if position < len(cells) else ""


def cell_name(row: int, position: int) -> str:
    """The name a spreadsheet gives to a cell, such as B7. Rows count from 1 and positions from 0."""
    return f"{column_name(position)}{row}"


def column_name(position: int) -> str:
    letters = ""
    while position >= 0:
        letters = chr(ord("A") + position % 26) + letters
        position = position // 26 - 1
    return letters


def column_position(letters: str) -> int:
    return reduce(lambda number, letter: 26 * number + ord(letter) - ord("A") + 1, letters, 0) - 1


def shown(text: str, most: int = 60) -> str:
    """A user's text, quoted and cut to fit in a message."""
    text = " ".join(text.replace(STORED, "").split())
    return f'"{text}"' if len(text) <= most else f'"{text[:most]}…"'


def listed(items: list[str], most: int = 12) -> str:
    """The first few items, and how many more there are."""
    more = f" and {len(items) - most:,} more" if len(items) > most else ""
    return ", ".join(items[:most]) + more
