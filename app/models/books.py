"""What the portfolios of options and of guarantees share: the market, the bases, scenarios and the answer's shape."""

import io
from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Annotated, Any, ClassVar, Self

import orjson
from pydantic import Field, PlainSerializer, PlainValidator, field_validator

from app.core.arrays import Floats
from app.core.errors import EsscherError, InvalidInputError
from app.models.base import Answer, Cost, Model, Request, with_nulls
from app.models.curves import InterestRate
from app.models.mortality import Basis, BasisModel
from app.models.policies import Name, PolicyId, Rejection, Row
from app.models.processes import ProcessModel
from app.models.slips import MULTIPLIER, AsColumns

MAX_BASES = 1_000
MAX_SCENARIOS = 1_000
POLICIES_AT_ONCE = 20_000

Factor = Annotated[float, Field(ge=0, le=1e3), MULTIPLIER]


class Scenario(Model):
    """The same portfolio under a stress."""

    name: Name
    """Your own name for it, which the answer repeats."""
    fund_factor: Factor = 1.0
    """Scales every fund, but no base or strike: 0.61 for a fall of 39%."""
    mortality_factor: Factor = 1.0
    """Scales the `multiplier` of every basis: 1.15 for 15% more deaths."""
    lapse_factor: Factor = 1.0
    """Scales every lapse rate: 0.5 for half the lapses. A probability stops at 1."""
    interest_rate: InterestRate | None = None
    """Takes the place of the portfolio's rate or curve."""
    process: ProcessModel | None = None
    """Takes the place of the portfolio's process."""


class BookAssumptions(Request):
    """The market and the mortality under which policies are priced."""

    process: ProcessModel
    """The log return of every policy's fund under the real-world measure. With no `drift` it is risk-neutral."""
    interest_rate: InterestRate
    """Per year, continuously compounded, as a decimal that may be negative; or a curve of spot rates."""
    bases: dict[Name, BasisModel] = Field(min_length=1, max_length=MAX_BASES)
    """Mortality by name, without `age`. Each policy names one."""
    scenarios: list[Scenario] = Field(default=[], max_length=MAX_SCENARIOS)
    """Stresses, for each of which the answer gives the totals."""

    @field_validator("scenarios")
    @classmethod
    def _named_once(cls, scenarios: list[Scenario]) -> list[Scenario]:
        for name, times in Counter(scenario.name for scenario in scenarios).most_common(1):
            if times > 1:
                raise InvalidInputError(f"{times} scenarios are named {name!r}. Give each its own name.", "scenarios")
        return scenarios

    def build(self) -> dict[str, Basis]:
        process, bases = self.process.build(), {}
        for name, basis in self.bases.items():
            try:
                bases[name] = basis.build(process)
            except EsscherError as error:
                field = (error.field or "").replace("mortality", f"bases/{name.replace('~', '~0').replace('/', '~1')}")
                raise type(error)(f"The basis {name!r}: {error}", field or "bases") from None
        return bases

    def under(self, scenario: Scenario) -> Self:
        """With the scenario's market and mortality. Funds and lapses are for each kind of portfolio to scale."""
        market = {
            name: value for name in ("process", "interest_rate") if (value := getattr(scenario, name)) is not None
        }
        bases = {
            name: basis.model_copy(update={"multiplier": basis.multiplier * scenario.mortality_factor})
            for name, basis in self.bases.items()
        }
        return self.model_copy(update={**market, "bases": bases, "scenarios": []})

    def with_scenarios(self, cost_under: Callable[[Self], Cost]) -> Cost:
        """The cost of the portfolio and all its scenarios, from that of one valuation."""
        plain = cost_under(self)
        costs = [plain if each.process is None else cost_under(self.under(each)) for each in self.scenarios]
        advice = plain.advice + f" Each of the {len(costs):,} scenarios prices them all again." * bool(costs)
        costs.append(plain)
        return Cost(sum(cost.seconds for cost in costs), max(cost.mebibytes for cost in costs), advice)


