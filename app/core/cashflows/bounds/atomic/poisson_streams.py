"""Streams under a Poisson process, whose comonotonic sum is continuous although each of its terms is not.

At a given level the quantile of the count is a step function of the duration. It steps at the quantiles of the
arrival times of the jumps, and between those the stream is an annuity in closed form. The sum is exact at its knots
and linear between them. The error is calibrated: the distance from the same at twice the spacing.
"""

from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np
from scipy.special import betainccinv, betaincinv, exprel, gammainccinv, gammaincinv, ndtr

from app.core.arrays import EPSILON, Floats, floats
from app.core.cashflows.bounds.atomic.step_quantile import StepQuantile, Steps
from app.core.cashflows.bounds.moment_bounds import LARGEST_LOG
from app.core.cashflows.bounds.quadrature import Payments, unit_of
from app.core.cashflows.bounds.scaled import ScaledLaw, root_mean_square
from app.core.cashflows.terms import Terms
from app.core.law import Accuracy
from app.core.laws.atoms import remaining_total
from app.core.laws.two_grid import TwoGridEstimate
from app.core.numerics import chebyshev
from app.core.numerics.monotone_chebyshev import LawValues

Arrivals = Callable[[Floats], Floats]
"""The quantiles of the time of each jump, by score and jump."""

SPACING = 0.002
"""Of the knots, in the score."""
MOST_PRODUCTS, MOST_KINKS = 50_000_000, 4_000
"""Of a knot and a jump; and of the scores at which a jump crosses the start or the end of a stream."""
_CELLS = 400_000


def gamma_arrivals(jumps: int, intensity: float, score: Floats) -> Floats:
    """The k-th jump comes after a Gamma(k) time."""
    k, tail = np.arange(1.0, jumps + 1), ndtr(-np.abs(score))[:, None]
    return floats(np.concatenate([gammaincinv(k, tail[score <= 0]), gammainccinv(k, tail[score > 0])]) / intensity)


def beta_arrivals(jumps: int, horizon: float, score: Floats) -> Floats:
    """Given their number, the jumps come at the order statistics of uniform times."""
    k, tail = np.arange(1.0, jumps + 1), ndtr(-np.abs(score))[:, None]
    early, late = betaincinv(k, k[::-1], tail[score <= 0]), betainccinv(k, k[::-1], tail[score > 0])
    return horizon * floats(np.concatenate([np.nan_to_num(early, nan=0.0), np.nan_to_num(late, nan=1.0)]))


def kinks_of(terms: Terms, steps: Callable[[Payments], Iterator[Steps]]) -> Floats:
    """The scores at which a jump crosses the start or the end of a stream."""
    edges = floats([(edge, stream.rate) for stream in terms.streams for edge in (stream.start, stream.end) if edge > 0])
    durations, rates = edges[np.argsort(-np.abs(edges[:, 1]), kind="stable")[:200]].T
    return np.concatenate([part.scores for part in steps(Payments(durations, np.sign(rates)))])[:MOST_KINKS]


def at_two_spacings(
    terms: Terms, accuracy: Accuracy, lines: Callable[[float], list["PiecewiseLinearQuantile"]]
) -> TwoGridEstimate:
    fine, coarse = (PiecewiseLinearLaw(terms, accuracy, lines(spacing)) for spacing in (SPACING, 2 * SPACING))
    # The error falls with the square of the spacing, so the distance is three times the finer law's error.
    return TwoGridEstimate(fine, coarse, 0.7, "The streams are valued at a limited number of levels.")


class PiecewiseLinearQuantile(NamedTuple):
    """A rising quantile function that is linear in the level between its knots, and its weight in a mixture."""

    weight: float
    values: Floats
    below: Floats
    above: Floats


