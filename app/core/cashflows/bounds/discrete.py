"""The three bounds for processes that are made of atoms. They are exact unless the atoms are too many."""

import math
from collections.abc import Callable
from functools import partial

import numpy as np
from scipy.special import betainccinv, betaincinv, gammainccinv, gammaincinv, ndtr

from app.core.arrays import Floats, floats
from app.core.atomic import AtomicLaw
from app.core.cashflows.bounds.arrivals import Polyline, PolylineLaw, polyline
from app.core.cashflows.bounds.compared import Compared
from app.core.cashflows.bounds.rules import Payments, dense, thin, unit_of
from app.core.cashflows.bounds.scores import CENTRAL, Tails
from app.core.cashflows.bounds.staircase import Staircase, Steps, staircase, steps_of
from app.core.cashflows.terms import Terms
from app.core.errors import LimitError
from app.core.law import Accuracy, Law
from app.core.processes.base import Atoms
from app.core.processes.bridges import CountingBridge

# The most atoms that a law may hold, and the most conditional probabilities that may be worked out for it.
_MOST_ATOMS, _MOST_CELLS = 3_500_000, 25_000_000
_BLOCK = 500_000
# For streams: the spacing of the scores, and the most products of a knot and a jump.
_SPACING, _MOST_PRODUCTS = 0.0025, 25_000_000
_MOST_KINKS = 4_000
_FEWEST_DATES = 16
_TOO_MANY = "The law has too many atoms to list, so payments were pooled on fewer dates."
_SPACED = "The streams are valued at a limited number of levels."


def lower(terms: Terms, accuracy: Accuracy, bridge: CountingBridge) -> AtomicLaw:
    ends, probabilities = _ends(terms, Tails.of(terms).limit)
    durations, weights = dense(terms)
    amounts = weights * np.exp(-terms.growth * durations)
    values = bridge.mean(terms.sign, durations, amounts, terms.horizon, ends)
    mixed = weights.min() < 0 < weights.max()
    sizes = bridge.mean(terms.sign, durations, np.abs(amounts), terms.horizon, ends) if mixed else np.abs(values)
    return _atomic(terms, accuracy, values, probabilities, sizes)


