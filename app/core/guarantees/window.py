"""The range of ln x that a mesh must cover.

Beyond the mesh a value is taken as a straight line in x. That is wrong only for paths that go from today's fund to the
end of the mesh and from there back to a kink, so each end lies where such a round trip is negligible.
"""

import math

import numpy as np

from app.core.arrays import Floats, floats
from app.core.guarantees.market import Market
from app.core.guarantees.returns import Tilts, tilts
from app.core.guarantees.schedule import Schedule

TRUNCATION = 1e-9
"""The chance of that round trip."""
_FARTHEST = 19.0
"""This far below a kink a fund is worth nothing beside the base, and this far above it no martingale gets."""


def window(market: Market, schedule: Schedule, ratios: Floats) -> tuple[float, float]:
    """For policies whose ratios of fund to base today are `ratios`."""
    dates, product = schedule.dates, schedule.product
    lengths, drifts = floats([period[:2] for period in schedule.periods]).T
    years = float(lengths.sum())
    # The drift is a straight line, which Chernoff's bound allows for, and what strays from it.
    trend = float(drifts.sum()) / years
    stray = float(np.ptp(np.append((drifts - trend * lengths).cumsum(), 0.0)))

    def turning(side: int, horizon: float, start: float, kink: float | None, tries: int = 1) -> float:
        """The end below (side -1) or above (1), for a trip from `start` to there and back to `kink` if it is known."""
        back, out = tilts(market.process, horizon, trend)[::side]
        level = math.log(tries / TRUNCATION)
        return side * (stray + _turning_point(out, back, level, side * start, None if kink is None else side * kink))

    kinks = [kink for date in {date._replace(premium=0.0) for date in set(dates)} for kink in date.kinks()] or [1.0]
    drawn = sum(date.withdrawal for date in dates)
    premium = max(date.premium for date in dates)
    lowest, highest = math.log(min(kinks)), math.log((max(*kinks, 1.0) + drawn) * (1 + schedule.premiums))
    # Ratchets and premiums pull the ratio towards 1, and a premium refills an empty fund.
    least = max(float(ratios.min()), dates[0].premium / (1 + dates[0].premium), math.exp(lowest - _FARTHEST))
    bottom, top = math.log(min(least, 1.0)), math.log(max(float(ratios.max()), 1.0))

    # Optimal surrender has kinks anywhere, and so has a premium below the mesh.
    known = not product.lapse.optimal
    low = turning(-1, years, bottom, lowest if known and not premium else None)
    if drawn:
        # Withdrawals take every fund down to 0, but one that cannot pay the next of them is as good as empty.
        waiting = float(lengths[: next(step for step, date in enumerate(dates) if date.withdrawal) + 1].sum())
        rise = turning(1, max(waiting, float(lengths.max())), 0.0, None)
        low = lowest - rise if known or dates[0].withdrawal else min(low, lowest - rise)
    # A ratchet ends any trip above the base.
    ends = np.append(0.0, lengths.cumsum()[[date.ratchet or date.last for date in dates]])
    high = turning(1, float(np.diff(ends).max()), top, highest if known else None, ends.size - 1)
    if all(date.ratchet or date.last for date in dates):
        # Above its kinks such a date's value is a straight line as it stands.
        high = min(high, max(top, math.log(max(kinks))))
    low = min(max(low, min(lowest, bottom if premium else 0.0) - _FARTHEST), -1e-3)
    high = max(min(high, max(top, highest) + _FARTHEST), 1e-3)
    # The mesh also holds values at the start of a period, which are shifted by its drift.
    shifts = drifts + market.returns(1 / product.dates_per_year).centre
    return float(low + max(min(shifts.min(), 0), -_FARTHEST)), float(high + min(max(shifts.max(), 0), _FARTHEST))


def _turning_point(out: Tilts, back: Tilts, level: float, start: float, kink: float | None) -> float:
    """The least h for which going from `start` up to h, and then down to `kink`, has a chance under e^-level.

    Tilt by a until h is reached, and by -b after. The chance is at most exp(K - a (h - start) - b (h - kink)), where K
    is the greater of the two cumulants and 0.
    """
    a, growth = out.sizes[:, None], np.maximum(out.cumulants, 0)[:, None]
    if kink is None:
        return float(((level + growth) / a).min()) + start
    return float(
        ((level + np.maximum(growth, back.cumulants) + a * start + back.sizes * kink) / (a + back.sizes)).min()
    )
