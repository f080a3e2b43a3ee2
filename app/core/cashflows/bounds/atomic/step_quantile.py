"""Comonotonic sums of terms that are made of atoms. Each term's quantile is a step function, and so is the sum's."""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np
from scipy.special import ndtr, ndtri

from app.core.arrays import Floats, floats
from app.core.cashflows.bounds.moment_bounds import LARGEST_LOG
from app.core.cashflows.bounds.quadrature import Payments
from app.core.cashflows.terms import Terms
from app.core.laws.atoms import remaining_total, running_total
from app.core.numerics.normal import normal_density, normal_mass, normal_score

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
    """Two numbers: the least sum of the gains and the least absolute sum of the losses."""


class MergeTolerance(NamedTuple):
    """Steps are merged if they lie within both this probability and this distance in score."""

    probability: float
    score: float


class StepQuantile(NamedTuple):
    """A rising step function, in units. It has one value more than it has steps."""

    scores: Floats
    values: Floats
    sizes: Floats
    """The sum of the terms' absolute values."""
    misplaced: Floats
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
    passed = below <= normal_mass(floats(low), floats(np.inf))
    rows, columns = np.nonzero(~passed & (above > normal_mass(floats(high), floats(np.inf))))
    exponents = terms.sign * values - terms.growth * payments.durations[:, None]
    amounts = np.exp(np.minimum(exponents, LARGEST_LOG)) * payments.weights[:, None]
    least = amounts[np.arange(len(amounts)), passed.sum(axis=1)]
    places = np.sign(payments.weights)[rows] * normal_score(below[rows, columns], above[rows, columns])
    changes = np.diff(amounts, axis=1)[rows, columns]
    least = floats([least[least > 0].sum(), -least[least < 0].sum()])
    return Steps(places, places, places, np.maximum(changes, 0.0), np.maximum(-changes, 0.0), least)


def step_quantile(parts: Iterable[Steps], tolerance: MergeTolerance | None = None) -> StepQuantile:
    """The sum of the terms. With a `tolerance`, memory stays bounded however many steps pass through."""
    none = np.empty(0)
    held, fresh = [Steps(none, none, none, none, none, np.zeros(2))], 0
    for part in parts:
        held.append(part)
        fresh += part.first.size
        if tolerance and fresh > _BATCH:
            held, fresh = [_merged(held, tolerance)], 0
    steps = _merged(held, tolerance)
    # Each is summed from its small end, which keeps its digits.
    least_gain, least_loss = steps.least
    gains, losses = least_gain + running_total(steps.gains), least_loss + remaining_total(steps.losses)
    moved = np.maximum(steps.scores - steps.first, steps.last - steps.scores)
    misplaced = np.where(moved > _TIE, 1.1 * moved * normal_density(steps.scores), 0.0)
    return StepQuantile(steps.scores, gains - losses, gains + losses, misplaced)


def _merged(parts: list[Steps], tolerance: MergeTolerance | None) -> Steps:
    """All the steps in rising order, with ties made one, and those within the `tolerance`."""
    least = np.sum([part.least for part in parts], axis=0)
    order = np.argsort(np.concatenate([part.scores for part in parts]))

    def column(name: str) -> Floats:
        return floats(np.concatenate([getattr(part, name) for part in parts])[order])

    places, gains, losses = column("scores"), column("gains"), column("losses")
    apart = np.diff(places, prepend=-np.inf) > _TIE
    if tolerance is None:
        starts = np.flatnonzero(apart)
        places = places[starts]
        return Steps(places, places, places, np.add.reduceat(gains, starts), np.add.reduceat(losses, starts), least)

    tails = ndtr(-np.abs(places))
    cells = np.floor(np.copysign(0.5 - tails, places) / tolerance.probability + places / tolerance.score)
    starts = np.flatnonzero(np.diff(cells, prepend=-np.inf) > 0)
    first = np.minimum.reduceat(column("first"), starts)
    last = np.maximum.reduceat(column("last"), starts)
    # At the weighted mean of their levels, the merged steps add as much to the mean as they did.
    weighted = np.add.reduceat((gains + losses) * tails, starts)
    places, gains, losses = places[starts], np.add.reduceat(gains, starts), np.add.reduceat(losses, starts)
    wide = np.flatnonzero((last - first > _TIE) & (weighted > 0))
    centres = np.copysign(ndtri(weighted[wide] / (gains + losses)[wide]), places[wide])
    places[wide] = np.clip(centres, first[wide], last[wide])
    return Steps(places, first, last, gains, losses, least)
