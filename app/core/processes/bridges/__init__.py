"""The law of X(d) given X(T), for the classical processes. It is the same under every Esscher transform."""

from app.core.processes.bridges.base import Bridge, ContinuousBridge, CountingBridge
from app.core.processes.bridges.counting import PoissonBridge, RandomWalkBridge
from app.core.processes.bridges.gamma import GammaBridge
from app.core.processes.bridges.inverse_gaussian import InverseGaussianBridge
from app.core.processes.bridges.wiener import WienerBridge

__all__ = [
    "Bridge",
    "ContinuousBridge",
    "CountingBridge",
    "GammaBridge",
    "InverseGaussianBridge",
    "PoissonBridge",
    "RandomWalkBridge",
    "WienerBridge",
]
