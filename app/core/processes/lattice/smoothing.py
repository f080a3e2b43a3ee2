"""Options on a lattice whose atoms are too many to list, and so too light to matter one by one.

The log return is blurred by a tiny normal noise that keeps the price's mean, and the blurred law is summed as a Fourier
series. A blur raises an option's value by a convex function of its width, so doubling the width adds at
least as much again as the blur itself did. That difference is the error bound.

Delta is a staircase, and feels the blur more. It errs by at most E Φ(-|X - x| / blur), which is under 1.3 times that
difference over the blur. Where the law is all but continuous that bound is far too wide, so it gives way to an
estimate in two parts. A cluster of mass m errs by up to m / 2, and shows in the series, as the second blur takes
m ln(2) / π off the sizes of its terms. Scattered atoms err as a count does, by √(one mass times the mass nearby).
"""

import math

import numpy as np

from app.core.arrays import EPSILON, Complexes, Floats, Integers, floats
from app.core.numerics.incomplete_gamma import log_poisson_mass
from app.core.processes.base import Workload
from app.core.processes.lattice.sums import States

# The blur's variance over the law's standard deviation. The error bound is then about 0.6 of this, per unit of strike.
_BLUR = 4e-9
_MOST_TERMS = 600_000
_LOG_NEGLIGIBLE = -38.0
_CHUNK = 200_000


def smoothed_tails(states: States, steps: Integers, x: Floats, sign: Floats, forward: Floats) -> Floats:
    """The first four sums of `Split.tails`, then the absolute errors of the option's value and of its asset leg."""
    sums, blurs = np.empty((*x.shape, 8)), np.empty((steps.size, 1))
    # Dates within a factor of four share their frequencies.
    bands = np.log2(steps).astype(np.intp) // 2
    for band in np.unique(bands):
        rows = np.flatnonzero(bands == band)
        blur = math.sqrt(_BLUR * math.sqrt(steps[rows[0]] * _variance(states, states.chances)))
        period = max(np.ptp(_window(states, law, int(steps[rows[-1]]))) for law in (states.chances, states.shares))
        blur = blurs[rows] = max(blur, 8.5 * period / (2 * math.pi * _MOST_TERMS))
        for column, (law, drift) in enumerate(((states.chances, -0.5), (states.shares, 0.5))):
            series = _Series(states, law, period + 80 * blur, blur, drift)
            for row in rows:
                sums[row, :, column::2] = series.tails(int(steps[row]), x[row], sign[row])
    strike = np.exp(x)
    gain = np.abs(forward * (sums[..., 5] - sums[..., 1]) - strike * (sums[..., 4] - sums[..., 0]))
    rounding = (_MOST_TERMS * math.exp(_LOG_NEGLIGIBLE) + 64 * EPSILON * steps[:, None]) * (forward + strike)
    nearby = 1.3 * gain / blurs
    scatter = np.sqrt(forward * _heaviest_atom(states.shares, steps)[:, None] * nearby)
    asset_error = np.minimum(nearby, 3 * forward * sums[..., 7] + 5 * scatter)
    return np.dstack([sums[..., :4], 1.01 * gain + rounding, asset_error + rounding])


def smoothing_workload(states: States, steps: int, dates: int, points: int) -> Workload:
    # The terms thin out as the steps grow, and the sooner the more states there are.
    passes = min(dates, 10 + 200 / states.values.size + dates / 100)
    bands = min(dates, math.log2(steps + 1) / 2 + 1)
    return Workload(bands * (0.1 + 8e-4 * states.values.size) + passes * (0.06 + 0.008 * points) + 3e-4 * dates, 200.0)


def _heaviest_atom(law: Floats, steps: Integers) -> Floats:
    """A bound on the chance of any one tally of the states, which is that of Poisson counts given their total."""
    tallies = sum(log_poisson_mass(np.floor(chance * steps), chance * steps) for chance in law)
    return np.exp(tallies - log_poisson_mass(floats(steps), floats(steps)))


def _variance(states: States, law: Floats) -> float:
    return float(law @ (states.values - law @ states.values) ** 2)


def _window(states: States, law: Floats, steps: int) -> Floats:
    """Where the sum less its mean lies, but for a negligible chance (Bernstein's inequality)."""
    ends = np.abs(states.values[[0, -1]] - law @ states.values)
    lead = -_LOG_NEGLIGIBLE * ends / 3
    reach = lead + np.sqrt(lead**2 - 2 * _LOG_NEGLIGIBLE * steps * _variance(states, law))
    return np.asarray(np.minimum(reach, steps * ends) * (-1, 1))


class _Series:
    """P(X > x) = 1/2 + Σ Im(φ(u) e^(-i u x)) / (π j), over u = 2π j / period for j = 1/2, 3/2, ...

    It is exact while |X - x| < period. Dates must come in rising order, since terms are dropped as they fade.
    """

    def __init__(self, states: States, law: Floats, period: float, blur: float, drift: float) -> None:
        self.states, self.law, self.blur = states, law, blur
        self.mean = float(law @ states.values)
        side = math.ceil(math.sqrt(8.5 / blur * period / (2 * math.pi)))
        spacing, centred = 2 * math.pi / period, states.values - self.mean
        # Each frequency is a coarse one plus a fine one, which turns the sum over the states into a matrix product.
        coarse = np.exp(1j * np.multiply.outer(spacing * side * np.arange(side), centred))
        fine = np.exp(1j * np.multiply.outer(centred, spacing * (np.arange(side) + 0.5)))
        self.transform: Complexes = ((coarse * law) @ fine).ravel()
        self.marked: Complexes = ((coarse * (law * states.marks)) @ fine).ravel()
        self.index = np.arange(side * side) + 0.5
        self.spacing, self.drift = spacing, drift
        self.log_size = np.log(np.abs(self.transform) + 1e-300)
        self.log_weight = -((blur * spacing * self.index) ** 2) / 2 - np.log(math.pi * self.index)

    def tails(self, steps: int, x: Floats, sign: Floats) -> Floats:
        """For each x: the tail, its summed mark, the tail under twice the blur, and the most that those two differ."""
        live = (steps - 1) * self.log_size + self.log_weight > _LOG_NEGLIGIBLE
        for name in ("transform", "marked", "index", "log_size", "log_weight"):
            setattr(self, name, getattr(self, name)[live])
        u = self.spacing * self.index
        shift = self.drift * self.blur**2 * u
        size = np.exp((steps - 1) * self.log_size + self.log_weight)
        earlier = size * np.exp(1j * ((steps - 1) * np.angle(self.transform) + shift))
        plain = earlier * self.transform
        terms = np.array(
            [plain, steps * earlier * self.marked, plain * np.exp(3j * shift - 1.5 * (self.blur * u) ** 2)]
        )
        low, high = _window(self.states, self.law, steps) + np.array([-20, 20]) * self.blur
        centred = x - steps * self.mean
        inside = np.flatnonzero((centred > low) & (centred < high))
        half = np.array([1.0, steps * self.law @ self.states.marks, 1.0]) / 2
        odd = np.where(centred[:, None] <= low, half, -half)
        length = max(_CHUNK // max(u.size, 1), 1)
        for start in range(0, inside.size, length):
            chunk = inside[start : start + length]
            tangent = np.tan(np.multiply.outer(centred[chunk], u / 2))
            twice = 2 / (1 + tangent * tangent)
            odd[chunk] = (twice - 1) @ terms.imag.T - (twice * tangent) @ terms.real.T
        return np.column_stack([half + sign[:, None] * odd, np.full(x.size, np.abs(terms[2] - plain).sum())])
