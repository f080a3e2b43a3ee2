import math

import mpmath as mp
import numpy as np
import pytest
from hypothesis import given

from app.core.errors import ArbitrageError, InvalidInputError, MissingMomentError, NumericalRangeError
from app.core.esscher.parameter import esscher_measure
from app.core.processes import (
    Kou,
    Lattice,
    Merton,
    NormalInverseGaussian,
    RandomWalk,
    ShiftedGamma,
    ShiftedInverseGaussian,
    ShiftedPoisson,
    VarianceGamma,
    Wiener,
)
from tests.core.processes.samples import growths, processes
from validation.oracles import processes as oracle


def check_against_the_definition(process, growth):
    h, cumulant, entropy, neutral = esscher_measure(process, growth)
    with mp.workdps(50):
        root = oracle.esscher_parameter(process, growth, h)
        level = oracle.cumulant(process, root)
        expected = [root, level, root * mp.diff(lambda z: oracle.cumulant(process, z), root) - level]
        assert [h, cumulant, entropy] == pytest.approx([float(value) for value in expected], rel=1e-10, abs=1e-10)
        assert float(oracle.cumulant(neutral, mp.mpf(1))) == pytest.approx(growth, abs=1e-11)
        assert neutral.cumulant(0.5) == pytest.approx(float(oracle.cumulant(process, root + 0.5) - level), abs=1e-10)
    assert esscher_measure(neutral, growth).h == pytest.approx(0, abs=1e-9 * (1 + abs(h)))


@given(processes, growths)
def test_the_measure_makes_the_price_grow_at_the_given_rate(process, growth):
    check_against_the_definition(process, growth)


@pytest.mark.parametrize(
    "process",
    [
        Wiener(0.1, 1e-6),
        RandomWalk(-2e-4, 2e-4, 0.5001, 1e6),
        Lattice((0.9998, 1.0, 1.0002), (0.3, 0.4, 0.3), 1e6),
        ShiftedGamma(4e6, 1e4, 399.9),
        Merton(0.1, 1e-4, 1e-3, -0.1, 0.01),
        Merton(0.1, 0, 1e5, 0, 1e-3),
        Kou(-0.5, 0, 1, 1, 0.3, 1),
        Kou(0.5, 0.01, 0.1, 0, 1, 30),
        VarianceGamma(0.1, 0.2, 1e-12, -0.1),
        VarianceGamma(0.5, 1e-3, 2, 0.3),
    ],
)
def test_extreme_processes(process):
    check_against_the_definition(process, 0.03)


def test_the_linear_transform_tilts_by_the_gross_return():
    returns, chances = np.array([0.8, 1.05, 1.3]), np.array([0.25, 0.4, 0.35])
    h, cumulant, entropy, neutral = esscher_measure(Lattice(tuple(returns), tuple(chances), 4, "linear"), 0.03)
    tilted = np.array(neutral.probabilities)
    assert tilted @ returns == pytest.approx(math.exp(0.03 / 4), abs=1e-15)
    assert tilted == pytest.approx(chances * np.exp(h * returns - cumulant / 4), abs=1e-14)
    assert entropy == pytest.approx(4 * tilted @ np.log(tilted / chances), abs=1e-13)
    assert entropy < esscher_measure(Lattice(tuple(returns), tuple(chances), 4), 0.03).relative_entropy


@pytest.mark.parametrize(
    ("process", "growth", "error", "words"),
    [
        (RandomWalk(-0.1, 0.3, 0.5), 0.4, ArbitrageError, "arbitrage.*never above 0.3"),
        (Lattice((1.0, 1.1, 0.5), (0.5, 0.5, 0)), 0.0, ArbitrageError, "never below 0 "),
        (ShiftedPoisson(1, -0.2, 0.1), 0.0, ArbitrageError, "never above -0.1"),
        (ShiftedGamma(4, 10, -0.05), 0.03, ArbitrageError, "never below 0.05"),
        (Kou(0.05, 0, 1, 1, 9, 9), 0.03, ArbitrageError, "arbitrage"),
        (Merton(0.05, 0, 1, 0.1, 0), 0.03, ArbitrageError, "arbitrage"),
        (ShiftedInverseGaussian(0.5, 7.5, 0.5), 0.1, MissingMomentError, "moment.*Raise a"),
        (NormalInverseGaussian(0.5, 2, 0, 0.1), 0.03, MissingMomentError, "moment"),
        (NormalInverseGaussian(0, 0.4, 0, 1), 0.03, MissingMomentError, "moment"),
        (Kou(0, 0.2, 1, 0.5, 0.4, 0.5), 0.03, MissingMomentError, "moment"),
        (VarianceGamma(0, 2, 4, 0), 0.03, MissingMomentError, "moment"),
        (Wiener(0.03, 0), 0.03, InvalidInputError, "volatility"),
        (ShiftedGamma(0.001, 10, 1), 0.03, NumericalRangeError, "double precision"),
        (VarianceGamma(1e4, 0.2, 1, 0), 0.03, NumericalRangeError, "double precision"),
    ],
)
def test_each_refusal_names_its_cause(process, growth, error, words):
    with pytest.raises(error, match=words):
        esscher_measure(process, growth)
