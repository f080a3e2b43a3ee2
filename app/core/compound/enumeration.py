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

import numpy as np

from app.core.arrays import EPSILON, Floats, floats
from app.core.compound.contour import PartialMoment
from app.core.compound.counts import Count
from app.core.compound.total import Total
from app.core.laws.atoms import Atoms, remaining_total
from app.core.laws.point_masses import PointMasses, Terms

_MOST_CLAIMS = 600  # In one sum. More would round its place by more than ON_ATOM.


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
