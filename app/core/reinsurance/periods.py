"""A stretch of time over which the claims process keeps its parameters."""

import math
from dataclasses import dataclass

from app.core.distributions import Distribution
from app.core.errors import InvalidInputError, MissingMomentError


@dataclass(frozen=True, kw_only=True)
class Period:
    """Claims with the law `severity` arrive at `intensity` a year, for `duration` years.

    Premiums come in at 1 + `loading` times the expected claims, and a diffusion with `volatility` adds to the claims.
    """

    intensity: float
    severity: Distribution
    loading: float
    duration: float = 1.0
    volatility: float = 0.0

    def __post_init__(self) -> None:
        for name in ("intensity", "loading", "duration", "volatility"):
            if not 0 <= (value := getattr(self, name)) < math.inf:
                raise InvalidInputError(f"The {name} must be finite and 0 or more, not {value:g}.", name)
        if self.severity.support[0] < 0:
            raise InvalidInputError("A claim size cannot be negative.", "severity")
        if self.severity.mean == math.inf:
            raise MissingMomentError(
                "The claim size has no finite mean, so no premium can pay for it. "
                "Give it a policy_limit, or a Pareto shape above 1.",
                "severity",
            )

    @property
    def premium_income(self) -> float:
        return (1 + self.loading) * self.intensity * self.duration * self.severity.mean
