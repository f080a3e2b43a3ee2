"""How far into its tails a bound must be followed, in normal scores, by Hölder's inequality. These are bounds."""

import math
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from app.core.arrays import Floats, floats
from app.core.cashflows.terms import Terms

CENTRAL = 8.3
"""Scores beyond this have a probability of 5e-17."""
LARGEST = 37.0
"""Doubles end soon after Φ(-37) = 6e-300."""
LARGEST_LOG = 600.0
"""The logarithm of the largest term that is followed, in units of the terms' means."""

_LOG_VARIANCE_SHARE = math.log(1e-8)
_FRACTIONS = (0.99, 0.9, 0.6, 0.3, 0.1)
_POWERS = (0.25, 0.5, 1.0, 2.0, 4.0, 8.0, 16.0, 64.0)


class MomentBounds(NamedTuple):
    """Hölder's inequality for the terms: E[T^r; A] <= (E T^q)^(r/q) P(A)^(1 - r/q), for any event A.

    It holds for every bound, since a term keeps its law in the upper bounds and is averaged in the lower ones.
    """

    powers: Floats
    """The q that are tried."""
    log_norms: Floats
    """ln (E T^q)^(1/q) for the longest term, scaled to a mean of 1."""
    log_second_moment: float

    @classmethod
    @lru_cache(maxsize=1)
    def of(cls, terms: Terms) -> "MomentBounds":
        edge = abs(terms.process.strip[terms.sign > 0])
        order = 2.0 if math.isfinite(terms.dispersion) else 1.0
        tried = [order + power for power in _POWERS if order + power < edge]
        if edge < order + _POWERS[-1]:
            tried += [order + share * (edge - order) for share in _FRACTIONS]
        norms = [terms.reach * (terms.process.cumulant(terms.sign * q) / q - terms.growth) for q in tried]
        return cls(floats(tried), np.abs(norms), terms.reach * terms.dispersion)

    def _score(self, order: float, log_share: float) -> float:
        usable = self.powers > order
        squares = 2 * (order * self.log_norms[usable] - log_share) / (1 - order / self.powers[usable])
        return math.sqrt(squares.min(initial=math.inf))

    @property
    def for_variance(self) -> float:
        """The score beyond which lies a negligible share of the second moment; 0 if that is infinite anyway."""
        if math.isinf(self.log_second_moment):
            return 0.0
        return self._score(2.0, _LOG_VARIANCE_SHARE + self.log_second_moment)

    @property
    def limit(self) -> float:
        """The score up to which a term's upper tail must be followed, as far as it can be."""
        return self.limit_for(CENTRAL, 1e-14)

    def limit_for(self, least: float, mean_share: float) -> float:
        """The same, from `least` up, where `mean_share` of the mean may be left beyond it."""
        return min(max(least, self._score(1.0, math.log(mean_share)), self.for_variance), LARGEST)

    def mean_beyond(self, score: float) -> float:
        """At most this share of the terms' means lies beyond `score`."""
        return math.exp(np.min(self.log_norms - (1 - 1 / self.powers) * score**2 / 2, initial=0.0))
