"""The ripple that two nearly equal returns of a lattice leave in the cdf, which no comparison of grids can see.

Paths that differ only in which of the two they take form a cluster. Its atoms can fall nearly on a lattice of their
own, finer than the grids, so that all runs smooth it alike. The error goes like the square root of the
heaviest cluster's mass. It is calibrated against lists of paths, on the shortest cash flows that are not listed.
"""

from functools import cache

import numpy as np

from app.core.cashflows.lives import OneLife
from app.core.cashflows.terms import Terms
from app.core.laws.atoms import Atoms
from app.core.processes.step_transform import StepTransform

# Log returns are nearly equal within this share of their range. With fewer than so many payments they must be nearer,
# since the ripple's period, in stdevs, goes like their distance over payments^1.5.
_NEAR, _PAYMENTS = 0.2, 24
_FACTOR = 1e-4


def ripple(terms: Terms | OneLife, transform: StepTransform) -> float:
    if not (step := terms.process.step):
        return 0.0
    paid, returns = np.flatnonzero(terms.amounts), Atoms.of(*terms.process.atoms(step))
    width = _NEAR * min(paid.size / _PAYMENTS, 1.0) ** 1.5 * float(np.ptp(returns.values))
    pair = float((returns.masses[1:] + returns.masses[:-1])[np.diff(returns.values) < width].max(initial=0.0))
    if not pair:
        return 0.0
    heaviest = cache(lambda steps: min(_heaviest(transform.factors(steps * step), width), pair) if steps else 1.0)
    paid, shares = paid[np.argsort(terms.durations[paid])], np.ones(terms.amounts.size)
    shares[paid] = [heaviest(steps) for steps in np.rint(np.diff(terms.durations[paid], prepend=0.0) / step).tolist()]
    if isinstance(terms, Terms):
        return _FACTOR * float(np.sqrt(shares.prod()))
    # Each cohort has a cluster of its own, from the payments that it lives to get.
    return _FACTOR * float(terms.chances @ np.sqrt(np.append(1.0, shares.cumprod())))


def _heaviest(factors: Atoms | None, width: float) -> float:
    """The most probability within that width of log returns."""
    if factors is None:
        return 0.0
    logs, total = np.log(factors.values), np.append(0.0, factors.masses.cumsum())
    return float((total[logs.searchsorted(logs + width)] - total[:-1]).max())
