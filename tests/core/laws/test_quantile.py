"""The search for quantiles, against SciPy's distributions and laws whose quantiles are plain."""

import numpy as np
import pytest
from scipy import stats

from app.core.laws.atoms import Atoms
from app.core.laws.quantile import Probabilities, certified_quantiles

LEVELS = np.array([1e-10, 1e-3, 0.05, 0.4, 0.5, 0.77, 0.995, 1 - 1e-9])


def exact(law, with_density=False, error=1e-14):
    def probabilities(x):
        with np.errstate(all="ignore"):
            below, above, density = law.cdf(x), law.sf(x), law.pdf(x) if with_density else None
        return Probabilities(below, above, error * np.minimum(below, above), density)

    return probabilities


def true_quantiles(law):
    return np.where(LEVELS <= 0.5, law.ppf(LEVELS), law.isf(1 - LEVELS))


@pytest.mark.parametrize("with_density", [False, True])
@pytest.mark.parametrize(
    ("law", "origin"),
    [
        (stats.norm(-3e8, 10), None),
        (stats.t(2, 1), None),
        (stats.lognorm(9), 0.0),
        (stats.gamma(0.05), 0.0),
        (stats.pareto(0.2), 1.0),
    ],
)
def test_quantiles_of_any_size_are_found_from_one_knot(law, origin, with_density):
    value, error = certified_quantiles(exact(law, with_density), LEVELS, [2.0], origin=origin)
    truth = true_quantiles(law)
    assert (np.abs(value - truth) <= error + 1e-13 * np.abs(truth)).all()
    assert (error <= 1e-9 * np.abs(truth)).all()


def test_the_error_covers_a_cdf_that_is_as_wrong_as_it_says():
    def probabilities(x):
        wrong = 1e-4 * np.sin(50 * x)
        return Probabilities(stats.norm.cdf(x) + wrong, stats.norm.sf(x) - wrong, np.full(x.size, 1e-4))

    value, error = certified_quantiles(probabilities, LEVELS, [-1, 1], limits=(-50, 50))
    assert (np.abs(value - true_quantiles(stats.norm)) <= error).all()
    assert error[3] < 2e-3
    assert error.max() <= 100


@pytest.mark.parametrize("told", [False, True])
def test_a_quantile_in_a_jump_is_the_atom(told):
    atoms = Atoms(np.array([0.0, 0.3, 7.0]), np.array([0.2, 0.2, 0.1]))

    def probabilities(x):
        below = atoms.cdf(x) + np.clip(x, 0, 10) / 20
        return Probabilities(below, 1 - below, np.full(x.size, 1e-15))

    levels = np.array([0.1, 0.21, 0.3, 0.5, 0.8, 0.9])
    hints = {"nearest_atom": atoms.nearest} if told else {"tolerance": 1e-12}
    value, error = certified_quantiles(probabilities, levels, [5.0], **hints)
    assert (np.abs(value - [0, 0.2, 0.3, 2, 7, 8]) <= error).all()
    assert error.max() < 1e-11
    assert (probabilities(value).below >= levels - 1e-12).all()
    assert not told or value[::2].tolist() == [0, 0.3, 7]


def test_two_dice_add_up():
    die = Atoms.of(np.arange(6.0, 0, -1) / 10, np.full(6, 1 / 6))
    both = die.convolve(die)
    assert both.masses * 36 == pytest.approx([1, 2, 3, 4, 5, 6, 5, 4, 3, 2, 1])
    assert both.stop_loss(np.array([0, 1.05])) == pytest.approx([0.7, (2 * 0.05 + 0.15) / 36])
    assert Atoms.union([die, both], within=1e-14).size == 12
