"""Sections through the improved upper bound's surface: the rising curve in the inner score, at any outer score."""

import numpy as np

from app.core.arrays import Floats
from app.core.cashflows.bounds.moment_bounds import LARGEST_LOG
from app.core.cashflows.bounds.smooth.one_factor import turning_points
from app.core.cashflows.bounds.smooth.surface import Surface
from app.core.numerics import chebyshev
from app.core.numerics.chebyshev import SIZE
from app.core.numerics.monotone_chebyshev import MonotonePiecewiseChebyshev, parts_for_density

_MOST_PANELS = 120
# Just inside each panel, so that its ends are not taken for its neighbours'.
_INSIDE = 0.999 * chebyshev.NODES


class Sections:
    """`rounding` is an absolute error that every value has, in units."""

    def __init__(self, surface: Surface, rounding: float) -> None:
        self._outer, self._signs, self._rounding = surface.outer, surface.signs, rounding
        # A panel must be narrow enough for the exponential of its polynomial to be a polynomial too.
        spans = np.ptp(surface.logs, axis=4).max(axis=(0, 1, 2))
        parts = np.maximum(spans / 2, np.where(spans > 0.5, 2.0, 1.0))
        parts = np.maximum(parts * min(1.0, _MOST_PANELS / parts.sum()), parts_for_density(surface.inner))
        self.edges = chebyshev.subdivide(surface.inner, parts)
        self._logs = np.ascontiguousarray(chebyshev.resample(surface.inner, surface.logs, self.edges))
        table = self._logs.reshape(*self._logs.shape[:3], -1)
        self._starts, self._rises = table[:, :, :1], table - table[:, :, :1]

        parents = np.searchsorted(surface.inner, self.edges[:-1], side="right") - 1
        inside = chebyshev.points(self.edges[:-1], self.edges[1:], _INSIDE)
        across = chebyshev.envelope(surface.inner, surface.outer_errors, inside).max(axis=1)
        self._errors = surface.inner_errors[:, :, parents] + across.T[:, None]

    def median_turns(self, outer: Floats) -> Floats:
        """The outer scores at which the conditional median turns, on panels that refine the surface's own."""
        if self._signs.size == 1:
            return np.empty(0)
        logs = chebyshev.resample(self._outer, self._logs[:, :, :, np.searchsorted(self.edges, 0.0), 0], outer)
        gains, losses = np.exp(logs - logs.max(axis=(0, 2), keepdims=True))
        return turning_points(outer, gains - losses, np.full(outer.size - 1, 1e-12))

    def at(self, left: Floats, right: Floats) -> tuple[MonotonePiecewiseChebyshev, Floats]:
        """The curves at the points of these rising outer panels, and the absolute values of their parts by sign."""
        parent = np.searchsorted(self._outer, left, side="right") - 1
        start, width = self._outer[parent], np.diff(self._outer)[parent]
        weights = chebyshev.basis(chebyshev.points(2 * (left - start) / width - 1, 2 * (right - start) / width - 1))
        parts: Floats = np.empty((self._signs.size, left.size * SIZE, self._rises.shape[-1]))
        for panel in np.unique(parent):
            rows = slice(*SIZE * np.searchsorted(parent, [panel, panel + 1]))
            np.matmul(weights.reshape(-1, SIZE)[rows], self._rises[:, panel], out=parts[:, rows])
            parts[:, rows] += self._starts[:, panel]
        np.exp(np.minimum(parts, LARGEST_LOG, out=parts), out=parts)
        parts = parts.reshape(self._signs.size, left.size * SIZE, -1, SIZE)
        values = parts[0] - parts[1] if len(parts) > 1 else self._signs[0] * parts[0]

        sizes = np.maximum(parts[..., 0], parts[..., -1]).sum(axis=0)
        errors = sizes * chebyshev.envelope(self._outer, self._errors, chebyshev.points(left, right, _INSIDE).ravel())
        return MonotonePiecewiseChebyshev(
            self.edges, values, errors + chebyshev.smooth_error(values) + self._rounding
        ), parts
