"""The range of ln x that a mesh must cover.

Beyond the mesh a value is taken as a straight line in x. That is wrong only for paths that go from today's fund to the
end of the mesh and from there back to a kink, so each end lies where such a round trip is negligible.
"""

import math

import numpy as np

from app.core.arrays import Floats, floats
from app.core.guarantees.market import Market
from app.core.guarantees.schedule import Schedule

TRUNCATION = 1e-9
"""The chance of that round trip."""
_LEVELS = -math.log(TRUNCATION) * floats([0.0, 0.25, 0.5, 0.75, 1.0])
"""The ways to share it between the two legs, as logarithms."""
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
    fall, rise = (np.append(0.0, side) + stray for side in market.reach(years, _LEVELS[1:], trend))

    kinks = [kink for date in {date._replace(premium=0.0) for date in set(dates)} for kink in date.kinks()] or [1.0]
    drawn = sum(date.withdrawal for date in dates)
    premium = max(date.premium for date in dates)
    lowest, highest = math.log(min(kinks)), math.log(max(*kinks, 1.0) + drawn)
    # Ratchets and premiums pull the ratio towards 1, and a premium refills an empty fund.
    least = max(float(ratios.min()), dates[0].premium / (1 + dates[0].premium), math.exp(lowest - _FARTHEST))
    bottom, top = math.log(min(least, 1.0)), math.log(max(float(ratios.max()), 1.0))

    # The last way puts the whole chance on the first leg, and holds wherever the kinks are.
    low, high = bottom - fall[-1], top + rise[-1]
    if drawn:
        waiting = float(lengths[: next(step for step, date in enumerate(dates) if date.withdrawal) + 1].sum())
        waiting = max(waiting, float(lengths.max()))
        emptied = lowest - float(market.reach(waiting, _LEVELS[-1:], trend)[1][0]) - stray
        low = min(low, emptied) if product.lapse.optimal and not dates[0].withdrawal else emptied
    if not product.lapse.optimal:
        paid_in = math.log1p(schedule.premiums)
        high = min(high, highest + paid_in + fall[-1], np.maximum(top + rise, highest + paid_in + fall[::-1]).min())
        if not (drawn or premium):
            low = max(low, lowest - rise[-1], np.minimum(bottom - fall, lowest - rise[::-1]).max())
    if all(date.ratchet or date.last for date in dates):
        # Above its kinks such a date's value is a straight line as it stands.
        high = min(high, max(top, math.log(max(kinks))))
    low = min(max(low, min(lowest, bottom if premium else 0.0) - _FARTHEST), -1e-3)
    high = max(min(high, max(top, highest) + _FARTHEST), 1e-3)
    # The mesh also holds values at the start of a period, which are shifted by its drift.
    shifts = drifts + market.returns(1 / product.dates_per_year).centre
    return float(low + max(min(shifts.min(), 0), -_FARTHEST)), float(high + min(max(shifts.max(), 0), _FARTHEST))
