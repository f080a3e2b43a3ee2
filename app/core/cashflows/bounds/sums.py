"""Sums of terms that are each a function of normal scores."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from app.core.arrays import EPSILON, Floats
from app.core.cashflows.bounds.rules import Payments, Rules
from app.core.cashflows.bounds.scores import LARGEST_LOG
from app.core.cashflows.terms import Terms

Exponents = Callable[[Payments, Floats], Floats]
"""Logarithms of terms of one sign over their means, by score and payment."""

_CELLS = 500_000


class Sample(NamedTuple):
    """A sum at some scores, in units."""

    value: Floats
    size: Floats
    """The sum of the terms' absolute values."""
    doubt: Floats
    """The error that comes from the rule in the duration."""


def rounding(terms: Terms) -> float:
    """The relative error of a term: its exponent is the difference of numbers that grow with the drift."""
    drift = abs(terms.growth) + abs(terms.process.singular_drift or 0.0)
    return 16 * EPSILON * (2 + drift * terms.reach)


def magnitude(exponents: Exponents, payments: Payments, scores: Floats) -> Floats:
    """The absolute value of the sum of `payments`, which are of one sign."""
    if not payments.weights.size:
        return np.zeros(scores.size)
    blocks = np.array_split(scores, 1 + scores.size * payments.weights.size // _CELLS)
    weights = np.abs(payments.weights)
    return np.concatenate([np.exp(np.minimum(exponents(payments, part), LARGEST_LOG)) @ weights for part in blocks])


def sample(exponents: Exponents, rules: Rules, scores: Floats) -> Sample:
    gains, losses = (magnitude(exponents, rules.fine.where(sign), scores) for sign in (1, -1))
    doubt = np.zeros(scores.size)
    if rules.coarse is not None:
        for sign, fine in ((1, gains), (-1, losses)):
            doubt += np.abs(fine - magnitude(exponents, rules.coarse.where(sign), scores))
    return Sample(gains - losses, gains + losses, 2 * doubt)
