"""Periods put together: under any measure, independent totals of claims plus one normal term."""

import math
from collections.abc import Sequence

from app.core.compound import Claims, CompoundLaw, Layer, NegativeBinomial, TabulatedKernel
from app.core.errors import EsscherError
from app.core.reinsurance.measures import PeriodMeasure, change_measure
from app.core.reinsurance.periods import Period


def premium_income(periods: Sequence[Period]) -> float:
    return math.fsum(period.premium_income for period in periods)


def change_measures(periods: Sequence[Period], name: str, kernel: TabulatedKernel | None = None) -> list[PeriodMeasure]:
    """Every period under the measure `name`, of which `own_kernel` needs `kernel`. A refusal names the period."""
    solved: dict[tuple[object, ...], PeriodMeasure] = {}
    measures = []
    for index, period in enumerate(periods):
        key = (period.severity, period.intensity, period.count, period.loading, period.volatility)
        if key not in solved:
            try:
                solved[key] = change_measure(period, name, kernel)
            except EsscherError as error:
                if error.field in ("measures", "kernel"):
                    raise
                place = f" in period {index + 1} of {len(periods)}" if len(periods) > 1 else ""
                message = f"There is no {name} measure{place}. {error}"
                raise type(error)(message, f"periods/{index}/{error.field}") from error
        measures.append(solved[key])
    return measures


def measure_notes(periods: Sequence[Period], name: str) -> tuple[str, ...]:
    """What a reader of the measure's premiums should be told."""
    counts = (period.count for period in periods if period.loading)
    if name.startswith("minimal") and any(isinstance(n, NegativeBinomial) and n.variance > n.mean for n in counts):
        return (
            "With a negative binomial count this measure borrows the kernel of a Poisson count with the same mean. "
            "It earns the premium income, but need not be minimal.",
        )
    return ()


def total_law(
    periods: Sequence[Period], measures: Sequence[PeriodMeasure], layer: Layer | None = None, *, sketch: bool = False
) -> CompoundLaw:
    """The law of all claims plus the diffusion, or with `layer` that of the layer's share of each claim alone."""
    pairs = list(zip(periods, measures, strict=True))
    streams = [Claims(period.claim_count, period.severity, each.kernel) for period, each in pairs]
    if layer is not None:
        return CompoundLaw(streams, layer=layer, sketch=sketch)
    drift = math.fsum(period.duration * each.drift for period, each in pairs)
    diffusion = math.hypot(*(period.volatility * math.sqrt(period.duration) for period in periods))
    return CompoundLaw(streams, drift=drift, diffusion=diffusion, sketch=sketch)
