"""Laws of the claims above a threshold: the generalised Pareto law, and the single-parameter Pareto as a case of it."""

import math
from dataclasses import dataclass

import numpy as np

from app.core.arrays import EPSILON, Floats, floats
from app.core.checks import require_finite, require_not_negative, require_positive
from app.core.distributions.base import INFINITE, Cumulants
from app.core.distributions.continuous import PANEL_RULE, Continuous, ladder
from app.core.distributions.light_tails import Gamma
from app.core.numerics.quadrature import composite


@dataclass(frozen=True)
class GeneralizedPareto(Continuous):
    """P(Y > y) = (1 + shape (y - threshold) / scale)^(-1 / shape), which at a shape of 0 is exponential.

    A negative shape ends the law at threshold + scale / |shape|, where the density behaves like a power.
    """

    shape: float
    scale: float
    threshold: float = 0.0

    def __post_init__(self) -> None:
        require_finite(shape=self.shape)
        require_positive(scale=self.scale)
        require_not_negative(threshold=self.threshold)

    @property
    def support(self) -> tuple[float, float]:
        return self.threshold, self.threshold - self.scale / self.shape if self.shape < 0 else math.inf

    @property
    def strip(self) -> tuple[float, float]:
        return -math.inf, 0.0 if self.shape > 0 else math.inf if self.shape else 1 / self.scale

    @property
    def tail_index(self) -> float:
        return 1 / self.shape if self.shape > 0 else math.inf

    @property
    def bulk(self) -> tuple[float, float]:
        excess = self.scale / max(1 - self.shape, self.shape, 1.0)
        centre = self.threshold + excess
        return centre, excess / centre / math.sqrt(1 - 2 * min(self.shape, 0.0))

    def cumulants(self, z: float) -> Cumulants:
        excess = self._excess_cumulants(z)
        return excess._replace(log_moment=excess.log_moment + z * self.threshold, mean=excess.mean + self.threshold)

    def _excess_cumulants(self, z: float) -> Cumulants:
        shape, index = self.shape, self.tail_index
        if not shape:
            return Gamma(1.0, 1 / self.scale).cumulants(z)
        if z:
            excess = GeneralizedPareto(shape, self.scale)
            return INFINITE if z >= self.strip[1] else excess.integrated_cumulants(z)
        mean = self.scale / (1 - shape) if index > 1 else math.inf
        variance = mean * mean / (1 - 2 * shape) if index > 2 else math.inf
        third = 2 * variance * mean * (1 + shape) / (1 - 3 * shape) if index > 3 else math.inf
        return Cumulants(0.0, mean, variance, third)

    def _hazard(self, x: Floats) -> Floats:
        """-ln P(Y > x)."""
        low, high = self.support
        with np.errstate(over="ignore", divide="ignore"):
            excess = (np.clip(x, low, high) - low) / self.scale
            if self.shape >= 0:
                return floats(np.log1p(self.shape * excess) / self.shape if self.shape else excess)
            # Near the upper end, the distance from it keeps the digits that 1 + shape excess loses.
            left = (high - np.clip(x, low, high)) / (high - low)
            return np.where(left < 0.5, np.log(left), np.log1p(np.maximum(self.shape * excess, -1.0))) / self.shape

    def log_density(self, y: Floats) -> Floats:
        inside = np.minimum(y, np.nextafter(self.support[1], 0.0))
        return -(1 + self.shape) * self._hazard(inside) - math.log(self.scale)

    def cdf(self, x: Floats) -> Floats:
        return -np.expm1(-self._hazard(x))

    def survival(self, x: Floats) -> Floats:
        return np.exp(-self._hazard(x))

    def log_survival(self, y: float) -> float:
        return -float(self._hazard(floats(y)))

    def upper_moment(self, y: float, order: int) -> float:
        if order >= self.tail_index:
            return math.inf
        y = max(y, self.threshold)
        if not (survival := math.exp(self.log_survival(y))):
            return 0.0
        # The excess X over y has this law again, with a scale s, and (1 - k shape) E X^k = k s E X^(k - 1).
        scale, moment, total = max(self.scale + self.shape * (y - self.threshold), 0.0), survival, survival * y**order
        for k in range(1, order + 1):
            moment *= k * scale / (1 - k * self.shape)
            total += math.comb(order, k) * y ** (order - k) * moment
        return total

    def marks(self) -> Floats:
        """Edges that close in on the threshold, and on an upper end, since the density has its singularity there."""
        low, high = self.support
        step = self.scale / max(abs(self.shape), 1.0)
        rising = low + ladder(step, 4 * max(low, step))
        if high == math.inf:
            return rising
        return np.append(rising[rising < high], high - ladder(64 * EPSILON * high, (high - low) / 2))

    def sample(self, edges: Floats) -> tuple[Floats, Floats]:
        low, high = self.support
        if edges[-1] <= low / 2 + high / 2:
            return super().sample(edges)
        # In the upper half, nodes are placed by their distance from the end, which doubles resolve far more finely.
        first = max(int(np.searchsorted(edges, low / 2 + high / 2)) - 1, 0)
        nodes, log_weights = super().sample(edges[: first + 1]) if first else (np.empty(0), np.empty(0))
        shares = (high - edges[first:][::-1]) / (high - low)
        left, weights = composite(PANEL_RULE, shares)
        logs = np.log(weights / -self.shape) - (1 / self.shape + 1) * np.log(left)
        if not shares[0]:
            # The panel that holds the end is integrated over probability, in which there is no singularity.
            size = PANEL_RULE.nodes.size
            left[:size] = shares[1] * PANEL_RULE.nodes**-self.shape
            logs[:size] = np.log(PANEL_RULE.weights) - math.log(shares[1]) / self.shape
        return np.append(nodes, high - (high - low) * left[::-1]), np.append(log_weights, logs[::-1])


class SinglePareto(GeneralizedPareto):
    """P(Y > y) = (threshold / y)^index. As a generalised Pareto law, its `shape` is 1 / index."""

    def __init__(self, index: float, threshold: float) -> None:
        require_positive(shape=index, threshold=threshold)
        super().__init__(1 / index, threshold / index, threshold)
