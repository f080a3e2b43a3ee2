"""The protocol behind which every claim size and every other risk stands."""

import math
from abc import ABC, abstractmethod
from typing import NamedTuple, Protocol

import numpy as np

from app.core.arrays import Floats
from app.core.errors import InvalidInputError


class Cumulants(NamedTuple):
    """κ(z) = ln E exp(z Y) and its first three derivatives, which are moments of Y tilted by z."""

    log_moment: float
    mean: float
    variance: float
    third: float
    """The third central moment."""


INFINITE = Cumulants(math.inf, math.inf, math.inf, math.inf)


class Family(Protocol):
    """A law whose density is smooth strictly inside its support. At either end it may jump, or behave like a power."""

    @property
    def support(self) -> tuple[float, float]: ...

    @property
    def bulk(self) -> tuple[float, float]:
        """A typical value, and roughly the standard deviation of ln Y."""

    def log_density(self, y: Floats) -> Floats: ...

    def cdf(self, x: Floats) -> Floats: ...

    def survival(self, x: Floats) -> Floats: ...

    def upper_moment(self, y: float, order: int) -> float:
        """E[Y^order; Y > y]."""


class Density(NamedTuple):
    """The part of a law that is `weight` times the density of `family` between `low` and `limit`."""

    weight: float
    family: Family
    limit: float
    low: float = 0.0


class Parts(NamedTuple):
    """A law taken apart. Probabilities are in logs, since a tilt can revive an atom that underflows."""

    values: Floats
    log_probabilities: Floats
    densities: tuple[Density, ...]


class Distribution(ABC):
    """The law of a risk Y."""

    @property
    @abstractmethod
    def support(self) -> tuple[float, float]:
        """The least and the greatest possible value; either may be infinite."""

    @property
    def strip(self) -> tuple[float, float]:
        """The ends of the interval of z on which κ is finite. The upper end is 0 for a heavy tail."""
        return -math.inf, math.inf

    @property
    def tail_index(self) -> float:
        """The order from which moments are infinite, as P(Y > y) falls like y^-tail_index. Infinite if all exist."""
        return math.inf

    @abstractmethod
    def cumulants(self, z: float) -> Cumulants:
        """κ and three derivatives at z, each infinite where its moment is."""

    @abstractmethod
    def cdf(self, x: Floats) -> Floats:
        """P(Y <= x), with a small relative error in the lower tail."""

    @abstractmethod
    def survival(self, x: Floats) -> Floats:
        """P(Y > x), with a small relative error in the upper tail."""

    @abstractmethod
    def capped(self, limit: float) -> "Distribution":
        """The law of min(Y, limit)."""

    def parts(self) -> Parts:
        """The atoms and densities of a claim size."""
        raise InvalidInputError(f"A {type(self).__name__} risk cannot be a claim size. Use a law of positive amounts.")

    def cumulant(self, z: float, order: int = 0) -> float:
        """κ(z), or its derivative of order 1, 2 or 3."""
        if order not in (0, 1, 2, 3):
            raise InvalidInputError(f"The order of a cumulant must be 0, 1, 2 or 3, not {order}.")
        return self.cumulants(z)[order]

    @property
    def mean(self) -> float:
        return self.cumulants(0.0).mean

    @property
    def variance(self) -> float:
        return self.cumulants(0.0).variance

    def moment(self, order: int) -> float:
        """E Y^order, for an order from 0 to 3."""
        return raw_moments(self.cumulants(0.0))[order]


def raw_moments(law: Cumulants) -> tuple[float, float, float, float]:
    """The moments about zero, of orders 0 to 3, of a tilted law."""
    _, mean, variance, third = law
    return 1.0, mean, variance + mean * mean, third + mean * (3 * variance + mean * mean)


def central_moments(first: float, second: float, third: float) -> Cumulants:
    """The cumulants at 0 of a law with these moments about zero, any of which may be infinite."""
    variance = second - first * first if second < math.inf else second
    skew = third - first * (3 * second - 2 * first * first) if third < math.inf else third
    return Cumulants(0.0, first, variance, skew)


def tilt_sample(values: Floats, log_weights: Floats, z: float, wiped_out: float = 0.0) -> Cumulants:
    """The cumulants at z of point masses that add up to 1 with `wiped_out`, the mass at which exp(z y) vanishes."""
    # Exponents are measured from the value that the tilt favours, so that a large z neither overflows nor blurs them.
    with np.errstate(over="ignore"):
        pivot = float(values[(log_weights + z * (values - (values.max() if z > 0 else values.min()))).argmax()])
        offsets = values - pivot
        exponents = log_weights + z * offsets
    peak = float(exponents.max())
    weights = np.exp(exponents - peak)
    total = float(weights.sum())
    shift = float(weights @ offsets) / total
    mean = pivot + shift if abs(shift) < 0.5 * abs(pivot) else float(weights @ values) / total
    offsets -= shift
    squares = weights * offsets * offsets
    log_moment = z * pivot + peak + math.log(total)
    if not z:
        log_moment = 0.0
    elif abs(log_moment) < 0.01:
        # Near z = 0 the terms above cancel, and κ(z) / z must keep its digits.
        with np.errstate(over="ignore"):
            powers = z * values
        masses = np.exp(log_weights)
        terms = np.where(powers > 1, np.exp(log_weights + powers) - masses, masses * np.expm1(np.minimum(powers, 1.0)))
        log_moment = math.log1p(float(terms.sum()) - wiped_out)
    return Cumulants(log_moment, mean, float(squares.sum()) / total, float(squares @ offsets) / total)
