"""A curve of spot rates, from EIOPA's workbook or any table of times and rates."""

import re
from dataclasses import replace
from itertools import islice, pairwise

import numpy as np

from app.core.arrays import Booleans, Floats, Integers
from app.core.curves import Compounding
from app.core.errors import InvalidInputError, LimitError
from app.files.ages import way_to_one_table
from app.files.columns import JOINT, Table
from app.files.eiopa import point_into_eiopa
from app.files.footer import without_footnotes
from app.files.grid import Grid, listed, shown
from app.files.header import Layout, NoHeaderError
from app.files.numbers import GAPS, read_numbers, require, require_within
from app.files.pointing import pointing_of
from app.files.table import grids_of, read_table
from app.files.units import MONTHS
from app.models.curves import MAX_CURVE_POINTS, RATES, CurveModel
from app.models.files import MAX_ROWS, CurveFileAnswer, CurveFileRequest, CurveFragment
from app.models.slips import INTEREST

_LAYOUT = Layout(
    names={
        "time": ("times", "t", "maturity", "maturities", "term", "tenor", "time to maturity", "laufzeit", "maturité"),
        "rate": (
            *("spot", "spot rate", "spot rates", "spot yield", "zero", "zero rate", "zero rates", "zero yield"),
            *("zero coupon rate", "zero coupon yield", "taux zéro coupon", "kassazins"),
        ),
    },
    last_resorts={
        "time": ("year", "years", "duration", "jahr", "jahre"),
        "rate": ("rates", "yield", "yields", "interest rate", "interest", "discount rate", "zins", "zinssatz", "taux"),
    },
    required=(("time",), ("rate",)),
    max_rows=MAX_ROWS,
    choosable="rate",
    rates=("rate",),
)
_TIMES = (1e-6, 1e3)
_LONGEST_USUAL = 200
_TINY = 0.002
_TOP_ROWS = 10
_PER_YEAR = {MONTHS: 12, "w|wks?|weeks?": 365 / 7, "d|days?": 365}
_TREASURY_TENOR = re.compile(r"[0-9.]+ (Mo|Month|Yr)", re.IGNORECASE)
_SPOT = re.compile(r"spot|zero|zéro", re.IGNORECASE)
_PAR_IN_TITLE = re.compile(r"\bpar[ -](real )?(yield|rate|curve|swap|coupon)|constant maturit", re.IGNORECASE)
_NOT_SPOT = {
    r"\bpar\b(?! an)|\bcmt\b|constant maturit|\bswap|\bytm\b|yield to maturity": "par yields",
    r"\bforward|\bfwd\b": "forward rates",
    r"discount factor|\bdf\b|\bprices?\b": "discount factors",
}
_STATED: dict[str, re.Pattern[str]] = {
    "continuous": re.compile(r"continuous", re.IGNORECASE),
    "annual": re.compile(r"(?<!semi-)(?<!semi )\bannual(ly)? compound|compounded annually|\(annual\)", re.IGNORECASE),
    "semi-annual": re.compile(r"semi[ -]?annual|bond[ -]equivalent", re.IGNORECASE),
}
_BOOTSTRAP = "A curve needs spot (zero-coupon) rates: derive those first, or use a published zero-coupon curve."


def read_curve(options: CurveFileRequest, data: bytes) -> CurveFileAnswer:
    pointing, grids = pointing_of(options, _LAYOUT), grids_of(data, options)
    compounding, notes = options.compounding, []
    if eiopa := point_into_eiopa(grids, pointing):
        if compounding == "continuous":
            raise InvalidInputError("EIOPA's rates are compounded annually. Leave out compounding.", "compounding")
        grids, pointing, notes, compounding = [eiopa.grid], eiopa.pointing, [eiopa.note], "annual"
    else:
        _refuse_treasury(grids)
    try:
        table = without_footnotes(read_table(grids, _LAYOUT, pointing))
    except NoHeaderError as refusal:
        raise InvalidInputError(" ".join([str(refusal), *_other_kinds(grids)]), refusal.field) from None
    _check_kind(table)
    if compounding is None:
        raise InvalidInputError(
            "Set compounding=annual or compounding=continuous, to say how the file's rates are compounded.",
            "compounding",
        )
    times, rates = _times_and_rates(table, options.decimal)
    order = _points(table, times, rates, compounding)
    times, rates = times[order], rates[order]
    curve = CurveModel(times=times.tolist(), rates=rates.tolist(), compounding=compounding)
    notes.append(
        f"Read {times.size:,} spot rates from {table.origin('rate')}, for {times[0]:g} to {times[-1]:g} years, with "
        f"{compounding} compounding."
    )
    warnings = table.warnings + _doubts(table, table.rows[order], times, rates, compounding)
    return CurveFileAnswer(interest_rate=CurveFragment(**dict(curve)), notes=table.notes + notes, warnings=warnings)


def _refuse_treasury(grids: list[Grid]) -> None:
    """The US Treasury's daily file does not say what it holds, but its header is its own."""
    for cells in (cells for grid in grids for cells in islice(grid.rows(), _TOP_ROWS)):
        first, *tenors = [cell.strip() for cell in cells if cell.strip()] or [""]
        if first.casefold() == "date" and len(tenors) > 3 and all(map(_TREASURY_TENOR.fullmatch, tenors)):
            raise InvalidInputError(f"The file is the US Treasury's table of par yields. {_BOOTSTRAP}", "file")


