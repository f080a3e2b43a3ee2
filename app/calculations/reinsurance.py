"""Stop-loss premiums under each measure."""

import math
from collections.abc import Collection
from dataclasses import replace
from functools import partial

import numpy as np

from app.core.arrays import floats
from app.core.compound import CompoundLaw, Layer
from app.core.errors import MissingMomentError, NoSolutionError, NumericalRangeError
from app.core.reinsurance import MEASURES, Period, PeriodMeasure, change_measures, premium_income, total_law
from app.core.reinsurance.measures import MeasureName
from app.core.summary import Grids, plot_grids, summarise
from app.models.reinsurance import MeasureSummary, PeriodAnswer, PremiumsAnswer, PremiumsRequest, build_periods

# With a smaller chance than this of any payment, the usual grids would show little but the atom at zero.
_RARE = 0.1
_LONG_LIST = 50_000


def premiums(request: PremiumsRequest) -> PremiumsAnswer:
    periods = build_periods(request.periods)
    changes: dict[MeasureName, list[PeriodMeasure]] = {}
    unavailable: dict[MeasureName, str] = {}
    for name in request.measures or MEASURES:
        try:
            changes[name] = change_measures(periods, name)
        except (MissingMomentError, NoSolutionError, NumericalRangeError) as refusal:
            if request.measures:
                raise
            unavailable[name] = str(refusal)

    layer = request.per_claim.build() if request.per_claim else None
    plotting = not (request.points or request.levels or request.retentions)
    laws = {name: total_law(periods, change, layer, sketch=plotting) for name, change in changes.items()}
    grids = _plot_grids(_shown(request, list(laws.values()))) if plotting else request.grids(())
    measures, warnings = {}, _above_every_claim(periods, layer)
    for name, change in changes.items():
        law = laws.pop(name)  # A law holds its windows, which may be large.
        limited = partial(law.limited_stop_loss, limit=request.aggregate_limit) if request.aggregate_limit else None
        summary = summarise(law, grids, limited)
        described = [
            PeriodAnswer(parameter=p.parameter, intensity=p.intensity, mean_claim=p.mean_claim, drift=p.drift)
            for p in change
        ]
        measures[name] = MeasureSummary(**MeasureSummary.fields_of(summary), periods=described)
        warnings += [f"{name}: {sentence}" for sentence in summary.warnings]
    return PremiumsAnswer(
        **PremiumsAnswer.fields_of(grids),
        premium_income=premium_income(periods),
        measures=measures,
        unavailable=unavailable,
        warnings=warnings,
    )


def _above_every_claim(periods: list[Period], layer: Layer | None) -> list[str]:
    largest = max(period.severity.support[1] for period in periods)
    if layer is None or layer.retention < largest:
        return []
    return [
        f"The layer pays nothing: its retention of {layer.retention:,.10g} is not below the largest possible claim, "
        f"{largest:,.10g}. Check the units, and the severity's policy_limit."
    ]


def _shown(request: PremiumsRequest, laws: list[CompoundLaw]) -> list[CompoundLaw]:
    """The laws that set the grids. Each then holds its windows, which are too large for six on a long list."""
    if sum(period.severity.size()[1] for period in request.periods) <= _LONG_LIST:
        return laws
    return [min(laws, key=lambda law: law.mean), max(laws, key=lambda law: law.stdev or math.inf)]


def _plot_grids(laws: Collection[CompoundLaw]) -> Grids:
    grids = plot_grids(laws)
    chances = [float(law.survival(np.zeros(1)).value[0]) for law in laws]
    if not 1e-13 < min(chances) < _RARE:
        return grids
    top = max(law.quantile(floats([1 - chance / 100])).value[0] for law, chance in zip(laws, chances, strict=True))
    points = np.linspace(0.0, 1.02 * top, grids.points.size)
    return replace(grids, points=points, retentions=points)
