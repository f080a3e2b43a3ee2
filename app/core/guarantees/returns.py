"""The law of the log return over one period, in the form that integrates piecewise polynomials exactly.

The distribution function is held as Chebyshev panels that shrink geometrically towards the law's peak, so a density
that is infinite there, as under variance gamma at monthly dates, costs a few more panels and no accuracy.
"""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from app.core.arrays import Floats, Integers, floats
from app.core.guarantees.legendre import derivative, legendre
from app.core.numerics import chebyshev
from app.core.numerics.quadrature import gauss_legendre
from app.core.processes import Atoms, Process

_TAIL_LEVEL = 35.0
"""Mass beyond a chance of e^-35 is put at the end of the table."""
_FARTHEST = 80.0
_CORE = 1e-13
"""Mass this near a singular peak is taken as an atom on it."""
_TOLERANCE, _MOST_PANELS, _MOST_ROUNDS = 2e-11, 1_500, 24
_LIGHTEST = 1e-15
_TILTS = np.geomspace(1e-3, 1e3, 61)
_TO_SLOPES = np.linalg.inv(legendre(chebyshev.NODES, chebyshev.SIZE)).T @ derivative(chebyshev.SIZE)
"""From values at the Chebyshev points to the Legendre coefficients of their derivative."""
_GAUSS = gauss_legendre(18)


