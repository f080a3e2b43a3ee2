"""From dated payments and streams to the terms of their value."""

import math
from collections.abc import Iterable
from fractions import Fraction
from typing import Literal, NamedTuple, TypeAlias, get_args

import numpy as np
from numpy.typing import ArrayLike

from app.core.arrays import EPSILON, Floats, Integers, floats
from app.core.cashflows.terms import Stream, Terms
from app.core.curves import DiscountCurve, Interest, as_curve
from app.core.errors import InvalidInputError, NumericalRangeError
from app.core.processes import Process, whole_steps

Value: TypeAlias = Literal["accumulated", "discounted", "present"]

# Dates that are closer than this share of the horizon, such as 0.1 + 0.2 and 0.3, are one date.
_SAME_DATE = 1e-13
_LARGEST_LOG_DISCOUNT = 200.0


def terms_of(
    process: Process,
    times: ArrayLike = (),
    amounts: ArrayLike = (),
    streams: Iterable[tuple[float, float, float]] = (),
    *,
    horizon: float | None = None,
    value: Value = "accumulated",
    interest_rate: Interest | None = None,
    earns_curve: bool = False,
) -> Terms:
    """The value of `amounts` at `times` and of `streams` of (start, end, amount per year), under `process` as it is.

    `accumulated` is Σ amount exp(X(horizon) - X(time)), `discounted` is that times D(horizon), and `present` is
    Σ amount exp(-X(time)). The horizon is the last date unless it is given. With `earns_curve`, as under the Esscher
    measure, the fund earns on top of X what the curve of `interest_rate` adds to its one-year rate.
    """
    times, amounts, flows = floats(times), floats(amounts), floats(list(streams)).reshape(-1, 3)
    check_payments(process, times, amounts, flows)
    if flows.size and isinstance(interest_rate, DiscountCurve):
        raise streams_refused("a curve of interest rates")
    dates = dates_of(process, times, flows, horizon, value, interest_rate, earns_curve)
    netted = dates.net(amounts) * dates.factors
    starts, ends = np.sort(dates.stream_durations, axis=1).T
    if (starts == ends).any():
        raise InvalidInputError(
            "A stream is too short to tell its end from its start. Give it as a payment.", "streams"
        )
    streams = _net_streams(starts, ends, dates.discount * flows[:, 2])
    return checked_terms(process, dates.sign, dates.durations, netted, dates.horizon, streams)


def checked_terms(
    process: Process, sign: int, durations: Floats, amounts: Floats, horizon: float, streams: tuple[Stream, ...] = ()
) -> Terms:
    """From distinct durations in any order, of which one may be 0, and amounts, of which any may be."""
    paid = np.flatnonzero((durations > 0) & (amounts != 0))
    paid = paid[np.argsort(durations[paid])]
    terms = Terms(process, sign, float(amounts[durations == 0].sum()), durations[paid], amounts[paid], streams, horizon)
    if not terms.certain and not 1e-200 < float(np.abs(terms.means).sum()) < 1e150:
        raise NumericalRangeError(
            "The value is too large or too small for double precision. Use another currency unit or a shorter term.",
            field="amounts",
        )
    return terms


class Dates(NamedTuple):
    """The distinct dates of a cash flow, rising, and what each means for the value."""

    times: Floats
    durations: Floats
    """How long the payment at each date is exposed to X."""
    factors: Floats
    """The certain factor on a payment at each date: `discount`, and what the fund earns from the curve."""
    place: Integers
    """Which of the dates each given time is."""
    stream_durations: Floats
    discount: float
    sign: int
    horizon: float

    def net(self, amounts: Floats) -> Floats:
        """The net amount at each date. One that is only rounding, like 0.1 + 0.2 - 0.3, is 0."""
        net, gross = (np.bincount(self.place, each, self.times.size) for each in (amounts, np.abs(amounts)))
        return np.where(np.abs(net) <= 2 * EPSILON * gross, 0.0, net)


