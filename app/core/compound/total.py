"""The total V of independent groups of claims, plus a centred normal term with the deviation σ.

A group is a count with the generating function P, and sizes with the transform w. So

    M(z) = E exp(z V) = exp(σ² z² / 2) Π P(1 + w(z)).

Poisson counts of any severities merge into one group. A claim so large that it takes the total past every point of
interest matters only by its chance and mean. Setting such claims aside, with the mass q, leaves Π P(1 - q + w(z)): the
transform of the outcomes without one, whose claims are bounded and can be tilted however heavy the tail is.
"""

import math
from collections import defaultdict
from collections.abc import Callable, Iterable, Mapping
from functools import cached_property
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from app.core.arrays import EPSILON, Floats, floats
from app.core.compound.claims import Claims, Layer
from app.core.compound.counts import Count, Poisson
from app.core.compound.kernels import ClaimKernel
from app.core.compound.sizes import GammaSizes, Sizes, layered_sizes
from app.core.distributions import Distribution
from app.core.errors import MissingMomentError
from app.core.numerics.fourier import Number


class Moments(NamedTuple):
    """Of the outcomes with no large claim: the log of their probability, and the total's moments given one of them."""

    log_mass: float
    mean: float
    variance: float
    mean_lost: float
    """The mean of all outcomes less this one, without cancellation."""


