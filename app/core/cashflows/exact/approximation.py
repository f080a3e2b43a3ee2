"""One or more runs of the recursion as a law, with errors measured against a coarser one."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from app.core.arrays import Floats, floats
from app.core.cashflows.exact.recursion import Run
from app.core.cashflows.exact.state import State

_PREMIUM_PROBES, _PREMIUM_NEIGHBOURS = 1_000, 12


class Caution(NamedTuple):
    """How a difference between two approximations is turned into an error."""

    factor: float
    neighbours: int
    """Two approximations cross, so the largest difference over this many nodes on either side is taken."""


# Where a jump in the cdf is too sharp for both grids, they differ by about a third of it and miss up to a half.
FOR_DENSITIES = Caution(2.5, 24)
# Atoms that are closer together than either grid's nodes show only through their chance bunching.
FOR_ATOMS = Caution(6.0, 100)


@dataclass(frozen=True)
class Blend:
    """A weighted sum of the laws of some runs. The weights add up to 1; extrapolation makes some negative."""

    runs: tuple[Run, ...]
    weights: tuple[float, ...] = (1.0,)

    def _sum(self, function: Callable[[State, Floats], Floats], amounts: Floats) -> Floats:
        return floats(np.dot(self.weights, [function(run.state, amounts - run.certain) for run in self.runs]))

    def gridded_survival(self, points: Floats) -> Floats:
        return self._sum(lambda state, x: state.beyond(1, x, x - state.path), points)

    def atomic_survival(self, points: Floats) -> Floats:
        last = self.runs[-1]
        still = last.state.still * (points - last.certain < last.state.path)
        return floats(still + self._sum(lambda state, x: state.atoms.survival(x), points))

    def stop_loss(self, retentions: Floats) -> Floats:
        return self._sum(State.stop_loss, retentions)

    @cached_property
    def nodes(self) -> Floats:
        """Rising amounts that cover the law and crowd where it is sharp."""
        return self.runs[-1].state.nodes() + self.runs[-1].certain


@dataclass(frozen=True)
class Errors:
    """Errors of probabilities, and of premiums as a share of scale + |retention|, from each edge to the next."""

    probability_edges: Floats
    probability: Floats
    premium_edges: Floats
    premium: Floats

    def times(self, factor: float) -> "Errors":
        return replace(self, probability=factor * self.probability, premium=factor * self.premium)

    def of_probability(self, points: Floats) -> Floats:
        return self.probability[np.maximum(self.probability_edges.searchsorted(points) - 1, 0)]

    def of_premium(self, retentions: Floats) -> Floats:
        return self.premium[np.maximum(self.premium_edges.searchsorted(retentions) - 1, 0)]


def compare(fine: Blend, coarse: Blend, slack: float, scale: float, caution: Caution) -> Errors:
    """The errors of `fine`, from how far `coarse` is from it. Atoms within `slack` of each other count as one."""
    nodes = fine.nodes
    gridded = fine.gridded_survival(nodes) - coarse.gridded_survival(nodes)
    shifted = nodes + slack * (np.abs(nodes) + np.abs(nodes[nodes.size // 2]))
    gaps = np.abs(gridded + fine.atomic_survival(shifted) - coarse.atomic_survival(shifted))
    probes = np.append(nodes[:: nodes.size // _PREMIUM_PROBES + 1], nodes[-1])
    premium_gaps = np.abs(fine.stop_loss(probes) - coarse.stop_loss(probes))
    lengths = scale + np.abs(probes)
    premium = _nearby_largest(premium_gaps / lengths, _PREMIUM_NEIGHBOURS)
    # Where a stream starts at once, runs are off near zero by their first payments, and may even agree on no mass.
    blind = np.abs(nodes) < 4 * abs(coarse.runs[-1].certain)
    # Errors in the cdf add up in a premium like a random walk, and two runs' walks may meet by chance.
    walk = 3 * float(np.linalg.norm(gaps[1:] * np.diff(nodes) / (scale + np.maximum(-nodes[:-1], nodes[1:]))))
    probability = _nearby_largest(gaps, caution.neighbours)
    probability[blind] += gaps[blind].max(initial=0.0) / 8
    return Errors(nodes, caution.factor * probability, probes, caution.factor * (premium + walk))


def _nearby_largest(values: Floats, reach: int) -> Floats:
    values, covered = np.pad(values, reach), 1
    while covered <= 2 * reach:
        stride = min(covered, 2 * reach + 1 - covered)
        values, covered = np.maximum(values[:-stride], values[stride:]), covered + stride
    return values


@dataclass(frozen=True)
class Approximation:
    """A blend, and the two things that are known about its error."""

    blend: Blend
    bound: float
    """A bound on the error of every probability: the sum of what each step left out."""
    floor: float
    """The error that comparisons cannot see, from rounding and from the tails that every run cuts off."""
    comparisons: tuple[Errors, ...] = ()
    """Measured errors, which add up."""
    pending: Callable[[], Errors] | None = None
    """A further comparison, which must join the others before any error is reported. Until then it need not be made."""

    def completed(self) -> "Approximation":
        if self.pending is None:
            return self
        return replace(self, comparisons=(*self.comparisons, self.pending()), pending=None)

    def probability_error(self, points: Floats) -> Floats:
        if not self.comparisons:
            return np.full(points.shape, self.floor + self.bound)
        return self.floor + np.minimum(sum(errors.of_probability(points) for errors in self.comparisons), self.bound)

    def premium_error(self, retentions: Floats, scale: float) -> Floats:
        """A premium is the known mean less an integral of probabilities, over a stretch no longer than `length`."""
        length = scale + np.abs(retentions)
        if not self.comparisons:
            return (self.floor + self.bound) * length
        measured = sum(errors.of_premium(retentions) for errors in self.comparisons)
        return floats((self.floor + np.minimum(measured, self.bound)) * length)
