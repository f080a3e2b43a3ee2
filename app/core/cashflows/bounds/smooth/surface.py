"""Interpolation of the improved upper bound over its two scores: that of X(horizon), and that of the bridge.

The sums of the gains and of the losses are fitted in logarithms, where they are far smoother.
"""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from app.core.arrays import Floats, floats
from app.core.cashflows.bounds.quadrature import Payments, Rules
from app.core.numerics import chebyshev
from app.core.numerics.chebyshev import SIZE
from app.core.numerics.normal import normal_density, normal_mass

LogMagnitude = Callable[[Payments, Floats, Floats], Floats]
"""The logarithm of the absolute sum of payments of one sign, by outer and inner score."""

_NARROWEST = 1e-6
_SWAP = (0, 3, 4, 1, 2)
_Span = tuple[float, float]


class Surface(NamedTuple):
    outer: Floats
    """The edges of the panels in the score of X(horizon)."""
    inner: Floats
    """The same in the score of the bridge."""
    signs: Floats
    logs: Floats
    """By sign, outer panel, outer point, inner panel and inner point."""
    inner_errors: Floats
    """Of interpolation in the inner score, relative to the sum of the absolute terms: by outer panel, outer point and
    inner panel. Rounding and the rule in the duration are counted here."""
    outer_errors: Floats
    """The same for the outer score, by inner panel, inner point and outer panel."""

    def within(self, limit: float) -> "Surface":
        """The cells that reach scores from -limit to `limit`."""
        outer, inner = (np.flatnonzero((edges[1:] > -limit) & (edges[:-1] < limit)) for edges in self[:2])
        return Surface(
            self.outer[outer[0] : outer[-1] + 2],
            self.inner[inner[0] : inner[-1] + 2],
            self.signs,
            self.logs[:, outer][:, :, :, inner],
            self.inner_errors[outer][:, :, inner],
            self.outer_errors[inner][:, :, outer],
        )


def fit_surface(
    function: LogMagnitude, rules: Rules, outer: Floats, inner: Floats, noise: float, tolerance: float, budget: int
) -> Surface:
    """Halves rows and columns of cells until each costs the cdf less than `tolerance`, or `budget` cells exist."""
    signs = [sign for sign in (1, -1) if rules.fine.where(sign).weights.size]
    cells: dict[tuple[_Span, _Span], Floats] = {}
    while True:
        logs = _tabulate(function, [rules.fine.where(sign) for sign in signs], outer, inner, cells)
        total = np.logaddexp.reduce(logs, axis=0)
        shares = np.exp(logs - total)
        floor = noise * (1 + np.abs(total).max(axis=(1, 3)) / 4)
        inner_errors, inner_slopes = _along_last(logs, shares)
        outer_errors, outer_slopes = _along_last(logs.transpose(_SWAP), shares.transpose(_SWAP))
        slopes = np.maximum(inner_slopes / np.diff(inner), outer_slopes.T / np.diff(outer)[:, None])

        allowed = _allowed(outer, inner, total, slopes, tolerance) + 8 * floor[:, None]
        columns = (inner_errors / allowed).max(axis=(0, 1)) * (np.diff(inner) > _NARROWEST)
        allowed = _allowed(inner, outer, total.transpose(2, 3, 0, 1), slopes.T, tolerance) + 8 * floor.T[:, None]
        rows = (outer_errors / allowed).max(axis=(0, 1)) * (np.diff(outer) > _NARROWEST)
        # The worst go first, so that a spent budget leaves the errors even.
        threshold = max(1.0, 1e-3 * max(rows.max(), columns.max()))
        rows, columns = 1.0 + (rows > threshold), 1.0 + (columns > threshold)
        if not floor.size < rows.sum() * columns.sum() <= budget:
            break
        outer, inner = chebyshev.subdivide(outer, rows), chebyshev.subdivide(inner, columns)
    inner_errors += floor[:, None]
    if rules.coarse is not None:
        # Every other point is enough to compare the two rules in the duration.
        nodes = [chebyshev.points(edges[:-1], edges[1:])[:, ::2].ravel() for edges in (outer, inner)]
        fine = logs[:, :, ::2, :, ::2]
        coarse = floats([function(rules.coarse.where(sign), *nodes) for sign in signs]).reshape(fine.shape)
        inner_errors[:, ::2] += 2 * (shares[:, :, ::2, :, ::2] * np.abs(fine - coarse)).sum(axis=0).max(axis=3)
    return Surface(outer, inner, floats(signs), logs, inner_errors, outer_errors)


def _along_last(logs: Floats, shares: Floats) -> tuple[Floats, Floats]:
    """The error of each line of the table along its last axis, and by cell how far such lines move."""
    rises, weights = logs - logs[..., :1], shares.max(axis=4)
    return (weights * chebyshev.error(rises)).sum(axis=0), (weights * np.abs(rises[..., -1])).sum(axis=0).mean(axis=1)


def _allowed(across: Floats, along: Floats, total: Floats, slopes: Floats, tolerance: float) -> Floats:
    """The relative error that each line may have: little where it holds probability, mean or second moment."""
    first, second = (chebyshev.points(edges[:-1], edges[1:]) for edges in (across, along))
    mass = 2 * normal_density(first)[:, :, None] * normal_mass(along[:-1], along[1:]) + 1e-300
    # A quantile in a tail needs the score itself to be right, however little probability is there.
    in_score = np.minimum(tolerance / mass, np.where(mass > 1e-4, 1e-6, 1e-4))
    allowed = np.where(mass > 1e-16, slopes[:, None] * in_score, 0.1)
    log_density = -(first[:, :, None, None] ** 2 + second**2) / 2 - math.log(2 * math.pi)
    log_mean, log_square = ((order * total + log_density).max(axis=3) for order in (1, 2))
    share = np.maximum(np.exp(log_mean), 0.01 * np.exp(log_square - log_square.max()))
    return floats(np.minimum(allowed, tolerance / (3 * share + 1e-300)))


def _tabulate(
    function: LogMagnitude,
    parts: list[Payments],
    outer: Floats,
    inner: Floats,
    cells: dict[tuple[_Span, _Span], Floats],
) -> Floats:
    """The table on these panels. Only the cells that `cells` lacks are worked out, and it keeps them."""
    rows, columns = (list(zip(edges[:-1].tolist(), edges[1:].tolist(), strict=True)) for edges in (outer, inner))
    lacking: dict[tuple[_Span, ...], list[_Span]] = {}
    for row in rows:
        if missing := tuple(column for column in columns if (row, column) not in cells):
            lacking.setdefault(missing, []).append(row)
    for missing, group in lacking.items():
        first, second = (chebyshev.points(*floats(spans).T).ravel() for spans in (group, missing))
        block = floats([function(part, first, second) for part in parts])
        block = block.reshape(len(parts), len(group), SIZE, len(missing), SIZE)
        for i, row in enumerate(group):
            cells.update({(row, column): block[:, i, :, j] for j, column in enumerate(missing)})
    return floats([[cells[row, column] for column in columns] for row in rows]).transpose(2, 0, 3, 1, 4)
