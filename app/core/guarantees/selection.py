"""The choice of method for policies that share a schedule: the exact tree where it fits, and otherwise the mesh."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import NamedTuple, Self

import numpy as np

from app.core.arrays import EPSILON, Booleans, Floats, Integers, floats
from app.core.guarantees.date import AMOUNTS, DELTA, GAMMA, ROWS, VALUE
from app.core.guarantees.market import Market
from app.core.guarantees.product import Product
from app.core.guarantees.recursion import Holding
from app.core.guarantees.refinement import Effort, Refined, imbalance, refine
from app.core.guarantees.schedule import LAST_SURVIVORS, Cohort, Schedule
from app.core.guarantees.sharing import Group, groups, lives_of
from app.core.guarantees.tree import MOST_BRANCHES, Tree

ACCURACY, ACCURACY_WITH_ATOMS = 1e-6, 1e-4
"""Shares of the largest of the fund, the base and all premiums. The second holds where paths are too many to list."""
FUND_STEP = 0.01
"""There, delta and gamma are differences over this share of the fund."""


@dataclass(frozen=True)
class PerUnit:
    """For each policy, per unit of base."""

    rows: Floats
    error: Floats
    premiums: Floats
    """All that are still to come."""
    rough_greeks: Booleans
    smoothed: Booleans

    @classmethod
    def blank(cls, count: int) -> Self:
        return cls(np.zeros((count, ROWS)), *np.zeros((2, count)), *np.zeros((2, count), np.bool_))

    def put(self, policies: Integers, found: "PerUnit") -> None:
        for name, column in vars(self).items():
            column[policies] = getattr(found, name)


class Policies(NamedTuple):
    """Policy i belongs to `cohorts[member[i]]`."""

    cohorts: Sequence[Cohort]
    member: Integers
    ratios: Floats
    shares: Floats
    """The yearly premium per unit of base, or 0 if none is still to come."""

    def take(self, chosen: Integers) -> "Policies":
        return Policies(self.cohorts, self.member[chosen], self.ratios[chosen], self.shares[chosen])


def value_per_unit(market: Market, product: Product, policies: Policies, effort: Effort) -> PerUnit:
    (cohorts, member, ratios, shares), found = policies, PerUnit.blank(policies.ratios.size)
    for schedule, group in groups(market, product, cohorts, member, shares):
        for chosen, refined, smoothed in _value(market, schedule, group, ratios, effort):
            found.rows[chosen], found.error[chosen], found.rough_greeks[chosen] = refined
            found.premiums[chosen], found.smoothed[chosen] = schedule.premiums, smoothed
        for cohort, chosen in group:
            empty = chosen[ratios[chosen] == 0]
            if empty.size and _jumps_at_nothing(schedule, cohort):
                found.rows[empty, DELTA:] = math.nan
    return found


def _value(
    market: Market, schedule: Schedule, group: Group, ratios: Floats, effort: Effort
) -> Iterator[tuple[Integers, Refined, bool]]:
    """Policies, what they are worth, and whether atoms were smoothed for them. Equal ratios are valued once."""
    left = []
    for cohort, policies in group:
        distinct, copies = np.unique(ratios[policies], return_inverse=True)
        exact = _exactly(market, schedule, cohort, distinct, effort) if market.process.discrete else None
        if exact is None:
            left.append((cohort, policies, distinct, copies))
        else:
            yield policies, exact.take(copies), False
    if not left:
        return
    atoms = market.process.discrete
    spread = floats([1.0, 1 - FUND_STEP, 1 + FUND_STEP] if atoms and effort.greeks else [1.0])
    dying, lives = lives_of(schedule, [cohort for cohort, *_ in left])
    holdings = [
        Holding(cohort, np.outer(distinct, spread).ravel(), life)
        for (cohort, _, distinct, _), life in zip(left, lives, strict=True)
    ]
    if atoms:
        effort = effort._replace(accuracy=max(effort.accuracy, ACCURACY_WITH_ATOMS / 4))
    found = refine(market, schedule, dying, holdings, effort)
    if spread.size > 1:
        found = _differenced(found, np.concatenate([distinct for _, _, distinct, _ in left]))
    starts = np.cumsum([0] + [distinct.size for _, _, distinct, _ in left])
    chosen = np.concatenate([start + copies for start, (*_, copies) in zip(starts, left, strict=False)])
    yield np.concatenate([policies for _, policies, *_ in left]), found.take(chosen), atoms


def _exactly(market: Market, schedule: Schedule, cohort: Cohort, ratios: Floats, effort: Effort) -> Refined | None:
    ahead = slice(cohort.first - schedule.first, cohort.last - schedule.first + 1)
    dates, periods = schedule.dates[ahead], [schedule.opening(cohort.position), *schedule.periods[ahead][1:]]
    dates[-1] = dates[-1]._replace(last=True)
    budget = MOST_BRANCHES if effort.accuracy < ACCURACY_WITH_ATOMS else MOST_BRANCHES // 50
    rows = Tree(market, dates, periods, cohort.dying, budget).values(ratios, effort.greeks)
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
