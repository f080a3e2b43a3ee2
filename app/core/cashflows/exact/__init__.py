"""The true law of a cash flow's value, by deterministic recursion."""

from app.core.cashflows.exact.cost import exact_cost
from app.core.cashflows.exact.law import exact_law

__all__ = ["exact_cost", "exact_law"]
