"""The one form to which every cash flow and every kind of value reduces."""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy.special import exprel

from app.core.arrays import Floats, floats
from app.core.errors import InvalidInputError, MissingMomentError, NumericalRangeError
from app.core.numerics.quadrature import gauss_legendre
from app.core.processes.base import Process

# Squares of amounts, and their tails, must still fit a double.
_LARGEST_LOG_GROWTH = 200.0
_NODES, _WEIGHTS = gauss_legendre(16)


class Stream(NamedTuple):
    """Money paid continuously, at `rate` a year, from `start` to `end`."""

    start: float
    end: float
    rate: float


@dataclass(frozen=True, eq=False)
class Terms:
    """V = constant + Σ amounts[j] exp(sign X(durations[j])) + Σ rate ∫ exp(sign X(d)) dd, along one path of X.

    `durations` are positive and strictly rising, and `amounts` are not 0. `streams` are in duration too, disjoint and
    rising. No duration is past `horizon`, the time at which the bounds condition on X.
    """

    process: Process
    sign: int
    constant: float
    durations: Floats
    amounts: Floats
    streams: tuple[Stream, ...]
    horizon: float

    def __post_init__(self) -> None:
        edges = floats([edge for stream in self.streams for edge in stream[:2]])
        if (
            self.sign not in (1, -1)
            or self.durations.shape != self.amounts.shape
            or not (np.diff(self.durations, prepend=0.0) > 0).all()
            or not (np.diff(edges, prepend=0.0) >= 0).all()
            or not self.reach <= self.horizon
        ):
            raise InvalidInputError(
                "Terms need a sign of 1 or -1, an amount for each duration, and durations and streams that rise "
                "from 0 to at most the horizon."
            )
        if not self.certain:
            self._check_mean()

    def _check_mean(self) -> None:
        if not math.isfinite(self.growth):
            low, high = self.process.strip
            raise MissingMomentError(
                f"The amount has no finite mean: E exp(z X) is finite only for z from {low:.6g} to {high:.6g} under "
                f"this measure, and the amount needs z = {self.sign}. Give the process a lighter tail.",
                field="process",
            )
        if abs(self.growth) * self.reach > _LARGEST_LOG_GROWTH:
            raise NumericalRangeError(
                f"Over {self.reach:.6g} years the mean of a payment changes by a factor of "
                f"exp({self.growth * self.reach:.6g}), past the exp(±{_LARGEST_LOG_GROWTH:g}) that double precision "
                "allows here. Check that rates are decimals and that times are years from now.",
                field="process",
            )

    @property
    def certain(self) -> bool:
        """Whether V is just `constant`."""
        return not self.durations.size and not self.streams

    @property
    def reach(self) -> float:
        """The longest duration of any payment."""
        return max([0.0, *self.durations[-1:].tolist(), *(stream.end for stream in self.streams[-1:])])

    @property
    def starts(self) -> Floats:
        """The shortest duration in each of `means`."""
        return np.append(self.durations, [stream.start for stream in self.streams])

    @cached_property
    def growth(self) -> float:
        """κ(sign): E exp(sign X(d)) = exp(growth d)."""
        return self.process.cumulant(float(self.sign))

    @cached_property
    def means(self) -> Floats:
        """The mean of each payment's term, and then of each stream's."""
        if self.certain:
            return floats([])
        start, end, rate = floats(self.streams).reshape(-1, 3).T
        return np.concatenate([self.amounts * np.exp(self.growth * self.durations), rate * self._annuity(start, end)])

    def _annuity(self, start: Floats, end: Floats) -> Floats:
        return floats(np.exp(self.growth * start) * (end - start) * exprel(self.growth * (end - start)))

    @cached_property
    def mean(self) -> float:
        return math.fsum([self.constant, *self.means.tolist()])

    @cached_property
    def scale(self) -> float:
        """The sum of the absolute term means, against which a stop-loss premium's error is measured."""
        return abs(self.constant) + float(np.abs(self.means).sum())

    @cached_property
    def dispersion(self) -> float:
        """κ(2 sign) - 2 κ(sign): the squared coefficient of variation of exp(sign X(d)) is exp(dispersion d) - 1."""
        second = self.process.cumulant(2.0 * self.sign)
        if not math.isfinite(second):
            return math.inf
        if second - 2 * self.growth >= 1e-5 * abs(self.growth):
            return second - 2 * self.growth
        # The difference has lost its digits, so integrate κ'' against the hat function instead.
        curvature = [sum(self.process.cumulant(self.sign * z, 2) for z in (u, 2 - u)) * u for u in _NODES]
        return float(_WEIGHTS @ curvature)

    @cached_property
    def stdev(self) -> float | None:
        """The true standard deviation of V, or None where it is infinite.

        Var V = ∫ M(u)² d exp(dispersion u), where M(u) is the mean of the terms of duration u or more.
        """
        if self.certain:
            return 0.0
        if not math.isfinite(self.dispersion):
            return None
        if self.dispersion * self.reach > 3 * _LARGEST_LOG_GROWTH:
            raise NumericalRangeError(
                f"Over {self.reach:.6g} years a payment's variance grows to exp({self.dispersion * self.reach:.6g}) "
                "times its squared mean, which double precision cannot hold. Shorten the term or lower the volatility.",
                field="process",
            )
        start, end, rate = floats([*self.streams, (math.inf, math.inf, 0.0)]).T
        # On pieces this short M is a constant or a mild exponential, which 16 Gauss nodes integrate to rounding.
        pieces = math.ceil((2 * abs(self.growth) + self.dispersion) * self.reach / 4)
        even = np.linspace(0, self.reach, pieces + 2)
        edges = np.unique(np.concatenate([even, self.durations, start[:-1], end[:-1]]))
        left, right = edges[:-1], edges[1:]
        stream = np.searchsorted(end, left, side="right")
        rates = np.where(start[stream] <= left, rate[stream], 0.0) / self.scale
        at_right = np.zeros(right.size)
        at_right[np.searchsorted(right, self.durations)] = self.means[: self.durations.size] / self.scale
        at_right[:-1] += (rates * self._annuity(left, right))[1:]
        u = left + (right - left) * _NODES[:, None]
        outstanding = np.cumsum(at_right[::-1])[::-1] + rates * self._annuity(u, right)
        integrand = outstanding**2 * self.dispersion * np.exp(self.dispersion * u)
        return self.scale * math.sqrt(float(_WEIGHTS @ integrand @ (right - left)))
