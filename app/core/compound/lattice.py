"""The lattice method: the masses of the total on multiples of a step h, from one inverse FFT of the tilted transform.

Exact. Where all claims are multiples of h, the series of `contour.py` is finite, and only aliasing and rounding remain.

Smoothed. Otherwise the lattice holds V + σZ, with Z standard normal and σ = 2.3 h, whose transform has died away by
the lattice's highest frequency. Smoothing moves mass across x only from within a few σ of it, and a normal density
bounds the chance of that. So with f the density of V + σZ, whatever the law of V and wherever its atoms lie,

    |P(V > x) - P(V + σZ > x)| <= √(π / 2) σ f(x),
    |E (V - x)+ - (E (V + σZ - x)+ - σ² f(x) / 2)| <= σ² f(x) / 2.

These are bounds. The heaviest atoms of V are enumerated and taken out first, or they would make f large near them.

When. Listed claims whose sums are too many to enumerate, alone or beside densities.
"""

import math
from fractions import Fraction

import numpy as np
from scipy import fft

from app.core.arrays import Complexes, Floats, floats
from app.core.compound.contour import Contour
from app.core.compound.enumeration import BLUR_REACH, PointMasses, list_sums
from app.core.compound.reading import PartialMoment
from app.core.compound.sizes import Sizes
from app.core.compound.total import Total, sensitivity
from app.core.laws.atoms import NO_ATOMS, ON_ATOM, Atoms
from app.core.numerics.fourier import contour_points, exponential_sums
from app.core.numerics.normal import normal_density

SMOOTHING = 2.3
"""σ in steps. At the highest frequency the normal transform is then 5e-12."""
SMOOTHING_ERROR = (1.3, 0.55, 0.45)
"""By order p, the bound over σ^(p + 1) f. It allows for spreading each mass evenly over its cell."""


