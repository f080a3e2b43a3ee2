"""A portfolio from its rows to its answer, in shards: each is one slice of the policies under one scenario, or none.

A direct request and a job cut the same shards and add them in the same order, so their answers are equal.
"""

import math
from bisect import bisect_left
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from functools import reduce
from itertools import compress
from operator import itemgetter
from typing import Any, NamedTuple

import numpy as np

from app.calculations.pricing import Pricing
from app.core.arrays import Booleans
from app.core.errors import EsscherError, LimitError
from app.models.base import Cost, with_nulls
from app.models.books import BookAnswer, BookAssumptions, PricedPolicies, Scenario
from app.models.costs import require_affordable
from app.models.limits import MAX_POLICIES, MAX_PORTFOLIO_COST_SECONDS
from app.models.policies import Columns, Rejection, Row, UnreadPolicy
from app.models.slips import usual_ranges

OUT_OF_RANGE = (
    "The price or a Greek is past the range of double precision. Lower the rates, the maturity or the mortality."
)
_LARGEST = 1e300
"""For one row, so that the totals stay finite."""
_SCENARIOS_NAMED = 5


@dataclass(frozen=True)
class Tally:
    """What a shard adds to the head of the answer. It holds plain data alone, with NaN for a null total."""

    totals: list[float]
    error: float
    total_error: float
    priced: int
    rejected: int
    fingerprint: int
    """The sum of the squares of the priced rows' numbers, which shows whether two shards priced the same rows."""
    reasons: list[str]
    """The first few different reasons for a rejection."""
    counted: dict[str, int]
    worst: dict[str, float]
    """As in `Pricing`."""

    def __add__(self, other: "Tally") -> "Tally":
        return Tally(
            [mine + theirs for mine, theirs in zip(self.totals, other.totals, strict=True)],
            max(self.error, other.error),
            self.total_error + other.total_error,
            self.priced + other.priced,
            self.rejected + other.rejected,
            self.fingerprint + other.fingerprint,
            list(dict.fromkeys(self.reasons + other.reasons))[:20],
            {key: self.counted.get(key, 0) + other.counted.get(key, 0) for key in self.counted | other.counted},
            {key: max(self.worst.get(key, 0), other.worst.get(key, 0)) for key in self.worst | other.worst},
        )

    @property
    def figures(self) -> dict[str, float]:
        """Of the warnings that apply."""
        return {sentence: figure for sentence, figure in (self.counted | self.worst).items() if figure}


class Shard(NamedTuple):
    """The result of one slice. Under a scenario, only its tally goes into the answer."""

    tally: Tally
    rejected: list[Rejection]
    policies: PricedPolicies


@dataclass(frozen=True)
class Slice:
    """Consecutive rows of a portfolio."""

    columns: Columns
    unread: Sequence[Rejection]
    """The rows among them that their reader has rejected already."""
    repeats: Booleans
    """Whether each row's id is that of an earlier row of the portfolio."""