@dataclass(frozen=True)
class Returns:
    """Atoms, and a density on panels whose `edges` are measured from `peak`."""

    peak: float
    atoms: Atoms
    edges: Floats
    densities: Floats
    """The Legendre coefficients on each panel."""
    centre: float
    """The peak, unless the mass lies elsewhere."""

    @property
    def span(self) -> tuple[float, float]:
        return float(self.atoms.values[0]), float(self.atoms.values[-1])

    def moments(self, cuts: Floats, size: int) -> Floats:
        """E[P_k(t); X in the piece] for k below `size`, where t runs from -1 to 1 over each piece between `cuts`.

        Mass beyond the cuts counts as lying on the outer ones.
        """
        found = np.zeros((cuts.size - 1, size))
        values, masses = self.atoms.values[:, None], self.atoms.probabilities[:, None]
        if self.edges.size:
            edges, inside = self.edges, cuts - self.peak
            inner = np.sort(np.concatenate([edges, inside[(inside > edges[0]) & (inside < edges[-1])]]))
            widths = (inner[1:] - inner[:-1])[:, None]
            nodes = inner[:-1, None] + widths * _GAUSS.nodes
            panel = edges[1:-1].searchsorted(inner[:-1], "right")
            weights = widths * _GAUSS.weights * self._density_in(panel, nodes)
            # An atom is a rule whose nodes coincide.
            values = np.concatenate([nodes + self.peak, values + 0 * _GAUSS.nodes])
            masses = np.concatenate([weights, masses * _GAUSS.weights])
        piece = cuts[1:-1].searchsorted(values[:, values.shape[1] // 2], "right")
        left, right = cuts[piece, None], cuts[piece + 1, None]
        t = np.minimum(np.maximum(2 * (values - left) / (right - left) - 1, -1), 1)
        np.add.at(found, piece, (masses[:, None] @ legendre(t, size))[:, 0])
        return found

    def density(self, x: Floats) -> tuple[Floats, Floats]:
        """The density and its slope. Both are NaN on a singular peak."""
        edges, at = self.edges, x - self.peak
        panel = np.clip(edges.searchsorted(at, "right") - 1, 0, edges.size - 2)
        widths = edges[panel + 1] - edges[panel]
        basis = legendre(np.clip(2 * (at - edges[panel]) / widths - 1, -1, 1), chebyshev.SIZE)
        basis *= ((at > edges[0]) & (at < edges[-1]))[:, None]
        if np.isin(_CORE, edges) and self.atoms.probabilities[1] > 1e-11:
            basis[np.abs(at) < 10 * _CORE] = np.nan
        values = self.densities[panel]
        return (basis * values).sum(axis=1), (basis * (values @ derivative(chebyshev.SIZE))).sum(axis=1) * 2 / widths

    def _density_in(self, panel: Integers, nodes: Floats) -> Floats:
        left, right = self.edges[panel, None], self.edges[panel + 1, None]
        basis = legendre(2 * (nodes - left) / (right - left) - 1, chebyshev.SIZE)
        return floats((basis @ self.densities[panel, :, None])[..., 0])


class Sensitivity(NamedTuple):
    """The laws after a parameter has moved up and down by `size`."""

    up: Returns
    down: Returns
    size: float

    def moments(self, cuts: Floats, size: int) -> Floats:
        """The derivatives of `Returns.moments` in the parameter."""
        return (self.up.moments(cuts, size) - self.down.moments(cuts, size)) / (2 * self.size)


class Tilts(NamedTuple):
    """Values of z on one side of 0, by their size, with ln E exp(z (X(t) + drift t)) at each."""

    sizes: Floats
    cumulants: Floats


def tilts(process: Process, years: float, drift: float) -> tuple[Tilts, Tilts]:
    """For Chernoff's bounds on a fall and on a rise over `years`."""
    stdev, found = math.sqrt(process.cumulant(0.0, 2) * years), []
    for side, end in zip((-1.0, 1.0), process.strip, strict=True):
        sizes = _TILTS / stdev
        if math.isfinite(end):
            sizes = np.append(sizes[sizes < abs(end)], abs(end) * floats([0.5, 0.7, 0.85, 0.95, 0.99]))
        with np.errstate(all="ignore"):
            cumulants = years * (process.exponent(side * sizes) + side * sizes * drift)
        found.append(Tilts(sizes, np.where(np.isnan(cumulants), np.inf, cumulants)))
    return found[0], found[1]


def returns_of(process: Process, years: float, like: Returns | None = None) -> Returns:
    """The law of X(years). A law that is `like` another takes its panels, so that their errors cancel."""
    if process.discrete:
        values, masses = process.atoms(years)
        kept = np.log(masses + 1e-300) + np.maximum(values, 0) > math.log(_LIGHTEST)
        peak = float(values[masses.argmax()])
        return Returns(peak, Atoms(values[kept], masses[kept] / masses[kept].sum()), np.empty(0), np.empty(0), peak)
    ridge, marginal = process.ridges[0], process.marginal(floats(years))
    peak, mean = ridge.rate * years, process.cumulant(0.0, 1) * years
    stdev = math.sqrt(process.cumulant(0.0, 2) * years)
    edges = like.edges if like else _first_edges(process, years, peak, mean, ridge.spread * math.sqrt(years) / stdev)

    def tabulate(left: Floats, right: Floats) -> Floats:
        return marginal.cdf(peak + chebyshev.points(left, right))

    table = tabulate(edges[:-1], edges[1:])
    for _ in range(0 if like else _MOST_ROUNDS):
        # An error in the distribution function moves mass by no more than the width of its panel.
        rough = chebyshev.smooth_error(table) * np.minimum(np.diff(edges) / stdev, 1) > _TOLERANCE
        if not rough.any() or edges.size > _MOST_PANELS:
            break
        edges = chebyshev.subdivide(edges, floats(1 + rough))
        table, new = np.repeat(table, 1 + rough, axis=0), np.repeat(rough, 1 + rough)
        table[new] = tabulate(edges[:-1][new], edges[1:][new])
    core = edges[:-1] == -_CORE
    densities = ((table - table[:, :1]) @ _TO_SLOPES) * (2 * ~core / np.diff(edges))[:, None]
    masses = floats([table[0, 0], (table[core, -1] - table[core, 0]).sum(), 1 - table[-1, -1]])
    atoms = Atoms(peak + floats([edges[0], np.clip(0, edges[0], edges[-1]), edges[-1]]), masses)
    return Returns(peak, atoms, edges, densities, peak if abs(peak - mean) < 3 * stdev else mean)


def _first_edges(process: Process, years: float, peak: float, mean: float, sharpness: float) -> Floats:
    """Panels of two standard deviations in the bulk, which widen in the tails and narrow towards the peak."""
    stdev = math.sqrt(process.cumulant(0.0, 2) * years)
    fall, rise = (((_TAIL_LEVEL + side.cumulants) / side.sizes).min() for side in tilts(process, years, 0.0))
    low, high = max(-fall, mean - _FARTHEST) - peak, min(rise, mean + _FARTHEST) - peak
    outward = stdev * np.append([2.0, 4.0, 6.0], 9 * 2.0 ** np.arange(40))
    if abs(mean - peak) > 3 * stdev:
        bulk = mean - peak + np.r_[-outward, 0.0, outward]
        outward = outward[:1]
    else:
        bulk = np.empty(0)
    narrowest = 2 * sharpness * stdev if sharpness else _CORE
    inward = 2 * stdev / np.cumprod(np.minimum(2.0 ** np.arange(1, 30), 16.0) ** 0.8)
    near = np.r_[outward, inward[inward > 1.5 * narrowest], narrowest]
    if sharpness:
        near = np.r_[near, 0.0]
    elif low < 1e-3 * stdev and high > -1e-3 * stdev:
        low, high = min(low, -_CORE), max(high, _CORE)
    edges = np.unique(np.r_[-near, near, bulk[np.abs(bulk) > 2.5 * stdev], low, high])
    edges = edges[(edges >= low) & (edges <= high)]
    return floats(edges[np.diff(edges, prepend=-np.inf) > 1e-9 * np.abs(edges)])
