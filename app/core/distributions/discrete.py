"""Laws given by a list: of values, or of other laws."""

import math
from collections.abc import Sequence
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from app.core.arrays import Floats, floats
from app.core.checks import require_finite
from app.core.distributions.base import INFINITE, Cumulants, Distribution, Parts, tilt_sample
from app.core.errors import InvalidInputError
from app.core.laws.atoms import Atoms

_SUM_TOLERANCE = 1e-6


def check_shares(given: ArrayLike, count: int, name: str, of: str) -> Floats:
    """`given` as probabilities, with the rounding in their sum taken out."""
    shares = floats(given)
    if shares.shape != (count,):
        raise InvalidInputError(f"There are {count:,} {of} but {shares.size:,} {name}. Give one for each.", name)
    if not (shares >= 0).all():
        raise InvalidInputError(f"The {name} must be 0 or more, but one is {shares.min():g}.", name)
    total = float(shares.sum())
    if not abs(total - 1) <= _SUM_TOLERANCE:
        raise InvalidInputError(f"The {name} add up to {total:.10g}, not 1. Divide each by their sum.", name)
    return shares / total


class Discrete(Distribution):
    """`values`, in any order and with repeats, with their `probabilities`: equal ones by default."""

    def __init__(self, values: ArrayLike, probabilities: ArrayLike | None = None) -> None:
        self.values = floats(values)
        count = self.values.size
        if self.values.ndim != 1 or not count or not np.isfinite(self.values).all():
            raise InvalidInputError("A discrete law needs a list of one or more finite values.", "values")
        weights = (
            np.ones(count) if probabilities is None else check_shares(probabilities, count, "probabilities", "values")
        )
        self.probabilities: Floats = weights / weights.sum()
        if probabilities is None:  # Sorting the values alone is ten times as fast.
            self._atoms, masses = map(floats, np.unique(self.values, return_counts=True))
        else:
            self._atoms, masses = Atoms.of(self.values[weights > 0], weights[weights > 0], within=0.0)
        self._masses: Floats = masses / weights.sum()
        self._log_masses = np.log(self._masses)

    @property
    def support(self) -> tuple[float, float]:
        return float(self._atoms[0]), float(self._atoms[-1])

    @cached_property
    def _untilted(self) -> Cumulants:
        return tilt_sample(self._atoms, self._log_masses, 0.0)

    def cumulants(self, z: float) -> Cumulants:
        return tilt_sample(self._atoms, self._log_masses, z) if z else self._untilted

    def cdf(self, x: Floats) -> Floats:
        below = np.concatenate([[0.0], np.minimum(np.cumsum(self._masses[:-1]), 1.0), [1.0]])
        return below[np.searchsorted(self._atoms, x, side="right")]

    def survival(self, x: Floats) -> Floats:
        above = np.concatenate([[1.0], np.minimum(np.cumsum(self._masses[:0:-1])[::-1], 1.0), [0.0]])
        return above[np.searchsorted(self._atoms, x, side="right")]

    def capped(self, limit: float) -> "Discrete":
        require_finite(policy_limit=limit)
        return Discrete(np.minimum(self.values, limit), self.probabilities)

    def parts(self) -> Parts:
        if self._atoms[0] < 0:
            raise InvalidInputError(f"A claim size cannot be negative, but one is {self._atoms[0]:g}.", "values")
        return Parts(self._atoms, self._log_masses, ())


class Mixture(Distribution):
    """One of `components`, picked with the probabilities `weights`."""

    def __init__(self, components: Sequence[Distribution], weights: ArrayLike) -> None:
        shares = check_shares(weights, len(components), "weights", "components")
        self.components = tuple(component for component, share in zip(components, shares, strict=True) if share)
        self.weights = shares[shares > 0]

    @property
    def support(self) -> tuple[float, float]:
        lows, highs = zip(*(component.support for component in self.components), strict=True)
        return min(lows), max(highs)

    @property
    def strip(self) -> tuple[float, float]:
        lows, highs = zip(*(component.strip for component in self.components), strict=True)
        return max(lows), min(highs)

    @property
    def tail_index(self) -> float:
        return min(component.tail_index for component in self.components)

    @cached_property
    def _untilted(self) -> Cumulants:
        return self._combine(0.0)

    def cumulants(self, z: float) -> Cumulants:
        return self._combine(z) if z else self._untilted

    def _combine(self, z: float) -> Cumulants:
        logs, means, variances, thirds = floats([component.cumulants(z) for component in self.components]).T
        peak = float(logs.max())
        if peak == math.inf:
            return INFINITE
        with np.errstate(over="ignore", invalid="ignore"):
            shares = self.weights * np.exp(np.where(logs == peak, 0.0, logs - peak))
            log_moment = peak + math.log(shares.sum())
            if np.abs(logs).max() < 1:
                log_moment = math.log1p(self.weights @ np.expm1(logs))
            shares /= shares.sum()
            mean = float(shares @ means)
            gaps = means - mean
            moments = mean, shares @ (variances + gaps**2), shares @ (thirds + gaps * (3 * variances + gaps**2))
        return Cumulants(log_moment, *(math.inf if math.isnan(moment) else float(moment) for moment in moments))

    def cdf(self, x: Floats) -> Floats:
        return self._average([component.cdf(x) for component in self.components])

    def survival(self, x: Floats) -> Floats:
        return self._average([component.survival(x) for component in self.components])

    def _average(self, probabilities: list[Floats]) -> Floats:
        return np.minimum(np.tensordot(self.weights, probabilities, 1), 1.0)

    def capped(self, limit: float) -> "Mixture":
        return Mixture([component.capped(limit) for component in self.components], self.weights)

    def parts(self) -> Parts:
        parts = [(float(w), component.parts()) for w, component in zip(self.weights, self.components, strict=True)]
        return Parts(
            np.concatenate([part.values for _, part in parts]),
            np.concatenate([part.log_probabilities + math.log(weight) for weight, part in parts]),
            tuple(each._replace(weight=weight * each.weight) for weight, part in parts for each in part.densities),
        )
