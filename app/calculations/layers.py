"""The layers of a tower under each measure."""

import math
from collections import defaultdict

import numpy as np

from app.calculations.measures import Measures
from app.core.compound import Layer
from app.core.payoffs import deepest_probability
from app.core.reinsurance.layers import RELATIVE, Cover, LayerPrice, LayerTotal, Value, layer_total, price_layer
from app.core.reinsurance.measures import MeasureName
from app.core.summary import distortion_aim
from app.models.base import with_nulls
from app.models.layers import LayerAnswer, LayerErrors, LayersAnswer, LayersRequest, TowerAnswer

_FIELDS = [name for name in LayerErrors.model_fields if name != "distorted"]


def layers(request: LayersRequest) -> LayersAnswer:
    measures = Measures(request)
    covers = [layer.build() for layer in request.layers]
    # Covers on the same part of each claim share the law of its total.
    by_layer: dict[Layer, list[int]] = defaultdict(list)
    warnings = []
    # Under a cap, claims need no moments. Limiting them spares the law those that are infinite or huge.
    has_power_tail = any(period.severity.tail_index < math.inf for period in measures.periods)
    for index, cover in enumerate(covers):
        layer = cover.finite_layer() if has_power_tail else cover.layer
        measures.require_mean(layer, f"`layers[{index}]` a `limit` or an `aggregate_limit`")
        by_layer[layer].append(index)
        warnings += measures.above_every_claim(layer, f"`layers[{index}]`", cover.aggregate_deductible)
    if len(warnings) > 1:
        warnings = [f"{warnings[0]} The same goes for {len(warnings) - 1} more."]

    distortions = [distortion.build() for distortion in request.distortions]
    deepest = deepest_probability(distortions) if distortions else RELATIVE
    towers: dict[MeasureName, TowerAnswer] = {}
    for name in tuple(measures.names):
        with measures.attempt(name):
            priced, shortfalls = {}, {}
            for layer, indices in by_layer.items():
                reach = max(covers[index].exhaustion for index in indices)
                total = layer_total(measures.periods, measures.changes[name], layer, reach, deepest)
                for index in indices:
                    price = price_layer(total, covers[index], distortions)
                    priced[index] = _answer(price)
                    if shortfall := _shortfall(total, covers[index], price):
                        shortfalls[index] = shortfall
            towers[name] = TowerAnswer(layers=[priced[index] for index in range(len(covers))])
            if shortfalls:
                first, others = min(shortfalls), len(shortfalls) - 1
                more = f" {others} more layers miss their aim too." if others else ""
                warnings.append(f"{name}: In `layers[{first}]`, {shortfalls[first]}{more}")
    return LayersAnswer(
        premium_income=measures.premium_income,
        measures=towers,
        unavailable=measures.unavailable,
        warnings=warnings + measures.notes,
    )


def _answer(price: LayerPrice) -> LayerAnswer:
    found = {name: getattr(price, name) for name in _FIELDS}
    errors = {name: each.error if each else 0.0 for name, each in found.items()}
    return LayerAnswer.model_validate(
        {
            **{name: each and each.value for name, each in found.items()},
            "distorted": with_nulls(price.distorted.value.tolist()),
            "error_estimate": {**errors, "distorted": float(price.distorted.error.max(initial=0.0))},
        }
    )


def _shortfall(total: LayerTotal, cover: Cover, price: LayerPrice) -> str | None:
    """A sentence on the value that misses its aim by the largest factor."""
    aims: list[tuple[str, Value | None, float]] = []
    if sum(price.attachment_probability) >= RELATIVE:
        loss, probability = price.expected_loss.value, max(total.accuracy.probability, RELATIVE)
        varies = price.exhaustion_probability is None or price.exhaustion_probability.value < 1 - RELATIVE
        aims += [
            ("expected loss", price.expected_loss, RELATIVE * loss),
            ("premium", price.premium, 2 * RELATIVE * price.premium.value),
            ("stdev", price.stdev if varies else None, RELATIVE * max(price.stdev.value if price.stdev else 0.0, loss)),
            ("attachment probability", price.attachment_probability, probability),
            ("exhaustion probability", price.exhaustion_probability, probability),
        ]
    # A distortion can make much of a layer that is hardly ever reached.
    relative = distortion_aim(bounded=min(cover.cap, total.support[1]) < math.inf)
    least = RELATIVE * min(cover.cap, cover.layer.limit, total.mean)
    for value, error in np.transpose(price.distorted).tolist():
        aims.append(("distorted mean", Value(value, error), relative * max(value, least)))
    missed = [(name, found.error, aim) for name, found, aim in aims if found and found.error > aim]
    if not missed:
        return None
    name, error, aim = max(missed, key=lambda miss: miss[1] / max(miss[2], 1e-300))
    others = list(dict.fromkeys(other for other, _, _ in missed if other != name))
    also = f" So may the {', '.join(others)}: see `error_estimate`." if others else ""
    return f"the {name} may be off by {error:.1e}, more than the {aim:.1e} aimed for.{also} {total.limitation}"
