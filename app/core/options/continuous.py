"""Deaths and lapses in continuous time: an integral over the date of payment.

It is taken in u = √t, since an option's value starts like √t and its gamma at the money like 1 / √t. Panels meet at
birthdays, crossings and a curve's knots, and shrink towards 0 until they resolve the strike's distance from the money.
"""

import math
from typing import NamedTuple

import numpy as np

from app.core.arrays import Booleans, Floats, Integers, floats
from app.core.mortality import Mortality, issued_at
from app.core.numerics.adaptive import BLOCK, Panels, integrate
from app.core.options.contract import Column, greatest, least, size_of
from app.core.options.crossings import AT_THE_MONEY, Crossings, crossing_count, find_breaks
from app.core.options.integrand import (
    DELTA,
    ERROR,
    GAMMA,
    LAPSE,
    MARKET_GREEKS,
    VALUE,
    Chance,
    Columns,
    Pricer,
    before_maturity,
)
from app.core.processes.base import Ridge


class _Grading(NamedTuple):
    """The first edges of panels, as shares of the greatest u."""

    edges: Floats
    needed_below: Floats
    """Each edge is used if the integrand has detail on a smaller scale than this."""

    @classmethod
    def of(cls, geometric: Floats, always: list[float], slack: float) -> "_Grading":
        return cls(np.r_[0.0, geometric, always], np.r_[geometric / slack, np.full(len(always) + 1, 1e200)])


# A round of refinement costs a few contracts more than spare panels do, and many contracts less.
_FOR_FEW = _Grading.of(0.2 * 3.0 ** np.arange(-17, 1), [0.5, 0.77, 1.0], slack=1.0)
_FOR_MANY = _Grading.of(0.42 * 5.0 ** np.arange(-12, 1), [1.0], slack=2.6)
MANY = 50
"""From so many contracts on, a call is a book."""
# What Gauss's rule may miss by, for each row of the flows. Kronrod's rule, which is the one used, is far closer.
_ABSOLUTE = floats([math.inf, math.inf, 1e-9, 1e-9, 2e-8, 1e-6, 2e-9, 2e-9, 2e-9, 2e-9])[:, None]
_RELATIVE = floats([0.0, 0.0, 1e-11, 1e-11, 1e-10, 5e-6, 2e-6, 2e-6, 2e-6, 1e-6])[:, None]
_GONE = 40.0
"""Once all but exp(-40) of the value has died or lapsed, the integral stops."""
_UNSEEN = 1e-16
_EDGES_AT_ONCE = 100_000
_SHORT = 0.13
"""A panel that is this narrow beside its start, in u, is far enough from time 0 for the short rule."""
_FEWEST_SHORT = 16
"""So few short panels would not repay a second call of the integrand."""


def integrate_over_time(pricer: Pricer, columns: Columns, size: int, mortality: Mortality) -> tuple[Floats, Booleans]:
    """The flows before maturity, and which contracts fell short of their accuracy."""
    ridges = pricer.process.ridges if pricer.at_death else []
    grading = _FOR_FEW if size < MANY else _FOR_MANY
    if size == 1:
        return _integrate(pricer, columns, size, mortality, ridges, grading)
    longest, curve = greatest(columns.maturity), pricer.curve
    edges = grading.edges.size + mortality.yearly * longest + (curve.pieces(longest).starts.size if curve else 0)
    extremes = [side * greatest(side * columns.log_strike_drift) for side in (-1.0, 1.0)]
    wander = curve.variation(longest) if curve else 0.0
    edges += max(crossing_count(pricer.process, drift, longest, float(wander)) for drift in extremes)
    stride = max(int(_EDGES_AT_ONCE / edges), 1)
    parts = [
        _integrate(
            pricer, columns.take(slice(first, first + stride)), min(stride, size - first), mortality, ridges, grading
        )
        for first in range(0, size, stride)
    ]
    return np.hstack([flows for flows, _ in parts]), np.hstack([unsettled for _, unsettled in parts])


