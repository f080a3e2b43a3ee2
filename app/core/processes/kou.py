"""Kou's jump diffusion: a Lévy process with a diffusion and double-exponential jumps."""

import math
from dataclasses import dataclass
from typing import Any

from numpy.typing import NDArray

from app.core.arrays import Floats
from app.core.checks import require_finite, require_not_negative, require_positive
from app.core.errors import InvalidInputError
from app.core.processes.base import EsscherMeasure, European
from app.core.processes.fourier import Fourier
from app.core.processes.wiener import diffusion_exponent, jump_diffusion_vega


@dataclass(frozen=True)
class Kou(Fourier):
    """Wiener's κ(z) plus intensity (p up_rate / (up_rate - z) + (1 - p) down_rate / (down_rate + z) - 1)."""

    drift: float
    volatility: float
    intensity: float
    up_probability: float
    up_rate: float
    down_rate: float

    def __post_init__(self) -> None:
        require_finite("process", drift=self.drift)
        require_not_negative("process", volatility=self.volatility, intensity=self.intensity)
        require_positive("process", up_rate=self.up_rate, down_rate=self.down_rate)
        if not 0 <= self.up_probability <= 1:
            raise InvalidInputError(
                f"The process's up_probability must be from 0 to 1, not {self.up_probability:.6g}.",
                field="process/up_probability",
            )
        if self.volatility == 0 and self.intensity == 0:
            raise InvalidInputError(
                "With a volatility of 0 and no jumps nothing is random. Give one of them, or use a wiener process.",
                field="process/volatility",
            )

    @property
    def _intensities(self) -> tuple[float, float]:
        """Of the jumps down and of the jumps up."""
        return self.intensity * (1 - self.up_probability), self.intensity * self.up_probability

    @property
    def _sides(self) -> list[tuple[float, float]]:
        """The intensity and the pole of κ, for each direction in which there are jumps."""
        return [side for side in zip(self._intensities, (-self.down_rate, self.up_rate), strict=True) if side[0] > 0]

    @property
    def _atom_decay(self) -> float:
        return math.inf if self.volatility else self.intensity

    @property
    def linear_drift(self) -> float:
        return self.drift

    @property
    def strip(self) -> tuple[float, float]:
        down, up = self._intensities
        return -self.down_rate if down else -math.inf, self.up_rate if up else math.inf

    @property
    def support(self) -> tuple[float, float]:
        down, up = self._intensities
        return -math.inf if down or self.volatility else self.drift, math.inf if up or self.volatility else self.drift

    @property
    def _diffusion(self) -> float:
        return self.volatility

    def driftless_exponent(self, z: NDArray[Any], order: int = 0) -> NDArray[Any]:
        psi = diffusion_exponent(self.volatility, z, order)
        for intensity, pole in self._sides:
            psi = psi + intensity * (order * pole / (pole - z) ** (order + 1) if order else z / (pole - z))
        return psi

    def tilt(self, h: float) -> "Kou":
        self._require_moment(h)
        down, up = self._intensities
        # The rate of jumps that never come is left as it is.
        down_rate, up_rate = self.down_rate + (h if down else 0.0), self.up_rate - (h if up else 0.0)
        down, up = down * self.down_rate / down_rate, up * self.up_rate / up_rate
        up_probability = up / (down + up) if self.intensity else self.up_probability
        return Kou(self.drift + h * self.volatility**2, self.volatility, down + up, up_probability, up_rate, down_rate)

    def risk_neutral(self, growth: float) -> EsscherMeasure:
        sides = self._sides

        def growth_at(h: float) -> float:
            jumps = sum(intensity * pole / (pole - h) / (pole - 1 - h) for intensity, pole in sides)
            return self.drift + self.volatility**2 * (h + 0.5) + jumps

        h = self._solve(growth_at, growth)
        return self._measure(h, self.tilt(h))

    def european(self, times: Floats, log_strikes: Floats, sign: Floats | float, greeks: bool, h: float) -> European:
        european = super().european(times, log_strikes, sign, greeks, h)
        return jump_diffusion_vega(european, times, log_strikes, sign, self.volatility, h)
