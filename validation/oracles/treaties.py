"""Totals of claims with any count, from a request's JSON, with NumPy and SciPy alone.

`Lattice` spreads each claim over its two neighbours on a grid, which keeps its mean, and adds claims up by Panjer's
recursion or by convolution. `extrapolated` takes the grid's step to 0. `GammaSeries` is exact for any number of claims.
"""

import itertools
import math

import numpy as np
from scipy import optimize, signal, special, stats

_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(6)
DISTORTIONS = {
    "wang": lambda s, a: special.ndtr(special.ndtri(s) + a),
    "proportional_hazard": lambda s, a: s**a,
    "dual_power": lambda s, a: -special.expm1(a * special.log1p(-s)),
}


def scipy_law(severity):
    s = severity
    if "cv" in s:
        spread = 1 + s["cv"] ** 2
        if s["type"] == "gamma":
            return stats.gamma(s["cv"] ** -2, scale=s["mean"] * s["cv"] ** 2)
        return stats.lognorm(math.sqrt(math.log(spread)), scale=s["mean"] / math.sqrt(spread))
    return {
        "exponential": lambda: stats.expon(scale=1 / s["rate"]),
        "gamma": lambda: stats.gamma(s["shape"], scale=1 / s["rate"]),
        "lognormal": lambda: stats.lognorm(s["sigma"], scale=math.exp(s["mu"])),
        "weibull": lambda: stats.weibull_min(s["shape"], scale=s["scale"]),
        "pareto": lambda: stats.lomax(s["shape"], scale=s["scale"]),
        "single_pareto": lambda: stats.pareto(s["shape"], scale=s["threshold"]),
        "generalized_pareto": lambda: stats.genpareto(s["shape"], s.get("threshold", 0), s["scale"]),
        "uniform": lambda: stats.uniform(s["low"], s["high"] - s["low"]),
    }[s["type"]]()


def quadrature(severity, cuts):
    """Claim sizes and their probabilities: Gauss's rule over probability, on panels that end at each of `cuts`."""
    limit = severity.get("policy_limit", math.inf)
    if severity["type"] == "mixture":
        sizes, masses = zip(*(quadrature(each, np.append(cuts, limit)) for each in severity["components"]), strict=True)
        masses = [weight * each for weight, each in zip(severity["weights"], masses, strict=True)]
        return np.minimum(np.concatenate(sizes), limit), np.concatenate(masses)
    if severity["type"] == "discrete":
        values = np.array(severity["values"], dtype=float)
        return np.minimum(values, limit), np.array(severity.get("probabilities", [1 / values.size] * values.size))
    law, between = scipy_law(severity), severity.get("between", {})
    most, least = law.sf(between.get("low", 0)), law.sf(between.get("high", math.inf))
    steps = np.exp(-0.4 * np.arange(1, 800))
    with np.errstate(over="ignore", divide="ignore"):
        edges = np.concatenate(
            [[least, most], law.sf(np.append(cuts, limit)), steps, 1 - steps[:80], np.arange(64) / 64]
        )
        edges = np.unique(np.clip(edges, least, most))
        halves = np.diff(edges)[:, None] / 2
        sizes = law.isf((edges[:-1, None] + halves * (1 + _NODES)).ravel())
    return np.minimum(sizes, min(limit, 1e150)), (halves * _WEIGHTS).ravel() / (most - least)


def kernel(measure, sizes, masses, loading, own):
    """1 + φ at the sizes, with no diffusion."""
    if measure in ("real_world", "expected_value_principle"):
        return np.full(sizes.size, 1 + loading * (measure != "real_world"))
    mean, second = masses @ sizes, masses @ sizes**2
    if measure == "variance_principle":
        return 1 + loading * mean / (second - mean**2) * (sizes - mean)
    if measure == "minimal_martingale":
        return 1 + loading * mean / second * sizes
    if measure == "own_kernel":
        weights = np.interp(sizes, own["sizes"], own["weights"])
        return weights * (1 + loading) * mean / (masses @ (weights * sizes))

    def tilt(rate):
        weights = np.exp(np.minimum(rate * sizes / mean, 600))
        return weights / (masses @ weights) if measure == "esscher_principle" else weights

    return tilt(optimize.brentq(lambda rate: masses @ (tilt(rate) * sizes) / mean - 1 - loading, 0, 500, xtol=1e-16))


def count_of(period, factor=1.0):
    """The count's SciPy law, once a measure has made claims `factor` times as frequent."""
    count = period.get("count") or {"type": "poisson", "mean": period["intensity"] * period.get("duration", 1)}
    if count["type"] == "poisson":
        return stats.poisson(factor * count["mean"])
    if count["type"] == "negative_binomial":
        size = count["mean"] ** 2 / (count["variance"] - count["mean"])
        return stats.nbinom(size, size / (size + factor * count["mean"]))
    if count["type"] == "discrete":
        return stats.rv_discrete(values=(range(len(count["probabilities"])), count["probabilities"]))()
    return stats.binom(count.get("trials", count.get("claims")), count.get("probability", 1.0))


def panjer(count, claim):
    """The masses of the total, as far as those of the claim go, for a Poisson or negative binomial count."""
    if count.dist.name == "poisson":
        a, b, first = 0.0, count.args[0], math.exp(count.args[0] * (claim[0] - 1))
    else:
        size, p = count.args
        a, b, first = 1 - p, (size - 1) * (1 - p), (p / (1 - (1 - p) * claim[0])) ** size
    total = np.zeros(claim.size)
    total[-1], weighted = first, claim * np.arange(claim.size)
    for n in range(1, claim.size):  # The total is filled from its end, so that each step is two plain dot products.
        known = total[-n:]
        total[-n - 1] = (a * (claim[1 : n + 1] @ known) + b / n * (weighted[1 : n + 1] @ known)) / (1 - a * claim[0])
    return total[::-1]


