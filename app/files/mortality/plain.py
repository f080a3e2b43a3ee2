"""Life tables in columns: age with qx or lx, and the Human Mortality Database's, which stack one table per year."""

import math
import re

import numpy as np

from app.core.errors import InvalidInputError
from app.files.footer import without_footnotes
from app.files.grid import Grid, listed, shown
from app.files.header import Layout, split_unit
from app.files.mortality.rates import Rates
from app.files.numbers import read_numbers
from app.files.spelling import spell
from app.files.table import Table, read_table
from app.models.files import MortalityFileRequest

_LAYOUT = Layout(
    names={
        "age": ("ages", "x", "age x", "attained age", "exact age", "alter"),
        "qx": ("q", "1qx", "death probability", "probability of death", "mortality rate"),
        "lx": ("l", "survivors", "number of lives"),
        "year": (),
    },
    last_resorts={"qx": ("rate", "rates", "mortality")},
    required=(("age",), ("qx", "lx")),
    max_rows=200_000,
    choosable="qx",
)
_AGE = re.compile(r"([0-9]{1,4})(?:[.,]0+)?\s*(\+|and over|or over)?")
_SURVIVORS = re.compile(r"(?<![a-z])l[_(]?x(?![a-z])|survivors", re.IGNORECASE)
_OTHER_FUNCTION = re.compile(r"(?<![a-z])(m|mu|[μµ]|p|d|e|a)[_(]?x(?![a-z])|central|force of|survival", re.IGNORECASE)
_CENTRAL_RATES = re.compile(r"Death rates \((period|cohort)")
_ONE_YEAR = re.compile(r"([0-9]{1,3}) ?[-–] ?([0-9]{1,3})")
_GAPS = (".", "..", "-", "–")


def read_plain(grids: list[Grid], options: MortalityFileRequest) -> Rates:
    if options.table not in (None, 1):
        raise InvalidInputError("The file holds one table. Leave out table, and use column or year.", "table")
    table = without_footnotes(read_table(grids, _LAYOUT.choosing(options.column)))
    name = "qx" if "qx" in table.columns else "lx"
    _check_kind(table, name)
    counts_survivors = name == "lx" or bool(_SURVIVORS.search(table.columns[name].heading))
    values = read_numbers(table, [name], options.decimal, _GAPS)[name].tolist()
    rows = _rows_of_year(table, _without_totals(table), options.year)
    by_age = _by_age(table, rows, values)
    table.faults = {index: table.faults[index] for index in rows if index in table.faults}
    table.refuse_faults()
    rates = Rates(notes=table.notes, warnings=table.warnings)
    if options.issue_age is not None:
        rates.notes.append("The table has no select rates, so issue_age was not used.")
    if counts_survivors:
        return rates.take_survivors(by_age)
    rates.notes.append(f"The rates are from the column {shown(table.columns[name].heading)}.")
    return rates.take_rates(by_age)


def _check_kind(table: Table, name: str) -> None:
    """The other functions of a life table also lie between 0 and 1, and would pass for probabilities of death."""
    heading = table.columns[name].heading
    named = bool(_OTHER_FUNCTION.search(split_unit(heading)[0])) and not _SURVIVORS.search(heading)
    if named or any(map(_CENTRAL_RATES.search, table.remarks)):
        raise InvalidInputError(
            f"The column {shown(heading)} holds {'another function of the life table' if named else 'central rates'}, "
            "not probabilities of death. Give qx or lx: qx = 1 - px, and about mx / (1 + mx / 2).",
            "file",
        )


def _without_totals(table: Table) -> list[int]:
    """A total has no age; "Total" beside an age means both sexes together."""
    ages = table.columns["age"].words()
    totals = [index for index in table.labels if not _AGE.fullmatch(ages[index])]
    if totals:
        table.notes.append(f"Left out as totals: row {listed([str(table.rows[index]) for index in totals])}.")
    rows: list[int] = np.delete(np.arange(len(ages)), totals).tolist()
    return rows


def _rows_of_year(table: Table, rows: list[int], year: int | None) -> list[int]:
    if "year" not in table.columns:
        if year is not None:
            raise InvalidInputError("The table has no column of years. Leave out year.", "year")
        return rows
    cells, ages = table.columns["year"].words(), table.columns["age"].words()
    periods = {cell: _period(cell) for cell in dict.fromkeys(cells[index] for index in rows)}
    if year is None and len(periods) > 1 and len({ages[index] for index in rows}) == len(rows):
        table.notes.append("Each age has a year of its own, so the rows were read as one cohort.")
        return rows
    for index in rows:
        if not periods[cells[index]]:
            table.blame("year", index, f"holds {shown(cells[index])}, which is not a year. Give each row its year.")
            table.faults = {index: table.faults[index]}
            table.refuse_faults()
    names = sorted(periods, key=lambda cell: periods[cell].start)
    chosen = [name for name in names if year is None or year in periods[name]]
    if not chosen:
        span = f"Its years run from {names[0]} to {names[-1]}." if names else ""
        raise InvalidInputError(f"The file has no table for the year {year}. {span}", "year")
    latest = f", the latest of {len(names)}. Set year for another" if year is None and len(names) > 1 else ""
    table.notes.append(f"Read the year {chosen[-1]}{latest}.")
    return [index for index in rows if cells[index] == chosen[-1]]


def _period(cell: str) -> range:
    """The years of "2019" or "2015-2019", and none for anything else."""
    match = re.fullmatch(r"([0-9]{4})(?:\.0|[-–]([0-9]{4}))?", cell)
    return range(int(match[1]), int(match[2] or match[1]) + 1) if match else range(0)


def _by_age(table: Table, rows: list[int], values: list[float]) -> dict[int, float | None]:
    cells = table.columns["age"].words()
    first_index: dict[int, int] = {}
    for index in rows:
        age = _age(cells[index])
        if age is None:
            fault = f"holds {shown(cells[index])}, which is not a whole age. The table needs a row for each single age."
            table.blame("age", index, fault)
        elif first_index.setdefault(age, index) != index:
            earlier = table.rows[first_index[age]]
            table.blame(
                "age", index, f"repeats the age {age} of row {earlier}. Keep one table, for one sex, in a file."
            )
    return {age: None if math.isnan(values[index]) else values[index] for age, index in first_index.items()}


def _age(cell: str) -> int | None:
    if match := _AGE.fullmatch(cell):
        return int(match[1])
    if (span := _ONE_YEAR.fullmatch(cell)) and int(span[2]) == int(span[1]) + 1:
        return int(span[1])
    spelling = spell(cell)
    value = spelling.value(".") if spelling and not spelling.symbol and spelling.evidence() != "either" else None
    return int(value) if value is not None and value.is_integer() else None
