"""The options of the routes that read a user's file, and the fragments that they answer with."""

import re
from datetime import date
from typing import Annotated, Any, ClassVar, Literal

from pydantic import AfterValidator, BeforeValidator, ConfigDict, Field

from app.core.curves import Compounding
from app.models.base import Answer, Model, Request
from app.models.portfolio import Policy, PortfolioAnswer, PortfolioAssumptions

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


def _ungrouped(text: object) -> object:
    """Lets 100,000 stand for 100000."""
    grouped = isinstance(text, str) and re.fullmatch(r"[1-9][0-9]{0,2}([,.' _]000)+", text.strip())
    return re.sub(r"[^0-9]", "", grouped[0]) if grouped else text


def _pair(example: str, may_be_empty: bool = False) -> AfterValidator:
    def check(text: str) -> str:
        left, equals, right = (part.strip() for part in text.partition("="))
        if not (left and equals and (right or may_be_empty)) or "\0" in text:
            raise ValueError(f"it needs two parts with = between them, as in {example}")
        return text

    return AfterValidator(check)


def _list_fields(schema: dict[str, Any], model: type["FileRequest"]) -> None:
    for option in ("map", "set"):
        schema["properties"][option]["x-fields"] = list(model.mappable)
    schema["properties"]["map"]["description"] += f" The fields are {', '.join(model.mappable)}."


DayCount = Annotated[
    Literal["actual/365", "actual/365.25", "actual/360", "actual/actual", "30/360", "30e/360"],
    BeforeValidator(_day_count),
]
Name = Annotated[str, Field(min_length=1, max_length=200)]
_Pair = Annotated[str, Field(max_length=400)]


class FileOptions(Request):
    """How to see any file as rows of cells."""

    decimal: Literal["point", "comma"] | None = None
    """The decimal mark. Needed only where the file leaves it open, as 1,234 does with nothing else to go by."""
    sheet: Name | None = None
    """The name of the workbook's sheet. Needed only where several sheets hold such a table."""
    separator: Literal["comma", "semicolon", "tab", "bar", "space", "none"] | None = None
    """What parts the cells of a text file. Needed only where it is not found rightly."""


class FileRequest(FileOptions):
    """How to read any table."""

    model_config = ConfigDict(json_schema_extra=_list_fields)
    mappable: ClassVar[tuple[str, ...]]
    """The fields that `map` and `set` may name."""

    map: list[Annotated[_Pair, _pair("map=amount=Paid or map=age=A8:A108")]] = Field(default=[], max_length=100)
    """Where a field is, as FIELD=SOURCE. The source is a heading, or cells in one column (A8:A108, or A8:A to the
    end) or one row (B6:CX6). Repeat it for each field."""
    where: list[Annotated[_Pair, _pair("where=sex=F", may_be_empty=True)]] = Field(default=[], max_length=100)
    """Reads only the rows that match, as HEADING=VALUE. Repeat it to test another column, or to allow another value."""
    set: list[Annotated[_Pair, _pair("set=payoff=put")]] = Field(default=[], max_length=100)
    """One value for every row, as FIELD=VALUE. Repeat it for each field."""
    per: Annotated[float, Field(ge=1e-12, le=1e12), BeforeValidator(_ungrouped)] | None = None
    """The rates are per this many, and are divided by it: 100 for per cent, 1000 or 100000. In a file of cash flows
    or claims it divides the amounts."""


class PreviewRequest(FileOptions):
    """Which rows to show."""

    first_row: int = Field(default=1, ge=1, le=3 * MAX_ROWS)
    """The number of the first row, from 1."""
    rows: int = Field(default=30, ge=1, le=500)
    """How many rows to show, at most."""


class TableFileRequest(FileRequest):
    """How to read rates by age, which may be in one of the SOA's formats."""

    table: int | None = Field(default=None, ge=1, le=1000)
    """Which table to read, counting from 1, where an SOA file holds several."""
    column: Name | None = None
    """The heading of the column of rates, such as "male", or its cell (J4), where the file has several."""


class MortalityFileRequest(TableFileRequest):
    """Which rates to take from a mortality table."""

    mappable = ("age", "qx", "lx", "year")

    issue_age: int | None = Field(default=None, ge=0, le=150)
    """The age at selection, in whole years, for a select table. Left out, the ultimate rates are given, and
    `select` beside them."""
    year: int | None = Field(default=None, ge=1000, le=9999)
    """The calendar year, where the file stacks one table for each. The latest by default."""
    select_rows: Literal["issue_age", "attained_age"] | None = None
    """What the rows of a select table stand for. By default the issue age, but for the CMI's 92 series."""
    ultimate_rows: Literal["issue_age", "attained_age"] | None = None
    """What the ages of a select table's ultimate rates stand for. By default the attained age, unless the rates
    show otherwise."""


