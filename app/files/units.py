"""Units in headings and titles. One that would change the numbers is applied or refused, and never passed over."""

import re

from app.core.errors import InvalidInputError
from app.files.grid import shown
from app.files.header import split_unit
from app.files.spelling import CURRENCY
from app.files.table import Table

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
_YEARS = re.compile(r"(in )?(y|yrs?|years?|t|jahren?|ans|années|años|anni|jaar)( from now)?\.?")
_HARMLESS = re.compile(r"gross|net|nominal|real|paid|incurred|(fe)?males?|p\.?a\.?|per year|annual|decimal|[lq]x")
_SCALE_IN_PROSE = re.compile(
    r"\b(in|per) (thousand|million|billion|tausend|tsd|mio|mille|cent\b|1[,. ]?000|100[,. ]?000)"
    r"|\bpercent(age)?\b|\bin %|‰"
    rf"|({CURRENCY}) ?(['’]?000|k\b|m\b|mn\b|bn\b)|['’]000s?\b(?<!\d['’]000)|\b[kmt](eur|usd|gbp|chf)\b|\b1,?000 ?q",
    re.IGNORECASE,
)
_TIMES = ("time", "maturity")
_NOT_MONEY = (*_TIMES, "age", "qx", "dividend_yield", "roll_up", "lapse_rate", "count")


def unit_power(table: Table, name: str) -> int:
    """The power of ten that a column's heading puts on its numbers."""
    heading = table.columns[name].heading
    unit = split_unit(heading)[1].strip().casefold()
    for power, pattern in _POWERS.items():
        if pattern.fullmatch(unit):
            table.notes.append(f"The column {shown(heading)} was divided by {10**-power:,}.")
            return power
    money, years = _MONEY.fullmatch(unit), _YEARS.fullmatch(unit)
    misplaced = (money and name in _NOT_MONEY) or (unit and not years and name in _TIMES)
    if misplaced or _OTHER_SCALES.search(unit) or _SCALE_IN_PROSE.search(heading):
        raise InvalidInputError(
            f"The heading {shown(heading)} gives a unit that is not converted. Give times in years, rates as decimals "
            "and amounts in whole currency units, and take the unit out of the heading.",
            "file",
        )
    if unit and not (money or years or _HARMLESS.fullmatch(unit)):
        table.warnings.append(
            f"The column {shown(heading)} was read as it stands. If {shown(unit)} is a unit, convert it."
        )
    return 0


def warn_of_units_in_remarks(table: Table) -> None:
    """A title such as "In thousands of euros" does not say which columns it covers, so it cannot be applied."""
    if remark := next((remark for remark in table.remarks if _SCALE_IN_PROSE.search(remark)), None):
        table.warnings.append(
            f"The text {shown(remark)} seems to give a unit, which was not applied: the numbers were read as they "
            "stand. Check their size."
        )
