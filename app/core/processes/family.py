"""What the families of Lévy processes and random walks share: defaults for the protocol, and checks."""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

from app.core.errors import InvalidInputError, MissingMomentError, NumericalRangeError
from app.core.numerics.roots import increasing_root
from app.core.processes.base import Atoms, EsscherMeasure, Number, Process, Ridge
from app.core.processes.bridges import Bridge

LARGEST_SCORE = 37.0
"""Normal scores are clipped to this, since doubles end soon after Φ(-37) = 6e-300."""


class Family(ABC):
    """A process with the Laplace exponent κ(z) = linear_drift z + ψ(z). By default a Lévy process with a density."""

    @property
    @abstractmethod
    def linear_drift(self) -> float:
        """The linear term of κ, kept apart because it swamps the rest at large z."""

    @abstractmethod
    def driftless_exponent(self, z: NDArray[Number], order: int = 0) -> NDArray[Number]:
        """ψ(z), or its derivative of order 1 or 2."""

    @abstractmethod
    def tilt(self, h: float) -> Self: ...

    @property
    def trend(self) -> float:
        """Another name for `linear_drift`."""
        return self.linear_drift

    def curve(self, z: NDArray[Number], order: int = 0) -> NDArray[Number]:
        """Another name for `driftless_exponent`."""
        return self.driftless_exponent(z, order)

    @property
    def step(self) -> float | None:
        return None

    @property
    def strip(self) -> tuple[float, float]:
        return -math.inf, math.inf

    @property
    def support(self) -> tuple[float, float]:
        return -math.inf, math.inf

    @property
    def discrete(self) -> bool:
        return False

    @property
    def brownian_volatility(self) -> float | None:
        return None

    @property
    def poisson_jump(self) -> float | None:
        return None

    @property
    def singular_drift(self) -> float | None:
        return None if self._diffusion else self.linear_drift

    @property
    def ridges(self) -> list[Ridge]:
        bulk = Ridge(self.cumulant(0.0, 1), math.sqrt(self.cumulant(0.0, 2)))
        calm = Ridge(self.linear_drift, self._diffusion)
        return [calm, bulk] if not calm.spread or calm.spread < 0.999 * bulk.spread else [bulk]

    @property
    def _diffusion(self) -> float:
        """The volatility of the paths that have not jumped."""
        return 0.0

    def cumulant(self, z: float, order: int = 0) -> float:
        if order not in (0, 1, 2):
            raise InvalidInputError(f"The order of a cumulant's derivative is 0, 1 or 2, not {order}.")
        lower, upper = self.strip
        point: Any = np.float64(z)
        with np.errstate(all="ignore"):
            psi = float(self.driftless_exponent(point, order)) if lower <= z <= upper else math.nan
        if not math.isfinite(psi):
            return math.copysign(math.inf, z) if order == 1 else math.inf
        return psi + (self.linear_drift * z, self.linear_drift, 0.0)[order]

    def exponent(self, z: NDArray[Number]) -> NDArray[Number]:
        return self.linear_drift * z + self.driftless_exponent(z)

    def atoms(self, time: float) -> Atoms:
        return Atoms(np.empty(0), np.empty(0))

    def bridge(self) -> Bridge | None:
        return None

    def drifting_at(self, growth: float) -> Process | None:
        return None

    def _measure(self, h: float, tilted: Process) -> EsscherMeasure:
        cumulant = self.cumulant(h)
        return EsscherMeasure(h, cumulant, max(h * tilted.cumulant(0.0, 1) - cumulant, 0.0), tilted)

    def _solve(self, growth_at: Callable[[float], float], growth: float) -> float:
        """The h at which `growth_at(h)`, a form of κ(h + 1) - κ(h) that does not cancel, equals `growth`."""
        self._require_wide_strip()
        lower, upper = self.strip
        h = increasing_root(lambda h: growth_at(h) - growth, lower, upper - 1)
        if h is None:
            raise out_of_reach(growth)
        return h

    def _require_wide_strip(self) -> None:
        lower, upper = self.strip
        if upper - lower <= 1:
            raise MissingMomentError(
                f"No Esscher measure exists, for want of a moment: E exp(z X) is finite only for z from {lower:.6g} to "
                f"{upper:.6g}, and the measure needs it at both h and h + 1. Give the process lighter tails.",
                field="process",
            )

    def _require_moment(self, h: float) -> None:
        lower, upper = self.strip
        if not lower < h < upper:
            raise MissingMomentError(
                f"The process cannot be tilted by h = {h:.6g}: the moment E exp(h X) needs an h between "
                f"{lower:.6g} and {upper:.6g}."
            )


def out_of_reach(growth: float) -> NumericalRangeError:
    return NumericalRangeError(
        f"The Esscher measure for a growth of {growth:.6g} a year (interest_rate less dividend_yield) is so far from "
        "the process that double precision cannot hold it. Bring the process's mean return nearer to that growth, "
        "or give it more variance.",
        field="process",
    )
