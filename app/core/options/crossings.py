"""The dates at which the strike passes through an atom, an edge or a sharp peak of the fund's law.

The option's value has a kink in time there. Gamma collects the mass that crosses, which no rule of quadrature could
find: a gamma process can hold most of its mass within 1e-100 of its edge.
"""

import math
from typing import NamedTuple

import numpy as np

from app.core.arrays import Booleans, Floats, Integers, floats
from app.core.errors import LimitError, NoSolutionError
from app.core.options.contract import Column
from app.core.options.european import european
from app.core.options.integrand import Columns, Pricer
from app.core.processes import Process
from app.core.processes.base import Ridge

MAX_CROSSINGS = 300_000
AT_THE_MONEY = 1e-12
"""A log strike this near to 0 crosses too soon to be told from rounding."""
_GRADES = 8.6 ** np.arange(7)
_WIDEST = 0.4
"""Panels shrink towards a crossing from this share of its date."""
_LOG_SMOOTH = math.log(1e-5)
"""A law has no detail finer than 1 / u once its characteristic function at u is this small."""


class Crossings(NamedTuple):
    """Flat arrays, in order of `owner`, the contract."""

    owner: Integers
    dates: Floats
    gamma: Floats
    """Per unit of spot, and per unit of the discounted density of payment at the date."""


class Breaks(NamedTuple):
    """How to integrate past the crossings. Matrices have a row for each contract, filled up with 0."""

    edges: Floats
    """Dates at which panels should meet."""
    rough_until: Column
    """After this date the integrand is smooth between the edges."""
    counted: Crossings | None
    """The crossings whose mass is counted apart from the density."""
    windows: tuple[Floats, Floats] | None = None
    """The first and last dates between which the density gives way to that mass."""


class _Segments(NamedTuple):
    """From `start` to `end` a contract's log strike is `level` + `drift` t. A curve has a segment between two knots."""

    start: Column
    end: Floats
    """With a row for each contract, and a column for each segment."""
    level: Column
    drift: Column

    def where(self, chosen: Booleans) -> "_FlatSegments":
        wanted, *fields = np.broadcast_arrays(chosen & (self.start < self.end), *self)
        return _FlatSegments(wanted.nonzero()[0], *(field[wanted] for field in fields))


class _FlatSegments(NamedTuple):
    owner: Integers
    start: Floats
    end: Floats
    level: Floats
    drift: Floats

    def take(self, which: Integers | Booleans) -> "_FlatSegments":
        return _FlatSegments(*(field[which] for field in self))  # type: ignore[arg-type]


def crossing_count(process: Process, roll_up: float, maturity: float, wander: float = 0.0) -> float:
    """About how many atoms pass the strike by `maturity`, if a curve moves the log strike by `wander` in all.

    An Esscher transform does not change this.
    """
    drift = process.singular_drift
    if drift is None or not process.discrete or not (jump := process.poisson_jump):
        return 0.0
    return (abs(roll_up - drift) * maturity + wander) / abs(jump)


def find_breaks(pricer: Pricer, ridges: list[Ridge], columns: Columns, end: Floats) -> Breaks | None:
    """For the crossings up to `end` that are too sharp to be left to refinement. Contracts run down the first axis."""
    process, size = pricer.process, len(end)
    segments = _Segments(0.0, end, columns.log_strike, columns.log_strike_drift)
    if pricer.curve is not None:
        starts, intercepts, slopes = pricer.curve.pieces(float(end.max()))
        ends = np.minimum(np.append(starts[1:], np.inf), end)
        segments = _Segments(starts, ends, segments.level - intercepts, segments.drift - slopes)
    if process.discrete:
        return _of_atoms(process, ridges[0].rate, segments.where(end > 0), size)
    found = []
    for number, (rate, spread) in enumerate(ridges):
        # At the date level / speed the ridge is sharp if it passes the strike in under an eighth of that time.
        speed = rate - segments.drift
        sharp = segments.level * speed > 64 * spread**2
        if np.count_nonzero(sharp):
            dates = segments.level / floats(speed)
            near = (dates * (1 - _WIDEST) < segments.end) & (dates * (1 + _WIDEST) > segments.start)
            found.append(_of_ridge(process, rate, segments.where(sharp & near), size, number == 0))
    if not found:
        return None
    edges = np.hstack([breaks.edges for breaks in found])
    return found[0]._replace(edges=edges, rough_until=edges.max(axis=1, keepdims=True, initial=0.0))


