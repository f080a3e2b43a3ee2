"""The dates and amounts that the recursion steps through."""

from typing import NamedTuple

import numpy as np

from app.core.arrays import EPSILON, Floats

# Over fewer dates than this, the killing step is as quick as a mixture over the date of death.
_FEWEST_LEVEL_DATES = 64


class Schedule(NamedTuple):
    """Payments by rising duration."""

    durations: Floats
    amounts: Floats
    flows: Floats | None = None
    """The rate of the stream, if any, that was cut up over the gap before each payment."""
    certain: float = 0.0
    """What is paid at duration 0."""
    death_amounts: Floats | None = None
    death_rates: Floats | None = None
    """For one life: the chance of dying by each date, if alive at the one before. A duration may then be 0."""
    survival_rates: Floats | None = None

    def gaps(self) -> Floats:
        """The gaps between durations, made equal where they differ by rounding alone so that they share their work."""
        gaps = np.diff(self.durations, prepend=0.0)
        order = np.argsort(gaps)
        rising = gaps[order]
        group = np.cumsum(np.diff(rising, prepend=-1.0) > np.minimum(8 * EPSILON * self.durations[-1], 1e-12 * rising))
        gaps[order] = (np.bincount(group - 1, rising) / np.bincount(group - 1))[group - 1]
        return gaps

    def level_from(self) -> int | None:
        """For one life: the first of the last dates that are evenly spaced and pay level or indexed amounts.

        That is None unless they are most of the dates. Amounts must fit within a part of `Refinement.rounding`.
        """
        if self.death_amounts is None or self.durations.size < _FEWEST_LEVEL_DATES:
            return None
        sizes = self.death_amounts if self.death_amounts[-1] else self.amounts
        gaps, tolerance = np.diff(self.durations, prepend=0.0), (8 + sizes.size / 8) * EPSILON
        with np.errstate(all="ignore"):
            ratios, shares = sizes[1:] / sizes[:-1], self.amounts[:-1] / sizes[:-1]
            fits = (
                (np.abs(gaps[:-1] - gaps[-1]) <= min(4 * EPSILON * self.durations[-1], 1e-11 * gaps[-1]))
                & (np.abs(ratios / ratios[-1] - 1) <= tolerance)
                & (ratios > 0)
                & (np.abs(shares - shares[-1]) <= tolerance * abs(shares[-1]))
                & ((self.death_amounts[:-1] != 0) == (self.death_amounts[-1] != 0))
            )
        first = int(np.flatnonzero(~fits).max(initial=-1)) + 1
        if 2 * first > sizes.size:
            return None
        # Neighbours that agree to rounding could still drift apart.
        durations, sizes = self.durations[first:], sizes[first:]
        progress = np.linspace(0.0, 1.0, sizes.size)
        even = (
            np.abs(durations[0] + (durations[-1] - durations[0]) * progress - durations) <= 8 * EPSILON * durations[-1]
        )
        indexed = np.abs(sizes[0] * (sizes[-1] / sizes[0]) ** progress / sizes - 1) <= tolerance
        return first if even.all() and indexed.all() else None
