"""How fine a grid each date needs in `galerkin`, forecast from the cohorts: the outcomes that share a date of death.

To first order a cohort's log value is Σ w ΔX, where w is the share of the value that is exposed over each gap. So its
transform at ω is about |E exp(iρω X(t))|, with ρ the root mean square of w over the time t. A grid resolves the cohort
if that, times its chance, is negligible at the grid's band. The sharpest cohorts are set apart for runs of their own.

It is only a forecast, along the mean path. `galerkin` measures the errors.
"""

import math
from typing import NamedTuple

import numpy as np
from scipy.special import ndtr

from app.core.arrays import Booleans, Floats, Integers, floats
from app.core.cashflows.exact.span import Span, any_before, span_for
from app.core.cashflows.lives import OneLife
from app.core.processes.step_transform import StepTransform

# A payment bends the axis of logarithms, so no grid may be coarser than this however smooth the noise.
_COARSEST = 0.12
_FEWEST_NODES, _MOST_NODES, _NODES_PER_DATE = 40, 8_000, 8
# The ratio of one size of grid to the next.
_RUNG = 2 ** (1 / 4)
# To set up a grid takes as long as so many steps on one with so many more nodes.
_SET_UP_STEPS, _SET_UP_NODES = 5, 800
# A grid carries waves of up to `_BAND` radians a node.
_BAND, _NEGLIGIBLE = 1.75, 2e-8
TAPER = 28
"""The nodes at each end of a grid, which hold only the ringing of peaks, and over which it is faded out."""
# Where signs are mixed, a cohort is sharper on its way than at its end. So ρ is taken to be no more than this.
_MIXED_EXPOSURE = 0.8
_WIDEST, _POOR_STDEVS = 150.0, 3.0
# The steps that runs of their own may take, in all: so many, and so many more for each date.
_STEPS_APART, _STEPS_PER_DATE = 30, 0.25


class Plan(NamedTuple):
    """Grids over the `span`, one on each of the `sides` of zero."""

    sides: tuple[int, ...]
    span: Span
    sizes: Integers
    """The nodes on each side, at each date."""
    apart: Booleans
    """For each date of death, and then for survival."""
    unresolved: float
    """The most that one of the other cohorts has beyond the finest grid's band."""


class _Cohorts(NamedTuple):
    """Noise acts with the weight `exposure` for the time `exposed`, and then in full for the time `after`."""

    chances: Floats
    exposure: Floats
    exposed: Floats
    after: Floats

    def beyond(self, transform: StepTransform, spacings: Floats) -> Floats:
        """The size of each one's transform at the band of each grid, with a row for each grid."""
        frequencies = _BAND / spacings[:, None]
        logs = self.exposed * transform.damping(self.exposure * frequencies)
        return floats(self.chances * np.exp(logs + self.after * transform.damping(frequencies)))


def plan_for(life: OneLife, transform: StepTransform) -> Plan | None:
    """None where the amounts range too widely for one grid, or no cohort is left for it."""
    paid = np.append(life.amounts, life.death_amounts)
    sides = tuple(side for side in (1, -1) if (side * paid > 0).any())
    low, width, _, _ = span = span_for(life, transform)
    if not width < _WIDEST or not -300 < low < 300:
        return None
    fewest, most = max(width / _COARSEST, _FEWEST_NODES), max(_MOST_NODES, _NODES_PER_DATE * life.durations.size)
    ladder = width / fewest / _RUNG ** np.arange(math.floor(math.log(most / fewest, _RUNG)) + 1)
    forecast = _of_present_value if life.sign < 0 else _of_accumulated_value
    rungs, apart, unresolved = forecast(life, transform, ladder, _MIXED_EXPOSURE if len(sides) > 1 else 1.0)
    if life.sign < 0 and life.chances @ ~apart < _NEGLIGIBLE:
        return None
    span = span.widened(TAPER * float(ladder[rungs.min()]))
    return Plan(sides, span, _fewer((span.width / ladder[rungs]).astype(np.intp)), apart, unresolved)


def _fewer(sizes: Integers) -> Integers:
    """From the finest down, dates keep the last grid until the nodes that they waste would pay for a new one."""
    distinct, places, counts = np.unique(sizes, return_inverse=True, return_counts=True)
    chosen, wasted = distinct.copy(), 0
    for rung in reversed(range(distinct.size - 1)):
        wasted += counts[rung] * (chosen[rung + 1] - distinct[rung])
        if wasted < _SET_UP_STEPS * (distinct[rung] + _SET_UP_NODES):
            chosen[rung] = chosen[rung + 1]
        else:
            wasted = 0
    return chosen[places]


def _typical(life: OneLife) -> tuple[Floats, Floats]:
    """The amounts and death amounts, grown as along the mean of X, in units of the largest."""
    terms = np.stack([life.amounts, life.death_amounts]) * life.typical_factors
    amounts, benefits = terms / np.abs(terms).max()
    return amounts, benefits


