"""The sizes of the claims that a layer pays, as a measure μ: atoms, and a density.

Its transform is w(z) = ∫ (exp(z y) - 1) μ(dy), so that a count with the generating function P gives the total the
transform P(1 + w). Claims that pay nothing add nothing to w, and are left out of μ.
"""

import math
from collections import defaultdict
from collections.abc import Mapping
from functools import cached_property

import numpy as np
from scipy import special

from app.core.arrays import Complexes, Floats, floats
from app.core.compound.claims import Layer
from app.core.compound.density import FARTHEST, Component, Density
from app.core.compound.kernels import ClaimKernel, Kernel
from app.core.distributions import Distribution, Gamma
from app.core.distributions.base import Family
from app.core.errors import MissingMomentError
from app.core.laws.atoms import NO_ATOMS, Atoms
from app.core.numerics.fourier import exponential_sums
from app.core.numerics.panels import modulus_lost

_CHUNK = 2**18


class Sizes:
    """The part of μ up to `reach`. `large` holds the mass and first moment of the rest, which is set aside."""

    def __init__(
        self, atoms: Atoms, density: Density | None, reach: float = math.inf, large: tuple[float, float] = (0.0, 0.0)
    ) -> None:
        self.atoms, self.density, self.reach, self.large = atoms, density, reach, large

    @cached_property
    def moments(self) -> Floats:
        """The integrals of 1, y and y² over μ."""
        return _moments(self._coarse) if min(self.reach, self.ends[1]) < FARTHEST else self.beyond(0.0)

    def beyond(self, size: float) -> Floats:
        """The same over the claims above `size`."""
        listed = _moments(self.atoms.select(slice(self.atoms.values.searchsorted(size, side="right"), None)))
        return listed + self.density.moments(size) if self.density else listed

    @cached_property
    def ends(self) -> tuple[float, float]:
        """The least and the greatest size."""
        ends = [end for each in (self.density.components if self.density else ()) for end in (each.start, each.end)]
        ends += self.atoms.values[:: max(self.atoms.size - 1, 1)].tolist()
        return min(ends, default=0.0), max(ends, default=0.0)

    def up_to(self, reach: float) -> "Sizes":
        if self.ends[1] <= reach:
            return self
        kept = self.atoms.select(slice(self.atoms.values.searchsorted(reach, side="right")))
        density = self.density if self.density and (self.density.panels.left[:1] < reach).any() else None
        mass, first, _ = self.beyond(reach).tolist()
        return Sizes(kept, density, reach, (mass, first))

    def sample(self, frequency: float, top: float = math.inf) -> Atoms:
        """The atoms and then a quadrature of the density, up to `top`, that holds for waves up to `frequency`."""
        atoms = self.atoms if top >= self.reach else self.atoms.select(self.atoms.values <= top)
        if not self.density:
            return atoms
        return side_by_side(atoms, self.density.sample(min(self.reach, top), frequency))

    @cached_property
    def _coarse(self) -> Atoms:
        return self.sample(200 / min(self.reach, self.ends[1] or 1.0, FARTHEST))

    @cached_property
    def _outline(self) -> Atoms:
        """`_coarse`, with a long list dispersed onto fewer sizes. That can only raise w at real z."""
        sizes, masses = self.atoms
        if sizes.size < 500:
            return self._coarse
        grid = np.union1d(np.geomspace(sizes[0], sizes[-1], 120)[:-1], np.linspace(sizes[0], sizes[-1], 60))
        places = np.interp(sizes, grid, np.arange(grid.size))
        cells = np.minimum(places.astype(np.intp), grid.size - 2)
        upper = masses * (places - cells)
        dispersed = np.bincount(cells, masses - upper, grid.size) + np.bincount(cells + 1, upper, grid.size)
        return side_by_side(Atoms(grid, floats(dispersed)), self._coarse.select(slice(sizes.size, None)))

    def real_transform(self, tilts: Floats) -> Floats:
        """w at real z, or a little more. It is infinite where it would overflow."""
        sizes, masses = self._outline
        held, w = tilts * sizes.max(initial=0.0) < 600, np.full(tilts.size, np.inf)
        powers = tilts[held, None] * sizes
        w[held] = np.exp(np.maximum(powers, -40.0, out=powers), out=powers) @ masses - self._outline.total
        return w

    def transform(self, z: Complexes, step: float, cells: int, terms: int) -> tuple[Complexes, float]:
        """w along a contour, and the size of what cancels in it. The arguments are those of `exponential_sums`."""
        return exponential_sums(*self.sample(abs(z[-1])), z, step, cells, terms)

    def damping(self, tilt: float, frequencies: Floats) -> Floats:
        """A lower bound on the modulus that the density's transform has lost by each frequency."""
        if not self.density:
            return np.zeros(frequencies.size)
        sizes, masses = self._coarse.select(slice(self.atoms.size + (0 in self._coarse.values), None))
        logs = np.maximum(self.density.log(sizes), -700.0)
        return modulus_lost(sizes, np.exp(np.minimum(logs + tilt * sizes, 700.0)), masses * np.exp(-logs), frequencies)


