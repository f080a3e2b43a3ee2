"""Finding the header among a file's first rows, and which column is which."""

import re
import unicodedata
from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import lru_cache

from app.core.errors import InvalidInputError, UnreadableError
from app.files.grid import HEAD_ROWS, Grid, cell_at, cell_name, head, listed, shown
from app.files.spelling import CURRENCY, is_number

_HEADER_HEIGHT = 4
"""The most rows over which the headings that a user names may be spread."""
_SENTENCE = 30
"""So many words on a line are prose, not headings."""

_UNIT = re.compile(
    r"(.+?)[\s_]*(?:[(\[]([^()\[\]]*)[)\]]|(?:\bin )?((?:(?<![0-9])|(?<=[0-9]{4}))[%‰]|(?<![a-z])"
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
    rates: tuple[str, ...] = ()
    """The columns that the option `per` divides."""
    chosen: Mapping[str, str] = field(default_factory=dict)
    """The headings, or their cells, that the user has named."""

    def matches(self, cells: list[str], row: int) -> dict[str, list[int]]:
        """The positions of the best headings for each column that has any."""
        keys = [_key(cell) if len(cell) < 200 else "" for cell in cells]
        texts = [cell.strip() for cell in cells]
        found = {}
        for name, heading in self.chosen.items():
            ranks = [
                _where(texts, heading),
                _where([plain(cell) for cell in cells], plain(heading)),
                _where(keys, plain(heading)),
                [at for at, key in enumerate(keys) if key[:1].isalpha() and cell_name(row, at) == heading.upper()],
            ]
            if positions := next(filter(None, ranks), None):
                found[name] = positions
        taken = {at for name, positions in found.items() if not is_filter(name) for at in positions}
        free = ["" if at in taken else key for at, key in enumerate(keys)] if taken else keys
        for name in (name for name in self.names if name not in self.chosen):
            # map=strike=spot leaves the spot where it is, but map=amount=count leaves no weights.
            ranks = [_where(keys if (name,) in self.required else free, plain(name))]
            ranks += [_where(free, *map(plain, tier)) for tier in (self.names[name], self.last_resorts.get(name, ()))]
            if name == "lx":  # A life table has both lx and Lx.
                ranks.insert(0, _where(texts, name, "l(x)", "l_x"))
            if positions := next(filter(None, ranks), None):
                found[name] = positions
        return found

    def missing(self, found: Mapping[str, object]) -> list[tuple[str, ...]]:
        return [group for group in self.required if not any(name in found for name in group)]


@dataclass(frozen=True)
class Header:
    grid: Grid
    row: int
    """Counted from 1, or 0 where the file has none."""
    cells: list[str]
    found: dict[str, list[int]]

    @property
    def score(self) -> tuple[int, int, int]:
        return len(self.found), sum(bool(cell.strip()) for cell in self.cells), len(self.cells)

    def positions(self, layout: Layout, anchor: int | None = None) -> dict[str, int]:
        """`anchor` is the position of a column that the user gave as a range."""
        found = dict(self.found)
        keys = [plain(cell) for cell in self.cells]
        for name in layout.chosen:
            if len(found[name]) == 1 and keys.count(keys[found[name][0]]) > 1:
                anchor = found[name][0]
        if anchor is not None:
            # Tables stand side by side, as for males and females. The other columns are those of the chosen one.
            for name, positions in found.items():
                if len({keys[at] for at in positions}) == 1 and name not in layout.chosen:
                    found[name] = [max((at for at in positions if at <= anchor), default=positions[0])]
        for name in sorted(found, key=lambda name: name != layout.choosable):
            if len(found[name]) > 1:
                raise self._ambiguity(name, layout)
        return {name: positions[0] for name, positions in found.items()}

    def _ambiguity(self, name: str, layout: Layout) -> InvalidInputError:
        rivals = listed([f"{cell_name(self.row, at)} ({shown(self.cells[at])})" for at in self.found[name]])
        cell = cell_name(self.row, self.found[name][0])
        if is_filter(name):
            mend = f"Set where to the cell of the heading you mean, as in where={cell}=VALUE"
        elif name == layout.choosable:
            mend = f"Set column or map to the heading or cell you mean, as in column={cell} or map={name}={cell}"
        else:
            mend = f"Set map to the heading or cell you mean, as in map={name}={cell}"
        return InvalidInputError(f"More than one column could be {_called(name, layout)}: {rivals}. {mend}.", "file")


class NoHeaderError(InvalidInputError):
    """No row names the columns that are needed. A reader may know more about why."""


def is_filter(name: str) -> bool:
    """Whether a column is read only for `where` to test."""
    return name.startswith("where ")


def plain(heading: str) -> str:
    """A heading without its case, accents, spaces and punctuation."""
    return "".join(filter(str.isalnum, unicodedata.normalize("NFKD", heading).casefold()))


def split_unit(heading: str) -> tuple[str, str]:
    """The name and the unit in a heading such as "Amount (EUR)". Neither "q(x)" nor "AM92 4%" has a unit."""
    heading = heading.strip()
    if match := _TIMES_THOUSAND.fullmatch(heading):
        return match[1], "per 1000"
    match = _UNIT.fullmatch(heading)
    if match is None or match[2] == "x":
        return heading, ""
    return match[1], match[2] or match[3] or ""


@lru_cache(maxsize=4096)
def _key(heading: str) -> str:
    return plain(split_unit(heading)[0])


def find_header(grids: list[Grid], layout: Layout) -> Header:
    """The header, and with it the sheet or the separator."""
    several = len(layout.required) > 1
    for search in (_best_row, _stacked_rows) if layout.chosen and several else (_best_row,):
        headers = [header for grid in _unspaced(grids) if (header := search(grid, layout))]
        if len(headers) > 1 and headers[0].grid.sheet is not None:
            raise several_sheets([header.grid for header in headers])
        if headers:
            return max(headers, key=lambda header: header.score)
    for grid in grids:
        if several and grid.separator == " " and (header := _best_row(grid, layout)) and not _is_prose(header.cells):
            return header
        if not several and not layout.chosen and _is_bare_list(grid, len(grids)):
            return Header(grid, 0, [layout.required[0][0]], {layout.required[0][0]: [0]})
    raise _no_header(grids, layout)


def several_sheets(grids: list[Grid]) -> InvalidInputError:
    sheets = listed([shown(grid.sheet or "") for grid in grids])
    return InvalidInputError(f"More than one sheet holds such a table: {sheets}. Set sheet to pick one.", "sheet")


def _unspaced(grids: list[Grid]) -> list[Grid]:
    """Spaces are the last resort, since they also stand inside headings and numbers."""
    return [grid for grid in grids if grid.separator != " "] or grids


def _is_prose(words: list[str]) -> bool:
    """Or a row that another separator parts, whose text happens to hold words such as "age"."""
    return len(words) >= _SENTENCE or bool(re.search(r"[,;|][^\s0-9]", " ".join(words)))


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
        elif best and any(is_number(cell_at(cells, at[0])) for at in best.found.values()):
            break
    return best


def _stacked_rows(grid: Grid, layout: Layout) -> Header | None:
    """A header of several rows, as where "Age" stands a row above the names of the tables."""
    rows: list[tuple[list[str], dict[str, list[int]]]] = []
    for number, cells in enumerate(head(grid), 1):
        rows = [*rows[1 - _HEADER_HEIGHT :], (cells, layout.matches(cells, number))]
        found: dict[str, list[int]] = {}
        merged = cells + [""] * (max(len(above) for above, _ in rows) - len(cells))
        for above, matches in rows:
            found |= matches
            for at in (at for positions in matches.values() for at in positions):
                merged[at] = above[at]
        if not layout.missing(found) and len({positions[0] for positions in found.values()}) > 1:
            # No number may stand between a heading and the data, or a row of data would be lost.
            below = [(index, at[0]) for index, (_, matches) in enumerate(rows) for at in matches.values()]
            if not any(is_number(cell_at(lower, at)) for index, at in below for lower, _ in rows[index + 1 :]):
                return Header(grid, number, merged, found)
    return None


def _is_bare_list(grid: Grid, grids: int) -> bool:
    """One column of numbers with no heading. It is split at commas, since 100,2 may as well be two columns."""
    if grid.separator != "," and grids > 1:
        return False
    first = next((cells for cells in head(grid) if any(map(str.strip, cells))), [""])
    return is_number(first[0]) and not any(map(str.strip, first[1:]))


def _called(name: str, layout: Layout) -> str:
    return shown(layout.chosen[name]) if is_filter(name) else name


def _no_header(grids: list[Grid], layout: Layout) -> InvalidInputError | UnreadableError:
    rows = [
        (number, cells, layout.matches(cells, number))
        for grid in _unspaced(grids)
        for number, cells in enumerate(head(grid), 1)
        if any(map(str.strip, cells))
    ]
    if not rows:
        return UnreadableError(
            f"The file's first {HEAD_ROWS} rows are empty. Put the table at the top, or give its cells with map.",
            "file",
        )
    number, cells, found = max(rows, key=lambda row: (len(row[2]), sum(map(bool, map(str.strip, row[1])))))
    missing = layout.missing(found) or list(layout.required)
    wanted = [shown(layout.chosen[group[0]]) if group[0] in layout.chosen else " or ".join(group) for group in missing]
    return NoHeaderError(
        f"No header has a column for {', nor for '.join(wanted)}. The nearest is row {number}, which holds "
        f"{listed([shown(cell, 30) for cell in cells if cell.strip()], 20)}. " + _mend(missing[0], layout),
        "file",
    )


def _mend(group: tuple[str, ...], layout: Layout) -> str:
    name, cells = group[0], "B8:B108"
    if is_filter(name):
        return f"Set where to one of these headings, or to a range of cells, as in where={cells}=VALUE."
    mend = f"Say where each is with map={name}=HEADING, or with a range of cells, as in map={name}={cells}"
    if layout.choosable in group:
        return f"{mend}, or set column to the heading to read."
    if len(layout.required) > 2:
        return f"{mend}. A field with one value for all rows needs no column: set=FIELD=VALUE."
    return f"{mend}."
