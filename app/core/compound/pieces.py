"""The continuous part of the claims, as a measure that quadrature can sample at any resolution."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property, reduce
from typing import NamedTuple

import numpy as np

from app.core.arrays import Floats, floats
from app.core.compound.kernels import Kernel
from app.core.distributions.continuous import FARTHEST, PANEL_RULE, Continuous, fit_panels, ladder, starts_at_zero
from app.core.numerics.quadrature import composite

# A panel may span this many radians of the highest frequency, most of which the filter removes.
_RADIANS = 20.0
_PEAKED = 0.4


class Sample(NamedTuple):
    """Claim sizes, each with its expected number."""

    sizes: Floats
    counts: Floats

    @classmethod
    def join(cls, samples: list["Sample"]) -> "Sample":
        return cls(np.concatenate([each.sizes for each in samples]), np.concatenate([each.counts for each in samples]))


@dataclass
class Weight:
    """A sum of kernels, each times its number of claims: constant + slope y + the sum of exp(rate y + log)."""

    constant: float = 0.0
    slope: float = 0.0
    exponentials: dict[float, float] = field(default_factory=dict)

    def add(self, count: float, kernel: Kernel) -> None:
        if kernel.rate:
            log = math.log(count) + math.log(kernel.constant) - kernel.offset
            known = self.exponentials.get(kernel.rate)
            self.exponentials[kernel.rate] = log if known is None else float(np.logaddexp(log, known))
        else:
            self.constant += count * math.exp(-kernel.offset) * kernel.constant
            self.slope += count * math.exp(-kernel.offset) * kernel.slope

    def log(self, y: Floats) -> Floats:
        terms = [rate * y + log for rate, log in self.exponentials.items()]
        if self.constant or self.slope:
            terms.append(np.log(self.constant + self.slope * y))
        if len(terms) == 1:
            return terms[0]
        stacked = np.stack(terms)
        peak = stacked.max(axis=0)
        return floats(peak + np.log(np.exp(stacked - peak).sum(axis=0)))


class Piece:
    """Claims Y between `start` and `start + width` from weighted densities, measured by their excess Y - start."""

    def __init__(self, weights: Mapping[Continuous, Weight], start: float, width: float) -> None:
        self.weights, self.start, self.width = weights, start, width

    def log_density(self, excess: Floats) -> Floats:
        y = excess + self.start
        with np.errstate(over="ignore"):
            return reduce(np.logaddexp, (law.log_density(y) + weight.log(y) for law, weight in self.weights.items()))

    @cached_property
    def edges(self) -> Floats:
        """Panels that resolve the density wherever it matters."""
        top = self.start + self.width
        if top == self.start:
            return floats([0.0, self.width])
        seeds = [
            law.seeds(max(weight.exponentials, default=0.0), top, self.start) for law, weight in self.weights.items()
        ]
        edges = seeds[0]
        if len(seeds) > 1:
            bottom, end = min(each[0] for each in seeds), max(each[-1] for each in seeds)
            marks = np.concatenate([ladder(bottom, end), *(law.marks() for law in self.weights)])
            edges = np.union1d([bottom], marks[(marks > bottom) & (marks <= end)])
        edges = edges - self.start
        if self.width < math.inf:
            edges = np.append(edges[:-1][edges[:-1] < self.width], self.width)
        return fit_panels(self.log_density, edges)

    @property
    def is_cut(self) -> bool:
        """Whether the density ends in a jump, rather than fading out."""
        return bool(self.edges[-1] == self.width)

    @cached_property
    def whole(self) -> Sample:
        return self._on(self.edges, with_bottom=True)

    def moment(self, order: int) -> float:
        """The expected total of the claims' excesses raised to `order`."""
        return float(self.whole.counts @ self.whole.sizes**order) + self._farthest(order)

    def beyond(self, size: float) -> tuple[float, float]:
        """The expected number and the expected total of the excesses above `size`."""
        count, total = self._farthest(0), self._farthest(1)
        if size < self.edges[-1]:
            edges = self._down_to(size)
            sizes, counts = self._on(np.append(max(size, edges[0]), edges[edges > max(size, edges[0])]))
            count, total = count + float(counts.sum()), total + float(counts @ sizes)
        return count, total

    def up_to(self, size: float, frequency: float) -> Sample:
        """A quadrature of the excesses up to `size` that holds for waves up to `frequency`."""
        edges = self._down_to(1e-15 * min(size, 1 / frequency))
        if size < edges[-1]:
            edges = np.append(edges[edges < size], size)
        splits = np.ceil(np.diff(edges) * (frequency / _RADIANS))
        marks = np.concatenate([[0.0], np.cumsum(splits)])
        return self._on(np.interp(np.arange(marks[-1] + 1), marks, edges), with_bottom=True)

    def continuation(self, length: float, frequency: float) -> Sample:
        """The claims that the density would bring over `length` past its cut, measured from there."""
        nodes, weights = composite(PANEL_RULE, np.linspace(0, length, math.ceil(length * frequency / _RADIANS) + 1))
        with np.errstate(over="ignore"):
            return Sample(nodes, weights * np.exp(self.log_density(self.width + nodes)))

    def peaks(self) -> list[float]:
        """Sizes around which claims crowd so closely that their sums may ripple."""
        centres = (law.bulk[0] - self.start for law in self.weights if law.bulk[1] < _PEAKED)
        return [min(centre, self.width) for centre in centres if centre > 0]

    @cached_property
    def spread(self) -> float:
        """A cautious width of the claims' law, over which it blurs ripples."""
        sizes, counts = self.whole
        low, high = np.interp(floats([0.25, 0.75]) * counts.sum(), np.cumsum(counts), sizes)
        narrow = (law.bulk[0] * law.bulk[1] for law in self.weights if law.bulk[1] < _PEAKED)
        return min([float(high - low) / 1.35, *narrow])

    def _down_to(self, size: float) -> Floats:
        if self.start or size >= self.edges[0] or not starts_at_zero(self.edges):
            return self.edges
        return np.append(ladder(size, float(self.edges[0]))[:-1], self.edges)

    def _on(self, edges: Floats, *, with_bottom: bool = False) -> Sample:
        nodes, weights = composite(PANEL_RULE, edges)
        counts = np.exp(self.log_density(nodes) + np.log(weights))
        if self.start or not with_bottom or not starts_at_zero(self.edges):
            return Sample(nodes, counts)
        # Claims below the first edge add nothing to the sum, but they do keep it from being exactly zero.
        bottom = edges[:1]
        with np.errstate(divide="ignore"):
            logs = [weight.log(bottom) + np.log(law.cdf(bottom)) for law, weight in self.weights.items()]
        return Sample(np.append(0.0, nodes), np.append(np.exp(logs).sum(), counts))

    def _farthest(self, order: int) -> float:
        """A heavy tail's part of a moment that lies past the last panel."""
        if self.edges[-1] < FARTHEST / 2:
            return 0.0
        return sum(
            factor * law.upper_moment(FARTHEST, order + power)
            for law, weight in self.weights.items()
            for power, factor in enumerate((weight.constant, weight.slope))
            if factor
        )