class GammaSizes(Sizes):
    """A mixture of whole gamma densities: w(z) = Σ mass ((1 - z / rate)^-shape - 1), with nothing set aside."""

    def __init__(self, density: Density) -> None:
        super().__init__(NO_ATOMS, density)
        terms = []
        for weight, law, kernel, _, _ in density.components:
            assert isinstance(law, Gamma)
            assert isinstance(kernel, Kernel)
            weight *= math.exp(law.cumulant(kernel.rate) - kernel.offset)
            terms.append((weight * kernel.constant, law.shape, law.rate - kernel.rate))
            terms.append((weight * kernel.slope * law.shape / law.rate, law.shape + 1, law.rate))
        self._masses, self._shapes, self.rates = floats([term for term in terms if term[0]]).reshape(-1, 3).T
        self._least_rate = min(rate for _, _, rate in terms)
        self.moments = floats([(w, w * a / b, w * a / b * (a + 1) / b) for w, a, b in terms]).sum(axis=0)

    @staticmethod
    def can_hold(sizes: Sizes, layer: Layer) -> bool:
        """Whether the claims are gamma under their kernels, with no limit or layer."""
        return (
            sizes.density is not None
            and not (sizes.atoms.size or layer.retention)
            and all(
                isinstance(law, Gamma) and type(kernel) is Kernel and kernel.constant > 0 and end == math.inf
                for _, law, kernel, _, end in sizes.density.components
            )
        )

    def up_to(self, reach: float) -> Sizes:
        return self

    def _sum(self, z: np.ndarray) -> np.ndarray:
        if z.size > 1 and z.size * self.rates.size > _CHUNK:
            return np.concatenate([self._sum(half) for half in np.array_split(z, 2)])
        return np.asarray(np.expm1(special.log1p(z[:, None] / -self.rates) * -self._shapes) @ self._masses)

    def real_transform(self, tilts: Floats) -> Floats:
        return np.where(tilts < self._least_rate, self._sum(tilts), np.inf)

    def transform(self, z: Complexes, step: float, cells: int, terms: int) -> tuple[Complexes, float]:
        w = self._sum(z)
        return w, 2 * abs(w[0].real) + min(self.moments[0], 1.0) * (z[0].real < 0)

    def damping(self, tilt: float, frequencies: Floats) -> Floats:
        tilted = self._masses * np.exp(-self._shapes * np.log1p(-tilt / self.rates))
        logs = np.log1p(np.minimum(frequencies[:, None] / (self.rates - tilt), 1e150) ** 2)
        return floats(-np.expm1(logs * (-self._shapes / 2)) @ tilted)


def layered_sizes(mix: Mapping[tuple[Distribution, ClaimKernel], float], layer: Layer) -> Sizes:
    """μ for the layer of claims from several severities, each under its kernel and with its weight."""
    atoms: list[Atoms] = []
    weights: dict[tuple[Family, ClaimKernel, float, float], float] = defaultdict(float)
    for (severity, kernel), weight in mix.items():
        if kernel.rate and kernel.rate >= severity.strip[1]:
            raise MissingMomentError("The total of the claims has no finite mean. Give them a policy_limit.")
        values, log_probabilities, densities = severity.parts()
        if values.size:
            atoms.append(Atoms(layer.of(values), weight * np.exp(log_probabilities + kernel.log(values))))
        for part in densities:
            weights[part.family, kernel, part.low, part.limit] += weight * part.weight

    components, exhausting = [], []
    top = layer.retention + layer.limit
    for (family, kernel, low, high), weight in weights.items():
        start, end = (layer.limit if size >= top else size and float(layer.of(floats(size))) for size in (low, high))
        if weight and start < end:
            components.append(Component(weight, family, kernel, start, end))
        if weight and high > top:
            exhausting.append(Component(weight, family, kernel, max(low - top, 0.0), high - top))
    if exhausting:
        atoms.append(Atoms(floats([layer.limit]), floats([_mass(exhausting, top)])))
    listed = Atoms.union(atoms, 0.0) if atoms else NO_ATOMS
    paying = listed.select((listed.values > 0) & (listed.masses > 1e-290)) if atoms else listed
    return Sizes(paying, Density(components, layer.retention) if components else None)


def weighted_moments(severity: Distribution, kernel: ClaimKernel) -> tuple[float, float]:
    """E k(Y) and E Y k(Y), for the kernel k."""
    mass, first, _ = layered_sizes({(severity, kernel): 1.0}, Layer()).moments.tolist()
    values, log_probabilities, _ = severity.parts()
    return mass + float(np.exp(log_probabilities[values == 0] + kernel.log(np.zeros(1))).sum()), first


def side_by_side(*samples: Atoms) -> Atoms:
    """Samples joined without sorting, which a transform does not need."""
    return Atoms(*map(np.concatenate, zip(*samples, strict=True)))


def _mass(components: list[Component], origin: float) -> float:
    if all(each.kernel == Kernel() for each in components):
        tails = floats([each.family.survival(floats([each.start, each.end]) + origin) for each in components])
        if (tails[:, 1] <= tails[:, 0] / 2).all():
            return float(floats([each.weight for each in components]) @ (tails[:, 0] - tails[:, 1]))
    return float(Density(components, origin).moments()[0])


def _moments(sample: Atoms) -> Floats:
    return floats([sample.total, sample.moment(1), sample.moment(2)])
