"""A stretch of time over which the claims process keeps its parameters."""

import math
from dataclasses import dataclass

from app.core.checks import require_not_negative
from app.core.compound import Count, Poisson
from app.core.distributions import Distribution
from app.core.errors import InvalidInputError


@dataclass(frozen=True, kw_only=True)
class Period:
    """Claims with the law `severity` arrive at `intensity` a year for `duration` years, or their number is `count`.

    With a `count` the duration is 1 and `intensity` is set to its mean. Premiums come in at 1 + `loading` times the
    expected claims, and a diffusion with `volatility` adds to the claims.
    """

    intensity: float = math.nan
    severity: Distribution
    loading: float = 0.0
    duration: float = 1.0
    volatility: float = 0.0
    count: Count | None = None

    def __post_init__(self) -> None:
        if self.count is not None:
            if self.duration != 1:
                raise InvalidInputError("A count is that of the whole period. Leave out the duration.", "duration")
            object.__setattr__(self, "intensity", self.count.mean)
        require_not_negative(
            intensity=self.intensity, loading=self.loading, duration=self.duration, volatility=self.volatility
        )
        if self.severity.support[0] < 0:
            raise InvalidInputError("A claim size cannot be negative.", "severity")

    @property
    def claim_count(self) -> Count:
        """The law of the number of claims in the whole period."""
        return self.count or Poisson(self.intensity * self.duration)

    @property
    def premium_income(self) -> float:
        """Infinite for claims with no mean."""
        claims = self.intensity * self.duration
        return (1 + self.loading) * claims * self.severity.mean if claims else 0.0
