"""A portfolio of unit-linked policies and variable annuities."""

import math
from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from app.calculations.books import Book, Terms, open_book, open_rows
from app.calculations.guarantees import KINKED, ROUGH_GREEKS, SMOOTHED, WHY_INEXACT
from app.calculations.pricing import Pricing
from app.core.arrays import Floats, Integers
from app.core.errors import EsscherError
from app.core.guarantees import Cohort, Market, Product, RegularPremium, value_guarantees
from app.core.guarantees.premiums import BAND, SHARES
from app.core.guarantees.valuation import LARGEST_RATIO
from app.core.guarantees.workload import Sharing, recursion_workload
from app.core.mortality import Mortality, issued_at
from app.core.numerics.indices import equal_rows
from app.files.policies import read_policies
from app.models.base import Cost
from app.models.books import Scenario
from app.models.curves import interest_of
from app.models.guarantee_portfolio import (
    GuaranteeAssumptions,
    GuaranteeColumns,
    GuaranteeFileAnswer,
    GuaranteeFileRequest,
    GuaranteePolicy,
    GuaranteePortfolioAnswer,
    GuaranteePortfolioRequest,
    GuaranteeTotals,
)
from app.models.guarantee_product import ProductModel
from app.models.guarantees import NO_BASE

_INEXACT = f"For {{:,}} of the policies the error may pass the stated accuracy: {WHY_INEXACT}"
_DATES_AT_ONCE = 4_000_000
"""Summed over the cohorts that are valued together, which bounds their memory."""


def open_portfolio(request: GuaranteePortfolioRequest) -> Book:
    _check_markets(request)
    return open_rows(GuaranteePricing, request, request.policies)


def open_portfolio_file(request: GuaranteeFileRequest, data: bytes) -> Book:
    assumptions = request.assumptions
    _check_markets(assumptions)
    names = {"basis": list(assumptions.bases), "product": list(assumptions.products)}
    policies = read_policies(data, request, GuaranteePolicy, GuaranteeColumns, names)
    terms = Terms(GuaranteePricing, assumptions, GuaranteeFileAnswer, policies.warnings, {"notes": policies.notes})
    return open_book(terms, policies.columns, policies.unread)


