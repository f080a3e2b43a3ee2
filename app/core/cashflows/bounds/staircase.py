"""Comonotonic sums of terms that are made of atoms: step functions of one normal score."""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np
from scipy.special import ndtr, ndtri

from app.core.arrays import Floats, floats
from app.core.cashflows.bounds import scores
from app.core.cashflows.bounds.rules import Payments
from app.core.cashflows.bounds.scores import LARGEST_LOG
from app.core.cashflows.terms import Terms
from app.core.laws.atoms import running_total

# Steps whose scores are this close are one step, parted only by rounding.
_TIE = 1e-12
_BATCH = 1_000_000


class Steps(NamedTuple):
    """Where terms jump as the score rises, in any order. A gain grows at its step and a loss shrinks."""

    scores: Floats
    first: Floats
    last: Floats
    """The least and the greatest score of the steps that were merged into each."""
    gains: Floats
    losses: Floats
    least: Floats
    """The least sum of the gains and the least absolute sum of the losses."""


class Grain(NamedTuple):
    """Steps are merged if they lie within both this probability and this distance in score."""

    probability: float
    score: float


class Staircase(NamedTuple):
    """A rising step function, in units. It has one value more than it has steps."""

    scores: Floats
    values: Floats
    sizes: Floats
    """The sum of the terms' absolute values."""
    doubts: Floats
    """The probability by which merging may have misplaced each step."""

    @property
    def probabilities(self) -> Floats:
        below, above = (np.concatenate([[0.0], ndtr(side * self.scores[::side]), [1.0]]) for side in (1, -1))
        return np.maximum(np.where(below[1:] < 0.5, np.diff(below), np.diff(above)[::-1]), 0.0)


def steps_of(terms: Terms, payments: Payments, values: Floats, probabilities: Floats, low: float, high: float) -> Steps:
    """The steps of terms whose X has the atoms in each row, from the score -low to `high` of the term's own size."""
    if terms.sign < 0:
        values, probabilities = values[:, ::-1], probabilities[:, ::-1]
    below, above = np.cumsum(probabilities[:, :-1], axis=1), np.cumsum(probabilities[:, :0:-1], axis=1)[:, ::-1]
    passed = below <= scores.mass(floats(low), floats(np.inf))
    rows, columns = np.nonzero(~passed & (above > scores.mass(floats(high), floats(np.inf))))
    exponents = terms.sign * values - terms.growth * payments.durations[:, None]
    amounts = np.exp(np.minimum(exponents, LARGEST_LOG)) * payments.weights[:, None]
    least = amounts[np.arange(len(amounts)), passed.sum(axis=1)]
    places = np.sign(payments.weights)[rows] * scores.score_of(below[rows, columns], above[rows, columns])
    changes = np.diff(amounts, axis=1)[rows, columns]
    least = floats([least[least > 0].sum(), -least[least < 0].sum()])
    return Steps(places, places, places, np.maximum(changes, 0.0), np.maximum(-changes, 0.0), least)


def staircase(parts: Iterable[Steps], grain: Grain | None = None) -> Staircase:
    """The sum of the terms. With a `grain`, memory stays bounded however many steps pass through."""
    none = np.empty(0)
    held, fresh = [Steps(none, none, none, none, none, np.zeros(2))], 0
    for part in parts:
        held.append(part)
        fresh += part.first.size
        if grain and fresh > _BATCH:
            held, fresh = [_merged(held, grain)], 0
    steps = _merged(held, grain)
    # Each is summed from its small end, which keeps its digits.
    gains = steps.least[0] + running_total(steps.gains)
    losses = steps.least[1] + running_total(steps.losses[::-1])[::-1]
    moved = np.maximum(steps.scores - steps.first, steps.last - steps.scores)
    doubts = np.where(moved > _TIE, 1.1 * moved * scores.density(steps.scores), 0.0)
    return Staircase(steps.scores, gains - losses, gains + losses, doubts)


def _merged(parts: list[Steps], grain: Grain | None) -> Steps:
    """All the steps in rising order, with ties made one, and those within a grain."""
    least = np.sum([part.least for part in parts], axis=0)
    order = np.argsort(np.concatenate([part.scores for part in parts]))
    places, gains, losses = (np.concatenate([part[field] for part in parts])[order] for field in (0, 3, 4))
    apart = np.diff(places, prepend=-np.inf) > _TIE
    if grain is None:
        starts = np.flatnonzero(apart)
        places = places[starts]
        return Steps(places, places, places, np.add.reduceat(gains, starts), np.add.reduceat(losses, starts), least)

    tails = ndtr(-np.abs(places))
    cells = np.floor(np.copysign(0.5 - tails, places) / grain.probability + places / grain.score)
    starts = np.flatnonzero(np.diff(cells, prepend=-np.inf) > 0)
    first = np.minimum.reduceat(np.concatenate([part.first for part in parts])[order], starts)
    last = np.maximum.reduceat(np.concatenate([part.last for part in parts])[order], starts)
    # At the weighted mean of their levels, the merged steps add as much to the mean as they did.
    weighted = np.add.reduceat((gains + losses) * tails, starts)
    places, gains, losses = places[starts], np.add.reduceat(gains, starts), np.add.reduceat(losses, starts)
    wide = np.flatnonzero((last - first > _TIE) & (weighted > 0))
    centres = np.copysign(ndtri(weighted[wide] / (gains + losses)[wide]), places[wide])
    places[wide] = np.clip(centres, first[wide], last[wide])
    return Steps(places, first, last, gains, losses, least)
