"""The least fee at which a policy's liability is 0."""

import math
from collections.abc import Callable
from dataclasses import replace
from functools import cache
from itertools import pairwise
from typing import NamedTuple

from scipy.optimize import brentq, minimize_scalar

from app.core.errors import NoSolutionError
from app.core.guarantees.market import Market
from app.core.guarantees.product import Product
from app.core.guarantees.schedule import Cohort
from app.core.guarantees.selection import ACCURACY
from app.core.guarantees.valuation import Valuation, value_guarantees

FEE_ACCURACY = 1e-6
HIGHEST_FEE = 10.0
_RISING = (0.005, 0.01, 0.02, 0.035, 0.06, 0.1, 0.16, 0.25, 0.4, 0.7, 1.2, 2.5, 5.0, HIGHEST_FEE)
_FALLING = (-0.002, -0.01, -0.03, -0.1, -0.3, -1.0, -3.0, -10.0)
_LARGEST_EXPONENT = 100.0
_STEP, _LONGEST_STEP, _MOST_STEPS = 1e-4, 0.05, 6


class FairFee(NamedTuple):
    fee: float
    error: float


def fair_guarantee_fee(market: Market, product: Product, cohort: Cohort, fund: float, base: float) -> FairFee:
    """Ignores the product's own fee. The root is found on the coarsest mesh, and polished on finer ones."""

    @cache
    def valued(fee: float, accuracy: float) -> Valuation:
        charged = replace(product, fee=fee)
        return value_guarantees(market, charged, [cohort], fund, base, greeks=False, accuracy=accuracy)

    def rough(fee: float) -> float:
        return float(valued(fee, math.inf).liability[0])

    free = valued(0.0, ACCURACY)
    liability, doubt = float(free.liability[0]), float(free.error[0])
    if fund == 0 and abs(rough(1.0) - rough(0.0)) <= doubt:
        raise NoSolutionError(
            f"The fund is empty and no premium refills it, so no fee changes the liability of {liability:.6g}.", "fund"
        )
    years = (cohort.last - cohort.position) / product.dates_per_year
    fee = 0.0 if abs(liability) <= doubt else _rough_root(rough, liability, years)
    slope = (rough(fee + _STEP) - rough(fee - _STEP)) / (2 * _STEP) or -1e-300
    if abs(liability) <= doubt:
        return FairFee(0.0, min((abs(liability) + doubt) / abs(slope), HIGHEST_FEE))
    # The amounts must be as much more accurate than usual as the liability is flat in the fee.
    accuracy = ACCURACY * min(abs(slope) * FEE_ACCURACY / 2 / float(free.tolerance[0]), 1.0)
    for _ in range(_MOST_STEPS):
        found = valued(fee, accuracy)
        step, doubt = float(found.liability[0]) / slope, float(found.error[0]) / abs(slope)
        if abs(step) > _LONGEST_STEP:
            # So flat a liability says little about where its root is.
            return FairFee(fee, min(abs(step) + doubt, HIGHEST_FEE))
        fee -= step
        if abs(step) <= max(FEE_ACCURACY / 10, doubt / 4):
            break
    return FairFee(fee, min(1.1 * doubt + abs(step), HIGHEST_FEE))


def _rough_root(liability: Callable[[float], float], free: float, years: float) -> float:
    """Walks away from a fee of 0, at which the liability is `free`, to the first change of sign."""
    fees = [0.0, *(_RISING if free > 0 else (fee for fee in _FALLING if -fee * years < _LARGEST_EXPONENT))]
    if liability(0.0) * free <= 0:
        return 0.0
    for before, fee in pairwise(fees):
        if liability(fee) * free <= 0:
            return float(brentq(liability, before, fee, xtol=1e-9))
    if free < 0:
        raise NoSolutionError(
            f"No fee makes the liability 0: surrender charges leave it at {liability(fees[-1]):.6g} even at a fee of "
            f"{fees[-1]:g} a year. Lower the surrender_charges.",
            "surrender_charges",
        )
    # With lapses that depend on the fund, the liability can dip below 0 between two of the fees tried.
    best = min(range(len(fees)), key=lambda index: liability(fees[index]))
    least = liability(fees[best])
    if best < len(fees) - 1 and least < liability(HIGHEST_FEE) - 1e-6 * free:
        bounds = fees[max(best - 1, 0)], fees[best + 1]
        dip = minimize_scalar(liability, bounds=bounds, method="bounded", options={"xatol": 1e-4})
        if (least := min(least, float(dip.fun))) <= 0:
            return float(brentq(liability, bounds[0], dip.x, xtol=1e-9))
    raise NoSolutionError(
        f"No fee pays for the guarantee: at every fee up to {HIGHEST_FEE:.0%} a year the liability is {least:.6g} or "
        "more, because the guaranteed amounts are worth more than all that is paid in. Lower the base, the roll_up or "
        "the withdrawal rate.",
        "base",
    )
