"""B-splines on evenly spaced nodes: reading a function between the nodes, and its transpose.

The transpose moves point masses onto the nodes so that every smooth function keeps its expectation. With the
`prefilter`, either one errs by about twice (ω / (2π - ω))^12 of a wave of ω radians a node.
"""

import math
from functools import lru_cache

import numpy as np
from scipy.sparse import csr_array

from app.core.arrays import Floats, floats
from app.core.numerics.chebyshev import fill_powers

ORDER = 12
_TAPS = np.arange(1 - ORDER // 2, ORDER // 2 + 1, dtype=np.int32)


def _pieces() -> Floats:
    """For each tap, the spline as a polynomial in the distance from the cell's start, lowest power first."""

    def coefficient(knot: int, power: int) -> float:
        terms = ((-1) ** i * math.comb(ORDER, i) * (knot - i) ** (ORDER - 1 - power) for i in range(knot + 1))
        return float(math.comb(ORDER - 1, power) * sum(terms) / math.factorial(ORDER - 1))

    return floats([[coefficient(knot, power) for power in range(ORDER)] for knot in reversed(range(ORDER))])


_PIECES = _pieces()


@lru_cache(maxsize=64)
def prefilter(size: int) -> Floats:
    """The factors on a real FFT of `size` values at the nodes that give the FFT of the splines' coefficients."""
    return floats(1 / (_PIECES[:, 0] @ np.cos(np.outer(_TAPS, np.arange(size // 2 + 1)) * (2 * math.pi / size))))


def spline_matrix(positions: Floats, size: int) -> "csr_array[np.float64]":
    """From the coefficients at `size` nodes to the values at `positions`, which count nodes. Near an end they are 0."""
    inside = np.minimum(np.maximum(positions, ORDER // 2), size - 1 - ORDER // 2)
    cells = inside.astype(np.int32)
    powers = np.empty((ORDER, cells.size))
    powers[0], powers[1] = inside == positions, inside - cells
    fill_powers(powers)
    rows = np.arange(0, ORDER * cells.size + 1, ORDER, dtype=np.int32)
    return csr_array(((powers.T @ _PIECES.T).ravel(), (cells[:, None] + _TAPS).ravel(), rows), (cells.size, size))
