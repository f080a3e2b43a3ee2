"""The total T of a layer up to a few limits L, by Chebyshev collocation. It is the quick way to a reinstated layer.

Used where the claim's survival function is smooth across the layer and the measure weights all claims alike. A claim
that reaches the layer then pays a smooth density on (0, L) and an atom at L, so P(T > x) is smooth between multiples
of L, and a few dozen values describe each such piece. Adding a claim is a linear map C from a piece and the one before
it. With s the survival function of one claim and N the number that reach the layer,

    P(T > x) = Σ P(N > n) Cⁿ s,    n = 0, 1, 2, ...

A further period adds Σ P(N > n) Cⁿ (s + C R - R) to the survival function R of those before it.

Error terms:
- Interpolation, calibrated: ten times the largest difference between two degrees on each piece. The claim enters by
  its survival function, which is monotone, so no peak or atom can hide between the nodes.
- The count's tail, a bound: the terms that are kept must add up to the mean of N.
- Rounding, calibrated.
Where they miss the aim there is no result, and the caller takes the general `CompoundLaw`.
"""

import math
from collections.abc import Sequence
from functools import cache
from typing import NamedTuple

import numpy as np
from numpy.polynomial import chebyshev

from app.core.arrays import EPSILON, Complexes, Estimate, Floats, floats
from app.core.compound import Count, Kernel, Layer
from app.core.law import Accuracy
from app.core.laws.atoms import ON_ATOM
from app.core.numerics.chebyshev import to_series
from app.core.numerics.quadrature import gauss_legendre
from app.core.reinsurance.measures import PeriodMeasure
from app.core.reinsurance.periods import Period

_COARSE, _FINE = 25, 33
"""The numbers of nodes on a piece. Both sets are worked side by side, as the columns of one array."""
_MOST_PIECES = 64
_MOST_CLAIMS = 256
_THINNEST = 1e-6
"""The least limit, as a share of the retention, across which doubles tell the nodes apart well."""
_AIM = 1e-7
_SAFETY = 10.0
_ROUNDING = 1e-12


class _Rule(NamedTuple):
    """Interpolation on Chebyshev's extreme points in [0, 1], which include both ends."""

    nodes: Floats
    coefficients: Floats
    """From the values at the nodes to the Chebyshev coefficients."""
    adding: Floats
    """From a claim's survival function at the nodes to C: its matrix on the piece before, above that on the same."""

    def basis(self, x: Floats, derivative: int = 0) -> Floats:
        """Each node's Lagrange polynomial at x, along a new last axis."""
        series = chebyshev.chebder(self.coefficients.T, derivative, scl=2)
        return floats(chebyshev.chebvander(2 * x - 1, series.shape[0] - 1) @ series)


@cache
def _rule(size: int) -> _Rule:
    nodes = (1 + chebyshev.chebpts2(size)) / 2
    rule = _Rule(nodes, to_series(2 * nodes - 1).T, np.empty(0))
    x, (points, weights) = nodes[:, None], gauss_legendre(size)

    def convolution(start: Floats, end: Floats, shift: float) -> Floats:
        """∫ -s'(y) v(shift + x - y) dy from start to end, by the node of s, that of v, and that of x."""
        y = start + (end - start) * points
        density = -rule.basis(y, 1) * ((end - start) * weights)[..., None]
        return floats((density.transpose(0, 2, 1) @ rule.basis(shift + x - y)).transpose(1, 2, 0))

    before, same = convolution(x, np.ones_like(x), 1.0), convolution(np.zeros_like(x), x, 0.0)
    before[-1] += np.eye(size)  # The atom at the limit has the mass s(L-).
    return rule._replace(adding=np.concatenate([before, same], axis=1).reshape(size, -1))


class _Tables(NamedTuple):
    nodes: Floats
    """Those of both rules."""
    difference: Floats
    """From values at both rules' nodes to the gap between their interpolants, at the fine nodes."""
    integral: Floats
    """From the coefficients of v to those of its integral from x to 1."""


@cache
def _tables() -> _Tables:
    coarse, fine, size = _rule(_COARSE), _rule(_FINE), _FINE + 2
    integral = floats(chebyshev.chebint(np.eye(size), lbnd=1, scl=-0.5)[:size].T)
    return _Tables(
        np.append(coarse.nodes, fine.nodes), np.vstack([-coarse.basis(fine.nodes).T, np.eye(_FINE)]), integral
    )


