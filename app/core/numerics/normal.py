"""The standard normal density. SciPy's `norm.pdf` gives the same, after some 50 µs of argument checks a call."""

import math

import numpy as np

from app.core.arrays import Floats

ROOT_TWO_PI = math.sqrt(2 * math.pi)
LOG_ROOT_TWO_PI = math.log(ROOT_TWO_PI)


def normal_density(scores: Floats) -> Floats:
    """φ(z)."""
    return np.exp(-scores * scores / 2) / ROOT_TWO_PI
