"""The bridges of the processes that count: binomial for Poisson jumps, hypergeometric for a random walk."""

import math
from dataclasses import dataclass
from typing import ClassVar, Literal

import numpy as np
from scipy.special import expit

from app.core.arrays import Floats, floats
from app.core.errors import LimitError

# A count lies within this many standard deviations of its mean, plus as many units, but for a chance of 1e-17.
_SPREAD = 9.0
_LARGEST_EXPONENT = 600.0
_CELLS = 1_000_000
MAX_WALK_STEPS = 100_000


@dataclass(frozen=True)
class PoissonBridge:
    """Given n jumps by T, the number by d is Binomial(n, d / T)."""

    counting: ClassVar[Literal[True]] = True
    jump: float
    shift: float

    def _count(self, horizon: float, ends: Floats) -> Floats:
        return np.rint((ends + self.shift * horizon) / self.jump)

    def mean(self, sign: int, durations: Floats, amounts: Floats, horizon: float, ends: Floats) -> Floats:
        share, jump = durations / horizon, sign * self.jump
        if jump > -1:
            per_jump = np.log1p(share * math.expm1(jump))
        else:
            per_jump = np.log((horizon - durations) / horizon + share * math.exp(jump))
        blocks = np.array_split(self._count(horizon, ends), 1 + ends.size * durations.size // _CELLS)
        drift = sign * self.shift * durations
        return np.concatenate(
            [np.exp(np.minimum(np.outer(counts, per_jump) - drift, _LARGEST_EXPONENT)) @ amounts for counts in blocks]
        )

    def atoms(self, durations: Floats, horizon: float, end: float, tilt: float) -> tuple[Floats, Floats]:
        n = float(self._count(horizon, floats(end)))
        log_odds = np.log(durations) - np.log(np.maximum(horizon - durations, 1e-100 * horizon))
        shares = expit(np.stack([log_odds, log_odds + tilt * self.jump]))
        margin = _SPREAD * (np.sqrt(n * shares * (1 - shares)) + 1.5)
        low, high = np.maximum((n * shares - margin).min(axis=0), 0), np.minimum((n * shares + margin).max(axis=0), n)
        counts = _window(low, high)
        k = counts[:, :-1]
        probabilities = _from_ratios(np.maximum(n - k, 0) / (k + 1), log_odds[:, None])
        values = self.jump * np.minimum(counts, n) - self.shift * durations[:, None]
        return (values, probabilities) if self.jump > 0 else (values[:, ::-1], probabilities[:, ::-1])


@dataclass(frozen=True)
class RandomWalkBridge:
    """Given k up steps among the n up to T, the number among the first m is hypergeometric."""

    counting: ClassVar[Literal[True]] = True
    down: float
    up: float
    steps_per_year: float

    def _ups(self, steps: int, ends: Floats) -> Floats:
        return np.rint((ends - steps * self.down) / (self.up - self.down))

    def mean(self, sign: int, durations: Floats, amounts: Floats, horizon: float, ends: Floats) -> Floats:
        """Carries the conditional mean forward: given k ups in m steps, the last step was up with chance k / m."""
        n, gap = round(horizon * self.steps_per_year), self.up - self.down
        if n > MAX_WALK_STEPS:
            raise LimitError(
                f"Conditioning on the horizon is limited to {MAX_WALK_STEPS:,} steps of a random walk, and this one "
                f"has {n:,}. Use fewer steps a year, or the wiener process.",
                field="process/steps_per_year",
            )
        ups = self._ups(n, ends).astype(np.intp)
        due = np.bincount(np.rint(durations * self.steps_per_year).astype(np.intp), amounts, n + 1)
        margin = _SPREAD * (math.sqrt(n) / 4 + 1) + gap * n / 8
        fewest, most = int(ups.min()) / n, int(ups.max()) / n
        # Entry k + 1 is for k ups, so that k - 1 exists at k = 0.
        means, counts = np.zeros(n + 2), np.arange(n + 1.0)
        for m in range(1, n + 1):
            low, high = max(int(fewest * m - margin), 0), min(int(most * m + margin), m) + 1
            k = counts[low:high]
            means[low + 1 : high + 1] = (k * means[low:high] + (m - k) * means[low + 1 : high + 1]) / m
            if due[m]:
                exponent = np.minimum(sign * (m * self.down + gap * k), _LARGEST_EXPONENT)
                means[low + 1 : high + 1] += due[m] * np.exp(exponent)
        return means[ups + 1]

    def atoms(self, durations: Floats, horizon: float, end: float, tilt: float) -> tuple[Floats, Floats]:
        n, m = round(horizon * self.steps_per_year), np.rint(durations * self.steps_per_year)
        ups, gap = float(self._ups(n, floats(end))), self.up - self.down
        centre = m * ups / n
        margin = _SPREAD * (np.sqrt(centre * (1 - ups / n) * (n - m) / n) + 1)
        # The tilted mean moves at the rate of the tilted variance, which is at most a quarter of any of these.
        pull = tilt * gap * np.minimum(np.minimum(m, n - m), min(ups, n - ups)) / 4
        least, most = np.maximum(m + ups - n, 0), np.minimum(m, ups)
        low = np.maximum(centre - margin + np.minimum(pull, 0), least)
        counts = _window(low, np.minimum(centre + margin + np.maximum(pull, 0), most))
        k, steps = counts[:, :-1], m[:, None]
        ratios = np.maximum(steps - k, 0) * np.maximum(ups - k, 0) / ((k + 1) * (n - steps - ups + k + 1))
        return steps * self.down + gap * np.minimum(counts, most[:, None]), _from_ratios(ratios, 0.0)


def _window(low: Floats, high: Floats) -> Floats:
    """Rows of consecutive counts, all of one length, that run from `low` to at least `high`."""
    first = np.floor(low)
    return floats(first[:, None] + np.arange(np.max(np.ceil(high) - first) + 1))


def _from_ratios(ratios: Floats, log_factor: Floats | float) -> Floats:
    """Rows of probabilities in which each is the one before times its ratio and exp(log_factor)."""
    logs = np.zeros((len(ratios), ratios.shape[1] + 1))
    with np.errstate(divide="ignore"):
        np.cumsum(np.log(ratios) + log_factor, axis=1, out=logs[:, 1:])
    weights = np.exp(logs - logs.max(axis=1, keepdims=True))
    return floats(weights / weights.sum(axis=1, keepdims=True))
