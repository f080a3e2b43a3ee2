"""The one list of point masses, whether they are probabilities, part of a law, or expected numbers of claims."""

from collections.abc import Iterable
from functools import cached_property
from typing import NamedTuple

import numpy as np

from app.core.arrays import EPSILON, Floats, floats

ON_ATOM = 64 * EPSILON
"""A point this close to an atom, relative to its size, is on it."""
_BLOCK = 128


def running_total(terms: Floats) -> Floats:
    """0 and then the partial sums. Millions of like terms round one way, so they are summed in blocks."""
    if terms.size < 8 * _BLOCK:
        return np.concatenate([[0.0], terms.cumsum()])
    totals = np.zeros((terms.size // _BLOCK + 1, _BLOCK))
    totals.ravel()[1 : terms.size + 1] = terms
    earlier = running_total(totals.sum(axis=1))[:-1]
    np.cumsum(totals, axis=1, out=totals)
    totals += earlier[:, None]
    return totals.ravel()[: terms.size + 1]


def remaining_total(terms: Floats) -> Floats:
    """The sum of the terms from each one on, and then 0."""
    return running_total(terms[::-1])[::-1]


class _Columns(NamedTuple):
    values: Floats
    probabilities: Floats


class Atoms(_Columns):
    """A discrete measure: point masses in rising order of value, which need not add up to 1.

    `of` builds one from values in any order. Sums over the atoms are exact to rounding, and taken from their small end.
    """

    @staticmethod
    def of(values: Floats, masses: Floats, within: float | None = None) -> "Atoms":
        """Sorted. Neighbours that differ by at most `within` of their size become one atom, at the lower value."""
        order = values.argsort(kind="stable")
        values, masses = values[order], masses[order]
        if within is None or (apart := values[1:] - values[:-1] > within * np.abs(values[1:])).all():
            return Atoms(values, masses)
        starts = np.concatenate([[0], apart.nonzero()[0] + 1])
        return Atoms(values[starts], np.add.reduceat(masses, starts))

    @staticmethod
    def union(parts: Iterable["Atoms"], within: float | None = None) -> "Atoms":
        """The sum of the measures."""
        values, masses = zip(NO_ATOMS, *parts, strict=True)
        return Atoms.of(np.concatenate(values), np.concatenate(masses), within)

    def convolve(self, other: "Atoms", within: float = ON_ATOM / 8, negligible: float = 0.0) -> "Atoms":
        """The measure of the sum of two independent amounts, without the pairs whose mass is `negligible`."""
        masses = np.outer(other.masses, self.masses).ravel()
        kept = masses > negligible
        return Atoms.of(np.add.outer(other.values, self.values).ravel()[kept], masses[kept], within)

    def select(self, which: np.ndarray | slice) -> "Atoms":
        return Atoms(self.values[which], self.masses[which])

    def times(self, factor: float | Floats) -> "Atoms":
        """With every mass multiplied."""
        return Atoms(self.values, self.masses * factor)

    @property
    def masses(self) -> Floats:
        """`probabilities`, under the name that fits any measure."""
        return self.probabilities

    @property
    def size(self) -> int:
        return self.values.size

    @cached_property
    def total(self) -> float:
        return float(self.masses.sum())

    def moment(self, order: int = 1) -> float:
        """Σ mass value^order."""
        return float(self.masses @ self.values**order)

    @cached_property
    def below(self) -> Floats:
        """The mass of the first i atoms, for i from 0 to their number."""
        return running_total(self.masses)

    @cached_property
    def above(self) -> Floats:
        """The mass of the atoms from the i-th on."""
        return remaining_total(self.masses)

    @cached_property
    def _premiums(self) -> Floats:
        return remaining_total(np.diff(self.values) * self.above[1:-1])

    def cdf(self, points: Floats) -> Floats:
        """The mass at or below each point."""
        return self.below[self.values.searchsorted(points, side="right")]

    def survival(self, points: Floats) -> Floats:
        """The mass above each point."""
        return self.above[self.values.searchsorted(points, side="right")]

    def stop_loss(self, retentions: Floats) -> Floats:
        """Σ mass (value - retention)+, as a sum of terms of one sign."""
        if not self.size:
            return np.zeros(retentions.shape)
        index = np.minimum(self.values.searchsorted(retentions), self.size - 1)
        return floats(self._premiums[index] + np.maximum(self.values[index] - retentions, 0.0) * self.above[index])

    def nearest(self, points: Floats) -> Floats:
        """The atom nearest to each point; infinity where there is none."""
        if not self.size:
            return np.full(points.shape, np.inf)
        index = self.values.searchsorted(points)
        left, right = self.values.take(index - 1, mode="clip"), self.values.take(index, mode="clip")
        return np.where(points - left <= right - points, left, right)


NO_ATOMS = Atoms(np.zeros(0), np.zeros(0))
