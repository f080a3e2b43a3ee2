"""The two formats of the Society of Actuaries' table site: XTbML, and its export to CSV or Excel."""

import math
import re
from dataclasses import dataclass, field, replace
from decimal import Decimal
from itertools import islice
from xml.etree.ElementTree import Element, ParseError

from defusedxml import DefusedXmlException
from defusedxml.ElementTree import fromstring

from app.core.errors import InvalidInputError, TooLargeError, UnreadableError
from app.files.grid import Grid, cell_name, head, listed, shown
from app.files.header import plain, several_sheets
from app.files.numbers import MARKS
from app.files.spelling import Mark, spell
from app.files.table import grids_of, is_workbook
from app.files.text import Text
from app.models.files import TableFileRequest
from app.models.limits import MEBIBYTE

MAX_XML_BYTES = 16 * MEBIBYTE
MAX_EXPORT_CELLS = 500_000


@dataclass
class Part:
    """One of the tables in a file."""

    description: str = ""
    scaling: str = ""
    axes: list[str] = field(default_factory=list)
    """In lower case, as "age" and "duration"."""
    values: dict[int, dict[int, float | None]] = field(default_factory=dict)
    """By row, then by column. A table with one axis has one column."""

    def columns(self) -> list[int]:
        return sorted({column for cells in self.values.values() for column in cells})

    def by_year(self) -> bool:
        return "year" in self.axes and self.columns()[0] > 1000

    def wrong_axes(self, wanted: str) -> InvalidInputError:
        axes = listed([shown(axis) for axis in self.axes])
        return InvalidInputError(f"The table runs by {axes}, but only {wanted} are read.", "file")

    def divided(self, per: float | None) -> "Part":
        """Nothing says for certain what a scaling factor means, so the user must."""
        if per is None:
            if self.scaling.strip("0.,"):
                raise InvalidInputError(
                    f"The table has the scaling factor {shown(self.scaling)}, and only 0 is read. Set per to what its "
                    "rates are per: 1000, say, or 1 for plain decimals.",
                    "per",
                )
            return self
        values = {
            row: {at: value and float(Decimal(repr(value)) / Decimal(repr(per))) for at, value in cells.items()}
            for row, cells in self.values.items()
        }
        return replace(self, values=values)

    def put(self, row: int, column: int, value: float | None) -> None:
        cells = self.values.setdefault(row, {})
        if column in cells:
            raise InvalidInputError(f"The table {shown(self.description)} gives the age {row} twice.", "file")
        cells[column] = value


@dataclass
class Publication:
    name: str = ""
    content_type: str = ""
    parts: list[Part] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)


def publication_or_grids(data: bytes, options: TableFileRequest) -> Publication | list[Grid]:
    """A user who points at cells reads an export as any other table."""
    pointed = next((name for name in ("map", "where", "set") if getattr(options, name)), None)
    if not is_workbook(data) and (text := Text(data)).start.startswith("<"):
        publication = read_xtbml(text)
    elif not pointed and (export := find_soa_export(grids := grids_of(data, options))):
        publication = read_soa_export(export, options.decimal)
    else:
        return grids_of(data, options) if pointed else grids
    if option := pointed or (options.column and "column"):
        raise InvalidInputError(f"The SOA's tables have no named columns. Leave out {option}, and use table.", option)
    if not publication.parts or not all(any(part.values.values()) for part in publication.parts):
        raise InvalidInputError(f"The file {shown(publication.name, 200)} lacks a table's values.", "file")
    publication.notes.insert(0, f"The table is {shown(publication.name, 200)}.")
    if options.per is not None:
        publication.notes.append(f"The rates were divided by {options.per:,.10g}, as per asks.")
    return publication


def which_table(parts: list[Part]) -> InvalidInputError:
    choices = [f"table={number} for {shown(part.description, 200)}" for number, part in enumerate(parts, 1)]
    return InvalidInputError(
        f"The file holds {len(parts)} table{'s' * (len(parts) > 1)}. Set {listed(choices, 30)}.", "table"
    )


def read_xtbml(text: Text) -> Publication:
    root = _parse(text)
    if root.tag != "XTbML":
        raise UnreadableError(f"The file is XML or HTML with the root {shown(root.tag)}, not an XTbML table.", "file")
    publication = Publication(_text(root, "*/TableName"), _text(root, "*/ContentType"))
    for table in root.iterfind("Table"):
        axes = [axis.get("id") or _text(axis, "AxisName") for axis in table.iterfind("MetaData/AxisDef")]
        part = Part(_text(table, "*/TableDescription"), _text(table, "*/ScalingFactor"), list(map(plain, axes)))
        # A second axis with a single value is declared, but not nested.
        only_column = _text(table, "MetaData/AxisDef[2]/MinScaleValue") or "1"
        for axis in table.iterfind("Values/Axis"):
            for cell in axis.iter("Y"):
                place = (axis.get("t"), cell.get("t")) if "t" in axis.attrib else (cell.get("t"), only_column)
                row, column = (_whole(index or "", "An axis of the table") for index in place)
                part.put(row, column, _number(cell.text or "", ".", f"The table at age {row}"))
        publication.parts.append(part)
    return publication