def dates_of(
    process: Process,
    times: Floats,
    flows: Floats,
    horizon: float | None,
    value: Value,
    interest_rate: Interest | None,
    earns_curve: bool,
) -> Dates:
    last, year = float(np.max(np.concatenate([times, flows[:, 1]]))), process.step or 1.0
    horizon = last if horizon is None else horizon
    if step := process.step:
        times, horizon = floats(whole_steps(times, step, "times")), float(whole_steps(horizon, step, "horizon"))
    if not (times.max() if step else last * (1 - _SAME_DATE)) <= horizon < math.inf:
        raise InvalidInputError(
            f"The horizon is before the last date, {last:.12g}. Move it there or later, or leave it out.", "horizon"
        )
    if value not in get_args(Value):
        raise InvalidInputError(f"The value must be one of {', '.join(get_args(Value))}.", field="value")
    if value == "discounted" and interest_rate is None:
        raise InvalidInputError("A discounted value needs an interest_rate. Give one.", field="interest_rate")

    # The increments of X read backwards from the horizon have the law of X itself.
    sign, edges = -1 if value == "present" else 1, np.append(times, flows[:, :2])
    snapped = _snap(edges if sign < 0 else horizon - edges, horizon) * year
    _, first, place = np.unique(-sign * snapped[: times.size], return_index=True, return_inverse=True)
    times, horizon = times[first] * year, horizon * year
    log_discount = float(as_curve(interest_rate or 0.0).log_discount(horizon)) if value == "discounted" else 0.0
    logs = np.full(times.size, log_discount)
    if earns_curve and isinstance(interest_rate, DiscountCurve):
        logs += (sign > 0) * interest_rate.excess(horizon) - interest_rate.excess(times)
    if not (largest := np.abs(np.append(logs, log_discount)).max()) <= _LARGEST_LOG_DISCOUNT:
        raise NumericalRangeError(
            f"Discounting over {horizon:.6g} years takes a factor of exp(±{largest:.6g}), past the "
            f"exp(±{_LARGEST_LOG_DISCOUNT:g}) that double precision allows here. Check that rates are decimals "
            "and that times are years from now.",
            field="interest_rate",
        )
    of_streams = snapped[place.size :].reshape(-1, 2)
    return Dates(times, snapped[first], np.exp(logs), place, of_streams, math.exp(log_discount), sign, horizon)


def streams_refused(beside: str) -> InvalidInputError:
    return InvalidInputError(
        f"Streams cannot be valued beside {beside}. Use monthly payments: a twelfth of amount_per_year in the middle "
        "of each month, in times and amounts.",
        field="streams",
    )


def check_payments(process: Process, times: Floats, amounts: Floats, flows: Floats) -> None:
    if times.ndim != 1 or times.shape != amounts.shape:
        raise InvalidInputError(
            f"There are {times.size} times and {amounts.size} amounts. Give one amount for each time.", "amounts"
        )
    if not times.size and not flows.size:
        raise InvalidInputError("There is no cash flow. Give times and amounts, or streams, or both.", "times")
    if not all(np.isfinite(each).all() for each in (times, amounts, flows)) or (times < 0).any():
        raise InvalidInputError("Times must be 0 or later, and every number must be finite.", "times")
    for index, (start, end, _) in enumerate(flows):
        if not 0 <= start < end:
            raise InvalidInputError(
                f"A stream runs from {start:.12g} to {end:.12g}. It must start at 0 or later, and end after it starts.",
                field=f"streams/{index}/end",
            )
    if flows.size and process.step:
        raise InvalidInputError(
            "A process that moves in steps has no value between them, so it cannot take streams. Give a payment on "
            "each step instead.",
            field="streams",
        )
    if process.support[0] == process.support[1]:
        raise InvalidInputError(
            "With a volatility of 0 nothing is random, so there is no distribution to give. Use a volatility above 0.",
            field="process/volatility",
        )


def _snap(durations: Floats, horizon: float) -> Floats:
    """`durations`, with those that differ only by rounding made equal, to each other or to 0 or the horizon."""
    slack = _SAME_DATE * horizon
    distinct, index = np.unique(durations, return_inverse=True)
    fresh = np.diff(distinct, prepend=-np.inf) > slack
    snapped = distinct[fresh][np.cumsum(fresh) - 1][index]
    return np.where(snapped <= slack, 0.0, np.where(snapped >= horizon - slack, horizon, snapped))


def _net_streams(starts: Floats, ends: Floats, rates: Floats) -> tuple[Stream, ...]:
    """Disjoint streams. Exact fractions keep a large stream that has ended from leaving a trace in a small one."""
    changes = [(start, rate, abs(rate)) for start, rate in zip(starts.tolist(), rates.tolist(), strict=True)]
    changes += [(end, -rate, -abs(rate)) for end, rate in zip(ends.tolist(), rates.tolist(), strict=True)]
    streams: list[Stream] = []
    since, net, gross = 0.0, Fraction(0), Fraction(0)
    for edge, change, size in sorted(changes):
        if edge > since and abs(net) > 2 * EPSILON * gross:
            continues = streams and streams[-1][1:] == (since, float(net))
            streams.append(Stream(streams.pop().start if continues else since, edge, float(net)))
        since, net, gross = edge, net + Fraction(change), gross + Fraction(size)
    return tuple(streams)
