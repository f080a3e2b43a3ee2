"""Windows that between them cover the points asked about, each made and refined only when a point needs it."""

import math
import weakref
from collections.abc import Callable
from functools import cached_property

import numpy as np
from scipy import fft

from app.core.arrays import Booleans, Floats, floats
from app.core.compound.atoms import BLUR_REACH, SNAP, all_sums, find_span
from app.core.compound.bodies import body_within
from app.core.compound.jumps import Jumps
from app.core.compound.pieces import Sample
from app.core.compound.planning import find_floor, plan_window
from app.core.compound.table import Table
from app.core.compound.values import CDF, NOISE, PREMIUM, PREMIUM_ERROR, ROUGHNESS, SURVIVAL, blank
from app.core.compound.windows import FourierWindow, LatticeWindow, ListedWindow
from app.core.distributions.continuous import FARTHEST
from app.core.errors import NumericalRangeError
from app.core.numerics.fourier import FILTER_REACH

Goal = Callable[[Floats, Floats], Floats]
"""From points and their values to the errors allowed there, of the probabilities and of the premium."""

NEAREST = 1e-150
"""Closer to zero than this, the law is bounded by its values here and at zero."""

# This many typical amounts out, only one large claim can take the sum further.
_REMOTE = 1e16
# One window serves points whose distances from the floor are within this ratio.
_RANGE = 4.0
_MOST_FREQUENCIES = 2**17
_EASY_LATTICE = 2**15
# A point of a lattice costs about this share of a frequency of a filtered series.
_LATTICE_COST = 1 / 12
# A table serves all windows. It is made once one of them fails with a frequency for this many of its points.
_EXACT_POINTS, _SPLIT_POINTS = 2000, 500
# The frequencies that one law may spend on refinement, which is a few seconds' work.
_BUDGET = 2**21


class _Chart:
    """One window, with the claims too large for it put back."""

    def __init__(self, atlas: "Atlas", low: float, high: float) -> None:
        floor, stdev = atlas.floor, atlas.stdev
        distance = floor.distance(high)
        # A cycle of references would keep the arrays of a finished law until the next garbage collection.
        self._atlas: Atlas = weakref.proxy(atlas)
        self.low, self.high = low, high
        # The cut in the claims is a kink of its own, which must stay as far from the points as the origin is.
        self._body = body = body_within(atlas.jumps, 1.01 * distance + max(floor.distance(low), 0.3 * distance))
        self._span: float | None = None
        self.window: FourierWindow | LatticeWindow | ListedWindow
        if body.count < 1e-200 or body.large_count > 700:
            self.window = ListedWindow(Sample(np.zeros(1), np.ones(1)), stdev, 0.0)
            return
        self._plan = plan = plan_window(body, stdev, low, high, distance, atlas.scale)
        cutoff = max((6 if floor.level else 2) * FILTER_REACH / floor.distance(plan.low), 8 * abs(plan.tilt))
        needed = cutoff * plan.period / (2 * math.pi)
        size = fft.next_fast_len(math.ceil(min(needed, _MOST_FREQUENCIES)), real=True)
        if not any(piece.edges[0] < body.reach for piece in body.pieces if body.atoms.sizes.size) and self._by_atoms():
            return
        if needed > 4 * _MOST_FREQUENCIES:
            raise NumericalRangeError(
                f"Near {high:.6g} the law of the total mixes scales too far apart for double precision. "
                "Check that all amounts are in one currency unit."
            )
        self.low = plan.low
        self.window = FourierWindow(body, stdev, plan, None if stdev else self._span)
        self._finest = _MOST_FREQUENCIES // (4 if self.window.grainy and atlas.sketch else 1)
        self.window.resolve(size)

    def _by_atoms(self) -> bool:
        """Use a method that is exact for listed claims, if one is cheap."""
        body, plan, stdev = self._body, self._plan, self._atlas.stdev
        if not body.atoms.sizes.size:
            return False
        span = self._atlas.span(body.atoms.sizes.size)
        self._span = span if span and stdev < 2 * span and span > 1e3 * SNAP * abs(self.high) else None
        if self._span and 16 <= plan.period / self._span <= _EASY_LATTICE:
            self.low, self.window = plan.low, LatticeWindow(body, stdev, plan, self._span)
            return True
        # Many sums on a modest lattice are cheaper to reach by refining than to list.
        most = 5 if self._span and 16 <= plan.period / self._span <= 16 * _EASY_LATTICE else 12
        if body.atoms.sizes.size <= most and (stdev < plan.period / 2**13 or self._span):
            top = self.high + 2 * BLUR_REACH * stdev + 0.01 * body.reach
            if listed := self._atlas.listed(body.atoms, top):
                self.window = listed
                return True
        return False

    def values(self, points: Floats, goal: Goal) -> Floats:
        values = self._with_large_claims(points, self.window.values(points))
        while isinstance(window := self.window, FourierWindow):
            misses = _misses(values, allowed := goal(points, values))
            if (mend := misses > 1).any() and window.can_mend(points[mend], eagerly=window.size > self._finest / 2):
                mended = self._with_large_claims(points, window.values(points, mend))
                misses = _improve(values, mended, goal(points, mended), misses)
            for_premiums = bool(np.isfinite(allowed[PREMIUM_ERROR]).any())
            if mend.any() and window.grainy and (table := self._atlas.table(window.size, for_premiums=for_premiums)):
                tabled = table.values(points)
                misses = np.where(table.too_far(tabled), misses, _improve(values, tabled, goal(points, tabled), misses))
            if misses.max() <= 1:
                break
            if not self._refine(window, float(misses.max())):
                if for_premiums and self._mixed_table:
                    tabled = self._with_large_claims(points, self._mixed_table.values(points))
                    _improve(values, tabled, goal(points, tabled), misses)
                break
            values = self._with_large_claims(points, self.window.values(points))
        return values

    @cached_property
    def _mixed_table(self) -> Table | None:
        """The last resort for premiums where atoms mix with a few densities."""
        body = self._body
        if self._atlas.stdev or self._atlas.effort > 3 or not (body.pieces and body.atoms.sizes.size):
            return None
        return Table(body.atoms, None, body.pieces, body.reach, sketch=self._atlas.sketch)

    def _refine(self, window: FourierWindow, miss: float) -> bool:
        atlas = self._atlas
        growth = 2 if miss < 2 else 8 if window.grainy and miss > 8 else 4
        size = fft.next_fast_len(min(window.size * growth, self._finest), real=True)
        exhausted = size < 1.3 * window.size
        lattice = self._plan.period / self._span if self._span else math.inf
        affordable = lattice * _LATTICE_COST < (2.5 if exhausted else 1.5) * size
        if self._span and affordable:
            if not atlas.spend(lattice * _LATTICE_COST):
                return False
            self.window = LatticeWindow(self._body, atlas.stdev, self._plan, self._span)
        elif exhausted or not atlas.spend(size * atlas.effort):
            return False
        else:
            window.resolve(size)
        return True

    def _with_large_claims(self, points: Floats, values: Floats) -> Floats:
        body = self._body
        if body.large_count or body.large_mean:
            some = -math.expm1(-body.large_count)
            values *= math.exp(-body.large_count)
            values[SURVIVAL] += some
            values[PREMIUM] += some * (body.mean - points) + body.large_mean
            values[NOISE][1] += body.precision * (some * (body.mean + np.abs(points)) + body.large_mean)
        tail = np.minimum(np.abs(values[CDF]), np.abs(values[SURVIVAL]))
        values[NOISE] += 50 * body.precision * floats([tail, 0.1 * np.abs(values[PREMIUM])])
        return values

    def nearest_atoms(self, points: Floats) -> Floats:
        if self._span:
            return np.rint(points / self._span) * self._span
        window = self.window
        atoms = window.singular_points() if isinstance(window, FourierWindow) else window.atoms
        if not atoms.size:
            return np.full(points.size, np.nan)
        index = np.minimum(np.searchsorted(atoms, points), atoms.size - 1)
        left, right = atoms[np.maximum(index - 1, 0)], atoms[index]
        return np.where(points - left < right - points, left, right)


