"""Finding the rows of a table by the ranges of cells that the user gives."""

from collections import Counter, deque
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, replace
from functools import partial
from itertools import islice, zip_longest

from app.core.errors import InvalidInputError
from app.files.grid import HEAD_ROWS, Grid, cell_at, listed, shown
from app.files.header import Header, Layout, NoHeaderError, find_header, is_filter, several_sheets
from app.files.pointing import Pointing, Span
from app.files.separators import likeliest_grid, may_be_one_column
from app.files.spelling import is_number


@dataclass(frozen=True)
class Region:
    """The rows that hold a table's data, and which cell of a row is which field."""

    grid: Grid
    rows: Callable[[], Iterator[list[str]]]
    first_row: int
    positions: dict[str, int]
    headings: list[str]
    above: list[list[str]]
    """The rows before the header or the ranges."""
    width: int
    named: int
    """How many of the `width` columns may hold data."""
    in_line: bool = True
    """Whether its rows are those of the file, in which a stray separator would move cells."""


def region_of_ranges(grids: list[Grid], layout: Layout, pointing: Pointing) -> Region:
    """`layout` has the fields that are not ranges, which are looked for in a header above them."""
    spans = pointing.spans
    grid = _grid_of(grids, spans, pointing.decimal)
    length = next((span.length for span in spans.values() if span.length), None)
    first = next(iter(spans.values()))
    if any(span.across or span.row != first.row for span in spans.values()):
        return _scattered(grid, layout, spans, length)

    def rows() -> Iterator[list[str]]:
        return islice(grid.rows(), first.row - 1, None if length is None else first.row - 1 + length)

    above = list(islice(grid.rows(), min(first.row - 1, HEAD_ROWS)))
    positions = {name: span.position for name, span in spans.items()}
    anchor = positions.get(layout.choosable or "", first.position)
    header = _header_above(replace(grid, rows=partial(iter, above)), layout, set(positions.values()))
    positions = (header.positions(layout, anchor) if header else {}) | positions
    usual = Counter(len(cells) for cells in islice(rows(), HEAD_ROWS) if cells).most_common(1)
    width = max(usual[0][0] if usual else 0, max(positions.values()) + 1)
    if grid.separator != " ":  # Rows may stop short of the headings above them.
        width = max([width, *map(len, above)])
    headings = [*(header.cells if header else []), *[""] * width][:width]
    # Far down a sheet, a range may belong to another table than the one at the top.
    before = [*above, *deque(islice(grid.rows(), len(above), first.row - 1), HEAD_ROWS)]
    for span in spans.values():
        headings[span.position] = _heading([cell_at(cells, span.position) for cells in before])
    titles = above[: header.row - 1] if header else [cells for cells in above if not any(map(is_number, cells[1:]))]
    return Region(grid, rows, first.row, positions, headings, titles, width, width)


def _grid_of(grids: list[Grid], spans: Mapping[str, Span], decimal: str | None) -> Grid:
    if grids[0].sheet is None:
        if decimal is None and may_be_one_column(grids) and not any(s.position or s.across for s in spans.values()):
            raise InvalidInputError(
                "The file's commas may be decimal marks, or may separate two columns. Set decimal=comma for the first, "
                "or separator=comma for the second.",
                "decimal",
            )
        return likeliest_grid(grids, decimal)
    if len(grids) == 1:
        return grids[0]
    filled = [grid for grid in grids if all(map(_starts_filled(grid), spans.values()))]
    if len(filled) != 1:
        raise several_sheets(filled or grids)
    return filled[0]


def _starts_filled(grid: Grid) -> Callable[[Span], bool]:
    """A column of rates may start with gaps, so the first hundred cells of a range are looked at."""

    def filled(span: Span) -> bool:
        rows = islice(grid.rows(), span.row - 1, span.row - 1 + (1 if span.across else min(span.length or 100, 100)))
        return any("".join(cells[span.position : None if span.across else span.position + 1]).strip() for cells in rows)

    return filled


def _header_above(top: Grid, layout: Layout, taken: set[int]) -> Header | None:
    """Even where ranges give all that is needed, a header may name an optional column, such as a policy's count."""

    def rows() -> Iterator[list[str]]:
        needed = {(name,) for name in layout.names} & set(layout.required)
        for number, cells in enumerate(top.rows(), 1):
            found = layout.matches(cells, number)
            kept = {at for name, places in found.items() if (name,) in needed for at in places}
            yield ["" if at in taken - kept else cell for at, cell in enumerate(cells)]

    if not layout.required:
        # A line such as "Count, 25" is no header: it does not also head the ranges.
        headers = [
            Header(top, row, cells, found)
            for row, (cells, whole) in enumerate(zip(rows(), top.rows(), strict=True), 1)
            if (found := layout.matches(cells, row)) and any(_heading([cell_at(whole, at)]) for at in taken)
        ]
        return max(reversed(headers), key=lambda header: header.score, default=None)
    if not any(any(map(str.strip, cells)) for cells in rows()):
        raise _needs_ranges(layout, "No header stands above the range")
    header = find_header([replace(top, rows=rows)], layout)
    if not header.row:
        raise _needs_ranges(layout, "No header stands above the range")
    return header


def _needs_ranges(layout: Layout, reason: str, otherwise: str = "") -> NoHeaderError:
    names = listed([shown(layout.chosen.get(group[0], " or ".join(group))) for group in layout.required])
    first = layout.required[0][0]
    example = "where=C8:C108=VALUE" if is_filter(first) else f"map={first}=A8:A108"
    message = f"{reason}, so {names} cannot be found by a heading. Give a range, as in {example}{otherwise}."
    return NoHeaderError(message, "map")


def _heading(before: list[str]) -> str:
    """The text that stands just before a range, or before the run of numbers of which the range is a part."""
    return next((cell.strip() for cell in reversed(before) if not is_number(cell)), "")


def _scattered(grid: Grid, layout: Layout, spans: Mapping[str, Span], length: int | None) -> Region:
    """Ranges along rows, or from different rows, are paired cell by cell."""
    if layout.required:
        raise _needs_ranges(layout, "The ranges run along a row or start in different rows", ", or transpose the table")
    most = min(length or layout.max_rows + 1, layout.max_rows + 1)
    last = max(span.cell(most - 1)[0] for span in spans.values())
    top = min(span.row for span in spans.values())
    columns: dict[str, list[str]] = {name: [] for name in spans}
    before: dict[str, list[str]] = {name: [] for name in spans}
    titles = []
    for number, cells in enumerate(islice(grid.rows(), last), 1):
        if number < min(top, HEAD_ROWS) and not any(map(is_number, cells[1:])):
            titles.append(cells)
        for name, span in spans.items():
            if span.across and number == span.row:
                before[name], columns[name] = cells[: span.position], cells[span.position : span.position + most]
            elif not span.across and number < span.row + most:
                (before if number < span.row else columns)[name].append(cell_at(cells, span.position))

    def rows() -> Iterator[list[str]]:
        return map(list, zip_longest(*columns.values(), fillvalue=""))

    first = next(iter(spans.values()))
    positions, headings = {name: at for at, name in enumerate(spans)}, list(map(_heading, before.values()))
    start = first.position + 1 if first.across else first.row
    return Region(grid, rows, start, positions, headings, titles, len(spans), len(spans), in_line=False)
