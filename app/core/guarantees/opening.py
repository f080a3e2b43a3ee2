"""The period from today to the first date, for one fund.

It may be a day long, and its law as sharp as an atom. So the value on the first date is not projected, but integrated
as it stands, between its kinks. Delta and gamma are the exact derivatives of that integral.
"""

import math

import numpy as np

from app.core.arrays import Floats, floats
from app.core.guarantees.date import DELTA, FEES, GAMMA, RHO, ROWS, VALUE
from app.core.guarantees.legendre import element
from app.core.guarantees.market import Market
from app.core.guarantees.mesh import Curves
from app.core.guarantees.projection import HUGE, Projection, between, cuts_of
from app.core.guarantees.schedule import Period

_RULE = element(14)
_WIDEST = 0.5
"""Of a piece, in ln x."""
_NEARLY_EMPTY = 1e-30


class Opening:
    """For one life, whose chance of `dying` is that of this period. `after` is the value just after the first date."""

    def __init__(
        self, market: Market, period: Period, projection: Projection, after: Curves, life: int, dying: float
    ) -> None:
        self.period, self.date, self.after, self.life, self.dying = period, projection.date, after, life, dying
        self.law, greeks = market.returns(period.length), len(after.slope) > RHO
        self.bumps = market.bumped_returns(period.length) if greeks else []
        self.cuts = np.append(cuts_of(self.date, after.mesh, after.shift), projection.boundaries(after, life))
        self._empty, self._nearly_empty, huge = self._before(floats([0.0, _NEARLY_EMPTY, HUGE]))
        self.slope = huge / HUGE
        self.slope[DELTA:] = 0.0

    def __call__(self, x: float) -> Floats:
        """All rows today."""
        period = self.period
        rows = self._expected(x) if x > _NEARLY_EMPTY else self._from_nothing(x)
        rows[:DELTA] *= period.factor
        rows[RHO] -= period.length * rows[VALUE]
        rows += period.kept * x * self.slope
        rows[DELTA] += period.kept * self.slope[VALUE]
        rows[FEES] += (1 - period.kept) * x
        return rows

    def _before(self, x: Floats) -> Floats:
        return self.date.settle(x, self.dying, self.after.at(self.date.onward(x), self.life))

    def _from_nothing(self, x: float) -> Floats:
        rows: Floats = (self._nearly_empty if x else self._empty).copy()
        rows[DELTA] = self.period.kept * (self._nearly_empty[DELTA] - self.slope[VALUE])
        rows[GAMMA] = 0.0
        return rows

    def _expected(self, x: float) -> Floats:
        """Of the bounded part: undiscounted for the amounts, and discounted for delta and gamma."""
        start, (low, high) = math.log(x) + self.period.drift, self.law.span
        low, high = low - 1e-4, high + 1e-4
        cuts = between(np.linspace(low, high, math.ceil((high - low) / _WIDEST) + 1), self.cuts - start)
        ratios = np.exp(start + cuts[:-1, None] + np.diff(cuts)[:, None] * (_RULE.nodes + 1) / 2)
        rows = self._before(ratios.ravel()).reshape(*ratios.shape, ROWS) - ratios[..., None] * self.slope
        # Far up, the bounded part is lost in the rounding of the rest, but there is no mass there.
        rows[ratios > 1e12 * max(x, 1)] = 0.0
        rows[..., DELTA] = (rows[..., DELTA] - self.slope[VALUE]) * ratios * (ratios <= 1e12 * max(x, 1))
        rows[..., GAMMA] *= ratios**2

        size = _RULE.nodes.size
        coefficients = (_RULE.to_series @ rows).reshape(-1, ROWS)
        found: Floats = self.law.moments(cuts, size).ravel() @ coefficients
        for row, bump in enumerate(self.bumps, RHO):
            found[row] += bump.moments(cuts, size).ravel() @ coefficients[:, VALUE] if bump else 0.0
        if self.law.edges.size:
            # As the fund moves, mass crosses the cuts, where the value or its slope may jump.
            ends = _RULE.to_ends @ rows[..., [VALUE, DELTA]]
            jump, kink = (ends[1:, 0] - ends[:-1, 1]).T
            density, gradient = self.law.density(cuts[1:-1])
            found[DELTA] += jump @ np.where(np.abs(jump) > 1e-9, density, np.nan_to_num(density))
            found[GAMMA] += (kink - jump) @ density - jump @ gradient
        found[DELTA:] *= self.period.factor / floats([x, x * x])
        return found
