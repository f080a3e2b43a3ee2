"""A Poisson process with jumps of one size, less a drift."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from app.core.arrays import Floats, floats
from app.core.checks import require_finite, require_positive
from app.core.errors import InvalidInputError
from app.core.processes.base import Atoms, EsscherMeasure, European, Workload
from app.core.processes.bridges import Bridge, PoissonBridge
from app.core.processes.counts import CountMarginal, PoissonCount
from app.core.processes.family import Family


@dataclass(frozen=True)
class ShiftedPoisson(Family):
    """κ(z) = intensity (e^(jump z) - 1) - shift z. The jump may have either sign."""

    intensity: float
    jump: float
    shift: float

    def __post_init__(self) -> None:
        require_positive("process", intensity=self.intensity)
        require_finite("process", jump=self.jump, shift=self.shift)
        if self.jump == 0:
            raise InvalidInputError("A jump of 0 leaves nothing random. Give it a size.", field="process/jump")

    @property
    def linear_drift(self) -> float:
        return -self.shift

    @property
    def support(self) -> tuple[float, float]:
        return (self.linear_drift, math.inf) if self.jump > 0 else (-math.inf, self.linear_drift)

    @property
    def discrete(self) -> bool:
        return True

    @property
    def poisson_jump(self) -> float:
        return self.jump

    def driftless_exponent(self, z: NDArray[Any], order: int = 0) -> NDArray[Any]:
        psi: NDArray[Any] = self.intensity * self.jump**order * (np.exp if order else np.expm1)(self.jump * z)
        return psi

    def tilt(self, h: float) -> "ShiftedPoisson":
        return ShiftedPoisson(self.intensity * math.exp(h * self.jump), self.jump, self.shift)

    def risk_neutral(self, growth: float) -> EsscherMeasure:
        intensity = (growth + self.shift) / math.expm1(self.jump)
        h = math.log(intensity / self.intensity) / self.jump
        return self._measure(h, ShiftedPoisson(intensity, self.jump, self.shift))

    def marginal(self, times: Floats) -> CountMarginal:
        times = floats(times)
        return CountMarginal(PoissonCount(self.intensity * times), self.linear_drift * times, self.jump)

    def atoms(self, time: float) -> Atoms:
        return self.marginal(floats(time)).atoms()

    def bridge(self) -> Bridge:
        return PoissonBridge(self.jump, self.shift)

    def european(self, times: Floats, log_strikes: Floats, sign: Floats | float, greeks: bool, h: float) -> European:
        law, growth = self.marginal(times), self.cumulant(1.0)
        shares, forward = PoissonCount(self.intensity * math.exp(self.jump) * times), np.exp(growth * times)
        legs = law.legs(shares, forward, log_strikes, sign)
        d_growth = legs.d_tilt / (self.intensity * self.jump * math.expm1(self.jump))
        # More time is a higher intensity, which is a tilt, and more drift.
        drift = np.where(legs.on_atom & (self.shift != 0), np.nan, self.linear_drift * sign * legs.asset)
        d_time = legs.d_tilt / (self.jump * times) + drift
        density = np.where(legs.on_atom, np.nan, 0.0)
        return European(legs.value, legs.error, legs.asset, legs.cash, density, d_growth, d_time, atom=legs.atom)

    def workload(self, horizon: float, dates: int, points: int) -> Workload:
        return Workload(4e-4 + 1.5e-6 * dates * points, 2e-4 * dates * points)
