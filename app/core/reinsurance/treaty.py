"""Periods put together: under any measure they add up to one compound Poisson sum plus one normal term."""

import math
from collections.abc import Sequence

from app.core.compound import Claims, CompoundLaw, Layer
from app.core.errors import EsscherError
from app.core.reinsurance.measures import PeriodMeasure, change_measure
from app.core.reinsurance.periods import Period


def premium_income(periods: Sequence[Period]) -> float:
    return math.fsum(period.premium_income for period in periods)


def change_measures(periods: Sequence[Period], name: str) -> list[PeriodMeasure]:
    """Every period under the measure `name`. A refusal names the period to blame."""
    solved: dict[tuple[object, ...], PeriodMeasure] = {}
    measures = []
    for index, period in enumerate(periods):
        key = (period.severity, period.intensity, period.loading, period.volatility)
        if key not in solved:
            try:
                solved[key] = change_measure(period, name)
            except EsscherError as error:
                if error.field == "measures":
                    raise
                place = f" in period {index + 1} of {len(periods)}" if len(periods) > 1 else ""
                message = f"There is no {name} measure{place}. {error}"
                raise type(error)(message, f"periods/{index}/{error.field}") from error
        measures.append(solved[key])
    return measures


def total_law(
    periods: Sequence[Period], measures: Sequence[PeriodMeasure], layer: Layer | None = None, *, sketch: bool = False
) -> CompoundLaw:
    """The law of all claims plus the diffusion, or with `layer` that of the layer's share of each claim alone."""
    pairs = list(zip(periods, measures, strict=True))
    streams = [Claims(period.intensity * period.duration, period.severity, each.kernel) for period, each in pairs]
    if layer is not None:
        return CompoundLaw(streams, layer=layer, sketch=sketch)
    drift = math.fsum(period.duration * each.drift for period, each in pairs)
    diffusion = math.hypot(*(period.volatility * math.sqrt(period.duration) for period in periods))
    return CompoundLaw(streams, drift=drift, diffusion=diffusion, sketch=sketch)
