"""Inversion of a cumulant function ψ: the integrals (1 / 2πi) ∫ exp(t ψ(z) - x z) K(z) dz, upwards through the strip.

The contour crosses the real axis near the saddle point, which keeps the digits of a far tail. It is a hyperbola,
z(y) = apex + scale (i cos ω sinh y + sin ω (cosh y - 1)), that leans to the side where exp(-x z) decays. The
trapezoidal rule in y then converges geometrically however slowly the characteristic function falls (the
sinh-acceleration of Boyarchenko and Levendorskii).
"""

import math
from collections.abc import Callable
from functools import cache
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from app.core.arrays import EPSILON, Booleans, Complexes, Floats, Integers
from app.core.numerics.saddles import SaddleGrid

Kernels = Callable[[Complexes, Complexes], list[Complexes]]
"""The functions K, given z and ψ(z)."""

# A Gaussian factor decays within π/4 of the vertical, and the rule converges fastest in the middle of that sector.
_LEAN = math.pi / 8
_STEP = 0.08
_FIRST_BLOCK = 96
_LONGEST_BLOCK = 768
_LAST_Y = 90.0
_LOG_NEGLIGIBLE = -34.0
# Plain exp(-x z) has fallen to exp(-26) by the time it turns this many radians a step.
_FASTEST_TURN, _LOG_HARMLESS = 5.0, -24.0
_LOG_UNDERFLOW = -760.0
# Points at a time, and nodes times points at a time.
_BATCH, _CHUNK = 10_000, 16_000
# The rule with twice the step must agree this well. Its error is about the square root of the error of the rule itself.
_AGREEMENT = 2e-6
# The error of a rule that passed: fifty times that square, since the two can also agree by chance.
_RULE_ERROR = 2e-10
# The side to lean to (1 is where exp(-x z) decays) and the number of times to halve the step. The other side wins
# where very many small jumps act as a drift that outweighs x for as long as the integrand matters.
_ATTEMPTS = ((1, 0), (1, 1), (-1, 1), (1, 3), (-1, 3))


class ContourIntegrals(NamedTuple):
    """One row of `values` for each kernel, and one column for each point."""

    values: Floats
    error: Floats
    """A bound on the absolute error of the first row."""
    apex: Floats
    """Where the contour crossed the real axis, which decides the residues that the caller must add."""
    peaked: Booleans
    """Where the integral of the kernel 1, which is the density, diverges."""


def invert(saddles: SaddleGrid, kernels: Kernels, count: int, times: Floats, x: Floats) -> ContourIntegrals:
    """The integrals of `count` kernels at each pair of `times` and `x`, which are flat arrays of one size."""
    candidates = saddles.candidates(times, x)
    apex = saddles.z[candidates]
    rise, fall = times * saddles.psi[candidates], x * apex
    height = rise - fall
    visible = height > _LOG_UNDERFLOW
    # For each point: the sums, then the three measures of their quality that `_integrate` gives.
    best = np.zeros((count + 3, x.size))
    size, discrepancy, peaked = best[count:]
    pending = visible.nonzero()[0]
    discrepancy[pending] = np.inf
    with np.errstate(all="ignore"):
        for side, halvings in _ATTEMPTS:
            if not pending.size:
                break
            keys = 3 * candidates[pending] + side * np.sign(x[pending]).astype(np.intp) + 1
            order = keys.argsort(kind="stable")
            for start in range(0, order.size, _BATCH):
                batch = order[start : start + _BATCH]
                which = pending[batch]
                found = _integrate(saddles, kernels, count, keys[batch], times[which], x[which], _STEP / 2**halvings)
                better = found[count + 1] < discrepancy[which]
                best[:, which[better]] = found.compress(better, axis=1)
            pending = pending[discrepancy[pending] > _AGREEMENT]
        factor = np.exp(height)
        relative = np.where(discrepancy > _AGREEMENT, discrepancy, _RULE_ERROR) + 8 * EPSILON * (
            np.abs(rise) + np.abs(fall)
        )
        # A point for which every attempt failed has a size of 0 and an infinite discrepancy, so its error is NaN.
        return ContourIntegrals(best[:count] * factor, factor * size * relative, apex, peaked > 0)