def _add(first, second):
    return signal.fftconvolve(first, second)[: first.size]


def _compound(count, claim):
    if count.dist.name in ("poisson", "nbinom"):
        return panjer(count, claim)
    total, nothing = np.zeros(claim.size), np.eye(1, claim.size)[0]
    most = (
        count.support()[1] if count.dist.name != "binom" else min(count.args[0], count.mean() + 12 * count.std() + 20)
    )
    for mass in count.pmf(np.arange(int(most), -1, -1)):
        total = _add(total, claim) + mass * nothing
    return total


class Lattice:
    """The total of a layer of each claim, up to `reach`, on steps of `unit` over each of `splits`."""

    def __init__(self, request, measure, layer, unit, reach, splits):
        retention, limit = layer.get("retention", 0), layer.get("limit", math.inf)
        units = round(reach / unit) + 1
        cuts = retention + unit * np.arange(units * max(splits) + 1) / max(splits)
        cuts = np.append(cuts, [retention + limit, *request.get("kernel", {}).get("sizes", ())])
        self.mean = self.variance = 0.0
        totals = [np.eye(1, units * split + 1)[0] for split in splits]
        for period in request["periods"]:
            sizes, masses = quadrature(period["severity"], cuts)
            masses = masses * kernel(measure, sizes, masses, period.get("loading", 0), request.get("kernel"))
            count, masses = count_of(period, masses.sum()), masses / masses.sum()
            paid = np.clip(sizes - retention, 0, limit)
            mean = masses @ paid
            self.mean += count.mean() * mean
            self.variance += count.mean() * (masses @ (paid - mean) ** 2) + count.var() * mean**2
            for index, split in enumerate(splits):
                size = totals[index].size
                places = np.minimum(paid / unit * split, size)
                places = np.where(np.abs(places - places.round()) < 1e-10, places.round(), places)
                below, above = places.astype(int), places % 1
                claim = np.bincount(below, masses * (1 - above), size + 2) + np.bincount(
                    below + 1, masses * above, size + 2
                )
                totals[index] = _add(totals[index], _compound(count, claim[:size]))
        self.levels = [(unit / n, np.clip(1 - np.cumsum(total), 0, 1)) for n, total in zip(splits, totals, strict=True)]

    def extrapolated(self, function, first_order=2):
        """The limit of function(step, survival at the steps) as the step goes to 0, and a doubt about it."""
        row = [function(*level) for level in self.levels]
        doubt, order, last_three = 0.0, first_order, row[-3:]
        while len(row) > 1:
            last, row = (
                row[-1],
                [(2**order * fine - coarse) / (2**order - 1) for coarse, fine in itertools.pairwise(row)],
            )
            doubt, order = 4 * abs(row[-1] - last) + doubt / 16, order + 1
        # A density that is infinite at an end brings in a fractional power of the step, which Aitken's rule follows.
        steps = np.diff(last_three)
        if steps.size == 2 and 1.1 * 2.0**-first_order * steps[0] ** 2 < steps[0] * steps[1] < 0.95 * steps[0] ** 2:
            doubt = max(doubt, 2 * abs(last_three[-1] + steps[1] ** 2 / (steps[0] - steps[1]) - row[0]))
        return row[0], doubt

    def integral(self, start, end, integrand=lambda x, s: s):
        """∫ integrand(x, P(T > x)) dx."""

        def on(step, survival):
            cells = np.arange(round(start / step), round(end / step))
            return step * integrand((cells + 0.5) * step, survival[cells]).sum()

        value, doubt = self.extrapolated(on)
        rounding = self.extrapolated(lambda step, survival: on(step, np.minimum(survival + 1e-12, 1)))[0] - value
        return value, doubt + abs(rounding)

    def survival(self, x, reaching=False):
        """P(T > x), or P(T >= x)."""
        value, doubt = self.extrapolated(lambda step, survival: survival[round(x / step) - reaching], first_order=1)
        return value, doubt + 1e-11


class GammaSeries:
    """One period of gamma claims in the real world: n of them add up to a gamma amount with n times the shape."""

    def __init__(self, period):
        count, law = count_of(period), scipy_law(period["severity"])
        low, high = (
            count.mean() - 12 * count.std(),
            count.mean() + 25 * count.std() + 60 * count.var() / count.mean() + 40,
        )
        numbers = np.arange(max(1, int(low)), min(high, count.support()[1] + 1))
        self.masses = count.pmf(numbers)
        self.masses *= count.sf(0) / self.masses.sum()
        self.scale = law.var() / law.mean()
        self.shapes = numbers * law.mean() / self.scale
        self.mean = count.mean() * law.mean()
        self.variance = count.mean() * law.var() + count.var() * law.mean() ** 2

    def survival(self, x):
        return self.masses @ special.gammaincc(self.shapes, x / self.scale)

    def excess(self, x, order):
        """E((T - x)+)^order, for an order of 1 or 2, from the density's recurrence so that little cancels."""
        z, a = x / self.scale, self.shapes
        tail = special.gammaincc(a, z)
        flow = a * (special.gammaincc(a + 1, z) - tail)
        terms = (a - z) * tail + flow if order == 1 else ((a - z) ** 2 + a) * tail + (a - z + 1) * flow
        return self.scale**order * (self.masses @ terms)
