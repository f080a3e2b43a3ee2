"""The one table reader: from the bytes of a CSV, TSV or xlsx file to named columns of text."""

import re
from dataclasses import dataclass, field
from itertools import islice

import numpy as np

from app.core.arrays import Integers
from app.core.errors import InvalidInputError, TooLargeError
from app.files.grid import STORED, Grid, Misquoted, cell_name, listed, shown
from app.files.header import Header, Layout, find_header
from app.files.labels import HINTS, Label, total_label
from app.files.text import Text

JOINT = "\0"
"""Parts the cells of a column. No cell can hold it: a text file that does is refused, and XML forbids it."""

_CHUNK_ROWS = 256
_SPARE_ROWS = 1_000
"""How many totals rows may stand beside the largest number of data rows."""
_TAIL_ROWS = 30
_SHIFT_MENDS = {
    ",": "If a number or a text holds a comma, put it in quotes, or separate the columns with semicolons.",
    " ": "Give every column a value, without spaces inside it.",
}
_SEPARATOR_NAMES = {";": "semicolons", "\t": "tabs", "|": "vertical bars", " ": "spaces"}


@dataclass(frozen=True)
class Column:
    heading: str
    position: int
    text: str
    """The cells, joined by JOINT: a tenth of the memory of a list, and one search covers them all."""

    def cells(self) -> list[str]:
        return self.text.split(JOINT)

    def words(self) -> list[str]:
        """The cells as text, trimmed."""
        return list(map(str.strip, self.text.replace(STORED, "").split(JOINT)))


@dataclass
class Table:
    """The rows below the header that are not empty. An index counts these from 0; a row is a spreadsheet's number."""

    columns: dict[str, Column]
    rows: Integers
    separator: str | None
    unused: list[str]
    """The headings of the other columns."""
    others_filled: Integers
    """How many cells of the other columns each row fills."""
    labels: dict[int, Label]
    faults: dict[int, str]
    """The first thing found wrong with each row, by index. Readers of numbers and dates add to it."""
    remarks: list[str]
    """The text above and below the table."""
    tail: list[list[str]]
    """Every cell of the last few rows."""
    notes: list[str]
    warnings: list[str] = field(default_factory=list)

    def place(self, name: str, index: int) -> str:
        """Names a cell, as in "Cell B7 (row 7, amount)"."""
        row = int(self.rows[index])
        return f"Cell {cell_name(row, self.columns[name].position)} (row {row}, {name})"

    def blame(self, name: str, index: int, fault: str) -> None:
        if index not in self.faults:
            self.faults[index] = f"{self.place(name, index)} {fault}"

    def refuse_faults(self) -> None:
        """For readers whose answer would be wrong without every row."""
        if self.faults:
            first, *rest = sorted(self.faults)
            rows = listed([str(self.rows[index]) for index in rest])
            more = f" Other rows with a fault: {rows}." if rest else ""
            raise InvalidInputError(self.faults[first] + more, "file")


def is_workbook(data: bytes) -> bool:
    return data.startswith((b"PK\x03\x04", b"PK\x05\x06"))


def open_grids(data: bytes, sheet: str | None) -> list[Grid]:
    """The ways to see a file as rows. Its content decides its format; its name is never asked."""
    if is_workbook(data):
        # Imported late, because openpyxl is slow to load and most requests never need it.
        from app.files.workbook import workbook_grids

        return workbook_grids(data, sheet)
    return Text(data).grids()


def read_table(grids: list[Grid], layout: Layout) -> Table:
    header = find_header(grids, layout)
    body = _Body(header, header.positions(layout))
    rows = header.grid.rows()
    above = [cells for cells in islice(rows, max(header.row - 1, 0)) if any(map(str.strip, cells))]
    if header.row:
        next(rows)
    number = header.row + 1
    while chunk := list(islice(rows, _CHUNK_ROWS)):
        body.add(chunk, number)
        number += len(chunk)
        if len(body.rows) - min(len(body.labels), _SPARE_ROWS) > layout.max_rows:
            raise TooLargeError(f"The table has more than the limit of {layout.max_rows:,} rows. Split it.", "file")
    if not body.rows:
        raise InvalidInputError(f"The file has a header in row {header.row}, but no rows of data below it.", "file")
    return body.table(above)