class _Nodes(NamedTuple):
    """A stretch of the upper half of a hyperbola of unit scale, with rows that lean left, not at all, and right."""

    offset: Complexes
    weight: Complexes
    alternating: Floats
    floor: Floats
    """The real exponent below which a node, with its weight, is negligible."""


@cache
def _blocks(step: float) -> tuple[_Nodes, ...]:
    """Stretches of doubling length, since most integrands end within the first."""
    angles = np.array([[-_LEAN], [0.0], [_LEAN]])
    sine, cosine = np.sin(angles), np.cos(angles)
    blocks, start, length = [], 0, round(_FIRST_BLOCK * _STEP / step)
    while start * step < _LAST_Y:
        index = np.arange(start, start + length)
        y = step * index
        offset = 1j * cosine * np.sinh(y) + 2 * sine * np.sinh(y / 2) ** 2
        weight = (1j * cosine * np.cosh(y) + sine * np.sinh(y)) * np.where(index == 0, 0.5, 1.0) * step / math.pi
        blocks.append(_Nodes(offset, weight, np.where(index % 2, -1.0, 1.0), _LOG_NEGLIGIBLE - np.log(np.cosh(y))))
        start, length = start + length, min(2 * length, _LONGEST_BLOCK)
    return tuple(blocks)


def _integrate(
    saddles: SaddleGrid, kernels: Kernels, count: int, keys: Integers, times: Floats, x: Floats, step: float
) -> Floats:
    """The integrals over the integrand's value at the apex, for points in rising order of contour.

    A contour's key is 3 candidate + lean + 1. Three more rows follow those of the kernels: the first kernel's integral
    of the modulus; the discrepancy, which is how far the rule with twice the step is off, as a share of that integral;
    and 1 where the density diverges.
    """
    points, going = np.array([times, -x]), np.arange(x.size)
    starts = _run_starts(keys)
    scales = np.empty(3 * saddles.z.size)
    candidates = keys[starts] // 3
    stdev = np.sqrt(np.maximum.reduceat(times, starts) * saddles.driftless_exponent(saddles.z[candidates], 2))
    scales[keys[starts]] = np.minimum(1.4 * saddles.room(candidates), 2.5 / stdev)
    at_apex = np.empty(scales.size)
    for number, nodes in enumerate(_blocks(step)):
        contours = keys[going[starts]]
        (candidates, leans), scale = np.divmod(contours, 3), scales[contours, None]
        offset = scale * nodes.offset[leans]
        z = saddles.z[candidates, None] + offset
        psi = saddles.driftless_exponent(z, 0)
        exponents = np.array([psi - saddles.psi[candidates, None], offset])
        weights = np.array(kernels(z, psi)) * (scale * nodes.weight[leans])
        added, alive = _block_sums(points.take(going, axis=1), starts, exponents, weights, nodes)
        if number == 0:
            totals, at_apex[contours] = added, np.abs(weights[0, :, 0])
        else:
            totals[..., going] += added
        going = going[alive]
        if not going.size:
            break
        starts = _run_starts(keys[going])
    signed, sizes = totals[0] + totals[2], totals[1, :count]
    discrepancies = np.abs(signed[count:]) / (sizes + 1e-300)
    found = np.zeros((count + 3, x.size))
    found[:count], found[count] = signed[:count], sizes[0]
    if going.size:
        # Only at x = 0 does nothing cut off a power of z. In y, the density's terms are then a geometric series.
        own = contours.searchsorted(keys[going])
        last = (points[:, going, None] * exponents[:, own, -2:]).sum(axis=0)
        ratio = np.exp((last[:, 1] - last[:, 0]).real + step)
        found[-1, going] = diverges = ratio > 1 - 1e-9
        rest = np.where(diverges, 0.0, ratio / (1 - ratio))
        found[:count, going] += (np.exp(last[:, 1]) * weights[:, own, -1]).imag * rest
        discrepancies[:, going] = np.where(leans[own] == 1, discrepancies[0, going], np.inf)
    # Agreement means nothing if the integrand first rose far above its value at the apex.
    found[count + 1] = discrepancies.max(axis=0) + (1e-9 * step) * sizes[0] / at_apex[keys]
    return found


