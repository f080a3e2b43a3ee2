"""A scale of mortality improvement: by age, as G2 is, or by age and year, as the MP scales are."""

import re
from collections import defaultdict
from dataclasses import replace

import numpy as np

from app.core.arrays import Floats
from app.core.errors import InvalidInputError
from app.files.ages import (
    AGE_HEADINGS,
    MAX_AGE,
    ages_out_of_range,
    index_by_age,
    rows_without_totals,
    values_by_age,
    with_ages_found,
)
from app.files.columns import JOINT, Table
from app.files.footer import without_footnotes
from app.files.grid import Grid, listed, shown
from app.files.header import Layout, NoHeaderError, plain
from app.files.numbers import GAPS, read_numbers
from app.files.pointing import Span, pointing_of, span_of
from app.files.soa import Publication, publication_or_grids, which_table
from app.files.table import read_table
from app.files.year_columns import calendar_year, edge_age, find_year_columns
from app.models.files import ImprovementFileAnswer, ImprovementFileRequest, ImprovementFragment
from app.models.mortality import MAX_SCALE_YEARS, ImprovementModel
from app.models.slips import usual_ranges

Entries = dict[int | None, dict[int, float | None]]
"""By year, then by age, with None for a gap. A scale by age alone has the one year None."""

_LAYOUT = Layout(
    names={
        "age": AGE_HEADINGS,
        "rate": ("improvement", "improvement rate", "improvement rates", "mortality improvement", "scale"),
        "year": ("calendar year",),
    },
    last_resorts={"rate": ("rates", "g2", "scale g2", "aa", "scale aa", "bb", "scale bb", "trend")},
    required=(("age",), ("rate",)),
    max_rows=200_000,
    choosable="rate",
    rates=("rate",),
)
_SCALE = re.compile(r"improvement|projection scale", re.IGNORECASE)
_TREND = re.compile(r"\btrend|\blamb?da|λ", re.IGNORECASE)
_LIKE_DEATHS = 0.2
"""No scale reaches this, and every life table does."""


def read_improvement(options: ImprovementFileRequest, data: bytes) -> ImprovementFileAnswer:
    found = publication_or_grids(data, options)
    if isinstance(found, Publication):
        entries, title = _published(found, options), found.name
        notes, warnings = found.notes, []
    else:
        entries, table = _plain(found, options)
        title = " ".join([*table.remarks, *(column.heading for column in table.columns.values())])
        notes, warnings = table.notes, table.warnings
    ages, years, numbers = _rectangle(entries, warnings)
    rates = _as_falls(numbers, options.convention, notes)
    _check_size(rates, ages, warnings)
    if options.convention is None and _TREND.search(title):
        warnings.append(
            "The file speaks of a trend. Each number i was read as a yearly fall, by the factor 1 - i. If it is an "
            "exponent, for the factor exp(-i), set convention=trend."
        )
    span = f" and the years {years[0]} to {years[-1]}" if years else ""
    notes.append(f"Read rates for the ages {ages[0]} to {ages[-1]}{span}. Beyond these the nearest entry holds.")
    listed_rates = rates.tolist() if years else rates[:, 0].tolist()
    scale = ImprovementFragment(first_age=ages[0], first_year=years[0] if years else None, rates=listed_rates)
    return ImprovementFileAnswer(improvement=scale, notes=notes, warnings=warnings)


def _published(publication: Publication, options: ImprovementFileRequest) -> Entries:
    kind, parts = publication.content_type, publication.parts
    if kind and not _SCALE.search(kind):
        raise InvalidInputError(
            f"The table {shown(publication.name, 200)} has the content type {shown(kind)}, and is not a scale of "
            "yearly mortality improvement. /v1/files/mortality-table reads rates of death.",
            "file",
        )
    if (options.table is None and len(parts) > 1) or (options.table or 1) > len(parts):
        raise which_table(parts)
    part = parts[(options.table or 1) - 1].divided(options.per)
    columns = part.columns()
    by_year = columns[0] > 1000
    if (part.axes and not any("age" in axis for axis in part.axes)) or (len(columns) > 1 and not by_year):
        raise part.wrong_axes("age, and age with calendar year,")
    return {at if by_year else None: {age: cells.get(at) for age, cells in part.values.items()} for at in columns}


def _plain(grids: list[Grid], options: ImprovementFileRequest) -> tuple[Entries, Table]:
    if options.table not in (None, 1):
        raise InvalidInputError("The file holds one table. Leave out table, and use sheet, column or where.", "table")
    layout, years = _LAYOUT, []
    year_row, options = _year_row(options)
    pointing = pointing_of(options, layout)
    if year_row and pointing.gives("rate"):
        raise InvalidInputError(
            "The rates stand below their years and beside their ages. Leave rate out of map.", "map"
        )
    if not (pointing.gives("rate") or pointing.gives("year")) and (
        by_year := find_year_columns(grids, pointing, year_row)
    ):
        grids, years, pointing = [by_year.grid], by_year.years, by_year.pointing
        layout = Layout({"age": AGE_HEADINGS}, (("age",),), _LAYOUT.max_rows, rates=tuple(years))
    try:
        table = without_footnotes(read_table(grids, layout, pointing))
    except NoHeaderError as refusal:
        raise (refusal if pointing.gives("age") else with_ages_found(refusal, grids, options.decimal)) from None
    numbers = read_numbers(table, years or ["rate"], options.decimal, GAPS)
    ages = list(map(edge_age, table.columns["age"].words()))
    table.columns["age"] = replace(table.columns["age"], text=JOINT.join(ages))
    entries: Entries = {}
    data = rows_without_totals(table)
    table.faults = {index: table.faults[index] for index in data if index in table.faults}
    for year, rows in _rows_by_year(table, data).items():
        indices = index_by_age(table, rows, ages)
        for name, values in numbers.items():
            entries[int(name) if years else year] = values_by_age(indices, values)
    table.refuse_faults("age" if years else "rate")
    return entries, table


