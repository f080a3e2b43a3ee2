"""Totals of claims that are whole multiples of a unit, by Panjer's recursion, and what can be built from them.

They share no code with the product. Each reference maps a point x to P(V > x) and E(V - x)+.
"""

import math

import numpy as np
from scipy import fft, special

from validation.oracles.compound import upper_gamma


def count_moments(count):
    """The mean and the variance of a request's `count`, where a plain number is a Poisson mean."""
    if not isinstance(count, dict):
        return count, count
    if count["type"] == "negative_binomial":
        return count["mean"], count["variance"]
    mean = count["trials"] * count["probability"]
    return mean, mean * (1 - count["probability"])


def span(count, steps, shares):
    """A number of units that the total passes with a chance far under 1e-13."""
    mean, variance = count_moments(count)
    first, second, dispersion = shares @ steps, shares @ steps**2.0, max(variance / mean - 1, 0)
    deviation = math.sqrt(mean * second + dispersion * mean * first**2)
    return int(mean * first + 9 * deviation + 13 * steps.max() + 32 * dispersion * second / first) + 1


def total_masses(count, steps, shares):
    """The masses on 0, 1, 2, ... of the total of claims of `steps` (whole, above 0), with the chances `shares`."""
    (mean, variance), size = count_moments(count), span(count, steps, shares)
    if variance < mean:  # Panjer's recursion is unstable for a binomial count, so its power is taken in long double.
        size = fft.next_fast_len(size, real=True)
        claim = fft.rfft(np.longdouble(np.bincount(steps, shares, size)))
        return fft.irfft((1 + count["probability"] * (claim - claim[0])) ** count["trials"], size).astype(float)
    beta = variance / mean - 1
    a, b = beta / (1 + beta), (mean - beta) / (1 + beta)
    pad, block = steps.max(), steps.min()
    masses = np.zeros(pad + size + block)
    masses[pad] = math.exp(-mean * (math.log1p(beta) / beta if beta else 1))
    windows, weights = (
        np.lib.stride_tricks.sliding_window_view(masses, block),
        np.array([a * shares, b * shares * steps]),
    )
    for n in range(block, size, block):  # No mass depends on another that is less than the least claim away.
        plain, weighted = weights @ windows[pad + n - steps]
        masses[pad + n : pad + n + block] = plain + weighted / np.arange(n, n + block)
    return masses[pad : pad + size]


class Listed:
    """`unit` times a total with `masses`, plus an independent amount with the point masses `others`."""

    def __init__(self, masses, unit, others=((0.0,), (1.0,))):
        self.unit, (self.places, self.weights) = unit, map(np.asarray, others)
        survival = np.cumsum(masses[:0:-1], dtype=np.longdouble)[::-1]
        self.survival = np.append(survival, 0).astype(float)
        self.premium = np.append(np.cumsum(survival[::-1])[::-1], 0).astype(float)

    def __call__(self, x):
        units = (x - self.places) / self.unit
        cells = np.floor(units + 1.5e-14 * abs(x) / self.unit).clip(-1, self.survival.size - 1).astype(int)
        survival = np.where(cells < 0, 1.0, self.survival[cells])
        premium = np.where(cells < 0, self.premium[0] - units, self.premium[cells] - (units - cells) * survival)
        return self.weights @ survival, self.unit * (self.weights @ premium)


class GammaMixture:
    """A gamma amount with the `rate`, whose shape is `unit` times a total with `masses`, plus `others` as above."""

    def __init__(self, masses, unit, rate, others=((0.0,), (1.0,))):
        kept = np.flatnonzero(masses > 1e-22)
        self.shapes, self.masses, self.rate = unit * kept.astype(float), masses[kept], rate
        self.others = list(zip(*others, strict=True))

    def __call__(self, x):
        return tuple(sum(weight * self._alone(x - place, 1e-13 * abs(x)) for place, weight in self.others))

    def _alone(self, x, slack):
        if x < -slack:
            return np.array([1.0, self.masses @ self.shapes / self.rate - x])
        shapes, masses, z = self.shapes[self.shapes > 0], self.masses[self.shapes > 0], self.rate * x * (x > slack)
        tails = upper_gamma(shapes, z)
        # z times the density, about its mode so that large shapes keep their digits.
        with np.errstate(divide="ignore"):
            stirling = np.where(
                shapes > 100,
                0.5 * np.log(2 * np.pi / shapes) + 1 / (12 * shapes) - 1 / (360 * shapes**3),
                special.gammaln(shapes) - shapes * np.log(shapes) + shapes,
            )
            flows = np.exp(shapes * (np.log(z / shapes) - (z / shapes - 1)) - stirling)
        return np.array([masses @ tails, masses @ ((shapes - z) * tails + flows) / self.rate])


class ShiftedExponentials:
    """A number of claims with `masses`, each `threshold` plus an exponential amount with the mean `scale`."""

    def __init__(self, masses, threshold, scale):
        self.numbers = np.flatnonzero(masses[1:] > 1e-22) + 1
        self.masses, self.none, self.threshold, self.scale = masses[self.numbers], masses[0], threshold, scale

    def __call__(self, x):
        n, z = self.numbers, (x - self.numbers * self.threshold) / self.scale
        tails, more = (special.gammaincc(shape, np.maximum(z, 0)) for shape in (n, n + 1))
        excess = self.scale * (self.masses @ (n * more - z * tails))
        return self.masses @ tails + self.none * (x < 0), excess + self.none * max(-x, 0)
