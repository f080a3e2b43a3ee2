"""The sheets of an xlsx workbook as rows of text."""

import datetime
import io
import re
import warnings
import zipfile
from collections.abc import Iterator
from contextlib import contextmanager
from decimal import Decimal
from functools import lru_cache, partial
from typing import Any

import openpyxl

from app.core.errors import EsscherError, InvalidInputError, TooLargeError, UnreadableError
from app.files.grid import MAX_LINES, STORED, Grid, listed, shown
from app.models.limits import MAX_FILE_BYTES, MEBIBYTE

MAX_PARTS = 10_000
MAX_CELLS = 20_000_000
"""Counting the empty cells to the left of each row's last, which take time and no space."""

UNCALCULATED = "a formula with no saved result"
"""Stands in for such a formula, so that it is taken neither for an empty cell nor for 0."""

_FORMULA_END = rb"(?:</(?:\w+:)?f>|<(?:\w+:)?f [^<>]*/>)"
_FORMULA = re.compile(_FORMULA_END)
_FORMULA_WITHOUT_RESULT = re.compile(_FORMULA_END + rb"(?!\s*<(?:\w+:)?v>[^<])")
_NEVER_CALCULATED = re.compile(rb"fullCalcOnLoad=.(?:1|true)")
_SHOWN_UNIT = re.compile(r"[€£¥₹]|(?<!\[)\$|USD|EUR|GBP|CHF|(?i:month|week|day)s?")
_LITERALS = re.compile(r'"[^"]*"|\\.')
_STRICT_NAMESPACE = re.compile(rb"""(?<=["'])http://purl\.oclc\.org/ooxml/(\w+)/""")


def workbook_grids(data: bytes, sheet: str | None) -> list[Grid]:
    """The sheet that is named, or else every visible one."""
    with _reading():
        book = _Workbook(data)
    pages = {page.title: page for page in book.values.worksheets}
    names = visible = tuple(name for name, page in pages.items() if page.sheet_state == "visible")
    if sheet is not None:
        names = tuple(name for name in pages if name.strip().casefold() == sheet.strip().casefold())
    if not names:
        wanted = "visible sheet" if sheet is None else f"sheet {shown(sheet)}"
        raise InvalidInputError(
            f"The workbook has no {wanted}. Set sheet to one of: {listed([shown(name) for name in pages])}.", "sheet"
        )
    among = f", one of {len(pages)}" if len(pages) > 1 else ""
    return [
        Grid(partial(book.rows, name), name, notes=(f"Read the sheet {shown(name)}{among}.",), sheets=visible)
        for name in names
    ]


@contextmanager
def _reading() -> Iterator[None]:
    """zipfile and openpyxl meet a damaged file with errors of almost any class, and warn of styles we do not use."""
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            yield
    except (EsscherError, MemoryError):
        raise
    except Exception as error:
        raise UnreadableError(
            "The workbook is damaged or cut short. Open it in a spreadsheet and save it again as xlsx or CSV.", "file"
        ) from error


class _Workbook:
    def __init__(self, data: bytes) -> None:
        parts = _transitional(_unpack(data))
        # Libraries that cannot calculate save 0 or nothing for each formula, and ask Excel to calculate on opening.
        self.distrust_zero = bool(_NEVER_CALCULATED.search(parts.get("xl/workbook.xml", b"")))
        doubtful = _FORMULA if self.distrust_zero else _FORMULA_WITHOUT_RESULT
        has_doubts = any(doubtful.search(part) for name, part in parts.items() if "worksheets/" in name)
        # openpyxl gets the parts as they were measured, so that a false size in the archive cannot mislead it.
        archive = io.BytesIO()
        with zipfile.ZipFile(archive, "w") as packer:
            while parts:
                packer.writestr(*parts.popitem())
        load = partial(openpyxl.load_workbook, archive, read_only=True, keep_links=False)
        self.values: Any = load(data_only=True)
        self.formulas: Any = load(data_only=False) if has_doubts else None

    def rows(self, sheet: str) -> Iterator[list[str]]:
        rows, cells = self._texts(sheet), 0
        for _ in range(MAX_LINES):
            with _reading():
                row = next(rows, None)
            if row is None:
                return
            cells += len(row)
            if cells > MAX_CELLS:
                break
            yield row
        raise TooLargeError(
            f"The sheet spans more than the limit of {MAX_LINES:,} rows or {MAX_CELLS:,} cells. Save it as CSV.", "file"
        )

    def _texts(self, sheet: str) -> Iterator[list[str]]:
        formulas = None if self.formulas is None else _cells(self.formulas[sheet])
        for row in _cells(self.values[sheet]):
            texts = ["" if cell.value is None else _text(cell) for cell in row]
            if formulas is not None:
                for position, (cell, source) in enumerate(zip(row, next(formulas), strict=True)):
                    if source.data_type == "f" and self._lacks_result(cell):
                        texts[position] = UNCALCULATED
            yield texts

    def _lacks_result(self, cell: Any) -> bool:
        return cell.data_type == "n" and (cell.value is None or (self.distrust_zero and cell.value == 0))


