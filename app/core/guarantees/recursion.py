"""The backward recursion on one mesh, for many lives and funds at once."""

from functools import lru_cache
from typing import NamedTuple

import numpy as np

from app.core.arrays import Booleans, Floats, Integers
from app.core.guarantees.date import AMOUNTS, DELTA, ROWS, VALUE
from app.core.guarantees.market import Market
from app.core.guarantees.mesh import FIRST, Curves, Mesh
from app.core.guarantees.opening import Opening
from app.core.guarantees.projection import Projection
from app.core.guarantees.schedule import Cohort, Schedule
from app.core.guarantees.transition import Transition

_READ_AT_ONCE = 20_000


class Holding(NamedTuple):
    """The policies of one cohort: their ratios of fund to base, and the life whose column they read."""

    cohort: Cohort
    ratios: Floats
    life: int


class Level(NamedTuple):
    """A width of panel, with one or two resolutions on it."""

    width: float
    sizes: tuple[int, ...]
    """The number of coefficients on a panel, rising."""
    resolved: bool
    """Whether the panels resolve the density of a period's return. A value is then smooth on each of them, and its
    error falls geometrically."""


class Found(NamedTuple):
    rows: Floats
    """By resolution and policy. A mesh that does not resolve the law has a lower one too, where Greeks are wanted."""
    read: Booleans
    """Where the rows were read off the mesh, and not integrated over the first period."""


def recurse(
    market: Market, schedule: Schedule, transition: Transition, dying: Floats, holdings: list[Holding], level: Level
) -> list[Found]:
    """The rows of each holding. `dying` has a row for each date and a column for each life."""
    mesh, rows, lives = transition.mesh, DELTA if transition.greeks else AMOUNTS, dying.shape[1]
    # A second resolution on the same panels is a second set of lives, whose last coefficients are dropped.
    dying = np.tile(dying, len(level.sizes))
    after = Curves(mesh, np.zeros((mesh.panels + 3, mesh.size, rows, len(dying.T))), np.zeros((rows, len(dying.T))), 0)
    project = lru_cache(maxsize=4)(lambda date, shift: Projection(date, mesh, shift))
    starting: dict[int, list[int]] = {}
    for index, holding in enumerate(holdings):
        starting.setdefault(holding.cohort.first - schedule.first, []).append(index)
    found: dict[int, Found] = {}
    for step in range(len(schedule.dates) - 1, min(starting) - 1, -1):
        projection = project(schedule.dates[step], after.shift)
        before = transition(projection(after, dying[step]), schedule.periods[step])
        before.table[:, level.sizes[0] :, :, :lives] = 0.0
        for index in starting.get(step, ()):
            cohort, ratios, life = holdings[index]
            columns = life + lives * np.arange(len(level.sizes))
            probed = transition.greeks and not (level.resolved or market.process.discrete)
            values, read = np.empty((columns.size + probed, ratios.size, ROWS)), np.zeros(ratios.size, np.bool_)
            if cohort.on_a_date:
                read = _readable(before, ratios, life, level.resolved, projection.date.premium > 0)
                chosen = np.flatnonzero(read)
                for start in range(0, chosen.size, _READ_AT_ONCE):
                    part = chosen[start : start + _READ_AT_ONCE]
                    values[:, part] = before.at(ratios[part], columns)
            if not read.all():
                period = schedule.opening(cohort.position)
                later, chosen = (_and_truncated(after, life), np.arange(2)) if probed else (after, columns)
                opening = Opening(market, period, projection, later, chosen, float(cohort.dying[0]))
                values[:, ~read] = np.stack([opening(ratio) for ratio in ratios[~read].tolist()], axis=1)
            found[index] = Found(values, read)
        after = before
    return [found[index] for index in range(len(holdings))]


def _and_truncated(curves: Curves, life: int) -> Curves:
    """One life twice: first without the last two coefficients of each panel, and then whole."""
    table = curves.table[..., [life, life]]
    table[:, -2:, :, 0] = 0.0
    return curves._replace(table=table, slope=curves.slope[:, [life, life]])


def _readable(curves: Curves, ratios: Floats, life: int, resolved: bool, premium: bool) -> Booleans:
    """Where the mesh holds the value and its two derivatives. With a premium due it is no line below the mesh."""
    mesh: Mesh = curves.mesh
    with np.errstate(divide="ignore"):
        place: Integers = mesh.place(np.log(ratios) + curves.shift)
    usable = (place >= FIRST) | (not premium)
    if resolved:
        return usable
    inside = (place >= FIRST) & (place < FIRST + mesh.panels)
    tails = np.abs(curves.table[place, -2:, :AMOUNTS, life]).sum(axis=1)
    # The second derivative of the last polynomial is largest at the panel's ends.
    bend = tails[:, VALUE] * (mesh.size**2 / mesh.width) ** 2 / 2
    smooth: Booleans = (tails.max(axis=1) < 2e-8) & (bend < 3e-5 * ratios)
    return usable & (smooth | ~inside)