class Lattice:
    """`cells` points `step` apart. Unless it is `smoothed`, every claim is a multiple of `step`."""

    def __init__(self, total: Total, contour: Contour, step: float, cells: int, *, smoothed: bool) -> None:
        self.side, self.smoothed = contour.side, smoothed
        self._contour, self._step = contour, step
        self._sigma = SMOOTHING * step * smoothed
        blur = math.hypot(self._sigma, total.diffusion) if smoothed else total.diffusion
        transform, self._noise = self._transform(total, cells, blur * smoothed)

        # The table runs outwards from just inside the window, for one period.
        margin = 2 + (0 if smoothed else math.ceil(BLUR_REACH * blur / step))
        first, inside = (
            round(contour.origin / step) - int(self.side) * margin,
            math.ceil((contour.high - contour.low) / step),
        )
        index = first + int(self.side) * np.arange(cells)
        places = floats(step * index)
        masses = fft.irfft(transform, cells)[index % cells]
        masses *= np.exp(np.minimum(contour.tilt * (contour.origin - places), 600.0))

        heaviest, self._taken_out = NO_ATOMS, np.zeros(1)
        if smoothed:
            heaviest = self._heaviest_atoms(total, cells, blur)
            self._taken_out = _spread(
                heaviest, step, blur, first, self.side, min(inside + 2 * margin + 200 + int(20 * blur / step), cells)
            )
            masses[: self._taken_out.size] -= self._taken_out
        self._first, self._cells = first, masses[: inside + 2 * margin + 1].copy()
        table = _with_far_end_lumped(places, masses, self._cells.size, self.side * step, 2 / contour.tilt)
        self._table = PointMasses(table, self.side, blur * (not smoothed))
        self._heaviest = heaviest
        self._listed = PointMasses(heaviest, self.side, total.diffusion)

    def _transform(self, total: Total, cells: int, blur: float) -> tuple[Complexes, float]:
        """The transform times exp(-tilt origin), and the size of the terms that round in it."""
        contour, step = self._contour, self._step
        z, cancelled = contour_points(contour.tilt, cells * step, cells // 2 + 1), 0.0
        # Enough terms that even at the highest frequency ln M is right to 1%, where smoothing leaves 5e-12 of it.
        terms = next((p for p in range(8, 17) if total.claims * (math.pi / 2) ** p < 3e-3 * math.factorial(p)), 17)

        def transform(sizes: Sizes) -> Complexes:
            nonlocal cancelled
            sample = sizes.sample(math.pi / (2 * step))
            w, size = exponential_sums(*sample, z, step, cells, terms if self.smoothed else 1)
            cancelled += size * sensitivity(total.groups[sizes], w[0].real - sizes.large[0])
            return w

        logs = total.log_pgf(transform)
        shift = -contour.tilt * contour.origin
        values = total.without_none(logs, shift + (blur * z) ** 2 / 2 if blur else shift)
        normal = (contour.tilt * total.diffusion) ** 2 / 2
        whole = math.exp(logs[0].real + shift + normal)
        scale = (200 if self.smoothed else 32) + 8 * abs(shift)
        return values, 2 * cancelled * whole + scale * abs(values[0]) * math.exp(normal * (not self.smoothed))

    def _heaviest_atoms(self, total: Total, cells: int, blur: float) -> Atoms:
        """The finer the lattice, the more work goes into finding them."""
        contour = self._contour
        sums = list_sums(total, contour.high + 9 * blur, 1e-4 / cells * min(total.claims, 1.0) ** 2, cells // 16)
        sums = sums.select(sums.values > contour.low - 9 * blur)
        most = int(cells * self._step / (16 * blur))
        if sums.size <= most:
            return sums
        return sums.select(np.sort(np.argpartition(-sums.masses, most)[:most]))

    def read(self, points: Floats, order: int) -> PartialMoment:
        contour, step = self._contour, self._step
        value, density = self._table.read(points, order)
        # What lies past the table's end is under the copies that aliasing brings from there.
        rounding = contour.rounding(order, self._noise) * contour.decay(points) + 2 * contour.aliasing(points, order)
        if not self.smoothed:
            return PartialMoment(value, density, np.zeros(points.size), rounding)

        nearest = np.rint(points / step)
        cell = (self.side * (nearest - self._first)).astype(np.intp)
        mass, variance = self._cells[cell], self._sigma**2 + step**2 / 12
        # Spread evenly over its cell, the nearest mass reaches this far across the point.
        across = 0.5 - np.abs(points / step - nearest)
        if order == 0:
            beyond = (nearest * step > points + ON_ATOM * np.abs(points) + 1e-300) == (self.side > 0)
            value = value + mass * np.where(beyond, -across, across)
        elif order == 1:
            value = value + mass * (step * across**2 - variance / step) / 2
        else:
            value = value - self._sigma**2 * self._table.read(points, 0)[0]
        # The density is largest at one of the three nearest nodes. What was taken out cancels only to about 1e-7.
        crest = np.abs([self._cells[cell + shift] for shift in (-1, 0, 1)]).max(axis=0)
        crest += 1e-6 * self._taken_out.take(cell, mode="clip")
        bound = (SMOOTHING_ERROR[order] + 0.3 * (order == 2)) * self._sigma ** (order + 1) * crest / step
        return PartialMoment(value + self._listed.read(points, order)[0], mass / step, bound, rounding)

    def nearest_atom(self, points: Floats) -> Floats:
        return self._heaviest.nearest(points) if self.smoothed else np.rint(points / self._step) * self._step


def _spread(atoms: Atoms, step: float, blur: float, first: int, side: float, cells: int) -> Floats:
    """The masses that the smoothed lattice gives to `atoms`, on so many `cells` from its `first`."""
    taps = np.arange(-math.ceil(8.5 * blur / step), math.ceil(8.5 * blur / step) + 1)
    places = side * (atoms.values / step - first)
    index = np.rint(places).astype(np.intp)[:, None] + taps
    masses = atoms.masses[:, None] * (step / blur) * normal_density((index - places[:, None]) * (step / blur))
    inside = (index >= 0) & (index < cells)
    return floats(np.bincount(index[inside], masses[inside], cells))


def _with_far_end_lumped(places: Floats, masses: Floats, kept: int, step: float, length: float) -> Atoms:
    """In rising order, with the masses past the first `kept` replaced by three that have the same three moments."""
    start = places[0] + kept * step
    shares, far = (places[kept:] - start) / length, masses[kept:]
    mass, first, second = far.sum(), far @ shares, (far * shares) @ shares
    lumps = [mass - 1.5 * first + second / 2, 2 * first - second, (second - first) / 2]
    table = Atoms(np.append(places[:kept], start + length * np.arange(3)), np.append(masses[:kept], lumps))
    return table if step > 0 else table.select(slice(None, None, -1))


def common_step(sizes: Floats, finest: float) -> float | None:
    """The largest amount of which all `sizes` (positive, rising) are whole multiples, if it is at least `finest`."""
    largest = float(sizes[-1])
    # A few of the sizes are enough to rule out most long lists.
    if largest < max(finest, 1e-280) or (sizes.size > 200 and not common_step(sizes[:: sizes.size // 50], finest)):
        return None

    def strays(step: float) -> Floats:
        return sizes[np.abs(sizes - step * np.maximum(np.rint(sizes / step), 1)) > ON_ATOM / 4 * sizes]

    # Decimal units can be told at any fineness; others only while a fraction can be told from its neighbours.
    unit, steps = 10.0 ** (math.floor(math.log10(largest)) - 11), 1
    if not strays(unit).size:
        step = unit * int(np.gcd.reduce(np.rint(sizes / unit).astype(np.int64)))
        if step >= finest:
            return step
    while (off := strays(largest / steps)).size:
        factor = Fraction(float(off[-1]) * steps / largest).limit_denominator(max(2**22 // steps, 1)).denominator
        steps *= factor
        if factor == 1 or largest / steps < finest:
            return None
    return largest / steps
