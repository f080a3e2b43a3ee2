"""The transform of one step, E exp(iω Z(t)) = exp(t ψ(iω)), and what a recursion on grids reads from ψ."""

import math
from collections.abc import Callable, Hashable
from functools import cached_property
from typing import Any, TypeVar, cast

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import erfc

from app.core.arrays import Complexes, Floats, floats
from app.core.errors import LimitError
from app.core.numerics.bandlimited import PASS, RATIO, STOP
from app.core.numerics.chernoff import chernoff_range
from app.core.processes.base import Atoms, Process

_T = TypeVar("_T")

# Mass past a step's reach, as a logarithm: 1e-14 for the whole law, and 1e-11 of a detail.
_LOG_TAIL, _LOG_DETAIL_TAIL = 32.0, 25.0
_FREQUENCIES = np.geomspace(1e-2, 1e16, 1_800)
_TILTS = np.geomspace(1e-6, 1e16, 150)
_NEAR_END = 1 - 0.5 ** np.arange(1.0, 9.0)
_BAND = np.geomspace(PASS / RATIO, STOP, 32)
_BAND_TILTS = PASS / RATIO * 0.5 ** np.arange(14.0)
_MOST_CACHED, _CHUNK = 2_000_000, 200_000


class StepTransform:
    """Z(t) = sign X(t) - drift t, the noise around a reference path that grows at the rate `drift`.

    The reference is the path with no jumps where there is one, so that the law's singular point stays at Z = 0.
    """

    def __init__(self, process: Process, sign: int, horizon: float) -> None:
        self.process, self.sign = process, sign
        mean, singular = process.cumulant(0.0, 1), process.singular_drift
        # A path with no jumps that is this far from the mean carries no mass, and could overflow.
        self._follows_singularity = singular is not None and abs(singular - mean) * horizon < 100
        self.drift = sign * (singular if singular is not None and self._follows_singularity else mean)
        least = process.cumulant(float(sign)) - 200 / horizon
        if self.drift < least:
            # Crashes can pull the mean of the logarithm so far down that a path along it would underflow.
            self.drift, self._follows_singularity = least, False
        self.work = 0.0
        """Rough seconds spent on the exponent, which for a lattice is a sum over its states."""
        self._states = process.atoms(process.step).values.size if process.step else 1
        self._cache: dict[Hashable, Any] = {}
        self._cached_numbers = 0

    def _remember(self, key: Hashable, size: int, compute: Callable[[], _T]) -> _T:
        if key not in self._cache:
            if self._cached_numbers > _MOST_CACHED:
                self._cache, self._cached_numbers = {}, 0
            self._cached_numbers += size + 20
            self._cache[key] = compute()
        return cast("_T", self._cache[key])

    def _exponent(self, points: ArrayLike) -> Complexes:
        z = np.asarray(points, dtype=np.complex128)
        if z.shape[0] > 1 and z.size * self._states > _CHUNK:
            return np.concatenate([self._exponent(half) for half in np.array_split(z, 2)])
        self.work += 4e-8 * z.size * self._states
        with np.errstate(all="ignore"):
            return self.process.exponent(self.sign * z) - self.drift * z

    def _growth(self, z: ArrayLike) -> Floats:
        """ln |E exp(z Z(1))|, huge where it overflows."""
        growth = self._exponent(z).real
        return np.where(np.isfinite(growth), np.minimum(growth, 1e200), 1e200)

    @cached_property
    def _cumulants(self) -> tuple[Floats, Floats]:
        """Tilts of both signs inside the strip, and the cumulant at each."""
        sides = []
        for end in (self.sign * end for end in self.process.strip):
            near_end = end * _NEAR_END if math.isfinite(end) else []
            sides += [np.copysign(_TILTS[: _TILTS.searchsorted(abs(end) / 2)], end), floats(near_end)]
        return np.concatenate(sides), self._growth(np.concatenate(sides))

    def reach(self, time: float) -> tuple[float, float]:
        """The range of Z(time), by Chernoff's bound."""
        return self._remember(("reach", time), 0, lambda: _range(*self._cumulants, time, _LOG_TAIL))

    def straying(self, times: Floats, distances: Floats) -> Floats:
        """At most the chance that X itself rises so far above its mean within each time, by Doob's inequality."""
        tilts, cumulants = self._cumulants
        (upward,) = ((self.sign * tilts > 0) & (cumulants < 1e100)).nonzero()
        centred = cumulants[upward] - tilts[upward] * (self.sign * self.process.cumulant(0.0, 1) - self.drift)
        logs = np.outer(times, centred) - np.outer(distances, np.abs(tilts[upward]))
        return floats(np.exp(logs.min(axis=1, initial=0.0)))

    def detail_reach(self, time: float, spacing: float) -> tuple[float, float]:
        """How far a step carries a detail on a grid of that spacing.

        A jump of smooth density wipes a detail out, so it travels far less than the law spreads. Chernoff's bound
        shows this when it is taken along the detail's own frequencies, where the exponent continues past the strip.
        """

        def cumulants() -> tuple[Floats, Floats]:
            tilts = np.append(-_BAND_TILTS, _BAND_TILTS) / spacing
            return tilts, self._growth(tilts[:, None] + 1j * _BAND / spacing).max(axis=1)

        def narrowed() -> tuple[float, float]:
            low, high = _range(*self._remember(("band", spacing), 60, cumulants), time, _LOG_DETAIL_TAIL)
            least, most = self.reach(time)
            return max(low, least), max(min(high, most), low, least)

        return self.reach(time) if self.process.discrete else self._remember(("detail", time, spacing), 0, narrowed)

    @cached_property
    def _spectrum(self) -> Complexes:
        return self._exponent(1j * _FREQUENCIES)

    @cached_property
    def _least_damping(self) -> Floats:
        return np.minimum(np.maximum.accumulate(self._spectrum.real[::-1])[::-1], 0.0)

    def damping(self, frequencies: Floats) -> Floats:
        """The most that ln |E exp(iω Z(1))| is, from each frequency on."""
        return self._least_damping[np.maximum(_FREQUENCIES.searchsorted(frequencies) - 1, 0)]

    def gain(self, time: float, spacing: float) -> float:
        """The largest share of a detail on a grid of that spacing that outlasts a step."""
        lowest = max(int(_FREQUENCIES.searchsorted(PASS / RATIO / spacing)) - 1, 0)
        return math.exp(time * self._least_damping[lowest])

    def _continuous_transform(self, time: float) -> Floats:
        """At each of `_FREQUENCIES`, the size of the transform of Z(time) without its atom, less its rounding."""
        atom = self.no_jump_probability(time)
        size = np.abs(np.exp(time * self._spectrum) - atom) if atom else np.exp(time * self._least_damping)
        return floats(np.maximum(size - 1e-15 * atom * abs(self.drift) * time * _FREQUENCIES, 0.0))

    def bandwidth(self, time: float, threshold: float) -> float:
        """The frequency past which that transform stays below `threshold`."""
        return float(_FREQUENCIES[self._continuous_transform(time) > threshold].max(initial=0.0))

    def beyond_band(self, time: float, frequency: float) -> float:
        """What the higher frequencies add to the cdf of Z(time): at most ∫ |transform| dω / (π ω), and 1."""
        sizes = self._continuous_transform(time)[max(int(_FREQUENCIES.searchsorted(frequency)) - 1, 0) :]
        # The table's last entry stands for a further 40 powers of e, which a transform that falls at all must not need.
        return min(float(sizes.sum() * math.log(_FREQUENCIES[1] / _FREQUENCIES[0]) + 40 * sizes[-1]), 1.0)

    def concentration(self, time: float, width: float) -> float:
        """The most probability that Z(time) has in any interval of that width, by Esseen's inequality.

        That is 2.05 width ∫ |transform| dω, from 0 to 1 / width.
        """

        def integrals() -> Floats:
            sizes = np.append(1.0, np.exp(time * self._least_damping[:-1]))
            return floats(np.cumsum(sizes * np.diff(_FREQUENCIES, prepend=0.0)))

        index = int(_FREQUENCIES.searchsorted(1 / width))
        if index == _FREQUENCIES.size:
            return 1.0
        return min(2.05 * width * float(self._remember(("esseen", time), _FREQUENCIES.size, integrals)[index]), 1.0)

    def multiplier(self, time: float, spacing: float, size: int) -> Complexes:
        """E exp(-iω Z(time)) at the frequencies of a real FFT, faded out where a grid holds only rounding noise."""

        def table() -> tuple[Complexes, Floats]:
            angles = np.arange(size // 2 + 1) * (2 * math.pi / size)
            fade = erfc((angles - (STOP + math.pi) / 2) * (9 / (math.pi - STOP))) / 2
            fade[0] = 1.0
            exponent = self._exponent(angles * (-1j / spacing))
            exponent[0] = 0.0
            return exponent, fade

        def product() -> Complexes:
            exponent, fade = self._remember(("exponent", spacing, size), size, table)
            return np.asarray(np.exp(time * exponent) * fade, dtype=np.complex128)

        return self._remember(("multiplier", time, spacing, size), size, product)

    def unresolved(self, time: float, spacing: float, size: int) -> Floats:
        """Weights that turn the sizes of a real FFT of a survival function's falls into the error of a step on it.

        What outlasts the step above `STOP` cannot be interpolated, and counts 30 times since it rings into the tails.
        What lies near Nyquist's frequency stands for the aliases beyond it: 8 times as much, for a jump or a kink.
        """

        def weights() -> Floats:
            angles = np.arange(1, size // 2 + 1) * (2 * math.pi / size)
            gain = np.exp(time * self.damping(angles / spacing))
            return np.append(0.0, (30 * gain * (angles > STOP) + 8 * (angles > 2.7)) / (size * np.sin(angles / 2)))

        return self._remember(("unresolved", time, spacing, size), size, weights)

    def no_jump_probability(self, time: float) -> float:
        """P(Z(time) = 0): the chance of no jump, where nothing else moves the process off its drift."""

        def chance() -> float:
            if not self.process.discrete:
                return float(self.process.atoms(time).probabilities.sum())
            factors = self.factors(time)
            return (
                float(factors.probabilities @ ~self.jump_sizes(factors.values, time).astype(bool)) if factors else 0.0
            )

        return self._remember(("stay", time), 0, chance) if self._follows_singularity else 0.0

    def jump_sizes(self, factors: Floats, time: float) -> Floats:
        """How far each growth factor is from that of the path with no jumps."""
        no_jump = math.exp(min(self.sign * (self.process.singular_drift or 0.0) * time, 700.0))
        distances = np.abs(factors - no_jump)
        return np.where(distances > 1e-13 * no_jump, distances, 0.0)

    def factors(self, time: float) -> Atoms | None:
        """The atoms of exp(sign X(time)) for a process of atoms alone, or None where they are too many to list."""

        def listed() -> Atoms | None:
            try:
                values, probabilities = self.process.atoms(time)
            except LimitError:
                return None
            kept = probabilities > 1e-17
            self._cached_numbers += int(kept.sum())
            return Atoms.of(np.exp(self.sign * values[kept]), probabilities[kept] / probabilities[kept].sum())

        return self._remember(("factors", time), 0, listed)


def _range(tilts: Floats, cumulants: Floats, time: float, depth: float) -> tuple[float, float]:
    low, high = chernoff_range(tilts, time * cumulants, depth)
    return float(low), float(high)
