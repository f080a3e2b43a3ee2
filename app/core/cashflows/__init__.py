"""The law of a cash flow that earns a random return, and its bounds in convex order.

`schedule` and `lives` reduce a cash flow to `Terms`; `selection` picks the engine, from `bounds` or `exact`, that turns
those into a `Law`. docs/methods/cashflows.md is the map.

>>> from app.core.processes import Wiener
>>> terms = terms_of(Wiener(drift=0.05, volatility=0.2), times=[1, 2, 3], amounts=[10, 10, 10])
>>> round(valuation(terms, "upper").law.mean, 4)
32.2278
"""

from app.core.cashflows.lives import Lives, OneLife, life_terms_of
from app.core.cashflows.methods import METHODS, Method, Valuation, extent_of, valuation, why_unavailable
from app.core.cashflows.schedule import Value, terms_of
from app.core.cashflows.terms import Stream, Terms

__all__ = [
    "METHODS",
    "Lives",
    "Method",
    "OneLife",
    "Stream",
    "Terms",
    "Valuation",
    "Value",
    "extent_of",
    "life_terms_of",
    "terms_of",
    "valuation",
    "why_unavailable",
]
