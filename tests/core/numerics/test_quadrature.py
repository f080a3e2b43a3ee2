import numpy as np
import pytest

from app.core.numerics.quadrature import composite, gauss_kronrod, gauss_legendre


@pytest.mark.parametrize("size", [3, 5, 7, 10, 15])
def test_kronrod_is_exact_to_its_degree_and_its_difference_shows_gauss_failing(size):
    nodes, weights = gauss_kronrod(size)
    degrees = np.arange(3 * size + 2)
    value, difference = (np.polynomial.legendre.legvander(2 * nodes - 1, degrees[-1]).T @ weights).T
    assert value == pytest.approx((degrees == 0) * 1.0, abs=1e-14)
    assert difference[: 2 * size] == pytest.approx(0, abs=1e-14)
    assert abs(difference[2 * size]) > 0.1


def test_kronrod_matches_the_outer_node_of_quadpacks_15_point_rule():
    assert 2 * gauss_kronrod(7).nodes[-1] - 1 == pytest.approx(0.991455371120812639, abs=1e-15)


def test_a_composite_rule_integrates_across_a_kink_on_an_edge():
    nodes, weights = composite(gauss_legendre(4), np.array([[-1.0, 0.0, 2.0], [-3.0, 0.0, 1.0]]))
    assert (weights * np.abs(nodes)).sum(axis=1) == pytest.approx([2.5, 5.0], rel=1e-15)


def test_a_shared_rule_cannot_be_changed():
    with pytest.raises(ValueError, match="read-only"):
        gauss_legendre(4).nodes[0] = 0
