"""Made-up files, and short ways to read them."""

import io
import zipfile

import openpyxl

from app.calculations import files
from app.models.files import CashflowsFileRequest, ClaimsFileRequest, MortalityFileRequest


def _bytes(content):
    return content.encode() if isinstance(content, str) else content


def cashflows(content, **options):
    return files.cashflows(CashflowsFileRequest(**options), _bytes(content))


def claims(content, **options):
    return files.claims(ClaimsFileRequest(**options), _bytes(content))


def mortality(content, **options):
    return files.mortality_table(MortalityFileRequest(**options), _bytes(content))


def said(answer):
    return " ".join(answer.notes + answer.warnings)


def workbook(formats=None, **sheets):
    """An xlsx file with the rows of each sheet, and number formats by cell name."""
    book = openpyxl.Workbook()
    book.remove(book.active)
    for name, rows in sheets.items():
        page = book.create_sheet(name)
        for row in rows:
            page.append(row)
        for cell, style in (formats or {}).items():
            page[cell].number_format = style
    stream = io.BytesIO()
    book.save(stream)
    return stream.getvalue()


def archive(parts):
    stream = io.BytesIO()
    with zipfile.ZipFile(stream, "w", zipfile.ZIP_DEFLATED) as packer:
        for name, content in parts.items():
            packer.writestr(name, content)
    return stream.getvalue()


def edited(book, old, new, part="xl/worksheets/sheet1.xml"):
    """A workbook with a piece of its XML replaced."""
    with zipfile.ZipFile(io.BytesIO(book)) as source:
        parts = {name: source.read(name) for name in source.namelist()}
    assert old in parts[part]
    return archive(parts | {part: parts[part].replace(old, new)})
