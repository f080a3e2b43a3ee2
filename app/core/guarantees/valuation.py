"""The value of policies of one product, with as few recursions as they allow."""

import math
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from app.core.arrays import EPSILON, Booleans, Floats, Integers, floats
from app.core.errors import InvalidInputError, NumericalRangeError
from app.core.guarantees.date import AMOUNTS, CHARGES, COST, DELTA, FEES, GAMMA, RHO, ROWS, VALUE, VEGA
from app.core.guarantees.market import Market
from app.core.guarantees.product import Product
from app.core.guarantees.recursion import Holding
from app.core.guarantees.refinement import Effort, Refined, imbalance, refine
from app.core.guarantees.schedule import LAST_SURVIVORS, Cohort, Schedule
from app.core.guarantees.tree import Tree

ACCURACY, ACCURACY_WITH_ATOMS = 1e-6, 1e-4
"""Shares of the largest of the fund, the base and all premiums. The second holds where paths are too many to list."""
FUND_STEP = 0.01
"""There, delta and gamma are differences over this share of the fund."""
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
    ratios, premium = fund / base, product.regular_premium
    shares = (premium.per_year if premiums is None else floats(premiums)) / base if premium else np.zeros(fund.size)
    rows, error, scale = np.empty((fund.size, ROWS)), np.empty(fund.size), np.empty(fund.size)
    rough, smoothed = np.zeros((2, fund.size), np.bool_)
    with np.errstate(all="ignore"):
        for schedule, group in _groups(market, product, cohorts, member, shares):
            for policies, found, inexact in _value(market, schedule, group, ratios, Effort(accuracy, greeks)):
                rows[policies], error[policies], rough[policies], smoothed[policies] = *found, inexact
                scale[policies] = np.maximum(ratios[policies], max(schedule.premiums, 1.0))
            for cohort, policies in group:
                if _jumps_at_nothing(schedule, cohort):
                    rows[policies[ratios[policies] == 0], DELTA:] = math.nan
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
        *(error * base, np.where(smoothed, ACCURACY_WITH_ATOMS, ACCURACY) * scale * base, rough, smoothed),
    )


Group = list[tuple[Cohort, Integers]]
"""Cohorts that can follow one schedule, each with its policies."""


def _groups(
    market: Market, product: Product, cohorts: Sequence[Cohort], member: Integers, shares: Floats
) -> Iterator[tuple[Schedule, Group]]:
    """A curve ties the schedule to today's date, and a premium still to come ties it to its share of the base."""
    premium = product.regular_premium
    pays_to = product.in_dates(premium.until) if premium else 0
    paying = np.array([cohort.first < min(pays_to, cohort.last) for cohort in cohorts])[member]
    # Shares that differ by rounding alone are one.
    mantissas, exponents = np.frexp(shares * paying)
    shares = np.ldexp(np.round(mantissas, 12), exponents)
    order = np.lexsort((shares, member))
    starts = np.flatnonzero((np.diff(member[order]) != 0) | (np.diff(shares[order]) != 0)) + 1
    groups: dict[tuple[float, float], Group] = {}
    for policies in np.split(order, starts):
        cohort, share = cohorts[member[policies[0]]], float(shares[policies[0]])
        position = cohort.position if share or not market.curve.is_flat else -1
        groups.setdefault((position, share), []).append((cohort, policies))
    for (_, share), group in groups.items():
        position, last = min(cohort.position for cohort, _ in group), max(cohort.last for cohort, _ in group)
        yield Schedule(market.curve, product, position, last, share), group


