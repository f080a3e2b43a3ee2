"""Each family's log-likelihood as a function of one parameter, with the other at its best value (the profile).

With n claims x below the limit L, m at it, and the threshold t, the log-likelihood of a density f with survival S is

    ℓ = Σ ln f(x) + m ln S(L) - (n + m) ln S(t).

The other parameter has a closed form or solves a monotone equation, so a scan of the profile cannot miss a maximum
in a curved valley, as a search in two dimensions may.
"""

import math
from abc import ABC, abstractmethod
from typing import NamedTuple

import numpy as np
from scipy import special

from app.core.arrays import Floats
from app.core.distributions import Gamma
from app.core.errors import NoSolutionError
from app.core.fitting.sample import Sample
from app.core.numerics.normal import LOG_ROOT_TWO_PI
from app.core.numerics.roots import increasing_root

_ALIKE = "the claims are too much alike. Use a discrete law"
_PARETO_LIKE = "the claims are as heavy-tailed as a Pareto law, or more. Use generalized_pareto or single_pareto"


class Point(NamedTuple):
    """The best fit at one place on a profile."""

    log_likelihood: float
    parameters: tuple[float, float]
    deviations: tuple[float, float]
    """The standard errors that the parameters would have if that place were known."""


_NOWHERE = Point(-math.inf, (math.nan, math.nan), (math.nan, math.nan))


class Profile(ABC):
    names: tuple[str, str]
    grid: Floats
    """The places to scan. They run a little past what a request can state."""
    edges: tuple[str, str]
    """What it means when the likelihood rises towards either end of the grid."""

    def __init__(self, sample: Sample) -> None:
        self.sample = sample

    @abstractmethod
    def __call__(self, place: float) -> Point: ...

    def admits(self, point: Point) -> bool:
        """Whether a maximum of the profile is a member of the family."""
        return True


class _OnLogs(Profile):
    """Amounts are measured in `unit`, the geometric mean of the exact claims, so that their logs add up to 0."""

    def __init__(self, sample: Sample) -> None:
        super().__init__(sample)
        if not sample.sizes[0]:
            raise NoSolutionError(
                f"It gives no chance to a claim of 0, and there are {sample.counts[0]:,.0f}. Leave them out."
            )
        self.unit = math.exp(float(sample.counts @ np.log(sample.sizes)) / sample.exact)
        self.logs = np.log(sample.sizes / self.unit)
        self.constant = -sample.exact * math.log(self.unit)
        ends = ((sample.censored, sample.limit), (-sample.total, sample.threshold))
        self.ends = [(count, amount / self.unit) for count, amount in ends if count and amount]
        """The terms count ln S(amount) of the likelihood."""


class LognormalProfile(_OnLogs):
    """In ln sigma. Given sigma, ℓ is concave in mu."""

    names = ("mu", "sigma")
    grid = np.linspace(math.log(2e-4), math.log(60), 30)
    edges = (f"sigma falls to 0: {_ALIKE}", f"sigma grows: {_PARETO_LIKE}")

    def __init__(self, sample: Sample) -> None:
        super().__init__(sample)
        self.squares = float(sample.counts @ self.logs**2)

    def __call__(self, place: float) -> Point:
        sigma, n = math.exp(place), self.sample.exact

        def scores(mu: float) -> list[tuple[int, float, float]]:
            """At each end, its count, its standard score z and the normal hazard φ(z) / Φ(-z)."""
            ends = [(count, (math.log(amount) - mu) / sigma) for count, amount in self.ends]
            return [(count, z, math.sqrt(2 / math.pi) / float(special.erfcx(z / math.sqrt(2)))) for count, z in ends]

        mu = increasing_root(lambda mu: n * mu / sigma - sum(count * hazard for count, _, hazard in scores(mu)))
        if mu is None:
            return _NOWHERE
        value = self.constant - n * (place + LOG_ROOT_TWO_PI) - (self.squares + n * mu * mu) / (2 * sigma**2)
        value += sum(count * float(special.log_ndtr(-z)) for count, z, _ in scores(mu))
        information = n + sum(count * hazard * (hazard - z) for count, z, hazard in scores(mu))
        return Point(value, (mu + math.log(self.unit), sigma), (sigma / math.sqrt(max(information, 1e-300)), 0.0))


class GammaProfile(_OnLogs):
    """In ln shape. Given the shape, the best rate is the root of ℓ's derivative in ln rate."""

    names = ("shape", "rate")
    grid = np.linspace(math.log(3e-5), math.log(4e6), 30)
    edges = (
        "the shape falls to 0: the claims are more heavy-tailed than any gamma law. Use a heavier family",
        f"the shape grows: {_ALIKE}",
    )

    def __init__(self, sample: Sample) -> None:
        super().__init__(sample)
        self.sum = float(sample.counts @ sample.sizes) / self.unit

    def __call__(self, place: float) -> Point:
        shape, n = math.exp(place), self.sample.exact

        def tails(log_rate: float) -> list[tuple[int, float, float, float]]:
            """At each end, its count, x = rate amount, and ln S(x) and x f(x) / S(x) at a rate of 1."""
            found = []
            for count, amount in self.ends:
                x = math.exp(log_rate) * amount
                log_tail = _log_gamma_tail(shape, x)
                log_flow = shape * (log_rate + math.log(amount)) - x - math.lgamma(shape)
                found.append((count, x, log_tail, math.exp(log_flow - log_tail)))
            return found

        def fall(log_rate: float) -> float:
            return math.exp(log_rate) * self.sum - n * shape + sum(count * h for count, _, _, h in tails(log_rate))

        log_rate = increasing_root(fall, -500.0, 60.0, math.log(n * shape / self.sum))
        if log_rate is None:
            return _NOWHERE
        rate, ends = math.exp(log_rate), tails(log_rate)
        value = self.constant + n * (shape * log_rate - math.lgamma(shape)) - rate * self.sum
        value += sum(count * log_tail for count, _, log_tail, _ in ends)
        information = rate * self.sum + sum(count * h * (shape - x + h) for count, x, _, h in ends)
        return Point(value, (shape, rate / self.unit), (0.0, rate / self.unit / math.sqrt(max(information, 1e-300))))


