"""The law of the sum of a body's claims over one range of points, by whichever method suits the claims."""

import math
from functools import cached_property

import numpy as np
from scipy import fft

from app.core.arrays import EPSILON, Booleans, Complexes, Floats, Integers, floats
from app.core.compound.atoms import BLUR_REACH, SNAP, Masses, add_blur, any_sums, short_sums, split_heaps
from app.core.compound.bodies import Body
from app.core.compound.kinks import Kinks
from app.core.compound.pieces import Sample
from app.core.compound.planning import Plan
from app.core.compound.ripples import coincidence, find_ripples
from app.core.compound.spectra import BANDS, INTEGRALS, SLOPE, TiltedSeries, filtered_rows
from app.core.compound.values import CDF, DENSITY, NOISE, PREMIUM, ROUGHNESS, SURVIVAL, blank
from app.core.numerics.fourier import contour, poisson_exponent

# The true error of a series is taken to be under this many times what its upper half adds.
_SAFETY = 6.0
# A premium's error from scattered atoms rests on the few nearest ones, so it strays further from its usual size.
_GRAINY_PREMIUM = 3.0
_OFFSETS = floats([-24, -10, 10, 24])
# With more expected claims than this, the chance of none, or of a few, is below rounding.
_CROWDED = 45.0
# A bound on the mass that a list of sums leaves out: a few million pairs at most, each under 1e-24.
_DROPPED = 1e-17


def _finish(integrals: Floats, points: Floats, plan: Plan, period: float, mass: float, mean: float) -> Floats:
    """Values from the two inversion integrals of a measure with `mass` and first moment `mean`."""
    # The copies that come from the pole at z = 0 form geometric series.
    ratio = math.exp(-abs(plan.tilt) * period)
    once, twice = ratio / (1 - ratio), ratio / (1 - ratio) ** 2
    side = math.copysign(1.0, plan.tilt)
    surplus = mean - mass * points
    tail = side * integrals[0] - mass * once
    excess = integrals[1] - side * once * surplus - mass * period * twice
    values = blank(points.size)
    if plan.tilt > 0:
        values[CDF], values[SURVIVAL], values[PREMIUM] = mass - tail, tail, excess
    else:
        values[CDF], values[SURVIVAL], values[PREMIUM] = tail, mass - tail, surplus + excess
    noise = values[NOISE]
    for level, tilt, length in plan.wraps:
        wrapped = 2 * np.exp(level - tilt * points)
        noise[0] += wrapped
        noise[1] += wrapped * length
    rounding = 8 * EPSILON * (once + (plan.tilt < 0))
    noise[0] += rounding * mass
    noise[1] += rounding * (mean + mass * np.abs(points)) + 8 * EPSILON * mass * period * twice
    return values


class ListedWindow:
    """A sum whose atoms are all listed."""

    def __init__(self, sums: Sample, stdev: float, largest_claim: float) -> None:
        self._masses = Masses(sums, stdev)
        self.atoms = self._masses.atoms.sizes
        self._lost = floats([[1.0], [largest_claim + stdev + self.atoms[-1]]]) * (_DROPPED if largest_claim else 1e-37)

    def values(self, points: Floats) -> Floats:
        values = self._masses.values(points)
        values[NOISE] += self._lost + 1e-12 * floats([np.minimum(values[CDF], values[SURVIVAL]), values[PREMIUM]])
        values[NOISE][1] += SNAP * np.abs(points) * values[SURVIVAL]
        return values


class LatticeWindow:
    """A sum of multiples of `span`, for which the Fourier series is finite."""

    def __init__(self, body: Body, stdev: float, plan: Plan, span: float) -> None:
        self._body, self._stdev, self._plan, self._span = body, stdev, plan, span
        size = fft.next_fast_len(math.ceil(plan.period / span) + 1, real=True)
        self._period = size * span
        steps = np.rint(body.atoms.sizes / span).astype(np.intp)
        tilted = body.atoms.counts * np.exp(plan.tilt * span * steps)
        waves = fft.rfft(np.bincount(steps % size, tilted, size))
        margin = math.ceil(BLUR_REACH * stdev / span) + 1
        index = np.arange(math.floor(plan.low / span) - margin, math.floor(plan.high / span) + margin + 2)
        self._first, self.atoms = int(index[0]), floats(index * span)
        self._origin = plan.low if plan.tilt > 0 else plan.high

        # The atom of no claims is kept apart, so that rare claims keep their digits.
        self._none = math.exp(-body.count)
        transform = _with_claims(waves - body.count, body.count, -plan.tilt * self._origin)
        z = contour(plan.tilt * span, size, waves.size)
        probability = transform / np.expm1(z)
        premium = probability * (span / -np.expm1(-z))
        growth = np.exp(np.minimum(plan.tilt * (self._origin - self.atoms), 700.0))
        self._table = fft.irfft([probability, premium], size)[:, index % size] * growth
        noise = EPSILON * (32 + 4 * (body.count + float(tilted.sum()))) * 2 / size
        self._noise = noise * np.outer([np.abs(probability).sum(), np.abs(premium).sum()], growth)

    def values(self, points: Floats) -> Floats:
        index = np.floor(points / self._span * (1 + SNAP)).astype(np.intp) - self._first
        values = self._on_lattice(index)
        values[PREMIUM] -= (points - self.atoms[index]) * values[SURVIVAL]
        values[NOISE][1] += self._span * values[NOISE][0] + SNAP * np.abs(points) * values[SURVIVAL]
        if self._stdev:
            add_blur(values, points, self._masses, self._stdev)
            values[NOISE] *= 4
        return values

    def _on_lattice(self, index: Integers) -> Floats:
        points, body = self.atoms[index], self._body
        values = _finish(self._table[:, index], points, self._plan, self._period, -math.expm1(-body.count), body.mean)
        values[NOISE] += self._noise[:, index]
        values[CDF] += self._none * (points >= 0)
        values[SURVIVAL] += self._none * (points < 0)
        values[PREMIUM] -= self._none * np.minimum(points, 0.0)
        return values

    @cached_property
    def _masses(self) -> Sample:
        values = self._on_lattice(np.arange(self.atoms.size))
        return Sample(self.atoms[1:], -np.diff(values[SURVIVAL]) if self._plan.tilt > 0 else np.diff(values[CDF]))


