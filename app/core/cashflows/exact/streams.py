"""Streams as payments: a trapezoid rule whose error is a series in even powers of its step."""

import math

import numpy as np
from scipy.special import exprel

from app.core.arrays import Floats, floats
from app.core.cashflows.exact.schedule import Schedule
from app.core.cashflows.terms import Terms
from app.core.numerics.quadrature import gauss_legendre

_FEWEST_CELLS, _MOST_CELLS = 4, 400
# The most that the log return's variance, and the logarithm of its growth, may be over one of the first cells.
_CELL_VARIANCE, _CELL_GROWTH = 0.1, 0.5
# A fund that would be empty within these shares of a stream from its end counts as empty at the end.
_JUST_INSIDE, _JUST_OUTSIDE = 0.01, 0.25


def cut_streams(terms: Terms, drift: float, halvings: int) -> Schedule:
    """The payments of `terms` with its streams cut into cells, which have been halved that many times."""
    start, end, _ = floats(terms.streams).T
    edges = np.unique(np.concatenate([[0.0], terms.durations, start, end]))
    is_singular = terms.process.singular_drift is not None and not terms.process.discrete
    empty = _when_empty(terms, edges, drift) if is_singular else np.zeros(0)
    edges = np.union1d(edges, empty)
    flows, lengths = _flows(terms, edges), np.diff(edges)
    cell = _first_cell(terms, drift, float((end - start).sum()))
    counts = np.where(flows != 0, np.ceil(lengths / cell * (1 - 1e-9)).astype(np.intp) << halvings, 1)

    piece = np.repeat(np.arange(counts.size), counts)
    remaining = (np.cumsum(counts)[piece] - 1 - np.arange(piece.size)) / counts[piece]
    # A jump while the fund is nearly empty lifts little money, which shapes the law at its singular point. So cells
    # crowd there, by a cubic whose slope is 0 at such an end of a piece, and 1 at any other.
    crowded = np.isin(edges, empty).astype(np.float64)
    remaining += remaining * (1 - remaining) * (crowded[piece] * remaining - crowded[piece + 1] * (1 - remaining))
    durations = edges[1:][piece] - lengths[piece] * remaining
    gaps = np.diff(durations, prepend=0.0)
    near, far = _end_weights(terms.growth * gaps, drift * gaps) * (flows[piece] * gaps)
    amounts = far + np.append(near[1:], 0.0)
    amounts[np.cumsum(counts)[edges.searchsorted(terms.durations) - 1] - 1] += terms.amounts
    return Schedule(durations, amounts, flows[piece], float(near[0]))


def _flows(terms: Terms, edges: Floats) -> Floats:
    start, end, rate = floats(terms.streams).T
    stream = np.minimum(end.searchsorted(edges[:-1], side="right"), end.size - 1)
    return np.where((start[stream] <= edges[:-1]) & (edges[:-1] < end[stream]), rate[stream], 0.0)


def _when_empty(terms: Terms, edges: Floats, drift: float) -> Floats:
    """The durations at which a stream flows and, on the path with no jumps, the fund holds about nothing."""
    lengths, grown = np.diff(edges), np.exp(drift * edges - max(drift * edges[-1], 0.0))
    rates, paid = _flows(terms, edges) * grown[1:], np.zeros(edges.size)
    paid[edges.searchsorted(terms.durations)] = terms.amounts
    with np.errstate(all="ignore"):
        streamed = rates * lengths * exprel(-drift * lengths)
        # The share of each piece's stream that has flowed, from its far end, when the fund is empty.
        share = 1 - (streamed + (paid * grown)[1:])[::-1].cumsum()[::-1] / streamed
        times = -np.log1p(share * np.expm1(-drift * lengths)) / drift if drift else share * lengths
    inside, near = (np.abs(share - 0.5) < 0.5 + margin for margin in (-_JUST_INSIDE, _JUST_OUTSIDE))
    ends = edges[1:][near & ~inside & (share < 0.5)], edges[:-1][near & ~inside & (share > 0.5)]
    return np.concatenate([(edges[1:] - times)[inside], *ends])


def _first_cell(terms: Terms, drift: float, length: float) -> float:
    pace = max(terms.process.cumulant(0.0, 2) / _CELL_VARIANCE, max(abs(terms.growth), abs(drift)) / _CELL_GROWTH)
    return length / min(max(math.ceil(pace * length), _FEWEST_CELLS), _MOST_CELLS)


def _end_weights(mean: Floats, path: Floats) -> Floats:
    """Weights at 0 and 1 that integrate both exp(mean u) and exp(path u) over 0 < u < 1 exactly.

    So the mean is kept, and the singular point on the reference path is in the same place for every step.
    """
    nodes, weights = gauss_legendre(16)
    u = nodes[:, None]
    apart = np.where(np.abs(mean - path) < 1e-30, 1e-30, mean - path)
    far = weights @ (np.exp(path * (u - 1)) * np.expm1(apart * u)) / np.expm1(apart)
    near = weights @ (np.exp(mean * u) * np.expm1(apart * (1 - u))) / np.expm1(apart)
    return np.stack([near, far])
