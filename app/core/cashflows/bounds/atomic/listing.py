"""What the bounds for processes of atoms share: listing the atoms that matter, and making a law of them."""

from collections.abc import Callable, Iterable, Iterator
from typing import TypeAlias

import numpy as np
from scipy.special import ndtr

from app.core.arrays import Floats
from app.core.cashflows.bounds.atomic.step_quantile import StepQuantile
from app.core.cashflows.bounds.moment_bounds import CENTRAL
from app.core.cashflows.bounds.quadrature import Payments, dense, thin, unit_of
from app.core.cashflows.terms import Terms
from app.core.errors import LimitError
from app.core.law import Accuracy, Law
from app.core.laws.atomic import AtomicLaw
from app.core.laws.atoms import Atoms
from app.core.laws.merged import MergedAtomsLaw
from app.core.laws.two_grid import TwoGridEstimate

MOST_ATOMS, MOST_CELLS = 2_500_000, 30_000_000
"""The most atoms that a law may list, and the most probabilities of terms that may be worked out for it."""
_FEWEST_DATES = 16

Listed: TypeAlias = AtomicLaw | MergedAtomsLaw


def payments_of(terms: Terms) -> Payments:
    return Payments(terms.durations, terms.means[: terms.durations.size] / unit_of(terms))


def blocks_of(payments: Payments, size: int) -> Iterator[Payments]:
    for start in range(0, payments.durations.size, size):
        yield Payments(*(each[start : start + size] for each in payments))


def mixture_of(terms: Terms, accuracy: Accuracy, parts: Iterable[tuple[float, StepQuantile]]) -> Listed:
    """The law that follows each quantile function with its probability."""
    atoms, merges = [], []
    for weight, steps in parts:
        atoms.append((steps.values, weight * steps.probabilities, steps.sizes))
        merged = np.flatnonzero(steps.misplaced)
        # A point within rounding of the lower atom counts as on it, and shares its error.
        lows = steps.values[merged] - 1e-12 * (steps.sizes[merged] + abs(terms.constant) / unit_of(terms))
        merges.append((lows, steps.values[merged + 1], weight * steps.misplaced[merged]))
    values, probabilities, sizes = map(np.concatenate, zip(*atoms, strict=True))
    atoms.clear()
    law = law_of(terms, accuracy, values, probabilities, sizes)
    lows, highs, masses = map(np.concatenate, zip(*merges, strict=True))
    return MergedAtomsLaw(law, _in_currency(terms, lows), _in_currency(terms, highs), masses) if masses.size else law


def _in_currency(terms: Terms, values: Floats) -> Floats:
    """`values` in units, which are overwritten to save memory."""
    unit = unit_of(terms)
    ceiling = 1e290 / max(unit, 1.0)
    np.clip(values, -ceiling, ceiling, out=values)
    values *= unit
    values += terms.constant
    return values


def law_of(terms: Terms, accuracy: Accuracy, values: Floats, probabilities: Floats, sizes: Floats) -> AtomicLaw:
    sizes = _in_currency(terms, sizes)
    # An exponent's rounding grows with its size.
    sizes += abs(terms.constant) - terms.constant
    sizes *= 1 + abs(terms.growth) * terms.reach / 8
    limitation = "The level is on a step of the cdf, or part of the mean lies in outcomes too rare to be listed."
    values = _in_currency(terms, values)
    return AtomicLaw(values, probabilities, accuracy, mean=terms.mean, sizes=sizes, limitation=limitation)


def atoms_of(terms: Terms, time: float, limit: float) -> Atoms:
    """The atoms of X(time), with those that are too rare to be listed but that matter to the first two moments."""
    values, probabilities = terms.process.atoms(time)
    for tilt in (terms.sign, 2.0 * terms.sign) if limit > 12 else ():
        far, masses = terms.process.tilt(tilt).atoms(time)
        masses = np.exp(np.log(masses) + terms.process.cumulant(tilt) * time - tilt * far)
        new = (terms.sign * far > (terms.sign * values).max() + 1e-9) & (masses > 1e-300)
        values, probabilities = np.append(values, far[new]), np.append(probabilities, masses[new])
    return Atoms.of(values, probabilities)


def ends_of(terms: Terms, limit: float) -> Atoms:
    """The atoms of X(horizon) that matter."""
    values, probabilities = atoms_of(terms, terms.horizon, limit)
    below, above = np.cumsum(probabilities), np.cumsum(probabilities[::-1])[::-1]
    favoured, other = (above, below) if terms.sign > 0 else (below, above)
    kept = (favoured > ndtr(-limit)) & (other > ndtr(-CENTRAL))
    return Atoms(values[kept], probabilities[kept])


def pooled(terms: Terms, dates: int, law: Callable[[Payments, bool], Law]) -> TwoGridEstimate:
    """The law with the payments of each sign pooled on about `dates` dates.

    The error is calibrated: twice the distance from the law on a third as many, which `law` is told is the coarse one.
    """
    payments = dense(terms, np.linspace(0, terms.reach, 200))
    signs = sum(bool(payments.where(sign).weights.size) for sign in (1, -1))
    if dates < min(_FEWEST_DATES, payments.durations.size):
        raise LimitError(
            "This bound has too many atoms to work out, even with the payments pooled. Use fewer steps, states or "
            "jumps a year, or a process without atoms.",
            field="process",
        )
    dates = min(dates // signs, 2_000) if dates < payments.durations.size or terms.streams else 3 * dates
    fine, coarse = (thin(payments, max(count, 3), terms.horizon) for count in (dates, dates // 3))
    limitation = "The law has too many atoms to list, so the payments were pooled on fewer dates."
    return TwoGridEstimate(law(fine, False), law(coarse, True), 2.0, limitation)
