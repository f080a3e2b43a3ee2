"""All the claims of a compound sum as one measure: how many are expected of each size."""

import math
from collections import defaultdict
from collections.abc import Iterable
from functools import cached_property

import numpy as np
from scipy import special

from app.core.arrays import EPSILON, Complexes, Floats, floats
from app.core.compound.claims import Claims, Layer
from app.core.compound.counts import Count, Poisson
from app.core.compound.kernels import Kernel
from app.core.compound.pieces import Piece, Sample, Weight
from app.core.distributions import Distribution, Gamma
from app.core.distributions.continuous import Continuous
from app.core.errors import InvalidInputError, MissingMomentError

_CHUNK = 2**18

Scans = dict[tuple[float, float | None], tuple[Floats, Floats, Floats]]
"""Searches for ripples, which windows with the same atoms share, by the atoms' mean and their lattice."""


class GammaTerms:
    """Claims that are all gamma, for which the transform has a closed form."""

    def __init__(self, piece: Piece) -> None:
        terms = []
        for law, weight in piece.weights.items():
            assert isinstance(law, Gamma)
            terms.append((weight.constant, law.shape, law.rate))
            terms.append((weight.slope * law.shape / law.rate, law.shape + 1, law.rate))
            for rate, log in weight.exponentials.items():
                terms.append((math.exp(log + law.cumulant(rate)), law.shape, law.rate - rate))
        self.counts, self.shapes, self.rates = floats([term for term in terms if term[0] > 0]).reshape(-1, 3).T

    def moment(self, order: int) -> float:
        factors = (1.0, self.shapes / self.rates, self.shapes * (self.shapes + 1) / self.rates**2)
        return float((self.counts * factors[order]).sum())

    def exponent(self, z: Floats | Complexes) -> Complexes:
        """The sum of count ((1 - z / rate)^-shape - 1), for z left of every rate."""
        total = np.zeros_like(z)
        step = max(_CHUNK // z.size, 1)
        for first in range(0, self.counts.size, step):
            some = slice(first, first + step)
            logs = special.log1p(z[:, None] / -self.rates[some]) * -self.shapes[some]
            total += np.expm1(logs) @ self.counts[some]
        return total  # type: ignore[return-value]


class Jumps:
    """The layer of every claim, without those that miss it: `atoms`, in rising order, and continuous `pieces`."""

    def __init__(self, streams: Iterable[Claims], layer: Layer) -> None:  # noqa: C901
        merged: dict[Distribution, dict[Kernel, float]] = defaultdict(lambda: defaultdict(float))
        for number, severity, kernel in streams:
            if isinstance(number, Count) and not isinstance(number, Poisson):
                raise InvalidInputError("Only Poisson counts can be priced yet.")
            assert isinstance(kernel, Kernel)
            count = number.mean if isinstance(number, Count) else number
            if not 0 <= count < math.inf:
                raise InvalidInputError(f"An expected number of claims must be 0 or more, not {count:g}.")
            if count:
                merged[severity][kernel] += count

        atoms = [Sample(np.empty(0), np.empty(0))]
        by_limit: dict[float, dict[Continuous, Weight]] = defaultdict(lambda: defaultdict(Weight))
        for severity, kernels in merged.items():
            values, log_probabilities, densities = severity.parts()
            _require_mean(severity, kernels, layer)
            if values.size:
                counts = sum(
                    count * np.exp(log_probabilities + kernel.log(values)) for kernel, count in kernels.items()
                )
                atoms.append(Sample(layer.of(values), floats(counts)))
            for share, family, limit, _ in densities:
                for kernel, count in kernels.items():
                    if count * share and limit > layer.retention:
                        by_limit[limit][family].add(count * share, kernel)

        self.pieces: list[Piece] = []
        for limit, weights in by_limit.items():
            width = float(layer.of(floats([limit]))[0]) if limit < math.inf else layer.limit
            self.pieces.append(Piece(weights, layer.retention, width))
            exhaustion = layer.retention + layer.limit
            if exhaustion < limit:
                atoms.append(
                    Sample(floats([layer.limit]), floats([Piece(weights, exhaustion, limit - exhaustion).moment(0)]))
                )
        self.atoms = _distinct(Sample.join(atoms))
        self.scans: Scans = {}
        self.all_gamma = not self.atoms.sizes.size and all(
            not piece.start and piece.width == math.inf and all(isinstance(law, Gamma) for law in piece.weights)
            for piece in self.pieces
        )
        self.gamma = self._gamma_terms()
        if self.gamma is None:
            self.pieces = [piece for piece in self.pieces if piece.moment(0) > 1e-290]
        rate = max((kernel.rate for kernels in merged.values() for kernel in kernels), default=0.0)
        typical = layer.retention + self.moment(2) / self.moment(1) if rate and self.moment(1) else 0.0
        self.precision = (16 * EPSILON if self.gamma else 1e-12) + 4 * EPSILON * min(rate * typical, 1e9)
        """The relative error of the expected numbers of claims, from quadrature and from a kernel's large exponent."""

    def _gamma_terms(self) -> GammaTerms | None:
        if not self.all_gamma or not self.pieces:
            return None
        terms = GammaTerms(self.pieces[0])
        # With scales far apart, the rare large claims would bar the tilt that the frequent small ones need.
        return terms if terms.rates.size and terms.rates.max() <= 1e3 * terms.rates.min() else None

    def moment(self, order: int) -> float:
        """The expected total of the claims raised to `order`: their number, the sum's mean, or its variance."""
        if self.gamma:
            return self.gamma.moment(order)
        return float(self.atoms.counts @ self.atoms.sizes**order) + sum(piece.moment(order) for piece in self.pieces)

    def beyond(self, size: float) -> tuple[float, float]:
        """The expected number and the expected total of the claims above `size`."""
        sizes, counts = (each[np.searchsorted(self.atoms.sizes, size, side="right") :] for each in self.atoms)
        parts = [(float(counts.sum()), float(counts @ sizes)), *(piece.beyond(size) for piece in self.pieces)]
        return sum(count for count, _ in parts), sum(total for _, total in parts)

    @cached_property
    def whole(self) -> Sample:
        return Sample.join([self.atoms, *(piece.whole for piece in self.pieces)])

    def real_exponent(self, tilts: Floats) -> Floats:
        """ln E exp(c V) for tilts c < 0."""
        return self.gamma.exponent(tilts).real if self.gamma else real_exponent(self.whole, tilts)


def real_exponent(sample: Sample, tilts: Floats) -> Floats:
    """The sum of count (exp(c size) - 1) at each tilt c."""
    total = np.zeros(tilts.size)
    step = _CHUNK // tilts.size
    for first in range(0, sample.sizes.size, step):
        some = slice(first, first + step)
        total += np.expm1(np.maximum(np.outer(tilts, sample.sizes[some]), -40.0)) @ sample.counts[some]
    return total


def _distinct(atoms: Sample) -> Sample:
    paid = (atoms.sizes > 0) & (atoms.counts > 1e-290)
    if paid.sum() < 2:
        return Sample(atoms.sizes[paid], atoms.counts[paid])
    sizes, index = np.unique(atoms.sizes[paid], return_inverse=True)
    return Sample(sizes, floats(np.bincount(index, atoms.counts[paid])))


def _require_mean(severity: Distribution, kernels: Iterable[Kernel], layer: Layer) -> None:
    for kernel in kernels:
        order = (kernel.slope > 0) + (layer.limit == math.inf)
        if (kernel.rate and kernel.rate >= severity.strip[1]) or severity.moment(order) == math.inf:
            raise MissingMomentError("The total of the claims has no finite mean. Give them a policy_limit.")