class _Body:
    """Gathers the columns that are wanted, a chunk of rows at a time, so that the others never take up memory."""

    def __init__(self, header: Header, positions: dict[str, int]) -> None:
        self.header = header
        self.positions = positions
        self.width = len(header.cells)
        self.named = max(at for at, cell in enumerate(header.cells) if cell.strip()) + 1
        self.others = sorted(set(range(self.width)) - set(positions.values()))
        self.pieces: dict[str, list[str]] = {name: [] for name in positions}
        self.rows: list[int] = []
        self.others_filled: list[int] = []
        self.labels: dict[int, Label] = {}
        self.faults: dict[int, str] = {}
        self.tail: list[list[str]] = []

    def add(self, chunk: list[list[str]], first_row: int) -> None:
        lines = list(map(str.strip, map(" ".join, chunk)))
        start = len(self.rows)
        self.rows += [row for row, line in enumerate(lines, first_row) if line]
        chunk = [cells for cells, line in zip(chunk, lines, strict=True) if line]
        if not chunk:
            return
        text = " ".join(["", *lines]).lower()
        self.tail = (self.tail + chunk[-_TAIL_ROWS:])[-_TAIL_ROWS:]
        if any(hint in text for hint in HINTS):
            self.labels |= {index: label for index, cells in enumerate(chunk, start) if (label := total_label(cells))}
        if Misquoted in map(type, chunk):
            for index in (index for index, cells in enumerate(chunk, start) if isinstance(cells, Misquoted)):
                fault = "has a quotation mark that is not closed at the end of its cell. Close it, or remove it."
                self.faults[index] = f"Row {self.rows[index]} {fault}"
        even = set(map(len, chunk)) == {self.width}
        if self.named < self.width or not even:
            self._find_shifts(chunk, start)
        if even:
            everything = list(zip(*chunk, strict=True))
            columns = [everything[at] for at in self.positions.values()]
        else:
            columns = [tuple(cells[at] if at < len(cells) else "" for cells in chunk) for at in self.positions.values()]
        for name, column in zip(self.positions, columns, strict=True):
            self.pieces[name].append(JOINT.join(column))
        if self.others:
            pairs = zip(chunk, zip(*columns, strict=True), strict=True)
            self.others_filled += [len(row) - row.count("") - len(used) + used.count("") for row, used in pairs]
        else:
            self.others_filled += [0] * len(chunk)

    def _find_shifts(self, chunk: list[list[str]], start: int) -> None:
        separator = self.header.grid.separator or ""
        mend = _SHIFT_MENDS.get(separator, "Give every column a heading.")
        for index, cells in enumerate(chunk, start):
            if index not in self.faults and self._is_shifted(cells):
                self.faults[index] = (
                    f"Row {self.rows[index]} has {len(cells)} cells, but the header names {self.named}: "
                    f"{shown(separator.join(cells))}. {mend}"
                )

    def _is_shifted(self, cells: list[str]) -> bool:
        """Whether a stray or missing separator may have moved cells into the wrong columns."""
        separator = self.header.grid.separator
        if separator is None:
            return False
        if separator == " ":
            return len(cells) != self.width
        if any(map(str.strip, cells[self.width :])):
            return True
        # The tail of an unquoted 1,234 may also land in a last column that is otherwise empty.
        spare = self.named < self.width or (len(cells) > self.width and self.others[-1:] == [self.width - 1])
        tail = cells[min(self.named, self.width - 1) :][:1]
        return separator == "," and spare and bool(tail) and bool(re.fullmatch(r"[0-9]+(\.[0-9]+)?", tail[0]))

    def table(self, above: list[list[str]]) -> Table:
        header, separator = self.header, self.header.grid.separator
        unused = [header.cells[at].strip() for at in self.others if header.cells[at].strip()]
        notes = list(header.grid.notes)
        if separator in _SEPARATOR_NAMES:
            notes.append(f"The columns are separated by {_SEPARATOR_NAMES[separator]}.")
        if not header.row:
            notes.append("The file has no header, and was read as one column of numbers.")
            separator = separator and ""  # No comma parts its cells, so none vouches for a decimal point.
        remarks = [" ".join(cells) for cells in above]
        if above:
            titles = listed(list(map(shown, remarks)), 3)
            notes.append(f"The header is in row {header.row}. What stands above it was not read as data: {titles}.")
        if empty := self.rows[-1] - self.rows[0] + 1 - len(self.rows):
            notes.append(f"Empty rows among the data, which were passed over: {empty:,}.")
        if unused:
            notes.append(f"Columns not used: {listed([shown(heading) for heading in unused])}.")
        columns = {
            name: Column(header.cells[at].strip(), at, JOINT.join(self.pieces.pop(name)))
            for name, at in self.positions.items()
        }
        rows, filled = np.array(self.rows, dtype=np.intp), np.array(self.others_filled, dtype=np.intp)
        return Table(columns, rows, separator, unused, filled, self.labels, self.faults, remarks, self.tail, notes)
