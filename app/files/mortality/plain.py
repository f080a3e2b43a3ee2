"""Life tables in columns: age with qx or lx, and the Human Mortality Database's, which stack one table per year."""

import re

from app.core.errors import InvalidInputError
from app.files.ages import AGE_HEADINGS, index_by_age, rows_without_totals, values_by_age, with_ages_found
from app.files.columns import Table
from app.files.footer import without_footnotes
from app.files.grid import Grid, shown
from app.files.header import Layout, NoHeaderError, split_unit
from app.files.mortality.rates import Rates
from app.files.numbers import GAPS, read_numbers
from app.files.pointing import pointing_of
from app.files.table import read_table
from app.models.files import MortalityFileRequest

_LAYOUT = Layout(
    names={
        "age": AGE_HEADINGS,
        "qx": ("q", "1qx", "death probability", "probability of death", "mortality rate"),
        "lx": ("l", "survivors", "number of lives"),
        "year": (),
    },
    last_resorts={"qx": ("rate", "rates", "mortality")},
    required=(("age",), ("qx", "lx")),
    max_rows=200_000,
    choosable="qx",
    rates=("qx",),
)
_SURVIVORS = re.compile(r"(?<![a-z])l[_(]?x(?![a-z])|survivors", re.IGNORECASE)
_OTHER_FUNCTION = re.compile(r"(?<![a-z])(m|mu|[μµ]|p|d|e|a)[_(]?x(?![a-z])|central|force of|survival", re.IGNORECASE)
_CENTRAL_RATES = re.compile(r"Death rates \((period|cohort)")


def read_plain(grids: list[Grid], options: MortalityFileRequest) -> Rates:
    if options.table not in (None, 1):
        raise InvalidInputError("The file holds one table. Leave out table, and use column, where or year.", "table")
    pointing = pointing_of(options, _LAYOUT)
    try:
        table = without_footnotes(read_table(grids, _LAYOUT, pointing))
    except NoHeaderError as refusal:
        raise (refusal if pointing.gives("age") else with_ages_found(refusal, grids, options.decimal)) from None
    name = "qx" if "qx" in table.columns else "lx"
    column = table.columns[name]
    counts_survivors = name == "lx" or (column.source != "range" and bool(_SURVIVORS.search(column.heading)))
    _check_kind(table, name, counts_survivors)
    values = read_numbers(table, [name], options.decimal, GAPS)[name]
    rows = _rows_of_year(table, rows_without_totals(table), options.year)
    table.faults = {index: table.faults[index] for index in rows if index in table.faults}
    indices = index_by_age(table, rows, table.columns["age"].words())
    table.refuse_faults(name)
    by_age = values_by_age(indices, values)
    rates = Rates(notes=table.notes, warnings=table.warnings)
    if options.issue_age is not None:
        rates.notes.append("The table has no select rates, so issue_age was not used.")
    rates.notes.append(f"The {'survivors' if counts_survivors else 'rates'} are from {table.origin(name)}.")
    return rates.take_survivors(by_age) if counts_survivors else rates.take_rates(by_age)


def _check_kind(table: Table, name: str, counts_survivors: bool) -> None:
    """The other functions of a life table also lie between 0 and 1, and would pass for probabilities of death."""
    column = table.columns[name]
    named = bool(_OTHER_FUNCTION.search(split_unit(column.heading)[0])) and not counts_survivors
    if named or any(map(_CENTRAL_RATES.search, table.remarks)):
        fault = (
            f"The column {shown(column.heading)} holds "
            f"{'another function of the life table' if named else 'central rates'}, not probabilities of death. "
            "Give qx or lx: qx = 1 - px, and about mx / (1 + mx / 2)."
        )
        if column.source != "range":
            raise InvalidInputError(f"{fault} To read it as {name} all the same, give map a range.", "file")
        table.warnings.append(fault)


def _rows_of_year(table: Table, rows: list[int], year: int | None) -> list[int]:
    if "year" not in table.columns:
        if year is not None:
            raise InvalidInputError(
                "The table has no column of years. Leave out year, and pick a column with column, or rows with where.",
                "year",
            )
        return rows
    cells, ages = table.columns["year"].words(), table.columns["age"].words()
    if year is None and table.columns["age"].source == "range" and len({ages[index] for index in rows}) == len(rows):
        return rows  # The user has picked one table, whose year may stand in its first row alone.
    periods = {cell: _period(cell) for cell in dict.fromkeys(cells[index] for index in rows)}
    if year is None and len(periods) > 1 and len({ages[index] for index in rows}) == len(rows):
        table.notes.append("Each age has a year of its own, so the rows were read as one cohort.")
        return rows
    for index in rows:
        if not periods[cells[index]]:
            table.blame(
                "year",
                index,
                f"holds {shown(cells[index])}, which is not a year. Fill it in, or give a range with map.",
            )
            table.faults = {index: table.faults[index]}
            table.refuse_faults("year")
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
