"""The request and the answer for a portfolio. Policies travel as columns, so that a million of them stay small."""

import io
import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Annotated, Any

import orjson
from pydantic import Field, PlainSerializer, PlainValidator, ValidationError, with_config
from pydantic_core import ErrorDetails
from typing_extensions import TypedDict

from app.core.arrays import Floats, Integers
from app.core.errors import EsscherError
from app.core.options import Cover, Greeks, Payoff
from app.core.options.valuation import shares_one_measure
from app.core.options.workload import as_priced, pricing_workload
from app.models.base import Answer, Cost, Model, Request, with_nulls
from app.models.curves import RATES, FlatRate
from app.models.ids import WholeId, exact_whole
from app.models.limits import MAX_POLICIES
from app.models.mortality import MAX_AGE, Age, Basis, BasisModel
from app.models.options import AMOUNTS, LAPSE_RATES, MATURITIES, Amount, LapseRate, Maturity, Rate
from app.models.processes import ProcessModel
from app.models.slips import AsColumns, usual_ranges

MAX_BASES = 1_000
MAX_NAME = 200
POLICIES_AT_ONCE = 20_000
COUNTS = (0.0, 1e12)
BOUNDS = {
    "spot": AMOUNTS,
    "strike": AMOUNTS,
    "maturity": MATURITIES,
    "age": (0.0, float(MAX_AGE)),
    "dividend_yield": RATES,
    "roll_up": RATES,
    "lapse_rate": LAPSE_RATES,
    "count": COUNTS,
}
"""The least and the greatest value of each numeric column."""
MEASURES = ("price", *Greeks._fields)
"""What is said of each policy, in the order of `PricedPolicies.values`."""

Name = Annotated[str, Field(min_length=1, max_length=MAX_NAME)]
PolicyId = str | int


class Policy(Model):
    """One row of a portfolio. A row that breaks these rules is listed in `rejected`, and the rest are priced."""

    id: Name | WholeId
    """Your own name for the policy, which the answer repeats."""
    spot: Amount
    """The fund's value today, in currency."""
    strike: Amount
    """Today's strike or guaranteed amount, in currency."""
    maturity: Maturity
    """In years."""
    payoff: Payoff
    """`guarantee` pays the greater of the strike and the fund."""
    cover: Cover = "both"
    """The events that pay the option: death before maturity, survival to it, or both."""
    age: Age | None = None
    """The life's age today, in years. A `makeham` or `table` basis needs it."""
    basis: Name
    """The name of one of `bases`."""
    dividend_yield: Rate = 0.0
    """The dividend yield or the fund's fee, per year, continuously compounded."""
    roll_up: Rate = 0.0
    """The rate at which the strike grows, per year, continuously compounded."""
    lapse_rate: LapseRate = 0.0
    """The force of lapse, per year."""
    count: Annotated[float, Field(ge=COUNTS[0], le=COUNTS[1])] = 1.0
    """The number of such policies, which weights the row in `totals`."""


class UnreadPolicy(Model):
    """A row that is not a `Policy`."""

    id: PolicyId | None
    reason: str
    content: Any
    """The row itself, in one spelling, so that the request's hash tells bad rows apart as it does good ones."""


_DEFAULTS = {name: field.default for name, field in Policy.model_fields.items() if not field.is_required()}


def _read_policy(row: object) -> Policy | UnreadPolicy:
    if isinstance(row, Policy):
        return row
    if not isinstance(row, dict):
        return UnreadPolicy(id=None, reason="The row must be an object with the fields of a policy.", content=row)
    try:
        return Policy.model_validate(row)
    except ValidationError as error:
        faults = {fault["loc"][:1]: _complaint(fault) for fault in error.errors(include_url=False)}
    content = {key: float(value) if type(value) is int else value for key, value in (_DEFAULTS | row).items()}
    reason = " ".join(faults[place] for place in sorted(faults)[:5])
    return UnreadPolicy(id=None if ("id",) in faults else exact_whole(row["id"]), reason=reason, content=content)


