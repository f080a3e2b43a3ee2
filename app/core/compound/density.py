"""The continuous part of the claim sizes, as a measure that quadrature can sample at any resolution.

Its panels end on every breakpoint (a limit, a threshold, a corner of the kernel), and start from a geometric grid with
extra edges about narrow peaks.
"""

import math
from collections.abc import Sequence
from functools import cached_property, reduce
from typing import NamedTuple

import numpy as np

from app.core.arrays import Booleans, Floats, floats
from app.core.compound.kernels import ClaimKernel
from app.core.distributions.base import Family
from app.core.laws.atoms import NO_ATOMS, Atoms
from app.core.numerics.panels import RULE, Panels, subdivide

FARTHEST = 1e100
"""Panels end here. What a heavy tail has beyond comes from its closed form."""

_LOG_RATIO = 4 / 3  # Of neighbouring edges. The rule integrates a power of y on such a panel to rounding.
_NARROW = 0.4  # The deviation of ln Y under which a hump is a peak, whose sums may ripple.
_RADIANS = 20.0  # The most that a wave may turn on one panel.


class Component(NamedTuple):
    """`weight` times `kernel` times the density of `family`, for excesses from `start` to `end`."""

    weight: float
    family: Family
    kernel: ClaimKernel
    start: float
    end: float


