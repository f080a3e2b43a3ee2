import math

import mpmath as mp
import numpy as np
import pytest
from scipy import special

from app.core.errors import LimitError
from app.core.esscher.parameter import esscher_measure
from app.core.options.european import european
from app.core.processes import Lattice, RandomWalk
from app.core.processes.lattice.smoothing import smoothed_tails
from validation.oracles import processes as oracle

STRIKES = np.array([-0.31, 0.02, 0.4])


def uneven(states, steps_per_year=1, transform="exponential"):
    random = np.random.default_rng(states)
    returns = np.exp(np.linspace(-0.1, 0.1, states) + random.uniform(-0.004, 0.004, states))
    return Lattice(tuple(returns), tuple(random.dirichlet(np.full(states, 5))), steps_per_year, transform)


RECOMBINING = Lattice(tuple(1.1 ** np.array([-2.0, -1, 0, 3])), (0.2, 0.3, 0.3, 0.2))


@pytest.mark.parametrize("lattice", [uneven(2), uneven(3), uneven(4), uneven(7), RECOMBINING])
def test_prices_and_atoms_match_the_enumerated_paths(lattice):
    steps = np.array([[6], [1], [3], [6]])
    found = european(lattice, steps, STRIKES, np.array([False, True, True]))
    with mp.workdps(oracle.DIGITS):
        expected = [
            [float(oracle.price(lattice, int(n), k, side)) for k, side in zip(STRIKES, (-1, 1, 1), strict=True)]
            for (n,) in steps
        ]
        below = [float(oracle.tail(lattice, 6, k, -1)) for k in STRIKES]
    assert (np.abs(found.value - expected) <= found.error).all()
    values, masses = lattice.atoms(6.0)
    assert [masses[values < k].sum() for k in STRIKES] == pytest.approx(below, abs=1e-13)
    assert (np.diff(values) > 1e-9).all()


def test_every_one_of_1200_trinomial_steps_matches_the_multinomial_sum():
    lattice = esscher_measure(Lattice((0.93, 1.004, 1.07), (0.3, 0.4, 0.3), 12, "linear"), 0.01).process
    found = european(lattice, np.arange(1, 1201)[:, None] / 12, STRIKES, False)
    logs, chances = np.log(lattice.returns), np.log(lattice.probabilities)
    for steps in (7, 450, 1200):
        first, second = np.triu_indices(steps + 1)
        counts = np.array([first, second - first, steps - second])
        masses = np.exp(special.gammaln(steps + 1) - special.gammaln(counts + 1).sum(axis=0) + chances @ counts)
        expected = [masses @ np.maximum(math.exp(k) - np.exp(logs @ counts), 0) for k in STRIKES]
        assert (np.abs(found.value[steps - 1] - expected) <= found.error[steps - 1]).all()
    assert found.error.max() < 1e-10


def test_repeated_and_impossible_returns_change_nothing():
    written = Lattice((1.3, 0.9, 2.0, 1.3), (0.25, 0.5, 0, 0.25), transform="linear")
    neutral = esscher_measure(written, 0.03).process
    walk = esscher_measure(RandomWalk(math.log(0.9), math.log(1.3), 0.5), 0.03).process
    assert neutral.returns == written.returns
    assert neutral.probabilities == pytest.approx([walk.probability / 2, 1 - walk.probability, 0, walk.probability / 2])
    assert european(neutral, 9, STRIKES, True).value == pytest.approx(european(walk, 9, STRIKES, True).value)


@pytest.mark.parametrize("transform", ["exponential", "linear"])
@pytest.mark.parametrize(("states", "steps"), [(2, 12), (5, 12), (30, 60)])
def test_the_derivative_in_growth_solves_the_measure_afresh(transform, states, steps):
    def option(growth):
        return european(esscher_measure(uneven(states, 4, transform), growth).process, steps / 4, STRIKES, False)

    slope = (option(0.02 + 1e-6).value - option(0.02 - 1e-6).value) / 2e-6
    assert option(0.02).d_growth == pytest.approx(slope, rel=1e-6, abs=1e-8)


def test_a_strike_on_an_atom_is_marked():
    found = european(Lattice((0.8, 1.0, 1.25), (0.3, 0.5, 0.2)), 2, np.array([0.0, 1e-9]), True)
    assert found.atom == pytest.approx([0.25 + 2 * 0.06, 0])
    assert found.cash == pytest.approx([0.24, 0.24])
    assert np.isnan(found.density).tolist() == [True, False]


def test_smoothing_lies_above_the_exact_price_by_less_than_its_bound():
    lattice, steps = uneven(8), np.array([9, 14])
    exact = european(lattice, steps[:, None], STRIKES, True)
    forward = np.exp(steps * lattice.cumulant(1.0))[:, None]
    sums = smoothed_tails(lattice._step_law, steps, np.tile(STRIKES, (2, 1)), np.ones((2, 3)), forward)
    excess = forward * sums[..., 1] - np.exp(STRIKES) * sums[..., 0] - exact.value
    assert ((excess > -1e-13) & (excess < sums[..., 4])).all()
    assert sums[..., 4].max() < 1e-8


@pytest.mark.parametrize(
    ("lattice", "steps"),
    [
        (uneven(8), 14),
        (uneven(5), 100),
        (Lattice(tuple(np.exp(0.02 * np.arange(-3, 4)).round(8)), (1 / 7,) * 7), 20),
        (Lattice((1.0, 0.8, 0.93, 1.07, 1.13, 1.31), (0.95, *[0.01] * 5)), 30),
    ],
    ids=["scattered", "few states", "nearly recombining", "one heavy atom"],
)
def test_the_smoothed_asset_leg_is_within_its_estimate(lattice, steps):
    lattice = esscher_measure(lattice, 0.0).process
    strikes = np.r_[1e-9, 3e-5, np.linspace(-0.31, 0.29, 20)]
    exact = european(lattice, steps, strikes, True)
    assert not exact.asset_error.any()
    (sums,) = smoothed_tails(lattice._step_law, np.array([steps]), strikes[None], np.ones((1, 22)), np.ones((1, 1)))
    missed = np.abs(sums[:, 1] - exact.asset)
    assert (missed <= sums[:, 5]).all()
    assert sums[:, 5].max() < 20 * missed.max()


def test_a_lattice_too_large_to_list_is_priced_but_has_no_list_of_atoms():
    lattice = uneven(40, 12)
    found = european(lattice, 10.0, STRIKES, False)
    # Lewis's integral. With 120 steps among 40 uneven states the transform never comes back from its first fall.
    u = np.arange(-2000, 2001) / 20
    z = 0.5 + 1j * u
    transform = (np.power.outer(lattice.returns, z).T @ lattice.probabilities) ** 120
    expected = [
        math.exp(k) + (transform * np.exp(k * (1 - z)) / (z * (z - 1))).real.sum() / 20 / math.tau for k in STRIKES
    ]
    assert (np.abs(found.value - expected) <= found.error).all()
    assert found.error.max() < 1e-8
    assert 0 < found.asset_error.max() < 1e-7
    with pytest.raises(LimitError, match="fewer states or steps"):
        lattice.atoms(10.0)


@pytest.mark.parametrize("process", [uneven(3), RandomWalk(-0.1, 0.2, 0.4)])
def test_a_tilt_by_the_gross_return(process):
    values, chances = process.states
    weights = chances * np.exp(0.7 * np.exp(values))
    assert process.gross_cumulant(0.7) == pytest.approx(math.log(weights.sum()))
    assert process.tilt_gross(0.7).states.probabilities == pytest.approx(weights / weights.sum())
