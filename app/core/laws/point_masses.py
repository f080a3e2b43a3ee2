"""Tools for point masses: pruned convolution, partial moments under a normal blur, and the lattice that holds them."""

import math
from fractions import Fraction
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy import special

from app.core.arrays import Floats, Integers, floats
from app.core.laws.atoms import ON_ATOM, Atoms, remaining_total
from app.core.numerics.indices import ranges
from app.core.numerics.normal import normal_density

BLUR_REACH = 13.0
"""Standard deviations beyond which a normal term moves under 1e-38 of the mass."""


class Terms(NamedTuple):
    """Σ weights exp(z places), with a row of weights for each place. Column 0 is at least the others' moduli."""

    places: Floats
    weights: np.ndarray

    @classmethod
    def merged(cls, places: Floats, weights: np.ndarray) -> "Terms":
        order = np.argsort(places, kind="stable")
        places = places[order]
        starts = np.flatnonzero(np.diff(places, prepend=-np.inf) > ON_ATOM / 2 * places)
        return cls(places[starts], np.add.reduceat(weights[order], starts) if starts.size else weights)

    def times(self, other: "Terms", top: float, negligible: float, most: int) -> "Terms":
        """The product up to the place `top`: its heaviest pairs, at `most`, among those that are not `negligible`."""
        order = np.argsort(-other.weights[:, 0].real, kind="stable")
        falling, mine = -other.weights[order, 0].real, np.maximum(self.weights[:, 0].real, 1e-300)
        while (partners := falling.searchsorted(-negligible / mine)).sum() > max(most, falling.size, mine.size):
            negligible *= 4
        left, right = _pairs(np.zeros_like(partners), partners)
        places = self.places[left] + other.places[order[right]]
        kept = places <= top
        return Terms.merged(places[kept], self.weights[left[kept]] * other.weights[order[right[kept]]])


class PointMasses:
    """Atoms, each blurred by a normal term with the deviation `blur`, read from `side`."""

    def __init__(self, atoms: Atoms, side: float, blur: float) -> None:
        self._side, self._blur = side, blur
        self._atoms = atoms if side > 0 else Atoms(-atoms.values[::-1], atoms.masses[::-1])

    def read(self, points: Floats, order: int) -> tuple[Floats, Floats]:
        """The partial moment E (side (V - x))+^order, for an order up to 2, and the density."""
        atoms, x = self._atoms, self._side * points
        if not atoms.size:
            return np.zeros(x.size), np.zeros(x.size)
        # A point within rounding of an atom is on it, and an atom on a point belongs to the lower tail.
        edge = x + self._side * (ON_ATOM * np.abs(x) + 1e-300)
        value = atoms.survival(edge) if not order else atoms.stop_loss(x) if order == 1 else self._second(x)
        density = np.zeros(x.size)
        if self._blur:
            value = value + (order == 2) * self._blur**2 * atoms.survival(edge)
            reach = BLUR_REACH * self._blur + ON_ATOM * np.abs(x)
            for some in np.array_split(np.arange(x.size), x.size // 1024 + 1):
                owners, index = neighbours(atoms.values, x[some], reach[some])
                gaps = np.abs(atoms.values[index] - x[some][owners])
                scores = np.where(gaps <= ON_ATOM * np.abs(atoms.values[index]), 0.0, np.minimum(gaps / self._blur, 40))
                tail, bell = special.ndtr(-scores), normal_density(scores)
                # What the blur carries across the point: E (Z - score)+^order.
                across = (tail, bell - scores * tail, (1 + scores**2) * tail - scores * bell)[order] * self._blur**order
                across *= np.where(atoms.values[index] > edge[some][owners], (-1) ** (order + 1), 1)
                value[some] += np.bincount(owners, across * atoms.masses[index], some.size)
                density[some] = np.bincount(owners, bell * atoms.masses[index], some.size) / self._blur
        return value, density

    def _second(self, x: Floats) -> Floats:
        index = np.minimum(self._atoms.values.searchsorted(x), self._atoms.size - 1)
        premiums, seconds = self._tables
        gaps = np.maximum(self._atoms.values[index] - x, 0.0)
        return floats(seconds[index] + gaps * (2 * premiums[index] + gaps * self._atoms.above[index]))

    @cached_property
    def _tables(self) -> tuple[Floats, Floats]:
        """The partial moments of orders 1 and 2 at the atoms."""
        premiums = self._atoms.stop_loss(self._atoms.values)
        return premiums, remaining_total(np.diff(self._atoms.values) * (premiums[:-1] + premiums[1:]))


def neighbours(values: Floats, points: Floats, reach: Floats | float) -> tuple[Integers, Integers]:
    """All pairs of a point and one of the rising `values` within `reach` of it, as two arrays of indices."""
    first = values.searchsorted(points - reach)
    return _pairs(first, values.searchsorted(points + reach, side="right") - first)


def _pairs(first: Integers, counts: Integers) -> tuple[Integers, Integers]:
    """Each i with the `counts[i]` numbers from `first[i]` on."""
    return np.repeat(np.arange(counts.size), counts), ranges(counts, first)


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