def _other_kind(heading: str) -> str | None:
    words = heading[:200].replace("_", " ")
    return next((kind for pattern, kind in _NOT_SPOT.items() if re.search(pattern, words, re.IGNORECASE)), None)


def _other_kinds(grids: list[Grid]) -> list[str]:
    """Why a file may have no column of spot rates."""
    cells = (cell for grid in grids for cells in islice(grid.rows(), _TOP_ROWS) for cell in cells[:50])
    kind = next(filter(None, map(_other_kind, cells)), None)
    return [f"The file speaks of {kind}. {_BOOTSTRAP}"] if kind else []


def _check_kind(table: Table) -> None:
    heading = table.columns["rate"].heading
    if _SPOT.search(heading):
        return
    if kind := _other_kind(heading):
        raise InvalidInputError(f"The column {shown(heading)} holds {kind}. {_BOOTSTRAP}", "file")
    titles = [] if any(map(_SPOT.search, table.remarks)) else table.remarks
    if title := next(filter(_PAR_IN_TITLE.search, titles), None):
        raise InvalidInputError(f"The text {shown(title)} says that these are par yields. {_BOOTSTRAP}", "file")
    if title := next((text for text in titles if re.search(r"\b(swap|forward)", text, re.IGNORECASE)), None):
        table.warnings.append(f"The rates were read as spot rates, despite the text {shown(title)}. {_BOOTSTRAP}")


def _times_and_rates(table: Table, decimal: str | None) -> tuple[Floats, Floats]:
    """A time may be a tenor, such as 6M."""
    cells, per_year = table.columns["time"].cells(), np.ones(table.rows.size)
    for unit, count in _PER_YEAR.items():
        tenor = re.compile(rf"(.*[0-9]) ?(?:{unit})\.? *", re.IGNORECASE)
        for index, match in enumerate(map(tenor.fullmatch, cells)):
            if match:
                cells[index], per_year[index] = match[1], count
    if (per_year > 1).any():
        table.columns["time"] = replace(table.columns["time"], text=JOINT.join(cells), heading="time")
    numbers = read_numbers(table, ["time", "rate"], decimal, GAPS)
    return numbers["time"] / per_year, numbers["rate"]


def _points(table: Table, times: Floats, rates: Floats, compounding: Compounding) -> list[int]:
    """The indices of the rows that make the curve, by time."""
    summaries = [index for index in table.labels if np.isnan(times[index])]
    kept: Booleans = (times != 0) & ~np.isin(np.arange(times.size), summaries)
    table.faults = {index: fault for index, fault in table.faults.items() if index not in summaries}
    if summaries:
        table.notes.append(f"Left out as totals: row {listed([str(table.rows[index]) for index in summaries])}.")
    if (times == 0).any():
        table.notes.append("The row at time 0 was left out, since nothing is discounted over no time.")
    require(table, "time", times, kept)
    require_within(table, "time", np.where(kept, times, 1), _TIMES, "Times are years from now, not calendar years.")
    lowest = -0.999 if compounding == "annual" else RATES[0]
    advice = "If the rates are in per cent, set per=100, and if in basis points per=10000."
    require_within(table, "rate", np.where(kept, rates, 0), (lowest, RATES[1]), advice)
    rows = np.flatnonzero(kept)
    order: list[int] = rows[np.argsort(times[rows], kind="stable")].tolist()
    for earlier, later in pairwise(order):
        if times[earlier] == times[later] and not table.faults:
            mend = way_to_one_table(table, earlier, later)
            table.blame("time", later, f"repeats the time {times[later]:g} of row {table.rows[earlier]}. {mend}")
    table.refuse_faults("rate")
    if gaps := [f"{times[index]:g}" for index in order if np.isnan(rates[index])]:
        table.warnings.append(f"There is no rate for {listed(gaps, 6)} years, so the curve is drawn without them.")
        order = [index for index in order if not np.isnan(rates[index])]
    if not order:
        raise InvalidInputError("The table has no rate at a time above 0. Pick another column, or use map.", "file")
    if len(order) > MAX_CURVE_POINTS:
        raise LimitError(
            f"The curve has {len(order):,} points, past the limit of {MAX_CURVE_POINTS:,}. Keep fewer, or give a "
            "shorter range with map.",
            "file",
        )
    return order


def _doubts(table: Table, rows: Integers, times: Floats, rates: Floats, compounding: Compounding) -> list[str]:
    doubts = []
    if slips := INTEREST.in_column("rate", rates, rows):
        doubts.append(slips[0] + " If the file is in per cent, set per=100." * (table.per is None))
    elif (table.per or 1) > 1 and 0 < np.abs(rates).max() < _TINY:
        doubts.append(f"After per, no rate reaches {_TINY:.1%}. If the file holds decimals, leave out per.")
    if times[-1] > _LONGEST_USUAL:
        doubts.append(f"The curve runs to {times[-1]:g} years. If its times are months, head them so and use map.")
    text = " ".join([table.columns["rate"].heading, *table.remarks])
    stated = [name for name, pattern in _STATED.items() if pattern.search(text)]
    if stated and compounding not in stated:
        doubts.append(f"The file speaks of {stated[0]} rates, but they were read with {compounding} compounding.")
    return doubts
