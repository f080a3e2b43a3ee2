"""Columns of dates, and the years between two dates."""

import calendar
import re
import unicodedata
from collections.abc import Callable
from datetime import date

from app.core.errors import InvalidInputError
from app.files.columns import Table
from app.files.grid import shown

_MONTH_NAMES = "january february march april may june july august september october november december"
_MONTHS = {name[:length]: number for number, name in enumerate(_MONTH_NAMES.split(), 1) for length in (3, 4, len(name))}
_TIME_OF_DAY = re.compile(r"[t ]\s*(\d{1,2}:\d\d(?::\d\d(?:\.\d+)?)?)\s*(?:[ap]m)?\s*(?:z|[-+]\d\d:?\d\d)?$")
_WEEKDAY = re.compile(r"^(?:mon|tues?|wed(?:nes)?|thu(?:rs)?|fri|sat(?:ur)?|sun)(?:day)?[,. ]+")
_YEAR_FIRST = re.compile(r"(\d{4})[-/. ](\d\d?)[-/. ](\d\d?)|(\d{4})(\d\d)(\d\d)")
_NUMERIC = re.compile(r"(\d\d?)([-/.]) ?(\d\d?)\2 ?(\d{4}|\d\d)")
_DAY_THEN_NAME = re.compile(r"(?P<day>\d\d?)(?:st|nd|rd|th)?[-/. ]*(?P<month>[a-z]+)[-/., ]*(?P<year>\d{4}|\d\d)")
_NAME_THEN_DAY = re.compile(r"(?P<month>[a-z]+)[-/. ]*(?P<day>\d\d?)(?:st|nd|rd|th)?[-/, ]+(?P<year>\d{4}|\d\d)")
_ORDER_NAMES = {"dmy": "day, month, year", "mdy": "month, day, year", "ymd": "year, month, day"}


def read_dates(table: Table, name: str, order: str | None) -> list[date | None]:
    """A column of dates. An empty cell is None; so is a bad one, with a fault."""
    cells = table.columns[name].words()
    texts = {cell: unicodedata.normalize("NFKC", cell[:60]).casefold() for cell in dict.fromkeys(cells)}
    if any((time := _TIME_OF_DAY.search(text)) and time[1].strip("0:.") for text in texts.values()):
        table.notes.append("Times of day were left out: each payment counts on its date.")
    texts = {cell: _WEEKDAY.sub("", _TIME_OF_DAY.sub("", text)).strip() for cell, text in texts.items()}
    numeric = {cell: match for cell, text in texts.items() if (match := _NUMERIC.fullmatch(text))}
    if numeric:
        order = order or _prove_order(numeric, lambda cell: table.place(name, cells.index(cell)))
        table.notes.append(f"Dates were read as {_ORDER_NAMES[order]}.")
    days = {cell: _in_order(numeric[cell], order) if cell in numeric else _spelt(text) for cell, text in texts.items()}
    if any(day and not re.search(r"\d{4}", cell) for cell, day in days.items()):
        table.notes.append("Years of two digits were read as 2000 to 2099.")
    for index, cell in enumerate(cells):
        if cell and days[cell] is None:
            table.blame(name, index, f"holds {shown(cell)}, {_why_no_date(cell, order if cell in numeric else None)}")
    return [days[cell] for cell in cells]


def _why_no_date(cell: str, order: str | None) -> str:
    if order:
        return f"which is not a date in the order {_ORDER_NAMES[order]}. Write all dates one way, or set date_order."
    if re.fullmatch(r"\d{5}(\.\d+)?", cell):
        return "which looks like a spreadsheet's serial number. Format the column as dates and save it again."
    return "which is not a date. Write it like 2027-03-04."


def _prove_order(numeric: dict[str, re.Match[str]], place: Callable[[str], str]) -> str:
    """A date such as 25/03/2027 proves the order for its column. With points, the day comes first by custom."""
    doubts = []
    for cell, match in numeric.items():
        orders = ["dmy", "mdy"] if len(match[4]) == 4 or match[2] == "." else list(_ORDER_NAMES)
        readings = {order: day for order in orders if (day := _in_order(match, order))}
        if len(readings) == 1:
            return next(iter(readings))
        if len(set(readings.values())) > 1 and match[2] != ".":
            doubts.append((cell, readings))
    if not doubts:
        return "dmy"
    cell, readings = doubts[0]
    choices = ", or ".join(f"date_order={order} for {day.isoformat()}" for order, day in readings.items())
    raise InvalidInputError(
        f"{place(cell)} holds {shown(cell)}, which is ambiguous, and no other date settles it. Set {choices}.",
        "date_order",
    )


def _in_order(match: re.Match[str], order: str | None) -> date | None:
    parts = dict(zip(order or "dmy", (match[1], match[3], match[4]), strict=True))
    return _date(parts["y"], int(parts["m"]), parts["d"])


def _spelt(text: str) -> date | None:
    if match := _YEAR_FIRST.fullmatch(text):
        year, month, day = filter(None, match.groups())
        return _date(year, int(month), day)
    if match := _DAY_THEN_NAME.fullmatch(text) or _NAME_THEN_DAY.fullmatch(text):
        return _date(match["year"], _MONTHS.get(match["month"], 0), match["day"])
    return None


def _date(year: str, month: int, day: str) -> date | None:
    try:
        return date(int(year) + (2000 if len(year) == 2 else 0), month, int(day)) if len(year) > 1 else None
    except ValueError:
        return None


def _actual_actual(start: date, end: date) -> float:
    def part_of_year(day: date) -> float:
        return (day - date(day.year, 1, 1)).days / (365 + calendar.isleap(day.year))

    return end.year - start.year + (part_of_year(end) - part_of_year(start))


def _thirty(start: date, end: date, european: bool) -> float:
    first = min(start.day, 30)
    last = min(end.day, 30) if european or first == 30 else end.day
    return (360 * (end.year - start.year) + 30 * (end.month - start.month) + last - first) / 360


# As in section 4.16 of the 2006 ISDA Definitions, but for actual/365.25.
DAY_COUNTS: dict[str, Callable[[date, date], float]] = {
    "actual/365": lambda start, end: (end - start).days / 365,
    "actual/365.25": lambda start, end: (end - start).days / 365.25,
    "actual/360": lambda start, end: (end - start).days / 360,
    "actual/actual": _actual_actual,
    "30/360": lambda start, end: _thirty(start, end, european=False),
    "30e/360": lambda start, end: _thirty(start, end, european=True),
}
