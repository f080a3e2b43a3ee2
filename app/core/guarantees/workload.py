"""A forecast of what a valuation costs."""

import math
from typing import NamedTuple

from app.core.guarantees.market import Market
from app.core.guarantees.product import Product
from app.core.guarantees.refinement import REBUILDING, levels, most_panels
from app.core.guarantees.tree import MOST_BRANCHES
from app.core.processes.base import Workload

# In seconds on one core: for a mesh, a date, a panel on a date, a cohort, an opening, a policy, and a tree's branch.
_SETUP, _DATE, _PANEL, _COHORT, _OPENING, _POLICY, _BRANCH = 3e-3, 1e-4, 2e-6, 3e-4, 1.5e-3, 2e-6, 4e-7


class Sharing(NamedTuple):
    """How much work the policies of one product have in common."""

    schedules: int = 1
    lives: int = 1
    """Summed over the schedules."""
    cohorts: int = 1
    policies: int = 1
    between_dates: int = 1
    """The policies whose first period is cut short."""
    first_periods: int = 1
    """How many lengths those periods have."""


def recursion_workload(market: Market, product: Product, years: float, sharing: Sharing) -> Workload:
    """For policies with `years` ahead of them. How far a rough law needs refining is a guess."""
    length = 1 / product.dates_per_year
    dates = max(years / length, 1.0)
    rebuilt = dates if product.regular_premium else min(dates, 8 if market.curve.is_flat else 8 + years)
    first, span = next(levels(market, length)), min(7 * market.stdev(max(years, length)), 38) + 1
    if first.resolved:
        meshes = [3 * span / first.width]
    else:
        often = product.lapse.optimal or (product.ratchet is not None and product.ratchet.every < 1)
        width = market.stdev(length) / 2 if often or market.process.discrete else first.width / 4
        finest = min(span / width, most_panels(dates + (REBUILDING - 1) * rebuilt))
        meshes = [finest / 4, finest / 2, finest]
    runs, panels = len(meshes), sum(meshes)

    tables = market.process.workload(length, 1, 6_000).seconds
    each_schedule = runs * (_SETUP + _DATE * (dates + 4 * rebuilt)) + _PANEL * REBUILDING * panels * rebuilt
    each_life = _PANEL * panels * dates * (2 if product.lapse.optimal else 1)
    seconds = (
        tables * (1 + sharing.first_periods)
        + each_schedule * sharing.schedules
        + each_life * sharing.lives
        + _COHORT * runs * sharing.cohorts
        + _OPENING * runs * sharing.between_dates
        + _POLICY * runs * sharing.policies
    )
    if market.process.discrete:
        seconds += _BRANCH * _branches(market, product, dates) * sharing.policies
    return Workload(seconds, 150 + 0.02 * meshes[-1] + 4e-4 * sharing.policies)


def _branches(market: Market, product: Product, dates: float) -> float:
    """Of one policy's tree, or 0 if it has too many. Without withdrawals or premiums it recombines."""
    process, length = market.process, 1 / product.dates_per_year
    steps = round(length / (process.step or length))
    outcomes = min(process.atoms(process.step or length).values.size, 15 if process.step is None else 100)
    atoms = min(math.comb(min(steps, 10_000) + outcomes - 1, outcomes - 1), MOST_BRANCHES)
    count = 2 * math.exp(min(dates * math.log(atoms), 50))
    if not (product.withdrawal or product.regular_premium):
        count = min(count, atoms * (atoms - 1) * dates ** (3 if product.ratchet else 2) / 2)
    return count if count < MOST_BRANCHES else 0.0
