"""The dates at which the strike passes through an atom, an edge or a sharp peak of the fund's law.

The option's value has a kink in time there. Gamma collects the mass that crosses, which no rule of quadrature could
find: a gamma process can hold most of its mass within 1e-100 of its edge.
"""

import math
from typing import NamedTuple

import numpy as np

from app.core.arrays import Floats, floats
from app.core.errors import LimitError
from app.core.options.contract import greatest
from app.core.options.european import european
from app.core.options.flows import Columns
from app.core.processes import Process
from app.core.processes.base import Ridge

MAX_CROSSINGS = 300_000
AT_THE_MONEY = 1e-12
"""A log strike this near to 0 crosses too soon to be told from rounding."""
_RUNGS = 5.0 ** np.arange(9)


class Crossings(NamedTuple):
    """Each array has a row for each contract."""

    edges: Floats
    """Dates at which panels should meet."""
    dates: Floats
    """Of the crossings whose mass is counted apart from the density. 0 stands for none."""
    gamma: Floats
    """Per unit of spot, and per unit of the discounted density of payment at each of `dates`."""
    window: Floats | None = None
    """In years. So near to a crossing, the density gives way to the probability of the whole window."""


def crossing_count(process: Process, roll_up: float, maturity: float) -> float:
    """About how many atoms pass the strike by `maturity`. An Esscher transform does not change this."""
    drift = process.singular_drift
    if drift is None or not process.discrete or not (variance := process.cumulant(0.0, 2)):
        return 0.0
    return abs((roll_up - drift) * (process.cumulant(0.0, 1) - drift)) / variance * maturity


def find_crossings(process: Process, lines: list[Ridge], columns: Columns, end: Floats) -> Crossings | None:
    """The crossings up to `end` that are too sharp to be left to refinement. Contracts run down the first axis."""
    if process.discrete:
        return _of_atoms(process, lines[0].rate, columns, end)
    # At the date k / (rate - slide) the ridge is sharp if it passes the strike in under an eighth of that time.
    sharp = [columns.log_strike * (rate - columns.slide) > 64 * spread**2 for rate, spread in lines]
    if not any(map(np.count_nonzero, sharp)):
        return None
    dates = [
        np.where(chosen, columns.log_strike / floats(rate - columns.slide), 0.0) + 0 * end
        for chosen, (rate, _) in zip(sharp, lines, strict=True)
    ]
    # The window is a millionth of the date, or enough more that the strike moves clear of its own rounding.
    share = np.clip(4e-15 / np.abs(columns.log_strike), 1e-6, 0.01)
    rungs = np.minimum(share * _RUNGS, 0.4)
    edges = np.hstack([date * (1 + side * rungs) for date in dates for side in (-1, 1)])
    date, rate = np.where(dates[0] * (1 - share) < end, dates[0], 0.0), lines[0].rate
    window = share * date
    first, last = (rate * date + (columns.slide - rate) * shift for shift in (-window, np.minimum(window, end - date)))
    return Crossings(edges, date, _gamma(process, date, first, last, rate, columns), window)


def _of_atoms(process: Process, rate: float, columns: Columns, end: Floats) -> Crossings:
    """For a law made of evenly spaced atoms at rate t + n jump, n = 0, 1, 2 and so on."""
    longest = float(end.max()) or 1.0
    offsets = process.atoms(longest).values - rate * longest
    reach = float(offsets[np.abs(offsets).argmax()])
    jump, most = 1.0, 0
    if offsets.size > 1:
        jump = math.copysign(float(offsets[-1] - offsets[0]) / (offsets.size - 1), reach)
        most = round(reach / jump)

    speed = floats(rate - columns.slide)
    counts = columns.log_strike / jump, (columns.log_strike - speed * end) / jump
    first = np.maximum(np.ceil(np.minimum(*counts) - 1e-6), 0)
    width = int(greatest(np.minimum(np.maximum(*counts) + 1e-6, most) - first) + 1)
    if width > MAX_CROSSINGS:
        raise LimitError(
            f"The process jumps so often that the option's value has {width:,} kinks before maturity, past the limit "
            f"of {MAX_CROSSINGS:,}. Use fewer, larger jumps, or the wiener process, which it then resembles.",
            field="process",
        )
    dates = (columns.log_strike - (first + np.arange(max(width, 1))) * jump) / speed
    dates = np.where((dates > 0) & (dates <= end * (1 + 1e-13)), dates, 0.0)
    level = columns.log_strike + columns.slide * dates
    gamma = _gamma(process, dates, level - jump / 4, level + jump / 4, rate, columns)
    # An atom that crosses on the last day counts for a slightly different spot on one side only.
    on_last_day = (np.abs(dates - columns.maturity) <= 1e-13 * dates) & (gamma > 0)
    return Crossings(dates, dates, np.where(on_last_day, np.nan, gamma))


def _gamma(process: Process, dates: Floats, one: Floats, other: Floats, rate: float, columns: Columns) -> Floats:
    """The integral over time of strike times density, while the strike sweeps the mass between two levels."""
    real = dates > 0
    mass = np.zeros(dates.shape)
    if real.any():
        above = european(process, dates[real], np.stack([one[real], other[real]]), True).cash
        assert above is not None
        mass[real] = np.abs(above[0] - above[1])
    strike = np.exp(columns.log_strike + columns.slide * dates)
    return np.where(real, strike * mass / np.abs(rate - columns.slide), 0.0)
