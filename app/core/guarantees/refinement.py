"""The recursion on finer and finer meshes, until they agree, and the error that their differences show."""

import math
from collections.abc import Iterator
from itertools import takewhile
from typing import NamedTuple

import numpy as np

from app.core.arrays import EPSILON, Booleans, Floats, Integers, floats
from app.core.guarantees.date import AMOUNTS, CHARGES, COST, DELTA, FEES, GAMMA, RHO, ROWS, VALUE
from app.core.guarantees.market import Market
from app.core.guarantees.mesh import Mesh
from app.core.guarantees.recursion import Found, Holding, Level, recurse
from app.core.guarantees.schedule import Schedule
from app.core.guarantees.transition import Transition
from app.core.guarantees.window import TRUNCATION, window

GREEK_ACCURACY = 1e-4
_GREEK_SAFETY = 4.0
"""Beside a cusp that no mesh has resolved yet, a derivative moves less between meshes than its error."""
_WIDEST = 1.2
_FEWEST_PANELS, _MOST_PANELS, _MOST_WORK = 64, 12_000, 1.2e6
"""Limits on the finest mesh. The last counts panels times dates."""
_MOST_WORK_ON_GREEKS = 7e4
"""From the fourth mesh on, one of more panels times dates than this is not halved for the Greeks alone."""
REBUILDING = 4.0
"""How much longer a date takes if its projection is not that of the date after."""
_FLOORS = 10 * TRUNCATION, 1e-7, 2.5e-5
"""The least error that is claimed, as a share of the policy's size: for a density that the mesh resolves, for one that
it does not, and for atoms. Meshes that are all coarser than the clusters of a law's atoms agree without being right."""
_CELLS = 150_000
"""Lives are taken as many at a time as keep a table of coefficients this small, and so in the processor's cache."""
_FREQUENCIES = np.geomspace(1.0, 1e3, 400)


class Effort(NamedTuple):
    accuracy: float
    """The error to aim at, as a share of the largest of fund, base and premiums. If infinite, one mesh is used."""
    greeks: bool


class Refined(NamedTuple):
    """For each policy, per unit of base."""

    rows: Floats
    error: Floats
    rough_greeks: Booleans

    def take(self, chosen: Integers) -> "Refined":
        return Refined(self.rows[chosen], self.error[chosen], self.rough_greeks[chosen])


def levels(market: Market, length: float) -> Iterator[Level]:
    """Meshes in rising order of accuracy. A smooth law gets two degrees on panels that fit its density."""
    coarse = min(5 * market.stdev(max(length, 1 / 12)), _WIDEST)
    frequencies = _FREQUENCIES / market.stdev(length)
    felt = length * market.process.exponent(frequencies.astype(np.complex128) * np.complex128(1j)).real > math.log(1e-8)
    fitting = min(18 / float(frequencies[felt].max(initial=frequencies[0])), _WIDEST)
    if market.process.discrete:
        yield from (Level(coarse / 2**halvings, (10,), False) for halvings in range(1, 60))
    elif fitting > coarse / 6:
        yield from (Level(fitting / 2**halvings, (10, 14), True) for halvings in range(60))
    else:
        yield from (Level(coarse / 2**halvings, (10,), False) for halvings in range(60))


def most_panels(dates: float) -> float:
    return max(min(_MOST_PANELS, _MOST_WORK / dates), _FEWEST_PANELS)


def _affordable(market: Market, schedule: Schedule, span: float) -> list[Level]:
    """The levels that time allows over a `span` of ln x, or else the three finest meshes that it does."""
    distinct = len(set(zip(schedule.dates, (period.drift for period in schedule.periods), strict=True)))
    narrowest = span / most_panels(len(schedule.dates) + (REBUILDING - 1) * distinct)
    ladder = list(
        takewhile(lambda level: level.width >= narrowest, levels(market, 1 / schedule.product.dates_per_year))
    )
    if len(ladder) >= 3 or (ladder and ladder[0].resolved):
        return ladder
    return [Level(narrowest * times, (10,), False) for times in (4, 2, 1)]