@dataclass(frozen=True)
class Terms:
    """All of a portfolio but its rows."""

    pricing: type[Pricing[Any, Any]]
    assumptions: BookAssumptions
    answer_model: type[BookAnswer]
    warnings: list[str] = field(default_factory=list)
    """From reading the rows."""
    other_fields: dict[str, Any] = field(default_factory=dict)
    """Of the answer, such as a file's `notes`."""

    def price(self, rows: Slice, scenario: int | None = None) -> Shard:
        """`scenario` is a place in `assumptions.scenarios`."""
        assumptions, columns = self.assumptions, rows.columns
        with np.errstate(all="ignore"):
            if scenario is not None:
                stress = assumptions.scenarios[scenario]
                assumptions, columns = self.pricing.stressed(assumptions.under(stress), columns, stress)
            pricing = self.pricing(assumptions, columns)
            pricing.price()
            return self._gathered(pricing, rows)

    def _gathered(self, pricing: Pricing[Any, Any], rows: Slice) -> Shard:
        weighted = pricing.values * np.maximum(rows.columns.count, 1)[:, None]
        unbounded = ~np.isfinite(pricing.values[:, 0] + pricing.errors) | (np.abs(weighted) > _LARGEST).any(axis=1)
        pricing.reject(unbounded, lambda _: OUT_OF_RANGE)
        kept = pricing.open
        values, errors, counts = pricing.values[kept], pricing.errors[kept], rows.columns.count[kept]
        rejected = sorted([*rows.unread, *pricing.rejected], key=itemgetter("row"))
        repeated = {
            "{:,} of the priced rows repeat an earlier id. Each is in the totals.": int(rows.repeats[kept].sum())
        }
        tally = Tally(
            totals=[float((column[counts > 0] * counts[counts > 0]).sum()) for column in values.T],
            error=float(errors.max(initial=0.0)),
            total_error=float((errors * counts).sum()),
            priced=len(values),
            rejected=len(rejected),
            fingerprint=int((rows.columns.row[kept] ** 2).sum()),
            reasons=list(dict.fromkeys(row["reason"] for row in pricing.rejected))[:20],
            counted=repeated | {sentence: int(count) for sentence, count in pricing.counted.items()},
            worst={sentence: float(figure) for sentence, figure in pricing.worst.items()},
        )
        ids = list(compress(rows.columns.id, kept.tolist()))
        return Shard(tally, rejected, PricedPolicies(self.answer_model.kinds[1], ids, values))

    def head(self, plain: Iterable[Tally], scenarios: Iterable[Iterable[Tally]]) -> BookAnswer:
        """The answer without its rows, from the tallies of the slices in order, and the same for each scenario."""
        totals_model, row_model, scenario_model = self.answer_model.kinds
        whole, stressed = reduce(Tally.__add__, plain), [reduce(Tally.__add__, each) for each in scenarios]
        named = list(zip(self.assumptions.scenarios, stressed, strict=True))

        def totals(tally: Tally) -> Any:
            return totals_model(**dict(zip(totals_model.model_fields, with_nulls(tally.totals), strict=True)))

        rows = whole.priced + whole.rejected
        left_out = [f"{whole.rejected:,} of {rows:,} rows are rejected, so not in the totals."] * bool(whole.rejected)
        noted = [sentence.format(figure) for sentence, figure in whole.figures.items()]
        return self.answer_model.model_construct(
            warnings=self.warnings + left_out + noted + _scenario_warnings(whole, named),
            totals=totals(whole),
            error_estimate=whole.error,
            total_error_estimate=whole.total_error,
            scenarios=[
                scenario_model(
                    name=each.name,
                    totals=totals(tally),
                    total_error_estimate=tally.total_error,
                    rejected=tally.rejected,
                )
                for each, tally in named
            ],
            rejected=[],
            policies=PricedPolicies(row_model, [], np.empty((0, len(whole.totals)))),
            **self.other_fields,
        )


@dataclass(frozen=True)
class Book:
    """A portfolio that has been read, from JSON or from a file. Build it with `open_book`."""

    terms: Terms
    columns: Columns
    unread: Sequence[Rejection]

    def cost(self) -> Cost:
        """Of all its shards."""
        with np.errstate(all="ignore"):
            return self.terms.assumptions.with_scenarios(self.terms.pricing(self.terms.assumptions, self.columns).cost)

    def slices(self) -> Iterator[Slice]:
        """One or more."""
        size, length = len(self.columns.id), self.terms.pricing.slice_rows
        repeats, unread = _repeats(self.columns), sorted(self.unread, key=itemgetter("row"))
        taken = 0
        for first in range(0, max(size, 1), length):
            end = self.columns.row[first + length] if first + length < size else math.inf
            rows, until = slice(first, first + length), bisect_left(unread, end, key=itemgetter("row"))
            yield Slice(self.columns.take(rows), unread[taken:until], repeats[rows])
            taken = until

    def answer(self, most_seconds: float = MAX_PORTFOLIO_COST_SECONDS) -> Any:
        """Every shard in turn, here."""
        require_affordable(self.cost(), most_seconds, could_be_job=True)
        terms, slices = self.terms, list(self.slices())
        shards = [terms.price(rows) for rows in slices]
        places = range(len(terms.assumptions.scenarios))
        stressed = ([terms.price(rows, place).tally for rows in slices] for place in places)
        head = terms.head((shard.tally for shard in shards), stressed)
        ids = [name for shard in shards for name in shard.policies.ids]
        policies = replace(head.policies, ids=ids, values=np.concatenate([shard.policies.values for shard in shards]))
        rejected = [row for shard in shards for row in shard.rejected]
        return head.model_copy(update={"policies": policies, "rejected": rejected})