def _of_ridge(process: Process, rate: float, segments: _FlatSegments, size: int, sharpest: bool) -> Breaks:
    """Panels shrink towards the date for as long as the law has finer detail. What is left then goes in a window."""
    start, end, level, drift = (field[:, None] for field in segments[1:])
    date = level / (rate - drift)
    # The window is a millionth of the date, or enough more that the strike moves clear of its own rounding.
    shares = np.minimum(np.clip(4e-15 / np.abs(level), 1e-6, 0.01) * _GRADES, _WIDEST)
    smooth = date * process.exponent(1j / (np.abs(level) * shares)).real <= _LOG_SMOOTH
    needed = np.logical_or.accumulate(~smooth, axis=1)
    windowed = needed[:, :1] & sharpest

    edges, wanted = [date], [~windowed]
    for side in (-1.0, 1.0):
        beyond_the_law = rate == np.where(side * level > 0, *process.support)
        edges.append(date * (1 + side * shares))
        wanted.append(needed & (~beyond_the_law | (_GRADES == 1)))
    dates = np.hstack(edges)
    kept = np.hstack(wanted) & (dates > start) & (dates < end)
    breaks = Breaks(_by_owner(segments.owner[kept.nonzero()[0]], dates[kept], size), 0.0, None)

    first, last = (np.clip(date * (1 + side * shares[:, :1]), start, end)[:, 0] for side in (-1.0, 1.0))
    if not (chosen := windowed[:, 0] & (first < last)).any():
        return breaks
    part, date, first, last = segments.take(chosen), date[chosen, 0], first[chosen], last[chosen]
    levels = (rate * date + (part.drift - rate) * (moment - date) for moment in (first, last))
    counted = Crossings(part.owner, np.clip(date, first, last), _gamma(process, rate, part, date, *levels))
    windows = _by_owner(part.owner, first, size), _by_owner(part.owner, last, size)
    return breaks._replace(counted=counted, windows=windows)


def _of_atoms(process: Process, rate: float, segments: _FlatSegments, size: int) -> Breaks:
    """For atoms at rate t + n jump, n = 0, 1, 2 and so on, or for a certain fund, which has n = 0 alone."""
    jump, most = process.poisson_jump or 1.0, 0
    if process.poisson_jump:
        longest = float(segments.end.max(initial=0.0)) or 1.0
        most = round(float(((process.atoms(longest).values - rate * longest) / jump).max()))
    elif process.support != (rate, rate):
        raise NoSolutionError("In continuous time, the only atoms that can be priced are a Poisson law's.", "process")

    counts = [(segments.level - (rate - segments.drift) * date) / jump for date in (segments.start, segments.end)]
    first = np.maximum(np.ceil(np.minimum(*counts) - 1e-6), 0)
    numbers = np.maximum(np.floor(np.minimum(np.maximum(*counts) + 1e-6, most)) - first + 1, 0).astype(np.intp)
    if (kinks := int(np.bincount(segments.owner, numbers, size).max())) > MAX_CROSSINGS:
        raise LimitError(
            f"The process jumps so often that the option's value has {kinks:,} kinks before maturity, past the limit "
            f"of {MAX_CROSSINGS:,}. Use fewer, larger jumps, or the wiener process, which it then resembles.",
            field="process",
        )
    which = np.repeat(np.arange(numbers.size), numbers)
    part, jumps = segments.take(which), first[which] + _places(which)
    dates = (part.level - jumps * jump) / (rate - part.drift)
    real = (dates > part.start * (1 + 1e-13)) & (dates <= part.end * (1 + 1e-13))
    part, dates = part.take(real), dates[real]
    level = part.level + part.drift * dates
    gamma = _gamma(process, rate, part, dates, level - jump / 4, level + jump / 4)
    # An atom that crosses on the last day, or on a knot, counts differently for a higher spot and for a lower one.
    gamma[(dates >= part.end * (1 - 1e-13)) & (gamma > 0)] = np.nan
    return Breaks(_by_owner(part.owner, dates, size), 0.0, Crossings(part.owner, dates, gamma))


def _gamma(process: Process, rate: float, segments: _FlatSegments, dates: Floats, *levels: Floats) -> Floats:
    """The integral over time of strike times density, while the strike sweeps the mass between two levels."""
    if not dates.size:
        return np.empty(0)
    above = european(process, dates, np.stack(levels), True).cash
    assert above is not None
    strike = np.exp(segments.level + segments.drift * dates)
    return floats(strike * np.abs(above[0] - above[1]) / np.abs(rate - segments.drift))


def _places(owner: Integers) -> Integers:
    """Each entry's place among those of its owner, for owners in rising order."""
    return np.arange(owner.size) - owner.searchsorted(owner)


def _by_owner(owner: Integers, values: Floats, size: int) -> Floats:
    places = _places(owner)
    rows = np.zeros((size, places.max(initial=-1) + 1))
    rows[owner, places] = values
    return rows
