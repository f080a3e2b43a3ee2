"""Logarithms of real or complex values that neither overflow nor lose the digits of a small argument."""

import math

import numpy as np
from numpy.typing import NDArray
from scipy import special

from app.core.arrays import Floats
from app.core.numerics.fourier import Number


def log1p(x: NDArray[Number]) -> NDArray[Number]:
    """ln(1 + x), which is -inf for a real x at or below -1, and very negative for a complex one at -1."""
    if np.iscomplexobj(x):
        return np.asarray(special.log1p(x + 1e-300j))
    return np.asarray(special.log1p(np.maximum(x, -1.0)))


def log_polynomial(coefficients: Floats, log_s: NDArray[Number]) -> NDArray[Number]:
    """ln Σ coefficients[n] s^n, with no overflow. The first coefficient is above 0."""
    powers = np.arange(coefficients.size)
    with np.errstate(divide="ignore"):
        logs = np.log(coefficients)
    if not np.iscomplexobj(log_s):
        return np.array([np.logaddexp.reduce(logs + powers * max(each, -1e200)) for each in log_s.tolist()])
    # Complex points lie on one contour, so the largest modulus scales them all. Horner's rule runs over blocks.
    radius = float(log_s.real.max())
    logs += powers * radius
    width = math.isqrt(powers.size) + 1
    blocks = np.pad(np.exp(logs - logs.max()), (0, -powers.size % width)).reshape(-1, width)
    total = np.zeros_like(log_s)
    for part in np.array_split(np.arange(log_s.size), log_s.size * width // 2**20 + 1):
        steps = np.vander(np.exp(log_s[part] - radius), width + 1, increasing=True)
        for block in (blocks @ steps[:, :-1].T)[::-1]:
            total[part] = total[part] * steps[:, -1] + block
    return np.asarray(np.log(total + 1e-300j) + logs.max())