def open_book(terms: Terms, columns: Columns, unread: Sequence[Rejection] = ()) -> Book:
    """Refuses what is wrong with the portfolio as a whole, and notes its columns' likely slips."""
    if (count := len(columns.id) + len(unread)) > MAX_POLICIES:
        raise LimitError(f"There are {count:,} policies, past the limit of {MAX_POLICIES:,}. Split them.")
    terms.assumptions.build()
    for place, scenario in enumerate(terms.assumptions.scenarios):
        try:
            if scenario.process is not None:
                terms.assumptions.under(scenario).build()
        except EsscherError as error:
            raise type(error)(f"The scenario {scenario.name!r}: {error}", f"scenarios/{place}/process") from None
    ranges = usual_ranges(terms.pricing.row_model).items()
    slips = [each for name, usual in ranges for each in usual.in_column(name, getattr(columns, name), columns.row)]
    return Book(replace(terms, warnings=terms.warnings + slips), columns, unread)


def open_rows(pricing: type[Pricing[Any, Any]], request: BookAssumptions, rows: Sequence[Row | UnreadPolicy]) -> Book:
    """For a JSON request, whose `policies` are `rows`."""
    numbers, policies, unread = [], [], []
    for index, policy in enumerate(rows):
        if type(policy) is UnreadPolicy:
            unread.append(Rejection(row=index, id=policy.id, reason=policy.reason))
        else:
            numbers.append(index)
            policies.append(vars(policy))
    fields: dict[str, Any] = {}
    for name in pricing.row_model.model_fields:
        column = map(itemgetter(name), policies)
        fields[name] = np.fromiter(column, float, len(policies)) if name in pricing.row_model.bounds else list(column)
    terms = Terms(pricing, request.model_copy(update={"policies": []}), pricing.answer_model)
    return open_book(terms, pricing.columns_type(row=np.array(numbers, np.intp), **fields), unread)


def _repeats(columns: Columns) -> Booleans:
    ids, repeats = columns.id, np.zeros(len(columns.id), dtype=bool)
    if len(set(ids)) < len(ids):
        first = dict(zip(reversed(ids), reversed(range(len(ids))), strict=True))
        repeats[:] = True
        repeats[list(first.values())] = False
    return repeats


def _scenario_warnings(whole: Tally, stressed: list[tuple[Scenario, Tally]]) -> list[str]:
    """Only what the portfolio's own warnings do not say."""
    warnings = []
    for scenario, tally in stressed:
        name = f"Scenario {scenario.name!r}"
        if (tally.priced, tally.fingerprint) != (whole.priced, whole.fingerprint):
            reason = next((f" {reason}" for reason in tally.reasons if reason not in whole.reasons), "")
            warnings.append(
                f"{name} does not price the same rows as the portfolio ({tally.priced:,} against {whole.priced:,}), "
                f"so their totals do not compare.{reason}"
            )
        new = {sentence: figure for sentence, figure in tally.figures.items() if sentence not in whole.figures}
        warnings += [f"{name}: {sentence.format(figure)}" for sentence, figure in new.items()]
    if (more := len(warnings) - _SCENARIOS_NAMED) > 0:
        warnings[_SCENARIOS_NAMED:] = [
            f"There are {more:,} more such warnings. See each scenario's `rejected` and estimate."
        ]
    return warnings
