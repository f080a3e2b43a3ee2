"""A portfolio of policies: checked and priced as columns, so that a bad row stops nothing."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from itertools import compress, pairwise
from operator import itemgetter
from typing import Any

import numpy as np

from app.calculations.options import KINKED, OUT_OF_RANGE, PRICE_ACCURACY, SMOOTHED, UNSETTLED, rough_deltas
from app.core.arrays import Booleans, Floats, Integers, floats
from app.core.errors import EsscherError, LimitError
from app.core.esscher import esscher_measure
from app.core.options import Contract, value_options
from app.core.options.contract import COVERS, PAYOFFS
from app.core.options.valuation import LARGEST_EXPONENT, compounding, shares_one_measure, too_much_compounding
from app.core.processes import whole_steps
from app.models.base import with_nulls
from app.models.limits import MAX_COST_MEBIBYTES, MAX_POLICIES, MAX_PORTFOLIO_COST_SECONDS
from app.models.mortality import Basis
from app.models.options import SHORTEST_MATURITY
from app.models.portfolio import (
    BOUNDS,
    MEASURES,
    POLICIES_AT_ONCE,
    Policy,
    PolicyColumns,
    PortfolioAnswer,
    PortfolioAssumptions,
    PortfolioRequest,
    PricedPolicies,
    Rejection,
    Totals,
    out_of_bounds,
)
from app.models.slips import usual_ranges

_LARGEST = 1e300
"""For one row, so that the totals stay finite."""


def portfolio(request: PortfolioRequest) -> PortfolioAnswer:
    rows, policies, unread = [], [], []
    for index, policy in enumerate(request.policies):
        if isinstance(policy, Policy):
            rows.append(index)
            policies.append(vars(policy))
        else:
            unread.append(Rejection(row=index, id=policy.id, reason=policy.reason))
    fields: dict[str, Any] = {name: list(map(itemgetter(name), policies)) for name in Policy.model_fields}
    fields |= {name: floats(fields[name]) for name in BOUNDS}
    return price_columns(request, PolicyColumns(row=np.array(rows, np.intp), **fields), unread)


def price_columns(
    assumptions: PortfolioAssumptions, columns: PolicyColumns, unread: Sequence[Rejection] = ()
) -> PortfolioAnswer:
    """Checks and prices the rows of `columns`. `unread` are rows that their reader has rejected already."""
    if (count := len(columns.id) + len(unread)) > MAX_POLICIES:
        raise LimitError(f"There are {count:,} policies, past the limit of {MAX_POLICIES:,}. Split them.")
    book = _Book(assumptions, columns)
    with np.errstate(all="ignore"):
        book.check_fields()
        book.check_terms()
        book.require_affordable()
        book.price()
        return book.answer(unread)


class _Book:
    """The rows on their way to an answer. `open` marks those not rejected so far."""

    def __init__(self, assumptions: PortfolioAssumptions, columns: PolicyColumns) -> None:
        self.assumptions, self.columns = assumptions, columns
        self.process, self.bases = assumptions.process.build(), list(assumptions.build().values())
        size = len(columns.id)
        self.open, self.unsettled = np.ones(size, dtype=bool), np.zeros(size, dtype=bool)
        self.values, self.errors = np.zeros((size, len(MEASURES))), np.zeros(size)
        self.worst_delta = 0.0
        """The largest error in a delta that smoothing leaves outside its accuracy."""
        self.rejected: list[Rejection] = []
        self.payoff, self.cover = self._choose("payoff", PAYOFFS), self._choose("cover", COVERS)
        self.basis = self._choose("basis", list(assumptions.bases))
        needs_age = np.array([basis.needs_age for basis in assumptions.bases.values()])[self.basis]
        self._reject(np.isnan(columns.age) & needs_age, lambda _: "`age` is required by this row's basis.")
        self.age = np.where(np.isnan(columns.age), 0.0, columns.age)
        self.maturity = columns.maturity

    def _choose(self, field: str, choices: Sequence[str]) -> Integers:
        """The place of each row's text among the choices."""
        texts, places = getattr(self.columns, field), {choice: place for place, choice in enumerate(choices)}
        chosen = np.array([places.get(text, -1) for text in texts], dtype=np.intp)
        listed = ", ".join(choice[:40] for choice in sorted(choices)[:8]) + ", ..." * (len(choices) > 8)
        self._reject(chosen < 0, lambda i: f"`{field}` must be one of {listed}, but it is {texts[i][:60]!r}.")
        return chosen

    def _reject(self, bad: Booleans | Integers, reason: Callable[[int], str]) -> None:
        rows = np.flatnonzero(bad & self.open) if bad.dtype == bool else bad[self.open[bad]]
        self.open[rows] = False
        numbers, ids = self.columns.row[rows].tolist(), self.columns.id
        self.rejected += (
            Rejection(row=number, id=ids[i], reason=reason(i)) for number, i in zip(numbers, rows.tolist(), strict=True)
        )

    def check_fields(self) -> None:
        for field, (least, most) in BOUNDS.items():
            self._check_range(field, self.age if field == "age" else getattr(self.columns, field), least, most)
        too_short = (self.maturity > 0) & (self.maturity < SHORTEST_MATURITY)
        self._reject(too_short, lambda _: f"`maturity` must be 0, or at least {SHORTEST_MATURITY:g} years.")

    def _check_range(self, field: str, values: Floats, least: float, most: float) -> None:
        self._reject(~((values >= least) & (values <= most)), lambda i: out_of_bounds(field, values[i]))

    def check_terms(self) -> None:
        """Rejects the rows that the core would refuse, in the core's words."""
        columns, step = self.columns, self.process.step
        if step is not None:
            self.maturity = np.rint(columns.maturity / step) * step
            for rows in self._groups(columns.maturity, among=self.open & (self.maturity != columns.maturity)):
                self._attempt(rows, whole_steps, columns.maturity[rows[0]], step)
        exponent = floats(
            compounding(self.assumptions.interest_rate, columns.dividend_yield, columns.roll_up, self.maturity)
        )
        self._reject(exponent > LARGEST_EXPONENT, lambda i: str(too_much_compounding(exponent[i])))
        uncovered = np.zeros_like(self.open)
        for rows in self._groups(self.basis, among=self.open):
            uncovered[rows] = ~self._basis_of(rows).mortality.covers(self.age[rows], self.maturity[rows])
        for rows in self._groups(self.basis, self.age, self.maturity, among=uncovered):
            self._attempt(rows, self._basis_of(rows).mortality.check, self.age[rows[0]], self.maturity[rows[0]])

    def _attempt(self, rows: Integers, check: Callable[..., object], *arguments: object) -> bool:
        """Whether the check passes. If it does not, the rows are rejected with its message."""
        try:
            check(*arguments)
        except EsscherError as error:
            message = str(error)
            self._reject(rows, lambda _: message)
            return False
        return True

    @staticmethod
    def _groups(*keys: Floats | Integers, among: Booleans) -> Iterator[Integers]:
        """The chosen rows, split so that each part agrees in every key."""
        rows = np.flatnonzero(among)
        rows = rows[np.lexsort([key[rows] for key in keys])]
        changes = np.any([np.diff(key[rows]) != 0 for key in keys], axis=0)
        starts = np.flatnonzero(np.r_[rows.size > 0, changes, rows.size > 0]).tolist()
        return (rows[start:stop] for start, stop in pairwise(starts))

    def _basis_of(self, rows: Integers) -> Basis:
        return self.bases[int(self.basis[rows[0]])]

    def _kinds(self) -> Integers:
        return (self.basis * len(PAYOFFS) + self.payoff) * len(COVERS) + self.cover

    def require_affordable(self) -> None:
        yearly = np.array([basis.mortality.yearly for basis in self.bases])[self.basis[self.open]]
        kinds, yields = (np.unique(key[self.open]).size for key in (self._kinds(), self.columns.dividend_yield))
        cost = self.assumptions.cost_of(
            self.maturity[self.open].tolist(), kinds, yields, yearly.sum() / max(yearly.size, 1)
        )
        if cost.seconds > MAX_PORTFOLIO_COST_SECONDS or cost.mebibytes > MAX_COST_MEBIBYTES:
            raise LimitError(
                f"The portfolio is too costly: it would need about {cost.seconds:,.0f} seconds and "
                f"{cost.mebibytes:,.0f} MiB, where the limits are {MAX_PORTFOLIO_COST_SECONDS:,.0f} and "
                f"{MAX_COST_MEBIBYTES:,.0f}. {cost.advice}"
            )

    def price(self) -> None:
        yields, shared = self.columns.dividend_yield, shares_one_measure(self.process)
        for rows in self._groups(self._kinds(), *([] if shared else [yields]), among=self.open):
            growth = self.assumptions.interest_rate - float(yields[rows[0]])
            if shared or self._attempt(rows, esscher_measure, self._basis_of(rows).process, growth):
                for first in range(0, rows.size, POLICIES_AT_ONCE):
                    self._price_rows(rows[first : first + POLICIES_AT_ONCE])
        weighted = self.values * np.maximum(self.columns.count, 1)[:, None]
        unbounded = ~np.isfinite(self.values[:, 0] + self.errors) | (np.abs(weighted) > _LARGEST).any(axis=1)
        self._reject(unbounded, lambda _: OUT_OF_RANGE)

    def _price_rows(self, rows: Integers) -> None:
        columns, (mortality, process) = self.columns, self._basis_of(rows)
        yields = columns.dividend_yield[rows]
        contract = Contract(
            PAYOFFS[self.payoff[rows[0]]],
            columns.spot[rows],
            columns.strike[rows],
            self.maturity[rows],
            COVERS[self.cover[rows[0]]],
            self.age[rows],
            yields[0] if (yields == yields[0]).all() else yields,
            columns.roll_up[rows],
            columns.lapse_rate[rows],
        )
        try:
            value = value_options(process, self.assumptions.interest_rate, contract, mortality)
        except EsscherError as error:
            # A limit that only pricing reveals, such as too many kinks. Halving finds the rows to blame.
            if rows.size == 1:
                message = str(error)
                self._reject(rows, lambda _: message)
            else:
                for half in np.array_split(rows, 2):
                    self._price_rows(half)
            return
        assert value.greeks is not None
        self.values[rows] = np.column_stack([value.price, *value.greeks])
        self.errors[rows], self.unsettled[rows] = value.error, value.unsettled
        self.worst_delta = value.delta_error.max(initial=self.worst_delta, where=rough_deltas(value))

    def _slips(self) -> list[str]:
        rows, warnings = self.columns.row[self.open], []
        for field, usual in usual_ranges(Policy).items():
            values = getattr(self.columns, field)[self.open]
            warnings += usual.check(values, lambda i, field=field: f"`{field}` in row {rows[i]}")  # type: ignore[misc]
        return warnings

    def answer(self, unread: Iterable[Rejection]) -> PortfolioAnswer:
        kept = self.open
        values, errors, counts = self.values[kept], self.errors[kept], self.columns.count[kept]
        ids = list(compress(self.columns.id, kept.tolist()))
        held = counts > 0
        sums = [float((column[held] * counts[held]).sum()) for column in values.T]
        totals = dict(zip(MEASURES, with_nulls(sums), strict=True))
        rejected = sorted([*unread, *self.rejected], key=itemgetter("row"))

        inexact = int((errors > PRICE_ACCURACY * self.columns.spot[kept]).sum())
        repeated = len(ids) - len(set(ids))
        notes = {
            f"{len(rejected):,} of {len(rejected) + len(ids):,} rows are rejected, so not in the totals.": rejected,
            f"{repeated:,} of the priced rows repeat an earlier id. Each is in the totals.": repeated,
            f"For {inexact:,} of the policies the error may pass {PRICE_ACCURACY:g} of the spot, as their amounts are "
            "too large beside it, the process is too extreme, or a lattice had to be smoothed.": inexact,
            UNSETTLED: self.unsettled[kept].any(),
            SMOOTHED.format(self.worst_delta): self.worst_delta,
            KINKED: np.isnan(values[:, MEASURES.index("gamma")]).any(),
        }
        return PortfolioAnswer.model_construct(
            warnings=self._slips() + [sentence for sentence, applies in notes.items() if applies],
            totals=Totals.model_validate(totals),
            error_estimate=float(errors.max(initial=0.0)),
            total_error_estimate=float(errors @ counts),
            rejected=rejected,
            policies=PricedPolicies(ids, values),
        )
