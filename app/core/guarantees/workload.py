"""A forecast of what a valuation costs."""

from app.core.guarantees.market import Market
from app.core.guarantees.product import Product
from app.core.processes.base import Workload


def recursion_workload(market: Market, product: Product, dates: int) -> Workload:
    return Workload(0.01 + 5e-4 * dates, 100.0)