class Density:
    """The sum of `components`, as a measure of the excess of a claim over `origin`."""

    def __init__(self, components: Sequence[Component], origin: float) -> None:
        self.components, self._origin = components, origin
        ends = {end for each in components for end in (each.start, each.end)}
        for kernel in {each.kernel for each in components}:
            ends |= {size - origin for size in kernel.breakpoints if min(ends) < size - origin < max(ends)}
        self.breakpoints = floats(sorted(end for end in ends if 0 < end < FARTHEST))

    def log(self, excess: Floats) -> Floats:
        y, lowest, highest = excess + self._origin, excess.min(initial=math.inf), excess.max(initial=0.0)

        def term(each: Component) -> Floats:
            logs = each.family.log_density(y) + (each.kernel.log(y) + math.log(each.weight))
            if each.start <= lowest and highest <= each.end:
                return logs
            return np.where((excess >= each.start) & (excess <= each.end), logs, -np.inf)

        with np.errstate(over="ignore", invalid="ignore", divide="ignore"):
            return floats(reduce(np.logaddexp, map(term, self.components)))

    def moments(self, above: float = 0.0) -> Floats:
        """The integrals of 1, of the excess and of its square, over the excesses `above` an amount."""
        sample = self._sample(np.maximum(self.panels.left, above), self.panels.right, above, math.inf)
        moments = floats([sample.total, sample.moment(1), sample.moment(2)])
        for weight, family, kernel, _, end in self.components if FARTHEST in self.panels.right[-1:] else ():
            # Out here the kernel is a power of y, or the family has no mass left.
            lower, upper = kernel.log(floats([FARTHEST / math.e, FARTHEST])).tolist()
            if end > FARTHEST and upper > -math.inf and (upper < 700 or family.survival(floats(FARTHEST))):
                power = round(upper - lower)
                tails = [family.upper_moment(FARTHEST, n) if n < 4 else math.inf for n in range(power, power + 3)]
                moments += weight * math.exp(upper - power * math.log(FARTHEST)) * floats(tails)
        return moments

    def sample(self, top: float, frequency: float, which: Booleans | slice = slice(None)) -> Atoms:
        """A quadrature of the excesses up to `top` that holds for waves up to `frequency`, on `which` panels."""
        left, right = self.panels.left[which], self.panels.right[which]
        if self._starts_at_zero and left.size and left[0] == self._bottom > (least := 1e-15 * min(top, 1 / frequency)):
            edges = np.append(_ladder(least, self._bottom / 2)[:-1], self._bottom)
            left, right = np.append(edges[:-1], left), np.append(edges[1:], right)
        return self._sample(*subdivide(left, np.minimum(right, top), _RADIANS / frequency), 0.0, top)

    @cached_property
    def panels(self) -> Panels:
        return Panels.fit(self.log, self._seeds(), self._origin)

    @cached_property
    def first_peak(self) -> float:
        """Below this there is no narrow peak: none of a family, which has one hump, and none that a tilt has made."""
        bulks = (each.family.bulk for each in self.components)
        peaks = [max(centre - self._origin, centre * spread) / 2 for centre, spread in bulks if spread < _NARROW]
        left, right, logs, _ = self.panels
        masses = np.exp(logs + np.log(right - left)[:, None]) @ RULE.weights
        steep = masses * left > masses.sum() * (right - left) * 0.3 / _NARROW
        return float(min([*peaks, *left[steep][:1] / 2], default=math.inf))

    def _seeds(self) -> Floats:
        origin, components = self._origin, self.components
        low, high = min(each.start for each in components), min(max(each.end for each in components), FARTHEST)
        low = self._bottom if self._starts_at_zero else low
        soft = [_ladder(low + origin, high + origin)]
        for centre, spread in {each.family.bulk for each in components}:
            if spread < _NARROW:
                step = _LOG_RATIO * 2.0 ** math.floor(math.log2(3 * max(spread, 1e-9)))
                soft.append(np.exp(step * (round(math.log(centre) / step) + np.arange(-12.0, 13.0))))
        edges = (np.unique(np.concatenate(soft)) if len(soft) > 1 else soft[0]) - origin
        # An edge right beside a breakpoint would make a narrow panel where there is no detail.
        hard = Atoms(np.union1d([low, high], self.breakpoints), np.empty(0))
        gaps = np.diff(edges)
        clear = np.abs(hard.nearest(edges) - edges) > np.minimum(np.append(gaps, np.inf), np.append(np.inf, gaps)) / 3
        return np.union1d(hard.values, edges[clear & (edges > low) & (edges < high)])

    @cached_property
    def _starts_at_zero(self) -> bool:
        return not self._origin and not min(each.start for each in self.components)

    @cached_property
    def _bottom(self) -> float:
        """Below this, claims add nothing to a total of their own scale, though they keep it from being exactly 0."""
        least = min(min(each.family.bulk[0], each.end, 1 / (each.kernel.rate or 1e-300)) for each in self.components)
        return float(_ladder(max(1e-17 * self.breakpoints.min(initial=least), 1e-290), 1.0)[0])

    def _sample(self, left: Floats, right: Floats, low: float, high: float) -> Atoms:
        """The nodes of these panels. Where the density is singular, the mass comes from the cdf instead."""
        kept = right > left
        ends = self._singular_ends
        if ends.size:
            kept &= np.abs(ends.nearest(right) - right) > (right - left) / 2
        left, widths = left[kept], (right - left)[kept]
        nodes = (left[:, None] + widths[:, None] * RULE.nodes).ravel()
        masses = np.exp(self.log(nodes) + np.log(widths[:, None] * RULE.weights).ravel())
        if self._starts_at_zero and left.size and left[0] <= self._bottom and not low:
            below = sum(
                weight * np.exp(kernel.log(left[:1])) * law.cdf(left[:1]) for weight, law, kernel, *_ in self.components
            )
            nodes, masses = np.append(0.0, nodes), np.append(below, masses)
        if ends.size:
            return Atoms.union([Atoms(nodes, masses), ends.select((ends.values > low) & (ends.values <= high))])
        return Atoms(nodes, masses)

    @cached_property
    def _singular_ends(self) -> Atoms:
        """The mass of each last sliver before an end at which the density is a power of the distance."""
        left, right, _, fitted = self.panels
        if fitted.all():
            return NO_ATOMS
        slivers = ~fitted & np.isin(right, self.breakpoints)
        ends, masses = floats([left[slivers], right[slivers]]), np.zeros(slivers.sum())
        for each in self.components:
            before, after = each.family.survival(np.clip(ends, each.start, each.end) + self._origin)
            masses += each.weight * np.exp(each.kernel.log(ends[1] + self._origin)) * (before - after)
        return Atoms(ends[1], masses)


def _ladder(low: float, high: float) -> Floats:
    """Edges from below `low` to above `high`, on one geometric grid for all."""
    first, last = math.floor(math.log(low) / _LOG_RATIO), math.ceil(math.log(high) / _LOG_RATIO)
    return floats(np.exp(_LOG_RATIO * np.arange(first, max(last, first + 1) + 1)))
