"""Index arithmetic that stands in for a loop over rows of unequal length."""

from itertools import pairwise
from typing import Any

import numpy as np
from numpy.typing import NDArray

from app.core.arrays import Integers


def ranges(lengths: Integers, starts: Integers | int = 0) -> Integers:
    """`arange(start, start + length)` for each length, end to end."""
    return np.asarray(np.arange(lengths.sum()) + (starts - lengths.cumsum() + lengths).repeat(lengths))


def equal_rows(*keys: NDArray[Any]) -> list[Integers]:
    """The rows' numbers, split so that each part agrees in every key, in rising order of the last. None may be NaN."""
    order = np.lexsort(keys)
    changes = np.any([np.diff(key[order]) != 0 for key in keys], axis=0)
    starts = np.flatnonzero(np.r_[order.size > 0, changes, order.size > 0]).tolist()
    return [order[start:stop] for start, stop in pairwise(starts)]
