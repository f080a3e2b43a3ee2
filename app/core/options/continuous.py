"""Deaths and lapses in continuous time: an integral over the date of payment.

It is taken in u = √t, since an option's value starts like √t and its gamma at the money like 1 / √t. Panels meet at
birthdays and crossings, and shrink towards 0 until they resolve the strike's distance from the money.
"""

import math

import numpy as np

from app.core.arrays import Booleans, Floats, Integers, floats
from app.core.mortality import Mortality
from app.core.numerics.adaptive import Panels, integrate
from app.core.options.contract import Column, greatest, least, size_of
from app.core.options.crossings import AT_THE_MONEY, crossing_count, find_crossings
from app.core.options.flows import (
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

# Edges of panels, as shares of the greatest u. One is used if the next edge up is still too coarse.
_GRADES = np.concatenate([[0.0], 0.2 * 3.0 ** np.arange(-17, 1), [0.5, 0.77, 1.0]])
_NEXT_GRADE = np.concatenate([_GRADES[1:-3], np.full(4, 1e200)])
# What Gauss's rule may miss by, for each row of the flows. Kronrod's rule, which is the one used, is far closer.
_ABSOLUTE = floats([math.inf, math.inf, 1e-9, 1e-9, 2e-8, 1e-6, 2e-9, 2e-9, 2e-9, 2e-9])[:, None]
_RELATIVE = floats([0.0, 0.0, 1e-11, 1e-11, 1e-10, 2e-6, 1e-6, 1e-6, 1e-6, 1e-7])[:, None]
_GONE = 40.0
"""Once all but exp(-40) of the value has died or lapsed, the integral stops."""
_EDGES_AT_ONCE = 100_000


def integrate_over_time(pricer: Pricer, columns: Columns, size: int, mortality: Mortality) -> tuple[Floats, Booleans]:
    """The flows before maturity, and which contracts fell short of their accuracy."""
    lines = pricer.process.ridges if pricer.at_death else []
    if size == 1:
        return _integrate(pricer, columns, size, mortality, lines)
    longest = greatest(columns.maturity)
    edges = _GRADES.size + mortality.yearly * longest
    edges += max(crossing_count(pricer.process, s * greatest(s * columns.slide), longest) for s in (-1.0, 1.0))
    stride = max(int(_EDGES_AT_ONCE / edges), 1)
    parts = [
        _integrate(pricer, columns.take(slice(first, first + stride)), min(stride, size - first), mortality, lines)
        for first in range(0, size, stride)
    ]
    return np.hstack([flows for flows, _ in parts]), np.hstack([unsettled for _, unsettled in parts])


def _integrate(
    pricer: Pricer, columns: Columns, size: int, mortality: Mortality, lines: list[Ridge]
) -> tuple[Floats, Booleans]:
    upright = columns.upright()
    last = _last_date(upright, mortality)
    end = np.full((size, 1), last)
    crossings = find_crossings(pricer.process, lines, upright, end) if lines else None
    edges = np.sqrt(end) * _grades(upright, np.sqrt(last), lines)
    breaks = [] if crossings is None else [crossings.edges]
    if mortality.yearly:
        breaks.append(np.arange(1, math.ceil(end.max()) + 1) - upright.age % 1 + 0 * end)
    if breaks:
        edges = np.sort(np.hstack([edges, *(np.sqrt(np.minimum(dates, end)) for dates in breaks)]))

    rough = bool(lines) and pricer.greeks and lines[0].spread == 0
    # With no diffusion, gamma jumps or is infinite at the money if the life can die at once.
    at_the_money = rough and (size_of(upright.log_strike) < AT_THE_MONEY) & (end > 0)
    kinked = rough and at_the_money & (mortality.curve(upright.age, 0 * end).density > 0)
    lapses = pricer.fund and greatest(columns.lapse_rate) > 0

    def integrand(rows: Integers, roots: Floats) -> Floats:
        part, times, stretch = columns.upright(rows), roots * roots, 2 * roots
        curve = mortality.curve(part.age, times)
        death, lapse = Chance(stretch * curve.density, stretch * curve.density_slope), None
        if lapses:
            stretch *= part.lapse_rate * np.exp(-part.lapse_rate * times)
            lapse = Chance(stretch * curve.survival, stretch * curve.survival_slope)
        flows = before_maturity(pricer, part, times, times.shape, death, lapse)
        if rough:
            # A node may land on an atom, but one that moves past the strike is there for no length of time.
            passing = np.abs(lines[0].rate - part.slide) > 1e-14
            flows[MARKET_GREEKS][np.isnan(flows[MARKET_GREEKS]) & passing] = 0
            flows[GAMMA] = np.where(np.asarray(kinked)[rows], np.nan, flows[GAMMA])
        if crossings is not None and crossings.window is not None:
            flows[GAMMA][np.abs(times - crossings.dates[rows]) < crossings.window[rows]] = 0
        return flows

    totals, errors, unsettled = integrate(integrand, Panels.between(edges), _ABSOLUTE, _RELATIVE)
    # Two rules can agree by chance. Delta's rules are a second witness to how well the same panels do.
    totals[ERROR] += 2 * (errors[VALUE] + errors[LAPSE]) + 1e-3 * np.fmax(errors[DELTA], 1e-8 * totals[VALUE])
    if crossings is not None and pricer.greeks:
        dates = crossings.dates
        paid = np.exp(-(upright.discount + upright.lapse_rate) * dates) * mortality.curve(upright.age, dates)[1]
        totals[GAMMA] += (crossings.gamma * paid).sum(axis=1, where=paid > 0)
    return totals, unsettled


def _last_date(columns: Columns, mortality: Mortality) -> Column:
    """Maturity, or the date after which too few are left in force to matter, however fast their payments grow."""
    level = _GONE + (size_of(columns.slide - columns.discount) + size_of(columns.dividend_yield)) * columns.maturity
    lapsed = level / (columns.lapse_rate + 1e-100)
    return least(least(mortality.horizon(columns.age, level), lapsed), columns.maturity)


def _grades(columns: Columns, root: Column, lines: list[Ridge]) -> Floats:
    """The edges of panels as shares of `root`, the greatest u, with 0 in place of those too fine to be needed."""
    finest = root
    if lines and lines[-1].spread:
        # The law reaches the strike at about u = |k| / spread. At the money there is nothing to reach.
        finest = size_of(columns.log_strike) / (2 * lines[-1].spread) + 1e100 * (columns.log_strike == 0)
    for rate, spread in lines:
        if spread:
            # From u = spread / |rate| on, the drift outruns the spread.
            finest = least(finest, 2 * spread / (size_of(rate - columns.slide) + 1e-100))
    if len(lines) > 1:
        # Jumps bring time scales of their own, which refinement finds once it is given a start.
        finest = least(finest, root / 30)
    return np.where(finest < _NEXT_GRADE * root, _GRADES, 0.0)
