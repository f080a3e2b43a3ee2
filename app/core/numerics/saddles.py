"""Approximate saddle points of exp(t ψ(z) - x z) on the real axis, for many (t, x) at once.

They are picked from one fixed ladder of candidates, so that many points share a candidate and all that follows from it.
"""

import math
from collections.abc import Callable
from functools import cache
from typing import Any

import numpy as np
from numpy.typing import NDArray

from app.core.arrays import Floats, Integers

Curve = Callable[[NDArray[Any], int], NDArray[Any]]
"""A cumulant function ψ(z, order), or its derivative of that order."""

_RUNGS_PER_E = 6
# A point gives up a factor of e^bonus in cancellation to stand on a rung that more points share.
_BONUS = np.array([3.0, 0, 0.5, 0, 1.0, 0, 0.5, 0, 2.0, 0, 0.5, 0, 1.0, 0, 0.5, 0])
# Natural logarithms of distances.
_FARTHEST, _NEAR_EDGE, _NEAREST_TO_EDGE, _NEAREST_BETWEEN = 42, -3, -12, -8
_CHUNK = 256


class Ladder:
    """Real z inside the strip of ψ, in geometric steps away from each pole of a kernel and towards each edge."""

    def __init__(self, curve: Curve, strip: tuple[float, float], poles: tuple[float, ...], nearest: float) -> None:
        """The first rungs are e^nearest from the poles, which suits standard deviations up to e^-nearest."""
        self.curve = curve
        sections = [_outwards(poles[0], strip[0], nearest), _outwards(poles[-1], strip[1], nearest)]
        if len(poles) == 2:
            sections.append(_between(*poles))
        z, penalty = np.concatenate(sections, axis=1)
        with np.errstate(all="ignore"):
            psi = curve(z, 0)
            penalty -= np.log(np.abs(z - poles[0] if len(poles) == 1 else (z - poles[0]) * (z - poles[1])))
            objective = np.array([psi, -z, penalty])
            self._objective = objective.compress(np.abs(psi + penalty) < 1e200, axis=1)
        self.z: Floats = -self._objective[1]
        self.psi: Floats = self._objective[0]
        self._obstacles = np.array([*strip, *poles])

    def room(self, rungs: Integers) -> Floats:
        """The distance from each rung to the nearest pole or edge."""
        return np.asarray(np.abs(self.z[rungs, None] - self._obstacles).min(axis=1))

    def rungs(self, times: Floats, x: Floats) -> Integers:
        """For each point, the rung at which the integrand is about least."""
        points = np.ones((x.size, 3))
        points[:, 0], points[:, 1] = times, x
        rungs = np.empty(x.size, dtype=np.intp)
        for start in range(0, x.size, _CHUNK):
            rungs[start : start + _CHUNK] = (points[start : start + _CHUNK] @ self._objective).argmin(axis=1)
        return rungs

    def chernoff(self, times: Floats, score: float) -> Floats:
        """For each time, an x beyond which lies at most exp(-score² / 2) of the law, on the score's side."""
        side = self.z * score > 0
        bounds = (np.multiply.outer(times, self.psi[side]) + score * score / 2) / np.abs(self.z[side])
        return np.asarray(math.copysign(1.0, score) * bounds.min(axis=1))


def _outwards(pole: float, edge: float, nearest: float) -> Floats:
    """Rows of z and of the part of each rung's penalty that does not come from the poles."""
    length, side = abs(edge - pole), math.copysign(1.0, edge - pole)
    if length == 0:
        return np.empty((2, 0))
    if math.isinf(length):
        rungs = _geometric(math.floor(nearest), _FARTHEST).copy()
    else:
        rungs = _logistic(math.floor(nearest - max(math.log(length), 0.0)), -_NEAREST_TO_EDGE).copy()
        side *= length
    rungs[0] = pole + side * rungs[0]
    return rungs


@cache
def _between(left: float, right: float) -> Floats:
    odds, penalty = _geometric(_NEAREST_BETWEEN, -_NEAREST_BETWEEN)[:, ::4]
    return np.array([left + (right - left) * odds / (1 + odds), penalty])


@cache
def _geometric(first: int, last: int) -> Floats:
    rank = np.arange(first * _RUNGS_PER_E, last * _RUNGS_PER_E + 1)
    return np.array([np.exp(rank / _RUNGS_PER_E), -_BONUS[rank % _BONUS.size]])


@cache
def _logistic(first: int, last: int) -> Floats:
    """Shares of the way to an edge. There the integrand is narrow and costly, so the edge repels as a pole does."""
    odds, penalty = _geometric(first, last)
    needed = (odds < math.exp(-_NEAR_EDGE)) | (penalty <= -_BONUS[4])
    return np.array([odds / (1 + odds), penalty + np.log1p(odds)]).compress(needed, axis=1)
