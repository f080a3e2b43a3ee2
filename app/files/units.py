"""Units in headings and titles. One that would change the numbers is applied or refused, and never passed over."""

import math
import re
from typing import NamedTuple

from app.core.errors import InvalidInputError
from app.files.columns import Table
from app.files.grid import shown
from app.files.header import split_unit
from app.files.spelling import CURRENCY

YEARS = r"y|yrs?\.?|years?(?: old)?|jahre?n?|ans?|années?|años?|ann[io]|anos?|jaar|jaren|år|lat|vuotta"
MONTHS = r"m|mo|mos|mths?|months?|monate?n?|mois|meses|mesi|maanden"
IN_YEARS = ("time", "maturity", "term", "elapsed", "age", "issue_age")
"""The fields whose unit is the year."""

_POWERS = {
    -2: re.compile(r"(in )?(%|per ?cent|pct)( p\.?a\.?| per year| a year)?"),
    -3: re.compile(r"(in )?(‰|per[ _]?(mille|thousand|1[, ]?000))"),
    -4: re.compile(r"(in )?(bps?|basis points)"),
}
_OTHER_SCALES = re.compile(
    r"00|10\^|%|‰|thousand|illi[oa]|tausend|tsd|mio|mrd|lakh|crore|\bcents?\b|pence|month|week|day|quarter"
    r"|(?<![a-z])([kmt](eur|usd|gbp|chf)?|(eur|usd|gbp|chf)?(k|m|mn|mm|bn))(?![a-z])"
)
_MONEY = re.compile(rf"(in )?({CURRENCY}|euros?|dollars?|pounds?|currency)", re.IGNORECASE)
_YEARS = re.compile(rf"(in )?(t|{YEARS})( from now)?\.?")
_ENDS_IN_MONTHS = re.compile(rf"(?<![a-z])(?!m\W*$)({MONTHS})\W*$", re.IGNORECASE)
_OTHER_SPANS = re.compile(rf"(?<![a-z])(days?|weeks?|quarters?|qtrs?|tage?n?|jours?|(?!m\b){MONTHS})(?![a-z])", re.I)
_NAMES_YEARS = re.compile(r"(?<![a-z])(years?|yrs?|jahre?n?)(?![a-z])", re.IGNORECASE)
_HARMLESS = re.compile(
    r"gross|net|nominal|real|paid|incurred|(fe)?males?|p\.?a\.?|per year|annual(ly)?|continuous(ly)?|decimal|[lq]x"
)
_SCALE_IN_PROSE = re.compile(
    r"\b(in|per|pour|pro|je) (thousand|million|billion|tausend|tsd|mio|mille|1[,.\s]?000|100[,.\s]?000)"
    # "At 3.1 percent interest" gives a rate, and no unit.
    r"|(?<![0-9½¼¾])(?<![0-9½¼¾][ -])\b(per ?cent(age)?|in cent)\b|\bin %|\(%\)|‰"
    rf"|({CURRENCY}) ?(['’]?000|k\b|m\b|mn\b|bn\b)|['’]000s?\b(?<!\d['’]000)|\b[kmt](eur|usd|gbp|chf)\b|\b1,?000 ?q",
    re.IGNORECASE,
)
_NOT_MONEY = (*IN_YEARS, "qx", "rate", "dividend_yield", "roll_up", "lapse_rate", "count")


class Scale(NamedTuple):
    """A column's numbers are multiplied by 10^power, which rounds once, and divided by `divisor`."""

    power: int = 0
    divisor: float = 1.0


def column_scale(table: Table, name: str) -> Scale:
    """What the option `per`, or else the column's heading, does to its numbers."""
    column = table.columns[name]
    heading, unit = column.heading, split_unit(column.heading)[1].strip().casefold()
    power = next((power for power, pattern in _POWERS.items() if pattern.fullmatch(unit)), 0)
    if column.source == "set" or name == "lx":  # Only the ratios of survivors count.
        return Scale()
    if table.per is not None and name in table.rates:
        return _per(table, name, table.per, power)
    if power and name not in IN_YEARS:
        table.notes.append(f"The column {shown(heading)} was divided by {10**-power:,}.")
        return Scale(power)
    other_span = name in IN_YEARS and not _NAMES_YEARS.search(heading) and _OTHER_SPANS.search(heading)
    if other_span and column.source != "found" and _ENDS_IN_MONTHS.search(heading):
        table.notes.append(f"The column {shown(heading)} is in months, and was divided by 12.")
        return Scale(divisor=12)
    money, years = _MONEY.fullmatch(unit), _YEARS.fullmatch(unit)
    misplaced = (money and name in _NOT_MONEY) or (unit and not years and name in ("time", "maturity"))
    if other_span or misplaced or _OTHER_SCALES.search(unit) or _SCALE_IN_PROSE.search(heading):
        fault = f"The heading {shown(heading)} gives a unit that is not converted."
        if column.source != "range":
            raise InvalidInputError(f"{fault} {_mend(table, name)}", "per" if name in table.rates else "file")
        table.warnings.append(f"{fault} The numbers were read as they stand. {_mend(table, name)}")
    elif unit and column.source != "range" and not (money or years or _HARMLESS.fullmatch(unit)):
        table.warnings.append(
            f"The column {shown(heading)} was read as it stands. If {shown(unit)} is a unit, convert it."
        )
    return Scale()


def _per(table: Table, name: str, per: float, power_in_heading: int) -> Scale:
    if power_in_heading and per != 10**-power_in_heading:
        raise InvalidInputError(
            f"per is {per:,.10g}, but the heading {shown(table.columns[name].heading)} says per "
            f"{10**-power_in_heading:,}. Leave out per, or correct the heading.",
            "per",
        )
    # An amount is seldom per anything, and per=1000 may have been meant as "in thousands".
    (table.warnings if name == "amount" else table.notes).append(
        f"The numbers in {table.origin(name)} were divided by {per:,.10g}, as per asks"
        + (", but for those with their own % or ‰." if re.search("[%‰]", table.columns[name].text) else ".")
    )
    power = -round(math.log10(per))
    return Scale(power) if float(f"1e{-power}") == per else Scale(divisor=per)


def _mend(table: Table, name: str) -> str:
    column = table.columns[name]
    if name == "amount":
        return "Set per to what the numbers must be divided by: 100 for cents, 0.001 for thousands, 1 to leave them."
    if name in table.rates and _MONEY.fullmatch(split_unit(column.heading)[1].strip()):
        return f"{name} is a rate: give another column with map, or one value with set={name}=VALUE."
    if name in table.rates:
        return "Set per to what the rates are per: 100 for per cent, 1000, 100000, or 1 for decimals."
    if name in IN_YEARS and column.source == "found" and _ENDS_IN_MONTHS.search(column.heading):
        return f"Set map={name}={column.heading} to have the months divided by 12."
    wanted = "times in years" if name in IN_YEARS else "amounts in whole currency units"
    as_they_stand = f" To read them as they stand, give their range: {table.range_of(name, 0, -1)}."
    return f"Give {wanted}, and take the unit out of the heading." + as_they_stand * (column.source != "range")


def warn_of_units_in_remarks(table: Table) -> None:
    """A title such as "In thousands of euros" does not say which columns it covers, so it cannot be applied."""
    if remark := next((remark for remark in table.remarks if _SCALE_IN_PROSE.search(remark)), None):
        table.warnings.append(
            f"The text {shown(remark)} seems to give a unit, which was not applied: the numbers were read as they "
            "stand. Check their size, and set per to apply the unit, or per=1 if there is none."
        )
