"""The five methods, which cash flow has which, and what is known of an amount beyond its law's values."""

import math
from typing import NamedTuple, get_args

from app.core.cashflows.bounds.variance import checked_stdev
from app.core.cashflows.lives import OneLife
from app.core.cashflows.selection import Method as Method
from app.core.cashflows.selection import engine_for
from app.core.cashflows.terms import Terms
from app.core.errors import InvalidInputError, NoSolutionError
from app.core.law import Extent, Law
from app.core.processes.base import Process

METHODS: tuple[Method, ...] = get_args(Method)
"""In convex order, except that neither of the first two need lie below the other."""


class Valuation(NamedTuple):
    """The law that a method gives, and sentences on anything that its error estimates do not cover."""

    law: Law
    warnings: tuple[str, ...] = ()


def why_unavailable(process: Process, method: Method, one_life: bool = False) -> str | None:
    """A sentence on why the process, or a cash flow for one life, lacks the method; or None if it has it."""
    if one_life and method != "exact":
        return (
            f'{method} leaves out the date of death, so lives "one" has exact alone. Ask for that, or for lives "many".'
        )
    if method == "weighted_lower" and process.brownian_volatility is None:
        return (
            "weighted_lower conditions on a weighted sum of log returns, whose law is known for the wiener process "
            "alone. Ask for exact instead."
        )
    if method in ("lower", "improved_upper") and process.bridge() is None:
        return (
            f"{method} needs the law of the path given its end, which is known for wiener, shifted_poisson, "
            "random_walk, shifted_gamma and shifted_inverse_gaussian alone. Ask for exact or upper instead."
        )
    return None


def valuation(terms: Terms | OneLife, method: Method) -> Valuation:
    """The law of the amount, or of one of its bounds. Raises NoSolutionError if the cash flow lacks the method."""
    if method not in METHODS:
        raise InvalidInputError(f"The method must be one of {', '.join(METHODS)}.", field="methods")
    if reason := why_unavailable(terms.process, method, isinstance(terms, OneLife)):
        raise NoSolutionError(reason, field="methods")
    law = engine_for(terms, method).law()
    if isinstance(terms, OneLife) or terms.certain or method == "exact":
        return Valuation(law)
    return Valuation(law, checked_stdev(terms, law, above_exact=method in ("improved_upper", "upper")))


def extent_of(terms: Terms | OneLife) -> Extent:
    """How far the amount and its bounds reach. A term has the moments that exp(sign X) has."""
    index = abs(terms.process.strip[terms.sign > 0])
    # Terms of duration 0, which only a life leaves in doubt, are bounded.
    exposed = terms.means[terms.starts > 0] if isinstance(terms, OneLife) else terms.means
    lower, upper = (index if (side * exposed > 0).any() else math.inf for side in (-1, 1))
    low, high = (side * math.inf if (side * terms.means > 0).any() else terms.constant for side in (-1, 1))
    return Extent(low, high, lower, upper)
