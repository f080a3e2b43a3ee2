"""Whether yearly rates look like those of human lives. Requests and files share this check."""

from collections.abc import Sequence

import numpy as np

from app.core.arrays import Floats, Integers, floats

_YOUNG = 70
"""Below this age no ordinary table has a rate near `_HIGH`, but for infants of long ago."""
_HIGH = 0.1
_EARLIEST_END = 80
_JUMP = 5.0
"""Past childhood, a rate is within this factor of the one before."""
_CHILDHOOD = 15
_FELT = 0.002
"""A smaller change of rate may be the noise of a few deaths, and moves no price much."""


def doubts_about_rates(first_age: int, rates: Sequence[float], in_file: bool = False) -> list[str]:
    """At most one sentence, on the likeliest slip. For a file it names the option that would mend it."""
    q = floats(rates)
    ages = first_age + np.arange(q.size)
    certain = np.flatnonzero(q == 1)
    lived = slice(None, certain[0] if certain.size else None)
    doubt = _survival_for_death(ages, q) or _wrong_scale(ages[lived], q[lived], in_file)
    if not doubt and certain.size and ages[certain[0]] < _EARLIEST_END:
        doubt = (
            f"The rate is 1 at age {ages[certain[0]]}, so death is certain by then. Check that the first age "
            f"({first_age}) is right, and that this rate is not a slip."
        )
    doubt = doubt or _sudden_jump(ages[lived], q[lived])
    return [doubt] if doubt else []


def _survival_for_death(ages: Integers, q: Floats) -> str | None:
    early = q[ages < 100][:30]
    if early.size < 2 or np.median(early) < 0.7 or early[-1] > early[0] + 0.05 or early.min() == 1:
        return None
    return (
        f"The rates start at {q[0]:.6g} at age {ages[0]} and do not rise, like probabilities of survival. They were "
        f"read as probabilities of death: if they are p, give 1 - p ({1 - q[0]:.6g})."
    )


def _wrong_scale(ages: Integers, q: Floats, in_file: bool) -> str | None:
    young = np.flatnonzero((ages > 0) & (ages < _YOUNG))
    if not young.size or np.median(q[young]) < _HIGH:
        return None
    at = young[young.size // 2]
    by_1000, by_100 = ("set per=1000", "per=100") if in_file else ("divide them by 1,000", "by 100")
    return (
        f"The rate at age {ages[at]} is {q[at]:.6g}, which was read as {100 * q[at]:.4g}% dying in that year. If the "
        f"rates are per thousand, {by_1000} ({q[at] / 1000:.6g}), and if in per cent {by_100}. If they are "
        f"for older ages, correct the first age ({ages[0]})."
    )


def _sudden_jump(ages: Integers, q: Floats) -> str | None:
    low, high = np.minimum(q[:-1], q[1:]), np.maximum(q[:-1], q[1:])
    jumps = np.flatnonzero((ages[:-1] >= _CHILDHOOD) & (high > _JUMP * low) & (high - low > _FELT))
    if not jumps.size:
        return None
    at = jumps[0]
    return (
        f"The rate jumps from {q[at]:.6g} at age {ages[at]} to {q[at + 1]:.6g} at age {ages[at + 1]}. Check for a "
        "misplaced decimal point, a missing value, or two tables joined together."
    )