def refine(market: Market, schedule: Schedule, dying: Floats, holdings: list[Holding], effort: Effort) -> Refined:
    """The policies of all holdings, one after another. Each is refined no further than it needs."""
    ratios = np.concatenate([holding.ratios for holding in holdings])
    scale = np.maximum(ratios, max(schedule.premiums, 1.0))
    low, high = window(market, schedule, ratios)
    length, dates = 1 / schedule.product.dates_per_year, len(schedule.dates)
    ladder = _affordable(market, schedule, high - low)
    if math.isinf(effort.accuracy):
        ladder = [ladder[0]._replace(sizes=ladder[0].sizes[:1])]
    # A panel ends where the ratchet and the benefits have their kink.
    origin = math.log1p(schedule.dates[-1].withdrawal)

    rows, change = np.zeros((2, ratios.size, ROWS))
    error, rough, open_ = np.full(ratios.size, np.inf), np.zeros(ratios.size, np.bool_), np.ones(ratios.size, np.bool_)
    for number, level in enumerate(ladder):
        if not open_.any():
            break
        steps = np.arange(math.floor((low - origin) / level.width) - 1, math.ceil((high - origin) / level.width) + 2)
        mesh = Mesh(origin + level.width * steps, level.sizes[-1])
        transition = Transition(market, mesh, length, effort.greeks)
        found, read = _run(market, schedule, transition, dying, holdings, open_, level)
        new, earlier = found[-1], change[open_]
        latest = np.abs(new - (found[0] if level.resolved else rows[open_]))
        rows[open_], change[open_] = new, latest
        if not (number or level.resolved):
            continue
        # Where convergence is slow and uneven, two meshes can agree by chance, so the change before counts too.
        shown = latest if level.resolved else np.maximum(3 * latest, earlier / 2 if number > 1 else 100 * latest)
        size = np.maximum(np.abs(new[:, :AMOUNTS]).max(axis=1), scale[open_])
        # Comparing meshes shows nothing of the ends of the mesh and of life, of the table of the law, or of rounding.
        floor = size * (_FLOORS[(not level.resolved) + market.process.discrete] + 1000 * EPSILON * dates)
        error[open_] = shown[:, :AMOUNTS].max(axis=1) + floor + imbalance(new, ratios[open_])
        if effort.greeks and not market.process.discrete:
            # Even three meshes can agree by chance. What their last coefficients add is a second witness.
            doubt = shown if level.resolved else np.maximum(_GREEK_SAFETY * shown, 2 * np.abs(new - found[0]))
            unsettled = (doubt[:, RHO:] > allowed_in_greeks(new, ratios[open_])).any(axis=1)
            # On a mesh that resolves the law, derivatives that are read off it are far better than the lower degree's.
            rough[open_] = unsettled & ~(read & level.resolved)
        inexact = error[open_] > np.maximum(effort.accuracy * scale[open_], 2 * floor)
        open_[open_] = inexact | (rough[open_] & (number < 3 or mesh.panels * dates < _MOST_WORK_ON_GREEKS))
    return Refined(rows, error, rough)


def imbalance(rows: Floats, ratios: Floats) -> Floats:
    """By how much value - fund misses cost - fees - charges, all of which were computed apart."""
    return floats(np.abs(rows[:, VALUE] - ratios - rows[:, COST] + rows[:, FEES] + rows[:, CHARGES]))


def allowed_in_greeks(rows: Floats, ratios: Floats) -> Floats:
    """The error that each Greek of the liability may have: 1e-4 of itself, or 1e-6 at a fund of 100."""
    greeks, size = rows[:, RHO:].copy(), np.maximum(ratios, 1.0)
    greeks[:, DELTA - RHO] -= 1
    least = np.empty(greeks.shape)
    least[:, : DELTA - RHO], least[:, DELTA - RHO] = 1e-8 * size[:, None], 1e-6
    least[:, GAMMA - RHO] = 1e-4 / np.maximum(ratios, 1e-300)
    return floats(np.maximum(GREEK_ACCURACY * np.abs(greeks), least))


def _run(
    market: Market,
    schedule: Schedule,
    transition: Transition,
    dying: Floats,
    holdings: list[Holding],
    chosen: Booleans,
    level: Level,
) -> Found:
    """The chosen policies, from recursions over a few lives at a time."""
    masks = np.split(chosen, np.cumsum([holding.ratios.size for holding in holdings])[:-1])
    wanted = [holding._replace(ratios=holding.ratios[mask]) for holding, mask in zip(holdings, masks, strict=True)]
    by_life: dict[int, list[int]] = {}
    for index, holding in enumerate(wanted):
        if holding.ratios.size:
            by_life.setdefault(holding.life, []).append(index)
    lives, found = list(by_life), dict[int, Found]()
    at_once = max(_CELLS // (transition.mesh.panels * transition.mesh.size * DELTA * len(level.sizes)), 1)
    for start in range(0, len(lives), at_once):
        batch = lives[start : start + at_once]
        members = {
            index: wanted[index]._replace(life=column) for column, life in enumerate(batch) for index in by_life[life]
        }
        results = recurse(market, schedule, transition, dying[:, batch], list(members.values()), level)
        found.update(zip(members, results, strict=True))
    ordered = [found[index] for index in sorted(found)]
    return Found(
        np.concatenate([part.rows for part in ordered], axis=1), np.concatenate([part.read for part in ordered])
    )
