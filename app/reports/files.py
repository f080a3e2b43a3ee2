"""What was read from a file, as a table."""

from collections.abc import Sequence
from itertools import zip_longest

from app.models.files import CurveFileAnswer, ImprovementFileAnswer, MortalityFileAnswer, PreviewAnswer
from app.reports.cells import Cell, lines

Tabulated = CurveFileAnswer | ImprovementFileAnswer | MortalityFileAnswer | PreviewAnswer
"""The answers that hold a table by age or a list of rows. The others are plain columns already."""
Columns = dict[str, Sequence[Cell]]


def file_csv(answer: Tabulated) -> bytes:
    columns = _columns(answer) | {"notes": [" ".join(answer.notes)], "warnings": [" ".join(answer.warnings)]}
    if isinstance(answer, MortalityFileAnswer) and answer.select:
        rows = answer.select.rates
        columns["select.issue_age"] = _ages(answer.select.first_age, rows)
        columns |= {f"select.{year}": rates for year, rates in enumerate(zip_longest(*rows), 1)}
    return lines([list(columns), *zip_longest(*columns.values())])


def _columns(answer: Tabulated) -> Columns:
    if isinstance(answer, PreviewAnswer):
        return {
            "row": [number for number, cells in enumerate(answer.rows, answer.first_row) for _ in cells],
            "column": answer.columns * len(answer.rows),
            "text": [cell for cells in answer.rows for cell in cells],
            "sheets": answer.sheets,
            "sheet": [answer.sheet],
            "separator": [answer.separator],
            "more": [int(answer.more)],
        }
    if isinstance(answer, CurveFileAnswer):
        curve = answer.interest_rate
        return {"time": curve.times, "rate": curve.rates, "compounding": [curve.compounding] * len(curve.times)}
    if isinstance(answer, ImprovementFileAnswer):
        scale = answer.improvement
        by_year = {"rate" if year is None else str(year): rates for year, rates in scale.by_year().items()}
        return {"age": _ages(scale.first_age, scale.rates), **by_year}
    table = answer.mortality
    repeated: Columns = {"type": [table.type] * len(table.rates), "first_age": [table.first_age] * len(table.rates)}
    return {"age": _ages(table.first_age, table.rates), **repeated, "rates": table.rates}


def _ages(first: int, rows: Sequence[object]) -> range:
    return range(first, first + len(rows))
