"""The paths of a cash flow under a process of atoms, as a trunk of payments with branches for the dates of death.

The trunk is the plain cash flow. Its nodes lie before its terms, by rising duration, and after the last. Every outcome
enters the trunk at one node and leaves it at the same or a later one. The plain cash flow goes from end to end.

In a present value the dead miss the longest terms, so they leave early, by a branch that holds their benefit. In an
accumulated value they miss the shortest, so they enter late, by a branch that also holds the growth since their death.
That growth is a single step, whose paths recombine.
"""

from typing import NamedTuple

import numpy as np

from app.core.arrays import Floats
from app.core.cashflows.exact.paths import NO_PATHS, NO_STEP, NO_TERMS, Paths
from app.core.cashflows.exact.schedule import Schedule
from app.core.cashflows.lives import OneLife
from app.core.cashflows.terms import Terms
from app.core.laws.atoms import Atoms
from app.core.processes.step_transform import StepTransform

_MOST_STEPS, _MOST_FACTORS = 120, 2_500_000
# A path on a branch that is less likely than this is dropped.
_DUST = 1e-20


class Tree(NamedTuple):
    amounts: list[float]
    steps: list[Atoms]
    """The growth factors over the gap before each amount."""
    entries: list[Paths]
    """For each node, the paths that lead to it from duration 0."""
    exits: list[Paths]
    """For each node, the paths of all that follows for those who leave there."""

    @staticmethod
    def plain(amounts: list[float], steps: list[Atoms]) -> "Tree":
        return Tree(amounts, steps, [NO_TERMS, *[NO_PATHS] * len(steps)], [*[NO_PATHS] * len(steps), NO_TERMS])


class _TooManyError(Exception):
    pass


class _Factors:
    """The growth factors over each gap, for as long as there is room for them."""

    def __init__(self, transform: StepTransform) -> None:
        self._transform, self._room = transform, _MOST_FACTORS

    def __call__(self, gap: float, copies: int = 1) -> Atoms:
        factors = self._transform.factors(gap) if gap else NO_STEP
        if factors is None or factors.size * copies > self._room:
            raise _TooManyError
        self._room -= factors.size * copies
        return factors


def tree_of(terms: Terms | OneLife, transform: StepTransform) -> Tree | None:
    """None if the steps or their factors are too many to list."""
    paid = np.flatnonzero((terms.amounts != 0) & (terms.durations > 0))
    if paid.size > _MOST_STEPS:
        return None
    paid, factors = paid[np.argsort(terms.durations[paid])], _Factors(transform)
    durations, amounts = terms.durations[paid], terms.amounts[paid]
    try:
        gaps = Schedule(durations, amounts).gaps().tolist() if paid.size else []
        trunk = Tree.plain(amounts.tolist(), [factors(gap) for gap in gaps])
        if isinstance(terms, Terms):
            return trunk
        with np.errstate(over="ignore", invalid="ignore"):
            if terms.sign < 0 or not paid.size:
                return trunk._replace(exits=_exits(terms, trunk, durations, factors))
            return trunk._replace(entries=_entries(terms, trunk, durations, factors))
    except _TooManyError:
        return None


def _cohorts(life: OneLife, durations: Floats) -> list[tuple[int, float, float, float]]:
    """How many of the trunk's payments each cohort gets, its last amount besides, that one's duration, and its chance.

    Cohorts that get the same payments and nothing else are one.
    """
    is_on_trunk = np.isin(life.durations, durations)
    received = np.append(0, is_on_trunk.cumsum())
    amounts = np.append(life.death_amounts, 0.0 if is_on_trunk[-1] else life.amounts[-1])
    columns = (received, amounts, np.append(life.durations, life.durations[-1]), life.chances)
    apart = (amounts != 0) & (life.chances > _DUST)
    pooled = np.bincount(received, life.chances * (amounts == 0)).tolist()
    return [
        *zip(*(column[apart].tolist() for column in columns), strict=True),
        *((count, 0.0, 0.0, chance) for count, chance in enumerate(pooled) if chance > _DUST),
    ]


def _exits(life: OneLife, trunk: Tree, durations: Floats, factors: _Factors) -> list[Paths]:
    nodes, branches = [0.0, *durations.tolist()], [list[Paths]() for _ in trunk.exits]
    for node, amount, duration, chance in _cohorts(life, durations):
        if not amount:
            step = NO_STEP
        else:
            step = trunk.steps[node] if duration in nodes[node + 1 : node + 2] else factors(duration - nodes[node])
        branches[node].append(Paths.of_term(amount, step, chance))
    return [_joined(each) for each in branches]


def _entries(life: OneLife, trunk: Tree, durations: Floats, factors: _Factors) -> list[Paths]:
    nodes, branches = [0.0, *durations.tolist()], [list[Paths]() for _ in trunk.entries]
    for received, amount, duration, chance in _cohorts(life, durations):
        node = len(trunk.steps) - received
        paths = Paths.of_term(amount, factors(duration), chance)
        if received and not (amount and duration == nodes[node]):
            # Between two nodes, the branch must take in the last payment to reach the trunk.
            paths = paths.followed_by(
                Paths.of_term(trunk.amounts[node], factors(nodes[node + 1] - duration, paths.size))
            )
            node += 1
        branches[node].append(paths)
    return [_joined(each) for each in branches]


def _joined(branches: list[Paths]) -> Paths:
    paths = Paths.union(branches)
    return paths.select(paths.probabilities > _DUST)
