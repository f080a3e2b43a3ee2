"""Columns of whole ages, as life tables and improvement scales write them."""

import math
import re
from collections.abc import Iterator, Mapping, Sequence

from app.core.arrays import Floats
from app.core.errors import InvalidInputError
from app.files.columns import Table
from app.files.grid import Grid, cell_at, head, listed, shown
from app.files.header import NoHeaderError
from app.files.pointing import Span
from app.files.separators import likeliest_grid
from app.files.spelling import is_number, spell
from app.files.units import YEARS

MAX_AGE = 150
AGE_HEADINGS = ("ages", "x", "age x", "attained age", "exact age", "alter")

_UNIT = rf"(?: ?(?:{YEARS}))?"
_AND_OVER = r"(?: ?(?:\+|(?:and|or|&) (?:over|older|above|more|up)|(?:und|oder) (?:älter|mehr)|(?:et|ou) plus|y más))?"
_AGE = re.compile(rf"(?:age ?|[≥>]=? ?)?([0-9]{{1,4}})(?:[.,]0{{1,2}})?{_UNIT}{_AND_OVER}{_UNIT}", re.IGNORECASE)
_INFANTS = re.compile(rf"(?:<|&lt;|under|less than|unter|moins de|moins d') ?(?:1|one|un){_UNIT}", re.IGNORECASE)
_GROUP = re.compile(rf"([0-9]{{1,3}}) ?(?:[-–]|to|bis|à) ?([0-9]{{1,3}}){_UNIT}", re.IGNORECASE)
_ABRIDGED = (
    "The table is abridged: its rows are for groups of ages, such as {}. Give one with a row for each single age."
)


def whole_age(cell: str) -> int | None:
    """The age in "55", "55 years", "110+", "<1" or "55-56"."""
    cell = " ".join(cell[:100].split())
    if match := _AGE.fullmatch(cell):
        return int(match[1])
    if _INFANTS.fullmatch(cell):
        return 0
    if (group := _GROUP.fullmatch(cell)) and int(group[2]) == int(group[1]) + 1:
        return int(group[1])
    spelling = spell(cell)
    value = spelling.value(".") if spelling and not spelling.symbol and spelling.evidence() != "either" else None
    if re.fullmatch(r"[0-9]{1,3}[.,]0+", cell):
        value = float(cell.replace(",", "."))
    return int(value) if value is not None and value.is_integer() else None


def ages_out_of_range(first: int, last: int) -> InvalidInputError:
    return InvalidInputError(
        f"The ages run from {first} to {last}, outside 0 to {MAX_AGE}. Say where the ages are with map.", "map"
    )


def rows_without_totals(table: Table) -> list[int]:
    """A total has no age; "Total" beside an age means both sexes together."""
    ages = table.columns["age"].words()
    totals = {index for index in table.labels if whole_age(ages[index]) is None}
    if totals:
        table.notes.append(f"Left out as totals: row {listed([str(table.rows[index]) for index in sorted(totals)])}.")
    return [index for index in range(len(ages)) if index not in totals]


def index_by_age(table: Table, rows: Sequence[int], cells: Sequence[str]) -> dict[int, int]:
    """The row of each age, from the `cells` of the column of ages. One that is no age, or repeats one, gets a fault."""
    first_index: dict[int, int] = {}
    for index in rows:
        age = whole_age(cells[index])
        if age is None:
            abridged = " The table is abridged." * _is_group(cells[index])
            fault = f"holds {shown(cells[index])}, which is not a whole age.{abridged}"
            table.blame("age", index, f"{fault} The table needs a row for each single age.")
        elif (earlier := first_index.setdefault(age, index)) != index:
            mend = "" if table.faults else f" {way_to_one_table(table, earlier, index)}"
            table.blame("age", index, f"repeats the age {age} of row {table.rows[earlier]}.{mend}")
    return first_index


def values_by_age(indices: Mapping[int, int], values: Floats) -> dict[int, float | None]:
    return {age: None if math.isnan(values[index]) else float(values[index]) for age, index in indices.items()}


def way_to_one_table(table: Table, earlier: int, later: int) -> str:
    """Where two rows share a key, another column may say which table each belongs to."""
    first, second = (table.cells_of(int(table.rows[index])) for index in (earlier, later))
    used = {column.position for column in table.columns.values()}
    choices = [
        (heading, cell_at(first, at).strip(), cell_at(second, at).strip())
        for at, heading in enumerate(table.headings)
        if heading and at not in used and cell_at(first, at).strip() != cell_at(second, at).strip()
    ]
    # Words tell tables apart more often than whole numbers do, and other numbers never.
    choices = [choice for choice in choices if not is_number(choice[1]) or re.fullmatch("[0-9]{1,4}", choice[1])]
    if not choices:
        return "The file seems to hold several tables."
    heading, one, other = (text[:60] for text in min(choices, key=lambda choice: is_number(choice[1])))
    return f"The file seems to hold several tables: pick one with where={heading}={one} or where={heading}={other}."


def with_ages_found(refusal: NoHeaderError, grids: list[Grid], decimal: str | None) -> InvalidInputError:
    """Adds to a refusal where the ages seem to be, or that the table is abridged, which no option would mend."""
    if grids[0].sheet is not None and len(grids) > 1:
        return refusal
    rows = list(head(grids[0] if grids[0].sheet is not None else likeliest_grid(grids, decimal)))
    if run := next(_runs_of_ages(rows), None):
        return InvalidInputError(f"{refusal} The ages seem to be at map=age={run}.", refusal.field)
    groups = [cell for cells in rows for cell in cells[:10] if _is_group(cell)]
    if len(set(groups)) > 1:
        return InvalidInputError(_ABRIDGED.format(shown(groups[0])), "file")
    return refusal


def _is_group(cell: str) -> bool:
    group = _GROUP.fullmatch(cell.strip())
    return bool(group and int(group[2]) > int(group[1]) + 1)


def _runs_of_ages(rows: list[list[str]]) -> Iterator[Span]:
    """Where three whole ages follow one another, down a column or along a row."""
    ages = [[whole_age(cell) for cell in cells[:12]] + [None] * 14 for cells in [*rows, [], []]]
    for row, cells in enumerate(ages[:-2]):
        for at, age in enumerate(cells[:12]):
            if age is not None and 0 <= age <= MAX_AGE:
                if [ages[row + 1][at], ages[row + 2][at]] == [age + 1, age + 2]:
                    yield Span(row + 1, at, None)
                elif cells[at + 1 : at + 3] == [age + 1, age + 2]:
                    yield Span(row + 1, at, None, across=True)
