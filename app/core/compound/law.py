"""The law of a compound Poisson sum plus a normal term."""

import math
from collections.abc import Iterable

import numpy as np

from app.core.arrays import EPSILON, Estimate, Floats, floats
from app.core.compound.atlas import Atlas, Goal
from app.core.compound.claims import Claims, Layer
from app.core.compound.jumps import Jumps
from app.core.compound.quantiles import quantiles
from app.core.compound.values import (
    CDF,
    DENSITY,
    NOISE,
    PREMIUM,
    PREMIUM_ERROR,
    PROBABILITY_ERROR,
    ROUGHNESS,
    SURVIVAL,
)
from app.core.errors import InvalidInputError
from app.core.law import Accuracy

# Refinement aims at this share of the stated accuracy.
_AIM = 0.4
_SLICES = np.linspace(0.0, 1.0, 17)


class CompoundLaw:
    """The total of `layer` of every claim in `streams`, plus a normal term with mean `drift` and deviation `diffusion`.

    Values are worked out when they are asked for, at the resolution that they need. A `sketch` spends less work on
    a law with too many atoms to list, and its error estimates show the price.
    """

    def __init__(
        self,
        streams: Iterable[Claims],
        *,
        layer: Layer | None = None,
        drift: float = 0.0,
        diffusion: float = 0.0,
        sketch: bool = False,
    ) -> None:
        if not (math.isfinite(drift) and 0 <= diffusion < math.inf):
            raise InvalidInputError(f"A drift of {drift:g} with a diffusion of {diffusion:g} is not a normal law.")
        jumps = Jumps(streams, layer or Layer())
        self._atlas, self._drift = Atlas(jumps, diffusion, sketch=sketch), drift
        self.mean = self._atlas.mean + drift
        stdev = math.hypot(math.sqrt(jumps.moment(2)), diffusion)
        self.stdev = stdev if stdev < math.inf else None
        self._spread = min(self.stdev or 0.0, self._atlas.scale)
        # The relative accuracy, and the tail probability down to which it is kept.
        gamma = jumps.all_gamma and not diffusion
        self._relative, self._deepest = (1e-8, 1e-10) if gamma else (1e-6, 1e-6)
        floor = self._relative * self._deepest * min(stdev, self._atlas.scale)
        self.accuracy = Accuracy(self._relative, max(floor, 1e-30 * self._atlas.scale), self._relative)
        self._latest: tuple[Floats, Floats] | None = None

    @property
    def limitation(self) -> str:
        jumps = self._atlas.jumps
        if jumps.atoms.sizes.size > 1:
            otherwise = ", or give grids of your own" if self._atlas.sketch else ""
            return (
                "The total has more point masses than can be listed or resolved. "
                f"Round the claim sizes and limits to a coarser unit{otherwise}."
            )
        return "The law has detail there that is finer than the work allowed, or than double precision, can resolve."

    def cdf(self, points: Floats) -> Estimate:
        return self._probability(points, CDF)

    def survival(self, points: Floats) -> Estimate:
        return self._probability(points, SURVIVAL)

    def stop_loss(self, retentions: Floats) -> Estimate:
        return self._premium(retentions, self._premium_goal)

    def quantile(self, levels: Floats) -> Estimate:
        if not ((levels > 0) & (levels < 1)).all():
            raise InvalidInputError("The level of a quantile must be between 0 and 1.", "levels")
        value, error = quantiles(self._atlas, self._quantile_goal, levels)
        return Estimate(value + self._drift, error + 4 * EPSILON * abs(self._drift))

    def limited_stop_loss(self, retentions: Floats, limit: float) -> Estimate:
        """E min((V - k)+, limit)."""
        if not limit > 0:
            raise InvalidInputError(f"An aggregate limit must be positive, not {limit:g}.", "aggregate_limit")
        value, error = self._difference(retentions, limit, self._premium_goal)
        floor = min(self.accuracy.stop_loss, self._relative * self._deepest * limit)
        for method in (self._by_survival, self._by_exact_premiums):
            if not (poor := np.flatnonzero(error > self._relative * value + floor)).size:
                break
            other = method(retentions[poor], limit)
            better = other.error < error[poor]
            value[poor[better]], error[poor[better]] = other.value[better], other.error[better]
        return Estimate(np.minimum(value, limit), error)

    def _difference(self, retentions: Floats, limit: float, goal: Goal) -> Estimate:
        value, error = self._premium(np.concatenate([retentions, np.minimum(retentions, 1e300) + limit]), goal)
        size = retentions.size
        return Estimate(value[:size] - value[size:], error[:size] + error[size:])

    def _by_exact_premiums(self, retentions: Floats, limit: float) -> Estimate:
        def goal(points: Floats, values: Floats) -> Floats:
            allowed = self._premium_goal(points, values)
            layer = _AIM * self._relative * limit * np.maximum(values[SURVIVAL], self._deepest)
            return np.minimum(allowed, floats([allowed[0], layer]))

        return self._difference(retentions, limit, goal)

    def _by_survival(self, retentions: Floats, limit: float) -> Estimate:
        """A thin layer, where two premiums would cancel, as the integral of a falling function between its bounds."""
        points = np.minimum(retentions, 1e300)[:, None] + limit * _SLICES
        value, error = (each.reshape(points.shape) for each in self.survival(points.ravel()))
        middle = np.trapezoid(value, _SLICES)
        doubt = np.abs(value[:, 0] - value[:, -1]) * _SLICES[1] / 2 + error.max(axis=1)
        if not self._atlas.jumps.atoms.sizes.size:
            # With no atoms but the one at zero, Simpson's rule at two spacings is far sharper.
            halved, quartered = (np.trapezoid(value[:, ::step], _SLICES[::step]) for step in (2, 4))
            simpson = (4 * middle - halved) / 3
            change = 4 * np.abs(simpson - (4 * halved - quartered) / 3) + error.max(axis=1)
            smooth = (retentions - self._drift > limit) & (change < doubt)
            middle, doubt = np.where(smooth, simpson, middle), np.where(smooth, change, doubt)
        return Estimate(floats(limit * middle), limit * doubt)

    def _probability(self, points: Floats, row: int) -> Estimate:
        # The cdf and the survival function are mostly asked for together, and must then add up to 1.
        if self._latest is None or not np.array_equal(self._latest[0], points):
            self._latest = (points.copy(), self._values(points, self._probability_goal))
        values = self._latest[1]
        error = (values[ROUGHNESS] + values[NOISE])[PROBABILITY_ERROR] + 4 * EPSILON * np.abs(values[row])
        return Estimate(np.clip(values[row], 0.0, 1.0), error)

    def _premium(self, retentions: Floats, goal: Goal) -> Estimate:
        values = self._values(retentions, goal)
        error = (values[ROUGHNESS] + values[NOISE])[PREMIUM_ERROR] + 4 * EPSILON * np.abs(values[PREMIUM])
        return Estimate(np.maximum(values[PREMIUM], 0.0), error + 4 * EPSILON * abs(self._drift) * values[SURVIVAL])

    def _values(self, points: Floats, goal: Goal) -> Floats:
        if np.isnan(points).any():
            raise InvalidInputError("A point or a retention is not a number.")
        return self._atlas.values(points - self._drift, goal)

    def _probability_goal(self, _points: Floats, values: Floats) -> Floats:
        tail = np.minimum(np.maximum(values[SURVIVAL], self._deepest), np.maximum(values[CDF], 1e-3))
        return floats([_AIM * self._relative * tail, np.full(tail.shape, np.inf)])

    def _premium_goal(self, _points: Floats, values: Floats) -> Floats:
        allowed = _AIM * (self._relative * np.abs(values[PREMIUM]) + 1e-2 * self.accuracy.stop_loss)
        return floats([np.full(allowed.shape, np.inf), allowed])

    def _quantile_goal(self, points: Floats, values: Floats) -> Floats:
        allowed = self._probability_goal(points, values)
        allowed[0] = np.maximum(allowed[0], 3e-7 * values[DENSITY] * np.maximum(np.abs(points), self._spread))
        return allowed
