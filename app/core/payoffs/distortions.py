"""Distortions g of a survival probability s. Each rises from g(0) = 0 to g(1) = 1, and is concave or convex."""

import math
from abc import ABC, abstractmethod
from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np
from scipy import special

from app.core.arrays import Floats, floats
from app.core.checks import require_finite, require_positive

# Under this logarithm, s² is lost beside s.
_LINEAR_BELOW = -600.0


@dataclass(frozen=True)
class Distortion(ABC):
    parameter: float

    def __post_init__(self) -> None:
        require_positive(parameter=self.parameter)

    def __call__(self, s: Floats) -> Floats:
        with np.errstate(divide="ignore"):
            return np.exp(self.log(np.log(s)))

    @abstractmethod
    def log(self, log_s: Floats) -> Floats:
        """ln g from ln s, so that it serves where s underflows."""

    @abstractmethod
    def slope(self, s: Floats) -> Floats:
        """g'(s), for 0 < s < 1."""

    @property
    @abstractmethod
    def is_concave(self) -> bool:
        """Whether it loads the mean. A convex distortion lowers it."""

    @property
    @abstractmethod
    def dual(self) -> "Distortion":
        """1 - g(1 - s), which is what the distortion does to the cdf."""

    @property
    def power(self) -> float:
        """Near 0, g(s) is s to this power, times a factor that varies more slowly than any power."""
        return 1.0


class Wang(Distortion):
    """Φ(Φ⁻¹(s) + parameter)."""

    def __post_init__(self) -> None:
        require_finite(parameter=self.parameter)

    def log(self, log_s: Floats) -> Floats:
        return floats(special.log_ndtr(special.ndtri_exp(log_s) + self.parameter))

    def slope(self, s: Floats) -> Floats:
        return floats(np.exp(-self.parameter * (special.ndtri(s) + self.parameter / 2)))

    @property
    def is_concave(self) -> bool:
        return self.parameter >= 0

    @property
    def dual(self) -> Distortion:
        return Wang(-self.parameter)


class ProportionalHazard(Distortion):
    """s^parameter."""

    def log(self, log_s: Floats) -> Floats:
        return self.parameter * log_s

    def slope(self, s: Floats) -> Floats:
        return floats(self.parameter * s ** (self.parameter - 1))

    @property
    def is_concave(self) -> bool:
        return self.parameter <= 1

    @property
    def dual(self) -> Distortion:
        return DualPower(self.parameter)

    @property
    def power(self) -> float:
        return self.parameter


class DualPower(Distortion):
    """1 - (1 - s)^parameter."""

    def log(self, log_s: Floats) -> Floats:
        with np.errstate(divide="ignore"):
            direct = np.log(-np.expm1(self.parameter * np.log1p(-np.exp(log_s))))
        return np.where(log_s < _LINEAR_BELOW, log_s + math.log(self.parameter), direct)

    def slope(self, s: Floats) -> Floats:
        return floats(self.parameter * np.exp((self.parameter - 1) * np.log1p(-s)))

    @property
    def is_concave(self) -> bool:
        return self.parameter >= 1

    @property
    def dual(self) -> Distortion:
        return ProportionalHazard(self.parameter)


def deepest_probability(distortions: Iterable[Distortion]) -> float:
    """The tail probability down to which a law needs relative digits: that which the strongest turns into 1e-12."""
    return max(1e-12 ** (1 / min(min(each.power for each in distortions), 1.0)), 1e-250)