class GuaranteePricing(Pricing[GuaranteeAssumptions, GuaranteeColumns]):
    row_model, columns_type, answer_model = GuaranteePolicy, GuaranteeColumns, GuaranteePortfolioAnswer
    slice_rows = 250_000

    def __init__(self, assumptions: GuaranteeAssumptions, columns: GuaranteeColumns) -> None:
        super().__init__(assumptions, columns)
        self.products = list(assumptions.products.values())
        self.product = self.choose("product", list(assumptions.products))
        self.base = _bases(columns)
        self.reject(self.base == 0, lambda _: NO_BASE)
        too_large = columns.fund > LARGEST_RATIO * self.base
        self.reject(too_large, lambda _: f"`fund` must be at most {LARGEST_RATIO:g} times `base`.")
        fractional = columns.issue_age % 1 > 0
        self.reject(fractional, lambda i: f"`issue_age` must be whole, but it is {columns.issue_age[i]:.10g}.")
        # Rows are grouped by these, so what is left out, or plays no part, is -1.
        self.term, self.premium = (np.nan_to_num(own, nan=-1.0) for own in (columns.term, columns.premium_per_year))
        select = np.array([getattr(basis, "select", None) is not None for basis in assumptions.bases.values()])
        self.issue_age = np.where(select[self.basis], np.nan_to_num(columns.issue_age, nan=-1.0), -1.0)
        self.age *= np.array([basis.needs_age for basis in assumptions.bases.values()])[self.basis]

    @classmethod
    def stressed(
        cls, assumptions: GuaranteeAssumptions, columns: GuaranteeColumns, scenario: Scenario
    ) -> tuple[GuaranteeAssumptions, GuaranteeColumns]:
        products = {name: _lapsing(product, scenario.lapse_factor) for name, product in assumptions.products.items()}
        base = np.where(columns.fund > 0, _bases(columns), columns.base)
        columns = replace(columns, fund=columns.fund * scenario.fund_factor, base=base)
        return assumptions.model_copy(update={"products": products}), columns

    def cost(self, assumptions: GuaranteeAssumptions) -> Cost:
        market, seconds, mebibytes, recursions = _market(assumptions), 0.01, 0.0, 0
        slices = np.arange(self.open.size) // self.slice_rows
        for rows in self.groups(slices, self.product, self.term, among=self.open):
            try:
                product = self._product_of(int(rows[self.premium[rows].argmax()]))
            except EsscherError:
                continue
            sharing = self._sharing(market, product, rows)
            work = recursion_workload(market, product, self._years(product, rows), sharing)
            seconds, mebibytes = seconds + work.seconds, max(mebibytes, work.mebibytes)
            recursions += sharing.lives
        advice = (
            f"The policies need about {recursions:,} recursions. They share one where they differ only in fund and "
            "base, so round `age` and `elapsed` to the product's dates, or split the policies over several requests."
        )
        return Cost(seconds, mebibytes + 1e-3 * self.open.size, advice)

    def price(self) -> None:
        market = _market(self.assumptions)
        self.counted = dict.fromkeys((_INEXACT, ROUGH_GREEKS, SMOOTHED, KINKED), 0)
        for rows in self.groups(self.product, self.term, np.sign(self.premium), among=self.open):
            if self.attempt(rows, self._product_of, int(rows[0])):
                product = self._product_of(int(rows[0]))
                for cohorts in self._cohorts(market, product, rows):
                    self._price_cohorts(market, product, cohorts)

    def _product_of(self, row: int) -> Product:
        model, term, per_year = self.products[self.product[row]], float(self.term[row]), float(self.premium[row])
        product: Product = model.product(model.fee, model.term if term < 0 else term)
        if per_year < 0:
            return product
        until = product.regular_premium.until if product.regular_premium else math.inf
        return replace(product, regular_premium=RegularPremium(per_year, until) if per_year else None)

    def _life_of(self, row: int) -> Mortality:
        issue_age = math.nan if self.issue_age[row] < 0 else float(self.issue_age[row])
        return issued_at(self.bases[self.basis[row]].mortality, issue_age)

    def _cohorts(self, market: Market, product: Product, rows: Integers) -> Iterator[list[tuple[Cohort, Integers]]]:
        """In batches, in which those that can share a life are neighbours."""
        among, elapsed = np.zeros_like(self.open), self.columns.elapsed
        among[rows] = True
        batch, dates = [], 0
        for alike in self.groups(elapsed, self.age, self.issue_age, self.age - elapsed, self.basis, among=among):
            row = int(alike[0])
            try:
                cohort = Cohort.of(market, product, float(elapsed[row]), self._life_of(row), float(self.age[row]))
            except EsscherError as error:
                self._refuse(alike, error)
                continue
            batch.append((cohort, alike))
            dates += cohort.dying.size + 100
            if dates > _DATES_AT_ONCE:
                yield batch
                batch, dates = [], 0
        if batch:
            yield batch

    def _price_cohorts(self, market: Market, product: Product, cohorts: list[tuple[Cohort, Integers]]) -> None:
        rows = np.concatenate([alike for _, alike in cohorts])
        members = np.repeat(np.arange(len(cohorts)), [alike.size for _, alike in cohorts])
        premiums = self.premium[rows] if self.premium[rows[0]] > 0 else None
        funds, bases = self.columns.fund[rows], self.base[rows]
        try:
            found = value_guarantees(market, product, [each for each, _ in cohorts], funds, bases, members, premiums)
        except EsscherError as error:
            # A limit that only pricing reveals. Halving finds the cohorts to blame.
            if len(cohorts) == 1:
                self._refuse(rows, error)
            else:
                self._price_cohorts(market, product, cohorts[: len(cohorts) // 2])
                self._price_cohorts(market, product, cohorts[len(cohorts) // 2 :])
            return
        self.values[rows] = np.column_stack([getattr(found, name) for name in GuaranteeTotals.model_fields])
        self.errors[rows] = found.error
        marks = found.error > found.tolerance, found.rough_greeks, found.smoothed, np.isnan(found.gamma)
        for sentence, marked in zip(self.counted, marks, strict=True):
            self.counted[sentence] += int(marked.sum())

    def _refuse(self, rows: Integers, error: EsscherError) -> None:
        self.reject(rows, lambda _: str(error))

    def _sharing(self, market: Market, product: Product, rows: Integers) -> Sharing:
        elapsed, age = self.columns.elapsed[rows], self.age[rows]
        life, position = (self.basis[rows], self.issue_age[rows]), elapsed * product.dates_per_year
        between_dates = np.abs(position - np.rint(position)) > 1e-4 * product.dates_per_year
        cohorts, first_periods = _distinct(*life, age, elapsed), _distinct(np.round(position % 1, 9))
        if (premium := product.regular_premium) is not None:
            per_year = np.where(self.premium[rows] < 0, premium.per_year, self.premium[rows])
            shares = np.round(np.log(per_year / self.base[rows] + 1e-300), 10) * (elapsed < premium.until)
            schedules, lives = _distinct(elapsed, shares), _distinct(*life, age, elapsed, shares)
            # Many shares at one duration are interpolated between a few.
            few = SHARES * math.ceil(np.ptp(shares) / BAND + 1e-9) * _distinct(elapsed)
            if few < schedules and not market.process.discrete:
                lives = min(few * cohorts // _distinct(elapsed), 5 * lives)
                schedules, cohorts = few, lives
        elif market.curve.is_flat and not any(getattr(b, "improvement", None) for b in self.assumptions.bases.values()):
            schedules, lives = 1, _distinct(*life, np.round(age - elapsed, 9))
        else:
            schedules, lives = 1 if market.curve.is_flat else _distinct(elapsed), cohorts
        return Sharing(schedules, lives, cohorts, rows.size, int(between_dates.sum()), first_periods)

    def _years(self, product: Product, rows: Integers) -> float:
        """Ahead of the typical policy."""
        if product.term is not None:
            return float(np.maximum(product.term - self.columns.elapsed[rows], 0).mean())
        sample = rows[:: max(rows.size // 20, 1)].tolist()
        return float(np.mean([min(float(self._life_of(row).horizon(self.age[row], 23.0)), 1e3) for row in sample]))


def _market(assumptions: GuaranteeAssumptions) -> Market:
    return Market(assumptions.process.build(), interest_of(assumptions.interest_rate))


def _check_markets(assumptions: GuaranteeAssumptions) -> None:
    """With no Esscher measure no policy has a value, so the request is refused whole."""
    _market(assumptions)
    for place, scenario in enumerate(assumptions.scenarios):
        try:
            if scenario.process is not None or scenario.interest_rate is not None:
                _market(assumptions.under(scenario))
        except EsscherError as error:
            raise type(error)(f"The scenario {scenario.name!r}: {error}", f"scenarios/{place}") from None


def _bases(columns: GuaranteeColumns) -> Floats:
    return np.where(np.isnan(columns.base), columns.fund, columns.base)


def _lapsing(product: ProductModel, factor: float) -> ProductModel:
    if product.lapse is None:
        return product
    rates = [min(rate * factor, 1.0) for rate in product.lapse.rates]
    return product.model_copy(update={"lapse": product.lapse.model_copy(update={"rates": rates})})


def _distinct(*keys: NDArray[Any]) -> int:
    return len(equal_rows(*keys))
