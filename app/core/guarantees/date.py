"""What happens on one date, as a function of x, the ratio of fund to base. All amounts are per unit of base.

Every method of valuation takes the contract from here. Results have the rows named below along their last axis.
"""

from typing import NamedTuple

import numpy as np

from app.core.arrays import Booleans, Floats, floats
from app.core.guarantees.product import Lapse

VALUE, COST, FEES, CHARGES, RHO, VEGA, DELTA, GAMMA = range(8)
"""The last four are derivatives of VALUE: in the interest rate, in the volatility, and once and twice in x."""
AMOUNTS, ROWS = 4, 8
_TIE = 1e-12
"""Leaving must be better than staying by this share, so that rounding decides nothing."""


class Outcome(NamedTuple):
    """A life that reaches the date is worth `paid` + `weight` c(`onward`), where c is the value just after the date."""

    paid: Floats
    weight: Floats
    """The share that stays, times the growth of the base."""
    onward: Floats
    exit: Floats
    """What stands in for c where all who would have stayed surrender."""
    hurdle: Floats
    """Under optimal surrender they do so where the VALUE of c is below this."""


class Date(NamedTuple):
    """The terms that apply on one date."""

    death_benefit: bool
    withdrawal: float
    last: bool
    maturity_benefit: bool
    ratchet: bool
    lapse_share: float
    """Before the multiplier."""
    lapse: Lapse
    charge: float
    premium: float

    def on_death(self, x: Floats) -> Floats:
        paid = np.zeros((*x.shape, AMOUNTS))
        paid[..., VALUE] = np.maximum(x, 1) if self.death_benefit else x
        paid[..., COST] = np.maximum(1 - x, 0) * self.death_benefit
        return paid

    def onward(self, x: Floats) -> Floats:
        """The ratio with which those who stay leave the date."""
        fund = np.maximum(x - self.withdrawal, 0)
        return floats(np.minimum(fund, 1) if self.ratchet else (fund + self.premium) / (1 + self.premium))

    def leading_to(self, onward: Floats) -> Floats:
        """The inverse of `onward`, for the values that it takes at one x alone."""
        fund = onward * (1 + self.premium) - self.premium
        return floats(fund[(fund > 0) & ((fund < 1) | (not self.ratchet))] + self.withdrawal)

    def on_survival(self, x: Floats) -> Outcome:
        fund = np.maximum(x - self.withdrawal, 0)
        paid, exit_ = np.zeros((2, *x.shape, AMOUNTS))
        paid[..., COST] = np.maximum(self.withdrawal - x, 0)
        if self.last:
            paid[..., VALUE] = self.withdrawal + (np.maximum(fund, 1) if self.maturity_benefit else fund)
            paid[..., COST] += np.maximum(1 - fund, 0) * self.maturity_benefit
            return Outcome(paid, np.zeros(x.shape), fund, exit_, np.full(x.shape, -np.inf))
        base = np.maximum(fund, 1) if self.ratchet else 1 + self.premium
        leaving, surrendered = self._leaving(fund), (1 - self.charge) * fund
        paid[..., VALUE] = self.withdrawal + leaving * surrendered - (1 - leaving) * self.premium
        paid[..., CHARGES] = leaving * self.charge * fund
        exit_[..., VALUE], exit_[..., CHARGES] = (surrendered + self.premium) / base, self.charge * fund / base
        onward = self.onward(x)
        hurdle = np.where(fund > 0, exit_[..., VALUE] - _TIE * (1 + onward), -np.inf)
        return Outcome(paid, (1 - leaving) * base, onward, exit_, hurdle)

    def settle(self, x: Floats, dying: float, after: Floats) -> Floats:
        """All rows just before the date, from all rows just after it at `onward(x)`."""
        outcome, after = self.on_survival(x), after.copy()
        if self.lapse.optimal:
            leave = after[..., VALUE] < outcome.hurdle
            after[leave] = 0.0
            after[leave, :AMOUNTS], after[leave, DELTA] = outcome.exit[leave], 1 - self.charge
        rows = outcome.weight[..., None] * after
        rows[..., :AMOUNTS] += outcome.paid
        rows[..., DELTA], rows[..., GAMMA] = self._slopes(x, after)
        rows *= 1 - dying
        rows[..., :AMOUNTS] += dying * self.on_death(x)
        rows[..., DELTA] += dying * ((x > 1) | (not self.death_benefit))
        return rows

    def kinks(self) -> list[float]:
        """The x at which the date's own terms have a kink or a jump. Optimal surrender adds others."""
        funds = [0.0] + [1.0] * (self.maturity_benefit if self.last else self.ratchet)
        if self.lapse_share and len(self.lapse.ratios) > 1:
            ratios, excess = floats(self.lapse.ratios), self.lapse_share * floats(self.lapse.multipliers) - 1
            at = np.flatnonzero(excess[:-1] * excess[1:] < 0)
            capped = ratios[at] + np.diff(ratios)[at] * excess[at] / (excess[at] - excess[at + 1])
            funds += [ratio for ratio in (*ratios.tolist(), *capped.tolist()) if ratio < 1 or not self.ratchet]
        return sorted(({fund + self.withdrawal for fund in funds} | {float(self.death_benefit)}) - {0.0})

    def _leaving(self, fund: Floats) -> Floats:
        ratio = np.minimum(fund, 1) if self.ratchet else fund
        share = np.minimum(self.lapse_share * np.interp(ratio, self.lapse.ratios, self.lapse.multipliers), 1)
        return floats(share * (fund > 0))

    def _slopes(self, x: Floats, after: Floats) -> tuple[Floats, Floats]:
        """The first two derivatives of a survivor's VALUE, from the right."""
        fund = np.maximum(x - self.withdrawal, 0)
        funded: Booleans = x >= self.withdrawal
        if self.last:
            return floats(funded & ((fund > 1) | (not self.maturity_benefit))), np.zeros(x.shape)
        stepped_up = (fund > 1) & self.ratchet
        moving, leaving = funded & ~stepped_up, self._leaving(fund)
        ratios = self.lapse.ratios
        gradients = np.r_[0.0, np.diff(self.lapse.multipliers) / np.diff(ratios), 0.0]
        d_leaving = self.lapse_share * gradients[np.searchsorted(ratios, fund, "right")] * (moving & (leaving < 1))
        stay = (1 + self.premium) * after[..., VALUE] - self.premium
        d_stay = np.where(moving, after[..., DELTA], stepped_up * after[..., VALUE])
        d2_stay = np.where(moving, after[..., GAMMA], 0.0) / (1 + self.premium)
        kept = 1 - self.charge
        first = d_leaving * (kept * fund - stay) + leaving * kept + (1 - leaving) * d_stay
        return first, 2 * d_leaving * (kept - d_stay) + (1 - leaving) * d2_stay
