"""Lists of the paths of a process of atoms, and forecasts of what they would hold.

A list grows by stages. At each, its paths take one more step, and the paths of some dates of death may join them.
"""

import math
from collections.abc import Callable, Iterable, Iterator, Sequence
from typing import NamedTuple

import numpy as np

from app.core.arrays import Floats, Integers
from app.core.laws.atoms import Atoms
from app.core.numerics.indices import ranges

# A path's rarity is the logarithm of how much less likely it is than the likeliest, in eighths. The rarest are dropped.
_PER_UNIT, _RARITIES = 8, 480
NEGLIGIBLE, MOST_LOST = 1e-13, 1e-7


class Paths(NamedTuple):
    """For each path: the sum of its terms, that of their sizes, and its growth over all of its steps."""

    values: Floats
    sizes: Floats
    growths: Floats
    probabilities: Floats

    @staticmethod
    def of_term(amount: float, step: Atoms, chance: float = 1.0) -> "Paths":
        return Paths(amount * step.values, abs(amount) * step.values, step.values, chance * step.probabilities)

    @staticmethod
    def union(parts: Iterable["Paths"]) -> "Paths":
        found = [part for part in parts if part.size] or [NO_PATHS]
        return Paths(*map(np.concatenate, zip(*found, strict=True))) if len(found) > 1 else found[0]

    @property
    def size(self) -> int:
        return self.values.size

    def select(self, which: np.ndarray) -> "Paths":
        return Paths(*(column[which] for column in self))

    def followed_by(self, rest: "Paths") -> "Paths":
        """Each of these paths with each path of the longer terms."""
        growths = self.growths[:, None]
        return Paths(
            (self.values[:, None] + growths * rest.values).ravel(),
            (self.sizes[:, None] + growths * rest.sizes).ravel(),
            (growths * rest.growths).ravel(),
            (self.probabilities[:, None] * rest.probabilities).ravel(),
        )


NO_STEP = Atoms(np.ones(1), np.ones(1))
NO_PATHS, NO_TERMS = Paths(*np.zeros((4, 0))), Paths.of_term(0.0, NO_STEP)


class Stage(NamedTuple):
    amount: float
    step: Atoms
    """The growth factors."""
    added: Integers
    """What each factor adds to a path's rarity."""
    joining: Paths
    rarities: Integers
    """Of the paths that join."""


class Forecast(NamedTuple):
    """The rarest path that a list keeps, how many it keeps, and the mass of the others."""

    rarest: int
    paths: float
    lost: float


def stages_of(amounts: Sequence[float], steps: Sequence[Atoms], joining: Sequence[Paths]) -> list[Stage]:
    """`joining` holds the paths that come in before any step, and then after each."""
    stages, likeliest = [], 0.0
    for amount, step, paths in zip([0.0, *amounts], [NO_STEP, *steps], joining, strict=True):
        most = float(step.probabilities.max())
        added, rarities, likeliest = _rarities(step.probabilities, most), np.zeros(0, np.intp), likeliest * most
        if paths.size:
            before, likeliest = likeliest, max(likeliest, float(paths.probabilities.max()))
            added += round(_PER_UNIT * (math.log(likeliest) - math.log(before))) if before else 0
            rarities = _rarities(paths.probabilities, likeliest)
        stages.append(Stage(amount, step, added, paths, rarities))
    return stages


def _rarities(probabilities: Floats, likeliest: float) -> Integers:
    return np.asarray(np.rint(_PER_UNIT * np.log(likeliest / probabilities)), dtype=np.intp)


def forecasts(stages: Sequence[Stage], fewest: float, most: float) -> list[Forecast]:
    """For a list that ends at each stage, from the number and the mass of the paths of each rarity.

    It keeps `fewest` paths whatever their mass, and never more than `most`.
    """
    counts, masses, total, found = np.zeros(_RARITIES), np.zeros(_RARITIES), 0.0, list[Forecast]()
    for _, step, added, joining, rarities in stages:
        if found and found[-1].lost > MOST_LOST:
            found.append(found[-1]._replace(lost=1.0))
            continue
        counts = np.convolve(counts, np.bincount(added))[:_RARITIES]
        masses = np.convolve(masses, np.bincount(added, step.probabilities))[:_RARITIES]
        if joining.size:
            counts += np.bincount(rarities, minlength=_RARITIES)[:_RARITIES]
            masses += np.bincount(rarities, joining.probabilities, _RARITIES)[:_RARITIES]
            total += float(joining.probabilities.sum())
        kept, lost = counts.cumsum(), np.maximum(total - masses.cumsum(), 0.0)
        free, affordable = (int(np.count_nonzero(kept <= limit)) - 1 for limit in (fewest, most))
        rarest = min(max(int(np.count_nonzero(lost > NEGLIGIBLE)), free), affordable)
        found.append(Forecast(rarest, kept[rarest], lost[rarest] if rarest >= 0 else 1.0))
    return found


def before(paths: Paths, parents: Integers, amount: float, factors: Floats) -> tuple[Floats, Floats, Floats]:
    """A term that is shorter than all those of the paths, by Horner's rule."""
    return (
        (paths.values[parents] + amount) * factors,
        (paths.sizes[parents] + abs(amount)) * factors,
        paths.growths[parents] * factors,
    )


def after(paths: Paths, parents: Integers, amount: float, factors: Floats) -> tuple[Floats, Floats, Floats]:
    """A term that is longer than all of them."""
    growths = paths.growths[parents] * factors
    return paths.values[parents] + amount * growths, paths.sizes[parents] + abs(amount) * growths, growths


def listed(
    stages: Sequence[Stage],
    rarest: int,
    extend: Callable[[Paths, Integers, float, Floats], tuple[Floats, Floats, Floats]],
) -> Iterator[Paths]:
    """The list after each stage, without the paths that would end up rarer than `rarest`."""
    paths, rarities = NO_PATHS, np.zeros(0, dtype=np.int16)
    limit = rarest - sum(int(stage.added.min()) for stage in stages)
    for amount, step, added, joining, their_rarities in stages:
        limit += int(added.min())
        if paths.size:
            order = np.argsort(rarities, kind="stable")
            counts = rarities[order].searchsorted(limit - added, side="right")
            parents = order[ranges(counts)]
            paths = Paths(
                *extend(paths, parents, amount, step.values.repeat(counts)),
                paths.probabilities[parents] * step.probabilities.repeat(counts),
            )
            rarities = rarities[parents] + added.astype(np.int16).repeat(counts)
        if joining.size:
            kept = their_rarities <= limit
            paths = Paths.union([paths, joining.select(kept)])
            rarities = np.append(rarities, their_rarities[kept].astype(np.int16))
        yield paths
