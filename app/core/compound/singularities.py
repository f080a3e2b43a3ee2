"""Singularity subtraction: exact values beside the jumps and corners that a filtered series blurs.

Formula. Near a breakpoint b, the sizes are a smooth density plus a term that starts at b: an atom, and the jumps
J0, J1, J2 of the density and its derivatives. Its transform is exp(z b) (atom - J0 / z + J1 / z² - J2 / z³). Expanding
the generating functions in these terms, about the transform of the small claims, gives the law near a sum p of
breakpoints as a smooth function plus a term T(x - p) that is 0 to the left of p.

The correction is T less its filtered self. Each comes from a short series of its own, with a negative tilt: the
second at the scale of the filter, and the first at the scale of x - p, however small.

Errors. The filtered T is also taken out of both error terms of `filtered.py`, which then cover whatever was not
subtracted. The exact T brings a calibrated error term of the same kind.
"""

import math
from collections.abc import Callable, Mapping
from functools import cached_property
from typing import NamedTuple

import numpy as np

from app.core.arrays import EPSILON, Complexes, Floats, floats
from app.core.compound.contour import Contour
from app.core.compound.counts import Poisson
from app.core.compound.enumeration import expand
from app.core.compound.sizes import Sizes, side_by_side
from app.core.compound.total import Total
from app.core.laws.atoms import NO_ATOMS, ON_ATOM, Atoms
from app.core.laws.point_masses import BLUR_REACH, Terms, neighbours
from app.core.numerics.fourier import (
    FILTER_REACH,
    contour_points,
    exponential_sums,
    filtered_rows,
    rows_of_order,
    trapezoid_weights,
    waves,
)

CORRECTION_REACH = 200.0
"""Times 1 / Ω: the distance from a singular point within which values are corrected."""
_RESOLVED = 30.0  # A panel is resolved if it spans this many radians of Ω, and more if it is steep at a breakpoint.
_JUMP_WIDTH = 3.0  # The filter errs on a jump of the density as on an atom that holds this many radians' mass.
# A short series spans this many times the distance that it serves, and is damped by so many e-folds over that period.
_SPAN, _DAMPING = 8.0, 36.0
_MOST_PAIRS, _FEW_PAIRS = 2**12, 2**8
_CIRCLE: Complexes = np.exp(2j * math.pi * np.arange(24) / 24)
_FROM_CIRCLE = np.vander(_CIRCLE.conj(), increasing=True) / _CIRCLE.size


class RoughSizes:
    """What a series cut off at `cutoff` does not resolve of one group's sizes, up to `top`."""

    def __init__(self, sizes: Sizes, cutoff: float, top: float) -> None:
        self.sizes, top = sizes, min(top, sizes.reach)
        places, jumps, panels = np.empty(0), np.empty((3, 0)), NO_ATOMS
        self.first_detail = float(sizes.atoms.values.min(initial=math.inf))
        """The least size with an atom, a breakpoint or a narrow peak."""
        if density := sizes.density:
            (left, right, logs, _), breakpoints = density.panels, density.breakpoints
            at_break = breakpoints.searchsorted(left) < breakpoints.searchsorted(right, side="right")
            falls = at_break * np.minimum(logs.max(axis=1) - logs.min(axis=1), 30.0)
            unresolved = (right - left) * cutoff < _RESOLVED + 2 * _JUMP_WIDTH * falls
            places = breakpoints[breakpoints <= top]
            jumps, panels = density.panels.select(~unresolved).jumps(places), density.sample(top, cutoff, unresolved)
            # In the upper half of the frequencies and beyond, each such claim damps an outcome's transform.
            panels = panels.times(density.panels.shares_kept(panels.values, cutoff / 2, top))
            self.first_detail = min([self.first_detail, density.first_peak, *places[:1]])
        rows = np.block([[sizes.atoms.masses, np.zeros(places.size)], [np.zeros((3, sizes.atoms.size)), jumps]])
        self.breaks = Terms.merged(np.append(sizes.atoms.values, places), rows.T)
        """At each atom or breakpoint, the atom's mass and the three jumps."""
        self.break_masses = np.abs(self.breaks.weights) @ (_JUMP_WIDTH / cutoff) ** np.arange(4)
        self._measure = side_by_side(Atoms(self.breaks.places, self.break_masses), panels)

    def transform(self, z: Complexes, step: float, top: float) -> Complexes:
        """w for the rough claims up to `top`, with all others absent."""
        kept = self._measure.select(self._measure.values <= top)
        return exponential_sums(*kept, z, step, 2 * z.size)[0] + float(kept.total - self.sizes.moments[0])