def _complaint(fault: ErrorDetails) -> str:
    field, value = str(fault["loc"][0])[:80], fault["input"]
    if fault["type"] == "missing":
        return f"`{field}` is required."
    if fault["type"] == "extra_forbidden":
        return f"`{field}` is not a known field; the fields are {', '.join(Policy.model_fields)}."
    if field in BOUNDS and fault["type"].startswith(("greater", "less")):
        return out_of_bounds(field, value)
    wanted = fault["msg"].replace("Input should", "must").replace("String should", "must").removeprefix("Value error, ")
    if field == "id":
        wanted = f"must be a whole number, or text of 1 to {MAX_NAME} characters"
    return f"`{field}` {wanted}, but it is {'null' if value is None else repr(value)[:60]}."


def out_of_bounds(field: str, value: float) -> str:
    least, most = BOUNDS[field]
    in_per_cent = field in usual_ranges(Policy) and least <= value / 100 <= most
    hint = f" It is a decimal: for {value:.10g}% type {value / 100:.10g}." if in_per_cent else ""
    return f"`{field}` must be from {least:g} to {most:g}, but it is {value:.10g}.{hint}"


class PortfolioAssumptions(Request):
    """The market and the mortality under which policies are priced."""

    process: ProcessModel
    """The log return of every policy's fund under the real-world measure."""
    interest_rate: FlatRate
    """Per year, continuously compounded, as a decimal. It may be negative."""
    bases: dict[Name, BasisModel] = Field(min_length=1, max_length=MAX_BASES)
    """Mortality by name, without `age`. Each policy names one."""

    def build(self) -> dict[str, Basis]:
        process, bases = self.process.build(), {}
        for name, basis in self.bases.items():
            try:
                bases[name] = basis.build(process)
            except EsscherError as error:
                field = (error.field or "").replace("mortality", f"bases/{name.replace('~', '~0').replace('/', '~1')}")
                raise type(error)(f"The basis {name!r}: {error}", field or "bases") from None
        return bases

    def cost_of(self, maturities: Sequence[float], kinds: int, yields: int, yearly_share: float) -> Cost:
        """For policies with `kinds` mixes of basis, payoff and cover, and `yields` different dividend yields."""
        process, count = as_priced(self.process.build(), self.interest_rate), max(len(maturities), 1)
        calls = max(min(kinds * (1 if shares_one_measure(process) else yields), count), -(-count // POLICIES_AT_ONCE))
        terms = (-(-count // calls), math.fsum(maturities) / count, max(maturities, default=0.0), 0.0)
        plain, table = (pricing_workload(process, *terms, early=True, yearly=yearly) for yearly in (False, True))
        seconds = calls * (plain.seconds + yearly_share * (table.seconds - plain.seconds)) + 1e-5 * count
        advice = f"Split the policies ({count:,}) over several requests."
        if not shares_one_measure(process) and yields > 1:
            advice += f" Each different dividend_yield ({yields:,}) needs its own measure, so round them."
        return Cost(seconds + 0.01, table.mebibytes + 1e-3 * count, advice)


class PortfolioRequest(PortfolioAssumptions):
    """Policies to price under one set of assumptions."""

    policies: list[
        Annotated[
            Policy | UnreadPolicy,
            AsColumns(),
            PlainValidator(_read_policy, json_schema_input_type=Policy),
            PlainSerializer(vars, return_type=dict[str, Any]),
        ]
    ] = Field(max_length=MAX_POLICIES)
    """One row for each policy or group of like policies."""

    def cost(self) -> Cost:
        rows = [row for row in self.policies if isinstance(row, Policy) and row.basis in self.bases]
        kinds = len({(row.basis, row.payoff, row.cover) for row in rows})
        yearly_share = sum(self.bases[row.basis].yearly for row in rows) / max(len(rows), 1)
        yields = len({row.dividend_yield for row in rows})
        return self.cost_of([row.maturity for row in rows], kinds, yields, yearly_share)


@dataclass(frozen=True, kw_only=True)
class PolicyColumns:
    """The fields of `Policy` as columns of one length, with defaults filled in and values not yet checked."""

    row: Integers
    """The number by which `rejected` would name each row."""
    id: Sequence[PolicyId]
    payoff: Sequence[str]
    cover: Sequence[str]
    basis: Sequence[str]
    spot: Floats
    strike: Floats
    maturity: Floats
    age: Floats
    """NaN where it is left out."""
    dividend_yield: Floats
    roll_up: Floats
    lapse_rate: Floats
    count: Floats


class Totals(Model):
    """Sums over the priced policies, each weighted by its `count`. A Greek is null if that of any policy is."""

    price: float
    """In currency."""
    delta: float | None
    """The derivative in `spot`: currency per unit of currency."""
    gamma: float | None
    """The second derivative in `spot`, per unit of currency."""
    vega: float | None
    """The derivative in the process's `volatility`: currency per 1.00 of volatility."""
    rho: float | None
    """The derivative in `interest_rate`: currency per 1.00 of rate."""
    dividend_rho: float | None
    """The derivative in `dividend_yield`: currency per 1.00 of yield."""
    theta: float | None
    """Minus the derivative in `maturity`: currency per year."""
    mortality: float | None
    """The derivative in the basis's `multiplier`: currency per 1.00 of multiplier."""


class PricedPolicy(Totals):
    """The price and Greeks of one policy, whatever its `count`. A Greek is null where it does not exist."""

    id: PolicyId
    """As in the request."""


@dataclass(frozen=True)
class PricedPolicies(Sequence[PricedPolicy]):
    """The answer's rows, held as columns."""

    ids: Sequence[PolicyId]
    values: Floats
    """A row for each policy and a column for each of `MEASURES`, with NaN for null."""

    def __len__(self) -> int:
        return len(self.ids)

    def __getitem__(self, index: Any) -> Any:
        if isinstance(index, slice):
            return PricedPolicies(self.ids[index], self.values[index])
        numbers = with_nulls(self.values[index].tolist())
        return PricedPolicy.model_validate({"id": self.ids[index], **dict(zip(MEASURES, numbers, strict=True))})

    def json_chunks(self) -> Iterator[bytes]:
        """The rows as JSON objects with commas between them. orjson writes NaN as null."""
        for first in range(0, len(self), POLICIES_AT_ONCE):
            part = self[first : first + POLICIES_AT_ONCE]
            rows = zip(part.ids, *part.values.T.tolist(), strict=True)
            yield b"," * bool(first) + orjson.dumps([dict(zip(_KEYS, row, strict=False)) for row in rows])[1:-1]


_KEYS = ("id", *MEASURES)


@with_config(use_attribute_docstrings=True)
class Rejection(TypedDict):
    """A row that was not priced."""

    row: int
    """Its index in `policies`, from 0, or its row in the file, from 1."""
    id: PolicyId | None
    """As in the request, or null where the row has none that can be read."""
    reason: str
    """What is wrong with it."""


class PortfolioAnswer(Answer):
    """Every row is in `policies` or in `rejected`, and each list keeps the order of the request."""

    totals: Totals
    """The whole portfolio."""
    error_estimate: float
    """An absolute error, in currency, that no policy's price exceeds."""
    total_error_estimate: float
    """An absolute error, in currency, that the total price does not exceed."""
    rejected: list[Rejection]
    """The rows that could not be priced, with the reasons."""
    policies: Annotated[
        PricedPolicies,
        PlainValidator(lambda policies: policies, json_schema_input_type=list[PricedPolicy]),
        PlainSerializer(list, return_type=list[PricedPolicy]),
    ]
    """The priced rows."""

    def to_json(self) -> bytes:
        body = io.BytesIO()
        body.write(self.__pydantic_serializer__.to_json(self, exclude={"policies"})[:-1])
        body.write(b',"policies":[')
        body.writelines(self.policies.json_chunks())
        body.write(b"]}")
        return body.getvalue()
