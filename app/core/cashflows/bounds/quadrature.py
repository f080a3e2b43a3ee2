"""Quadrature in the duration, which turns streams into payments and thousands of payments into a hundred.

A term is smooth in its duration, so on each panel the payments of one sign are replaced by the 10-point Gauss rule of
their own distribution. The error is calibrated: twice the distance from the 7-point rule.
"""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from app.core.arrays import EPSILON, Floats, floats
from app.core.cashflows.bounds.moment_bounds import LARGEST_LOG
from app.core.cashflows.terms import Terms
from app.core.numerics.quadrature import composite, gauss_legendre

_FINE, _COARSE = 10, 7
# Fewer payments than these are not worth compressing: in all, and on one panel.
_FEW, _FEW_ON_PANEL = 48, 32
_FIRST_CUTS = (0.0, 1 / 8, 1 / 4, 1 / 2, 3 / 4, 1.0)
_MOST_ROUNDS = 12
_PAYMENT_TOLERANCE, _STREAM_TOLERANCE = 3e-11, 1e-7
_CELLS = 500_000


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


def compress(terms: Terms, probe: Callable[[Payments], Floats], importance: Floats, most: int) -> Rules:
    """Rules of up to about `most` nodes, on panels that are cut in the angle until their two rules agree.

    `probe` gives terms of one sign over their means, in a row for each scenario that is tried. An error in a scenario
    counts by its `importance`.
    """
    if not terms.streams and terms.durations.size <= _FEW:
        return Rules(dense(terms), None)
    tolerance = _STREAM_TOLERANCE if terms.streams else _PAYMENT_TOLERANCE
    low, high = angle_of(floats([terms.starts.min(), terms.reach]), terms.horizon)
    cuts = low + (high - low) * floats(_FIRST_CUTS)
    panels: dict[tuple[int, float, float], _Panel] = {}
    for _ in range(_MOST_ROUNDS):
        panels = _panels_between(terms, cuts, probe, panels)
        total = sum(panel.size for panel in panels.values()) + 1e-300
        errors = {key: float((importance * panel.error / total).max()) for key, panel in panels.items()}
        failing = sorted((key for key in errors if errors[key] > tolerance), key=errors.__getitem__, reverse=True)
        room = (most - sum(panel.fine.weights.size for panel in panels.values())) // _FINE
        if not failing or room <= 0:
            break
        # The nodes of a panel that fails are wasted, so a stream's that fails by far is cut into four at once.
        parts = [
            4 if terms.streams and errors[key] > 100 * tolerance and room >= 3 * len(failing) else 2 for key in failing
        ]
        finer = [
            np.linspace(left, right, count + 1)[1:-1] for (_, left, right), count in zip(failing, parts, strict=True)
        ]
        cuts = np.union1d(cuts, np.concatenate(finer[:room]))
    fine, coarse = (_joined([getattr(panel, rule) for panel in panels.values()]) for rule in ("fine", "coarse"))
    as_they_are = terms.durations.size <= (2 * most if failing else 1.5 * fine.weights.size)
    return Rules(dense(terms), None) if as_they_are and not terms.streams else Rules(fine, coarse)


class _Panel(NamedTuple):
    fine: Payments
    coarse: Payments
    size: Floats
    """The absolute sum by the fine rule, in each scenario."""
    error: Floats


def _panels_between(
    terms: Terms, cuts: Floats, probe: Callable[[Payments], Floats], known: dict[tuple[int, float, float], _Panel]
) -> dict[tuple[int, float, float], _Panel]:
    """By sign and two ends. A payment at the horizon is certain under the bridge, so it has a panel of its own."""
    edges = np.append(terms.horizon * np.sin(cuts[1:-1]) ** 2, terms.horizon)
    payments, panels = dense(terms, edges, 24), {}
    for sign in (1, -1):
        part, fresh = payments.where(sign), {}
        pieces = map(Payments, *(np.split(column, part.durations.searchsorted(edges)) for column in part))
        for left, right, piece in zip(cuts.tolist(), [*cuts[1:].tolist(), math.inf], pieces, strict=True):
            if (key := (sign, left, right)) in known:
                panels[key] = known[key]
            elif piece.weights.size:
                few = piece.weights.size <= (_FINE if terms.streams else _FEW_ON_PANEL)
                fresh[key] = [piece] if few else _gauss(piece, terms.horizon)
        if rules := [rule for pair in fresh.values() for rule in pair]:
            nodes, starts = _joined(rules), np.cumsum([0] + [rule.weights.size for rule in rules[:-1]])
            sums = iter(np.add.reduceat(probe(nodes) * np.abs(nodes.weights), starts, axis=1).T)
            for key, pair in fresh.items():
                sizes = [next(sums) for _ in pair]
                panels[key] = _Panel(pair[0], pair[-1], sizes[0], np.abs(sizes[0] - sizes[-1]))
    return panels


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


Exponents = Callable[[Payments, Floats], Floats]
"""Logarithms of terms of one sign over their means, by score and payment."""


class SumValues(NamedTuple):
    """A sum at some scores, in units."""

    value: Floats
    size: Floats
    """The sum of the terms' absolute values."""
    error: Floats
    """Of the rule in the duration."""


def sum_at(exponents: Exponents, rules: Rules, scores: Floats) -> SumValues:
    value, size, error = np.zeros((3, scores.size))
    for sign in (1, -1):
        if (fine := rules.fine.where(sign)).weights.size:
            parts = [fine] if rules.coarse is None else [fine, rules.coarse.where(sign)]
            sums = _absolute_sums(exponents, parts, scores)
            value, size, error = value + sign * sums[0], size + sums[0], error + 2 * np.abs(sums[0] - sums[-1])
    return SumValues(value, size, error)


def _absolute_sums(exponents: Exponents, rules: list[Payments], scores: Floats) -> Floats:
    """By rule and score. A duration that the rules share is worked out once."""
    nodes, weights = rules[0], np.abs(rules[0].weights)[None]
    if len(rules) > 1:
        durations = np.unique(_joined(rules).durations)
        weights = floats([np.bincount(durations.searchsorted(at), np.abs(w), durations.size) for at, w in rules])
        nodes = Payments(durations, np.copysign(weights.max(axis=0), nodes.weights[0]))
    rows = max(_CELLS // nodes.weights.size, 1)
    blocks = (exponents(nodes, scores[start : start + rows]) for start in range(0, scores.size, rows))
    return np.concatenate([weights @ np.exp(np.minimum(block, LARGEST_LOG)).T for block in blocks], axis=1)


def rounding(terms: Terms) -> float:
    """The relative error of a term: its exponent is the difference of numbers that grow with the drift."""
    drift = abs(terms.growth) + abs(terms.process.singular_drift or 0.0)
    return 16 * EPSILON * (2 + drift * terms.reach)
