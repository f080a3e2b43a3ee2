"""A positive function as Gauss-Legendre panels, halved until a polynomial fits it on each.

The panels are then a complete map of the function's detail: a feature is as fine as its panel is narrow.
"""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from numpy.polynomial import legendre

from app.core.arrays import Booleans, Floats, floats
from app.core.numerics.indices import ranges
from app.core.numerics.quadrature import gauss_legendre

RULE = gauss_legendre(16)
_TO_LEGENDRE = np.linalg.inv(legendre.legvander(2 * RULE.nodes - 1, 15)).T
# From a panel's values to the value and two derivatives at its left and right end, for a width of 1.
_AT_ENDS = floats([_TO_LEGENDRE @ legendre.legval([-1, 1], legendre.legder(np.eye(16), n, 2)) for n in range(3)])
# The rule is exact to degree 31, so with the coefficients of degrees 14 and 15 this small it errs by about the square.
_FIT = 3e-7
_DEPTH = 150.0  # Panels this many e-folds below the heaviest are left out.
_NARROWEST = 1e-9  # Relative to its place. A panel that still does not fit holds a singularity.


class Panels(NamedTuple):
    left: Floats
    right: Floats
    logs: Floats
    """The log of the function at the nodes, a row for each panel."""
    fitted: Booleans

    @classmethod
    def fit(cls, log: Callable[[Floats], Floats], edges: Floats, offset: float) -> "Panels":
        """In rising order, without those that add nothing to the integral of f(x) or of x² f(x).

        The function rounds its argument as x + `offset` does.
        """

        def tried(left: Floats, right: Floats) -> Panels:
            logs = log(left[:, None] + (right - left)[:, None] * RULE.nodes)
            peaks = np.maximum(logs.max(axis=1), -1e300)
            misfit = np.abs(np.exp(logs - peaks[:, None]) @ _TO_LEGENDRE[:, 14:]).max(axis=1)
            return cls(left, right, logs, misfit <= _FIT + 1e-14 * np.abs(peaks) * (peaks > -1e9))

        panels = tried(edges[:-1], edges[1:])
        while True:
            widths = panels.right - panels.left
            mass = panels.logs.max(axis=1) + np.log(widths)
            second = mass + 2 * np.log(panels.right)
            live = (mass > mass.max() - _DEPTH) | (second > second.max() - _DEPTH)
            # A steep peak may hide at the edge of a panel that seems deep, but then its neighbour is not.
            near = np.convolve(live, np.ones(3))[1:-1] > 0
            split = near & ~panels.fitted & (widths > _NARROWEST * (panels.right + offset + edges[1] * 1e-9))
            if not split.any() or widths.size > 20 * edges.size + 4_000:
                return panels.select(live)
            left, right = panels.left[split], panels.right[split]
            halves = tried(np.append(left, left / 2 + right / 2), np.append(left / 2 + right / 2, right))
            panels = cls._make(map(np.concatenate, zip(panels.select(near & ~split), halves, strict=True)))
            panels = panels.select(np.argsort(panels.left))

    def select(self, which: np.ndarray) -> "Panels":
        return Panels(*(each[which] for each in self))

    def shares_kept(self, points: Floats, frequency: float, top: float) -> Floats:
        """For the panel of each point, cut at `top`: the most of its mass that its transform keeps from `frequency` on.

        That is the bound of `modulus_lost` for the one layer with the panel's mass and height, which keeps the most.
        """
        heights = np.exp(self.logs - self.logs.max(axis=1, keepdims=True)) @ RULE.weights
        angles = np.maximum(np.minimum(self.right, top) - self.left, 0.0) * heights * frequency
        shares = np.where(angles < math.pi, 1 - np.minimum(angles, 4.0) ** 2 / 28, 2 / np.maximum(angles, 3.0))
        return floats(shares.take(self.right.searchsorted(points), mode="clip"))

    def jumps(self, places: Floats) -> Floats:
        """How far the function and two derivatives rise at each of the rising `places`, which are edges: three rows."""
        rises, smooth = np.zeros((3, places.size)), self.fitted & np.isfinite(self.logs).all(axis=1)
        for side, ends in enumerate((self.left, self.right) if places.size else ()):
            index = places.searchsorted(ends)
            touching = smooth & (places.take(index, mode="clip") == ends)
            logs, widths = self.logs[touching], (self.right - self.left)[touching]
            # Less its first value, a flat function has derivatives of exactly 0.
            log, slope, bend = _AT_ENDS[:, :, side] @ (logs - logs[:, :1]).T
            ratios = floats([np.ones(log.size), slope / widths, (bend + slope**2) / widths**2])
            rises[:, index[touching]] += (1 - 2 * side) * np.exp(log + logs[:, 0]) * ratios
        return rises


def subdivide(left: Floats, right: Floats, widest: float) -> tuple[Floats, Floats]:
    """The ends of equal parts, none wider than `widest`, of each interval that is not empty."""
    parts = np.ceil(np.maximum(right - left, 0.0) / widest).astype(np.intp)
    widths = np.repeat((right - left) / np.maximum(parts, 1), parts)
    starts = np.repeat(left, parts) + widths * ranges(parts)
    return starts, starts + widths


def modulus_lost(nodes: Floats, heights: Floats, lengths: Floats, frequencies: Floats) -> Floats:
    """A lower bound on ∫ f - |∫ f(x) exp(iωx) dx|, at each frequency and any higher one, from a quadrature of f.

    A hump of f is a stack of uniform layers, and a layer of length l keeps the share |sinc(ω l / 2)| of its mass. That
    is under 1 - (ω l)² / 28 up to ω l = π, and under 2 / (ω l) from there on. Nodes place a layer's ends only roughly,
    so each frequency is taken a tenth lower.
    """
    # A hump ends where f has fallen and rises again, and at a gap between panels.
    steps = np.sign(heights[1:] - heights[:-1]) * (np.abs(heights[1:] - heights[:-1]) > 1e-9 * heights[1:])
    rising = steps[np.maximum.accumulate(np.arange(steps.size) * (steps != 0))]
    ends = nodes[1:] - nodes[:-1] > 2 * (lengths[1:] + lengths[:-1])
    ends[1:] |= rising[1:] > rising[:-1]
    lost, frequencies = np.zeros(frequencies.size), 0.9 * frequencies
    starts = [0, *(np.flatnonzero(ends) + 1).tolist()]
    for start, stop in zip(starts, [*starts[1:], nodes.size], strict=True):
        order = start + np.argsort(-heights[start:stop])
        spans, thickness = lengths[order].cumsum(), heights[order]
        thickness[:-1] -= thickness[1:]
        short, sums = spans.searchsorted(math.pi / frequencies), np.zeros((3, spans.size + 1))
        sums[0, 1:] = (thickness * spans * spans * spans).cumsum()
        sums[1:, -2::-1] = np.cumsum([(thickness * spans)[::-1], thickness[::-1]], axis=1)
        bends, long, flat = sums[:, short]
        lost += bends * np.minimum(frequencies, 1e150) ** 2 / 28 + long - 2 * flat / frequencies
    return lost