def _run_starts(keys: Integers) -> Integers:
    changes = np.ones(keys.size, dtype=np.bool_)
    changes[1:] = keys[1:] != keys[:-1]
    return changes.nonzero()[0]


def _block_sums(
    points: Floats, starts: Integers, exponents: Complexes, weights: Complexes, nodes: _Nodes
) -> tuple[Floats, Booleans]:
    """What a stretch adds for each point, and whether the point's integrand outlives it.

    The points of a contour follow each other from `starts`. The sums of the sine terms, the moduli and the cosine terms
    come apart, each for every kernel with plain and then with alternating signs.
    """
    count, length, total = len(weights), nodes.floor.size, points.shape[1]
    factors = np.empty((3, 2 * count, len(starts), length))
    factors[0, :count], factors[1, :count], factors[2, :count] = weights.real, np.abs(weights), weights.imag
    np.multiply(factors[:, :count], nodes.alternating, out=factors[:, count:])
    powers = np.array([exponents.imag / 2, exponents.real]).transpose(2, 0, 3, 1).copy()
    sums, outlives = np.empty((3, 2 * count, total)), np.empty(total, dtype=np.bool_)
    runs, columns = list(pairwise([*starts.tolist(), total])), max(_CHUNK // length, 1)
    for first in range(0, total, columns):
        chunk, added = points[:, first : first + columns], sums[..., first : first + columns]
        spans = [
            (contour, slice(max(start - first, 0), stop - first))
            for contour, (start, stop) in enumerate(runs)
            if stop > first and start < first + columns
        ]
        terms = np.empty((3, length, chunk.shape[1]))
        for contour, span in spans:
            np.matmul(powers[contour], chunk[:, span], out=terms[:2, :, span])
        width, outlives[first : first + columns] = _exponentiate(terms, nodes.floor)
        for contour, span in spans:
            np.matmul(factors[:, :, contour, :width], terms[:, :width, span], out=added[..., span])
    return sums, outlives


def _exponentiate(terms: Floats, floor: Floats) -> tuple[int, Booleans]:
    """Turns half of an imaginary part, a real part and a blank into their exponential's sine, modulus and cosine parts.

    Nodes run down the columns. Returns how many nodes matter to any point, and the points to which all of them do.
    A point whose integrand turns too fast for the nodes gets a NaN, which fails the attempt.
    """
    dropped = terms[1] <= floor[:, None]
    if (dropped[:-1] > dropped[1:]).any():
        # After a negligible node the contour may as well turn upright, where the integrand only falls.
        dropped = np.logical_or.accumulate(dropped, axis=0)
    width = max(dropped.tobytes().rfind(0), 0) // dropped.shape[1] + 1
    sine, modulus, cosine = terms[:, :width]
    np.putmask(modulus, dropped[:width], -300.0)
    # Where the phase turns full circle between nodes, the rule and its coarser twin agree on the same wrong sum.
    blind = (np.abs(sine[1:] - sine[:-1]) > _FASTEST_TURN / 2) & (modulus[1:] > _LOG_HARMLESS)
    np.exp(modulus, out=modulus)
    # The tangent of the half angle gives sine and cosine in a fifth of the time of a complex exponential.
    np.tan(sine, out=sine)
    np.multiply(sine, sine, out=cosine)
    cosine += 1
    np.divide(modulus, cosine, out=cosine)
    cosine *= 2
    sine *= cosine
    cosine -= modulus
    if blind.any():
        cosine[0, blind.any(axis=0)] = np.nan
    return width, ~dropped[-1]
