"""Merton's jump diffusion: a Lévy process with a diffusion and normal jumps."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.special import ndtr

from app.core.arrays import EPSILON, Floats, Integers, floats
from app.core.checks import require_finite, require_not_negative
from app.core.errors import InvalidInputError, LimitError
from app.core.numerics.incomplete_gamma import log_poisson_mass
from app.core.numerics.inversion import ContourIntegrals
from app.core.numerics.normal import normal_density, normal_score
from app.core.numerics.saddles import SaddleGrid
from app.core.processes.base import Atoms, EsscherMeasure, European, Marginal, Workload
from app.core.processes.counts import PoissonCount
from app.core.processes.inverted import Inverted
from app.core.processes.poisson import ShiftedPoisson
from app.core.processes.wiener import diffusion_exponent, jump_diffusion_vega

_CHUNK = 20_000
_MAX_TERMS = 4e8
# In standard deviations: of the number of jumps, and of a normal law.
_REACH, _WHOLLY = 8.5, 39.0
# Up to this many jumps, it is quicker for a row of points to share all their terms than for each to pick its own.
_FEW_JUMPS = 200


class _Terms(NamedTuple):
    """A stretch of points, each with its terms: one normal law for each number of jumps."""

    points: slice
    starts: Integers
    """Where each point's terms begin."""
    apex: Floats
    surplus: Floats
    """The number of jumps less its mean."""
    log_weight: Floats
    stdev: Floats
    gap: Floats
    """The normal law's mean less x."""


