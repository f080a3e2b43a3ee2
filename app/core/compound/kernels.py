"""Kernels: the factors 1 + φ(y) by which a change of measure makes claims of size y more frequent."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Protocol

import numpy as np

from app.core.arrays import Floats, floats
from app.core.errors import InvalidInputError


class ClaimKernel(Protocol):
    """All that the total's law asks of a kernel. It must also be hashable."""

    def log(self, y: Floats) -> Floats:
        """ln(1 + φ(y)), which is -inf where the weight is 0."""

    @property
    def breakpoints(self) -> Sequence[float]:
        """The sizes at which it jumps or bends. Between them it is smooth."""

    @property
    def rate(self) -> float:
        """Far out, the kernel is exp(rate y) times a power of y."""


@dataclass(frozen=True)
class Kernel:
    """The factor max(constant + slope y, 0) exp(rate y - offset).

    It is linear or exponential: `slope` and `rate` cannot both be set. A subclass may override `log`.
    """

    constant: float = 1.0
    slope: float = 0.0
    rate: float = 0.0
    offset: float = 0.0

    def __post_init__(self) -> None:
        if self.slope < 0 or self.rate < 0 or (self.slope and self.rate):
            raise InvalidInputError("A kernel must rise with the claim, by a slope or by a rate but not by both.")

    @property
    def breakpoints(self) -> Sequence[float]:
        return (-self.constant / self.slope,) if self.constant < 0 < self.slope else ()

    def log(self, y: Floats) -> Floats:
        if self.constant > 0 and not self.slope:
            return self.rate * y + (math.log(self.constant) - self.offset)
        with np.errstate(divide="ignore"):
            return np.log(np.maximum(self.constant + self.slope * y, 0.0)) + (self.rate * y - self.offset)

    def __call__(self, y: Floats) -> Floats:
        with np.errstate(over="ignore"):
            return np.exp(self.log(y))


@dataclass(frozen=True)
class TabulatedKernel:
    """`factor` times the `weights` at the rising `sizes`: linear between them, and flat outside."""

    sizes: Sequence[float]
    weights: Sequence[float]
    factor: float = 1.0
    rate = 0.0

    def __post_init__(self) -> None:
        for name in ("sizes", "weights"):
            object.__setattr__(self, name, tuple(getattr(self, name)))
        sizes, weights = self._table
        if not 0 < sizes.size == weights.size:
            raise InvalidInputError(
                f"The kernel has {sizes.size:,} sizes but {weights.size:,} weights. Give one weight for each size.",
                "kernel/weights",
            )
        if not (np.isfinite(sizes).all() and sizes[0] >= 0 and (np.diff(sizes) > 0).all()):
            raise InvalidInputError("The kernel's sizes must be 0 or more, and rise. Sort them.", "kernel/sizes")
        if not ((weights > 0) & (weights < np.inf)).all():
            raise InvalidInputError(
                f"The kernel's weights must be above 0, so that every claim stays possible, but one is "
                f"{weights.min():g}. Use a small positive weight.",
                "kernel/weights",
            )

    @cached_property
    def _table(self) -> tuple[Floats, Floats]:
        return floats(self.sizes), floats(self.weights)

    @property
    def breakpoints(self) -> Sequence[float]:
        return self.sizes

    def log(self, y: Floats) -> Floats:
        return np.log(self(y))

    def __call__(self, y: Floats) -> Floats:
        return floats(self.factor * np.interp(y, *self._table))
