"""The assets under the Esscher measure, with the neighbouring measures from which rho and vega come."""

import math
from collections.abc import Callable
from dataclasses import replace
from functools import cached_property, lru_cache
from typing import Any, NamedTuple

import numpy as np

from app.core.curves import Interest, as_curve
from app.core.errors import EsscherError
from app.core.esscher.parameter import esscher_measure
from app.core.guarantees.returns import Returns, Sensitivity, returns_of
from app.core.processes import Calibrated, Process

_RATE_BUMP, _VOLATILITY_BUMP = 2e-5, 1e-4
"""The second is a share of the volatility. Central differences over these are good to about eight digits."""


class Bump(NamedTuple):
    """The risk-neutral process after a parameter has moved up and down by `size`, with h solved afresh."""

    up: Process
    down: Process
    size: float


class Market:
    """`process` is the real-world log return of the assets, before any fee."""

    def __init__(self, process: Process, interest: Interest) -> None:
        self.real_world, self.curve = process, as_curve(interest)
        self.process = esscher_measure(process, self.curve.rate).process
        self.returns = lru_cache(maxsize=32)(self._returns)
        """The law of the log return over a length of time."""
        self.bumped_returns = lru_cache(maxsize=32)(self._bumped_returns)
        """How that law moves with each of `bumps`."""

    @cached_property
    def bumps(self) -> tuple[Bump | None, Bump | None]:
        """In the interest rate and in the volatility. None where there is no such parameter, or no room to move it."""
        rate, calibrated = self.curve.rate, isinstance(self.real_world, Calibrated)
        family: Any = self.real_world.family if isinstance(self.real_world, Calibrated) else self.real_world

        def at_volatility(change: float) -> Process:
            moved: Any = replace(family, volatility=family.volatility + change)
            process: Any = Calibrated(moved) if calibrated else moved
            return esscher_measure(process, rate).process

        rho = _bump(lambda change: esscher_measure(self.real_world, rate + change).process, self._rate_bump())
        if not hasattr(family, "volatility"):
            return rho, None
        if family.volatility == 0:
            # The law depends on the square of the volatility.
            return rho, Bump(self.process, self.process, 1.0)
        return rho, _bump(at_volatility, _VOLATILITY_BUMP * family.volatility)

    def stdev(self, years: float) -> float:
        return math.sqrt(self.process.cumulant(0.0, 2) * years)

    def _rate_bump(self) -> float:
        """Small beside the room that the rate has before the model admits arbitrage."""
        room = float(np.abs(np.subtract(self.process.support, self.curve.rate)).min())
        return min(_RATE_BUMP, 1e-3 * room, 1e-3 * self.stdev(1.0))

    def _returns(self, years: float) -> Returns:
        return returns_of(self.process, years)

    def _bumped_returns(self, years: float) -> list[Sensitivity | None]:
        like = self.returns(years)
        return [
            bump and Sensitivity(returns_of(bump.up, years, like), returns_of(bump.down, years, like), bump.size)
            for bump in self.bumps
        ]


def _bump(neutral_at: Callable[[float], Process], size: float) -> Bump | None:
    """Tries smaller moves where a measure only just exists."""
    for smaller in (size, size / 30, size / 1000):
        try:
            return Bump(neutral_at(smaller), neutral_at(-smaller), smaller)
        except EsscherError:
            continue
    return None
