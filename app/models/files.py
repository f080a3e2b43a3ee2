"""The options of the routes that read a user's file, and the fragments that they answer with."""

import re
from datetime import date
from typing import Annotated, Literal

from pydantic import BeforeValidator, Field

from app.models.base import Answer, Model, Request
from app.models.portfolio import PortfolioAnswer, PortfolioAssumptions

MAX_ROWS = 1_000_000

_DAY_COUNT_SYNONYMS = {"actual/365f": "actual/365", "actual/365fixed": "actual/365"}


def _day_count(name: object) -> object:
    """Lets ACT/365 and its like stand for actual/365."""
    if not isinstance(name, str):
        return name
    name = re.sub(r"act(ual)?", "actual", re.sub(r"[-_]", "/", name.casefold().replace(" ", "")))
    name = re.sub(r"^actual(?=[a0-9])", "actual/", name)
    return _DAY_COUNT_SYNONYMS.get(name, name)


def _iso_date(text: object) -> object:
    """Left to itself, pydantic would take a number for seconds since 1970."""
    if not isinstance(text, str):
        return text
    try:
        return date.fromisoformat(text.strip())
    except ValueError:
        raise ValueError("write it as year, month and day, like 2027-01-31") from None


DayCount = Annotated[
    Literal["actual/365", "actual/365.25", "actual/360", "actual/actual", "30/360", "30e/360"],
    BeforeValidator(_day_count),
]
Name = Annotated[str, Field(min_length=1, max_length=200)]


class FileRequest(Request):
    """How to read any table."""

    decimal: Literal["point", "comma"] | None = None
    """The decimal mark. Needed only where the file leaves it open, as 1,234 does with nothing else to go by."""
    sheet: Name | None = None
    """The name of the workbook's sheet. Needed only where several sheets hold such a table."""


class MortalityFileRequest(FileRequest):
    """Which rates to take from a mortality table."""

    issue_age: int | None = Field(default=None, ge=0, le=150)
    """The age at selection, in whole years, for a select table. Left out, the ultimate rates are given."""
    table: int | None = Field(default=None, ge=1, le=1000)
    """Which table to read, counting from 1, where an SOA file holds several."""
    year: int | None = Field(default=None, ge=1000, le=9999)
    """The calendar year, where the file stacks one table for each. The latest by default."""
    column: Name | None = None
    """The heading of the column of rates, such as "male", or its cell (J4), where it is not plainly qx."""
    select_rows: Literal["issue_age", "attained_age"] | None = None
    """What the rows of a select table stand for. By default the issue age, but for the CMI's 92 series."""


class AmountsFileRequest(FileRequest):
    """How to read a table of amounts."""

    column: Name | None = None
    """The heading of the column of amounts, or its cell (C4), where it is not "amount" or there are several."""
    totals: Literal["detect", "last", "none"] = "detect"
    """Which rows are totals and not data: those detected, the last row alone, or none."""


class ClaimsFileRequest(AmountsFileRequest):
    """How to read a list of claims."""


class CashflowsFileRequest(AmountsFileRequest):
    """How to read a schedule of payments."""

    valuation_date: Annotated[date, BeforeValidator(_iso_date)] | None = None
    """The date of time 0, such as 2027-01-01. Needed where the file gives dates."""
    day_count: DayCount = "actual/365"
    """How the days between two dates become years."""
    date_order: Literal["dmy", "mdy", "ymd"] | None = None
    """The order of day, month and year. Needed only where the file leaves it open, as 03/04/2027 alone does."""


class PortfolioFileRequest(FileRequest):
    """How to read a table of policies, and what to price them under."""

    assumptions: PortfolioAssumptions
    """`process`, `interest_rate` and `bases`, as JSON: a portfolio request without its `policies`."""


class FileAnswer(Answer):
    """What was made of a file."""

    notes: list[str]
    """Sentences on how the file was read, and on each row or column that was left out."""


class MortalityFragment(Model):
    """A `table` mortality without its `age`."""

    type: Literal["table"]
    """The kind of mortality."""
    first_age: int
    """The age of the first rate, in years."""
    rates: list[float]
    """The probability of death within a year at each age, as decimals."""


class MortalityFileAnswer(FileAnswer):
    """A mortality table."""

    mortality: MortalityFragment
    """Add `age` to price one option, or use it as it stands among a portfolio's `bases`."""


class CashflowsFileAnswer(FileAnswer):
    """A schedule of payments."""

    times: list[float]
    """When each payment falls, in years, in the file's order."""
    amounts: list[float]
    """Each payment, in currency."""


class SeverityFragment(Model):
    """A `discrete` distribution."""

    type: Literal["discrete"]
    """The family."""
    values: list[float]
    """The claim sizes, in currency, in the file's order."""
    probabilities: list[float] | None = Field(default=None, exclude_if=lambda shares: shares is None)
    """The weights, scaled to add up to 1. Left out where the claims weigh the same."""


class ClaimsFileAnswer(FileAnswer):
    """A law of claim sizes."""

    severity: SeverityFragment
    """Goes into a period of a stop-loss request."""


class PortfolioFileAnswer(PortfolioAnswer, FileAnswer):
    """Every row of data is in `policies` or in `rejected`, and each list keeps the order of the file."""
