"""A portfolio of options."""

from dataclasses import replace

import numpy as np

from app.calculations.books import Book, open_rows
from app.calculations.options import KINKED, PRICE_ACCURACY, SMOOTHED, UNSETTLED, rough_deltas
from app.calculations.pricing import Pricing
from app.core.arrays import Floats, Integers, floats
from app.core.errors import EsscherError
from app.core.esscher import esscher_measure
from app.core.mortality import issued_at
from app.core.options import Contract, Greeks, value_options
from app.core.options.contract import COVERS, PAYOFFS
from app.core.options.surface import Surfaces
from app.core.options.valuation import (
    LARGEST_EXPONENT,
    compounding,
    rate_and_curve,
    shares_one_measure,
    too_much_compounding,
)
from app.core.processes import whole_steps
from app.models.base import Cost
from app.models.books import POLICIES_AT_ONCE, Scenario
from app.models.curves import interest_of
from app.models.options import SHORTEST_MATURITY
from app.models.portfolio import Policy, PolicyColumns, PortfolioAnswer, PortfolioAssumptions, PortfolioRequest

_INEXACT = (
    f"For {{:,}} of the policies the error may pass {PRICE_ACCURACY:g} of the spot, as their amounts are too large "
    "beside it, the process is too extreme, or a lattice had to be smoothed."
)
_GAMMA = 1 + Greeks._fields.index("gamma")


def open_portfolio(request: PortfolioRequest) -> Book:
    return open_rows(OptionPricing, request, request.policies)


def portfolio(request: PortfolioRequest) -> PortfolioAnswer:
    answer: PortfolioAnswer = open_portfolio(request).answer()
    return answer


class OptionPricing(Pricing[PortfolioAssumptions, PolicyColumns]):
    row_model, columns_type, answer_model, slice_rows = Policy, PolicyColumns, PortfolioAnswer, POLICIES_AT_ONCE

    def __init__(self, assumptions: PortfolioAssumptions, columns: PolicyColumns) -> None:
        super().__init__(assumptions, columns)
        self.process, self.interest = assumptions.process.build(), interest_of(assumptions.interest_rate)
        self.maturity = columns.maturity
        self.payoff, self.cover = self.choose("payoff", PAYOFFS), self.choose("cover", COVERS)
        self.unsettled = np.zeros_like(self.open)
        self.worst_delta = 0.0
        """The largest error in a delta that smoothing leaves outside its accuracy."""
        too_short = (self.maturity > 0) & (self.maturity < SHORTEST_MATURITY)
        self.reject(too_short, lambda _: f"`maturity` must be 0, or at least {SHORTEST_MATURITY:g} years.")
        self._check_terms()

    @classmethod
    def stressed(
        cls, assumptions: PortfolioAssumptions, columns: PolicyColumns, scenario: Scenario
    ) -> tuple[PortfolioAssumptions, PolicyColumns]:
        spot, lapse_rate = columns.spot * scenario.fund_factor, columns.lapse_rate * scenario.lapse_factor
        return assumptions, replace(columns, spot=spot, lapse_rate=lapse_rate)

    def _check_terms(self) -> None:
        """Rejects the rows that the core would refuse, in the core's words."""
        columns, step = self.columns, self.process.step
        if step is not None:
            self.maturity = np.rint(columns.maturity / step) * step
            for rows in self.groups(columns.maturity, among=self.open & (self.maturity != columns.maturity)):
                self.attempt(rows, whole_steps, columns.maturity[rows[0]], step)
        exponent = floats(compounding(self.interest, columns.dividend_yield, columns.roll_up, self.maturity))
        self.reject(exponent > LARGEST_EXPONENT, lambda i: str(too_much_compounding(exponent[i])))
        uncovered = np.zeros_like(self.open)
        for rows in self.groups(self.basis, among=self.open):
            lives = issued_at(self.basis_of(rows).mortality, columns.issue_age[rows])
            uncovered[rows] = ~lives.covers(self.age[rows], self.maturity[rows])
        issue_ages = np.nan_to_num(columns.issue_age, nan=-1.0)
        for rows in self.groups(self.basis, self.age, issue_ages, self.maturity, among=uncovered):
            life = issued_at(self.basis_of(rows).mortality, columns.issue_age[rows[0]])
            self.attempt(rows, life.check, self.age[rows[0]], self.maturity[rows[0]])

    def _kinds(self) -> Integers:
        return (self.basis * len(PAYOFFS) + self.payoff) * len(COVERS) + self.cover

    def cost(self, assumptions: PortfolioAssumptions) -> Cost:
        yearly = np.array([basis.mortality.yearly for basis in self.bases])[self.basis[self.open]]
        kinds, yields = (np.unique(key[self.open]).size for key in (self._kinds(), self.columns.dividend_yield))
        return assumptions.cost_of(self.maturity[self.open].tolist(), kinds, yields, yearly.sum() / max(yearly.size, 1))

    def price(self) -> None:
        yields, shared = self.columns.dividend_yield, shares_one_measure(self.process)
        rate, kinds, surfaces = rate_and_curve(self.interest)[0], self._kinds(), Surfaces()
        for same_measure in self.groups(0 * kinds if shared else yields, among=self.open):
            growth, one_yield = rate - yields[same_measure[0]], np.ptp(yields[same_measure]) == 0
            for kind in np.unique(kinds[same_measure]):
                rows = same_measure[kinds[same_measure] == kind]
                if shared or self.attempt(rows, esscher_measure, self.basis_of(rows).process, float(growth)):
                    self._price_rows(rows, one_yield, surfaces)
        priced = self.open & np.isfinite(self.values[:, 0] + self.errors)
        self.counted = {
            _INEXACT: int(np.sum(priced & (self.errors > PRICE_ACCURACY * self.columns.spot))),
            UNSETTLED: int(np.sum(priced & self.unsettled)),
            KINKED: int(np.sum(priced & np.isnan(self.values[:, _GAMMA]))),
        }
        self.worst = {SMOOTHED: self.worst_delta}

    def _price_rows(self, rows: Integers, one_yield: bool, surfaces: Surfaces) -> None:
        columns, (mortality, process) = self.columns, self.basis_of(rows)
        contract = Contract(
            PAYOFFS[self.payoff[rows[0]]],
            columns.spot[rows],
            columns.strike[rows],
            self.maturity[rows],
            COVERS[self.cover[rows[0]]],
            self.age[rows],
            columns.dividend_yield[rows[0] if one_yield else rows],
            _one_if_equal(columns.roll_up[rows]),
            _one_if_equal(columns.lapse_rate[rows]),
            columns.issue_age[rows],
        )
        try:
            value = value_options(process, self.interest, contract, mortality, surfaces=surfaces)
        except EsscherError as error:
            # A limit that only pricing reveals, such as too many kinks. Halving finds the rows to blame.
            if rows.size == 1:
                message = str(error)
                self.reject(rows, lambda _: message)
            else:
                for half in np.array_split(rows, 2):
                    self._price_rows(half, one_yield, surfaces)
            return
        assert value.greeks is not None
        self.values[rows] = np.column_stack([value.price, *value.greeks])
        self.errors[rows], self.unsettled[rows] = value.error, value.unsettled
        self.worst_delta = value.delta_error.max(initial=self.worst_delta, where=rough_deltas(value))


def _one_if_equal(column: Floats) -> Floats | float:
    """The core does less work for a number that all contracts share."""
    return float(column[0]) if (column == column[0]).all() else column
