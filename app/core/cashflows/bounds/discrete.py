"""The three bounds for processes that are made of atoms. They are exact unless the atoms are too many."""

import itertools
import math
import sys
from collections.abc import Callable, Iterable, Iterator
from functools import partial
from typing import TypeAlias

import numpy as np
from scipy.special import betainccinv, betaincinv, gammainccinv, gammaincinv, ndtr

from app.core.arrays import Floats, floats
from app.core.cashflows.bounds.arrivals import Polyline, PolylineLaw, polyline
from app.core.cashflows.bounds.blurred import Blurred
from app.core.cashflows.bounds.compared import Compared
from app.core.cashflows.bounds.gridded import Gridded
from app.core.cashflows.bounds.rules import Payments, dense, thin, unit_of
from app.core.cashflows.bounds.scores import CENTRAL, Tails
from app.core.cashflows.bounds.staircase import Grain, Staircase, Steps, staircase, steps_of
from app.core.cashflows.terms import Terms
from app.core.errors import LimitError
from app.core.law import Accuracy, Law
from app.core.laws.atomic import AtomicLaw
from app.core.processes.base import Atoms
from app.core.processes.bridges import CountingBridge

# The most atoms that a law may list, and the most probabilities of terms that may be worked out for it.
_MOST_ATOMS, _MOST_CELLS = 2_500_000, 30_000_000
_BLOCK = 100_000
# Merging steps this close leaves a million of them, and an error of about 1e-6.
_UPPER_GRAIN = Grain(probability=3e-6, score=2e-5)
# Past those limits: the cells of all the terms' grids, and of one. Grids cost more accuracy than this grain does.
_GRID_CELLS, _LARGEST_GRID = 16_000_000, 2**19
_GRID_GRAIN = Grain(probability=1e-5, score=1e-4)
# Given the count, steps are merged within this joint probability, which even a hundred counts keep under 1e-7.
_JOINT_GRAIN, _SCORE_CELLS = 1.5e-9, 30_000
# Pooling costs far more accuracy than this does.
_POOLED_GRAIN = 1e-6
# For streams: the spacing of the scores, and the most products of a knot and a jump.
_SPACING, _MOST_PRODUCTS = 0.002, 50_000_000
_MOST_KINKS = 4_000
_FEWEST_DATES = 16

Listed: TypeAlias = AtomicLaw | Blurred


def lower(terms: Terms, accuracy: Accuracy, bridge: CountingBridge) -> AtomicLaw:
    ends, probabilities = _ends(terms, Tails.of(terms).limit)
    durations, weights = dense(terms)
    amounts = weights * np.exp(-terms.growth * durations)
    values = bridge.mean(terms.sign, durations, amounts, terms.horizon, ends)
    mixed = weights.min() < 0 < weights.max()
    sizes = bridge.mean(terms.sign, durations, np.abs(amounts), terms.horizon, ends) if mixed else np.abs(values)
    return _atomic(terms, accuracy, values, probabilities, sizes)


