"""Gathers the columns that are wanted, a chunk of rows at a time, so that the others never take up memory."""

import re
from collections.abc import Iterator
from itertools import compress, islice

from app.core.errors import InvalidInputError, TooLargeError
from app.files.columns import JOINT
from app.files.grid import Misquoted, cell_at, listed, shown
from app.files.labels import HINTS, Label, total_label
from app.files.pointing import Pointing, match_key
from app.files.spelling import is_number

_CHUNK_ROWS = 256
_SPARE_ROWS = 1_000
"""How many totals rows may stand beside the largest number of data rows."""
_TAIL_ROWS = 30
_VALUES_KEPT = 1_000
_SPLIT_NUMBER = re.compile(r"(?<![0-9.])[0-9]+,([0-9]+(,|$)|[0-9]{3}\.)")
_SHIFT_MENDS = {
    ",": "If a number or a text holds a comma, put it in quotes, or separate the columns with semicolons.",
    " ": "Give every column a value, without spaces inside it.",
}


class Body:
    """A row should have `width` cells, of which the first `named` are under a heading."""

    def __init__(
        self, positions: dict[str, int], separator: str | None, width: int, named: int, pointing: Pointing
    ) -> None:
        self.positions = {name: at for name, at in positions.items() if name not in pointing.filters}
        self.filters = [_Filter(name, positions[name], pointing) for name in pointing.filters]
        self.separator, self.width, self.named = separator, width, named
        self.by_ranges, self.reach = bool(pointing.spans), max(positions.values()) + 2
        self.others = sorted(set(range(width)) - set(self.positions.values()))
        self.pieces: dict[str, list[str]] = {name: [] for name in self.positions}
        self.rows: list[int] = []
        self.others_filled: list[int] = []
        self.labels: dict[int, Label] = {}
        self.faults: dict[int, str] = {}
        self.tail: list[list[str]] = []
        self.unmatched = 0
        """How many rows `where` left out."""

    def gather(self, rows: Iterator[list[str]], number: int, most: int) -> None:
        """`number` is that of the first row."""
        while chunk := list(islice(rows, _CHUNK_ROWS)):
            self._add(chunk, number)
            number += len(chunk)
            if len(self.rows) - min(len(self.labels), _SPARE_ROWS) > most:
                raise TooLargeError(
                    f"The table has more than the limit of {most:,} rows. Split it, or take a part with where.", "file"
                )
        if self.unmatched and len(self.rows) == len(self.faults):
            raise InvalidInputError(" ".join(["No row matches where.", *(f.values() for f in self.filters)]), "where")

    def _add(self, chunk: list[list[str]], first_row: int) -> None:
        lines = list(map(str.strip, map(" ".join, chunk)))
        kept = list(map(bool, lines))
        if self.filters:
            kept = [filled and self._matches(cells) for cells, filled in zip(chunk, kept, strict=True)]
        start = len(self.rows)
        self.rows += compress(range(first_row, first_row + len(chunk)), kept)
        chunk = list(compress(chunk, kept))
        if not chunk:
            return
        text = " ".join(["", *lines]).lower()
        self.tail = (self.tail + chunk[-_TAIL_ROWS:])[-_TAIL_ROWS:]
        if any(hint in text for hint in HINTS):
            self.labels |= {index: label for index, cells in enumerate(chunk, start) if (label := self._label(cells))}
        if Misquoted in map(type, chunk):
            for index in (index for index, cells in enumerate(chunk, start) if isinstance(cells, Misquoted)):
                fault = "has a quotation mark that is not closed at the end of its cell. Close it, or remove it."
                self.faults[index] = f"Row {self.rows[index]} {fault}"
        even = set(map(len, chunk)) == {self.width}
        if self.named < self.width or not even:
            self._find_shifts(chunk, start)
        self._keep_columns(chunk, even)

    def _keep_columns(self, chunk: list[list[str]], even: bool) -> None:
        if even:
            everything = list(zip(*chunk, strict=True))
            columns = {at: everything[at] for at in self.positions.values()}
        else:
            columns = {at: tuple(cell_at(cells, at) for cells in chunk) for at in self.positions.values()}
        for name, at in self.positions.items():
            self.pieces[name].append(JOINT.join(columns[at]))
        if self.others:
            pairs = zip(chunk, zip(*columns.values(), strict=True), strict=True)
            self.others_filled += [len(row) - row.count("") - len(used) + used.count("") for row, used in pairs]
        else:
            self.others_filled += [0] * len(chunk)

    def _matches(self, cells: list[str]) -> bool:
        """A row whose cells may have moved cannot be tested, so it is kept with its fault."""
        failed = [test for test in self.filters if not test.passes(cells)]
        if not failed or isinstance(cells, Misquoted) or (self.separator != " " and self._is_shifted(cells)):
            return True
        self.unmatched += 1
        if all(not cell_at(cells, test.position).strip() for test in failed) and not total_label(cells):
            failed[0].blanks += any(is_number(cell_at(cells, at)) for at in self.positions.values())
        return False

    def _label(self, cells: list[str]) -> Label | None:
        """A value that `where` asked for, as in where=sex=Total, marks no total."""
        if self.filters:
            tested = {test.position for test in self.filters}
            cells = ["" if at in tested else cell for at, cell in enumerate(cells)]
        return total_label(cells)

    def _find_shifts(self, chunk: list[list[str]], start: int) -> None:
        separator = self.separator or ""
        mend = _SHIFT_MENDS.get(separator, "Give every column a heading.")
        for index, cells in enumerate(chunk, start):
            if index not in self.faults and self._is_shifted(cells):
                self.faults[index] = (
                    f"Row {self.rows[index]} has {len(cells)} cells, but the table has {self.named} columns: "
                    f"{shown(separator.join(cells))}. {mend}"
                )

    def _is_shifted(self, cells: list[str]) -> bool:
        """Whether a stray or missing separator may have moved cells into the wrong columns."""
        if self.separator is None:
            return False
        if self.separator == " ":
            return len(cells) != self.width
        overhangs = any(map(str.strip, cells[self.width :]))
        if self.by_ranges:  # The user has seen the cells, so only a number split at its comma is doubted.
            return overhangs and self.separator == "," and bool(_SPLIT_NUMBER.search(",".join(cells[: self.reach])))
        if overhangs:
            return True
        # The tail of an unquoted 1,234 may also land in a last column that is otherwise empty.
        spare = self.named < self.width or (len(cells) > self.width and self.others[-1:] == [self.width - 1])
        tail = cells[min(self.named, self.width - 1) :][:1]
        return self.separator == "," and spare and bool(tail) and bool(re.fullmatch(r"[0-9]+(\.[0-9]+)?", tail[0]))


