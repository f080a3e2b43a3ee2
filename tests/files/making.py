"""Made-up files, and short ways to read them."""

import io
import zipfile

import openpyxl

from app.calculations import files
from app.models.files import (
    CashflowsFileRequest,
    ClaimsFileRequest,
    CurveFileRequest,
    ImprovementFileRequest,
    MortalityFileRequest,
    PreviewRequest,
)


def _bytes(content):
    return content.encode() if isinstance(content, str) else content


def cashflows(content, **options):
    return files.cashflows(CashflowsFileRequest(**options), _bytes(content))


def claims(content, **options):
    return files.claims(ClaimsFileRequest(**options), _bytes(content))


def mortality(content, **options):
    return files.mortality_table(MortalityFileRequest(**options), _bytes(content))


def curve(content, **options):
    return files.yield_curve(CurveFileRequest(**options), _bytes(content))


def scale(content, **options):
    return files.improvement_scale(ImprovementFileRequest(**options), _bytes(content))


def preview(content, **options):
    return files.preview(PreviewRequest(**options), _bytes(content))


def life_table(content, **options):
    table = mortality(content, **options).mortality
    return table.first_age, table.rates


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


def _cells(pairs):
    return "<Axis>" + "".join(f'<Y t="{index}">{value}</Y>' for index, value in pairs) + "</Axis>"


def _table(axes, values, description):
    definitions = "".join(f'<AxisDef id="{name}"><MinScaleValue>{low}</MinScaleValue></AxisDef>' for name, low in axes)
    metadata = f"<ScalingFactor>0</ScalingFactor><TableDescription>{description}</TableDescription>{definitions}"
    return f"<Table><MetaData>{metadata}</MetaData><Values>{values}</Values></Table>"


def by_age(rates, description="By age", duration=None):
    return _table([("Age", min(rates))] + [("Duration", duration)] * bool(duration), _cells(rates.items()), description)


def by_two(rows, first=1, axis="Duration", description="Select"):
    values = "".join(f'<Axis t="{age}">{_cells(enumerate(rates, first))}</Axis>' for age, rates in rows.items())
    return _table([("Age", min(rows)), (axis, first)], values, description)


def xtbml(*tables, kind="Insured Lives Mortality", name="Made up"):
    about = f"<ContentType>{kind}</ContentType><TableName>{name}</TableName>"
    body = f"<XTbML><ContentClassification>{about}</ContentClassification>{''.join(tables)}</XTbML>"
    return f'<?xml version="1.0" encoding="utf-8"?>\n{body}'