def upper(terms: Terms, accuracy: Accuracy) -> AtomicLaw | Compared:
    limit = Tails.of(terms).limit
    longest = _atoms(terms, terms.reach, limit)

    def steps(payments: Payments) -> list[Steps]:
        found = []
        for index, duration in enumerate(payments.durations.tolist()):
            values, probabilities = _atoms(terms, duration, limit)
            one = Payments(*(each[index : index + 1] for each in payments))
            found.append(steps_of(terms, one, values[None], probabilities[None], CENTRAL, limit))
        return found

    def law(payments: Payments) -> AtomicLaw:
        stairs = staircase(steps(payments))
        return _atomic(terms, accuracy, stairs.values, stairs.probabilities, stairs.sizes)

    width = steps(Payments(floats([terms.reach]), floats([1.0])))[0].scores.size + 1
    if terms.streams:
        jump, intensity = _jumps(terms)
        jumps = math.ceil(intensity * terms.reach + width)
        if jumps * (terms.durations.size * width + 5_000) <= 4 * _MOST_PRODUCTS:
            stairs, kinks = staircase(steps(_payments(terms))), _kinks(terms, steps)
            arrivals = partial(_gamma_arrivals, jumps, intensity)
            return _spaced(terms, accuracy, lambda h: [polyline(terms, jump, arrivals, stairs, kinks, limit, h / 2)])
    elif (
        0.7 * width * terms.durations.size <= _MOST_ATOMS and longest.values.size * terms.durations.size <= _MOST_CELLS
    ):
        return law(_payments(terms))
    dates = min(_MOST_ATOMS // (2 * width), _MOST_CELLS // (2 * longest.values.size))
    return _pooled(terms, dates, lambda payments, _: law(payments))


def improved_upper(terms: Terms, accuracy: Accuracy, bridge: CountingBridge) -> AtomicLaw | Compared:
    limit = Tails.of(terms).limit
    ends, probabilities = _ends(terms, limit)
    # Only the disc in which the two scores lie within `limit` together holds anything.
    reaches = np.sqrt(np.maximum((limit + 0.3) ** 2 + 2 * np.log(probabilities), 1.0))

    def steps(index: int, payments: Payments) -> list[Steps]:
        found = []
        for start in range(0, payments.durations.size, rows):
            part = Payments(*(each[start : start + rows] for each in payments))
            atoms = bridge.atoms(part.durations, terms.horizon, ends[index], 2.0 * terms.sign)
            found.append(steps_of(terms, part, *atoms, min(reaches[index], CENTRAL), reaches[index]))
        return found

    def law(payments: Payments, stride: int) -> AtomicLaw:
        parts = [_weighted(staircase(steps(i, payments)), probabilities[i]) for i in range(0, ends.size, stride)]
        values, masses, sizes = map(np.concatenate, zip(*parts, strict=True))
        del parts
        return _atomic(terms, accuracy, values, masses / (masses.sum() if stride > 1 else 1.0), sizes)

    likeliest = int(probabilities.argmax())
    # The bridge is widest at the date nearest to the middle.
    dated = dense(terms).durations
    middle = dated[[np.abs(dated - terms.horizon / 2).argmin()]]
    width = bridge.atoms(middle, terms.horizon, ends[likeliest], 2.0 * terms.sign)[0].size
    rows, payments = max(1, _BLOCK // width), _payments(terms)
    if terms.streams:
        jump, intensity = _jumps(terms)
        counts = np.rint((ends - (terms.process.singular_drift or 0.0) * terms.horizon) / jump).astype(np.intp)
        # Where a count is unlikely, its line can be coarse.
        spacings = np.minimum(np.cbrt(probabilities[likeliest] / probabilities), 12.0)
        products = float(counts @ (8 / (_SPACING * spacings) + payments.durations.size * width / 4))
        if products <= 2 * _MOST_PRODUCTS and ends.size * payments.durations.size * width <= 2 * _MOST_ATOMS:
            parts = [(staircase(steps(i, payments)), _kinks(terms, partial(steps, i))) for i in range(ends.size)]

            def line(i: int, h: float) -> Polyline:
                arrivals = partial(_beta_arrivals, int(counts[i]), terms.horizon)
                found = polyline(terms, jump, arrivals, *parts[i], reaches[i], h * spacings[i])
                return found._replace(weight=probabilities[i])

            return _spaced(terms, accuracy, lambda h: [line(i, h) for i in range(ends.size)])
    elif ends.size * payments.durations.size * width <= _MOST_CELLS:
        if 0.8 * ends.size * staircase(steps(likeliest, payments)).values.size <= _MOST_ATOMS:
            return law(payments, 1)
    # The ends span about 17 standard deviations, and the trapezoid rule is exact with a few to each.
    stride = max(1, ends.size // 100)
    dates = 3 * _MOST_ATOMS // (2 * width * (ends.size // stride))
    return _pooled(terms, dates, lambda payments, coarse: law(payments, stride + coarse * (stride - 1)))


def _weighted(stairs: Staircase, weight: float) -> tuple[Floats, Floats, Floats]:
    return stairs.values, weight * stairs.probabilities, stairs.sizes


def _payments(terms: Terms) -> Payments:
    return Payments(terms.durations, terms.means[: terms.durations.size] / unit_of(terms))


def _atomic(terms: Terms, accuracy: Accuracy, values: Floats, probabilities: Floats, sizes: Floats) -> AtomicLaw:
    """The law of these values in units, which it overwrites to save memory."""
    unit = unit_of(terms)
    ceiling = 1e300 / max(unit, 1.0)
    np.clip(values, -ceiling, ceiling, out=values)
    values *= unit
    values += terms.constant
    sizes = np.minimum(sizes, ceiling) * (unit * (1 + abs(terms.growth) * terms.reach / 8)) + abs(terms.constant)
    limitation = "Part of the mean lies in outcomes too rare for double precision."
    return AtomicLaw(values, probabilities, accuracy, mean=terms.mean, sizes=sizes, limitation=limitation)


def _atoms(terms: Terms, time: float, limit: float) -> Atoms:
    """The atoms of X(time), with those that are too rare to be listed but that matter to the first two moments."""
    values, probabilities = terms.process.atoms(time)
    for tilt in (terms.sign, 2.0 * terms.sign) if limit > 12 else ():
        far, masses = terms.process.tilt(tilt).atoms(time)
        masses = np.exp(np.log(masses) + terms.process.cumulant(tilt) * time - tilt * far)
        new = (terms.sign * far > (terms.sign * values).max() + 1e-9) & (masses > 1e-300)
        values, probabilities = np.append(values, far[new]), np.append(probabilities, masses[new])
    order = np.argsort(values)
    return Atoms(values[order], probabilities[order])


def _ends(terms: Terms, limit: float) -> Atoms:
    """The atoms of X(horizon) that matter."""
    values, probabilities = _atoms(terms, terms.horizon, limit)
    below, above = np.cumsum(probabilities), np.cumsum(probabilities[::-1])[::-1]
    favoured, other = (above, below) if terms.sign > 0 else (below, above)
    kept = (favoured > ndtr(-limit)) & (other > ndtr(-CENTRAL))
    return Atoms(values[kept], probabilities[kept])


def _pooled(terms: Terms, dates: int, law: Callable[[Payments, bool], Law]) -> Compared:
    """The law with the payments of each sign pooled on about `dates` dates, against that on a third as many."""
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
    return Compared(law(fine, False), law(coarse, True), _TOO_MANY)


def _spaced(terms: Terms, accuracy: Accuracy, lines: Callable[[float], list[Polyline]]) -> Compared:
    fine, coarse = (PolylineLaw(terms, accuracy, lines(spacing)) for spacing in (_SPACING, 2 * _SPACING))
    return Compared(fine, coarse, _SPACED)


def _kinks(terms: Terms, steps: Callable[[Payments], list[Steps]]) -> Floats:
    """The scores at which a jump crosses the start or the end of a stream."""
    edges = floats([(edge, stream.rate) for stream in terms.streams for edge in stream[:2] if edge > 0])
    edges = edges[np.argsort(-np.abs(edges[:, 1]), kind="stable")[:200]]
    kinks = np.concatenate([part.scores for part in steps(Payments(edges[:, 0], np.sign(edges[:, 1])))])
    return kinks[:_MOST_KINKS]


def _jumps(terms: Terms) -> tuple[float, float]:
    """The size and the yearly number of the jumps. Atoms alone in continuous time mean a Poisson process."""
    drift = terms.process.singular_drift or 0.0
    mean, variance = terms.process.cumulant(0.0, 1) - drift, terms.process.cumulant(0.0, 2)
    return variance / mean, mean * mean / variance


def _gamma_arrivals(jumps: int, intensity: float, score: Floats) -> Floats:
    """The k-th jump comes after a Gamma(k) time."""
    k, tail = np.arange(1.0, jumps + 1), ndtr(-np.abs(score))[:, None]
    return floats(np.concatenate([gammaincinv(k, tail[score <= 0]), gammainccinv(k, tail[score > 0])]) / intensity)


def _beta_arrivals(jumps: int, horizon: float, score: Floats) -> Floats:
    """Given their number, the jumps come at the order statistics of uniform times."""
    k, tail = np.arange(1.0, jumps + 1), ndtr(-np.abs(score))[:, None]
    early, late = betaincinv(k, k[::-1], tail[score <= 0]), betainccinv(k, k[::-1], tail[score > 0])
    return horizon * np.concatenate([np.nan_to_num(early, nan=0.0), np.nan_to_num(late, nan=1.0)])