def _year_row(options: ImprovementFileRequest) -> tuple[Span | None, ImprovementFileRequest]:
    """Years along a row head the columns of rates. They are not paired with the ages, as other ranges are."""
    for item in options.map:
        name, _, source = item.partition("=")
        if plain(name) == "year" and (span := span_of(source.strip())) and span.across:
            return span, options.model_copy(update={"map": [other for other in options.map if other != item]})
    return None, options


def _rows_by_year(table: Table, rows: list[int]) -> dict[int | None, list[int]]:
    if "year" not in table.columns:
        return {None: rows}
    cells = table.columns["year"].words()
    groups: dict[int | None, list[int]] = defaultdict(list)
    for index in rows:
        if year := calendar_year(cells[index]):
            groups[year].append(index)
        else:
            table.blame("year", index, f"holds {shown(cells[index])}, which is not a calendar year.")
    return groups


def _rectangle(entries: Entries, warnings: list[str]) -> tuple[range, range, Floats]:
    """The ages, the years if there are any, and a rate for each pair of them."""
    known = [(age, year) for year, by_age in entries.items() for age, rate in by_age.items() if rate is not None]
    if not known:
        raise InvalidInputError("The table has no values, only gaps. Pick another column or sheet, or use map.", "file")
    dated = [year for _, year in known if year is not None]
    ages, years = range(min(known)[0], max(known)[0] + 1), range(min(dated, default=0), max(dated, default=-1) + 1)
    empty = [f"age {age}" for age in sorted({age for by_age in entries.values() for age in by_age}) if age not in ages]
    if empty := empty + [str(year) for year in entries if year is not None and year not in years]:
        warnings.append(f"There is no value for {listed(empty, 6)}, so the nearest entry holds there.")
    if ages[0] < 0 or ages[-1] > MAX_AGE:
        raise ages_out_of_range(ages[0], ages[-1])
    if len(years) > MAX_SCALE_YEARS:
        raise InvalidInputError(f"The scale spans {len(years):,} years, past the limit of {MAX_SCALE_YEARS}.", "file")
    columns: list[int | None] = [*years] or [None]
    rates = np.array([[entries.get(year, {}).get(age) for year in columns] for age in ages], dtype=np.float64)
    for row, column in np.argwhere(np.isnan(rates))[:1]:
        raise InvalidInputError(
            f"The scale has a gap: no rate for age {ages[row]}{f' in {years[column]}' if years else ''}. It needs one "
            "for every single age and year between its edges, so fill the gap, or give a range without it with map.",
            "file",
        )
    return ages, years, rates


def _as_falls(numbers: Floats, convention: str | None, notes: list[str]) -> Floats:
    if convention is None and numbers.max() <= 0 and numbers.min() < 0:
        raise InvalidInputError(
            "No number in the scale is above 0, so mortality would only rise. If they are changes, with -0.02 for a "
            "fall of 2% a year, set convention=change. If mortality is meant to rise, set convention=fall.",
            "convention",
        )
    if convention in (None, "fall"):
        return numbers
    notes.append(f"Each number i was turned into the yearly fall {'-i' if convention == 'change' else '1 - exp(-i)'}.")
    return 0.0 - (numbers if convention == "change" else np.expm1(-np.maximum(numbers, -700)))


def _check_size(rates: Floats, ages: range, warnings: list[str]) -> None:
    row, column = np.unravel_index(np.abs(rates).argmax(), rates.shape)
    largest = f"The rate at age {ages[row]} is {rates[row, column]:.10g}"
    if rates.min() > 0.7 and rates.max() < 1.1:
        mend = "These look like factors on the rate of death. Give the yearly falls, which are 1 less the factors."
    elif rates.min() >= 0 and _LIKE_DEATHS < rates[-1].max() == rates.max() <= 1 and np.median(rates) < 0.1:
        mend = "These look like rates of death, which /v1/files/mortality-table reads."
    else:
        mend = "If the rates are in per cent, set per=100."
    if np.abs(rates).max() >= 1:
        raise InvalidInputError(f"{largest}, but a yearly improvement lies between -1 and 1. {mend}", "per")
    if usual_ranges(ImprovementModel)["rates"].unusual(rates).any():
        warnings.append(f"{largest}, which was read as {100 * rates[row, column]:.4g}% a year. {mend}")
