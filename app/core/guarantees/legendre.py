"""Legendre polynomials on (-1, 1), and the Gauss rule that turns values into their coefficients."""

from functools import cache
from typing import NamedTuple

import numpy as np
from scipy import special

from app.core.arrays import Floats, floats
from app.core.numerics.quadrature import gauss_legendre


def legendre(t: Floats, size: int) -> Floats:
    """P_0(t) to P_(size - 1)(t), along a new last axis."""
    return np.moveaxis(floats(special.legendre_p_all(size - 1, t)[0]), 0, -1)


class Element(NamedTuple):
    """Polynomials of degree below the number of `nodes`, held by their values there."""

    nodes: Floats
    weights: Floats
    """They sum to 1."""
    norms: Floats
    """2 k + 1, by which the mean of f P_k becomes the coefficient of P_k."""
    to_series: Floats
    """The matrix from values to coefficients."""
    to_ends: Floats
    """The matrix from values to those at -1 and 1."""


@cache
def element(size: int) -> Element:
    rule, norms = gauss_legendre(size), 2.0 * np.arange(size) + 1
    nodes = 2 * rule.nodes - 1
    to_series = norms[:, None] * legendre(nodes, size).T * rule.weights
    return Element(nodes, rule.weights, norms, to_series, legendre(floats([-1, 1]), size) @ to_series)
