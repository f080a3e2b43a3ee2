"""Comonotonic sums of terms that are made of atoms: step functions of one normal score."""

from typing import NamedTuple

import numpy as np

from app.core.arrays import Floats, floats
from app.core.cashflows.bounds import scores
from app.core.cashflows.bounds.rules import Payments
from app.core.cashflows.bounds.scores import LARGEST_LOG
from app.core.cashflows.terms import Terms

# Steps whose scores are this close are one step, parted only by rounding.
_TIE = 1e-12


class Steps(NamedTuple):
    """Where terms jump as the score rises, in any order. A gain grows at its step and a loss shrinks."""

    scores: Floats
    changes: Floats
    """The change in the term's absolute value: positive for a gain, negative for a loss."""
    least: Floats
    """The least sum of the gains and the least absolute sum of the losses."""


class Staircase(NamedTuple):
    """A rising step function, in units. It has one value more than it has steps."""

    scores: Floats
    values: Floats
    sizes: Floats
    """The sum of the terms' absolute values."""

    @property
    def probabilities(self) -> Floats:
        return scores.mass(np.append(-np.inf, self.scores), np.append(self.scores, np.inf))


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
    return Steps(
        np.sign(payments.weights)[rows] * scores.score_of(below[rows, columns], above[rows, columns]),
        amounts[rows, columns + 1] - amounts[rows, columns],
        floats([least[least > 0].sum(), -least[least < 0].sum()]),
    )


def staircase(parts: list[Steps]) -> Staircase:
    places = np.concatenate([[], *(part.scores for part in parts)])
    order = np.argsort(places)
    places, changes = places[order], np.concatenate([[], *(part.changes for part in parts)])[order]
    gains, losses = sum((part.least for part in parts), np.zeros(2))
    # Each is summed from its small end, and in extended precision, so that a million steps add no error.
    gains = np.cumsum(np.append(gains, np.maximum(changes, 0.0)), dtype=np.longdouble).astype(np.float64)
    losses = np.cumsum(np.append(losses, np.maximum(-changes[::-1], 0.0)), dtype=np.longdouble).astype(np.float64)[::-1]
    wide = np.diff(places, prepend=-np.inf, append=np.inf) > _TIE
    return Staircase(places[wide[1:]], (gains - losses)[wide], (gains + losses)[wide])
