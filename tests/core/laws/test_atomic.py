"""Laws of atoms, where rounding decides which side of an atom a point or a level is on."""

import numpy as np
import pytest

from app.core.law import Accuracy
from app.core.laws.atomic import AtomicLaw, Constant
from app.core.laws.atoms import running_total

AIM = Accuracy(1e-8, 1e-8)


def test_the_whole_summary_of_three_atoms():
    law = AtomicLaw([5, 1, 2, 2], [0.3, 0.1, 0.2, 0.4], AIM)
    points = np.array([0, 1, 1.5, 2, 5, 9.0])
    assert (law.mean, law.stdev) == pytest.approx((2.8, np.sqrt(10 - 2.8**2)))
    assert law.cdf(points).value == pytest.approx([0, 0.1, 0.1, 0.7, 1, 1])
    assert law.survival(points).value == pytest.approx([1, 0.9, 0.9, 0.3, 0, 0])
    assert law.stop_loss(points).value == pytest.approx([2.8, 1.8, 1.35, 0.9, 0, 0])


def test_a_level_on_a_step_takes_the_atom_below():
    law = AtomicLaw(np.arange(10), np.full(10, 0.1), AIM)
    levels = np.arange(1, 10) / 10
    assert law.quantile(levels).value.tolist() == list(range(9))
    assert law.quantile(levels + 1e-12).value.tolist() == list(range(1, 10))


def test_a_point_within_rounding_of_an_atom_is_on_it():
    assert AtomicLaw([0.1 + 0.2, 1], [0.5, 0.5], AIM).cdf(np.array([0.3, 0.3 - 1e-12])).value.tolist() == [0.5, 0]
    assert AtomicLaw([1e-14, 1], [0.5, 0.5], AIM, sizes=100.0).cdf(np.zeros(1)).value == 0.5
    assert Constant(0.1 + 0.2).cdf(np.array([0.3, 0.3 - 1e-12])).value.tolist() == [1, 0]


def test_missing_mass_and_mean_show_in_the_errors():
    law = AtomicLaw([0, 1], [0.5, 0.499], AIM, mean=0.6)
    assert law.cdf(np.zeros(1)).error >= 0.001
    assert law.stop_loss(np.zeros(1)).error >= 0.101
    assert law.quantile(np.array([0.5005])).error >= 1


def test_millions_of_like_masses_add_up():
    count = 2_000_003
    totals = running_total(np.full(count, 1 / count))
    assert np.abs(totals - np.arange(count + 1) / count).max() < 1e-14