def _cells(page: Any) -> Iterator[Any]:
    # Some programs declare a smaller range than they fill, and openpyxl would stop at its edge.
    page.reset_dimensions()
    yield from page.iter_rows()


def _unpack(data: bytes) -> dict[str, bytes]:
    if data.count(b"PK\x01\x02") > MAX_PARTS:
        raise TooLargeError(f"The workbook has more than the limit of {MAX_PARTS:,} parts. Save it as CSV.", "file")
    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        members = archive.infolist()
        size = sum(member.file_size for member in members)
        if size > MAX_FILE_BYTES:
            raise TooLargeError(
                f"The workbook unpacks to {size / MEBIBYTE:,.1f} MiB, past the limit of {MAX_FILE_BYTES // MEBIBYTE} "
                "MiB. Save the sheet as CSV, which is far smaller.",
                "file",
            )
        _check_kind(archive.namelist())
        parts = {}
        for member in members:
            if member.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED):
                raise zipfile.BadZipFile("No spreadsheet packs this way, and zipfile would unpack it without a bound.")
            with archive.open(member) as part:
                parts[member.filename] = part.read(member.file_size)
    if any(b"<!ENTITY" in part for name, part in parts.items() if name.endswith((".xml", ".rels"))):
        raise UnreadableError("The workbook declares XML entities, which are never expanded. Save it again.", "file")
    return parts


def _transitional(parts: dict[str, bytes]) -> dict[str, bytes]:
    """Strict Open XML has the same cells under other namespaces, in which openpyxl would find no sheets."""
    if any(_STRICT_NAMESPACE.search(parts.get(name, b"")) for name in ("_rels/.rels", "xl/workbook.xml")):
        for name in parts:
            if name.endswith((".xml", ".rels")):
                parts[name] = _STRICT_NAMESPACE.sub(rb"http://schemas.openxmlformats.org/\1/2006/", parts[name])
    return parts


def _check_kind(names: list[str]) -> None:
    if "xl/workbook.bin" in names:
        kind = "a binary Excel workbook (.xlsb)"
    elif "content.xml" in names:
        kind = "an OpenDocument file (.ods)"
    elif "word/document.xml" in names:
        kind = "a Word document"
    elif "[Content_Types].xml" not in names:
        kind = "a zip archive"
    else:
        return
    raise UnreadableError(f"The file is {kind}, which cannot be read. Save the table as CSV or xlsx.", "file")


def _text(cell: Any) -> str:
    value = cell.value
    if isinstance(value, str):
        return value.replace(STORED, "")
    if isinstance(value, datetime.datetime):
        return value.isoformat(" ", "seconds").removesuffix(" 00:00:00")
    if isinstance(value, bool) or not isinstance(value, int | float):
        return str(value)
    style = cell.number_format
    if "%" in style.replace("_%", ""):  # _% only leaves a space of that width.
        # A per cent sign in quotes is shown beside the number as it is stored: 1.5 appears as 1.5%.
        return f"{STORED}{Decimal(repr(value)).scaleb(2 * ('%' in _LITERALS.sub('', style))):f}%"
    if unit := _unit_shown(style):
        return f"{STORED}{value!r} {unit}"
    if isinstance(value, float) and not (value.is_integer() and abs(value) < 1e15):
        return f"{STORED}{value!r}"
    # An id such as 007 is often the number 7 under the format 000.
    return str(int(value)).zfill(len(style) if len(style) < 30 and not style.strip("0") else 0)


@lru_cache(maxsize=256)
def _unit_shown(style: str) -> str:
    """The currency or span of time that a number format writes beside the number, as an export to CSV would."""
    match = _SHOWN_UNIT.search(re.sub("_.", "", style))
    return match[0] if match else ""