def _with_claims(exponent: Complexes, count: float, shift: Complexes | float) -> Complexes:
    """exp(shift) (exp(exponent) - exp(-count)): the transform of the outcomes with at least one claim."""
    if count < 1 and exponent[0].real < 50:
        return np.asarray(np.exp(shift - count) * np.expm1(exponent + count))
    return np.asarray(np.exp(exponent + shift) - np.exp(shift - count))


class FourierWindow:
    """A filtered Fourier series of what is left of the law once its largest atoms are taken out.

    On a lattice with `span` too fine to resolve, the series is read halfway between lattice points.
    """

    def __init__(self, body: Body, stdev: float, plan: Plan, span: float | None) -> None:
        self._body, self._stdev, self._plan, self._span = body, stdev, plan, span
        self._origin = plan.low if plan.tilt > 0 else plan.high
        # A relative error in the numbers of claims shifts the law by that share of this amount.
        self._bulk = min(body.mean, abs(plan.high) + plan.period)
        self._listed = 0
        self._masses: Masses | None = None
        self._mass, self._mean = 1.0, body.mean
        self.atoms = np.empty(0)
        atoms = body.atoms.sizes.size
        # Atoms that the kinks cannot mend leave fine structure everywhere, unless a diffusion smooths it.
        self.grainy = atoms > 0 and stdev < plan.period / 2**13 and (not body.pieces or (atoms > 3 and not self._kinks))
        self._heaps, self._others = Sample(np.empty(0), np.empty(0)), body.atoms
        if self.grainy and body.count < _CROWDED:
            self._heaps, self._others = split_heaps(body.atoms)
        self._list(500)
        self.size = 0

    def _list(self, most: int) -> None:
        """Take the outcomes with no claim, and those with so few that there are about `most`, out of the series."""
        body = self._body
        if body.count < _CROWDED:
            sums = Sample(np.zeros(1), floats([math.exp(-body.count)]))
            if self.grainy:
                self._listed, sums = short_sums(self._heaps, self._others, body.count, body.reach, most)
            self._masses = Masses(sums, self._stdev)
            self.atoms = self._masses.atoms.sizes
            self._mass = -math.expm1(-body.count) - float(sums.counts[1:].sum())
            self._mean = body.mean - self._masses.mean
        self._scatter = coincidence(body, self._others, self._listed) if self.grainy and not self._stdev else 0.0
        self._ripples = find_ripples(body, self._others, self._stdev, self._span, self._listed)

    @cached_property
    def _kinks(self) -> Kinks | None:
        body = self._body
        if not body.pieces or body.reach == math.inf:
            return None
        sums = any_sums(body.atoms, self._plan.high + body.reach, 5_000)
        return None if sums is None else Kinks(body, self._stdev, sums)

    def resolve(self, size: int) -> None:
        """Work out the series with `size` frequencies."""
        body, plan = self._body, self._plan
        if self.grainy and size >= 2**13:
            self._list(size // 4 if self._stdev else 3 * size)
        self.size = size
        line = (plan.tilt, plan.period, size)
        self._cutoff = 2 * math.pi * size / plan.period
        z = contour(*line)
        exponent, cancelled = body.exponent(*line)
        shift = z * (z * (self._stdev / 2) * self._stdev - self._origin)
        transform = _with_claims(exponent, body.count, shift) if self._masses else np.exp(exponent + shift)
        # Rounding in the exponent scales the whole transform, with the atoms that are taken out of it.
        whole = np.exp(exponent.real + shift.real)
        if self._listed:
            sizes, counts = self._others
            alone = not body.pieces and not self._heaps.sizes.size
            waves = (exponent if alone else poisson_exponent(sizes, counts, *line)[0]) + counts.sum()
            term = np.exp(shift - body.count)
            if self._heaps.sizes.size:
                transform += term
                term = np.exp(shift - body.count + np.exp(np.outer(z, self._heaps.sizes)) @ self._heaps.counts)
                transform -= term
                whole += np.abs(term) * (1 + 1 / max(cancelled, EPSILON))
            for claims in range(1, self._listed + 1):
                term *= waves / claims
                transform -= term
                whole += np.abs(term) / max(cancelled, EPSILON)
        rows = filtered_rows(transform, z, plan.period, self._cutoff)
        self._margin = (self._span or 0.0) + 1.1 * _OFFSETS[-1] / self._cutoff
        low, high = plan.low - self._margin, plan.high + self._margin
        self._series = TiltedSeries(rows, plan.tilt, plan.period, self._origin, low, high)

        lengths = 1 / np.abs(z)
        phases = (abs(self._origin) + plan.high - plan.low + self._bulk) / lengths
        doubts = (
            4 * cancelled * whole + np.abs(transform) * (24 + phases / np.sqrt(1 + np.arange(size) / 8))
        ) * lengths
        self._noise = 2 * EPSILON / plan.period * floats([[doubts.sum()], [doubts @ lengths]])
        self._unseen = [
            (each.of_atoms, (each.scattered if self.grainy and each.of_atoms else each.unseen)(self._cutoff))
            for each in self._ripples
        ]
        # Halfway between lattice points, a series is off by the density's slope times span² / 24.
        self._bend = float(np.abs(rows[SLOPE]) @ (self._span / lengths)) * self._span / 12 if self._span else 0.0

    def values(self, points: Floats, mend: Booleans | None = None) -> Floats:
        """`mend` marks the points that are worth correcting for kinks."""
        plan, body, span = self._plan, self._body, self._span
        places = (np.floor(points / span * (1 + SNAP)) + 0.5) * span if span else points
        rows = self._series(places)
        growth = self._series.growth(places)
        # Errors in the numbers of claims shift the smooth law, but an atom's own place is known to rounding.
        shifted = self._bulk * np.abs(rows[SLOPE].real)
        roughness, noise = np.zeros((2, points.size)), self._noise * growth
        smooth = np.ones(points.size)
        if (
            mend is not None
            and self._kinks
            and (found := self._kinks.corrections(points[mend], self._cutoff, plan.tilt))
        ):
            rows[:, mend] += found[0]
            roughness[:, mend] += found[1]
            noise[:, mend] += found[2]
            smooth[mend] = 0.0
        bands = np.abs(rows[BANDS])
        crest = density = np.abs(rows[SLOPE].real)
        if body.atoms.sizes.size and mend is None:
            # The bands of several singular points may cancel at one point by chance.
            for offset in (_OFFSETS if self.grainy else _OFFSETS[1:3]) / self._cutoff:
                near = np.abs(self._series(places + offset))
                bands, crest = np.maximum(bands, near[BANDS]), np.maximum(crest, near[SLOPE])
        if self.grainy:
            # Below the mean a sum has fewer claims to smooth it, so ripples do not fall with the density.
            spread = math.sqrt(body.atoms.counts @ body.atoms.sizes**2)
            crest = np.maximum(crest, (places < body.mean) * 0.4 / spread)
            # By Parseval's identity, the mean square of what scattered atoms add past a frequency ω is this over πω.
            roughness += np.outer(
                [1.0, 2 / self._cutoff], 5 * np.sqrt(self._scatter * crest * 2 / (math.pi * self._cutoff))
            )
        roughness += _SAFETY * bands
        for of_atoms, unseen in self._unseen:
            roughness += np.outer(unseen, crest * smooth if of_atoms else density)
        if self.grainy:
            roughness[1] *= _GRAINY_PREMIUM

        values = _finish(rows[INTEGRALS].real, places, plan, plan.period, self._mass, self._mean)
        if span:
            values[PREMIUM] -= (points - places) * values[SURVIVAL]
            roughness[1] += span * (density * span / 4 + roughness[0])
            roughness[0] += self._bend * growth
        values[DENSITY], values[ROUGHNESS] = rows[SLOPE].real, roughness
        values[NOISE] += noise + body.precision * floats([shifted, body.mean * np.abs(values[SURVIVAL])])
        if self._stdev:
            values[NOISE][0] += SNAP * np.abs(points) * density
        if self._masses:
            values += self._masses.values(points)
            if self._listed:
                lost = _DROPPED + 64 * EPSILON * min(body.count, 1.0) * (plan.tilt < 0)
                values[NOISE] += floats([[1.0], [min(body.reach, self._listed * body.atoms.sizes[-1])]]) * lost
        return values

    def can_mend(self, points: Floats, *, eagerly: bool) -> bool:
        """Whether there are kinks to correct, and few enough that a finer series would not be the cheaper way."""
        if self.grainy or not self._body.atoms.sizes.size or not self._kinks:
            return False
        return eagerly or self._kinks.crowd(points, self._cutoff) <= 16 * points.size

    def singular_points(self) -> Floats:
        return self._kinks.sums.sizes if self._kinks and not self.grainy else self.atoms