class _Scale(NamedTuple):
    """A short series. `transforms` gives T(z), and that of its rough part, for some of the `terms`."""

    z: Complexes
    rows: Complexes
    terms: Terms
    transforms: Callable[[Complexes], tuple[Complexes, Complexes]]


class Singularities:
    def __init__(self, total: Total, contour: Contour, cutoff: float, rough: Mapping[Sizes, RoughSizes]) -> None:
        self._total, self._contour, self._cutoff, self._rough = total, contour, cutoff, rough
        self._reach = CORRECTION_REACH / cutoff
        self._scales: dict[float, _Scale] = {}

    def corrections(self, points: Floats, order: int) -> tuple[Complexes, Floats]:
        """What to add to the sums of `rows_of_order`, and the error of that."""
        changes, reach, blur = (
            np.zeros((4, points.size), np.complex128),
            self._reach,
            BLUR_REACH * self._total.diffusion,
        )
        far_breaks = any((each.breaks.places > 2 * reach).any() for each in self._rough.values())
        if 2 * blur > reach or abs(self._contour.tilt) * reach > 8 or not far_breaks:
            return changes, np.zeros(points.size)
        places, weights = self._scale(0.0).terms
        owners, index = neighbours(places, points, reach)
        t = points[owners] - places[index]
        t[np.abs(t) <= ON_ATOM * places[index]] = 0.0
        # The exact series would have to resolve any detail among the small claims that lies near t.
        plain = t + blur <= min(each.first_detail for each in self._rough.values()) / 2
        chosen = np.flatnonzero((places[index] > 0) & plain)
        chosen = chosen[np.argsort(-weights[index[chosen], 0].real)[: 4_000 + 2 * points.size]]
        owners, index, t = owners[chosen], index[chosen], t[chosen]

        terms = -self._sums(0.0, index, t, order)
        # Chernoff's bound on the copies from one period on, which also covers rounding, and the rounding of t.
        doubts = weights[index, 0].real * (3 * math.exp(_SPAN + 1 - _DAMPING) * reach**order)
        doubts += 4 * EPSILON * places[index] * np.abs(terms[1]) * (4 / self._cutoff) ** order
        terms[0] += weights[index, 1].real * (t == 0) * (not (order or blur))
        beyond = np.flatnonzero(t > -blur)
        scales = reach / 2 ** np.floor(np.log2(reach / np.clip(t[beyond], blur, reach)))
        for scale in np.unique(scales).tolist():
            some = beyond[scales == scale]
            exact = self._sums(scale, index[some], t[some], order)
            terms[:2, some] += exact[:2]
            doubts[some] += 4 * np.abs(exact[2])
        # The short series read lower tails. An upper one is a polynomial less or plus that.
        terms[[0, 2]] *= (-self._contour.side) ** (order + 1)
        np.add.at(changes.T, owners, terms.T)
        return changes, floats(np.bincount(owners, doubts, points.size))

    def _sums(self, scale: float, index: np.ndarray, t: Floats, order: int) -> Complexes:
        """The rows of the terms `index` at t: filtered as the window is if `scale` is 0, and otherwise exact."""
        z, rows, terms, transforms = self._scale(scale)
        rows, sums = rows_of_order(rows, z, self._cutoff, order), np.zeros((4, t.size), np.complex128)
        for some in (slice(first, first + 256) for first in range(0, t.size, 256)):
            (smooth, rough), phases = transforms(terms.weights[index[some], 2:]), waves(z, -t[some]).T
            sums[:3, some] = rows[:3] @ (smooth * phases).T
            sums[3, some] = 0 if scale else (rough * phases) @ rows[3]
        return sums

    def _scale(self, scale: float) -> _Scale:
        if scale in self._scales:
            return self._scales[scale]
        reach, total = scale or self._reach, self._total
        size = math.ceil((4 * FILTER_REACH if scale else CORRECTION_REACH) * _SPAN / (2 * math.pi))
        z, step = contour_points(-_DAMPING / (_SPAN * reach), _SPAN * reach, size), _SPAN * reach / (2 * size)
        unit = trapezoid_weights(np.exp((total.diffusion * z) ** 2 / 2), _SPAN * reach)
        cutoff, tilt = (-z[-1].imag, z[0].real) if scale else (self._cutoff, self._contour.tilt)
        rows, smalls = filtered_rows(unit, unit, z, cutoff, tilt), {}
        for sizes, rough in self._rough.items():
            small = sizes.sample(abs(z[-1]), 2 * reach)
            w = exponential_sums(*small, z, step, 2 * size)[0] + (small.total - sizes.moments[0])
            smalls[sizes] = w if scale else np.append(w, rough.transform(z, step, 2 * reach))
        if len(total.pairs) > 1 or not isinstance(total.pairs[0][1], Poisson):
            terms = self._expand(-1 / z, smalls, self._most_long_pairs)
            self._scales[scale] = _Scale(z, rows, terms, lambda weights: (weights[:, :size], weights[:, size:]))
        else:
            # Under a Poisson count the small claims are a factor of every term, and the rest is a polynomial in 1 / z.
            # So one expansion, at points on a circle that holds every 1 / z, serves all scales.
            radius, sizes = _SPAN * self._reach / _DAMPING, total.pairs[0][0]
            base = self._small_masses[sizes] - sizes.moments[0]
            terms = (
                self._scales[0.0].terms
                if scale
                else self._expand(radius * _CIRCLE, {sizes: np.full(_CIRCLE.size + 1, base)}, _MOST_PAIRS)
            )
            factor = np.exp(smalls[sizes] - base)
            basis = _FROM_CIRCLE @ np.vander(-1 / (z * radius), _CIRCLE.size, increasing=True).T * factor[:size]
            self._scales[scale] = _Scale(
                z, rows, terms, lambda weights: (weights[:, :-1] @ basis, weights[:, -1:] * factor[size:])
            )
        return self._scales[scale]

    def _expand(self, inverses: np.ndarray, smalls: Mapping[Sizes, np.ndarray], most: int) -> Terms:
        """Terms with the columns: a bound, the atom, T at the `inverses` -1 / z, and its rough part for the other w.

        The bound is T's majorant at z = -1 / reach whatever the scale, so that all scales keep the same terms.
        """
        groups = []
        for sizes, count in self._total.pairs:
            rough, far = self._rough[sizes], self._rough[sizes].breaks.places > 2 * self._reach
            breaks, w = rough.breaks.weights[far], smalls[sizes]
            columns = [
                np.abs(breaks) @ self._reach ** np.arange(4)[:, None],
                breaks[:, :1],
                breaks @ np.vander(inverses, 4, increasing=True).T,
                np.repeat(rough.break_masses[far, None], w.size - inverses.size, axis=1),
            ]
            w = np.append(floats([self._small_masses[sizes], 0.0]) - sizes.moments[0], w) - sizes.large[0]
            groups.append((count, w, Terms(rough.breaks.places[far], np.hstack(columns))))
        return expand(groups, self._contour.high + self._reach, 1e-18 * min(self._total.claims, 1.0), most)

    @cached_property
    def _most_long_pairs(self) -> int:
        """Terms with a column for each frequency are dear, so many pairs are allowed only if their sums coincide."""
        nothing = np.empty(0)
        sums = self._expand(nothing, dict.fromkeys(self._total.groups, nothing), _MOST_PAIRS).places
        return _MOST_PAIRS if sums.size <= 2 * _FEW_PAIRS else _FEW_PAIRS

    @cached_property
    def _small_masses(self) -> dict[Sizes, float]:
        return {sizes: sizes.sample(1 / self._reach, 2 * self._reach).total for sizes in self._total.groups}
