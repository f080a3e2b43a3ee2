"""Where to cut a cash flow's paths into two independent halves.

Cut after the k shortest terms, the amount is B + G R. B is the sum of those terms, G is the growth over their steps,
and R is the value of the rest. Two lists of a million paths between them stand for a hundred billion.

For one life, some outcomes do not pass the cut (see `branches`). Those that leave before it are one more list. Those
that enter after it pair their branch with the list that the second half had reached at that node.
"""

from collections import deque
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from app.core.arrays import Floats, floats
from app.core.cashflows.exact.branches import Tree, tree_of
from app.core.cashflows.exact.paths import (
    MOST_LOST,
    NEGLIGIBLE,
    NO_PATHS,
    NO_TERMS,
    Paths,
    Stage,
    after,
    before,
    forecasts,
    listed,
    stages_of,
)
from app.core.cashflows.lives import OneLife
from app.core.cashflows.terms import Terms
from app.core.processes.step_transform import StepTransform

# The paths that a half always keeps, and the most that it may. Every evaluation passes over the first half.
FIRST_PATHS, REST_PATHS = (2**8, 2**17), (2**18, 2**21)
# How many times more each half may hold for one life, if it must.
FIRST_ROOM, _REST_ROOM = 3.0, 1.5
# Work is counted in paths of the second half: that of a path of the first, and that of looking into one more list.
_FIRST_COST, _PAIR_COST = 100, 10_000
# Up to this much work, one life is listed even if its plain cash flow is not, since no run on grids is quicker.
_LITTLE_WORK = 1e6


class Pair(NamedTuple):
    """The paths of (B, G) and of R."""

    first: Paths
    rest: Paths


class _List(NamedTuple):
    stages: list[Stage]
    rarest: int


class Split(NamedTuple):
    first: _List
    rest: _List
    leaving: _List
    """The outcomes that leave the trunk before the cut."""
    entering: list[Paths]
    """For each stage of `rest`, the paths that enter the trunk there, which is after the cut."""
    work: float
    """0 if all the paths fit in one short list."""

    def pairs(self) -> list[Pair]:
        """Together they hold every outcome. Those that are quicker to multiply out come last, as one list."""
        pairs, whole = [], []
        with np.errstate(over="ignore", invalid="ignore"):
            for pair in self._pairs():
                first, rest = pair
                if first.size == 1 and first.growths[0] == first.probabilities[0] == 1 and not first.sizes[0]:
                    whole.append(rest)
                elif not self.work or (self._has_deaths and first.size * rest.size <= _work(first.size, rest.size)):
                    whole.append(first.followed_by(rest))
                else:
                    pairs.append(pair)
        return [pair for pair in (*pairs, Pair(NO_TERMS, Paths.union(whole))) if pair.rest.size]

    @property
    def _has_deaths(self) -> bool:
        return any(paths.size for paths in self.entering) or any(stage.joining.size for stage in self.leaving.stages)

    def _pairs(self) -> Iterator[Pair]:
        entering = [*self.entering, _last(listed(*self.first, after))]
        yield from (pair for pair in map(Pair, entering, listed(*self.rest, before)) if pair.first.size)
        yield Pair(NO_TERMS, _last(listed(*self.leaving, before)))


def split_of(
    terms: Terms | OneLife, first_paths: tuple[int, int] = FIRST_PATHS, rest_paths: tuple[int, int] = REST_PATHS
) -> Split | None:
    """The cheapest split for payments under a process of atoms, or None if every one would drop too much mass."""
    tree = tree_of(terms, StepTransform(terms.process, terms.sign, terms.reach))
    if tree is None:
        return None
    split = _cheapest(tree, first_paths, rest_paths)
    if isinstance(terms, Terms) or (split and split.work <= _LITTLE_WORK):
        return split
    if not _cheapest(Tree.plain(tree.amounts, tree.steps), first_paths, rest_paths):
        return None
    roomier = (first_paths[0], FIRST_ROOM * first_paths[1]), (rest_paths[0], _REST_ROOM * rest_paths[1])
    return split or _cheapest(tree, *roomier)


def _cheapest(tree: Tree, first_paths: tuple[float, float], rest_paths: tuple[float, float]) -> Split | None:
    amounts, steps, entries, exits = tree
    forward, backward = stages_of(amounts, steps, entries), stages_of(amounts[::-1], steps[::-1], exits[::-1])
    firsts, rests = forecasts(forward, *first_paths), forecasts(backward, *rest_paths)[::-1]
    (_, first_sizes, first_lost), (_, rest_sizes, rest_lost) = floats(firsts).T, floats(rests).T
    entry_sizes = floats([paths.size for paths in entries])
    late = _later_sums(np.minimum(entry_sizes * rest_sizes, _work(entry_sizes, rest_sizes)))
    lost = np.where(late <= rest_paths[1], first_lost + rest_lost, 1.0)
    if lost.min() > MOST_LOST:
        return None
    work = _FIRST_COST * first_sizes + rest_sizes + late
    work[0] *= entry_sizes @ rest_sizes > rest_paths[0]
    k = int(np.where(lost <= 2 * (lost.min() + NEGLIGIBLE), work, np.inf).argmin())

    leaving = _List([], 0)
    if any(paths.size for paths in exits[:k]):
        stages = stages_of(amounts[: k - 1][::-1], steps[: k - 1][::-1], exits[:k][::-1])
        forecast = forecasts(stages, first_paths[0], rest_paths[1])[-1]
        if lost[k] + forecast.lost > MOST_LOST:
            return None
        leaving = _List(stages, forecast.rarest)
    first, rest = _List(forward[: k + 1], firsts[k].rarest), _List(backward[: len(backward) - k], rests[k].rarest)
    return Split(first, rest, leaving, entries[:k:-1], float(work[k]))


def _work(first: Floats | int, rest: Floats | int) -> Floats:
    """Of a pair with so many paths."""
    return floats(_FIRST_COST * first + rest + _PAIR_COST)


def _later_sums(values: Floats) -> Floats:
    return np.append(values[:0:-1].cumsum()[::-1], 0.0)


def _last(lists: Iterator[Paths]) -> Paths:
    return next(iter(deque(lists, maxlen=1)), NO_PATHS)
