"""Lists and narrow peaks, whose totals hide a periodicity, against Panjer's recursion or a series."""

import gc
import math
import weakref
from collections import Counter

import numpy as np
import pytest

from app.core.compound import Binomial, Claims, CompoundLaw, Fixed, Layer, NegativeBinomial
from app.core.compound.enumeration import Enumeration
from app.core.compound.filtered import FilteredSeries
from app.core.compound.lattice import Lattice
from app.core.compound.series import BoundedSeries
from app.core.distributions import Discrete, Gamma, Lognormal, Mixture
from app.core.laws.point_masses import common_step
from validation.oracles.lattice_totals import Listed, total_masses
from validation.sweeps import claim_totals

CENTS = np.round(np.random.default_rng(0).lognormal(7, 1.2, 3_000), 2)
CAPPED = Lognormal(0.0, 1.0).capped(5.0)


@pytest.mark.parametrize("seed", [0, 2, 3, 4, 5, 7, 8, 10, 11, 150])
def test_a_sample_of_the_sweep(seed):
    assert claim_totals.check(seed, Counter()) == ([], [])


@pytest.mark.parametrize(
    ("claims", "method", "smoothed"),
    [
        (Claims(4, Discrete([1, 2, 5])), Lattice, False),
        (Claims(4, Discrete([1, 2**0.5, math.pi])), Enumeration, False),
        (Claims(Fixed(2), Discrete(CENTS[:300])), Enumeration, False),
        (Claims(100, Gamma(2.0, 1.0)), BoundedSeries, False),
        (Claims(NegativeBinomial(200, 900), CAPPED), BoundedSeries, False),
        (Claims(30, Discrete(CENTS)), BoundedSeries, True),
        (Claims(3, Discrete(CENTS)), Lattice, True),
        (Claims(3, Mixture([Discrete(CENTS), Lognormal(9.0, 1.0)], [0.9, 0.1])), Lattice, True),
        (Claims(Binomial(9, 0.2), CAPPED), FilteredSeries, False),
    ],
)
def test_the_method_is_the_one_that_the_table_names(claims, method, smoothed):
    law = CompoundLaw([claims])
    law.stop_loss(np.array([1.2 * law.mean]))
    (window,) = law._inversion._windows
    assert (type(window.method), window.method.smoothed) == (method, smoothed)
    assert law.accuracy.probability == (1e-4 if smoothed else law.accuracy.relative)


@pytest.mark.parametrize(("size", "claims", "unit"), [(400, 30, 1), (400, 30, 25), (60, 3, 1), (300, 200, 7)])
def test_a_list_just_off_a_lattice_is_within_its_bounds_between_the_steps(size, claims, unit):
    """Nine claims in ten are multiples of `unit`, so the transform comes back far beyond where it first dies away."""
    rng = np.random.default_rng(size)
    values = np.ceil(rng.lognormal(5, 0.8, size))
    values = np.where(rng.random(size) < 0.9, np.ceil(values / unit) * unit, values)
    steps, numbers = np.unique(values.astype(int), return_counts=True)
    reference = Listed(total_masses(claims, steps, numbers / size), 1.0)
    law = CompoundLaw([Claims(claims, Discrete(values * (1 + 1e-11 * rng.random(size))))])
    points = np.floor(np.linspace(0.3 * law.mean, law.mean + 5 * law.stdev, 200)) + 0.5
    survival, premium = np.array([reference(x) for x in points]).T
    value, error = law.survival(points)
    assert (np.abs(value - survival) <= error + 1e-12).all()
    assert error.max() <= 1e-4
    value, error = law.stop_loss(points)
    assert (np.abs(value - premium) <= error + 2e-11 * points * survival + 1e-10).all()
    assert (error <= 1e-6 * premium).all()


def test_a_long_list_in_a_layer_keeps_the_atoms_at_multiples_of_the_limit():
    limit, law = 1_000 * math.e, CompoundLaw([Claims(8, Discrete(CENTS))], layer=Layer(1_000, 1_000 * math.e))
    paying, full = (8 * np.mean(size < CENTS) for size in (1_000, 1_000 + limit))
    points = limit * np.array([1.0, 2, 3])
    below, above = law.survival(points * (1 - 1e-12)), law.survival(points)
    assert below.value - above.value == pytest.approx(math.exp(-paying) * full ** np.arange(1, 4) / [1, 2, 6], rel=1e-6)
    assert max(below.error.max(), above.error.max()) <= 1e-4


def test_a_far_tail_on_a_lattice_keeps_its_digits():
    steps, points = np.array([1_335, 2_446, 3_489, 3_600, 5_128, 7_791]), np.array([30_000.0, 60_000, 90_000])
    reference = Listed(total_masses(3, steps, np.full(6, 1 / 6)), 1.0)
    found = CompoundLaw([Claims(3, Discrete(steps))]).survival(points)
    assert found.value == pytest.approx([reference(x)[0] for x in points], rel=1e-7, abs=0)


def test_common_steps():
    for sizes, step in (([0.03, 0.1, 123456789.12], 0.01), ([1 / 3, 1, 7 / 3], 1 / 3), ([250.0, 1000.0], 250)):
        assert common_step(np.array(sizes), 0.0) == pytest.approx(step, rel=1e-14)
    assert common_step(np.array([1, 2**0.5, math.e]), 0.0) is None
    assert common_step(np.array([0.03, 0.1]), 0.02) is None


@pytest.mark.parametrize("severity", [Discrete([1, 2, 5]), Discrete(CENTS), CAPPED])
def test_a_law_is_freed_without_a_garbage_collection(severity):
    law = CompoundLaw([Claims(2, severity)])
    law.cdf(np.array([5.0, 5_000.0]))
    method = weakref.ref(law._inversion._windows[-1].method)
    gc.disable()
    try:
        del law
        assert method() is None
    finally:
        gc.enable()
