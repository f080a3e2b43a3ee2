"""A forecast of what a valuation costs."""

from typing import NamedTuple

from app.core.guarantees.market import Market
from app.core.guarantees.product import Product
from app.core.processes.base import Workload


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
    return Workload(0.01 + 5e-4 * years * product.dates_per_year * sharing.lives / 5, 100.0)
