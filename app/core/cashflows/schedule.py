"""From dated payments and streams to the terms of their value."""

import math
from collections.abc import Iterable
from fractions import Fraction
from typing import Literal, TypeAlias, get_args

import numpy as np
from numpy.typing import ArrayLike

from app.core.arrays import EPSILON, Floats, floats
from app.core.cashflows.terms import Stream, Terms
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
    interest_rate: float | None = None,
) -> Terms:
    """The value of `amounts` at `times` and of `streams` of (start, end, amount per year), under `process` as it is.

    `accumulated` is Σ amount exp(X(horizon) - X(time)), `discounted` is that times exp(-interest_rate horizon), and
    `present` is Σ amount exp(-X(time)). The horizon is the last date unless it is given.
    """
    times, amounts, flows = floats(times), floats(amounts), floats(list(streams)).reshape(-1, 3)
    _check(process, times, amounts, flows)
    last = float(np.max(np.concatenate([times, flows[:, 1]])))
    horizon = last if horizon is None else horizon
    if step := process.step:
        times, horizon = floats(whole_steps(times, step, "times")), float(whole_steps(horizon, step, "horizon"))
    if not (times.max() if step else last * (1 - _SAME_DATE)) <= horizon < math.inf:
        raise InvalidInputError(
            f"The horizon is before the last date, {last:.12g}. Move it there or later, or leave it out.", "horizon"
        )
    years = horizon * (step or 1.0)
    factor = _discount(value, interest_rate, years)

    # The increments of X read backwards from the horizon have the law of X itself.
    dates = np.concatenate([times, flows[:, 0], flows[:, 1]])
    durations = _snap(dates if value == "present" else horizon - dates, horizon) * (step or 1.0)
    due, starts, ends = np.split(durations, [times.size, times.size + len(flows)])
    if (starts == ends).any():
        raise InvalidInputError(
            "A stream is too short to tell its end from its start. Give it as a payment.", "streams"
        )
    due, netted = _net(due, amounts)
    paid = (due > 0) & (netted != 0)
    terms = Terms(
        process,
        sign=-1 if value == "present" else 1,
        constant=factor * float(netted[due == 0].sum()),
        durations=due[paid],
        amounts=factor * netted[paid],
        streams=_net_streams(np.minimum(starts, ends), np.maximum(starts, ends), factor * flows[:, 2]),
        horizon=years,
    )
    if not terms.certain and not 1e-200 < float(np.abs(terms.means).sum()) < 1e150:
        raise NumericalRangeError(
            "The value is too large or too small for double precision. Use another currency unit or a shorter term.",
            field="amounts",
        )
    return terms


def _check(process: Process, times: Floats, amounts: Floats, flows: Floats) -> None:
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


def _discount(value: Value, interest_rate: float | None, horizon: float) -> float:
    if value not in get_args(Value):
        raise InvalidInputError(f"The value must be one of {', '.join(get_args(Value))}.", field="value")
    if value != "discounted":
        return 1.0
    if interest_rate is None:
        raise InvalidInputError("A discounted value needs an interest_rate. Give one.", field="interest_rate")
    if not abs(interest_rate * horizon) <= _LARGEST_LOG_DISCOUNT:
        raise NumericalRangeError(
            f"Discounting at {interest_rate:.6g} over {horizon:.6g} years is past the exp(±{_LARGEST_LOG_DISCOUNT:g}) "
            "that double precision allows here. Check that the rate is a decimal and that times are years from now.",
            field="interest_rate",
        )
    return math.exp(-interest_rate * horizon)


def _snap(durations: Floats, horizon: float) -> Floats:
    """`durations`, with those that differ only by rounding made equal, to each other or to 0 or the horizon."""
    slack = _SAME_DATE * horizon
    distinct, index = np.unique(durations, return_inverse=True)
    fresh = np.diff(distinct, prepend=-np.inf) > slack
    snapped = distinct[fresh][np.cumsum(fresh) - 1][index]
    return np.where(snapped <= slack, 0.0, np.where(snapped >= horizon - slack, horizon, snapped))


def _net(durations: Floats, amounts: Floats) -> tuple[Floats, Floats]:
    """The distinct durations and their net amounts, of which one that is only rounding, like 0.1 + 0.2 - 0.3, is 0."""
    distinct, index = np.unique(durations, return_inverse=True)
    net, gross = (np.bincount(index, each, distinct.size) for each in (amounts, np.abs(amounts)))
    return distinct, np.where(np.abs(net) <= 2 * EPSILON * gross, 0.0, net)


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
