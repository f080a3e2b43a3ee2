"""What a compound sum is made of: streams of claims, each reweighted by a kernel, and a layer of every claim."""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from app.core.arrays import EPSILON, Floats
from app.core.compound.counts import Count
from app.core.compound.kernels import ClaimKernel, Kernel
from app.core.distributions import Distribution
from app.core.errors import InvalidInputError


class Claims(NamedTuple):
    """Claims with the law `severity`, before `kernel` reweights them. `expected` is a Poisson mean, or any count.

    The kernel multiplies the intensity of a Poisson or negative binomial count. Under any other it must average 1.
    """

    expected: float | Count
    severity: Distribution
    kernel: ClaimKernel = Kernel()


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
