"""The exact law of a sum of independent steps, each to one of three or more states.

The atoms of n steps among m states number about n^(m - 1). So the states are split into an inner and an outer group,
each group's sums are listed alone, and the lists meet only in a search: the count of steps that fall in the inner group
is binomial, and given that count the two sums are independent.
"""

import math
from collections.abc import Iterator
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy import special

from app.core.arrays import EPSILON, Floats, Integers, floats
from app.core.numerics.indices import ranges
from app.core.processes.base import Workload
from app.core.processes.counts import MAX_ATOMS
from app.core.processes.lattice.atoms import NEGLIGIBLE, REACH, common_rungs, step_rounding, too_many_atoms

_CHUNK = 30_000


class States(NamedTuple):
    """One step: rising log returns, and three rows that follow them."""

    values: Floats
    chances: Floats
    shares: Floats
    """The probabilities tilted by the gross return."""
    marks: Floats
    """The statistic by which the process is tilted, less its mean."""


class _Sums(NamedTuple):
    """The atoms of a group's sum. The columns of `masses`: chance, share, and each of those times the summed mark."""

    values: Floats
    masses: Floats


class _Group:
    """Some of the states. Values are held as whole multiples of a unit, so that equal sums merge exactly."""

    def __init__(self, states: States, members: Integers, most_steps: int) -> None:
        self.values, chances, shares, self.marks = (row[np.sort(members)] for row in states)
        self.totals = np.array([chances.sum(), shares.sum()])
        self.odds = np.array([chances, shares]).T / self.totals
        self.base = float(self.values[0]) if members.size else 0.0
        self.span = float(self.values[-1]) - self.base if members.size else 0.0
        self.rungs = common_rungs(self.values)
        self.unit = (self.span or 1.0) / (self.rungs or 2 ** (62 - most_steps.bit_length()))
        self.moves = np.rint((self.values - self.base) / self.unit).astype(np.int64)

    def size(self, steps: float) -> float:
        """About how many atoms matter after so many steps."""
        free = self.values.size - 1
        if free <= 0:
            return 1.0
        chances = np.sort(self.odds[:, 0])[:-1]
        log_all = math.lgamma(steps + free + 1) - math.lgamma(steps + 1) - math.lgamma(free + 1)
        log_ball = free / 2 * math.log(math.pi) - math.lgamma(free / 2 + 1)
        # The likely counts fill an ellipsoid, though in many dimensions its volume undercounts them.
        log_likely = log_ball + float(np.log(REACH * np.sqrt(steps * chances) + 3).sum()) if free < 9 else math.inf
        on_rungs = self.rungs * min(steps, REACH * math.sqrt(steps)) + 1 if self.rungs else math.inf
        return min(math.exp(min(log_all, log_likely, 200.0)), on_rungs)

    def seconds(self, steps: int) -> float:
        """A forecast for `sums`."""
        growth = 1.5 if self.rungs else max(self.values.size / 2, 1.5)
        each = 1e-8 + 1e-9 * self.rungs if self._dense else 7e-8 * self.values.size
        return steps * (4e-5 + each * self.size(steps) / min(growth, max(steps, 1)))

    def sums(self, most_steps: int) -> Iterator[_Sums]:
        """The law after 0, 1, 2, ... steps."""
        keys, masses = np.zeros(1, dtype=np.int64), np.array([[1.0, 1.0, 0.0, 0.0]])
        yield _Sums(np.zeros(1), masses)
        for steps in range(1, most_steps + 1):
            if keys.size * (1 if self._dense else self.moves.size) > 2 * MAX_ATOMS:
                raise too_many_atoms(most_steps)
            keys, masses = (self._convolved if self._dense else self._merged)(keys, masses)
            yield _Sums(steps * self.base + self.unit * keys, masses)

    @property
    def _dense(self) -> bool:
        """Whether the states fill enough of their rungs for a plain convolution to pay."""
        return 0 < self.rungs <= 30 * self.values.size

    @cached_property
    def _carry(self) -> Floats:
        """For each state, the matrix that takes an atom's four masses to those of the atom it leads to."""
        carry = np.zeros((self.moves.size, 4, 4))
        for column in (0, 1):
            carry[:, column, column] = carry[:, column + 2, column + 2] = self.odds[:, column]
            carry[:, column, column + 2] = self.odds[:, column] * self.marks
        return carry

    @cached_property
    def _kernels(self) -> list[Floats]:
        """The four masses of one step, on every rung."""
        return [floats(np.bincount(self.moves, column)) for column in (self._carry[:, 0] + self._carry[:, 1]).T]

    def _convolved(self, keys: Integers, masses: Floats) -> tuple[Integers, Floats]:
        columns = [np.convolve(masses[:, column], self._kernels[column % 2]) for column in range(4)]
        for column in (0, 1):
            columns[column + 2] += np.convolve(masses[:, column], self._kernels[column + 2])
        kept = np.flatnonzero(columns[0] + columns[1] > NEGLIGIBLE)
        return keys[0] + np.arange(kept[0], kept[-1] + 1), np.array(columns).T[kept[0] : kept[-1] + 1]

    def _merged(self, keys: Integers, masses: Floats) -> tuple[Integers, Floats]:
        keys = np.add.outer(self.moves, keys).ravel()
        order = keys.argsort(kind="stable")
        keys = keys[order]
        starts = np.flatnonzero(np.concatenate([[True], keys[1:] != keys[:-1]]))
        masses = np.add.reduceat((masses @ self._carry).reshape(-1, 4).take(order, axis=0), starts)
        kept = masses[:, 0] + masses[:, 1] > NEGLIGIBLE
        return keys[starts[kept]], masses.compress(kept, axis=0)


