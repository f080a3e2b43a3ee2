"""Exact values under a process made of atoms: the same recursion, on every ratio that a path can reach."""

import math

import numpy as np

from app.core.arrays import Floats, Integers, floats
from app.core.guarantees.date import DELTA, FEES, GAMMA, RHO, ROWS, VALUE, VEGA, Date
from app.core.guarantees.market import Market
from app.core.guarantees.schedule import Period
from app.core.processes import Atoms

MOST_BRANCHES = 2_100_000
"""Over all dates. A tree of a million paths has fewer, and one that recombines can have far more paths."""
_SAME = 1e-12
"""Ratios whose logarithms differ by less are one node."""


class Tree:
    """The dates ahead of one cohort, each with the period before it and the chance of dying in that period."""

    def __init__(self, market: Market, dates: list[Date], periods: list[Period], dying: Floats, budget: int) -> None:
        self.budget = budget
        """The most branches that a tree may have."""
        self.market, self.dates, self.periods, self.dying = market, dates, periods, dying.tolist()

    def values(self, ratios: Floats, greeks: bool) -> Floats | None:
        """All rows for each of `ratios`, or None if one of them alone has too many branches."""
        found, start, count = [], 0, 1
        while start < ratios.size:
            grown = self._grow(ratios[start : start + count])
            if grown is None:
                if count == 1:
                    return None
                count //= 2
                continue
            found.append(self._roll_back(*grown, greeks))
            start += count
            count = max(count * self.budget // (8 * sum(links.size for links in grown[1])), 1)
        return np.concatenate(found)

    def _atoms(self, period: Period) -> Atoms:
        return self.market.returns(period.length).atoms

    def _grow(self, ratios: Floats) -> tuple[list[Floats], list[Integers]] | None:
        """The nodes at the start of each period, and the node that each of their branches leads to."""
        nodes, links, branches = [ratios], list[Integers](), 0
        for ahead, date, period in zip(range(len(self.dates), 0, -1), self.dates, self.periods, strict=True):
            moves = np.exp(self._atoms(period).values + period.drift)
            branches += nodes[-1].size * moves.size
            # A tree seldom narrows, so one that will not fit is given up early.
            if branches + nodes[-1].size * moves.size * (ahead - 1) / 2 > self.budget:
                return None
            if date.last:
                links.append(np.zeros((nodes[-1].size, moves.size), np.intp))
                break
            onward = np.minimum(date.onward(nodes[-1][:, None] * moves), 1e200).ravel()
            with np.errstate(divide="ignore"):
                _, first, link = np.unique(np.rint(np.log(onward) / _SAME), return_index=True, return_inverse=True)
            links.append(link.reshape(-1, moves.size))
            nodes.append(onward[first])
        return nodes, links

    def _roll_back(self, nodes: list[Floats], links: list[Integers], greeks: bool) -> Floats:
        after = np.zeros((1, ROWS))
        for step in range(len(nodes) - 1, -1, -1):
            date, period, dying = self.dates[step], self.periods[step], self.dying[step]
            values, chances = self._atoms(period)
            moves = np.exp(values + period.drift)
            x = nodes[step][:, None] * moves
            rows = date.settle(x, dying, after[links[step]])
            slopes = rows[..., DELTA] * x
            if greeks:
                self._mark_kinks(date, dying, x, rows)
            rows[..., DELTA] *= moves
            rows[..., GAMMA] *= moves**2
            after = period.factor * (chances @ rows)
            after[:, FEES] += (1 - period.kept) * nodes[step]
            if greeks:
                d_chances, d_values = self._in_the_rate(period)
                after[:, RHO] += period.factor * (rows[..., VALUE] @ d_chances) - period.length * after[:, VALUE]
                if d_values:
                    after[:, RHO] += period.factor * d_values * (slopes @ chances)
        after[:, VEGA] = 0.0
        return after

    @staticmethod
    def _mark_kinks(date: Date, dying: float, x: Floats, rows: Floats) -> None:
        """A path that ends on a kink leaves no derivative in the fund."""
        for kink in date._replace(death_benefit=date.death_benefit and dying > 0).kinks():
            rows[np.abs(x - kink) <= 10 * _SAME * kink, DELTA:] = math.nan

    def _in_the_rate(self, period: Period) -> tuple[Floats, float]:
        """The derivatives of the atoms' chances and of their common drift. The rate moves one or the other."""
        values, chances = self._atoms(period)
        bump = self.market.bumps[0]
        if bump is None:
            return np.zeros(values.size), 0.0
        if bump.up.singular_drift != bump.down.singular_drift:
            return np.zeros(values.size), period.length
        moved = self.market.bumped_returns(period.length)[0]
        assert moved is not None
        up, down = (np.interp(values, *law.atoms) for law in (moved.up, moved.down))
        return floats((up - down) / (2 * bump.size) * (chances > 0)), 0.0
