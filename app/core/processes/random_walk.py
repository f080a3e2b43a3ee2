"""A random walk with two step sizes: the binomial model."""

import math
from dataclasses import dataclass, replace

import numpy as np

from app.core.arrays import Floats, floats
from app.core.checks import require_finite, require_positive
from app.core.errors import InvalidInputError
from app.core.processes.base import Atoms, EsscherMeasure, European, Workload
from app.core.processes.bridges import Bridge, RandomWalkBridge
from app.core.processes.counts import BinomialCount, CountMarginal
from app.core.processes.stepped import Stepped, reweighted, too_strong_a_tilt


@dataclass(frozen=True)
class RandomWalk(Stepped):
    """Each step adds `up` to the log price with chance `probability`, and otherwise `down`."""

    down: float
    up: float
    probability: float
    steps_per_year: float = 1

    def __post_init__(self) -> None:
        require_finite("process", down=self.down, up=self.up)
        require_positive("process", steps_per_year=self.steps_per_year)
        if not self.down < self.up:
            raise InvalidInputError(
                f"The step up ({self.up:.6g}) must be above the step down ({self.down:.6g}).", field="process/up"
            )
        if not 0 < self.probability < 1:
            raise InvalidInputError(
                f"The probability of a step up must be strictly between 0 and 1, not {self.probability:.6g}.",
                field="process/probability",
            )

    @property
    def states(self) -> Atoms:
        return Atoms(floats([self.down, self.up]), floats([1 - self.probability, self.probability]))

    def tilt(self, h: float) -> "RandomWalk":
        return self._reweighted(h * self.states.values)

    def tilt_gross(self, a: float) -> "RandomWalk":
        return self._reweighted(a * np.exp(self.states.values))

    def risk_neutral(self, growth: float) -> EsscherMeasure:
        rate = growth / self.steps_per_year
        rise, fall = -math.expm1(self.down - rate), math.expm1(self.up - rate)
        h = math.log(rise / fall * (1 - self.probability) / self.probability) / (self.up - self.down)
        return self._measure(h, replace(self, probability=rise / (rise + fall)))

    def marginal(self, times: Floats) -> CountMarginal:
        return binomial_marginal(self.states, self._steps(times))

    def atoms(self, time: float) -> Atoms:
        return self.marginal(floats(time)).atoms()

    def bridge(self) -> Bridge:
        return RandomWalkBridge(self.down, self.up, self.steps_per_year)

    def european(self, times: Floats, log_strikes: Floats, sign: Floats | float, greeks: bool, h: float) -> European:
        return binomial_european(self.states, self.steps_per_year, self._steps(times), log_strikes, sign)

    def workload(self, horizon: float, dates: int, points: int) -> Workload:
        return binomial_workload(dates, points)

    def _reweighted(self, powers: Floats) -> "RandomWalk":
        probability = float(reweighted(self.states.probabilities, powers)[1])
        if probability == 1:
            raise too_strong_a_tilt()
        return replace(self, probability=probability)


def binomial_marginal(states: Atoms, steps: Floats) -> CountMarginal:
    (down, up), (miss, chance) = states.values.tolist(), states.probabilities.tolist()
    return CountMarginal(BinomialCount(steps, chance, miss), down * steps, up - down)


def binomial_european(
    states: Atoms, steps_per_year: float, steps: Floats, log_strikes: Floats, sign: Floats | float
) -> European:
    (down, up), (miss, chance) = states.values.tolist(), states.probabilities.tolist()
    gain = chance * math.expm1(up - down)
    shares = BinomialCount(steps, (chance + gain) / (1 + gain), miss / (1 + gain))
    forward = np.exp(steps * (down + math.log1p(gain)))
    legs = binomial_marginal(states, steps).legs(shares, forward, log_strikes, sign)
    d_growth = legs.d_tilt / (steps_per_year * (up - down) * gain * shares.miss)
    density, d_time = np.where(legs.on_atom, np.nan, 0.0), np.full_like(legs.value, np.nan)
    return European(legs.value, legs.error, legs.asset, legs.cash, density, d_growth, d_time, atom=legs.atom)


def binomial_workload(dates: int, points: int) -> Workload:
    return Workload(8e-4 + 5e-6 * dates * points, 2e-4 * dates * points)
