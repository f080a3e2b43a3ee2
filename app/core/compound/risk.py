"""A compound Poisson sum as a risk that can be tilted."""

import math
from dataclasses import dataclass

from app.core.arrays import Floats
from app.core.distributions.base import INFINITE, Cumulants, Distribution, raw_moments, require_positive
from app.core.errors import NoSolutionError


@dataclass(frozen=True)
class CompoundPoisson(Distribution):
    """The total of a Poisson number of claims, `intensity` on average, each with the law `severity`."""

    intensity: float
    severity: Distribution

    def __post_init__(self) -> None:
        require_positive(intensity=self.intensity)
        self.severity.parts()

    @property
    def support(self) -> tuple[float, float]:
        return 0.0, math.inf if self.severity.support[1] > 0 else 0.0

    @property
    def strip(self) -> tuple[float, float]:
        return self.severity.strip

    def cumulants(self, z: float) -> Cumulants:
        claim = self.severity.cumulants(z)
        if claim.log_moment > 700:
            return INFINITE
        count = self.intensity * math.exp(claim.log_moment)
        _, first, second, third = raw_moments(claim)
        return Cumulants(self.intensity * math.expm1(claim.log_moment), count * first, count * second, count * third)

    def cdf(self, x: Floats) -> Floats:
        raise NoSolutionError("The law of a compound sum is not available.")

    def survival(self, x: Floats) -> Floats:
        raise NoSolutionError("The law of a compound sum is not available.")

    def capped(self, limit: float) -> Distribution:
        raise NoSolutionError("The law of a compound sum is not available.")
