"""The paths of a process of atoms, listed in two independent halves.

Cut after the k shortest terms, the amount is B + G R. B is the sum of those terms, G is the growth over their steps,
and R is the value of the rest. Two lists of a million paths between them stand for a hundred billion.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from app.core.arrays import Floats, Integers, floats
from app.core.cashflows.exact.schedule import Schedule
from app.core.cashflows.terms import Terms
from app.core.laws.atoms import Atoms
from app.core.numerics.indices import ranges
from app.core.processes.step_transform import StepTransform

# A path's rarity is the logarithm of how much less likely it is than the likeliest, in eighths. The rarest are dropped.
_PER_UNIT, _RARITIES = 8, 480
# The paths that a half always keeps, and the most that it may. Every evaluation passes over the first half.
FIRST_PATHS, REST_PATHS = (2**8, 2**17), (2**18, 2**21)
_FIRST_COST, _MOST_STEPS, _MOST_FACTORS = 100, 120, 2_500_000
_NEGLIGIBLE, _MOST_LOST = 1e-13, 1e-7


class Paths(NamedTuple):
    """For each path: the sum of its terms, that of their sizes, and its growth over all of its steps."""

    values: Floats
    sizes: Floats
    growths: Floats
    probabilities: Floats


class _Half(NamedTuple):
    rarest: int
    paths: float
    lost: float


class Split(NamedTuple):
    """Where to cut the terms, and the rarest path that each half keeps."""

    steps: list[Atoms]
    """The growth factors of each step, by rising duration."""
    cut: int
    rarest: tuple[int, int]

    def halves(self, amounts: Floats) -> tuple[Paths, Paths]:
        """The paths of (B, G) and of R."""
        steps, k, (first, rest) = self
        with np.errstate(over="ignore", invalid="ignore"):
            return _listed(amounts[:k], steps[:k], first), _listed(amounts[k:], steps[k:], rest)


def split_of(
    terms: Terms, first_paths: tuple[int, int] = FIRST_PATHS, rest_paths: tuple[int, int] = REST_PATHS
) -> Split | None:
    """The cheapest split for payments under a process of atoms, or None if every one would drop too much mass."""
    if terms.amounts.size > _MOST_STEPS:
        return None
    transform, steps = StepTransform(terms.process, terms.sign, terms.reach), list[Atoms]()
    for gap in Schedule(terms.durations, terms.amounts).gaps().tolist():
        factors = transform.factors(gap)
        if factors is None or factors.size + sum(step.size for step in steps) > _MOST_FACTORS:
            return None
        steps.append(factors)
    firsts, rests = _plans(steps, *first_paths), _plans(steps[::-1], *rest_paths)[::-1]
    lost = floats([first.lost + rest.lost for first, rest in zip(firsts, rests, strict=True)])
    if lost.min() > _MOST_LOST:
        return None
    work = floats([_FIRST_COST * first.paths + rest.paths for first, rest in zip(firsts, rests, strict=True)])
    work[0] *= rests[0].paths > rest_paths[0]
    k = int(np.where(lost <= 2 * (lost.min() + _NEGLIGIBLE), work, np.inf).argmin())
    return Split(steps, k, (firsts[k].rarest, rests[k].rarest))


def _rarities(step: Atoms) -> Integers:
    return np.asarray(np.rint(_PER_UNIT * np.log(step.probabilities.max() / step.probabilities)), dtype=np.intp)


def _plans(steps: Sequence[Atoms], fewest: int, most: int) -> list[_Half]:
    """What a list of the first 0, 1, 2, ... steps would hold, from the number and the mass of paths of each rarity."""
    counts = masses = np.eye(1, _RARITIES)[0]
    plans = [_Half(0, 1.0, 0.0)]
    for step in steps:
        if plans[-1].lost > _MOST_LOST:
            plans.append(plans[-1])
            continue
        counts = np.convolve(counts, np.bincount(_rarities(step)))[:_RARITIES]
        masses = np.convolve(masses, np.bincount(_rarities(step), step.probabilities))[:_RARITIES]
        listed, lost = counts.cumsum(), np.maximum(1 - masses.cumsum(), 0.0)
        free, affordable = (int(np.count_nonzero(listed <= limit)) - 1 for limit in (fewest, most))
        rarest = min(max(int(np.count_nonzero(lost > _NEGLIGIBLE)), free), affordable)
        plans.append(_Half(rarest, listed[rarest], lost[rarest] if rarest >= 0 else 1.0))
    return plans


def _listed(amounts: Floats, steps: Sequence[Atoms], rarest: int) -> Paths:
    """By Horner's rule, from the longest term down."""
    paths, rarities = Paths(np.zeros(1), np.zeros(1), np.ones(1), np.ones(1)), np.zeros(1, dtype=np.int16)
    for amount, step in zip(amounts[::-1].tolist(), steps[::-1], strict=True):
        order, added = np.argsort(rarities, kind="stable"), _rarities(step)
        counts = rarities[order].searchsorted(rarest - added, side="right")
        parents = order[ranges(counts)]
        factors = step.values.repeat(counts)
        paths = Paths(
            (paths.values[parents] + amount) * factors,
            (paths.sizes[parents] + abs(amount)) * factors,
            paths.growths[parents] * factors,
            paths.probabilities[parents] * step.probabilities.repeat(counts),
        )
        rarities = rarities[parents] + added.astype(np.int16).repeat(counts)
    return paths
