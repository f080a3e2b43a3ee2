"""The period from today to the first date, for one fund.

It may be a day long, and its law as sharp as an atom. So the value on the first date is not projected, but integrated
as it stands, between its kinks. Delta and gamma are the exact derivatives of that integral.
"""

import math

import numpy as np

from app.core.arrays import Floats, Integers, floats
from app.core.guarantees.date import DELTA, FEES, GAMMA, RHO, VALUE
from app.core.guarantees.legendre import element
from app.core.guarantees.market import Market
from app.core.guarantees.mesh import Curves
from app.core.guarantees.projection import HUGE, TINY, Projection, between, cuts_of
from app.core.guarantees.schedule import Period

_RULE = element(14)
_WIDEST = 0.5
"""Of a piece, in ln x."""
_NEARLY_EMPTY, _SEAM = 1e-9, 1e-7
_MARGIN, _HIGHEST = 1e-4, 25.0


class Opening:
    """For one life at each resolution. `dying` is for this period, and `after` is the value after the first date."""

    def __init__(
        self, market: Market, period: Period, projection: Projection, after: Curves, lives: Integers, dying: float
    ) -> None:
        self.period, self.date, self.after, self.lives, self.dying = period, projection.date, after, lives, dying
        self.law, greeks = market.returns(period.length), len(after.slope) > RHO
        self.bumps = market.bumped_returns(period.length) if greeks else []
        boundaries = [projection.boundaries(after, life) for life in lives.tolist()]
        self.cuts = np.concatenate([cuts_of(self.date, after.mesh, after.shift), *boundaries])
        self.slope = self._before(floats([HUGE]))[:, 0] / HUGE
        self.slope[:, DELTA:] = 0.0
        self._process, self._least = market.process, _NEARLY_EMPTY * min([1.0, *self.date.kinks()])

    def __call__(self, x: float) -> Floats:
        """All rows today, at each resolution."""
        period = self.period
        rows = self._expected(x) if x > self._least else self._nearly_empty(x)
        rows[:, :DELTA] *= period.factor
        rows[:, RHO] -= period.length * rows[:, VALUE]
        rows += period.kept * x * self.slope
        rows[:, DELTA] += period.kept * self.slope[:, VALUE]
        rows[:, FEES] += (1 - period.kept) * x
        return rows

    def _before(self, x: Floats) -> Floats:
        after = self.after.at(self.date.onward(x), self.lives)
        return self.date.settle(np.broadcast_to(x, after.shape[:2]), self.dying, after)

    def _nearly_empty(self, x: float) -> Floats:
        """As `_expected`, for a fund so far below every kink that only the mean of its return matters."""
        length, drift, factor, kept = self.period
        ratios = floats([x * kept / factor, max(x * kept / factor, TINY)])
        rows, funded = self._before(ratios).transpose(1, 0, 2) - ratios[:, None, None] * self.slope
        rows[:, DELTA] = kept * (funded[:, DELTA] - self.slope[:, VALUE])
        squared = factor * np.exp(2 * drift + length * self._process.cumulant(2.0))
        rows[:, GAMMA] = np.where(
            funded[:, GAMMA] == 0, 0.0, funded[:, GAMMA] * squared if squared < np.inf else np.nan
        )
        rows[np.abs(funded[:, VALUE] - rows[:, VALUE]) > _SEAM, DELTA:] = np.nan
        return floats(rows)

    def _expected(self, x: float) -> Floats:
        """Of the bounded part: undiscounted for the amounts, and discounted for delta and gamma."""
        start, (low, high), size = math.log(x) + self.period.drift, self.law.span, _RULE.nodes.size
        # Further up, the bounded part would be lost in the rounding of the rest.
        low, high = low - _MARGIN, min(high, max(low, -start, 0.0) + _HIGHEST) + _MARGIN
        cuts = between(np.linspace(low, high, math.ceil((high - low) / _WIDEST) + 1), self.cuts - start)
        ratios = np.exp(start + cuts[:-1, None] + np.diff(cuts)[:, None] * (_RULE.nodes + 1) / 2).ravel()
        rows = self._before(ratios) - ratios[:, None] * self.slope[:, None]
        # From here on, the derivatives are x u' and x² u''.
        rows[..., DELTA] = (rows[..., DELTA] - self.slope[:, VALUE, None]) * ratios
        rows[..., GAMMA] *= ratios**2

        found: Floats = (self.law.moments(cuts, size) @ _RULE.to_series).ravel() @ rows
        for row, bump in enumerate(self.bumps, RHO):
            found[:, row] += rows[..., VALUE] @ (bump.moments(cuts, size) @ _RULE.to_series).ravel() if bump else 0.0
        if self.law.edges.size:
            # As the fund moves, mass crosses the cuts, where the value or its slope may jump.
            ends = _RULE.to_ends @ rows[..., [VALUE, DELTA]].reshape(len(rows), -1, size, 2)
            jump, kink = (ends[:, 1:, 0] - ends[:, :-1, 1]).transpose(2, 0, 1)
            density, gradient = self.law.density(cuts[1:-1])
            # On a singular peak a jump leaves no delta, and a kink no gamma. One this small is only a seam.
            seam = np.abs(jump) < _SEAM
            found[:, DELTA] += np.where(seam & np.isnan(density), 0.0, jump * density).sum(axis=1)
            bends = (kink - jump) * density - jump * gradient
            found[:, GAMMA] += np.where(seam & (np.abs(kink) < _SEAM) & np.isnan(density), 0.0, bends).sum(axis=1)
        found[:, DELTA:] *= self.period.factor / floats([x, x * x])
        return found
