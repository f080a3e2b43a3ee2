"""Claim counts, each known by its probability generating function P(s) = E s^N.

With φ the transform of one claim, the total of N claims has the transform P(φ). So a new count is one class here.
P is taken in logs and at s = 1 + w, which keeps the digits of a million small claims and of one rare large claim.
"""

import math
from abc import ABC, abstractmethod
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike, NDArray

from app.core.arrays import Floats, floats
from app.core.checks import require_not_negative
from app.core.distributions.discrete import check_shares
from app.core.errors import InvalidInputError
from app.core.numerics.fourier import Number
from app.core.numerics.logarithms import log1p, log_polynomial


class Count(ABC):
    """The law of a number of claims N."""

    mean: float
    variance: float
    least: float = 0
    most: float = math.inf
    """The ends of N's range. A count with a finite `most` is held fixed by a change of measure."""

    @abstractmethod
    def log_pgf(self, w: NDArray[Number]) -> NDArray[Number]:
        """ln P(1 + w). At real w it is infinite where the series is."""

    @abstractmethod
    def reduced(self) -> "Count":
        """The number of other claims, seen from one of them. Its generating function is P' / mean."""

    def _set(self, **moments: float) -> None:
        for name, value in moments.items():
            object.__setattr__(self, name, value)


@dataclass(frozen=True)
class Poisson(Count):
    """P(1 + w) = exp(mean w)."""

    mean: float

    def __post_init__(self) -> None:
        if not 0 <= self.mean < math.inf:
            raise InvalidInputError(f"An expected number of claims must be 0 or more, not {self.mean:g}.", "mean")
        self._set(variance=self.mean)

    def log_pgf(self, w: NDArray[Number]) -> NDArray[Number]:
        return np.asarray(self.mean * w)

    def reduced(self) -> Count:
        return self


@dataclass(frozen=True)
class NegativeBinomial(Count):
    """P(1 + w) = (1 - β w)^(-mean / β), with β = variance / mean - 1: a Poisson count with a gamma intensity."""

    mean: float
    variance: float

    def __post_init__(self) -> None:
        require_not_negative(mean=self.mean, variance=self.variance)
        if self.variance < self.mean:
            raise InvalidInputError(
                f"A negative binomial count needs a variance of at least its mean, {self.mean:.10g}, not "
                f"{self.variance:.10g}. For less spread use a binomial count, with trials near mean² / (mean - "
                "variance); for a variance equal to the mean, a Poisson intensity.",
                "variance",
            )
        if self.variance and not self.mean:
            raise InvalidInputError("A count with a mean of 0 has no variance. Give a mean above 0.", "mean")

    @property
    def _beta(self) -> float:
        return (self.variance - self.mean) / self.mean if self.mean else 0.0

    def log_pgf(self, w: NDArray[Number]) -> NDArray[Number]:
        beta = self._beta
        return np.asarray(-self.mean / beta * log1p(-beta * w) if beta else self.mean * w)

    def reduced(self) -> Count:
        mean = self.mean + self._beta
        return NegativeBinomial(mean, mean * (1 + self._beta))


@dataclass(frozen=True)
class Binomial(Count):
    """P(1 + w) = (1 + probability w)^trials."""

    trials: int
    probability: float

    def __post_init__(self) -> None:
        if not (0 <= self.trials < math.inf and self.trials % 1 == 0):
            raise InvalidInputError(f"A number of trials or claims must be whole, not {self.trials:g}.", "trials")
        if not 0 <= self.probability <= 1:
            raise InvalidInputError(f"A probability must be from 0 to 1, not {self.probability:g}.", "probability")
        mean = self.trials * self.probability
        self._set(mean=mean, variance=mean * (1 - self.probability), most=self.trials if mean else 0)
        self._set(least=self.trials if self.probability == 1 else 0)

    def log_pgf(self, w: NDArray[Number]) -> NDArray[Number]:
        if not self.trials:
            return np.zeros_like(w)
        with np.errstate(invalid="ignore"):
            return np.asarray(self.trials * log1p(self.probability * w))

    def reduced(self) -> Count:
        return Binomial(self.trials - 1, self.probability)


class Fixed(Binomial):
    """Exactly `claims` claims."""

    def __init__(self, claims: int) -> None:
        super().__init__(claims, 1.0)


class ListedCount(Count):
    """`probabilities` of 0, 1, 2, ... claims: P is a polynomial."""

    def __init__(self, probabilities: ArrayLike) -> None:
        self.probabilities = check_shares(probabilities, np.size(probabilities), "probabilities", "counts")
        self.least, self.most = np.flatnonzero(self.probabilities)[[0, -1]].tolist()
        self._numbers = np.arange(self.least, self.most + 1.0)
        self._masses = self.probabilities[int(self.least) : int(self.most) + 1]
        self.mean = float(self._masses @ self._numbers)
        self.variance = float(self._masses @ (self._numbers - self.mean) ** 2)

    @cached_property
    def _exceedances(self) -> Floats:
        """P(N > least), P(N > least + 1), ..., the coefficients of (P(s) / s^least - 1) / (s - 1)."""
        return floats(np.cumsum(self._masses[:0:-1])[::-1])

    def log_pgf(self, w: NDArray[Number]) -> NDArray[Number]:
        logs = Fixed(int(self.least)).log_pgf(w)
        if self.most == self.least:
            return logs
        near = np.abs(w) * (self.most - self.least) < 0.5
        if near.any():
            logs[near] += log1p(w[near] * np.exp(log_polynomial(self._exceedances, log1p(w[near]))))
        if not near.all():
            logs[~near] += log_polynomial(self._masses, log1p(w[~near]))
        return logs

    @cached_property
    def _reduced(self) -> Count:
        return ListedCount((self.probabilities * np.arange(self.probabilities.size))[1:] / self.mean)

    def reduced(self) -> Count:
        return self._reduced
