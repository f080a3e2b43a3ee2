"""The law of X(d) given X(T), for the classical processes. It is the same under every Esscher transform."""

from dataclasses import dataclass
from typing import Protocol


class Bridge(Protocol):
    """The law of X(d) given X(T)."""


@dataclass(frozen=True)
class WienerBridge:
    volatility: float


@dataclass(frozen=True)
class PoissonBridge:
    jump: float
    shift: float


@dataclass(frozen=True)
class RandomWalkBridge:
    down: float
    up: float
    steps_per_year: float


@dataclass(frozen=True)
class GammaBridge:
    shape: float
    shift: float


@dataclass(frozen=True)
class InverseGaussianBridge:
    a: float
    shift: float


__all__ = ["Bridge", "GammaBridge", "InverseGaussianBridge", "PoissonBridge", "RandomWalkBridge", "WienerBridge"]
