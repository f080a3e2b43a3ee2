"""A process that is given without its drift, because its other parameters are risk-neutral already."""

import math
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from app.core.arrays import Floats
from app.core.errors import MissingMomentError
from app.core.processes.base import EsscherMeasure, European
from app.core.processes.wiener import jump_diffusion_vega


@dataclass(frozen=True)
class Calibrated:
    """`family`, a process with a `drift` field, whose drift is set to growth - ψ(1) in place of any tilt.

    ψ is κ without the drift. So h is 0, and a change in the growth rate or the volatility moves the drift alone.
    In all else it is `family`.
    """

    family: Any

    def __post_init__(self) -> None:
        if not math.isfinite(self.family.cumulant(1.0)):
            raise MissingMomentError(
                "The fund has no finite mean under this process, so no drift makes it earn the interest rate. Give "
                "it a lighter upper tail.",
                field="process",
            )

    def __getattr__(self, name: str) -> Any:
        if name == "family":  # Asked for before it is set, while unpickling.
            raise AttributeError(name)
        return getattr(self.family, name)

    def risk_neutral(self, growth: float) -> EsscherMeasure:
        drift = growth - float(self.family.driftless_exponent(np.float64(1.0)))
        return EsscherMeasure(0.0, 0.0, 0.0, replace(self.family, drift=drift))

    def drifting_at(self, growth: float) -> "Calibrated":
        return Calibrated(self.risk_neutral(growth).process)

    def european(self, times: Floats, log_strikes: Floats, sign: Floats | float, greeks: bool, h: float) -> European:
        option: European = self.family.european(times, log_strikes, sign, greeks, 0.0)
        if not greeks or option.asset is None:
            return option
        # A higher drift is a higher spot, by the factor exp(t change).
        delta = sign * option.asset if option.atom is None else np.where(option.atom > 0, np.nan, sign * option.asset)
        option = option._replace(d_growth=times * delta)
        if option.d_volatility is None:
            return option
        return jump_diffusion_vega(option, times, log_strikes, sign, self.family.volatility, 0.0)