def stream_quantile(
    terms: Terms, arrivals: Arrivals, steps: StepQuantile, kinks: Floats, limit: float, spacing: float
) -> PiecewiseLinearQuantile:
    """The streams' comonotonic sum plus `steps`, from the score -limit to `limit`, exact at its knots."""
    jump, reach = terms.process.poisson_jump or 0.0, np.arcsinh(limit / 2)
    grid = 2 * np.sinh(np.linspace(-reach, reach, int(4 * reach / spacing) + 2))
    # A kink may be the end of an atom, so it gets a knot on each side, clear of the arrival times' own error.
    knots = np.unique(np.clip(np.concatenate([grid, kinks - 1e-8, kinks + 1e-8, steps.scores]), -limit, limit))
    # The arrival times are smooth in the score, so a few evaluations do for all knots.
    edges = chebyshev.subdivide(floats([-limit, limit]), floats([limit / 1.5]))
    logs = np.log(np.maximum(arrivals(chebyshev.points(edges[:-1], edges[1:]).ravel()), 1e-300))
    logs = logs.reshape(edges.size - 1, chebyshev.SIZE, -1)
    flowing = np.zeros(knots.size)
    for sign in {1 if stream.rate > 0 else -1 for stream in terms.streams}:
        # A gain is large when its jumps help it and come early.
        wanted = -sign * terms.sign * np.sign(jump) * knots
        panels = np.clip(np.searchsorted(edges, wanted) - 1, 0, edges.size - 2)
        for panel, table in enumerate(logs):
            chosen = np.flatnonzero(panels == panel)
            for block in np.array_split(chosen, 1 + chosen.size * table.shape[1] // _CELLS):
                t = 2 * (wanted[block] - edges[panel]) / (edges[panel + 1] - edges[panel]) - 1
                flowing[block] += _streams(terms, sign, jump, np.exp(chebyshev.basis(t) @ table))
    on_step = np.isin(knots, steps.scores)
    knot = np.repeat(np.arange(knots.size), 1 + on_step)
    second = np.diff(knot, prepend=-1) == 0
    values = flowing[knot] + steps.values[np.searchsorted(steps.scores, knots)[knot] + second]
    return PiecewiseLinearQuantile(1.0, np.maximum.accumulate(values), ndtr(knots)[knot], ndtr(-knots)[knot])


def _streams(terms: Terms, sign: int, jump: float, times: Floats) -> Floats:
    """The value of the streams of one sign, in units, for each row of arrival times."""
    start, end, rate = floats([stream for stream in terms.streams if sign * stream.rate > 0]).T
    force = terms.sign * (terms.process.singular_drift or 0.0)
    times = np.pad(times, ((0, 0), (1, 1)), constant_values=((0.0, 0.0), (0.0, terms.reach)))
    stream = np.maximum(np.searchsorted(start, times, side="right") - 1, 0)
    times = np.clip(times, start[stream], end[stream])
    whole = rate * np.exp(force * start) * (end - start) * exprel(force * (end - start))
    # Annuities are accumulated from their small end, so that their differences keep their digits.
    if force >= 0:
        origin, offsets = start, np.append(0.0, np.cumsum(whole[:-1]))
    else:
        origin, offsets = end, -np.append(np.cumsum(whole[:0:-1])[::-1], 0.0)
    elapsed = times - origin[stream]
    annuities = offsets[stream] + (rate * np.exp(force * origin))[stream] * elapsed * exprel(force * elapsed)
    factors = np.exp(np.minimum(terms.sign * jump * np.arange(times.shape[1] - 1), LARGEST_LOG))
    return floats(np.diff(annuities, axis=1) @ factors / unit_of(terms))


class PiecewiseLinearLaw(ScaledLaw):
    """A mixture of such functions. It knows only its rounding: its true error comes from comparing two spacings."""

    def __init__(self, terms: Terms, accuracy: Accuracy, lines: list[PiecewiseLinearQuantile]) -> None:
        super().__init__(terms, accuracy)
        self._lines, self._premiums = lines, []
        self._slack = 64 * EPSILON * (abs(self._constant) / self._unit + 1)
        spreads, mean = [], 0.0
        for line in lines:
            areas = np.diff(line.values) * (line.above[:-1] + line.above[1:]) / 2
            self._premiums.append(remaining_total(areas))
            middles, masses = _cells(line)
            spreads.append(root_mean_square(middles - self._net, masses))
            mean += float(middles @ masses)
        self.stdev = self._unit * root_mean_square(floats(spreads), np.ones(len(lines)))
        self._lost_mean = abs(mean - self._net)

    def _evaluate(self, points: Floats, premiums: bool) -> LawValues:
        below, above, excess = np.zeros((3, points.size))
        nudged = points + self._slack
        for line, onward in zip(self._lines, self._premiums, strict=True):
            below += line.weight * np.interp(nudged, line.values, line.below, 0.0, 1.0)
            tail = np.interp(nudged, line.values, line.above, 1.0, 0.0)
            above += line.weight * tail
            following = np.minimum(np.searchsorted(line.values, nudged, side="right"), line.values.size - 1)
            gap = np.maximum(line.values[following] - points, 0.0)
            excess += line.weight * (onward[following] + gap * (tail + line.above[following]) / 2)
        error = 1e-15 + 1e-13 * np.minimum(below, above)
        # An error in the mean that is larger than the spacing explains lies beyond the last knots, above every point.
        return LawValues(
            below, above, error, excess, 1e-14 + self._lost_mean * np.maximum(above, self._lost_mean > 1e-5)
        )

    def _samples(self) -> tuple[Floats, Floats]:
        values, masses = [], []
        for line in self._lines:
            kept = np.unique(np.linspace(0, line.values.size - 1, 400).astype(np.intp))
            middles, weights = _cells(
                PiecewiseLinearQuantile(line.weight, line.values[kept], line.below[kept], line.above[kept])
            )
            values += [middles, line.values[[0, -1]]]
            masses += [weights, np.zeros(2)]
        return np.concatenate(values), np.concatenate(masses)


def _cells(line: PiecewiseLinearQuantile) -> tuple[Floats, Floats]:
    """The middle of each segment, and its probability in the mixture."""
    masses = np.where(line.below[1:] < 0.5, np.diff(line.below), -np.diff(line.above))
    return (line.values[:-1] + line.values[1:]) / 2, line.weight * np.maximum(masses, 0.0)
