"""Whether yearly rates look like those of human lives. Requests and files share this check.

Its thresholds were set on the 1,800 tables of mortality in the Society of Actuaries' collection, which run from the
17th century to preferred and disabled lives. It speaks of a dozen of them, each with a misprint or with raw data.
"""

from collections.abc import Sequence

import numpy as np

from app.core.arrays import Floats, Integers, floats

_YOUNG, _HIGH = 70, 0.075
"""The median rate from age 1 to 69 is at most 0.052 in the collection, for totally disabled lives."""
_LATE_START, _HIGH_LATE = 55, 0.1
"""The same for a table that starts late: the select rates of lives disabled at 65 reach 0.096."""
_OLD, _LOW = 70, 0.0006
"""The median rate from age 70 on is at least 0.0009 there, for accidental deaths alone."""
_EARLIEST_END = 80
_ADULT, _FALL = 30, 0.7
"""No table there is lower at its oldest adult ages than at its youngest."""
_JUMP = 5.0
"""Past childhood, a rate is within this factor of the one before."""
_JUMP_AFTER_SELECTION = 6.5
"""The first rate may be that of the newly underwritten: at 90, the 2008 VBT's second is 5.7 times as high."""
_CHILDHOOD, _LAST_FEW = 15, 110
"""Outside these ages rates move fast, or rest on a handful of survivors."""
_FELT = 0.002
"""A smaller change of rate may be the noise of a few deaths, and moves no price much."""


def doubts_about_rates(first_age: int, rates: Sequence[float], in_file: bool = False) -> list[str]:
    """At most one sentence, on the likeliest slip. For a file it names the option that would mend it."""
    q = floats(rates)
    ages = first_age + np.arange(q.size)
    certain = np.flatnonzero(q == 1)
    lived = slice(None, certain[0] if certain.size else None)
    doubt = _survival_for_death(ages, q, in_file) or _too_high(ages[lived], q[lived], in_file)
    if not doubt and certain.size and ages[certain[0]] < _EARLIEST_END:
        doubt = (
            f"The rate is 1 at age {ages[certain[0]]}, so death is certain by then. Check that the first age "
            f"({first_age}) is right, and that this rate is not a slip."
        )
    for check in (_sudden_jump, _falling, _too_low):
        doubt = doubt or check(ages[lived], q[lived])
    return [doubt] if doubt else []


def _survival_for_death(ages: Integers, q: Floats, in_file: bool) -> str | None:
    early = q[ages < 100][:30]
    if early.size < 2 or np.median(early) < 0.7 or early[-1] > early[0] + 0.05 or early.min() == 1:
        return None
    return (
        f"The rates start at {q[0]:.6g} at age {ages[0]} and do not rise, like probabilities of survival. They were "
        f"read as probabilities of death: if they are p, give 1 - p ({1 - q[0]:.6g})."
    ) + " If they are shares of a cohort that is still alive, set map=lx=HEADING." * in_file


def _too_high(ages: Integers, q: Floats, in_file: bool) -> str | None:
    young = np.flatnonzero((ages > 0) & (ages < _YOUNG))
    if not young.size or np.median(q[young]) < (_HIGH if ages[0] < _LATE_START else _HIGH_LATE):
        return None
    at = young[np.argsort(q[young], kind="stable")[young.size // 2]]
    by_1000, by_100 = ("set per=1000", "per=100") if in_file else ("divide them by 1,000", "by 100")
    return (
        f"The rate at age {ages[at]} is {q[at]:.6g}, which was read as {100 * q[at]:.4g}% dying in that year. If the "
        f"rates are per thousand, {by_1000} ({q[at] / 1000:.6g}), and if in per cent {by_100}. If they are "
        f"for older ages, correct the first age ({ages[0]})."
    )


def _too_low(ages: Integers, q: Floats) -> str | None:
    old = np.flatnonzero((ages >= _OLD) & (ages < _OLD + 20))
    if not old.size or not 0 < np.median(q[old]) < _LOW:
        return None
    at = old[old.size // 2]
    return (
        f"The rate at age {ages[at]} is {q[at]:.6g}, where most tables have 0.01 or more. If the rates were decimals "
        "already, do not divide them by 100 or 1,000."
    )


def _falling(ages: Integers, q: Floats) -> str | None:
    adult = np.flatnonzero((ages >= _ADULT) & (q > 0))
    quarter = adult.size // 4
    if quarter < 2 or np.median(q[adult[-quarter:]]) >= _FALL * np.median(q[adult[:quarter]]):
        return None
    first, last = adult[0], adult[-1]
    return (
        f"The rates fall with age, from {q[first]:.6g} at {ages[first]} to {q[last]:.6g} at {ages[last]}. Check that "
        "they are rates of death, not of lapse or remarriage, and that they start with the youngest age."
    )


def _sudden_jump(ages: Integers, q: Floats) -> str | None:
    low, high = np.minimum(q[:-1], q[1:]), np.maximum(q[:-1], q[1:])
    factors = np.where((ages[:-1] == ages[:1]) & (q[1:] > q[:-1]), _JUMP_AFTER_SELECTION, _JUMP)
    steady = (ages[:-1] >= _CHILDHOOD) & (ages[:-1] < _LAST_FEW)
    jumps = np.flatnonzero(steady & (high > factors * low) & (high - low > _FELT))
    if not jumps.size:
        return None
    at = jumps[0]
    return (
        f"The rate jumps from {q[at]:.6g} at age {ages[at]} to {q[at + 1]:.6g} at age {ages[at + 1]}. Check for a "
        "misplaced decimal point, a missing value, or two tables joined together."
    )
