"""The Fourier series of `contour.py` under a smooth low-pass filter, for a transform that does not die away.

When. Few claims from densities, perhaps with some atoms such as a policy limit. The law then has jumps and corners,
at 0 and at sums of the atoms and breakpoints. A filter with the cut-off Ω blurs each over some 100 / Ω and nowhere
else. `singularities.py` corrects the points that lie nearer than that.

Errors. The outcomes fall into two kinds.

- Rough: every claim is an atom, or lies at a breakpoint or on a panel too narrow for Ω. Their transform may die away
  and come back at any higher frequency, so no comparison of resolutions can vouch for them. But they form a positive
  measure, and the filter's error on a unit mass at the distance t is under a known G(t). The integral of G over that
  measure, which is a series of its own, covers their error wherever their detail lies.
- The others hold a claim whose density Ω resolves. Their error is calibrated: `_SAFETY` times what the upper half of
  the frequencies adds.
"""

import math
from functools import cache, cached_property, partial

import numpy as np

from app.core.arrays import Floats
from app.core.compound.contour import Contour, PartialMoment
from app.core.compound.enumeration import list_sums
from app.core.compound.series import Spectrum
from app.core.compound.singularities import RoughSizes, Singularities
from app.core.compound.total import Total
from app.core.laws.atoms import NO_ATOMS, Atoms
from app.core.numerics.fourier import filtered_rows, rows_of_order, trapezoid_weights

_SAFETY = 6.0


class FilteredSeries:
    smoothed = False

    def __init__(self, total: Total, contour: Contour, size: int) -> None:
        self.side, self._total, self._contour = contour.side, total, contour
        self._cutoff = 2 * math.pi * size / contour.period
        self._spectrum = spectrum = Spectrum(total, contour, 2 * size)
        reach = 2 * (abs(contour.high) + contour.period)
        self._rough = {sizes: RoughSizes(sizes, self._cutoff, reach) for sizes in total.groups}
        rough = np.zeros(size, np.complex128)
        # With no detail but that at 0, there is nothing for the frequencies that were kept to miss.
        if any(each.first_detail < math.inf for each in self._rough.values()):
            logs = total.log_pgf(lambda y: self._rough[y].transform(spectrum.z, contour.period / (2 * size), math.inf))
            rough = spectrum.of(logs)
        smooth, rough = trapezoid_weights(np.array([spectrum.values, rough]), contour.period)
        rows = filtered_rows(smooth, rough, spectrum.z, self._cutoff, contour.tilt)
        self._rows = cache(partial(rows_of_order, rows, spectrum.z, self._cutoff))

    def read(self, points: Floats, order: int, *, corrected: bool = False) -> PartialMoment:
        spectrum = self._spectrum
        sums, doubts = spectrum.sum(self._rows(order), points, order), np.zeros(points.size)
        if corrected:
            changes, doubts = self._singularities.corrections(points, order)
            sums = sums + changes
        value, density, band, rough = sums
        truncation = _SAFETY * np.abs(band) + np.abs(rough.real) + doubts
        return PartialMoment(value.real, density.real, truncation, self._contour.errors(points, order, spectrum.noise))

    @cached_property
    def _singularities(self) -> Singularities:
        return Singularities(self._total, self._contour, self._cutoff, self._rough)

    @cached_property
    def _atoms(self) -> Atoms:
        return list_sums(self._total, 2 * self._contour.high, 1e-13, 2**12) if self._total.atoms else NO_ATOMS

    def nearest_atom(self, points: Floats) -> Floats:
        return self._atoms.nearest(points)
