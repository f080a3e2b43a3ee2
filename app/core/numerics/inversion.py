"""Inversion of a cumulant function ψ: the integrals (1 / 2πi) ∫ exp(t ψ(z) - x z) K(z) dz, upwards through the strip.

The contour crosses the real axis near the saddle point, which keeps the digits of a far tail. It is a hyperbola,
z(y) = apex + scale (i cos ω sinh y + sin ω (cosh y - 1)), that leans to the side where exp(-x z) decays. The
trapezoidal rule in y then converges geometrically however slowly the characteristic function falls (the
sinh-acceleration of Boyarchenko and Levendorskii).
"""

import math
from collections.abc import Callable, Iterator
from functools import cache
from typing import NamedTuple

import numpy as np

from app.core.arrays import EPSILON, Booleans, Complexes, Floats, Integers
from app.core.numerics.saddles import Ladder

Kernels = Callable[[Complexes, Complexes], list[Complexes]]
"""The functions K, given z and ψ(z)."""

# A Gaussian factor decays within π/4 of the vertical, and the rule converges fastest in the middle of that sector.
_LEAN = math.pi / 8
_STEP = 0.08
_FIRST_BLOCK = 80
_LAST_Y = 90.0
_LOG_NEGLIGIBLE = -34.0
_LOG_UNDERFLOW = -760.0
_CHUNK = 24_000
# The rule with twice the step must agree this well. Its error is about the square root of the error of the rule itself.
_AGREEMENT = 2e-6
# The side to lean to (1 is where exp(-x z) decays) and the number of times to halve the step. The other side wins
# where very many small jumps act as a drift that outweighs x for as long as the integrand matters.
_ATTEMPTS = ((1, 0), (1, 1), (-1, 1), (1, 3), (-1, 3))


class Integrals(NamedTuple):
    """One row of `values` for each kernel, and one column for each point."""

    values: Floats
    error: Floats
    """A bound on the absolute error of the first row."""
    apex: Floats
    """Where the contour crossed the real axis, which decides the residues that the caller must add."""
    peaked: Booleans
    """Where the integral of the kernel 1, which is the density, diverges."""


