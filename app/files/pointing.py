"""Where the user says that the data is: the options `map`, `where`, `set` and `per`, which every reader takes."""

import difflib
import re
import unicodedata
from collections.abc import Collection, Iterator, Mapping
from dataclasses import dataclass, field, replace
from typing import NamedTuple

from app.core.errors import InvalidInputError
from app.files.grid import MAX_LINES, STORED, cell_name, column_name, column_position, shown
from app.files.header import Layout, plain
from app.models.files import FileRequest

_CELL = r"\$?([A-Z]{1,3})?\$?([0-9]{1,9})?"
_RANGE = re.compile(rf"\$?([A-Z]{{1,3}})\$?([0-9]{{1,9}}) ?: ?{_CELL}")


class Span(NamedTuple):
    """A range of cells in one column or one row."""

    row: int
    position: int
    length: int | None
    """None where it runs to the end of the sheet."""
    across: bool = False

    def cell(self, offset: int) -> tuple[int, int]:
        """The row and the position of one of its cells."""
        return (self.row, self.position + offset) if self.across else (self.row + offset, self.position)

    def __str__(self) -> str:
        open_end = str(self.row) if self.across else column_name(self.position)
        last = open_end if self.length is None else cell_name(*self.cell(self.length - 1))
        return f"{cell_name(self.row, self.position)}:{last}"


@dataclass(frozen=True)
class Pointing:
    """A column that `where` tests counts as one more field, under the name "where HEADING"."""

    headings: Mapping[str, str] = field(default_factory=dict)
    spans: Mapping[str, Span] = field(default_factory=dict)
    constants: Mapping[str, str] = field(default_factory=dict)
    filters: Mapping[str, Mapping[str, str]] = field(default_factory=dict)
    """The values that each tested column may hold, as they were given, by their `match_key`."""
    per: float | None = None
    decimal: str | None = None

    def gives(self, name: str) -> bool:
        return name in self.headings or name in self.spans or name in self.constants

    def narrow(self, layout: Layout) -> Layout:
        """What is left for a header to name. A field that is given displaces its alternatives, as lx does qx."""
        groups = [tuple(filter(self.gives, group)) or group for group in layout.required]
        displaced = {name for group in layout.required for name in group}.difference(*groups)
        settled = {*displaced, *self.spans, *self.constants}
        names = {name: others for name, others in layout.names.items() if name not in settled}
        required = [group for group in groups if settled.isdisjoint(group)]
        required += [(name,) for name in self.headings if (name,) not in required]
        names |= dict.fromkeys(self.headings, ())
        return replace(layout, names=names, required=tuple(required), chosen=self.headings)


def pointing_of(options: FileRequest, layout: Layout) -> Pointing:
    sources = _by_field(options.map, "map", layout.names)
    constants = _by_field(options.set, "set", layout.names)
    if layout.choosable and (column := getattr(options, "column", None)):
        if layout.choosable in sources:
            raise InvalidInputError(f"column and map both say where {layout.choosable} is. Keep one.", "column")
        sources[layout.choosable] = column
    for name in sources.keys() & constants.keys():
        raise InvalidInputError(f"{name} is both read from the file and set. Keep either map or set for it.", "set")
    for group in layout.required:
        if len(given := [name for name in group if name in sources or name in constants]) > 1:
            raise InvalidInputError(f"Both {' and '.join(given)} are given, but one is read. Keep one.", "map")
    filters: dict[str, dict[str, str]] = {}
    for heading, value in _pairs(options.where):
        name = next((name for name in filters if match_key(sources[name]) == match_key(heading)), f"where {heading}")
        sources[name] = heading
        filters.setdefault(name, {})[match_key(value)] = value
    spans = {name: span for name, source in sources.items() if (span := span_of(source))}
    _require_equal_lengths(spans)
    headings = {name: source for name, source in sources.items() if name not in spans}
    return Pointing(headings, spans, constants, filters, options.per, options.decimal)


def match_key(text: str) -> str:
    """`where` overlooks case, outer spaces, and the .0 that some programs put after a whole number."""
    text = unicodedata.normalize("NFKC", text.replace(STORED, "")).strip().casefold()
    return text[:-2] if text.endswith(".0") and text[:-2].isdigit() else text


def _pairs(items: list[str]) -> Iterator[tuple[str, str]]:
    for item in items:
        left, _, right = item.partition("=")
        yield left.strip(), right.strip()


def _by_field(items: list[str], option: str, known: Collection[str]) -> dict[str, str]:
    spelt = {plain(name): name for name in known}
    found: dict[str, str] = {}
    for given, value in _pairs(items):
        name = spelt.get(plain(given))
        if name is None:
            near = difflib.get_close_matches(plain(given), spelt, 1, 0.7)
            meant = spelt.get(plain(value)) if option == "map" else None
            hint = f" The field comes first: map={meant}={given}." if meant else ""
            hint = hint or (f" Did you mean {spelt[near[0]]}?" if near else "")
            raise InvalidInputError(
                f"{option} names the field {shown(given)}, but this route's fields are {', '.join(known)}.{hint}",
                option,
            )
        if found.setdefault(name, value) != value:
            raise InvalidInputError(f"{option} gives {name} twice. Keep one.", option)
    return found


def span_of(source: str) -> Span | None:
    """None for a heading."""
    match = _RANGE.fullmatch(source.upper())
    if match is None or not (match[3] or match[4]):
        return None
    row, position = int(match[2]), column_position(match[1])
    last_row, last_position = int(match[4] or row), column_position(match[3] or match[1])
    down, right = last_row - row, last_position - position
    if down and right:
        column = Span(row, position, abs(down) + 1)
        fault = f"has several rows and several columns. Give one column or one row, as in {column}"
    elif min(down, right) < 0 or (not match[4] and right) or (not match[3] and down):
        fault = "must run down one column or along one row, as in A8:A108 or B6:CX6"
    elif row < 1 or last_row > MAX_LINES:
        fault = f"is outside the rows 1 to {MAX_LINES:,}"
    else:
        return Span(row, position, down + right + 1 if match[3] and match[4] else None, right > 0 or not match[3])
    raise InvalidInputError(f"The range {source} in map or where {fault}.", "map")


def _require_equal_lengths(spans: Mapping[str, Span]) -> None:
    closed = {name: span for name, span in spans.items() if span.length is not None}
    if len({span.length for span in closed.values()}) > 1:
        sizes = ", ".join(f"{span} for {name} has {span.length:,}" for name, span in closed.items())
        raise InvalidInputError(f"The ranges in map must have the same number of cells, but {sizes}.", "map")