def _misses(values: Floats, allowed: Floats) -> Floats:
    """By what factor each point misses its goal, as far as a finer resolution can help."""
    return floats((values[ROUGHNESS] / np.maximum(np.maximum(allowed, values[NOISE]), 1e-290)).max(axis=0))


def _improve(values: Floats, others: Floats, allowed: Floats, misses: Floats) -> Floats:
    """Overwrite `values` where `others` miss their goal by less, and return the misses that are left."""
    after = _misses(others, allowed)
    better: Booleans = after < misses
    values[:, better] = others[:, better]
    return np.minimum(after, misses)


class Atlas:
    """The law of the sum of `jumps` and a centred normal term with `stdev`."""

    def __init__(self, jumps: Jumps, stdev: float, *, sketch: bool = False) -> None:
        self.jumps, self.stdev, self.sketch = jumps, stdev, sketch
        self.count, self.mean = jumps.moment(0), jumps.moment(1)
        self.scale = max(self.mean / min(self.count, 1.0) if self.count else 0.0, stdev, NEAREST)
        self.floor = find_floor(jumps, self.count, self.mean, stdev)
        self.effort = 1 + (jumps.gamma.counts.size if jumps.gamma else sum(len(p.weights) for p in jumps.pieces)) / 8
        """The cost of a frequency, relative to that with one kind of claim."""
        self._charts: list[_Chart] = []
        self._spans: dict[int, float | None] = {}
        self._lists: dict[int, tuple[float, ListedWindow]] = {}
        self._unlistable = math.inf
        self._budget = float(_BUDGET)
        self._table: Table | None = None

    @cached_property
    def _possible_table(self) -> Table | None:
        atoms = self.jumps.atoms
        return None if self.jumps.pieces or self.stdev else Table(atoms, self.span(atoms.sizes.size))

    def table(self, frequencies: int, *, for_premiums: bool) -> Table | None:
        """The table of the whole law, if it is in use already or is the better way on from so many `frequencies`."""
        table = self._possible_table
        useful = table and (table.exact or table.heaped or for_premiums)
        if table and useful and table.size <= frequencies * (_EXACT_POINTS if table.exact else _SPLIT_POINTS):
            self._table = table
        return self._table

    def span(self, atoms: int) -> float | None:
        """The lattice of the first so many atoms."""
        if atoms not in self._spans:
            self._spans[atoms] = find_span(self.jumps.atoms.sizes[:atoms])
        return self._spans[atoms]

    def listed(self, atoms: Sample, top: float) -> ListedWindow | None:
        """All sums of `atoms`, exact at least up to `top`, if they are few enough."""
        reach, window = self._lists.get(atoms.sizes.size, (-math.inf, None))
        if reach >= top:
            return window
        if top >= self._unlistable:
            return None
        if (sums := all_sums(atoms, top, 30_000 if self.stdev else 400_000)) is None:
            self._unlistable = top
            return None
        window = ListedWindow(sums, self.stdev, float(atoms.sizes[-1]))
        self._lists[atoms.sizes.size] = (top if sums.sizes[-1] > top else math.inf, window)
        return window

    def spend(self, work: float) -> bool:
        if work > max(self._budget, 2**12):
            return False
        self._budget -= work
        return True

    def values(self, points: Floats, goal: Goal, margin: float = 0.0) -> Floats:
        """The values at `points`. New windows reach past them by `margin` of their distance from the floor."""
        values = blank(points.size)
        below, remote = points <= self.floor.level, points > _REMOTE * self.scale
        places = points if self.stdev else np.maximum(points, NEAREST)
        pending = ~(below | remote)
        if self._table:
            values = self._table.values(places)
            pending &= (_misses(values, goal(places, values)) > 1) | self._table.too_far(values)
        for chart in self._charts:
            self._read(chart, places, pending, goal, values)
        while pending.any():
            self._read(self._new_chart(places[pending], margin), places, pending, goal, values)

        if below.any():
            values[:, below] = self._below_floor(points[below])
        for index in np.flatnonzero(remote):
            values[:, index] = self._one_large_claim(float(points[index]))
        if (moved := ~below & (places != points)).any():
            values[NOISE][0, moved] += np.abs(values[CDF, moved] - math.exp(-self.count))
        if self.jumps.pieces:
            values[NOISE] += floats([[1e-50], [1e-50 * self.scale]]) * ~below
        return values

    def _below_floor(self, points: Floats) -> Floats:
        values = blank(points.size)
        at_zero = (points == 0) & (not self.stdev)
        values[CDF] = math.exp(-self.count) * at_zero
        values[SURVIVAL] = np.where(at_zero, -math.expm1(-self.count), 1.0)
        values[PREMIUM] = self.mean - points
        precision = self.jumps.precision
        values[NOISE][0] = precision * self.count * values[CDF] + 1e-39 * bool(self.floor.level)
        values[NOISE][1] = precision * self.mean + 1e-39 * self.floor.width
        return values

    def _one_large_claim(self, point: float) -> Floats:
        """The other claims move the sum by more than `slack` with a chance under scale / slack (Markov)."""
        x = min(point, FARTHEST / 10)
        slack = math.sqrt(x * self.scale)
        (count, total), (nearly, _), (large, _) = (self.jumps.beyond(size) for size in (x, x - slack, x / 4))
        values = blank(1)[:, 0]
        values[CDF], values[SURVIVAL], values[PREMIUM] = 1 - count, count, max(total - x * count, 0.0)
        values[NOISE] = abs(nearly - count) + 2 * large * self.scale / slack, 8 * large * self.scale + 1e-12 * total
        if point > x:
            values[NOISE] += values[[SURVIVAL, PREMIUM]]
        return values

    def nearest_atoms(self, points: Floats) -> Floats:
        """For each point, the nearest point mass that its window knows of, or NaN."""
        atoms = np.full(points.size, np.nan)
        for chart in self._charts if self.jumps.atoms.sizes.size and not self.stdev else ():
            if (inside := (points >= chart.low) & (points <= chart.high)).any():
                atoms[inside] = chart.nearest_atoms(points[inside])
        if table := self._table:
            steps = np.rint(points / table.step) * table.step
            atoms = np.where(table.exact | (np.abs(steps - points) <= 4 * SNAP * points), steps, atoms)
        return atoms

    @staticmethod
    def _read(chart: _Chart, places: Floats, pending: Booleans, goal: Goal, values: Floats) -> None:
        inside = pending & (places >= chart.low) & (places <= chart.high)
        if inside.any():
            values[:, inside] = chart.values(places[inside], goal)
            pending &= ~inside

    def _new_chart(self, points: Floats, margin: float) -> _Chart:
        floor = self.floor
        top = float(points.max())
        high = min([top + margin * floor.distance(top), *(chart.low for chart in self._charts if chart.low > top)])
        share = floor.distance(high) / _RANGE
        lowest = min(floor.level + (share if share > floor.width else 0.0), top)
        bottom = float(points[points >= lowest].min())
        low = max([bottom - margin * floor.distance(bottom), lowest, *(c.high for c in self._charts if c.high < top)])
        self._charts.append(_Chart(self, low, high))
        return self._charts[-1]
