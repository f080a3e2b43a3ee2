"""The true law of a cash flow's value, by a deterministic recursion or by listing its paths."""

from app.core.cashflows.terms import Terms
from app.core.law import Law

__all__ = ["exact_cost", "exact_law"]


def exact_law(terms: Terms) -> Law:
    """The same as `valuation(terms, "exact").law`."""
    from app.core.cashflows.methods import valuation

    return valuation(terms, "exact").law


def exact_cost(payments: int, streams: int, values: int, atoms: bool = False) -> float:
    """Rough seconds for that many payment dates, streams, and points, levels and retentions, with `atoms` or not."""
    steps = 400 + 3 * (payments + 2 * streams) if streams else payments
    listing = min(0.1 * steps, 3.0) if atoms else 0.0
    return 0.05 + listing + (2.4e-3 if atoms else 1.5e-3) * steps + 1e-5 * values
