"""What an integral over the date of payment needs to know of a European option."""

from typing import NamedTuple

import numpy as np

from app.core.arrays import Floats
from app.core.options.contract import Column
from app.core.processes.base import European


class Quote(NamedTuple):
    """Per unit of spot and undiscounted, as in `European`. NaN marks a derivative that does not exist."""

    error: Floats
    value: Floats
    asset: Floats | None = None
    """The size of the derivative in the spot."""
    curvature: Floats | None = None
    """The second derivative in the spot."""
    d_growth: Floats | None = None
    d_volatility: Floats | None = None
    asset_error: Floats | None = None

    @classmethod
    def of(cls, option: European, log_strikes: Column) -> "Quote":
        if option.asset is None or option.density is None:
            return cls(option.error, option.value)
        asset = option.asset if option.atom is None else np.where(option.atom > 0, np.nan, option.asset)
        slopes = option.d_growth, option.d_volatility, option.asset_error
        return cls(option.error, option.value, asset, np.exp(log_strikes) * option.density, *slopes)
