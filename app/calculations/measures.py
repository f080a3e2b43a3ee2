"""The measures of a request about claims: which exist, and why the others do not."""

import math
from collections.abc import Iterator
from contextlib import contextmanager

from app.core.compound import Layer
from app.core.errors import EsscherError, MissingMomentError, NoSolutionError, NumericalRangeError
from app.core.reinsurance import PeriodMeasure, change_measures, measure_notes, premium_income
from app.core.reinsurance.measures import MeasureName
from app.models.reinsurance import ClaimsRequest, build_periods


class Measures:
    """A measure that fails is refused if it was named or is the last one left, and is otherwise set aside."""

    def __init__(self, request: ClaimsRequest) -> None:
        self.periods = build_periods(request.periods)
        self.names = list(request.measure_names())
        self.changes: dict[MeasureName, list[PeriodMeasure]] = {}
        self._named = bool(request.measures)
        self._refusals: dict[MeasureName, EsscherError] = {}
        kernel = request.kernel.build() if request.kernel else None
        for name in tuple(self.names):
            with self.attempt(name):
                self.changes[name] = change_measures(self.periods, name, kernel)

    @contextmanager
    def attempt(self, name: MeasureName) -> Iterator[None]:
        try:
            yield
        except (MissingMomentError, NoSolutionError, NumericalRangeError) as refusal:
            self._refusals[name] = refusal.with_traceback(None)
            self.names.remove(name)
            if self._named or not self.names:
                raise self._refusals.get("real_world", refusal) from None

    @property
    def unavailable(self) -> dict[MeasureName, str]:
        return {name: str(refusal) for name, refusal in self._refusals.items()}

    @property
    def notes(self) -> list[str]:
        return [f"{name}: {note}" for name in self.names for note in measure_notes(self.periods, name)]

    @property
    def premium_income(self) -> float | None:
        return finite(premium_income(self.periods))

    def require_mean(self, layer: Layer | None, mend: str) -> None:
        """Refuses claims with no mean, unless `layer` has a limit. `mend` says how to give it one."""
        for index, period in enumerate(self.periods):
            if period.premium_income == math.inf and (layer is None or layer.limit == math.inf):
                raise MissingMomentError(
                    f"The claim size has no finite mean, so neither has the amount to be priced. Give {mend}, or give "
                    "the claims a policy_limit or a lighter tail (a Pareto shape above 1).",
                    f"periods/{index}/severity",
                )

    def above_every_claim(self, layer: Layer, subject: str, aggregate_deductible: float = 0.0) -> list[str]:
        largest = max(period.severity.support[1] for period in self.periods)
        if layer.retention < largest:
            return self._above_every_total(layer, subject, aggregate_deductible) if aggregate_deductible else []
        return [
            f"{subject} pays nothing: its retention of {layer.retention:,.10g} is not below the largest possible "
            f"claim, {largest:,.10g}. Check the units, and the severity's policy_limit."
        ]

    def _above_every_total(self, layer: Layer, subject: str, deductible: float) -> list[str]:
        paying = [(each.claim_count.most, each.severity.support[1] - layer.retention) for each in self.periods]
        most = sum(claims * min(excess, layer.limit) for claims, excess in paying if claims and excess > 0)
        if deductible < most:
            return []
        return [f"{subject} pays nothing: its claims add up to {most:,.10g} at most, within its aggregate deductible."]


def finite(value: float) -> float | None:
    return value if value < math.inf else None