class PiecewiseTotal:
    """The law of min(T, top), from its survival function on each piece of width `limit` up to `top`."""

    accuracy = Accuracy(probability=1e-6, stop_loss=0.0, relative=1e-6)
    limitation = "The law has detail there that is finer than double precision can resolve."
    tail_index = math.inf

    def __init__(self, values: Floats, errors: Floats, limit: float) -> None:
        self._limit, pieces = limit, errors.size
        self.support = 0.0, pieces * limit
        # For each order p, E(T - x)+^p on each piece, and 0 on a last one that stands for all past the top.
        self._series, self._errors = np.zeros((3, pieces + 1, _FINE + 2)), np.zeros((3, pieces + 1))
        self._series[0, :-1, :_FINE], self._errors[0, :-1] = values @ _rule(_FINE).coefficients, errors
        self._degrees = np.arange(_FINE + 2.0)
        at_start, moments = (-1.0) ** self._degrees, []
        for order in (1, 2):
            series = self._series[order]
            series[:] = self._series[order - 1] @ _tables().integral * (order * limit)
            from_start = (series @ at_start)[::-1].cumsum()[::-1]
            series[:-1, 0] += from_start[1:]
            self._errors[order] = self._errors[order - 1][::-1].cumsum()[::-1] * (order * limit)
            moments.append(float(from_start[0]))
        self.mean = moments[0]
        self.stdev: float | None = math.sqrt(max(moments[1] - self.mean**2, 0.0))

    def _read(self, points: Floats, order: int) -> Estimate:
        """For points of 0 or more."""
        places = np.minimum(points, self.support[1]) / self._limit
        pieces = (places * (1 + ON_ATOM)).astype(np.intp)
        angles = np.arccos(np.maximum(2 * (places - pieces) - 1, -1.0))
        values = (np.cos(angles[:, None] * self._degrees) * self._series[order, pieces]).sum(axis=1)
        return Estimate(np.maximum(values, 0.0), self._errors[order, pieces])

    def survival(self, points: Floats) -> Estimate:
        value, error = self._read(np.maximum(points, 0.0), 0)
        return Estimate(np.where(points < 0, 1.0, np.minimum(value, 1.0)), error)

    def cdf(self, points: Floats) -> Estimate:
        value, error = self.survival(points)
        return Estimate(1 - value, error + EPSILON)

    def stop_loss(self, retentions: Floats) -> Estimate:
        value, error = self._read(np.maximum(retentions, 0.0), 1)
        return Estimate(value - np.minimum(retentions, 0.0), error)

    def second_stop_loss(self, retentions: Floats) -> Estimate:
        """E((T - k)+)², for k of 0 or more."""
        return self._read(retentions, 2)

    def quantile(self, levels: Floats) -> Estimate:
        """To the nearest 64th of a piece, which is all that a distortion asks of it."""
        points = np.linspace(*self.support, 64 * (self._errors.shape[1] - 1) + 1)
        value, error = self.cdf(points)
        low, high = (np.maximum.accumulate(value + side * error).searchsorted(levels) for side in (1, -1))
        ends = points[np.minimum(high, points.size - 1)]
        return Estimate(ends, ends - points[np.maximum(low - 1, 0)])


def collocated_total(
    periods: Sequence[Period], measures: Sequence[PeriodMeasure], layer: Layer, reach: float, deepest: float
) -> PiecewiseTotal | None:
    """The law of T up to `reach` or more, with a small relative error down to a probability of `deepest`, or None."""
    if (
        not 0 < (pieces := reach / layer.limit * (1 - ON_ATOM)) <= _MOST_PIECES
        or layer.limit < _THINNEST * layer.retention
    ):
        return None
    # The last node stands just off the limit, where a policy limit may put an atom.
    sizes = np.minimum(
        layer.retention + layer.limit * _tables().nodes, (layer.retention + layer.limit) * (1 - 8 * EPSILON)
    )
    survival, neglected = np.zeros((math.ceil(pieces), _COARSE + _FINE)), 0.0
    for period, measure in zip(periods, measures, strict=True):
        kernel = measure.kernel
        if type(kernel) is not Kernel or kernel.slope or kernel.rate:
            return None
        claim = period.severity.survival(sizes)
        chance = float(claim[0]) * kernel.constant * math.exp(-kernel.offset)
        if not (hits := period.claim_count.mean * chance):
            continue
        exceedances = _exceedances(period.claim_count, chance)
        if exceedances is None or np.abs(claim @ _tables().difference).max() > _AIM * claim[0]:
            return None
        survival += _further(survival, claim / claim[0], exceedances)
        neglected += abs(hits - float(exceedances.sum())) + 8 * EPSILON * hits
    values = survival[:, _COARSE:]
    errors = _SAFETY * np.abs(survival @ _tables().difference).max(axis=1) + _ROUNDING * values[:, 0] + neglected
    if not (values[0, 0] and (errors <= _AIM * np.maximum(values[:, -1], deepest * values[0, 0])).all()):
        return None
    return PiecewiseTotal(values, errors, layer.limit)


def _exceedances(count: Count, chance: float) -> Floats | None:
    """P(N > n) while it matters, where N counts the claims that reach the layer, each with `chance`.

    Their generating function is (1 - P(z)) / (1 - z). It is read at roots of -1, which keep clear of z = 1.
    """
    mean = count.mean * chance
    spread = mean + chance * chance * max(count.variance - count.mean, 0.0)
    if not (mean > 1e-200 and (needed := mean + 10 * math.sqrt(spread) + 30 * (spread / mean)) <= _MOST_CLAIMS):
        return None
    steps, twist = _roots(2 ** math.ceil(math.log2(2 * needed)))
    found = (np.fft.fft(np.expm1(count.log_pgf(chance * steps)) / steps) * twist).real
    return floats(found[: max(int(np.argmax(found < 2 * EPSILON * found[0])), 1)])


@cache
def _roots(size: int) -> tuple[Complexes, Complexes]:
    """z - 1 at the roots of z^size = -1, and the factors that turn an FFT of values there into coefficients."""
    angles = 1j * np.pi / size * np.arange(size)
    return np.expm1(2 * angles + 1j * np.pi / size), np.exp(-angles) / size


def _further(earlier: Floats, claim: Floats, exceedances: Floats) -> Floats:
    """Σ P(N > n) Cⁿ (s + C R - R) by Horner's rule, with a row for each piece."""
    before, same = both = np.zeros((2, claim.size, claim.size))
    for size, part in ((_COARSE, slice(_COARSE)), (_FINE, slice(_COARSE, None))):
        both[:, part, part] = (claim[part] @ _rule(size).adding).reshape(2, size, size)

    def add_claim(rows: Floats) -> Floats:
        added = rows @ same
        added[1:] += rows[:-1] @ before
        return floats(added)

    first = add_claim(earlier) - earlier
    first[0] += claim
    total = exceedances[-1] * first
    for exceedance in exceedances[-2::-1].tolist():
        total = add_claim(total) + exceedance * first
    return floats(total)