class ImprovementFileRequest(TableFileRequest):
    """How to read a scale of mortality improvement."""

    mappable = ("age", "rate", "year")

    convention: Literal["fall", "change", "trend"] | None = None
    """What a number i in the file does to a rate of death in a year: `fall` multiplies it by 1 - i, as the SOA's
    scales do and as is assumed; `change` by 1 + i; and `trend` by exp(-i)."""


class CurveFileRequest(FileRequest):
    """How to read spot rates."""

    mappable = ("time", "rate")

    column: Name | None = None
    """The heading of the column of rates, or its cell (C2). In EIOPA's workbook, the country, such as "Euro"."""
    compounding: Compounding | None = None
    """How the file's rates are compounded. Needed for any table but EIOPA's, whose rates are `annual`."""


class AmountsFileRequest(FileRequest):
    """How to read a table of amounts."""

    column: Name | None = None
    """The heading of the column of amounts, or its cell (C4), where it is not "amount" or there are several."""
    totals: Literal["detect", "last", "none"] = "detect"
    """Which rows are totals and not data: those detected, the last row alone, or none."""


class ClaimsFileRequest(AmountsFileRequest):
    """How to read a list of claims."""

    mappable = ("amount", "weight", "currency")


class CashflowsFileRequest(AmountsFileRequest):
    """How to read a schedule of payments."""

    mappable = ("time", "date", "amount", "currency")

    valuation_date: Annotated[date, BeforeValidator(_iso_date)] | None = None
    """The date of time 0, such as 2027-01-01. Needed where the file gives dates."""
    day_count: DayCount = "actual/365"
    """How the days between two dates become years."""
    date_order: Literal["dmy", "mdy", "ymd"] | None = None
    """The order of day, month and year. Needed only where the file leaves it open, as 03/04/2027 alone does."""


class PortfolioFileRequest(FileRequest):
    """How to read a table of policies, and what to price them under."""

    mappable = tuple(Policy.model_fields)

    assumptions: PortfolioAssumptions
    """`process`, `interest_rate` and `bases`, as JSON: a portfolio request without its `policies`."""


class FileAnswer(Answer):
    """What was made of a file."""

    notes: list[str]
    """Sentences on how the file was read, and on each row or column that was left out."""


class PreviewAnswer(FileAnswer):
    """A file's cells as text, in the rows and columns by which `map` names them."""

    sheets: list[str]
    """The visible sheets of a workbook. A text file has none."""
    sheet: str | None
    """The sheet that is shown."""
    separator: str | None
    """What parts the cells of a text file, as the option of that name would say it."""
    columns: list[str]
    """The letters of the columns."""
    first_row: int
    """The number of the first of `rows`. Empty rows are kept, so the others follow from it."""
    rows: list[list[str]]
    """One text for each of `columns` in each row."""
    more: bool
    """Whether the file goes on below these rows."""


class MortalityFragment(Model):
    """A `table` mortality without its `age`."""

    type: Literal["table"]
    """The kind of mortality."""
    first_age: int
    """The age of the first rate, in years."""
    rates: list[float]
    """The probability of death within a year at each age, as decimals."""


class SelectFragment(Model):
    """The `select` of a `table` mortality."""

    first_age: int
    """The issue age of the first row, in years."""
    rates: list[list[float | None]]
    """For each issue age, the probability of death in each year since issue. Null where the file has none."""


class MortalityFileAnswer(FileAnswer):
    """A mortality table."""

    mortality: MortalityFragment
    """Add `age` to price one option, or use it as it stands among a portfolio's `bases`."""
    select: SelectFragment | None = Field(default=None, exclude_if=lambda select: select is None)
    """For a select table read without `issue_age`. It goes into `mortality`, and each life then has an `issue_age`."""


class ImprovementFragment(Model):
    """The `improvement` of a `table` mortality, without `base_year` and `year`."""

    first_age: int
    """The age of the first entry, in years."""
    first_year: int | None = Field(default=None, exclude_if=lambda year: year is None)
    """The calendar year of the first entry for each age. Left out for a scale by age alone."""
    rates: list[float] | list[list[float]]
    """The yearly fall in the rate of death, as decimals: a list by age, or for each age a list by year."""

    def by_year(self) -> dict[int | None, list[float]]:
        """The rates by age of each year. A scale by age alone has the one year None."""
        rows = [rates if isinstance(rates, list) else [rates] for rates in self.rates]
        columns = enumerate(zip(*rows, strict=True), self.first_year or 0)
        return {self.first_year and year: list(rates) for year, rates in columns}


class ImprovementFileAnswer(FileAnswer):
    """A scale of mortality improvement."""

    improvement: ImprovementFragment
    """Add `base_year`, that of the table's rates, and `year`, the present one. It goes into a `table` mortality."""


class CurveFragment(Model):
    """A curve of spot rates."""

    times: list[float]
    """In years, rising."""
    rates: list[float]
    """The spot rate to each of `times`, per year, as a decimal."""
    compounding: Compounding
    """How the rates are compounded."""


class CurveFileAnswer(FileAnswer):
    """A yield curve."""

    interest_rate: CurveFragment
    """Goes into any request that takes a curve."""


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
