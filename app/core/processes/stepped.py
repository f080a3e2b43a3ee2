"""What the processes that move in steps share."""

import math
from abc import abstractmethod
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy import special

from app.core.arrays import Floats, floats
from app.core.errors import NumericalRangeError
from app.core.processes.base import Atoms
from app.core.processes.family import Family
from app.core.processes.steps import whole_steps


class Stepped(Family):
    """A process that takes `steps_per_year` independent steps a year, each to one of a few states."""

    steps_per_year: float

    @property
    @abstractmethod
    def states(self) -> Atoms:
        """The law of one step's log return: distinct values in rising order, each with a positive probability."""

    @abstractmethod
    def tilt_gross(self, a: float) -> Self:
        """The process with each step reweighted by exp(a Y), where Y is the step's gross return."""

    def gross_cumulant(self, a: float) -> float:
        """ln E exp(a Y) for the gross return Y of one step."""
        values, probabilities = self.states
        return log_mean_exp(a * np.exp(values), probabilities)

    @property
    def linear_drift(self) -> float:
        return 0.0

    @property
    def step(self) -> float:
        return 1 / self.steps_per_year

    @property
    def support(self) -> tuple[float, float]:
        values = self.states.values
        return float(values[0]) * self.steps_per_year, float(values[-1]) * self.steps_per_year

    @property
    def discrete(self) -> bool:
        return True

    @property
    def singular_drift(self) -> None:
        return None

    def driftless_exponent(self, z: NDArray[Any], order: int = 0) -> NDArray[Any]:
        values, probabilities = self.states
        powers = np.multiply.outer(z, values)
        top = powers.real.max(axis=-1)
        weights = probabilities * np.exp(powers - top[..., None])
        total = weights.sum(axis=-1)
        if order == 0:
            # Short steps leave each term near 1, where the plain sum would lose the digits that matter.
            small = np.abs(powers).max(axis=-1) < 0.5
            near = special.log1p(np.expm1(powers * small[..., None]) @ probabilities)
            return np.asarray(self.steps_per_year * np.where(small, near, top + np.log(total)))
        mean = weights @ values / total
        moment = mean if order == 1 else (weights * (values - mean[..., None]) ** 2).sum(axis=-1) / total
        return np.asarray(self.steps_per_year * moment)

    def _steps(self, times: Floats) -> Floats:
        return floats(whole_steps(times, self.step))


def sum_slack(count: ArrayLike) -> Floats:
    """How far `count` probabilities may miss a sum of 1 when written to six decimals, such as three of 0.333333."""
    return 1e-6 * np.minimum(floats(count), 10)


def log_mean_exp(powers: Floats, probabilities: Floats) -> float:
    """ln Σ probability e^power."""
    top = float(powers.max())
    shortfall = float(probabilities @ np.expm1(powers - top))
    return top + (math.log1p(shortfall) if shortfall > -0.5 else math.log(probabilities @ np.exp(powers - top)))


def reweighted(probabilities: Floats, powers: Floats) -> Floats:
    """Probabilities in proportion to probability e^power."""
    powers = np.where(probabilities > 0, powers, -np.inf)
    weights = probabilities * np.exp(powers - powers.max())
    if np.count_nonzero(weights) < 2:
        raise too_strong_a_tilt()
    return floats(weights / weights.sum())


def too_strong_a_tilt() -> NumericalRangeError:
    return NumericalRangeError(
        "The calculation tilts the steps so strongly that, in double precision, one state takes all the probability. "
        "Bring the steps' returns closer together.",
        field="process",
    )
