"""The standard normal density. SciPy's `norm.pdf` gives the same, after some 50 µs of argument checks a call."""

import math

import numpy as np
from scipy.special import ndtr, ndtri

from app.core.arrays import Floats, floats

ROOT_TWO_PI = math.sqrt(2 * math.pi)
LOG_ROOT_TWO_PI = math.log(ROOT_TWO_PI)


def normal_density(scores: Floats) -> Floats:
    """φ(z)."""
    return np.exp(scores * scores * -0.5) / ROOT_TWO_PI


def normal_score(below: Floats, above: Floats) -> Floats:
    """The z with Φ(z) = `below` = 1 - `above`, taken from the smaller so that both tails keep digits. It is finite."""
    tail = np.minimum(np.maximum(np.minimum(below, above), 1e-305), 0.5)
    return floats(np.where(below <= above, 1.0, -1.0) * ndtri(tail))


def normal_mass(low: Floats, high: Floats) -> Floats:
    """P(low < Z <= high), taken in the nearer tail."""
    side = np.where(low > 0, -1.0, 1.0)
    return floats(side * (ndtr(side * high) - ndtr(side * low)))
