"""The continuous part of the claim sizes, as Gauss-Legendre panels that can be sampled at any resolution.

Panels end on every breakpoint (a limit, a threshold, a corner of the kernel), start from a geometric grid with extra
edges about narrow peaks, and are halved until a polynomial fits the density on each. So the panels are a complete map
of the density's detail: a feature is as fine as its panel is narrow.
"""

import math
from collections.abc import Sequence
from functools import cached_property, reduce
from typing import NamedTuple

import numpy as np
from numpy.polynomial import legendre

from app.core.arrays import Booleans, Floats, floats
from app.core.compound.kernels import ClaimKernel
from app.core.distributions.base import Family
from app.core.laws.atoms import NO_ATOMS, Atoms
from app.core.numerics.quadrature import gauss_legendre

FARTHEST = 1e100
"""Panels end here. What a heavy tail has beyond comes from its closed form."""

_RULE = gauss_legendre(16)
_TO_LEGENDRE = np.linalg.inv(legendre.legvander(2 * _RULE.nodes - 1, 15)).T
# From a panel's values to the value and two derivatives at its left and right end, for a width of 1.
_AT_ENDS = floats([_TO_LEGENDRE @ legendre.legval([-1, 1], legendre.legder(np.eye(16), n, 2)) for n in range(3)])
# The rule is exact to degree 31, so with the coefficients of degrees 14 and 15 this small it errs by about the square.
_FIT = 3e-7
_LOG_RATIO = 4 / 3  # Of neighbouring edges. The rule integrates a power of y on such a panel to rounding.
_DEPTH = 150.0  # Panels this many e-folds below the heaviest are left out.
_NARROWEST = 1e-9  # Relative to its place. A panel that still does not fit holds a singular end.
_RADIANS = 20.0  # The most that a wave may turn on one panel.


class Component(NamedTuple):
    """`weight` times `kernel` times the density of `family`, for excesses from `start` to `end`."""

    weight: float
    family: Family
    kernel: ClaimKernel
    start: float
    end: float


class Panels(NamedTuple):
    left: Floats
    right: Floats
    logs: Floats
    """The log density at the nodes, a row for each panel."""
    fitted: Booleans

    def select(self, which: np.ndarray) -> "Panels":
        return Panels(*(each[which] for each in self))


