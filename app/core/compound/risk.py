"""A compound Poisson sum as a risk that can be tilted."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from app.core.arrays import Floats, floats
from app.core.checks import require_positive
from app.core.compound.claims import Claims
from app.core.compound.law import CompoundLaw
from app.core.distributions.base import INFINITE, Cumulants, Distribution, raw_moments
from app.core.errors import NumericalRangeError
from app.core.numerics.quadrature import composite, gauss_legendre


@dataclass(frozen=True)
class CompoundPoisson(Distribution):
    """The total of a Poisson number of claims, `intensity` on average, each with the law `severity`."""

    intensity: float
    severity: Distribution

    def __post_init__(self) -> None:
        require_positive(intensity=self.intensity)
        self.severity.parts()

    @property
    def support(self) -> tuple[float, float]:
        return 0.0, math.inf if self.severity.support[1] > 0 else 0.0

    @property
    def strip(self) -> tuple[float, float]:
        return self.severity.strip

    def cumulants(self, z: float) -> Cumulants:
        claim = self.severity.cumulants(z)
        if claim.log_moment > 700:
            return INFINITE
        count = self.intensity * math.exp(claim.log_moment)
        _, first, second, third = raw_moments(claim)
        return Cumulants(self.intensity * math.expm1(claim.log_moment), count * first, count * second, count * third)

    @cached_property
    def law(self) -> CompoundLaw:
        """The same law, with error estimates, quantiles and stop-loss premiums."""
        return CompoundLaw([Claims(self.intensity, self.severity)], list_probability=1e-6)

    def cdf(self, x: Floats) -> Floats:
        return self.law.cdf(np.ravel(x)).value.reshape(np.shape(x))

    def survival(self, x: Floats) -> Floats:
        return self.law.survival(np.ravel(x)).value.reshape(np.shape(x))

    def capped(self, limit: float) -> Distribution:
        return CappedSum(self, limit) if self.support[1] else self


@dataclass(frozen=True)
class CappedSum(Distribution):
    """min(S, limit) for a compound Poisson sum S. Its cumulants are integrals of the sum's tails, by parts."""

    total: CompoundPoisson
    limit: float

    def __post_init__(self) -> None:
        require_positive(policy_limit=self.limit)

    @property
    def support(self) -> tuple[float, float]:
        return 0.0, self.limit

    @cached_property
    def law(self) -> CompoundLaw:
        """The law of S, which is this one below the limit. No claim needs to be larger than that."""
        claims = Claims(self.total.intensity, self.total.severity.capped(2 * self.limit))
        return CompoundLaw([claims], list_probability=1e-6)

    def cdf(self, x: Floats) -> Floats:
        return np.where(x >= self.limit, 1.0, self.law.cdf(np.ravel(x)).value.reshape(np.shape(x)))

    def survival(self, x: Floats) -> Floats:
        return np.where(x >= self.limit, 0.0, self.law.survival(np.ravel(x)).value.reshape(np.shape(x)))

    def capped(self, limit: float) -> Distribution:
        return CappedSum(self.total, min(limit, self.limit))

    def cumulants(self, z: float) -> Cumulants:
        if self._out_of_reach(z):
            return self.total.cumulants(z)
        sizes, masses, nodes, tails, errors = self._outline
        # E g(S) is the sum of masses g(sizes) and of tails g'(nodes), here for g(x) = (x - pivot)^k exp(z (x - pivot)).
        places = np.concatenate([sizes, nodes])
        weights = np.concatenate([masses, tails])
        with np.errstate(divide="ignore", over="ignore", invalid="ignore"):
            logs = np.log(np.abs(weights)) + np.where(np.arange(places.size) < sizes.size, 0.0, np.log(abs(z)))
            best = int(np.argmax(logs + z * (places - (self.limit if z > 0 else 0.0))))
            pivot, peak = float(places[best]), float(logs[best])
            offsets = places - pivot
            atoms, slopes = np.split(
                np.sign(weights) * np.exp(np.log(np.abs(weights)) + z * offsets - peak), [sizes.size]
            )
            doubts = np.exp(np.log(errors) + z * offsets - peak)
        total = float(atoms.sum() + z * slopes.sum())
        if not doubts[: sizes.size].sum() + abs(z) * doubts[sizes.size :].sum() < 1e-5 * total:
            raise NumericalRangeError(
                f"A tilt by {z:g} rests on outcomes of the capped sum that are too unlikely, or too finely stepped, "
                "to work out. Use a smaller tilt, listed claims in a coarser unit, or no policy_limit on the sum."
            )

        def moment(order: int, centre: float) -> float:
            near, far = np.split(places - centre, [sizes.size])
            return float(atoms @ near**order + slopes @ (far ** (order - 1) * (order + z * far))) / total

        mean = pivot + moment(1, pivot)
        log_moment = z * pivot + peak + math.log(total)
        if abs(z) * self.limit < 1:
            log_moment = math.log1p(float(masses @ np.expm1(z * sizes) + z * (tails @ np.exp(z * nodes))))
        return Cumulants(log_moment, mean, max(moment(2, mean), 0.0), moment(3, mean))

    def _out_of_reach(self, z: float) -> bool:
        """Whether Chernoff's bound shows that the sum, tilted by z, never comes near the limit."""
        log_moment, mean, variance, _ = self.total.cumulants(z)
        if not (mean < self.limit and 0 < variance < math.inf):
            return False
        steps = (self.limit - mean) / variance * 0.25 ** np.arange(20)
        bounds = (self.total.cumulant(z + step) - log_moment - step * self.limit for step in steps.tolist())
        # A positive tilt must not revive the atom on the limit either, which the same bound covers.
        return any(bound < -80 for bound in bounds)

    @cached_property
    def _outline(self) -> tuple[Floats, Floats, Floats, Floats, Floats]:
        """Three masses (at 0, near the median, on the limit), quadrature of the tails about the second, and errors."""
        limit, law = self.limit, self.law
        median = min(float(law.quantile(floats([0.5])).value[0]), limit)
        marks = [
            limit * np.linspace(0, 1, 33),
            limit * 2.0 ** -np.arange(1, 110),
            limit * (1 - 4.0 ** -np.arange(3, 20)),
            median + (law.stdev or 0.0) * np.arange(-16, 17, 0.5),
            law.atoms(limit, 30_000),
        ]
        if (listed := self.total.severity.parts().values.size) > 1:
            marks.append(limit * np.linspace(0, 1, 1025))
        edges = np.unique(np.clip(np.concatenate(marks), 0.0, limit))
        nodes, weights = composite(gauss_legendre(12), edges)
        points = np.concatenate([[0.0, limit * (1 - 1e-13)], nodes])
        below, above = law.cdf(points), law.survival(points)
        left = nodes < median
        # A probability that is all error is taken for 0, and its error is kept.
        low, high = (np.where(each.value > each.error, each.value, 0.0) for each in (below, above))
        none, full = low[0], high[1]
        between = max(high[0] - full if none > full else low[1] - none, 0.0)
        tails = weights * np.where(left, np.minimum(none - low[2:], 0.0), np.maximum(high[2:] - full, 0.0))
        if listed > 1:
            tails += self._unmarked_steps(edges, weights, weights * above.value[2:])
        errors = np.concatenate(
            [[below.error[0], 0.0, above.error[1]], weights * np.where(left, below.error[2:], above.error[2:])]
        )
        return floats([0.0, median, limit]), floats([none, between, full]), nodes, tails, errors

    def _unmarked_steps(self, edges: Floats, weights: Floats, terms: Floats) -> Floats:
        """What the quadrature `terms` of the survival function miss by its steps inside a panel, node by node.

        The true integral over a panel is the fall in the stop-loss premium.
        """
        premiums, errors = self.law.stop_loss(edges)
        missed = -np.diff(premiums) - terms.reshape(edges.size - 1, -1).sum(axis=1)
        heights = np.where(np.abs(missed) > errors[:-1] + errors[1:], missed, 0.0) / np.diff(edges)
        return floats(weights * np.repeat(heights, weights.size // heights.size))
