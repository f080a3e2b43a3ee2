"""Approximate saddle points of exp(t ψ(z) - x z) on the real axis, for many (t, x) at once.

They are picked from one fixed grid of candidates, so that many points share one, and all that follows from it.
"""

import math
from collections.abc import Callable
from functools import cache
from typing import Any

import numpy as np
from numpy.typing import NDArray

from app.core.arrays import Floats, Integers
from app.core.numerics.chernoff import chernoff_range

Exponent = Callable[[NDArray[Any], int], NDArray[Any]]
"""A cumulant function ψ(z, order), or its derivative of that order."""

_CANDIDATES_PER_E = 6
# A point gives up a factor of e^bonus in cancellation to stand on a candidate that more points share.
_BONUS = np.array([3.0, 0, 0.5, 0, 1.0, 0, 0.5, 0, 2.0, 0, 0.5, 0, 1.0, 0, 0.5, 0])
# Natural logarithms of distances.
_FARTHEST, _NEAR_EDGE, _NEAREST_TO_EDGE, _NEAREST_BETWEEN = 42, -3, -12, -8
_CHUNK = 256


class SaddleGrid:
    """Real z inside the strip of ψ, in geometric steps away from each pole of a kernel and towards each edge."""

    def __init__(
        self, driftless_exponent: Exponent, strip: tuple[float, float], poles: tuple[float, ...], nearest: float
    ) -> None:
        """The first candidates are e^nearest from the poles, which suits standard deviations up to e^-nearest."""
        self.driftless_exponent = driftless_exponent
        sections = [_outwards(poles[0], strip[0], nearest), _outwards(poles[-1], strip[1], nearest)]
        if len(poles) == 2:
            sections.append(_between(*poles))
        z, penalty = np.concatenate(sections, axis=1)
        with np.errstate(all="ignore"):
            psi = driftless_exponent(z, 0)
            penalty -= np.log(np.abs(z - poles[0] if len(poles) == 1 else (z - poles[0]) * (z - poles[1])))
            objective = np.array([psi, -z, penalty])
            self._objective = objective.compress(np.abs(psi + penalty) < 1e200, axis=1)
        self.z: Floats = -self._objective[1]
        self.psi: Floats = self._objective[0]
        self._obstacles = np.array([*strip, *poles])

    def room(self, candidates: Integers) -> Floats:
        """The distance from each candidate to the nearest pole or edge."""
        return np.asarray(np.abs(self.z[candidates, None] - self._obstacles).min(axis=1))

    def candidates(self, times: Floats, x: Floats) -> Integers:
        """For each point, the candidate at which the integrand is about least."""
        points = np.ones((x.size, 3))
        points[:, 0], points[:, 1] = times, x
        candidates = np.empty(x.size, dtype=np.intp)
        for start in range(0, x.size, _CHUNK):
            candidates[start : start + _CHUNK] = (points[start : start + _CHUNK] @ self._objective).argmin(axis=1)
        return candidates

    def chernoff(self, times: Floats, score: float) -> Floats:
        """For each time, an x beyond which lies at most exp(-score² / 2) of the law, on the score's side."""
        side = self.z * score > 0
        return chernoff_range(self.z[side], np.multiply.outer(times, self.psi[side]), score * score / 2)[int(score > 0)]


def _outwards(pole: float, edge: float, nearest: float) -> Floats:
    """Rows of z and of the part of each candidate's penalty that does not come from the poles."""
    length, side = abs(edge - pole), math.copysign(1.0, edge - pole)
    if length == 0:
        return np.empty((2, 0))
    if math.isinf(length):
        candidates = _geometric(math.floor(nearest), _FARTHEST).copy()
    else:
        candidates = _logistic(math.floor(nearest - max(math.log(length), 0.0)), -_NEAREST_TO_EDGE).copy()
        side *= length
    candidates[0] = pole + side * candidates[0]
    return candidates


@cache
def _between(left: float, right: float) -> Floats:
    odds, penalty = _geometric(_NEAREST_BETWEEN, -_NEAREST_BETWEEN)[:, ::4]
    return np.array([left + (right - left) * odds / (1 + odds), penalty])


@cache
def _geometric(first: int, last: int) -> Floats:
    rank = np.arange(first * _CANDIDATES_PER_E, last * _CANDIDATES_PER_E + 1)
    return np.array([np.exp(rank / _CANDIDATES_PER_E), -_BONUS[rank % _BONUS.size]])


@cache
def _logistic(first: int, last: int) -> Floats:
    """Shares of the way to an edge. There the integrand is narrow and costly, so the edge repels as a pole does."""
    odds, penalty = _geometric(first, last)
    needed = (odds < math.exp(-_NEAR_EDGE)) | (penalty <= -_BONUS[4])
    return np.array([odds / (1 + odds), penalty + np.log1p(odds)]).compress(needed, axis=1)