def _parse(text: Text) -> Element:
    if len(text.data) > MAX_XML_BYTES:
        raise TooLargeError(f"An XML table may have {MAX_XML_BYTES // MEBIBYTE} MiB at most.", "file")
    try:
        # Parsed from text, because an editor that changes the encoding leaves the declaration as it was.
        root: Element = fromstring(text.whole().lstrip())
    except DefusedXmlException:
        raise UnreadableError(
            "The file declares XML entities, which are never expanded. Remove its DOCTYPE, and write the values out.",
            "file",
        ) from None
    except ParseError as error:
        raise UnreadableError(f"The XML is damaged or cut short ({error}). Download the table again.", "file") from None
    for element in root.iter():
        element.tag = element.tag.rpartition("}")[2]
    return root


def _text(element: Element, path: str) -> str:
    return (element.findtext(path) or "").strip()


def _number(cell: str, mark: Mark, place: str) -> float | None:
    if not cell.strip():
        return None
    spelling = spell(cell)
    value = spelling.value(mark) if spelling else None
    if value is None:
        raise InvalidInputError(f"{place} holds {shown(cell)}, which is not a number. Correct it.", "file")
    return value


def _whole(cell: str, place: str) -> int:
    value = _number(cell, ".", place)
    if value is None or value != math.floor(value) or abs(value) > 9999:
        raise InvalidInputError(f"{place} holds {shown(cell)}, which is not a whole age, duration or year.", "file")
    return int(value)


def find_soa_export(grids: list[Grid]) -> Grid | None:
    """The sheet or separator under which the file is the SOA's export, if it is one."""
    exports = [
        grid
        for grid in grids
        if grid.separator not in ("", " ") and any(cells[1:] and plain(cells[0]) == "rowcolumn" for cells in head(grid))
    ]
    if len(exports) > 1 and exports[0].sheet is not None:
        raise several_sheets(exports)
    return exports[0] if exports else None


def read_soa_export(grid: Grid, decimal: str | None) -> Publication:
    rows, size = [], 0
    for cells in grid.rows():
        size += len(cells) + 1
        if size > MAX_EXPORT_CELLS:
            raise TooLargeError(f"The export has more than the limit of {MAX_EXPORT_CELLS:,} cells.", "file")
        rows.append(cells)
    commas = (cell for cells in rows for cell in islice(cells, 1, None) if re.fullmatch(r"\s*0,[0-9]+\s*", cell))
    mark: Mark = MARKS.get(decimal) or ("," if any(commas) else ".")
    publication = Publication(notes=list(grid.notes))
    columns: list[int] | None = None
    for number, cells in enumerate(rows, 1):
        filled = [cell.strip() for cell in cells[1:] if cell.strip()]
        label = plain(cells[0]) if cells else ""
        if label == "table" or (label == "rowcolumn" and not publication.parts):
            publication.parts.append(Part())
            columns = None
        if label == "rowcolumn":
            columns = [_whole(cell, f"Row {number}") for cell in filled]
        elif columns is None:
            _describe(publication, label, filled)
        elif label or filled:
            _add_row(publication.parts[-1], cells, number, columns, mark)
    return publication


def _describe(publication: Publication, label: str, values: list[str]) -> None:
    text = ", ".join(values)
    if label == "tablename":
        publication.name = text
    elif label == "contenttype":
        publication.content_type = text
    elif not publication.parts:
        return
    elif label == "tabledescription":
        publication.parts[-1].description = text
    elif label == "scalingfactor":
        publication.parts[-1].scaling = text
    elif label == "rowcolumnifapplicableid":
        publication.parts[-1].axes = list(map(plain, values))


def _add_row(part: Part, cells: list[str], number: int, columns: list[int], mark: Mark) -> None:
    if any(map(str.strip, cells[len(columns) + 1 :])):
        raise InvalidInputError(f"Row {number} has more values than its table has columns ({len(columns)}).", "file")
    age = _whole(cells[0], f"Cell {cell_name(number, 0)}")
    for position, column in enumerate(columns, 1):
        cell = cells[position] if position < len(cells) else ""
        part.put(age, column, _number(cell, mark, f"Cell {cell_name(number, position)}"))
