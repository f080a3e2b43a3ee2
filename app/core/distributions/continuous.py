"""What laws with a density share: quadrature that follows their mass, the policy limit, and truncation."""

import math
from abc import abstractmethod
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from app.core.arrays import EPSILON, Floats, floats
from app.core.checks import require_finite, require_positive
from app.core.distributions.base import (
    INFINITE,
    Cumulants,
    Density,
    Distribution,
    Parts,
    central_moments,
    tilt_sample,
)
from app.core.distributions.discrete import Discrete
from app.core.errors import InvalidInputError
from app.core.numerics.quadrature import composite, gauss_legendre

PANEL_RULE = gauss_legendre(16)
PANEL_RATIO = 4.0
"""On a panel whose ends are in this ratio, the rule integrates a power of y to rounding."""
DEPTH = 150.0
"""Mass that lies this many e-folds below the peak is left out."""

_PROBES = np.linspace(0.0, 1.0, 5)[:, None]
_MARKS = np.arange(-9.0, 10.0)
FARTHEST = 1e100
"""Quadrature ends here, where cubes still fit in a double."""
# Up to this value of |z| limit, the panels of z = 0 serve a capped law.
_MILD_TILT = 40.0
# A range with less probability than this would leave its own tails no room above underflow.
_LEAST_MASS = 1e-200
CANCELLED = 1e-3
"""A difference of two probabilities that is under this share of them has lost too many digits."""


def require_rising(low: float, high: float, field: str) -> None:
    if not low < high:
        raise InvalidInputError(f"The range from {low:.10g} to {high:.10g} is empty. Put high above low.", field)


def ladder(bottom: float, top: float) -> Floats:
    """Edges that fall from `top` by `PANEL_RATIO` until they pass `bottom`, in rising order."""
    rungs = max(math.ceil((math.log(top) - math.log(bottom)) / math.log(PANEL_RATIO)), 1)
    half = PANEL_RATIO ** (np.arange(-rungs, 1.0) / 2)
    return top * half * half


def starts_at_zero(edges: Floats) -> bool:
    """Whether what lies below the first edge is as good as 0. If not, it was trimmed for having no weight."""
    return bool(0 < edges[0] <= 1e-16 * edges[-1])


def fit_panels(log_density: Callable[[Floats], Floats], edges: Floats) -> Floats:
    """Split `edges` until `PANEL_RULE` resolves the density and its first three moments, and trim the empty ends."""
    for _ in range(60):
        widths = edges[1:] - edges[:-1]
        points = edges[:-1] + widths * _PROBES
        logs = log_density(points)
        highest = logs.max(axis=0)
        mass = highest + np.log(widths)
        third = mass + 3 * np.log(np.maximum(np.abs(edges[1:]), widths))
        depth = np.minimum(mass.max() - mass, third.max() - third)
        with np.errstate(invalid="ignore"):
            # A steady slope is easy for the rule, a bend is not, and deep panels need fewer digits.
            bend = np.abs(logs[0] + logs[-1] - 2 * logs[2])
            swing = highest - logs.min(axis=0)
            allowance = 1 + depth / 25 + 64 * EPSILON * np.abs(highest)
            rough = ~(np.maximum(swing / 14, bend / 4) <= allowance)
        if not rough.any():
            (live,) = (depth < DEPTH).nonzero()
            return edges[live[0] : live[-1] + 2]
        # A peak may hide between the probes of a steep panel that seems deep. It is next to a local maximum.
        padded = np.concatenate([[-np.inf], highest, [-np.inf]])
        summits = (highest >= np.maximum(padded[:-2], padded[2:])) & (highest > -np.inf)
        live = (depth < DEPTH) | (rough & (np.convolve(summits, np.ones(3))[1:-1] > 0))
        rough &= live & (widths > 64 * EPSILON * np.abs(edges[1:]))
        first, last = np.flatnonzero(live)[[0, -1]]
        edges = edges[first : last + 2]
        if not rough.any() or edges.size > 2000:
            break
        edges = np.union1d(edges, points[2, rough] if swing[rough].max() < 60 else points[1:-1, rough])
    return edges