def _log_gamma_tail(shape: float, x: float) -> float:
    tail = float(special.gammaincc(shape, x))
    return math.log(tail) if tail > 1e-280 and shape < 1e4 else Gamma(shape, 1.0).log_survival(x)


class WeibullProfile(_OnLogs):
    """In ln shape. Given the shape k, scale^k is the sum of x^k - t^k over all the claims, over n."""

    names = ("shape", "scale")
    grid = np.linspace(math.log(0.01), math.log(3e3), 24)
    edges = (f"the shape falls to 0: {_PARETO_LIKE}", f"the shape grows: {_ALIKE}")

    def __init__(self, sample: Sample) -> None:
        super().__init__(sample)
        self.all_logs, self.all_counts = self.logs, sample.counts
        if sample.censored:
            self.all_logs = np.append(self.logs, math.log(sample.limit / self.unit))
            self.all_counts = np.append(sample.counts, sample.censored)
        self.log_threshold = math.log(sample.threshold / self.unit) if sample.threshold else -math.inf

    def __call__(self, place: float) -> Point:
        shape, n, top = math.exp(place), self.sample.exact, float(self.all_logs[-1])
        terms = np.exp(shape * (self.all_logs - top)) * -np.expm1(shape * (self.log_threshold - self.all_logs))
        log_power = shape * top + math.log(float(self.all_counts @ terms) / n)
        scale = self.unit * math.exp(min(log_power / shape, 600.0))
        return Point(self.constant + n * (place - log_power - 1), (shape, scale), (0.0, scale / shape / math.sqrt(n)))


class GeneralizedParetoProfile(Profile):
    """In ln(1 + θ Y), with θ = shape / scale and Y the largest excess over the threshold.

    Given θ, the scale is the sum of ln(1 + θ y) / θ over all the excesses y, over n. The likelihood has no bound as
    the law's end closes in on the largest claim, so the fit is the highest local maximum.
    """

    names = ("shape", "scale")
    grid = 2 * np.sinh(np.linspace(-3.3, 5.2, 128))
    edges = (
        "the shape falls to -1: the claims end abruptly. If they were capped, give the policy_limit",
        "the scale falls to 0: too many claims lie on the threshold. Lower it a little",
    )

    def __init__(self, sample: Sample) -> None:
        super().__init__(sample)
        self.largest = (sample.limit if sample.censored else float(sample.sizes[-1])) - sample.threshold
        self.excesses = (sample.sizes - sample.threshold) / self.largest

    def __call__(self, place: float) -> Point:
        sample, ratio = self.sample, math.expm1(place) or 1e-100
        n, exact = sample.exact, float(sample.counts @ np.log1p(ratio * self.excesses))
        shape = (exact + sample.censored * math.log1p(ratio)) / n
        scale = shape / ratio * self.largest
        deviations = abs(shape) / math.sqrt(n), scale / math.sqrt(n)
        return Point(-n * (math.log(scale) + 1) - exact, (shape, scale), deviations)

    def admits(self, point: Point) -> bool:
        return point.parameters[0] > -1


class ParetoProfile(GeneralizedParetoProfile):
    """Above t, Lomax's law is the generalised one with a shape of 1 / shape and a scale of (scale + t) / shape."""

    edges = (
        "the shape grows: the claims are no more heavy-tailed than an exponential law. Use gamma or weibull",
        "the scale falls to 0. Use single_pareto, which is that limit, or generalized_pareto",
    )

    def __call__(self, place: float) -> Point:
        value, (shape, scale), _ = super().__call__(place)
        index = 1 / shape
        return Point(value, (index, scale * index - self.sample.threshold), (index / math.sqrt(self.sample.exact), 0.0))

    def admits(self, point: Point) -> bool:
        return min(point.parameters) > 0


def single_pareto(sample: Sample) -> tuple[float, float]:
    """The shape, which is n over the sum of ln(x / t) over all the claims, and the log-likelihood."""
    logs = float(sample.counts @ np.log(sample.sizes / sample.threshold))
    censored = sample.censored * math.log(sample.limit / sample.threshold) if sample.censored else 0.0
    if not logs + censored:
        raise NoSolutionError("Every claim lies on the threshold, so the likelihood has no maximum. Lower it.")
    shape = sample.exact / (logs + censored)
    return shape, sample.exact * (math.log(shape / sample.threshold) - 1) - logs