def _value(
    market: Market, schedule: Schedule, group: Group, ratios: Floats, effort: Effort
) -> Iterator[tuple[Integers, Refined, bool]]:
    """Policies, what they are worth, and whether atoms were smoothed for them. Equal ratios are valued once."""
    left = []
    for cohort, policies in group:
        distinct, copies = np.unique(ratios[policies], return_inverse=True)
        exact = _exactly(market, schedule, cohort, distinct, effort.greeks) if market.process.discrete else None
        if exact is None:
            left.append((cohort, policies, distinct, copies))
        else:
            yield policies, exact.take(copies), False
    if not left:
        return
    atoms = market.process.discrete
    spread = floats([1.0, 1 - FUND_STEP, 1 + FUND_STEP] if atoms and effort.greeks else [1.0])
    dying, lives = _lives(schedule, [cohort for cohort, *_ in left])
    holdings = [
        Holding(cohort, np.outer(distinct, spread).ravel(), life)
        for (cohort, _, distinct, _), life in zip(left, lives, strict=True)
    ]
    if atoms:
        effort = effort._replace(accuracy=effort.accuracy * ACCURACY_WITH_ATOMS / ACCURACY / 4)
    found = refine(market, schedule, dying, holdings, effort)
    if spread.size > 1:
        found = _differenced(found, np.concatenate([distinct for _, _, distinct, _ in left]))
    starts = np.cumsum([0] + [distinct.size for _, _, distinct, _ in left])
    chosen = np.concatenate([start + copies for start, (*_, copies) in zip(starts, left, strict=False)])
    yield np.concatenate([policies for _, policies, *_ in left]), found.take(chosen), atoms


def _exactly(market: Market, schedule: Schedule, cohort: Cohort, ratios: Floats, greeks: bool) -> Refined | None:
    ahead = slice(cohort.first - schedule.first, cohort.last - schedule.first + 1)
    dates, periods = schedule.dates[ahead], [schedule.opening(cohort.position), *schedule.periods[ahead][1:]]
    dates[-1] = dates[-1]._replace(last=True)
    rows = Tree(market, dates, periods, cohort.dying).values(ratios, greeks)
    if rows is None:
        return None
    # Nodes are merged, and light atoms left out, to about 1e-12 at each date.
    slack = 1e4 * EPSILON * (len(dates) + 1) + 4 * LAST_SURVIVORS * (schedule.product.term is None)
    error = imbalance(rows, ratios) + slack * np.maximum(np.abs(rows[:, :AMOUNTS]).max(axis=1), 1 + schedule.premiums)
    return Refined(rows, error, np.zeros(ratios.size, np.bool_))


def _differenced(found: Refined, ratios: Floats) -> Refined:
    """From each fund and its two neighbours."""
    rows, lower, upper = found.rows.reshape(-1, 3, ROWS).transpose(1, 0, 2)
    funded, step = ratios > 0, FUND_STEP * ratios
    rows[funded, DELTA] = ((upper - lower)[:, VALUE] / (2 * step))[funded]
    rows[funded, GAMMA] = ((upper - 2 * rows + lower)[:, VALUE] / step**2)[funded]
    return Refined(rows, found.error[::3], found.rough_greeks[::3])


def _lives(schedule: Schedule, cohorts: list[Cohort]) -> tuple[Floats, list[int]]:
    """The chances of dying by date and life, and each cohort's life.

    A cohort that is another some years on, as one that was issued at the same age is, shares its life.
    """
    columns: list[Floats] = []
    known: dict[tuple[int, float], list[int]] = {}
    lives = [0] * len(cohorts)
    entries = {cohort.first - schedule.first + (not cohort.on_a_date) for cohort in cohorts}
    for index in sorted(range(len(cohorts)), key=lambda index: cohorts[index].position):
        cohort = cohorts[index]
        # A first period that is cut short has its own chance, and takes none from the life.
        skipped = not cohort.on_a_date
        start, end, own = (
            cohort.first - schedule.first + skipped,
            cohort.last - schedule.first + 1,
            cohort.dying[skipped:],
        )
        alike = known.get((start, round(float(own[0]), 11)), [])[-4:] if own.size else []
        life = next((life for life in alike if np.abs(columns[life][start:end] - own).max() < 1e-12), len(columns))
        if life == len(columns):
            columns.append(np.ones(len(schedule.dates)))
            columns[life][start:end] = own
            for step in (step for step in entries if start <= step < end):
                known.setdefault((step, round(float(own[step - start]), 11)), []).append(life)
        lives[index] = life
    return np.stack(columns, axis=1), lives


def _jumps_at_nothing(schedule: Schedule, cohort: Cohort) -> bool:
    """Whether the least fund would let a guarantee lapse that an empty one keeps, so that there is no delta at 0."""
    product = schedule.product
    if not (product.death_benefit or product.maturity_benefit or product.withdrawal or product.regular_premium):
        return False
    for date in schedule.dates[cohort.first - schedule.first :]:
        if date.withdrawal:
            break
        if date.lapse_share * product.lapse.multipliers[0]:
            return True
        if date.premium:
            break
    return False
