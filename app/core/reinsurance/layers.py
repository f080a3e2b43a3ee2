"""An excess-of-loss layer with its aggregate terms and reinstatements, priced from the law of its total.

T is the total of the layer's part of each claim, U = (T - aggregate deductible)+, and the layer pays share min(U, cap).
The k-th reinstatement is paid for pro rata, at rate_k times the premium for a whole limit, so the premium that makes
the expected income equal the expected loss is

    expected loss / (1 + Σ rate_k E min((U - (k - 1) limit)+, limit) / limit).

Every error term is the law's own, carried through these formulas, or a bound from `payoffs`.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from app.core.arrays import EPSILON, Estimate, floats
from app.core.checks import require_not_negative, require_positive
from app.core.compound import CompoundLaw, Layer
from app.core.errors import InvalidInputError
from app.core.law import Extent
from app.core.payoffs import Distortion, distorted_means, limited_stop_loss
from app.core.payoffs.linear import MEAN_ERROR
from app.core.payoffs.tails import squared_excess
from app.core.reinsurance.collocation import PiecewiseTotal, collocated_total
from app.core.reinsurance.measures import PeriodMeasure
from app.core.reinsurance.periods import Period
from app.core.reinsurance.treaty import total_law

LayerTotal = CompoundLaw | PiecewiseTotal

RELATIVE = 1e-6
"""The relative error aimed for, down to a probability of as much."""
# A point this far below an amount, relative to it, is clear of an atom there.
_JUST_UNDER = 1e-12


class Value(NamedTuple):
    value: float
    error: float

    def times(self, factor: float) -> "Value":
        return Value(factor * self.value, factor * (self.error + 4 * EPSILON * self.value))


@dataclass(frozen=True, kw_only=True)
class Cover:
    """The terms of one layer. Without `reinstatements`, its limit is reinstated free up to `aggregate_limit`."""

    layer: Layer
    aggregate_deductible: float = 0.0
    aggregate_limit: float = math.inf
    reinstatements: tuple[float, ...] | None = None
    """The rate of each, as a share of the premium."""
    share: float = 1.0

    def __post_init__(self) -> None:
        least_rate = min(self.reinstatements or (0.0,))
        require_not_negative(aggregate_deductible=self.aggregate_deductible, reinstatements=least_rate)
        require_positive(share=self.share, aggregate_limit=min(self.aggregate_limit, 1.0))
        if self.reinstatements is None:
            return
        if self.layer.limit == math.inf:
            raise InvalidInputError(
                "Reinstatements restore a limit per claim, and this layer has none. Give it a `limit`, or leave out "
                "`reinstatements` and cap the total with `aggregate_limit`.",
                "limit",
            )
        if self.aggregate_limit < math.inf:
            raise InvalidInputError(
                f"The reinstatements already cap the total at {self.cap:,.10g}, which is their number plus 1 times the "
                "limit. Leave out `aggregate_limit`, or leave out `reinstatements` to reinstate free up to it.",
                "aggregate_limit",
            )

    @property
    def cap(self) -> float:
        """The most that the layer pays in all, before its share."""
        if self.reinstatements is None:
            return self.aggregate_limit
        return (len(self.reinstatements) + 1) * self.layer.limit

    @property
    def exhaustion(self) -> float:
        """The total at which the cap is reached."""
        return self.aggregate_deductible + self.cap

    def finite_layer(self) -> Layer:
        """A layer that pays the same, and has a limit if there is a cap: one claim can do no more than exhaust it."""
        return Layer(self.layer.retention, min(self.layer.limit, 2 * self.exhaustion))


@dataclass(frozen=True)
class LayerPrice:
    """None stands for a value that is infinite or has no meaning for the layer."""

    expected_loss: Value
    stdev: Value | None
    premium: Value
    rate_on_line: Value | None
    attachment_probability: Value
    exhaustion_probability: Value | None
    distorted: Estimate
    """NaN where it is infinite."""


def layer_total(
    periods: Sequence[Period], measures: Sequence[PeriodMeasure], layer: Layer, reach: float, deepest: float = RELATIVE
) -> LayerTotal:
    """The law of T, as far as covers that end by `reach` need it, with relative digits down to a chance `deepest`."""
    if quick := collocated_total(periods, measures, layer, reach, deepest):
        return quick
    total = total_law(periods, measures, layer)
    total.deepen(deepest)
    return total


def price_layer(total: LayerTotal, cover: Cover, distortions: Sequence[Distortion] = ()) -> LayerPrice:
    """`total` is the law of T, the total of `cover.layer` of every claim."""
    loss, income = _loss_and_income(total, cover)
    premium = loss.value / income.value
    priced = Value(premium, (loss.error + premium * income.error) / max(income.value - income.error, 1.0))
    attachment, exhaustion = _probabilities(total, cover)
    low, high = (min(max(end, cover.aggregate_deductible), cover.exhaustion) for end in total.support)
    stdev = _stdev(total, cover, loss) if low < high and total.stdev != 0 else Value(0.0, 0.0)
    extent = Extent(low, high, upper_index=total.tail_index)
    distorted = distorted_means(total, distortions, extent, base=cover.aggregate_deductible)
    return LayerPrice(
        expected_loss=loss.times(cover.share),
        stdev=stdev and stdev.times(cover.share),
        premium=priced.times(cover.share),
        rate_on_line=priced.times(1 / cover.layer.limit) if cover.layer.limit < math.inf else None,
        attachment_probability=attachment,
        exhaustion_probability=exhaustion,
        distorted=Estimate(cover.share * distorted.value, cover.share * distorted.error),
    )


def _loss_and_income(total: LayerTotal, cover: Cover) -> tuple[Value, Value]:
    """E min(U, cap), and the expected premiums, reinstatements included, for each unit that is paid up front."""
    deductible, limit = cover.aggregate_deductible, cover.layer.limit
    if cover.cap == math.inf:
        if not deductible:
            return Value(total.mean, MEAN_ERROR * total.mean), Value(1.0, 0.0)
        return _single(total.stop_loss(floats([deductible]))), Value(1.0, 0.0)
    rates = floats(cover.reinstatements or ())
    paid = np.flatnonzero(rates)
    starts, widths = deductible + np.append(0.0, limit * paid), np.append(cover.cap, np.full(paid.size, limit))
    value, error = limited_stop_loss(total, starts, widths)
    weights = rates[paid] / limit
    return Value(float(value[0]), float(error[0])), Value(1 + float(weights @ value[1:]), float(weights @ error[1:]))


def _probabilities(total: LayerTotal, cover: Cover) -> tuple[Value, Value | None]:
    """P(U > 0) and P(U >= cap). A second point under the cap shows what standing off from it adds."""
    if cover.cap == math.inf:
        return _single(total.survival(floats([cover.aggregate_deductible]))), None
    under = cover.exhaustion * (1 - _JUST_UNDER * floats([1, 2]))
    value, error = (each.tolist() for each in total.survival(np.append(cover.aggregate_deductible, under)))
    return Value(value[0], error[0]), Value(min(value[1], value[0]), error[1] + abs(value[2] - value[1]))


def _stdev(total: LayerTotal, cover: Cover, loss: Value) -> Value | None:
    start, end = cover.aggregate_deductible, cover.exhaustion
    if end == math.inf and (total.stdev is None or not start):
        return None if total.stdev is None else Value(total.stdev, MEAN_ERROR * total.stdev)
    second = _second_moment(total, start, end)
    found = _root(second.value - loss.value**2, second.error + loss.error * (2 * loss.value + loss.error))
    if found.error <= RELATIVE * max(found.value, 1e-3 * loss.value, RELATIVE * min(cover.cap, total.mean)):
        return found
    # The moments cancel where the payment varies little. Measured from its mean, they are two positive terms.
    centre = min(start + loss.value, end)
    above = _second_moment(total, centre, end) if centre < end else Value(0.0, 0.0)
    below = Value(*squared_excess(total, centre, start, RELATIVE))
    if end < math.inf and above.error > RELATIVE * (above.value + below.value):
        above = min(above, Value(*squared_excess(total, centre, end, RELATIVE)), key=lambda each: each.error)
    centred = _root(above.value + below.value, above.error + below.error + (loss.error + EPSILON * centre) ** 2)
    return min(found, centred, key=lambda each: each.error)


def _second_moment(total: LayerTotal, start: float, end: float) -> Value:
    """E min((T - start)+, end - start)²."""
    if end == math.inf:
        return _single(total.second_stop_loss(floats([start])))
    if total.stdev is None:
        return Value(*squared_excess(total, start, end, RELATIVE))
    (whole, beyond), errors = (each.tolist() for each in total.second_stop_loss(floats([start, end])))
    premium = _single(total.stop_loss(floats([end]))).times(2 * (end - start))
    return Value(max(whole - beyond - premium.value, 0.0), sum(errors) + premium.error + 2 * EPSILON * whole)


def _root(variance: float, error: float) -> Value:
    low, middle, high = (math.sqrt(max(variance + side * error, 0.0)) for side in (-1, 0, 1))
    return Value(middle, max(high - middle, middle - low) + 4 * EPSILON * middle)


def _single(estimate: Estimate) -> Value:
    return Value(float(estimate.value[0]), float(estimate.error[0]))
