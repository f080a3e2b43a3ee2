"""The one table reader: from the bytes of a CSV, TSV or xlsx file to named columns of text."""

from itertools import islice

import numpy as np

from app.core.errors import InvalidInputError
from app.files.body import Body
from app.files.columns import JOINT, Column, Source, Table
from app.files.grid import Grid, cell_at, listed, shown
from app.files.header import Layout, find_header
from app.files.pointing import Pointing, pointing_of
from app.files.ranges import Region, region_of_ranges
from app.files.separators import SEPARATORS
from app.files.text import Text
from app.models.files import FileOptions, FileRequest

_SEPARATOR_NAMES = {";": "semicolons", "\t": "tabs", "|": "vertical bars", " ": "spaces"}


def is_workbook(data: bytes) -> bool:
    return data.startswith((b"PK\x03\x04", b"PK\x05\x06"))


def open_grids(data: bytes, sheet: str | None, separator: str | None = None) -> list[Grid]:
    """The ways to see a file as rows. Its content decides its format; its name is never asked."""
    if is_workbook(data):
        # Imported late, because openpyxl is slow to load and most requests never need it.
        from app.files.workbook import workbook_grids

        return workbook_grids(data, sheet)
    return [grid for grid in Text(data).grids() if separator is None or grid.separator == SEPARATORS[separator]]


def grids_of(data: bytes, options: FileOptions) -> list[Grid]:
    return open_grids(data, options.sheet, options.separator)


def table_of(data: bytes, layout: Layout, options: FileRequest) -> Table:
    pointing = pointing_of(options, layout)
    return read_table(grids_of(data, options), layout, pointing)


def read_table(grids: list[Grid], layout: Layout, pointing: Pointing | None = None) -> Table:
    pointing = pointing or Pointing()
    left = pointing.narrow(layout)
    if not pointing.spans and all(group[0] in pointing.filters for group in left.required):
        raise InvalidInputError("set gives every field, so nothing would be read from the file. Use map.", "set")
    region = region_of_ranges(grids, left, pointing) if pointing.spans else _region_below_header(grids, left)
    separator = region.grid.separator if region.in_line else None
    body = Body(region.positions, separator, region.width, region.named, pointing)
    body.gather(region.rows(), region.first_row, layout.max_rows)
    empty = [name for name in pointing.spans if not "".join(body.pieces.get(name, "x")).replace(JOINT, "").strip()]
    if empty and (not body.rows or any(empty[0] in group for group in layout.required)):
        raise InvalidInputError(
            f"The cells {pointing.spans[empty[0]]}, which map gives for {empty[0]}, are empty. /v1/files/preview shows "
            "how the cells are counted; sheet or separator may change that.",
            "map",
        )
    if not body.rows:
        raise InvalidInputError(
            f"The file has a header in row {region.first_row - 1}, but no rows of data below it. If the data runs "
            "along the rows, give each field's cells, as in map=FIELD=B6:CX6.",
            "file",
        )
    return _table(region, body, layout, pointing)


def _region_below_header(grids: list[Grid], layout: Layout) -> Region:
    header = find_header(grids, layout)
    grid, row, cells = header.grid, header.row, header.cells
    above = list(islice(grid.rows(), max(row - 1, 0)))
    named = max(at for at, cell in enumerate(cells) if cell.strip()) + 1
    positions = header.positions(layout)
    return Region(grid, lambda: islice(grid.rows(), row, None), row + 1, positions, cells, above, len(cells), named)


def _table(region: Region, body: Body, layout: Layout, pointing: Pointing) -> Table:
    headings = [heading.strip() for heading in region.headings]
    columns = {}
    for name, at in body.positions.items():
        source: Source = "range" if name in pointing.spans else "heading" if name in pointing.headings else "found"
        columns[name] = Column(headings[at], at, JOINT.join(body.pieces.pop(name)), source, pointing.spans.get(name))
    for name, value in pointing.constants.items():
        columns[name] = Column("", -1, JOINT.join([value] * len(body.rows)), "set")
    tested = {test.position for test in body.filters}
    others = [at for at in body.others if at not in tested]
    unused = [headings[at] for at in others if headings[at]]
    filled = (at for at in others if headings[at] or any(cell_at(cells, at).strip() for cells in body.tail))
    remarks = [" ".join(cells) for cells in region.above if any(map(str.strip, cells))]
    headless = region.first_row == 1 and not pointing.spans
    return Table(
        columns=columns,
        rows=np.array(body.rows, dtype=np.intp),
        first_row=region.first_row,
        # No comma parts the cells of a bare list, so none vouches for a decimal point.
        separator=region.grid.separator and ("" if headless else region.grid.separator),
        headings=headings,
        unused=unused,
        others_filled=np.array(body.others_filled, dtype=np.intp),
        leading=next(filled, None),
        labels=body.labels,
        faults=body.faults,
        remarks=remarks,
        tail=body.tail,
        cells_of=lambda row: next(islice(region.rows(), row - region.first_row, None)),
        rates=layout.rates,
        per=pointing.per,
        notes=_notes(region, body, pointing, remarks, unused),
        warnings=[doubt for test in body.filters for doubt in test.doubts()],
    )


def _notes(region: Region, body: Body, pointing: Pointing, remarks: list[str], unused: list[str]) -> list[str]:
    notes = list(region.grid.notes)
    if region.grid.separator in _SEPARATOR_NAMES:
        notes.append(f"The columns are separated by {_SEPARATOR_NAMES[region.grid.separator]}.")
    titles = listed(list(map(shown, remarks)), 3)
    if pointing.spans:
        notes.append(f"Read {listed([f'{name} from {span}' for name, span in pointing.spans.items()], 4)}.")
    elif region.first_row == 1:
        notes.append("The file has no header, and was read as one column of numbers.")
    elif remarks:
        row = region.first_row - 1
        notes.append(f"The header is in row {row}. What stands above it was not read as data: {titles}.")
    if pointing.constants:
        given = ", ".join(f"{name} = {shown(value)}" for name, value in pointing.constants.items())
        notes.append(f"Every row was given {given}, whatever the file holds.")
    if pointing.filters:
        counts = f"Rows that match where: {len(body.rows):,}. Rows that do not, and were left out: {body.unmatched:,}."
        notes.append(counts + "".join(test.note() for test in body.filters))
    elif empty := body.rows[-1] - body.rows[0] + 1 - len(body.rows):
        notes.append(f"Empty rows among the data, which were passed over: {empty:,}.")
    if unused:
        notes.append(f"Columns not used: {listed([shown(heading) for heading in unused])}.")
    return notes
