"""Which of two martingale measures is the smaller in convex order (Møller 2003, sections 4 and 5).

Convex order is closed under independent sums, so an order that holds in every period holds for their total.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Literal

import numpy as np

from app.core.compound import Poisson, TabulatedKernel
from app.core.errors import InvalidInputError
from app.core.reinsurance.criteria import Support, cut_holds, kernel_holds
from app.core.reinsurance.crossings import NOTHING_TOLD, Crossings, find_crossings
from app.core.reinsurance.measures import MeasureName, PeriodMeasure
from app.core.reinsurance.periods import Period
from app.core.reinsurance.treaty import change_measures, total_law

Criterion = Literal["kernel", "cut"]

_ROUGH = 1e-3
"""A crossing that is known less well than this share of itself gets a warning."""
_MOST_KINKS = 500


@dataclass(frozen=True)
class Ordering:
    """`smaller` is the measure that `criterion` proves smaller. Both are None where neither criterion holds."""

    smaller: MeasureName | None
    criterion: Criterion | None
    crossings: Crossings
    warnings: tuple[str, ...]


def order_measures(
    periods: Sequence[Period], first: MeasureName, second: MeasureName, kernel: TabulatedKernel | None = None
) -> Ordering:
    """Try both criteria in both directions, and search the two premium curves for crossings."""
    for index, period in enumerate(periods):
        if period.count and not isinstance(period.count, Poisson):
            raise InvalidInputError(
                "Møller's criteria need Poisson counts. Give the period an intensity instead of a count, or compare "
                "the two measures' premiums from /v1/stop-loss/premiums.",
                f"periods/{index}/count",
            )
    if "real_world" in (first, second):
        raise InvalidInputError(
            "real_world is not a martingale measure: it does not earn the loading, and convex order needs equal means. "
            "Name two of the other measures.",
            f"measures/{(first, second).index('real_world')}",
        )
    one, other = change_measures(periods, first, kernel), change_measures(periods, second, kernel)
    distinct = {period.severity: period for period in periods}
    supports = {severity: Support.of(period) for severity, period in distinct.items()}
    each = [supports[period.severity] for period in periods]
    forward, backward = _prove(periods, each, one, other), _prove(periods, each, other, one)
    if forward == backward == "kernel":
        same = f"{first} and {second} give the claims the same law here, so each is as small as the other."
        return Ordering(first, "kernel", NOTHING_TOLD, (same,))

    crossings = _search(periods, list(supports.values()), one, other)
    warnings = _warnings(crossings, proved=bool(forward or backward))
    if forward or backward:
        crossings = replace(crossings, retentions=NOTHING_TOLD.retentions)
    if forward and backward != "kernel":
        return Ordering(first, forward, crossings, warnings)
    return Ordering(second if backward else None, backward, crossings, warnings)


def _prove(
    periods: Sequence[Period], supports: list[Support], lower: list[PeriodMeasure], upper: list[PeriodMeasure]
) -> Criterion | None:
    criterion: Criterion = "kernel"
    for period, support, small, large in zip(periods, supports, lower, upper, strict=True):
        if period.intensity and not kernel_holds(support, small, large):
            if not cut_holds(period, support, small, large):
                return None
            criterion = "cut"
    return criterion


def _search(
    periods: Sequence[Period], supports: list[Support], one: list[PeriodMeasure], other: list[PeriodMeasure]
) -> Crossings:
    laws = total_law(periods, one), total_law(periods, other)
    streams = [(period.duration * each.intensity, each.mean_claim) for period, each in zip(periods, one, strict=True)]
    count = math.fsum(number for number, _ in streams)
    diffusion = math.hypot(*(period.volatility * math.sqrt(period.duration) for period in periods))
    # The deviation that claims of their mean size would give. Unlike the true one, no heavy tail inflates it.
    claims = math.hypot(*(size * math.sqrt(number / min(count, 1.0)) for number, size in streams))
    widest = max(law.stdev or math.inf for law in laws)
    lowest = max(laws[0].mean - 10 * widest, -10 * diffusion)

    landmarks = np.empty(0)
    if count < 50:
        # With few claims the curves have detail at the scale of one claim: near zero, and at sizes with an atom.
        sizes = [size for number, size in streams if number * size]
        atoms = np.unique(np.concatenate([support.atoms for support in supports]))
        least = max(1e-3 * min(sizes), 1e-9 * max(sizes), diffusion / 16)
        ladder = least * 1.1 ** np.arange(math.log(claims / least, 1.1))
        landmarks = np.append(ladder, atoms[:: -(atoms.size // _MOST_KINKS + 1)])
    return find_crossings(*laws, lowest, math.hypot(claims, diffusion), landmarks)


def _warnings(crossings: Crossings, *, proved: bool) -> tuple[str, ...]:
    if crossings is NOTHING_TOLD:
        return ("The two premiums are within their error estimates of each other at every retention tried.",)
    places, errors = crossings.retentions
    if proved and places.size:
        return (
            f"The order is proved, yet the premiums seem to cross at {places[0]:.6g}. "
            "They are less accurate there than their error estimates say, and no crossing is listed.",
        )
    if not (proved or places.size):
        return (
            f"Neither criterion holds, yet no crossing was found from {crossings.searched_from:.6g} to "
            f"{crossings.searched_to:.6g}. The curves may be ordered all the same, or cross outside that range.",
        )
    if (errors > _ROUGH * np.abs(places)).any():
        worst = int(np.argmax(errors - _ROUGH * np.abs(places)))
        return (
            f"The crossing at {places[worst]:.6g} may be off by {errors[worst]:.1e}, "
            "since the premiums are within their error estimates of each other around it.",
        )
    return ()
