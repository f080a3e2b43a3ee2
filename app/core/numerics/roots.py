"""Roots of increasing functions: one at a time on any interval, or many at once inside brackets."""

import math
from collections.abc import Callable
from contextlib import suppress

import numpy as np
from numpy.typing import ArrayLike
from scipy.optimize import brentq

from app.core.arrays import EPSILON, Floats, Integers, floats

_MOST_STEPS = 200


def increasing_root(
    function: Callable[[float], float],
    lower: float = -math.inf,
    upper: float = math.inf,
    start: float | None = None,
    slopes: Callable[[float], tuple[float, float]] | None = None,
) -> float | None:
    """The root of an increasing function on the open interval (lower, upper), or None if doubles hold none.

    The ends are never evaluated and may be infinite. The function may return an infinity, or raise OverflowError
    on the far side of the root. Negate a decreasing function. Its first two `slopes` allow Halley's steps, which are
    taken for as long as they close in, and mostly leave the search nothing to do.
    """
    near = start if start is not None and lower < start < upper else _inside(lower, upper)
    near, value = _halley(function, slopes, lower, upper, near) if slopes else (near, function(near))
    if value == 0:
        return near
    side = 1.0 if value < 0 else -1.0
    end = upper if value < 0 else lower
    stride = 1.0
    while True:
        halfway = near / 2 + end / 2
        far = near + side * stride if stride < abs(halfway - near) else halfway
        if far == end or math.isinf(far) or halfway == near:
            return None
        try:
            beyond = function(far)
        except OverflowError:
            beyond = side * math.inf
        if math.isnan(beyond) or side * beyond == math.inf:
            end = far
        elif side * beyond < 0:
            near, value = far, beyond
        elif math.isinf(value):
            # Brent's method needs finite values at both ends, so come back from the other side.
            near, value, end, side = far, beyond, near, -side
        else:
            return float(brentq(function, near, far, xtol=1e-300, rtol=4 * EPSILON, maxiter=2_000))
        stride = min(4 * stride, 1e308)


def _halley(
    function: Callable[[float], float],
    slopes: Callable[[float], tuple[float, float]],
    lower: float,
    upper: float,
    x: float,
) -> tuple[float, float]:
    """The last point at which a step halved the value, and that value. It is 0 once the step is rounding."""
    value = function(x)
    with suppress(OverflowError):
        while 0 < abs(value) < math.inf:
            first, second = slopes(x)
            if not 0 < first < math.inf:
                break
            if abs(value) <= 4 * EPSILON * abs(x) * first:
                return x, 0.0
            closer = x - value / max(first - value * second / (2 * first), first / 2)
            within_reach = lower < closer < upper and abs(closer - x) <= max(abs(x), 1.0)
            if not (within_reach and abs(smaller := function(closer)) < abs(value) / 2):
                break
            x, value = closer, smaller
    return x, value


def _inside(lower: float, upper: float) -> float:
    if lower < 0 < upper:
        return 0.0
    if math.isinf(upper):
        return lower + max(1.0, abs(lower))
    if math.isinf(lower):
        return upper - max(1.0, abs(upper))
    return lower / 2 + upper / 2


def increasing_roots(
    function: Callable[[Floats, Integers], tuple[Floats, Floats]],
    lower: ArrayLike,
    upper: ArrayLike,
    start: ArrayLike | None = None,
    *,
    tolerance: ArrayLike = 0.0,
    residual: float = 0.0,
) -> Floats:
    """The roots of many increasing functions, each in its finite bracket, by Newton's method guarded by bisection.

    `function(x, which)` gives the values and slopes of the functions numbered `which` (indices into the flattened
    brackets), so only the unsolved are evaluated. A slope may be rough, 0 or NaN, at the price of more steps.
    A root is settled once its step or bracket is within `tolerance` (or rounding), or its value is within `residual`;
    the last Newton step is still taken. A function that keeps one sign yields the nearer end.
    """
    middle = floats(lower) / 2 + floats(upper) / 2 if start is None else floats(start)
    arrays = np.broadcast_arrays(floats(lower), floats(upper), middle, floats(tolerance))
    low, high, x, slack = (array.flatten() for array in arrays)
    x = np.clip(x, low, high)
    roots = x.copy()
    which = np.arange(x.size)
    last = before = np.full(x.size, np.inf)
    for _ in range(_MOST_STEPS):
        if not which.size:
            break
        value, slope = function(x, which)
        low, high = np.where(value < 0, x, low), np.where(value < 0, high, x)
        with np.errstate(all="ignore"):
            newton = x - value / slope
        step = np.abs(newton - x)
        usable = (newton >= low) & (newton <= high) & np.isfinite(slope)
        close = slack + 4 * EPSILON * np.abs(x)
        level = np.abs(value) <= residual
        settled = level | (usable & (step <= close))
        # Newton's steps must halve every second time, or they may circle for ever.
        trusted = usable & (settled | (step < before / 2))
        following = np.where(trusted, newton, np.where(level, x, low / 2 + high / 2))
        roots[which] = following
        before, last, x = last, np.abs(following - x), following
        going = ~settled & (high - low > close)
        if not going.all():
            which, x, low, high, slack, last, before = (a[going] for a in (which, x, low, high, slack, last, before))
    return floats(roots.reshape(arrays[0].shape))
