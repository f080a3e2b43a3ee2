"""Columns of numbers. One decimal mark holds for the whole file, and the file's own numbers must prove which."""

import math
import re
from collections import Counter
from collections.abc import Iterable
from dataclasses import replace
from itertools import compress

import numpy as np

from app.core.arrays import Booleans, Floats
from app.core.errors import InvalidInputError
from app.files.columns import JOINT, Table
from app.files.grid import listed, shown
from app.files.spelling import Mark, spell
from app.files.units import IN_YEARS, YEARS, Scale, column_scale, warn_of_units_in_remarks

MARKS: dict[str | None, Mark] = {"point": ".", "comma": ","}
"""The values of the option `decimal`."""

GAPS = (".", "..", "...", "…", ":", "-", "–", "—", "NA", "N/A", "n/a", "n.a.", "#N/A", "NaN", "nan", "NULL", "null")
"""What statistical offices and programs write where they have no value."""

_BLOCK_CELLS = 512
_ENOUGH_VOTES = 1_000
_PLAIN = {mark: re.compile(f"[-+0-9eE {mark}{JOINT}]*") for mark in ".,"}
_CURRENCY_CODES = {"€": "EUR", "£": "GBP", "US$": "USD", "$": "USD"}
_YEARS_AFTER = re.compile(rf"(?<=[0-9])[ \xa0]?(?:{YEARS})(?= *(?:{JOINT}|$))", re.IGNORECASE)


def read_numbers(
    table: Table, names: Iterable[str], decimal: str | None, gaps: tuple[str, ...] = ()
) -> dict[str, Floats]:
    """The named columns that the table has. An empty cell or one of `gaps` is NaN; so is a bad one, with a fault."""
    names = [name for name in names if name in table.columns]
    constants = {name: _constant(table, name, decimal) for name in names if table.columns[name].source == "set"}
    names = [name for name in names if name not in constants]
    scales = {name: column_scale(table, name) for name in names}
    for name in (name for name in names if name in IN_YEARS and scales[name] == Scale()):
        table.columns[name] = replace(table.columns[name], text=_without_years(table.columns[name].text))
    mark = MARKS.get(decimal) or _prove_mark(table, names)
    if mark == ",":
        table.notes.append("Numbers were read with a decimal comma.")
    if table.per is not None and set(names).isdisjoint(table.rates):
        table.warnings.append("No column of rates was read, so per was not used.")
    if table.per is None and names != ["lx"] and not any(scale.power for scale in scales.values()):
        warn_of_units_in_remarks(table)
    return constants | {name: _ColumnReader(table, name, mark, gaps, scales[name]).read() for name in names}


def _without_years(text: str) -> str:
    """An age or a term may carry its unit, as in "55 years"."""
    return text if _PLAIN["."].fullmatch(text) else _YEARS_AFTER.sub("", text)


def _constant(table: Table, name: str, decimal: str | None) -> Floats:
    """A value that the user sets is not written as the file's numbers are, and has a point unless it shows a comma."""
    text = table.columns[name].text.partition(JOINT)[0]
    spelling = spell(_without_years(text) if name in IN_YEARS else text)
    evidence = spelling.evidence() if spelling else None
    if evidence == "either" and "," in text and decimal is None:
        raise InvalidInputError(f"set gives {name} as {shown(text)}, which is ambiguous. Leave out the comma.", "set")
    mark = MARKS.get(decimal, ".") if evidence == "either" else evidence or "."
    value = spelling.value(mark) if spelling else None
    if value is None:
        raise InvalidInputError(f"set gives {name} as {shown(text)}, which is not a number.", "set")
    return np.full(table.rows.size, value)


def require(table: Table, name: str, values: Floats, rows: Booleans) -> None:
    """Blames the empty cells of a column that needs a number in each of `rows`."""
    for index in np.flatnonzero(rows & np.isnan(values)).tolist():
        table.blame(name, index, "is empty. Fill it in, or delete the row.")


def require_within(table: Table, name: str, values: Floats, bounds: tuple[float, float], advice: str) -> None:
    low, high = bounds
    for index in np.flatnonzero((values < low) | (values > high)).tolist():
        side = f"below {low:,g}" if values[index] < low else f"above {high:,g}"
        table.blame(name, index, f"gives {values[index]:.12g}, which is {side}. {advice}")


