"""Stop-loss premiums under each measure."""

from collections.abc import Collection
from dataclasses import replace
from functools import partial

import numpy as np

from app.calculations.measures import Measures, finite
from app.core.arrays import floats
from app.core.compound import CompoundLaw
from app.core.law import Extent
from app.core.payoffs import deepest_probability, limited_stop_loss
from app.core.reinsurance import PeriodMeasure, total_law
from app.core.summary import Grids, summarise
from app.models.reinsurance import MeasureSummary, PeriodAnswer, PremiumsAnswer, PremiumsRequest

# With a smaller chance than this of any payment, the usual grids would show little but the atom at zero.
_RARE = 0.1


def premiums(request: PremiumsRequest) -> PremiumsAnswer:
    measures = Measures(request)
    layer = request.per_claim.build() if request.per_claim else None
    measures.require_mean(layer, "`per_claim` a `limit`")
    laws = {name: total_law(measures.periods, measures.changes[name], layer) for name in measures.names}
    grids = request.grids(laws.values())
    if not (request.points or request.levels or request.retentions):
        grids = _showing_rare_claims(grids, laws.values())

    summaries, warnings = {}, measures.above_every_claim(layer, "The layer") if layer else []
    for name in tuple(laws):
        law = laws.pop(name)  # A law holds its windows, which may be large.
        if grids.distortions:
            law.deepen(deepest_probability(grids.distortions))
        limited = partial(limited_stop_loss, law, limit=request.aggregate_limit) if request.aggregate_limit else None
        with measures.attempt(name):
            summary = summarise(law, grids, limited, Extent(law.support[0], law.support[1], upper_index=law.tail_index))
            described = [_described(period) for period in measures.changes[name]]
            summaries[name] = MeasureSummary(**MeasureSummary.fields_of(summary), periods=described)
            warnings += [f"{name}: {sentence}" for sentence in summary.warnings]
    return PremiumsAnswer(
        **PremiumsAnswer.fields_of(grids),
        premium_income=measures.premium_income,
        measures=summaries,
        unavailable=measures.unavailable,
        warnings=warnings + measures.notes,
    )


def _described(period: PeriodMeasure) -> PeriodAnswer:
    return PeriodAnswer(
        parameter=period.parameter, intensity=period.intensity, mean_claim=finite(period.mean_claim), drift=period.drift
    )


def _showing_rare_claims(grids: Grids, laws: Collection[CompoundLaw]) -> Grids:
    chances = [float(law.survival(np.zeros(1)).value[0]) for law in laws]
    if not 1e-13 < min(chances) < _RARE:
        return grids
    top = max(law.quantile(floats([1 - chance / 100])).value[0] for law, chance in zip(laws, chances, strict=True))
    points = np.linspace(0.0, 1.02 * top, grids.points.size)
    return replace(grids, points=points, retentions=points)