def _integrate(
    pricer: Pricer, columns: Columns, size: int, mortality: Mortality, ridges: list[Ridge], grading: _Grading
) -> tuple[Floats, Booleans]:
    contracts = columns.as_column()
    last = _last_date(pricer, contracts, mortality)
    end = np.full((size, 1), last)
    breaks = find_breaks(pricer, ridges, contracts, end) if ridges else None
    dates = [] if breaks is None else [breaks.edges]
    if mortality.yearly:
        dates.append(np.arange(1, math.ceil(end.max()) + 1) - contracts.age % 1)
    if pricer.curve is not None and ridges:
        dates.append(pricer.curve.pieces(float(end.max())).starts[1:])
    root = np.sqrt(last)
    edges = np.sqrt(end) * grading.edges * (_finest(pricer, contracts, root, ridges) < grading.needed_below * root)
    if dates:
        edges = np.sort(np.hstack([edges, *(np.sqrt(np.minimum(each, end)) for each in dates)]))
    panels = Panels.between(edges)
    if dates and (grading is _FOR_MANY or pricer.curve is not None):
        panels = _with_short(panels, breaks.rough_until if breaks else 0.0)

    rough = bool(ridges) and pricer.greeks and ridges[0].spread == 0
    # With no diffusion, gamma jumps or is infinite at the money if the life can die at once.
    at_the_money = rough and (size_of(contracts.log_strike) < AT_THE_MONEY) & (end > 0)
    kinked = rough and at_the_money & (contracts.life(mortality, 0 * end).density > 0)
    lapses = pricer.fund and greatest(columns.lapse_rate) > 0

    def integrand(rows: Integers, roots: Floats) -> Floats:
        part, times, stretch = columns.as_column(rows), roots * roots, 2 * roots
        life = part.life(mortality, times)
        death, lapse = Chance(stretch * life.density, stretch * life.density_slope), None
        if lapses:
            stretch *= part.lapse_rate * np.exp(-part.lapse_rate * times)
            lapse = Chance(stretch * life.survival, stretch * life.survival_slope)
        flows = before_maturity(pricer, part, times, times.shape, death, lapse)
        if rough:
            # A node may land on an atom, but one that moves past the strike is there for no length of time.
            if (on_atom := np.isnan(flows[MARKET_GREEKS])).any():
                passing = np.abs(ridges[0].rate - pricer.log_strike_drift(part, times)) > 1e-14
                flows[MARKET_GREEKS][on_atom & passing] = 0
            flows[GAMMA][np.asarray(kinked)[rows, 0]] = np.nan
        if breaks is not None and breaks.windows is not None:
            (first, until), middle = breaks.windows, times[:, times.shape[1] // 2, None]
            flows[GAMMA][((first[rows] < middle) & (middle < until[rows])).any(axis=1)] = 0
        return flows

    # A surface has work to do for each cell that a block meets, so it wants larger blocks.
    totals, errors, unsettled = integrate(
        integrand, panels, _ABSOLUTE, _RELATIVE, BLOCK * (10 if pricer.surface else 1)
    )
    which = 0 if size == 1 else slice(None)
    # Two rules can agree by chance. Delta's rules are a second witness to how well the same panels do.
    # The tolerance is absolute, so a value far below it, which may rise steeply past the last node, is never refined.
    (value, lapse, delta), total = (errors[row, which] for row in (VALUE, LAPSE, DELTA)), totals[VALUE, which]
    totals[ERROR, which] += 2 * (value + lapse) + 1e-3 * np.fmax(delta, 1e-8 * total) + _UNSEEN
    if breaks is not None and breaks.counted is not None and pricer.greeks:
        totals[GAMMA] += _gamma_of(breaks.counted, columns, size, mortality)
    return totals, unsettled


def _with_short(panels: Panels, rough_until: Column) -> Panels:
    """Most panels between birthdays or knots, up to a year and a half wide, need only the short rule."""
    earliest = np.sqrt(rough_until)[panels.owner, 0] if isinstance(rough_until, np.ndarray) else 0.0
    short = (panels.width < _SHORT * panels.start) & (panels.width * panels.start < 0.75) & (panels.start >= earliest)
    return panels._replace(short=short) if np.count_nonzero(short) >= _FEWEST_SHORT else panels


def _gamma_of(crossings: Crossings, columns: Columns, size: int, mortality: Mortality) -> Floats:
    part, dates = columns.take(crossings.owner), crossings.dates
    paid = np.exp(-(part.discount + part.lapse_rate) * dates) * part.life(mortality, dates).density
    return floats(np.bincount(crossings.owner, np.where(paid > 0, crossings.gamma * paid, 0.0), size))


def _last_date(pricer: Pricer, columns: Columns, mortality: Mortality) -> Column:
    """Maturity, or the date after which too few are left in force to matter, however fast their payments grow."""
    growth = size_of(columns.log_strike_drift - columns.discount) + size_of(columns.dividend_yield)
    level = _GONE + growth * columns.maturity + (pricer.curve.variation(columns.maturity) if pricer.curve else 0.0)
    lapsed = level / (columns.lapse_rate + 1e-100)
    return least(least(issued_at(mortality, columns.issue_age).horizon(columns.age, level), lapsed), columns.maturity)


def _finest(pricer: Pricer, columns: Columns, root: Column, ridges: list[Ridge]) -> Column:
    """The least u near which the integrand has detail. `root` is the greatest u."""
    finest = root
    if ridges and ridges[-1].spread:
        # The law reaches the strike at about u = |k| / spread. At the money there is nothing to reach.
        finest = size_of(columns.log_strike) / (2 * ridges[-1].spread) + 1e100 * (columns.log_strike == 0)
    steepest = float(np.abs(pricer.curve.pieces(greatest(root) ** 2).slopes).max()) if pricer.curve else 0.0
    for rate, spread in ridges:
        if spread:
            # From u = spread / |rate| on, the drift outruns the spread.
            finest = least(finest, 2 * spread / (size_of(rate - columns.log_strike_drift) + steepest + 1e-100))
    if len(ridges) > 1:
        # Jumps bring time scales of their own, which refinement finds once it is given a start.
        finest = least(finest, root / 30)
    return finest
