"""Legendre polynomials on (-1, 1), and the Gauss rule that turns values into their coefficients."""

import math
from functools import cache
from typing import NamedTuple

import numpy as np
from numpy.polynomial.legendre import legder

from app.core.arrays import Floats, floats
from app.core.numerics.quadrature import gauss_legendre


def legendre(t: Floats, size: int) -> Floats:
    """P_0(t) to P_(size - 1)(t), along a new last axis.

    They come from the Chebyshev polynomials, whose number doubles at each step by T(m + k) = 2 T(m) T(k) - T(m - k).
    """
    terms = np.empty((size, t.size))
    terms[0], terms[1] = 1.0, t.ravel()
    m = 1
    while m < size - 1:
        count = min(m, size - 1 - m)
        new = terms[m + 1 : m + 1 + count]
        np.multiply(terms[1 : 1 + count], 2 * terms[m], out=new)
        new -= terms[m - count : m][::-1]
        m += count
    return (terms.T @ _from_chebyshev(size)).reshape(*t.shape, size)


@cache
def _from_chebyshev(size: int) -> Floats:
    """P_n(cos a) is the sum over k of c_k c_(n - k) cos((n - 2 k) a), where c_k is binomial(2 k, k) / 4^k."""
    matrix, central = np.zeros((size, size)), [math.comb(2 * k, k) / 4**k for k in range(size)]
    for n in range(size):
        for k in range(n + 1):
            matrix[abs(n - 2 * k), n] += central[k] * central[n - k]
    return matrix


@cache
def derivative(size: int) -> Floats:
    """The matrix that turns coefficients, from the right, into those of the derivative."""
    return floats(np.vstack([legder(np.eye(size)), np.zeros(size)]).T)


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
