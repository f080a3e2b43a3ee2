"""The rows of the array in which a window reports on its points."""

import numpy as np

from app.core.arrays import Floats

CDF, SURVIVAL, PREMIUM, DENSITY = range(4)

# Errors, in pairs: of the two probabilities, and of the stop-loss premium.
ROUGHNESS = slice(4, 6)
"""What a finer resolution would mend."""
NOISE = slice(6, 8)
"""What it would not."""
PROBABILITY_ERROR, PREMIUM_ERROR = range(2)


def blank(size: int) -> Floats:
    return np.zeros((8, size))
