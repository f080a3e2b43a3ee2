"""EIOPA's monthly workbook of risk-free rates: a sheet for each kind of curve, and a column for each country."""

from dataclasses import replace
from itertools import islice
from typing import NamedTuple

from app.core.errors import InvalidInputError
from app.files.grid import Grid, cell_at, cell_name, listed, shown
from app.files.header import plain
from app.files.pointing import Pointing, Span

_PARAMETERS = ["couponfreq", "llp", "convergence", "ufr", "alpha", "cra", "va"]
"""The labels above the maturities. Above them are a row of the curves' codes, and one of the countries."""
_TOP_ROWS = 20


class Eiopa(NamedTuple):
    grid: Grid
    pointing: Pointing
    note: str


class _Sheet(NamedTuple):
    grid: Grid
    first_row: int
    times: int
    """The position of the column of maturities."""
    countries: list[str]
    codes: list[str]


def point_into_eiopa(grids: list[Grid], pointing: Pointing) -> Eiopa | None:
    """The ranges of the chosen country's curve, or None for any other file."""
    sheets = [sheet for grid in grids if (sheet := _sheet(grid))]
    if not sheets:
        return None
    if len(sheets) > 1 and sheets[0].grid.sheet is not None:
        names = listed([shown(sheet.grid.sheet or "") for sheet in sheets if _has_curves(sheet)])
        raise InvalidInputError(
            f"This is EIOPA's workbook. Set sheet to one of {names}, and column to the country.", "sheet"
        )
    sheet = sheets[0]
    if not _has_curves(sheet):
        raise InvalidInputError(
            "This sheet of EIOPA's workbook holds no spot rates that can be read. Set sheet to RFR_spot_no_VA or "
            "RFR_spot_with_VA. The shocked curves are formulas: calculate the workbook in a spreadsheet and save it.",
            "sheet",
        )
    rate = pointing.spans.get("rate") or Span(sheet.first_row, _country(sheet, pointing.headings.get("rate")), None)
    spans = {"time": Span(rate.row, sheet.times, rate.length), **pointing.spans, "rate": rate}
    headings = {name: heading for name, heading in pointing.headings.items() if name not in spans}
    country, code = (shown(cell_at(cells, rate.position)) for cells in (sheet.countries, sheet.codes))
    note = f"This is EIOPA's curve for {country}, with the code {code}."
    return Eiopa(sheet.grid, replace(pointing, spans=spans, headings=headings), note)


def _sheet(grid: Grid) -> _Sheet | None:
    rows = list(islice(grid.rows(), _TOP_ROWS))
    for index, cells in enumerate(rows[2:], 2):
        for at in range(min(len(cells), 3)):
            if [plain(cell_at(below, at)) for below in rows[index : index + len(_PARAMETERS)]] == _PARAMETERS:
                countries = [cell.strip() if place > at else "" for place, cell in enumerate(rows[index - 2])]
                return _Sheet(grid, index + len(_PARAMETERS) + 1, at, countries, rows[index - 1])
    return None


def _has_curves(sheet: _Sheet) -> bool:
    """The sheet VA has the same layout, but holds spreads. As published, the shocked sheets have no countries, and
    their saved results are not rates.
    """
    return plain(sheet.grid.sheet or "") != "va" and any(name.isalpha() for name in sheet.countries)


def _country(sheet: _Sheet, wanted: str | None) -> int:
    """By its name, the letters that open its code (EUR, CH), or its heading's cell."""
    row = sheet.first_row - len(_PARAMETERS) - 2
    for at, name in enumerate(sheet.countries):
        keys = (name, cell_at(sheet.codes, at).partition("_")[0], cell_name(row, at))
        if name and wanted and plain(wanted) in filter(None, map(plain, keys)):
            return at
    fault = f"EIOPA's sheet has no country {shown(wanted)}" if wanted else "EIOPA's sheet has a curve for each country"
    countries = listed([shown(name) for name in sheet.countries if name], 60)
    raise InvalidInputError(f"{fault}. Set column to one of {countries}.", "column")