class Continuous(Distribution):
    """A law with a density that is smooth inside its support, which is the positive numbers by default."""

    @property
    def support(self) -> tuple[float, float]:
        return 0.0, math.inf

    @property
    @abstractmethod
    def bulk(self) -> tuple[float, float]:
        """A typical value, and roughly the standard deviation of ln Y."""

    @abstractmethod
    def log_density(self, y: Floats) -> Floats:
        """For y inside the support."""

    @abstractmethod
    def log_survival(self, y: float) -> float:
        """ln P(Y > y), also where the probability underflows."""

    def upper_moment(self, y: float, order: int) -> float:
        """E[Y^order; Y > y]. Heavy tails have it in closed form, since no quadrature reaches their end."""
        if y >= min(FARTHEST, self.support[1]):
            return 0.0
        nodes, log_weights = self.sample(self.panels(0.0, math.inf, y))
        return float(np.exp(log_weights) @ nodes**order)

    def capped(self, limit: float) -> Distribution:
        low, high = self.support
        (require_positive if low >= 0 else require_finite)(policy_limit=limit)
        return self if limit >= high else Discrete([limit]) if limit <= low else Capped(self, limit)

    def between(self, low: float = -math.inf, high: float = math.inf) -> "Continuous":
        """The law of Y given that it lies between `low` and `high`."""
        require_rising(low, high, "between")
        least, most = self.support
        if low >= most or high <= least:
            raise InvalidInputError(
                f"The law lies from {least:.10g} to {most:.10g}, so none of it is in the range of `between`. "
                "Check the units, or widen the range.",
                "between",
            )
        return self if low <= least and high >= most else Truncated(self, max(low, least), min(high, most))

    def parts(self) -> Parts:
        low, high = self.support
        if low < 0:
            raise InvalidInputError(f"A claim size cannot be negative, but this one starts at {low:g}.", "low")
        return Parts(np.empty(0), np.empty(0), (Density(1.0, self, high, low),))

    def seeds(self, z: float, top: float, bottom: float = -math.inf) -> Floats:
        """Edges between `bottom` and `top` that cannot miss the mass of the law tilted by z."""
        centre, bottom, top = self.bulk[0], max(bottom, self.support[0]), min(top, self.support[1])
        if top == math.inf:
            reach = ladder(max(centre, bottom), FARTHEST)
            with np.errstate(over="ignore", invalid="ignore"):
                logs = np.nan_to_num(self.log_density(reach) + z * reach + 4 * np.log(reach), nan=-np.inf)
            top = float(reach[min(np.flatnonzero(logs >= logs.max() - 2 * DEPTH)[-1] + 2, reach.size - 1)])
        edges = ladder(bottom or max(1e-17 * min(centre, top, 1 / abs(z) if z else top), 1e-300), top)
        if bottom:
            edges = np.append(bottom, edges[edges > bottom])
        marks = self.marks()
        return np.union1d(edges, marks[(marks > edges[0]) & (marks < top)]) if marks.size else edges

    def marks(self) -> Floats:
        """Edges about a narrow peak. They lie on a shared grid, so that a sum of many like laws needs few panels."""
        centre, spread = self.bulk
        if spread >= 0.7:
            return np.empty(0)
        step = 2.0 ** math.floor(math.log2(2.5 * spread))
        return np.exp(step * (round(math.log(centre) / step) + _MARKS))

    def panels(self, z: float, top: float, bottom: float = -math.inf) -> Floats:
        with np.errstate(over="ignore"):
            return fit_panels(lambda y: self.log_density(y) + z * y, self.seeds(z, top, bottom))

    def sample(self, edges: Floats) -> tuple[Floats, Floats]:
        """The nodes of a quadrature of the law between `edges`, and the logs of their probabilities."""
        nodes, weights = composite(PANEL_RULE, edges)
        with np.errstate(over="ignore"):
            return nodes, self.log_density(nodes) + np.log(weights)

    def sample_up_to(self, edges: Floats, limit: float) -> tuple[Floats, Floats]:
        """`sample`, with a node for the mass below the first edge and one for the atom at a finite limit."""
        nodes, log_weights = self.sample(edges)
        values, logs = ([limit], [self.log_survival(limit)]) if limit < math.inf else ([], [])
        if starts_at_zero(edges) and (below := float(self.cdf(edges[:1])[0])):
            values, logs = [*values, 0.0], [*logs, math.log(below)]
        return np.concatenate([nodes, values]), np.concatenate([log_weights, logs])

    def integrated_cumulants(self, z: float, limit: float = math.inf) -> Cumulants:
        edges = self.panels(z, limit)
        if edges[-1] >= FARTHEST:
            return INFINITE
        wiped_out = -float(np.diff(self.survival(floats([edges[-1], limit])))[0]) if z < 0 else 0.0
        with np.errstate(over="ignore", invalid="ignore"):
            found = tilt_sample(*self.sample_up_to(edges, limit), z, wiped_out)
        return INFINITE if math.isnan(found.third) else found


@dataclass(frozen=True)
class Capped(Distribution):
    """min(Y, limit) for a Y with a density: the density below the limit, and an atom on it."""

    family: Continuous
    limit: float

    @property
    def support(self) -> tuple[float, float]:
        return self.family.support[0], self.limit

    @cached_property
    def _sample(self) -> tuple[Floats, Floats]:
        edges = self.family.panels(0.0, self.limit)
        marks = self.limit * floats([0.4, 0.6, 0.8])
        return self.family.sample_up_to(np.union1d(edges, marks[(marks > edges[0]) & (marks < edges[-1])]), self.limit)

    @cached_property
    def _untilted(self) -> Cumulants:
        return tilt_sample(*self._sample, 0.0)

    @cached_property
    def mean(self) -> float:
        """A heavy tail has its upper moments in closed form, which spares a quadrature where they do not cancel."""
        family = self.family
        if family.strip[1] <= 0 and (beyond := family.upper_moment(self.limit, 1)) < family.mean / 2:
            return family.mean - beyond + self.limit * math.exp(family.log_survival(self.limit))
        return self._untilted.mean

    def cumulants(self, z: float) -> Cumulants:
        if not z:
            return self._untilted
        if self.support[0] >= 0 and -_MILD_TILT / 4 <= z * self.limit <= _MILD_TILT:
            return tilt_sample(*self._sample, z)
        return self.family.integrated_cumulants(z, self.limit)

    def cdf(self, x: Floats) -> Floats:
        return np.where(x >= self.limit, 1.0, self.family.cdf(x))

    def survival(self, x: Floats) -> Floats:
        return np.where(x >= self.limit, 0.0, self.family.survival(x))

    def capped(self, limit: float) -> Distribution:
        return self.family.capped(min(limit, self.limit))

    def parts(self) -> Parts:
        density = self.family.parts().densities[0]._replace(limit=self.limit)
        return Parts(floats([self.limit]), floats([self.family.log_survival(self.limit)]), (density,))