class Density:
    """The sum of `components`, as a measure of the excess of a claim over `origin`."""

    def __init__(self, components: Sequence[Component], origin: float) -> None:
        self.components, self._origin = components, origin
        ends = {end for each in components for end in (each.start, each.end)}
        for kernel in {each.kernel for each in components}:
            ends |= {size - origin for size in kernel.breakpoints if min(ends) < size - origin < max(ends)}
        self.breakpoints = floats(sorted(end for end in ends if 0 < end < FARTHEST))

    def log(self, excess: Floats) -> Floats:
        y = excess + self._origin
        with np.errstate(over="ignore", invalid="ignore", divide="ignore"):
            logs = (
                np.where(
                    (excess >= start) & (excess <= end),
                    family.log_density(y) + (kernel.log(y) + math.log(weight)),
                    -np.inf,
                )
                for weight, family, kernel, start, end in self.components
            )
            return floats(reduce(np.logaddexp, logs))

    def moments(self, above: float = 0.0) -> Floats:
        """The integrals of 1, of the excess and of its square, over the excesses `above` an amount."""
        left, right = self.panels.left, self.panels.right
        sample = self._whole if not above else self._sample(np.maximum(left, above), right, above, math.inf)
        return floats([sample.total, sample.moment(1), sample.moment(2)]) + self._far_moments

    def sample(self, top: float, frequency: float, which: Booleans | slice = slice(None)) -> Atoms:
        """A quadrature of the excesses up to `top` that holds for waves up to `frequency`, on `which` panels."""
        left, right = self.panels.left[which], np.minimum(self.panels.right[which], top)
        if self._starts_at_zero and left.size and left[0] == self._bottom > (least := 1e-15 * min(top, 1 / frequency)):
            edges = np.append(_ladder(least, self._bottom)[:-1], self._bottom)
            left, right = np.append(edges[:-1], left), np.append(np.minimum(edges[1:], top), right)
        splits = np.ceil(np.maximum(right - left, 0.0) * (frequency / _RADIANS)).astype(np.intp)
        widths = np.repeat((right - left) / np.maximum(splits, 1), splits)
        starts = np.repeat(left, splits) + widths * (
            np.arange(widths.size) - np.repeat(splits.cumsum() - splits, splits)
        )
        return self._sample(starts, starts + widths, 0.0, top)

    @cached_property
    def jumps(self) -> Floats:
        """How far the density and its first two derivatives rise at each breakpoint: three rows."""
        panels, rises = self.panels, np.zeros((3, self.breakpoints.size))
        for side, ends in enumerate((panels.left, panels.right)):
            touching = np.isin(ends, self.breakpoints) & panels.fitted & np.isfinite(panels.logs).all(axis=1)
            logs, widths = panels.logs[touching], (panels.right - panels.left)[touching]
            # Less its first value, a flat log density has derivatives of exactly 0.
            log, slope, bend = _AT_ENDS[:, :, side] @ (logs - logs[:, :1]).T
            values = np.exp(log + logs[:, 0]) * floats(
                [np.ones(log.size), slope / widths, (bend + slope**2) / widths**2]
            )
            rises[:, self.breakpoints.searchsorted(ends[touching])] += (1 - 2 * side) * values
        return rises

    @cached_property
    def panels(self) -> Panels:
        """In rising order, without those that hold no mass."""
        edges = self._seeds()
        panels = self._fit(edges[:-1], edges[1:])
        for _ in range(60):
            widths = panels.right - panels.left
            mass = panels.logs.max(axis=1) + np.log(widths)
            second = mass + 2 * np.log(panels.right)
            with np.errstate(invalid="ignore"):
                depth = np.minimum(mass.max() - mass, second.max() - second)
            # A steep peak may hide at the edge of a panel that seems deep, but then its neighbour is not.
            near = np.convolve(depth < _DEPTH, np.ones(3))[1:-1] > 0
            split = near & ~panels.fitted & (widths > _NARROWEST * (panels.right + self._origin))
            if not split.any():
                break
            left, right = panels.left[split], panels.right[split]
            halves = self._fit(np.append(left, left / 2 + right / 2), np.append(left / 2 + right / 2, right))
            panels = Panels._make(map(np.concatenate, zip(panels.select(near & ~split), halves, strict=True)))
            panels = panels.select(np.argsort(panels.left))
        return panels.select(np.flatnonzero(depth < _DEPTH))

    def _fit(self, left: Floats, right: Floats) -> Panels:
        logs = self.log(left[:, None] + (right - left)[:, None] * _RULE.nodes)
        peaks = np.maximum(logs.max(axis=1), -1e300)
        misfit = np.abs(np.exp(logs - peaks[:, None]) @ _TO_LEGENDRE[:, 14:]).max(axis=1)
        return Panels(left, right, logs, misfit <= _FIT + 1e-14 * np.abs(peaks) * (peaks > -1e9))

    def _seeds(self) -> Floats:
        origin, components = self._origin, self.components
        low, high = min(each.start for each in components), min(max(each.end for each in components), FARTHEST)
        low = self._bottom if self._starts_at_zero else low
        soft = [_ladder(low + origin, high + origin)]
        for centre, spread in {each.family.bulk for each in components}:
            if spread < 0.35:
                step = _LOG_RATIO * 2.0 ** math.floor(math.log2(3 * max(spread, _NARROWEST)))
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

    @cached_property
    def _whole(self) -> Atoms:
        return self._sample(self.panels.left, self.panels.right, 0.0, math.inf)

    def _sample(self, left: Floats, right: Floats, low: float, high: float) -> Atoms:
        """The nodes of these panels. Where the density is singular, the mass comes from the cdf instead."""
        kept = right > left
        ends = self._singular_ends
        if ends.size:
            kept &= np.abs(ends.nearest(right) - right) > (right - left) / 2
        left, widths = left[kept], (right - left)[kept]
        nodes = (left[:, None] + widths[:, None] * _RULE.nodes).ravel()
        masses = np.exp(self.log(nodes) + np.log(widths[:, None] * _RULE.weights).ravel())
        if self._starts_at_zero and left.size and left[0] <= self._bottom and not low:
            below = sum(self._weight(each, left[0]) * each.family.cdf(left[:1])[0] for each in self.components)
            nodes, masses = np.append(0.0, nodes), np.append(below, masses)
        if ends.size:
            return Atoms.union([Atoms(nodes, masses), ends.select((ends.values > low) & (ends.values <= high))])
        return Atoms(nodes, masses)

    def _weight(self, component: Component, excess: float) -> float:
        return component.weight * math.exp(component.kernel.log(floats(excess + self._origin)))

    @cached_property
    def _singular_ends(self) -> Atoms:
        """The mass of each last sliver before an end at which the density is a power of the distance."""
        slivers = self.panels.select(~self.panels.fitted & np.isin(self.panels.right, self.breakpoints))
        if not slivers.left.size:
            return NO_ATOMS
        masses = [
            sum(
                -self._weight(each, right) * np.diff(each.family.survival(floats([left, right]) + self._origin))[0]
                for each in self.components
                if each.start < right <= each.end
            )
            for left, right in zip(slivers.left, slivers.right, strict=True)
        ]
        return Atoms(slivers.right, floats(masses))

    @cached_property
    def _far_moments(self) -> Floats:
        moments = np.zeros(3)
        if self.panels.right.max(initial=0.0) == FARTHEST:
            for weight, family, kernel, _, end in self.components:
                # Out here the kernel is a power of y, or the family has no mass left.
                lower, upper = kernel.log(floats([FARTHEST / math.e, FARTHEST])).tolist()
                if end > FARTHEST and upper > -math.inf and family.survival(floats([FARTHEST]))[0] + (upper < 700) > 0:
                    power = round(upper - lower)
                    tails = [family.upper_moment(FARTHEST, n) if n < 4 else math.inf for n in range(power, power + 3)]
                    moments += weight * math.exp(upper - power * math.log(FARTHEST)) * floats(tails)
        return moments


def _ladder(low: float, high: float) -> Floats:
    """Edges from below `low` to above `high`, on one geometric grid for all."""
    first, last = math.floor(math.log(low) / _LOG_RATIO), math.ceil(math.log(high) / _LOG_RATIO)
    return floats(np.exp(_LOG_RATIO * np.arange(first, max(last, first + 1) + 1)))
