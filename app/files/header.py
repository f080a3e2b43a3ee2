"""Finding the header among a file's first rows, and which column is which."""

import re
import unicodedata
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field, replace
from itertools import islice

from app.core.errors import InvalidInputError, UnreadableError
from app.files.grid import Grid, cell_name, listed, shown
from app.files.spelling import CURRENCY, is_number

HEAD_ROWS = 100
"""How far down the header may stand."""
_SENTENCE = 30
"""So many words on a line are prose, not headings."""

_UNIT = re.compile(
    r"(.+?)[\s_]*(?:[(\[]([^()\[\]]*)[)\]]|(?:\bin )?([%‰]|(?<![a-z])"
    rf"(?:(?:{CURRENCY}) ?(?:k|m|bn|'?000)?|years|months|thousands|millions|per[ _]?(?:1,?000|mille))))",
    re.IGNORECASE,
)
_TIMES_THOUSAND = re.compile(r"1[, ]?000\s*[*×·]?\s*(q.*)", re.IGNORECASE)


@dataclass(frozen=True)
class Layout:
    """The columns that a reader knows."""

    names: Mapping[str, tuple[str, ...]]
    """Each column's other headings. Its own name outranks them."""
    required: tuple[tuple[str, ...], ...]
    """The header holds one column from each group."""
    max_rows: int
    last_resorts: Mapping[str, tuple[str, ...]] = field(default_factory=dict)
    """Headings that rank below all the others."""
    choosable: str | None = None
    """The column that the option `column` picks."""
    chosen: str | None = None

    def choosing(self, heading: str | None) -> "Layout":
        return replace(self, chosen=heading)

    def matches(self, cells: list[str], row: int) -> dict[str, list[int]]:
        """The positions of the best headings for each column that has any."""
        keys = [plain(split_unit(cell)[0]) if len(cell) < 200 else "" for cell in cells]
        found = {}
        for name, others in self.names.items():
            if name == self.choosable and self.chosen is not None:
                ranks = [
                    _where([cell.strip() for cell in cells], self.chosen),
                    _where([plain(cell) for cell in cells], plain(self.chosen)),
                    _where(keys, plain(self.chosen)),
                    [at for at, key in enumerate(keys) if cell_name(row, at) == self.chosen and key[:1].isalpha()],
                ]
            else:
                tiers = ((name,), others, self.last_resorts.get(name, ()))
                ranks = [_where(keys, *map(plain, headings)) for headings in tiers]
                if name == "lx":  # A life table has both lx and Lx.
                    ranks.insert(0, _where([cell.strip() for cell in cells], name, "l(x)", "l_x"))
            if positions := next(filter(None, ranks), None):
                found[name] = positions
        return found

    def missing(self, found: Mapping[str, object]) -> list[tuple[str, ...]]:
        groups = self.required
        if self.choosable and self.chosen is not None:
            groups = tuple((self.choosable,) if self.choosable in group else group for group in groups)
        return [group for group in groups if not any(name in found for name in group)]


@dataclass(frozen=True)
class Header:
    grid: Grid
    row: int
    """Counted from 1, or 0 for a bare list of numbers."""
    cells: list[str]
    found: dict[str, list[int]]

    @property
    def score(self) -> tuple[int, int, int]:
        return len(self.found), sum(bool(cell.strip()) for cell in self.cells), len(self.cells)

    def positions(self, layout: Layout) -> dict[str, int]:
        found = dict(self.found)
        picked = found.get(layout.choosable or "", [])
        keys = [plain(cell) for cell in self.cells]
        if len(picked) == 1 and layout.chosen is not None and keys.count(keys[picked[0]]) > 1:
            # Tables stand side by side, as for males and females. The other columns are those of the chosen one.
            for name, positions in found.items():
                if len({keys[at] for at in positions}) == 1:
                    found[name] = [max((at for at in positions if at <= picked[0]), default=positions[0])]
        for name in sorted(found, key=lambda name: name != layout.choosable):
            if len(found[name]) > 1:
                rivals = listed([f"{cell_name(self.row, at)} ({shown(self.cells[at])})" for at in found[name]])
                choose = (
                    f"Set column to the heading or cell you mean, as in column={cell_name(self.row, found[name][0])}"
                )
                mend = choose if name == layout.choosable else "Keep only one"
                raise InvalidInputError(f"More than one column could be {name}: {rivals}. {mend}.", "file")
        return {name: positions[0] for name, positions in found.items()}


