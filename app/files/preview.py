"""A file's cells as text, numbered as the option `map` counts them."""

from itertools import islice

from app.files.grid import STORED, Grid, column_name, head
from app.files.separators import SEPARATORS, likeliest_grid
from app.files.spelling import is_number
from app.files.table import grids_of
from app.models.files import PreviewAnswer, PreviewRequest

MAX_COLUMNS = 256
MAX_CHARACTERS = 200


def preview(options: PreviewRequest, data: bytes) -> PreviewAnswer:
    grids = grids_of(data, options)
    grid = likeliest_grid(grids, options.decimal) if grids[0].sheet is None else _first_with_numbers(grids)
    rest = islice(grid.rows(), options.first_row - 1, None)
    rows = [[cell.replace(STORED, "").strip() for cell in cells] for cells in islice(rest, options.rows)]
    more = any(any(map(str.strip, cells)) for cells in rest)
    while rows and not more and not any(rows[-1]):
        rows.pop()
    width = max((at + 1 for cells in rows for at, cell in enumerate(cells) if cell), default=0)
    notes = list(grid.notes)
    if width > MAX_COLUMNS:
        notes.append(f"Only the first {MAX_COLUMNS} of {width:,} columns are shown.")
        width = MAX_COLUMNS
    return PreviewAnswer(
        sheets=list(grid.sheets),
        sheet=grid.sheet,
        separator=next((name for name, mark in SEPARATORS.items() if mark == grid.separator), None),
        columns=[column_name(at) for at in range(width)],
        first_row=options.first_row,
        rows=[[_cut(cell) for cell in cells[:width]] + [""] * (width - len(cells)) for cells in rows],
        more=more,
        notes=notes,
    )


def _first_with_numbers(grids: list[Grid]) -> Grid:
    """The first sheet is often a cover."""
    for grid in grids:
        if sum(any(map(is_number, cells)) for cells in head(grid)) > 2:
            return grid
    return grids[0]


def _cut(cell: str) -> str:
    return cell if len(cell) <= MAX_CHARACTERS else cell[: MAX_CHARACTERS - 1] + "…"