def as_row(model: type[Row]) -> tuple[Any, ...]:
    """The annotations of an item of `policies`, which is a `model` or an `UnreadPolicy`."""
    reader = PlainValidator(model.read, json_schema_input_type=model)
    return AsColumns(), reader, PlainSerializer(vars, return_type=dict[str, Any])


@dataclass(frozen=True)
class PricedPolicies(Sequence[Any]):
    """An answer's rows, held as columns."""

    model: type[Model]
    """That of one row: the fields of the totals, and then `id`."""
    ids: Sequence[PolicyId]
    values: Floats
    """A row for each policy and a column for each field of the totals, with NaN for null."""

    def __len__(self) -> int:
        return len(self.ids)

    def __getitem__(self, index: Any) -> Any:
        if isinstance(index, slice):
            return replace(self, ids=self.ids[index], values=self.values[index])
        row = *with_nulls(self.values[index].tolist()), self.ids[index]
        return self.model.model_validate(dict(zip(self.model.model_fields, row, strict=True)))

    def in_parts(self) -> Iterator["PricedPolicies"]:
        return (self[first : first + POLICIES_AT_ONCE] for first in range(0, len(self), POLICIES_AT_ONCE))

    def to_json(self) -> bytes:
        """orjson writes NaN as null."""
        keys = ("id", *self.model.model_fields)[:-1]
        rows = zip(self.ids, *self.values.T.tolist(), strict=True)
        return orjson.dumps([dict(zip(keys, row, strict=False)) for row in rows])


def as_priced_rows(model: type[Model]) -> tuple[Any, ...]:
    """The annotations of an answer's `policies`, which the docs page shows as a list of `model`."""
    listed: Any = list[model]  # type: ignore[valid-type]
    return PlainValidator(lambda rows: rows, json_schema_input_type=listed), PlainSerializer(list, return_type=listed)


class ScenarioAnswer(Model):
    """The portfolio under one scenario."""

    name: str
    """As in the request."""
    totals: Model
    total_error_estimate: float
    """An absolute error, in currency, that no total amount exceeds."""
    rejected: int
    """How many rows are not in these totals. A warning says so if they are not those of the answer's `rejected`."""


class BookAnswer(Answer):
    """Every row is in `policies` or in `rejected`, and each list keeps the order of the request."""

    kinds: ClassVar[tuple[type[Model], type[Model], type[ScenarioAnswer]]]
    """The models of `totals`, of a row of `policies` and of an item of `scenarios`, as a subclass has them."""

    totals: Model
    error_estimate: float
    """An absolute error, in currency, that no policy's amounts exceed."""
    total_error_estimate: float
    """An absolute error, in currency, that no total amount exceeds."""
    scenarios: Sequence[ScenarioAnswer]
    rejected: list[Rejection]
    """The rows that could not be priced, with the reasons."""
    policies: Annotated[PricedPolicies, *as_priced_rows(Model)]

    def to_json(self) -> bytes:
        body = io.BytesIO()
        body.writelines(self.json_chunks([self.rejected], [self.policies]))
        return body.getvalue()

    def json_chunks(
        self, rejected: Iterable[Sequence[Rejection]], policies: Iterable[PricedPolicies]
    ) -> Iterator[bytes]:
        """The answer with these rows in place of its own. They are taken a part at a time, so they may stream."""
        yield self.__pydantic_serializer__.to_json(self, exclude={"rejected", "policies"})[:-1] + b',"rejected":['
        yield from _joined(orjson.dumps(rows) for rows in rejected if rows)
        yield b'],"policies":['
        yield from _joined(part.to_json() for rows in policies for part in rows.in_parts())
        yield b"]}"


def _joined(arrays: Iterable[bytes]) -> Iterator[bytes]:
    return (b"," * bool(index) + array[1:-1] for index, array in enumerate(arrays))