def upper(terms: Terms, accuracy: Accuracy) -> Listed | Compared:
    limit, payments = Tails.of(terms).limit, _payments(terms)
    listed = partial(_atoms, terms, limit=limit)

    def steps(payments: Payments, atoms: Callable[[float], Atoms] = listed) -> Iterator[Steps]:
        for one in _blocks(payments, 1):
            values, probabilities = atoms(one.durations.item())
            yield steps_of(terms, one, values[None], probabilities[None], CENTRAL, limit)

    def law(parts: Iterator[Steps], grain: Grain | None) -> Listed:
        return _mixture(terms, accuracy, [(1.0, staircase(parts, grain))])

    def width_at(time: float) -> int:
        try:
            probabilities = listed(time).probabilities
        except LimitError:
            return sys.maxsize
        return int(np.count_nonzero(probabilities > 1e-18)) if limit <= 12 else probabilities.size

    width, dates = width_at(terms.reach), payments.durations.size
    if terms.streams:
        jump, intensity = _jumps(terms)
        jumps = math.ceil(intensity * terms.reach + width)
        if jumps * (dates * width + 20_000) > 2 * _MOST_PRODUCTS:
            return _pooled(terms, _MOST_CELLS // (3 * width), lambda pooled, _: law(steps(pooled), _UPPER_GRAIN))
        stairs, kinks = staircase(steps(payments)), _kinks(terms, steps)
        arrivals = partial(_gamma_arrivals, jumps, intensity)
        return _spaced(terms, accuracy, lambda h: [polyline(terms, jump, arrivals, stairs, kinks, limit, h / 3)])
    if width <= _MOST_ATOMS and width * dates <= _MOST_CELLS:
        return law(steps(payments), _UPPER_GRAIN if 0.8 * width * dates > _MOST_ATOMS else None)

    # The short terms have the heavy atoms, so they stay listed.
    states = listed(terms.process.step).values.size if terms.process.step else 1
    size = 2 ** int(math.log2(min(_GRID_CELLS / max(dates, 4 * states), _LARGEST_GRID)))
    probes = payments.durations[:: 1 + dates // 40].tolist()
    longest = max(itertools.takewhile(lambda time: width_at(time) <= size, probes), default=0.0)

    fine, coarse = (Gridded(terms, cells, heavy=limit > 12) for cells in (size, size // 4))
    weights, gridded = np.abs(payments.weights), payments.durations > longest
    spread = weights @ np.sqrt(terms.process.cumulant(0.0, 2) * payments.durations)
    ripple = float(1.5 * weights[gridded] @ fine.ripple(payments.durations[gridded]) / spread)

    def on(grids: Gridded) -> Listed:
        return law(steps(payments, lambda time: (listed if time <= longest else grids.atoms)(time)), _GRID_GRAIN)

    limitation = "The law has too many atoms to list, so those of the longer terms were spread over grids."
    return Compared(on(fine), on(coarse), 3.0, limitation, ripple)


def improved_upper(terms: Terms, accuracy: Accuracy, bridge: CountingBridge) -> Listed | Compared:
    limit, payments = Tails.of(terms).limit, _payments(terms)
    ends, probabilities = _ends(terms, limit)
    # Only the disc in which the two scores lie within `limit` together holds anything.
    reaches = np.sqrt(np.maximum((limit + 0.3) ** 2 + 2 * np.log(probabilities), 1.0))
    # The bridge is widest at the date nearest to the middle.
    dated = dense(terms).durations
    middle = dated[[np.abs(dated - terms.horizon / 2).argmin()]]
    width = bridge.atoms(middle, terms.horizon, ends[probabilities.argmax()], 2.0 * terms.sign)[0].size
    cells = ends.size * payments.durations.size * width

    def steps(end: int, payments: Payments) -> Iterator[Steps]:
        for part in _blocks(payments, max(1, _BLOCK // width)):
            atoms = bridge.atoms(part.durations, terms.horizon, ends[end], 2.0 * terms.sign)
            yield steps_of(terms, part, *atoms, min(reaches[end], CENTRAL), reaches[end])

    def law(payments: Payments, stride: int, grain: float) -> Listed:
        chosen = range(0, ends.size, stride)
        weights = probabilities / (probabilities[::stride].sum() if stride > 1 else 1.0)
        many = grain > _JOINT_GRAIN or 0.6 * len(chosen) * payments.durations.size * width > _MOST_ATOMS
        grains = [Grain(grain / weight, len(chosen) / _SCORE_CELLS) if many else None for weight in weights]
        return _mixture(terms, accuracy, ((weights[i], staircase(steps(i, payments), grains[i])) for i in chosen))

    if terms.streams:
        jump, _ = _jumps(terms)
        counts = np.rint((ends - (terms.process.singular_drift or 0.0) * terms.horizon) / jump).astype(np.intp)
        # Where a count is unlikely, its line can be coarse.
        spacings = np.minimum((probabilities.max() / probabilities) ** 0.15, 12.0)
        corners = payments.durations.size * width / 4 + 2 * min(len(terms.streams) * width / 2, _MOST_KINKS)
        products = float(counts @ (8 / (_SPACING * spacings) + corners))
        if products <= _MOST_PRODUCTS and cells <= 2 * _MOST_ATOMS:
            parts = [(staircase(steps(i, payments)), _kinks(terms, partial(steps, i))) for i in range(ends.size)]

            def line(i: int, h: float) -> Polyline:
                arrivals = partial(_beta_arrivals, int(counts[i]), terms.horizon)
                found = polyline(terms, jump, arrivals, *parts[i], reaches[i], h * spacings[i])
                return found._replace(weight=probabilities[i])

            return _spaced(terms, accuracy, lambda h: [line(i, h) for i in range(ends.size)])
    elif cells <= _MOST_CELLS:
        # The more steps there are, the coarser the grain must be to leave the same number of atoms.
        return law(payments, 1, _JOINT_GRAIN * max(1.5 * cells / _MOST_CELLS, 1.0) ** 4)
    # The ends span about 17 standard deviations, and the trapezoid rule is exact with a few to each.
    stride = max(1, ends.size // 100)
    dates = _MOST_CELLS // (3 * width * (ends.size // stride))
    return _pooled(
        terms, dates, lambda pooled, coarse: law(pooled, 2 * stride - 1 if coarse else stride, _POOLED_GRAIN)
    )


def _payments(terms: Terms) -> Payments:
    return Payments(terms.durations, terms.means[: terms.durations.size] / unit_of(terms))


def _blocks(payments: Payments, size: int) -> Iterator[Payments]:
    for start in range(0, payments.durations.size, size):
        yield Payments(*(each[start : start + size] for each in payments))


def _mixture(terms: Terms, accuracy: Accuracy, parts: Iterable[tuple[float, Staircase]]) -> Listed:
    """The law that follows each staircase with its probability."""
    atoms, blurs = [], []
    for weight, stairs in parts:
        atoms.append((stairs.values, weight * stairs.probabilities, stairs.sizes))
        merged = np.flatnonzero(stairs.doubts)
        # A point within rounding of the lower atom counts as on it, and shares its doubt.
        lows = stairs.values[merged] - 1e-12 * (stairs.sizes[merged] + abs(terms.constant) / unit_of(terms))
        blurs.append((lows, stairs.values[merged + 1], weight * stairs.doubts[merged]))
    values, probabilities, sizes = map(np.concatenate, zip(*atoms, strict=True))
    atoms.clear()
    law = _atomic(terms, accuracy, values, probabilities, sizes)
    lows, highs, masses = map(np.concatenate, zip(*blurs, strict=True))
    return Blurred(law, _in_currency(terms, lows), _in_currency(terms, highs), masses) if masses.size else law


def _in_currency(terms: Terms, values: Floats) -> Floats:
    """`values` in units, which are overwritten to save memory."""
    unit = unit_of(terms)
    ceiling = 1e290 / max(unit, 1.0)
    np.clip(values, -ceiling, ceiling, out=values)
    values *= unit
    values += terms.constant
    return values


def _atomic(terms: Terms, accuracy: Accuracy, values: Floats, probabilities: Floats, sizes: Floats) -> AtomicLaw:
    sizes = _in_currency(terms, sizes)
    # An exponent's rounding grows with its size.
    sizes += abs(terms.constant) - terms.constant
    sizes *= 1 + abs(terms.growth) * terms.reach / 8
    limitation = "The level is on a step of the cdf, or part of the mean lies in outcomes too rare to be listed."
    values = _in_currency(terms, values)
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
    limitation = "The law has too many atoms to list, so the payments were pooled on fewer dates."
    return Compared(law(fine, False), law(coarse, True), 2.0, limitation)


def _spaced(terms: Terms, accuracy: Accuracy, lines: Callable[[float], list[Polyline]]) -> Compared:
    fine, coarse = (PolylineLaw(terms, accuracy, lines(spacing)) for spacing in (_SPACING, 2 * _SPACING))
    # The error falls with the square of the spacing, so the distance is three times the finer law's error.
    return Compared(fine, coarse, 0.7, "The streams are valued at a limited number of levels.")


def _kinks(terms: Terms, steps: Callable[[Payments], Iterator[Steps]]) -> Floats:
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
    return horizon * floats(np.concatenate([np.nan_to_num(early, nan=0.0), np.nan_to_num(late, nan=1.0)]))
