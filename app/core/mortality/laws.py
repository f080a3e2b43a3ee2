"""Mortality given by a formula for its force."""

import math
from dataclasses import dataclass

import numpy as np

from app.core.arrays import Booleans, Floats
from app.core.checks import require_not_negative, require_positive
from app.core.errors import InvalidInputError
from app.core.mortality.base import Curve, Years

LARGEST_FORCE = 1e100
"""Per year. Past this the density of death, and the squares of times to death, leave double precision."""


def _curve(force: Floats | float, total: Floats | float, multiplier: float) -> Curve:
    """From the force of mortality and its integral, both before the multiplier."""
    hazard = multiplier * total
    survival = np.exp(-hazard)
    deaths = force * survival
    return Curve(survival, multiplier * deaths, -total * survival, deaths * (1 - hazard))


@dataclass(frozen=True)
class ConstantForce:
    """The force of mortality `multiplier * hazard` a year at every age."""

    hazard: float
    multiplier: float = 1.0
    yearly = False

    def __post_init__(self) -> None:
        require_not_negative("mortality", hazard=self.hazard, multiplier=self.multiplier)
        if self.hazard * max(self.multiplier, 1) > LARGEST_FORCE:
            raise InvalidInputError(f"The force of mortality is over {LARGEST_FORCE:g} a year. Lower it.", "mortality")

    def curve(self, ages: Years, times: Years) -> Curve:
        return _curve(self.hazard, self.hazard * times + 0 * ages, self.multiplier)

    def horizon(self, ages: Years, level: Years) -> Years:
        return level / max(self.multiplier * self.hazard, 1 / LARGEST_FORCE)

    def covers(self, ages: Years, terms: Years) -> Booleans:
        return np.ones(np.broadcast(ages, terms).shape, dtype=bool)

    def check(self, age: float, term: float) -> None:
        """Every life is covered."""


@dataclass(frozen=True)
class Makeham:
    """The force of mortality `multiplier * (a + b c^age)` a year. Gompertz's law has a = 0."""

    a: float
    b: float
    c: float
    multiplier: float = 1.0
    yearly = False

    def __post_init__(self) -> None:
        require_not_negative("mortality", a=self.a, b=self.b, multiplier=self.multiplier)
        require_positive("mortality", c=self.c)

    @property
    def _growth(self) -> float:
        # A rate that is tiny but not 0 lets c = 1 share the general formulas, with no error that a double can hold.
        return (math.log(self.c) if self.b else 0.0) or 1e-100

    @property
    def _room(self) -> float:
        """The most that ln c^age may be."""
        return math.log(LARGEST_FORCE / max(self.b * max(self.multiplier, 1), 1e-70))

    def _senescence(self, ages: Years) -> Floats:
        """b c^age."""
        return np.exp((math.log(self.b) if self.b else -math.inf) + self._growth * ages)

    def curve(self, ages: Years, times: Years) -> Curve:
        growth, start = self._growth, self._senescence(ages)
        # The cap lies past any term that `covers` allows, and keeps 0 times infinity out of the density there.
        rise = start * np.expm1(np.minimum(growth * times, 400.0))
        return _curve(rise + (self.a + start), self.a * times + rise / growth, self.multiplier)

    def horizon(self, ages: Years, level: Years) -> Years:
        # Whichever of the force's two terms is first to reach the level alone.
        flat, growth = level / max(self.multiplier * self.a, 1 / LARGEST_FORCE), self._growth
        if not self.multiplier:
            return flat + 0 * ages
        share = level * growth / (self.multiplier * self._senescence(ages) + 1 / LARGEST_FORCE**2)
        if growth > 0:
            return np.minimum(flat, np.log1p(share) / growth)
        return np.where(share > -1, np.minimum(flat, np.log1p(np.maximum(share, -1 + 1e-16)) / growth), flat)

    def covers(self, ages: Years, terms: Years) -> Booleans:
        return np.less_equal(self._growth * (ages + terms), self._room)

    def check(self, age: float, term: float) -> None:
        if self._growth * (age + term) > self._room:
            raise InvalidInputError(
                f"With c = {self.c:g} the force of mortality passes {LARGEST_FORCE:g} a year by age {age + term:g}. "
                "Lower c, which is about 1.1 for people, or the age or maturity.",
                "mortality",
            )
