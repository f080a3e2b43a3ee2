"""Gaussian quadrature rules. Each is built once and shared, so its arrays are read-only."""

from functools import cache
from typing import NamedTuple

import numpy as np
from numpy.polynomial import legendre

from app.core.arrays import Floats, floats


class Rule(NamedTuple):
    """The integral of f is about the sum of `weights * f(nodes)`. The nodes rise."""

    nodes: Floats
    weights: Floats


def _shared(nodes: Floats, weights: Floats) -> Rule:
    nodes.flags.writeable = weights.flags.writeable = False
    return Rule(nodes, weights)


@cache
def gauss_legendre(size: int) -> Rule:
    """The rule on (0, 1) that is exact up to degree 2 size - 1."""
    nodes, weights = legendre.leggauss(size)
    return _shared((nodes + 1) / 2, weights / 2)


@cache
def gauss_kronrod(size: int) -> Rule:
    """Kronrod's extension of `gauss_legendre(size)` to 2 size + 1 nodes, exact up to degree 3 size + 1.

    The weights have two columns. The first gives the integral, and the second its difference from Gauss's rule on
    the same values, which for a smooth function is far above the error of the first.
    """
    gauss = gauss_legendre(size)
    # The new nodes are the roots of the Stieltjes polynomial, orthogonal to every lower degree under the weight P_size.
    points, masses = legendre.leggauss(2 * size + 2)
    basis = legendre.legvander(points, size + 1)
    products = basis[:, :-1].T @ (basis * (masses * basis[:, size])[:, None])
    stieltjes = np.append(np.linalg.solve(products[:, :-1], -products[:, -1]), 1.0)
    roots = floats(legendre.legroots(stieltjes).real)
    roots -= legendre.legval(roots, stieltjes) / legendre.legval(roots, legendre.legder(stieltjes))

    nodes = np.empty(2 * size + 1)
    nodes[0::2], nodes[1::2] = (roots + 1) / 2, gauss.nodes
    weights = floats(np.linalg.solve(legendre.legvander(2 * nodes - 1, 2 * size).T, np.eye(2 * size + 1)[0]))
    difference = weights.copy()
    difference[1::2] -= gauss.weights
    return _shared(nodes, np.stack([weights, difference], axis=1))


def composite(rule: Rule, edges: Floats) -> Rule:
    """A rule on (0, 1) with one column of weights, repeated between neighbouring `edges` along their last axis."""
    widths = (edges[..., 1:] - edges[..., :-1])[..., None]
    shape = (*edges.shape[:-1], -1)
    return Rule((edges[..., :-1, None] + widths * rule.nodes).reshape(shape), (widths * rule.weights).reshape(shape))
