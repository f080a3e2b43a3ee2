"""One number, as people and spreadsheets write it."""

import math
import re
import unicodedata
from typing import Literal, NamedTuple

from app.files.grid import STORED

Mark = Literal[".", ","]

CURRENCY = (
    r"(?:US|AU|CA|NZ|HK|[ACRS])?\$|[€£¥₹₩₽₺₪]|kr\.?|zł|Kč|Fr\."
    r"|USD|EUR|GBP|CHF|JPY|CAD|AUD|NZD|SEK|NOK|DKK|PLN|CZK|HUF|CNY|HKD|SGD|INR|ZAR|BRL|MXN|KRW"
)
_NUMBER = re.compile(
    rf"(?P<before>[-+( ]*(?:(?P<prefix>{CURRENCY})[-+( ]*)?)"
    r"(?P<digits>[.,]?[0-9](?:[0-9.,' ]*[0-9])?\.?)(?:[eE](?P<exponent>[-+]?[0-9]{1,4}))?"
    rf"(?P<after>[-) ]*(?:(?P<suffix>{CURRENCY}|[%‰])[-) ]*)?)"
)
_ACCOUNTING_ZERO = re.compile(rf"({CURRENCY}) *-|- *({CURRENCY})")
_LOOKALIKES = str.maketrans("−–‒‐‑’", "-----'", "\u200b\u200e\u200f\u202a\u202c")
_SUPERSCRIPTS = re.compile("[²³¹⁰-⁹₀-₉①-⑳]")
_SIGNS = {"": "", "+": "", "-": "-", "()": "-"}
_POWERS = {"%": -2, "‰": -3}
_EITHER_WAY = re.compile(r"[1-9][0-9]{0,2}[.,][0-9]{3}")


def _digits_pattern(decimal: str, thousands: str) -> re.Pattern[str]:
    threes = "|".join(rf"[1-9][0-9]{{0,2}}(?:[{between}][0-9]{{3}})+" for between in (thousands, "'", " "))
    indian = rf"[1-9][0-9]?(?:[{thousands}][0-9]{{2}})+[{thousands}][0-9]{{3}}"  # 12,34,567
    return re.compile(rf"({threes}|{indian}|[0-9]*)(?:[{decimal}]([0-9]*))?")


_DIGITS: dict[Mark, re.Pattern[str]] = {".": _digits_pattern(".", ","), ",": _digits_pattern(",", ".")}
_NO_GROUPS = str.maketrans("", "", ".,' ")


class Spelling(NamedTuple):
    """A number taken apart, before it is known which of point and comma is the decimal mark."""

    sign: str
    digits: str
    exponent: int | None
    symbol: str
    """A currency, %, ‰ or nothing."""
    stored: bool

    @property
    def currency(self) -> str:
        return "" if self.symbol in _POWERS else self.symbol

    def value(self, mark: Mark, power: int = 0) -> float | None:
        """None if the digits do not fit the mark. A number without its own per cent sign is scaled by 10^power."""
        match = _DIGITS["." if self.stored else mark].fullmatch(self.digits)
        if match is None:
            return None
        # Scaling in the exponent rounds once, so that 1.1% is the same double as 0.011.
        exponent = (self.exponent or 0) + _POWERS.get(self.symbol, power)
        value = float(f"{self.sign}0{match[1].translate(_NO_GROUPS)}.{match[2] or 0}e{exponent}")
        return value if math.isfinite(value) else None

    def evidence(self) -> Mark | Literal["either"] | None:
        """The decimal mark that this number proves; "either" if its value hangs on the mark, and None if not."""
        if self.stored or not ("." in self.digits or "," in self.digits):
            return None
        if _EITHER_WAY.fullmatch(self.digits):
            if self.exponent is not None:
                return "." if "." in self.digits else ","
            return "." if self.symbol in ("$", "£") and "," in self.digits else "either"
        return next((mark for mark, pattern in _DIGITS.items() if pattern.fullmatch(self.digits)), None)


def spell(cell: str) -> Spelling | None:
    """The parts of the number in a cell, or None if it holds anything else."""
    stored = cell.startswith(STORED)
    text = cell.removeprefix(STORED).strip()
    if len(text) > 400:
        return None
    if not text.isascii():
        if _SUPERSCRIPTS.search(text):  # Normalising would turn a footnote's mark into a digit.
            return None
        text = unicodedata.normalize("NFKC", text).translate(_LOOKALIKES)
    if dash := _ACCOUNTING_ZERO.fullmatch(text):
        return Spelling("", "0", None, dash[1] or dash[2], stored)
    match = _NUMBER.fullmatch(text)
    if match is None or (
        match["digits"] == "000" and (match["prefix"] or match["suffix"])
    ):  # "EUR 000" is a unit, not a zero.
        return None
    before, prefix, digits, exponent, after, suffix = match.groups("")
    sign = _SIGNS.get((before.replace(prefix, "") + after.replace(suffix, "")).replace(" ", ""))
    if sign is None or (prefix and suffix):
        return None
    return Spelling(sign, digits, int(exponent) if exponent else None, prefix or suffix, stored)


def is_number(cell: str) -> bool:
    spelling = spell(cell)
    return spelling is not None and any(spelling.value(mark) is not None for mark in _DIGITS)
