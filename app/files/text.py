"""Text files: their encoding, and their rows under each separator."""

import codecs
import csv
import io
import re
from collections.abc import Iterator
from functools import partial
from itertools import chain, islice, tee

from app.core.errors import TooLargeError, UnreadableError
from app.files.grid import MAX_LINES, STORED, Grid, Misquoted
from app.files.separators import SEPARATORS

MAX_LINE_CHARACTERS = 65_536

_LINES_KEPT = 1_000
_MEND = "Save the table as CSV or xlsx."
_SIGNATURES = {
    b"\xd0\xcf\x11\xe0": "an old Excel workbook (.xls), or one locked with a password",
    b"%PDF": "a PDF document",
    b"\x1f\x8b": "a gzip archive",
    b"7z\xbc\xaf": "a 7-Zip archive",
    b"Rar!": "a RAR archive",
    b"\x89PNG": "a PNG picture",
    b"\xff\xd8\xff": "a JPEG picture",
    b"PAR1": "a Parquet file",
    b"SQLite format 3": "an SQLite database",
    b"{\\rtf": "a rich text document",
}
# UTF-32 comes first, because its little-endian mark starts with that of UTF-16.
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF8: "utf-8-sig",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
_CONTROLS = re.compile("[\x00-\x08\x0e-\x19]")
_END_OF_FILE = "\x1a"
_SEPARATOR_LINE = re.compile(r'"?sep=([,;\t|])"?[,;\t]*\n', re.IGNORECASE)


class Text:
    """The bytes of a text file with their encoding. They are decoded piece by piece, since a file may be large."""

    def __init__(self, data: bytes) -> None:
        for signature, kind in _SIGNATURES.items():
            if data.startswith(signature):
                raise UnreadableError(f"The file is {kind}, which cannot be read. {_MEND}", "file")
        self.data = data
        self.encoding = _encoding(data)
        start = self._stream().read(4096)
        self.start, self.declared = start.lstrip(), _SEPARATOR_LINE.match(start)
        if _CONTROLS.search(self.start):
            raise UnreadableError(f"The file holds binary data, not text. {_MEND}", "file")
        if not self.start and len(data) < 4096:
            raise UnreadableError("The file is empty. Export the table again, and check that it has rows.", "file")

    def whole(self) -> str:
        return self._stream().read()

    def grids(self) -> list[Grid]:
        """The file split at each separator in turn. Only the header can tell which is meant."""
        if self.start.startswith(("<", "{", "[{")):
            kind = "XML or HTML" if self.start.startswith("<") else "JSON"
            raise UnreadableError(f"The file is {kind}, not a table of rows and columns. {_MEND}", "file")
        if max(self.data.count(b"\n"), self.data.count(b"\r")) > MAX_LINES:
            raise TooLargeError(f"The file has more than the limit of {MAX_LINES:,} lines. Split it.", "file")
        notes = ("The file is not UTF-8, and was read as Windows-1252.",) if self.encoding == "cp1252" else ()
        return [Grid(partial(self._rows, mark), separator=mark, notes=notes) for mark in SEPARATORS.values()]

    def _stream(self) -> io.TextIOWrapper:
        # Only Windows-1252 can meet an error here: it leaves five bytes undefined, which other code pages use.
        return io.TextIOWrapper(io.BytesIO(self.data), self.encoding, errors="replace")

    def _blocks(self) -> Iterator[io.StringIO]:
        stream = self._stream()
        if self.declared:  # Excel obeys a first line such as sep=; and does not show it, so it is no row.
            stream.readline()
        while block := stream.read(MAX_LINE_CHARACTERS):
            rest = stream.readline(MAX_LINE_CHARACTERS)
            if len(rest) == MAX_LINE_CHARACTERS:
                raise TooLargeError(
                    f"A line is longer than the limit of {MAX_LINE_CHARACTERS:,} characters. Put one row on each line.",
                    "file",
                )
            block += rest
            if "\0" in block or STORED in block:
                raise UnreadableError(f"The file holds binary data among its text. {_MEND}", "file")
            # Files joined end to end keep their byte-order marks.
            yield io.StringIO(block.replace("\ufeff", "").rstrip(_END_OF_FILE))

    def _rows(self, separator: str) -> Iterator[list[str]]:
        lines: Iterator[str] = chain.from_iterable(self._blocks())
        if separator == " ":
            yield from map(str.split, lines)
            return
        # Strict, or a quote that is never closed would swallow the rows below it without a word.
        split = partial(csv.reader, delimiter=separator or STORED, skipinitialspace=True, strict=True)
        while True:
            lines, behind = tee(lines)
            reader, finished, dropped = split(lines), 0, 0
            try:
                for row in reader:
                    finished = reader.line_num
                    if finished - dropped > _LINES_KEPT:
                        _drop(behind, finished - dropped)
                        dropped = finished
                    yield row
                return
            except csv.Error:
                # Only the line that opened the quote is lost: reading starts again on the next.
                _drop(behind, finished - dropped)
                yield Misquoted(next(behind).rstrip("\n").split(separator or STORED))
                lines = behind


def _drop(lines: Iterator[str], count: int) -> None:
    next(islice(lines, count, count), None)


def _encoding(data: bytes) -> str:
    for mark, encoding in _MARKS.items():
        if data.startswith(mark):
            if not _decodes(data, encoding):
                name = encoding.removesuffix("-sig").upper()
                raise UnreadableError(
                    f"The file is marked as {name}, but is cut short or damaged. Save it again.", "file"
                )
            return encoding
    # Without a mark, UTF-16 shows in the zero byte beside each Latin letter and digit.
    for encoding, high_bytes in (("utf-16-le", data[1:200:2]), ("utf-16-be", data[0:200:2])):
        if high_bytes.count(0) > len(high_bytes) / 2 and _decodes(data, encoding):
            return encoding
    return "utf-8" if data.isascii() or _decodes(data, "utf-8") else "cp1252"


def _decodes(data: bytes, encoding: str) -> bool:
    decoder = codecs.getincrementaldecoder(encoding)()
    step = 2**20
    try:
        for start in range(0, len(data), step):
            decoder.decode(data[start : start + step], final=start + step >= len(data))
    except UnicodeError:
        return False
    return True
