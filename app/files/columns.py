"""A table once it is found: named columns of text, which know the cells that they came from."""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Literal

from app.core.arrays import Integers
from app.core.errors import InvalidInputError
from app.files.grid import STORED, cell_name, listed
from app.files.labels import Label
from app.files.pointing import Span
from app.files.spelling import is_number

JOINT = "\0"
"""Parts the cells of a column. No cell can hold it: a text file that does is refused, and XML forbids it."""

_ROWS_OFFERED = 10_000

Source = Literal["found", "heading", "range", "set"]
"""Whether the reader knew a column's heading, or the user gave its heading, its cells or its one value."""


@dataclass(frozen=True)
class Column:
    heading: str
    """For a range, the text before its first cell, if there is any."""
    position: int
    text: str
    """The cells, joined by JOINT: a tenth of the memory of a list, and one search covers them all."""
    source: Source = "found"
    span: Span | None = None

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
    first_row: int
    """The number of the row below the header, or of the one in which the ranges start."""
    separator: str | None
    headings: list[str]
    """Every cell of the header."""
    unused: list[str]
    """The headings of the other columns."""
    others_filled: Integers
    """How many cells of the other columns each row fills."""
    leading: int | None
    """The position of the first other column that holds anything, where a total's label would stand."""
    labels: dict[int, Label]
    faults: dict[int, str]
    """The first thing found wrong with each row, by index. Readers of numbers and dates add to it."""
    remarks: list[str]
    """The text above and below the table."""
    tail: list[list[str]]
    """Every cell of the last few rows."""
    cells_of: Callable[[int], list[str]]
    """Every cell of any row. It reads the file again, so it is for wording a refusal."""
    rates: tuple[str, ...]
    """The columns that `per` divides."""
    per: float | None
    notes: list[str]
    warnings: list[str] = field(default_factory=list)

    def place(self, name: str, index: int) -> str:
        """Names a cell, as in "Cell B7 (row 7, amount)"."""
        if self.columns[name].source == "set":
            return f"The {name} given by set"
        row, position = self._cell(name, index)
        return f"Cell {cell_name(row, position)} (row {row}, {name})"

    def origin(self, name: str) -> str:
        """Names a column, as in 'the column "amount"'."""
        column = self.columns[name]
        if column.source == "set":
            return "the option set"
        return f"the cells {column.span}" if column.span else f'the column "{column.heading}"'

    def range_of(self, name: str, first: int, last: int) -> str:
        """The option that would read a column from one index to another."""
        return f"map={name}={cell_name(*self._cell(name, first))}:{cell_name(*self._cell(name, last))}"

    def _cell(self, name: str, index: int) -> tuple[int, int]:
        column, row = self.columns[name], int(self.rows[index])
        return column.span.cell(row - self.first_row) if column.span else (row, column.position)

    def blame(self, name: str, index: int, fault: str) -> None:
        if index not in self.faults:
            self.faults[index] = f"{self.place(name, index)} {fault}"

    def refuse_faults(self, name: str) -> None:
        """For readers whose answer would be wrong without every row. `name` is the column of their values."""
        if self.faults:
            first, *rest = sorted(self.faults)
            rows = listed([str(self.rows[index]) for index in rest])
            more = f" Other rows with a fault: {rows}." if rest else ""
            raise InvalidInputError(self.faults[first] + more + self._way_round(name), "file")

    def _way_round(self, name: str) -> str:
        """Offers the first run of sound rows, for a file with a second header, or another table below."""
        if self.columns[name].source == "set" or "where=" in self.faults[min(self.faults)]:
            return ""
        numeric = list(map(is_number, self.columns[name].cells()[:_ROWS_OFFERED]))
        sound = [number and index not in self.faults for index, number in enumerate(numeric)]
        # Under a header of two rows, every row may seem to have a cell too many.
        sound = sound if any(sound) or numeric[0] else numeric
        if not any(sound):
            return f" If {name} is in other cells, give them as a range, as in map={name}=B8:B108."
        first = sound.index(True)
        last = [*sound, False].index(False, first) - 1
        if last + 1 == _ROWS_OFFERED:
            last = min((index for index in self.faults if index > last), default=self.rows.size) - 1
        return f" To read only some of the rows, give their range, as in {self.range_of(name, first, last)}."
