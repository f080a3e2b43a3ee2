"""The protocol behind which every model of the log return X(t) stands."""

from typing import NamedTuple, Protocol, Self, TypeVar

import numpy as np
from numpy.typing import NDArray

from app.core.arrays import Floats
from app.core.processes.bridges import Bridge

Number = TypeVar("Number", np.float64, np.complex128)


class Atoms(NamedTuple):
    """Point masses, in rising order of value. Masses too small to matter may be left out."""

    values: Floats
    probabilities: Floats


class Marginal(Protocol):
    """The laws of X(t) for an array of times t > 0. Arguments broadcast against that array."""

    def cdf(self, x: Floats) -> Floats:
        """P(X(t) <= x), with a small relative error in the lower tail."""

    def survival(self, x: Floats) -> Floats:
        """P(X(t) > x), with a small relative error in the upper tail."""

    def density(self, x: Floats) -> Floats:
        """The density of the continuous part of the law."""

    def quantile(self, score: Floats) -> Floats:
        """The least x with cdf(x) >= Φ(score). A normal score keeps its digits in both tails; a level does not."""


class Process(Protocol):
    """A process with stationary, independent increments, fixed by κ(z) = ln E exp(z X(1))."""

    @property
    def step(self) -> float | None:
        """The length of a step in years, or None in continuous time."""

    @property
    def strip(self) -> tuple[float, float]:
        """The ends of the interval of real z on which κ is finite."""

    @property
    def discrete(self) -> bool:
        """Whether X(t) is made of atoms alone."""

    @property
    def singular_drift(self) -> float | None:
        """The rate c for which the law of X(t) has an edge, atom or peak at c t; None with a diffusion or steps."""

    def cumulant(self, z: float, order: int = 0) -> float:
        """κ(z), or its derivative of order 1 or 2. Infinite where the moment is."""

    def exponent(self, z: NDArray[Number]) -> NDArray[Number]:
        """κ on arrays, continued analytically to the plane cut along the real axis outside the strip."""

    def tilt(self, h: float) -> Self:
        """The Esscher transform by exp(h X), which stays in the family."""

    def marginal(self, times: Floats) -> Marginal: ...

    def atoms(self, time: float) -> Atoms:
        """The point masses of X(time): all of the law, part of it (no jump yet), or none."""

    def bridge(self) -> Bridge | None:
        """The law of X(d) given X(T), for the classical processes."""
