"""The range that holds all but a sliver of a law, by Chernoff's bound.

With κ(c) = ln E exp(c V), Markov's inequality gives P(V >= x) <= exp(κ(c) - c x) for every tilt c > 0, and the same for
P(V <= x) when c < 0. Any table of tilts gives a true bound; a finer one gives a shorter range.
"""

import numpy as np

from app.core.arrays import Floats, floats


def chernoff_range(tilts: Floats, cumulants: Floats, depth: float) -> tuple[Floats, Floats]:
    """The amounts below and above which the law has a probability of at most exp(-depth) each.

    `cumulants` holds κ at the `tilts` along its last axis, and may be infinite. Its other axes, such as one for the
    times t of a Lévy process with its rows t κ, are those of the answer. An end with no tilt on its side is infinite.
    """
    with np.errstate(divide="ignore", over="ignore"):
        ends = (cumulants + depth) / tilts
    low = ends.max(axis=-1, where=tilts < 0, initial=-np.inf)
    return floats(low), floats(ends.min(axis=-1, where=tilts > 0, initial=np.inf))
