"""Enumeration: the point masses of the total, one by one.

Formula. Let a be the transform of the listed sizes. Taylor's series of the generating function about the rest,

    P(s + a) = Σ P⁽ᵏ⁾(s) a^k / k!,

sorts the outcomes by their number k of listed claims, and a^k is a k-fold convolution.

When. All claims are listed, and their sums are few. The other methods also use it, cut short, to take the heaviest
atoms out of what they smooth.

Errors. The mass and the mean that were pruned are known, and bound the error. The rest is rounding.
"""

import math
from collections.abc import Iterable
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy import special

from app.core.arrays import EPSILON, Floats, Integers, floats
from app.core.compound.counts import Count
from app.core.compound.reading import PartialMoment
from app.core.compound.total import Total
from app.core.laws.atoms import ON_ATOM, Atoms, remaining_total
from app.core.numerics.normal import normal_density

BLUR_REACH = 13.0
"""Standard deviations beyond which a normal term moves under 1e-38 of the mass."""
_MOST_CLAIMS = 600  # In one sum. More would round its place by more than ON_ATOM.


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


def expand(groups: Iterable[tuple[Count, np.ndarray, Terms]], top: float, negligible: float, most: int) -> Terms:
    """Π P(1 + w + a) over groups (P, w, a), pruned as in `Terms.times`. Each w is a row, like the weights of a."""
    product = None
    for count, w, claims in groups:
        mass = float(claims.weights[:, 0].real.sum())
        longest = min(_MOST_CLAIMS, top / claims.places[0]) if mass else 0
        factors = _taylor_factors(count, w, mass, longest, negligible)
        later = remaining_total(floats([factor[0].real for factor in factors]))
        unit, powers = Terms(claims.places, claims.weights / (mass or 1.0)), [Terms(np.zeros(1), np.ones((1, w.size)))]
        for k in range(1, len(factors)):
            if not later[k] * powers[-1].weights[:, 0].real.max(initial=0.0) > negligible:
                break
            powers.append(powers[-1].times(unit, top, negligible / later[k], most))
        weights = [power.weights * factor for power, factor in zip(powers, factors, strict=False)]
        terms = Terms.merged(np.concatenate([power.places for power in powers]), np.concatenate(weights))
        product = terms if product is None else product.times(terms, top, negligible, most)
    assert product is not None
    return product


def _taylor_factors(count: Count, w: np.ndarray, mass: float, longest: float, negligible: float) -> list[np.ndarray]:
    """P⁽ᵏ⁾(1 + w) mass^k / k!, until they have added up to P(1 + w + mass) and become negligible."""
    with np.errstate(over="ignore"):
        left = float(np.exp(count.log_pgf(w[:1].real + mass))[0]) * (1 - 1e-10)
    factors, log_scale = [np.exp(count.log_pgf(w))], 0.0
    while len(factors) <= longest and count.mean:
        left -= factors[-1][0].real
        if left <= 0 and factors[-1][0].real < negligible:
            break
        log_scale += math.log(count.mean * mass / len(factors))
        count = count.reduced()
        factors.append(np.exp(log_scale + count.log_pgf(w)))
    return factors


def list_sums(total: Total, top: float, negligible: float, most: int) -> Atoms:
    """Point masses of the total above 0: the outcomes in which every paying claim is an atom."""
    groups = (
        (count, -sizes.moments[:1] - sizes.large[0], Terms(sizes.atoms.values, sizes.atoms.masses[:, None]))
        for sizes, count in total.pairs
    )
    places, weights = expand(groups, top, negligible, most)
    return Atoms(places, weights[:, 0]).select((places > 0) & (weights[:, 0] > 0))


class PointMasses:
    """Atoms, each blurred by a normal term with the deviation `blur`, read from `side`."""

    def __init__(self, atoms: Atoms, side: float, blur: float) -> None:
        self._side, self._blur = side, blur
        self._atoms = atoms if side > 0 else Atoms(-atoms.values[::-1], atoms.masses[::-1])

    def read(self, points: Floats, order: int) -> tuple[Floats, Floats]:
        """The partial moment and the density."""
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


class Enumeration:
    side, smoothed = 1.0, False

    def __init__(self, total: Total, sums: Atoms) -> None:
        self._masses, self.nearest_atom = PointMasses(sums, 1.0, total.diffusion), sums.nearest
        log_mass, mean, variance, _ = total.moments
        whole = math.exp(log_mass)
        moments = [whole * -math.expm1(total.log_none - log_mass) if whole else 0.0, whole * mean]
        moments.append(whole * (variance - total.diffusion**2 + mean * mean))
        self.lost = [abs(each - sums.moment(n)) + 16 * EPSILON * each for n, each in enumerate(moments)]
        """The moments about 0 of what was pruned."""
        self._diffusion = total.diffusion

    def read(self, points: Floats, order: int) -> PartialMoment:
        value, density = self._masses.read(points, order)
        shift = np.maximum(-points, 0.0) + self._diffusion
        lost = 2**order * (self.lost[order] + shift**order * self.lost[0] * (order > 0))
        return PartialMoment(value, density, np.zeros(points.size), lost + 1e-13 * value)


def neighbours(values: Floats, points: Floats, reach: Floats | float) -> tuple[Integers, Integers]:
    """All pairs of a point and one of the rising `values` within `reach` of it, as two arrays of indices."""
    first = values.searchsorted(points - reach)
    return _pairs(first, values.searchsorted(points + reach, side="right") - first)


def _pairs(first: Integers, counts: Integers) -> tuple[Integers, Integers]:
    """Each i with the `counts[i]` numbers from `first[i]` on."""
    owners = np.repeat(np.arange(counts.size), counts)
    return owners, np.arange(owners.size) + (first - counts.cumsum() + counts)[owners]
