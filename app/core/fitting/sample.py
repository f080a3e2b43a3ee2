"""Claims as an insurer observes them: truncated on the left, and censored on the right."""

import math

import numpy as np
from numpy.typing import ArrayLike

from app.core.arrays import floats
from app.core.checks import require_not_negative
from app.core.errors import InvalidInputError


class Sample:
    """`claims`, of which none under `threshold` was reported. Of one that reaches `policy_limit`, only that is known.

    `sizes` are the distinct claims below the limit, in rising order, and `counts` says how often each occurs.
    """

    def __init__(self, claims: ArrayLike, threshold: float = 0.0, policy_limit: float = math.inf) -> None:
        amounts = floats(claims)
        require_not_negative(threshold=threshold)
        if amounts.ndim != 1 or not amounts.size or not np.isfinite(amounts).all():
            raise InvalidInputError("A fit needs a list of one or more finite claims.", "claims")
        if not policy_limit > threshold:
            raise InvalidInputError(
                f"The policy_limit of {policy_limit:,.10g} is not above the threshold of {threshold:,.10g}. "
                "Give both from the ground up, like the claims.",
                "policy_limit",
            )
        if (below := np.flatnonzero(amounts < threshold)).size:
            others = f", and so are {below.size - 1:,} more" if below.size > 1 else ""
            raise InvalidInputError(
                f"A claim of {amounts[below[0]]:,.10g} is below the threshold of {threshold:,.10g}{others}. Leave "
                "such claims out or lower the threshold. If they are excesses over it, add it to each.",
                f"claims/{below[0]}",
            )
        self.threshold, self.limit = threshold, policy_limit
        self.sizes, counts = np.unique(amounts[amounts < policy_limit], return_counts=True)
        self.counts = floats(counts)
        self.total, self.exact = amounts.size, int(counts.sum())
        self.censored = self.total - self.exact