class _Filter:
    """The test of one column by `where`."""

    def __init__(self, name: str, position: int, pointing: Pointing) -> None:
        self.heading, self.position, self.wanted = name.removeprefix("where "), position, pointing.filters[name]
        self.verdicts: dict[str, bool] = {}
        self.met: set[str] = set()
        self.blanks = 0
        """How many rows of numbers were left out for an empty cell."""

    def passes(self, cells: list[str]) -> bool:
        cell = cell_at(cells, self.position)
        verdict = self.verdicts.get(cell)
        if verdict is None:
            key = match_key(cell)
            verdict = key in self.wanted
            if verdict:
                self.met.add(key)
            if len(self.verdicts) < _VALUES_KEPT:
                self.verdicts[cell] = verdict
        return verdict

    def values(self) -> str:
        return f"The column {shown(self.heading)} holds {listed([shown(cell, 30) for cell in self.verdicts])}."

    def note(self) -> str:
        others = [shown(cell, 30) for cell, passes in self.verdicts.items() if not passes]
        return f" Other values under {shown(self.heading)}: {listed(others, 8)}." if others else ""

    def doubts(self) -> Iterator[str]:
        if absent := [shown(value) for key, value in self.wanted.items() if key not in self.met]:
            yield f"No row has the value {listed(absent)} that where asks for. {self.values()}"
        if self.blanks:
            yield (
                f"{self.blanks:,} rows of numbers have nothing under {shown(self.heading)}, and were left out. If a "
                "value there stands for the rows below it, as in a merged cell, give their range with map."
            )
