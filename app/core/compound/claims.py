"""What a compound sum is made of: streams of claims, each reweighted by a kernel, and a layer of every claim."""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from app.core.arrays import EPSILON, Floats
from app.core.distributions import Distribution
from app.core.errors import InvalidInputError


@dataclass(frozen=True)
class Kernel:
    """The factor (constant + slope y) exp(rate y - offset) by which claims of size y are made more frequent.

    It is linear or exponential: `slope` and `rate` cannot both be set.
    """

    constant: float = 1.0
    slope: float = 0.0
    rate: float = 0.0
    offset: float = 0.0

    def __post_init__(self) -> None:
        if self.slope < 0 or self.rate < 0 or (self.slope and self.rate):
            raise InvalidInputError("A kernel must rise with the claim, by a slope or by a rate but not by both.")

    def log(self, y: Floats) -> Floats:
        with np.errstate(divide="ignore"):
            return np.log(np.maximum(self.constant + self.slope * y, 0.0)) + (self.rate * y - self.offset)

    def __call__(self, y: Floats) -> Floats:
        with np.errstate(over="ignore"):
            return np.exp(self.log(y))


class Claims(NamedTuple):
    """A Poisson stream of `expected` claims with the law `severity`, before `kernel` reweights them."""

    expected: float
    severity: Distribution
    kernel: Kernel = Kernel()


@dataclass(frozen=True)
class Layer:
    """The part min((Y - retention)+, limit) of a claim Y."""

    retention: float = 0.0
    limit: float = math.inf

    def __post_init__(self) -> None:
        if not (0 <= self.retention < math.inf and self.limit > 0):
            raise InvalidInputError(
                f"A layer needs a retention of 0 or more and a limit above 0, not {self.limit:g} xs {self.retention:g}."
            )

    def of(self, claims: Floats) -> Floats:
        if not self.retention:
            return np.minimum(claims, self.limit)
        # 1,000,000.10 less 1,000,000 must be the 0.10 that a caller would type, so the noise is rounded off.
        excess = np.maximum(claims - self.retention, 0.0)
        unit = 10.0 ** np.clip(13 - np.floor(np.log10(np.maximum(claims, self.retention))), -300, 300)
        with np.errstate(invalid="ignore"):
            tidy = np.round(excess * unit) / unit
            return np.minimum(np.where(np.abs(tidy - excess) <= 2 * EPSILON * claims, tidy, excess), self.limit)