def _exposure(squares: Floats, values: Floats, times: Floats, most: float) -> Floats:
    return floats(np.sqrt(np.clip(squares / (values * values * times + 1e-300), 0.0, most * most)))


def _least_rungs(beyond: Floats) -> Integers:
    """For each cohort, the first grid that resolves it and all before it. Their peaks may lie on one another."""
    return np.asarray((beyond[:-1].cumsum(axis=1) > _NEGLIGIBLE).sum(axis=0), dtype=np.intp)


def _worst_within_budget(blurred: Floats, steps: Floats) -> Booleans:
    order = np.argsort(-blurred)
    apart = np.zeros(blurred.size, dtype=bool)
    apart[order] = steps[order].cumsum() <= _STEPS_APART + _STEPS_PER_DATE * blurred.size
    return apart & (blurred > _NEGLIGIBLE / 10)


def _of_present_value(
    life: OneLife, transform: StepTransform, spacings: Floats, most: float
) -> tuple[Integers, Booleans, float]:
    """A cohort is in the chain from its death back to today. Over a gap, all that it is yet to be paid is exposed."""
    (amounts, benefits), gaps = _typical(life), np.diff(life.durations, prepend=0.0)
    before = np.append(0.0, amounts.cumsum())
    values, gaps = before + np.append(benefits, 0.0), np.append(gaps, 0.0)
    times = gaps.cumsum()
    squares = values * (values * times - 2 * (before * gaps).cumsum()) + (before * before * gaps).cumsum()
    pays = any_before(life.amounts != 0) | np.append(life.death_amounts != 0, False)
    chances = life.chances * life.stakes * pays
    beyond = _Cohorts(chances, _exposure(squares, values, times, most), times, 0 * times).beyond(transform, spacings)
    steps = np.append(0, (life.amounts != 0).cumsum()) + np.append(life.death_amounts != 0, False)
    apart = _worst_within_budget(beyond[-1], floats(steps))
    rungs = _least_rungs((beyond * ~apart)[:, ::-1])[::-1]
    return rungs[:-1], apart, float((beyond[-1] * ~apart).max())


def _of_accumulated_value(
    life: OneLife, transform: StepTransform, spacings: Floats, most: float
) -> tuple[Integers, Booleans, float]:
    """A cohort is among the living up to its date, and then among the dead. To survive is to leave at the last date."""
    (amounts, benefits), weights = _typical(life), life.chances * life.stakes
    held, gaps = np.append(0.0, amounts.cumsum()[:-1]), -np.diff(life.durations, prepend=life.durations[0])
    funded = any_before(life.amounts != 0)[:-1]
    dates = np.append(np.arange(held.size), held.size - 1)
    squares, times, after, held, funded = (
        each[dates] for each in ((held * held * gaps).cumsum(), (gaps * funded).cumsum(), life.durations, held, funded)
    )
    last_payments = np.append(benefits, amounts[-1])
    values, variances = held + last_payments, transform.process.cumulant(0.0, 2) * squares
    has_gains, has_losses = (any_before(side * amounts > 0)[dates] | (side * last_payments > 0) for side in (1, -1))
    may_cancel = has_gains & has_losses & (values * values < 6**2 * variances)

    fund = _Cohorts(weights * funded, _exposure(squares, held, times, most), times, after)
    fund_today, fund_grown = (each.beyond(transform, spacings) for each in (fund._replace(after=0 * after), fund))
    paying = weights * (funded | (values != 0))

    def once_paid(size: Floats | float, chance: float) -> Floats:
        exposure = _exposure(squares * size * size, held * size + last_payments, times, most)
        return _Cohorts(chance * paying, exposure, times, after).beyond(transform, spacings)

    # A benefit hides more of the noise of a fund that has done badly.
    poor = np.exp(-_POOR_STDEVS * np.sqrt(variances) / (np.abs(held) + 1e-100))
    dead = np.maximum(once_paid(1.0, 1.0), once_paid(poor, ndtr(-_POOR_STDEVS)))
    # A cohort that is apart starts from the fund as it is on its date, so that must be the smoother.
    gain = dead[-1] * (fund_today[-1] < dead[-1] / 2)
    apart = _worst_within_budget(gain, np.full(dates.size, 2.0)) | (after == 0)
    # Nor does later growth blur whether a sum is above zero.
    alive, dead = np.where(apart | may_cancel, fund_today, fund_grown), dead * ~apart
    rungs = np.maximum(_least_rungs(alive[:, ::-1])[::-1], _least_rungs(dead))
    rungs[-2] = rungs[-2:].max()
    return rungs[:-1], apart, float(max(alive[-1].max(), dead[-1].max()))
