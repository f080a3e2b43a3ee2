"""Which engine a request reaches, as docs/methods/cashflows.md lists them, and what is known of its tails."""

import math

import numpy as np
import pytest

from app.core.cashflows import extent_of, life_terms_of, terms_of
from app.core.cashflows.selection import engine_for
from app.core.law import Extent
from app.core.mortality import ConstantForce
from app.core.processes import Kou, Lattice, Merton, RandomWalk, ShiftedGamma, ShiftedPoisson, Wiener

WIENER, POISSON, WALK = Wiener(0.05, 0.2), ShiftedPoisson(1, 0.2, 0.1), RandomWalk(-0.05, 0.06, 0.5, 12)
LATTICE = Lattice((0.91, 0.97, 1.004, 1.03, 1.085, 1.12), (0.1, 0.2, 0.3, 0.2, 0.15, 0.05), 12)


def monthly(process, count, streams=()):
    return terms_of(process, np.arange(count) / 12, np.ones(count), streams)


def for_life(times):
    return life_terms_of(WIENER, times, np.ones(len(times)), mortality=ConstantForce(0.1), age=0, lives="one")


@pytest.mark.parametrize(
    ("terms", "method", "engine"),
    [
        (monthly(WIENER, 1), "upper", "certain"),
        (monthly(WIENER, 9), "weighted_lower", "one factor"),
        (monthly(WIENER, 2), "improved_upper", "one factor"),
        (monthly(ShiftedGamma(4, 10, 0.3), 9), "improved_upper", "two factors"),
        (monthly(WALK, 9), "lower", "conditional means"),
        (monthly(WALK, 240), "improved_upper", "step quantiles"),
        (monthly(WALK, 2_000), "improved_upper", "pooled dates"),
        (monthly(LATTICE, 12), "upper", "step quantiles"),
        (monthly(LATTICE, 360), "upper", "gridded terms"),
        (monthly(POISSON, 1, [(0, 2, 1)]), "improved_upper", "Poisson arrivals"),
        (monthly(Merton(0.1, 0.0, 1.0, -0.2, 0.0), 1, [(0, 2, 1)]), "upper", "Poisson arrivals"),
        (monthly(ShiftedPoisson(2_000, 0.002, 3.9), 1, [(0, 9, 1)]), "upper", "pooled dates"),
        (monthly(WIENER, 9), "exact", "recursion"),
        (monthly(WALK, 30), "exact", "listed paths"),
        (monthly(WALK, 60), "exact", "recursion"),
        (monthly(WIENER, 1, [(0, 2, 1)]), "exact", "Romberg"),
        (monthly(WIENER, 2_000, [(0, 2, 1)]), "exact", "one extrapolation"),
        (for_life([1, 2]), "exact", "recursion with deaths"),
        (for_life([2]), "exact", "death alone"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_the_engine(terms, method, engine):
    assert engine_for(terms, method).name == engine


def test_the_tails_are_those_of_the_jumps_that_the_value_uses():
    process = Kou(0.05, 0.1, 1, 0.4, 10, 5)
    assert extent_of(terms_of(process, [0, 1], [2, 3])) == Extent(3, math.inf, math.inf, 10)
    assert extent_of(terms_of(process, [0, 1], [2, -3], value="present")) == Extent(-math.inf, 2, 5, math.inf)
