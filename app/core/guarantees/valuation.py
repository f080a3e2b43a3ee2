"""The value of policies of one product, with as few recursions as they allow."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from app.core.arrays import Booleans, Floats, Integers, floats
from app.core.errors import InvalidInputError, NumericalRangeError
from app.core.guarantees.date import AMOUNTS, CHARGES, COST, DELTA, FEES, GAMMA, RHO, VALUE, VEGA
from app.core.guarantees.market import Market
from app.core.guarantees.premiums import value_with_premiums
from app.core.guarantees.product import Product
from app.core.guarantees.refinement import Effort
from app.core.guarantees.schedule import Cohort
from app.core.guarantees.selection import ACCURACY, ACCURACY_WITH_ATOMS, Policies

LARGEST_RATIO = 1e12


class Valuation(NamedTuple):
    """Each field has an entry for each policy. The Greeks are those of the liability, and NaN where there is none."""

    value: Floats
    guarantee_cost: Floats
    fee_income: Floats
    charge_income: Floats
    liability: Floats
    delta: Floats
    gamma: Floats
    vega: Floats
    rho: Floats
    error: Floats
    """An estimate of the absolute error of each amount."""
    tolerance: Floats
    """The error that the stated accuracy allows."""
    rough_greeks: Booleans
    """Where the Greeks had not settled on the finest mesh that could be afforded."""
    smoothed: Booleans
    """Where a process of atoms had too many paths to list."""


def value_guarantees(
    market: Market,
    product: Product,
    cohorts: Sequence[Cohort],
    funds: ArrayLike,
    bases: ArrayLike,
    members: ArrayLike = 0,
    premiums: ArrayLike | None = None,
    *,
    greeks: bool = True,
    accuracy: float = ACCURACY,
) -> Valuation:
    """Policy i has `funds[i]` and `bases[i]`, and belongs to `cohorts[members[i]]`. The arrays broadcast.

    `premiums` are yearly, and take the place of the amount of the product's regular premium.
    """
    fund, base, member = np.broadcast_arrays(np.atleast_1d(floats(funds)), floats(bases), np.asarray(members, np.intp))
    if not ((fund >= 0) & (base > 0) & (base < math.inf) & (fund <= LARGEST_RATIO * base)).all():
        raise InvalidInputError(
            f"The base must be above 0, and the fund from 0 to {LARGEST_RATIO:g} times the base.", "base"
        )
    policies = Policies(cohorts, member, fund / base, _shares(product, cohorts, member, base, premiums))
    with np.errstate(all="ignore"):
        found = value_with_premiums(market, product, policies, Effort(accuracy, greeks))
    rows, size = found.rows, np.maximum(fund, np.maximum(found.premiums, 1.0) * base)
    if not np.isfinite(rows[:, :AMOUNTS]).all():
        raise NumericalRangeError("The value is past the range of double precision. Lower the rates or the term.")
    for row, bump in zip((RHO, VEGA), market.bumps if greeks else (None, None), strict=True):
        rows[:, row] += math.nan if bump is None else 0.0
    rows[:, DELTA:] += 0.0 if greeks else math.nan
    # Rounding must not leave a cost below 0, or a fee income of the wrong sign.
    signs = floats([1.0, math.copysign(1.0, product.fee) * (product.fee != 0), any(product.surrender_charges)])
    rows[:, COST:AMOUNTS] = signs * np.maximum(signs * rows[:, COST:AMOUNTS], 0.0) + 0.0
    value, cost, fees, charges = (rows[:, row] * base for row in (VALUE, COST, FEES, CHARGES))
    return Valuation(
        *(value, cost, fees, charges, value - fund),
        *(rows[:, DELTA] - 1, rows[:, GAMMA] / base, rows[:, VEGA] * base, rows[:, RHO] * base),
        *(found.error * base, np.where(found.smoothed, ACCURACY_WITH_ATOMS, ACCURACY) * size),
        *(found.rough_greeks, found.smoothed),
    )


def _shares(
    product: Product, cohorts: Sequence[Cohort], member: Integers, base: Floats, premiums: ArrayLike | None
) -> Floats:
    premium = product.regular_premium
    if premium is None:
        return np.zeros(base.size)
    paying = np.array([cohort.first < min(product.in_dates(premium.until), cohort.last) for cohort in cohorts])
    shares = (premium.per_year if premiums is None else floats(premiums)) * paying[member] / base
    if not ((shares >= 0) & (shares <= LARGEST_RATIO)).all():
        raise InvalidInputError(
            f"A yearly premium must be from 0 to {LARGEST_RATIO:g} times the base.", "regular_premium/per_year"
        )
    return floats(shares)