def warn_of_mixed_currencies(table: Table, rows: Booleans) -> None:
    """A warning and no refusal, since a column of currencies may say what the amounts were converted from."""
    if "currency" in table.columns:
        codes = {word.upper() for word in compress(table.columns["currency"].words(), rows.tolist()) if word}
        if len(codes) > 1:
            table.warnings.append(
                f"The rows are in several currencies ({listed([shown(code) for code in sorted(codes)])}), and their "
                "amounts were read as if in one. Convert them first, unless that has been done."
            )


def _prove_mark(table: Table, names: list[str]) -> Mark:
    """The majority decides, so that one mistyped cell is blamed and not all the others."""
    votes: Counter[str] = Counter()
    doubt = None
    for name in names:
        column = table.columns[name]
        if "." not in column.text and "," not in column.text:
            continue
        enough = votes.total() + _ENOUGH_VOTES
        for index, cell in enumerate(column.cells()):
            spelling = spell(cell) if "." in cell or "," in cell else None
            evidence = spelling.evidence() if spelling else None
            if evidence == "either" and table.separator == "," and "," not in cell:
                evidence = "."  # Where the comma is the decimal mark, it does not also separate columns.
            if evidence == "either":
                doubt = doubt or (name, index, cell)
            elif evidence:
                votes[evidence] += 1
                if votes.total() >= enough:
                    break
    # The marks must be at least ten to one before a number that could go either way follows the majority.
    if doubt and 10 * min(votes["."], votes[","]) >= max(votes["."], votes[","]):
        name, index, cell = doubt
        spelling = spell(cell)
        assert spelling is not None
        raise InvalidInputError(
            f"{table.place(name, index)} holds {shown(cell)}, which is ambiguous, and no other number settles it. "
            f"Set decimal=point for {spelling.value('.'):g}, or decimal=comma for {spelling.value(','):g}.",
            "decimal",
        )
    return "," if votes[","] > votes["."] else "."


class _ColumnReader:
    def __init__(self, table: Table, name: str, mark: Mark, gaps: tuple[str, ...], scale: Scale) -> None:
        self.table, self.name, self.mark = table, name, mark
        self.gaps = ("",) if name in IN_YEARS else ("", *gaps)
        self.power, self.divisor = scale
        self.currency = ""

    def read(self) -> Floats:
        cells = self.table.columns[self.name].cells()
        values = np.empty(len(cells))
        for start in range(0, len(cells), _BLOCK_CELLS):
            block = cells[start : start + _BLOCK_CELLS]
            quick = self._plain_block(block)
            values[start : start + len(block)] = self._any_block(block, start) if quick is None else quick
        return values

    def _plain_block(self, block: list[str]) -> Floats | None:
        """The fast path, for cells that need nothing but `float`. The pattern keeps out nan, inf and 1_000."""
        text = JOINT.join(block)
        if not _PLAIN[self.mark].fullmatch(text):
            return None
        if self.mark == ",":
            block = text.replace(",", ".").split(JOINT)
        if self.power:
            block = [cell and f"{cell}e{self.power}" for cell in block]
        if "" in block:
            block = [cell or "nan" for cell in block]
        try:
            values = np.fromiter(map(float, block), np.float64, len(block))
        except ValueError:
            return None
        return None if np.isinf(values := values / self.divisor).any() else values

    def _any_block(self, block: list[str], start: int) -> list[float]:
        known: dict[str, float] = {}
        values = []
        for index, cell in enumerate(block, start):
            value = known.get(cell)
            if value is None and (value := self._cell(cell, index)) is not None:
                known[cell] = value
            values.append(math.nan if value is None else value)
        return values

    def _cell(self, cell: str, index: int) -> float | None:
        if cell.strip() in self.gaps:
            return math.nan
        spelling = spell(cell)
        value = spelling.value(self.mark, self.power) if spelling else None
        if spelling and value is not None:
            currency = _CURRENCY_CODES.get(spelling.currency, spelling.currency)
            self.currency = self.currency or currency
            if currency in ("", self.currency):
                return value if spelling.symbol in ("%", "‰") else value / self.divisor
            fault = f"but the amounts above it are in {self.currency}. Convert them all to one currency."
        elif spelling and spelling.value("," if self.mark == "." else ".") is not None:
            word = "point" if self.mark == "." else "comma"
            fault = f"but the file is read with a decimal {word}. Write all numbers one way, or set decimal."
        elif "formula" in cell:
            fault = "not a number. Open the workbook in a spreadsheet and save it, so that it is calculated."
        else:
            fault = "which is not a number. Correct it, or delete the row."
        self.table.blame(self.name, index, f"holds {shown(cell)}, {fault}")
        return None