class Total:
    """`groups` maps each measure of sizes to the counts of the claims drawn from it."""

    def __init__(self, groups: Mapping[Sizes, list[Count]], diffusion: float, precision: float) -> None:
        self.groups, self.diffusion = groups, diffusion
        self.precision = precision
        """The relative error of the sizes' masses, from quadrature and from a kernel's large exponent."""
        self.pairs = [(sizes, count) for sizes, counts in groups.items() for count in counts]
        self.claims = math.fsum(count.mean * sizes.moments[0] for sizes, count in self.pairs)  # Expected, and paying.
        self.is_gamma = not diffusion and all(isinstance(sizes, GammaSizes) for sizes in groups)
        self.has_density = any(sizes.density for sizes in groups)
        self.is_bounded = any(count.most < math.inf for _, count in self.pairs)  # Whether some count has an end.
        self.atoms = sum(sizes.atoms.size for sizes in groups)

    @classmethod
    def of(cls, streams: Iterable[Claims], layer: Layer, diffusion: float) -> "Total":
        poisson: dict[tuple[Distribution, ClaimKernel], float] = defaultdict(float)
        others: dict[tuple[Distribution, ClaimKernel], list[Count]] = defaultdict(list)
        for expected, severity, kernel in streams:
            count = expected if isinstance(expected, Count) else Poisson(expected)
            if count.mean and isinstance(count, Poisson):
                poisson[severity, kernel] += count.mean
            elif count.mean:
                others[severity, kernel].append(count)
        groups = {layered_sizes({key: 1.0}, layer): counts for key, counts in others.items()}
        if poisson:
            groups[layered_sizes(poisson, layer)] = [Poisson(1.0)]

        if all(GammaSizes.can_hold(sizes, layer) for sizes in groups):
            closed = {GammaSizes(sizes.density): counts for sizes, counts in groups.items() if sizes.density}
            rates = [rate for sizes in closed for rate in sizes.rates.tolist()]
            # With scales far apart, the rare large claims would bar the tilt that the frequent small ones need.
            if rates and max(rates) <= 1e3 * min(rates):
                groups = dict(closed.items())
        groups = {sizes: counts for sizes, counts in groups.items() if not sizes.moments[0] < 1e-290}
        if not all(sizes.moments[1] < math.inf for sizes in groups):
            raise MissingMomentError(
                "The claim size has no finite mean, so neither has the total. Give it a policy_limit or a Pareto "
                "shape above 1, or price a layer with a limit per claim.",
                "periods",
            )
        rate = max((kernel.rate for _, kernel in (*poisson, *others)), default=0.0)
        typical = max((layer.retention + each.moments[2] / each.moments[1] for each in groups if rate), default=0.0)
        sampled = any(sizes.density and not isinstance(sizes, GammaSizes) for sizes in groups)
        return cls(groups, diffusion, (1e-12 if sampled else 16 * EPSILON) + 4 * EPSILON * min(rate * typical, 1e9))

    def up_to(self, reach: float) -> "Total":
        """With the claims above `reach` set aside."""
        groups = {sizes.up_to(reach): counts for sizes, counts in self.groups.items()}
        return self if groups.keys() == self.groups.keys() else Total(groups, self.diffusion, self.precision)

    def log_pgf(self, transform: Callable[[Sizes], NDArray[Number]]) -> NDArray[Number]:
        """Σ ln P(1 - q + w), where `transform` gives each group's w."""
        total = None
        for sizes, counts in self.groups.items():
            w = transform(sizes) - sizes.large[0]
            for count in counts:
                total = count.log_pgf(w) if total is None else total + count.log_pgf(w)
        assert total is not None
        return total

    def cumulants(self, tilts: Floats, least: float = 1e-11) -> Floats:
        """An upper bound on ln M at real z, without the normal term. A claim keeps at least the weight `least`."""
        with np.errstate(over="ignore", invalid="ignore"):
            return self.log_pgf(lambda sizes: np.maximum(sizes.real_transform(tilts), (least - 1) * sizes.moments[0]))

    @cached_property
    def log_none(self) -> float:
        """The log of the chance that no claim pays."""
        return float(self.log_pgf(lambda sizes: -sizes.moments[:1])[0]) if self.groups else 0.0

    def without_none(self, logs: NDArray[Number], shift: NDArray[Number] | float) -> NDArray[Number]:
        """exp(shift) (exp(logs) - P(no claim)). The series leave that outcome out, so rare claims keep their digits."""
        surplus = float(logs.real.max()) - self.log_none
        if surplus < 1:
            return np.asarray(np.exp(shift + self.log_none) * np.expm1(logs - self.log_none))
        return np.asarray(
            np.exp(logs + shift) - np.exp(shift + self.log_none) if surplus < 80 else np.exp(logs + shift)
        )

    @cached_property
    def moments(self) -> Moments:
        log_mass, mean, variance, lost = 0.0, 0.0, self.diffusion**2, 0.0
        for sizes, count in self.pairs:
            (mass, first, second), (large, large_first) = sizes.moments.tolist(), sizes.large
            number, excess = count.mean, count.variance - count.mean
            if large:
                # With K = ln P(1 + w) at w = -q, the mean is K' first and the variance K' second + K'' first².
                logs = [float(each.log_pgf(floats([-large]))[0]) for each in _reductions(count)]
                log_mass += logs[0]
                if log_mass < -700:
                    return Moments(-math.inf, 0.0, 0.0, 0.0)
                number *= math.exp(logs[1] - logs[0])
                excess = number * (count.reduced().mean * math.exp(logs[-1] - logs[1]) - number)
                lost += count.mean * (large_first - first * math.expm1(logs[1] - logs[0]))
            mean += number * first
            if excess < 0 and not large and second < 2 * first**2 and sizes.ends[1] < math.inf:
                # For a fixed count of nearly equal claims, the two terms below would cancel.
                (values, masses), unpaid = sizes.sample(1 / sizes.ends[1]), (1 - mass) * (1 - mass > 1e-13)
                second, excess = float(masses @ (values - first) ** 2) + unpaid * first**2, count.variance
            variance += number * second + excess * first**2
        return Moments(log_mass, mean, max(variance, 0.0), lost)

    @cached_property
    def support(self) -> tuple[float, float]:
        """The least and the greatest total."""
        if self.diffusion:
            return -math.inf, math.inf
        low = math.fsum(n.least * sizes.ends[0] for sizes, n in self.pairs if sizes.moments[0] > 1 - 1e-13)
        return low, math.fsum(count.most * sizes.ends[1] for sizes, count in self.pairs)


def _reductions(count: Count) -> list[Count]:
    """The count, and those whose generating functions are its first and, if there is one, its second derivative."""
    reduced = count.reduced()
    return [count, reduced, reduced.reduced()] if reduced.mean else [count, reduced]
