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

import numpy as np
from scipy import fft

from app.core.arrays import Floats, floats
from app.core.compound.contour import Contour, PartialMoment
from app.core.compound.enumeration import list_sums
from app.core.compound.envelope import SMOOTHING_ERROR
from app.core.compound.series import Spectrum
from app.core.compound.total import Total
from app.core.laws.atoms import NO_ATOMS, ON_ATOM, Atoms
from app.core.laws.point_masses import BLUR_REACH, PointMasses, neighbours
from app.core.numerics.normal import normal_density

SMOOTHING = 2.3
"""σ in steps. At the highest frequency the normal transform is then 5e-12."""


class Lattice:
    """`cells` points `step` apart. Unless it is `smoothed`, every claim is a multiple of `step`."""

    def __init__(self, total: Total, contour: Contour, step: float, cells: int, *, smoothed: bool) -> None:
        self.side, self.smoothed, self._step, self._sigma = contour.side, smoothed, step, SMOOTHING * step * smoothed
        blur = math.hypot(self._sigma, total.diffusion)
        # The table runs outwards from just inside the window, for one period.
        margin = 2 + (0 if smoothed else math.ceil(BLUR_REACH * blur / step))
        start = round(contour.origin / step)
        self._first, kept = start - int(self.side) * margin, math.ceil((contour.high - contour.low) / step) + 2 * margin
        # Claims off the lattice need enough Taylor terms that ln M is roughly right even at the highest frequency.
        terms = next((p for p in range(6, 16) if total.claims * (math.pi / 2) ** p < math.factorial(p) / 3), 16)
        aligned = contour._replace(low=start * step, high=start * step, period=cells * step)
        spectrum = Spectrum(total, aligned, cells, blur * smoothed, terms if smoothed else 1)
        self._contour, self._noise = aligned, spectrum.noise * (4 if smoothed else 1)

        offsets = floats(self.side * step * np.arange(-margin, cells - margin))
        masses = np.roll(fft.irfft(spectrum.values if self.side > 0 else spectrum.values.conj(), cells), margin)
        masses *= np.exp(np.minimum(-contour.tilt * offsets, 600.0))
        self._heaviest = _heaviest_atoms(total, contour, cells, blur) if smoothed else NO_ATOMS
        self._listed = PointMasses(self._heaviest, self.side, total.diffusion)
        self._taken_out = np.zeros(kept + 1)
        if self._heaviest.size:
            places = self.side * (self._heaviest.values / step - self._first)
            owners, index = neighbours(np.arange(min(kept + 20 * blur / step, cells)), places, 8.5 * blur / step)
            shares = step / blur * normal_density((index - places[owners]) * (step / blur))
            self._taken_out = floats(np.bincount(index, shares * self._heaviest.masses[owners], kept + 1))
            masses[: self._taken_out.size] -= self._taken_out
        self._cells = masses[: kept + 1].copy()

        # Beyond the window, three masses with the same three moments stand for all.
        length = 2 / contour.tilt
        shares, far = (offsets[kept + 1 :] - offsets[kept + 1]) / length, masses[kept + 1 :]
        first, second = far @ shares, (far * shares) @ shares
        lumps = [far.sum() - 1.5 * first + second / 2, 2 * first - second, (second - first) / 2]
        places = step * (self._first + self.side * np.arange(kept + 2))
        table = Atoms(np.append(places, places[-1] + length * floats([1, 2])), np.append(self._cells, lumps))
        self._table = PointMasses(table.select(slice(None, None, int(self.side))), self.side, blur * (not smoothed))

    def read(self, points: Floats, order: int) -> PartialMoment:
        (value, density), step = self._table.read(points, order), self._step
        rounding = self._contour.errors(points, order, self._noise)
        if not self.smoothed:
            return PartialMoment(value, density, np.zeros(points.size), rounding)

        nearest = np.rint(points / step)
        cell = (self.side * (nearest - self._first)).astype(np.intp)
        # Spread evenly over its cell, the nearest mass reaches this far across the point.
        mass, across = self._cells[cell], 0.5 - np.abs(points / step - nearest)
        if order == 0:
            beyond = (nearest * step > points + ON_ATOM * np.abs(points) + 1e-300) == (self.side > 0)
            value = value + mass * np.where(beyond, -across, across)
        elif order == 1:
            value = value + mass * step * (across**2 - SMOOTHING**2 - 1 / 12) / 2
        else:
            value = value - self._sigma**2 * self._table.read(points, 0)[0]
        # The Taylor terms leave a trace of the atoms that were taken out.
        crest = np.abs(self._cells[cell + np.arange(-1, 2)[:, None]]).max(axis=0) + 1e-4 * self._taken_out[cell]
        bound = SMOOTHING_ERROR[order] * self._sigma ** (order + 1) * crest / step
        return PartialMoment(value + self._listed.read(points, order)[0], mass / step, bound, rounding)

    def nearest_atom(self, points: Floats) -> Floats:
        return self._heaviest.nearest(points) if self.smoothed else np.rint(points / self._step) * self._step


def _heaviest_atoms(total: Total, contour: Contour, cells: int, blur: float) -> Atoms:
    """Of those in the window. The finer the lattice, the more work goes into finding them."""
    sums = list_sums(total, contour.high + 9 * blur, 1e-3 / cells * min(total.claims, 1.0) ** 2, cells // 32)
    sums, most = sums.select(sums.values > contour.low - 9 * blur), int(contour.period / (32 * blur))
    return sums if sums.size <= most else sums.select(np.sort(np.argpartition(-sums.masses, most)[:most]))