def invert(ladder: Ladder, kernels: Kernels, count: int, times: Floats, x: Floats) -> Integrals:
    """The integrals of `count` kernels at each pair of `times` and `x`, which are flat arrays of one size."""
    rungs = ladder.rungs(times, x)
    apex = ladder.z[rungs]
    rise, fall = times * ladder.psi[rungs], x * apex
    height = rise - fall
    sums = np.zeros((x.size, count))
    doubt, size, peaked = np.full(x.size, np.inf), np.zeros(x.size), np.zeros(x.size, dtype=np.bool_)
    pending = np.flatnonzero(height > _LOG_UNDERFLOW)
    with np.errstate(all="ignore"):
        for side, halvings in _ATTEMPTS:
            contours = 3 * rungs[pending] + side * np.sign(x[pending]).astype(np.intp) + 1
            for contour, points in _groups(contours, pending):
                path = _Path(ladder, kernels, contour // 3, contour % 3 - 1, _STEP / 2**halvings)
                found = path.integrate(times[points], x[points], count)
                better = found.doubt < doubt[points]
                if not better.all():
                    points, found = points[better], _Sums(*(part[better] for part in found))
                sums[points], doubt[points], size[points], peaked[points] = found
            pending = pending[doubt[pending] > _AGREEMENT]
            if not pending.size:
                break
        factor = np.exp(height)
        relative = np.where(doubt > _AGREEMENT, doubt, 1e-4 * doubt) + 8 * EPSILON * (1e3 + np.abs(rise) + np.abs(fall))
        error = np.where(height > _LOG_UNDERFLOW, factor * size * relative, 0.0)
    return Integrals(sums.T * factor, error, apex, peaked)


def _groups(keys: Integers, members: Integers) -> Iterator[tuple[int, Integers]]:
    order = keys.argsort(kind="stable")
    keys, members = keys[order], members[order]
    start = 0
    while start < keys.size:
        key = int(keys[start])
        stop = int(keys.searchsorted(key, side="right"))
        yield key, members[start:stop]
        start = stop


class _Nodes(NamedTuple):
    """A stretch of the upper half of a hyperbola of unit scale."""

    offset: Complexes
    weight: Complexes
    alternating: Floats
    floor: Floats
    """The real exponent below which a node, with its weight, is negligible."""


@cache
def _blocks(lean: int, step: float) -> tuple[_Nodes, ...]:
    """Stretches of doubling length, since most integrands end within the first."""
    sine, cosine = math.sin(lean * _LEAN), math.cos(lean * _LEAN)
    blocks, start, length = [], 0, round(_FIRST_BLOCK * _STEP / step)
    while start * step < _LAST_Y:
        index = np.arange(start, start + length)
        y = step * index
        tangent = 1j * cosine * np.cosh(y) + sine * np.sinh(y)
        offset = 1j * cosine * np.sinh(y) + 2 * sine * np.sinh(y / 2) ** 2
        weight = tangent * np.where(index == 0, 0.5, 1.0) * step / math.pi
        blocks.append(_Nodes(offset, weight, 1.0 - 2 * (index % 2), _LOG_NEGLIGIBLE - np.log(np.abs(tangent))))
        start, length = start + length, 2 * length
    return tuple(blocks)


class _Sums(NamedTuple):
    """Integrals over the integrand's value at the apex, with a row for each point."""

    sums: Floats
    doubt: Floats
    """How far the rule with twice the step is from `sums`, as a share of the integral of the modulus."""
    size: Floats
    """The integral of the modulus, for the first kernel."""
    peaked: Booleans


class _Path(NamedTuple):
    """One contour, shared by many points."""

    ladder: Ladder
    kernels: Kernels
    rung: int
    lean: int
    step: float

    def integrate(self, times: Floats, x: Floats, count: int) -> _Sums:
        ladder, rung = self.ladder, self.rung
        apex = ladder.z[rung]
        stdev = math.sqrt(float(times.max() * ladder.curve(apex, 2)))
        scale = 1 / max(1 / (1.4 * float(ladder.room[rung])), stdev / 2.5)
        points = np.array([times, -x]).T
        # For each kernel: the sum, the sum with alternating signs, and the sum of moduli.
        totals = np.zeros((x.size, 3 * count))
        going, at_apex = np.arange(x.size), 0.0
        for nodes in _blocks(self.lean, self.step):
            offset = scale * nodes.offset
            z = apex + offset
            psi = ladder.curve(z, 0)
            exponents = np.array([psi - ladder.psi[rung], offset])
            weights = np.array(self.kernels(z, psi)) * (scale * nodes.weight)
            at_apex = at_apex or abs(weights[0, 0])
            rows, unfinished = max(_CHUNK // z.size, 1), []
            for start in range(0, going.size, rows):
                chunk = going[start : start + rows]
                added, alive = _block_sums(points[chunk], exponents, weights, nodes)
                totals[chunk] += added
                unfinished.append(chunk[alive])
            going = np.concatenate(unfinished)
            if not going.size:
                break
        sums, sizes = totals[:, :count], totals[:, 2 * count :]
        doubts = np.abs(totals[:, count : 2 * count]) / (sizes + 1e-300)
        peaked = np.zeros(x.size, dtype=np.bool_)
        if going.size:
            # Only at x = 0 does nothing cut off a power of z. In y, the density's terms are then a geometric series.
            last = points[going] @ exponents[:, -2:]
            ratio = np.exp((last[:, 1] - last[:, 0]).real + self.step)
            peaked[going] = ratio > 1 - 1e-9
            rest = np.where(peaked[going], 0.0, ratio / (1 - ratio))
            sums[going] += (np.exp(last[:, 1:]) * weights[:, -1]).imag * rest[:, None]
            doubts[going] = np.inf if self.lean else doubts[going, :1]
        # Small doubts mean nothing if the integrand first rose far above its value at the apex.
        swell = sizes[:, 0] * (self.step / at_apex)
        return _Sums(sums, doubts.max(axis=1) + 1e-9 * swell, sizes[:, 0], peaked)


def _block_sums(points: Floats, exponents: Complexes, weights: Complexes, nodes: _Nodes) -> tuple[Floats, Booleans]:
    """What a stretch adds to each point's totals, and whether the point's integrand outlives it."""
    real = points @ exponents.real
    # Once the integrand is negligible the contour may as well turn upright, so what follows is dropped.
    alive = np.logical_and.accumulate(real > nodes.floor, axis=1)
    width = max(int(np.count_nonzero(alive.any(axis=0))), 1)
    modulus = np.exp(np.where(alive[:, :width], real[:, :width], -300.0))
    # The tangent of the half angle gives sine and cosine in a fifth of the time of a complex exponential.
    tangent = np.tan(points @ (exponents.imag[:, :width] / 2))
    twice = 2 * modulus / (1 + tangent * tangent)
    weights = weights[:, :width]
    both = np.concatenate([weights, weights * nodes.alternating[:width]]).T
    sums = (twice - modulus) @ both.imag + (twice * tangent) @ both.real
    return np.concatenate([sums, modulus @ np.abs(weights).T], axis=1), alive[:, -1]
