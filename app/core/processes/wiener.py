"""Brownian motion with drift: the Black-Scholes model."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy.special import ndtr

from app.core.arrays import EPSILON, Floats, floats
from app.core.checks import require_finite, require_not_negative, require_positive
from app.core.numerics.normal import ROOT_TWO_PI, normal_density
from app.core.processes.base import Atoms, EsscherMeasure, European, Marginal, Ridge, Workload
from app.core.processes.bridges import Bridge, WienerBridge
from app.core.processes.counts import rounding
from app.core.processes.family import Family


@dataclass(frozen=True)
class Wiener(Family):
    """κ(z) = drift z + volatility² z² / 2. A volatility of 0 serves European prices alone."""

    drift: float
    volatility: float

    def __post_init__(self) -> None:
        require_finite("process", drift=self.drift)
        require_not_negative("process", volatility=self.volatility)

    @property
    def linear_drift(self) -> float:
        return self.drift

    @property
    def support(self) -> tuple[float, float]:
        return (self.drift, self.drift) if self.discrete else (-math.inf, math.inf)

    @property
    def discrete(self) -> bool:
        return self.volatility == 0

    @property
    def brownian_volatility(self) -> float:
        return self.volatility

    @property
    def ridges(self) -> list[Ridge]:
        return [Ridge(self.drift, self.volatility)]

    @property
    def _diffusion(self) -> float:
        return self.volatility

    def driftless_exponent(self, z: NDArray[Any], order: int = 0) -> NDArray[Any]:
        return diffusion_exponent(self.volatility, z, order)

    def cumulant(self, z: float, order: int = 0) -> float:
        spread = self.volatility * float(z)
        if order or not abs(spread) < 1e150:
            return super().cumulant(z, order)
        return self.drift * z + spread * spread / 2

    def tilt(self, h: float) -> "Wiener":
        return Wiener(self.drift + h * self.volatility**2, self.volatility)

    def drifting_at(self, growth: float) -> "Wiener":
        return Wiener(growth - self.volatility**2 / 2, self.volatility)

    def risk_neutral(self, growth: float) -> EsscherMeasure:
        variance, neutral = self.volatility**2, self.drifting_at(growth)
        h = (neutral.drift - self.drift) / variance
        return EsscherMeasure(h, h * (self.drift + neutral.drift) / 2, variance * h * h / 2, neutral)

    def marginal(self, times: Floats) -> Marginal:
        require_positive("process", volatility=self.volatility)
        times = floats(times)
        return _Normal(self.drift * times, self.volatility * np.sqrt(times))

    def atoms(self, time: float) -> Atoms:
        return Atoms(floats([self.drift * time]), np.ones(1)) if self.discrete else super().atoms(time)

    def bridge(self) -> Bridge:
        return WienerBridge(self.volatility)

    def european(self, times: Floats, log_strikes: Floats, sign: Floats | float, greeks: bool, h: float) -> European:
        if self.discrete:
            return self._on_the_forward(times, log_strikes, sign)
        volatility = self.volatility
        growth = self.drift + volatility**2 / 2
        stdev = volatility * np.sqrt(times)
        signed = sign * stdev
        score = (self.drift * times - log_strikes) / signed
        strike = np.exp(log_strikes)
        cash = ndtr(score)
        asset = np.exp(growth * times) * ndtr(score + signed)
        paid = strike * cash
        value = np.maximum(sign * (asset - paid), 0.0)
        error = (512 * EPSILON) * (asset + paid)
        if not greeks:
            return European(value, error)
        density = normal_density(score) / stdev
        delta, spread = sign * asset, volatility * strike * density
        d_time = growth * delta + (volatility / 2) * spread
        return European(value, error, asset, cash, density, times * delta, d_time, times * spread)

    def _on_the_forward(self, times: Floats, log_strikes: Floats, sign: Floats | float) -> European:
        log_forward = self.drift * times
        forward = np.exp(log_forward)
        gap = sign * (log_forward - log_strikes)
        slack = rounding(log_strikes, log_forward)
        cash, on_atom = floats(gap > slack), np.abs(gap) <= slack
        asset = forward * cash
        value = np.maximum(sign * (forward - np.exp(log_strikes)), 0.0)
        delta = np.where(on_atom, np.nan, sign * asset)
        return European(
            value,
            (512 * EPSILON) * (value + forward * (cash + on_atom)),
            asset,
            cash,
            density=np.where(on_atom, np.nan, 0.0),
            d_growth=times * delta,
            d_time=self.drift * delta if self.drift else np.zeros_like(value),
            # A volatility can only rise from 0, so the derivative from the right is the derivative.
            d_volatility=on_atom * forward * np.sqrt(times) / ROOT_TWO_PI,
            atom=floats(on_atom),
        )

    def workload(self, horizon: float, dates: int, points: int) -> Workload:
        return Workload(4e-5 + 8e-8 * dates * points, 1e-4 * dates * points)


def diffusion_exponent(volatility: float, z: NDArray[Any], order: int) -> NDArray[Any]:
    """volatility² z² / 2, or its derivative."""
    return np.asarray((volatility**2 / (2 if order == 0 else 1)) * z ** (2 - order))


def jump_diffusion_vega(
    european: European, times: Floats, log_strikes: Floats, sign: Floats | float, volatility: float, h: float
) -> European:
    """`european` with its derivative in the real-world volatility σ.

    A change in σ adds σ (z² + 2 h z) to the risk-neutral κ. In the price, z stands for a derivative of the payoff,
    and h then moves to take back the σ (1 + 2 h) that was added to the growth.
    """
    if european.asset is None or european.density is None or european.d_growth is None:
        return european
    spread = times * np.exp(log_strikes) * european.density
    vega = volatility * (spread + (1 + 2 * h) * (times * sign * european.asset - european.d_growth))
    if volatility == 0 and european.atom is not None:
        # With no diffusion yet, only an atom at the strike feels one to first order.
        vega = european.atom * np.exp(log_strikes) * np.sqrt(times) / ROOT_TWO_PI
    return european._replace(d_volatility=vega)


@dataclass(frozen=True)
class _Normal:
    mean: Floats
    stdev: Floats

    def cdf(self, x: Floats) -> Floats:
        return ndtr((x - self.mean) / self.stdev)

    def survival(self, x: Floats) -> Floats:
        return ndtr((self.mean - x) / self.stdev)

    def density(self, x: Floats) -> Floats:
        score = np.clip((x - self.mean) / self.stdev, -40, 40)
        return normal_density(score) / self.stdev

    def quantile(self, score: Floats) -> Floats:
        return self.mean + self.stdev * score
