"""The law of a cash flow that earns a random return, and its bounds in convex order.

>>> from app.core.processes import Wiener
>>> terms = terms_of(Wiener(drift=0.05, volatility=0.2), times=[1, 2, 3], amounts=[10, 10, 10])
>>> law = valuation(terms, "upper").law
"""

from app.core.cashflows.methods import METHODS, Method, Valuation, valuation, why_unavailable
from app.core.cashflows.schedule import Value, terms_of
from app.core.cashflows.terms import Stream, Terms

__all__ = ["METHODS", "Method", "Stream", "Terms", "Valuation", "Value", "terms_of", "valuation", "why_unavailable"]