@dataclass(frozen=True)
class Truncated(Continuous):
    """Y given that it lies between `low` and `high`, which are inside its support. `Continuous.between` builds it."""

    family: Continuous
    low: float
    high: float

    def __post_init__(self) -> None:
        if not self.mass >= _LEAST_MASS:
            raise InvalidInputError(
                f"The law gives the range from {self.low:.10g} to {self.high:.10g} a probability under "
                f"{_LEAST_MASS:g}, too little to condition on. Check the units, or widen the range.",
                "between",
            )

    @cached_property
    def mass(self) -> float:
        """The probability of the range before the truncation."""
        return float(self._probability(floats([self.low]), floats([self.high]))[0])

    @property
    def support(self) -> tuple[float, float]:
        return self.low, self.high

    @property
    def strip(self) -> tuple[float, float]:
        return self.family.strip if self.high == math.inf else (-math.inf, math.inf)

    @property
    def tail_index(self) -> float:
        return self.family.tail_index if self.high == math.inf else math.inf

    @property
    def bulk(self) -> tuple[float, float]:
        centre, spread = self.family.bulk
        if self.variance < (self.mean / 2) ** 2:
            return self.mean, math.sqrt(self.variance) / self.mean
        return min(max(centre, self.low), self.high), spread

    @cached_property
    def _untilted(self) -> Cumulants:
        found = self.integrated_cumulants(0.0)
        if found.third < math.inf:
            return found
        return central_moments(*(self.upper_moment(self.low, order) for order in (1, 2, 3)))

    def cumulants(self, z: float) -> Cumulants:
        if not z:
            return self._untilted
        return INFINITE if z >= self.strip[1] else self.integrated_cumulants(z)

    def log_density(self, y: Floats) -> Floats:
        return self.family.log_density(y) - math.log(self.mass)

    def cdf(self, x: Floats) -> Floats:
        return self._share(self.low, np.clip(x, self.low, self.high))

    def survival(self, x: Floats) -> Floats:
        return self._share(np.clip(x, self.low, self.high), self.high)

    def _share(self, start: float | Floats, end: float | Floats) -> Floats:
        starts, ends = np.broadcast_arrays(start, end)
        return np.minimum(self._probability(starts.ravel(), ends.ravel()) / self.mass, 1.0).reshape(starts.shape)

    def _probability(self, starts: Floats, ends: Floats) -> Floats:
        """P(start < Y <= end) before the truncation: from the nearer tail, or by quadrature where even that cancels."""
        above, below = self.family.survival(starts), self.family.cdf(ends)
        found = np.where(above < below, above - self.family.survival(ends), below - self.family.cdf(starts))
        close = (found < CANCELLED * np.minimum(above, below)) & (starts < ends)
        if close.any():
            nodes, weights = composite(PANEL_RULE, np.stack([starts[close], ends[close]], axis=1))
            found[close] = (weights * np.exp(self.family.log_density(nodes))).sum(axis=1)
        return found

    def log_survival(self, y: float) -> float:
        if (survival := float(self.survival(floats(y)))) * self.mass > 1e-280:
            return math.log(survival)
        if y >= self.high:
            return -math.inf
        whole = self.family.log_survival(y)
        beyond = self.family.log_survival(self.high) if self.high < math.inf else -math.inf
        return whole + math.log(max(-math.expm1(beyond - whole), EPSILON)) - math.log(self.mass)

    def upper_moment(self, y: float, order: int) -> float:
        if self.high < math.inf:
            return super().upper_moment(y, order)
        return self.family.upper_moment(max(y, self.low), order) / self.mass

    def parts(self) -> Parts:
        self.family.parts()
        return super().parts()

    def marks(self) -> Floats:
        return self.family.marks()

    def seeds(self, z: float, top: float, bottom: float = -math.inf) -> Floats:
        return self.family.seeds(z, min(top, self.high), max(bottom, self.low))

    def sample(self, edges: Floats) -> tuple[Floats, Floats]:
        nodes, log_weights = self.family.sample(edges)
        return nodes, log_weights - math.log(self.mass)
