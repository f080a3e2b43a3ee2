"""Array types shared by the core."""

from typing import NamedTuple, TypeAlias

import numpy as np
from numpy.typing import ArrayLike, NDArray

Floats: TypeAlias = NDArray[np.float64]
Complexes: TypeAlias = NDArray[np.complex128]
Integers: TypeAlias = NDArray[np.intp]
Booleans: TypeAlias = NDArray[np.bool_]

EPSILON = float(np.finfo(np.float64).eps)

# glibc hands freed memory back to the system until it has seen a large block freed. Without this one, a recursion
# faults its temporary arrays in again at every step, and takes up to twice as long.
np.empty(2**21)


class Estimate(NamedTuple):
    """Values, each with an absolute error that its true error does not exceed."""

    value: Floats
    error: Floats


def floats(values: ArrayLike) -> Floats:
    """`values` as an array of doubles, without a copy where it already is one."""
    return np.asarray(values, np.float64)
