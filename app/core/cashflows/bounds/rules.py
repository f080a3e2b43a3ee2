"""Quadrature in the duration, which turns streams into payments and thousands of payments into a hundred."""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from app.core.arrays import Floats, floats
from app.core.cashflows.terms import Terms
from app.core.numerics.quadrature import composite, gauss_legendre

_FINE, _COARSE = 10, 7
# Fewer payments than this are not worth compressing.
_FEW = 48
_MOST_PANELS = 64
_END_SHARES = floats([1 / 16, 1 / 4])
_PAYMENT_TOLERANCE, _STREAM_TOLERANCE = 5e-11, 2e-8


class Payments(NamedTuple):
    """Terms by duration. `weights` are their means, as shares of the sum of the absolute term means."""

    durations: Floats
    weights: Floats

    def where(self, sign: int) -> "Payments":
        chosen = sign * self.weights > 0
        return Payments(self.durations[chosen], self.weights[chosen])


class Rules(NamedTuple):
    """Payments that stand in for a cash flow, and a coarser set that shows their error, or None if they have none."""

    fine: Payments
    coarse: Payments | None


def unit_of(terms: Terms) -> float:
    """The sum of the absolute means of the terms that are random."""
    return float(np.abs(terms.means).sum())


def angle_of(durations: Floats, horizon: float) -> Floats:
    """The θ with duration = horizon sin² θ, in which the square roots at both ends of a bridge are smooth."""
    return np.arctan2(np.sqrt(durations), np.sqrt(np.maximum(horizon - durations, 0.0)))


def dense(terms: Terms, cuts: Floats | None = None, size: int = 16) -> Payments:
    """The payments as they are, and Gauss nodes for the streams, between the `cuts`, in rising order of duration."""
    durations, means = [terms.durations], [terms.means[: terms.durations.size]]
    if terms.streams:
        variation = abs(terms.growth) + (terms.dispersion if math.isfinite(terms.dispersion) else 0.0)
        even = np.linspace(0, terms.reach, 17 + min(math.ceil(variation * terms.reach), 1_000))
        start, end, rate = floats([*terms.streams, (math.inf, math.inf, 0.0)]).T
        edges = np.unique(np.concatenate([even, start[:-1], end[:-1], even if cuts is None else cuts]))
        stream = np.searchsorted(end, edges[:-1], side="right")
        paying = start[stream] <= edges[:-1]
        # In the root of the duration, a term is smooth at 0 too.
        roots = np.sqrt(np.stack([edges[:-1], edges[1:]], axis=1)[paying])
        nodes, weights = composite(gauss_legendre(size), roots)
        weights = weights * nodes
        weights *= (rate[stream] * np.diff(edges))[paying, None] / np.maximum(weights.sum(axis=1)[:, None], 1e-300)
        durations.append(np.minimum(nodes**2, terms.reach).ravel())
        means.append((weights * np.exp(terms.growth * nodes**2)).ravel())
    order = np.argsort(np.concatenate(durations), kind="stable")
    return Payments(np.concatenate(durations)[order], np.concatenate(means)[order] / unit_of(terms))


def compress(terms: Terms, probe: Callable[[Payments], Floats], most: int) -> Rules:
    """The smallest rules, of up to about `most` nodes, that agree on `probe`: a sum over payments of one sign."""
    if not terms.streams and terms.durations.size <= _FEW:
        return Rules(dense(terms), None)
    tolerance = _STREAM_TOLERANCE if terms.streams else _PAYMENT_TOLERANCE
    panels = 2
    while True:
        rules = _gauss_rules(terms, panels)
        size = rules.fine.durations.size
        if rules.coarse is None or (not terms.streams and 1.5 * size > terms.durations.size):
            return Rules(dense(terms), None)
        signs = [sign for sign in (1, -1) if rules.fine.where(sign).weights.size]
        fine, coarse = (floats([probe(each.where(sign)) for sign in signs]) for each in (rules.fine, rules.coarse))
        if (np.abs(fine - coarse).sum(axis=0) <= tolerance * fine.sum(axis=0)).all():
            return rules
        if panels >= _MOST_PANELS or 1.5 * size > most:
            affordable = not terms.streams and terms.durations.size <= 2 * most
            return Rules(dense(terms), None) if affordable else rules
        panels *= 2


def _gauss_rules(terms: Terms, panels: int) -> Rules:
    """Gauss rules for the payments of each sign, on panels that are even in the angle and graded at both ends."""
    first = min([*terms.durations[:1].tolist(), *(stream.start for stream in terms.streams[:1])])
    low, high = angle_of(floats([first, terms.reach]), terms.horizon)
    shares = np.unique(np.concatenate([np.linspace(0, panels, panels + 1), _END_SHARES, panels - _END_SHARES]))
    cuts = terms.horizon * np.sin(low + (high - low) * shares[1:-1] / panels) ** 2
    payments = dense(terms, cuts, 24)
    # A payment at the horizon is certain under the bridge, so it need not be the limit of its neighbours.
    cuts = np.append(cuts, terms.horizon)
    fine, coarse = [], []
    for part in (payments.where(1), payments.where(-1)):
        bounds = np.searchsorted(part.durations, cuts)
        for panel in map(Payments, np.split(part.durations, bounds), np.split(part.weights, bounds)):
            both = _gauss(panel, terms.horizon) if panel.durations.size > _FINE else [panel, panel]
            fine.append(both[0])
            coarse.append(both[1])
    return Rules(_joined(fine), _joined(coarse))


def _gauss(panel: Payments, horizon: float) -> list[Payments]:
    """The fine and the coarse Gauss rule of a discrete measure, from its Jacobi matrix (Golub and Welsch, 1969)."""
    angles, total = angle_of(panel.durations, horizon), panel.weights.sum()
    middle, half = (angles[-1] + angles[0]) / 2, (angles[-1] - angles[0]) / 2
    t = (angles - middle) / (half or 1.0)
    columns = np.sqrt(panel.weights / total)[:, None] * np.polynomial.chebyshev.chebvander(t, _FINE - 1)
    orthonormal = np.linalg.qr(columns).Q
    jacobi = orthonormal.T @ (t[:, None] * orthonormal)
    rules = []
    for size in (_FINE, _COARSE):
        nodes, vectors = np.linalg.eigh(jacobi[:size, :size])
        durations = np.clip(horizon * np.sin(middle + half * nodes) ** 2, panel.durations[0], panel.durations[-1])
        rules.append(Payments(durations, total * vectors[0] ** 2))
    return rules


def _joined(parts: list[Payments]) -> Payments:
    return Payments(*map(np.concatenate, zip(*parts, strict=True)))


def thin(payments: Payments, count: int, horizon: float) -> Payments:
    """About `count` of the dates for each sign, with every payment shared between its two neighbours among them."""
    parts = []
    for part in (payments.where(1), payments.where(-1)):
        durations, weights = part
        if durations.size <= count:
            parts.append(part)
            continue
        # Half of the dates follow the angle, and half the money.
        angles = angle_of(durations, horizon)
        place = (angles - angles[0]) / ((angles[-1] - angles[0]) or 1.0) + np.cumsum(weights) / weights.sum()
        kept = np.union1d(np.searchsorted(place[:-1], np.linspace(0, 2, count)), [durations.size - 1])
        position = np.interp(durations, durations[kept], np.arange(kept.size))
        before = np.minimum(position.astype(np.intp), kept.size - 2)
        onward = weights * (position - before)
        shared = np.bincount(before, weights - onward, kept.size) + np.bincount(before + 1, onward, kept.size)
        parts.append(Payments(durations[kept], floats(shared)))
    return _joined(parts)
