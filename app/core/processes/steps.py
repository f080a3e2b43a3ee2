"""Dates of a process that moves in steps."""

import numpy as np
from numpy.typing import ArrayLike

from app.core.arrays import Integers, floats
from app.core.errors import InvalidInputError, LimitError

MAX_STEPS = 10**9
# In years, about 16 seconds: a month written as 0.083333 is a month, but one written as 0.0833 is not.
_SLACK = 5e-7
_SLACK_IN_STEPS = 1e-3


def whole_steps(times: ArrayLike, step: float, field: str | None = None) -> Integers:
    """The number of steps of length `step` to each date. A date between steps is refused, blaming `field`."""
    dates = floats(times)
    with np.errstate(over="ignore"):
        exact = dates / step
    if not (np.abs(exact) <= MAX_STEPS).all():
        raise LimitError(
            f"A date of {np.abs(dates).max():.6g} years is past the limit of {MAX_STEPS:,} steps. "
            "Lower steps_per_year or the date.",
            field=field,
        )
    steps = np.rint(exact)
    between = np.abs(exact - steps) > min(_SLACK / step, _SLACK_IN_STEPS)
    if between.any():
        date, count = dates[between].flat[0], exact[between].flat[0]
        raise InvalidInputError(
            f"The date {date:.12g} does not fall on a step: with steps_per_year = {1 / step:.12g} it is {count:.9g} "
            f"steps. Move it to {np.floor(count) * step:.12g} or {np.ceil(count) * step:.12g}, "
            "or change steps_per_year.",
            field=field,
        )
    return steps.astype(np.intp)
