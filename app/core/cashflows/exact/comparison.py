"""The error of a law on grids, from its distance to a coarser one. It is calibrated on `validation.sweeps.exact`."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from scipy.ndimage import maximum_filter1d

from app.core.arrays import Floats, floats
from app.core.cashflows.exact.state import Mixture

_PREMIUM_PROBES, _PREMIUM_NEIGHBOURS = 1_000, 12
_MOST_READINGS = 4_000_000  # Of a grid at a node. A mixture over the dates of death has many of both.


class SafetyFactor(NamedTuple):
    """The error is `factor` times the largest difference within `neighbours` nodes, since two approximations cross."""

    factor: float
    neighbours: int
    far_share: float = 0.0
    """The share of the largest difference anywhere that counts too, at the median. It falls like √(p (1 - p))."""


# Where a jump in the cdf is too sharp for both grids, they differ by about a third of it and miss up to a half.
FOR_DENSITIES = SafetyFactor(2.5, 24)
# Atoms that are closer together than either grid's nodes show only through their chance bunching. Payments that
# nearly cancel make tight clusters, which in places do not show at all.
FOR_ATOMS = SafetyFactor(6.0, 100, 0.03)
# For one life under atoms, each date of death has its own clusters. It is calibrated on paths that can be listed.
FOR_A_LIFE = SafetyFactor(32.0, 100, 0.1)
# Two runs of Galerkin's method are nearer in fineness, and their errors are waves that span many of the last nodes.
FOR_SPECTRA = SafetyFactor(5.0, 100, 0.1)


class StepFunction(NamedTuple):
    edges: Floats
    values: Floats

    def __call__(self, points: Floats) -> Floats:
        return self.values[np.maximum(self.edges.searchsorted(points) - 1, 0)]


class Errors(NamedTuple):
    probability: StepFunction
    premium: StepFunction
    """As a share of scale + |retention|."""

    @classmethod
    def of_bound(cls, law: Mixture, bound: float, scale: float) -> "Errors":
        """Of a law whose probabilities are within `bound` on the range that holds it."""
        edges = floats([-np.inf, *law.nodes[[0, -1]]])
        share = bound * min(float(np.ptp(law.nodes)) / scale, 1.0)
        return cls(StepFunction(edges, floats([0.0, bound, 0.0])), StepFunction(edges[:1], floats([share])))

    def times(self, factor: float) -> "Errors":
        return Errors(*(StepFunction(edges, factor * values) for edges, values in self))


def compare(fine: Mixture, coarse: Mixture, slack: float, scale: float, safety: SafetyFactor, blind: float) -> Errors:
    """The errors of `fine`. Atoms within `slack` of their size count as one.

    Within `blind` of zero, runs of a stream are off by their first payments, and may even agree on no mass.
    """
    grids = sum(len(part.state.grids) for law in (fine, coarse) for part in law.parts)
    stride = fine.nodes.size * grids // _MOST_READINGS + 1
    nodes = fine.nodes[(fine.nodes.size - 1) % stride :: stride]
    shifted = nodes + slack * (np.abs(nodes) + np.abs(nodes[nodes.size // 2]))
    above, other = (law.gridded_survival(nodes) + law.atomic_survival(shifted) for law in (fine, coarse))
    gaps = np.abs(above - other)
    everywhere = safety.far_share * gaps.max() * np.sqrt(4 * np.abs(above * (1 - above)))
    probability = np.maximum(maximum_filter1d(gaps, 2 * safety.neighbours + 1), everywhere)
    probability[np.abs(nodes) < blind] += gaps[np.abs(nodes) < blind].max(initial=0.0) / 8

    probes = np.append(nodes[:: nodes.size // _PREMIUM_PROBES + 1], nodes[-1])
    premium_gaps = np.abs(fine.stop_loss(probes) - coarse.stop_loss(probes)) / (scale + np.abs(probes))
    premium = maximum_filter1d(premium_gaps, 2 * _PREMIUM_NEIGHBOURS + 1)
    # Between the probes, a premium can be further off by what a few cells' errors in the cdf add up to.
    cells = np.append(gaps[1:] * np.diff(nodes) / (scale + np.maximum(-nodes[:-1], nodes[1:])), 0.0)
    premium += (
        4 * maximum_filter1d(cells, 2 * max(safety.neighbours, nodes.size // 100) + 1)[nodes.searchsorted(probes)]
    )
    return Errors(StepFunction(nodes, probability), StepFunction(probes, premium)).times(safety.factor)


@dataclass(frozen=True)
class Approximation:
    """A law, and the two things that are known about its error."""

    law: Mixture
    bound: float
    """A bound on the error of every probability: the sum of what each step left out."""
    floor: float
    """The error that comparisons cannot see, from rounding and from the tails that every run cuts off."""
    comparisons: tuple[Errors, ...] = ()
    """Measured errors, which add up."""
    pending: Callable[[], Errors] | None = None
    """A further comparison, which must join the others before any error is reported. Until then it need not be made."""

    @property
    def largest_error(self) -> float:
        """Of any probability, or of any premium as a share."""
        measured = [float(max(each.values.max() for each in errors)) for errors in self.comparisons]
        return self.floor + min(sum(measured) if measured else self.bound, self.bound)

    def completed(self) -> "Approximation":
        return replace(self, comparisons=(*self.comparisons, self.pending()), pending=None) if self.pending else self

    def _least(self, measured: list[Floats], points: Floats) -> Floats:
        return floats(self.floor + np.minimum(sum(measured) if measured else np.full(points.shape, np.inf), self.bound))

    def probability_error(self, points: Floats) -> Floats:
        return self._least([errors.probability(points) for errors in self.comparisons], points)

    def premium_error(self, retentions: Floats, scale: float) -> Floats:
        """A premium is the known mean less an integral of probabilities, over no more than scale + |retention|."""
        shares = self._least([errors.premium(retentions) for errors in self.comparisons], retentions)
        return shares * (scale + np.abs(retentions))