def plain(heading: str) -> str:
    """A heading without its case, accents, spaces and punctuation."""
    return "".join(filter(str.isalnum, unicodedata.normalize("NFKD", heading).casefold()))


def split_unit(heading: str) -> tuple[str, str]:
    """The name and the unit in a heading such as "Amount (EUR)". The x of "q(x)" is part of the name."""
    heading = heading.strip()
    if match := _TIMES_THOUSAND.fullmatch(heading):
        return match[1], "per 1000"
    match = _UNIT.fullmatch(heading)
    if match is None or match[2] == "x":
        return heading, ""
    return match[1], match[2] or match[3] or ""


def head(grid: Grid) -> Iterator[list[str]]:
    return islice(grid.rows(), HEAD_ROWS)


def find_header(grids: list[Grid], layout: Layout) -> Header:
    """The header, and with it the sheet or the separator."""
    headers = [header for grid in grids if grid.separator != " " and (header := _best_row(grid, layout))]
    if len(headers) > 1 and headers[0].grid.sheet is not None:
        sheets = listed([shown(header.grid.sheet or "") for header in headers])
        raise InvalidInputError(f"More than one sheet holds such a table: {sheets}. Set sheet to pick one.", "sheet")
    if headers:
        return max(headers, key=lambda header: header.score)
    # Spaces are the last resort, since they also stand inside headings and numbers.
    several = len(layout.required) > 1
    for grid in grids:
        if several and grid.separator == " " and (header := _best_row(grid, layout)) and len(header.cells) < _SENTENCE:
            return header
        if not several and layout.chosen is None and _is_bare_list(grid, len(grids)):
            return Header(grid, 0, [layout.required[0][0]], {layout.required[0][0]: [0]})
    raise _no_header(grids, layout)


def _where(keys: list[str], *wanted: str) -> list[int]:
    return [position for position, key in enumerate(keys) if key and key in wanted]


def _best_row(grid: Grid, layout: Layout) -> Header | None:
    """A title such as "Claims" can pass for a header, so the search goes on until the numbers start."""
    best = None
    for number, cells in enumerate(head(grid), 1):
        found = layout.matches(cells, number)
        if not layout.missing(found):
            header = Header(grid, number, cells, found)
            if best is None or header.score >= best.score:
                best = header
        elif best and any(at[0] < len(cells) and is_number(cells[at[0]]) for at in best.found.values()):
            break
    return best


def _is_bare_list(grid: Grid, grids: int) -> bool:
    """One column of numbers with no heading. It is split at commas, since 100,2 may as well be two columns."""
    if grid.separator != "," and (grid.sheet is None or grids > 1):
        return False
    first = next((cells for cells in head(grid) if any(map(str.strip, cells))), [""])
    return is_number(first[0]) and not any(map(str.strip, first[1:]))


def _no_header(grids: list[Grid], layout: Layout) -> InvalidInputError | UnreadableError:
    rows = [
        (number, [cell for cell in cells if cell.strip()])
        for grid in grids
        if grid.separator != " "
        for number, cells in enumerate(head(grid), 1)
        if any(map(str.strip, cells))
    ]
    if not rows:
        return UnreadableError(f"The file's first {HEAD_ROWS} rows are empty. Put the table at the top.", "file")
    number, cells = max(rows, key=lambda row: (len(layout.matches(row[1], 0)), len(row[1])))
    missing = layout.missing(layout.matches(cells, 0)) or list(layout.required)
    wanted = [
        shown(layout.chosen) if layout.chosen is not None and layout.choosable in group else " or ".join(group)
        for group in missing
    ]
    can_choose = any(layout.choosable in group for group in missing)
    return InvalidInputError(
        f"No header has a column for {', nor for '.join(wanted)}. The nearest is row {number}, which holds "
        f"{listed([shown(cell, 30) for cell in cells])}. Name the columns in a row above the data"
        f"{', or set column to the heading to read' if can_choose else ''}.",
        "file",
    )
