"""Policies whose premiums are different shares of their bases.

Each share has its own recursion. But the value is smooth in the share, so many policies are read from a few
recursions, by Chebyshev interpolation in its logarithm.
"""

import math

import numpy as np
from numpy.polynomial import chebyshev

from app.core.arrays import Booleans, Floats
from app.core.guarantees.date import AMOUNTS, RHO
from app.core.guarantees.market import Market
from app.core.guarantees.product import Product
from app.core.guarantees.refinement import Effort, allowed_in_greeks
from app.core.guarantees.selection import PerUnit, Policies, value_per_unit
from app.core.numerics.chebyshev import to_series
from app.core.numerics.indices import equal_rows

SHARES, BAND = 13, 1.5
"""So many recursions serve shares whose logarithms span this much."""
_NODES = chebyshev.chebpts1(SHARES)
_TO_SERIES = to_series(_NODES)


def value_with_premiums(market: Market, product: Product, policies: Policies, effort: Effort) -> PerUnit:
    """A policy for which interpolation is not worth while, or not accurate enough, gets its own recursion."""
    found, left = PerUnit.blank(policies.ratios.size), np.ones(policies.ratios.size, np.bool_)
    paying = np.flatnonzero(policies.shares)
    if paying.size > SHARES and not market.process.discrete:
        positions = np.array([cohort.position for cohort in policies.cohorts])[policies.member[paying]]
        for alike in (paying[rows] for rows in equal_rows(positions)):
            logs = np.log(policies.shares[alike])
            count = max(math.ceil(np.ptp(logs) / BAND), 1)
            bands = np.minimum((logs - logs.min()) * (count / (np.ptp(logs) or 1.0)), count - 1).astype(np.intp)
            for chosen in (alike[bands == band] for band in np.unique(bands)):
                shares, lives = np.unique(np.round(np.log(policies.shares[chosen]), 9)), policies.member[chosen]
                if shares.size > worth_interpolating(np.unique(lives).size):
                    interpolated, left[chosen] = _interpolated(market, product, policies.take(chosen), effort)
                    found.put(chosen, interpolated)
    if left.any():
        chosen = np.flatnonzero(left)
        found.put(chosen, value_per_unit(market, product, policies.take(chosen), effort))
    return found


def worth_interpolating(lives: int) -> float:
    """The number of different shares from which it saves time. A further life costs a fifth of a recursion."""
    return SHARES * (1 + (lives - 1) / 5)


def _interpolated(market: Market, product: Product, policies: Policies, effort: Effort) -> tuple[PerUnit, Booleans]:
    """Also says which policies missed their accuracy."""
    logs = np.log(policies.shares)
    middle, half = (logs.max() + logs.min()) / 2, np.ptp(logs) / 2
    weights: Floats = (chebyshev.chebvander((logs - middle) / half, SHARES - 1) @ _TO_SERIES).T
    found, tails = PerUnit.blank(logs.size), np.zeros((2, *PerUnit.blank(logs.size).rows.shape))
    closer = effort._replace(accuracy=effort.accuracy / 4)
    for node, weight, to_tails in zip(_NODES, weights, _TO_SERIES[-2:].T, strict=True):
        share = math.exp(middle + half * node)
        part = value_per_unit(market, product, policies._replace(shares=np.full(logs.size, share)), closer)
        found.rows[:] += weight[:, None] * part.rows
        found.error[:] += np.abs(weight) * part.error
        found.rough_greeks[:] |= part.rough_greeks
        found.premiums[:] = part.premiums / share * policies.shares
        tails += to_tails[:, None, None] * part.rows
    # The last two coefficients stand for all that follow.
    doubt = 2 * np.abs(tails).sum(axis=0)
    added = doubt[:, :AMOUNTS].max(axis=1)
    found.error[:] += added
    missed = added > effort.accuracy / 3 * np.maximum(np.maximum(policies.ratios, found.premiums), 1)
    return found, missed | (doubt[:, RHO:] > allowed_in_greeks(found.rows, policies.ratios)).any(axis=1)
