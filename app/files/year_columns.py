"""A table with calendar years along a row and ages down its side, as the SOA's MP scales are printed."""

import re
from dataclasses import replace
from itertools import islice
from typing import NamedTuple

from app.core.errors import InvalidInputError
from app.files.ages import AGE_HEADINGS, whole_age
from app.files.grid import HEAD_ROWS, Grid, cell_at
from app.files.header import plain, several_sheets
from app.files.pointing import Pointing, Span, match_key
from app.files.separators import likeliest_grid

_YEAR = re.compile(r"([12][0-9]{3})(?: ?\+| (?:and|&|or) (?:later|after|beyond))?")
_AND_YOUNGER = re.compile(r"^(?:≤|<=|=<) ?|(?<=[0-9]) (?:and|or|&) (?:under|younger|below)$", re.IGNORECASE)
_ROWS_TO_THE_AGES = 3


class YearColumns(NamedTuple):
    grid: Grid
    years: list[str]
    pointing: Pointing
    """With a range for each of `years`, as a field of that name."""


def calendar_year(cell: str) -> int | None:
    """The year in "2036" or "2036+"."""
    match = _YEAR.fullmatch(match_key(cell))
    return int(match[1]) if match else None


def edge_age(cell: str) -> str:
    """The nearest entry of a scale holds beyond its edges, so the row "≤ 20" is that of age 20."""
    return _AND_YOUNGER.sub("", cell.strip())


def find_year_columns(grids: list[Grid], pointing: Pointing, given: Span | None) -> YearColumns | None:
    """`given` is the row of years, if the user has pointed to it."""
    if grids[0].sheet is None:
        grids = [likeliest_grid(grids, pointing.decimal)]
    found = [(grid, *place) for grid in grids if (place := _row_of_years(grid, given))]
    if len(found) > 1:
        raise several_sheets([grid for grid, *_ in found])
    if not found:
        if given:
            raise InvalidInputError(f"The cells {given} are not calendar years above a column of ages.", "map")
        return None
    grid, years, ages = found[0]
    ages = pointing.spans.get("age", ages)
    if ages.across:
        raise InvalidInputError("The years run along a row, so map must give the ages down a column.", "map")
    spans = {} if pointing.gives("age") else {"age": ages}
    spans |= {**pointing.spans, **{str(year): ages._replace(position=at) for at, year in years.items()}}
    return YearColumns(grid, list(map(str, years.values())), replace(pointing, spans=spans))


def _row_of_years(grid: Grid, given: Span | None) -> tuple[dict[int, int], Span] | None:
    """The years by position, and the ages below them: under their heading, or else next on the left."""
    top = given.row if given else 1
    rows = list(islice(grid.rows(), top - 1, top - 1 + HEAD_ROWS))
    for index, cells in enumerate(rows[:1] if given else rows):
        places = range(len(cells))[given.position :][: given.length] if given else range(len(cells))
        years = {at: year for at in places if (year := calendar_year(cells[at]))}
        if len(years) < (1 if given else 2):
            continue
        headed = [at for at, cell in enumerate(cells) if plain(cell) in map(plain, ("age", *AGE_HEADINGS))]
        headed = [at for at in headed if at < min(years)] or headed
        for row, below in enumerate(rows[index + 1 :][:_ROWS_TO_THE_AGES], top + index + 1):
            ages = [at for at in headed or range(min(years)) if whole_age(edge_age(cell_at(below, at))) is not None]
            if ages:
                _require_one_table(years, top + index)
                return years, Span(row, ages[-1], None)
    return None


def _require_one_table(years: dict[int, int], row: int) -> None:
    first = min(years)
    length = next(n for n in range(len(years) + 1) if years.get(first + n) in (None, *list(years.values())[:n]))
    if length < len(years):
        raise InvalidInputError(
            f"The years in row {row} repeat or have a cell between them, as if tables stood side by side. Give those "
            f"of one table, as in map=year={Span(row, first, length, across=True)}.",
            "map",
        )