class Split:
    """The least likely `outer_count` states as the outer group, for sums of up to `most_steps` steps."""

    def __init__(self, states: States, outer_count: int, most_steps: int) -> None:
        order = states.chances.argsort(kind="stable")
        self.outer = _Group(states, order[:outer_count], most_steps)
        self.inner = _Group(states, order[outer_count:], most_steps)
        self.most_steps = most_steps
        self.slack = step_rounding(states.values) + sum(
            group.unit for group in (self.outer, self.inner) if not group.rungs
        )
        """The rounding of an atom's value, for each step."""

    @classmethod
    def best(cls, states: States, most_steps: int, dates: int, points: int) -> "Split":
        count = states.values.size
        splits = [cls(states, outer, most_steps) for outer in sorted({0, 1, max(count // 2 - 1, 1), count // 2})]
        return min(splits, key=lambda split: sum(np.divide(split.workload(dates, points), (1.0, 200.0))))

    def workload(self, dates: int, points: int) -> Workload:
        steps = self.most_steps
        fewest, most = (int(end[0]) for end in self._window(np.array([steps])))
        seconds, mebibytes = 1e-3 + 1.3e-4 * min(most, dates * (most - fewest + 1)), 2e-4 * dates * points
        for group, reach in ((self.inner, most), (self.outer, steps - fewest)):
            merged = group.size(max(reach - 1, 0)) * group.values.size
            seconds += group.seconds(reach)
            mebibytes += 1.3e-4 * merged * (1 if merged <= MAX_ATOMS else 10)
        kept = (steps - fewest) / max(self.outer.values.size / 2, 1) + 1
        mebibytes += 1e-4 * kept * self.outer.size(steps - fewest)
        searches = (most - fewest + 1) * self.outer.size(steps * self.outer.totals[0]) * dates * (points + 2)
        return Workload(seconds + 5e-8 * searches, mebibytes)

    def tails(self, steps: Integers, x: Floats, sign: Floats) -> Floats:
        """Five sums for each entry of the matrix x, whose rows go with the rising `steps`.

        Four are the masses of the atoms with sign (X - x) > 0. The last is the chance of an atom on x itself.
        """
        totals = np.zeros((*x.shape, 5))
        slack = self.slack * (steps[:, None] + 1) + 4 * EPSILON * np.abs(x)
        beyond, lower = x + sign * slack, (sign < 0).astype(np.intp)
        for inner, rows, outer in self._meetings(steps):
            size = inner.values.size
            table = np.zeros((2 * size + 2, 4))
            table[:size], table[size + 2 :] = inner.masses[::-1].cumsum(axis=0)[::-1], inner.masses.cumsum(axis=0)
            padded = np.concatenate([[-np.inf], inner.values, [np.inf]])
            length = max(_CHUNK // x.shape[1], 1)
            for start in range(0, rows.size, length):
                row, masses = rows[start : start + length], outer.masses[start : start + length]
                left, below = beyond[row] - outer.values[start : start + length, None], lower[row]
                position = inner.values.searchsorted(left)
                found = table.take(position + (size + 1) * below, axis=0)
                # The product rule: the marks of the two groups add up, while their probabilities multiply.
                mix = np.zeros((row.size, 4, 4))
                mix[:, (0, 1, 2, 3, 0, 1), (0, 1, 2, 3, 2, 3)] = masses[:, (0, 1, 0, 1, 2, 3)]
                starts = np.flatnonzero(np.concatenate([[True], row[1:] != row[:-1]]))
                added = found @ mix
                totals[row[starts], :, :4] += added if starts.size == row.size else np.add.reduceat(added, starts)
                hits = np.abs(padded[position + below] - left) <= 2 * slack[row]
                if hits.any():
                    at, column = np.nonzero(hits)
                    mass = masses[at, 0] * inner.masses[(position + below)[at, column] - 1, 0]
                    np.add.at(totals[..., 4], (row[at], column), mass)
        return totals

    def _window(self, steps: Integers) -> tuple[Integers, Integers]:
        """The fewest and the most steps that are likely to fall in the inner group. Both rise with `steps`."""
        if not self.outer.values.size:
            return steps, steps
        mean = np.multiply.outer(steps, self.inner.totals)
        reach = REACH * np.sqrt(mean * self.outer.totals) + 30
        fewest, most = np.maximum((mean - reach).min(axis=1), 0), np.minimum((mean + reach).max(axis=1), steps)
        return fewest.astype(np.intp), most.astype(np.intp)

    def _meetings(self, steps: Integers) -> Iterator[tuple[_Sums, Integers, _Sums]]:
        """For each count of inner steps: its atoms, and the outer atoms that complete them, with their rows of `steps`.

        The outer masses carry the binomial weight of that count.
        """
        fewest, most = self._window(steps)
        listed = list(self.outer.sums(int((steps - fewest).max())))
        sizes = np.array([sums.values.size for sums in listed])
        offsets = sizes.cumsum() - sizes
        values, masses = (np.concatenate(parts) for parts in zip(*listed, strict=True))
        del listed
        log_factorial = special.gammaln(np.arange(steps[-1] + 1) + 1.0)
        log_inner, log_outer = (np.log(np.maximum(np.tile(g.totals, 2), 1e-300)) for g in (self.inner, self.outer))
        for count, inner in enumerate(self.inner.sums(int(most[-1]))):
            active = np.arange(most.searchsorted(count), fewest.searchsorted(count, side="right"))
            for part in np.array_split(active, 1 + active.size * sizes.max() // MAX_ATOMS * 8) if active.size else ():
                rest = steps[part] - count
                ways = log_factorial[steps[part]] - log_factorial[rest] - log_factorial[count]
                weights = np.exp(ways[:, None] + count * log_inner + rest[:, None] * log_outer)
                lengths = sizes[rest]
                index = ranges(lengths, offsets[rest])
                weighted = masses.take(index, axis=0) * weights.repeat(lengths, axis=0)
                kept = weighted[:, 0] + weighted[:, 1] > NEGLIGIBLE
                yield inner, part.repeat(lengths)[kept], _Sums(values[index[kept]], weighted.compress(kept, axis=0))
