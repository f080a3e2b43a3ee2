"""One slice of a portfolio under one set of assumptions: checked and priced as columns, so a bad row stops nothing."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator, Sequence
from typing import ClassVar, Generic, TypeVar

import numpy as np

from app.core.arrays import Booleans, Floats, Integers
from app.core.errors import EsscherError
from app.core.numerics.indices import equal_rows
from app.models.base import Cost
from app.models.books import BookAnswer, BookAssumptions, Scenario
from app.models.mortality import Basis
from app.models.policies import Columns, Rejection, Row, defaults

AssumptionsT = TypeVar("AssumptionsT", bound=BookAssumptions)
ColumnsT = TypeVar("ColumnsT", bound=Columns)


class Pricing(ABC, Generic[AssumptionsT, ColumnsT]):
    """The rows on their way to an answer. `open` marks those not rejected so far. A kind of portfolio subclasses it."""

    row_model: ClassVar[type[Row]]
    columns_type: ClassVar[type[Columns]]
    answer_model: ClassVar[type[BookAnswer]]
    slice_rows: ClassVar[int]
    """How many policies are priced together, and so make one shard of a job."""

    def __init__(self, assumptions: AssumptionsT, columns: ColumnsT) -> None:
        """Rejects the rows that break a rule of their own fields. A subclass goes on to those the core would refuse."""
        self.assumptions, self.columns = assumptions, columns
        self.bases = list(assumptions.build().values())
        size = len(columns.id)
        self.open = np.ones(size, dtype=bool)
        self.rejected: list[Rejection] = []
        self.values = np.zeros((size, len(self.answer_model.kinds[0].model_fields)))
        """A column for each field of the totals, with NaN for null."""
        self.errors = np.zeros(size)
        self.counted: dict[str, int] = {}
        """Warnings, each with the number of policies for its `{}`, which is summed over slices. 0 means no warning."""
        self.worst: dict[str, float] = {}
        """The same, with a figure of which the largest is kept."""

        self.basis = self.choose("basis", list(assumptions.bases))
        needs_age = np.array([basis.needs_age for basis in assumptions.bases.values()])[self.basis]
        self.reject(np.isnan(columns.age) & needs_age, lambda _: "`age` is required by this row's basis.")
        self.age = np.where(np.isnan(columns.age), 0.0, columns.age)
        for field in self.row_model.bounds:
            self._check_range(field)

    @abstractmethod
    def price(self) -> None:
        """Fills `values` and `errors` for the open rows, rejects what it cannot price, and notes its warnings."""

    @abstractmethod
    def cost(self, assumptions: AssumptionsT) -> Cost:
        """Of pricing the open rows once, `slice_rows` at a time, under these assumptions."""

    @classmethod
    @abstractmethod
    def stressed(
        cls, assumptions: AssumptionsT, columns: ColumnsT, scenario: Scenario
    ) -> tuple[AssumptionsT, ColumnsT]:
        """With the scenario's funds and lapses. `assumptions` have its market and its mortality already."""

    def choose(self, field: str, choices: Sequence[str]) -> Integers:
        """The place of each row's text among the choices."""
        texts, places = getattr(self.columns, field), {choice: place for place, choice in enumerate(choices)}
        chosen = np.array([places.get(text, -1) for text in texts], dtype=np.intp)
        listed = ", ".join(choice[:40] for choice in sorted(choices)[:8]) + ", ..." * (len(choices) > 8)
        self.reject(chosen < 0, lambda i: f"`{field}` must be one of {listed}, but it is {texts[i][:60]!r}.")
        return chosen

    def reject(self, bad: Booleans | Integers, reason: Callable[[int], str]) -> None:
        rows = np.flatnonzero(bad & self.open) if bad.dtype == bool else bad[self.open[bad]]
        self.open[rows] = False
        numbers, ids = self.columns.row[rows].tolist(), self.columns.id
        self.rejected += (
            Rejection(row=number, id=ids[i], reason=reason(i)) for number, i in zip(numbers, rows.tolist(), strict=True)
        )

    def attempt(self, rows: Integers, check: Callable[..., object], *arguments: object) -> bool:
        """Whether the check passes. If it does not, the rows are rejected with its message."""
        try:
            check(*arguments)
        except EsscherError as error:
            message = str(error)
            self.reject(rows, lambda _: message)
            return False
        return True

    @staticmethod
    def groups(*keys: Floats | Integers, among: Booleans) -> Iterator[Integers]:
        """The chosen rows, split so that each part agrees in every key. No key may hold NaN."""
        rows = np.flatnonzero(among)
        return (rows[part] for part in equal_rows(*(key[rows] for key in keys)))

    def basis_of(self, rows: Integers) -> Basis:
        return self.bases[int(self.basis[rows[0]])]

    def _check_range(self, field: str) -> None:
        values, (least, most) = getattr(self.columns, field), self.row_model.bounds[field]
        left_out = np.isnan(values) & (defaults(self.row_model).get(field, 0) is None)
        within = (values >= least) & (values <= most)
        self.reject(~(within | left_out), lambda i: self.row_model.out_of_bounds(field, values[i]))
