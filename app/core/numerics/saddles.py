"""Approximate saddle points of exp(t ψ(z) - x z) on the real axis, for many (t, x) at once.

They are picked from one fixed ladder of candidates, so that many points share a candidate and all that follows from it.
"""

import math
from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import NDArray

from app.core.arrays import Floats, Integers

Curve = Callable[[NDArray[Any], int], NDArray[Any]]
"""A cumulant function ψ(z, order), or its derivative of that order."""

_SPACING = 1 / 6
# A point gives up a factor of e^bonus in cancellation to stand on a rung that more points share.
_BONUS = np.array([3.0, 0, 0.5, 0, 1.0, 0, 0.5, 0, 2.0, 0, 0.5, 0, 1.0, 0, 0.5, 0])
# Natural logarithms of distances.
_NEAREST, _FARTHEST, _NEAREST_TO_EDGE = -7.0, 42.0, -12.0
_CHUNK = 256


class Ladder:
    """Real z inside the strip of ψ, in geometric steps away from each pole of a kernel and towards each edge."""

    def __init__(
        self, curve: Curve, strip: tuple[float, float], poles: tuple[float, ...], nearest: float = _NEAREST
    ) -> None:
        """The first rungs are e^nearest from the poles, which suits standard deviations up to e^-nearest."""
        self.curve = curve
        sections = [_outwards(poles[0], strip[0], nearest), _outwards(poles[-1], strip[1], nearest)]
        if len(poles) == 2:
            sections.append(_between(*poles))
        z, rank, share = np.concatenate(sections, axis=1)
        with np.errstate(all="ignore"):
            psi = curve(z, 0)
            gaps = [np.abs(z - pole) for pole in poles]
            # Near an edge the integrand is narrow and costly, so the saddle is backed away from it as from a pole.
            penalty = -np.log(math.prod(gaps) * share) - _BONUS[rank.astype(np.intp) % _BONUS.size]
            usable = np.abs(psi + penalty) < 1e200
        self.z: Floats = z[usable]
        self.psi: Floats = psi[usable]
        self.room: Floats = np.minimum(np.minimum(gaps[0], gaps[-1]), np.minimum(z - strip[0], strip[1] - z))[usable]
        """The distance from each rung to the nearest pole or edge."""
        self._objective = np.array([self.psi, -self.z, penalty[usable]])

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
    """Rows of z, of each rung's rank, and of the share of the way to the edge that is left."""
    length, side = abs(edge - pole), math.copysign(1.0, edge - pole)
    if length == 0:
        return np.empty((3, 0))
    if math.isinf(length):
        rank = _ranks(nearest, _FARTHEST)
        return np.array([pole + side * np.exp(_SPACING * rank), rank, np.ones(rank.size)])
    rank = _ranks(nearest - max(math.log(length), 0.0), -_NEAREST_TO_EDGE)
    odds = np.exp(_SPACING * rank)
    share = 1 / (1 + odds)
    return np.array([pole + (side * length) * odds * share, rank, share])


def _between(left: float, right: float) -> Floats:
    rank = _ranks(_NEAREST, -_NEAREST)
    return np.array([left + (right - left) / (1 + np.exp(-_SPACING * rank)), rank, np.ones(rank.size)])


def _ranks(first: float, last: float) -> Floats:
    return np.arange(math.floor(first / _SPACING), math.ceil(last / _SPACING) + 1, dtype=np.float64)
