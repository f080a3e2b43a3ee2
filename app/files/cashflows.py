"""A schedule of payments, by time or by date."""

import math
from collections import defaultdict
from datetime import date
from typing import NamedTuple

import numpy as np
from pydantic import TypeAdapter, ValidationError

from app.core.arrays import Floats
from app.core.errors import InvalidInputError, LimitError
from app.files.columns import Table
from app.files.dates import DAY_COUNTS, read_dates
from app.files.footer import without_footnotes
from app.files.grid import shown
from app.files.header import Layout, plain
from app.files.numbers import read_numbers, require, require_within, warn_of_mixed_currencies
from app.files.table import table_of
from app.files.totals import data_rows
from app.models.cashflows import MAX_YEARS, Amount, Date
from app.models.files import MAX_ROWS, CashflowsFileRequest
from app.models.limits import MAX_PAYMENT_DATES

_LAYOUT = Layout(
    names={
        "time": ("times", "t", "year", "years", "term", "time in years", "jahr", "zeit"),
        "date": ("dates", "payment date", "due date", "value date", "datum"),
        "amount": (
            *("amounts", "cash flow", "cash flows", "net cash flow", "cf", "payment", "payments", "value"),
            *("betrag", "zahlung", "montant", "importe", "importo", "bedrag"),
        ),
        "currency": ("ccy",),
    },
    required=(("time", "date"), ("amount",)),
    max_rows=MAX_ROWS,
    choosable="amount",
    rates=("amount",),
)
_DIRECTIONS = ("direction", "sign", "inout", "drcr", "debitcredit", "creditdebit", "payreceive", "sollhaben")
_PARTS_OF_YEAR = ("month", "quarter", "monat", "quartal")
_TIMES, _AMOUNTS = TypeAdapter(list[Date]), TypeAdapter(list[Amount])


class Schedule(NamedTuple):
    times: list[float]
    amounts: list[float]
    notes: list[str]
    warnings: list[str]


def read_cashflows(data: bytes, options: CashflowsFileRequest) -> Schedule:
    table = without_footnotes(table_of(data, _LAYOUT, options))
    by_date = "date" in table.columns and (options.valuation_date is not None or "time" not in table.columns)
    key = "date" if by_date else "time"
    if "time" in table.columns and "date" in table.columns:
        table.notes.append(f"The file has times and dates. The {key}s were read: valuation_date chooses the dates.")
    elif options.valuation_date is not None and not by_date:
        table.notes.append("The file has times and no dates, so valuation_date was not used.")
    numbers = read_numbers(table, ["amount"] if by_date else ["time", "amount"], options.decimal)
    times, amounts = _years_to_dates(table, options) if by_date else numbers["time"], numbers["amount"]
    kept = data_rows(table, amounts, None if table.columns[key].source == "set" else times, options.totals)
    require(table, key, times, kept)
    require(table, "amount", amounts, kept)
    early = f"is before the valuation date, {options.valuation_date}" if by_date else "is a negative time"
    for index in np.flatnonzero(kept & (times < 0)).tolist():
        table.blame(key, index, f"{early}. Delete the payments that are past.")
    advice = "Times are years from now, not calendar years. For dates, set map=date=HEADING."
    require_within(table, key, np.where(kept, times, 0), (0, MAX_YEARS), advice)
    _require_valid(table, key, np.where(kept, times, 0), _TIMES)
    _require_valid(table, "amount", np.where(kept, amounts, 0), _AMOUNTS)
    table.refuse_faults("amount")
    times, amounts = times[kept], amounts[kept]
    warn_of_mixed_currencies(table, kept)
    _warn_of_unused(table, amounts, by_date)
    table.notes.append(f"The amounts are from {table.origin('amount')}.")
    table.notes.append(
        f"Read {amounts.size:,} payments from time {times.min():g} to {times.max():g}, "
        f"which add up to {math.fsum(amounts):,.12g}."
    )
    if amounts.size > MAX_PAYMENT_DATES:
        table.notes.append(f"Payments were netted by date, to stay within {MAX_PAYMENT_DATES:,} entries.")
        return Schedule(*_netted(times, amounts), table.notes, table.warnings)
    return Schedule(times.tolist(), amounts.tolist(), table.notes, table.warnings)


def _warn_of_unused(table: Table, amounts: Floats, by_date: bool) -> None:
    if amounts.min() >= 0 and (sides := [heading for heading in table.unused if plain(heading) in _DIRECTIONS]):
        table.warnings.append(
            f"The column {shown(sides[0])} was not used, and no amount is negative. If payments go both ways, "
            f"give those of one way a minus sign, or read one way alone with where={sides[0][:60]}=VALUE."
        )
    if not by_date and (parts := [heading for heading in table.unused if plain(heading) in _PARTS_OF_YEAR]):
        table.warnings.append(
            f"The column {shown(parts[0])} was not used. Check that the times, from {table.origin('time')}, "
            "are in years and include the part of a year."
        )


def _require_valid(table: Table, name: str, values: Floats, rule: TypeAdapter[list[float]]) -> None:
    """Holds the extremes of a column to the rules of a request, so that the fragment passes when pasted."""
    sizes = np.abs(np.nan_to_num(values))
    for index in (int(sizes.argmax()), int(np.where(sizes > 0, sizes, np.inf).argmin())):
        try:
            rule.validate_python([float(sizes[index])])
        except ValidationError:
            table.blame(name, index, f"gives {values[index]:g}, which is too large or too near 0 to calculate with.")


def _years_to_dates(table: Table, options: CashflowsFileRequest) -> Floats:
    start = options.valuation_date
    if start is None:
        raise InvalidInputError(
            "The file gives dates, so set valuation_date, the date of time 0, as in valuation_date=2027-01-01.",
            "valuation_date",
        )
    days = read_dates(table, "date", options.date_order)
    count = DAY_COUNTS[options.day_count]
    years: dict[date | None, float] = {None: math.nan}
    # Under 30/360 the 30th is no earlier than the 31st, so the calendar decides what is past.
    years |= {day: count(start, day) if day >= start else -1.0 for day in set(days) if day}
    table.notes.append(f"Times are years from {start.isoformat()} under the day count {options.day_count}.")
    return np.array([years[day] for day in days])


def _netted(times: Floats, amounts: Floats) -> tuple[list[float], list[float]]:
    by_time = defaultdict(list)
    for time, amount in zip(times.tolist(), amounts.tolist(), strict=True):
        by_time[time].append(amount)
    if len(by_time) > MAX_PAYMENT_DATES:
        raise LimitError(
            f"The file has {len(by_time):,} payment dates, past the limit of {MAX_PAYMENT_DATES:,}. "
            "Group the payments by week or month.",
            "file",
        )
    ordered = sorted(by_time)
    return ordered, [math.fsum(by_time[time]) for time in ordered]
