import itertools
import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from app.core.errors import ArbitrageError, InvalidInputError, NumericalRangeError
from app.core.esscher import Tree, esscher_measure, link_steps, tree_measure
from app.core.processes import Lattice

RETURNS, CHANCES = (0.8, 1.05, 1.3), (0.25, 0.4, 0.35)


def one_step(prices, probabilities, survival=1.0):
    survival = np.r_[1, np.broadcast_to(survival, len(prices))]
    ids = ["root", *range(len(prices))]
    return Tree(ids, [None] + ["root"] * len(prices), [1, *probabilities], [100, *prices], survival)


@pytest.mark.parametrize("a", [0.0, 0.2])
def test_a_lattice_written_out_agrees_with_the_linear_transform(a):
    paths = [path for depth in (3, 0, 2, 1) for path in itertools.product(range(3), repeat=depth)]
    sums, depths = np.array([(sum(RETURNS[i] for i in path), len(path)) for path in paths]).T
    prices = np.array([100 * math.prod(RETURNS[i] for i in path) for path in paths])
    parents, chances = zip(*[(path[:-1], CHANCES[path[-1]]) if path else (None, 1) for path in paths], strict=True)
    found = tree_measure(Tree(paths, parents, chances, prices, np.exp(a * sums - 0.3 * depths)), 0.03, step=0.5)

    lattice = esscher_measure(link_steps(Lattice(RETURNS, CHANCES, 2, "linear"), a, 0.3, 0.0).process, 0.03)
    np.testing.assert_allclose(found.density, np.exp(lattice.h * sums - lattice.cumulant * depths / 2), rtol=1e-12)
    expected = [lattice.process.probabilities[path[-1]] if path else 1 for path in paths]
    np.testing.assert_allclose(found.probabilities, expected, rtol=1e-12)
    theta = np.where(depths < 3, lattice.h * np.exp(0.015 * (depths + 1)) / prices, np.nan)
    np.testing.assert_allclose(found.theta, theta, rtol=1e-12)


def test_probabilities_rounded_to_six_decimals_stand_for_thirds():
    rounded, exact = (tree_measure(one_step([90, 100, 120], [third] * 3), 0.03) for third in (0.333333, 1 / 3))
    np.testing.assert_allclose(rounded, exact, rtol=1e-13)


@given(st.lists(st.tuples(st.floats(-25, 25), st.floats(-200, 0)), min_size=2, max_size=8))
def test_the_price_is_a_martingale_however_lopsided_the_step(children):
    sizes, logs = np.array(children).T
    prices = 100 * (1 + np.exp(sizes)) ** (-1) ** np.arange(len(children))
    weights = np.exp(logs) / np.exp(logs).sum()
    found = tree_measure(one_step(prices, weights), 0.0)
    gains = found.probabilities[1:] * (prices / 100 - 1)
    assert abs(gains.sum()) <= 1e-11 * np.abs(gains).sum()
    np.testing.assert_allclose(found.probabilities[1:], weights * found.density[1:], rtol=1e-9, atol=1e-300)


def test_a_riskless_chain_of_any_depth_needs_no_tilt():
    size = 20_000
    found = tree_measure(
        Tree(range(size), [None, *range(size - 1)], np.ones(size), np.exp(1e-3 * np.arange(size))), 1e-3
    )
    assert not found.theta[:-1].any()
    assert (found.density == 1).all()


def test_where_nobody_is_left_alive_the_density_stops():
    found = tree_measure(one_step([120, 130], [0.5, 0.5], survival=0.0), 0.0)
    np.testing.assert_equal(np.array(found), [[np.nan] * 3, [1, np.nan, np.nan], [1, 1, 1]])


@pytest.mark.parametrize(
    ("prices", "survival", "words"),
    [([100, 130], 1, "none below"), ([80, 99], 1, "none above"), ([80, 130], [0, 1], "none below")],
)
def test_arbitrage_is_refused_by_the_nodes_id(prices, survival, words):
    with pytest.raises(ArbitrageError, match=f"node 'root'.*{words}"):
        tree_measure(one_step(prices, [0.5, 0.5], survival), 0.0)


def test_a_density_past_double_precision_is_refused():
    with pytest.raises(NumericalRangeError, match="past 1e308"):
        tree_measure(one_step([80, 130], [1e-320, 1]), 0.0)


@pytest.mark.parametrize(
    ("ids", "parents", "probabilities", "words"),
    [
        ("aab", [None, "a", "a"], [1, 0.5, 0.5], "Two nodes have the id 'a'"),
        ("abc", [None, None, "a"], [1, 1, 1], "2 have none"),
        ("abc", ["c", "a", "b"], [1, 1, 1], "every node has one"),
        ("abc", [None, "a", "x"], [1, 1, 1], "parent 'x' of node 'c'"),
        ("abc", [None, "c", "b"], [1, 1, 1], "its own ancestor"),
        ("abc", [None, "a", "a"], [1, 0.5, 0.4], "node 'a' add up to 0.9"),
        ("abc", [None, "a", "a"], [1, 0.5, np.nan], "'c' needs a probability"),
    ],
)
def test_a_malformed_tree_is_refused(ids, parents, probabilities, words):
    with pytest.raises(InvalidInputError, match=words):
        Tree(list(ids), parents, probabilities, [100, 90, 110])