@dataclass(frozen=True)
class Merton(Inverted):
    """Wiener's κ(z) plus intensity (exp(jump_mean z + jump_stdev² z² / 2) - 1).

    Its κ explodes off the imaginary axis, so the integrals are summed as Poisson mixtures of normal laws.
    """

    drift: float
    volatility: float
    intensity: float
    jump_mean: float
    jump_stdev: float

    def __post_init__(self) -> None:
        require_finite("process", drift=self.drift, jump_mean=self.jump_mean)
        require_not_negative(
            "process", volatility=self.volatility, intensity=self.intensity, jump_stdev=self.jump_stdev
        )
        if self.volatility == 0 and (self.intensity == 0 or self.jump_mean == self.jump_stdev == 0):
            raise InvalidInputError(
                "With a volatility of 0 and no jumps nothing is random. Give one of them, or use a wiener process.",
                field="process/volatility",
            )

    @property
    def _poisson(self) -> ShiftedPoisson:
        """The same process, where it is `discrete`."""
        return ShiftedPoisson(self.intensity, self.jump_mean, -self.drift)

    @property
    def _atom_decay(self) -> float:
        return math.inf if self.volatility else self.intensity

    @property
    def linear_drift(self) -> float:
        return self.drift

    @property
    def support(self) -> tuple[float, float]:
        return self._poisson.support if self.discrete else (-math.inf, math.inf)

    @property
    def discrete(self) -> bool:
        return self.volatility == self.jump_stdev == 0

    @property
    def poisson_jump(self) -> float | None:
        return self.jump_mean if self.discrete else None

    @property
    def _diffusion(self) -> float:
        return self.volatility

    def driftless_exponent(self, z: NDArray[Any], order: int = 0) -> NDArray[Any]:
        psi = diffusion_exponent(self.volatility, z, order)
        if self.intensity == 0:
            return psi
        power, mean = self._jump_cumulant(z), self.jump_mean + self.jump_stdev**2 * z
        jumps = np.exp(power) * (mean if order == 1 else mean**2 + self.jump_stdev**2) if order else np.expm1(power)
        return np.asarray(psi + self.intensity * jumps)

    def tilt(self, h: float) -> "Merton":
        intensity = self.intensity and self.intensity * math.exp(self._jump_cumulant(h))
        drift, jump_mean = self.drift + h * self.volatility**2, self.jump_mean + h * self.jump_stdev**2
        return Merton(drift, self.volatility, intensity, jump_mean, self.jump_stdev)

    def risk_neutral(self, growth: float) -> EsscherMeasure:
        def growth_at(h: float) -> float:
            diffusion = self.drift + self.volatility**2 * (h + 0.5)
            if self.intensity == 0:
                return diffusion
            gain = math.expm1(self.jump_mean + self.jump_stdev**2 * (h + 0.5))
            return diffusion + self.intensity * math.exp(self._jump_cumulant(h)) * gain

        h = self._solve(growth_at, growth)
        return self._measure(h, self.tilt(h))

    def atoms(self, time: float) -> Atoms:
        return self._poisson.atoms(time) if self.discrete else super().atoms(time)

    def marginal(self, times: Floats) -> Marginal:
        return self._poisson.marginal(times) if self.discrete else super().marginal(times)

    def european(self, times: Floats, log_strikes: Floats, sign: Floats | float, greeks: bool, h: float) -> European:
        price = self._poisson.european if self.discrete else super().european
        return jump_diffusion_vega(
            price(times, log_strikes, sign, greeks, h), times, log_strikes, sign, self.volatility, h
        )

    def workload(self, horizon: float, dates: int, points: int) -> Workload:
        if self.discrete:
            return self._poisson.workload(horizon, dates, points)
        terms = float(self._windows(np.array([horizon]), np.zeros(1))[2][0])
        return Workload(6e-4 + 2e-7 * max(terms, 40) * dates * points, 3e-4 * dates * points)

    def _jump_cumulant(self, z: Any) -> Any:
        return z * (self.jump_mean + self.jump_stdev**2 * z / 2)

    def _tail_integrals(self, times: Floats, x: Floats) -> ContourIntegrals:
        integrals = self._blank(self._tail_saddles, 2, times, x)
        first, stride, lengths = self._windows(times, integrals.apex)
        beyond = np.zeros(x.size)
        if self.jump_mean:
            # Where the normal laws are narrow beside a jump, all but a few lie wholly on one side of x.
            last = first + stride * (lengths - 1)
            reach = _WHOLLY * np.sqrt(self.volatility**2 * times + self.jump_stdev**2 * last) / abs(self.jump_mean) + 1
            low, high = (np.clip(np.rint(x / self.jump_mean + side * reach), first, last) for side in (-1, 1))
            narrow = np.flatnonzero((stride == 1) & (high - low < lengths / 2) & (low > first) & (high < last))
            jumps, side = PoissonCount(self.intensity * times[narrow]), np.sign(integrals.apex[narrow])
            more, fewer = jumps.tail(high[narrow], upper=True), jumps.tail(low[narrow] - 1, upper=False)
            beyond[narrow] = side * np.where(side * self.jump_mean > 0, more, fewer)
            first[narrow], lengths[narrow] = low[narrow], (high - low + 1)[narrow]
        for terms in self._terms(times, x, integrals.apex, first, stride, lengths):
            side, score, weight = np.sign(terms.apex), terms.gap / terms.stdev, np.exp(terms.log_weight)
            parts = [side * weight * ndtr(side * score), weight * normal_density(score) / terms.stdev]
            integrals.values[:, terms.points] = np.add.reduceat(parts, terms.starts, axis=1)
        integrals.values[0] += beyond
        return integrals

    def _row_scores(self, times: Floats, x: Floats) -> Floats:
        """The points of a row share one mixture, which runs from no jumps to the most that either end needs."""
        if not self.volatility:
            return super()._row_scores(times, x)
        saddles = self._tail_saddles
        tilts = [np.zeros(times.size), *(saddles.z[saddles.candidates(times, x[:, end])] for end in (0, -1))]
        first, stride, lengths = self._windows(times, floats(tilts))
        lengths, scores = (first + stride * lengths).max(axis=0), np.empty(x.shape)
        if (many := lengths > _FEW_JUMPS).any():
            scores[many] = super()._row_scores(times[many], x[many])
        times, x, lengths, zeros = times[~many], x[~many], lengths[~many], np.zeros((~many).sum())
        # Each point sums the tail on its side of the mean, so that a small probability keeps its digits.
        side, tails = np.where(x > self.intensity * self.jump_mean * times[:, None], 1.0, -1.0), np.empty(x.shape)
        for terms in self._terms(times, zeros, zeros, zeros, zeros + 1, lengths, _CHUNK // x.shape[1]):
            counts = lengths[terms.points].astype(np.intp)
            parts = terms.gap[:, None] - x[terms.points].repeat(counts, axis=0)
            parts *= side[terms.points].repeat(counts, axis=0) / terms.stdev[:, None]
            tails[terms.points] = np.add.reduceat(ndtr(parts) * np.exp(terms.log_weight)[:, None], terms.starts)
        scores[~many] = -side * normal_score(tails, 1 - tails)
        return scores

    def _option_integrals(self, times: Floats, x: Floats, greeks: bool) -> ContourIntegrals:
        integrals = self._blank(self._option_saddles, 6 if greeks else 1, times, x)
        for terms in self._terms(times, x, integrals.apex, *self._windows(times, integrals.apex)):
            asset_side, cash_side = np.sign(terms.apex - 1), np.sign(terms.apex)
            score, variance, weight = terms.gap / terms.stdev, terms.stdev**2, np.exp(terms.log_weight)
            log_share = terms.log_weight + terms.gap + variance / 2
            asset = asset_side * np.exp(log_share) * ndtr(asset_side * (score + terms.stdev))
            cash = cash_side * weight * ndtr(cash_side * score)
            value = asset - cash
            digits = 4e3 + 8 * (np.abs(terms.surplus) + np.abs(terms.gap) + variance)
            parts = [EPSILON * digits * (np.abs(asset) + np.abs(cash)), value]
            if greeks:
                density = weight * normal_density(score) / terms.stdev
                parts += [asset, cash, density, terms.surplus * value, variance * asset]
            sums = np.add.reduceat(parts, terms.starts, axis=1)
            integrals.error[terms.points], integrals.values[:, terms.points] = sums[0], sums[1:]
        if greeks:
            # Time and the tilt both move the Poisson weights, and both widen or shift each normal law.
            _, asset, _, density, reweighted, shifted = integrals.values.copy()
            integrals.values[4] = reweighted / times + self.volatility**2 / 2 * (asset + density)
            integrals.values[5] = (self.jump_mean * reweighted + shifted) / times
        return integrals

    def _blank(self, saddles: SaddleGrid, count: int, times: Floats, x: Floats) -> ContourIntegrals:
        peaked = (x == 0) & (np.exp(-self._atom_decay * times) > 0)
        return ContourIntegrals(
            np.zeros((count, x.size)), np.zeros(x.size), saddles.z[saddles.candidates(times, x)], peaked
        )

    def _windows(self, times: Floats, apex: Floats) -> tuple[Floats, Floats, Floats]:
        """The first number of jumps, the stride and the count of the terms that matter to each point.

        By Chernoff's bound, these are the numbers that are likely once the process is tilted to the saddle point.
        """
        mean = np.minimum(self.intensity * times * np.exp(np.minimum(self._jump_cumulant(apex), 200.0)), 1e15)
        # A tilt that multiplies the jumps this much is for a point too remote to have any value in doubles.
        mean = np.minimum(mean, 1e3 + 4 * self.intensity * times * max(1.0, math.exp(self._jump_cumulant(1.0))))
        first = np.floor(np.maximum(mean - _REACH * np.sqrt(mean), 0.0))
        last = mean + _REACH * np.sqrt(mean) + 4 + 9 * np.minimum(mean, 1.0) ** 0.25
        # Terms that vary smoothly over w jumps can be sampled every w / 1.5, with an error of exp(-44).
        slope = abs(self.jump_mean) + (np.abs(apex) + 1) * self.jump_stdev**2
        variance = self.volatility**2 * times + self.jump_stdev**2 * first + 1e-200
        smooth = 1 / np.sqrt(1 / np.maximum(first, 1.0) + slope**2 / variance)
        stride = np.maximum(np.floor(smooth / 1.5), 1.0)
        return first, stride, np.ceil((last - first) / stride) + 1

    def _terms(
        self,
        times: Floats,
        x: Floats,
        apex: Floats,
        first: Floats,
        stride: Floats,
        lengths: Floats,
        chunk: int = _CHUNK,
    ) -> Iterator[_Terms]:
        if lengths.sum() > _MAX_TERMS or lengths.max(initial=0) > 100 * _CHUNK:
            raise LimitError(
                f"The process has so many jumps of so nearly one size that {lengths.sum():.3g} terms would be needed. "
                "Lower intensity, or raise jump_stdev or volatility.",
                field="process/intensity",
            )
        counts = lengths.astype(np.intp)
        ends = counts.cumsum()
        start = 0
        while start < x.size:
            before = ends[start] - counts[start]
            points = slice(start, max(int(ends.searchsorted(before + chunk)), start + 1))
            starts = ends[points] - counts[points] - before
            time, at, z, lowest, step, origin = np.repeat(
                [times[points], x[points], apex[points], first[points], stride[points], starts], counts[points], axis=1
            )
            jumps = lowest + step * (np.arange(time.size) - origin)
            mean = self.intensity * time
            # The floor turns an atom into a normal law too narrow to tell from one.
            stdev = np.sqrt(self.volatility**2 * time + self.jump_stdev**2 * jumps + 1e-120)
            log_weight = log_poisson_mass(jumps, mean, quick=True) + np.log(step)
            yield _Terms(points, starts, z, jumps - mean, log_weight, stdev, self.jump_mean * jumps - at)
            start = points.stop
